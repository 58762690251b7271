//! The words of each mail.
//!
//! Headers hold only a repo's name, a number and ids. A title is users' text, so it opens the body, where mail programs
//! also show it in their lists.

use hub_code::shorten;
use hub_http::store::{
    CheckEvent, EventKind, EventSubject, Handle, News, NotificationReason, Number, ReleaseKey, RepoEvent,
    ThreadAction, ThreadEvent, ThreadKind, Token,
};
use hub_http::{Href, Origin, Result};

use super::check_story::{self, CheckStory};
use super::story::Story;
use crate::{releases, threads};

const MAX_TEXT_CHARS: usize = 20_000;
/// The event that passes this is the last of its mail.
const BODY_BYTES: usize = 100 << 10;

pub struct Letter {
    pub subject: String,
    pub text: String,
    /// What all mail about one thread shares.
    pub thread: Option<MailThread>,
    pub unsubscribe_url: Option<String>,
}

pub struct MailThread {
    pub id: String,
    /// Whether this mail tells of the thread's opening, and so takes that id itself.
    pub is_first: bool,
}

/// A mail about a repo, before its footer.
struct Draft {
    subject: String,
    text: String,
    href: Href,
    thread: Option<MailThread>,
}

pub fn confirmation(origin: &Origin, handle: &Handle, token: &Token) -> Letter {
    let hub = origin.browser_url();
    let code = token.reveal();
    let text = format!(
        "The account {handle} at {hub} has asked for its mail to go to this address.\n\n\
         If that is you, open this link while you are signed in:\n\n{hub}/account/mail?code={code}\n\n\
         Or run:\n\nhub mail confirm {code}\n\n\
         Either works for a day. If it is not you, do nothing, and pass neither on.\n"
    );
    Letter { subject: "Confirm your address on Hub".into(), text, thread: None, unsubscribe_url: None }
}

/// `None` if all that it would tell of has been deleted.
pub fn news(origin: &Origin, news: &News) -> Result<Option<Letter>> {
    let hub = origin.browser_url();
    let draft = match news.events.first().map(|event| (event, &event.subject)) {
        Some((_, EventSubject::Thread(first))) => of_thread(&hub, news, first.kind, first.number)?,
        Some((_, EventSubject::Check(CheckEvent { proposal: Some(number), .. }))) => {
            of_thread(&hub, news, ThreadKind::Proposal, *number)?
        }
        Some((event, EventSubject::Check(check))) => Some(Draft {
            subject: "A check failed".into(),
            text: failure(&hub, news, event, check)?,
            // A commit's id and a job's name are the repo's text too.
            href: Href::repo(news.repo.repo()).join("checks"),
            thread: None,
        }),
        Some((event, EventSubject::Release { key, .. })) => of_release(&hub, news, key, &event.actor.handle)?,
        Some((_, EventSubject::Push(_) | EventSubject::Queue(_))) | None => None,
    };
    let Some(Draft { subject, mut text, href, thread }) = draft else { return Ok(None) };
    let repo = news.repo.repo();
    if repo.mails_only_links {
        text = format!("There is news for you:\n\n{hub}{href}\n\n");
    }
    let unsubscribe_url = format!("{hub}/notifications/unsubscribe/{}", news.unsubscribe_token);
    text.push_str("-- \n");
    if !repo.mails_only_links {
        text.push_str(&format!("You get this because {}.\n", why(news)));
    }
    text.push_str(&format!(
        "Replies to this mail do not reach the hub.\nChoose your mail: {hub}/account/mail\nEnd all of it: {unsubscribe_url}\n"
    ));
    let reply = if thread.as_ref().is_some_and(|thread| !thread.is_first) { "Re: " } else { "" };
    let subject = format!("{reply}[{}/{}] {subject}", repo.owner, repo.name);
    Ok(Some(Letter { subject, text, thread, unsubscribe_url: Some(unsubscribe_url) }))
}

