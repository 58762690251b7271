//! Colours for a few lines of a file, as a diff needs them.
//!
//! Parsing a whole file for ten of its lines would take most of a diff's time. The grammars cope with a fragment, as
//! long as it neither begins nor ends inside a comment or a string, so each fragment is widened until it does not.

use std::ops::Range;

use crate::Language;
use crate::highlight::{MAX_HIGHLIGHT_BYTES, Run, push_piece};

/// A fragment also grows by up to this many lines to reach a blank one, where a statement is likely to begin or end.
const LINES_TO_BLANK: usize = 6;
/// A page may have a hundred files, each with two sides.
const MAX_SLOW_BYTES: usize = 16 << 10;

/// The colours of some lines of one text.
#[derive(Default)]
pub struct Colours {
    /// Of the fragments, joined.
    runs: Vec<Run>,
    /// Each line's number, and where it begins in the joined fragments.
    starts: Vec<(usize, usize)>,
}

/// What one line gets besides its colours. Both lists ascend, and count in the line's bytes.
#[derive(Default)]
pub struct Decorations<'a> {
    pub marks: &'a [Range<usize>],
    pub links: &'a [(Range<usize>, String)],
}

impl Colours {
    /// `wanted` holds ascending ranges of line numbers, which count from 1.
    pub fn of(text: &str, language: Language, wanted: &[Range<usize>]) -> Self {
        if wanted.is_empty() {
            return Self::default();
        }
        let lines: Vec<&str> = text.split_inclusive('\n').collect();
        let begins_outside = begins_outside(&lines, language);
        let mut joined = String::new();
        let mut starts = Vec::new();
        let mut taken = 0;
        for range in wanted {
            let Range { start, end } = widened(&lines, &begins_outside, range.start - 1..range.end - 1);
            for (at, line) in lines.iter().enumerate().take(end).skip(start.max(taken)) {
                starts.push((at + 1, joined.len()));
                joined.push_str(line);
            }
            taken = taken.max(end);
        }
        if joined.len() > if language.is_slow() { MAX_SLOW_BYTES } else { MAX_HIGHLIGHT_BYTES } {
            return Self::default();
        }
        Self { runs: language.styled_runs(&joined).unwrap_or_default(), starts }
    }

    /// Writes `text`, which is the line with this number or the start of it, as HTML.
    pub fn write_line(&self, html: &mut String, number: usize, text: &str, decorations: &Decorations<'_>) {
        let found = self.starts.binary_search_by_key(&number, |(number, _)| *number).ok();
        let (offset, runs) = match found.and_then(|at| self.starts.get(at)) {
            Some(&(_, offset)) => {
                (offset, self.runs.split_at(self.runs.partition_point(|run| run.end <= offset)).1)
            }
            None => (0, [].as_slice()),
        };
        let mut runs = runs.iter().peekable();
        let mut marks = decorations.marks.iter().peekable();
        let mut links = decorations.links.iter().peekable();
        let mut at = 0;
        while at < text.len() {
            while runs.next_if(|run| run.end <= offset + at).is_some() {}
            while marks.next_if(|mark| mark.end <= at).is_some() {}
            while links.next_if(|(link, _)| link.end <= at).is_some() {}
            // A piece ends wherever a colour, a mark or a link begins or ends.
            let next_edge = |range: &Range<usize>| if range.start > at { range.start } else { range.end };
            let edges = [
                runs.peek().map(|run| run.end - offset),
                marks.peek().map(|mark| next_edge(mark)),
                links.peek().map(|(link, _)| next_edge(link)),
            ];
            let end = text.ceil_char_boundary(edges.into_iter().flatten().fold(text.len(), usize::min));
            let mark = marks.peek().filter(|mark| mark.start <= at);
            let href = links.peek().filter(|(link, _)| link.start <= at).map(|(_, href)| href.as_str());
            if mark.is_some_and(|mark| mark.start == at) {
                html.push_str("<mark>");
            }
            push_piece(
                html,
                text.get(at..end).unwrap_or_default(),
                runs.peek().and_then(|run| run.class),
                href,
            );
            if mark.is_some_and(|mark| mark.end <= end || end == text.len()) {
                html.push_str("</mark>");
            }
            at = end;
        }
    }
}

