//! Reviewing, and answering reviews.

use anyhow::{Context, Result, ensure};
use hub_http::Href;
use hub_http::store::ThreadKind;
use rmcp::schemars::{self, JsonSchema};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Tool;
use crate::client::responses::{Diff, Event, FileDiff, LineKind, LinePosition, List};
use crate::commands::thread::view::later_replies;
use crate::mcp::answer::Answer;
use crate::mcp::call::Call;

const FILES_PER_PAGE: usize = 30;
const ENTRIES_PER_PAGE: usize = 200;

/// Read a proposal's changes. A line's number is that in the new file, or for a removed line in the old.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ReadDiff {
    number: u32,
    /// Only what has changed since this revision.
    since: Option<u32>,
}

#[derive(Deserialize)]
struct Changes {
    #[serde(flatten)]
    diff: Diff,
    #[serde(flatten)]
    files: List<FileDiff>,
    is_cut: bool,
}

/// Read a proposal's unresolved review threads: each has an id, a place in the code, and its comments.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ReviewThreads {
    number: u32,
    #[serde(default)]
    include_resolved: bool,
}

/// Comment on an issue or a proposal. With `path` and `line` it starts a review thread, and with `verdict` it is a
/// review.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Comment {
    number: u32,
    /// Markdown.
    body: String,
    path: Option<String>,
    line: Option<u32>,
    /// `old` for a removed line.
    side: Option<Side>,
    verdict: Option<Verdict>,
    /// The head commit that you read. A verdict needs it.
    head: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Side {
    Old,
    New,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Verdict {
    Approve,
    RequestChanges,
}

/// Reply in a review thread, resolve it, or both. Resolve it once you have pushed what it asks for.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Reply {
    number: u32,
    /// Its id, from review_threads.
    thread: u32,
    body: Option<String>,
    /// `false` opens it again.
    resolve: Option<bool>,
}

impl Tool for ReadDiff {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        let (proposal, _) = call.proposal(&call.repo()?, self.number)?;
        let since = self.since.map(|revision| revision.to_string()).unwrap_or_default();
        let Changes { diff, files, is_cut } =
            call.get_page(&proposal.join("diff").query("since", since), FILES_PER_PAGE)?;
        let mut answer = Answer::default();
        answer.say(format_args!("Head: {}\nFiles changed: {}\n", diff.head, diff.total_files));
        if is_cut {
            answer.say("The change is too large to be shown whole: fetch it with git.\n");
        }
        answer.quote(&String::from_iter(files.items.iter().map(file_text)));
        Ok(answer.followed_by(files.next_cursor))
    }
}

fn file_text(file: &FileDiff) -> String {
    let mut text = format!("=== {} {}", file.status, file.path);
    text.extend(file.old.iter().filter(|old| old.path != file.path).map(|old| format!(" from {}", old.path)));
    if file.content != "text" {
        text += &format!(" ({})", file.content.replace('_', " "));
    }
    text += if file.is_cut { " (only its start)\n" } else { "\n" };
    for hunk in &file.hunks {
        text += &format!("@@ {}\n", hunk.heading);
        let (mut old, mut new) = (hunk.old_start, hunk.new_start);
        for line in &hunk.lines {
            let (number, sign) = match line.kind {
                LineKind::Context => (new, ' '),
                LineKind::Added => (new, '+'),
                LineKind::Removed => (old, '-'),
            };
            text += &format!("{number}\t{sign}{}{}\n", line.text, if line.omitted > 0 { "…" } else { "" });
            old += u64::from(line.kind != LineKind::Added);
            new += u64::from(line.kind != LineKind::Removed);
        }
    }
    text
}

impl Tool for ReviewThreads {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        let (proposal, _) = call.proposal(&call.repo()?, self.number)?;
        let mut answer = Answer::default();
        let mut page = Some(call.page.to_owned());
        while let Some(cursor) = page {
            let query = proposal
                .join("timeline")
                .query("limit", ENTRIES_PER_PAGE.to_string())
                .query("cursor", cursor);
            let timeline: List<Event> = call.get(&query)?;
            let wanted =
                timeline.items.iter().filter(|each| self.include_resolved || each.resolved_by.is_none());
            let threads = Vec::from_iter(wanted.filter_map(|each| Some((each, each.spot.as_ref()?))));
            for (first, spot) in &threads {
                add_thread(&mut answer, call, &proposal, first, spot)?;
            }
            if !threads.is_empty() {
                return Ok(answer.followed_by(timeline.next_cursor));
            }
            page = timeline.next_cursor;
        }
        let more = if call.is_first_page() { "" } else { "more " };
        answer.say(format_args!(
            "No {more}{}review threads.",
            if self.include_resolved { "" } else { "unresolved " }
        ));
        Ok(answer)
    }
}

