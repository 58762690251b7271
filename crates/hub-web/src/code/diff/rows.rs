//! One file of a diff as table rows, unified or split, cut wherever comments stand between them.

use hub_api::code::diff::scope::{CONTEXT, EXPAND, MAX_CONTEXT};
use hub_api::code::diff::{FileDiff, LineKind};
use hub_api::threads::timeline::Event;
use hub_code::escape_into;
use hub_http::Href;
use hub_http::store::DiffSide;
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::cells::{Block, Cells, NumberedLine, blocks};
use super::view::View;
use super::{Commenting, Notes};

const MORE_CONTEXT: usize = 20;
const MAX_SUGGESTED_LINES: usize = 200;

/// Some rows of one file, and what stands under the last of them.
#[derive(Serialize)]
pub(super) struct Part {
    rows: String,
    comments: Vec<Event>,
    /// Whether the comments are on lines that the diff does not show.
    is_apart: bool,
    compose: Option<Compose>,
}

#[derive(Serialize)]
struct Compose {
    path_slug: String,
    side: DiffSide,
    start_line: usize,
    line: usize,
    /// What the box begins with.
    text: String,
    /// The address of this form.
    href: Href,
}

pub(super) struct Rows<'a> {
    file: &'a FileDiff,
    /// Of the file on its page, from 1.
    position: usize,
    cells: &'a Cells<'a>,
    view: &'a View,
    /// The [`file_key`] of the old and the new side, if the viewer may comment.
    keys: Option<[String; 2]>,
    commenting: Commenting,
    composing_at: Option<&'a str>,
    suggesting_from: Option<usize>,
    /// The comments on this file whose lines have not come yet.
    waiting: Vec<Event>,
    html: String,
    compose: Option<Compose>,
    parts: Vec<Part>,
}

impl Part {
    pub(super) fn has_form(&self) -> bool {
        self.compose.is_some()
    }
}

impl<'a> Rows<'a> {
    pub(super) fn new(
        file: &'a FileDiff,
        position: usize,
        cells: &'a Cells<'a>,
        view: &'a View,
        notes: &'a mut Notes,
    ) -> Self {
        let is_in_file = |event: &mut Event| {
            event.entry.spot.as_ref().is_some_and(|spot| file.path_slug(spot.side) == Some(&spot.path_slug))
        };
        Self {
            file,
            position,
            cells,
            view,
            commenting: notes.commenting,
            suggesting_from: notes.suggesting_from,
            keys: (notes.commenting != Commenting::Nowhere)
                .then(|| [DiffSide::Old, DiffSide::New].map(|side| file_key(file, side))),
            waiting: notes.comments.extract_if(.., is_in_file).collect(),
            composing_at: notes.composing_at.as_deref(),
            html: String::new(),
            compose: None,
            parts: Vec::new(),
        }
    }

    pub(super) fn into_parts(mut self) -> Vec<Part> {
        let file = self.file;
        for hunk in &file.hunks {
            if hunk.new_start > 1 {
                self.write_gap(&hunk.heading);
            }
            for block in blocks(hunk) {
                if self.view.is_split { self.write_split(&block) } else { self.write_unified(&block) }
            }
        }
        if let (Some(last), Some(source), false) = (file.hunks.last(), &file.source, file.is_cut) {
            let shown = last.lines.iter().filter(|line| line.kind != LineKind::Removed).count();
            if source.new.lines().nth(last.new_start - 1 + shown).is_some() {
                self.write_gap("");
            }
        }
        if !self.html.is_empty() || !self.waiting.is_empty() {
            self.parts.push(Part { rows: self.html, comments: self.waiting, compose: None, is_apart: true });
        }
        self.parts
    }

    /// Stands for lines that are left out, and offers them.
    fn write_gap(&mut self, heading: &str) {
        let Some(source) = &self.file.source else { return };
        let columns = if self.view.is_split { "4" } else { "3" };
        self.html.extend(["<tr class=\"hunk\"><td colspan=\"", columns, "\">"]);
        for (label, lines) in [("More lines", source.context + MORE_CONTEXT), ("Whole file", MAX_CONTEXT)] {
            let href =
                self.view.unexpanded.query(CONTEXT.name, lines.to_string()).query(EXPAND.name, &source.path);
            self.html.push_str("<a rel=\"nofollow\" data-expand href=\"");
            escape_into(&mut self.html, href.fragment(&format!("file-{}", self.position)).as_str());
            self.html.extend(["\">", label, "</a>"]);
        }
        escape_into(&mut self.html, heading);
        self.html.push_str("</td></tr>");
    }

