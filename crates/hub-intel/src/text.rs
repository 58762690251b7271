//! Searching text. Each file has a filter of its runs of three bytes, so that few files need to be read.

use hub_git::model::Reader;
use serde::{Deserialize, Serialize};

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
    blob: Oid,
    grams: Grams,
}

impl TextIndex {
    pub(crate) fn of(commit: Oid, facts: &Facts) -> Self {
        let files = facts.texts().map(|(file, text)| TextFile {
            path: file.path.clone(),
            bytes: text.bytes,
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

    /// The first `limit` lines that hold the phrase, with their numbers, and how many do in all.
    pub fn find(&self, git: &Reader, phrase: &Phrase, limit: usize) -> Result<(Vec<(usize, String)>, usize)> {
        let text = text_of(git, self.blob.into())?.unwrap_or_default();
        let folded = fold(&text);
        let mut lines = (1..)
            .zip(text.lines().zip(folded.lines()))
            .filter(|(_, (_, folded))| folded.contains(&phrase.folded));
        let first: Vec<_> =
            lines.by_ref().take(limit).map(|(number, (line, _))| (number, line.to_owned())).collect();
        let total = first.len() + lines.count();
        Ok((first, total))
    }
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
