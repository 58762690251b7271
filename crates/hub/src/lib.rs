//! The `hub` command. This is a library only so that tests and the audit can start the very same server.
#![doc(hidden)]

mod access;
mod admin;
mod agent;
mod allocator;
mod api;
mod auth;
mod cli;
mod client;
mod config;
mod git;
mod git_credential;
mod import;
mod in_repo;
mod key_file;
mod logging;
mod mist;
mod output;
mod progress;
mod proposal;
mod quickstart;
mod release;
mod repo;
mod search;
mod serve;
pub mod server;
mod session;
mod text;
mod thread;

pub use cli::run;
