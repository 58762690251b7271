//! Changes of refs that the database may not have heard of yet.
//!
//! Git moves the refs of one change file by file, and the database is told afterwards. So a change is first written
//! here, as `FOLDER.moving`. That becomes `FOLDER.ID` once all its refs have moved, and is removed once the database
//! has it. Its writer keeps it locked, so one that is not locked is anyone's to finish.
//!
//! | a crash leaves | what that means | who mends it |
//! |---|---|---|
//! | half of a `.moving` file | no ref has moved | the next holder of the lock on refs drops it |
//! | a whole `.moving` file | some refs may have moved | the next holder moves the rest |
//! | a `.ID` file | all refs have moved, and the rows may not have | any node's job thread, in `hub-store`'s `recovery.rs` |

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use gix_hash::ObjectId;

use super::lock::{RepoLock, remove_if_present};
use super::update::{RefEdit, in_two_steps};
use crate::object::reader::parse_id;
use crate::process::disk::sync_folder;
use crate::process::locks::Lock;
use crate::refs::update::RefUpdate;
use crate::repository::{Repositories, Repository};
use crate::{HASH, Result};

const MOVING: &str = "moving";
const END: &[u8] = b"\nend\n";

/// What the caller needs in order to record a change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    /// Letters and digits, and new for each change.
    pub id: String,
    /// One line.
    pub text: String,
}

#[derive(Debug, PartialEq, Eq)]
pub struct RefChange {
    pub note: Note,
    pub updates: Vec<RefUpdate>,
    /// The commits that no ref reached before, newest first.
    pub new_commits: Vec<ObjectId>,
}

/// A change whose refs have moved. Unless it is completed, [`Repositories::unrecorded`] will yield it again.
pub struct JournalEntry {
    pub change: RefChange,
    path: PathBuf,
    _lock: Lock,
}

impl JournalEntry {
    pub fn complete(self) -> Result<()> {
        Ok(remove_if_present(&self.path)?)
    }

    pub(crate) fn mark_moved(mut self) -> Result<Self> {
        let path = self.path.with_extension(&self.change.note.id);
        fs::rename(&self.path, &path)?;
        self.path = path;
        Ok(self)
    }

    /// A file without its end was cut off before any ref moved, and is dropped.
    fn take_over(path: PathBuf) -> Result<Option<Self>> {
        let Some(lock) = Lock::if_free(&path) else { return Ok(None) };
        match read_if_present(&path)?.as_deref().and_then(RefChange::decode) {
            Some(change) => Ok(Some(Self { change, path, _lock: lock })),
            None => Ok(remove_if_present(&path).map(|()| None)?),
        }
    }
}

impl Repository {
    pub(crate) fn begin_entry(&self, _: &RepoLock, change: RefChange) -> Result<JournalEntry> {
        let path = self.moving_path();
        let mut file = File::create_new(&path)?;
        let written = Lock::mark_in_use(&file).map_err(Into::into).and_then(|lock| {
            file.write_all(&change.encode())?;
            file.sync_all()?;
            sync_folder(&self.pool.journal).map(|()| lock)
        });
        let lock = written.inspect_err(|_| drop(fs::remove_file(&path)))?;
        Ok(JournalEntry { change, path, _lock: lock })
    }

    /// No other change has been made since, so each ref is at its old value or its new one.
    pub(crate) fn roll_forward(&self, repo_lock: &RepoLock) -> Result<()> {
        let Some(entry) = JournalEntry::take_over(self.moving_path())? else { return Ok(()) };
        let git = self.unshared_reader()?;
        for step in in_two_steps(&entry.change.updates) {
            let mut edits = Vec::new();
            for update in step {
                if git.ref_id(update.name.as_bstr())?.unwrap_or(ObjectId::null(HASH)) == update.old {
                    edits.push(RefEdit::from(update));
                }
            }
            if !edits.is_empty() {
                self.transact(repo_lock, self.git(), &edits, || Ok(()))??;
            }
        }
        self.choose_default_branch()?;
        entry.mark_moved().map(drop)
    }

