//! The ids in a text, and the links to them.
//!
//! Every id gets a prefix, so that a text cannot take an id of the page around it, or of another text on that page.

use std::collections::{HashMap, HashSet, VecDeque};
use std::fmt;
use std::sync::{Mutex, PoisonError};

use comrak::adapters::{HeadingAdapter, HeadingMeta};
use comrak::nodes::NodeValue;
use comrak::{Anchorizer, Node};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

const PREFIX: &str = "md-";
/// GitHub's own prefix, which people copy into their links.
const GITHUB_PREFIX: &str = "user-content-";
const ENCODED: &AsciiSet = &CONTROLS.add(b' ').add(b'%');

/// What to put after the `#` of a link into another file, whose ids are not known here.
pub fn fragment_in_file(fragment: &str) -> String {
    let is_line =
        fragment.strip_prefix('L').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    if is_line || fragment.is_empty() { fragment.into() } else { format!("{PREFIX}{}", bare(fragment)) }
}

fn bare(name: &str) -> &str {
    name.strip_prefix(GITHUB_PREFIX).unwrap_or(name)
}

pub(super) struct Anchors {
    prefix: String,
    is_file: bool,
    names: HashSet<String>,
    by_lower_case: HashMap<String, String>,
}

impl Anchors {
    /// A file has its page to itself, and so needs no `scope`.
    pub(super) fn of(html: &str, scope: Option<&str>) -> Self {
        // This also finds what only looks like an attribute. At worst, a link that had no target still has none.
        let values = [" id=", " name="].into_iter().flat_map(|start| html.split(start).skip(1));
        let names = Vec::from_iter(values.filter_map(|rest| match rest.strip_prefix(['"', '\'']) {
            Some(quoted) => quoted.split(['"', '\'']).next().map(bare),
            None => rest.split([' ', '\n', '>']).next().map(bare),
        }));
        Self {
            prefix: scope.map_or(PREFIX.into(), |scope| format!("{PREFIX}{scope}:")),
            is_file: scope.is_none(),
            by_lower_case: names.iter().rev().map(|name| (name.to_lowercase(), (*name).into())).collect(),
            names: names.into_iter().map(String::from).collect(),
        }
    }

    pub(super) fn id(&self, name: &str) -> String {
        format!("{}{}", self.prefix, bare(name))
    }

    /// What to put after the `#` of a link that stays on this page.
    pub(super) fn fragment(&self, fragment: &str) -> String {
        let decoded = percent_decode_str(bare(fragment)).decode_utf8_lossy();
        let lower = decoded.to_lowercase();
        if fragment.is_empty() {
            String::new()
        } else if self.names.contains(bare(fragment)) || self.names.contains(&*decoded) {
            self.id(fragment)
        } else if let Some(name) = self.by_lower_case.get(&lower) {
            self.id(&utf8_percent_encode(name, ENCODED).to_string())
        } else if ["top", "readme"].contains(&lower.as_str()) {
            lower
        } else if self.is_file {
            fragment_in_file(fragment)
        } else {
            // It may name another comment, or a heading in one.
            fragment.into()
        }
    }
}

/// The id of each heading, in order. They are taken before formulas and mentions become HTML, which has no text.
pub(super) struct HeadingIds(Mutex<VecDeque<String>>);

impl HeadingIds {
    pub(super) fn of(root: Node<'_>) -> Self {
        let mut anchorizer = Anchorizer::new();
        let headings = root.descendants().filter(|node| matches!(node.data().value, NodeValue::Heading(_)));
        Self(Mutex::new(headings.map(|heading| anchorizer.anchorize(&words_of(heading))).collect()))
    }
}

/// As on GitHub, an emoji counts by its code, and an image not at all.
fn words_of(node: Node<'_>) -> String {
    match &node.data().value {
        NodeValue::ShortCode(emoji) => emoji.code.clone(),
        NodeValue::Image(_) => String::new(),
        _ if node.first_child().is_some() => node.children().map(words_of).collect(),
        _ => node.collect_text(),
    }
}

impl HeadingAdapter for HeadingIds {
    fn enter(&self, html: &mut dyn fmt::Write, heading: &HeadingMeta) -> fmt::Result {
        let ids = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        write!(html, "<h{} id=\"{}\">", heading.level, ids.front().map_or("", String::as_str))
    }

    fn exit(&self, html: &mut dyn fmt::Write, heading: &HeadingMeta) -> fmt::Result {
        let id = self.0.lock().unwrap_or_else(PoisonError::into_inner).pop_front().unwrap_or_default();
        writeln!(html, "<a href=\"#{id}\" class=\"anchor\"></a></h{}>", heading.level)
    }
}
