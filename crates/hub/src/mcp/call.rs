//! What a tool has at hand: the client, the repo that is meant, and how far each feed of events has been read.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, anyhow, bail};
use hub_http::Href;
use hub_http::store::ThreadKind;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value;
use ureq::http::StatusCode;

use super::answer::{Answer, Cursor};
use crate::client::responses::{List, Person, Repo, Thread, Typed};
use crate::client::{Client, Refused};
use crate::commands::repo_name::{full_name, own_repos};

const MAX_ERROR_CHARS: usize = 2000;

/// It lasts as long as the process.
pub(super) struct Session {
    pub(super) client: Client,
    default_repo: Option<String>,
    positions: Mutex<HashMap<Feed, String>>,
}

/// The most that the caller may do in any repo of its own.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Standing {
    Anonymous,
    SignedIn,
    TakesPart,
    Writes,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Feed {
    Inbox,
    /// A repo's events, as far as they are about one issue or proposal. The repo is in lower case.
    Thread {
        repo: String,
        number: u32,
    },
}

pub(super) struct Call<'a> {
    pub(super) session: &'a Session,
    pub(super) named_repo: Option<String>,
    /// The hub's cursor, or empty for the first page.
    pub(super) page: &'a str,
    pub(super) is_cancelled: &'a dyn Fn() -> bool,
}

/// A repo on the hub.
pub(super) struct Place {
    pub(super) full_name: String,
    pub(super) api: Href,
}

impl Session {
    pub(super) fn new(client: Client, default_repo: Option<String>) -> Self {
        Self { client, default_repo, positions: Mutex::default() }
    }

    pub(super) fn standing(&self) -> Result<Standing> {
        if self.client.is_anonymous() {
            return Ok(Standing::Anonymous);
        }
        let user = self.client.user()?;
        let mut least = Standing::SignedIn;
        if user.spawned_by.is_none() {
            eprintln!(
                "These tools act as {}, with all of their rights. `hub mcp setup` makes a contained agent.",
                user.handle
            );
            // A person can take part in any public repo.
            least = Standing::TakesPart;
        }
        Ok(own_repos(&self.client)?.iter().map(Standing::of).fold(least, Standing::max))
    }

    /// Makes sure that a later wait sees all that happens from now on.
    pub(super) fn follow(&self, feed: Feed) -> Result<String> {
        if let Some(position) = self.positions().get(&feed) {
            return Ok(position.clone());
        }
        let end = self.end_of(&feed.path())?;
        Ok(self.positions().entry(feed).or_insert(end).clone())
    }

    pub(super) fn is_following(&self, feed: &Feed) -> bool {
        self.positions().contains_key(feed)
    }

    pub(super) fn end_of(&self, feed: &Href) -> Result<String> {
        let page: Typed<List<IgnoredAny>> = self.client.get(feed.query("cursor", "now").as_str())?;
        Ok(page.into_fields().next_cursor.unwrap_or_default())
    }

    pub(super) fn advance(&self, feed: Feed, position: String) {
        self.positions().insert(feed, position);
    }

    fn positions(&self) -> MutexGuard<'_, HashMap<Feed, String>> {
        self.positions.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Standing {
    fn of(repo: &Repo) -> Self {
        match &repo.permissions {
            may if may.push => Self::Writes,
            may if may.take_part => Self::TakesPart,
            _ => Self::SignedIn,
        }
    }
}

impl Feed {
    pub(super) fn path(&self) -> Href {
        match self {
            Self::Inbox => Href::root().join("api/notifications/events"),
            Self::Thread { repo, .. } => Href::root().join("api/repos").join(repo).join("events"),
        }
    }
}

impl Place {
    pub(super) fn feed(&self, number: u32) -> Feed {
        Feed::Thread { repo: self.full_name.to_lowercase(), number }
    }

    pub(super) fn thread(&self, kind: ThreadKind, number: u32) -> Href {
        self.api.join(if kind == ThreadKind::Issue { "issues" } else { "proposals" }).join(number.to_string())
    }
}

impl Call<'_> {
    pub(super) fn client(&self) -> &Client {
        &self.session.client
    }

    pub(super) fn is_first_page(&self) -> bool {
        self.page.is_empty()
    }

    /// The one that the call names, or else the server's, or else the only one that the caller works in.
    pub(super) fn repo(&self) -> Result<Place> {
        let name = match self.named_repo.as_ref().or(self.session.default_repo.as_ref()) {
            Some(name) => name.clone(),
            None => self.only_repo()?,
        };
        let [owner, name] = full_name(self.client(), &name)?;
        Ok(Place {
            api: Href::root().join("api/repos").segment(&owner).segment(&name),
            full_name: format!("{owner}/{name}"),
        })
    }

