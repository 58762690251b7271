//! What a request says that its sender had in front of them.

use hub_http::store::Viewed;
use hub_http::{Problem, Result};

use crate::Readable;

/// Reads the fields `head`, which is a commit's whole id or the start of it, and `version`.
pub(crate) fn viewed(repo: &Readable, head: Option<&str>, version: Option<&str>) -> Result<Viewed> {
    let version = version.map(str::to_owned);
    let Some(text) = head else { return Ok(Viewed { head: None, version }) };
    // A branch's name would always match its own tip, and so check nothing.
    let shortened = repo.git()?.resolve(text.as_bytes())?.filter(|revision| revision.named.is_none());
    let id = text.parse().ok().or(shortened.and_then(|revision| revision.target.commit()));
    let head = id.ok_or_else(|| Problem::invalid("`head` must be the id of a commit."))?;
    Ok(Viewed { head: Some(head), version })
}
