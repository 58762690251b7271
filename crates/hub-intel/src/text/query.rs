//! What a search asks for: terms that must all match, in files that its filters admit.

use std::fmt;
use std::ops::Range;

use hub_git::model::ByteSlice;

use super::expression::Expression;
use super::filter::{self, Filter};
use super::tokens::{self, Token};
use crate::grams::Phrase;

const MAX_EXPRESSIONS: usize = 4;

#[derive(Default)]
pub struct Query {
    pub(super) terms: Vec<Term>,
    filters: Vec<Filter>,
}

pub(super) enum Term {
    Text { written: String, phrase: Phrase },
    Expression(Expression),
}

/// A sentence for whoever wrote the query.
#[derive(Debug)]
pub struct QueryError(pub(super) String);

impl Query {
    /// The whole text as one phrase.
    pub fn literal(text: &str) -> Self {
        Self { terms: Vec::from_iter((!text.is_empty()).then(|| Term::text(text.into()))), ..Self::default() }
    }

    /// Reads words, `"phrases"`, `/regular expressions/`, `path:` and `lang:`.
    pub fn parse(text: &str) -> Result<Self, QueryError> {
        let tokens = tokens::split(text)?;
        if tokens.iter().filter(|token| matches!(token, Token::Expression(_))).count() > MAX_EXPRESSIONS {
            return Err(QueryError(format!("A search takes at most {MAX_EXPRESSIONS} regular expressions.")));
        }
        let mut query = Self::default();
        for token in tokens {
            match token {
                Token::Text(text) => query.terms.push(Term::text(text)),
                Token::Expression(source) => query.terms.push(Term::Expression(Expression::new(&source)?)),
                Token::Filter { field, value, is_negated } => {
                    query.filters.push(Filter::new(field, &value, is_negated)?);
                }
            }
        }
        Ok(query)
    }

    pub fn is_empty(&self) -> bool {
        self.terms.is_empty() && self.filters.is_empty()
    }

    /// Without any, it asks for the files that its filters admit.
    pub fn has_terms(&self) -> bool {
        !self.terms.is_empty()
    }

    /// Its words and phrases, as they were written.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.terms.iter().filter_map(|term| match term {
            Term::Text { written, .. } => Some(written.as_str()),
            Term::Expression(_) => None,
        })
    }

    /// For what is searched by words alone. `None` if the query has more than words and phrases.
    pub fn as_words(&self) -> Option<String> {
        let texts = Vec::from_iter(self.texts());
        (self.filters.is_empty() && texts.len() == self.terms.len()).then(|| texts.join(" "))
    }

    pub fn admits_file(&self, path: &[u8], language: Option<&str>) -> bool {
        self.filters.is_empty() || filter::admits(&self.filters, &path.to_str_lossy(), language)
    }

    /// Whether each regular expression matches one of these texts.
    pub fn expressions_match(&self, texts: &[&str]) -> bool {
        self.terms.iter().all(|term| match term {
            Term::Text { .. } => true,
            Term::Expression(expression) => texts.iter().any(|text| expression.matches(text)),
        })
    }

    /// The bytes of the first match of any term.
    pub fn find_in(&self, line: &str) -> Option<Range<usize>> {
        let matches = self.terms.iter().filter_map(|term| match term {
            Term::Text { phrase, .. } => phrase.find_in(line),
            Term::Expression(expression) => expression.find_in(line),
        });
        matches.min_by_key(|found| found.start)
    }

    pub(super) fn required_phrases(&self) -> impl Iterator<Item = &Phrase> {
        self.terms.iter().flat_map(|term| match term {
            Term::Text { phrase, .. } => std::slice::from_ref(phrase),
            Term::Expression(expression) => expression.required.as_slice(),
        })
    }
}

impl Term {
    fn text(written: String) -> Self {
        Self::Text { phrase: Phrase::new(&written), written }
    }

    pub(super) fn matches(&self, line: &str, folded_line: &str) -> bool {
        match self {
            Self::Text { phrase, .. } => folded_line.contains(&phrase.folded),
            Self::Expression(expression) => expression.matches(line),
        }
    }
}

impl fmt::Display for QueryError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filters_choose_files() {
        let files = [("src/Main.rs", "Rust"), ("web/src/app.py", "Python"), ("src/a/b.rs", "Rust")];
        for (text, expected) in [
            ("path:SRC/", [true, true, true]),
            ("path:/src", [true, false, true]),
            ("path:./src", [true, false, true]),
            ("path:*.rs", [true, false, true]),
            ("path:src/*", [true, true, false]),
            ("path:/src/**", [true, false, true]),
            ("path:main path:app", [true, true, false]),
            ("lang:py", [false, true, false]),
            ("lang:RUST -path:main", [false, false, true]),
            ("lang:python path:main", [false, false, false]),
        ] {
            let query = Query::parse(text).unwrap();
            let admitted = files.map(|(path, language)| query.admits_file(path.as_bytes(), Some(language)));
            assert_eq!(admitted, expected, "{text}");
        }
    }
}
