//! What a tool says: the hub's own facts, with others' text marked, in pages of a bounded size.

use std::fmt::Display;
use std::hash::{BuildHasher, RandomState};
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};

/// About 5,000 tokens, which every common client passes on whole.
const MAX_PAGE_BYTES: usize = 20_000;
/// For the line that gives the next cursor.
const FOOTER_BYTES: usize = 200;
const MAX_TITLE_CHARS: usize = 100;

#[derive(Default)]
pub(super) struct Answer {
    parts: Vec<Part>,
    /// The hub's cursor for what follows all of the parts.
    next_page: Option<String>,
}

struct Part {
    text: String,
    source: Source,
}

enum Source {
    Hub,
    /// With the author, where the hub knows of just one.
    Others(Option<String>),
}

/// Where to go on: a page of the hub's list, and a place in the text that is made from it.
#[derive(Default)]
pub(super) struct Cursor {
    pub(super) page: String,
    offset: usize,
    /// Of the text before `offset`, which would otherwise be skipped or repeated unnoticed if it changed.
    digest: String,
}

impl Answer {
    /// Adds the hub's own words. They must hold nothing that a user has chosen, but for handles and repos' names.
    pub(super) fn say(&mut self, text: impl Display) -> &mut Self {
        self.add(&text.to_string(), Source::Hub)
    }

    /// Adds a title or a name, within the line.
    pub(super) fn name(&mut self, text: &str) -> &mut Self {
        let more = if text.chars().count() > MAX_TITLE_CHARS { "…" } else { "" };
        self.exact_name(&format!("{text:.MAX_TITLE_CHARS$}{more}"))
    }

    /// The same for one that may have to be passed to another tool, and so is never shortened.
    pub(super) fn exact_name(&mut self, text: &str) -> &mut Self {
        self.add(&text.replace('\n', "\\n"), Source::Others(None))
    }

    /// Adds lines of a repo's content or a job's output.
    pub(super) fn quote(&mut self, text: &str) -> &mut Self {
        self.block(text, None)
    }

    pub(super) fn quote_by(&mut self, author: String, text: &str) -> &mut Self {
        self.block(text, Some(author))
    }

    pub(super) fn followed_by(mut self, next_page: Option<String>) -> Self {
        self.next_page = next_page;
        self
    }

    fn block(&mut self, text: &str, author: Option<String>) -> &mut Self {
        if text.trim().is_empty() {
            return self;
        }
        self.add(&format!("\n{}\n", text.trim_end_matches(['\r', '\n'])), Source::Others(author)).say('\n')
    }

    fn add(&mut self, text: &str, source: Source) -> &mut Self {
        self.parts.push(Part { text: visible(text), source });
        self
    }

    /// As much as fits, from `start` on.
    pub(super) fn page(&self, start: &Cursor) -> Result<String> {
        let whole = String::from_iter(self.parts.iter().map(|part| part.text.as_str()));
        ensure!(
            whole
                .get(..start.offset)
                .is_some_and(|before| before.is_empty() || digest(before) == start.digest),
            "What came before this cursor has changed, or the other arguments have. Start again without a cursor."
        );
        let tag = unused_tag(&whole);
        let mut page = String::new();
        let mut offset = start.offset;
        let mut end_of_part = 0;
        for part in &self.parts {
            end_of_part += part.text.len();
            let Some(rest) = whole.get(offset..end_of_part).filter(|rest| !rest.is_empty()) else { continue };
            let (open, close) = part.source.marks(&tag);
            let used = page.len() + open.len() + close.len() + FOOTER_BYTES + start.page.len();
            let taken = fitting(rest, MAX_PAGE_BYTES.saturating_sub(used));
            if !taken.is_empty() {
                page.extend([&open, taken, &close]);
                offset += taken.len();
            }
            if taken.len() < rest.len() {
                break;
            }
        }
        let next = match whole.split_at_checked(offset) {
            Some((before, rest)) if !rest.trim().is_empty() => {
                Some(format!("{}~{offset}~{}", start.page, digest(before)))
            }
            _ => self.next_page.as_ref().map(|page| format!("{page}~0~")),
        };
        page.truncate(page.trim_end().len());
        page.extend(next.map(|cursor| {
            format!("\nThere is more: call again with the same arguments and cursor \"{cursor}\".")
        }));
        Ok(page)
    }
}

impl Source {
    fn marks(&self, tag: &str) -> (String, String) {
        match self {
            Self::Hub => Default::default(),
            Self::Others(None) => (format!("<{tag}>"), format!("</{tag}>")),
            Self::Others(Some(author)) => (format!("<{tag} by=\"{author}\">"), format!("</{tag}>")),
        }
    }
}

impl FromStr for Cursor {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (rest, digest) = text.rsplit_once('~')?;
            let (page, offset) = rest.rsplit_once('~')?;
            Some(Self { page: page.to_owned(), offset: offset.parse().ok()?, digest: digest.to_owned() })
        };
        parse()
            .context("That is no cursor of this tool. Give the one that its last answer ended with, or none.")
    }
}

