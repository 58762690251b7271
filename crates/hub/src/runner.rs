//! The runner: it leases one job at a time from a hub, and runs it on this machine.
//!
//! All that touches a job's code, the checkout included, happens in one shell script (`script.rs`) inside the sandbox.
//! Outside it, the runner only passes the output on (`job.rs`), and never opens a file that the job could have made.

mod folder;
mod job;
mod output;
mod sandbox;
mod script;

use anyhow::{Result, bail};
use hub_http::Href;
use hub_sign::SecretKey;
use serde_json::{Value, json};
use ureq::http::StatusCode;

pub(crate) use self::folder::{RunnerFolder, default_data_folder};
pub(crate) use self::sandbox::Sandbox;
use crate::client::responses::{Lease, Leased, Typed};
use crate::client::{Client, Refused};
use crate::commands::feed::{RETRY_AFTER, WAIT_SECONDS};
use crate::ui::output::printable;

pub(crate) enum Isolation {
    Sandbox(Sandbox),
    None,
}

pub(crate) struct Settings {
    pub(crate) folder: RunnerFolder,
    pub(crate) isolation: Isolation,
    pub(crate) labels: Vec<String>,
    /// For every job.
    pub(crate) variables: Vec<(String, String)>,
    pub(crate) stops_after_one: bool,
}

/// Goes on through restarts of the hub, until the runner is revoked.
pub(crate) fn serve(client: &Client, settings: &Settings) -> Result<()> {
    let mut complaint = String::new();
    loop {
        let key = SecretKey::generate()?;
        match next_job(client, &settings.labels, &key) {
            Ok(None) => complaint.clear(),
            Ok(Some(lease)) => {
                let name = printable(&format!("{} run {} {}", lease.repo, lease.run, lease.job));
                eprintln!("{name}: started");
                eprintln!("{name}: {}", printable(&job::run(client, settings, &lease, &key)));
                if settings.stops_after_one {
                    return Ok(());
                }
            }
            Err(error) if Refused::is_passing(&error) => {
                if complaint != error.to_string() {
                    complaint = error.to_string();
                    eprintln!("{complaint}; trying again");
                }
                std::thread::sleep(RETRY_AFTER);
            }
            Err(error)
                if matches!(
                    Refused::status_of(&error),
                    Some(StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN)
                ) =>
            {
                bail!(
                    "the hub refuses this runner: {error}\nTo start as a new one, delete `{}`.",
                    settings.folder.path().display()
                );
            }
            Err(error) => return Err(error),
        }
    }
}

/// Waiting is a request of its own, which changes nothing. So a runner that goes away meanwhile is given no job.
fn next_job(client: &Client, labels: &[String], key: &SecretKey) -> Result<Option<Lease>> {
    let ask = json!({"labels": labels, "public_key_b64": key.public_key().to_string()});
    let leased: Typed<Leased> = client.call("POST", "/api/runner/leases", &ask)?;
    let lease = leased.into_fields().lease;
    if lease.is_none() {
        let work = Href::root().join("api/runner/work").query("labels", labels.join(","));
        client.get::<Value>(work.query("wait", WAIT_SECONDS.to_string()).as_str())?;
    }
    Ok(lease)
}
