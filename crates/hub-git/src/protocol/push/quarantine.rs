//! A folder in which pushed objects wait, invisible to readers, until the push is accepted.

use std::fs;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::ChildStdin;

use gix_hash::ObjectId;

use super::commands::Commands;
use super::report::Refusal;
use crate::Result;
use crate::error::GitError;
use crate::history::divergence::merge_base;
use crate::maintenance::scratch::Scratch;
use crate::object::reader::MAX_METADATA_BYTES;
use crate::process::command::{Git, Stream};
use crate::process::disk::sync_folder;
use crate::repository::Repository;

/// Oddities that real history has and that harm no reader. Any other finding of fsck refuses the push.
pub(crate) const TOLERATED: [&str; 19] = [
    "badDate",
    "badDateOverflow",
    "badEmail",
    "badFilemode",
    "badName",
    "badTagName",
    "badTimezone",
    "missingAuthor",
    "missingCommitter",
    "missingEmail",
    "missingNameBeforeEmail",
    "missingSpaceBeforeDate",
    "missingSpaceBeforeEmail",
    "missingTaggerEntry",
    "multipleAuthors",
    "nulInCommit",
    "nullSha1",
    "zeroPaddedDate",
    "zeroPaddedFilemode",
];

pub(super) struct Quarantine {
    repository: Repository,
    /// Whether the repository had no objects when this began.
    is_first: bool,
    /// Declared before the folder, so that git has ended when the folder is removed.
    indexing: Option<Stream>,
    folder: Scratch,
}

impl Quarantine {
    pub(super) fn new(repository: &Repository) -> Result<Self> {
        let folder = Scratch::inside(&repository.folder)?;
        fs::create_dir(folder.path().join("pack"))?;
        let is_first = fs::read_dir(repository.folder.join("objects/pack"))?.next().is_none();
        Ok(Self { repository: repository.clone(), is_first, indexing: None, folder })
    }

    /// Feeds the pack to git, which goes on checking it after this returns.
    pub(super) fn fill(
        &mut self,
        pack: &mut dyn Read,
        max_bytes: u64,
        too_large: &str,
    ) -> Result<(), Refusal> {
        let cut_off = || Refusal::of_push("the pack is cut off");
        let mut header = [0; 12];
        pack.read_exact(&mut header).map_err(|_| cut_off())?;
        if header == *b"PACK\0\0\0\x02\0\0\0\0" {
            return Ok(());
        }
        let (mut stdin, indexing) = self.index_pack()?;
        self.indexing = Some(indexing);
        match io::copy(&mut header.chain(pack).take(max_bytes.saturating_add(1)), &mut stdin) {
            Ok(size) if size > max_bytes => Err(Refusal::of_push(too_large)),
            // Git stopped reading, and `verify` will say why.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            Err(_) => Err(cut_off()),
            Ok(_) => Ok(()),
        }
    }

    /// Checks that the objects are sound, and that everything the new refs reach is present.
    pub(super) fn verify(&mut self, commands: &Commands) -> Result<(), Refusal> {
        let indexed = self.indexing.take().map_or(Ok(()), Stream::finish);
        // `index-pack` has found everything that the pack links to. If the repo was empty, that is in the pack.
        let options: &[&str] =
            if self.is_first { &["--no-walk", "--quiet"] } else { &["--objects", "--quiet"] };
        let checked = indexed.and_then(|()| self.list_new(commands, options)?.finish());
        checked.map_err(|error| match error {
            GitError::Failed(message) if commands.is_from_shallow_clone && !message.contains("fsck") => {
                Refusal::of_push(
                    "this is a shallow clone, and the hub lacks its history: run `git fetch --unshallow`",
                )
            }
            other => Refusal::in_gits_words(other),
        })
    }

    pub(super) fn new_commits(&self, commands: &Commands) -> Result<Vec<ObjectId>> {
        let lines = BufReader::new(self.list_new(commands, &[])?).lines();
        lines
            .filter_map(|line| line.map(|line| line.parse().ok()).transpose())
            .collect::<io::Result<_>>()
            .map_err(Into::into)
    }

