//! The last step for all HTML that people write: what is not listed here is removed.

use std::borrow::Cow;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::anchors::Anchors;
use super::{LinkRole, MAX_HTML_BYTES, Resolver, TooDeep, is_absolute, math};

const SPAN_CLASSES: [&str; 10] = ["a", "c", "f", "h", "k", "n", "p", "s", "t", "outside-image"];
const ALERT_CLASSES: [&str; 6] = [
    "markdown-alert",
    "markdown-alert-caution",
    "markdown-alert-important",
    "markdown-alert-note",
    "markdown-alert-tip",
    "markdown-alert-warning",
];

/// HTML reads all that follows one of these as its text, up to its closing tag.
const RAW_TEXT_TAGS: [&str; 9] =
    ["iframe", "noembed", "noframes", "plaintext", "script", "style", "textarea", "title", "xmp"];

/// Makes text of such a tag if nothing closes it, so that a `<title>` in a sentence does not hide the rest.
pub(super) fn escape_unclosed_tags(html: &str) -> String {
    let lower = html.to_ascii_lowercase();
    let unclosed = Vec::from_iter(RAW_TEXT_TAGS.iter().filter(|tag| !lower.contains(&format!("</{tag}"))));
    let mut pieces = html.split('<');
    let mut escaped = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let name =
            piece.split(|c: char| c.is_ascii_whitespace() || "/>".contains(c)).next().unwrap_or_default();
        let is_unclosed = unclosed.iter().any(|tag| tag.eq_ignore_ascii_case(name));
        escaped.extend([if is_unclosed { "&lt;" } else { "<" }, piece]);
    }
    escaped
}

pub(super) fn sanitise(html: &str, scope: Option<&str>, resolve: impl Resolver) -> Result<String, TooDeep> {
    let anchors = Anchors::of(html, scope);
    // Each relative address grows by the path of the document, which can be long.
    let resolved_bytes = AtomicUsize::new(0);
    let resolve = move |role, url: &str| {
        if resolved_bytes.load(Ordering::Relaxed) > MAX_HTML_BYTES {
            return None;
        }
        let address = resolve(role, url)?;
        resolved_bytes.fetch_add(address.len(), Ordering::Relaxed);
        Some(address)
    };
    let mut builder = ammonia::Builder::default();
    if html.contains("<math") {
        for tag in math::TAGS {
            builder
                .add_tags([tag])
                .add_tag_attributes(tag, math::ATTRIBUTES)
                .add_allowed_classes(tag, math::CLASSES.map(|(_, class)| class));
        }
    }
    let html = builder
        .add_tags(["input", "picture", "section", "source", "tfoot"])
        .add_generic_attributes(["align", "id"])
        .add_tag_attributes("a", ["name"])
        .add_tag_attributes("details", ["open"])
        .add_tag_attributes("img", ["srcset"])
        .add_tag_attributes("input", ["checked"])
        .add_tag_attributes("source", ["height", "media", "srcset", "type", "width"])
        .set_tag_attribute_value("input", "type", "checkbox")
        .set_tag_attribute_value("input", "disabled", "")
        .set_tag_attribute_value("input", "aria-label", "Done")
        .add_allowed_classes("a", ["anchor"])
        .add_allowed_classes("div", ALERT_CLASSES)
        .add_allowed_classes("p", ["markdown-alert-title"])
        .add_allowed_classes("pre", ["suggestion"])
        .add_allowed_classes("section", ["footnotes"])
        .add_allowed_classes("span", SPAN_CLASSES)
        .link_rel(Some("nofollow noopener noreferrer"))
        .attribute_filter(move |element, attribute, value| match (element, attribute) {
            (_, "id" | "name") => Some(anchors.id(value).into()),
            (_, "srcset") => source_set(value, &resolve).map(Cow::from),
            ("img", "src") if is_absolute(value) => None,
            ("img", "src") => resolve(LinkRole::Image, value).map(Cow::from),
            ("a", "href") if !is_absolute(value) => match value.strip_prefix('#') {
                Some(fragment) => Some(format!("#{}", anchors.fragment(fragment)).into()),
                None if value.is_empty() => Some(value.into()),
                None => resolve(LinkRole::Link, value).map(Cow::from),
            },
            _ => Some(value.into()),
        })
        .clean(html)
        .to_string();
    if html.len() > MAX_HTML_BYTES { Err(TooDeep) } else { Ok(html) }
}

/// Keeps the candidates that are on the hub, each with its width or density.
fn source_set(candidates: &str, resolve: &impl Fn(LinkRole, &str) -> Option<String>) -> Option<String> {
    let mut kept = Vec::new();
    let mut rest = candidates;
    loop {
        rest = rest.trim_start_matches(|c: char| c == ',' || c.is_ascii_whitespace());
        if rest.is_empty() {
            return (!kept.is_empty()).then(|| kept.join(", "));
        }
        // A comma ends an address only at its end, so one inside it is part of it.
        let (url, after) = rest.split_once(|c: char| c.is_ascii_whitespace()).unwrap_or((rest, ""));
        let (size, after) =
            if url.ends_with(',') { ("", after) } else { after.split_once(',').unwrap_or((after, "")) };
        rest = after;
        let size = size.trim();
        if !is_absolute(url)
            && size.chars().all(|c| c.is_ascii_digit() || ".wx".contains(c))
            && let Some(address) = resolve(LinkRole::Image, url.trim_end_matches(','))
        {
            kept.push(format!("{} {size}", address.replace(',', "%2C")).trim_end().to_owned());
        }
    }
}
