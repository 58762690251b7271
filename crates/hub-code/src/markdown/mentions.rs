//! Links for `#12`, `@handle` and commit ids.

use comrak::Node;
use comrak::nodes::NodeValue;

use crate::escape_into;

/// Each costs the caller a lookup. Later ones stay text.
const MAX_LOOKUPS: usize = 200;
const SHOWN_ID_DIGITS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mention<'a> {
    Number(i32),
    Handle(&'a str),
    /// 7 to 40 hex digits.
    Commit(&'a str),
}

pub struct Link {
    pub href: String,
    pub title: String,
}

pub(super) fn link_mentions(root: Node<'_>, mut find: impl FnMut(Mention<'_>) -> Option<Link>) {
    let is_link = |node: Node<'_>| matches!(node.data().value, NodeValue::Link(_) | NodeValue::Image(_));
    let mut lookups = 0..MAX_LOOKUPS;
    for node in root.descendants().filter(|node| !node.ancestors().any(is_link)) {
        let Some(text) = node.data().value.text().map(str::to_owned) else { continue };
        let mut html = String::new();
        for (word, gap) in words(&text) {
            let found = mention(word).filter(|_| lookups.next().is_some());
            match found.and_then(|mention| Some((mention, find(mention)?))) {
                Some((mention, Link { href, title })) => {
                    html.push_str("<a href=\"");
                    escape_into(&mut html, &href);
                    html.push_str("\" title=\"");
                    escape_into(&mut html, &title);
                    html.push_str(&match mention {
                        Mention::Commit(id) => format!("\"><code>{id:.SHOWN_ID_DIGITS$}</code></a>"),
                        _ => format!("\">{word}</a>"),
                    });
                }
                None => escape_into(&mut html, word),
            }
            escape_into(&mut html, gap);
        }
        node.data_mut().value = NodeValue::HtmlInline(html);
    }
}

/// Each word, which may be empty, with the character after it. `owner/repo#12` and `a@b` are single words.
fn words(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let ends_word = |c: char| !c.is_alphanumeric() && !"_-#@/".contains(c);
    text.split_inclusive(ends_word).map(move |piece| piece.split_at(piece.trim_end_matches(ends_word).len()))
}

fn mention(word: &str) -> Option<Mention<'_>> {
    let is_all = |text: &str, is_fit: fn(u8) -> bool| !text.is_empty() && text.bytes().all(is_fit);
    match word.split_at_checked(1)? {
        ("#", digits) if is_all(digits, |byte| byte.is_ascii_digit()) => {
            digits.parse().ok().map(Mention::Number)
        }
        ("@", handle) if is_all(handle, |byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) => {
            Some(Mention::Handle(handle))
        }
        _ => ((7..=40).contains(&word.len()) && is_all(word, |byte| byte.is_ascii_hexdigit()))
            .then_some(Mention::Commit(word)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render_message;

    #[test]
    fn mentions_are_linked_in_prose_only() {
        let mut asked = Vec::new();
        let text = "See #12, (@ada) and abcdef0123456. Not `#1`, [#2](/x), a/b#3, #4x, me@ada or #404.\n<&>";
        let html = render_message(
            text,
            |_, url| Some(url.into()),
            |mention| {
                asked.push(format!("{mention:?}"));
                (mention != Mention::Number(404)).then(|| Link { href: "/to".into(), title: "\"<b>".into() })
            },
        );
        let html = html.unwrap();
        assert_eq!(asked, ["Number(12)", "Handle(\"ada\")", "Commit(\"abcdef0123456\")", "Number(404)"]);
        assert_eq!(html.matches("href=\"/to\"").count(), 3, "{html}");
        assert!(
            html.contains("<code>abcdef01</code></a>. Not") && html.contains("#404.<br>\n&lt;&amp;&gt;"),
            "{html}"
        );
    }
}
