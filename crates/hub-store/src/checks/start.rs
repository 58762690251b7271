//! The background job that starts a run for a push, or for a proposal's present head.

use diesel::prelude::*;
use hub_git::model::{BString, ObjectId, RefKind};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};

use super::CheckState;
use super::plan::NewRun;
use super::runs::{Run, RunCause};
use crate::Store;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{pushes, ref_updates};
use crate::error::Result;
use crate::events::{EventRange, EventSubject, RefMove, RepoEvent};
use crate::identities::{IdentityKind, Named};
use crate::jobs::{Effect, Job, Queue};
use crate::repo::actors::{Actor, Actors, actor_may, is_writer};
use crate::repo::protection::Protection;
use crate::threads::proposals::{Source, open_proposals};
use crate::threads::{Number, Thread, ThreadKind, ThreadState};

/// An import brings every branch and tag at once.
const MAX_REFS_PER_PUSH: usize = 20;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum StartRuns {
    /// The event of a push.
    Push(i64),
    Proposal {
        number: Number,
        actor: String,
    },
}

impl Job for StartRuns {
    const NAME: &'static str = "start_runs";
    const QUEUE: Queue = Queue::Runs;
    const EFFECT: Effect = Effect::Unseen;

    fn run(self, store: &Store, repo: &RepoId) -> Result<()> {
        if !store.repo_exists(repo)? {
            return Ok(());
        }
        match self {
            Self::Push(sequence) => for_push(store, repo, sequence),
            Self::Proposal { number, actor } => {
                store.acting_for(repo, IdentityId::from(actor)).run_proposal(number)
            }
        }
    }
}

fn for_push(store: &Store, repo: &RepoId, sequence: i64) -> Result<()> {
    let event =
        store.db().load(|conn| RepoEvent::load_all(conn, repo, EventRange::after(sequence - 1, 1)))?.pop();
    let Some(RepoEvent { subject: EventSubject::Push(mut moves), actor, .. }) = event else { return Ok(()) };
    // A release job's own tag would start it again.
    if store.db().load(|conn| Named::load(conn, actor.id.as_str()))?.kind == IdentityKind::Runner {
        return Ok(());
    }
    let writer = store.acting_for(repo, actor.id.clone());
    let default_branch = RefKind::Branch.full_name(&writer.repository().default_branch()?);
    moves.sort_by_key(|moved| moved.name != default_branch);
    moves.iter().take(MAX_REFS_PER_PUSH).try_for_each(|moved| writer.run_push(&actor, moved, sequence))
}

impl RepoWriter {
    fn run_push(&self, pusher: &Actor, moved: &RefMove, sequence: i64) -> Result<()> {
        let (cause, name) = match moved.name.strip_prefix(RefKind::Branch.prefix().as_bytes()) {
            Some(branch) => (RunCause::Push, branch),
            None => (RunCause::Tag, moved.name.get(RefKind::Tag.prefix().len()..).unwrap_or_default()),
        };
        let latest = |conn: &mut Conn| Run::latest_of_ref(conn, &self.repo, cause, name);
        let earlier = self.load(latest)?;
        let git = self.repository().reader()?;
        let commit = moved.new.map(|id| git.peel_to_commit(id)).transpose()?.flatten();
        let plan = match commit {
            Some(commit) => {
                let is_branch = cause == RunCause::Push;
                let new = NewRun {
                    cause,
                    ref_name: name.into(),
                    proposal: None,
                    commit,
                    base: if is_branch { untested_since(earlier.as_ref(), moved.old) } else { None },
                    sequence,
                    is_protected: is_branch
                        && self.load(|conn| self.is_trusted(conn, pusher, name, moved))?,
                    awaits_approval: false,
                };
                let proposed_for = if is_branch { self.proposed_for(name)? } else { Vec::new() };
                let plan = new.plan(&git)?;
                let mut is_needed = !plan.is_empty();
                for branch in proposed_for {
                    is_needed &= !plan.is_repeated_for(&git, &branch)?;
                }
                is_needed.then_some(plan)
            }
            None => None,
        };
        if plan.is_none() && earlier.is_none_or(|run| run.is_replaced) {
            return Ok(());
        }
        self.change_runs(|conn| {
            let earlier = latest(conn)?;
            // This job has been run before, or a later push's came first.
            if earlier.as_ref().is_some_and(|run| run.sequence >= sequence) {
                return Ok(());
            }
            self.replace_run(conn, earlier, "A newer push has replaced it.")?;
            plan.map_or(Ok(()), |plan| self.insert_run(conn, &plan))
        })
    }

