//! Runs of a repo's own jobs.

use hub_http::Surface::Api;
use hub_http::store::{self, JobState, Number, RepoHandle, RunCause};
use hub_http::{Href, Json, Request, Result, Route};
use hub_policy::PageKind;
use hub_policy::class::Access;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::code::commits::clip;
use crate::common::list::{List, PAGING};
use crate::common::markdown::Author;
use crate::common::time::Time;
use crate::{Readable, Writable, readable};

const RUNS_PER_PAGE: usize = 30;
const MAX_TITLE_CHARS: usize = 300;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/checks", "List runs, newest first")
            .query(PAGING)
            .repo(PageKind::Checks, |request, repo| list(request, &repo).map(Json)),
        Api.get("R/checks/runs/{run}", "Get a run, with its jobs")
            .repo(PageKind::Checks, |request, repo| Run::new(&repo, &find(request, &repo)?).map(Json)),
        Api.get("R/checks/runs/{run}/jobs/{job}", "Get a job").repo(PageKind::Checks, |request, repo| {
            Ok(Json(Job::new(&repo, find(request, &repo)?.job(&request.param_text("job"))?)))
        }),
        Api.post("R/checks/runs/{run}", "Approve or cancel a run, or run it again")
            .json::<ControlRun>(json!({"action": "cancel"}))
            .repo(PageKind::RunJobs, |request, repo: Writable| {
                request.json::<ControlRun>()?.apply(request, &repo)?;
                let repo = readable(&repo)?;
                Run::new(&repo, &find(request, &repo)?).map(Json)
            }),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Run {
    number: Number,
    /// That of the job which says most about it: a failed one, or else one that has not ended.
    state: JobState,
    cause: RunCause,
    /// The branch or tag that was pushed, or the branch that the proposal is for.
    r#ref: String,
    proposal: Option<Number>,
    /// The proposal's, or else the commit's subject.
    title: String,
    commit: String,
    /// Who set it off.
    actor: Author,
    /// Whether it is for a protected branch, and so gets secrets.
    is_protected: bool,
    awaits_approval: bool,
    approved_by: Option<Author>,
    /// Whether it is out of date, and so cannot be run again.
    is_replaced: bool,
    created_at: Time,
    jobs: Vec<Job>,
    href: Href,
}

#[derive(Serialize, ToSchema)]
pub struct Job {
    name: String,
    state: JobState,
    /// Why it waits, or how it ended.
    summary: String,
    needs: Vec<String>,
    labels: Vec<String>,
    /// How often a runner has taken it.
    attempt: i32,
    runner: Option<String>,
    started_at: Option<Time>,
    finished_at: Option<Time>,
    href: Href,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ControlRun {
    pub action: RunAction,
    /// Only this job, for `cancel` and `rerun`.
    pub job: Option<String>,
}

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RunAction {
    /// Lets the jobs start, for a proposal from someone who cannot write.
    Approve,
    Cancel,
    /// The jobs that did not pass, or if all did, all.
    Rerun,
}

pub fn href(repo: &RepoHandle<impl Access>, run: Number) -> Href {
    Href::repo(repo.repo()).join(format!("checks/runs/{run}"))
}

pub fn job_href(repo: &RepoHandle<impl Access>, run: Number, job: &str) -> Href {
    href(repo, run).join("jobs").segment(job)
}

/// Text that is no number names nothing.
pub fn number(request: &Request) -> Number {
    request.param_text("run").parse().unwrap_or(0)
}

pub fn find(request: &Request, repo: &Readable) -> Result<store::Run> {
    Ok(repo.run(number(request))?)
}

pub fn list(request: &Request, repo: &Readable) -> Result<List<Run>> {
    List::paged(request, RUNS_PER_PAGE, |window| {
        repo.runs(window)?.iter().map(|run| Run::new(repo, run)).collect()
    })
}

impl ControlRun {
    pub fn apply(&self, request: &Request, repo: &Writable) -> Result<()> {
        let job = self.job.as_deref().filter(|job| !job.is_empty());
        Ok(match self.action {
            RunAction::Approve => repo.approve_run(number(request)),
            RunAction::Cancel => repo.cancel_run(number(request), job),
            RunAction::Rerun => repo.rerun(number(request), job),
        }?)
    }
}

impl Run {
    pub fn new(repo: &Readable, run: &store::Run) -> Result<Self> {
        let git = repo.git()?;
        let title = match run.proposal {
            Some(number) => repo.thread_title(number)?.map(|(_, title)| title),
            // Git removes in time what a force-push left behind.
            None => git
                .peel_to_commit(run.commit)?
                .map(|id| git.commit(id))
                .transpose()?
                .map(|commit| commit.message),
        };
        Ok(Self {
            number: run.number,
            state: run.state(),
            cause: run.cause,
            r#ref: run.ref_name.to_string(),
            proposal: run.proposal,
            title: clip(title.unwrap_or_default().lines().next().unwrap_or_default(), MAX_TITLE_CHARS),
            commit: run.commit.to_string(),
            actor: Author::from(&run.actor),
            is_protected: run.is_protected,
            awaits_approval: run.awaits_approval && !run.state().is_finished(),
            approved_by: run.approver.as_ref().map(Author::from),
            is_replaced: run.is_replaced,
            created_at: Time(run.created_at),
            jobs: run.jobs.iter().map(|job| Job::new(repo, job)).collect(),
            href: href(repo, run.number),
        })
    }
}

impl Job {
    pub fn new(repo: &Readable, job: &store::RunJob) -> Self {
        Self {
            name: job.name.clone(),
            state: job.state,
            summary: job.summary.clone(),
            needs: job.needs.clone(),
            labels: job.labels.clone(),
            attempt: job.attempt,
            runner: job.runner.as_ref().map(ToString::to_string),
            started_at: job.started_at.map(Time),
            finished_at: job.state.is_finished().then_some(Time(job.updated_at)),
            href: job_href(repo, job.run, &job.name),
        }
    }
}
