//! A push to `refs/for/BRANCH` or `refs/for/BRANCH/TOPIC`, which opens a proposal or updates its author's own.

use std::collections::HashSet;

use hub_git::model::{
    BString, ByteSlice, Change, Commit, CommitPair, ObjectId, Person, Reader, RefKind, without_trailers,
};
use hub_git::{JournalEntry, RefUpdate};

use super::merge::MAX_REWRITTEN_COMMITS;
use super::record::Background;
use super::{Proposal, PushOptions, Source, branch_tip, open_proposals};
use crate::authz::writer::{RepoWriter, WriteLock};
use crate::code::edit::EMAIL_DOMAIN;
use crate::db::values::now;
use crate::error::{Result, StoreError};
use crate::git::record::Occasion;
use crate::names::{Prose, Title};
use crate::threads::{Number, Opening, ThreadKind};

const PREFIX: &[u8] = b"refs/for/";
const MAX_TOPIC_CHARS: usize = 40;
/// Of one author's open proposals, the newest are looked through for the change that a push with no topic continues.
const MAX_COMPARED: usize = 50;

pub(crate) struct RefsForPush {
    to_branch: BString,
    head: ObjectId,
    /// The tip of `to_branch`.
    pub(crate) base: ObjectId,
    pub(crate) options: PushOptions,
}

pub(crate) fn is_refs_for(ref_name: &[u8]) -> bool {
    [ref_name, b"/"].concat().starts_with(PREFIX)
}

impl RefsForPush {
    /// Refusals are worded for git to print.
    pub(crate) fn read(git: &Reader, updates: &[RefUpdate], options: PushOptions) -> Result<Self> {
        let refused = |reason: &str| Err(StoreError::Invalid(reason.into()));
        let [RefUpdate { name, new, .. }] = updates else {
            return refused("a push to refs/for/ can touch no other ref: push it alone");
        };
        if new.is_null() {
            return refused("there is nothing to delete: close the proposal instead");
        }
        let rest = name.strip_prefix(PREFIX).filter(|rest| RefKind::Branch.allows(rest)).unwrap_or_default();
        // No branch's name is a folder of another's, so at most one of these can be a branch.
        for end in rest.find_iter("/").chain([rest.len()]) {
            let (to_branch, topic) = rest.split_at(end);
            if let Some(base) = branch_tip(git, to_branch)? {
                let topic = topic.strip_prefix(b"/").map(Into::into).or(options.topic.clone());
                return Ok(Self {
                    to_branch: to_branch.into(),
                    head: *new,
                    base,
                    options: PushOptions { topic, ..options },
                });
            }
        }
        let branch = rest.split_str("/").next().unwrap_or_default().as_bstr();
        refused(&format!(
            "there is no branch `{branch:.100}`: push to refs/for/BRANCH or refs/for/BRANCH/TOPIC"
        ))
    }
}

impl RepoWriter {
    /// The options go into a new proposal. Those for one that exists are left to the caller.
    pub(crate) fn store_refs_for_push(
        &self,
        refs_for: &RefsForPush,
        new_commits: Vec<ObjectId>,
    ) -> Result<Number> {
        let RefsForPush { to_branch, head, options, .. } = refs_for;
        let git = self.repository().reader()?;
        let apart = git.divergence(refs_for.base, *head)?;
        let commits = CommitPair { base: apart.merge_base.unwrap_or(*head), head: *head };
        let first = git.commit(apart.ahead.last().copied().unwrap_or(*head))?;
        let message = first.message.replace('\0', "");
        let (subject, body) = message.split_once('\n').unwrap_or((&message, ""));
        let title = options.title.clone().unwrap_or_else(|| Title::fitting(subject));
        // Not `trim`, which would turn an indented block into prose.
        let body = options
            .body
            .clone()
            .or_else(|| without_trailers(body.trim_start_matches('\n')).parse().ok())
            .unwrap_or_else(Prose::empty);
        let opening = Opening::new(&title, &body);
        let topic = match &options.topic {
            Some(topic) => topic.clone(),
            None => {
                self.topic_continued_by(&git, refs_for, &first, commits)?.unwrap_or_else(|| new_topic(&first))
            }
        };
        let proposal = Proposal {
            to_branch: to_branch.clone(),
            source: Source::Topic(topic),
            head: *head,
            base: commits.base,
            merged_as: None,
            is_draft: options.is_draft.unwrap_or(false),
        };

        let lock = self.lock()?;
        let (number, entry) = match self.load(|conn| self.twin(conn, &proposal, &self.actor))? {
            Some((number, open, _)) if open.head == *head => return Ok(number),
            Some((number, open, _)) => {
                self.load(|conn| self.require_room_for_entry(conn, number, ""))?;
                if !options.is_forced && drops_commit_made_here(&git, refs_for, open.head)? {
                    let head_ref = Proposal::head_ref(number);
                    return Err(StoreError::Conflict(format!(
                        "this lacks a commit that was added to #{number} on the hub: run `git pull --rebase REMOTE \
                         {head_ref}`, or drop it with `-o force-push`"
                    )));
                }
                let moved = self.plan_own_push(number, &open, *head)?;
                let thread = self.thread(ThreadKind::Proposal, number)?;
                (number, self.push_to_proposal(&lock, &thread, &moved, new_commits, |_| Ok(()))?)
            }
            None => self.open_topic(&lock, &proposal, &opening, new_commits)?,
        };
        drop(lock);
        self.record(entry);
        self.request_code_owners(number);
        Ok(number)
    }