fn add_thread(
    answer: &mut Answer,
    call: &Call<'_>,
    proposal: &Href,
    first: &Event,
    spot: &LinePosition,
) -> Result<()> {
    answer.say(format_args!("Thread {} on ", first.id)).exact_name(&spot.path);
    match (spot.start_line, spot.line) {
        (Some(start), Some(end)) => answer.say(format_args!(", lines {start} to {end}")),
        (None, Some(line)) => answer.say(format_args!(", line {line}")),
        (_, None) => answer.say(", on lines that have since changed"),
    };
    if spot.side.as_deref() == Some("old") {
        answer.say(" of the old file");
    }
    if let Some(person) = &first.resolved_by {
        answer.say(format_args!(", resolved by {}", call.who(person)));
    }
    answer.say('\n').quote(&spot.excerpt.join("\n"));
    let later = later_replies(call.client(), proposal, first)?;
    let replies = first.replies.iter().chain(later.iter().flat_map(|page| &page.replies));
    for comment in [first].into_iter().chain(replies.map(|reply| &**reply)) {
        answer.quote_by(call.who(&comment.author), comment.body.as_deref().unwrap_or_default());
    }
    Ok(())
}

impl Tool for Comment {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        let Self { number, body, path, line, side, verdict, head } = self;
        let repo = call.repo()?;
        let mut answer = Answer::default();
        if let Some(verdict) = verdict {
            ensure!(
                path.is_none() && line.is_none(),
                "A verdict is on the whole proposal: comment on the line in another call."
            );
            let head = head
                .context("Give `head`, as read_diff showed it, so that the verdict is on what you read.")?;
            let (proposal, _) = call.proposal(&repo, number)?;
            let review = json!({"verdict": verdict, "body": body, "head": head});
            call.send::<IgnoredAny>("POST", &proposal.join("reviews"), &review)?;
            answer.say(format_args!("Reviewed #{number}. read_proposal shows whether the verdict counts."));
            return Ok(answer);
        }
        let (thread, about) = call.thread(&repo, number, ThreadKind::Proposal)?;
        ensure!(
            about.head.is_some() || path.is_none(),
            "#{number} is an issue, which has no lines: leave `path` and `line` out."
        );
        let comment = json!({"body": body, "path": path, "line": line, "side": side, "head": head});
        let added: Event = call.send("POST", &thread.join("comments"), &comment)?;
        match added.spot {
            Some(_) => answer.say(format_args!("Started thread {} on #{number}.", added.id)),
            None => answer.say(format_args!("Commented on #{number}.")),
        };
        Ok(answer)
    }
}

impl Tool for Reply {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        let Self { number, thread, body, resolve } = self;
        let body = body.filter(|body| !body.trim().is_empty());
        ensure!(body.is_some() || resolve.is_some(), "Give `body`, `resolve` or both.");
        let comments = call.proposal(&call.repo()?, number)?.0.join("comments");
        let mut answer = Answer::default();
        if let Some(body) = &body {
            call.send::<IgnoredAny>("POST", &comments, &json!({"body": body, "reply_to": thread}))?;
            answer.say(format_args!("Replied in thread {thread}. "));
        }
        if let Some(resolve) = resolve {
            let path = comments.join(thread.to_string()).join("resolution");
            let sent = call.send::<IgnoredAny>("PUT", &path, &json!({"resolved": resolve}));
            if body.is_some() {
                sent.context("The reply is sent, so do not repeat it. Only `resolve` failed")
            } else {
                sent
            }?;
            answer
                .say(format_args!("Thread {thread} is {}.", if resolve { "resolved" } else { "unresolved" }));
        }
        Ok(answer)
    }
}
