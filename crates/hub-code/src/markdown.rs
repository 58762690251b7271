//! GitHub-flavoured Markdown. Raw HTML is allowed in, and the sanitiser runs last, over everything.

mod mentions;
mod suggestion;
mod tasks;
mod weight;

use std::borrow::Cow;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicUsize, Ordering};

use comrak::arena_tree::NodeEdge;
use comrak::nodes::{NodeHtmlBlock, NodeValue};
use comrak::{Arena, Node, Options};

pub use self::mentions::{Link, Mention, Reference};
pub use self::suggestion::suggestion;
pub use self::tasks::Tasks;
use crate::{Language, escape_into, highlight_lines};

/// How deeply quotes, lists and emphasis may nest.
pub const MAX_MARKDOWN_DEPTH: usize = 100;

/// A short text can describe a table of a million cells, or use one long address many times.
const MAX_HTML_BYTES: usize = 4 << 20;

/// Keeps a document's ids from colliding with those of the page around it.
const ID_PREFIX: &str = "md-";

/// Later code blocks stay plain, which bounds the time spent on one document.
const MAX_HIGHLIGHTED_BLOCKS: usize = 200;

const SPAN_CLASSES: [&str; 10] = ["a", "c", "f", "h", "k", "n", "p", "s", "t", "outside-image"];
const ALERT_CLASSES: [&str; 6] = [
    "markdown-alert",
    "markdown-alert-caution",
    "markdown-alert-important",
    "markdown-alert-note",
    "markdown-alert-tip",
    "markdown-alert-warning",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkRole {
    Link,
    Image,
}

/// The document nests deeper than [`MAX_MARKDOWN_DEPTH`], leaves so many HTML tags open that it would swell, or
/// comes to over 4 MiB of HTML.
#[derive(Debug, PartialEq, Eq)]
pub struct TooDeep;

/// `resolve` maps each relative URL to its address on the hub, or to `None` to drop it.
///
/// Images from other hosts show their description instead: loading one would tell that host who is reading.
pub fn render_markdown(
    text: &str,
    resolve: impl Fn(LinkRole, &str) -> Option<String> + Send + Sync + 'static,
) -> Result<String, TooDeep> {
    render(text, options(), resolve, |_| {})
}

/// For what people write to each other: a line break is kept, and each mention that `find` knows is a link.
pub fn render_message(
    text: &str,
    resolve: impl Fn(LinkRole, &str) -> Option<String> + Send + Sync + 'static,
    find: impl FnMut(Mention<'_>) -> Option<Link>,
) -> Result<String, TooDeep> {
    render(text, message_options(), resolve, |root| {
        mentions::link_mentions(root, find);
        suggestion::mark_blocks(root);
    })
}

/// The `#12`s that [`render_message`] shows as links, in order.
pub fn references(text: &str) -> Vec<Reference> {
    if !text.split('#').skip(1).any(|rest| rest.starts_with(|c: char| c.is_ascii_digit())) {
        return Vec::new();
    }
    shown_mentions(
        text,
        |mention| if let Mention::Thread(reference) = mention { Some(reference) } else { None },
    )
}

/// The `@handle`s that [`render_message`] would show as links, in order and without the `@`.
pub fn mentioned_handles(text: &str) -> Vec<String> {
    if !text.contains('@') {
        return Vec::new();
    }
    shown_mentions(
        text,
        |mention| if let Mention::Handle(handle) = mention { Some(handle.into()) } else { None },
    )
}

fn shown_mentions<T: Clone>(text: &str, pick: fn(Mention<'_>) -> Option<T>) -> Vec<T> {
    // Raw HTML can hide what Markdown takes for prose. So each mention becomes a link to an address that the
    // text cannot know, and counts only if that link comes out of the sanitiser.
    let marker = format!("/{:x}/", RandomState::new().hash_one(0));
    let mut found = Vec::new();
    let mark = |mention: Mention<'_>| {
        found.push(pick(mention)?);
        Some(Link { href: format!("{marker}{}", found.len() - 1), title: String::new() })
    };
    let html = render_message(text, |_, url| Some(url.to_owned()), mark).unwrap_or_default();
    let start = format!("<a href=\"{marker}");
    let shown = html.split(&start).skip(1).filter_map(|rest| rest.split('"').next()?.parse::<usize>().ok());
    shown.filter_map(|index| found.get(index).cloned()).collect()
}

fn render(
    text: &str,
    options: Options<'_>,
    resolve: impl Fn(LinkRole, &str) -> Option<String> + Send + Sync + 'static,
    adjust: impl FnOnce(Node<'_>),
) -> Result<String, TooDeep> {
    let arena = Arena::new();
    let root = comrak::parse_document(&arena, text, &options);
    check_depth(root)?;
    let has_html = root
        .descendants()
        .any(|node| matches!(node.data().value, NodeValue::HtmlBlock(_) | NodeValue::HtmlInline(_)));
    adjust(root);
    highlight_code_blocks(root);
    describe_outside_images(root);
    let mut html = String::new();
    // Writing to a string cannot fail.
    comrak::format_html(root, &options, &mut html).ok();
    if html.len() > MAX_HTML_BYTES || (has_html && !weight::is_bearable(&html)) {
        return Err(TooDeep);
    }
    // Each relative address grows by the path of the document, which can be long.
    let resolved_bytes = AtomicUsize::new(0);
    let html = sanitise(&html, move |role, url| {
        let address = resolve(role, url)?;
        (resolved_bytes.fetch_add(address.len(), Ordering::Relaxed) <= MAX_HTML_BYTES).then_some(address)
    });
    if html.len() > MAX_HTML_BYTES { Err(TooDeep) } else { Ok(html) }
}

fn options() -> Options<'static> {
    let mut options = Options::default();
    options.extension.alerts = true;
    options.extension.autolink = true;
    options.extension.footnotes = true;
    options.extension.front_matter_delimiter = Some("---".into());
    options.extension.header_id_prefix = Some(String::new());
    options.extension.strikethrough = true;
    options.extension.table = true;
    options.extension.tasklist = true;
    options.render.r#unsafe = true;
    options
}

fn message_options() -> Options<'static> {
    let mut options = options();
    options.render.hardbreaks = true;
    options.extension.front_matter_delimiter = None;
    options
}

fn check_depth(root: Node<'_>) -> Result<(), TooDeep> {
    let mut depth = 0;
    for edge in root.traverse() {
        match edge {
            NodeEdge::Start(_) if depth > MAX_MARKDOWN_DEPTH => return Err(TooDeep),
            NodeEdge::Start(_) => depth += 1,
            NodeEdge::End(_) => depth -= 1,
        }
    }
    Ok(())
}

fn highlight_code_blocks(root: Node<'_>) {
    let highlighted = root.descendants().filter_map(|node| {
        let NodeValue::CodeBlock(block) = &node.data().value else { return None };
        let language = Language::named(block.info.split([' ', ',']).next()?)?;
        Some((node, highlight_lines(&block.literal, Some(language)).join("\n")))
    });
    for (node, code) in highlighted.take(MAX_HIGHLIGHTED_BLOCKS) {
        node.data_mut().value =
            NodeValue::HtmlBlock(NodeHtmlBlock::new(format!("<pre><code>{code}</code></pre>\n")));
    }
}

/// Puts the description in the image's place, linked to the image unless it is in a link already.
fn describe_outside_images(root: Node<'_>) {
    for node in root.descendants().collect::<Vec<_>>() {
        let url = match &node.data().value {
            NodeValue::Image(image) if is_absolute(&image.url) => image.url.clone(),
            _ => continue,
        };
        let text = node.collect_text();
        let mut description = String::new();
        escape_into(&mut description, if text.is_empty() { "Image" } else { &text });
        let mut href = String::new();
        escape_into(&mut href, &url);
        let label = format!("<span class=\"outside-image\">{description}</span>");
        let is_linked = node.ancestors().any(|outer| matches!(outer.data().value, NodeValue::Link(_)));
        node.children().collect::<Vec<_>>().into_iter().for_each(|child| child.detach());
        node.data_mut().value =
            NodeValue::HtmlInline(if is_linked { label } else { format!("<a href=\"{href}\">{label}</a>") });
    }
}

fn sanitise(
    html: &str,
    resolve: impl Fn(LinkRole, &str) -> Option<String> + Send + Sync + 'static,
) -> String {
    ammonia::Builder::default()
        .add_tags(["input", "section"])
        .add_generic_attributes(["align", "id"])
        .add_tag_attributes("a", ["name"])
        .add_tag_attributes("details", ["open"])
        .add_tag_attributes("input", ["checked"])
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
            (_, "id" | "name") => Some(format!("{ID_PREFIX}{value}").into()),
            ("img", "src") if is_absolute(value) => None,
            ("img", "src") => resolve(LinkRole::Image, value).map(Cow::from),
            ("a", "href") if !is_absolute(value) => link(value, &resolve).map(Cow::from),
            _ => Some(value.into()),
        })
        .clean(html)
        .to_string()
}

