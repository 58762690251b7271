//! How two commits differ. Pages and merges ask the same questions, and share the cached answers.

pub(crate) mod branches;
pub(crate) mod edit;
pub(crate) mod signatures;
pub(crate) mod signing;

use std::sync::Arc;

use hub_git::model::{Change, Changes, Divergence, ObjectId};
use hub_policy::class::Access;

use crate::authz::RepoHandle;
use crate::cache::CacheKey;
use crate::error::Result;

impl<A: Access> RepoHandle<A> {
    pub fn divergence(&self, base: ObjectId, head: ObjectId) -> Result<Arc<Divergence>> {
        self.cached(CacheKey { object: head, detail: base.as_slice().to_vec() }, || {
            let apart = self.git()?.divergence(base, head)?;
            let size = apart.ahead.len() * size_of::<ObjectId>();
            Ok((apart, size))
        })
    }

    /// `old` is `None` for a first commit.
    pub fn changes(&self, old: Option<ObjectId>, new: ObjectId) -> Result<Arc<Changes>> {
        let detail = old.map(|old| old.as_slice().to_vec()).unwrap_or_default();
        self.cached(CacheKey { object: new, detail }, || {
            let changes = self.git()?.changes(old, new)?;
            let size = changes.files.iter().map(|change| size_of::<Change>() + 2 * change.path().len()).sum();
            Ok((changes, size))
        })
    }
}
