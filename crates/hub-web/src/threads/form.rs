//! The fields of every form about an issue or proposal, so that whichever is refused can be shown again.

use hub_api::threads::merge::MergeMethod;
use hub_api::threads::templates::Template;
use hub_api::threads::{CreateIssue, split_commas};
use hub_http::store::{DiffSide, NewThread, Number, ThreadState};
use hub_http::{Problem, Request, Result};
use serde::{Deserialize, Serialize};

use super::TEMPLATE;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct ThreadForm {
    pub(super) title: Option<String>,
    pub(super) body: Option<String>,
    /// Each of these three is what was typed under a list of boxes. It is absent if the form has no such list.
    labels: Option<String>,
    assignees: Option<String>,
    reviewers: Option<String>,
    /// As the page showed them, so that what others have changed since is kept.
    pub(super) shown_labels: String,
    pub(super) shown_assignees: String,
    pub(super) shown_reviewers: String,
    #[serde(skip_deserializing)]
    pub(super) ticked: Ticked,
    pub(super) milestone: Option<String>,
    pub(super) locked: Option<bool>,
    pub(super) draft: Option<bool>,
    pub(super) to_branch: Option<String>,
    pub(super) comment: String,
    pub(super) state: Option<ThreadState>,
    pub(super) delete: Option<String>,
    pub(super) pending: bool,
    pub(super) head: Option<String>,
    pub(super) version: Option<String>,
    pub(super) path_slug: Option<String>,
    pub(super) side: Option<DiffSide>,
    /// Text, since it can be left empty.
    pub(super) start_line: String,
    pub(super) line: Option<Number>,
    pub(super) reply_to: Option<Number>,
    pub(super) method: Option<MergeMethod>,
    /// Of a commit.
    pub(super) message: Option<String>,
    pub(super) delete_branch: bool,
    /// The name of a file that was chosen, and that only the button for previews would have sent.
    file: String,
    /// The file name of the one that the text began as.
    template: Option<String>,
}

/// The values of boxes that share a name.
#[derive(Clone, Default, Serialize)]
pub(super) struct Ticked {
    labels: Vec<String>,
    assignees: Vec<String>,
    reviewers: Vec<String>,
    pub(super) suggestions: Vec<String>,
}

impl ThreadForm {
    pub(super) fn read(request: &Request) -> Result<Self> {
        let pairs: Vec<(String, String)> = request.form()?;
        let values = |wanted: &str| {
            pairs.iter().filter(|(name, _)| name == wanted).map(|(_, value)| value.clone()).collect()
        };
        let ticked = Ticked {
            labels: values("label"),
            assignees: values("assignee"),
            reviewers: values("reviewer"),
            suggestions: values("suggestion"),
        };
        Ok(Self { ticked, ..request.form()? })
    }

    /// Fills in the template that the request asks for, or else the default one. Its text goes after any that is there.
    pub(super) fn begin_with(&mut self, request: &Request, templates: Vec<Template>) {
        let asked = request.query_text(TEMPLATE.name);
        let is_wanted =
            |each: &Template| asked.as_ref().map_or(each.is_default, |name| *name == each.file_name);
        let Some(template) = templates.into_iter().find(is_wanted) else { return };
        self.title.get_or_insert(template.title);
        self.body = Some(match self.body.as_deref().map(str::trim_end) {
            None | Some("") => template.body,
            Some(text) => format!("{text}\n\n{}", template.body),
        });
        self.labels = Some(template.labels.join(", "));
        self.assignees = Some(template.assignees.join(", "));
        self.template = Some(template.file_name);
    }

    pub(super) fn new_thread(&self) -> Result<NewThread> {
        self.require_no_file()?;
        let title = self.title.clone().unwrap_or_default();
        CreateIssue {
            title,
            body: self.body.clone(),
            labels: self.labels(),
            assignees: self.assignees(),
            milestone: self.milestone.clone(),
        }
        .check()
    }

    pub(super) fn labels(&self) -> Option<Vec<String>> {
        chosen(self.labels.as_deref(), &self.ticked.labels)
    }

    pub(super) fn assignees(&self) -> Option<Vec<String>> {
        chosen(self.assignees.as_deref(), &self.ticked.assignees)
    }

    pub(super) fn reviewers(&self) -> Option<Vec<String>> {
        chosen(self.reviewers.as_deref(), &self.ticked.reviewers)
    }

    /// Posting the text would otherwise drop the file without a word.
    pub(super) fn require_no_file(&self) -> Result<()> {
        if self.file.is_empty() {
            return Ok(());
        }
        Err(Problem::invalid(format!(
            "`{:.100}` is not attached yet. Choose it again, and press “Preview and attach”.",
            self.file
        )))
    }
}

fn chosen(typed: Option<&str>, ticked: &[String]) -> Option<Vec<String>> {
    typed.map(|text| [ticked.to_vec(), split_commas(text)].concat())
}
