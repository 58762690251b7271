//! Writing and changing comments, reacting to them, and ticking their boxes.

use hub_api::Participating;
use hub_api::threads::comments::CreateComment;
use hub_api::threads::reactions::React;
use hub_api::threads::tasks::Tick;
use hub_api::threads::{Family, UpdateThread, timeline};
use hub_http::store::{Number, ReactionKind};
use hub_http::{Href, Problem, Request, Response, Result, Route};
use hub_policy::PageKind;
use serde::Deserialize;

use super::proposals::back_to_diff;
use super::{ThreadForm, answer, home};
use crate::render::form::{filled, post};

pub(super) fn routes_of<F: Family>() -> Vec<Route> {
    let post = |end: &str, summary, example| post(&format!("{}/{end}", F::ONE), summary, example);
    vec![
        post("comments", "Comment, close or reopen", &[("comment", "I see it too."), ("state", "closed")])
            .repo(PageKind::Comment, comment::<F>),
        post("comments/{comment}", "Edit or delete a comment", &[("comment", "No longer.")])
            .repo(PageKind::Comment, change::<F>),
        post("reactions", "React, or take that back", &[("add", "heart")])
            .repo(PageKind::Comment, react::<F>),
        post("tasks", "Tick or clear a box", &[("tick", "1")]).repo(PageKind::Comment, tick::<F>),
    ]
}

/// The button that was pressed gives one of the two. Without a position, it is about the thread's own text.
#[derive(Deserialize)]
struct ReactionForm {
    position: Option<Number>,
    add: Option<ReactionKind>,
    remove: Option<ReactionKind>,
}

/// Likewise.
#[derive(Deserialize)]
struct TaskForm {
    position: Option<Number>,
    tick: Option<usize>,
    clear: Option<usize>,
    text_version: Option<String>,
}

/// Where to show an entry: on the page of the diff that the form was on, or else in the conversation.
pub(super) fn href_of<F: Family>(
    request: &Request,
    repo: &Participating,
    position: Option<Number>,
) -> Result<Href> {
    let Some(position) = position else { return Ok(home::<F>(request, repo)) };
    match back_to_diff(request, repo) {
        Some(diff) => Ok(diff.fragment(&format!("event-{position}"))),
        None => timeline::href_of(repo, F::KIND, F::number(request), position),
    }
}

fn comment<F: Family>(request: &Request, repo: Participating) -> Result<Response> {
    let mut form = ThreadForm::read(request)?;
    let mut act = || {
        form.require_no_file()?;
        let mut next = home::<F>(request, &repo);
        if form.state.is_none() || !form.comment.trim().is_empty() {
            let new = new_comment(&form)?.following_its_line::<F>(request, &repo)?;
            next = if form.pending {
                let id = new.keep_pending(request, &repo)?;
                back_to_diff(request, &repo).unwrap_or(next).fragment(&format!("pending-{id}"))
            } else {
                href_of::<F>(request, &repo, Some(new.post::<F>(request, &repo)?))?
            };
            form.comment.clear();
        }
        if form.state.is_some() {
            let changes = UpdateThread { state: form.state, ..UpdateThread::default() }.check()?;
            repo.update_thread(F::KIND, F::number(request), &changes)?;
        }
        Ok(next)
    };
    let outcome = act();
    answer::<F>(request, &repo, &form, outcome)
}

fn new_comment(form: &ThreadForm) -> Result<CreateComment> {
    let ThreadForm { comment: body, path_slug, start_line, line, side, head, version, reply_to, .. } =
        form.clone();
    let start_line = filled(&start_line).map(|text| text.parse()).transpose();
    let start_line = start_line.map_err(|_| Problem::invalid("The first line must be a number."))?;
    Ok(CreateComment { body, path: None, path_slug, start_line, line, side, head, version, reply_to })
}

fn change<F: Family>(request: &Request, repo: Participating) -> Result<Response> {
    let form = ThreadForm::read(request)?;
    let number = F::number(request);
    let position = timeline::position(request);
    let act = || {
        form.require_no_file()?;
        match form.delete {
            Some(_) => repo.delete_comment(F::KIND, number, position)?,
            None => repo.edit_comment(F::KIND, number, position, &form.comment.parse()?)?,
        }
        href_of::<F>(request, &repo, Some(position))
    };
    answer::<F>(request, &repo, &form, act())
}

fn react<F: Family>(request: &Request, repo: Participating) -> Result<Response> {
    let ReactionForm { position, add, remove } = request.form()?;
    let reaction = add.or(remove).ok_or_else(|| Problem::bad_request("The form names no reaction."))?;
    let done = React { reaction, comment: position, remove: Some(add.is_none()) }.apply::<F>(request, &repo);
    answer::<F>(
        request,
        &repo,
        &ThreadForm::default(),
        done.and_then(|()| href_of::<F>(request, &repo, position)),
    )
}

fn tick<F: Family>(request: &Request, repo: Participating) -> Result<Response> {
    let TaskForm { position, tick, clear, text_version } = request.form()?;
    let task = tick.or(clear).unwrap_or(0);
    let done = Tick { task, done: tick.is_some(), comment: position, version: text_version }
        .apply::<F>(request, &repo);
    answer::<F>(
        request,
        &repo,
        &ThreadForm::default(),
        done.and_then(|()| href_of::<F>(request, &repo, position)),
    )
}
