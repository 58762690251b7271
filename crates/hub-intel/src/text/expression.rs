//! Regular expressions. The engine never backtracks without bound, so the time for a line is at most the size of
//! the expression times the length of the line. Both are limited here.

use std::ops::Range;

use regex_automata::Input;
use regex_automata::meta::Regex;
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Hir, HirKind};

use super::query::QueryError;
use crate::grams::Phrase;

const MAX_COMPILED_BYTES: usize = 512 << 10;
const MAX_LINE_BYTES: usize = 4096;

pub(super) struct Expression {
    regex: Regex,
    /// Every match holds all of these, so a file's filter can rule it out unread.
    pub(super) required: Vec<Phrase>,
}

impl Expression {
    pub(super) fn new(source: &str) -> Result<Self, QueryError> {
        let wrong = |why: &str| {
            QueryError(format!(
                "In the regular expression `{source}`: {why}. To find it as text, put it in quotes."
            ))
        };
        let parse = |source: &str, ignores_case| {
            ParserBuilder::new().case_insensitive(ignores_case).build().parse(source).map_err(|error| {
                wrong(&match error {
                    regex_syntax::Error::Parse(error) => error.kind().to_string(),
                    regex_syntax::Error::Translate(error) => error.kind().to_string(),
                    other => other.to_string(),
                })
            })
        };
        let mut builder = Regex::builder();
        builder.configure(Regex::config().nfa_size_limit(Some(MAX_COMPILED_BYTES)));
        let regex = match builder.build_from_hir(&parse(source, true)?) {
            Ok(regex) => regex,
            // Unicode's `\w` is so large that `\w{32}` passes the limit.
            Err(_) => builder
                .build_from_hir(&parse(&with_ascii_classes(source), true)?)
                .map_err(|_| wrong("it is too large, so repeat less"))?,
        };
        // Ignoring case turns letters into classes, which would leave no literals to find.
        Ok(Self { regex, required: required_phrases(&parse(source, false)?) })
    }

    pub(super) fn matches(&self, line: &str) -> bool {
        self.regex.is_match(start_of(line))
    }

    pub(super) fn find_in(&self, line: &str) -> Option<Range<usize>> {
        self.regex.find(start_of(line)).map(|found| found.range())
    }
}

/// The engine is still given the whole line, so that `$` does not match where the search ends.
fn start_of(line: &str) -> Input<'_> {
    Input::new(line).range(..line.floor_char_boundary(MAX_LINE_BYTES))
}

fn with_ascii_classes(source: &str) -> String {
    let narrow = |piece: &str| {
        piece.replace(r"\w", "[[:word:]]").replace(r"\W", "[[:^word:]]").replace(r"\d", "[0-9]")
    };
    Vec::from_iter(source.split(r"\\").map(narrow)).join(r"\\")
}

fn required_phrases(hir: &Hir) -> Vec<Phrase> {
    match hir.kind() {
        // Outside ASCII, the filter and the engine disagree on which letters are the same.
        HirKind::Literal(literal) if literal.0.is_ascii() => {
            vec![Phrase::new(&String::from_utf8_lossy(&literal.0))]
        }
        HirKind::Capture(group) => required_phrases(&group.sub),
        HirKind::Repetition(repeated) if repeated.min > 0 => required_phrases(&repeated.sub),
        HirKind::Concat(parts) => parts.iter().flat_map(required_phrases).collect(),
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn case_is_ignored_unless_the_expression_says_otherwise() {
        let matches = |source| Expression::new(source).unwrap().matches("fn Main()");
        assert_eq!([r"FN \w+\(", "(?-i)Main", "(?-i)main"].map(matches), [true, true, false]);
    }

    #[test]
    fn size_and_line_length_are_limited() {
        assert!(Expression::new("(a{1000}){1000}").is_err_and(|error| error.0.contains("too large")));
        let token = Expression::new(r"\\w[\w-]{40}\d").unwrap();
        assert!(token.matches(&format!(r"\w{}7", "a-".repeat(20))) && !token.matches(&"a7".repeat(30)));
        let ends_in_a = Expression::new("a$").unwrap();
        assert!(ends_in_a.matches(&"a".repeat(MAX_LINE_BYTES)));
        assert!(!ends_in_a.matches(&"a".repeat(MAX_LINE_BYTES + 1)));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(24), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_matching_line_has_every_required_phrase(
            source in r"((a|B|ab|\.|\(ab\)|\(a\|b\))[?*+]?\|?){1,4}",
            line in "[abAB]{0,8}",
        ) {
            let expression = Expression::new(&source).unwrap();
            let has_all = expression.required.iter().all(|phrase| phrase.find_in(&line).is_some());
            prop_assert!(has_all || !expression.matches(&line));
        }
    }
}
