pub(crate) mod line_grammars;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use tree_sitter_highlight::{HighlightConfiguration, HighlightEvent, Highlighter};

pub use self::line_grammars::grammar_licences;
use crate::Language;
use crate::styles::STYLES;
use crate::text::{MAX_LINE_CHARS, escape_into, shorten};

/// Larger or slower files are shown without colours.
pub(crate) const MAX_HIGHLIGHT_BYTES: usize = 512 << 10;
const BUDGET: Duration = Duration::from_secs(2);

/// One piece of HTML for each of `text.lines()`. A very long line is shortened, with a note.
pub fn highlight_lines(text: &str, language: Option<Language>) -> Vec<String> {
    highlight_linked_lines(text, language, &[])
}

/// Also makes a link of the word that begins at each of these bytes, which must ascend.
pub fn highlight_linked_lines(
    text: &str,
    language: Option<Language>,
    links: &[(usize, String)],
) -> Vec<String> {
    let mut links = links.iter().peekable();
    let language = language.filter(|_| text.len() <= MAX_HIGHLIGHT_BYTES);
    let runs = language.and_then(|language| language.styled_runs(text)).unwrap_or_default();
    let mut runs = runs.iter().peekable();
    let mut line_start = 0;
    let render = |raw: &str| {
        let (line, omitted) = shorten(raw.lines().next().unwrap_or_default(), MAX_LINE_CHARS);
        let mut at = line_start;
        let end = line_start + line.len();
        line_start += raw.len();
        let mut html = String::with_capacity(line.len() * 2);
        while at < end {
            while runs.next_if(|run| run.end <= at).is_some() {}
            let (until, class) = runs.peek().map_or((end, None), |run| (run.end.min(end), run.class));
            while links.next_if(|(start, _)| *start < at).is_some() {}
            let rest = text.get(at..until).unwrap_or_default();
            let word =
                rest.split(|c: char| !c.is_alphanumeric() && !"_$#".contains(c)).next().unwrap_or_default();
            // A link that begins here is consumed even if there is no word to put it on.
            let link_here = links.next_if(|(start, _)| *start == at);
            let link = if word.is_empty() { None } else { link_here };
            let piece = match (link, links.peek()) {
                (Some(_), _) => word,
                (None, next) => next.and_then(|(start, _)| rest.get(..start - at)).unwrap_or(rest),
            };
            push_piece(&mut html, piece, class, link.map(|(_, href)| href.as_str()));
            at += piece.len();
        }
        if omitted > 0 {
            html.push_str(&format!("<span class=\"omitted\">… {omitted} more characters</span>"));
        }
        html
    };
    text.split_inclusive('\n').map(render).collect()
}

pub(crate) fn push_piece(html: &mut String, piece: &str, class: Option<&str>, href: Option<&str>) {
    let tag = match (href, class) {
        (Some(_), _) => "a",
        (None, Some(_)) => "span",
        (None, None) => return escape_into(html, piece),
    };
    html.extend(["<", tag]);
    for (name, value) in [("class", class), ("href", href)] {
        if let Some(value) = value {
            html.extend([" ", name, "=\""]);
            escape_into(html, value);
            html.push('"');
        }
    }
    html.push('>');
    escape_into(html, piece);
    html.extend(["</", tag, ">"]);
}

/// A stretch of one style. It starts where the one before it ends.
pub(crate) struct Run {
    pub(crate) end: usize,
    pub(crate) class: Option<&'static str>,
}

pub(crate) fn styled_runs(text: &str, configuration: &HighlightConfiguration) -> Option<Vec<Run>> {
    let cancelled = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        let (_running, ended) = mpsc::channel::<()>();
        let cancelled = &cancelled;
        let watchdog = move || {
            if ended.recv_timeout(BUDGET) == Err(RecvTimeoutError::Timeout) {
                cancelled.store(1, Ordering::Relaxed);
            }
        };
        std::thread::Builder::new().spawn_scoped(scope, watchdog).ok()?;

        let mut highlighter = Highlighter::new();
        let mut runs = Vec::<Run>::new();
        let mut open = Vec::new();
        for event in
            highlighter.highlight(configuration, text.as_bytes(), None, Some(cancelled), |_| None).ok()?
        {
            match event.ok()? {
                HighlightEvent::HighlightStart(style) => open.push(STYLES.get(style.0)?.1),
                HighlightEvent::HighlightEnd => drop(open.pop()),
                HighlightEvent::Source { end, .. } => {
                    let class = open.last().copied().filter(|class| *class != "e");
                    runs.pop_if(|previous| previous.class == class);
                    runs.push(Run { end: text.ceil_char_boundary(end), class });
                }
            }
        }
        Some(runs)
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_style_that_spans_lines_is_closed_on_each() {
        assert_eq!(
            highlight_lines("/* <a>\r\nb */ fn\r\n", Language::named("rust"))[..1],
            [r#"<span class="c">/* &lt;a&gt;</span>"#]
        );
        assert!(
            highlight_lines("/* a\nb */", Language::named("c"))[1].starts_with(r#"<span class="c">b */"#)
        );
    }

    #[test]
    fn a_long_line_is_shortened_and_the_next_is_whole() {
        let lines = highlight_lines(&format!("{}\nafter", "é".repeat(MAX_LINE_CHARS + 7)), None);
        assert!(lines[0].ends_with("… 7 more characters</span>"));
        assert_eq!(lines[1], "after");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Default::default() })]

        #[test]
        fn highlighting_keeps_every_character(text in "(fn |let |/\\*|\\*/|[\"<>&'a1é说(){}\n ]){0,40}") {
            let links: Vec<_> = (0..text.len()).step_by(3).map(|at| (at, "\"<".to_owned())).collect();
            let without_tags = |html: &String| {
                html.split('<').map(|part| part.rsplit('>').next().unwrap()).collect::<String>()
            };
            let lines: Vec<_> = highlight_linked_lines(&text, Language::named("rust"), &links).iter().map(without_tags).collect();
            prop_assert_eq!(lines, highlight_lines(&text, None));
        }
    }
}
