//! `#12`, `@handle` and commit ids. One walk over the parsed text finds them, both to link and to act on.

use std::ops::Range;

use comrak::Node;
use comrak::nodes::NodeValue;

use crate::escape_into;

/// Each costs the caller a lookup. Later ones stay text.
const MAX_LOOKUPS: usize = 200;
/// No mention is longer, so a longer word is not searched for a place to split it.
const MAX_MENTION_BYTES: usize = 100;
const SHOWN_ID_DIGITS: usize = 8;
const MAX_TITLE_CHARS: usize = 120;
const CLOSING_WORDS: [&str; 9] =
    ["close", "closes", "closed", "fix", "fixes", "fixed", "resolve", "resolves", "resolved"];
/// What stands inside these HTML elements is code or a link, as in their Markdown forms.
const LITERAL_ELEMENTS: [&str; 6] = ["a", "code", "kbd", "pre", "samp", "tt"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mention<'a> {
    Thread(Reference),
    Handle(&'a str),
    /// 7 to 40 hex digits.
    Commit(&'a str),
}

/// `#12`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    pub number: i32,
    /// Whether it follows a word such as `Fixes`.
    pub closes: bool,
}

pub struct Link {
    pub href: String,
    pub title: String,
}

/// Writes the prose of one text as HTML, piece by piece.
pub(super) struct Linker<F> {
    find: F,
    lookups: Range<usize>,
    follows_closing_word: bool,
}

impl<F: FnMut(Mention<'_>) -> Option<Link>> Linker<F> {
    pub(super) fn new(find: F) -> Self {
        Self { find, lookups: 0..MAX_LOOKUPS, follows_closing_word: false }
    }

    pub(super) fn write(&mut self, html: &mut String, text: &str) {
        for (word, gap) in words(text) {
            if let Some(found) = mention(word, self.follows_closing_word)
                && self.lookups.next().is_some()
                && let Some(link) = (self.find)(found)
            {
                write_link(html, word, found, &link);
            } else {
                escape_into(html, word);
            }
            escape_into(html, gap);
            if !word.is_empty() {
                self.follows_closing_word =
                    CLOSING_WORDS.iter().any(|known| known.eq_ignore_ascii_case(word));
            }
            self.follows_closing_word &= gap.chars().all(|c| ":：".contains(c) || c.is_whitespace());
        }
    }
}

pub(super) fn link_mentions(root: Node<'_>, find: impl FnMut(Mention<'_>) -> Option<Link>) {
    let is_link = |node: Node<'_>| matches!(node.data().value, NodeValue::Link(_) | NodeValue::Image(_));
    let mut linker = Linker::new(find);
    let mut open_literals = 0_usize;
    for node in root.descendants() {
        let text = match &node.data().value {
            NodeValue::Text(text) if open_literals == 0 && !node.ancestors().any(is_link) => text.to_string(),
            // `**Fixes** #12` is one phrase.
            NodeValue::Emph(_) | NodeValue::Strong(_) => continue,
            other => {
                let html = match other {
                    NodeValue::HtmlInline(html) => html,
                    NodeValue::HtmlBlock(block) => &block.literal,
                    _ => "",
                };
                open_literals = literal_tags(html).fold(open_literals, usize::saturating_add_signed);
                linker.follows_closing_word = false;
                continue;
            }
        };
        let mut html = String::new();
        linker.write(&mut html, &text);
        node.data_mut().value = NodeValue::HtmlInline(html);
    }
}

fn write_link(html: &mut String, word: &str, mention: Mention<'_>, Link { href, title }: &Link) {
    html.push_str("<a href=\"");
    escape_into(html, href);
    html.push_str("\" title=\"");
    escape_into(html, &format!("{title:.MAX_TITLE_CHARS$}"));
    html.push_str(&match mention {
        Mention::Commit(id) => format!("\"><code>{id:.SHOWN_ID_DIGITS$}</code></a>"),
        _ => format!("\">{word}</a>"),
    });
}

