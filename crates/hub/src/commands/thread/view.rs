//! An issue or a proposal as text, with its timeline.

use anyhow::Result;
use hub_http::Href;
use serde_json::json;

use crate::client::Client;
use crate::client::responses::{Event, LinePosition, Reaction, Review, Thread, Typed};
use crate::commands::in_repo::{InRepo, handles};
use crate::ui::output::merged;

pub(super) fn view(repo: &InRepo, path: &str) -> Result<()> {
    let thread: Typed<Thread> = repo.get(path)?;
    let home = Href::root().join(path.trim_start_matches('/'));
    let mut text = format!(
        "#{} {}\n{}{}",
        thread.number,
        thread.title,
        facts(&thread, repo.url(path)),
        indented(&thread.body)
    );
    let mut timeline = Vec::new();
    for event in &repo.list::<Typed<Event>>(&home.join("timeline"), "", usize::MAX)?.items {
        let later_pages =
            later_replies(&repo.client, &Href::root().join(repo.path(path).trim_start_matches('/')), event)?;
        let replies = Vec::from_iter([event].into_iter().chain(&later_pages).flat_map(|page| &page.replies));
        for entry in [event].into_iter().chain(replies.iter().copied()) {
            text +=
                &format!("\n{}\n{}", headline(entry), indented(entry.body.as_deref().unwrap_or_default()));
        }
        timeline.push(match later_pages.last() {
            None => event.json.clone(),
            Some(last) => {
                let replies = Vec::from_iter(replies.iter().map(|reply| &reply.json));
                merged(last.json.clone(), json!({"replies": replies}))
            }
        });
    }
    repo.output.show(&merged(thread.json, json!({"timeline": timeline})), text.trim_end())
}

fn facts(thread: &Thread, url: String) -> String {
    let or_empty = |value: &Option<String>| value.clone().unwrap_or_default();
    let closes = Vec::from_iter(thread.closes.iter().map(|number| format!("#{number}")));
    let note = if thread.changes_nothing { "merging would change no file" } else { "" };
    let stack = Vec::from_iter(thread.stack.iter().map(|each| format!("#{}", each.number)));
    let yes = |is_so: bool| if is_so { "yes" } else { "" }.to_owned();
    let count = |count: usize| if count > 0 { count.to_string() } else { String::new() };
    let facts = [
        ("state", thread.state.clone()),
        ("draft", yes(thread.draft)),
        ("locked", yes(thread.locked)),
        ("author", thread.author.handle.clone()),
        ("labels", thread.labels.join(", ")),
        ("assignees", handles(&thread.assignees).join(", ")),
        ("milestone", or_empty(&thread.milestone)),
        ("reactions", reactions(&thread.reactions)),
        ("conflicts", thread.conflicts.join(", ")),
        ("closes", closes.join(", ")),
        ("note", note.to_owned()),
        ("from_branch", or_empty(&thread.from_branch)),
        ("topic", or_empty(&thread.topic)),
        ("to_branch", or_empty(&thread.to_branch)),
        ("head", or_empty(&thread.head)),
        ("revision", thread.revision.map(|number| number.to_string()).unwrap_or_default()),
        ("version", or_empty(&thread.version)),
        ("mergeability", or_empty(&thread.mergeability)),
        ("unverified", or_empty(&thread.unverified_commit)),
        ("approval", or_empty(&thread.approval)),
        ("checks", or_empty(&thread.check_state)),
        ("queue", thread.queue.as_ref().map(|entry| entry.state.clone()).unwrap_or_default()),
        ("reviews", Vec::from_iter(thread.reviews.iter().map(verdict)).join(", ")),
        ("requested", thread.requested_reviewers.join(", ")),
        ("unresolved", count(thread.unresolved_count)),
        ("pending", count(thread.pending_count)),
        ("stack", stack.join(" < ")),
        ("url", url),
    ];
    facts
        .iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(name, value)| format!("{name:13}{value}\n"))
        .collect()
}

pub(crate) fn verdict(review: &Review) -> String {
    let what = if review.verdict == "approve" { "approved" } else { "requested changes" };
    let caveat = match review {
        Review { is_binding: false, .. } => " (does not count)",
        Review { is_stale: true, .. } => " (an earlier version)",
        _ => "",
    };
    format!("{} {what}{caveat}", review.reviewer.handle)
}

/// The timeline brings only the first page of a comment's replies. Each later page is that comment again.
pub(crate) fn later_replies(client: &Client, thread: &Href, comment: &Event) -> Result<Vec<Typed<Event>>> {
    let replies = thread.join(format!("comments/{}/replies", comment.id));
    let mut pages = Vec::new();
    let mut next_cursor = comment.replies_next_cursor.clone();
    while let Some(cursor) = next_cursor {
        let page: Typed<Event> = client.get(replies.query("cursor", cursor).as_str())?;
        next_cursor = page.replies_next_cursor.clone();
        pages.push(page);
    }
    Ok(pages)
}

pub(crate) fn headline(event: &Event) -> String {
    let about = if let Some(LinePosition { path, line, start_line, .. }) = &event.spot {
        let start = start_line.map(|start| format!("{start}-")).unwrap_or_default();
        line.map_or(format!("on {path}, outdated"), |line| format!("on {path}:{start}{line}"))
    } else if let Some(parent) = event.reply_to {
        format!("in reply to {parent}")
    } else if let Some(related) = &event.related {
        format!("#{}", related.number)
    } else {
        let commit = event.commit.as_ref().map(|commit| format!("{commit:.8}"));
        Vec::from_iter(event.subject.clone().into_iter().chain(commit)).join(" ")
    };
    let who = &event.author.handle;
    let what = match (event.revision_kind.as_deref(), event.revision) {
        (Some("force_push"), Some(number)) => format!("force-pushed revision {number},"),
        (Some("restack"), Some(number)) => {
            format!("merged a proposal below, so this was rebased as revision {number},")
        }
        (Some(_), Some(number)) => format!("pushed revision {number},"),
        _ => event.kind.replace('_', " "),
    };
    let notes = [
        event.resolved_by.as_ref().map(|person| format!("resolved by {}", person.handle)),
        event.suggestion.as_ref().map(|suggestion| format!("suggestion {}", suggestion.key)),
        event.is_dismissed.then(|| "dismissed".into()),
        (!event.reactions.is_empty()).then(|| reactions(&event.reactions)),
    ];
    let notes = String::from_iter(notes.into_iter().flatten().map(|note| format!(" ({note})")));
    format!("[{}] {} {who}: {what} {about}", event.id, event.created_at).trim_end().to_owned() + &notes
}

/// So that nobody's text can pass for an event.
pub(crate) fn indented(text: &str) -> String {
    text.lines().map(|line| format!("    {line}\n")).collect()
}

fn reactions(all: &[Reaction]) -> String {
    Vec::from_iter(all.iter().map(|each| format!("{} ×{}", each.reaction, each.count))).join(", ")
}
