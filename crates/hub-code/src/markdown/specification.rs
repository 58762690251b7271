//! Runs the examples of the GitHub Flavored Markdown specification, and sorts the differences by kind.

use std::collections::BTreeMap;

use super::{escape_unclosed_tags, render_markdown, sanitise};

const FENCE: &str = "````````````````````````````````";

/// Removes each stretch from `start` to the next `end`.
fn without(html: &str, start: &str, end: &str) -> String {
    let mut pieces = html.split(start);
    let first = pieces.next().unwrap().to_owned();
    pieces.fold(first, |kept, piece| kept + piece.split_once(end).map_or(piece, |(_, after)| after))
}

/// Evens out the ways of writing the same HTML, and drops the `rel` that every link gets.
fn canonical(html: &str) -> String {
    let html = html.replace(" />", ">").replace("&quot;", "\"").replace("&nbsp;", "\u{a0}");
    without(&html, " rel=\"nofollow", "\"").trim().to_owned()
}

fn without_anchors(html: &str) -> String {
    let html = without(html, " id=\"md-", "\"").replace("#md-", "#");
    let pieces = html.split_inclusive(" class=\"anchor\"></a>");
    pieces
        .map(
            |piece| {
                if piece.ends_with("\"anchor\"></a>") { piece.rsplit_once("<a ").unwrap().0 } else { piece }
            },
        )
        .collect()
}

fn without_colours(html: &str) -> String {
    let html = without(&without(html, " class=\"language-", "\""), "<span class=\"", ">");
    html.replace("</span>", "").replace("\n</code>", "</code>")
}

fn kind(markdown: &str, expected: &str) -> &'static str {
    let identity = |_, url: &str| Some(url.to_owned());
    let actual = canonical(&render_markdown(markdown, identity).unwrap());
    let sanitised = canonical(&sanitise(&escape_unclosed_tags(expected), None, identity).unwrap());
    let expected = canonical(expected);
    let plain = |html: &str| without_colours(&without_anchors(html));
    if actual == expected {
        "the same"
    } else if without_anchors(&actual) == expected {
        "anchors"
    } else if plain(&actual) == plain(&expected) {
        "code colours"
    } else if expected.contains("type=\"checkbox\"")
        && without(&actual, "<input ", ">") == without(&expected, "<input ", ">")
    {
        "task boxes"
    } else if plain(&actual) == plain(&sanitised) {
        "sanitised"
    } else if without(&without(&actual, "<a ", ">"), "</a", ">") == expected {
        "bare addresses"
    } else if expected.contains("&lt;!--") {
        "comments"
    } else {
        println!("{markdown:?}\n  expected {expected:?}\n  actual   {actual:?}");
        "other"
    }
}

#[test]
#[ignore = "needs GFM_SPEC, the path of cmark-gfm's test/spec.txt"]
fn every_difference_from_the_specification_is_of_a_known_kind() {
    let text = std::fs::read_to_string(std::env::var("GFM_SPEC").unwrap()).unwrap().replace('→', "\t");
    let mut numbers = BTreeMap::<_, Vec<usize>>::new();
    for (index, example) in text.split(&format!("{FENCE} example")).skip(1).enumerate() {
        let example = example.split(FENCE).next().unwrap();
        let (markdown, expected) = example.split_once("\n.\n").unwrap();
        let markdown = format!("{}\n", markdown.split_once('\n').unwrap().1);
        numbers.entry(kind(&markdown, expected)).or_default().push(index + 1);
    }
    for (kind, examples) in &numbers {
        println!("{kind}: {} {examples:?}", examples.len());
    }
    assert!(numbers.contains_key("the same"));
    assert_eq!(numbers.get("other"), None);
}
