//! What headers and the linker give a file of C or C++.

use std::rc::Rc;

use foldhash::HashSet;
use hub_code::outline::{Exposure, Family, Kind, Usage, split_name};

use super::members::{Found, Query};
use super::{Container, Resolver};
use crate::rules::{Purpose, is_header};
use crate::table::{FileId, SymbolId};

const MAX_HEADERS: usize = 1000;

impl<'a> Resolver<'a> {
    /// The best of these that the asking file can see.
    pub(super) fn linked(&self, all: &[SymbolId], query: &Query<'a>) -> Option<Found<'a>> {
        if all.is_empty() {
            return None;
        }
        let Self { graph, sources, .. } = self;
        let headers = self.headers(query.file);
        let is_exported = |id: SymbolId| {
            let symbol = &graph.symbols[id];
            let is_extern = self
                .places_of(id)
                .filter_map(|place| self.definition(place))
                .any(|each| each.exposure == Exposure::Public);
            matches!(symbol.kind, Kind::Function | Kind::Method | Kind::Variable | Kind::Constant)
                && is_extern
                && (graph.files[symbol.file].purpose == Purpose::Product
                    || graph.files[query.file].purpose != Purpose::Product)
        };
        let tiers: [&dyn Fn(SymbolId) -> bool; 4] = [
            &|id| graph.symbols[id].file == query.file,
            &|id| headers.contains(&graph.symbols[id].file),
            &|id| {
                graph.symbols[id].kind == Kind::Module
                    || (is_exported(id) && !is_header(&sources[graph.symbols[id].file].path))
            },
            // A header need not include all that it uses, and a declaration is enough to name a type.
            &|id| {
                is_header(&sources[graph.symbols[id].file].path)
                    && (is_header(&sources[query.file].path) || graph.symbols[id].kind == Kind::Class)
            },
        ];
        tiers.into_iter().find_map(|fits| {
            self.choose(&Vec::from_iter(all.iter().copied().filter(|id| fits(*id))), query, &[])
        })
    }

    /// A name outside every class. Any namespace may have been opened by a `using`.
    pub(super) fn global_in_c(&self, query: &Query<'a>) -> Option<Found<'a>> {
        let outer = |id: SymbolId| {
            let symbol = &self.graph.symbols[id];
            Some(split_name(&symbol.qualified).0)
                .filter(|outer| !outer.is_empty())
                .map(|outer| self.graph.symbol(symbol.file, outer))
        };
        let is_in_namespace = |id: &SymbolId| {
            outer(*id).flatten().is_some_and(|outer| self.graph.symbols[outer].kind == Kind::Module)
        };
        let all = self.namesakes(Family::C, query.name).iter().copied();
        // In C, a struct that is defined within another is no member of it.
        let is_global = |id: &SymbolId| {
            outer(*id).is_none()
                || (self.graph.symbols[*id].kind == Kind::Struct && query.usage == Usage::Tag)
        };
        self.linked(&Vec::from_iter(all.clone().filter(is_global)), query)
            .or_else(|| self.linked(&Vec::from_iter(all.filter(is_in_namespace)), query))
    }

    /// Those that it includes, directly or not.
    fn headers(&self, file: FileId) -> Rc<HashSet<FileId>> {
        if let Some(known) = self.headers.borrow().get(&file) {
            return known.clone();
        }
        let mut found = HashSet::default();
        let mut pending = vec![file];
        while let Some(next) = pending.pop().filter(|_| found.len() < MAX_HEADERS) {
            for import in self.sources[next].code.iter().flat_map(|(_, outline)| &outline.imports) {
                if let (Container::File(header), _) = self.layout.start(next, Family::C, import) {
                    pending.extend(found.insert(header).then_some(header));
                }
            }
        }
        self.headers.borrow_mut().entry(file).or_insert(Rc::new(found)).clone()
    }
}