/// Both ranges are of positions in `lines`.
fn widened(lines: &[&str], begins_outside: &[bool], Range { start, end }: Range<usize>) -> Range<usize> {
    let is_safe = |at: &usize| begins_outside.get(*at).copied().unwrap_or(true);
    let is_blank = |at: &usize| lines.get(*at).is_none_or(|line| line.trim().is_empty());
    let start = (start.saturating_sub(LINES_TO_BLANK)..=start).rfind(is_blank).unwrap_or(start);
    let end = (end..end + LINES_TO_BLANK).find(is_blank).unwrap_or(end);
    (0..=start).rfind(is_safe).unwrap_or(0)..(end..).find(is_safe).unwrap_or(end)
}

/// For each line, whether it begins outside every comment and string that can span lines. This reads only their
/// delimiters, and a mistake costs some colours or some time.
fn begins_outside(lines: &[&str], language: Language) -> Vec<bool> {
    let (pairs, line_comment): (&[(&str, &str)], _) = match language.name() {
        "Python" | "TOML" => (&[("\"\"\"", "\"\"\""), ("'''", "'''")], "#"),
        "Go" | "JavaScript" | "TypeScript" => (&[("/*", "*/"), ("`", "`")], "//"),
        "Rust" => (&[("/*", "*/"), ("r#\"", "\"#")], "//"),
        "C" | "C++" | "C#" | "CSS" | "Java" | "SQL" => (&[("/*", "*/"), ("\"\"\"", "\"\"\"")], "//"),
        "Markdown" => (&[("```", "```")], "\0"),
        "Shell" | "Makefile" => (&[], "#"),
        name if language.has_line_grammar() && !["Svelte", "Vue Component"].contains(&name) => {
            (&[("/*", "*/"), ("\"\"\"", "\"\"\"")], "//")
        }
        // These nest, and a fragment of them seldom parses. They are read from their first line.
        _ => return (0..lines.len()).map(|at| at == 0).collect(),
    };
    let mut awaited: Option<&str> = None;
    let begins_outside = |line: &&str| {
        let is_outside = awaited.is_none();
        let mut rest = *line;
        loop {
            let found = match awaited {
                Some(closing) => rest.find(closing).map(|at| (at + closing.len(), None)),
                None => {
                    let code = rest.split(line_comment).next().unwrap_or_default();
                    let openings = pairs.iter().filter_map(|(opening, closing)| {
                        Some((code.find(opening)? + opening.len(), Some(*closing)))
                    });
                    openings.min()
                }
            };
            let Some((after, closing)) = found else { return is_outside };
            awaited = closing;
            rest = rest.get(after..).unwrap_or_default();
        }
    };
    lines.iter().map(begins_outside).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::{escape_into, highlight_lines};

    fn line(text: &str, language: &str, number: usize, decorations: &Decorations<'_>) -> String {
        let colours = Colours::of(
            text,
            Language::named(language).unwrap(),
            std::slice::from_ref(&(number..number + 1)),
        );
        let mut html = String::new();
        colours.write_line(&mut html, number, text.lines().nth(number - 1).unwrap_or_default(), decorations);
        html
    }

    #[test]
    fn a_line_deep_in_a_comment_or_after_one_has_the_colours_that_the_whole_file_gives_it() {
        let prose = "for all of this\n\n".repeat(10);
        for (language, text) in [
            ("py", format!("\"\"\"\n{prose}\"\"\"\n\nreturn 1\n")),
            ("c", format!("// a/*\n/*\n{prose}*/\n\nint a = 1;\n")),
            ("js", format!("let a = `\n{prose}`;\n\nlet b = 1;\n")),
            ("json", format!("{{\"a\": {{\n{}\"c\": 1}}}}\n", "\"b\": 2,\n".repeat(20))),
        ] {
            for (at, whole) in highlight_lines(&text, Language::named(language)).iter().enumerate() {
                assert_eq!(line(&text, language, at + 1, &Decorations::default()), *whole, "{language} {at}");
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..Default::default() })]

        #[test]
        fn decorating_keeps_every_character(text in "(fn |/\\*|\\*/|[\"<&a1é( ]){1,20}", cuts in prop::array::uniform4(0..40_usize)) {
            let [a, b, c, d] = cuts.map(|at| text.floor_char_boundary(at));
            let mark = a.min(b)..a.max(b);
            let links = [(c.min(d)..c.max(d), "\"<".to_owned())];
            let html = line(&text, "rust", 1, &Decorations { marks: std::slice::from_ref(&mark), links: &links });
            prop_assert_eq!(html.matches("<mark>").count(), html.matches("</mark>").count());
            let without_tags: String = html.split('<').map(|part| part.rsplit('>').next().unwrap()).collect();
            let mut escaped = String::new();
            escape_into(&mut escaped, &text);
            prop_assert_eq!(without_tags, escaped);
        }
    }
}
