//! Running one job, and telling the hub how it goes.

use std::io::{PipeReader, Read};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use hub_http::encode_component;
use hub_http::store::JobOutcome;
use hub_sign::SecretKey;
use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::json;

use super::output::Output;
use super::{Settings, script};
use crate::client::responses::Lease;
use crate::client::{Client, Refused};
use crate::commands::feed::RETRY_AFTER;

const LOOK_EVERY: Duration = Duration::from_millis(20);
const SEND_EVERY: Duration = Duration::from_millis(400);
/// Also how soon a quiet job learns that it is cancelled.
const RENEW_EVERY: Duration = Duration::from_secs(2);
/// Without a sandbox, a process that left the job's group can keep its output open.
const LAST_OUTPUT_WITHIN: Duration = Duration::from_secs(2);
/// A hub that is back by then may still take the result.
const KEEP_TRYING_FOR: Duration = Duration::from_secs(600);
const MAX_STEP_CHARS: usize = 120;

struct Reporter<'a> {
    client: &'a Client,
    path: String,
    output: Arc<Mutex<Output>>,
    parts_sent: u32,
    /// Taken from the output, and not yet acknowledged.
    part: String,
    sent_at: Instant,
}

/// Dropping this kills all of the job's processes.
struct Process {
    child: Child,
    /// Disconnected once the output has been read to its end.
    output_ended: Receiver<()>,
}

/// Returns how it ended, for the runner's own log.
pub(super) fn run(client: &Client, settings: &Settings, lease: &Lease, key: &SecretKey) -> String {
    let ended =
        run_and_report(client, settings, lease, key).unwrap_or_else(|error| format!("stopped: {error:#}"));
    match settings.folder.remove_job_folder() {
        Ok(()) => ended,
        Err(error) => format!("{ended}; cannot remove its files: {error}"),
    }
}

fn run_and_report(client: &Client, settings: &Settings, lease: &Lease, key: &SecretKey) -> Result<String> {
    // A public log would otherwise lend the job's key to anyone who is reading it.
    let key_text = key.to_file_text()?;
    let key_lines = key_text.as_ref().lines().filter(|line| !line.starts_with("-----") && line.len() > 16);
    let output = Output::masking(lease.secrets.values().map(String::as_str).chain(key_lines))?;
    let mut reporter = Reporter {
        client,
        path: format!("/api/runner/leases/{}", encode_component(lease.id.as_bytes())),
        output: Arc::new(Mutex::new(output)),
        parts_sent: 0,
        part: String::new(),
        sent_at: Instant::now(),
    };
    for name in &lease.withheld_secrets {
        let why = if lease.is_protected {
            "the repo has no such secret"
        } else {
            "this run is not of a push that a branch's protection covered"
        };
        reporter.output().write(format!("\x1b[33m{name} is not set: {why}.\x1b[0m\n").as_bytes());
    }
    let (url, handle) = (client.url.as_str(), client.identity()?.handle.as_str());
    let prepared =
        reporter.while_renewing(|| script::prepare(script::Hub { url, handle }, settings, lease, key))?;
    let (outcome, summary) =
        match prepared.and_then(|command| Process::start(command, reporter.output.clone())) {
            Ok(process) => process.follow(&mut reporter, lease)?,
            Err(error) => {
                (JobOutcome::Error, format!("The runner could not start it: {:.300}", format!("{error:#}")))
            }
        };
    reporter.finish(outcome, &summary)?;
    Ok(if summary.is_empty() { "passed".into() } else { summary })
}

impl Process {
    fn start(mut command: Command, output: Arc<Mutex<Output>>) -> Result<Self> {
        let (reader, writer) = std::io::pipe()?;
        let child = command
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(writer.try_clone()?)
            .stderr(writer)
            .spawn()?;
        let (reading, output_ended) = mpsc::channel();
        std::thread::spawn(move || {
            read_all(reader, &output);
            drop(reading);
        });
        Ok(Self { child, output_ended })
    }