    fn moving_path(&self) -> PathBuf {
        self.pool.journal.join(self.folder.file_name().unwrap_or_default()).with_added_extension(MOVING)
    }
}

impl Repositories {
    /// The changes whose writers have died or given up, oldest first, each with the name of its repository's folder
    /// in `parent`.
    pub fn unrecorded(
        &self,
        parent: &Path,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<(String, JournalEntry)>> {
        let folder_of = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let is_moving = |path: &PathBuf| path.extension().is_some_and(|stage| stage == MOVING);
        let wanted =
            || self.journal_files().map(|files| files.into_iter().filter(|path| is_wanted(&folder_of(path))));
        for path in wanted()?.filter(is_moving) {
            let repository = self.at(parent.join(folder_of(&path)));
            if !repository.folder.exists() {
                remove_if_present(&path)?;
            } else if let Err(error) = repository.lock_refs() {
                tracing::error!(%error, entry = %path.display(), "cannot finish a change of refs");
            }
        }
        let moved = wanted()?.filter(|path| !is_moving(path));
        let entry = |path: PathBuf| Ok(Some(folder_of(&path)).zip(JournalEntry::take_over(path)?));
        moved.filter_map(|path| entry(path).transpose()).collect()
    }

    /// Each entry's file name and content, oldest first.
    pub fn copy_of_journal(&self) -> Result<Vec<(String, Vec<u8>)>> {
        let mut copies = Vec::new();
        for path in self.journal_files()? {
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            copies.extend(Some(name).zip(read_if_present(&path)?));
        }
        Ok(copies)
    }

    fn journal_files(&self) -> io::Result<Vec<PathBuf>> {
        let files = fs::read_dir(&self.journal)?.map(|file| Ok(file?.path()));
        let mut files = files.collect::<io::Result<Vec<_>>>()?;
        files.sort_by_cached_key(|path| fs::metadata(path).and_then(|meta| meta.modified()).ok());
        Ok(files)
    }
}

impl RefChange {
    /// Lines: `ID TEXT`, `OLD NEW NAME` for each update, the id of each new commit, and `end`.
    fn encode(&self) -> Vec<u8> {
        let mut text = format!("{} {}", self.note.id, self.note.text).into_bytes();
        for RefUpdate { name, old, new } in &self.updates {
            text.extend([format!("\n{old} {new} ").as_bytes(), name].concat());
        }
        self.new_commits.iter().for_each(|id| text.extend(format!("\n{id}").into_bytes()));
        [&text, END].concat()
    }

    fn decode(text: &[u8]) -> Option<Self> {
        let mut lines = text.strip_suffix(END)?.split_str("\n");
        let (id, text) = lines.next()?.to_str().ok()?.split_once(' ')?;
        let note = Note { id: id.to_owned(), text: text.to_owned() };
        let mut change = Self { note, updates: Vec::new(), new_commits: Vec::new() };
        for line in lines {
            let mut words = line.splitn_str(3, " ");
            let first = parse_id(words.next()?)?;
            match words.next().zip(words.next()) {
                Some((new, name)) => {
                    change.updates.push(RefUpdate { name: name.into(), old: first, new: parse_id(new)? });
                }
                None => change.new_commits.push(first),
            }
        }
        Some(change)
    }
}

fn read_if_present(path: &Path) -> io::Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_is_read_back_whole_or_not_at_all() {
        let null = ObjectId::null(HASH);
        let id = ObjectId::empty_tree(HASH);
        let change = RefChange {
            note: Note { id: "a1".into(), text: "two words".into() },
            updates: vec![RefUpdate { name: b"refs/heads/\xff/end".into(), old: null, new: id }],
            new_commits: vec![id, id],
        };
        let text = change.encode();
        assert!((0..text.len()).all(|length| RefChange::decode(&text[..length]).is_none()));
        assert_eq!(RefChange::decode(&text), Some(change));
    }
}
