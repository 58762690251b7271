//! Lists that never end, and that a program can wait on.

use std::time::Duration;

use hub_http::store::Signal;
use hub_http::{Problem, QueryParam, Request, Result};
use serde::Serialize;
use utoipa::ToSchema;

pub(crate) const WAIT: QueryParam = QueryParam {
    name: "wait",
    about: "How many seconds to wait if there is nothing new. Values over 60 count as 60.",
};

pub(crate) const FOLLOWING: &[QueryParam] = &[
    QueryParam {
        name: "cursor",
        about: "The last `next_cursor`. Without one the feed starts at its beginning. `now` returns the cursor of its \
                end, at once.",
    },
    WAIT,
    QueryParam { name: "limit", about: "The most items to return. Values over 1000 count as 1000." },
];

const MAX_WAIT_SECONDS: u64 = 60;

/// Oldest first.
#[derive(Serialize, ToSchema)]
pub(crate) struct Feed<T> {
    #[schema(inline)]
    pub(crate) items: Vec<T>,
    /// Where to go on from, also when there were no items.
    pub(crate) next_cursor: String,
}

impl<T> Feed<T> {
    /// `signal` must have been taken before the items were loaded.
    pub(crate) fn or_wait(self, request: &Request, signal: Signal) -> Result<Self> {
        let patience = patience(request)?;
        // On a second look, `now` would stand for a later place, and skip what came in between.
        if self.items.is_empty() && !starts_now(request) {
            request.wait_for(signal, patience);
        }
        Ok(self)
    }
}

/// How long the request asks to wait.
pub(crate) fn patience(request: &Request) -> Result<Duration> {
    let seconds = request.query_text(WAIT.name).map_or(Ok(0), |text| text.parse::<u64>());
    let seconds = seconds.map_err(|_| Problem::bad_request("`wait` must be a whole number of seconds."))?;
    Ok(Duration::from_secs(seconds.min(MAX_WAIT_SECONDS)))
}

pub(crate) fn starts_now(request: &Request) -> bool {
    request.query("cursor").is_some_and(|cursor| cursor == b"now")
}
