//! Refs that git would take for a branch of another name.
//!
//! Asked for `main`, git tries `refs/main` and `refs/tags/main` before `refs/heads/main`. A clone also fetches every
//! tag, and there a tag `origin/main` comes before the branch's tracking ref.

use std::collections::HashSet;

use bstr::{BString, ByteSlice};

use super::{RefKind, short_name};
use crate::Result;
use crate::object::reader::Reader;

/// A branch's name after any of these is a ref that shadows it.
const SHADOW_PREFIXES: [&str; 7] = [
    "refs/",
    "refs/tags/",
    "refs/tags/origin/",
    "refs/tags/heads/",
    // With one of these, even the branch's full name is ambiguous to `git push`.
    "refs/refs/heads/",
    "refs/tags/refs/heads/",
    "refs/heads/refs/heads/",
];

/// The names of the branches that a ref would shadow, whether or not they exist.
pub fn shadowed_by(full_name: &[u8]) -> impl Iterator<Item = &[u8]> {
    SHADOW_PREFIXES.into_iter().filter_map(|prefix| full_name.strip_prefix(prefix.as_bytes()))
}

/// The full names of the refs that would shadow a branch, whether or not they exist.
pub(crate) fn shadows_of(branch: &[u8]) -> impl Iterator<Item = BString> {
    SHADOW_PREFIXES.into_iter().map(move |prefix| [prefix.as_bytes(), branch].concat().into())
}

impl Reader {
    /// The refs, other than branches, that shadow a protected branch.
    pub fn shadowing_refs(&self, is_protected: impl Fn(&[u8]) -> bool) -> Result<Vec<BString>> {
        let refs = self.refs_under(b"refs/", usize::MAX)?;
        let branches: HashSet<&[u8]> =
            refs.iter().filter_map(|(name, _)| short_name(RefKind::Branch, name)).collect();
        let is_shadow = |name: &&BString| {
            !name.starts_with_str(RefKind::Branch.prefix())
                && shadowed_by(name).any(|branch| branches.contains(branch) && is_protected(branch))
        };
        Ok(refs.iter().map(|(name, _)| name).filter(is_shadow).cloned().collect())
    }
}
