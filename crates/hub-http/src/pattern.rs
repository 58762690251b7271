use std::fmt;

use crate::href::decode_component;

/// The path of a route: `{name}` stands for one segment, and a final `{name*}` for the rest.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pattern(String);

/// In the order in which routes are tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Segment<'a> {
    Literal(&'a str),
    Param(&'a str),
    Rest(&'a str),
}

impl Pattern {
    pub fn new(pattern: impl Into<String>) -> Self {
        Self(pattern.into())
    }

    pub fn segments(&self) -> impl Iterator<Item = Segment<'_>> {
        self.0.split('/').skip(1).map(|text| {
            match text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
                Some(name) => name.strip_suffix('*').map_or(Segment::Param(name), Segment::Rest),
                None => Segment::Literal(text),
            }
        })
    }

    /// A parameter's bytes, from the path as it was sent.
    pub(crate) fn value(&self, raw_path: &str, name: &str) -> Option<Vec<u8>> {
        let mut rest = raw_path.strip_prefix('/')?;
        for segment in self.segments() {
            let (first, after) = rest.split_once('/').unwrap_or((rest, ""));
            match segment {
                Segment::Param(param) if param == name => return Some(decode_component(first)),
                Segment::Rest(param) if param == name => {
                    return Some(decode_component(rest.trim_end_matches('/')));
                }
                _ => rest = after,
            }
        }
        None
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