fn link(url: &str, resolve: &impl Fn(LinkRole, &str) -> Option<String>) -> Option<String> {
    let (path, fragment) = url.split_once('#').unwrap_or((url, ""));
    let address = if path.is_empty() { String::new() } else { resolve(LinkRole::Link, path)? };
    let is_line =
        fragment.strip_prefix('L').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    Some(match fragment {
        "" => address,
        _ if is_line => format!("{address}#{fragment}"),
        _ => format!("{address}#{ID_PREFIX}{fragment}"),
    })
}

fn is_absolute(url: &str) -> bool {
    url.starts_with("//") || url.split(['/', '?', '#']).next().is_some_and(|first| first.contains(':'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn render(text: &str) -> String {
        render_markdown(text, |role, url| Some(format!("/{role:?}/{url}"))).unwrap()
    }

    #[test]
    fn relative_urls_are_resolved_in_markdown_and_in_html() {
        let html = render("# Top\n\n![i](a.png) [l](b.md#top) [s](c.rs#L3) [t](#top) <img src=\"d.png\">");
        for expected in [
            r#"id="md-top""#,
            r#"src="/Image/a.png""#,
            r#"href="/Link/b.md#md-top""#,
            r#"href="/Link/c.rs#L3""#,
            r##"href="#md-top""##,
            r#"src="/Image/d.png""#,
        ] {
            assert!(html.contains(expected), "{expected} in {html}");
        }
    }

    #[test]
    fn nothing_runs_or_loads_from_elsewhere() {
        let html = render(
            "<script>evil()</script><a href=\"javascript:evil()\" onclick=\"evil()\" class=\"evil\">a</a>\n\n\
             [b](javascript:evil()) ![evi](javascript:evil()) <img alt=\"badge\" src=\"//evil.example/y\">\n\n\
             <form action=\"/evil\"><input type=\"text\" name=\"evil\"></form><p style=\"color:evil\">kept</p>",
        );
        assert!(!html.contains("evil"), "{html}");
        assert!(html.contains(r#"alt="badge""#) && html.contains("kept"), "{html}");
    }

    #[test]
    fn an_outside_image_becomes_a_link_to_it() {
        let html = render("![a <b>](https://example.com/x.png) [![c](//example.com/y.png)](d.md)");
        assert!(!html.contains("<img") && !html.contains("y.png"), "{html}");
        assert!(
            html.contains(r#"href="https://example.com/x.png""#) && html.contains(">c</span></a>"),
            "{html}"
        );
    }

    #[test]
    fn code_blocks_are_highlighted() {
        assert!(render("```rust,no_run\nfn a() {}\n```").contains(r#"<span class="k">fn</span>"#));
    }

    #[test]
    fn html_that_would_swell_is_refused() {
        let many: String = (0..10_000).map(|n| format!("<b id={n}>")).collect();
        for open in [many, format!("<a href=\"https://example.com/{}\">", "x".repeat(100_000))] {
            assert_eq!(
                render_markdown(&format!("<p>{open}{}", "<p>x".repeat(30_000)), |_, _| None),
                Err(TooDeep)
            );
        }
        let table = "<tr><td><b><a href=\"#a\"><code>é</code></a></b>".repeat(2000);
        assert_eq!(render(&format!("<table>{table}</table>")).matches("<code>").count(), 2000);
    }

    #[test]
    fn a_short_text_cannot_become_a_huge_page() {
        let table = |rows| format!("{}\n{}\n{}", "|a".repeat(1000), "|:-:".repeat(1000), "b\n".repeat(rows));
        assert_eq!(render_markdown(&table(400), |_, _| None), Err(TooDeep));
        assert_eq!(render(&table(2)).matches("<td").count(), 2000);
        let far = |_, url: &str| Some(format!("/{}/{url}", "d".repeat(10_000)));
        assert_eq!(render_markdown(&"[a](b) ".repeat(10_000), far), Err(TooDeep));
    }

    #[test]
    fn nesting_is_limited() {
        assert!(render(&format!("{} deep", ">".repeat(90))).contains("deep"));
        assert_eq!(render_markdown(&">".repeat(50_000), |_, _| None), Err(TooDeep));
    }
}
