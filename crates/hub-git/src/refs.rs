//! Packing writes `packed-refs` and then deletes the loose files. So loose refs are always read first, and one
//! that vanishes meanwhile is found among the packed ones. gix's own order would lose it.

pub(crate) mod edit;
pub(crate) mod files;
pub(crate) mod journal;
pub(crate) mod lock;
pub(crate) mod packed;
pub(crate) mod revision;
pub(crate) mod shadow;
pub(crate) mod update;
pub(crate) mod version;

use std::collections::BTreeMap;
use std::io::ErrorKind::{IsADirectory, NotADirectory, NotFound};
use std::path::Path;

use bstr::{BStr, BString, ByteSlice};
use gix_hash::ObjectId;
use gix_object::Kind;

use crate::Result;
use crate::error::GitError;
use crate::object::reader::{Reader, parse_id};
use crate::process::command::os_str;

/// A loose ref is a file, so its name must fit a path, and each part a file name with `.lock` added.
pub(crate) const MAX_NAME_BYTES: usize = 1000;
const MAX_PART_BYTES: usize = 250;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RefKind {
    Branch,
    Tag,
}

impl RefKind {
    pub fn prefix(self) -> &'static str {
        match self {
            Self::Branch => "refs/heads/",
            Self::Tag => "refs/tags/",
        }
    }

    /// Whether a ref of this kind could have this short name.
    pub fn allows(self, name: &[u8]) -> bool {
        is_valid_name(self.full_name(name).as_ref())
    }

    pub fn full_name(self, name: &[u8]) -> BString {
        [self.prefix().as_bytes(), name].concat().into()
    }
}

/// A branch or a tag.
#[derive(Clone, Debug)]
pub struct Ref {
    pub kind: RefKind,
    /// Without `refs/heads/` or `refs/tags/`.
    pub name: BString,
    /// For an annotated tag, the tag object.
    pub id: ObjectId,
}

impl Reader {
    pub fn find_ref(&self, kind: RefKind, name: &[u8]) -> Result<Option<Ref>> {
        Ok(self.ref_id(kind.full_name(name).as_ref())?.map(|id| Ref { kind, name: name.into(), id }))
    }

    /// The branch that `HEAD` names, unless it does not exist yet.
    pub fn default_branch(&self) -> Result<Option<Ref>> {
        self.find_ref(RefKind::Branch, &head_branch(&self.opened.folder)?)
    }

    /// The first `limit` refs of a kind, in the order of their names.
    pub fn refs_by_name(&self, kind: RefKind, limit: usize) -> Result<Vec<Ref>> {
        let refs = self.refs_under(kind.prefix().as_bytes(), limit)?.into_iter();
        Ok(refs
            .filter_map(|(full, id)| Some(Ref { kind, name: short_name(kind, &full)?.into(), id }))
            .collect())
    }

    /// When an annotated tag was made, or else the commit; 0 for a light tag of a tree or blob.
    pub fn date(&self, found: &Ref) -> Result<i64> {
        let kind = match found.kind {
            RefKind::Branch => Some(Kind::Commit),
            RefKind::Tag => self.kind_of(found.id)?,
        };
        Ok(match kind {
            Some(Kind::Commit) => self.vertex(found.id)?.time,
            Some(Kind::Tag) => self.tag(found.id)?.tagger.time,
            _ => 0,
        })
    }

    /// The message of an annotated tag, without its signature.
    pub fn annotation(&self, found: &Ref) -> Result<Option<String>> {
        match self.kind_of(found.id)? {
            Some(Kind::Tag) => Ok(Some(self.tag(found.id)?.message)),
            _ => Ok(None),
        }
    }

    pub fn ref_id(&self, full_name: &BStr) -> Result<Option<ObjectId>> {
        if !is_valid_name(full_name) {
            return Ok(None);
        }
        match std::fs::read(self.opened.folder.join(os_str(full_name))) {
            Ok(loose) => return Ok(parse_id(loose.trim_ascii())),
            Err(error) if [NotFound, NotADirectory, IsADirectory].contains(&error.kind()) => {}
            Err(error) => return Err(error.into()),
        }
        let Some(packed) = self.opened.packed_refs.current(&self.opened.refs)? else { return Ok(None) };
        let first = packed.iter_prefixed(full_name.into()).map_err(GitError::unreadable)?.next();
        let first = first.transpose().map_err(GitError::unreadable)?;
        Ok(first.filter(|found| found.name.as_bstr() == full_name).map(|found| found.target()))
    }

    /// Full names and ids. `prefix` ends with a slash.
    pub(crate) fn refs_under(&self, prefix: &[u8], limit: usize) -> Result<Vec<(BString, ObjectId)>> {
        let store = &self.opened.refs;
        // gix refuses a prefix that Windows could not store, such as one with `<` in it.
        let loose = prefix
            .try_into()
            .map_or_else(|_| store.loose_iter(), |prefix| store.loose_iter_prefixed(prefix))?;
        let loose = loose.flatten().filter(|found| found.name.as_bstr().starts_with(prefix));
        let mut refs: BTreeMap<BString, ObjectId> = loose
            .filter_map(|found| Some((found.name.as_bstr().to_owned(), found.target.try_id()?.to_owned())))
            .take(limit)
            .collect();
        if let Some(packed) = self.opened.packed_refs.current(store)? {
            for found in packed.iter_prefixed(prefix.into()).map_err(GitError::unreadable)?.take(limit) {
                let found = found.map_err(GitError::unreadable)?;
                refs.entry(found.name.as_bstr().to_owned()).or_insert(found.target());
            }
        }
        Ok(refs.into_iter().take(limit).collect())
    }
}

pub(crate) fn short_name(kind: RefKind, full_name: &[u8]) -> Option<&[u8]> {
    full_name.strip_prefix(kind.prefix().as_bytes())
}

pub(crate) fn is_valid_name(full_name: &BStr) -> bool {
    full_name.starts_with(b"refs/")
        && full_name.len() <= MAX_NAME_BYTES
        && full_name.split_str("/").all(|part| part.len() <= MAX_PART_BYTES)
        && gix_validate::reference::name(full_name).is_ok()
}

pub(crate) fn head_branch(folder: &Path) -> Result<BString> {
    let head = std::fs::read(folder.join("HEAD"))?;
    let name = head.trim_ascii().strip_prefix(b"ref: ").and_then(|full| short_name(RefKind::Branch, full));
    name.map(BString::from).ok_or_else(|| GitError::unreadable("HEAD names no branch"))
}