    /// An `old` that the repository lacks is no ancestor.
    pub(super) fn is_ancestor(&self, old: ObjectId, new: ObjectId) -> Result<bool> {
        match self
            .git_with_access()
            .args(["merge-base", "--is-ancestor", &old.to_string(), &new.to_string()])
            .output()
        {
            Err(GitError::Failed(_)) => Ok(false),
            other => other.map(|_| true),
        }
    }

    pub(super) fn is_commit(&self, id: ObjectId) -> Result<bool> {
        Ok(self.git_with_access().args(["cat-file", "-t", &id.to_string()]).output()? == b"commit\n")
    }

    /// `None` if the two have no common history, or if `pushed` is not itself a commit.
    pub(super) fn merge_base_with_commit(
        &self,
        base: ObjectId,
        pushed: ObjectId,
    ) -> Result<Option<ObjectId>> {
        if !self.is_commit(pushed)? {
            return Ok(None);
        }
        merge_base(self.git_with_access(), base, pushed)
    }

    /// The first answer of `judge`, which is shown each commit that `tip` reaches and `known` do not.
    pub(super) fn find_in_commits<T>(
        &self,
        tip: ObjectId,
        known: &[ObjectId],
        judge: impl Fn(ObjectId, &[u8]) -> Option<T>,
    ) -> Result<Option<T>> {
        let range: String = known.iter().map(|id| format!("^{id}\n")).chain([format!("{tip}\n")]).collect();
        let list =
            self.git_with_access().args(["rev-list", "--stdin"]).stream_with_input(io::Cursor::new(range))?;
        let (ids, status) = list.collect()?;
        status?;
        let cat = self.git_with_access().args(["cat-file", "--batch=%(objectname) %(objectsize)"]);
        let mut commits = BufReader::new(cat.stream_with_input(io::Cursor::new(ids))?);
        while let Some(line) = (&mut commits).lines().next().transpose()? {
            let about = line
                .split_once(' ')
                .and_then(|(id, size)| Some((id.parse().ok()?, size.parse::<u64>().ok()?)));
            let (id, size) = about.ok_or_else(|| GitError::unreadable(&line))?;
            let mut raw = Vec::new();
            (&mut commits).take(size.min(MAX_METADATA_BYTES)).read_to_end(&mut raw)?;
            if let Some(answer) = judge(id, &raw) {
                return Ok(Some(answer));
            }
            // A newline follows each.
            io::copy(&mut (&mut commits).take(size + 1 - raw.len() as u64), &mut io::sink())?;
        }
        Ok(None)
    }

    /// What the pushed refs reach, and no present ref does.
    fn list_new(&self, commands: &Commands, options: &[&str]) -> Result<Stream> {
        let tips = commands.updates.iter().filter(|update| !update.new.is_null());
        let tips: String = tips.map(|update| format!("{}\n", update.new)).collect();
        let git = self.git_with_access().arg("rev-list").args(options).args(["--stdin", "--not", "--all"]);
        git.stream_with_input(io::Cursor::new(tips))
    }

    /// A git that sees the repository's objects and these.
    pub(super) fn git_with_access(&self) -> Git {
        self.repository.git().env("GIT_ALTERNATE_OBJECT_DIRECTORIES", self.relative_path())
    }

    /// Moves the pack into the repository.
    pub(super) fn admit(&self) -> Result<()> {
        let packs = self.repository.folder.join("objects/pack");
        let mut files = fs::read_dir(self.folder.path().join("pack"))?.collect::<io::Result<Vec<_>>>()?;
        // Readers find a pack by its index, so that goes last.
        files.sort_by_key(|file| file.path().extension().is_some_and(|extension| extension == "idx"));
        for file in files {
            fs::rename(file.path(), packs.join(file.file_name()))?;
        }
        sync_folder(&packs)
    }

    fn index_pack(&self) -> Result<(ChildStdin, Stream)> {
        let severities = TOLERATED.map(|finding| format!("{finding}=ignore")).join(",");
        self.repository
            .git()
            .env("GIT_OBJECT_DIRECTORY", self.relative_path())
            .env("GIT_ALTERNATE_OBJECT_DIRECTORIES", "objects")
            .args(["index-pack", "--stdin", "--fix-thin", &format!("--strict={severities}")])
            .spawn()
    }

    fn relative_path(&self) -> PathBuf {
        Path::new("objects").join(self.folder.path().file_name().unwrap_or_default())
    }
}
