//! Questions about all of a commit's ancestors, which git answers faster than a walk here would.

use bstr::ByteSlice;
use gix_hash::ObjectId;

use crate::Result;
use crate::error::GitError;
use crate::object::reader::{Reader, parse_id};
use crate::refs::{Ref, RefKind};

impl Reader {
    /// The newest `limit` commits that are no merges, never a parent before its child, and how many there are in all.
    pub fn plain_commits(&self, tip: ObjectId, limit: usize) -> Result<(Vec<ObjectId>, usize)> {
        let list = |options: &[&str]| {
            self.git().args(["rev-list", "--no-merges"]).args(options).arg(tip.to_string()).output()
        };
        let newest: Vec<_> =
            list(&["--date-order", &format!("--max-count={limit}")])?.lines().filter_map(parse_id).collect();
        let counted = (newest.len() == limit).then(|| list(&["--count"])).transpose()?;
        let total = counted.and_then(|text| text.trim().to_str().ok()?.parse().ok()).unwrap_or(newest.len());
        Ok((newest, total))
    }

    /// The tag that `git describe --tags` would name.
    pub fn nearest_tag(&self, tip: ObjectId) -> Result<Option<Ref>> {
        if self.refs_by_name(RefKind::Tag, 1)?.is_empty() {
            return Ok(None);
        }
        match self.git().args(["describe", "--tags", "--abbrev=0", &tip.to_string()]).output() {
            Ok(name) => self.find_ref(RefKind::Tag, name.trim()),
            Err(GitError::Failed(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }
}
