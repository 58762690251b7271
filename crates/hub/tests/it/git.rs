//! Fetching and pushing.

pub(crate) mod clients;
pub(crate) mod push;
pub(crate) mod receive_pack;
pub(crate) mod shadows;
pub(crate) mod transport;
