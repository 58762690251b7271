//! Checks on commits and proposals.

mod badge;
mod leases;
pub mod logs;
pub mod runners;
pub mod runs;
mod secrets;

use hub_http::Surface::Api;
use hub_http::git::ObjectId;
use hub_http::store::{self, CheckState, JobState, NewCheck, Number, RepoHandle, Reporter};
use hub_http::{Created, Href, Json, Request, Result, Route};
use hub_policy::PageKind;
use hub_policy::class::Report;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::code::commits;
use crate::common::markdown::optional;
use crate::common::time::Time;
use crate::threads::{Family, Proposals};
use crate::{Owned, Readable, readable};

pub(crate) fn routes() -> Vec<Route> {
    let own = vec![
        Api.get("R/commits/{commit+}/checks", "List a commit's checks")
            .repo(PageKind::Checks, |request, repo| {
                of_commit(&repo, commits::find(request, &repo)?.id).map(Json)
            }),
        Api.get("R/settings/ci", "List a repo's runners and the names of its secrets")
            .repo(PageKind::Settings, |_, repo| CiSettings::load(&repo).map(Json)),
        Api.post("R/commits/{commit+}/checks", "Report a check, in the place of your last of that name")
            .json::<ReportCheck>(json!({"name": "test", "state": "success", "summary": "212 passed"}))
            .repo(PageKind::ReportCheck, report),
        Api.get(
            "R/proposals/{proposal}/checks",
            "List the checks of a proposal's head, the required ones first",
        )
        .repo(PageKind::Checks, |request, repo| {
            let thread = Proposals::find(request, &repo)?;
            ProposalChecks::load(&repo, &thread, &repo.range(&thread)?).map(Json)
        }),
    ];
    [
        own,
        badge::routes(),
        leases::routes(),
        logs::routes(),
        runners::routes(),
        runs::routes(),
        secrets::routes(),
    ]
    .concat()
}

#[derive(Serialize, ToSchema)]
pub struct Check {
    name: String,
    state: CheckState,
    /// The handle whose key reported it, or `.hub/ci.toml` for one of the repo's own jobs.
    reporter: String,
    /// The operator of an agent that reported it.
    spawned_by: Option<String>,
    /// A page of outside CI.
    url: Option<String>,
    summary: String,
    /// By the branch that the commit is proposed for. Always false in a commit's own list.
    required: bool,
    /// Null for a required check that has not been reported.
    updated_at: Option<Time>,
    job: Option<CheckJob>,
}

#[derive(Serialize, ToSchema)]
struct CheckJob {
    run: Number,
    state: JobState,
    runner: Option<String>,
    /// The page with its log.
    href: Href,
}

#[derive(Serialize, ToSchema)]
pub struct Checks {
    commit: String,
    /// The worst of them. Null if there are none, or if a cancelled job leaves it unknown.
    state: Option<CheckState>,
    pub items: Vec<Check>,
}

#[derive(Serialize, ToSchema)]
pub struct ProposalChecks {
    #[serde(flatten)]
    checks: Checks,
    /// The number of the run for this head.
    run: Option<Number>,
    /// Whether that run waits for a writer, as the proposal's author cannot write.
    awaits_approval: bool,
    /// Whether the proposal changes `.hub/ci.toml`, and so chooses its own jobs.
    changes_ci_file: bool,
}

#[derive(Serialize, ToSchema)]
pub struct CiSettings {
    pub runners: Vec<runners::Runner>,
    pub secrets: Vec<secrets::Secret>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ReportCheck {
    name: String,
    state: CheckState,
    /// An http or https page with the details.
    url: Option<String>,
    /// One line.
    summary: Option<String>,
}

pub fn of_commit(repo: &Readable, commit: ObjectId) -> Result<Checks> {
    Ok(Checks::new(repo, commit, repo.commit_checks(commit)?))
}

fn report(request: &Request, repo: RepoHandle<Report>) -> Result<Created<Check>> {
    let reader = readable(&repo)?;
    let commit = commits::find(request, &reader)?.id;
    let body: ReportCheck = request.json()?;
    let new = NewCheck {
        name: body.name.parse()?,
        state: body.state,
        url: optional(body.url.as_ref().filter(|url| !url.trim().is_empty()))?,
        summary: body.summary.unwrap_or_default().parse()?,
    };
    Ok(Created(Check::new(&reader, repo.report_check(commit, &new)?)))
}

impl CiSettings {
    pub fn load(repo: &Owned) -> Result<Self> {
        Ok(Self { runners: runners::list(repo.runners()?).items, secrets: secrets::list(repo)?.items })
    }
}

impl Check {
    fn new(repo: &Readable, check: store::Check) -> Self {
        let job = |job: store::RunJob| CheckJob {
            href: runs::job_href(repo, job.run, &job.name),
            run: job.run,
            state: job.state,
            runner: job.runner.map(|handle| handle.to_string()),
        };
        Self {
            reporter: check.reporter.name().to_owned(),
            spawned_by: match check.reporter {
                Reporter::Outside(actor) => actor.operator.map(|handle| handle.to_string()),
                Reporter::Jobs => None,
            },
            name: check.name,
            state: check.state,
            url: check.url,
            summary: check.summary,
            required: check.is_required,
            updated_at: check.updated_at.map(Time),
            job: check.job.map(job),
        }
    }
}

impl Checks {
    pub(crate) fn new(repo: &Readable, commit: ObjectId, checks: Vec<store::Check>) -> Self {
        Self {
            commit: commit.to_string(),
            state: store::Check::overall(&checks),
            items: checks.into_iter().map(|check| Check::new(repo, check)).collect(),
        }
    }
}

impl ProposalChecks {
    pub(crate) fn load(
        repo: &Readable,
        thread: &store::Thread,
        range: &store::ProposalRange,
    ) -> Result<Self> {
        let store::ProposalChecks { checks, run } = repo.proposal_checks(thread)?;
        Ok(Self {
            checks: Checks::new(repo, range.head, checks),
            run: run.as_ref().map(|run| run.number),
            awaits_approval: run.is_some_and(|run| run.awaits_approval && !run.state().is_finished()),
            changes_ci_file: repo.changes_ci_file(range)?,
        })
    }
}
