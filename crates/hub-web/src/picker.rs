//! The choices of the branch and tag picker.

use hub_api::place::slug;
use hub_api::{Readable, refs};
use hub_http::Result;
use hub_http::git::{Ref, RefKind};
use serde::Serialize;

/// The rest are a click away, on the branches and tags pages.
const CHOICES: usize = 50;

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
        let tags = refs::newest_first(repo, RefKind::Tag)?;
        let choices = |refs: &[Ref]| {
            let choice =
                |found: &Ref| Ok(Choice { name: found.name.to_string(), slug: slug(&git.spell(found)?) });
            refs.iter().take(CHOICES).map(choice).collect::<Result<_>>()
        };
        Ok(Self { branches: choices(&branches)?, tags: choices(&tags)? })
    }
}
