//! Lists of patterns, for branches, tags and paths.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

const MAX_PATTERN_BYTES: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Subject {
    /// `*` crosses slashes, as in a protected branch's pattern.
    Ref,
    /// Only `**` does, and a folder stands for all that is in it.
    Path,
}

/// The last pattern that matches decides, and one that begins with `!` decides against.
#[derive(Debug)]
pub(super) struct Filter {
    globs: GlobSet,
    /// For each glob.
    is_negated: Vec<bool>,
}

impl Filter {
    /// The error has the index of the pattern at fault.
    pub(super) fn new(patterns: &[&str], subject: Subject) -> Result<Self, (usize, String)> {
        let mut globs = GlobSetBuilder::new();
        let mut is_negated = Vec::new();
        for (index, pattern) in patterns.iter().enumerate() {
            let glob = pattern.strip_prefix('!').unwrap_or(pattern);
            let glob = glob.trim_start_matches("./").trim_matches('/');
            if glob.is_empty() || glob.len() > MAX_PATTERN_BYTES {
                return Err((index, format!("a pattern has 1 to {MAX_PATTERN_BYTES} bytes")));
            }
            let inside = (subject == Subject::Path).then(|| format!("{glob}/**"));
            for glob in [glob].into_iter().chain(inside.as_deref()) {
                let built = GlobBuilder::new(glob).literal_separator(subject == Subject::Path).build();
                globs.add(built.map_err(|error| (index, format!("in `{pattern}`: {}", error.kind())))?);
                is_negated.push(pattern.starts_with('!'));
            }
        }
        Ok(Self { globs: globs.build().map_err(|error| (0, error.kind().to_string()))?, is_negated })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.is_negated.is_empty()
    }

    /// A list that is empty, or begins by leaving something out, takes whatever it does not name.
    pub(super) fn takes(&self, name: &[u8]) -> bool {
        match self.globs.matches(OsStr::from_bytes(name)).last() {
            Some(last) => self.is_negated.get(*last) == Some(&false),
            None => self.is_negated.first() != Some(&false),
        }
    }
}
