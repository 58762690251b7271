//! Which removed line an added one replaces, and which of their words differ.

use std::ops::Range;

use gix_imara_diff::{Algorithm, Diff, InternedInput};

/// How many added lines are tried for each removed one. It keeps the work linear.
const LOOK_AHEAD: usize = 12;
/// Lines that share less of their text are not worth marking.
const MIN_SHARED_PERCENT: usize = 45;

/// The bytes that differ, in each of two lines.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct ChangedWords {
    pub old: Vec<Range<usize>>,
    pub new: Vec<Range<usize>>,
}

impl ChangedWords {
    pub fn between(old: &str, new: &str) -> Self {
        let [old_words, new_words] = [old, new].map(|line| words(line).collect::<Vec<_>>());
        let mut input = InternedInput::default();
        input.update_before(old_words.iter().map(|(_, word)| *word));
        input.update_after(new_words.iter().map(|(_, word)| *word));
        let mut changed = Self::default();
        for edit in Diff::compute(Algorithm::Myers, &input).hunks() {
            add_range(&mut changed.old, old, &old_words, edit.before);
            add_range(&mut changed.new, new, &new_words, edit.after);
        }
        changed
    }
}

/// The positions of each removed line and of the added one that is most like it. Pairs never cross.
pub fn pair_lines(removed: &[&str], added: &[&str]) -> Vec<(usize, usize)> {
    let [removed, added] =
        [removed, added].map(|lines| lines.iter().map(|line| sorted_words(line)).collect::<Vec<_>>());
    let mut pairs = Vec::new();
    let mut next = 0;
    for (at, line) in removed.iter().enumerate() {
        let candidates = added.iter().enumerate().skip(next).take(LOOK_AHEAD);
        let scored = candidates.map(|(other_at, other)| (shared_percent(line, other), other_at, other));
        // Of equals, `max_by_key` takes the last, and the nearest is wanted.
        let Some((score, other_at, other)) = scored.rev().max_by_key(|(score, ..)| *score) else { break };
        let fits_a_later_line_better =
            removed.iter().skip(at + 1).take(LOOK_AHEAD).any(|later| shared_percent(later, other) > score);
        if score >= MIN_SHARED_PERCENT && !fits_a_later_line_better {
            pairs.push((at, other_at));
            next = other_at + 1;
        }
    }
    pairs
}

/// Runs of letters and digits, and every other character alone, each with the byte at which it begins.
fn words(line: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let rest = line.get(start..)?;
        let first = rest.chars().next()?;
        let word_bytes = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
        let word = rest.get(..word_bytes.max(first.len_utf8()))?;
        start += word.len();
        Some((start - word.len(), word))
    })
}

fn sorted_words(line: &str) -> Vec<&str> {
    let mut words: Vec<&str> =
        words(line).map(|(_, word)| word).filter(|word| !word.trim().is_empty()).collect();
    words.sort_unstable();
    words
}

fn shared_percent(one: &[&str], other: &[&str]) -> usize {
    let mut shared = 0;
    let mut others = other.iter().peekable();
    for word in one {
        while others.next_if(|each| *each < word).is_some() {}
        shared += others.next_if(|each| *each == word).map_or(0, |word| word.len());
    }
    let total: usize = one.iter().chain(other).map(|word| word.len()).sum();
    (200 * shared).checked_div(total).unwrap_or(100)
}

/// Changes with only spaces between them become one, which is easier to read.
fn add_range(ranges: &mut Vec<Range<usize>>, line: &str, words: &[(usize, &str)], changed: Range<u32>) {
    let start_of = |at: u32| words.get(at as usize).map_or(line.len(), |(start, _)| *start);
    let bytes = start_of(changed.start)..start_of(changed.end);
    match ranges.last_mut() {
        _ if bytes.is_empty() => {}
        Some(last) if line.get(last.end..bytes.start).is_some_and(|gap| gap.trim().is_empty()) => {
            last.end = bytes.end
        }
        _ => ranges.push(bytes),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn each_changed_word_is_marked() {
        let new = "let größer = f(a, b) + 2;";
        let changed = ChangedWords::between("let größe = f(a) + 1;", new);
        assert_eq!(
            changed.new.into_iter().map(|bytes| &new[bytes]).collect::<Vec<_>>(),
            ["größer", ", b", "2"]
        );
    }

    #[test]
    fn lines_find_their_partners_past_added_and_removed_ones() {
        let removed = ["total += other", "total += price * count", "return total"];
        let added =
            ["// Rounded down.", "total += price * amount", "log(everything)", "return total.floor()"];
        assert_eq!(pair_lines(&removed, &added), [(1, 1), (2, 3)]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(14), failure_persistence: None, ..Default::default() })]

        #[test]
        fn what_is_not_marked_is_the_same_in_both(old in "[ab é(]{0,12}", new in "[ab é(]{0,12}") {
            let unmarked = |line: &str, marks: &[Range<usize>]| -> String {
                let is_kept = |(at, c): &(usize, char)| *c != ' ' && !marks.iter().any(|bytes| bytes.contains(at));
                line.char_indices().filter(is_kept).map(|(_, c)| c).collect()
            };
            let changed = ChangedWords::between(&old, &new);
            prop_assert_eq!(unmarked(&old, &changed.old), unmarked(&new, &changed.new));
        }
    }
}
