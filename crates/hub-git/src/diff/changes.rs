//! Which files differ between two trees.

use std::cmp::Ordering;

use bstr::{BString, ByteSlice};
use gix_hash::ObjectId;
use gix_object::Kind;

use crate::error::GitError;
use crate::object::reader::{Reader, parse_id};
use crate::object::tree::{self, Mode, Node, git_order, join_path};
use crate::process::command::{Stream, os_str};
use crate::{HASH, Result};

/// A few tiny trees can describe billions of files, so the list ends here.
const MAX_CHANGES: usize = 100_000;
/// They can also describe paths of any length, so it ends once the paths add up to this too.
const MAX_PATH_BYTES: usize = 8 << 20;
/// Well under what any system lets a program be started with.
const MAX_ARGUMENT_BYTES: usize = 100_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Side {
    pub path: BString,
    pub node: Node,
}

pub struct Changes {
    pub files: Vec<Change>,
    /// Whether more files or folders differ than were compared.
    pub is_cut: bool,
}

/// At least one side is present.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub old: Option<Side>,
    pub new: Option<Side>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChangeKind {
    Added,
    Deleted,
    Modified,
    Renamed,
}

pub(crate) enum Origin {
    New,
    Renamed(Side),
    /// The commit is too large, or too odd, to ask about one file.
    Unclear,
}

impl Change {
    pub fn kind(&self) -> ChangeKind {
        match (&self.old, &self.new) {
            (None, _) => ChangeKind::Added,
            (_, None) => ChangeKind::Deleted,
            (Some(old), Some(new)) if old.path == new.path => ChangeKind::Modified,
            _ => ChangeKind::Renamed,
        }
    }

    /// The new path, or the old one of a deleted file.
    pub fn path(&self) -> &[u8] {
        self.new.as_ref().or(self.old.as_ref()).map_or(b"", |side| &side.path)
    }
}

impl Reader {
    /// What changed from commit `old`, or from nothing, to commit `new`, with renames as git finds them.
    pub fn changes(&self, old: Option<ObjectId>, new: ObjectId) -> Result<Changes> {
        let (old, new) = self.trees(old, new)?;
        let Changes { files: mut changes, is_cut } = self.compare_trees(old, new)?;
        let has = |kind| changes.iter().any(|change| change.kind() == kind);
        // Most commits cannot hold a rename, and are spared starting git.
        if has(ChangeKind::Added) && has(ChangeKind::Deleted) && !is_cut {
            let raw = self
                .git()
                .args(["diff-tree", "-r", "-z", "-M", &old.to_string(), &new.to_string()])
                .output()?;
            changes = parse_raw(&raw);
        }
        changes.sort_by(|a, b| a.path().cmp(b.path()));
        Ok(Changes { files: changes, is_cut })
    }

    /// Where the file that commit `new` adds at `path` was in commit `old`. Only that file's origin is looked for, as
    /// in `git blame`, so a file that was split in two is the origin of both.
    pub(crate) fn origin(&self, old: ObjectId, new: ObjectId, path: &[u8]) -> Result<Origin> {
        let (old, new) = self.trees(Some(old), new)?;
        let Changes { files, is_cut } = self.compare_trees(old, new)?;
        let deleted = files.iter().filter(|change| change.kind() == ChangeKind::Deleted);
        let deleted = Vec::from_iter(deleted.filter_map(|change| change.old.as_ref()));
        let added = files.iter().find(|change| change.kind() == ChangeKind::Added && change.path() == path);
        let added = match added.and_then(|change| change.new.as_ref()) {
            _ if is_cut => return Ok(Origin::Unclear),
            Some(added) if !deleted.is_empty() => added,
            _ => return Ok(Origin::New),
        };
        let moved = Vec::from_iter(deleted.iter().copied().filter(|side| side.node.id == added.node.id));
        if let [only] = *moved.as_slice()
            && only.node.kind() == added.node.kind()
        {
            return Ok(Origin::Renamed(only.clone()));
        }
        if deleted.iter().map(|side| side.path.len() + 16).sum::<usize>() > MAX_ARGUMENT_BYTES {
            return Ok(Origin::Unclear);
        }
        let git = self.git().args(["diff-tree", "-r", "-z", "-M", &old.to_string(), &new.to_string()]);
        let changes =
            parse_raw(&git.path(path).args(deleted.iter().map(|side| os_str(&side.path))).output()?);
        // A deleted file's path also names the folder that took its place, whose files then compete for it.
        let mut arrivals = changes.into_iter().filter(|change| change.new.is_some());
        Ok(match (arrivals.next(), arrivals.next()) {
            (Some(only), None) => only.old.map_or(Origin::New, Origin::Renamed),
            _ => Origin::Unclear,
        })
    }

