//! Refs that git would take for a branch of another name.
//!
//! Asked for `main`, git tries `refs/main` and `refs/tags/main` before `refs/heads/main`. A clone also fetches every
//! tag, and there a tag `origin/main` comes before the branch's tracking ref. A clone can call its remote anything,
//! so the two usual names are covered.

use std::collections::HashSet;

use bstr::{BString, ByteSlice};

use super::{RefKind, head_branch, short_name};
use crate::Result;
use crate::object::reader::Reader;

/// A branch's name after any of these is a ref that shadows it.
const SHADOW_PREFIXES: [&str; 8] = [
    "refs/",
    "refs/tags/",
    "refs/tags/origin/",
    "refs/tags/upstream/",
    "refs/tags/heads/",
    // With one of these, even the branch's full name is ambiguous to `git push`.
    "refs/refs/heads/",
    "refs/tags/refs/heads/",
    "refs/heads/refs/heads/",
];

/// In a clone, `HEAD` and a remote's name stand for the default branch.
const SHADOWS_OF_DEFAULT: [&str; 5] = [
    "refs/tags/HEAD",
    "refs/tags/origin",
    "refs/tags/origin/HEAD",
    "refs/tags/upstream",
    "refs/tags/upstream/HEAD",
];

/// The names of the branches that a ref would shadow, whether or not they exist.
pub fn shadowed_by<'a>(full_name: &'a [u8], default_branch: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    let shadows_default = SHADOWS_OF_DEFAULT.iter().any(|name| name.as_bytes() == full_name);
    let by_prefix =
        SHADOW_PREFIXES.into_iter().filter_map(|prefix| full_name.strip_prefix(prefix.as_bytes()));
    by_prefix.chain(shadows_default.then_some(default_branch))
}

/// The full names of the refs that would shadow a branch, whether or not they exist.
pub(crate) fn shadows_of(branch: &[u8], default_branch: &[u8]) -> Vec<BString> {
    let mut shadows =
        Vec::from(SHADOW_PREFIXES.map(|prefix| BString::from([prefix.as_bytes(), branch].concat())));
    if branch == default_branch {
        shadows.extend(SHADOWS_OF_DEFAULT.map(BString::from));
    }
    shadows
}

impl Reader {
    /// The refs, other than branches, that shadow a protected branch.
    pub fn shadowing_refs(&self, is_protected: impl Fn(&[u8]) -> bool) -> Result<Vec<BString>> {
        let refs = self.refs_under(b"refs/", usize::MAX)?;
        let branches: HashSet<&[u8]> =
            refs.iter().filter_map(|(name, _)| short_name(RefKind::Branch, name)).collect();
        let default_branch = head_branch(&self.opened.folder)?;
        let is_shadow = |name: &&BString| {
            !name.starts_with_str(RefKind::Branch.prefix())
                && shadowed_by(name, &default_branch)
                    .any(|branch| branches.contains(branch) && is_protected(branch))
        };
        Ok(refs.iter().map(|(name, _)| name).filter(is_shadow).cloned().collect())
    }
}
