//! The rows of a diff. A large one has too many for a template to loop over quickly.

use hub_api::code::diff::{Diff, Ending, FileDiff, Hunk, Line, LineKind};
use hub_api::threads::timeline::Event;
use hub_code::escape_into;
use hub_http::Href;
use hub_http::store::DiffSide;
use serde::Serialize;
use sha2::{Digest, Sha256};

/// What a proposal adds to a diff.
#[derive(Default)]
pub(crate) struct Notes {
    pub(crate) comments: Vec<Event>,
    /// This page's own query, if the viewer may comment. Each line's number then links to a form under it.
    pub(crate) link: Option<Href>,
    pub(crate) composing_at: Option<String>,
}

/// Some rows of one file, and what stands under the last of them.
#[derive(Default, Serialize)]
pub(crate) struct Part {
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
    line: usize,
}

impl Part {
    pub(crate) fn has_form(&self) -> bool {
        self.compose.is_some()
    }
}

/// The parts of each file. The hunks are taken out, so that templates are not handed them twice.
pub(crate) fn take_rows(diff: &mut Diff) -> Vec<Vec<Part>> {
    take_rows_with_notes(diff, Notes::default())
}

pub(crate) fn take_rows_with_notes(diff: &mut Diff, mut notes: Notes) -> Vec<Vec<Part>> {
    diff.items.iter_mut().map(|file| file_parts(&std::mem::take(&mut file.hunks), file, &mut notes)).collect()
}

/// Names one side of a file by its path and its content. After a push, a link to one of its lines thus leads to
/// that very line, or to none.
fn file_key(file: &FileDiff, side: DiffSide) -> String {
    let name = format!("{} {}", file.id(side).unwrap_or_default(), file.path_slug(side).unwrap_or_default());
    format!("{:.32}", hex::encode(Sha256::digest(name)))
}

fn file_parts(hunks: &[Hunk], file: &FileDiff, notes: &mut Notes) -> Vec<Part> {
    let has = |ending| hunks.iter().flat_map(|hunk| &hunk.lines).any(|line| line.ending == ending);
    // Otherwise a change of line endings would look like no change at all.
    let shows_endings = has(Ending::Lf) && has(Ending::Crlf);
    let is_in_file = |event: &mut Event| {
        event
            .entry
            .spot
            .as_ref()
            .is_some_and(|position| file.path_slug(position.side) == Some(&position.path_slug))
    };
    let mut waiting: Vec<Event> = notes.comments.extract_if(.., is_in_file).collect();
    let mut parts = Vec::new();
    let mut html = String::new();
    let sides = [DiffSide::Old, DiffSide::New];
    let keys = sides.map(|side| if notes.link.is_some() { file_key(file, side) } else { String::new() });
    for hunk in hunks {
        let mut old = hunk.old_start;
        let mut new = hunk.new_start;
        if new > 1 {
            html.push_str("<tr class=\"hunk\"><th colspan=\"2\">⋯</th><td>");
            escape_into(&mut html, &hunk.heading);
            html.push_str("</td></tr>");
        }
        for (line, partner) in hunk.lines.iter().zip(partners(&hunk.lines)) {
            let (class, numbers) = match line.kind {
                LineKind::Context => ("", [advance(&mut old), advance(&mut new)]),
                LineKind::Removed => (" class=\"del\"", [advance(&mut old), None]),
                LineKind::Added => (" class=\"add\"", [None, advance(&mut new)]),
            };
            let mut compose = None;
            html.extend(["<tr", class, ">"]);
            for ((side, key), number) in sides.into_iter().zip(&keys).zip(numbers) {
                let takes_comments = side == DiffSide::New || line.kind == LineKind::Removed;
                match number.zip(notes.link.as_ref()) {
                    Some((line, link)) if takes_comments => {
                        let at = format!("{key}-{}-{line}", side.as_str());
                        html.push_str("<th><a rel=\"nofollow\" title=\"Comment on this line\" href=\"");
                        escape_into(&mut html, link.query("at", &at).fragment("compose").as_str());
                        html.extend(["\">", &line.to_string(), "</a></th>"]);
                        if notes.composing_at.as_ref() == Some(&at) {
                            let path_slug = file.path_slug(side);
                            compose = path_slug.map(|slug| Compose { path_slug: slug.into(), side, line });
                        }
                    }
                    _ => html.extend([
                        "<th>",
                        &number.map(|line| line.to_string()).unwrap_or_default(),
                        "</th>",
                    ]),
                }
            }
            write_cell(&mut html, line, partner, shows_endings);
            let is_here = |event: &mut Event| {
                let [old, new] = numbers;
                event.entry.spot.as_ref().is_some_and(|position| {
                    position.line == if position.side == DiffSide::Old { old } else { new }
                })
            };
            let comments: Vec<Event> = waiting.extract_if(.., is_here).collect();
            if !comments.is_empty() || compose.is_some() {
                parts.push(Part { rows: std::mem::take(&mut html), comments, compose, is_apart: false });
            }
        }
    }
    if !html.is_empty() || !waiting.is_empty() {
        parts.push(Part { rows: html, comments: waiting, compose: None, is_apart: true });
    }
    parts
}

