//! One file: its page, its rendering alone, its blame and its bytes.

use hub_api::Readable;
use hub_api::code::location::TreePath;
use hub_api::code::outline::{Destination, FileSymbols};
use hub_api::code::view::{self, Content};
use hub_api::code::{blame, blob, raw};
use hub_http::{QueryParam, Request, Response, Result, Route, Surface};
use hub_policy::PageKind;

use super::lines::{Lines, outline};
use super::tree::path_page;
use crate::render::page::Page;

const SOURCE: QueryParam =
    QueryParam { name: "source", about: "Show the text of a file that is usually rendered." };

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("R/blob/{ref_file*}", "A file")
            .cached()
            .query(&[SOURCE])
            .repo(PageKind::Blob, file),
        Surface::Page
            .get("R/view/{ref_file*}", "A file rendered by its type, as a fragment")
            .cached()
            .repo(PageKind::View, fragment),
        Surface::Page
            .get("R/blame/{ref_file*}", "The commit behind each line")
            .costly()
            .cached()
            .query(&[blame::IGNORE_REVS])
            .repo(PageKind::Blame, blame),
        Surface::Page
            .get("R/raw/{ref_file*}", "A file's exact bytes")
            .download(raw::ANY_BYTES)
            .repo(PageKind::Blob, raw::download),
    ]
}

fn file(request: &Request, repo: Readable) -> Result<Response> {
    let at = TreePath::of_request(request, &repo)?;
    // A link in Markdown does not say whether it leads to a file or a folder.
    if at.node.is_folder() {
        return Ok(Response::redirect(&at.href(&repo, "tree")));
    }
    let mut blob = blob::load(&repo, &at)?;
    let has_rendering = view::has_rendering(&at);
    let page = path_page(request, &repo, &at, "code/file.html")?.with("has_rendering", &has_rendering);
    let page = match &mut blob.text {
        Some(text) if !has_rendering || request.query(SOURCE.name).is_some() => {
            let content = std::mem::take(&mut text.content);
            let symbols = FileSymbols::load(&repo, &at, &content)?;
            let lines = Lines::linked(
                &repo,
                &at,
                &content,
                symbols.as_ref().map(|symbols| (symbols, Destination::Definition)),
            )?;
            page.with("rows", &lines.all_rows()).with("outline", &symbols.as_ref().map(outline))
        }
        _ if has_rendering => with_view(page, &repo, &at)?,
        _ => page,
    };
    page.with("at", &blob).render()
}

fn fragment(request: &Request, repo: Readable) -> Result<Response> {
    let at = TreePath::of_request(request, &repo)?;
    if at.node.is_folder() {
        return Ok(Response::redirect(&at.href(&repo, "tree")));
    }
    with_view(Page::new(request, "code/file_fragment.html"), &repo, &at)?.render()
}

fn with_view(page: Page, repo: &Readable, at: &TreePath) -> Result<Page> {
    let mut view = view::load(repo, at)?;
    let rows = match &mut view.content {
        Content::Text { text, .. } => Lines::take(repo, at, text)?.all_rows(),
        _ => String::new(),
    };
    Ok(page.with("view", &view).with("rows", &rows))
}

fn blame(request: &Request, repo: Readable) -> Result<Response> {
    let at = TreePath::of_request(request, &repo)?;
    if at.node.is_folder() {
        return Ok(Response::redirect(&at.href(&repo, "tree")));
    }
    let mut blame = blame::load(request, &repo, &at)?;
    let mut rows = Vec::new();
    if let Some(text) = &mut blame.blob.text {
        let lines = Lines::take(&repo, &at, text)?;
        rows.extend(blame.ranges.iter().map(|range| lines.rows(range.first_line, range.line_count)));
    }
    let page =
        path_page(request, &repo, &at, "code/blame.html")?.with("has_rendering", &view::has_rendering(&at));
    page.with("at", &blame).with("rows", &rows).render()
}
