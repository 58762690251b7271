//! Choosing files by `path:` and `lang:`.

use globset::{GlobBuilder, GlobSet};
use hub_code::Language;

use super::query::QueryError;
use super::tokens::Field;
use crate::grams::Phrase;

pub(super) struct Filter {
    field: Field,
    is_negated: bool,
    test: Test,
}

enum Test {
    PathHolds(Phrase),
    PathFits(GlobSet),
    LanguageIs(String),
}

impl Filter {
    pub(super) fn new(field: Field, value: &str, is_negated: bool) -> Result<Self, QueryError> {
        let value = if value.starts_with("./") { value.trim_start_matches('.') } else { value };
        let test = match field {
            Field::Path if value.contains(['*', '?']) => Test::PathFits(glob(value)?),
            Field::Path => Test::PathHolds(Phrase::new(value)),
            Field::Language => {
                let by_extension = Language::detect(&format!("file.{value}"), "");
                Test::LanguageIs(by_extension.map_or(value, |language| language.name()).into())
            }
        };
        Ok(Self { field, is_negated, test })
    }

    fn matches(&self, path: &str, language: Option<&str>) -> bool {
        match &self.test {
            Test::PathHolds(phrase) => match phrase.folded.strip_prefix('/') {
                Some(start) => crate::grams::fold(path).starts_with(start),
                None => phrase.find_in(path).is_some(),
            },
            Test::PathFits(glob) => glob.is_match(path),
            Test::LanguageIs(name) => language.is_some_and(|language| language.eq_ignore_ascii_case(name)),
        }
    }
}

/// A file must match one filter of each field that has any, and no negated one.
pub(super) fn admits(filters: &[Filter], path: &str, language: Option<&str>) -> bool {
    let matches = |filter: &Filter| filter.matches(path, language);
    let is_chosen = |field| {
        let mut choices =
            filters.iter().filter(|filter| filter.field == field && !filter.is_negated).peekable();
        choices.peek().is_none() || choices.any(matches)
    };
    is_chosen(Field::Path)
        && is_chosen(Field::Language)
        && !filters.iter().filter(|filter| filter.is_negated).any(matches)
}

fn glob(value: &str) -> Result<GlobSet, QueryError> {
    let anchored = value.strip_prefix('/').map_or_else(|| format!("**/{value}"), String::from);
    GlobBuilder::new(&anchored)
        .case_insensitive(true)
        .literal_separator(true)
        .build()
        .and_then(|glob| GlobSet::builder().add(glob).build())
        .map_err(|error| QueryError(format!("In `path:{value}`: {}.", error.kind())))
}
