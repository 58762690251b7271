use std::fmt;

use crate::href::decode_component;

/// The path of a route: `{name}` stands for one segment, and a final `{name*}` for the rest.
///
/// One parameter may be declared as `{name+}`. It is shown as `{name}`, and also takes a value whose slashes were
/// typed as they are, where no other route is a closer fit.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pattern {
    text: String,
    /// The position of the `{name+}` among the segments.
    pub(crate) spanning: Option<usize>,
}

/// In the order in which routes are tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Segment<'a> {
    Literal(&'a str),
    Param(&'a str),
    Rest(&'a str),
}

impl Pattern {
    pub fn new(pattern: impl Into<String>) -> Self {
        let text: String = pattern.into();
        let spanning = text.split('/').skip(1).position(|segment| segment.ends_with("+}"));
        Self { text: text.replace("+}", "}"), spanning }
    }

    pub fn segments(&self) -> impl Iterator<Item = Segment<'_>> {
        self.text.split('/').skip(1).map(|text| {
            match text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
                Some(name) => name.strip_suffix('*').map_or(Segment::Param(name), Segment::Rest),
                None => Segment::Literal(text),
            }
        })
    }

    /// A parameter's bytes, from the path as it was sent.
    pub(crate) fn value(&self, raw_path: &str, name: &str) -> Option<Vec<u8>> {
        let mut rest = raw_path.strip_prefix('/')?;
        for (position, segment) in self.segments().enumerate() {
            let mut inner_slashes = 0;
            if self.spanning == Some(position) {
                let sent = raw_path.strip_suffix('/').unwrap_or(raw_path).matches('/').count();
                inner_slashes = sent.saturating_sub(self.segments().count());
            }
            let end = rest.match_indices('/').nth(inner_slashes).map_or(rest.len(), |(at, _)| at);
            let (first, after) = rest.split_at(end);
            let after = after.strip_prefix('/').unwrap_or(after);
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
        f.write_str(&self.text)
    }
}
