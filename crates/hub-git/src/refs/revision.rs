//! What a URL means by `{ref}/{path}`, when both may hold slashes.

use bstr::{BStr, BString, ByteSlice};
use gix_hash::ObjectId;
use gix_object::Kind;

use super::{MAX_NAME_BYTES, Ref, RefKind, short_name};
use crate::Result;
use crate::error::GitError;
use crate::object::reader::{Reader, parse_id};
use crate::object::tree::{Mode, Node};

const SHORTEST_ID: usize = 4;

#[derive(Clone, Debug)]
pub struct Revision {
    /// Text that resolves to this revision again, whatever path follows it.
    pub spelling: BString,
    /// The branch or tag, if one was named.
    pub named: Option<Ref>,
    pub target: Target,
}

/// What a revision points at once tags are peeled. Git lets a tag name any object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Commit(ObjectId),
    Tree(ObjectId),
    Blob(ObjectId),
}

impl Target {
    pub fn id(self) -> ObjectId {
        let (Self::Commit(id) | Self::Tree(id) | Self::Blob(id)) = self;
        id
    }

    pub fn commit(self) -> Option<ObjectId> {
        match self {
            Self::Commit(id) => Some(id),
            Self::Tree(_) | Self::Blob(_) => None,
        }
    }
}

impl Reader {
    /// Resolves a whole text as one revision, in the order of [`split`](Self::split).
    pub fn resolve(&self, text: &[u8]) -> Result<Option<Revision>> {
        Ok(self.first_match(&[(text.as_bstr(), "".into())])?.map(|(revision, _)| revision))
    }

    /// Splits `{ref}/{path}`. It tries a full object id, a full ref name, a branch, a tag, `HEAD`, and last
    /// a short object id.
    pub fn split(&self, text: &[u8]) -> Result<Option<(Revision, BString)>> {
        let cuts = text.find_iter("/").chain([text.len()]).take_while(|cut| *cut <= MAX_NAME_BYTES);
        let candidates = cuts
            .map(|cut| text.split_at(cut))
            .map(|(name, rest)| (name.as_bstr(), rest.strip_prefix(b"/").unwrap_or(rest).as_bstr()));
        self.first_match(&candidates.collect::<Vec<_>>())
    }

    pub fn revision_of(&self, found: Ref) -> Result<Revision> {
        let target =
            self.peel(found.id)?.ok_or_else(|| GitError::unreadable("a ref names a missing object"))?;
        Ok(Revision { spelling: self.unambiguous_name(&found)?, named: Some(found), target })
    }

    /// The short name of a ref if no other revision could take its place in a URL, else the full one.
    pub fn unambiguous_name(&self, found: &Ref) -> Result<BString> {
        let first = found.name.split_str("/").next().unwrap_or_default();
        let is_shadowed = first == b"refs"
            || first == b"HEAD"
            || parse_id(first).is_some()
            || (found.kind == RefKind::Tag && self.has_branch_at_or_under(first)?);
        Ok(if is_shadowed { found.kind.full_name(&found.name) } else { found.name.clone() })
    }

    /// The commit that an object is, or as a tag leads to, if the repository has it.
    pub fn peel_to_commit(&self, id: ObjectId) -> Result<Option<ObjectId>> {
        Ok(self.peel(id)?.and_then(Target::commit))
    }

    /// The top of a revision's files.
    pub fn root(&self, target: Target) -> Result<Node> {
        Ok(match target {
            Target::Commit(id) => Node { mode: Mode::FOLDER, id: self.vertex(id)?.tree },
            Target::Tree(id) => Node { mode: Mode::FOLDER, id },
            Target::Blob(id) => Node { mode: Mode::FILE, id },
        })
    }

    fn first_match(&self, candidates: &[(&BStr, &BStr)]) -> Result<Option<(Revision, BString)>> {
        type Step = fn(&Reader, &BStr) -> Result<Option<Revision>>;
        let steps: [Step; 6] = [
            |git, name| git.by_id(parse_id(name)),
            Self::by_full_name,
            |git, name| git.by_ref(git.find_ref(RefKind::Branch, name)?),
            |git, name| git.by_ref(git.find_ref(RefKind::Tag, name)?),
            |git, name| git.by_ref(if name == "HEAD" { git.default_branch()? } else { None }),
            |git, name| git.by_id(git.expand_id(name)?),
        ];
        for step in steps {
            for (name, path) in candidates {
                if let Some(revision) = step(self, name)? {
                    return Ok(Some((revision, (*path).to_owned())));
                }
            }
        }
        Ok(None)
    }

    fn by_ref(&self, found: Option<Ref>) -> Result<Option<Revision>> {
        found.map(|found| self.revision_of(found)).transpose()
    }

    fn by_id(&self, id: Option<ObjectId>) -> Result<Option<Revision>> {
        let Some(id) = id else { return Ok(None) };
        Ok(self.peel(id)?.map(|target| Revision { spelling: id.to_string().into(), named: None, target }))
    }

    fn by_full_name(&self, full_name: &BStr) -> Result<Option<Revision>> {
        for kind in [RefKind::Branch, RefKind::Tag] {
            if let Some(name) = short_name(kind, full_name) {
                return self.by_ref(self.find_ref(kind, name)?);
            }
        }
        self.by_id(self.ref_id(full_name)?)
    }

    fn expand_id(&self, hex: &BStr) -> Result<Option<ObjectId>> {
        let hex = hex.to_str().ok().filter(|hex| hex.len() >= SHORTEST_ID);
        let Some(prefix) = hex.and_then(|hex| gix_hash::Prefix::from_hex(hex).ok()) else { return Ok(None) };
        Ok(self.objects.lookup_prefix(prefix, None).map_err(GitError::unreadable)?.and_then(Result::ok))
    }

    fn peel(&self, mut id: ObjectId) -> Result<Option<Target>> {
        loop {
            return Ok(match self.kind_of(id)? {
                Some(Kind::Commit) => Some(Target::Commit(id)),
                Some(Kind::Tree) => Some(Target::Tree(id)),
                Some(Kind::Blob) => Some(Target::Blob(id)),
                Some(Kind::Tag) => match self.tag(id)?.object {
                    Some(inner) => {
                        id = inner;
                        continue;
                    }
                    None => None,
                },
                None => None,
            });
        }
    }

    fn has_branch_at_or_under(&self, name: &[u8]) -> Result<bool> {
        let folder = RefKind::Branch.full_name(&[name, b"/"].concat());
        Ok(self.find_ref(RefKind::Branch, name)?.is_some() || !self.refs_under(&folder, 1)?.is_empty())
    }
}
