//! A repository as a whole: what a copy of it needs, and whether it is sound.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use bstr::BString;
use gix_hash::ObjectId;

use crate::Result;
use crate::error::GitError;
use crate::process::command::Git;
use crate::protocol::push::TOLERATED;
use crate::refs::edit::PROPOSAL_REFS;
use crate::refs::lock::RepoLock;
use crate::repository::Repository;

const MAX_COMPLAINTS: usize = 5;

impl Repository {
    /// The files `HEAD` and `packed-refs` of a repository with the same refs.
    pub fn copy_of_refs(&self) -> Result<[(&'static str, Vec<u8>); 2]> {
        let git = self.unshared_reader()?;
        // A page may pass over a damaged ref, and a backup may not.
        git.opened.refs.loose_iter()?.try_for_each(|found| found.map(drop)).map_err(GitError::unreadable)?;
        let refs = git.refs_under(b"refs/", usize::MAX)?;
        let lines = refs.iter().flat_map(|(name, id)| [format!("{id} ").as_bytes(), name, b"\n"].concat());
        Ok([("HEAD", fs::read(self.folder.join("HEAD"))?), ("packed-refs", lines.collect())])
    }

    /// Every whole pack and loose object, relative to the repository. They stay for as long as the lock is held.
    pub fn object_files(&self, _packing: &RepoLock) -> Result<Vec<PathBuf>> {
        let names = |folder: &Path| -> io::Result<Vec<PathBuf>> {
            fs::read_dir(self.folder.join(folder))?.map(|entry| Ok(folder.join(entry?.file_name()))).collect()
        };
        let is_named = |path: &Path, length: usize| {
            let name = path.file_name().unwrap_or_default().as_encoded_bytes();
            name.len() == length && name.iter().all(u8::is_ascii_hexdigit)
        };
        let mut files = Vec::new();
        for group in names("objects".as_ref())?.iter().filter(|path| is_named(path, 2)) {
            files.extend(names(group)?.into_iter().filter(|path| is_named(path, 38)));
        }
        for index in names("objects/pack".as_ref())? {
            let name = index.file_name().unwrap_or_default().to_string_lossy();
            if name.starts_with("pack-") && name.ends_with(".idx") {
                let parts = ["pack", "idx", "rev", "mtimes", "bitmap"].map(|part| index.with_extension(part));
                files.extend(parts.into_iter().filter(|part| self.folder.join(part).exists()));
            }
        }
        Ok(files)
    }

    pub fn proposal_refs(&self) -> Result<Vec<(BString, ObjectId)>> {
        self.unshared_reader()?.refs_under(PROPOSAL_REFS.as_bytes(), usize::MAX)
    }

    /// What git complains of, if anything.
    pub fn damage(&self) -> Result<Option<String>> {
        // Left to read the refs itself, `fsck` trips over what lands while it runs. So it checks the objects, with
        // one tip to keep it from the refs, and `rev-list` checks that every ref has all that it needs.
        let tip = self.unshared_reader()?.refs_under(b"refs/", 1)?.pop().map(|(_, id)| id.to_string());
        let fsck = TOLERATED.iter().fold(self.git(), |git, odd| git.config(&format!("fsck.{odd}=ignore")));
        match complaints(fsck.args(["fsck", "--no-dangling", "--no-progress"]).args(tip))? {
            None => complaints(self.git().args(["rev-list", "--objects", "--all", "--quiet"])),
            damage => Ok(damage),
        }
    }
}

fn complaints(git: Git) -> Result<Option<String>> {
    let mut output = Vec::new();
    let Err(error) = io::Read::read_to_end(&mut git.stream()?, &mut output) else { return Ok(None) };
    let said = match error.downcast::<GitError>()? {
        GitError::Failed(said) => said,
        other => return Err(other),
    };
    let output = String::from_utf8_lossy(&output);
    let lines = said.lines().chain(output.lines()).filter(|line| !line.starts_with("notice: "));
    Ok(Some(lines.take(MAX_COMPLAINTS).collect::<Vec<_>>().join("; ")))
}
