//! The rows of a diff. A large one has too many for a template to loop over quickly.

use hub_api::diff::{Diff, Ending, Hunk, Line, LineKind};
use hub_code::escape_into;

/// The HTML rows of each file. The hunks are taken out, so that templates are not handed them twice.
pub(crate) fn take_rows(diff: &mut Diff) -> Vec<String> {
    diff.items.iter_mut().map(|file| file_rows(&std::mem::take(&mut file.hunks))).collect()
}

fn file_rows(hunks: &[Hunk]) -> String {
    let has = |ending| hunks.iter().flat_map(|hunk| &hunk.lines).any(|line| line.ending == ending);
    // Otherwise a change of line endings would look like no change at all.
    let shows_endings = has(Ending::Lf) && has(Ending::Crlf);
    let mut html = String::new();
    for hunk in hunks {
        let (mut old, mut new) = (hunk.old_start, hunk.new_start);
        if new > 1 {
            html.push_str("<tr class=\"hunk\"><th colspan=\"2\">⋯</th><td>");
            escape_into(&mut html, &hunk.heading);
            html.push_str("</td></tr>");
        }
        for (line, partner) in hunk.lines.iter().zip(partners(&hunk.lines)) {
            let (class, old_number, new_number) = match line.kind {
                LineKind::Context => ("", advance(&mut old), advance(&mut new)),
                LineKind::Removed => (" class=\"del\"", advance(&mut old), String::new()),
                LineKind::Added => (" class=\"add\"", String::new(), advance(&mut new)),
            };
            html.extend(["<tr", class, "><th>", &old_number, "</th><th>", &new_number, "</th><td>"]);
            write_text(&mut html, &line.text, partner);
            if line.omitted > 0 {
                html.push_str(&format!("<span class=\"omitted\">… {} more characters</span>", line.omitted));
            }
            html.push_str(match line.ending {
                Ending::None => "<span class=\"omitted\">no final newline</span></td></tr>",
                Ending::Crlf if shows_endings => "<span class=\"omitted\">CRLF</span></td></tr>",
                _ => "</td></tr>",
            });
        }
    }
    html
}

fn advance(number: &mut usize) -> String {
    *number += 1;
    (*number - 1).to_string()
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
    let (rest, other) = (text.split_at(start.len()).1, other.split_at(start.len()).1);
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
