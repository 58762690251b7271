//! `#12` in plain text or Markdown, with or without a word that closes it.

use std::collections::BTreeSet;

use diesel::prelude::*;

use super::{EventKind, NewEvent, Number};
use crate::db::Conn;
use crate::error::Result;
use crate::repo::Editor;
use crate::schema::events;

const CLOSING_WORDS: [&str; 9] =
    ["close", "closes", "closed", "fix", "fixes", "fixed", "resolve", "resolves", "resolved"];
const MAX_PER_TEXT: usize = 100;

/// The numbers that follow a word such as `Fixes`.
pub(in crate::repo) fn closed_by(text: &str) -> BTreeSet<Number> {
    let is_closing = |before: &str| {
        let word =
            before.trim_end_matches([' ', '\t', ':']).rsplit(|c| !in_word(c)).next().unwrap_or_default();
        CLOSING_WORDS.iter().any(|known| known.eq_ignore_ascii_case(word))
    };
    mentions(text)
        .filter(|(before, _)| is_closing(before))
        .map(|(_, number)| number)
        .take(MAX_PER_TEXT)
        .collect()
}

impl Editor {
    /// Tells each thread that `text` names, once, that `source` mentions it. Only this repo's are ever named.
    pub(super) fn note_mentions(&self, conn: &mut Conn, source: Number, text: &str) -> Result<()> {
        let (last, detail) = (self.last_number(conn)?, source.to_string());
        let numbers =
            mentions(text).map(|(_, number)| number).filter(|number| *number <= last && *number != source);
        for number in numbers.take(MAX_PER_TEXT).collect::<BTreeSet<_>>() {
            let noted = events::table
                .filter(events::repo_id.eq(self.repo.as_str()).and(events::number.eq(number)))
                .filter(events::kind.eq(EventKind::Mentioned.as_str()).and(events::detail.eq(&detail)));
            if noted.count().get_result::<i64>(conn)? == 0 {
                self.add_event(conn, number, NewEvent::about(EventKind::Mentioned, &detail))?;
            }
        }
        Ok(())
    }
}

/// Each number with the text before it. What stands between backticks is left out.
fn mentions(text: &str) -> impl Iterator<Item = (&str, Number)> {
    let is_paired = text.matches('`').count().is_multiple_of(2);
    text.split('`').step_by(if is_paired { 2 } else { 1 }).flat_map(|prose| {
        prose.match_indices('#').filter_map(|(at, _)| {
            let (before, after) = (prose.get(..at)?, prose.get(at + 1..)?);
            let number = after.split(|c| !in_word(c)).next()?.parse().ok().filter(|number| *number > 0)?;
            (!before.ends_with(|c| in_word(c) || "&/".contains(c))).then_some((before, number))
        })
    })
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn only_a_closing_word_before_a_number_of_this_repo_closes() {
        let text =
            "Fixes #1, see #2. CLOSES: #3 (resolved #4) prefixes #5 fixes a/b#6 fixes #7x `fixes #8` fix\n#9";
        assert_eq!(Vec::from_iter(closed_by(text)), [1, 3, 4]);
        assert_eq!(Vec::from_iter(closed_by("Escape a lone `\n\nFixes #1")), [1]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_closing_line_is_found_amid_any_text(before in "[^`]{0,40}", after in "[^`]{0,40}", number in 1..Number::MAX) {
            let text = format!("{before}\nFixes #{number}\n{after}");
            prop_assert!(closed_by(&text).contains(&number));
        }
    }
}
