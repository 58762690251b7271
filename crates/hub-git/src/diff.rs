//! How two trees, or two texts, differ.

pub(crate) mod changes;
pub(crate) mod lines;
pub(crate) mod words;
