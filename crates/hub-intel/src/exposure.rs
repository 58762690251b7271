//! What is less public than its own file says: because of where that is, or of what a header declares.

use foldhash::HashSet;
use hub_code::outline::{Exposure, Family, Kind, split_name};

use crate::resolve::Source;
use crate::rules::{self, Purpose, is_header};
use crate::symbols::Graph;
use crate::table::{FileId, SymbolId, Table};

/// What the headers of C and C++ say.
#[derive(Default)]
struct Headers<'a> {
    /// Whether there is an `include` folder, in which case no other header is public.
    are_set_apart: bool,
    /// The names that a public one mentions, and those that it defines.
    names: HashSet<&'a str>,
    defined: HashSet<&'a str>,
    /// A class's last name, and that of a private member.
    private: HashSet<(&'a str, &'a str)>,
}

pub(crate) fn narrow(graph: &mut Graph, sources: &Table<FileId, Source<'_>>) {
    let headers = Headers::of(graph, sources);
    let limit = |id: SymbolId| {
        let symbol = &graph.symbols[id];
        let source = &sources[symbol.file];
        let (family, outline) = source.code?;
        let (owner, name) = split_name(&symbol.qualified);
        let owner = split_name(owner).1;
        Some(match family {
            _ if !rules::may_be_public(&source.path, symbol.kind) => {
                if family == Family::C {
                    Exposure::Private
                } else {
                    Exposure::Internal
                }
            }
            Family::Go
                if outline.package.as_deref() == Some("main") || owner.starts_with(char::is_lowercase) =>
            {
                Exposure::Internal
            }
            Family::C if headers.private.contains(&(owner, name)) => Exposure::Private,
            Family::C if is_header(&source.path) && !headers.is_public(&source.path) => Exposure::Internal,
            Family::C if !is_header(&source.path) && !headers.names.is_empty() => {
                if headers.declare(symbol.kind, owner, name) { Exposure::Public } else { Exposure::Internal }
            }
            _ => Exposure::Public,
        })
    };
    for (id, limit) in Vec::from_iter(graph.symbols.rows().filter_map(|(id, _)| Some((id, limit(id)?)))) {
        graph.symbols[id].exposure = graph.symbols[id].exposure.min(limit);
    }
}

impl<'a> Headers<'a> {
    fn of(graph: &Graph, sources: &Table<FileId, Source<'a>>) -> Self {
        let in_c = || {
            sources.rows().filter_map(|(id, source)| {
                Some((id, source, source.code.filter(|(family, _)| *family == Family::C)?.1))
            })
        };
        let of_product = || {
            in_c().filter(|(id, source, _)| {
                is_header(&source.path) && graph.files[*id].purpose == Purpose::Product
            })
        };
        let mut headers = Self {
            are_set_apart: of_product().any(|(_, source, _)| is_in_include(&source.path)),
            ..Self::default()
        };
        for (_, _, outline) in
            Vec::from_iter(of_product().filter(|(_, source, _)| headers.is_public(&source.path)))
        {
            headers.names.extend(outline.names.iter().map(|name| &**name));
            headers.defined.extend(outline.definitions.iter().map(|each| split_name(&each.qualified).1));
        }
        for (_, _, outline) in in_c() {
            let classes = foldhash::HashMap::from_iter(
                outline.definitions.iter().map(|each| (each.at, split_name(&each.qualified).1)),
            );
            let members = |is_private| {
                let all = outline.fields.iter().filter(move |field| field.is_private == is_private);
                HashSet::from_iter(all.filter_map(|field| Some((*classes.get(&field.owner)?, &*field.name))))
            };
            headers.private.extend(&members(true) - &members(false));
        }
        headers
    }

    /// For what a source file defines. A class that a header only names, as a friend or by a pointer, stays hidden.
    fn declare(&self, kind: Kind, owner: &str, name: &str) -> bool {
        match kind {
            Kind::Method => {
                self.defined.contains(owner) && (self.names.contains(name) || self.defined.contains(name))
            }
            Kind::Function | Kind::Module => self.names.contains(name) || self.defined.contains(name),
            _ => self.names.contains(name) && !self.defined.contains(name),
        }
    }

    fn is_public(&self, path: &str) -> bool {
        !self.are_set_apart || is_in_include(path)
    }
}

fn is_in_include(path: &str) -> bool {
    path.starts_with("include/") || path.contains("/include/")
}
