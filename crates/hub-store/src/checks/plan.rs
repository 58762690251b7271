//! From the CI file of a commit to the rows of a run.

use std::collections::BTreeSet;

use diesel::prelude::*;
use hub_code::ci_file::{self, Cause, Job, Mistake};
use hub_git::model::{BString, Changes, EntryKind, Node, ObjectId, Reader, Target};

use super::runs::{self, JobState, NO_PROPOSAL, Run, RunCause, Script};
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::RowId;
use crate::db::schema::{run_jobs, runs as runs_table};
use crate::db::values::now;
use crate::error::Result;
use crate::threads::Number;

/// The check that fails when the file cannot be read. No job's name has a dot.
const FILE_CHECK: &str = "ci.toml";

pub(crate) struct NewRun {
    pub(crate) cause: RunCause,
    pub(crate) ref_name: BString,
    pub(crate) proposal: Option<Number>,
    pub(crate) commit: ObjectId,
    /// Without one, no job is skipped for its paths.
    pub(crate) base: Option<ObjectId>,
    /// The event of a push, and otherwise 0.
    pub(crate) sequence: i64,
    pub(crate) is_protected: bool,
    pub(crate) awaits_approval: bool,
}

/// Worked out with git, before the transaction.
pub(crate) struct RunPlan {
    new: NewRun,
    jobs: Result<Vec<PlannedJob>, Mistake>,
}

#[derive(Default)]
struct PlannedJob {
    name: String,
    needs: String,
    labels: String,
    is_skipped: bool,
    script: Script,
}

impl NewRun {
    pub(crate) fn plan(self, git: &Reader) -> Result<RunPlan> {
        let all = match read(git, self.commit)? {
            Ok(all) => all,
            Err(mistake) => return Ok(RunPlan { new: self, jobs: Err(mistake) }),
        };
        let name = self.ref_name.as_slice();
        let cause = match self.cause {
            RunCause::Push => Cause::Push { branch: name },
            RunCause::Tag => Cause::Tag { name },
            RunCause::Proposal | RunCause::Queue => Cause::Proposal { to_branch: name },
        };
        let chosen = Vec::from_iter(all.iter().filter(|job| job.runs_on(cause)));
        // A force-push may have dropped the base long enough ago for it to be gone.
        let changes = match self.base {
            Some(base) if chosen.iter().any(|job| job.has_path_filter()) && git.size(base).is_ok() => {
                Some(git.changes(Some(base), self.commit)?).filter(|changes| !changes.is_cut)
            }
            _ => None,
        };
        let planned = |job: &Job| PlannedJob {
            name: job.name.clone(),
            needs: Vec::from_iter(all_needs(job, &all)).join(" "),
            labels: job.labels.join(" "),
            is_skipped: job.has_path_filter()
                && changes.as_ref().is_some_and(|changes| !touches(changes, job)),
            script: Script {
                steps: job.steps.clone(),
                env: job.env.clone(),
                secrets: job.secrets.clone(),
                fetches_history: job.fetches_history,
                publishes: job.publishes,
                timeout_seconds: job.timeout.as_secs().try_into().unwrap_or(u32::MAX),
            },
        };
        Ok(RunPlan { jobs: Ok(chosen.into_iter().map(planned).collect()), new: self })
    }
}

impl RunPlan {
    pub(super) fn is_empty(&self) -> bool {
        self.jobs.as_ref().is_ok_and(Vec::is_empty)
    }

    pub(super) fn has_job(&self, name: &str) -> bool {
        self.jobs.as_ref().map_or(name == FILE_CHECK, |jobs| jobs.iter().any(|job| job.name == name))
    }

    /// Whether a proposal of this commit would run every one of these jobs too.
    pub(super) fn is_repeated_for(&self, git: &Reader, to_branch: &[u8]) -> Result<bool> {
        let all = read(git, self.new.commit)?.unwrap_or_default();
        Ok(all
            .iter()
            .filter(|job| self.has_job(&job.name))
            .all(|job| job.runs_on(Cause::Proposal { to_branch })))
    }
}

