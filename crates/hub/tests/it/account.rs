//! Keys, passkeys, browsers, agents, invitations and administrators.

pub(crate) mod admin;
pub(crate) mod agents;
pub(crate) mod auth;
mod containment;
pub(crate) mod credentials;
pub(crate) mod invitations;
pub(crate) mod login;
pub(crate) mod passkeys;
