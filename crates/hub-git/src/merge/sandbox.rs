//! A scratch folder for a merge, so that one which is only tried, or fails, leaves nothing behind.

use std::fs::{self, File};
use std::io::{Cursor, ErrorKind};
use std::path::PathBuf;

use bstr::ByteSlice;
use gix_hash::ObjectId;
use gix_object::Kind;

use super::{CommitSigner, Conflicts};
use crate::Result;
use crate::error::GitError;
use crate::maintenance::scratch::Scratch;
use crate::object::reader::{Reader, parse_id};
use crate::object::signature::{with_header, with_signature};
use crate::process::command::{Git, os_str};
use crate::process::disk::sync_folder;

const MAX_ATTRIBUTE_FILES: usize = 1000;
const MAX_ATTRIBUTE_BYTES: u64 = 1 << 20;
const MAX_TOTAL_ATTRIBUTE_BYTES: u64 = 4 << 20;

pub(super) struct MergeSandbox {
    repository: PathBuf,
    folder: Scratch,
}

impl MergeSandbox {
    pub(super) fn new(git: &Reader, base: ObjectId) -> Result<Self> {
        let sandbox = Self::without_attributes(git)?;
        sandbox.check_out_attributes(git, base)?;
        Ok(sandbox)
    }

    /// For writing objects, with no merge.
    pub(super) fn without_attributes(git: &Reader) -> Result<Self> {
        let repository = git.opened.folder.clone();
        let folder = Scratch::inside(&repository)?;
        let sandbox = Self { repository, folder };
        fs::create_dir(sandbox.objects())?;
        fs::create_dir(sandbox.work_tree())?;
        Ok(sandbox)
    }

    pub(super) fn merge_trees(
        &self,
        ours: ObjectId,
        theirs: ObjectId,
    ) -> Result<Result<ObjectId, Conflicts>> {
        let (tree, conflicts) = self.merge_with_markers(ours, theirs)?;
        Ok(conflicts.map_or(Ok(tree), Err))
    }

    /// Where there are conflicts, the tree's files hold git's markers.
    pub(super) fn merge_with_markers(
        &self,
        ours: ObjectId,
        theirs: ObjectId,
    ) -> Result<(ObjectId, Option<Conflicts>)> {
        let options = ["--write-tree", "--allow-unrelated-histories", "--name-only", "--no-messages", "-z"];
        let git = self.git().arg("merge-tree").args(options).args([ours.to_string(), theirs.to_string()]);
        let (output, status) = git.stream()?.collect()?;
        let mut fields = output.split_str("\0").filter(|field| !field.is_empty());
        match (fields.next().and_then(parse_id), status) {
            (Some(tree), Ok(())) => Ok((tree, None)),
            (Some(tree), Err(_)) => Ok((tree, Some(Conflicts(fields.map(Into::into).collect())))),
            (None, status) => Err(status.err().unwrap_or_else(|| GitError::unreadable("git made no tree"))),
        }
    }

    /// Applies the change from `bases` to `theirs` to a tree. Git 2.39 cannot be told the merge base, so the tree
    /// is put in a stand-in commit on top of that base.
    pub(super) fn merge_from(
        &self,
        bases: &[ObjectId],
        tree: ObjectId,
        theirs: ObjectId,
    ) -> Result<Result<ObjectId, Conflicts>> {
        self.merge_trees(self.write_stand_in(tree, bases)?, theirs)
    }

    /// A commit that no ref will name. The same tree and parents always give the same id.
    pub(super) fn write_stand_in(&self, tree: ObjectId, parents: &[ObjectId]) -> Result<ObjectId> {
        self.write_commit(
            tree,
            parents,
            b"author Hub <> 0 +0000\ncommitter Hub <> 0 +0000\n\nStand-in\n",
            None,
        )
    }