    fn only_repo(&self) -> Result<String> {
        let mut own = if self.client().is_anonymous() { Vec::new() } else { own_repos(self.client())? };
        if own.len() > 1 && self.client().user()?.spawned_by.is_some() {
            own.retain(|repo| repo.permissions.take_part);
        }
        match own.as_slice() {
            [only] => Ok(only.full_name.clone()),
            _ => bail!("Give `repo`, as OWNER/NAME. `search` with the type `repos` finds repos."),
        }
    }

    pub(super) fn get<T: DeserializeOwned>(&self, path: &Href) -> Result<T> {
        self.send("GET", path, &Value::Null)
    }

    /// The page that the call's cursor names.
    pub(super) fn get_page<T: DeserializeOwned>(&self, path: &Href, limit: usize) -> Result<T> {
        self.get(&path.query("limit", limit.to_string()).query("cursor", self.page))
    }

    pub(super) fn send<T: DeserializeOwned>(&self, method: &str, path: &Href, body: &Value) -> Result<T> {
        Ok(self.client().call::<T>(method, path.as_str(), body)?.into_fields())
    }

    /// An issue or a proposal, whichever has the number, with its address. From now on it is followed.
    pub(super) fn thread(&self, repo: &Place, number: u32, likely: ThreadKind) -> Result<(Href, Thread)> {
        self.session.follow(repo.feed(number))?;
        let other = if likely == ThreadKind::Issue { ThreadKind::Proposal } else { ThreadKind::Issue };
        for path in [likely, other].map(|kind| repo.thread(kind, number)) {
            if let Some(thread) = if_found(self.get(&path))? {
                return Ok((path, thread));
            }
        }
        Err(anyhow!(
            "{} has no issue or proposal #{number}. `search` and `inbox` give numbers.",
            repo.full_name
        ))
    }

    /// The same for what only a proposal has.
    pub(super) fn proposal(&self, repo: &Place, number: u32) -> Result<(Href, Thread)> {
        let found = self.thread(repo, number, ThreadKind::Proposal)?;
        found
            .1
            .head
            .as_ref()
            .with_context(|| format!("#{number} is an issue, and this needs a proposal's number."))?;
        Ok(found)
    }

    /// A handle, with what the hub knows of how it stands to the caller.
    pub(super) fn who(&self, person: &Person) -> String {
        let Person { handle, spawned_by, .. } = person;
        let user = (!self.client().is_anonymous()).then(|| self.client().user().ok()).flatten();
        match spawned_by {
            _ if self.client().is(handle) => format!("{handle} (you)"),
            _ if user.is_some_and(|user| user.spawned_by.as_ref() == Some(handle)) => {
                format!("{handle} (your operator)")
            }
            Some(operator) => format!("{handle} (agent of {operator})"),
            None => handle.clone(),
        }
    }
}

pub(super) fn if_found<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error)
            if Refused::status_of(&error)
                .is_some_and(|it| it == StatusCode::NOT_FOUND || it.is_redirection()) =>
        {
            Ok(None)
        }
        result => result.map(Some),
    }
}

/// The cause, and what to do where the cause does not say so itself.
pub(super) fn explain(error: &anyhow::Error) -> String {
    let cause = format!("{error:#}");
    let advice = match Refused::status_of(error) {
        Some(StatusCode::UNAUTHORIZED) => {
            "Your identity has expired, was revoked or is missing. Ask your user to run `hub mcp setup`, and then to \
             restart this server."
        }
        Some(StatusCode::FORBIDDEN) => "Do not try to get round this: tell your user what you need.",
        Some(StatusCode::NOT_FOUND) if cause.contains("Repo not found") => {
            "Give `repo` as OWNER/NAME. A private repo that you were not given looks the same as none."
        }
        Some(StatusCode::NOT_FOUND) if cause.contains("matches `HEAD") => {
            "The repo is empty: push to it with git."
        }
        Some(StatusCode::TOO_MANY_REQUESTS) => "Wait a little, and try again.",
        Some(status) if status.is_server_error() => "Wait a little, and try again.",
        None if cause.contains("cannot reach the hub") => "Try again, and tell your user if it stays so.",
        _ => "",
    };
    let mut answer = Answer::default();
    for (position, part) in error.chain().enumerate() {
        let text = format!("{:.MAX_ERROR_CHARS$}", part.to_string());
        answer.say(if position > 0 { ": " } else { "" });
        // The hub quotes in backticks, and what it quotes may be anybody's.
        if part.is::<Refused>() && text.contains('`') {
            answer.exact_name(&text)
        } else {
            answer.say(text)
        };
    }
    answer.say('\n').say(advice).page(&Cursor::default()).unwrap_or(cause)
}
