//! A branch, tag or commit, as an address names it.

use hub_http::git::{self, ByteSlice, ObjectId, Reader, RefKind};
use hub_http::{Href, Problem, Result};
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Clone, Serialize, ToSchema)]
pub struct Revision {
    /// The name of the branch or tag, or else the object id.
    name: String,
    kind: RevisionKind,
    /// The commit, or the tree or blob that a tag names.
    id: String,
    /// How to write this revision in a URL.
    slug: String,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum RevisionKind {
    Branch,
    Tag,
    Id,
}

/// Resolves a whole text that must name a commit.
pub(crate) fn resolve_commit(git: &Reader, text: &[u8]) -> Result<(git::Revision, ObjectId)> {
    let revision = git.resolve(text)?.ok_or_else(|| no_such_revision(text))?;
    let no_history =
        || Problem::not_found(format!("`{:.300}` names a file or folder, not a commit.", text.as_bstr()));
    let id = revision.target.commit().ok_or_else(no_history)?;
    Ok((revision, id))
}

pub(crate) fn no_such_revision(text: &[u8]) -> Problem {
    Problem::not_found(format!("No branch, tag or commit matches `{:.300}`.", text.as_bstr()))
}

/// Bytes as they are written in a URL's path or query.
pub fn slug(bytes: &[u8]) -> String {
    Href::root().join(bytes).as_str().strip_prefix('/').unwrap_or_default().to_owned()
}

impl From<&git::Revision> for Revision {
    fn from(revision: &git::Revision) -> Self {
        let (name, kind) = match &revision.named {
            Some(named) if named.kind == RefKind::Branch => (&named.name, RevisionKind::Branch),
            Some(named) => (&named.name, RevisionKind::Tag),
            None => (&revision.spelling, RevisionKind::Id),
        };
        Self {
            name: name.to_string(),
            kind,
            id: revision.target.id().to_string(),
            slug: slug(&revision.spelling),
        }
    }
}
