//! Cutting the text of a query into its parts.

use super::query::QueryError;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Token {
    /// A word, or what was between quotes.
    Text(String),
    Expression(String),
    Filter {
        field: Field,
        value: String,
        is_negated: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Path,
    Language,
}

const FIELDS: [(&str, Field); 3] =
    [("path:", Field::Path), ("lang:", Field::Language), ("language:", Field::Language)];

/// Quotes and slashes count only at the start of a word, so most pasted code stays plain text.
pub(super) fn split(text: &str) -> Result<Vec<Token>, QueryError> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let (token, after) = first(rest)?;
        if token != Token::Text(String::new()) {
            tokens.push(token);
        }
        rest = after.trim_start();
    }
    Ok(tokens)
}

fn first(text: &str) -> Result<(Token, &str), QueryError> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    for (name, field) in FIELDS {
        // `path::Path` is code.
        if let Some(rest) = unsigned.strip_prefix(name)
            && !rest.starts_with(':')
        {
            let (value, after) = word_or_phrase(rest)?;
            if value.is_empty() {
                return Err(QueryError(format!(
                    "`{name}` needs a value right after it. To find it as text, put it in quotes."
                )));
            }
            return Ok((Token::Filter { field, value, is_negated: text.starts_with('-') }, after));
        }
    }
    if let Some((source, after)) = expression(text) {
        return Ok((Token::Expression(source.into()), after));
    }
    word_or_phrase(text).map(|(text, after)| (Token::Text(text), after))
}

/// It ends at a slash that ends a word. Without one, as in `/usr/bin`, the text is no expression.
fn expression(text: &str) -> Option<(&str, &str)> {
    let inside = text.strip_prefix('/')?;
    if inside.starts_with(|c: char| c == '/' || c == '*' || c.is_whitespace()) {
        return None;
    }
    let mut chars = inside.char_indices();
    while let Some((at, c)) = chars.next() {
        let after = chars.as_str();
        if c == '\\' {
            chars.next();
        } else if c == '/' && after.chars().next().is_none_or(char::is_whitespace) {
            return Some((inside.split_at(at).0, after));
        }
    }
    None
}

fn word_or_phrase(text: &str) -> Result<(String, &str), QueryError> {
    let Some(inside) = text.strip_prefix('"') else {
        let (word, after) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
        return Ok((word.into(), after));
    };
    let mut phrase = String::new();
    let mut chars = inside.chars();
    while let Some(c) = chars.next() {
        match c {
            '"' => return Ok((phrase, chars.as_str())),
            '\\' if chars.as_str().starts_with(['"', '\\']) => phrase.extend(chars.next()),
            _ => phrase.push(c),
        }
    }
    Err(QueryError(r#"A phrase has no closing quote. Inside a phrase, write a quote as `\"`."#.into()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn each_kind_is_read() {
        let expected = [
            Token::Text("a".into()),
            Token::Text("b c".into()),
            Token::Expression(r"d e/f\/ g".into()),
            Token::Filter { field: Field::Path, value: "my docs".into(), is_negated: true },
            Token::Filter { field: Field::Language, value: "c++".into(), is_negated: false },
        ];
        assert_eq!(split(r#" a "b c" "" /d e/f\/ g/ -path:"my docs" lang:c++"#).unwrap(), expected);
    }

    #[test]
    fn pasted_code_stays_text() {
        for code in [r#"print("hi")"#, "/usr/bin", "// a / b /", "/* a */", "path::Path", "-x", "std::path:a"]
        {
            let words = Vec::from_iter(code.split(' ').map(|word| Token::Text(word.into())));
            assert_eq!(split(code).unwrap(), words);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(23), failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_text_can_be_quoted(text in r#"(path:|[a"/\\ é-]){1,10}"#) {
            let quoted = format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\""));
            prop_assert_eq!(split(&quoted).unwrap(), [Token::Text(text)]);
        }

        #[test]
        fn only_a_quote_or_a_filter_can_be_wrong(text in r#"(lang:|[a"/\\ é\u{a0}-]){0,12}"#) {
            prop_assert!(split(&text).is_ok() || text.contains(['"', ':']));
        }
    }
}
