//! Searching text. Each file has a filter of its runs of three bytes, so that few files need to be read.

mod expression;
mod filter;
pub(crate) mod query;
mod tokens;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Instant;

use hub_git::model::Reader;
use serde::{Deserialize, Serialize};

use self::query::Query;
use crate::Result;
use crate::facts::{Facts, text_of};
use crate::grams::{Grams, Phrase, fold};
use crate::oid::Oid;

#[derive(Serialize, Deserialize)]
pub struct TextIndex {
    pub commit: Oid,
    /// In the order of their paths.
    pub files: Vec<TextFile>,
}

#[derive(Serialize, Deserialize)]
pub struct TextFile {
    pub path: Vec<u8>,
    pub bytes: u64,
    pub language: Option<String>,
    blob: Oid,
    grams: Grams,
}

/// The language with the most lines comes first. It has a file of its own, as a repo's front page needs nothing else of
/// the index.
#[derive(Default, Serialize, Deserialize)]
pub struct LinesByLanguage(pub Vec<LanguageLines>);

#[derive(Serialize, Deserialize)]
pub struct LanguageLines {
    pub name: String,
    pub lines: u64,
}

pub struct FoundLines {
    /// Those that match the most terms, with their numbers, from top to bottom.
    pub best: Vec<(usize, String)>,
    /// How many match any term.
    pub count: usize,
}

impl LinesByLanguage {
    pub(crate) fn of(facts: &Facts) -> Self {
        let mut totals = BTreeMap::<&str, u64>::new();
        for (_, text) in facts.texts().filter(|(_, text)| text.lines > 0) {
            if let Some(language) = &text.language {
                *totals.entry(language).or_default() += u64::from(text.lines);
            }
        }
        let mut all = Vec::from_iter(
            totals.into_iter().map(|(name, lines)| LanguageLines { name: name.into(), lines }),
        );
        all.sort_by_key(|language| Reverse(language.lines));
        Self(all)
    }
}

impl TextIndex {
    pub(crate) fn of(commit: Oid, facts: &Facts) -> Self {
        let files = facts.texts().map(|(file, text)| TextFile {
            path: file.path.clone(),
            bytes: text.bytes,
            language: text.language.clone(),
            blob: file.blob,
            grams: text.grams.clone(),
        });
        Self { commit, files: files.collect() }
    }
}

impl TextFile {
    pub fn may_hold(&self, phrase: &Phrase) -> bool {
        self.grams.may_hold(phrase)
    }

    /// Whether the file is worth reading for this query.
    pub fn may_match(&self, query: &Query) -> bool {
        query.required_phrases().all(|phrase| self.may_hold(phrase))
            && query.admits_file(&self.path, self.language.as_deref())
    }

    /// Up to `limit` lines, if the file matches every term. No line is looked at after the deadline.
    pub fn find(
        &self,
        git: &Reader,
        query: &Query,
        limit: usize,
        deadline: Option<Instant>,
    ) -> Result<Option<FoundLines>> {
        let text = text_of(git, self.blob.into())?.unwrap_or_default();
        Ok(find_lines(&text, query, limit, deadline))
    }
}

fn find_lines(text: &str, query: &Query, limit: usize, deadline: Option<Instant>) -> Option<FoundLines> {
    let folded = fold(text);
    if !query.required_phrases().all(|phrase| folded.contains(&phrase.folded)) {
        return None;
    }
    let mut is_met = vec![false; query.terms.len()];
    let mut best = Vec::new();
    let mut count = 0;
    for (number, (line, folded)) in (1..).zip(text.lines().zip(folded.lines())) {
        if deadline.is_some_and(|deadline| Instant::now() > deadline) {
            break;
        }
        let mut matched = 0;
        for (term, is_met) in query.terms.iter().zip(&mut is_met) {
            if term.matches(line, folded) {
                *is_met = true;
                matched += 1;
            }
        }
        if matched > 0 {
            count += 1;
            best.push((Reverse(matched), number, line));
            best.sort_unstable();
            best.truncate(limit);
        }
    }
    best.sort_unstable_by_key(|(_, number, _)| *number);
    let best = best.into_iter().map(|(_, number, line)| (number, line.to_owned())).collect();
    (!is_met.contains(&false)).then_some(FoundLines { best, count })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn the_filter_rules_out_what_is_absent() {
        let grams = Grams::of("fn Größe() {}");
        assert!(grams.may_hold(&Phrase::new("GRÖßE(")) && !grams.may_hold(&Phrase::new("something else")));
    }

    #[test]
    fn the_filter_rules_out_most_short_files_that_lack_one_run() {
        let phrase = Phrase::new("answer0");
        let file = |n: u32| {
            format!("from part.group.file{n} import answer{n}\n\ndef total():\n    return answer{n}() + 1\n")
        };
        let passed = (1..=1000).filter(|&n| Grams::of(&file(n)).may_hold(&phrase)).count();
        assert!(passed < 30, "{passed}");
    }

    #[test]
    fn a_file_must_match_every_term_and_shows_its_best_lines() {
        let numbers = |query: &str, deadline| {
            let found = find_lines("one\none\ntwo\nOne two\n", &Query::parse(query).unwrap(), 2, deadline)?;
            Some((Vec::from_iter(found.best.iter().map(|(number, _)| *number)), found.count))
        };
        assert_eq!(numbers("one two", None), Some((vec![1, 4], 4)));
        assert_eq!(numbers("\"one two\"", None), Some((vec![4], 1)));
        assert_eq!(numbers("/^t.o$/", None), Some((vec![3], 1)));
        assert_eq!(numbers("one /^wo/", None), None);
        assert_eq!(numbers("/^t.o$/", Instant::now().checked_sub(std::time::Duration::from_secs(1))), None);
    }

    proptest! {
            #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(12), failure_persistence: None, ..Default::default() })]

            #[test]
            fn any_part_of_a_text_is_found(before: String, part in "[a-zÄİẞΣ说 ]{1,8}", after: String) {
    let text = format!("{before}{part}{after}");
    let phrase = Phrase::new(&part.to_ascii_uppercase());
                prop_assert!(Grams::of(&text).may_hold(&phrase));
                prop_assert_eq!(fold(&text[phrase.find_in(&text).unwrap()]), fold(&part));
            }
        }
}
