//! Milestones.

use hub_http::Surface::Api;
use hub_http::store::{self, MilestoneChanges, Number};
use hub_http::{Created, Json, Method, NoContent, Problem, Request, Result, Route};
use hub_policy::PageKind;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::common::list::{List, PAGING};
use crate::common::markdown::optional;
use crate::{Readable, Writable, readable};

const ONE: &str = "R/milestones/{milestone_number}";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/milestones", "List milestones: the open ones first, by when they are due")
            .query(PAGING)
            .repo(PageKind::Issues, |request, repo: Readable| {
                List::page_of(request, all(&repo)?, Ok).map(Json)
            }),
        Api.post("R/milestones", "Create a milestone")
            .json::<ChangeMilestone>(json!({"title": "{new_name}", "due_on": "2027-01-31"}))
            .repo(PageKind::Triage, |request, repo: Writable| {
                find(&repo, repo.create_milestone(&request.json::<ChangeMilestone>()?.check()?)?).map(Created)
            }),
        Api.route(Method::PATCH, ONE, "Edit, close or reopen a milestone")
            .json::<ChangeMilestone>(json!({"state": "closed"}))
            .repo(PageKind::Triage, |request, repo: Writable| {
                repo.update_milestone(number(request), &request.json::<ChangeMilestone>()?.check()?)?;
                find(&repo, number(request)).map(Json)
            }),
        Api.route(Method::DELETE, ONE, "Delete a milestone, and keep its issues").repo(
            PageKind::Triage,
            |request, repo: Writable| {
                repo.delete_milestone(number(request))?;
                Ok(NoContent)
            },
        ),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Milestone {
    number: Number,
    title: String,
    description: String,
    /// A day, as `2027-01-31`.
    due_on: Option<String>,
    state: MilestoneState,
    /// Issues and proposals together. Merged ones count as closed.
    open_count: i64,
    closed_count: i64,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum MilestoneState {
    Open,
    Closed,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ChangeMilestone {
    pub title: Option<String>,
    pub description: Option<String>,
    /// A day, as `2027-01-31`, or an empty text for none.
    pub due_on: Option<String>,
    pub state: Option<MilestoneState>,
}

pub fn all(repo: &Readable) -> Result<Vec<Milestone>> {
    let milestone =
        |store::Milestone { number, title, description, due_on, is_closed, open_count, closed_count }| {
            let state = if is_closed { MilestoneState::Closed } else { MilestoneState::Open };
            Milestone { number, title, description, due_on, state, open_count, closed_count }
        };
    Ok(repo.milestones()?.into_iter().map(milestone).collect())
}

fn number(request: &Request) -> Number {
    request.param_text("milestone_number").parse().unwrap_or(0)
}

fn find(repo: &Writable, number: Number) -> Result<Milestone> {
    let found = all(&readable(repo)?)?.into_iter().find(|milestone| milestone.number == number);
    found.ok_or_else(|| Problem::not_found("The milestone has been deleted."))
}

impl ChangeMilestone {
    pub fn check(&self) -> Result<MilestoneChanges> {
        let day = |text: &str| {
            let invalid = || Problem::invalid(format!("`{text:.40}` is no day: write it as `2027-01-31`."));
            text.parse::<Date>().ok().filter(|day| day.year() > 0).ok_or_else(invalid)
        };
        let due_on = self
            .due_on
            .as_deref()
            .map(str::trim)
            .map(|text| (!text.is_empty()).then(|| day(text)).transpose());
        Ok(MilestoneChanges {
            title: optional(self.title.as_ref())?,
            description: optional(self.description.as_ref())?,
            due_on: due_on.transpose()?,
            is_closed: self.state.map(|state| state == MilestoneState::Closed),
        })
    }
}
