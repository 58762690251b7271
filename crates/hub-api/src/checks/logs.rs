//! A job's log, as text and as coloured HTML.

use std::str::FromStr;

use hub_code::TerminalText;
use hub_http::Surface::{Api, Page};
use hub_http::store::{JobState, LogPart, MAX_LOG_BYTES, RunJob};
use hub_http::{Json, QueryParam, Request, Response, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::runs;
use crate::Readable;
use crate::common::feed::{WAIT, patience};
use crate::common::list;

const PAGE_BYTES: usize = 256 << 10;
const CURSOR: QueryParam = QueryParam {
    name: "cursor",
    about: "The last `next_cursor`. Without one it starts with the first that is kept.",
};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/checks/runs/{run}/jobs/{job}/log", "Read or follow a job's log")
            .query(&[CURSOR, WAIT])
            .repo(PageKind::Checks, follow),
        Page.get("R/checks/runs/{run}/jobs/{job}/raw", "A job's log as plain text")
            .costly()
            .repo(PageKind::Checks, raw),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct JobLog {
    /// Without escape sequences.
    text: String,
    /// The same with colours, as `span`s whose classes begin with `ansi-`.
    html: String,
    /// How many bytes are left out before this. A log keeps its last 4 MiB, for 30 days.
    skipped_bytes: i64,
    /// Whether the job has begun again since the cursor, so that this is the start of a new log.
    is_restarted: bool,
    state: JobState,
    /// Whether the job has ended, and nothing follows.
    is_complete: bool,
    next_cursor: String,
}

struct Cursor {
    attempt: i32,
    offset: i64,
}

/// The end, which is what a page shows.
pub fn tail(repo: &Readable, job: &RunJob) -> Result<JobLog> {
    Ok(JobLog::new(job, &repo.job_log(job, None, PAGE_BYTES)?, 0))
}

fn follow(request: &Request, repo: Readable) -> Result<Json<JobLog>> {
    let run = runs::find(request, &repo)?;
    let job = run.job(&request.param_text("job"))?;
    let signal = repo.log_signal(job);
    let cursor = list::cursor::<Cursor>(request)?;
    let is_restarted =
        cursor.as_ref().is_some_and(|cursor| cursor.offset > 0 && cursor.attempt != job.attempt);
    let offset = cursor.filter(|_| !is_restarted).map_or(0, |cursor| cursor.offset);
    let part = repo.job_log(job, Some(offset), PAGE_BYTES)?;
    let patience = patience(request)?;
    if part.text.is_empty() && !job.state.is_finished() {
        request.wait_for(signal, patience);
    }
    Ok(Json(JobLog { is_restarted, ..JobLog::new(job, &part, offset) }))
}

fn raw(request: &Request, repo: Readable) -> Result<Response> {
    let run = runs::find(request, &repo)?;
    let part = repo.job_log(run.job(&request.param_text("job"))?, None, MAX_LOG_BYTES)?;
    Ok(Response::text(TerminalText::parse(&part.text).plain().to_owned()))
}

impl JobLog {
    fn new(job: &RunJob, part: &LogPart, asked_from: i64) -> Self {
        let parsed = TerminalText::parse(&part.text);
        Self {
            text: parsed.plain().to_owned(),
            html: parsed.html(),
            skipped_bytes: (part.start - asked_from).max(0),
            is_restarted: false,
            state: job.state,
            is_complete: job.state.is_finished() && part.end == part.length,
            next_cursor: format!("{}.{}", job.attempt, part.end),
        }
    }
}

impl FromStr for Cursor {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (attempt, offset) = text.split_once('.').ok_or(())?;
        Ok(Self {
            attempt: attempt.parse().map_err(drop)?,
            offset: offset.parse::<i64>().map_err(drop)?.max(0),
        })
    }
}
