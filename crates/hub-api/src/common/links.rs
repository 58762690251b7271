//! Where the relative links of a file or a message lead.
//!
//! GitHub reads them against the address `/owner/repo/blob/ref/path`, so people climb out of the files with `..` to
//! reach the repo's other pages.

use hub_code::{LinkRole, fragment_in_file};
use hub_http::git::{BString, ByteSlice, resolve_path};
use hub_http::{Href, decode_component, encode_component};

#[derive(Clone)]
pub(crate) struct Links {
    pub(crate) repo: Href,
    /// The revision, as an address spells it.
    pub(crate) revision: BString,
    /// The file that holds the links. It is empty for a message.
    pub(crate) from: BString,
}

impl Links {
    /// `None` if the link leads nowhere on the hub.
    pub(crate) fn resolve(&self, role: LinkRole, url: &str) -> Option<String> {
        let (url, fragment) = url.split_once('#').unwrap_or((url, ""));
        let (path, query) = url.split_once('?').unwrap_or((url, ""));
        let path = decode_component(path);
        let has = |pair| query.split('&').any(|given| given == pair);
        let file = |revision: &[u8], path: &[u8]| {
            let is_raw = role == LinkRole::Image || has("raw=true") || has("raw=1");
            let href = self.repo.join(if is_raw { "raw" } else { "blob" }).join(revision).join(path);
            match is_raw {
                // The stylesheet reads `#gh-dark-mode-only`, and a PDF viewer `#page=2`.
                true => with_fragment(&href, fragment),
                false if has("plain=1") => with_fragment(&href.query("source", "1"), fragment),
                false => with_fragment(&href, &fragment_in_file(fragment)),
            }
        };
        let inside = if path.is_empty() { Some(self.from.clone()) } else { resolve_path(&self.from, &path) };
        if let Some(path) = inside {
            return Some(file(&self.revision, &path));
        }
        // Only the depth of these names counts, since the link climbs out of at least the last.
        let page = resolve_path(&[b"\0/\0/\0/\0/", self.from.as_slice()].concat(), &path)?;
        let parts = Vec::from_iter(page.split_str("/"));
        match parts.as_slice() {
            // To GitHub, a message is one level below its repo.
            [b"\0", b"\0", b"\0", rest @ ..] if self.from.is_empty() => {
                self.page(role, rest, query, fragment, file)
            }
            [b"\0", b"\0", b"\0", revision, path @ ..] if !path.is_empty() => {
                Some(file(revision, &path.join(&b'/')))
            }
            [b"\0", b"\0", b"\0", ..] => None,
            [b"\0", b"\0", rest @ ..] => self.page(role, rest, query, fragment, file),
            _ if role == LinkRole::Image => None,
            [b"\0", rest @ ..] => {
                let owner = self.repo.as_str().split('/').nth(1)?;
                Some(with_fragment(&Href::root().join(owner).join(rest.join(&b'/')), fragment))
            }
            _ => Some(with_fragment(&Href::root().join(&page), fragment)),
        }
    }

    /// One of the repo's pages, by GitHub's name for it.
    fn page(
        &self,
        role: LinkRole,
        parts: &[&[u8]],
        query: &str,
        fragment: &str,
        file: impl Fn(&[u8], &[u8]) -> String,
    ) -> Option<String> {
        let under = |family: &str, rest: &[&[u8]]| self.repo.join(family).join(rest.join(&b'/'));
        let href = match parts {
            [b"blob" | b"tree", revision, path @ ..] => return Some(file(revision, &path.join(&b'/'))),
            [b"raw", rest @ ..] => under("raw", rest),
            _ if role == LinkRole::Image => return None,
            [b"issues", b"new", ..] => {
                let template = query.split('&').find_map(|pair| pair.strip_prefix("template="));
                under("issues/new", &[]).query("template", decode_component(template.unwrap_or_default()))
            }
            [b"pull", number, b"files"] => under("proposals", &[number, b"diff"]),
            [b"pull" | b"pulls", rest @ ..] => under("proposals", rest),
            [b"commit", rest @ ..] => under("commits", rest),
            [b"commits", rest @ ..] => under("commits", &[]).query("ref", rest.join(&b'/')),
            [b"releases", b"tag", rest @ ..] => under("releases", rest),
            [b"releases", b"download", tag @ .., name] => under("releases", tag).join("assets").join(name),
            [b"actions", ..] => under("checks", &[]),
            _ => self.repo.join(parts.join(&b'/')),
        };
        Some(with_fragment(&href, fragment))
    }
}

fn with_fragment(href: &Href, fragment: &str) -> String {
    if fragment.is_empty() {
        return href.to_string();
    }
    let pieces = fragment.split('=').map(|piece| encode_component(&decode_component(piece)));
    format!("{href}#{}", Vec::from_iter(pieces).join("="))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resolve(from: &str, role: LinkRole, url: &str) -> Option<String> {
        Links { repo: Href::root().join("o/r"), revision: "a/b".into(), from: from.into() }.resolve(role, url)
    }

    #[test]
    fn links_lead_where_they_do_on_github() {
        for (from, url, expected) in [
            ("d/x.md", "../y.md#user-content-z", "/o/r/blob/a/b/y.md#md-z"),
            ("d/x.md", "y.md?plain=1#L2-L3", "/o/r/blob/a/b/d/y.md?source=1#L2-L3"),
            ("d/x.md", "?plain=1", "/o/r/blob/a/b/d/x.md?source=1"),
            ("d/x.md", "/y.pdf?raw=true#page=2", "/o/r/raw/a/b/y.pdf#page=2"),
            ("d/x.md", "../../../issues/3#comment-1", "/o/r/issues/3#comment-1"),
            ("x.md", "../dev/y.md", "/o/r/blob/dev/y.md"),
            ("x.md", "../../", "/o/r"),
            ("x.md", "../../issues/new/choose", "/o/r/issues/new"),
            ("x.md", "../../issues/new?template=a%20b.md", "/o/r/issues/new?template=a%20b.md"),
            ("x.md", "../../releases/download/cli/v1/a.zip", "/o/r/releases/cli/v1/assets/a.zip"),
            ("x.md", "../../pulls", "/o/r/proposals"),
            ("x.md", "../../pull/4/files", "/o/r/proposals/4/diff"),
            ("x.md", "../../commit/abc", "/o/r/commits/abc"),
            ("x.md", "../../commits/dev", "/o/r/commits?ref=dev"),
            ("x.md", "../../releases/tag/v1", "/o/r/releases/v1"),
            ("x.md", "../../releases/download/v1/a.zip", "/o/r/releases/v1/assets/a.zip"),
            ("x.md", "../../../other", "/o/other"),
            ("x.md", "../../../..//%5Celsewhere", "/%5Celsewhere"),
            ("", "../issues/3", "/o/r/issues/3"),
            ("", "../../issues", "/o/r/issues"),
        ] {
            assert_eq!(resolve(from, LinkRole::Link, url).as_deref(), Some(expected), "{url}");
        }
        assert_eq!(resolve("x.md", LinkRole::Link, "../../../../../x"), None);
    }

    #[test]
    fn an_image_is_always_a_file_of_this_repo() {
        let image = |url| resolve("x.md", LinkRole::Image, url);
        assert_eq!(image("i.png#gh-dark-mode-only").unwrap(), "/o/r/raw/a/b/i.png#gh-dark-mode-only");
        assert_eq!(image("../../blob/art/i.png?raw=true").unwrap(), "/o/r/raw/art/i.png");
        assert_eq!(image("../../archive/main.zip"), None);
        assert_eq!(image("../../../other/raw/main/i.png"), None);
    }
}
