//! Finding the routes for a path.
//!
//! Actix's router compiles a regular expression for each path on each thread, and tries them in turn. With hundreds of
//! routes that took a quarter of the server's time, and the table's patterns need only their segments compared.

use std::sync::Arc;

use crate::{Pattern, Route, Segment, decode_component};

/// The routes that share a path. The one that answers for unknown paths has none.
pub(crate) struct Resource {
    pub(crate) pattern: Arc<Pattern>,
    pub(crate) routes: Vec<Route>,
}

pub(crate) struct Router {
    /// In the order in which they are tried.
    known: Vec<(Matcher, Arc<Resource>)>,
    unknown: Arc<Resource>,
}

struct Matcher {
    /// Each is a fixed word, or `None` for a parameter.
    words: Vec<Option<String>>,
    takes_rest: bool,
}

impl Router {
    pub(crate) fn new(mut routes: Vec<Route>) -> Self {
        routes.sort_by(|a, b| a.pattern().segments().cmp(b.pattern().segments()));
        let known = routes.chunk_by(|a, b| a.pattern() == b.pattern()).filter_map(|routes| {
            let pattern = Arc::new(routes.first()?.pattern().clone());
            Some((Matcher::new(&pattern), Arc::new(Resource { pattern, routes: routes.to_vec() })))
        });
        let unknown = Resource { pattern: Arc::new(Pattern::new("/")), routes: Vec::new() };
        Self { known: known.collect(), unknown: Arc::new(unknown) }
    }

    pub(crate) fn find(&self, path: &str) -> &Arc<Resource> {
        let segments = Vec::from_iter(path.split('/').skip(1));
        let found = self.known.iter().find(|(matcher, _)| matcher.matches(&segments));
        found.map_or(&self.unknown, |(_, resource)| resource)
    }
}

impl Matcher {
    fn new(pattern: &Pattern) -> Self {
        let mut matcher = Self { words: Vec::new(), takes_rest: false };
        for segment in pattern.segments() {
            match segment {
                Segment::Literal("") => {}
                Segment::Literal(word) => matcher.words.push(Some(word.to_owned())),
                Segment::Param(_) => matcher.words.push(None),
                Segment::Rest(_) => matcher.takes_rest = true,
            }
        }
        matcher
    }

    /// A final slash is matched here, so that no redirect is needed for it.
    fn matches(&self, segments: &[&str]) -> bool {
        let Some((first, rest)) = segments.split_at_checked(self.words.len()) else { return false };
        let has_rest = !matches!(rest, [] | [""]);
        let fits = |(word, segment): (&Option<String>, &&str)| match word {
            Some(word) if segment.contains('%') => decode_component(segment) == word.as_bytes(),
            Some(word) => segment == word,
            None => !segment.is_empty(),
        };
        // Patterns differ most at their ends.
        has_rest == self.takes_rest && self.words.iter().zip(first).rev().all(fits)
    }
}

#[cfg(test)]
mod tests {
    use actix_web::dev::{ResourceDef, Url};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..Default::default() })]

        #[test]
        fn paths_match_as_in_actix(path in "(/(|a|b|%61|%2F|%ff|x)){1,4}") {
            let decoded = Url::new(path.parse().unwrap());
            for (ours, theirs) in [
                ("/", "/"),
                ("/a", "/a{slash:/?}"),
                ("/{x}/b", "/{x}/b{slash:/?}"),
                ("/a/{x}", "/a/{x}{slash:/?}"),
                ("/{x}/a/{y*}", "/{x}/a/{y:.+}"),
            ] {
                let segments = Vec::from_iter(path.split('/').skip(1));
                let is_match = Matcher::new(&Pattern::new(ours)).matches(&segments);
                prop_assert_eq!(is_match, ResourceDef::new(theirs).is_match(decoded.path()), "{}", ours);
            }
        }
    }
}