    /// Any writer can create a branch that a pattern protects, with any code in it, and later merges review only what
    /// they add. So an owner must have created it, or have protected it by its own name.
    fn is_trusted(&self, conn: &mut Conn, pusher: &Actor, branch: &[u8], moved: &RefMove) -> Result<bool> {
        let protections = Protection::load(conn, &self.repo)?;
        if Protection::rule(&protections, branch).is_none() {
            return Ok(false);
        }
        if moved.old.is_none() {
            return actor_may(conn, &self.repo, pusher, PageKind::Settings);
        }
        if protections.iter().any(|each| each.pattern.as_str().as_bytes() == branch) {
            return Ok(true);
        }
        let creations = ref_updates::table
            .inner_join(pushes::table)
            .filter(pushes::repo_id.eq(self.repo.as_str()).and(ref_updates::name.eq(moved.name.as_slice())))
            .filter(ref_updates::old_id.is_null());
        let latest = creations.order(pushes::pushed_at.desc()).select(pushes::identity_id);
        let Some(id) = latest.first::<String>(conn).optional()? else { return Ok(false) };
        let creator = Actors::load(conn, [&id])?.get(&id)?;
        actor_may(conn, &self.repo, &creator, PageKind::Settings)
    }

    /// The branches for which writers have proposed this one. Their proposals' runs can stand in for that of a push.
    fn proposed_for(&self, branch: &[u8]) -> Result<Vec<BString>> {
        if self.store.lasting_branches(&self.repo)?(branch) {
            return Ok(Vec::new());
        }
        let source = Source::Branch(BString::from(branch));
        self.load(|conn| {
            let mut open = open_proposals(conn, &self.repo)?;
            open.retain(|(_, proposal, _)| proposal.source == source);
            let mut branches = Vec::new();
            for (_, proposal, author) in open {
                let id = author.as_str().to_owned();
                let author = Actors::load(conn, [&id])?.get(&id)?;
                if is_writer(conn, &self.repo, &author)? {
                    branches.push(proposal.to_branch);
                }
            }
            Ok(branches)
        })
    }

    /// It goes by the proposal as it is now, so the order of these jobs does not matter.
    fn run_proposal(&self, number: Number) -> Result<()> {
        let thread = self.thread(ThreadKind::Proposal, number)?;
        let proposal = thread.as_proposal()?;
        let current = |conn: &mut Conn| {
            Ok(Run::latest_of_proposal(conn, &self.repo, RunCause::Proposal, number)?
                .filter(|run| !run.is_replaced))
        };
        let is_its_run = |run: &Run| run.commit == proposal.head && run.ref_name == proposal.to_branch;
        let earlier = self.load(current)?;
        match thread.state {
            ThreadState::Open if !earlier.as_ref().is_some_and(is_its_run) => {}
            ThreadState::Closed | ThreadState::Merged
                if earlier
                    .as_ref()
                    .is_some_and(|run| run.awaits_approval || thread.state == ThreadState::Closed) =>
            {
                return self.change_runs(|conn| {
                    let earlier = current(conn)?;
                    self.replace_run(conn, earlier, "Its proposal is no longer open.")
                });
            }
            _ => return Ok(()),
        }
        let new = NewRun {
            cause: RunCause::Proposal,
            ref_name: proposal.to_branch.clone(),
            proposal: Some(number),
            commit: proposal.head,
            base: Some(proposal.base),
            sequence: 0,
            is_protected: false,
            // Whoever pushed this head, it holds the author's code.
            awaits_approval: !self.load(|conn| is_writer(conn, &self.repo, &thread.author))?,
        };
        let plan = new.plan(&self.repository().reader()?)?;
        if plan.is_empty() && self.load(current)?.is_none() {
            return Ok(());
        }
        let replaced_branch = match &proposal.source {
            Source::Branch(branch) if !self.proposed_for(branch)?.is_empty() => Some(branch),
            _ => None,
        };
        self.change_runs(|conn| {
            let now = Thread::load(conn, &self.repo, ThreadKind::Proposal, number)?;
            let earlier = current(conn)?;
            if now.as_proposal()?.head != proposal.head || earlier.as_ref().is_some_and(is_its_run) {
                return Ok(());
            }
            self.replace_run(conn, earlier, "A newer push has replaced it.")?;
            if let Some(branch) = replaced_branch {
                let of_push = Run::latest_of_ref(conn, &self.repo, RunCause::Push, branch)?
                    .filter(|run| run.jobs.iter().all(|job| plan.has_job(&job.name)));
                self.replace_run(conn, of_push, "The run of its proposal has replaced it.")?;
            }
            self.insert_run(conn, &plan)
        })
    }
}

/// What a push's paths are compared with. Changes stay in until a run has passed with them, or a job that failed would
/// be skipped by the next push, and those that need it would go ahead.
fn untested_since(earlier: Option<&Run>, old: Option<ObjectId>) -> Option<ObjectId> {
    match earlier {
        Some(run) if run.jobs.iter().any(|job| job.state.as_check() != CheckState::Success) => {
            old.and(run.base)
        }
        _ => old,
    }
}
