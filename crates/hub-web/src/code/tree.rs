//! A repo's home page, its folders and its archives.

use hub_api::Readable;
use hub_api::code::location::TreePath;
use hub_api::code::raw::ANY_BYTES;
use hub_api::code::{archive, tree};
use hub_api::common::list::PAGING;
use hub_api::repo::about;
use hub_http::git::{BString, ByteSlice, join_path};
use hub_http::{Href, QueryParam, Request, Response, Result, Route, Surface};
use hub_policy::PageKind;
use serde::Serialize;

use super::picker::Picker;
use crate::render::page::{Page, Tab};

const FIND: QueryParam =
    QueryParam { name: "find", about: "Go to this path, or to as much of it as exists." };

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page.get("R", "A repo's files and README").cached().query(PAGING).repo(PageKind::Repo, home),
        Surface::Page
            .get("R/tree/{ref_folder*}", "A folder")
            .cached()
            .query(PAGING)
            .query(&[FIND])
            .repo(PageKind::Tree, folder),
        Surface::Page
            .get("R/archive/{archive*}", "A revision's files")
            .costly()
            .download(ANY_BYTES)
            .repo(PageKind::Tree, archive::download),
    ]
}

#[derive(Serialize)]
struct Crumb {
    name: String,
    href: Href,
}

/// A page about a path, with the picker and the trail of folders above it.
pub(crate) fn path_page(
    request: &Request,
    repo: &Readable,
    at: &TreePath,
    template: &'static str,
) -> Result<Page> {
    let names = at.path.split_str("/").filter(|name| !name.is_empty());
    let crumbs = names.scan(at.base(repo, "tree"), |href, name| {
        *href = href.join(name);
        Some(Crumb { name: name.to_str_lossy().into(), href: href.clone() })
    });
    let page = Page::of_repo(request, repo, Tab::Code, template)?;
    Ok(page.with_value("picker", Picker::load(repo)?).with("crumbs", &crumbs.collect::<Vec<_>>()))
}

fn home(request: &Request, repo: Readable) -> Result<Response> {
    let git = repo.git()?;
    match git.default_branch()? {
        Some(branch) => {
            let at = TreePath::new(git, git.revision_of(branch)?, BString::default())?;
            folder_page(request, &repo, &at)?.with("about", &about::load(&repo)?).render()
        }
        None => Page::of_repo(request, &repo, Tab::Code, "code/empty.html")?.render(),
    }
}

fn folder(request: &Request, repo: Readable) -> Result<Response> {
    let at = TreePath::of_request(request, &repo)?;
    match request.query(FIND.name) {
        None if at.node.is_folder() => folder_page(request, &repo, &at)?.render(),
        wanted => {
            let at = descend(&repo, at, &wanted.unwrap_or_default())?;
            Ok(Response::redirect(&at.href(&repo, if at.node.is_folder() { "tree" } else { "blob" })))
        }
    }
}

fn folder_page(request: &Request, repo: &Readable, at: &TreePath) -> Result<Page> {
    Ok(path_page(request, repo, at, "code/folder.html")?.with("at", &tree::load(request, repo, at)?))
}

/// Lets the picker keep the reader's path in a revision that may lack it.
fn descend(repo: &Readable, mut at: TreePath, path: &[u8]) -> Result<TreePath> {
    for name in path.split_str("/").filter(|name| !name.is_empty()) {
        let Some(node) = repo.git()?.lookup(at.node, name)? else { break };
        at.node = node;
        at.path = join_path(&at.path, name);
    }
    Ok(at)
}
