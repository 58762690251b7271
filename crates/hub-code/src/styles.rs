//! The CSS class for each of the grammars' capture names.

/// Tree-sitter's capture names, and the CSS class of each.
pub(super) const STYLES: [(&str, &str); 29] = [
    ("attribute", "a"),
    ("boolean", "n"),
    ("comment", "c"),
    ("conditional", "k"),
    ("constant", "n"),
    ("constructor", "t"),
    ("escape", "n"),
    ("float", "n"),
    ("function", "f"),
    ("include", "k"),
    ("keyword", "k"),
    ("label", "a"),
    ("module", "t"),
    ("number", "n"),
    ("property", "p"),
    ("punctuation.special", "k"),
    ("repeat", "k"),
    ("string", "s"),
    ("string.escape", "n"),
    ("string.special.key", "p"),
    ("tag", "k"),
    ("text.literal", "s"),
    ("text.reference", "p"),
    ("text.title", "h"),
    ("text.uri", "s"),
    ("type", "t"),
    ("variable.builtin", "k"),
    // Code inside a string, such as `${name}`, goes back to the plain colour.
    ("embedded", "e"),
    ("none", "e"),
];

pub(crate) fn capture_names() -> [&'static str; STYLES.len()] {
    STYLES.map(|(capture, _)| capture)
}
