use std::cmp::Ordering;
use std::fmt;

use bstr::{BStr, BString, ByteSlice};
use gix_hash::ObjectId;
use gix_object::Kind;

use super::reader::Reader;
use crate::{HASH, Result};

const MAX_LINK_HOPS: usize = 8;
const MAX_LINK_BYTES: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EntryKind {
    Folder,
    File,
    Symlink,
    Submodule,
}

/// One of git's five modes. Old trees hold others, such as `100664`, which git reads as the nearest of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mode(u32);

impl Mode {
    pub(crate) const FOLDER: Self = Self(0o040_000);
    pub(crate) const FILE: Self = Self(0o100_644);
    const EXECUTABLE: Self = Self(0o100_755);
    const SYMLINK: Self = Self(0o120_000);
    const SUBMODULE: Self = Self(0o160_000);

    pub(crate) fn parse(octal: &[u8]) -> Self {
        let bits = octal.iter().fold(0_u32, |bits, digit| (bits << 3) | u32::from(digit & 7));
        match bits & 0o170_000 {
            0o040_000 => Self::FOLDER,
            0o100_000 if bits & 0o100 == 0 => Self::FILE,
            0o100_000 => Self::EXECUTABLE,
            0o120_000 => Self::SYMLINK,
            _ => Self::SUBMODULE,
        }
    }

    pub fn kind(self) -> EntryKind {
        match self {
            Self::FOLDER => EntryKind::Folder,
            Self::SYMLINK => EntryKind::Symlink,
            Self::SUBMODULE => EntryKind::Submodule,
            _ => EntryKind::File,
        }
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:06o}", self.0)
    }
}

/// What a path leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub mode: Mode,
    pub id: ObjectId,
}

impl Node {
    pub fn kind(self) -> EntryKind {
        self.mode.kind()
    }

    pub fn is_folder(self) -> bool {
        self.mode == Mode::FOLDER
    }
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub name: BString,
    pub node: Node,
}

impl Reader {
    /// The entries of a folder, in git's order.
    pub fn entries(&self, tree: ObjectId) -> Result<Vec<Entry>> {
        let raw = self.read(tree, Kind::Tree)?;
        Ok(parse(&raw).map(|(name, node)| Entry { name: name.to_owned(), node }).collect())
    }

    /// What is at `path` below `root`. An empty path is the root itself.
    pub fn lookup(&self, root: Node, path: &[u8]) -> Result<Option<Node>> {
        if path.is_empty() {
            return Ok(Some(root));
        }
        let mut node = root;
        for part in path.split_str("/") {
            match self.child(node, part)? {
                Some(child) => node = child,
                None => return Ok(None),
            }
        }
        Ok(Some(node))
    }

    /// Like [`lookup`](Self::lookup), but follows a symbolic link at the end of the path, inside the tree only.
    pub fn lookup_through_links(&self, root: Node, path: &[u8]) -> Result<Option<(BString, Node)>> {
        let mut path = BString::from(path);
        for _ in 0..MAX_LINK_HOPS {
            let Some(node) = self.lookup(root, &path)? else { break };
            if node.kind() != EntryKind::Symlink {
                return Ok(Some((path, node)));
            }
            if self.size(node.id)? > MAX_LINK_BYTES {
                break;
            }
            let link = self.blob(node.id)?;
            if link.starts_with(b"/") {
                break;
            }
            let Some(next) = resolve_path(&path, &link) else { break };
            path = next;
        }
        Ok(None)
    }

    /// The content of a plain file, or `None` if there is none at `path` or it has over `max_bytes`.
    pub fn small_file(&self, root: Node, path: &[u8], max_bytes: u64) -> Result<Option<Vec<u8>>> {
        match self.lookup(root, path)? {
            Some(node) if node.kind() == EntryKind::File && self.size(node.id)? <= max_bytes => {
                self.blob(node.id).map(Some)
            }
            _ => Ok(None),
        }
    }

    pub(crate) fn child(&self, parent: Node, name: &[u8]) -> Result<Option<Node>> {
        if !parent.is_folder() {
            return Ok(None);
        }
        let raw = self.read(parent.id, Kind::Tree)?;
        Ok(parse(&raw).find(|(candidate, _)| *candidate == name).map(|(_, node)| node))
    }
}

pub fn join_path(folder: &[u8], name: &[u8]) -> BString {
    if folder.is_empty() { name.into() } else { [folder, b"/", name].concat().into() }
}

/// Where `link` leads from the file at `from`, or `None` if it leaves the tree. A leading slash is the root.
pub fn resolve_path(from: &[u8], link: &[u8]) -> Option<BString> {
    let mut parts: Vec<&[u8]> =
        if link.starts_with(b"/") { Vec::new() } else { from.split_str("/").collect() };
    parts.pop();
    for part in link.split_str("/") {
        match part {
            b"" | b"." => {}
            b".." => drop(parts.pop()?),
            _ => parts.push(part),
        }
    }
    Some(parts.join(&b'/').into())
}

pub(crate) fn parse(mut raw: &[u8]) -> impl Iterator<Item = (&BStr, Node)> {
    std::iter::from_fn(move || {
        let (mode, rest) = raw.split_at(raw.iter().position(|byte| *byte == b' ')?);
        let (name, rest) = rest.get(1..)?.split_at(rest.get(1..)?.find_byte(0)?);
        let (id, rest) = rest.get(1..)?.split_at_checked(HASH.len_in_bytes())?;
        raw = rest;
        Some((name.as_bstr(), Node { mode: Mode::parse(mode), id: ObjectId::try_from(id).ok()? }))
    })
}

/// Git sorts a folder as if its name ended with a slash.
pub(crate) fn git_order(a: (&BStr, Node), b: (&BStr, Node)) -> Ordering {
    fn key((name, node): (&BStr, Node)) -> impl Iterator<Item = u8> {
        name.iter().copied().chain(node.is_folder().then_some(b'/'))
    }
    key(a).cmp(key(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_resolve_inside_the_tree_only() {
        let resolve = |from: &str, link: &str| resolve_path(from.as_bytes(), link.as_bytes());
        assert_eq!(resolve("docs/guide.md", "../README.md").unwrap(), "README.md");
        assert_eq!(resolve("docs/guide.md", "./img//a.png").unwrap(), "docs/img/a.png");
        assert_eq!(resolve("docs/guide.md", "/src/").unwrap(), "src");
        assert_eq!(resolve("README.md", "../../etc/passwd"), None);
    }
}
