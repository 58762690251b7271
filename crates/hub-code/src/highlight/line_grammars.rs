//! Colours for the languages that have no tree-sitter parser here, from Sublime Text's grammars.

use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread::JoinHandle;
use std::time::Instant;

use once_cell::sync::Lazy;
use two_face::re_exports::syntect::easy::ScopeRangeIterator;
use two_face::re_exports::syntect::parsing::{ParseState, Scope, ScopeStack, SyntaxReference, SyntaxSet};

use super::{BUDGET, Run};

/// Some patterns take more than linear time in a line's length, so a longer line stays plain.
const MAX_LINE_BYTES: usize = 2000;
const MAX_OVERDUE_THREADS: usize = 2;
/// The compiled patterns of one grammar can take 20 MB.
const MAX_COMPILED_GRAMMARS: usize = 12;

/// The start of a scope's name, and its CSS class. The first match counts, and `None` is the plain colour.
const CLASSES: [(&str, Option<&str>); 29] = [
    ("comment", Some("c")),
    ("constant", Some("n")),
    ("entity.name.function", Some("f")),
    ("entity.name.section", Some("h")),
    ("entity.name.tag", Some("k")),
    ("entity.name", Some("t")),
    ("entity.other.attribute-name", Some("a")),
    ("entity.other.inherited-class", Some("t")),
    ("keyword.operator.word", Some("k")),
    ("keyword.operator", None),
    ("keyword", Some("k")),
    ("markup.deleted", Some("n")),
    ("markup.heading", Some("h")),
    ("markup.inserted", Some("s")),
    ("markup.raw", Some("s")),
    ("markup.underline.link", Some("s")),
    ("meta.diff", Some("p")),
    ("meta.interpolation", None),
    ("meta.mapping.key", Some("p")),
    ("storage", Some("k")),
    ("string", Some("s")),
    ("support.class", Some("t")),
    ("support.constant", Some("n")),
    ("support.function", Some("f")),
    ("support.type", Some("t")),
    ("variable.annotation", Some("a")),
    ("variable.function", Some("f")),
    ("variable.language", Some("k")),
    ("variable.other.member", Some("p")),
];

/// Names that GitHub knows, and an extension by which the grammars know the same language.
const ALIASES: [(&str, &str); 9] = [
    ("containerfile", "dockerfile"),
    ("docker", "dockerfile"),
    ("fsharp", "fs"),
    ("objc", "m"),
    ("objectivec", "m"),
    ("patch", "diff"),
    ("protobuf", "proto"),
    ("viml", "vim"),
    ("vimscript", "vim"),
];

/// For the grammars' names, and read at the first need. Nothing is parsed with this copy, so it stays small.
static SYNTAXES: Lazy<SyntaxSet> = Lazy::new(two_face::syntax::extra_newlines);

static SCOPES: Lazy<Vec<(Scope, Option<&str>)>> =
    Lazy::new(|| CLASSES.iter().filter_map(|(name, class)| Some((Scope::new(name).ok()?, *class))).collect());

static COMPILED: Mutex<Option<Compiled>> = Mutex::new(None);

/// A set keeps each pattern that it has compiled, so the only way to free them is to replace the set.
struct Compiled {
    set: Arc<SyntaxSet>,
    used: Vec<&'static str>,
}

impl Compiled {
    fn set_for(slot: &mut Option<Self>, name: &'static str) -> Arc<SyntaxSet> {
        slot.take_if(|old| old.used.len() >= MAX_COMPILED_GRAMMARS && !old.used.contains(&name));
        let Self { set, used } = slot.get_or_insert_with(|| Self {
            set: Arc::new(two_face::syntax::extra_newlines()),
            used: Vec::new(),
        });
        if !used.contains(&name) {
            used.push(name);
        }
        set.clone()
    }
}

/// Threads that were still inside one line when their time ran out.
static OVERDUE: Mutex<Vec<JoinHandle<Option<()>>>> = Mutex::new(Vec::new());

/// Goes by the file's whole name, its extension, and then its `#!` line.
pub(crate) fn detect(name: &str, content: &str) -> Option<&'static SyntaxReference> {
    let by_extension = |word| SYNTAXES.find_syntax_by_extension(unaliased(word));
    // A script called `d` or `r` is not in that language.
    let is_known_whole = name.contains('.') || name.to_ascii_lowercase().ends_with("file");
    let by_name = if is_known_whole { by_extension(name) } else { None };
    let found = by_name.or_else(|| by_extension(name.rsplit_once('.')?.1)).or_else(|| {
        let line =
            content.lines().next().filter(|line| line.starts_with("#!") && line.len() <= MAX_LINE_BYTES)?;
        SYNTAXES.find_syntax_by_first_line(line)
    });
    found.filter(has_colours)
}

/// By the word after a code fence.
pub(crate) fn named(word: &str) -> Option<&'static SyntaxReference> {
    if word.is_empty() {
        return None;
    }
    SYNTAXES.find_syntax_by_token(unaliased(word)).filter(has_colours)
}

/// The terms of the grammars, which a copy of the binary must come with.
pub fn grammar_licences() -> String {
    let mut text = String::new();
    two_face::acknowledgement::listing().for_syntaxes().iter().for_each(|each| each.write_md(&mut text));
    text
}

