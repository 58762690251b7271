//! Committing an edit of one file, to its branch or as a proposal.

use hub_git::model::{BString, ByteSlice, FileEdit, ObjectId, RefKind, Target};
use hub_git::{Guard, RefUpdate};
use hub_policy::PageKind;
use hub_policy::class::{Access, TakePart};
use jiff::Timestamp;

use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::error::{Result, StoreError};
use crate::git::record::Occasion;
use crate::identities::Named;
use crate::names::{Prose, Title};
use crate::repo::protection::Protection;
use crate::repo::quota::over_quota;
use crate::threads::proposals::{Proposal, Source, new_topic, required_tip};
use crate::threads::{Number, Opening};

/// The hub knows no e-mail addresses, and this domain can never be anyone's.
pub(crate) const EMAIL_DOMAIN: &str = "hub.invalid";
/// Each folder on the way is rewritten by a git of its own.
const MAX_FOLDER_DEPTH: usize = 100;

/// `name <email>`, as the hub names someone in the commits that it makes for them.
pub struct Signature(pub String);

pub struct NewEdit {
    pub branch: BString,
    /// The commit whose file was edited.
    pub from: ObjectId,
    pub file: FileEdit,
    pub message: Prose,
}

impl Signature {
    pub fn of(handle: &str) -> Self {
        Self(format!("{handle} <{handle}@{EMAIL_DOMAIN}>"))
    }

    /// As in a commit's header.
    pub(crate) fn at_present(&self) -> String {
        format!("{} {} +0000", self.0, Timestamp::now().as_second())
    }
}

impl RepoWriter {
    pub(crate) fn signature(&self) -> Result<Signature> {
        Ok(Signature::of(self.load(|conn| Named::load(conn, self.actor.as_str()))?.handle.as_str()))
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn may_commit_to(&self, branch: &[u8]) -> Result<bool> {
        Ok(self.may(PageKind::Push)
            && Protection::guard(&self.protected_branches()?, branch) != Guard::ProposalsOnly)
    }
}

impl RepoHandle<TakePart> {
    /// Others' commits to the branch since are kept, unless they changed this very file.
    pub fn commit_edit(&self, edit: NewEdit) -> Result<ObjectId> {
        let NewEdit { branch, from, file, message } = edit;
        let writer = self.writer()?;
        let lock = writer.lock()?;
        if !self.may(PageKind::Push) {
            return Err(StoreError::Forbidden(
                "Only a writer can commit to a branch: propose the change instead.".into(),
            ));
        }
        if !self.may_commit_to(&branch)? {
            return Err(StoreError::Conflict(format!(
                "`{branch}` takes only proposals: propose the change instead."
            )));
        }
        let tip = required_tip(self.git()?, &branch)?;
        if !self.has_same_file(&file.path, from, tip)? {
            return Err(StoreError::Conflict(
                "Someone has changed this file since you began. Propose your change instead, and nothing of theirs is lost.".into(),
            ));
        }
        let new = self.commit_edits(tip, &[file], &message)?;
        writer.require_signatures(&branch, tip, new)?;
        let update = RefUpdate { name: RefKind::Branch.full_name(&branch), old: tip, new };
        let change = writer.change_of(Occasion::Push, update, vec![new])?;
        let entry = self.repository().change_refs(change, Vec::new())?.ok_or(StoreError::RefRace)?;
        drop(lock);
        writer.record(entry);
        Ok(new)
    }

    /// The proposal has no branch, like one that is pushed to `refs/for/`.
    pub fn propose_edit(&self, edit: NewEdit) -> Result<(Number, ObjectId)> {
        let NewEdit { branch, from, file, message } = edit;
        let git = self.git()?;
        let tip = required_tip(git, &branch)?;
        let base = if self.has_same_file(&file.path, from, tip)? { tip } else { from };
        if git.merge_base(base, tip)? != Some(base) {
            return Err(StoreError::Conflict(format!(
                "`{branch}` no longer has the commit whose file you edited."
            )));
        }
        let head = self.commit_edits(base, &[file], &message)?;
        let (subject, body) = message.as_str().trim().split_once('\n').unwrap_or((message.as_str(), ""));
        let title = Title::fitting(subject);
        let body = body.trim_start_matches('\n').parse()?;
        let opening = Opening::new(&title, &body);
        let source = Source::Topic(new_topic(&git.commit(head)?));
        let proposal = Proposal { to_branch: branch, source, head, base, merged_as: None, is_draft: false };

        let writer = self.writer()?;
        let lock = writer.lock()?;
        writer.load(|conn| writer.require_no_twin(conn, &proposal, &writer.actor))?;
        let (number, entry) = writer.open_topic(&lock, &proposal, &opening, vec![head])?;
        drop(lock);
        writer.record(entry);
        writer.request_code_owners(number);
        Ok((number, head))
    }

    /// Stores the commit, and moves no ref.
    pub(crate) fn commit_edits(
        &self,
        parent: ObjectId,
        edits: &[FileEdit],
        message: &Prose,
    ) -> Result<ObjectId> {
        if edits.iter().any(|edit| edit.path.find_iter("/").count() > MAX_FOLDER_DEPTH) {
            return Err(StoreError::Invalid(format!(
                "A file over {MAX_FOLDER_DEPTH} folders deep can be changed only in a clone."
            )));
        }
        let bytes: usize = edits.iter().map(|edit| edit.content.len()).sum();
        if self.allowance()?.is_some_and(|allowance| allowance.bytes() < bytes as u64) {
            return Err(over_quota());
        }
        let committer = self.writer()?.committer(&[])?;
        Ok(self.repository().commit_edits(parent, edits, &committer, message.as_str())?)
    }

    fn has_same_file(&self, path: &[u8], one: ObjectId, other: ObjectId) -> Result<bool> {
        let git = self.git()?;
        let file = |commit| git.lookup(git.root(Target::Commit(commit))?, path);
        Ok(file(one)? == file(other)?)
    }
}
