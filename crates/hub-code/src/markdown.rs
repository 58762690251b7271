//! GitHub-flavoured Markdown. Raw HTML is allowed in, and the sanitiser runs last, over everything.

mod anchors;
mod front_matter;
mod math;
mod mentions;
mod plain;
mod sanitise;
#[cfg(test)]
mod specification;
mod suggestion;
mod tasks;
mod weight;

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use comrak::arena_tree::NodeEdge;
use comrak::nodes::{NodeHtmlBlock, NodeValue};
use comrak::options::Plugins;
use comrak::{Arena, Node, Options};

use self::anchors::HeadingIds;
pub use self::anchors::fragment_in_file;
pub use self::mentions::{Link, Mention, Reference};
pub use self::plain::render_commit_message;
use self::sanitise::{escape_unclosed_tags, sanitise};
pub use self::suggestion::suggestion;
pub use self::tasks::Tasks;
use crate::{Language, escape_into, highlight_lines};

/// How deeply quotes, lists and emphasis may nest.
pub const MAX_MARKDOWN_DEPTH: usize = 100;

/// A short text can describe a table of a million cells, or use one long address many times.
const MAX_HTML_BYTES: usize = 4 << 20;

/// Code blocks past either limit stay plain, which bounds the time spent on one document.
const MAX_HIGHLIGHTED_BLOCKS: usize = 200;
const HIGHLIGHTING_BUDGET: Duration = Duration::from_secs(2);

/// How the address of a notebook cell's attachment begins when it reaches the resolver. With its colon, the sanitiser
/// would take it for an unknown scheme.
pub(crate) const ATTACHMENT: &str = "attachment%3A";

/// Maps a relative URL, with its query and fragment, to its address on the hub, or to `None` to drop it.
pub trait Resolver: Fn(LinkRole, &str) -> Option<String> + Send + Sync + 'static {}

impl<F: Fn(LinkRole, &str) -> Option<String> + Send + Sync + 'static> Resolver for F {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkRole {
    Link,
    Image,
}

/// The document nests deeper than [`MAX_MARKDOWN_DEPTH`], leaves so many HTML tags open that it would swell, or
/// comes to over 4 MiB of HTML.
#[derive(Debug, PartialEq, Eq)]
pub struct TooDeep;

/// Images from other hosts show their description instead: loading one would tell that host who is reading.
pub fn render_markdown(text: &str, resolve: impl Resolver) -> Result<String, TooDeep> {
    render(&front_matter::fenced(text), options(), None, resolve, |_| {})
}

/// For what people write to each other: a line break is kept, and each mention that `find` knows is a link.
///
/// `scope` is a word that no other text on the same page has. It becomes part of the text's ids.
pub fn render_message(
    text: &str,
    scope: &str,
    resolve: impl Resolver,
    find: impl FnMut(Mention<'_>) -> Option<Link>,
) -> Result<String, TooDeep> {
    render(text, message_options(), Some(scope), resolve, |root| {
        mentions::link_mentions(root, find);
        suggestion::mark_blocks(root);
    })
}

/// A notebook's cell, whose images may be attachments.
pub(crate) fn render_cell(text: &str, resolve: impl Resolver) -> Result<String, TooDeep> {
    render(&math::from_jupyter(text), options(), None, resolve, |root| {
        for node in root.descendants() {
            if let NodeValue::Image(image) = &mut node.data_mut().value
                && let Some(name) = image.url.strip_prefix("attachment:")
            {
                image.url = format!("{ATTACHMENT}{name}");
            }
        }
    })
}

/// HTML that is no part of any Markdown, under the same rules.
pub(crate) fn render_html(html: &str, resolve: impl Resolver) -> Result<String, TooDeep> {
    if weight::is_bearable(html) { sanitise(html, None, resolve) } else { Err(TooDeep) }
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
    let html = render_message(text, "", |_, url| Some(url.to_owned()), mark).unwrap_or_default();
    let start = format!("<a href=\"{marker}");
    let shown = html.split(&start).skip(1).filter_map(|rest| rest.split('"').next()?.parse::<usize>().ok());
    shown.filter_map(|index| found.get(index).cloned()).collect()
}

fn render(
    text: &str,
    options: Options<'_>,
    scope: Option<&str>,
    resolve: impl Resolver,
    adjust: impl FnOnce(Node<'_>),
) -> Result<String, TooDeep> {
    let arena = Arena::new();
    let root = math::parse(&arena, text, &options);
    check_depth(root)?;
    restore_stray_emoji(root);
    let has_html = root
        .descendants()
        .any(|node| matches!(node.data().value, NodeValue::HtmlBlock(_) | NodeValue::HtmlInline(_)));
    let heading_ids = HeadingIds::of(root);
    adjust(root);
    let has_math = math::typeset(root);
    highlight_code_blocks(root);
    describe_outside_images(root);
    let mut plugins = Plugins::default();
    plugins.render.heading_adapter = Some(&heading_ids);
    let mut html = String::new();
    // Writing to a string cannot fail.
    comrak::format_html_with_plugins(root, &options, &mut html, &plugins).ok();
    if has_html {
        html = escape_unclosed_tags(&html);
    }
    if html.len() > MAX_HTML_BYTES || ((has_html || has_math) && !weight::is_bearable(&html)) {
        return Err(TooDeep);
    }
    sanitise(&html, scope, resolve)
}

fn options() -> Options<'static> {
    let mut options = Options::default();
    options.extension.alerts = true;
    options.extension.autolink = true;
    options.extension.footnotes = true;
    options.extension.math_code = true;
    options.extension.math_dollars = true;
    options.extension.math_dollars_block = true;
    options.extension.shortcodes = true;
    options.extension.strikethrough = true;
    options.extension.table = true;
    options.extension.tasklist = true;
    options.render.r#unsafe = true;
    options
}

fn message_options() -> Options<'static> {
    let mut options = options();
    options.render.hardbreaks = true;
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

/// A code that touches a word or a colon is part of something else, such as `std::thread::spawn` or `10:100:20`.
fn restore_stray_emoji(root: Node<'_>) {
    for node in root.descendants() {
        let NodeValue::ShortCode(emoji) = node.data().value.clone() else { continue };
        if neighbours(node).into_iter().flatten().any(|c| c.is_ascii_alphanumeric() || c == ':') {
            node.data_mut().value = NodeValue::Text(format!(":{}:", emoji.code).into());
        }
    }
}

/// The characters of plain text just before a node, and just after it.
fn neighbours(node: Node<'_>) -> [Option<char>; 2] {
    let edge = |sibling: Option<Node<'_>>, pick: fn(&str) -> Option<char>| match &sibling?.data().value {
        NodeValue::Text(text) => pick(text),
        _ => None,
    };
    [
        edge(node.previous_sibling(), |text| text.chars().next_back()),
        edge(node.next_sibling(), |text| text.chars().next()),
    ]
}

