//! What a runner asks of the hub.

use std::collections::BTreeMap;

use hub_http::Surface::Api;
use hub_http::store::{self, JobOutcome, JobReport, Number, RunCause, RunnerHandle, RunnerLabel};
use hub_http::{Json, NoContent, QueryParam, Request, Result, Route};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::account::auth::field;
use crate::common::feed::{WAIT, patience};
use crate::threads::split_commas;

const LABELS: QueryParam = QueryParam { name: "labels", about: "The runner's, separated by commas." };

pub(super) fn routes() -> Vec<Route> {
    vec![
        Api.get("/api/runner/work", "Wait until there is a job to lease").query(&[LABELS, WAIT]).runner(look),
        Api.post("/api/runner/leases", "Lease the next job, if there is one")
            .json::<AskForLease>(json!({"labels": ["linux"], "public_key_b64": "{public_key}"}))
            .runner(lease),
        Api.post("/api/runner/leases/{lease}", "Renew a lease, add to its log, or end its job")
            .json::<ReportOnJob>(json!({"part": 0, "log": "212 passed\n"}))
            .runner(report),
    ]
}

#[derive(Serialize, ToSchema)]
struct Work {
    has_work: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct AskForLease {
    #[serde(default)]
    labels: Vec<String>,
    /// A new key. Under the runner's handle it reads the job's repo, until the job ends.
    public_key_b64: String,
}

#[derive(Serialize, ToSchema)]
struct Leased {
    lease: Option<Lease>,
}

#[derive(Serialize, ToSchema)]
struct Lease {
    /// It lapses after 30 seconds without a report.
    id: String,
    /// As `OWNER/NAME`.
    repo: String,
    run: Number,
    job: String,
    cause: RunCause,
    /// The branch or tag that was pushed, or the branch that the proposal is for.
    r#ref: String,
    proposal: Option<Number>,
    commit: String,
    steps: Vec<String>,
    env: BTreeMap<String, String>,
    /// The runner masks these in the log.
    secrets: BTreeMap<String, String>,
    /// The names of those that the job asks for and does not get.
    withheld_secrets: Vec<String>,
    is_protected: bool,
    /// Whether to fetch every branch and tag, and not the one commit.
    history: bool,
    timeout_seconds: u32,
    /// In hex. Only jobs with the same one may share a cache folder.
    cache: String,
    /// A cache that a new folder may begin as a copy of.
    cache_seed: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ReportOnJob {
    /// How many parts of the log came before. One that is sent again is ignored.
    #[serde(default)]
    part: u32,
    /// At most 128 KiB.
    #[serde(default)]
    log: String,
    /// Ends the job.
    outcome: Option<JobOutcome>,
    /// One line on the outcome.
    #[serde(default)]
    summary: String,
}

fn look(request: &Request, runner: RunnerHandle) -> Result<Json<Work>> {
    let signal = runner.signal();
    let patience = patience(request)?;
    let has_work =
        runner.has_work(&checked(&split_commas(&request.query_text(LABELS.name).unwrap_or_default()))?)?;
    if !has_work {
        request.wait_for(signal, patience);
    }
    Ok(Json(Work { has_work }))
}

fn lease(request: &Request, runner: RunnerHandle) -> Result<Json<Leased>> {
    let body: AskForLease = request.json()?;
    let lease = runner.lease(&checked(&body.labels)?, &field("public_key_b64", &body.public_key_b64)?)?;
    Ok(Json(Leased { lease: lease.map(Lease::from) }))
}

fn report(request: &Request, runner: RunnerHandle) -> Result<NoContent> {
    let ReportOnJob { part, log, outcome, summary } = request.json()?;
    let summary = summary.parse()?;
    let report = JobReport {
        part: part.try_into().unwrap_or(i32::MAX),
        log,
        outcome: outcome.map(|outcome| (outcome, summary)),
    };
    runner.report(&request.param_text("lease"), &report)?;
    Ok(NoContent)
}

fn checked(labels: &[String]) -> Result<Vec<RunnerLabel>> {
    labels.iter().map(|label| Ok(label.parse()?)).collect()
}

impl From<store::Lease> for Lease {
    fn from(lease: store::Lease) -> Self {
        let store::Lease { id, repo, run, job, script, secrets, cache, cache_seed } = lease;
        Self {
            id,
            repo: format!("{}/{}", repo.owner, repo.name),
            run: run.number,
            job,
            cause: run.cause,
            r#ref: run.ref_name.to_string(),
            proposal: run.proposal,
            commit: run.commit.to_string(),
            steps: script.steps,
            env: script.env,
            withheld_secrets: script.secrets.into_iter().filter(|name| !secrets.contains_key(name)).collect(),
            secrets,
            is_protected: run.is_protected,
            history: script.fetches_history,
            timeout_seconds: script.timeout_seconds,
            cache,
            cache_seed,
        }
    }
}