    /// The same change as a patch for `git apply`, of any size.
    pub fn patch(&self, old: Option<ObjectId>, new: ObjectId) -> Result<Stream> {
        let (old, new) = self.trees(old, new)?;
        self.git().args(["diff-tree", "-p", "-M", "--binary", &old.to_string(), &new.to_string()]).stream()
    }

    fn trees(&self, old: Option<ObjectId>, new: ObjectId) -> Result<(ObjectId, ObjectId)> {
        let old = old.map(|id| self.vertex(id)).transpose()?;
        Ok((old.map_or(ObjectId::empty_tree(HASH), |vertex| vertex.tree), self.vertex(new)?.tree))
    }

    fn compare_trees(&self, old: ObjectId, new: ObjectId) -> Result<Changes> {
        let mut changes = Vec::new();
        let mut folders = vec![(BString::default(), old, new)];
        let mut path_bytes = 0;
        let mut folder_count = 0;
        while let Some((folder, old, new)) = folders.pop() {
            let trees = self.read(old, Kind::Tree).and_then(|old| Ok((old, self.read(new, Kind::Tree)?)));
            let (old, new) = match trees {
                Err(GitError::TooMuchToRead { .. }) => return Ok(Changes { files: changes, is_cut: true }),
                trees => trees?,
            };
            let mut old = tree::parse(&old).peekable();
            let mut new = tree::parse(&new).peekable();
            loop {
                let order = match (old.peek(), new.peek()) {
                    (Some(a), Some(b)) => git_order(*a, *b),
                    (Some(_), None) => Ordering::Less,
                    (None, _) => Ordering::Greater,
                };
                let before = old.next_if(|_| order.is_le());
                let after = new.next_if(|_| order.is_ge());
                let Some((name, node)) = before.or(after) else { break };
                if before == after {
                    continue;
                }
                let path = join_path(&folder, name);
                path_bytes += path.len();
                folder_count += usize::from(node.is_folder());
                if changes.len() == MAX_CHANGES || folder_count > MAX_CHANGES || path_bytes > MAX_PATH_BYTES {
                    return Ok(Changes { files: changes, is_cut: true });
                }
                let [before, after] = [before, after].map(|entry| entry.map(|(_, node)| node));
                if node.is_folder() {
                    let id = |node: Option<Node>| node.map_or(ObjectId::empty_tree(HASH), |node| node.id);
                    folders.push((path, id(before), id(after)));
                } else {
                    let side = |node| Side { path: path.clone(), node };
                    changes.push(Change { old: before.map(side), new: after.map(side) });
                }
            }
        }
        Ok(Changes { files: changes, is_cut: false })
    }
}

/// Reads `:mode mode id id status NUL path NUL`, with a second path after a rename.
fn parse_raw(raw: &[u8]) -> Vec<Change> {
    let mut fields = raw.split_str("\0");
    std::iter::from_fn(|| {
        let header: Vec<&[u8]> = fields.next()?.strip_prefix(b":")?.split_str(" ").collect();
        let [old_mode, new_mode, old_id, new_id, status] = header.as_slice() else { return None };
        let old_path = fields.next()?;
        let new_path = if status.starts_with(b"R") { fields.next()? } else { old_path };
        let side = |path: &[u8], mode: &[u8], id: &[u8]| {
            let node = Node { mode: Mode::parse(mode), id: parse_id(id)? };
            (mode != b"000000").then(|| Side { path: path.into(), node })
        };
        Some(Change { old: side(old_path, old_mode, old_id), new: side(new_path, new_mode, new_id) })
    })
    .collect()
}
