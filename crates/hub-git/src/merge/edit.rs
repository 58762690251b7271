//! A commit that changes the content of some files.

use bstr::{BString, ByteSlice};
use gix_hash::ObjectId;
use gix_object::Kind;

use super::Committer;
use super::sandbox::MergeSandbox;
use crate::Result;
use crate::object::reader::Reader;
use crate::repository::Repository;

/// New content for a file that exists. It keeps its mode.
pub struct FileEdit {
    pub path: BString,
    pub content: Vec<u8>,
}

impl Repository {
    /// Stores the commit, and moves no ref. Its committer is also its author.
    pub fn commit_edits(
        &self,
        parent: ObjectId,
        edits: &[FileEdit],
        committer: &Committer,
        message: &str,
    ) -> Result<ObjectId> {
        let git = self.reader()?;
        let sandbox = MergeSandbox::without_attributes(&git)?;
        let edits: Vec<_> =
            edits.iter().map(|edit| (edit.path.as_slice(), edit.content.as_slice())).collect();
        let tree = write_tree(&git, &sandbox, git.vertex(parent)?.tree, &edits)?;
        let Committer { line, signer } = committer;
        let rest = format!("author {line}\ncommitter {line}\n\n{}\n", message.trim());
        let commit = sandbox.write_commit(tree, &[parent], rest.as_bytes(), signer.as_deref())?;
        sandbox.keep()?;
        Ok(commit)
    }
}

/// Each edit is a path below `tree`, and its content. No name changes, so the entries keep their order.
fn write_tree(
    git: &Reader,
    sandbox: &MergeSandbox,
    tree: ObjectId,
    edits: &[(&[u8], &[u8])],
) -> Result<ObjectId> {
    let mut raw = Vec::new();
    for entry in git.entries(tree)? {
        let inside: Vec<_> = edits
            .iter()
            .filter_map(|(path, content)| {
                Some((path.strip_prefix(entry.name.as_slice())?.strip_prefix(b"/")?, *content))
            })
            .collect();
        let id = match edits.iter().find(|(path, _)| *path == entry.name.as_bytes()) {
            Some((_, content)) => sandbox.write_object(Kind::Blob, content.to_vec())?,
            None if inside.is_empty() => entry.node.id,
            None => write_tree(git, sandbox, entry.node.id, &inside)?,
        };
        let mode = entry.node.mode.to_string();
        raw.extend(
            [mode.trim_start_matches('0').as_bytes(), b" ", &entry.name, b"\0", id.as_slice()].concat(),
        );
    }
    sandbox.write_object(Kind::Tree, raw)
}
