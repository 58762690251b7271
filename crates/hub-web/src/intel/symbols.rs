use hub_api::Readable;
use hub_api::code::blob;
use hub_api::code::outline::{Destination, FileSymbols};
use hub_api::common::list::PAGING;
use hub_api::intel::symbols::{self, FILTERS};
use hub_code::outline::Kind;
use hub_http::{Request, Response, Result, Route, Surface};
use hub_policy::PageKind::Symbols;

use crate::code::lines::Lines;
use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page.get("R/symbols", "Symbols").query(FILTERS).query(PAGING).repo(Symbols, list),
        Surface::Page.get("R/symbols/{symbol*}", "A symbol").query(PAGING).repo(Symbols, one),
    ]
}

fn list(request: &Request, repo: Readable) -> Result<Response> {
    Page::of_repo(request, &repo, Tab::Symbols, "intel/symbols.html")?
        .filtered(request, FILTERS, "kind")
        .with("kinds", &Kind::ALL.map(Kind::as_str))
        .with("symbols", &symbols::list(request, &repo)?)
        .render()
}

fn one(request: &Request, repo: Readable) -> Result<Response> {
    let (symbol, at) = symbols::load(request, &repo)?;
    let content = blob::text(&repo, &at)?.map(|text| text.content).unwrap_or_default();
    let names = FileSymbols::load(&repo, &at, &content)?;
    let lines =
        Lines::linked(&repo, &at, &content, names.as_ref().map(|names| (names, Destination::SymbolPage)))?;
    let rows = symbol
        .definitions
        .iter()
        .map(|each| lines.rows(each.first_line as usize, each.source.lines().count()));
    Page::of_repo(request, &repo, Tab::Symbols, "intel/symbol.html")?
        .with("rows", &rows.collect::<Vec<_>>())
        .with("symbol", &symbol)
        .render()
}
