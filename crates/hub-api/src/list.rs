//! Paged lists.

use std::str::FromStr;

use hub_http::git::Window;
use hub_http::{Problem, QueryParam, Request, Result};
use serde::Serialize;
use utoipa::ToSchema;

pub const PAGING: &[QueryParam] = &[
    QueryParam { name: "limit", about: "The most items to return. Values over 1000 count as 1000." },
    QueryParam { name: "cursor", about: "The `next_cursor` of the page before." },
];

pub(crate) const DEFAULT_LIMIT: usize = 50;
pub(crate) const MAX_LIMIT: usize = 1000;

#[derive(Serialize, ToSchema)]
pub struct List<T> {
    #[schema(inline)]
    pub items: Vec<T>,
    /// Null on the last page.
    pub next_cursor: Option<String>,
}

impl<T> List<T> {
    pub(crate) fn whole(items: Vec<T>) -> Self {
        Self { items, next_cursor: None }
    }

    /// Asks `load` for one item more than the page holds, to learn whether another page follows.
    pub(crate) fn paged(
        request: &Request,
        default_limit: usize,
        load: impl FnOnce(Window) -> Result<Vec<T>>,
    ) -> Result<Self> {
        let Window { skip, take } = window(request, default_limit)?;
        let mut items = load(Window { skip, take: take + 1 })?;
        let next_cursor = (items.len() > take).then(|| (skip + take).to_string());
        items.truncate(take);
        Ok(Self { items, next_cursor })
    }

    pub(crate) fn try_map<U>(self, convert: impl FnMut(T) -> Result<U>) -> Result<List<U>> {
        Ok(List {
            items: self.items.into_iter().map(convert).collect::<Result<_>>()?,
            next_cursor: self.next_cursor,
        })
    }

    /// The page of `all` that the request asks for, each item made only if it is on that page.
    pub(crate) fn page_of<S>(
        request: &Request,
        all: impl IntoIterator<Item = S, IntoIter: ExactSizeIterator>,
        make: impl FnMut(S) -> Result<T>,
    ) -> Result<Self> {
        let (page, next_cursor) = slice(all, window(request, DEFAULT_LIMIT)?);
        Ok(Self { items: page.into_iter().map(make).collect::<Result<_>>()?, next_cursor })
    }
}

pub(crate) fn limit(request: &Request, default: usize) -> Result<usize> {
    match request.query_text("limit").map(|text| text.parse::<usize>()) {
        None => Ok(default),
        Some(Ok(limit @ 1..)) => Ok(limit.min(MAX_LIMIT)),
        Some(_) => {
            Err(Problem::bad_request(format!("`limit` must be a whole number from 1 to {MAX_LIMIT}.")))
        }
    }
}

pub(crate) fn cursor<C: FromStr>(request: &Request) -> Result<Option<C>> {
    request.query_text("cursor").map(|text| text.parse().map_err(|_| bad_cursor())).transpose()
}

pub(crate) fn bad_cursor() -> Problem {
    Problem::bad_request("`cursor` must be the `next_cursor` of an earlier page of this list.")
}

/// For a list whose cursor is a position.
pub(crate) fn window(request: &Request, default_limit: usize) -> Result<Window> {
    Ok(Window { skip: cursor::<u32>(request)?.unwrap_or(0) as usize, take: limit(request, default_limit)? })
}

/// The items in `window`, and the cursor of what follows.
pub(crate) fn slice<T>(
    all: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
    window: Window,
) -> (Vec<T>, Option<String>) {
    let (all, end) = (all.into_iter(), window.skip + window.take);
    let next_cursor = (end < all.len()).then(|| end.to_string());
    (all.skip(window.skip).take(window.take).collect(), next_cursor)
}
