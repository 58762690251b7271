//! The choices of the branch and tag picker.

use hub_api::Readable;
use hub_api::place::slug;
use hub_http::Result;
use hub_http::git::{ByteSlice, Ref, RefKind};
use serde::Serialize;

/// The rest are a click away, on the branches and tags pages.
const CHOICES: usize = 50;
/// Bounds the names read to find the highest versions.
const TAGS_CONSIDERED: usize = 5000;

#[derive(Serialize)]
pub(crate) struct Picker {
    branches: Vec<Choice>,
    tags: Vec<Choice>,
}

#[derive(Serialize)]
struct Choice {
    name: String,
    slug: String,
}

impl Picker {
    pub(crate) fn load(repo: &Readable) -> Result<Self> {
        let git = repo.git()?;
        let mut branches = git.refs_by_name(RefKind::Branch, CHOICES)?;
        if let Some(default) = git.default_branch()? {
            branches.retain(|branch| branch.name != default.name);
            branches.insert(0, default);
        }
        let mut tags = git.refs_by_name(RefKind::Tag, TAGS_CONSIDERED)?;
        tags.sort_by_cached_key(|tag| std::cmp::Reverse(version(&tag.name)));
        let choices = |refs: &[Ref]| {
            let choice =
                |found: &Ref| Ok(Choice { name: found.name.to_string(), slug: slug(&git.spell(found)?) });
            refs.iter().take(CHOICES).map(choice).collect::<Result<_>>()
        };
        Ok(Self { branches: choices(&branches)?, tags: choices(&tags)? })
    }
}

/// The numbers in a name, so that `v1.10` comes after `v1.9`.
fn version(name: &[u8]) -> Vec<u64> {
    name.split(|byte| !byte.is_ascii_digit())
        .filter_map(|digits| digits.to_str().ok()?.parse().ok())
        .collect()
}
