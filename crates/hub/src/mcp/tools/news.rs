//! What waits for the caller, and what happens next.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use hub_http::Href;
use hub_http::store::ThreadKind;
use rmcp::schemars::{self, JsonSchema};
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::json;

use super::Tool;
use super::threads::summarize;
use crate::client::responses::{List, LoggedEvent, Notification};
use crate::commands::feed::WAIT_SECONDS;
use crate::mcp::answer::Answer;
use crate::mcp::call::{Call, Feed};

/// So few always fit in one answer, and none is counted as seen that was not shown.
const MAX_NEWS: usize = 15;
const WAITING_PER_PAGE: usize = 50;

/// Start here: your unread notifications, and the open issues and proposals that are assigned to you or wait for your
/// review, in all repos unless you name one.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Inbox {
    /// Mark the notifications that are shown as read.
    #[serde(default)]
    mark_read: bool,
}

/// Wait for news: with `number`, for a comment, review, push, finished check or merge in that issue or proposal, and
/// otherwise for your next notification. Nothing is missed between calls, so call again if it ends with no news.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct WaitForEvent {
    number: Option<u32>,
    /// At most 50, which is the default.
    seconds: Option<u32>,
}

impl Tool for Inbox {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        let only = call.named_repo.as_ref().map(|_| call.repo()).transpose()?.map(|repo| repo.full_name);
        let inbox = Href::root().join("api/notifications");
        let mut answer = Answer::default();
        let mut waiting: List<Notification> = call.get_page(&inbox.join("waiting"), WAITING_PER_PAGE)?;
        waiting.items.retain(|each| only.as_ref().is_none_or(|repo| repo.eq_ignore_ascii_case(&each.repo)));
        if call.is_first_page() {
            let query = inbox.query("show", "unread").query("in", only.unwrap_or_default());
            let unread: List<Notification> = call.get(&query.query("limit", MAX_NEWS.to_string()))?;
            add_section(&mut answer, call, "Unread", &unread.items);
            if unread.next_cursor.is_some() {
                answer.say("Older ones show once these are marked as read.\n");
            }
            for each in unread.items.iter().filter(|_| self.mark_read) {
                call.send::<IgnoredAny>("PATCH", &inbox.segment(&each.id), &json!({"state": "read"}))?;
            }
        }
        add_section(&mut answer, call, "Waiting for you", &waiting.items);
        Ok(answer.followed_by(waiting.next_cursor))
    }
}

fn add_section(answer: &mut Answer, call: &Call<'_>, heading: &str, all: &[Notification]) {
    answer.say(heading).say(if all.is_empty() { ": nothing.\n" } else { ":\n" });
    for each in all {
        let number = each.number.map(|number| format!("#{number}")).unwrap_or_default();
        let actor = each
            .actor
            .as_ref()
            .map(|actor| format!(", last news from {}", call.who(actor)))
            .unwrap_or_default();
        answer.say(format_args!(
            "{} {}{number}, {}{actor}: ",
            each.kind,
            each.repo,
            each.reason.replace('_', " ")
        ));
        answer.name(&each.title).say('\n');
    }
}

impl Tool for WaitForEvent {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        // Clients give up on a call after a minute.
        let patience = Duration::from_secs(self.seconds.unwrap_or(WAIT_SECONDS).min(WAIT_SECONDS).into());
        let mut answer = Answer::default();
        let is_quiet = if let Some(number) = self.number {
            let repo = call.repo()?;
            let is_new = !call.session.is_following(&repo.feed(number));
            let (_, thread) = call.thread(&repo, number, ThreadKind::Proposal)?;
            if is_new {
                answer.say(
                    "You have not read this yet, so here is how it stands. Call again to wait for news.\n",
                );
                summarize(&mut answer, call, &repo.full_name, &thread);
                return Ok(answer);
            }
            // A check names only one of the proposals that have its commit as their head.
            let is_about_it = |event: &LoggedEvent| {
                event.number == Some(thread.number) || (event.check.is_some() && event.commit == thread.head)
            };
            let events =
                next(call, repo.feed(number), patience, |event| is_about_it(event) && is_news(call, event))?;
            events.iter().for_each(|event| add_event(&mut answer, call, event));
            events.is_empty()
        } else {
            ensure!(
                !call.client().is_anonymous(),
                "Give `number`: with no identity, you have no notifications."
            );
            let mut news = next(call, Feed::Inbox, patience, |_: &Notification| true)?;
            let mut seen = HashSet::new();
            news.retain(|each| seen.insert(each.id.clone()));
            if !news.is_empty() {
                add_section(&mut answer, call, "New", &news);
            }
            news.is_empty()
        };
        if is_quiet {
            answer.say("No news yet. Call again to go on waiting.");
        }
        Ok(answer)
    }
}

/// What the caller did is none, unless the hub did it in their name.
fn is_news(call: &Call<'_>, event: &LoggedEvent) -> bool {
    match (event.kind.as_str(), event.action.as_str()) {
        ("check", "pending") | ("queue", _) => false,
        ("check", _) | (_, "merged" | "dequeued") => true,
        _ => !call.client().is(&event.actor.handle),
    }
}

fn add_event(answer: &mut Answer, call: &Call<'_>, event: &LoggedEvent) {
    let action = event.action.replace('_', " ");
    match (&event.check, &event.commit) {
        (Some(check), Some(commit)) => {
            answer.say("Check ").name(check).say(format_args!(" of {commit:.8}: {action}\n"))
        }
        _ if action == "dequeued" => {
            answer.say("It has left the merge queue unmerged: read_proposal says why.\n")
        }
        _ if ["comment", "changes requested"].contains(&action.as_str()) => answer.say(format_args!(
            "{}: {action} (see read_proposal and review_threads)\n",
            call.who(&event.actor)
        )),
        _ => answer.say(format_args!("{}: {action}\n", call.who(&event.actor))),
    };
}

/// The next items that are wanted, or none if `patience` runs out first.
fn next<T: DeserializeOwned>(
    call: &Call<'_>,
    feed: Feed,
    patience: Duration,
    is_wanted: impl Fn(&T) -> bool,
) -> Result<Vec<T>> {
    let deadline = Instant::now() + patience;
    let mut position = call.session.follow(feed.clone())?;
    let mut wanted = Vec::new();
    loop {
        let left = deadline.saturating_duration_since(Instant::now()).as_secs_f64().round();
        // With news in hand, it only gathers what else is there already.
        let wait = if wanted.is_empty() { left } else { 0.0 };
        let query =
            feed.path().query("limit", (MAX_NEWS - wanted.len()).to_string()).query("wait", wait.to_string());
        let page: List<T> = call.get(&query.query("cursor", &position))?;
        // Nobody reads the answer to a cancelled call, so its news is kept for the next.
        if (call.is_cancelled)() {
            return Ok(Vec::new());
        }
        let is_at_end = page.items.is_empty();
        position = page.next_cursor.unwrap_or(position);
        wanted.extend(page.items.into_iter().filter(&is_wanted));
        if (is_at_end && wait == 0.0)
            || wanted.len() >= MAX_NEWS
            || (left == 0.0 && patience > Duration::ZERO)
        {
            call.session.advance(feed, position);
            return Ok(wanted);
        }
    }
}
