//! Keys, browsers and agents.

pub(crate) mod agents;
pub(crate) mod auth;
pub(crate) mod credentials;
pub(crate) mod login;
