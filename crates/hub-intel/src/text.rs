//! Searching text. Each file has a filter of its runs of three bytes, so that few files need to be read.

use hub_git::model::Reader;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::facts::{Facts, text_of};
use crate::index::Oid;

/// In bits. About one for each byte of text fills a filter to a fifth.
const FILTER_SIZES: (usize, usize) = (1 << 8, 1 << 18);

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

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Grams(Vec<u8>);

/// Text to find as it is written, in any case.
pub struct Phrase {
    folded: String,
    grams: Vec<usize>,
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

impl Phrase {
    pub fn new(text: &str) -> Self {
        let folded = fold(text);
        Self { grams: hashes(&folded).collect(), folded }
    }

    /// The bytes of `text` at which it first occurs.
    pub fn find_in(&self, text: &str) -> Option<std::ops::Range<usize>> {
        fold(text).find(&self.folded).map(|start| start..start + self.folded.len())
    }
}

impl Grams {
    pub(crate) fn of(text: &str) -> Self {
        let size = text.len().next_power_of_two().clamp(FILTER_SIZES.0, FILTER_SIZES.1);
        let mut bits = vec![0; size / 8];
        for hash in hashes(&fold(text)) {
            bits.get_mut((hash & (size - 1)) / 8).into_iter().for_each(|byte| *byte |= 1 << (hash % 8));
        }
        Self(bits)
    }

    fn may_hold(&self, phrase: &Phrase) -> bool {
        let is_set = |hash: &usize| {
            self.0.get((hash / 8) & (self.0.len() - 1)).is_some_and(|byte| byte & (1 << (hash % 8)) != 0)
        };
        phrase.grams.iter().all(is_set)
    }
}

/// Lower case, but for the few letters that would then take more or fewer bytes. So positions carry over.
fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    text.chars()
        .map(|c| c.to_lowercase().next().filter(|lower| lower.len_utf8() == c.len_utf8()).unwrap_or(c))
        .collect()
}

fn hashes(folded: &str) -> impl Iterator<Item = usize> {
    let hash =
        |&[a, b, c]: &[u8; 3]| (u32::from_le_bytes([a, b, c, 0]).wrapping_mul(0x9e37_79b1) >> 13) as usize;
    folded.as_bytes().array_windows().map(hash)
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
