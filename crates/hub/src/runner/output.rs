//! A job's output on its way to the hub: masked, bounded, and cut into parts between characters.

use std::collections::VecDeque;

use aho_corasick::{AhoCorasick, BuildError};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use hub_http::store::{MAX_LOG_BYTES, MAX_LOG_PART_BYTES, MIN_SECRET_BYTES};

const MASK: &[u8] = b"***";
/// A byte that is no UTF-8 becomes three.
const PART_BYTES: usize = MAX_LOG_PART_BYTES / 3 - 100;
/// Longer than a character, or a sequence that sets a colour.
const MAX_UNFINISHED_BYTES: usize = 32;
const ESCAPE: u8 = 0x1b;

pub(super) struct Output {
    finder: AhoCorasick,
    patterns: Vec<Vec<u8>>,
    /// The end of what was written, as far back as it could be the start of a secret.
    held: Vec<u8>,
    /// How many bytes at the start of `held` belong to a secret that has been masked.
    masked: usize,
    unsent: VecDeque<u8>,
    dropped: usize,
    is_closed: bool,
}

impl Output {
    /// Each line of a secret is masked by itself, and so is its base64.
    pub(super) fn masking<'a>(secrets: impl Iterator<Item = &'a str>) -> Result<Self, BuildError> {
        let mut patterns = Vec::new();
        for secret in secrets {
            let texts =
                secret.lines().map(str::trim).chain([secret]).filter(|text| text.len() >= MIN_SECRET_BYTES);
            patterns.extend(texts.map(|text| text.as_bytes().to_vec()));
            // It may stand at any of three offsets in a longer text, as after a user's name.
            for skipped in 0..3 {
                let rest = secret.as_bytes().get(skipped..).unwrap_or_default();
                let encoded = STANDARD_NO_PAD.encode(rest.split_at(rest.len() / 3 * 3).0);
                patterns.extend((encoded.len() >= 2 * MIN_SECRET_BYTES).then(|| encoded.into_bytes()));
            }
        }
        let finder = AhoCorasick::new(&patterns)?;
        Ok(Self {
            finder,
            patterns,
            held: Vec::new(),
            masked: 0,
            unsent: VecDeque::new(),
            dropped: 0,
            is_closed: false,
        })
    }

    pub(super) fn write(&mut self, bytes: &[u8]) {
        self.held.extend_from_slice(bytes);
        let started = |pattern: &Vec<u8>| {
            let mut starts = self.held.len().saturating_sub(pattern.len() - 1)..self.held.len();
            starts.find(|start| pattern.starts_with(self.held.split_at(*start).1))
        };
        self.release(self.patterns.iter().filter_map(started).min().unwrap_or(self.held.len()));
    }

    /// Nothing more will be written.
    pub(super) fn close(&mut self) {
        self.release(self.held.len());
        self.is_closed = true;
    }

    pub(super) fn is_empty(&self) -> bool {
        self.unsent.is_empty()
    }

    pub(super) fn take_part(&mut self) -> String {
        let is_last = self.is_closed && self.unsent.len() <= PART_BYTES;
        let mut bytes = Vec::from_iter(self.unsent.iter().take(PART_BYTES).copied());
        if !is_last {
            bytes.truncate(finished_length(&bytes));
        }
        self.unsent.drain(..bytes.len());
        let text = String::from_utf8_lossy(&bytes).replace('\0', "\u{fffd}");
        match std::mem::take(&mut self.dropped) {
            0 => text,
            count => format!("\n[{count} bytes came too fast, and are left out]\n{text}"),
        }
    }

    /// Passes on the first `length` bytes that are held. Secrets that overlap share one mask.
    fn release(&mut self, length: usize) {
        let found = self.finder.find_overlapping_iter(&self.held).map(|found| (found.start(), found.end()));
        let mut secrets = Vec::from_iter(found.filter(|(start, _)| *start < length));
        secrets.sort_unstable();
        let mut done = self.masked;
        for (start, end) in secrets {
            if start >= done {
                self.unsent.extend(self.held.get(done..start).unwrap_or_default().iter().chain(MASK));
            }
            done = done.max(end);
        }
        self.unsent.extend(self.held.get(done..length).unwrap_or_default());
        self.held.drain(..length);
        self.masked = done.saturating_sub(length);
        let excess = self.unsent.len().saturating_sub(MAX_LOG_BYTES);
        self.unsent.drain(..excess);
        self.dropped += excess;
    }
}

/// Without a character or an escape sequence that has only begun.
fn finished_length(bytes: &[u8]) -> usize {
    let (before, end) = bytes.split_at(bytes.len().saturating_sub(MAX_UNFINISHED_BYTES));
    let open_sequence =
        end.rsplit(|byte| byte.is_ascii_alphabetic() || *byte == b'\n').next().unwrap_or_default();
    if let Some(start) = open_sequence.iter().position(|byte| *byte == ESCAPE) {
        return bytes.len() - open_sequence.len() + start;
    }
    before.len() + end.len() - end.utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// The parts that are sent if the hub takes one after each write.
    fn sent(secrets: &[&str], writes: &[&[u8]]) -> Vec<String> {
        let mut output = Output::masking(secrets.iter().copied()).unwrap();
        let mut parts = Vec::from_iter(writes.iter().map(|bytes| {
            output.write(bytes);
            output.take_part()
        }));
        output.close();
        while !output.is_empty() {
            parts.push(output.take_part());
        }
        parts
    }

    #[test]
    fn lines_and_base64_of_a_secret_are_masked() {
        let secrets = ["first line\n  second line\n}\n", "hunter2-hunter2"];
        let basic = STANDARD_NO_PAD.encode("u:hunter2-hunter2");
        let text = format!("a second line }} {basic}.");
        assert_eq!(sent(&secrets, &[text.as_bytes()]).concat(), "a *** } dTpo***cjI.");
    }

    #[test]
    fn a_part_ends_between_characters_and_colours() {
        assert_eq!(
            sent(&[], &[b"a\xc3", b"\xa9\x1b[3", b"1mb\xff\0"]),
            ["a", "é", "\x1b[31mb\u{fffd}\u{fffd}"]
        );
    }

    #[test]
    fn a_flood_keeps_its_end_in_parts_that_the_hub_takes() {
        let parts = sent(&[], &[&vec![0xff; MAX_LOG_BYTES + 7], b"end"]);
        assert!(parts[0].starts_with("\n[7 bytes came too fast") && parts.concat().ends_with("end"));
        assert!(parts.iter().all(|part| part.len() <= MAX_LOG_PART_BYTES));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(17), failure_persistence: None, ..Default::default() })]

        #[test]
        fn no_cut_between_writes_lets_a_secret_through(
            secrets in prop::collection::vec("[ab]{4,6}", 1..3),
            text in "[ab ]{0,40}",
            size in 1..8_usize,
        ) {
            let secrets = Vec::from_iter(secrets.iter().map(String::as_str));
            let in_pieces = sent(&secrets, &Vec::from_iter(text.as_bytes().chunks(size))).concat();
            let is_secret = |at: usize| secrets.iter().any(|secret| (0..=at).any(|start| at < start + secret.len() && text[start..].starts_with(secret)));
            let rest = String::from_iter(text.char_indices().filter(|(at, _)| !is_secret(*at)).map(|(_, c)| c));
            prop_assert_eq!(in_pieces.replace('*', ""), rest);
            prop_assert_eq!(in_pieces, sent(&secrets, &[text.as_bytes()]).concat());
        }
    }
}
