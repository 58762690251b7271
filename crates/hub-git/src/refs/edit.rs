//! Moving refs: all of a change, or none.

use std::io::{BufRead, BufReader, Write};

use super::files::RefFiles;
use super::journal::{JournalEntry, RefChange};
use super::lock::RepoLock;
use super::update::{RefEdit, in_two_steps};
use crate::Result;
use crate::error::GitError;
use crate::process::command::Git;
use crate::repository::Repository;

/// The hub keeps each proposal's commits under this prefix. Anyone who can fetch may read it, and no push may
/// write it.
pub const PROPOSAL_REFS: &str = "refs/proposals/";

/// The inner error is git's reason for not locking the refs. Then nothing has changed.
pub(crate) type Attempt<T> = Result<Result<T>>;

impl Repository {
    /// For the hub's own refs, which follow the database.
    pub fn edit_refs(&self, edits: &[RefEdit]) -> Result<()> {
        self.transact(&self.lock_refs()?, self.git(), edits, || Ok(()))?
    }

    /// For refs that the database follows. `None` if one was not where the change or a condition expected it.
    pub fn change_refs(&self, change: RefChange, conditions: Vec<RefEdit>) -> Result<Option<JournalEntry>> {
        match self.apply_change(&self.lock_refs()?, self.git(), change, conditions, || Ok(()))? {
            Err(GitError::Failed(message)) if message.contains("cannot lock ref") => Ok(None),
            other => other.map(Some),
        }
    }

    /// `git` can see the new objects, and `admit_objects` moves them in once the change is sure to be made.
    pub(crate) fn apply_change(
        &self,
        repo_lock: &RepoLock,
        git: Git,
        change: RefChange,
        mut edits: Vec<RefEdit>,
        admit_objects: impl FnOnce() -> Result<()>,
    ) -> Attempt<JournalEntry> {
        let [first, second] = in_two_steps(&change.updates);
        edits.extend(first.into_iter().map(RefEdit::from));
        let second: Vec<RefEdit> = second.into_iter().map(RefEdit::from).collect();
        let begin = || admit_objects().and_then(|()| self.begin_entry(repo_lock, change));
        let entry = match self.transact(repo_lock, git, &edits, begin)? {
            Ok(entry) => entry,
            Err(refusal) => return Ok(Err(refusal)),
        };
        if !second.is_empty() {
            // Should this fail, the journal has the change, and the next holder of the lock finishes it.
            self.transact(repo_lock, self.git(), &second, || Ok(()))??;
        }
        if let Err(error) = self.choose_default_branch() {
            tracing::error!(%error, "cannot choose a default branch");
        }
        entry.mark_moved().map(Ok)
    }

    /// `when_locked` runs once git has found every edit possible, and before any ref moves.
    pub(crate) fn transact<T>(
        &self,
        repo_lock: &RepoLock,
        git: Git,
        edits: &[RefEdit],
        when_locked: impl FnOnce() -> Result<T>,
    ) -> Attempt<T> {
        let files = RefFiles::of(self, edits);
        let git = repo_lock.lend(git)?.config(files.setting());
        let (mut stdin, output) = git.args(["update-ref", "--no-deref", "--stdin", "-z"]).spawn()?;
        let script =
            [b"start\0".to_vec(), edits.iter().flat_map(RefEdit::command).collect(), b"prepare\0".to_vec()];
        let mut output = BufReader::new(output);
        let is_locked = stdin.write_all(&script.concat()).is_ok()
            && (&mut output).lines().map_while(Result::ok).any(|line| line == "prepare: ok");
        if !is_locked {
            drop(stdin);
            let reason = output.into_inner().finish().err();
            return reason.map(Err).ok_or_else(|| GitError::Failed("update-ref ended early".into()));
        }
        let ready = files.sync_locks().and_then(|()| when_locked());
        stdin.write_all(if ready.is_ok() { b"commit\0" } else { b"abort\0" }).ok();
        drop(stdin);
        let finished = output.into_inner().finish();
        let value = ready?;
        finished?;
        files.sync_folders();
        Ok(Ok(value))
    }
}
