//! Takes out of C and C++ what the grammar cannot read without a preprocessor: `#if` lines, and the macros that stand
//! among a declaration's words. Every byte keeps its place.

mod tokens;

use std::ops::Range;

use self::tokens::Token;
use crate::outline::dialect::narrow;
use crate::outline::words;

/// The words of a declaration that are neither its type nor its name.
const SPECIFIERS: &str = "_Noreturn class const consteval constexpr constinit enum explicit extern final friend inline \
    mutable register restrict static struct template thread_local typedef typename union using virtual volatile";
const BUILTIN_TYPES: &str = "char double float int long short signed unsigned";
/// No declaration's type comes before one of these.
const OPENERS: &str =
    "} class enum extern namespace private protected public static struct template typedef using";
/// How far a declaration's head, or a macro's arguments, are followed.
const MAX_TOKENS: usize = 400;

pub(in crate::outline) struct Plain<'s> {
    pub(in crate::outline) text: String,
    /// In the order of the text.
    pub(in crate::outline) hidden: Vec<Hidden<'s>>,
    /// The words beside a `##`.
    pub(in crate::outline) pasted: Vec<&'s str>,
}

/// A macro's name that was taken out, and is a reference all the same.
pub(in crate::outline) struct Hidden<'s> {
    pub(in crate::outline) name: &'s str,
    pub(in crate::outline) at: usize,
    pub(in crate::outline) line: u32,
}

struct Declarations<'t, 's> {
    tokens: &'t [Token<'s>],
    unwanted: Vec<Range<usize>>,
}

impl<'s> Plain<'s> {
    pub(in crate::outline) fn of(source: &'s str) -> Self {
        let scan = tokens::scan(source);
        let mut declarations = Declarations { tokens: &scan.tokens, unwanted: scan.conditionals };
        declarations.run();
        let mut unwanted = declarations.unwanted;
        let mut names = Vec::from_iter(unwanted.iter().flat_map(|range| {
            let found =
                words(source.get(range.clone()).unwrap_or_default()).filter(|(_, word)| is_macro(word));
            found.map(|(at, word)| (range.start + at, word))
        }));
        names.sort_unstable();
        names.dedup();
        let (mut line, mut counted) = (1, 0);
        let hidden = names.into_iter().map(|(at, name)| {
            line += narrow(
                source.get(std::mem::replace(&mut counted, at)..at).unwrap_or_default().matches('\n').count(),
            );
            Hidden { name, at, line }
        });
        let hidden = hidden.collect();

        unwanted.extend(scan.comments_in_directives);
        let mut bytes = source.as_bytes().to_vec();
        for range in unwanted {
            bytes
                .get_mut(range)
                .into_iter()
                .flatten()
                .filter(|byte| **byte != b'\n')
                .for_each(|byte| *byte = b' ');
        }
        Self {
            text: String::from_utf8(bytes).unwrap_or_else(|_| source.to_owned()),
            hidden,
            pasted: scan.pasted,
        }
    }
}

fn is_macro(word: &str) -> bool {
    let is_capitals =
        word.len() > 2 && word.contains(char::is_uppercase) && !word.contains(char::is_lowercase);
    (is_capitals && !word.starts_with(|c: char| c.is_ascii_digit()))
        || (word.starts_with("__") && word != "__attribute__")
}

fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|each| each == word)
}

fn is_word(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
}

impl Declarations<'_, '_> {
    fn text(&self, at: usize) -> &str {
        self.tokens.get(at).map_or("", |token| token.text)
    }

    fn begins_line(&self, at: usize) -> bool {
        self.tokens.get(at).is_none_or(|token| token.begins_line)
    }

    /// The position after the group that opens at `at`, or `at` if none does.
    fn after_group(&self, at: usize, [open, close]: [&str; 2], limit: usize) -> usize {
        let mut depth = 0;
        for position in (at..self.tokens.len()).take(limit) {
            depth += i32::from(self.text(position) == open) - i32::from(self.text(position) == close);
            if depth <= 0 {
                return if position == at { at } else { position + 1 };
            }
        }
        if limit == usize::MAX { self.tokens.len() } else { at }
    }

    /// The position after a word and its arguments.
    fn after_word(&self, at: usize) -> usize {
        self.after_group(at + 1, ["(", ")"], MAX_TOKENS)
    }

    fn hide(&mut self, positions: Range<usize>) {
        self.unwanted.extend(
            self.tokens
                .get(positions)
                .into_iter()
                .flatten()
                .map(|token| token.at..token.at + token.text.len()),
        );
    }

