//! What a program wrote to a terminal, as text with colours. Every other escape sequence is dropped.

use anstyle_parse::{DefaultCharAccumulator, Params, Parser, Perform};

use crate::escape_into;

/// In the order of their codes. The stylesheet has a class for each.
const COLOURS: [&str; 8] = ["black", "red", "green", "yellow", "blue", "magenta", "cyan", "white"];

#[derive(Default)]
pub struct TerminalText {
    text: String,
    /// Where in the text each style begins.
    styles: Vec<(usize, Style)>,
    line_start: usize,
    /// A carriage return has come, so the next character begins the line again, as in a progress bar.
    is_returned: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Style {
    colour: Option<&'static str>,
    is_bold: bool,
    is_dim: bool,
}

impl TerminalText {
    pub fn parse(output: &str) -> Self {
        let mut parsed = Self::default();
        for line in output.split_inclusive('\n') {
            // A sequence that is never closed would otherwise swallow all that follows.
            let mut parser = Parser::<DefaultCharAccumulator>::new();
            line.trim_end_matches('\n').bytes().for_each(|byte| parser.advance(&mut parsed, byte));
            if line.ends_with('\n') {
                parsed.text.push('\n');
                parsed.line_start = parsed.text.len();
                parsed.is_returned = false;
            }
        }
        parsed
    }

    pub fn plain(&self) -> &str {
        &self.text
    }

    pub fn html(&self) -> String {
        let mut html = String::new();
        let starts = [(0, Style::default())].into_iter().chain(self.styles.iter().copied());
        let ends = self.styles.iter().map(|(start, _)| *start).chain([self.text.len()]);
        for ((start, style), end) in starts.zip(ends) {
            let text = self.text.get(start..end).unwrap_or_default();
            if style == Style::default() || text.is_empty() {
                escape_into(&mut html, text);
                continue;
            }
            let names = [style.colour, style.is_bold.then_some("bold"), style.is_dim.then_some("dim")];
            let classes = Vec::from_iter(names.into_iter().flatten().map(|name| format!("ansi-{name}")));
            html.push_str(&format!("<span class=\"{}\">", classes.join(" ")));
            escape_into(&mut html, text);
            html.push_str("</span>");
        }
        html
    }

    fn style(&self) -> Style {
        self.styles.last().map(|(_, style)| *style).unwrap_or_default()
    }

    fn set_style(&mut self, style: Style) {
        self.styles.pop_if(|(start, _)| *start == self.text.len());
        if style != self.style() {
            self.styles.push((self.text.len(), style));
        }
    }

    fn push(&mut self, character: char) {
        if std::mem::take(&mut self.is_returned) {
            let style = self.style();
            self.text.truncate(self.line_start);
            self.styles.truncate(self.styles.partition_point(|(start, _)| *start < self.line_start));
            self.set_style(style);
        }
        self.text.push(character);
    }
}

impl Perform for TerminalText {
    fn print(&mut self, character: char) {
        if !character.is_control() {
            self.push(character);
        }
    }

    fn execute(&mut self, byte: u8) {
        match byte {
            b'\t' => self.push('\t'),
            b'\r' => self.is_returned = true,
            _ => {}
        }
    }

    fn csi_dispatch(&mut self, params: &Params, intermediates: &[u8], _: bool, action: u8) {
        if action != b'm' || !intermediates.is_empty() {
            return;
        }
        let mut style = self.style();
        let mut codes = params.iter().flatten().copied();
        while let Some(code) = codes.next() {
            match code {
                0 => style = Style::default(),
                1 => style.is_bold = true,
                2 => style.is_dim = true,
                22 => style = Style { colour: style.colour, ..Style::default() },
                30..=37 | 90..=97 => style.colour = colour(code % 10),
                38 => style.colour = extended_colour(&mut codes),
                39 => style.colour = None,
                // A background is not shown, but its numbers must not be read as codes.
                48 | 58 => drop(extended_colour(&mut codes)),
                _ => {}
            }
        }
        self.set_style(style);
    }
}

fn colour(index: u16) -> Option<&'static str> {
    COLOURS.get(usize::from(index)).copied()
}

/// The nearest of the eight, which can be read on both a light and a dark page.
fn extended_colour(codes: &mut impl Iterator<Item = u16>) -> Option<&'static str> {
    let [red, green, blue] = match (codes.next()?, codes.next()?) {
        (5, index @ 0..16) => return colour(index % 8),
        (5, index @ 16..232) => [(index - 16) / 36, (index - 16) / 6 % 6, (index - 16) % 6],
        (2, red) => [red, codes.next()?, codes.next()?],
        _ => return None,
    };
    let half = red.max(green).max(blue) / 2;
    colour(u16::from(red > half) + 2 * u16::from(green > half) + 4 * u16::from(blue > half))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn html(output: &str) -> String {
        TerminalText::parse(output).html()
    }

    #[test]
    fn colours_are_kept_and_other_sequences_dropped() {
        assert_eq!(html("a\x1b[1;31mb\nc\x1b[0md"), "a<span class=\"ansi-red ansi-bold\">b\nc</span>d");
        assert_eq!(html("\x1b[38;5;46mé\x1b[m"), "<span class=\"ansi-green\">é</span>");
        assert_eq!(html("\x1b[48;2;1;31;1ma\x1b[38;2;255;0;0mb"), "a<span class=\"ansi-red\">b</span>");
        assert_eq!(html("\x1b]8;;https://example.com\x07link\x1b[2J\x07<b>"), "link&lt;b&gt;");
        assert_eq!(html("\x1b]0;never closed\nnext"), "\nnext");
    }

    #[test]
    fn a_progress_bar_leaves_its_last_state() {
        assert_eq!(
            html("one\r\n\x1b[32m10%\r\x1b[31m100%\r\n"),
            "one\n<span class=\"ansi-red\">100%\n</span>"
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(17), failure_persistence: None, ..Default::default() })]

        #[test]
        fn output_stays_text(output in "(\x1b\\[|\x1b\\]|[0-9;m<>&\"é\r\n\0\u{9b}]|31m|38;5;){0,30}") {
            let parsed = TerminalText::parse(&output);
            prop_assert!(parsed.plain().chars().all(|c| !c.is_control() || c == '\n'));
            let html = parsed.html().replace("</span>", "");
            let mut pieces = html.split("<span class=\"ansi-");
            let first = pieces.next().unwrap().to_owned();
            let without_tags = pieces.fold(first, |text, piece| text + piece.split_once("\">").unwrap().1);
            let mut escaped = String::new();
            escape_into(&mut escaped, parsed.plain());
            prop_assert_eq!(without_tags, escaped);
        }
    }
}