fn highlight_code_blocks(root: Node<'_>) {
    let started = Instant::now();
    let highlighted =
        root.descendants().take_while(|_| started.elapsed() < HIGHLIGHTING_BUDGET).filter_map(|node| {
            let NodeValue::CodeBlock(block) = &node.data().value else { return None };
            let language = Language::for_fence(block.info.split([' ', ',']).next()?)?;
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
            r#"href="/Link/b.md#top""#,
            r#"href="/Link/c.rs#L3""#,
            r##"href="#md-top""##,
            r#"src="/Image/d.png""#,
        ] {
            assert!(html.contains(expected), "{expected} in {html}");
        }
    }

    #[test]
    fn an_emoji_code_stands_apart_from_words() {
        for text in ["std::thread::spawn", "root:x:0:0", "00:1a:cd:ab:de:ff", "fe80::a:b:1", "10:100:20"] {
            assert_eq!(render(text), format!("<p>{text}</p>\n"));
        }
        assert_eq!(render("(:tada::x:) 好:x:"), "<p>(🎉❌) 好❌</p>\n");
    }

    fn hrefs(html: &str) -> Vec<&str> {
        html.split("href=\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect()
    }

    #[test]
    fn a_link_finds_its_anchor_as_on_github() {
        let targets = "# Set Up\n# Привет\n# :tada: Party\n<a name='Old'></a><p id=user-content-x>\n\n";
        for (fragment, expected) in [
            ("set-up", "md-set-up"),
            ("Set-Up", "md-set-up"),
            ("user-content-set-up", "md-set-up"),
            ("Привет", "md-%D0%BF%D1%80%D0%B8%D0%B2%D0%B5%D1%82"),
            ("TADA-party", "md-tada-party"),
            ("old", "md-Old"),
            ("X", "md-x"),
            ("Top", "top"),
            ("", ""),
        ] {
            let html = render(&format!("{targets}[a](#{fragment})"));
            assert_eq!(hrefs(&html).last().unwrap(), &format!("#{expected}"));
            assert!(html.contains("id=\"md-x\""));
        }
    }

    #[test]
    fn a_messages_ids_are_its_own() {
        let text = "# See #1\nA[^n] [b](#see-1) [c](#comment-3)\n\n[^n]: Note";
        let html = render_message(text, "c7", |_, _| None, |_| None).unwrap();
        assert_eq!(
            hrefs(&html),
            ["#md-c7:see-1", "#md-c7:fn-n", "#md-c7:see-1", "#comment-3", "#md-c7:fnref-n"]
        );
        for id in ["see-1", "fn-n", "fnref-n"] {
            assert!(html.contains(&format!("id=\"md-c7:{id}\"")), "{id} in {html}");
        }
    }

    #[test]
    fn only_yaml_is_front_matter() {
        for text in ["---\n# Note\ntitle: A\n\ntags:\n- b\n  ~~~\n---\nBody", "---\r\na: b\r\n---\r\nBody"] {
            let html = render(text);
            assert!(html.starts_with("<pre>") && html.ends_with("</pre>\n<p>Body</p>\n"), "{html}");
        }
        for text in ["---\n\nNote: a\n\n---\n", "---\n# A\n---\n", "---\na: b\nProse.\n---\n", "---\na: b\n"]
        {
            assert!(render(text).starts_with("<hr>"), "{text}");
        }
    }

    #[test]
    fn a_tag_that_would_hide_the_rest_is_text() {
        assert_eq!(render("Set <Title> and *more*"), "<p>Set &lt;Title&gt; and <em>more</em></p>\n");
        assert_eq!(render("A <style>b</style> c"), "<p>A  c</p>\n");
    }

    #[test]
    fn emoji_codes_count_outside_code() {
        assert_eq!(render(":+1: `:+1:` :nonesuch:"), "<p>👍 <code>:+1:</code> :nonesuch:</p>\n");
    }

    #[test]
    fn a_picture_keeps_the_sources_that_are_on_the_hub() {
        let html = render(
            "<picture><source media=\"(prefers-color-scheme: dark)\" \
             srcset=\"d.png, //evil.example/a,b.png 3x,e,f.png 2x\">\
             <source srcset=\"https://evil.example/c.png\"><img src=\"l.png\"></picture>",
        );
        assert_eq!(
            html,
            "<p><picture><source media=\"(prefers-color-scheme: dark)\" \
             srcset=\"/Image/d.png, /Image/e%2Cf.png 2x\"><source><img src=\"/Image/l.png\"></picture></p>\n"
        );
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
