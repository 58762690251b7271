//! The forms that merge or queue a proposal, and that update it from its branch.

use hub_api::threads::merge::{Merge, MergeMethod, Update};
use hub_api::threads::{Family, Proposals};
use hub_api::{Participating, Writable, readable};
use hub_http::store::{StoreError, UpdateMethod};
use hub_http::{Problem, Request, Response, Result, Route};
use hub_policy::PageKind;
use serde::Deserialize;

use super::{ThreadForm, answer, conversation, home};
use crate::render::form::post;

pub(super) fn routes() -> Vec<Route> {
    vec![
        post("R/proposals/{proposal}/merge", "Merge", &[("method", "merge"), ("head", "{proposed}")])
            .repo(PageKind::Merge, merge),
        post("R/proposals/{proposal}/dequeue", "Take it out of the merge queue", &[])
            .repo(PageKind::Merge, dequeue),
        post(
            "R/proposals/{proposal}/update",
            "Update it from its branch",
            &[("method", "merge"), ("head", "{outrun_head}")],
        )
        .repo(PageKind::Comment, update),
    ]
}

#[derive(Deserialize)]
struct MergeForm {
    method: MergeMethod,
    head: String,
    /// Asks to see the message first.
    #[serde(default)]
    edit: bool,
    #[serde(default)]
    when_ready: bool,
}

#[derive(Deserialize)]
struct UpdateForm {
    method: UpdateMethod,
    head: Option<String>,
}

fn merge(request: &Request, repo: Writable) -> Result<Response> {
    let mut form = ThreadForm::read(request)?;
    let MergeForm { method, head, edit, when_ready } = request.form()?;
    if edit {
        return match usual_message(request, &repo, method) {
            Ok(message) => {
                form.message = Some(message);
                conversation::<Proposals>(request, &readable(&repo)?)?.with("typed", &form).render()
            }
            Err(problem) => answer::<Proposals>(request, &repo, &form, Err(problem)),
        };
    }
    let ThreadForm { version, message, delete_branch, .. } = form.clone();
    let merged = Merge {
        method: Some(method),
        head: Some(head),
        version,
        message,
        delete_branch: Some(delete_branch),
    }
    .check(&repo)
    .and_then(|merge| {
        let number = Proposals::number(request);
        Ok(if when_ready { repo.enqueue(number, &merge) } else { repo.merge(number, merge) }?)
    });
    answer::<Proposals>(request, &repo, &form, merged.map(|()| home::<Proposals>(request, &repo)))
}

fn dequeue(request: &Request, repo: Writable) -> Result<Response> {
    let outcome = match repo.dequeue(Proposals::number(request)) {
        // It has landed or left meanwhile, which its page then shows.
        Ok(()) | Err(StoreError::NotFound(_)) => Ok(home::<Proposals>(request, &repo)),
        Err(error) => Err(error.into()),
    };
    answer::<Proposals>(request, &repo, &ThreadForm::default(), outcome)
}

fn usual_message(request: &Request, repo: &Writable, method: MergeMethod) -> Result<String> {
    if matches!(method, MergeMethod::Rebase) {
        return Err(Problem::invalid("A rebase keeps each commit's message, and has none to edit."));
    }
    Ok(repo.merge_message(Proposals::number(request), method.into())?)
}

/// The sender has moved the head, so the next page begins afresh, and is not told which version was seen.
fn update(request: &Request, repo: Participating) -> Result<Response> {
    let UpdateForm { method, head } = request.form()?;
    match (Update { method: Some(method), head }).apply(request, &repo) {
        Ok(()) => Ok(Response::redirect(&home::<Proposals>(request, &repo))),
        Err(problem) => answer::<Proposals>(request, &repo, &ThreadForm::default(), Err(problem)),
    }
}