fn write_cell(html: &mut String, line: &Line, partner: Option<&str>, shows_endings: bool) {
    html.push_str("<td>");
    write_text(html, &line.text, partner);
    if line.omitted > 0 {
        html.push_str(&format!("<span class=\"omitted\">… {} more characters</span>", line.omitted));
    }
    html.push_str(match line.ending {
        Ending::None => "<span class=\"omitted\">no final newline</span></td></tr>",
        Ending::Crlf if shows_endings => "<span class=\"omitted\">CRLF</span></td></tr>",
        _ => "</td></tr>",
    });
}

fn advance(number: &mut usize) -> Option<usize> {
    Some(std::mem::replace(number, *number + 1))
}

/// For each line, the text that it replaces or is replaced by, where as many lines are added as removed.
fn partners(lines: &[Line]) -> Vec<Option<&str>> {
    let mut partners = Vec::with_capacity(lines.len());
    for run in lines.chunk_by(|a, b| a.kind != LineKind::Context && b.kind != LineKind::Context) {
        let (removed, added) = run.split_at(run.partition_point(|line| line.kind == LineKind::Removed));
        let are_paired = removed.len() == added.len();
        partners.extend(added.iter().chain(removed).map(|line| are_paired.then_some(line.text.as_str())));
    }
    partners
}

/// Marks the words between what a line and its partner share at both ends.
fn write_text(html: &mut String, text: &str, partner: Option<&str>) {
    let (start, middle, end) = partner.map_or((text, "", ""), |partner| split_shared(text, partner));
    if middle.is_empty() || (start.trim().is_empty() && end.is_empty()) {
        return escape_into(html, text);
    }
    escape_into(html, start);
    html.push_str("<mark>");
    escape_into(html, middle);
    html.push_str("</mark>");
    escape_into(html, end);
}

fn split_shared<'a>(text: &'a str, other: &str) -> (&'a str, &'a str, &'a str) {
    fn shared(a: impl Iterator<Item = char>, b: impl Iterator<Item = char>) -> usize {
        a.zip(b).take_while(|(a, b)| a == b).map(|(c, _)| c.len_utf8()).sum()
    }
    let in_word = |c: char| c.is_alphanumeric() || c == '_';
    let start = text.split_at(shared(text.chars(), other.chars())).0.trim_end_matches(in_word);
    let rest = text.split_at(start.len()).1;
    let other = other.split_at(start.len()).1;
    let end = rest
        .split_at(rest.len() - shared(rest.chars().rev(), other.chars().rev()))
        .1
        .trim_start_matches(in_word);
    (start, rest.split_at(rest.len() - end.len()).0, end)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_words_are_marked() {
        assert_eq!(split_shared("let größe = 10;", "let größer = 10;"), ("let ", "größe", " = 10;"));
        assert_eq!(split_shared("f(a, b)", "f(a)"), ("f(", "a, b", ")"));
        assert_eq!(split_shared("aa aa", "aa"), ("", "aa aa", ""));
    }
}
