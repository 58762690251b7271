//! An event of a check, with what the check says now, for mail and webhooks.

use hub_http::store::{CheckEvent, RepoEvent, Reporter};
use hub_http::{Href, Result};

use crate::Readable;
use crate::checks::runs::job_href;

pub(crate) struct CheckStory {
    pub(crate) reporter: String,
    /// Empty if the check has had another state since.
    pub(crate) summary: String,
    pub(crate) url: Option<String>,
    pub(crate) href: Href,
}

/// The job's log, or else the commit's page.
pub(crate) fn href(repo: &Readable, check: &CheckEvent) -> Href {
    match check.run {
        Some(run) => job_href(repo, run, &check.name),
        None => Href::repo(repo.repo()).join(format!("commits/{}", check.commit)),
    }
}

/// As in "The check test failed on 0a1b2c3d".
pub(crate) fn headline(check: &CheckEvent) -> String {
    use hub_http::store::CheckState::*;
    let outcome = match check.state {
        Pending => "is pending",
        Success => "passed",
        Failure => "failed",
        Error => "could not be made",
    };
    format!("The check {} {outcome} on {:.8}", check.name, check.commit.to_string())
}

impl CheckStory {
    pub(crate) fn load(repo: &Readable, event: &RepoEvent, check: &CheckEvent) -> Result<Self> {
        let reporter =
            if check.run.is_some() { Reporter::Jobs } else { Reporter::Outside(event.actor.clone()) };
        let now = match check.run {
            Some(run) => repo
                .run(run)?
                .job(&check.name)
                .map(|job| (job.state.as_check(), job.summary.clone(), None))
                .ok(),
            None => {
                let mut all = repo.commit_checks(check.commit)?.into_iter();
                let same =
                    all.find(|each| each.name == check.name && each.reporter.name() == reporter.name());
                same.map(|same| (same.state, same.summary, same.url))
            }
        };
        let (summary, url) = now
            .filter(|(state, ..)| *state == check.state)
            .map(|(_, summary, url)| (summary, url))
            .unwrap_or_default();
        Ok(Self { reporter: reporter.name().into(), summary, url, href: href(repo, check) })
    }
}
