//! The page of a repo's milestones.

use hub_api::threads::milestones::{self, ChangeMilestone, MilestoneState};
use hub_api::{Readable, Writable, readable};
use hub_http::store::Number;
use hub_http::{Href, Request, Response, Result, Route, Surface};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};

use crate::render::form::{post, redirect_or_explain};
use crate::render::page::{Page, Tab};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Surface::Page.get("R/milestones", "Milestones").repo(PageKind::Issues, |request, repo| {
            page(request, &repo, &MilestoneForm::default())?.render()
        }),
        post("R/milestones", "Create, change or delete a milestone", &[("title", "{new_name}")])
            .repo(PageKind::Triage, change),
    ]
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct MilestoneForm {
    /// Without one, it is created.
    number: Option<Number>,
    title: Option<String>,
    description: Option<String>,
    due_on: Option<String>,
    state: Option<MilestoneState>,
    delete: Option<String>,
}

fn page(request: &Request, repo: &Readable, typed: &MilestoneForm) -> Result<Page> {
    let page = Page::of_repo(request, repo, Tab::Issues, "threads/milestones.html")?;
    Ok(page.with("milestones", &milestones::all(repo)?).with("typed", typed))
}

fn change(request: &Request, repo: Writable) -> Result<Response> {
    let form: MilestoneForm = request.form()?;
    let MilestoneForm { number, title, description, due_on, state, delete } = form.clone();
    let act = || {
        let changes = ChangeMilestone { title, description, due_on, state };
        match (number, delete) {
            (Some(number), Some(_)) => repo.delete_milestone(number)?,
            (Some(number), None) => repo.update_milestone(number, &changes.check()?)?,
            (None, _) => _ = repo.create_milestone(&changes.check()?)?,
        }
        Ok(Href::repo(repo.repo()).join("milestones"))
    };
    redirect_or_explain(act(), || page(request, &readable(&repo)?, &form))
}
