//! The version of a proposal that its reader began with.
//!
//! Choosing a line, posting a comment or changing tabs loads a new page, which may show a newer push. So each link
//! and form passes that version on, and approving or merging agrees to it and not to the newest. Only asking to
//! look at the changes again lets it go.

use hub_api::threads::Thread;
use hub_http::store::{Number, RepoHandle, ThreadKind, ThreadState};
use hub_http::{Href, QueryParam, Request, Result, encode_component};
use hub_policy::PageKind;
use hub_policy::class::Access;
use serde::Serialize;

pub(crate) const SEEN: QueryParam =
    QueryParam { name: "seen", about: "The version of the proposal that its reader began with." };
/// A version is shorter, and this is repeated on every line of a diff.
const MAX_CHARS: usize = 100;
const MOVED: &str = "-moved";

/// All empty, unless the viewer could review the proposal.
#[derive(Default, Serialize)]
pub(crate) struct Seen {
    pub(crate) version: String,
    head: String,
    has_moved: bool,
    /// What passes it on: `?seen=…`, `&seen=…` to end another query, and `seen=…&` to begin one.
    pub(crate) query: String,
    more: String,
    first: String,
}

impl Seen {
    pub(crate) fn of(request: &Request, repo: &RepoHandle<impl Access>, thread: &Thread) -> Self {
        let Some(present) = thread.version() else { return Self::default() };
        if !repo.may(PageKind::Comment) {
            return Self::default();
        }
        let mut version = asked(request).unwrap_or_else(|| present.to_owned());
        // This page shows something else than that version. Were the author to push it back, its reader could
        // approve it after reading only this, so what is passed on from here can never match again.
        if version != present && !version.ends_with(MOVED) {
            version += MOVED;
        }
        let pair = format!("{}={}", SEEN.name, encode_component(version.as_bytes()));
        Self {
            head: version.split('-').next().unwrap_or_default().to_owned(),
            has_moved: version != present,
            query: format!("?{pair}"),
            more: format!("&{pair}"),
            first: format!("{pair}&"),
            version,
        }
    }
}

/// Passes the version on through a redirect. If the proposal is still as it was, the next page needs no telling.
pub(crate) fn pass_on(
    request: &Request,
    repo: &RepoHandle<impl Access>,
    number: Number,
    next: Href,
) -> Result<Href> {
    let Some(seen) = asked(request) else { return Ok(next) };
    let repo = hub_api::readable(repo)?;
    let thread = repo.thread(ThreadKind::Proposal, number)?;
    if thread.state != ThreadState::Open || repo.version(&thread, &repo.range(&thread)?)? == seen {
        return Ok(next);
    }
    Ok(next.query(SEEN.name, seen))
}

fn asked(request: &Request) -> Option<String> {
    request.query_text(SEEN.name).map(|text| text.chars().take(MAX_CHARS).collect())
}
