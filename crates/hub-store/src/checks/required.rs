//! The checks that a branch requires, and how a proposal stands against them.

use diesel::prelude::*;
use hub_code::ci_file;
use hub_git::model::ObjectId;
use hub_policy::PageKind;
use hub_policy::class::{Access, OwnerOnly};

use super::plan::{ci_file_in, why_no_job};
use super::runs::{Run, RunCause};
use super::{Check, CheckState, Reporter};
use crate::account::revocation::is_revoked_agent;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::required_checks;
use crate::error::{Result, StoreError};
use crate::identities::{IdentityKind, Named};
use crate::names::{BranchPattern, CheckName};
use crate::repo::actors::{Actors, actor_may, key_of};
use crate::repo::protection::Protection;
use crate::threads::Thread;
use crate::threads::proposals::ProposalRange;

const MAX_PER_PATTERN: usize = 50;

#[derive(Clone)]
pub struct RequiredCheck {
    pub name: String,
    pub reporter: Reporter,
}

pub struct NewRequiredCheck {
    pub name: CheckName,
    /// A handle, or the path of the CI file.
    pub reporter: String,
}

/// The checks of one commit, as its proposal's branch sees them. The required ones come first.
pub struct ProposalChecks {
    pub checks: Vec<Check>,
    pub run: Option<Run>,
}

impl RequiredCheck {
    /// Each with its pattern.
    pub(crate) fn load_all(conn: &mut Conn, repo: &RepoId) -> Result<Vec<(String, Self)>> {
        use required_checks::dsl;
        let own =
            dsl::required_checks.filter(dsl::repo_id.eq(repo.as_str())).order((dsl::name, dsl::reporter_id));
        let rows: Vec<(String, String, String)> =
            own.select((dsl::pattern, dsl::name, dsl::reporter_id)).load(conn)?;
        let actors = Actors::load(conn, rows.iter().map(|(.., id)| id).filter(|id| !id.is_empty()))?;
        let required = |(pattern, name, id): (String, String, String)| {
            let reporter = if id.is_empty() { Reporter::Jobs } else { Reporter::Outside(actors.get(&id)?) };
            Ok((pattern, Self { name, reporter }))
        };
        rows.into_iter().map(required).collect()
    }

    pub(crate) fn replace_all(
        conn: &mut Conn,
        repo: &RepoId,
        pattern: &BranchPattern,
        all: &[Self],
    ) -> Result<()> {
        use required_checks::dsl;
        let place = (dsl::repo_id.eq(repo.as_str()), dsl::pattern.eq(pattern.as_str()));
        diesel::delete(dsl::required_checks.filter(place.0.and(place.1))).execute(conn)?;
        for Self { name, reporter } in all {
            let row = (place, dsl::name.eq(name), dsl::reporter_id.eq(reporter.id()));
            diesel::insert_into(dsl::required_checks).values(row).execute(conn)?;
        }
        Ok(())
    }

    fn key(&self) -> (&str, &str) {
        (&self.name, self.reporter.id())
    }

    /// Sorted as they are loaded, and without repeats.
    pub(crate) fn distinct(mut all: Vec<Self>) -> Vec<Self> {
        all.sort_by(|a, b| a.key().cmp(&b.key()));
        all.dedup();
        all
    }
}

impl PartialEq for RequiredCheck {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl ProposalChecks {
    /// The worst of the required checks that have not passed.
    pub(crate) fn unmet_requirement(&self) -> Option<&Check> {
        Self::worst(self.checks.iter().filter(|check| check.is_required))
    }

    /// What the queue goes by. Where the branch requires none, that is every check.
    pub(crate) fn holding_up(&self) -> Option<&Check> {
        match self.checks.iter().any(|check| check.is_required) {
            true => self.unmet_requirement(),
            false => Self::worst(self.checks.iter()),
        }
    }

    fn worst<'a>(checks: impl Iterator<Item = &'a Check>) -> Option<&'a Check> {
        let unmet = checks.filter(|check| check.state != CheckState::Success);
        unmet.min_by_key(|check| (check.state != CheckState::Failure, check.state == CheckState::Pending))
    }
}

impl Check {
    /// For one that has not passed.
    pub(crate) fn complaint(&self) -> String {
        let what = if self.state.is_failed() { "did not pass" } else { "has not passed yet" };
        let place = self.job.as_ref().map(|job| format!(", in run {}", job.run)).unwrap_or_default();
        let text = format!(
            "The check `{}` from {} {what}{place}. {}",
            self.name,
            self.reporter.name(),
            self.summary
        );
        text.trim().into()
    }

