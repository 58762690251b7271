//! A file rendered by its type.

use hub_code::{LinkRole, Table, TableFormat, render_markdown};
use hub_http::Surface::Api;
use hub_http::git::{EntryKind, resolve_path};
use hub_http::store::CacheKey;
use hub_http::{Href, Json, Problem, Result, Route, decode_component};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::blob::{self, Text};
use super::content::FileContent;
use super::location::TreePath;
use crate::Readable;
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
        ("md" | "markdown", _) => Format::Markdown,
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
    // The links depend on the repo's name, the ref and the path, so the key does too.
    let key = CacheKey {
        object: at.node.id,
        detail: format!("{}\0{}", at.base(repo, "blob"), at.href(repo, "blob")).into(),
    };
    let rendered = repo.cached(key, || {
        let pages = at.base(repo, "blob");
        let files = at.base(repo, "raw");
        let from = at.path.clone();
        let resolve = move |role, url: &str| {
            let path = resolve_path(&from, &decode_component(url.split(['?', '#']).next()?))?;
            Some(if role == LinkRole::Image { &files } else { &pages }.join(path).to_string())
        };
        let bytes = file.head(repo)?;
        let html = hub_code::decode(&bytes).and_then(|text| render_markdown(&text.content, resolve).ok());
        let size = html.as_ref().map_or(0, String::capacity);
        Ok::<_, Problem>((Rendered(html), size))
    })?;
    Ok(rendered.0.clone())
}