    /// Goes through the declarations outside functions.
    fn run(&mut self) {
        let mut at = 0;
        while at < self.tokens.len() {
            if let Some(next) = self.leading_macro(at) {
                at = next;
                continue;
            }
            let mut end = self.head(at);
            let is_enum = (at..end).any(|position| self.text(position) == "enum");
            let has_body = is_enum || ["(", "="].contains(&self.text(end));
            // A calling convention, as in `typedef int (WINAPI *name)(void)`.
            if self.text(end) == "("
                && is_macro(self.text(end + 1))
                && self.text(end + 2) == "*"
                && self.text(self.after_word(end.saturating_sub(1))) == "("
            {
                self.hide(end + 1..end + 2);
            }
            if self.text(end) == "(" {
                end = self.trailing_macros(self.after_group(end, ["(", ")"], MAX_TOKENS).max(end + 1));
            }
            let is_label = self.text(end) == ":"
                && !has_body
                && end <= at + 2
                && !is_among(self.text(at), "class struct");
            while !is_label && end < self.tokens.len() && !is_among(self.text(end), "; { }") {
                end += 1;
            }
            at = if has_body { self.after_group(end, ["{", "}"], usize::MAX) } else { end }.max(end + 1);
        }
    }

    /// Hides a macro that is a statement by itself, or that wraps a function's result. Returns where to go on.
    fn leading_macro(&mut self, at: usize) -> Option<usize> {
        let next = self.after_word(at);
        let following = self.text(next);
        // As in `EXPORT(void name(int))`, which holds a function's whole head.
        let name = (at + 2..next).find(|inner| !is_word(self.text(*inner)) && self.text(*inner) != "*");
        if is_macro(self.text(at))
            && name.is_some_and(|after| {
                after > at + 3 && self.text(after) == "(" && self.after_word(after - 1) == next - 1
            })
        {
            self.hide(at..at + 2);
            self.hide(next - 1..next);
            return Some(at + 2);
        }
        if !is_macro(self.text(at)) || !(is_word(following) || ["}", "", "~"].contains(&following)) {
            return None;
        }
        let names_function = self.text(next + 1) == "(" && !is_macro(following);
        if next > at + 3
            && names_function
            && self.text(at + 1) == "("
            && (at + 2..next - 1).all(|inner| is_word(self.text(inner)) || self.text(inner) == "*")
        {
            self.hide(at..at + 2);
            self.hide(next - 1..next);
            return Some(at + 2);
        }
        let is_one_of_several = self.begins_line(next)
            && is_macro(following)
            && self.begins_line(next + 1)
            && self.text(next + 2) != "(";
        (next > at + 1 || is_among(following, OPENERS) || following.is_empty() || is_one_of_several).then(
            || {
                self.hide(at..next);
                next
            },
        )
    }

    /// Hides the macros before a declaration's name, and returns the position after that name.
    fn head(&mut self, start: usize) -> usize {
        // Each is a word with its arguments, and may be the type, the name or a macro.
        let mut parts: Vec<Range<usize>> = Vec::new();
        let mut at = start;
        while at < self.tokens.len().min(start + MAX_TOKENS) && !is_among(self.text(at), "( ; = { } , [ :") {
            let text = self.text(at);
            let before =
                at.checked_sub(1).filter(|before| *before >= start).map_or("", |before| self.text(before));
            let mut next = at + 1;
            match text {
                "operator" => {
                    return (at..).take(4).find(|position| self.text(*position) == "(").unwrap_or(next);
                }
                "<" => next = self.after_group(at, ["<", ">"], MAX_TOKENS).max(next),
                "__attribute__" | "alignas" | "decltype" => next = self.after_word(at),
                _ if !is_word(text) || is_among(text, SPECIFIERS) || before == "::" => {}
                _ if is_among(text, BUILTIN_TYPES) && is_among(before, BUILTIN_TYPES) => {}
                _ => {
                    // With a type and a name before it, or a type's name after it, this is not the declared function.
                    let is_attribute =
                        parts.len() >= 2 && !parts.iter().any(|part| is_macro(self.text(part.start)));
                    if is_macro(text) && (is_attribute || is_among(before, "class struct")) {
                        next = self.after_word(at);
                    }
                    parts.push(at..next);
                }
            }
            at = next;
        }
        let defines_type = is_among(self.text(at), "{ :")
            && (start..at).any(|position| is_among(self.text(position), "class struct union enum"));
        let mut spare = parts.len().saturating_sub(if defines_type { 1 } else { 2 });
        for part in parts {
            if spare > 0 && is_macro(self.text(part.start)) {
                spare -= 1;
                self.hide(part);
            }
        }
        at
    }

    /// Hides the macros after a function's parameters, and returns the position after them.
    fn trailing_macros(&mut self, mut at: usize) -> usize {
        loop {
            let next = self.after_word(at);
            if is_macro(self.text(at)) {
                self.hide(at..next);
            } else if !is_among(self.text(at), "const final noexcept override") {
                return at;
            }
            at = next;
        }
    }
}