    fn write_unified(&mut self, block: &Block<'_>) {
        let lines: Vec<&NumberedLine<'_>> = match block {
            Block::Context(line) => vec![line],
            Block::Change { removed, added, .. } => removed.iter().chain(added).collect(),
        };
        for line in lines {
            self.html.extend(["<tr", class_of(line), ">"]);
            self.write_number(line, DiffSide::Old, "");
            self.write_number(line, DiffSide::New, "");
            self.write_text(line, "");
            self.end_row(line.old, line.new);
        }
    }

    /// Lines that replace each other share a row, and those between such pairs fill the rows between.
    fn write_split(&mut self, block: &Block<'_>) {
        let (removed, added, pairs) = match block {
            Block::Context(line) => return self.write_pair(Some(line), Some(line)),
            Block::Change { removed, added, pairs } => (removed, added, pairs),
        };
        let mut old = 0;
        let mut new = 0;
        for &(old_end, new_end) in pairs.iter().chain(&[(removed.len(), added.len())]) {
            while old < old_end || new < new_end {
                let left = if old < old_end { removed.get(old) } else { None };
                let right = if new < new_end { added.get(new) } else { None };
                self.write_pair(left, right);
                old += usize::from(left.is_some());
                new += usize::from(right.is_some());
            }
        }
    }

    fn write_pair(&mut self, left: Option<&NumberedLine<'_>>, right: Option<&NumberedLine<'_>>) {
        self.html.push_str("<tr>");
        for (line, side) in [(left, DiffSide::Old), (right, DiffSide::New)] {
            match line {
                Some(line) => {
                    self.write_number(line, side, class_of(line));
                    self.write_text(line, class_of(line));
                }
                None => self.html.push_str("<td class=\"absent\" colspan=\"2\"></td>"),
            }
        }
        self.end_row(left.and_then(|line| line.old), right.and_then(|line| line.new));
    }

    fn write_number(&mut self, line: &NumberedLine<'_>, side: DiffSide, class: &str) {
        self.html.extend(["<th", class, ">"]);
        // An unchanged line takes its comments on the new side.
        let takes_comments =
            side == DiffSide::New || (line.new.is_none() && self.commenting == Commenting::OnBothSides);
        match (line.number(side), &self.keys) {
            (Some(number), Some([old_key, new_key])) if takes_comments => {
                let key = if side == DiffSide::Old { old_key } else { new_key };
                let at = format!("{key}-{}-{number}", side.as_str());
                let href = self.view.here.query("at", &at);
                // The script opens the form in place. Without it, only another tab leaves what is typed here alone.
                self.html
                    .push_str("<a rel=\"nofollow\" target=\"_blank\" title=\"Comment on this line\" href=\"");
                escape_into(&mut self.html, href.fragment("compose").as_str());
                self.html.extend(["\">", &number.to_string(), "</a>"]);
                if self.composing_at == Some(&at) {
                    self.compose = self.form(side, number, href);
                }
            }
            (Some(number), _) => self.html.push_str(&number.to_string()),
            (None, _) => {}
        }
        self.html.push_str("</th>");
    }

    fn form(&self, side: DiffSide, line: usize, href: Href) -> Option<Compose> {
        let first = self.suggesting_from.filter(|first| {
            side == DiffSide::New && (1..=line).contains(first) && line - first < MAX_SUGGESTED_LINES
        });
        let text = first.zip(self.file.source.as_ref()).map(|(first, source)| {
            let lines = Vec::from_iter(source.new.lines().take(line).skip(first - 1)).join("\n");
            // The fence must be longer than any run of backticks inside it.
            let fence = "`".repeat(lines.split(|c| c != '`').map(str::len).max().unwrap_or(0).max(2) + 1);
            format!("{fence}suggestion\n{lines}\n{fence}")
        });
        let path_slug = self.file.path_slug(side)?.into();
        Some(Compose {
            path_slug,
            side,
            start_line: first.unwrap_or(line),
            line,
            text: text.unwrap_or_default(),
            href,
        })
    }

    fn write_text(&mut self, line: &NumberedLine<'_>, class: &str) {
        self.html.extend(["<td", class, ">"]);
        self.cells.write(&mut self.html, line);
        self.html.push_str("</td>");
    }

    fn end_row(&mut self, old: Option<usize>, new: Option<usize>) {
        self.html.push_str("</tr>");
        let is_here = |event: &mut Event| {
            event
                .entry
                .spot
                .as_ref()
                .is_some_and(|spot| spot.line == if spot.side == DiffSide::Old { old } else { new })
        };
        let comments: Vec<Event> = self.waiting.extract_if(.., is_here).collect();
        if !comments.is_empty() || self.compose.is_some() {
            let rows = std::mem::take(&mut self.html);
            self.parts.push(Part { rows, comments, compose: self.compose.take(), is_apart: false });
        }
    }
}

fn class_of(line: &NumberedLine<'_>) -> &'static str {
    match line.line.kind {
        LineKind::Context => "",
        LineKind::Removed => " class=\"del\"",
        LineKind::Added => " class=\"add\"",
    }
}

/// Names one side of a file by its path and its content. After a push, a link to one of its lines thus leads to
/// that very line, or to none.
fn file_key(file: &FileDiff, side: DiffSide) -> String {
    let name = format!("{} {}", file.id(side).unwrap_or_default(), file.path_slug(side).unwrap_or_default());
    format!("{:.32}", hex::encode(Sha256::digest(name)))
}
