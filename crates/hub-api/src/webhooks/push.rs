//! What one ref gained by a push.

use hub_http::git::{self, ByteSlice, ObjectId, RefKind};
use hub_http::store::{RefMove, RepoEvent};
use hub_http::{Href, Result};

use crate::Readable;

pub(super) struct Pushed {
    /// The commit that the ref led to afterwards.
    pub(super) head: Option<git::Commit>,
    /// Oldest first. A tag gains none.
    pub(super) gained: Vec<ObjectId>,
    pub(super) is_forced: bool,
    /// A page that shows the change.
    pub(super) href: Href,
}

impl Pushed {
    pub(super) fn load(repo: &Readable, event: &RepoEvent, moved: &RefMove) -> Result<Self> {
        let git = repo.git()?;
        // Git removes in time what a force-push left behind.
        let commit = |id: Option<ObjectId>| id.map_or(Ok(None), |id| git.peel_to_commit(id));
        let old = commit(moved.old)?;
        let home = Href::repo(repo.repo());
        let Some(new) = commit(moved.new)? else {
            return Ok(Self { head: None, gained: Vec::new(), is_forced: false, href: home });
        };
        let branch = moved.name.strip_prefix(RefKind::Branch.prefix().as_bytes());
        let default = repo.default_branch_name()?;
        // A new branch is told of as far as it went beyond the default one.
        let start = match branch {
            Some(name) if moved.old.is_none() && name != default.as_bytes() => {
                commit(repo.tip_at(&RefKind::Branch.full_name(&default), event)?)?
            }
            _ => old,
        };
        Ok(Self {
            head: Some(git.commit(new)?),
            gained: if branch.is_some() { git.commits_gained(start, new)? } else { Vec::new() },
            is_forced: match old {
                Some(old) => git.merge_base(old, new)? != Some(old),
                None => moved.old.is_some(),
            },
            href: match start {
                Some(start) if start != new => home.join(format!("compare/{start}...{new}")),
                _ => home.join(format!("commits/{new}")),
            },
        })
    }
}