/// 1 for each tag that opens a literal element, and -1 for each that closes one. Comments are skipped.
fn literal_tags(html: &str) -> impl Iterator<Item = isize> {
    let mut pieces = html.split("<!--");
    let first = pieces.next();
    let outside_comments =
        first.into_iter().chain(pieces.filter_map(|piece| Some(piece.split_once("-->")?.1)));
    outside_comments.flat_map(|piece| piece.split('<').skip(1)).filter_map(|tag| {
        let (rest, step) = tag.strip_prefix('/').map_or((tag, 1), |rest| (rest, -1));
        let name = rest.split(|c: char| !c.is_ascii_alphanumeric()).next()?;
        LITERAL_ELEMENTS.iter().any(|known| known.eq_ignore_ascii_case(name)).then_some(step)
    })
}

/// Each word, which may be empty, with the character after it. `owner/repo#12` and `a@b` are single words.
fn words(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let ends_word = |c: char| is_unspaced(c) || (!c.is_alphanumeric() && !"_-#@/".contains(c));
    text.split_inclusive(ends_word).flat_map(move |piece| {
        let (word, gap) = piece.split_at(piece.trim_end_matches(ends_word).len());
        let mut rest = Some(word);
        std::iter::from_fn(move || {
            let word = rest.take()?;
            let Some(at) = joint(word) else { return Some((word, gap)) };
            rest = word.get(at + 1..);
            Some((word.get(..at)?, word.get(at..=at)?))
        })
    })
}

/// The first dash or slash that is punctuation, as in `#1/#2`, and no part of a name or a path.
fn joint(word: &str) -> Option<usize> {
    word.bytes().take(MAX_MENTION_BYTES).enumerate().position(|(at, byte)| {
        let (Some(before), Some(after)) = (word.get(..at), word.get(at + 1..)) else { return false };
        let begins_anew = after.is_empty() || after.starts_with(['#', '@']);
        match byte {
            b'-' => at == 0 || begins_anew || matches!(mention(before, false), Some(Mention::Thread(_))),
            b'/' => begins_anew && mention(before, false).is_some(),
            _ => false,
        }
    })
}

/// Whether the character is of a script that puts no space before or after a number or a foreign word.
fn is_unspaced(c: char) -> bool {
    matches!(
        c,
        '\u{e00}'..='\u{109f}' // Thai, Lao, Tibetan and Burmese
            | '\u{1780}'..='\u{17ff}' // Khmer
            | '\u{2e80}'..='\u{9fff}' // Chinese and Japanese
            | '\u{ac00}'..='\u{d7af}' // Korean
            | '\u{f900}'..='\u{faff}'
            | '\u{ff66}'..='\u{ff9f}'
            | '\u{20000}'..='\u{3ffff}'
    )
}

