//! A repo's labels.

use hub_http::Surface::Api;
use hub_http::store::{LabelChanges, RepoLabel};
use hub_http::{Created, Json, Method, NoContent, Result, Route};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::common::list::{List, PAGING};
use crate::common::markdown::optional;
use crate::{Readable, Writable};

const ONE: &str = "R/labels/{label*}";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/labels", "List the labels")
            .query(PAGING)
            .repo(PageKind::Issues, |request, repo: Readable| {
                List::page_of(request, all(&repo)?, Ok).map(Json)
            }),
        Api.post("R/labels", "Create a label")
            .json::<ChangeLabel>(json!({"name": "{new_name}", "color": "d73a4a"}))
            .repo(PageKind::Triage, |request, repo: Writable| {
                Ok(Created(Label::from(repo.create_label(&request.json::<ChangeLabel>()?.check()?)?)))
            }),
        Api.route(Method::PATCH, ONE, "Rename, colour or describe a label")
            .json::<ChangeLabel>(json!({"color": "0075ca"}))
            .repo(PageKind::Triage, |request, repo: Writable| {
                let changes = request.json::<ChangeLabel>()?.check()?;
                Ok(Json(Label::from(repo.update_label(&request.param_text("label"), &changes)?)))
            }),
        Api.route(Method::DELETE, ONE, "Delete a label, and take it off every thread").repo(
            PageKind::Triage,
            |request, repo: Writable| {
                repo.delete_label(&request.param_text("label"))?;
                Ok(NoContent)
            },
        ),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Label {
    pub name: String,
    /// Six hex digits, or null if none was chosen.
    pub color: Option<String>,
    description: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ChangeLabel {
    pub name: Option<String>,
    /// Six hex digits.
    pub color: Option<String>,
    pub description: Option<String>,
}

pub fn all(repo: &Readable) -> Result<Vec<Label>> {
    Ok(repo.labels()?.into_iter().map(Label::from).collect())
}

impl ChangeLabel {
    pub fn check(&self) -> Result<LabelChanges> {
        Ok(LabelChanges {
            name: optional(self.name.as_ref())?,
            color: optional(self.color.as_ref())?,
            description: optional(self.description.as_ref())?,
        })
    }
}

impl From<RepoLabel> for Label {
    fn from(RepoLabel { name, color, description }: RepoLabel) -> Self {
        Self { name, color, description }
    }
}
