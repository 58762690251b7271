//! An event as one plain message, in the form that Slack's incoming webhooks take.

use hub_code::shorten;
use hub_http::git::RefKind;
use hub_http::store::{EventSubject, Message, RefMove, ReleaseAction, RepoEvent};
use hub_http::{Href, Result};
use serde_json::{Value, json};

use super::push::Pushed;
use crate::events::check_story::{self, CheckStory};
use crate::events::story::Story;
use crate::{Readable, releases};

const MAX_TEXT_CHARS: usize = 500;
const MAX_COMMITS: usize = 5;

/// A line on what happened, a page that shows it, and what was written.
struct Said {
    headline: String,
    href: Href,
    text: String,
}

pub(super) fn message(hub: &str, repo: &Readable, message: &Message) -> Result<Option<Value>> {
    let said = match &message.event {
        None => Said {
            headline: "This webhook works.".into(),
            href: Href::repo(repo.repo()),
            text: String::new(),
        },
        Some(event) => match of_event(repo, event)? {
            Some(said) if matches!(event.subject, EventSubject::Check(_)) => said,
            Some(said) => Said { headline: format!("{} {}", event.actor.handle, said.headline), ..said },
            None => return Ok(None),
        },
    };
    let (shown, _) = shorten(said.text.trim(), MAX_TEXT_CHARS);
    let more = if shown.len() < said.text.trim().len() { "…" } else { "" };
    let repo = repo.repo();
    let text = format!(
        "[{}/{}] {}\n{hub}{}\n{}{more}",
        repo.owner,
        repo.name,
        inert(&said.headline),
        said.href,
        inert(shown)
    );
    Ok(Some(json!({"text": text.trim_end(), "mrkdwn": false, "unfurl_links": false})))
}

fn of_event(repo: &Readable, event: &RepoEvent) -> Result<Option<Said>> {
    match &event.subject {
        EventSubject::Push(moves) => moves.first().map(|moved| of_push(repo, event, moved)).transpose(),
        EventSubject::Thread(event) => {
            let story = Story::load(repo, event)?;
            let said = Said {
                headline: format!("{}: {}", story.deed(), event.title),
                text: story.text(repo)?,
                href: story.href.clone(),
            };
            Ok((!story.is_withdrawn()).then_some(said))
        }
        // A channel has no use for every step of a test.
        EventSubject::Check(check) if check.state.is_failed() => {
            let CheckStory { summary, href, .. } = CheckStory::load(repo, event, check)?;
            Ok(Some(Said { headline: check_story::headline(check), href, text: summary }))
        }
        EventSubject::Check(_) | EventSubject::Queue(_) => Ok(None),
        EventSubject::Release { key, tag, action } => {
            let release = repo.published_release(key)?;
            if release.is_none() && matches!(action, ReleaseAction::Published | ReleaseAction::Edited) {
                return Ok(None);
            }
            let text =
                release.map(|release| format!("{}\n{}", release.title, release.body)).unwrap_or_default();
            Ok(Some(Said {
                headline: format!("{} the release {tag}", action.as_str()),
                href: releases::href(repo.repo(), tag),
                text,
            }))
        }
    }
}

fn of_push(repo: &Readable, event: &RepoEvent, moved: &RefMove) -> Result<Said> {
    let Pushed { gained, is_forced, href, .. } = Pushed::load(repo, event, moved)?;
    let full_name = moved.name.to_string();
    let name = match full_name.strip_prefix(RefKind::Tag.prefix()) {
        Some(tag) => format!("the tag {tag}"),
        None => full_name.strip_prefix(RefKind::Branch.prefix()).unwrap_or(&full_name).into(),
    };
    let verb = if is_forced { "force-pushed" } else { "pushed" };
    let headline = match gained.len() {
        _ if moved.new.is_none() => format!("deleted {name}"),
        0 => format!("{verb} {name}"),
        1 => format!("{verb} 1 commit to {name}"),
        count => format!("{verb} {count} commits to {name}"),
    };
    let mut text = String::new();
    for id in gained.iter().rev().take(MAX_COMMITS) {
        let message = repo.git()?.commit(*id)?.message;
        text.push_str(&format!("{:.8} {:.80}\n", id.to_string(), message.lines().next().unwrap_or_default()));
    }
    Ok(Said { headline, href, text })
}

/// Slack reads `<!channel>` and `<url|words>`. Its imitators also read `@channel` and `[words](url)`, which a space of
/// no width breaks.
fn inert(text: &str) -> String {
    let escaped = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    escaped.replace('@', "@\u{200b}").replace("](", "]\u{200b}(")
}
