//! The `hub` command. This is a library only so that tests and the audit can start the very same server.
#![doc(hidden)]

mod cli;
mod client;
mod commands;
mod mcp;
mod runner;
pub mod server;
mod ui;

pub use cli::run;