/// Whole lines if it can. Only a line that is too long for any page is split.
fn fitting(text: &str, room: usize) -> &str {
    if text.len() <= room {
        return text;
    }
    let start = (0..=room).rev().find_map(|end| text.get(..end)).unwrap_or_default();
    match start.rfind('\n') {
        Some(end) if end > 0 => start.split_at(end + 1).0,
        _ if room > MAX_PAGE_BYTES / 2 => start,
        _ => "",
    }
}

fn digest(text: &str) -> String {
    format!("{:.6}", hex::encode(Sha256::digest(text)))
}

/// It is chosen after the text was written and is not in it, so that no text can end its own marking.
fn unused_tag(text: &str) -> String {
    loop {
        let tag = format!("untrusted-{:06x}", RandomState::new().hash_one(()) & 0xff_ffff);
        if !text.contains(&tag) {
            return tag;
        }
    }
}

/// A model reads characters that a person who looks at the same text cannot see. One alone is spelled out, since it may
/// be the fault that is being looked for, and a run is only counted, since it may be a message.
fn visible(text: &str) -> String {
    let chars = Vec::from_iter(text.replace("\r\n", "\n").chars());
    let mut shown = String::new();
    let is_unseen = |c: &char| is_hidden(*c) || is_shaping(*c);
    for run in chars.chunk_by(|a, b| is_unseen(a) == is_unseen(b)) {
        match run {
            [first, ..] if !is_unseen(first) => shown.extend(run),
            [only] if is_shaping(*only) => shown.push(*only),
            ['\u{fe0f}', '\u{200d}'] => shown.extend(run),
            [only] => shown.extend(only.escape_unicode()),
            _ => shown += &format!("[{} hidden characters]", run.len()),
        }
    }
    shown
}

/// Emoji and several scripts need these, one at a time.
fn is_shaping(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{180b}'..='\u{180f}' | '\u{200c}'..='\u{200f}' | '\u{fe00}'..='\u{fe0f}')
}

fn is_hidden(c: char) -> bool {
    (c.is_control() && c != '\n' && c != '\t')
        || matches!(c, '\u{115f}' | '\u{1160}' | '\u{3164}' | '\u{ffa0}' | '\u{200b}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}' | '\u{e0000}'..='\u{e01ef}')
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const MORE: &str = "\nThere is more: call again with the same arguments and cursor \"";

    /// What stands outside the marks and what stands within them, on every page.
    fn read(answer: &Answer) -> (String, String) {
        let (mut outside, mut within) = (String::new(), String::new());
        let mut cursor = Some(Cursor::default());
        while let Some(start) = cursor {
            let page = answer.page(&start).unwrap();
            assert!(page.len() <= MAX_PAGE_BYTES, "{}", page.len());
            let (mut rest, next) = page.split_once(MORE).unzip();
            cursor = next.map(|next| next.trim_end_matches("\".").parse().unwrap());
            let mut rest = *rest.get_or_insert(&page);
            while let Some((before, after)) = rest.split_once("<untrusted-") {
                let (quoted, after) = after.split_once(&format!("</untrusted-{after:.6}>")).unwrap();
                outside += before;
                within += quoted.split_once('>').unwrap().1;
                rest = after;
            }
            outside += rest;
        }
        (outside, within)
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(18), failure_persistence: None, ..Default::default() })]

        #[test]
        fn pages_are_bounded_lose_nothing_and_keep_others_text_marked(
            texts in prop::collection::vec(("(a|é|\n|</untrusted-000000>|<untrusted-){0,6}b", 1..3000_usize), 0..8),
        ) {
            let mut answer = Answer::default();
            for (text, times) in &texts {
                answer.say("#").quote_by("ada".into(), &text.repeat(*times));
            }
            let (outside, within) = read(&answer);
            prop_assert_eq!(outside.replace('\n', ""), "#".repeat(texts.len()));
            prop_assert_eq!(within, String::from_iter(texts.iter().map(|(text, times)| format!("\n{}\n", text.repeat(*times)))));
        }
    }

    #[test]
    fn a_cursor_is_refused_once_the_text_before_it_has_changed() {
        let answer = |first: &str| {
            let mut answer = Answer::default();
            answer.say(first).quote(&"line\n".repeat(5000));
            answer
        };
        let page = answer("open").page(&Cursor::default()).unwrap();
        let cursor = page.split_once(MORE).unwrap().1.trim_end_matches("\".").parse().unwrap();
        assert!(answer("open").page(&cursor).unwrap().contains("line"));
        assert!(answer("merged").page(&cursor).unwrap_err().to_string().contains("Start again"));
    }

    #[test]
    fn hidden_characters_are_shown_or_counted() {
        assert_eq!(visible("a\u{202e}b\r\n\u{e0068}\u{e0069}\x1b"), "a\\u{202e}b\n[3 hidden characters]");
        assert_eq!(visible("a\u{fe00}\u{200d}\u{ad}b"), "a[3 hidden characters]b");
        assert_eq!(visible("👩‍💻 ❤️\tمی‌شود"), "👩‍💻 ❤️\tمی‌شود");
    }
}
