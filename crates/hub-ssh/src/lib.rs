//! Git over SSH. It shares the gate, the limits and the metrics of HTTP, and has a table of commands as that has of
//! routes.
//!
//! A connection proves a key, and nothing more. Each command on it is authenticated and gated anew, so a revocation
//! holds on a connection that stays open.

mod channel;
mod command;
mod connection;
mod exchange;
mod git;
mod pack;
mod server;
mod slots;

pub use crate::command::{Command, CommandGate, SHELL};
pub use crate::exchange::Exchange;
pub use crate::git::commands;
pub use crate::server::{RunningSsh, SshServer};
