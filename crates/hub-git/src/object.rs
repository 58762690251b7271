//! Reading commits, tags, trees and blobs.

pub(crate) mod archive;
pub(crate) mod cache;
pub(crate) mod commit;
mod packs;
pub(crate) mod reader;
pub(crate) mod signature;
pub(crate) mod trailers;
pub(crate) mod tree;
