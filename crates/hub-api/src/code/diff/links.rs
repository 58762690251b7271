//! Where the names in a diff lead.
//!
//! Only the default branch is indexed, so links come from whichever side of a file is as the index has it. That is the
//! old side of most proposals, and the new side of recent commits.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::num::NonZeroU32;
use std::ops::Range;

use hub_http::Href;
use hub_http::git::ObjectId;
use hub_http::store::DiffSide;
use hub_http::store::intel::{Graph, Index, Link, SymbolId};

use super::FileDiff;
use crate::Readable;

/// The links of one file, by the words that they are on.
pub struct Links<'a> {
    /// The side that the index has.
    pub side: DiffSide,
    text: &'a str,
    line_starts: Vec<usize>,
    targets: &'a [Link],
    graph: &'a Graph,
    blobs: Href,
    meanings: OnceCell<HashMap<&'a str, Option<Target>>>,
}

/// A symbol, and the line of its definition where that is certain.
type Target = (SymbolId, Option<NonZeroU32>);

impl<'a> Links<'a> {
    pub fn of(repo: &Readable, index: &'a Index, file: &'a FileDiff) -> Option<Self> {
        let source = file.source.as_ref()?;
        let indexed = &index.graph.files[index.graph.file(&source.path)?];
        let blob = ObjectId::from(indexed.blob).to_string();
        let sides = [(DiffSide::New, &source.new), (DiffSide::Old, &source.old)];
        let (side, text) = sides.into_iter().find(|(side, _)| file.id(*side) == Some(&blob))?;
        Some(Self {
            side,
            text,
            line_starts: [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect(),
            targets: &indexed.links,
            graph: &index.graph,
            blobs: Href::repo(repo.repo()).join("blob").join(index.commit.to_string()),
            meanings: OnceCell::new(),
        })
    }

    /// For a line of the indexed side, whose links are exact.
    pub fn on_line(&self, number: usize, line: &str) -> Vec<(Range<usize>, String)> {
        let Some(&start) = self.line_starts.get(number - 1) else { return Vec::new() };
        self.linked(line, |at, _| self.target_at(start + at))
    }

    /// For a line of the other side. A name is linked only if it means one thing wherever the indexed side has it.
    pub fn by_name(&self, line: &str) -> Vec<(Range<usize>, String)> {
        let meanings = self.meanings.get_or_init(|| {
            let mut meanings = HashMap::new();
            for (at, name) in names(self.text) {
                let target = self.target_at(at);
                let meaning = meanings.entry(name).or_insert(target);
                if *meaning != target {
                    *meaning = None;
                }
            }
            meanings
        });
        // What follows a dot or `::` depends on what comes before it, which this cannot know.
        let is_member = |at: usize| line.get(..at).is_some_and(|before| before.ends_with(['.', ':', '>']));
        self.linked(line, |at, name| if is_member(at) { None } else { *meanings.get(name)? })
    }

    fn target_at(&self, byte: usize) -> Option<Target> {
        let found = self.targets.binary_search_by_key(&byte, |link| link.at as usize).ok()?;
        self.targets.get(found).map(|link| (link.symbol, link.line))
    }

    fn linked(
        &self,
        line: &str,
        target: impl Fn(usize, &str) -> Option<Target>,
    ) -> Vec<(Range<usize>, String)> {
        let link = |(at, name): (usize, &str)| {
            let (id, line) = target(at, name)?;
            let symbol = &self.graph.symbols[id];
            let href = self
                .blobs
                .join(&self.graph.files[symbol.file].path)
                .fragment(&format!("L{}", line.map_or(symbol.span.line, NonZeroU32::get)));
            Some((at..at + name.len(), href.to_string()))
        };
        names(line).filter_map(link).collect()
    }
}

/// Each with the byte at which it begins.
fn names(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let in_name = |c: char| c.is_alphanumeric() || c == '_' || c == '$';
    let mut next = 0;
    std::iter::from_fn(move || {
        let start = next + text.get(next..)?.find(in_name)?;
        let name = text.get(start..)?.split(|c| !in_name(c)).next()?;
        next = start + name.len();
        Some((start, name))
    })
}