fn mention(word: &str, closes: bool) -> Option<Mention<'_>> {
    let is_all = |text: &str, is_fit: fn(u8) -> bool| !text.is_empty() && text.bytes().all(is_fit);
    match word.split_at_checked(1)? {
        ("#", digits) if is_all(digits, |byte| byte.is_ascii_digit()) => {
            digits.parse().ok().map(|number| Mention::Thread(Reference { number, closes }))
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
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::{references, render_message};

    fn closed_by(text: &str) -> Vec<i32> {
        references(text).into_iter().filter(|each| each.closes).map(|each| each.number).collect()
    }

    #[test]
    fn only_a_closing_word_before_a_number_of_this_repo_closes() {
        let text =
            "Fixes #1, see #2. CLOSES: #3 (resolved #4) prefixes #5 fixes a/b#6 fixes #7x `fixes #8` fix\n#9";
        assert_eq!(closed_by(text), [1, 3, 4]);
        assert_eq!(closed_by("Escape a lone `\n\nFixes #1"), [1]);
        assert_eq!(
            closed_by("- **Fixes:** #1\n- fixes *#2*\n- fixes\n- #3\n\nfix `x` #4, fixed. #5"),
            [1, 2]
        );
    }

    #[test]
    fn mentions_count_beside_punctuation_and_unspaced_scripts() {
        let numbers = |text| Vec::from_iter(references(text).into_iter().map(|each| each.number));
        assert_eq!(numbers("修复#1的问题，见#2。これは#3です #4를 ดู#5นะ"), [1, 2, 3, 4, 5]);
        assert_eq!(numbers("#1/#2 #3-#4 pre-#5 #6-like «#7»"), [1, 2, 3, 4, 5, 6, 7]);
        assert_eq!(numbers("é#1 a/b#2 a/#3 #4/5 #6é #7"), [7]);
        assert_eq!(
            crate::mentioned_handles("请@ada看 @bo/@cy-d @ed- -@fi modules/@types @org/team"),
            ["ada", "bo", "cy-d", "ed", "fi"]
        );
        assert_eq!(closed_by("Fixes：#1 hot-fix #2 fix-#3"), [1]);
    }

    #[test]
    fn what_a_reader_does_not_see_as_prose_refers_to_nothing() {
        for hidden in [
            "<!-- Fixes #1 -->",
            "Text <!-- Fixes #1 --> more",
            "<!--\n\nFixes #1\n\n-->",
            "<div><!--\n\nFixes #1\n\n<div>--></div></div>",
            "<div title='\n\nFixes #1\n\n<div>'></div>",
            "A <script>Fixes #1</script>",
            "A <template>Fixes #1</template>",
            "A <CODE>Fixes #1</CODE>",
            "<div><pre>\n\nFixes #1\n\n</pre></div>",
            "~~~\nFixes #1\n~~~",
            "````\n```\nFixes #1\n````",
            "Log:\n\n    Fixes #1",
            "``Fixes #1``",
            "[Fixes #1](/x) ![Fixes #1](y)",
            "[a](/x \"Fixes #1\")",
            "[//]: # (Fixes #1)",
            "[^unused]: Fixes #1",
        ] {
            let found = references(&format!("{hidden}\n\nFixes #2"));
            assert_eq!(found, [Reference { number: 2, closes: true }], "{hidden}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_references_are_the_links_that_are_shown(
            text in "(#[1-9]|Fixes | |\n|\n\n|    |`|~~~|<!--|-->|<code>|</code>|<div>|\\*|> |\\[|\\]\\(x\\)){0,24}",
        ) {
            let link = |mention: Mention<'_>| match mention {
                Mention::Thread(Reference { number, .. }) => Some(Link { href: format!("/to/{number}"), title: String::new() }),
                _ => None,
            };
            let html = render_message(&text, "", |_, url| Some(url.into()), link).unwrap();
            let shown = html.split("href=\"/to/").skip(1).map(|rest| rest.split('"').next().unwrap().parse().unwrap());
            let found = references(&text).into_iter().map(|each| each.number);
            prop_assert_eq!(Vec::<i32>::from_iter(shown), Vec::from_iter(found));
        }
    }

    #[test]
    fn mentions_are_linked_in_prose_only() {
        let mut asked = Vec::new();
        let text = "See #12, (@ada) and abcdef0123456. Not `#1`, [#2](/x), a/b#3, #4x, me@ada or #404.\n<&>";
        let html = render_message(
            text,
            "",
            |_, url| Some(url.into()),
            |mention| {
                let name = match mention {
                    Mention::Thread(Reference { number, .. }) => number.to_string(),
                    Mention::Handle(name) | Mention::Commit(name) => name.to_owned(),
                };
                asked.push(name.clone());
                (name != "404").then(|| Link { href: "/to".into(), title: "\"<b>".into() })
            },
        );
        let html = html.unwrap();
        assert_eq!(asked, ["12", "ada", "abcdef0123456", "404"]);
        assert_eq!(html.matches("href=\"/to\"").count(), 3, "{html}");
        assert!(
            html.contains("<code>abcdef01</code></a>. Not") && html.contains("#404.<br>\n&lt;&amp;&gt;"),
            "{html}"
        );
    }
}
