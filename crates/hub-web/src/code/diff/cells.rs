//! The text of a diff's lines, with its colours, its changed words and its links.

use std::ops::Range;

use hub_api::code::diff::links::Links;
use hub_api::code::diff::{Ending, FileDiff, Hunk, Line, LineKind};
use hub_code::{Colours, Decorations, Language};
use hub_http::git::{ChangedWords, pair_lines};
use hub_http::store::DiffSide;

/// A line of a hunk, with its number on each side that has it.
pub(super) struct NumberedLine<'a> {
    pub(super) line: &'a Line,
    pub(super) old: Option<usize>,
    pub(super) new: Option<usize>,
    changed_words: Vec<Range<usize>>,
}

/// An unchanged line, or the lines of one change.
pub(super) enum Block<'a> {
    Context(NumberedLine<'a>),
    Change {
        removed: Vec<NumberedLine<'a>>,
        added: Vec<NumberedLine<'a>>,
        /// The positions of the lines that replace each other.
        pairs: Vec<(usize, usize)>,
    },
}

pub(super) struct Cells<'a> {
    old: Colours,
    new: Colours,
    links: Option<Links<'a>>,
    /// Otherwise a change of line endings would look like no change at all.
    shows_endings: bool,
}

impl NumberedLine<'_> {
    pub(super) fn number(&self, side: DiffSide) -> Option<usize> {
        if side == DiffSide::Old { self.old } else { self.new }
    }
}

impl<'a> Cells<'a> {
    pub(super) fn plain(file: &FileDiff) -> Self {
        let has = |ending| file.hunks.iter().flat_map(|hunk| &hunk.lines).any(|line| line.ending == ending);
        let shows_endings = has(Ending::Lf) && has(Ending::Crlf);
        Self { old: Colours::default(), new: Colours::default(), links: None, shows_endings }
    }

    /// Unchanged lines take their colours from the new side, so the old one is read only where lines were removed.
    pub(super) fn coloured(file: &FileDiff, links: Option<Links<'a>>) -> Self {
        let plain = Self { links, ..Self::plain(file) };
        let Some(source) = &file.source else { return plain };
        let Some(language) = Language::for_display(&file.path, &source.new) else { return plain };
        let count = |hunk: &Hunk, left_out| hunk.lines.iter().filter(|line| line.kind != left_out).count();
        let removes = |hunk: &&Hunk| hunk.lines.iter().any(|line| line.kind == LineKind::Removed);
        let old = file
            .hunks
            .iter()
            .filter(removes)
            .map(|hunk| hunk.old_start..hunk.old_start + count(hunk, LineKind::Added));
        let new =
            file.hunks.iter().map(|hunk| hunk.new_start..hunk.new_start + count(hunk, LineKind::Removed));
        Self {
            old: Colours::of(&source.old, language, &old.collect::<Vec<_>>()),
            new: Colours::of(&source.new, language, &new.collect::<Vec<_>>()),
            ..plain
        }
    }

    pub(super) fn write(&self, html: &mut String, numbered: &NumberedLine<'_>) {
        let Line { text, omitted, ending, .. } = numbered.line;
        let links = self.links.as_ref().map(|links| match numbered.number(links.side) {
            Some(number) => links.on_line(number, text),
            None => links.by_name(text),
        });
        let decorations = Decorations { marks: &numbered.changed_words, links: &links.unwrap_or_default() };
        match numbered.new {
            Some(number) => self.new.write_line(html, number, text, &decorations),
            None => self.old.write_line(html, numbered.old.unwrap_or(0), text, &decorations),
        }
        if *omitted > 0 {
            html.push_str(&format!("<span class=\"omitted\">… {omitted} more characters</span>"));
        }
        html.push_str(match ending {
            Ending::None => "<span class=\"omitted\">no final newline</span>",
            Ending::Crlf if self.shows_endings => "<span class=\"omitted\">CRLF</span>",
            _ => "",
        });
    }
}

pub(super) fn blocks(hunk: &Hunk) -> Vec<Block<'_>> {
    let mut old = hunk.old_start..;
    let mut new = hunk.new_start..;
    let mut numbered = |line: &'_ Line| {
        let old = if line.kind == LineKind::Added { None } else { old.next() };
        let new = if line.kind == LineKind::Removed { None } else { new.next() };
        (old, new)
    };
    let mut blocks = Vec::new();
    for run in hunk.lines.chunk_by(|a, b| a.kind != LineKind::Context && b.kind != LineKind::Context) {
        let mut removed = Vec::new();
        let mut added = Vec::new();
        for line in run {
            let (old, new) = numbered(line);
            let numbered = NumberedLine { line, old, new, changed_words: Vec::new() };
            match line.kind {
                LineKind::Context => blocks.push(Block::Context(numbered)),
                LineKind::Removed => removed.push(numbered),
                LineKind::Added => added.push(numbered),
            }
        }
        if !removed.is_empty() || !added.is_empty() {
            let pairs = mark_words(&mut removed, &mut added);
            blocks.push(Block::Change { removed, added, pairs });
        }
    }
    blocks
}

/// Returns the lines that it paired.
fn mark_words<'a>(removed: &mut [NumberedLine<'a>], added: &mut [NumberedLine<'a>]) -> Vec<(usize, usize)> {
    if removed.is_empty() || added.is_empty() {
        return Vec::new();
    }
    let texts =
        |lines: &[NumberedLine<'a>]| lines.iter().map(|each| each.line.text.as_str()).collect::<Vec<_>>();
    // A single line that takes the place of another is its partner, however much has changed.
    let is_lone = removed.len() == 1 && added.len() == 1;
    let pairs = if is_lone { vec![(0, 0)] } else { pair_lines(&texts(removed), &texts(added)) };
    for &(old, new) in &pairs {
        if let (Some(old), Some(new)) = (removed.get_mut(old), added.get_mut(new)) {
            let changed = ChangedWords::between(&old.line.text, &new.line.text);
            old.changed_words = unless_whole(changed.old, &old.line.text);
            new.changed_words = unless_whole(changed.new, &new.line.text);
        }
    }
    pairs
}

/// Marking all of a line would say nothing that its colour does not.
fn unless_whole(marks: Vec<Range<usize>>, text: &str) -> Vec<Range<usize>> {
    match marks.as_slice() {
        [only] if text.get(only.clone()).map(str::trim) == Some(text.trim()) => Vec::new(),
        _ => marks,
    }
}
