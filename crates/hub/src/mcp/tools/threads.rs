//! Reading an issue or a proposal.

use anyhow::Result;
use hub_http::store::ThreadKind;
use rmcp::schemars::{self, JsonSchema};
use serde::Deserialize;

use super::{Tool, checks};
use crate::client::responses::{Event, List, Thread};
use crate::commands::thread::view::verdict;
use crate::mcp::answer::Answer;
use crate::mcp::call::Call;

const ENTRIES_PER_PAGE: usize = 100;

/// Read an issue, with its comments.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ReadIssue {
    number: u32,
}

/// Read a proposal: its text, head commit, reviews, checks and conversation, and what keeps it from being merged.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ReadProposal {
    number: u32,
}

impl Tool for ReadIssue {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        read(call, self.number, ThreadKind::Issue)
    }
}

impl Tool for ReadProposal {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        read(call, self.number, ThreadKind::Proposal)
    }
}

fn read(call: &Call<'_>, number: u32, likely: ThreadKind) -> Result<Answer> {
    let repo = call.repo()?;
    let (path, thread) = call.thread(&repo, number, likely)?;
    let mut answer = Answer::default();
    if call.is_first_page() {
        summarize(&mut answer, call, &repo.full_name, &thread);
        answer.quote_by(call.who(&thread.author), &thread.body);
    }
    let timeline: List<Event> = call.get_page(&path.join("timeline"), ENTRIES_PER_PAGE)?;
    // Comments on lines have a tool of their own.
    for event in timeline.items.iter().filter(|event| event.spot.is_none()) {
        add_entry(&mut answer, call, event);
    }
    Ok(answer.followed_by(timeline.next_cursor))
}

/// All but its text and its timeline.
pub(super) fn summarize(answer: &mut Answer, call: &Call<'_>, repo: &str, thread: &Thread) {
    let kind = match thread {
        Thread { head: None, .. } => "Issue",
        Thread { draft: true, .. } => "Draft proposal",
        _ => "Proposal",
    };
    let Thread { number, state, author, .. } = thread;
    answer
        .say(format_args!(
            "{kind} {repo}#{number}, {state}, by {}\nTitle, which any writer can change: ",
            call.who(author)
        ))
        .exact_name(&thread.title)
        .say('\n');
    add_fact(answer, "Assigned", thread.assignees.iter().map(|each| call.who(each)));
    if !thread.labels.is_empty() {
        answer.say("Labels: ").exact_name(&thread.labels.join(", ")).say('\n');
    }
    if thread.locked {
        answer.say("Locked: only writers can comment.\n");
    }
    let Some(head) = &thread.head else { return };
    match (&thread.from_branch, &thread.topic) {
        (Some(branch), _) => answer.say("From the branch ").exact_name(branch),
        (None, topic) => {
            answer.say("From refs/for, with the topic ").exact_name(topic.as_deref().unwrap_or_default())
        }
    };
    answer.say(" into ").exact_name(thread.to_branch.as_deref().unwrap_or_default());
    answer.say(format_args!("\nHead: {head}, revision {}\n", thread.revision.unwrap_or_default()));
    add_fact(answer, "Closes", thread.closes.iter().map(|number| format!("#{number}")));
    add_fact(answer, "Reviews", thread.reviews.iter().map(verdict));
    if state == "open" {
        add_progress(answer, thread);
    }
}

fn add_progress(answer: &mut Answer, proposal: &Thread) {
    add_fact(answer, "Review asked of", proposal.requested_reviewers.iter().cloned());
    add_fact(answer, "Approval", proposal.approval.iter().map(|word| word.replace('_', " ")));
    add_fact(answer, "Merge", proposal.mergeability.iter().map(|word| word.replace('_', " ")));
    if !proposal.conflicts.is_empty() {
        answer
            .say("Merge the target branch in with git, and resolve these:\n")
            .quote(&proposal.conflicts.join("\n"));
    }
    add_fact(answer, "Needs a verified signature", proposal.unverified_commit.iter().cloned());
    if proposal.unresolved_count > 0 {
        answer.say(format_args!(
            "Unresolved review threads: {} (see review_threads)\n",
            proposal.unresolved_count
        ));
    }
    add_fact(answer, "In the merge queue", proposal.queue.iter().map(|entry| entry.state.clone()));
    if proposal.queue.is_none() && proposal.reason_to_queue.is_some() {
        answer.say("It can only be merged with `when_ready`.\n");
    }
    if let Some(all) = &proposal.checks {
        checks::add_list(answer, all);
    }
}

fn add_fact(answer: &mut Answer, name: &str, values: impl Iterator<Item = String>) {
    let values = Vec::from_iter(values);
    if !values.is_empty() {
        answer.say(format_args!("{name}: {}\n", values.join(", ")));
    }
}

fn add_entry(answer: &mut Answer, call: &Call<'_>, event: &Event) {
    let author = call.who(&event.author);
    answer.say(format_args!("{:.16} {author}: {}", event.created_at, event.kind.replace('_', " ")));
    if let Some(related) = &event.related {
        answer.say(format_args!(" #{}", related.number));
    }
    if let Some(subject) = &event.subject {
        answer.say(if event.kind == "renamed" { " it from " } else { " " }).exact_name(subject);
    }
    if let Some(commit) = &event.commit {
        answer.say(format_args!(" {commit:.8}"));
    }
    answer.say(if event.is_dismissed { " (dismissed)\n" } else { "\n" });
    if event.kind == "dequeued" {
        answer.say("If a check failed in the queue, check_log shows it.\n");
    }
    answer.quote_by(author, event.body.as_deref().unwrap_or_default());
}