    fn expected(RequiredCheck { name, reporter }: RequiredCheck, state: CheckState, summary: &str) -> Self {
        let summary = summary.into();
        Self { name, reporter, state, summary, url: None, updated_at: None, job: None, is_required: true }
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn required_checks(&self, branch: &[u8]) -> Result<Vec<RequiredCheck>> {
        Ok(Protection::required_checks(&self.protected_branches()?, branch))
    }

    /// Those of its head.
    pub fn proposal_checks(&self, thread: &Thread) -> Result<ProposalChecks> {
        self.checks_for_branch(thread, RunCause::Proposal, thread.as_proposal()?.head)
    }

    /// Whether its jobs are of its own making.
    pub fn changes_ci_file(&self, range: &ProposalRange) -> Result<bool> {
        Ok(ci_file_in(self.git()?, range.base())? != ci_file_in(self.git()?, range.head)?)
    }

    /// Whether its branch has changed the CI file since the two parted, so that its head runs jobs that are out of date.
    pub(crate) fn has_old_ci_file(&self, range: &ProposalRange) -> Result<bool> {
        let [base, tip, head] = [range.base(), range.tip.unwrap_or(range.base()), range.head];
        let file = |commit| ci_file_in(self.git()?, commit);
        Ok(file(tip)? != file(base)? && file(tip)? != file(head)?)
    }

    /// Only the proposal's own run counts. A push of the same commit compares paths with the push before, and so may
    /// skip a job that the whole diff calls for.
    pub(crate) fn checks_for_branch(
        &self,
        thread: &Thread,
        cause: RunCause,
        commit: ObjectId,
    ) -> Result<ProposalChecks> {
        let branch = &thread.as_proposal()?.to_branch;
        let required = self.required_checks(branch)?;
        let mut found = self.store.db().load(|conn| {
            let run = Run::latest_of_proposal(conn, &self.id, cause, thread.number)?
                .filter(|run| run.commit == commit && run.ref_name == *branch && !run.is_replaced);
            let mut others = Vec::from_iter(run.iter().flat_map(|run| &run.jobs).cloned().map(Check::of_job));
            others.extend(
                Check::reported(conn, &self.id, &[commit.to_string()])?.into_iter().map(|(_, it)| it),
            );
            let mut checks = Vec::new();
            for each in required {
                let found =
                    others.iter().position(|check| (check.name.as_str(), check.reporter.id()) == each.key());
                checks.push(match (found.map(|index| others.remove(index)), &each.reporter) {
                    (_, reporter) if !self.is_heard(conn, reporter)? => Check::expected(
                        each,
                        CheckState::Error,
                        "Its reporter was revoked, or can no longer read this repo.",
                    ),
                    (Some(check), _) => Check { is_required: true, ..check },
                    (None, _) => Check::expected(each, CheckState::Pending, "Not reported yet."),
                });
            }
            checks.append(&mut others);
            Ok(ProposalChecks { checks, run })
        })?;
        // A run is made a moment after its push, and not at all if it would be empty. The file says which it is.
        let is_awaited = |check: &&mut Check| matches!(check.reporter, Reporter::Jobs) && check.job.is_none();
        for check in found.checks.iter_mut().filter(is_awaited) {
            if let Some(why) = why_no_job(self.git()?, commit, branch, &check.name)? {
                (check.state, check.summary) = (CheckState::Error, why);
            }
        }
        Ok(found)
    }

    /// What an agent said in its time stands, unless it was revoked.
    fn is_heard(&self, conn: &mut Conn, reporter: &Reporter) -> Result<bool> {
        let Reporter::Outside(actor) = reporter else { return Ok(true) };
        Ok(!is_revoked_agent(conn, &actor.id)? && actor_may(conn, &self.id, actor, PageKind::ReportCheck)?)
    }
}

impl RepoHandle<OwnerOnly> {
    /// A reporter who is among `present` stays one, whatever has become of them.
    pub(crate) fn name_reporters(
        &self,
        conn: &mut Conn,
        wanted: &[NewRequiredCheck],
        present: &[RequiredCheck],
    ) -> Result<Vec<RequiredCheck>> {
        if wanted.len() > MAX_PER_PATTERN {
            return Err(StoreError::Invalid(format!(
                "A pattern can require at most {MAX_PER_PATTERN} checks."
            )));
        }
        let known = Vec::from_iter(present.iter().filter_map(|each| match &each.reporter {
            Reporter::Outside(actor) => Some(actor.clone()),
            Reporter::Jobs => None,
        }));
        let mut all = Vec::new();
        for NewRequiredCheck { name, reporter } in wanted {
            let reporter = if reporter.trim() == ci_file::PATH {
                if !ci_file::is_name(name.as_str()) {
                    return Err(StoreError::Invalid(format!(
                        "`{name}` cannot be a job's name. For a check of outside CI, name its reporter."
                    )));
                }
                Reporter::Jobs
            } else if Named::find(conn, &key_of(reporter))?
                .is_some_and(|named| named.kind == IdentityKind::Runner)
            {
                return Err(StoreError::Invalid(format!(
                    "`{reporter}` is a runner. The reporter of a job is `{}`, whichever runner takes it.",
                    ci_file::PATH
                )));
            } else {
                Reporter::Outside(self.member(conn, reporter, &known)?)
            };
            all.push(RequiredCheck { name: name.to_string(), reporter });
        }
        Ok(RequiredCheck::distinct(all))
    }
}
