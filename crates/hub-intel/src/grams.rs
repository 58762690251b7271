//! A filter of a text's runs of three bytes, which tells quickly that a phrase is not in it.

use serde::{Deserialize, Serialize};

/// In bits. About one for each byte of text fills a filter to a third. A short text repeats itself less, and needs more.
const FILTER_SIZES: (usize, usize) = (1 << 10, 1 << 18);

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Grams(Vec<u8>);

impl Grams {
    pub(crate) fn of(text: &str) -> Self {
        let size = text.len().next_power_of_two().clamp(FILTER_SIZES.0, FILTER_SIZES.1);
        let mut bits = vec![0; size / 8];
        for hash in hashes(&fold(text)) {
            bits.get_mut((hash & (size - 1)) / 8).into_iter().for_each(|byte| *byte |= 1 << (hash % 8));
        }
        Self(bits)
    }

    pub(crate) fn may_hold(&self, phrase: &Phrase) -> bool {
        let is_set = |hash: &usize| {
            self.0.get((hash / 8) & (self.0.len() - 1)).is_some_and(|byte| byte & (1 << (hash % 8)) != 0)
        };
        phrase.grams.iter().all(is_set)
    }
}

/// Lower case, but for the few letters that would then take more or fewer bytes. So positions carry over.
pub(crate) fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    text.chars()
        .map(|c| c.to_lowercase().next().filter(|lower| lower.len_utf8() == c.len_utf8()).unwrap_or(c))
        .collect()
}

/// Two for each run, since a phrase may differ from many files in one run alone.
fn hashes(folded: &str) -> impl Iterator<Item = usize> {
    folded.as_bytes().array_windows().flat_map(|&[a, b, c]| {
        let mixed = u64::from(u32::from_le_bytes([a, b, c, 0])).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        [(mixed >> 46) as usize, (mixed >> 28) as usize]
    })
}

/// Text to find as it is written, in any case.
pub struct Phrase {
    pub(crate) folded: String,
    grams: Vec<usize>,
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
