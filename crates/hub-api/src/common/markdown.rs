//! What people write to each other, and who wrote it.

use std::str::FromStr;

use hub_code::{Link, Mention, Reference, escape_into, render_commit_message, render_message};
use hub_http::git::{check_cancelled, resolve_path};
use hub_http::store::{Actor, StoreError};
use hub_http::{Href, Result, decode_component};
use serde::Serialize;
use utoipa::ToSchema;

use super::links::Links;
use crate::Readable;
use crate::code::raw::version_of;
use crate::threads::address::href;

/// A text that comes to more is shown as it was typed, which is at most this.
const MAX_HTML_BYTES: usize = 1536 << 10;

/// The identity whose key or sign-in did something.
#[derive(Clone, Serialize, ToSchema)]
pub struct Author {
    handle: String,
    /// An agent's operator.
    spawned_by: Option<String>,
    /// The profile: for an agent, its operator's, and for someone on another forge the hub's front page.
    href: Href,
    /// For someone on another forge, whom an import claims as the author. The handle is then `NAME@HOST`.
    is_imported: bool,
}

impl From<&Actor> for Author {
    fn from(actor: &Actor) -> Self {
        Self {
            handle: actor.handle.to_string(),
            spawned_by: actor.operator.as_ref().map(ToString::to_string),
            href: Href::root().join(if actor.is_imported { "" } else { actor.person().as_str() }),
            is_imported: actor.is_imported,
        }
    }
}

/// Sanitised HTML. Numbers and commit ids are looked up in this repo alone.
pub fn render(repo: &Readable, text: &str) -> Result<String> {
    render_by(repo, None, text)
}

/// A handle in an imported text means someone on another forge, and so is no link.
pub(crate) fn render_by(repo: &Readable, author: Option<&Actor>, text: &str) -> Result<String> {
    // Texts that share a page differ, or else it does not matter whose footnote a link leads to.
    render_in_scope(repo, author, text, &format!("{:.8}", version_of(text)))
}

/// `scope` is a word that no other text on the page has. It keeps their ids apart.
pub(crate) fn render_in_scope(
    repo: &Readable,
    author: Option<&Actor>,
    text: &str,
    scope: &str,
) -> Result<String> {
    if text.is_empty() {
        return Ok(String::new());
    }
    check_cancelled()?;
    let home = Href::repo(repo.repo());
    let links = Links { repo: home.clone(), revision: "HEAD".into(), from: "".into() };
    let mut failure = Ok(());
    let resolve = move |role, url: &str| {
        let without_fragment = url.split('#').next()?;
        if let ["", _, _, "attachments", rest] = Vec::from_iter(without_fragment.splitn(5, '/')).as_slice() {
            // The repo may have been renamed since this was written. Another repo's attachment is not found here.
            return Some(
                home.join("attachments").join(resolve_path(b"", &decode_component(rest))?).to_string(),
            );
        }
        if url.starts_with('/') {
            // To a browser, `/\host` is another site.
            return Some(url.replace('\\', "%5C").replace(char::is_control, "%20"));
        }
        links.resolve(role, url)
    };
    let html = render_message(text, scope, resolve, |mention| match mention {
        Mention::Handle(_) if author.is_some_and(|author| author.is_imported) => None,
        _ => link(repo, mention).map_err(|error| failure = Err(error)).ok()?,
    });
    failure?;
    Ok(html.ok().filter(|html| html.len() <= MAX_HTML_BYTES).unwrap_or_else(|| {
        let mut plain = String::new();
        escape_into(&mut plain, text);
        format!("<pre>{plain}</pre>")
    }))
}

/// A commit's subject and body as HTML, with the same links as a comment has.
pub(crate) fn render_commit(repo: &Readable, subject: &str, body: &str) -> Result<(String, String)> {
    let mut failure = Ok(());
    let html = render_commit_message(subject, body, |mention| {
        link(repo, mention).map_err(|error| failure = Err(error)).ok()?
    });
    failure.map(|()| html)
}

fn link(repo: &Readable, mention: Mention<'_>) -> Result<Option<Link>> {
    let found = match mention {
        Mention::Thread(Reference { number, .. }) => {
            repo.thread_title(number)?.map(|(kind, title)| (href(repo, kind, number), title))
        }
        Mention::Handle(handle) => repo.find_actor(handle)?.map(|actor| {
            let title = actor.operator.as_ref().map(|operator| format!("An agent of {operator}"));
            (Author::from(&actor).href, title.unwrap_or_else(|| actor.handle.to_string()))
        }),
        Mention::Commit(digits) => {
            let revision =
                repo.git()?.resolve(digits.as_bytes())?.filter(|revision| revision.named.is_none());
            let id = revision.and_then(|revision| revision.target.commit()).map(|id| id.to_string());
            id.map(|id| (Href::repo(repo.repo()).join("commits").join(&id), id))
        }
    };
    Ok(found.map(|(href, title)| Link { href: href.to_string(), title }))
}

/// Checks a field that may be left out.
pub(crate) fn optional<T: FromStr<Err = StoreError>>(text: Option<&String>) -> Result<Option<T>> {
    Ok(text.map(|text| text.parse()).transpose()?)
}
