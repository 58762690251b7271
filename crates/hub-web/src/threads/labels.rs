//! The page of a repo's labels.

use std::collections::BTreeMap;

use hub_api::threads::labels::{self, ChangeLabel};
use hub_api::{Readable, Writable, readable};
use hub_http::{Href, Request, Response, Result, Route, Surface};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};

use crate::render::form::{post, redirect_or_explain};
use crate::render::page::{Page, Tab};
use crate::render::tints;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("R/labels", "Labels")
            .repo(PageKind::Issues, |request, repo| page(request, &repo, &LabelForm::default())?.render()),
        post("R/labels", "Create, change or delete a label", &[("name", "{new_name}")])
            .repo(PageKind::Triage, change),
    ]
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct LabelForm {
    /// The label's present name. Without one, it is created.
    label: Option<String>,
    name: Option<String>,
    color: Option<String>,
    description: Option<String>,
    delete: Option<String>,
}

/// Adds the labels, and as `tints` the class of each one that has a colour.
pub(super) fn with_labels(page: Page, repo: &Readable) -> Result<Page> {
    let labels = labels::all(repo)?;
    let tints: BTreeMap<&str, String> = labels
        .iter()
        .filter_map(|label| Some((label.name.as_str(), tints::class_of(label.color.as_ref()?))))
        .collect();
    Ok(page.with("labels", &labels).with("tints", &tints))
}

fn page(request: &Request, repo: &Readable, typed: &LabelForm) -> Result<Page> {
    Ok(with_labels(Page::of_repo(request, repo, Tab::Issues, "threads/labels.html")?, repo)?
        .with("typed", typed))
}

fn change(request: &Request, repo: Writable) -> Result<Response> {
    let form: LabelForm = request.form()?;
    let act = || {
        let changes = ChangeLabel {
            name: form.name.clone(),
            color: form.color.clone(),
            description: form.description.clone(),
        };
        match (&form.label, &form.delete) {
            (Some(label), Some(_)) => repo.delete_label(label)?,
            (Some(label), None) => drop(repo.update_label(label, &changes.check()?)?),
            (None, _) => drop(repo.create_label(&changes.check()?)?),
        }
        Ok(Href::repo(repo.repo()).join("labels"))
    };
    redirect_or_explain(act(), || page(request, &readable(&repo)?, &form))
}
