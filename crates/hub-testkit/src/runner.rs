//! A runner's side of the protocol, for tests that decide how each job ends.

use serde_json::{Value, json};

use crate::{Answer, Caller, key_named};

/// A job that has been leased.
pub struct LeasedJob {
    pub lease: Value,
    /// The job's own identity.
    pub caller: Caller,
    runner: Caller,
}

impl Caller {
    /// `served` is a repo's path, or an organisation's handle. The key is [`key_named`] after the runner.
    #[track_caller]
    pub fn add_runner(&self, handle: &str, served: &str) -> Self {
        let key = key_named(handle);
        let field = if served.starts_with('/') { "repo" } else { "org" };
        let body = json!({"handle": handle, "public_key_b64": key.public_key().to_string(), field: served.trim_start_matches('/')});
        self.post("/api/runners", &body).expect(201);
        self.signing_as(handle, key)
    }

    /// As a runner. The job's key is [`key_named`] `key_name`.
    #[track_caller]
    pub fn lease(&self, key_name: &str, labels: &[&str]) -> Option<LeasedJob> {
        let key = key_named(key_name);
        let ask = json!({"labels": labels, "public_key_b64": key.public_key().to_string()});
        let lease = self.post("/api/runner/leases", &ask).expect(200).json()["lease"].take();
        lease.is_object().then(|| LeasedJob {
            lease,
            caller: self.signing_as(self.signer().0, key),
            runner: self.clone(),
        })
    }
}

impl LeasedJob {
    pub fn path(&self) -> String {
        format!("/api/runner/leases/{}", self.lease["id"].as_str().unwrap())
    }

    pub fn report(&self, report: &Value) -> Answer {
        self.runner.post(&self.path(), report)
    }

    #[track_caller]
    pub fn end(&self, outcome: &str) {
        self.report(&json!({"outcome": outcome})).expect(204);
    }
}