    /// The entry is to be recorded once the lock is released.
    pub(crate) fn open_topic(
        &self,
        lock: &WriteLock,
        proposal: &Proposal,
        opening: &Opening<'_>,
        new_commits: Vec<ObjectId>,
    ) -> Result<(Number, JournalEntry)> {
        let number = self.store.db().read(|conn| self.last_number(conn))? + 1;
        // The ref moves first, so that the journal has the push before anyone can see its proposal.
        let name = BString::from(Proposal::head_ref(number));
        let old = self.repository().reader()?.ref_id(name.as_ref())?.unwrap_or(proposal.head.kind().null());
        let change =
            self.change_of(Occasion::RefsForPush, RefUpdate { name, old, new: proposal.head }, new_commits)?;
        let entry = self.repository().change_refs(change, Vec::new())?.ok_or(StoreError::RefRace)?;
        let background = Background::of_text(opening.title.as_str(), opening.body.as_str());
        self.transaction(lock, |conn| {
            self.insert_thread(conn, ThreadKind::Proposal, opening)?;
            self.insert_proposal(conn, number, proposal, &background)?;
            self.save_refs(conn, &entry.change, now())
        })?;
        Ok((number, entry))
    }

    /// An amend or a rebase keeps a commit's author and time. A script can make two changes in one second, so they
    /// must also share a subject or a file.
    fn topic_continued_by(
        &self,
        git: &Reader,
        refs_for: &RefsForPush,
        first: &Commit,
        commits: CommitPair,
    ) -> Result<Option<BString>> {
        let open = self.load(|conn| open_proposals(conn, &self.repo))?;
        let own = open
            .into_iter()
            .rev()
            .filter(|(_, each, author)| *author == self.actor && each.to_branch == refs_for.to_branch);
        for (_, proposal, _) in own.take(MAX_COMPARED) {
            let Source::Topic(topic) = proposal.source else { continue };
            let Some(&id) = git.divergence(refs_for.base, proposal.head)?.ahead.last() else { continue };
            let other = git.commit(id)?;
            if other.author != first.author {
                continue;
            }
            let before = git.changes(Some(proposal.base), proposal.head)?;
            let paths: HashSet<&[u8]> = before.files.iter().map(Change::path).collect();
            if other.message.lines().next() == first.message.lines().next()
                || git
                    .changes(Some(commits.base), commits.head)?
                    .files
                    .iter()
                    .any(|change| paths.contains(change.path()))
            {
                return Ok(Some(topic));
            }
        }
        Ok(None)
    }
}

/// Git cannot refuse a push to `refs/for/` that is behind, and its sender may not know of an applied suggestion. One that
/// they have rebased keeps its author and time.
fn drops_commit_made_here(git: &Reader, push: &RefsForPush, old_head: ObjectId) -> Result<bool> {
    let made_here = |head| -> Result<Vec<Person>> {
        let mut authors = Vec::new();
        for id in git.divergence(push.base, head)?.ahead.into_iter().take(MAX_REWRITTEN_COMMITS) {
            let Commit { author, parents, .. } = git.commit(id)?;
            if parents.len() == 1 && author.email.ends_with(EMAIL_DOMAIN) {
                authors.push(author);
            }
        }
        Ok(authors)
    };
    if git.merge_base(old_head, push.head)? == Some(old_head) {
        return Ok(false);
    }
    let kept = made_here(push.head)?;
    Ok(made_here(old_head)?.iter().any(|author| !kept.contains(author)))
}

/// Such as `fix-the-crash-1a2b3c4`.
pub(crate) fn new_topic(first: &Commit) -> BString {
    let subject =
        format!("{:.MAX_TOPIC_CHARS$}", first.message.lines().next().unwrap_or_default()).to_lowercase();
    let id = format!("{:.7}", first.id.to_string());
    let words = subject.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    Vec::from_iter(words.chain([id.as_str()])).join("-").into()
}
