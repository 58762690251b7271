//! How the reader has chosen to see a diff, and the links that change that.

use hub_api::code::diff::scope::{CONTEXT, EXPAND, Scope, WHITESPACE};
use hub_http::git::Whitespace;
use hub_http::{Href, QueryParam, Request, Result};
use serde::Serialize;

const LAYOUT: QueryParam =
    QueryParam { name: "layout", about: "With `split`, the two sides stand side by side." };
pub(crate) const VIEW: &[QueryParam] = &[LAYOUT, WHITESPACE, CONTEXT, EXPAND];

/// No path that is longer is worth repeating in every line's link.
const MAX_EXPANDED_BYTES: usize = 300;

#[derive(Serialize)]
pub(super) struct View {
    pub(super) is_split: bool,
    ignores_whitespace: bool,
    /// This page, with no file expanded.
    pub(super) unexpanded: Href,
    /// This page.
    pub(super) here: Href,
    unified: Href,
    split: Href,
    other_whitespace: Href,
    /// What the links to other pages of the diff keep, ending with `&`.
    for_pager: String,
}

impl View {
    pub(super) fn of(request: &Request, own_query: &Href) -> Result<Self> {
        let is_split = is_split(request);
        let ignores_whitespace = Scope::of(request)?.options.whitespace == Whitespace::Ignored;
        // Parsed, because every line's link repeats them.
        let number = |name| request.query_text(name).and_then(|text| text.parse::<u32>().ok());
        let this_page = own_query
            .query("cursor", number("cursor").unwrap_or(0).to_string())
            .query("limit", number("limit").map(|limit| limit.to_string()).unwrap_or_default());
        let pairs = |href: Href| href.as_str().trim_start_matches('?').to_owned();
        let for_pager = pairs(chosen(own_query, is_split, ignores_whitespace));
        Ok(Self {
            is_split,
            ignores_whitespace,
            unexpanded: chosen(&this_page, is_split, ignores_whitespace),
            here: keep(request, &this_page),
            unified: chosen(&this_page, false, ignores_whitespace),
            split: chosen(&this_page, true, ignores_whitespace),
            other_whitespace: chosen(&this_page, is_split, !ignores_whitespace),
            for_pager: if for_pager.is_empty() { for_pager } else { for_pager + "&" },
        })
    }
}

/// Adds the request's view to an address of the same diff.
pub(crate) fn keep(request: &Request, href: &Href) -> Href {
    let href = chosen(href, is_split(request), request.query(WHITESPACE.name).is_some());
    let context = request.query_text(CONTEXT.name).and_then(|text| text.parse::<u32>().ok());
    let expanded = request.query(EXPAND.name).unwrap_or_default();
    match context {
        Some(lines) if expanded.len() <= MAX_EXPANDED_BYTES => {
            href.query(CONTEXT.name, lines.to_string()).query(EXPAND.name, expanded)
        }
        _ => href,
    }
}

fn is_split(request: &Request) -> bool {
    request.query_text(LAYOUT.name).as_deref() == Some("split")
}

fn chosen(href: &Href, is_split: bool, ignores_whitespace: bool) -> Href {
    href.query(LAYOUT.name, if is_split { "split" } else { "" })
        .query(WHITESPACE.name, if ignores_whitespace { "ignore" } else { "" })
}
