//! The forms with which a proposal is reviewed.

use hub_api::threads::changes::MarkViewed;
use hub_api::threads::reviews::{CreateReview, Dismiss};
use hub_api::threads::suggestions::ApplySuggestions;
use hub_api::threads::{Family, Proposals, pending, split_commas, timeline};
use hub_api::{Owned, Participating};
use hub_http::store::{ThreadKind, Verdict};
use hub_http::{Request, Response, Result, Route};
use hub_policy::PageKind;
use serde::Deserialize;

use super::comments::href_of;
use super::proposals::back_to_diff;
use super::{ThreadForm, answer, home};
use crate::render::form::post;

pub(super) fn routes() -> Vec<Route> {
    let post = |end: &str, summary, example| post(&format!("{}/{end}", Proposals::ONE), summary, example);
    vec![
        post("reviews", "Approve, or request changes", &[("verdict", "approve")])
            .repo(PageKind::Comment, review),
        post("pending/{pending}", "Edit or delete a pending comment", &[("comment", "Why not?")])
            .repo(PageKind::Comment, change_pending),
        post("comments/{comment}/resolution", "Resolve a comment, or unresolve it", &[("resolved", "true")])
            .repo(PageKind::Comment, resolve),
        post("suggestions", "Apply suggestions", &[("suggestion", "{suggestion}")])
            .repo(PageKind::Comment, apply_suggestions),
        post("viewed", "Mark a file as viewed", &[("key", "{file_key}"), ("viewed", "true")])
            .repo(PageKind::Comment, mark_viewed),
        post("reviewers", "Ask for reviews", &[("reviewers", "{requested}")])
            .repo(PageKind::Comment, request_reviews),
        post("dismissals", "Set a verdict aside", &[("handle", "{verdict_giver}")])
            .repo(PageKind::Settings, dismiss),
    ]
}

#[derive(Deserialize)]
struct ReviewForm {
    verdict: Verdict,
}

#[derive(Deserialize)]
struct ResolveForm {
    resolved: bool,
}

#[derive(Deserialize)]
struct ViewedForm {
    key: String,
    viewed: bool,
    /// The file's position on its page.
    position: Option<usize>,
}

#[derive(Deserialize)]
struct DismissForm {
    handle: String,
}

fn review(request: &Request, repo: Participating) -> Result<Response> {
    let form = ThreadForm::read(request)?;
    let ReviewForm { verdict } = request.form()?;
    let ThreadForm { comment, head, version, .. } = form.clone();
    let outcome = form.require_no_file().and_then(|()| {
        let position = CreateReview { verdict, body: Some(comment), head, version }.post(request, &repo)?;
        timeline::href_of(&repo, ThreadKind::Proposal, Proposals::number(request), position)
    });
    answer::<Proposals>(request, &repo, &form, outcome)
}

fn change_pending(request: &Request, repo: Participating) -> Result<Response> {
    let form = ThreadForm::read(request)?;
    let id = pending::id(request);
    let outcome = form.require_no_file().and_then(|()| {
        let body = form.delete.is_none().then(|| form.comment.parse()).transpose()?;
        repo.change_pending(Proposals::number(request), id, body.as_ref())?;
        let page = back_to_diff(request, &repo).unwrap_or_else(|| home::<Proposals>(request, &repo));
        Ok(page.fragment(&format!("pending-{id}")))
    });
    answer::<Proposals>(request, &repo, &form, outcome)
}

fn resolve(request: &Request, repo: Participating) -> Result<Response> {
    let ResolveForm { resolved } = request.form()?;
    let act = || {
        let position = repo.resolve(Proposals::number(request), timeline::position(request), resolved)?;
        href_of::<Proposals>(request, &repo, Some(position))
    };
    answer::<Proposals>(request, &repo, &ThreadForm::default(), act())
}

/// The sender has moved the head, so the next page begins afresh, and is not told which version was seen.
fn apply_suggestions(request: &Request, repo: Participating) -> Result<Response> {
    let form = ThreadForm::read(request)?;
    let ThreadForm { ticked, message, head, .. } = form.clone();
    match (ApplySuggestions { suggestions: ticked.suggestions, message, head }).apply(request, &repo) {
        Ok(()) => Ok(Response::redirect(&home::<Proposals>(request, &repo))),
        Err(problem) => answer::<Proposals>(request, &repo, &form, Err(problem)),
    }
}

fn mark_viewed(request: &Request, repo: Participating) -> Result<Response> {
    let ViewedForm { key, viewed, position } = request.form()?;
    let marked = MarkViewed { path: None, key: Some(key), viewed }.apply(request, &repo);
    let diff = back_to_diff(request, &repo).unwrap_or_else(|| home::<Proposals>(request, &repo).join("diff"));
    let next = diff.fragment(&format!("file-{}", position.unwrap_or(1)));
    answer::<Proposals>(request, &repo, &ThreadForm::default(), marked.map(|()| next))
}

fn request_reviews(request: &Request, repo: Participating) -> Result<Response> {
    let form = ThreadForm::read(request)?;
    let mut removed = split_commas(&form.shown_reviewers);
    let (kept, added): (Vec<_>, Vec<_>) =
        form.reviewers().unwrap_or_default().into_iter().partition(|name| removed.contains(name));
    removed.retain(|name| !kept.contains(name));
    let asked = repo.request_reviews(Proposals::number(request), &added, &removed);
    answer::<Proposals>(
        request,
        &repo,
        &form,
        asked.map(|()| home::<Proposals>(request, &repo)).map_err(Into::into),
    )
}

fn dismiss(request: &Request, repo: Owned) -> Result<Response> {
    let form = ThreadForm::read(request)?;
    let DismissForm { handle } = request.form()?;
    let dismissed = Dismiss { reviewer: handle, body: Some(form.comment.clone()) }.apply(request, &repo);
    let outcome = dismissed.and_then(|position| {
        timeline::href_of(&repo, ThreadKind::Proposal, Proposals::number(request), position)
    });
    answer::<Proposals>(request, &repo, &form, outcome)
}
