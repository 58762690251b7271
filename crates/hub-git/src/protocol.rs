//! Git's own protocols for fetching and pushing.

pub(crate) mod fetch;
pub(crate) mod fetch_cache;
pub(crate) mod pkt_line;
pub(crate) mod push;
