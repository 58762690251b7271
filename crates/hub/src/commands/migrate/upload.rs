//! Sending threads and releases to the hub, in requests that it will take.

use anyhow::Result;
use hub_api::import::batch::{Release, Thread};
use serde_json::json;

use super::Migration;
use crate::client::Refused;

/// The hub's limit on a request is 1 MiB.
const MAX_BATCH_BYTES: usize = 900 << 10;

impl Migration<'_> {
    pub(super) fn at_source(&self, below: &str) -> String {
        format!("repos/{}/{below}", self.project.full_name)
    }

    pub(super) fn post(&self, threads: &[Thread], releases: &[Release]) -> Result<()> {
        let source = self.forge.address_of(self.project).to_string();
        let batch = json!({"source": source, "threads": threads, "releases": releases});
        self.client.perform("POST", &format!("{}/import", self.path), &batch)
    }

    /// Returns whether it worked. What the hub refuses for its content is noted, and any other failure ends the run.
    pub(super) fn attempt(&self, what: &str, sent: Result<()>) -> Result<bool> {
        match sent {
            Err(error) if is_for_its_content(&error) => {
                self.report.leave(format!("{what}: {error}"));
                Ok(false)
            }
            sent => sent.map(|()| true),
        }
    }

    /// A batch is stored all or none, so one that is too large or is refused is halved until the cause stands alone.
    pub(super) fn send_threads(&self, threads: &[Thread]) -> Result<()> {
        match threads {
            [] => return Ok(()),
            [thread] => {
                return self.attempt(&format!("#{}", thread.number), self.send_in_parts(thread)).map(drop);
            }
            _ if size(&threads) > MAX_BATCH_BYTES => {}
            _ => match self.post(threads, &[]) {
                Err(error) if is_for_its_content(&error) => {}
                sent => return sent,
            },
        }
        let (first, second) = threads.split_at(threads.len() / 2);
        self.send_threads(first).and_then(|()| self.send_threads(second))
    }

    /// Only the last part has the version, which says that the thread is whole.
    fn send_in_parts(&self, thread: &Thread) -> Result<()> {
        let mut part = Thread { version: None, entries: Vec::new(), ..thread.clone() };
        let bare = size(&part);
        let mut bytes = bare;
        for entry in &thread.entries {
            if bytes + size(entry) > MAX_BATCH_BYTES && !part.entries.is_empty() {
                self.post(std::slice::from_ref(&part), &[])?;
                part.entries.clear();
                bytes = bare;
            }
            bytes += size(entry) + 1;
            part.entries.push(entry.clone());
        }
        self.post(&[Thread { version: thread.version.clone(), ..part }], &[])
    }
}

fn is_for_its_content(error: &anyhow::Error) -> bool {
    Refused::status_of(error).is_some_and(|status| [409, 413, 422].contains(&status.as_u16()))
}

fn size(value: &impl serde::Serialize) -> usize {
    serde_json::to_vec(value).map_or(0, |bytes| bytes.len())
}
