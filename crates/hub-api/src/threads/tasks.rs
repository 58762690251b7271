//! The boxes of task lists.

use hub_code::Tasks;
use hub_http::Surface::Api;
use hub_http::store::{Number, OPENING, TaskChange, task_version};
use hub_http::{NoContent, Request, Result, Route};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{Family, Issues, Proposals};
use crate::Participating;

pub(crate) fn routes() -> Vec<Route> {
    vec![route::<Issues>(), route::<Proposals>()]
}

fn route<F: Family>() -> Route {
    Api.post(&format!("{}/tasks", F::ONE), "Tick or clear a box in your text, or as a writer in anyone's")
        .json::<Tick>(json!({"task": 1, "done": true}))
        .repo(PageKind::Comment, |request, repo| {
            request.json::<Tick>()?.apply::<F>(request, &repo).map(|()| NoContent)
        })
}

#[derive(Serialize, ToSchema)]
pub struct TaskList {
    count: usize,
    /// Changes with any edit of the text but a tick.
    version: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Tick {
    /// Which box of the text, from 1.
    pub task: usize,
    pub done: bool,
    /// The `id` of a comment. Without it, the box is in the thread's own text.
    pub comment: Option<Number>,
    /// That of `tasks` as you saw it. The tick is refused if the text has been edited since.
    pub version: Option<String>,
}

impl TaskList {
    pub(crate) fn of(text: &str) -> Option<Self> {
        let tasks = Tasks::of(text);
        (tasks.count() > 0).then(|| Self { count: tasks.count(), version: task_version(&tasks) })
    }
}

impl Tick {
    pub fn apply<F: Family>(self, request: &Request, repo: &Participating) -> Result<()> {
        let change = TaskChange {
            position: self.comment.unwrap_or(OPENING),
            task: self.task,
            is_done: self.done,
            version: self.version,
        };
        Ok(repo.tick(F::KIND, F::number(request), &change)?)
    }
}
