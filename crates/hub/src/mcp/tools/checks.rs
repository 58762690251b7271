//! Checks, and their logs.

use anyhow::{Context, Result, bail, ensure};
use hub_http::Href;
use hub_http::store::Number;
use rmcp::schemars::{self, JsonSchema};
use serde::Deserialize;

use super::{Tool, numbered};
use crate::client::responses::{Check, Checks, JobLog, List, Run};
use crate::mcp::answer::Answer;
use crate::mcp::call::{Call, Place};

const TAIL_LINES: usize = 100;
/// So that the end of a log, where a failure usually is, comes on the first page.
const TAIL_BYTES: usize = 12_000;
/// The hub keeps 4 MiB of a log and sends 256 KiB at once. This ends the reading of one that keeps growing.
const MAX_LOG_REQUESTS: usize = 32;

/// Read the end of a failing check's log, for a proposal's head or its last test in the merge queue.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct CheckLog {
    /// The proposal's.
    number: u32,
    /// Its name. The first that failed unless given.
    check: Option<String>,
    /// Read from this line on instead.
    start_line: Option<usize>,
    /// Only lines that hold this, in any case.
    containing: Option<String>,
}

pub(super) fn add_list(answer: &mut Answer, checks: &Checks) {
    if checks.awaits_approval {
        answer.say("Its jobs wait until a writer lets them start.\n");
    }
    for check in &checks.items {
        add_check(answer, check);
    }
}

fn add_check(answer: &mut Answer, check: &Check) {
    answer.say(if check.required { "Required check " } else { "Check " }).exact_name(&check.name);
    answer.say(format_args!(": {}", check.state.as_str()));
    answer.say(if check.state.is_failed() { " (see check_log)\n" } else { "\n" });
}

impl Tool for CheckLog {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        let repo = call.repo()?;
        let checks = call.proposal(&repo, self.number)?.1.checks.context("This hub reports no checks.")?;
        let is_meant =
            |check: &&Check| self.check.as_ref().map_or(check.state.is_failed(), |name| *name == check.name);
        let of_head = checks.items.iter().find(is_meant);
        let mut answer = Answer::default();
        if of_head.is_none_or(|check| !check.state.is_failed())
            && let Some((run, job)) = self.failure_in_queue(call, &repo)?
        {
            answer
                .say("In the merge queue, together with the target branch, this failed: ")
                .exact_name(&job)
                .say('\n');
            self.add_log(&mut answer, &read_log(call, &repo, run, &job)?)?;
            return Ok(answer);
        }
        let Some(check) = of_head else {
            answer.say(if self.check.is_some() {
                "It has no check of that name.\n"
            } else {
                "No check of its head has failed.\n"
            });
            add_list(&mut answer, &checks);
            return Ok(answer);
        };
        answer.say("Check ").exact_name(&check.name).say(format_args!(
            " of {:.8}: {}\n",
            checks.commit,
            check.state.as_str()
        ));
        match &check.job {
            Some(job) => {
                self.add_log(answer.quote(&check.summary), &read_log(call, &repo, job.run, &check.name)?)?
            }
            None => {
                let report = format!("{}\n{}", check.summary, check.url.as_deref().unwrap_or_default());
                answer
                    .say("It runs elsewhere, and the hub has no log of it.\n")
                    .quote_by(check.reporter.clone(), report.trim());
            }
        }
        Ok(answer)
    }
}

impl CheckLog {
    /// The run and the job, if the proposal's newest run was the queue's and failed.
    fn failure_in_queue(&self, call: &Call<'_>, repo: &Place) -> Result<Option<(Number, String)>> {
        let runs: List<Run> = call.get(&repo.api.join("checks").query("limit", "200"))?;
        let newest = runs.items.into_iter().find(|run| run.proposal == Number::try_from(self.number).ok());
        let Some(run) = newest.filter(|run| run.cause == "queue") else { return Ok(None) };
        let mut failed =
            run.jobs.into_iter().filter(|job| ["failure", "error"].contains(&job.state.as_str()));
        Ok(failed
            .find(|job| self.check.as_ref().is_none_or(|name| *name == job.name))
            .map(|job| (run.number, job.name)))
    }

    fn add_log(&self, answer: &mut Answer, log: &str) -> Result<()> {
        let lines = Vec::from_iter(log.lines());
        let count = lines.len();
        let skipped = match (self.start_line, &self.containing) {
            (Some(first), _) => first.saturating_sub(1),
            (None, Some(_)) => 0,
            (None, None) => count - tail_length(&lines),
        };
        ensure!(skipped < count.max(1), "The log has only {count} lines: give a smaller `start_line`.");
        answer.say(format_args!("Its log has {count} lines."));
        answer.say(if skipped > 0 { " `start_line` and `containing` show earlier ones.\n" } else { "\n" });
        let mut text = numbered(skipped + 1, lines.into_iter().skip(skipped));
        if let Some(wanted) = &self.containing {
            let wanted = wanted.to_lowercase();
            let holds_it = |line: &&str| {
                line.split_once('\t').is_some_and(|(_, line)| line.to_lowercase().contains(&wanted))
            };
            text = text.split_inclusive('\n').filter(holds_it).collect();
            if text.is_empty() {
                bail!("None of the log's lines holds that. Try another word, or leave `containing` out.");
            }
        }
        answer.quote(&text);
        Ok(())
    }
}

/// The last line is always among them.
fn tail_length(lines: &[&str]) -> usize {
    let mut bytes = 0;
    let fits = |line: &&&str| {
        bytes += line.len();
        bytes <= TAIL_BYTES
    };
    lines.iter().rev().take(TAIL_LINES).take_while(fits).count().max(lines.len().min(1))
}

fn read_log(call: &Call<'_>, repo: &Place, run: Number, job: &str) -> Result<String> {
    let path: Href = repo.api.join(format!("checks/runs/{run}/jobs")).segment(job).join("log");
    let (mut text, mut cursor) = (String::new(), String::new());
    for _ in 0..MAX_LOG_REQUESTS {
        let part: JobLog = call.get(&path.query("cursor", &cursor))?;
        if part.is_restarted {
            text.clear();
        }
        if part.skipped_bytes > 0 {
            text += &format!("({} bytes are no longer kept)\n", part.skipped_bytes);
        }
        text += &part.text;
        if part.is_complete || part.next_cursor == cursor {
            break;
        }
        cursor = part.next_cursor;
    }
    Ok(text)
}
