//! A file rendered by its type.

use hub_code::{RenderedNotebook, Resolver, Table, TableFormat, render_markdown, render_notebook};
use hub_http::Surface::Api;
use hub_http::git::EntryKind;
use hub_http::store::CacheKey;
use hub_http::{Href, Json, Problem, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::blob::{self, Text};
use super::content::{FileContent, MAX_TEXT_BYTES};
use super::location::TreePath;
use crate::Readable;
use crate::common::links::Links;
use crate::common::media;

/// Larger Markdown is shown as text.
const MAX_MARKDOWN_BYTES: u64 = 1 << 20;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/view/{ref_file*}", "Get a file rendered by its type").repo(
            PageKind::View,
            |request, repo| {
                load(&repo, &TreePath::of_request(request, &repo)?.require_no_folder()?).map(Json)
            },
        ),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct View {
    #[serde(flatten)]
    pub content: Content,
    raw_href: Href,
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[schema(as = ViewContent)]
pub enum Content {
    Markdown {
        /// Sanitised.
        html: String,
    },
    Table {
        /// Lines that stand above the header.
        titles: Vec<String>,
        /// The first is the header.
        rows: Vec<Vec<String>>,
        /// Whether the file goes on past 2000 rows, 200 columns, or 2000 characters in a cell.
        is_cut: bool,
    },
    Image,
    Audio,
    Video,
    Text {
        text: Text,
        /// Why a file of a type that is usually rendered is shown as text.
        notice: Option<String>,
    },
    /// There is nothing to show but the raw bytes.
    Binary,
    /// A Jupyter notebook, with its saved outputs.
    Notebook {
        /// Sanitised.
        html: String,
        /// Whether cells are left out, past 6 MiB of HTML or 4 seconds.
        is_cut: bool,
    },
    /// A browser shows `raw_href` in its own viewer.
    Pdf,
}

/// Whether the file's name promises something other than its source.
pub fn has_rendering(at: &TreePath) -> bool {
    at.node.kind() == EntryKind::File && format(at) != Format::Source
}

pub fn load(repo: &Readable, at: &TreePath) -> Result<View> {
    if at.node.kind() == EntryKind::Submodule {
        return Err(Problem::not_found("This is a submodule: its files are in another repo."));
    }
    let file = FileContent::of(repo, at.node)?;
    let as_text = |notice| {
        Ok::<_, Problem>(
            blob::text_of(repo, at, &file)?.map_or(Content::Binary, |text| Content::Text { text, notice }),
        )
    };
    let content = match if has_rendering(at) { format(at) } else { Format::Source } {
        _ if file.is_missing() => {
            as_text(Some("This file is kept in Git LFS, and its content has not been pushed here.".into()))?
        }
        Format::Image => Content::Image,
        Format::Audio => Content::Audio,
        Format::Video => Content::Video,
        Format::Source => as_text(None)?,
        Format::Markdown if file.size > MAX_MARKDOWN_BYTES => {
            as_text(Some(format!("Markdown over {} MiB is shown as text.", MAX_MARKDOWN_BYTES >> 20)))?
        }
        Format::Markdown => match markdown(repo, at, &file)? {
            Some(html) => Content::Markdown { html },
            None => as_text(Some(format!(
                "Markdown nested over {} deep, with very many unclosed tags, or of over 4 MiB as HTML, is shown as text.",
                hub_code::MAX_MARKDOWN_DEPTH
            )))?,
        },
        Format::Pdf if media::is_pdf(&at.path.to_string(), &file.head(repo)?) => Content::Pdf,
        Format::Pdf => as_text(None)?,
        Format::Notebook if file.size > MAX_TEXT_BYTES => {
            as_text(Some(format!("A notebook over {} MiB is shown as text.", MAX_TEXT_BYTES >> 20)))?
        }
        Format::Notebook => match notebook(repo, at, &file)? {
            Some(notebook) => notebook,
            None => as_text(Some("This is not a notebook of version 4, so it is shown as text.".into()))?,
        },
        Format::Table(format) => blob::text_of(repo, at, &file)?.map_or(Content::Binary, |text| {
            let Table { titles, rows, is_cut } = Table::parse(&text.content, format);
            Content::Table { titles, rows, is_cut: is_cut || text.is_cut }
        }),
    };
    Ok(View { content, raw_href: at.href(repo, "raw") })
}

#[derive(PartialEq, Eq)]
enum Format {
    Markdown,
    Notebook,
    Pdf,
    Table(TableFormat),
    Image,
    Audio,
    Video,
    Source,
}

fn format(at: &TreePath) -> Format {
    let path = at.path.to_string();
    let family = media::media_type(&path).and_then(|media_type| media_type.split('/').next());
    match (media::extension(&path).as_str(), family) {
        ("md" | "markdown" | "mdown" | "mdwn" | "mkd" | "mkdn", _) => Format::Markdown,
        ("ipynb", _) => Format::Notebook,
        ("pdf", _) => Format::Pdf,
        ("csv", _) => Format::Table(TableFormat::Csv),
        ("tsv" | "tab", _) => Format::Table(TableFormat::Tsv),
        (_, Some("image")) => Format::Image,
        (_, Some("audio")) => Format::Audio,
        (_, Some("video")) => Format::Video,
        _ => Format::Source,
    }
}

/// Its own type, so that the cache keeps it apart from other text.
struct Rendered(Option<String>);

fn markdown(repo: &Readable, at: &TreePath, file: &FileContent) -> Result<Option<String>> {
    let rendered = repo.cached(cache_key(repo, at), || {
        let bytes = file.head(repo)?;
        let html =
            hub_code::decode(&bytes).and_then(|text| render_markdown(&text.content, resolver(repo, at)).ok());
        let size = html.as_ref().map_or(0, String::capacity);
        Ok::<_, Problem>((Rendered(html), size))
    })?;
    Ok(rendered.0.clone())
}

fn notebook(repo: &Readable, at: &TreePath, file: &FileContent) -> Result<Option<Content>> {
    let rendered = repo.cached(cache_key(repo, at), || {
        let bytes = file.head(repo)?;
        let notebook =
            hub_code::decode(&bytes).and_then(|text| render_notebook(&text.content, resolver(repo, at)));
        let size = notebook.as_ref().map_or(0, |notebook| notebook.html.capacity());
        Ok::<_, Problem>((notebook, size))
    })?;
    Ok(Option::as_ref(&rendered)
        .map(|RenderedNotebook { html, is_cut }| Content::Notebook { html: html.clone(), is_cut: *is_cut }))
}

/// The links depend on the repo's name, the ref and the path, so the key does too.
fn cache_key(repo: &Readable, at: &TreePath) -> CacheKey {
    let detail = format!("{}\0{}", at.base(repo, "blob"), at.href(repo, "blob")).into();
    CacheKey { object: at.node.id, detail }
}

fn resolver(repo: &Readable, at: &TreePath) -> impl Resolver + Clone + use<> {
    let links = Links {
        repo: Href::repo(repo.repo()),
        revision: at.revision.spelling.clone(),
        from: at.path.clone(),
    };
    move |role, url: &str| links.resolve(role, url)
}
