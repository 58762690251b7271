//! Which lines differ between two texts.

use std::borrow::Cow;
use std::ops::Range;

use gix_imara_diff::{Algorithm, Diff, InternedInput};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DiffOptions {
    /// How many unchanged lines are kept around each change.
    pub context: usize,
    pub whitespace: Whitespace,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Whitespace {
    Counts,
    /// As in `git diff -w`. A line that differs in nothing else is shown as it is afterwards.
    Ignored,
}

impl Default for DiffOptions {
    fn default() -> Self {
        Self { context: 3, whitespace: Whitespace::Counts }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineKind {
    Context,
    Added,
    Removed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line<'a> {
    pub kind: LineKind,
    /// With its line ending, if it has one.
    pub text: &'a str,
}

#[derive(Debug)]
pub struct Hunk<'a> {
    /// Line numbers count from 1.
    pub old_start: usize,
    pub new_start: usize,
    /// The nearest line above that looks like the start of a definition.
    pub heading: &'a str,
    pub lines: Vec<Line<'a>>,
}

#[derive(Debug, Default)]
pub struct LineDiff<'a> {
    pub additions: usize,
    pub deletions: usize,
    pub hunks: Vec<Hunk<'a>>,
}

impl<'a> LineDiff<'a> {
    pub fn new(old: &'a str, new: &'a str) -> Self {
        Self::with(old, new, DiffOptions::default())
    }

    pub fn with(old: &'a str, new: &'a str, DiffOptions { context, whitespace }: DiffOptions) -> Self {
        let [compared_old, compared_new] = [old, new].map(|text| match whitespace {
            Whitespace::Counts => Cow::Borrowed(text),
            Whitespace::Ignored => Cow::Owned(without_whitespace(text)),
        });
        let input = InternedInput::new(compared_old.as_ref(), compared_new.as_ref());
        let [old, new] = [old, new].map(|text| text.split_inclusive('\n').collect::<Vec<_>>());
        let mut diff = Diff::compute(Algorithm::Myers, &input);
        // Slides each hunk to where git would show it.
        diff.postprocess_lines(&input);
        let edits: Vec<_> = diff
            .hunks()
            .map(|edit| [edit.before, edit.after].map(|lines| lines.start as usize..lines.end as usize))
            .collect();
        let lines = |kind, side: &[&'a str], range: Range<usize>| {
            side.iter().take(range.end).skip(range.start).map(|text| Line { kind, text }).collect::<Vec<_>>()
        };

        let mut diff = Self::default();
        let mut heading = "";
        let mut searched = 0;
        for group in edits.chunk_by(|[a, _], [b, _]| b.start - a.end <= 2 * context) {
            let Some([first_old, first_new]) = group.first() else { continue };
            let lead = first_old.start.min(context);
            let at = first_old.start - lead;
            let above = old.get(searched..at).unwrap_or_default();
            heading =
                above.iter().rfind(|line| starts_definition(line)).map_or(heading, |line| line.trim_end());
            searched = at;

            let mut hunk =
                Hunk { old_start: at + 1, new_start: first_new.start - lead + 1, heading, lines: Vec::new() };
            let mut at = first_new.start - lead;
            for [removed, added] in group {
                hunk.lines.extend(lines(LineKind::Context, &new, at..added.start));
                hunk.lines.extend(lines(LineKind::Removed, &old, removed.clone()));
                hunk.lines.extend(lines(LineKind::Added, &new, added.clone()));
                diff.deletions += removed.len();
                diff.additions += added.len();
                at = added.end;
            }
            hunk.lines.extend(lines(LineKind::Context, &new, at..at + context));
            diff.hunks.push(hunk);
        }
        diff
    }

    /// Where a line of the old text stands in the new one, or `None` if it was changed or removed.
    pub fn follow(&self, line: usize) -> Option<usize> {
        let mut old = 1;
        let mut new = 1;
        for hunk in self.hunks.iter().take_while(|hunk| hunk.old_start <= line) {
            old = hunk.old_start;
            new = hunk.new_start;
            for each in &hunk.lines {
                if old == line && each.kind != LineKind::Added {
                    return (each.kind == LineKind::Context).then_some(new);
                }
                old += usize::from(each.kind != LineKind::Added);
                new += usize::from(each.kind != LineKind::Removed);
            }
        }
        (line + new).checked_sub(old)
    }
}

/// It has as many lines as the text.
fn without_whitespace(text: &str) -> String {
    let lines = text.split_inclusive('\n');
    lines.flat_map(|line| line.chars().filter(|c| !c.is_ascii_whitespace()).chain(['\n'])).collect()
}

/// Git's default rule.
fn starts_definition(line: &str) -> bool {
    line.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_' || c == '$')
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn assert_applies(old: &str, new: &str, context: usize) {
        let old_lines: Vec<_> = old.split_inclusive('\n').collect();
        let diff = LineDiff::with(old, new, DiffOptions { context, ..DiffOptions::default() });
        let mut result = Vec::new();
        let mut at = 0;
        for hunk in &diff.hunks {
            result.extend(&old_lines[at..hunk.old_start - 1]);
            at = hunk.old_start - 1;
            assert_eq!(result.len() + 1, hunk.new_start);
            for line in &hunk.lines {
                if line.kind != LineKind::Added {
                    assert_eq!(old_lines[at], line.text);
                    at += 1;
                }
                if line.kind != LineKind::Removed {
                    result.push(line.text);
                }
            }
        }
        result.extend(&old_lines[at..]);
        assert_eq!(result.concat(), new);

        let followed: Vec<_> =
            (1..=old_lines.len()).filter_map(|line| Some((line, diff.follow(line)?))).collect();
        assert_eq!(followed.len(), old_lines.len() - diff.deletions);
        assert!(followed.iter().all(|(from, to)| old_lines[from - 1] == result[to - 1]));
        assert!(followed.is_sorted_by(|a, b| a.1 < b.1));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Default::default() })]

        #[test]
        fn applying_the_hunks_gives_the_new_text(
            head in "([a-d]\n){0,12}",
            middle in "([a-d]\n){0,12}",
            edits in ["([a-e]\n){0,3}", "([a-e]\n){0,3}e?", "([a-e]\n){0,3}", "([a-e]\n){0,3}e?"],
            context in 0..9_usize,
        ) {
            let old = format!("{head}{}{middle}{}", edits[0], edits[1]);
            let new = format!("{head}{}{middle}{}", edits[2], edits[3]);
            assert_applies(&old, &new, context);
        }
    }
}
