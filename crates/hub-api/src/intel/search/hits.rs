//! Searching one repo.

use std::cmp::Reverse;
use std::time::{Duration, Instant};

use hub_code::shorten;
use hub_http::git::ByteSlice;
use hub_http::store::intel::{FoundLines, Phrase, Query, Symbol};
use hub_http::store::{ThreadFilter, ThreadKind, ThreadState};
use hub_http::{Href, Result};
use serde::Serialize;
use utoipa::ToSchema;

use super::Syntax;
use crate::common::list::MAX_LIMIT;
use crate::intel::index::Indexed;
use crate::intel::symbols;
use crate::{Readable, threads};

const MAX_BYTES_READ: u64 = 64 << 20;
/// A literal takes time in proportion to the bytes that are read. Regular expressions can take far more.
const MAX_QUERY_TIME: Duration = Duration::from_secs(5);
const LINES_PER_FILE: usize = 3;
/// How much of a line is shown before the match, and in all.
const EXCERPT_CHARS: (usize, usize) = (80, 300);

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum HitType {
    Repo,
    /// Or a proposal.
    Issue,
    Symbol,
    Code,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Hit {
    r#type: HitType,
    /// `owner/name`.
    repo: String,
    /// A repo's name, an issue's title, a symbol's qualified name or a file's path.
    title: String,
    /// A repo's description, or a symbol's signature.
    detail: Option<String>,
    href: Href,
    /// A repo's visibility, `issue` or `proposal`, or a symbol's kind.
    kind: Option<&'static str>,
    number: Option<i32>,
    state: Option<ThreadState>,
    path: Option<String>,
    line: Option<u32>,
    /// Up to three of a file's matching lines: the first of those that match the most terms.
    lines: Vec<MatchingLine>,
    /// How many of a file's lines match.
    line_count: usize,
}

#[derive(Serialize, ToSchema)]
struct MatchingLine {
    number: usize,
    /// Up to 300 characters, without its indentation.
    text: String,
    /// The characters of `text` at which the match begins and ends.
    start: usize,
    end: usize,
}

pub(super) struct Finder<'a> {
    query: &'a Query,
    deadline: Option<Instant>,
    bytes_read: u64,
    pub(super) is_cut: bool,
}

impl HitType {
    pub(super) const IN_REPO: [Self; 3] = [Self::Issue, Self::Symbol, Self::Code];
}

impl Hit {
    pub(super) fn of_repo(handle: &Readable) -> Self {
        let repo = handle.repo();
        let hit = Self::new(HitType::Repo, handle, format!("{}/{}", repo.owner, repo.name), Href::repo(repo));
        Self { detail: Some(repo.description.to_string()), kind: Some(repo.visibility.as_str()), ..hit }
    }

    fn new(r#type: HitType, repo: &Readable, title: String, href: Href) -> Self {
        let repo = format!("{}/{}", repo.repo().owner, repo.repo().name);
        let lines = Vec::new();
        Self {
            r#type,
            repo,
            title,
            href,
            lines,
            detail: None,
            kind: None,
            number: None,
            state: None,
            path: None,
            line: None,
            line_count: 0,
        }
    }
}

impl<'a> Finder<'a> {
    pub(super) fn new(query: &'a Query, syntax: Syntax) -> Self {
        let deadline = (syntax == Syntax::Query).then(|| Instant::now() + MAX_QUERY_TIME);
        Self { query, deadline, bytes_read: 0, is_cut: false }
    }

    pub(super) fn has_done_enough(&self) -> bool {
        self.bytes_read > MAX_BYTES_READ || self.is_late()
    }

    fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }

    pub(super) fn find(&mut self, repo: &Readable, wanted: HitType, limit: usize) -> Result<Vec<Hit>> {
        match wanted {
            HitType::Repo => Ok(Vec::new()),
            HitType::Issue => self.threads(repo, limit.min(MAX_LIMIT)),
            HitType::Symbol => self.symbols(repo, limit),
            HitType::Code => self.code(repo, limit),
        }
    }

    fn threads(&self, repo: &Readable, limit: usize) -> Result<Vec<Hit>> {
        // With no word in it, the filter would let all through.
        let Some(text) = self.query.as_words().filter(|text| text.contains(char::is_alphanumeric)) else {
            return Ok(Vec::new());
        };
        let filter = ThreadFilter { text, ..ThreadFilter::default() };
        let counts = repo.thread_counts()?;
        let mut found = Vec::new();
        for kind in [ThreadKind::Issue, ThreadKind::Proposal] {
            let has_any = [ThreadState::Open, ThreadState::Closed, ThreadState::Merged]
                .iter()
                .any(|state| counts.of(kind, *state) > 0);
            if has_any {
                found.extend(repo.threads(kind, &filter, None, limit)?);
            }
        }
        found.sort_by_key(|thread| Reverse(thread.number));
        let hits = found.into_iter().take(limit).map(|thread| {
            let hit =
                Hit::new(HitType::Issue, repo, thread.title, threads::href(repo, thread.kind, thread.number));
            Hit {
                kind: Some(thread.kind.as_str()),
                number: Some(thread.number),
                state: Some(thread.state),
                ..hit
            }
        });
        Ok(hits.collect())
    }

    fn symbols(&mut self, repo: &Readable, limit: usize) -> Result<Vec<Hit>> {
        if !self.query.has_terms() {
            return Ok(Vec::new());
        }
        // The best fit is judged by the first text. The others need only be there.
        let mut texts = self.query.texts();
        let first = texts.next().unwrap_or_default();
        let others = Vec::from_iter(texts.map(Phrase::new));
        // The filter of text is much smaller than the symbols, and rules most repos out.
        let longest =
            Phrase::new(first.split(['.', ':', '(']).max_by_key(|part| part.len()).unwrap_or_default());
        let may_hold =
            repo.text_index()?.is_some_and(|text| text.files.iter().any(|file| file.may_hold(&longest)));
        let Some(index) = may_hold.then(|| repo.index()).transpose()?.flatten() else {
            return Ok(Vec::new());
        };
        self.bytes_read += index.graph.symbols.count() as u64 * 100;
        let is_wanted = |symbol: &Symbol| {
            let file = &index.graph.files[symbol.file];
            !self.is_late()
                && others.iter().all(|phrase| phrase.find_in(&symbol.qualified).is_some())
                && self.query.admits_file(&file.path, file.language.as_deref())
                && self.query.expressions_match(&[symbol.name(), &symbol.qualified])
        };
        let found = symbols::matching(&index.graph, first, is_wanted);
        self.is_cut |= self.is_late();
        let indexed = Indexed::new(repo, &index);
        let hits = found.into_iter().take(limit).map(|id| {
            let symbol = indexed.symbol(id);
            let hit = Hit::new(HitType::Symbol, repo, symbol.qualified_name, symbol.href);
            Hit {
                detail: Some(symbol.signature),
                kind: Some(symbol.kind),
                path: Some(symbol.path),
                line: Some(symbol.line),
                ..hit
            }
        });
        Ok(hits.collect())
    }

    fn code(&mut self, repo: &Readable, limit: usize) -> Result<Vec<Hit>> {
        let Some(index) = repo.text_index()? else { return Ok(Vec::new()) };
        let base = Href::repo(repo.repo()).join("blob").join(index.commit.to_string());
        let read_before = self.bytes_read;
        let mut hits = Vec::new();
        for file in &index.files {
            if hits.len() == limit || self.is_late() {
                break;
            }
            if !file.may_match(self.query) {
                continue;
            }
            if self.bytes_read - read_before > MAX_BYTES_READ {
                self.is_cut = true;
                break;
            }
            let found = if self.query.has_terms() {
                self.bytes_read += file.bytes;
                file.find(repo.git()?, self.query, LINES_PER_FILE, self.deadline)?
            } else {
                Some(FoundLines { best: Vec::new(), count: 0 })
            };
            if let Some(FoundLines { best, count: line_count }) = found {
                let lines = best.iter().map(|(number, line)| self.excerpt(*number, line)).collect();
                let path = file.path.to_str_lossy().into_owned();
                hits.push(Hit {
                    path: Some(path.clone()),
                    lines,
                    line_count,
                    ..Hit::new(HitType::Code, repo, path, base.join(&file.path))
                });
            }
        }
        self.is_cut |= self.is_late();
        Ok(hits)
    }

    fn excerpt(&self, number: usize, whole: &str) -> MatchingLine {
        // A regular expression may match the indentation, so that is dropped only afterwards.
        let line = whole.trim();
        let indent = whole.len() - whole.trim_start().len();
        let found = self.query.find_in(whole).unwrap_or_default();
        let [start, end] = [found.start, found.end]
            .map(|at| line.get(..at.saturating_sub(indent)).unwrap_or(line).chars().count());
        let dropped = start.saturating_sub(EXCERPT_CHARS.0);
        let rest = line.get(shorten(line, dropped).0.len()..).unwrap_or_default();
        MatchingLine {
            number,
            text: shorten(rest, EXCERPT_CHARS.1).0.into(),
            start: start - dropped,
            end: (end - dropped).min(EXCERPT_CHARS.1),
        }
    }
}