    /// Fails if the hub has taken the job away.
    fn follow(mut self, reporter: &mut Reporter<'_>, lease: &Lease) -> Result<(JobOutcome, String)> {
        let started = Instant::now();
        let ending = loop {
            if let Some(status) = self.child.try_wait()? {
                break outcome_of(status, lease);
            }
            if started.elapsed().as_secs() >= lease.timeout_seconds {
                let summary = format!("It passed its time limit of {} s.", lease.timeout_seconds);
                break (JobOutcome::Failure, summary);
            }
            reporter.send_if_due()?;
            std::thread::sleep(LOOK_EVERY);
        };
        self.kill();
        self.output_ended.recv_timeout(LAST_OUTPUT_WITHIN).ok();
        Ok(ending)
    }

    fn kill(&mut self) {
        // The script's watcher keeps the group alive until its input is closed, so the id is still this job's.
        if let Some(_input) = self.child.stdin.take() {
            kill_process_group(Pid::from_child(&self.child), Signal::KILL).ok();
            self.child.wait().ok();
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

fn read_all(mut reader: PipeReader, output: &Mutex<Output>) {
    let mut buffer = vec![0; 64 << 10];
    while let Ok(count @ 1..) = reader.read(&mut buffer) {
        output.lock().unwrap_or_else(PoisonError::into_inner).write(buffer.split_at(count).0);
    }
}

fn outcome_of(status: ExitStatus, lease: &Lease) -> (JobOutcome, String) {
    let step = |number: i32| lease.steps.get(usize::try_from(number - 1).ok()?);
    match status.code() {
        Some(0) => (JobOutcome::Success, String::new()),
        Some(script::CHECKOUT_FAILED) => (JobOutcome::Error, "The checkout failed.".into()),
        Some(number) if let Some(step) = step(number) => {
            let first_line = step.trim().lines().next().unwrap_or_default().replace('`', "'");
            (JobOutcome::Failure, format!("Step {number} failed: `{first_line:.MAX_STEP_CHARS$}`"))
        }
        _ => (JobOutcome::Error, format!("It was cut short, with {status}.")),
    }
}

impl Reporter<'_> {
    fn output(&self) -> MutexGuard<'_, Output> {
        self.output.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Copying a cache can take longer than a lease lasts.
    fn while_renewing<T: Send>(&mut self, work: impl FnOnce() -> T + Send) -> Result<T> {
        std::thread::scope(|scope| {
            let (sender, done) = mpsc::channel();
            scope.spawn(move || sender.send(work()).ok());
            loop {
                match done.recv_timeout(SEND_EVERY) {
                    Err(RecvTimeoutError::Timeout) => self.send_if_due()?,
                    result => return Ok(result?),
                }
            }
        })
    }

    /// A hub that is away is no reason to stop the job.
    fn send_if_due(&mut self) -> Result<()> {
        let pause = if self.output().is_empty() { RENEW_EVERY } else { SEND_EVERY };
        if self.sent_at.elapsed() < pause {
            return Ok(());
        }
        self.send(None).or_else(|error| if Refused::is_passing(&error) { Ok(()) } else { Err(error) })
    }

    fn finish(&mut self, outcome: JobOutcome, summary: &str) -> Result<()> {
        self.output().close();
        let started = Instant::now();
        loop {
            let is_last = self.part.is_empty() && self.output().is_empty();
            match self.send(is_last.then_some((outcome, summary))) {
                Ok(()) if is_last => return Ok(()),
                Ok(()) => {}
                Err(error) if Refused::is_passing(&error) && started.elapsed() < KEEP_TRYING_FOR => {
                    std::thread::sleep(RETRY_AFTER)
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn send(&mut self, ending: Option<(JobOutcome, &str)>) -> Result<()> {
        if self.part.is_empty() {
            let part = self.output().take_part();
            self.part = part;
        }
        let (outcome, summary) = ending.unzip();
        let report =
            json!({"part": self.parts_sent, "log": self.part, "outcome": outcome, "summary": summary});
        let sent = self.client.perform("POST", &self.path, &report);
        self.sent_at = Instant::now();
        sent?;
        self.parts_sent += u32::from(!self.part.is_empty());
        self.part.clear();
        Ok(())
    }
}