fn unaliased(word: &str) -> &str {
    ALIASES.iter().find(|(alias, _)| alias.eq_ignore_ascii_case(word)).map_or(word, |(_, known)| known)
}

fn has_colours(syntax: &&SyntaxReference) -> bool {
    syntax.name != "Plain Text"
}

/// The runs of as many lines as the time allows.
///
/// The parser cannot be interrupted inside a line, so it has a thread of its own, which the caller can leave behind.
pub(crate) fn styled_runs(text: &str, syntax: &'static SyntaxReference) -> Option<Vec<Run>> {
    let overdue = || OVERDUE.lock().unwrap_or_else(PoisonError::into_inner);
    overdue().retain(|thread| !thread.is_finished());
    if overdue().len() >= MAX_OVERDUE_THREADS {
        return None;
    }
    let deadline = Instant::now() + BUDGET;
    let (sender, lines) = mpsc::channel();
    let text = text.to_owned();
    let thread = std::thread::Builder::new().spawn(move || parse(&text, syntax, &sender)).ok()?;
    let mut runs = Vec::<Run>::new();
    while let Some(left) = deadline.checked_duration_since(Instant::now()) {
        match lines.recv_timeout(left) {
            Ok(line) => {
                for run in line {
                    runs.pop_if(|previous| previous.class == run.class);
                    runs.push(run);
                }
            }
            Err(mpsc::RecvTimeoutError::Disconnected) => return Some(runs),
            Err(mpsc::RecvTimeoutError::Timeout) => break,
        }
    }
    overdue().push(thread);
    Some(runs)
}

/// Sends the runs of each line, until nobody listens.
fn parse(text: &str, syntax: &'static SyntaxReference, sender: &mpsc::Sender<Vec<Run>>) -> Option<()> {
    let set = Compiled::set_for(&mut COMPILED.lock().unwrap_or_else(PoisonError::into_inner), &syntax.name);
    let mut state = ParseState::new(set.find_syntax_by_scope(syntax.scope)?);
    let mut stack = ScopeStack::new();
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        let mut runs = Vec::new();
        if line.len() > MAX_LINE_BYTES {
            runs.push(Run { end: start + line.len(), class: None });
        } else {
            let changes = state.parse_line(line, &set).ok()?;
            for (range, change) in ScopeRangeIterator::new(&changes, line) {
                stack.apply(change).ok()?;
                if !range.is_empty() {
                    runs.push(Run { end: text.ceil_char_boundary(start + range.end), class: class(&stack) });
                }
            }
        }
        start += line.len();
        sender.send(runs).ok()?;
    }
    Some(())
}

/// The innermost scope that has a class decides.
fn class(stack: &ScopeStack) -> Option<&'static str> {
    let known = |scope: &Scope| SCOPES.iter().find(|(prefix, _)| prefix.is_prefix_of(*scope));
    stack.as_slice().iter().rev().find_map(known)?.1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Language, highlight_lines};

    #[test]
    fn rarer_languages_are_found_for_display_and_not_for_the_index() {
        for (name, content, expected) in [
            ("a/Main.hs", "", Some("Haskell")),
            ("App.KT", "", Some("Kotlin")),
            ("Containerfile", "", Some("Dockerfile")),
            ("CMakeLists.txt", "", Some("CMake")),
            ("bin/tool", "#!/usr/bin/perl\n", Some("Perl")),
            ("bin/r", "", None),
            ("notes.txt", "", None),
        ] {
            assert_eq!(Language::for_display(name, content).map(Language::name), expected, "{name}");
            assert!(Language::detect(name, content).is_none(), "{name}");
        }
        assert_eq!(Language::for_display("a.h", "").map(Language::name), Some("C"));
        assert!(ALIASES.iter().all(|(alias, _)| named(alias).is_some()));
    }

    #[test]
    fn a_line_that_is_too_long_stays_plain_and_the_next_has_colours() {
        let long = format!("+{}", "é".repeat(MAX_LINE_BYTES / 2));
        let lines = highlight_lines(&format!("+<a>\n{long}\n-b\n"), Language::for_fence("diff"));
        assert_eq!(lines, [r#"<span class="s">+&lt;a&gt;</span>"#, &long, r#"<span class="n">-b</span>"#]);
    }

    #[test]
    fn compiled_grammars_are_freed_to_make_room() {
        let names = Vec::from_iter(SYNTAXES.syntaxes().iter().map(|syntax| syntax.name.as_str()));
        let mut slot = None;
        let first = Arc::downgrade(&Compiled::set_for(&mut slot, names[0]));
        for name in names[..MAX_COMPILED_GRAMMARS].iter().rev() {
            Compiled::set_for(&mut slot, name);
        }
        assert!(first.upgrade().is_some());
        Compiled::set_for(&mut slot, names[MAX_COMPILED_GRAMMARS]);
        assert!(first.upgrade().is_none());
    }

    #[test]
    fn the_grammars_come_with_their_terms() {
        assert!(grammar_licences().contains("Permission is hereby granted"));
    }
}