    pub(super) fn tree_of(&self, commit: ObjectId) -> Result<ObjectId> {
        let output = self.git().args(["rev-parse", &format!("{commit}^{{tree}}")]).output()?;
        parse_id(output.trim()).ok_or_else(|| GitError::unreadable("a commit has no tree"))
    }

    /// `rest` is the commit from its author on.
    pub(super) fn write_commit(
        &self,
        tree: ObjectId,
        parents: &[ObjectId],
        rest: &[u8],
        signer: Option<&dyn CommitSigner>,
    ) -> Result<ObjectId> {
        let parents: String = parents.iter().map(|parent| format!("parent {parent}\n")).collect();
        let mut commit = [format!("tree {tree}\n{parents}").as_bytes(), rest].concat();
        if let Some(signer) = signer {
            commit = with_header(&commit, &signer.header());
            commit = with_signature(&commit, &signer.sign(&commit)?);
        }
        self.write_object(Kind::Commit, commit)
    }

    pub(super) fn write_object(&self, kind: Kind, content: Vec<u8>) -> Result<ObjectId> {
        // `--literally` lets a rebased commit keep an odd author line that a push was allowed to bring.
        let git = self.git().args(["hash-object", "-w", "-t", &kind.to_string(), "--literally", "--stdin"]);
        let (output, status) = git.stream_with_input(Cursor::new(content))?.collect()?;
        status?;
        parse_id(output.trim()).ok_or_else(|| GitError::unreadable("git made no object"))
    }

    /// Moves the new objects into the repository.
    pub(super) fn keep(self) -> Result<()> {
        let objects = self.repository.join("objects");
        for group in fs::read_dir(self.objects())? {
            let group = group?;
            let home = objects.join(group.file_name());
            fs::create_dir_all(&home)?;
            for object in fs::read_dir(group.path())? {
                let object = object?;
                File::open(object.path())?.sync_all()?;
                fs::rename(object.path(), home.join(object.file_name()))?;
            }
            sync_folder(&home)?;
        }
        sync_folder(&objects)
    }

    /// Git obeys attributes such as `merge=union` only from a work tree. This one holds nothing else.
    fn check_out_attributes(&self, git: &Reader, base: ObjectId) -> Result<()> {
        let listing = git.git().args(["ls-tree", "-r", "-z", &base.to_string()]).output()?;
        let files = listing.split_str("\0").filter_map(|entry| {
            let (about, path) = entry.split_once_str("\t")?;
            // Pushes refuse `..` already. A path of someone's choosing is worth a second look.
            let is_wanted = about.starts_with(b"100")
                && path.rsplit_str("/").next()? == b".gitattributes"
                && path.split_str("/").all(|part| !matches!(part, b"" | b".."));
            if !is_wanted {
                return None;
            }
            Some((parse_id(about.rsplit_str(" ").next()?)?, path))
        });
        let mut total = 0;
        for (id, path) in files.take(MAX_ATTRIBUTE_FILES) {
            let size = git.size(id)?;
            if size > MAX_ATTRIBUTE_BYTES || total + size > MAX_TOTAL_ATTRIBUTE_BYTES {
                continue;
            }
            total += size;
            let path = self.work_tree().join(os_str(path));
            let content = git.blob(id)?;
            match path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, content)) {
                // No clone on this kind of disk could hold that path either.
                Err(error) if error.kind() == ErrorKind::InvalidFilename => {}
                written => written?,
            }
        }
        Ok(())
    }

    fn git(&self) -> Git {
        Git::new(&self.work_tree())
            .env("GIT_DIR", &self.repository)
            .env("GIT_WORK_TREE", ".")
            .env("GIT_OBJECT_DIRECTORY", self.objects())
            // Relative, because a colon in an absolute path would split this list.
            .env("GIT_ALTERNATE_OBJECT_DIRECTORIES", "../..")
    }

    fn objects(&self) -> PathBuf {
        self.folder.path().join("objects")
    }

    fn work_tree(&self) -> PathBuf {
        self.folder.path().join("work")
    }
}