impl RepoWriter {
    /// Makes no run where no job applies.
    pub(crate) fn insert_run(&self, conn: &mut Conn, plan: &RunPlan) -> Result<()> {
        use runs_table::dsl;
        if plan.is_empty() {
            return Ok(());
        }
        let RunPlan { new, jobs } = plan;
        let number = runs::last_number(conn, &self.repo)? + 1;
        let row = (
            dsl::repo_id.eq(self.repo.as_str()),
            dsl::number.eq(number),
            dsl::cause.eq(new.cause.as_str()),
            dsl::ref_name.eq(new.ref_name.as_slice()),
            dsl::proposal.eq(new.proposal.unwrap_or(NO_PROPOSAL)),
            dsl::commit_id.eq(new.commit.to_string()),
            dsl::base_id.eq(new.base.map(|id| id.to_string())),
            dsl::sequence.eq(new.sequence),
            dsl::actor_id.eq(self.actor.as_str()),
            dsl::is_protected.eq(new.is_protected),
            dsl::awaits_approval.eq(new.awaits_approval),
            dsl::is_replaced.eq(false),
            dsl::created_at.eq(now()),
        );
        diesel::insert_into(dsl::runs).values(row).execute(conn)?;
        match jobs {
            Ok(jobs) => {
                for (position, job) in (0..).zip(jobs) {
                    self.insert_job(conn, number, position, job)?;
                }
                self.release_waiting_jobs(conn, number)
            }
            Err(mistake) => {
                self.insert_job(
                    conn,
                    number,
                    0,
                    &PlannedJob { name: FILE_CHECK.into(), ..PlannedJob::default() },
                )?;
                let run = Run::load(conn, &self.repo, number)?;
                self.finish_job(conn, &run, run.job(FILE_CHECK)?, JobState::Failure, &mistake.to_string())
            }
        }
    }

    fn insert_job(&self, conn: &mut Conn, run: Number, position: i32, job: &PlannedJob) -> Result<()> {
        use run_jobs::dsl;
        let id = RowId::generate()?;
        let (state, summary) = if job.is_skipped {
            (JobState::Skipped, "None of its paths changed.")
        } else {
            (JobState::Waiting, "")
        };
        let place = (
            dsl::id.eq(id.as_str()),
            dsl::repo_id.eq(self.repo.as_str()),
            dsl::run.eq(run),
            dsl::position.eq(position),
        );
        let row = (
            dsl::name.eq(&job.name),
            dsl::needs.eq(&job.needs),
            dsl::labels.eq(&job.labels),
            dsl::state.eq(state.as_str()),
            dsl::summary.eq(summary),
            dsl::attempt.eq(0),
            dsl::losses.eq(0),
            dsl::updated_at.eq(now()),
            dsl::script.eq(serde_json::to_string(&job.script).map_err(std::io::Error::from)?),
        );
        Ok(diesel::insert_into(dsl::run_jobs).values((place, row)).execute(conn).map(drop)?)
    }
}

impl runs::RunJob {
    /// Whether it only stands for a mistake in the file, and has nothing to run.
    pub fn is_mistake(&self) -> bool {
        self.name == FILE_CHECK
    }
}

/// Links are not followed, so that the jobs cannot change unless this very entry does.
pub(super) fn ci_file_in(git: &Reader, commit: ObjectId) -> Result<Option<Node>> {
    Ok(git.lookup(git.root(Target::Commit(commit))?, ci_file::PATH.as_bytes())?)
}

/// Why a proposal of this commit gets no job of that name, if that is so.
pub(super) fn why_no_job(
    git: &Reader,
    commit: ObjectId,
    to_branch: &[u8],
    name: &str,
) -> Result<Option<String>> {
    let is_it = |job: &Job| job.name == name && job.runs_on(Cause::Proposal { to_branch });
    Ok(match read(git, commit)? {
        Ok(jobs) if jobs.iter().any(is_it) => None,
        Ok(_) => Some(format!(
            "No job of that name runs for this proposal. If the CI file of `{0}` has one, update the proposal from `{0}`.",
            String::from_utf8_lossy(to_branch)
        )),
        Err(_) => Some("The CI file has a mistake.".into()),
    })
}

fn read(git: &Reader, commit: ObjectId) -> Result<Result<Vec<Job>, Mistake>> {
    let unreadable = |message: String| Err(Mistake { line: 1, message });
    Ok(match ci_file_in(git, commit)? {
        None => Ok(Vec::new()),
        Some(node) if node.kind() != EntryKind::File => unreadable("this must be a plain file".into()),
        Some(node) if git.size(node.id)? > ci_file::MAX_BYTES => {
            unreadable(format!("the file is over the limit of {} KiB", ci_file::MAX_BYTES >> 10))
        }
        Some(node) => ci_file::parse(&git.blob(node.id)?),
    })
}

fn touches(changes: &Changes, job: &Job) -> bool {
    let mut sides = changes.files.iter().flat_map(|change| change.old.iter().chain(&change.new));
    sides.any(|side| job.is_concerned_by(&side.path))
}

/// With those of the jobs that it needs, so that a skipped one between two does not let the second past a failure.
fn all_needs<'a>(job: &'a Job, all: &'a [Job]) -> BTreeSet<&'a str> {
    let mut found = BTreeSet::new();
    let mut unread = vec![job];
    while let Some(next) = unread.pop() {
        for need in next.needs.iter().filter(|need| found.insert(need.as_str())) {
            unread.extend(all.iter().find(|other| other.name == *need));
        }
    }
    found
}
