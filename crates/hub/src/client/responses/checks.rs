//! Checks, runs, runners, secrets and the merge queue.

use std::collections::BTreeMap;

use hub_http::store::{CheckState, Number};
use serde::Deserialize;

use super::Person;

#[derive(Deserialize)]
pub(crate) struct Check {
    pub(crate) name: String,
    pub(crate) state: CheckState,
    pub(crate) reporter: String,
    pub(crate) url: Option<String>,
    pub(crate) summary: String,
    pub(crate) required: bool,
    pub(crate) job: Option<CheckJob>,
}

#[derive(Deserialize)]
pub(crate) struct CheckJob {
    pub(crate) run: Number,
    pub(crate) state: String,
    pub(crate) href: String,
}

/// Only a proposal's has the fields from `run` on.
#[derive(Deserialize)]
pub(crate) struct Checks {
    pub(crate) commit: String,
    pub(crate) items: Vec<Check>,
    pub(crate) run: Option<Number>,
    #[serde(default)]
    pub(crate) awaits_approval: bool,
    #[serde(default)]
    pub(crate) changes_ci_file: bool,
}

#[derive(Deserialize)]
pub(crate) struct RequiredCheck {
    pub(crate) name: String,
    pub(crate) reporter: String,
}

#[derive(Deserialize)]
pub(crate) struct QueueEntry {
    pub(crate) number: Number,
    pub(crate) title: String,
    pub(crate) to_branch: String,
    pub(crate) state: String,
    pub(crate) commit: Option<String>,
    pub(crate) queued_by: Person,
}

#[derive(Deserialize)]
pub(crate) struct Run {
    pub(crate) number: Number,
    pub(crate) state: String,
    pub(crate) cause: String,
    pub(crate) r#ref: String,
    pub(crate) proposal: Option<Number>,
    pub(crate) title: String,
    pub(crate) commit: String,
    pub(crate) jobs: Vec<Job>,
    pub(crate) href: String,
}

#[derive(Deserialize)]
pub(crate) struct Job {
    pub(crate) name: String,
    pub(crate) state: String,
    pub(crate) summary: String,
}

#[derive(Deserialize)]
pub(crate) struct JobLog {
    pub(crate) text: String,
    pub(crate) skipped_bytes: u64,
    pub(crate) is_restarted: bool,
    pub(crate) is_complete: bool,
    pub(crate) next_cursor: String,
}

#[derive(Deserialize)]
pub(crate) struct Secret {
    pub(crate) name: String,
    pub(crate) updated_at: String,
}

#[derive(Deserialize)]
pub(crate) struct Runner {
    pub(crate) handle: String,
    pub(crate) maker: String,
    pub(crate) labels: Vec<String>,
    pub(crate) stopped: bool,
    pub(crate) seen_at: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct Leased {
    pub(crate) lease: Option<Lease>,
}

#[derive(Deserialize)]
pub(crate) struct Lease {
    pub(crate) id: String,
    pub(crate) repo: String,
    pub(crate) run: Number,
    pub(crate) job: String,
    pub(crate) cause: String,
    pub(crate) r#ref: String,
    pub(crate) proposal: Option<Number>,
    pub(crate) commit: String,
    pub(crate) steps: Vec<String>,
    pub(crate) env: BTreeMap<String, String>,
    pub(crate) secrets: BTreeMap<String, String>,
    pub(crate) withheld_secrets: Vec<String>,
    pub(crate) is_protected: bool,
    pub(crate) history: bool,
    pub(crate) timeout_seconds: u64,
    pub(crate) cache: String,
    pub(crate) cache_seed: Option<String>,
}
