//! Labels and milestones. Those that the hub has already stay as they are, but for a milestone's being closed.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use hub_http::store::Color;
use serde_json::json;

use super::forge::unless_turned_off;
use super::{Migration, wire};
use crate::client::responses::{Label, Milestone};

const MAX_LABEL_CHARS: usize = 50;
const MAX_LINE_CHARS: usize = 200;
const MAX_DESCRIPTION_CHARS: usize = 1000;

impl Migration<'_> {
    pub(super) fn copy_labels(&self, issues: &[wire::Issue]) -> Result<()> {
        let listed: Vec<wire::Label> = unless_turned_off(self.forge.list(&self.at_source("labels")))?;
        // On Gitea, an issue may also have labels of its organisation's.
        let all = BTreeMap::from_iter(
            issues.iter().flat_map(|issue| &issue.labels).chain(&listed).map(|label| (label.id, label)),
        );
        let path = format!("{}/labels", self.path);
        let known = self.client.list::<Label>(&path, "", usize::MAX)?;
        let mut names = BTreeSet::from_iter(known.items.iter().map(|label| label.name.to_lowercase()));
        let mut stored = 0;
        let mut met = BTreeSet::new();
        for label in all.values() {
            let name = label_name(&label.name);
            if !met.insert(name.to_lowercase()) {
                self.report.leave(format!(
                    "the label `{}`, which here is one with another of that name",
                    label.name
                ));
                continue;
            }
            if name != label.name {
                self.report.leave(format!("the name of the label `{}`, which here is `{name}`", label.name));
            }
            let body = json!({
                "name": name,
                "color": label.color.as_ref().filter(|color| color.parse::<Color>().is_ok()),
                "description": self.fit(&label.description, MAX_LINE_CHARS, &format!("the label `{name}`")),
            });
            let is_known = !names.insert(name.to_lowercase());
            stored += u64::from(
                is_known
                    || self
                        .attempt(&format!("the label `{name}`"), self.client.perform("POST", &path, &body))?,
            );
        }
        self.report.count("labels", all.len(), stored);
        Ok(())
    }

    pub(super) fn copy_milestones(&self) -> Result<()> {
        let all: Vec<wire::Milestone> =
            unless_turned_off(self.forge.list(&self.at_source("milestones?state=all")))?;
        let path = format!("{}/milestones", self.path);
        let known = self.client.list::<Milestone>(&path, "", usize::MAX)?;
        let mut stored = 0;
        for milestone in &all {
            let title = milestone_title(&milestone.title);
            let what = format!("the milestone `{title}`");
            let sent =
                match known.items.iter().find(|known| known.title.to_lowercase() == title.to_lowercase()) {
                    Some(known) if known.state == "open" && milestone.state == "closed" => self
                        .client
                        .perform("PATCH", &format!("{path}/{}", known.number), &json!({"state": "closed"})),
                    Some(_) => Ok(()),
                    None => {
                        let body = json!({
                            "title": title,
                            "description": self.fit(&milestone.description, MAX_DESCRIPTION_CHARS, &what),
                            "due_on": milestone.due_on.as_ref().and_then(|time| time.get(..10)),
                            "state": milestone.state,
                        });
                        self.client.perform("POST", &path, &body)
                    }
                };
            stored += u64::from(self.attempt(&what, sent)?);
        }
        self.report.count("milestones", all.len(), stored);
        Ok(())
    }

    fn fit(&self, description: &str, max_chars: usize, owner: &str) -> String {
        if description.chars().count() > max_chars {
            self.report.leave(format!("the description of {owner}, past {max_chars} characters"));
        }
        format!("{description:.max_chars$}")
    }
}

/// Here a comma separates two labels.
pub(super) fn label_name(name: &str) -> String {
    one_line(&name.replace(',', ";"), MAX_LABEL_CHARS)
}

pub(super) fn milestone_title(title: &str) -> String {
    one_line(title, MAX_LINE_CHARS)
}

/// As the hub would store it, and never empty.
pub(super) fn one_line(text: &str, max_chars: usize) -> String {
    let parts = text
        .trim_start_matches('\u{feff}')
        .split(char::is_control)
        .map(str::trim)
        .filter(|part| !part.is_empty());
    match format!("{:.max_chars$}", Vec::from_iter(parts).join(" ")).trim_end() {
        "" => "Untitled".into(),
        line => line.into(),
    }
}
