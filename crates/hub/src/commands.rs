//! One file for each command, or family of commands.

pub(crate) mod access;
pub(crate) mod admin;
pub(crate) mod agent;
pub(crate) mod api;
pub(crate) mod auth;
pub(crate) mod git_credential;
pub(crate) mod import;
pub(crate) mod in_repo;
pub(crate) mod invite;
pub(crate) mod mist;
pub(crate) mod org;
pub(crate) mod proposal;
pub(crate) mod quickstart;
pub(crate) mod release;
pub(crate) mod remote;
pub(crate) mod repo;
pub(crate) mod repo_name;
pub(crate) mod search;
pub(crate) mod serve;
pub(crate) mod session;
pub(crate) mod team;
pub(crate) mod thread;
pub(crate) mod thread_name;
pub(crate) mod transfer;
pub(crate) mod user;
