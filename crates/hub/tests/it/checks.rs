//! Checks, runs and the merge queue.

pub(crate) mod machine;
mod queue;
mod reports;
mod runs;
mod secrets;

use std::sync::atomic::{AtomicU32, Ordering};

use hub_testkit::{Answer, Caller, LeasedJob};
use serde_json::{Value, json};

use crate::{API, Fixture, REPO, lines};

pub(crate) const CI_FILE: &str = ".hub/ci.toml";
const ONE_JOB: &str = "[jobs.test]\nsteps = ['true']\n";

pub(crate) fn report(reporter: &Caller, commit: &str, name: &str, state: &str) -> Answer {
    reporter.post(&format!("{API}/commits/{commit}/checks"), &json!({"name": name, "state": state}))
}

pub(crate) fn required(name: &str, reporter: &str) -> Value {
    json!({"required_checks": [{"name": name, "reporter": reporter}]})
}

/// A repo with a CI file on `main`, and a runner whose jobs end as the test says.
struct Ci {
    fixture: Fixture,
    runner: Caller,
    leases: AtomicU32,
}

impl Ci {
    /// The first push has made run 1.
    fn with(file: &str) -> Self {
        let fixture = Fixture::new();
        fixture.tree.write("README.md", "# Notes\n").write(CI_FILE, file);
        fixture.save("First");
        Self { runner: fixture.alice.add_runner("runner", REPO), fixture, leases: AtomicU32::new(0) }
    }

    /// With nothing left to run.
    fn passed(file: &str) -> Self {
        let ci = Self::with(file);
        ci.pass_all();
        ci
    }

    fn lease_as(&self, runner: &Caller, labels: &[&str]) -> Option<LeasedJob> {
        self.hub.wait_for_jobs();
        let job = runner.lease(&format!("job{}", self.leases.fetch_add(1, Ordering::Relaxed)), labels);
        self.hub.extend_leases();
        job
    }

    fn lease(&self) -> Option<LeasedJob> {
        self.lease_as(&self.runner, &[])
    }

    /// Returns each as `CAUSE REF JOB`.
    fn pass_all(&self) -> Vec<String> {
        let jobs = std::iter::from_fn(|| self.lease()).inspect(|job| job.end("success"));
        lines(&Value::from_iter(jobs.map(|job| job.lease)), &["/cause", "/ref", "/job"])
    }

    /// Each as `NAME STATE`.
    fn jobs(&self, run: u32) -> Vec<String> {
        self.hub.wait_for_jobs();
        lines(&self.api(&format!("/checks/runs/{run}"))["jobs"], &["/name", "/state"])
    }
}

impl std::ops::Deref for Ci {
    type Target = Fixture;

    fn deref(&self) -> &Fixture {
        &self.fixture
    }
}

fn control(caller: &Caller, run: u32, action: &str) -> Answer {
    caller.post(&format!("{API}/checks/runs/{run}"), &json!({"action": action}))
}

impl Fixture {
    fn head(&self) -> String {
        self.tree.git(&["rev-parse", "HEAD"])
    }

    /// Each as `NAME STATE REPORTER`.
    fn checks_of(&self, proposal: &str) -> Vec<String> {
        self.hub.wait_for_jobs();
        lines(&self.alice.get_json(&format!("{proposal}/checks"))["items"], &["/name", "/state", "/reporter"])
    }

    fn merge(&self, proposal: &str) -> Answer {
        self.hub.wait_for_jobs();
        self.alice.post(&format!("{proposal}/merge"), &json!({}))
    }
}
