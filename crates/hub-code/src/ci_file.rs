//! `.hub/ci.toml`, which lists a repo's jobs. `docs/ci.md` describes the format.

mod filter;
mod syntax;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use self::filter::Filter;

pub const PATH: &str = ".hub/ci.toml";
pub const MAX_BYTES: u64 = 256 << 10;
/// A step's number is its job's exit status, so it stays below those that shells and signals use.
pub const MAX_STEPS: usize = 100;
const MAX_NAME_BYTES: usize = 64;

/// What sets jobs off.
#[derive(Clone, Copy, Debug)]
pub enum Cause<'a> {
    Push { branch: &'a [u8] },
    Tag { name: &'a [u8] },
    Proposal { to_branch: &'a [u8] },
}

#[derive(Debug)]
pub struct Job {
    pub name: String,
    pub steps: Vec<String>,
    pub needs: Vec<String>,
    pub labels: Vec<String>,
    pub timeout: Duration,
    pub env: BTreeMap<String, String>,
    pub secrets: Vec<String>,
    pub publishes: bool,
    pub fetches_history: bool,
    on: Vec<syntax::On>,
    branches: Filter,
    tags: Filter,
    paths: Filter,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Mistake {
    /// The first is 1.
    pub line: usize,
    pub message: String,
}

impl Job {
    pub fn runs_on(&self, cause: Cause<'_>) -> bool {
        let (on, filter, name) = match cause {
            Cause::Push { branch } => (syntax::On::Push, &self.branches, branch),
            Cause::Tag { name } => (syntax::On::Tag, &self.tags, name),
            Cause::Proposal { to_branch } => (syntax::On::Proposal, &self.branches, to_branch),
        };
        self.on.contains(&on) && filter.takes(name)
    }

    pub fn has_path_filter(&self) -> bool {
        !self.paths.is_empty()
    }

    /// A change to the file itself concerns every job.
    pub fn is_concerned_by(&self, path: &[u8]) -> bool {
        path == PATH.as_bytes() || self.paths.takes(path)
    }
}

/// The jobs, in the order in which they are written.
pub fn parse(bytes: &[u8]) -> Result<Vec<Job>, Mistake> {
    let text = crate::decode(bytes).ok_or_else(|| Mistake { line: 1, message: "this is not text".into() })?;
    syntax::jobs(&text.content.replace("\r\n", "\n").replace('\r', "\n"))
}

/// For a job, or a runner's label.
pub fn is_name(text: &str) -> bool {
    (1..=MAX_NAME_BYTES).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

/// For a variable, or a secret.
pub fn is_variable(text: &str) -> bool {
    is_name(text) && !text.contains('-') && !text.starts_with(|c: char| c.is_ascii_digit())
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{PATH}, line {}: {}", self.line, self.message)
    }
}
