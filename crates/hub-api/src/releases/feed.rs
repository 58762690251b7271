//! The Atom feed of releases. It holds no draft even for a writer, since feeds get passed on.

use hub_code::escape_into;
use hub_http::Surface::Api;
use hub_http::git::Window;
use hub_http::{Href, Request, Response, Result, Route};
use hub_policy::PageKind;

use crate::common::list::PAGE_BYTES;
use crate::common::markdown;
use crate::{Readable, releases};

pub const ATOM: &str = "application/atom+xml";
const NEWEST: Window = Window { skip: 0, take: 20 };

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/releases.atom", "Get the newest 20 releases as a feed")
            .download(ATOM)
            .repo(PageKind::Releases, atom),
    ]
}

pub fn atom(request: &Request, repo: Readable) -> Result<Response> {
    let about = repo.repo();
    let origin = request.origin().url();
    let all = repo.published_releases(NEWEST)?;
    let url = |href: Href| xml(&format!("{origin}{href}"));
    let page = url(Href::repo(about).join("releases"));
    let base = url(Href::root());
    let updated = all.iter().map(|release| release.updated_at).max().unwrap_or(about.created_at);
    let mut feed = format!(
        "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<feed xmlns=\"http://www.w3.org/2005/Atom\" xml:base=\"{base}\">\n\
         <id>{page}</id><title>Releases of {}/{}</title><updated>{updated}</updated>\n\
         <link rel=\"alternate\" href=\"{page}\"/><link rel=\"self\" href=\"{page}.atom\"/>\n",
        about.owner, about.name
    );
    for release in all {
        let link = url(releases::href(about, &release.tag));
        let title = xml(&release.title);
        // Once the feed is large enough, older entries only link to their notes.
        let notes = if feed.len() < PAGE_BYTES {
            markdown::render_by(&repo, Some(&release.author), &release.body)?
        } else {
            String::new()
        };
        let content = xml(&notes);
        feed += &format!(
            "<entry><id>{link}</id><title>{title}</title><link rel=\"alternate\" href=\"{link}\"/>\n\
             <published>{}</published><updated>{}</updated><author><name>{}</name></author>\n\
             <content type=\"html\">{content}</content></entry>\n",
            release.released_at, release.updated_at, release.author.handle
        );
    }
    Ok(Response::bytes(ATOM, feed + "</feed>\n"))
}

/// XML has no way to write most control characters, and one of them would break the whole feed.
fn xml(text: &str) -> String {
    let mut escaped = String::new();
    escape_into(
        &mut escaped,
        &text.replace(|c| (c < ' ' && c != '\n' && c != '\t') || matches!(c, '\u{fffe}' | '\u{ffff}'), ""),
    );
    escaped
}
