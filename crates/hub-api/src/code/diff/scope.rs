//! How much of each file a diff shows, as the query asks.

use hub_http::git::{DiffOptions, Whitespace};
use hub_http::{Problem, QueryParam, Request, Result};

pub const WHITESPACE: QueryParam =
    QueryParam { name: "whitespace", about: "With `ignore`, as `git diff -w`." };
pub const CONTEXT: QueryParam = QueryParam {
    name: "context",
    about: "How many unchanged lines to show around each change: 3 unless given.",
};
pub const EXPAND: QueryParam = QueryParam {
    name: "expand",
    about: "The path of the one file that `context` is for. All, unless given.",
};
pub const SCOPE: &[QueryParam] = &[WHITESPACE, CONTEXT, EXPAND];

/// No file shows more lines than this anyway.
pub const MAX_CONTEXT: usize = super::MAX_FILE_LINES;

pub struct Scope {
    pub options: DiffOptions,
    expanded: Option<Vec<u8>>,
}

impl Scope {
    pub fn of(request: &Request) -> Result<Self> {
        let whitespace = match request.query_text(WHITESPACE.name).as_deref() {
            None => Whitespace::Counts,
            Some("ignore") => Whitespace::Ignored,
            Some(_) => return Err(Problem::bad_request("`whitespace` must be `ignore`, or be left out.")),
        };
        let context = match request.query_text(CONTEXT.name).map(|text| text.parse::<usize>()) {
            None => DiffOptions::default().context,
            Some(Ok(lines)) => lines.min(MAX_CONTEXT),
            Some(Err(_)) => return Err(Problem::bad_request("`context` must be a number of lines.")),
        };
        Ok(Self { options: DiffOptions { context, whitespace }, expanded: request.query(EXPAND.name) })
    }

    pub(super) fn options_for(&self, path: &[u8]) -> DiffOptions {
        match &self.expanded {
            Some(expanded) if expanded != path => {
                DiffOptions { context: DiffOptions::default().context, ..self.options }
            }
            _ => self.options,
        }
    }
}
