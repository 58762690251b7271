//! Paged lists. A page ends at its `limit`, or once it is large enough.

use std::io;
use std::str::FromStr;

use hub_http::git::{Window, check_cancelled};
use hub_http::store::StoreError;
use hub_http::{Problem, QueryParam, Request, Result};
use serde::Serialize;
use utoipa::ToSchema;

pub const PAGING: &[QueryParam] = &[
    QueryParam {
        name: "limit",
        about: "The most items to return. Values over 1000 count as 1000. A page also ends once it has 2 MiB.",
    },
    QueryParam { name: "cursor", about: "The `next_cursor` of the page before." },
];

pub(crate) const DEFAULT_LIMIT: usize = 50;
pub(crate) const MAX_LIMIT: usize = 1000;
/// The item that passes this is the last of its page.
pub(crate) const PAGE_BYTES: usize = 2 << 20;
const BATCH_ROWS: usize = 32;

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
    ) -> Result<Self>
    where
        T: Serialize,
    {
        let Window { skip, take } = window(request, default_limit)?;
        Self::fill(Window { skip, take }, load(Window { skip, take: take + 1 })?.into_iter().map(Ok), Ok)
    }

    /// The page of `all` that the request asks for, each item made only if it is on that page.
    pub(crate) fn page_of<S>(
        request: &Request,
        all: impl IntoIterator<Item = S>,
        make: impl FnMut(S) -> Result<T>,
    ) -> Result<Self>
    where
        T: Serialize,
    {
        let window = window(request, DEFAULT_LIMIT)?;
        Self::fill(window, all.into_iter().skip(window.skip).map(Ok), make)
    }

    /// Makes items of `sources`, which begin at the window, until it is full or the page is large enough.
    pub(crate) fn fill<S>(
        window: Window,
        sources: impl IntoIterator<Item = Result<S>>,
        mut make: impl FnMut(S) -> Result<T>,
    ) -> Result<Self>
    where
        T: Serialize,
    {
        let mut items = Vec::new();
        let mut budget = Budget::of(PAGE_BYTES);
        for source in sources {
            let source = source?;
            if items.len() == window.take || budget.is_spent() {
                return Ok(Self { next_cursor: Some((window.skip + items.len()).to_string()), items });
            }
            items.push(budget.spend_on(make(source)?)?);
        }
        Ok(Self::whole(items))
    }
}

/// How much more of a page may be made, in bytes of JSON.
pub(crate) struct Budget(usize);

impl Budget {
    pub(crate) fn of(bytes: usize) -> Self {
        Self(bytes)
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.0 == 0
    }

    /// Counts the item, unless the budget was spent before it.
    pub(crate) fn admits(&mut self, item: &impl Serialize) -> bool {
        !self.is_spent() && serde_json::to_writer(self, item).is_ok()
    }

    /// Also fails if the client has left, so that no further item is made for it.
    pub(crate) fn spend_on<T: Serialize>(&mut self, item: T) -> Result<T> {
        check_cancelled()?;
        serde_json::to_writer(&mut *self, &item).map_err(Problem::internal)?;
        Ok(item)
    }
}

impl io::Write for Budget {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 = self.0.saturating_sub(bytes.len());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The rows from `skip` on, loaded a few at a time, for rows that may each hold a long text.
pub(crate) fn in_batches<S>(
    mut skip: usize,
    mut load: impl FnMut(Window) -> Result<Vec<S>, StoreError>,
) -> impl Iterator<Item = Result<S>> {
    let mut batch = Vec::new().into_iter();
    let mut is_last = false;
    std::iter::from_fn(move || {
        if batch.len() == 0 && !is_last {
            let rows = match load(Window { skip, take: BATCH_ROWS }) {
                Ok(rows) => rows,
                Err(error) => return Some(Err(error.into())),
            };
            skip += rows.len();
            is_last = rows.len() < BATCH_ROWS;
            batch = rows.into_iter();
        }
        batch.next().map(Ok)
    })
}

/// A page of rows that may each hold a long text.
pub(crate) fn of_texts<S, T: Serialize>(
    window: Window,
    load: impl FnMut(Window) -> Result<Vec<S>, StoreError>,
    make: impl FnMut(S) -> Result<T>,
) -> Result<List<T>> {
    List::fill(window, in_batches(window.skip, load), make)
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
