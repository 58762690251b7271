//! A repo as a whole: its settings, who may use it, and who has worked in it.

pub(crate) mod access;
pub(crate) mod access_log;
pub(crate) mod activity;
pub(crate) mod actors;
pub(crate) mod create;
pub(crate) mod offers;
pub(crate) mod protection;
pub(crate) mod quota;
pub(crate) mod readers;
mod search_text;
pub(crate) mod sessions;
pub(crate) mod settings;
pub(crate) mod team_grants;
pub(crate) mod transfer;
