//! Finding the routes for a path.
//!
//! Actix's router compiles a regular expression for each path on each thread, and tries them in turn. With hundreds of
//! routes that took a quarter of the server's time, and the table's patterns need only their segments compared.

use std::cmp::Reverse;
use std::sync::Arc;

use crate::{Pattern, Route, Segment, Surface, decode_component};

/// The routes that share a path. The one that answers for unknown paths has none.
pub(crate) struct Resource {
    pub(crate) pattern: Arc<Pattern>,
    pub(crate) routes: Vec<Route>,
}

pub(crate) struct Router {
    /// In the order in which they are tried.
    known: Vec<(Matcher, Arc<Resource>)>,
    /// Those of `known` that have a `{name+}`, the longest first.
    spanning: Vec<(Matcher, Arc<Resource>)>,
    /// Pages that are chosen by their whole query, whatever else is at their path.
    by_query: Vec<(Matcher, Arc<Resource>)>,
    unknown: Arc<Resource>,
}

#[derive(Clone)]
struct Matcher {
    /// Each is a fixed word, or `None` for a parameter.
    words: Vec<Option<String>>,
    takes_rest: bool,
    spanning: Option<usize>,
}

impl Router {
    pub(crate) fn new(routes: Vec<Route>) -> Self {
        let (by_query, by_path) = routes
            .into_iter()
            .partition(|route| route.surface() == Surface::Page && route.exact_query().is_some());
        let known = resources(by_path);
        let mut spanning =
            Vec::from_iter(known.iter().filter(|(matcher, _)| matcher.spanning.is_some()).cloned());
        spanning.sort_by_key(|(matcher, _)| Reverse(matcher.words.len()));
        let unknown = Resource { pattern: Arc::new(Pattern::new("/")), routes: Vec::new() };
        Self { known, spanning, by_query: resources(by_query), unknown: Arc::new(unknown) }
    }

    pub(crate) fn find(&self, path: &str, query: Option<&str>) -> &Arc<Resource> {
        let segments = Vec::from_iter(path.split('/').skip(1));
        let by_query = self.by_query.iter().find(|(matcher, resource)| {
            resource.routes.iter().any(|route| route.exact_query() == query) && matcher.matches(&segments)
        });
        let found = by_query.or_else(|| {
            let plain = self.known.iter().find(|(matcher, _)| matcher.matches(&segments));
            let spanning = self.spanning.iter().find(|(matcher, _)| {
                plain.is_none_or(|(other, _)| matcher.refines(other)) && matcher.matches_spanning(&segments)
            });
            spanning.or(plain)
        });
        found.map_or(&self.unknown, |(_, resource)| resource)
    }
}

fn resources(mut routes: Vec<Route>) -> Vec<(Matcher, Arc<Resource>)> {
    routes.sort_by(|a, b| a.pattern().segments().cmp(b.pattern().segments()));
    let resources = routes.chunk_by(|a, b| a.pattern() == b.pattern()).filter_map(|routes| {
        let pattern = Arc::new(routes.first()?.pattern().clone());
        Some((Matcher::new(&pattern), Arc::new(Resource { pattern, routes: routes.to_vec() })))
    });
    resources.collect()
}

impl Matcher {
    fn new(pattern: &Pattern) -> Self {
        let mut matcher = Self { words: Vec::new(), takes_rest: false, spanning: pattern.spanning };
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

    /// Whether it matches once its `{name+}` takes the segments that are too many.
    fn matches_spanning(&self, segments: &[&str]) -> bool {
        let segments = segments.strip_suffix(&[""]).unwrap_or(segments);
        let Some((at, extra)) = self.spanning.zip(segments.len().checked_sub(self.words.len())) else {
            return false;
        };
        let kept = segments.iter().take(at).chain(segments.iter().skip(at + extra));
        self.matches(&Vec::from_iter(kept.copied()))
    }

    /// Whether `other` takes the rest of the path from just where this one's `{name+}` begins.
    fn refines(&self, other: &Self) -> bool {
        other.takes_rest && self.spanning == Some(other.words.len()) && self.words.starts_with(&other.words)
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

    #[test]
    fn a_spanning_parameter_takes_slashes_where_nothing_fits_closer() {
        let page = |path| Surface::Page.get(path, "").open("", |_, _| Ok(crate::NoContent));
        let patterns = ["/r/{tag*}", "/r/{tag+}/assets/{name}", "/r/{tag}/assets/{name}/delete", "/c/{tag+}"];
        let router = Router::new(patterns.map(page).into());
        for (path, pattern, tag) in [
            ("/r/a/b", "/r/{tag*}", "a/b"),
            ("/r/a%2Fb/assets/x", "/r/{tag}/assets/{name}", "a/b"),
            ("/r/a/b/c/assets/x/", "/r/{tag}/assets/{name}", "a/b/c"),
            ("/r/a/assets/assets/delete", "/r/{tag}/assets/{name}/delete", "a"),
            ("/c/a/b/", "/c/{tag}", "a/b"),
        ] {
            let found = &router.find(path, None).pattern;
            assert_eq!((found.to_string(), found.value(path, "tag")), (pattern.into(), Some(tag.into())));
        }
        assert_eq!(
            router.find("/r/a/b/assets/x", None).pattern.value("/r/a/b/assets/x", "name").unwrap(),
            b"x"
        );
    }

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
