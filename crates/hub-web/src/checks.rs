//! Runs, their logs, and the merge queue.

mod settings;

use hub_api::checks::logs;
use hub_api::checks::runs::{self, ControlRun, Job, Run, RunAction};
use hub_api::common::list::PAGING;
use hub_api::threads::queue;
use hub_api::{Readable, Writable, readable};
use hub_http::{Href, Problem, Request, Response, Result, Route, Surface};
use hub_policy::PageKind;
use serde::Deserialize;

use crate::render::form::post;
use crate::render::page::{Page, Tab, redirect_or_show_again};

const QUEUE_SHOWN: usize = 50;

pub(crate) fn routes() -> Vec<Route> {
    let get = |path, summary| Surface::Page.get(path, summary);
    let own = vec![
        get("R/checks", "Runs, and the merge queue").query(PAGING).repo(PageKind::Checks, list),
        get("R/checks/runs/{run}", "A run, with the log that says most about it")
            .repo(PageKind::Checks, show),
        get("R/checks/runs/{run}/jobs/{job}", "A run, with one job's log").repo(PageKind::Checks, show),
        post("R/checks/runs/{run}", "Approve or cancel a run, or run it again", &[("action", "cancel")])
            .repo(PageKind::RunJobs, control),
    ];
    [own, settings::routes()].concat()
}

#[derive(Deserialize)]
struct ControlForm {
    action: RunAction,
    job: Option<String>,
    /// The page to go back to, if not the run's.
    next: Option<String>,
}

fn list(request: &Request, repo: Readable) -> Result<Response> {
    Page::of_repo(request, &repo, Tab::Checks, "checks/list.html")?
        .with("runs", &runs::list(request, &repo)?)
        .with("queue", &queue::front(&repo, QUEUE_SHOWN)?)
        .render()
}

fn show(request: &Request, repo: Readable) -> Result<Response> {
    run_page(request, &repo)?.render()
}

fn run_page(request: &Request, repo: &Readable) -> Result<Page> {
    let run = runs::find(request, repo)?;
    let job = match request.param_text("job").as_str() {
        "" => run.telling_job().ok_or_else(|| Problem::internal("a run has no job"))?,
        name => run.job(name)?,
    };
    repo.mark_commit_read(run.commit);
    Ok(Page::of_repo(request, repo, Tab::Checks, "checks/run.html")?
        .with("run", &Run::new(repo, &run)?)
        .with("job", &Job::new(repo, job))
        .with("log", &logs::tail(repo, job)?)
        .with("may_control", &(repo.may(PageKind::RunJobs) && !job.is_mistake())))
}

fn control(request: &Request, repo: Writable) -> Result<Response> {
    let ControlForm { action, job, next } = request.form()?;
    let number = runs::number(request);
    let own =
        job.as_ref().map_or_else(|| runs::href(&repo, number), |job| runs::job_href(&repo, number, job));
    let next = next.as_deref().and_then(Href::on_this_hub).unwrap_or(own);
    let outcome = ControlRun { action, job }.apply(request, &repo);
    redirect_or_show_again(outcome.map(|()| next), || run_page(request, &readable(&repo)?))
}
