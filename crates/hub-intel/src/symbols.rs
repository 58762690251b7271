//! Files and symbols, and how they refer to each other.

use std::num::NonZeroU32;

use hub_code::outline::{Annotations, Exposure, ImplicitUse, Kind, Span, split_name};
use hub_git::model::ByteSlice;
use serde::{Deserialize, Serialize};

use crate::delta::How;
use crate::oid::Oid;
use crate::rules::Purpose;
use crate::table::{CommitId, FileId, SymbolId, Table};

#[derive(Default, Serialize, Deserialize)]
pub struct Graph {
    /// Every file of text, in the order of their paths.
    pub files: Table<FileId, File>,
    /// In the order of their files, and then of their qualified names.
    pub symbols: Table<SymbolId, Symbol>,
}

#[derive(Serialize, Deserialize)]
pub struct File {
    pub path: Vec<u8>,
    pub blob: Oid,
    pub lines: u32,
    pub language: Option<String>,
    pub(crate) purpose: Purpose,
    pub annotations: Annotations,
    /// In the order of the text.
    pub links: Vec<Link>,
    /// The repo's other files that it imports from.
    pub imports: Vec<FileId>,
    /// How many files import from it.
    pub importers: u32,
}

/// A name of a symbol.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Link {
    /// The byte at which it begins.
    pub at: u32,
    pub symbol: SymbolId,
    /// That of the definition that it means. `None` if that may be any of several, and for a definition's own name.
    pub line: Option<NonZeroU32>,
}

/// All the definitions of one qualified name in one file: overloads, or versions for several platforms.
#[derive(Serialize, Deserialize)]
pub struct Symbol {
    pub file: FileId,
    pub qualified: Box<str>,
    pub kind: Kind,
    pub exposure: Exposure,
    pub role: ImplicitUse,
    pub signature: Box<str>,
    pub span: Span,
    pub other_spans: Vec<Span>,
    /// The first reference from each other symbol, and from the top level of each file.
    pub uses: Vec<Use>,
    /// How many symbols outside tests reach it through any number of references.
    pub dependents: u32,
    /// Newest first.
    pub changes: Vec<(CommitId, How)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Use {
    pub file: FileId,
    pub from: Option<SymbolId>,
    pub certainty: Certainty,
    pub line: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Certainty {
    /// Through scopes, imports or a declared type.
    Traced,
    /// By its name alone.
    Guessed,
}

impl Graph {
    pub fn file(&self, path: &[u8]) -> Option<FileId> {
        self.files
            .rows_from(|file| *file.path < *path)
            .next()
            .filter(|(_, file)| file.path == path)
            .map(|(id, _)| id)
    }

    pub fn symbol(&self, file: FileId, qualified: &str) -> Option<SymbolId> {
        let (id, found) =
            self.symbols.rows_from(|symbol| (symbol.file, &*symbol.qualified) < (file, qualified)).next()?;
        (found.file == file && *found.qualified == *qualified).then_some(id)
    }

    pub fn symbols_of(&self, file: FileId) -> impl Iterator<Item = (SymbolId, &Symbol)> {
        self.symbols
            .rows_from(move |symbol| symbol.file < file)
            .take_while(move |(_, symbol)| symbol.file == file)
    }

    /// Finds `path::qualified.name`. Either part may itself hold colons.
    pub fn find(&self, address: &[u8]) -> Option<SymbolId> {
        (0..address.len()).find_map(|at| {
            let (path, rest) = address.split_at(at);
            let qualified = rest.strip_prefix(b"::")?.to_str().ok()?;
            self.symbol(self.file(path)?, qualified)
        })
    }

    pub fn address(&self, id: SymbolId) -> Vec<u8> {
        let symbol = &self.symbols[id];
        [&self.files[symbol.file].path[..], b"::", symbol.qualified.as_bytes()].concat()
    }

    pub fn is_from_test(&self, usage: &Use) -> bool {
        usage.from.map_or(self.files[usage.file].purpose == Purpose::Test, |from| {
            self.symbols[from].role == ImplicitUse::Test
        })
    }

    /// The symbols that rankings are of: no tests, and no modules, which only hold others.
    pub(crate) fn ranked(&self) -> impl Iterator<Item = (SymbolId, &Symbol)> {
        self.symbols.rows().filter(|(_, symbol)| symbol.is_ranked())
    }
}

impl Symbol {
    pub fn name(&self) -> &str {
        split_name(&self.qualified).1
    }

    /// The commits that added it or changed its text, newest first.
    pub fn edits(&self) -> impl Iterator<Item = CommitId> {
        self.changes.iter().filter(|(_, how)| *how != How::Moved).map(|(commit, _)| *commit)
    }

    pub(crate) fn is_ranked(&self) -> bool {
        self.role != ImplicitUse::Test && self.kind != Kind::Module
    }
}
