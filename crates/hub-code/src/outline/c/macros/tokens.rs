//! Splits C into tokens, and chooses the branches of `#if` that can be read one after the other.

use std::ops::Range;

use crate::outline::words;

pub(super) struct Token<'s> {
    pub(super) text: &'s str,
    pub(super) at: usize,
    pub(super) begins_line: bool,
}

#[derive(Default)]
pub(super) struct Scan<'s> {
    /// Without comments, directives and the branches that are left out.
    pub(super) tokens: Vec<Token<'s>>,
    /// The lines of `#if` and its kin, and the branches that are left out.
    pub(super) conditionals: Vec<Range<usize>>,
    /// The grammar ends a macro at its first comment.
    pub(super) comments_in_directives: Vec<Range<usize>>,
    pub(super) pasted: Vec<&'s str>,
}

/// An `#if` that has not ended.
struct Conditional {
    /// How many tokens there were when its present branch began.
    first_token: usize,
    /// How many brackets were open then.
    depth: isize,
    /// Where the part that is left out began.
    left_out_from: Option<usize>,
    /// Whether that is an `#if 0`, whose `#else` is read.
    is_disabled: bool,
}

pub(super) fn scan(source: &str) -> Scan<'_> {
    let mut scan = Scan::default();
    let mut open: Vec<Conditional> = Vec::new();
    // How many `#if`s are open within a part that is left out.
    let mut skipped_depth = 0_usize;
    let (mut at, mut depth, mut begins_line) = (0, 0, true);
    while let Some(rest) = source.get(at..).filter(|rest| !rest.is_empty()) {
        let is_left_out = open.last().is_some_and(|last| last.left_out_from.is_some());
        if begins_line && rest.starts_with('#') {
            let line = at..at + scan.directive(rest, at);
            let mut parts = source
                .get(line.clone())
                .unwrap_or_default()
                .trim_start_matches('#')
                .split(|c: char| !c.is_alphanumeric() && c != '_')
                .filter(|part| !part.is_empty());
            at = line.end;
            match parts.next().unwrap_or_default() {
                "if" | "ifdef" | "ifndef" if is_left_out => skipped_depth += 1,
                "endif" if skipped_depth > 0 => skipped_depth -= 1,
                _ if skipped_depth > 0 => {}
                "if" | "ifdef" | "ifndef" => {
                    let is_disabled = parts.next() == Some("0") && parts.next().is_none();
                    open.push(Conditional {
                        first_token: scan.tokens.len(),
                        depth,
                        left_out_from: is_disabled.then_some(line.end),
                        is_disabled,
                    });
                    scan.conditionals.push(line);
                }
                word @ ("else" | "elif" | "elifdef" | "elifndef" | "endif") => {
                    scan.end_branch(&mut open, line, depth, word == "endif");
                }
                _ => {}
            }
            continue;
        }
        let text = rest.get(..length_of_token(rest)).unwrap_or(rest);
        if !text.starts_with(char::is_whitespace) && !text.starts_with("//") && !text.starts_with("/*") {
            if !is_left_out {
                depth += isize::from(matches!(text, "{" | "(")) - isize::from(matches!(text, "}" | ")"));
                scan.tokens.push(Token { text, at, begins_line });
            }
            begins_line = false;
        }
        begins_line |= text == "\n";
        at += text.len();
    }
    scan
}

impl<'s> Scan<'s> {
    /// Returns its length.
    fn directive(&mut self, rest: &'s str, start: usize) -> usize {
        let mut at = 0;
        while let Some(tail) = rest.get(at..).filter(|tail| !tail.is_empty() && !tail.starts_with('\n')) {
            let length = ["\\\n", "\\\r\n"]
                .iter()
                .find(|joint| tail.starts_with(**joint))
                .map_or_else(|| length_of_token(tail), |joint| joint.len());
            let is_last = tail
                .get(length..)
                .is_none_or(|after| after.trim_start_matches([' ', '\t', '\r']).starts_with('\n'));
            if tail.starts_with("/*") && !is_last {
                // A joint within a comment stays, so that the macro goes on after it.
                let comment = tail.get(..length).unwrap_or_default();
                let pieces =
                    comment.split_inclusive('\n').map(|piece| piece.trim_end_matches(['\\', '\r', '\n']));
                let begin = |piece: &str| start + (piece.as_ptr().addr() - rest.as_ptr().addr());
                self.comments_in_directives
                    .extend(pieces.map(|piece| begin(piece)..begin(piece) + piece.len()));
            }
            at += length;
        }
        let pieces = Vec::from_iter(rest.get(..at).unwrap_or_default().split("##"));
        for pair in pieces.windows(2) {
            let beside = [
                pair.first().and_then(|before| words(before).last()),
                pair.last().and_then(|after| words(after).next()),
            ];
            self.pasted.extend(beside.into_iter().flatten().map(|(_, word)| word));
        }
        at
    }

    fn end_branch(&mut self, open: &mut Vec<Conditional>, line: Range<usize>, depth: isize, is_last: bool) {
        self.conditionals.push(line.clone());
        let Some(last) = open.last_mut() else { return };
        if is_last || std::mem::take(&mut last.is_disabled) {
            self.conditionals.extend(last.left_out_from.take().map(|start| start..line.start));
        } else {
            // Another branch can only follow one that ends where a statement or a member does.
            let last_token = self.tokens.get(last.first_token..).and_then(<[_]>::last);
            let is_whole = last.depth == depth
                && last_token.is_none_or(|token| matches!(token.text, ";" | "}" | "," | ":"));
            last.left_out_from = last.left_out_from.or((!is_whole).then_some(line.end));
        }
        last.first_token = self.tokens.len();
        open.pop_if(|_| is_last);
    }
}

/// Of the token, comment or space with which the text begins.
fn length_of_token(text: &str) -> usize {
    let through = |start: usize, end: &str| {
        text.get(start..).and_then(|rest| rest.find(end)).map_or(text.len(), |at| start + at + end.len())
    };
    let first = text.chars().next().unwrap_or(' ');
    match first {
        '/' if text.starts_with("//") => text.find('\n').unwrap_or(text.len()),
        '/' if text.starts_with("/*") => through(2, "*/"),
        ':' if text.starts_with("::") => 2,
        'R' if let Some((mark, _)) = text
            .strip_prefix("R\"")
            .and_then(|rest| rest.get(..rest.floor_char_boundary(17))?.split_once('(')) =>
        {
            through(2, &format!("){mark}\""))
        }
        '"' | '\'' => {
            let mut is_escaped = false;
            let ends = |c: char| {
                !std::mem::replace(&mut is_escaped, false) && {
                    is_escaped = c == '\\';
                    c == first || c == '\n'
                }
            };
            let end = text.get(1..).and_then(|rest| rest.find(ends));
            end.map_or(text.len(), |end| end + 1 + usize::from(text.as_bytes().get(end + 1) != Some(&b'\n')))
        }
        // A number may have a `'` between its digits.
        _ if first.is_alphanumeric() || first == '_' => text
            .find(|c: char| !(c.is_alphanumeric() || c == '_' || (c == '\'' && first.is_ascii_digit())))
            .unwrap_or(text.len()),
        _ => first.len_utf8(),
    }
}