fn of_thread(hub: &str, news: &News, kind: ThreadKind, number: Number) -> Result<Option<Draft>> {
    use EventKind::{Assigned, ReviewRequested};
    let mut told = String::new();
    for (index, event) in news.events.iter().enumerate() {
        let in_thread = match &event.subject {
            EventSubject::Thread(in_thread) => in_thread,
            EventSubject::Check(check) if check.state.is_failed() && told.len() <= BODY_BYTES => {
                told.push_str(&failure(hub, news, event, check)?);
                continue;
            }
            _ => continue,
        };
        // The first and the last are news for the recipient. Small things between them, and their own, are left out.
        let is_between = index != 0 && index + 1 != news.events.len();
        if is_between && (is_small(in_thread.action) || news.repo.is_viewer(&event.actor)) {
            continue;
        }
        if told.len() > BODY_BYTES {
            told.push_str("There is more on the hub.\n\n");
            break;
        }
        let story = Story::load(&news.repo, in_thread)?;
        // An edit is news only for someone whom it mentions.
        let is_plain_edit =
            in_thread.action == ThreadAction::Edited && !story.text(&news.repo)?.contains('@');
        if !story.is_withdrawn() && !is_plain_edit {
            // Someone who is called in has not read the thread yet.
            let is_call =
                index == 0 && matches!(in_thread.action, ThreadAction::Added(Assigned | ReviewRequested));
            let text = quoted(&if is_call {
                news.repo.thread_body(&story.thread)?
            } else {
                story.text(&news.repo)?
            });
            told.push_str(&format!("{} {}\n{hub}{}\n\n{text}", event.actor.handle, story.deed(), story.href));
        }
    }
    let title = news.repo.thread(kind, number)?.title;
    let is_opening = |event: &RepoEvent| {
        matches!(event.subject, EventSubject::Thread(ThreadEvent { action: ThreadAction::Opened, .. }))
    };
    Ok((!told.is_empty()).then(|| Draft {
        subject: format!("{} #{number}", if kind == ThreadKind::Issue { "Issue" } else { "Proposal" }),
        text: format!("{title}\n\n{told}"),
        href: threads::href(&news.repo, kind, number),
        thread: Some(MailThread {
            id: format!("{}.{number}", news.repo.public_id()),
            is_first: news.events.first().is_some_and(is_opening),
        }),
    }))
}

fn failure(hub: &str, news: &News, event: &RepoEvent, check: &CheckEvent) -> Result<String> {
    let CheckStory { reporter, summary, href, .. } = CheckStory::load(&news.repo, event, check)?;
    Ok(format!("{}, says {reporter}\n{hub}{href}\n\n{}", check_story::headline(check), quoted(&summary)))
}

fn of_release(hub: &str, news: &News, key: &ReleaseKey, actor: &Handle) -> Result<Option<Draft>> {
    let Some(release) = news.repo.published_release(key)? else { return Ok(None) };
    let href = releases::href(news.repo.repo(), &release.tag);
    let text = format!(
        "{}\n\n{actor} published {}\n{hub}{href}\n\n{}",
        release.title,
        release.tag,
        quoted(&release.body)
    );
    // A tag's name is the repo's text too.
    let href = Href::repo(news.repo.repo()).join("releases");
    Ok(Some(Draft { subject: "New release".into(), text, href, thread: None }))
}

fn is_small(action: ThreadAction) -> bool {
    use EventKind::*;
    matches!(
        action,
        ThreadAction::Erased
            | ThreadAction::Added(Labeled | Unlabeled | Milestoned | Demilestoned | Mentioned | Renamed)
    )
}

/// Indented, so that nothing in it can pass for the hub's own words. Mail programs would fold lines that begin with `>`.
fn quoted(text: &str) -> String {
    let (shown, _) = shorten(text.trim(), MAX_TEXT_CHARS);
    let mut quoted: String = shown.lines().map(|line| format!("    {line}\n")).collect();
    if shown.len() < text.trim().len() {
        quoted.push_str("(The rest is on the hub.)\n");
    }
    if quoted.is_empty() { quoted } else { quoted + "\n" }
}

fn why(news: &News) -> String {
    let whose = |news: &News| news.agent.as_ref().map_or("you".into(), |agent| format!("your agent {agent}"));
    let who = news.agent.as_ref().map_or("you were".into(), |agent| format!("your agent {agent} was"));
    match news.reason {
        NotificationReason::ReviewRequested => format!("{who} asked for a review"),
        NotificationReason::Assigned => format!("{who} assigned"),
        NotificationReason::Mention => format!("{who} mentioned"),
        NotificationReason::Dequeued => format!("{} wrote or queued this", whose(news)),
        NotificationReason::CheckFailed => format!("{} proposed or pushed what failed", whose(news)),
        NotificationReason::Author => "you opened this".into(),
        NotificationReason::Participating => "you take part in this".into(),
        NotificationReason::Watching => "you watch this repo".into(),
    }
}
