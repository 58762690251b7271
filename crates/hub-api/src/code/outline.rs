//! One file's symbols, and where its names lead. A file that is not as the index has it is read alone.

use std::sync::Arc;

use hub_code::outline::{Syntax, split_name};
use hub_http::git::{ByteSlice, ObjectId};
use hub_http::store::CacheKey;
use hub_http::store::intel::{FileId, Graph, Index, Symbol};
use hub_http::{Href, Problem, Result};
use serde::Serialize;
use utoipa::ToSchema;

use super::content::lfs_pointer;
use super::location::TreePath;
use crate::Readable;
use crate::intel::index::Indexed;

const MAX_ENTRIES: usize = 1000;

#[derive(Serialize, ToSchema)]
pub struct OutlineEntry {
    /// Without that of the entry that it stands under.
    pub name: String,
    pub kind: &'static str,
    pub line: u32,
    /// How many entries it stands under.
    pub depth: usize,
}

pub enum FileSymbols {
    Indexed(Arc<Index>, FileId),
    Alone(Arc<Graph>, FileId),
}

/// Where a name leads.
#[derive(Clone, Copy, Debug)]
pub enum Destination {
    Definition,
    SymbolPage,
}

impl FileSymbols {
    /// `None` for a language without symbols.
    pub fn load(repo: &Readable, at: &TreePath, text: &str) -> Result<Option<Self>> {
        // The index knows only its pointer.
        if lfs_pointer(repo.git()?, at.node)?.is_some() {
            return Ok(None);
        }
        if Syntax::detect(&at.path.to_str_lossy(), text).is_none() {
            return Ok(None);
        }
        if let Some(index) = repo.index()?
            && let Some(file) =
                index.graph.file(&at.path).filter(|file| index.graph.files[*file].blob == at.node.id.into())
        {
            return Ok(Some(Self::Indexed(index, file)));
        }
        let graph = repo.cached(CacheKey { object: at.node.id, detail: at.path.to_vec() }, || {
            let graph = Graph::of_file(&at.path, at.node.id, text);
            let size = text.len() / 4 + graph.symbols.count() * 3 * size_of::<Symbol>();
            Ok::<_, Problem>((graph, size))
        })?;
        Ok(graph.file(&at.path).map(|file| Self::Alone(graph.clone(), file)))
    }

    /// The commit whose other files the links depend on.
    pub fn commit(&self) -> Option<ObjectId> {
        match self {
            Self::Indexed(index, _) => Some(index.commit.into()),
            Self::Alone(..) => None,
        }
    }

    /// The first 1000 definitions, from top to bottom.
    pub fn entries(&self) -> Vec<OutlineEntry> {
        let (graph, file) = self.graph();
        let spans = graph.symbols_of(file).flat_map(|(_, symbol)| {
            [&symbol.span].into_iter().chain(&symbol.other_spans).map(move |span| (span.line, symbol))
        });
        let mut definitions: Vec<_> = spans.collect();
        definitions.sort_by_key(|(line, symbol)| (*line, symbol.qualified.len()));
        let mut open: Vec<&str> = Vec::new();
        let entries = definitions.into_iter().take(MAX_ENTRIES).map(|(line, symbol)| {
            let (owner, name) = split_name(&symbol.qualified);
            while open.pop_if(|above| *above != owner).is_some() {}
            let name = if open.is_empty() { &symbol.qualified } else { name };
            open.push(&symbol.qualified);
            OutlineEntry { name: name.into(), kind: symbol.kind.as_str(), line, depth: open.len() - 1 }
        });
        entries.collect()
    }

    /// The byte at which each name begins, ascending, and its address. A definition's own name leads to
    /// its page, and so does a name that may mean any of several definitions.
    pub fn links(&self, repo: &Readable, at: &TreePath, destination: Destination) -> Vec<(usize, String)> {
        let (graph, file) = self.graph();
        let indexed = match self {
            Self::Indexed(index, _) => Some(Indexed::new(repo, index)),
            Self::Alone(..) => None,
        };
        let base = match &indexed {
            Some(indexed) if self.commit() != at.revision.target.commit() => indexed.at_commit("blob", b""),
            _ => at.base(repo, "blob"),
        };
        let links = graph.files[file].links.iter().filter_map(|link| {
            let at = link.at as usize;
            let symbol = &graph.symbols[link.symbol];
            let href = match (destination, link.line) {
                (Destination::Definition, Some(line)) => {
                    let page = if symbol.file == file {
                        Href::default()
                    } else {
                        base.join(&graph.files[symbol.file].path)
                    };
                    page.fragment(&format!("L{line}"))
                }
                _ => indexed.as_ref()?.symbol_href("symbols", link.symbol),
            };
            Some((at, href.to_string()))
        });
        links.collect()
    }

    fn graph(&self) -> (&Graph, FileId) {
        match self {
            Self::Indexed(index, file) => (&index.graph, *file),
            Self::Alone(graph, file) => (graph, *file),
        }
    }
}
