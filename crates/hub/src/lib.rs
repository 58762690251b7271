//! The `hub` command. This is a library only so that tests and the audit can start the very same server.
#![doc(hidden)]

mod access;
mod admin;
mod agent;
mod api;
mod auth;
mod cli;
mod client;
mod config;
mod git;
mod git_credential;
mod import;
mod key_file;
mod output;
mod quickstart;
mod repo;
mod serve;
pub mod server;

pub use cli::run;
