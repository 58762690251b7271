//! A repo as a whole: its settings, who may use it, and who has worked in it.

pub(crate) mod access;
pub(crate) mod activity;
pub(crate) mod actors;
pub(crate) mod sessions;
pub(crate) mod settings;
