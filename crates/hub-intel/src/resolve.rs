//! What a name means, as far as scopes and imports tell without a compiler.
//!
//! A path such as `a::b::c` is resolved a name at a time. Each step gives a [`Container`], in which the next name is
//! looked up. Within a file, a name may be defined there, imported by name, or brought in by a glob. An import leads
//! to another file, where the same is asked again, and that is how re-exports are followed. A `Trail` stops a lookup
//! that comes back to itself, and `MAX_STEPS` one that fans out. `modules.rs` knows where each language keeps a module.

mod members;
mod modules;
mod references;

use std::cell::Cell;

use foldhash::{HashMap, HashSet};
use hub_code::outline::{Binding, Family, Import, Kind, Origin, Outline, Reference};

use self::modules::Layout;
use crate::symbols::Graph;
use crate::table::{FileId, SymbolId, Table};

/// Re-exports may go in circles, or fan out without end.
const MAX_STEPS: u32 = 300;
/// A name that has more symbols than this is matched only where it can be traced to one file.
const MAX_NAMESAKES: usize = 1000;

pub(crate) struct Source<'a> {
    /// With any bytes that are not UTF-8 replaced.
    pub(crate) path: String,
    pub(crate) code: Option<(Family, &'a Outline)>,
    pub(crate) declares: Option<&'a str>,
    /// The symbol of each of the outline's definitions.
    pub(crate) symbols: Vec<SymbolId>,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Container<'a> {
    Symbol(SymbolId),
    File(FileId),
    /// A package of Python or Go by its folder, or of Java by its name.
    Package(Family, &'a str),
    /// A value of unknown type.
    Value,
    /// In another project, or made in a way that cannot be followed.
    Outside,
    NoName,
    /// With the path at which it would be, less any extension.
    NoModule(String),
}

/// What is looked for, where a module and a function share a name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Want {
    Module,
    /// A module or a type.
    Scope,
    Any,
}

pub(crate) struct Resolver<'a> {
    pub(crate) graph: &'a Graph,
    pub(crate) sources: &'a Table<FileId, Source<'a>>,
    layout: Layout<'a>,
    by_name: HashMap<Family, HashMap<&'a str, Vec<SymbolId>>>,
    scopes: Table<FileId, Scope<'a>>,
    steps_left: Cell<u32>,
}

/// The names of one file.
#[derive(Default)]
struct Scope<'a> {
    defined: HashMap<&'a str, Vec<SymbolId>>,
    bound: HashMap<&'a str, Vec<&'a Import>>,
    globs: Vec<&'a Import>,
    mentioned: HashSet<&'a str>,
}

/// The lookups that are under way, innermost first.
struct Trail<'t> {
    file: FileId,
    name: &'t str,
    want: Want,
    outer: Option<&'t Trail<'t>>,
}

impl Source<'_> {
    pub(crate) fn owner_of(&self, reference: &Reference) -> Option<SymbolId> {
        self.symbols.get(reference.owner? as usize).copied()
    }

    pub(crate) fn family(&self) -> Option<Family> {
        self.code.map(|(family, _)| family)
    }
}

impl Container<'_> {
    fn is_found(&self) -> bool {
        matches!(self, Self::Symbol(_) | Self::File(_) | Self::Package(..))
    }
}

impl<'a> Resolver<'a> {
    pub(crate) fn new(graph: &'a Graph, sources: &'a Table<FileId, Source<'a>>) -> Self {
        let mut by_name = HashMap::<_, HashMap<_, Vec<_>>>::default();
        let mut scopes = sources.map(|_| Scope::default());
        for (file, source) in sources.rows() {
            let Some((family, outline)) = source.code else { continue };
            let scope = &mut scopes[file];
            for (id, symbol) in graph.symbols_of(file) {
                by_name.entry(family).or_default().entry(symbol.name()).or_default().push(id);
                scope.defined.entry(symbol.name()).or_default().push(id);
            }
            for import in &outline.imports {
                match &import.binding {
                    Binding::Name(name) => scope.bound.entry(name).or_default().push(import),
                    Binding::Everything => scope.globs.push(import),
                    Binding::Nothing => {}
                }
            }
            scope.mentioned = outline.names.iter().map(|name| &**name).collect();
        }
        Self { graph, sources, layout: Layout::new(sources), by_name, scopes, steps_left: Cell::new(0) }
    }

    pub(crate) fn import(&self, file: FileId, import: &Import) -> Container<'a> {
        self.steps_left.set(MAX_STEPS);
        self.follow(file, import, Want::Any, None)
    }

    pub(crate) fn file_of(&self, container: &Container<'_>) -> Option<FileId> {
        match container {
            Container::Symbol(symbol) => Some(self.graph.symbols[*symbol].file),
            Container::File(file) => Some(*file),
            Container::Package(Family::Python, folder) => self.layout.python_init(folder),
            _ => None,
        }
    }

    fn follow(&self, file: FileId, import: &Import, want: Want, trail: Option<&Trail<'_>>) -> Container<'a> {
        let Some(family) = self.sources[file].family() else { return Container::Outside };
        let want_before = |rest: &[String]| match (rest, family) {
            ([], _) => want,
            (_, Family::Python) => Want::Module,
            _ => Want::Scope,
        };
        let (mut container, mut rest) = match (&import.origin, import.path.split_first()) {
            (Origin::Named, Some((first, rest))) if family == Family::Rust => {
                (self.rust_start(file, first, want_before(rest), trail), rest)
            }
            _ => self.layout.start(file, family, import),
        };
        while let Some((name, after)) = rest.split_first()
            && container.is_found()
        {
            container = self.member(&container, name, want_before(after), trail);
            rest = after;
        }
        container
    }

    /// The first name of a path, which may also be a keyword or another crate.
    fn rust_start(&self, file: FileId, name: &str, want: Want, trail: Option<&Trail<'_>>) -> Container<'a> {
        let own = match name {
            "crate" => Container::File(self.layout.crate_root(file)),
            "self" => Container::File(file),
            _ => self.member(&Container::File(file), name, want, trail),
        };
        if own.is_found() {
            own
        } else {
            self.layout.crate_named(name).map_or(Container::Outside, Container::File)
        }
    }

    fn member(
        &self,
        container: &Container<'a>,
        name: &str,
        want: Want,
        trail: Option<&Trail<'_>>,
    ) -> Container<'a> {
        match container {
            Container::File(file) if name == "super" => {
                self.layout.parent_module(*file).map_or(Container::Outside, Container::File)
            }
            Container::File(file) => match self.in_file(*file, name, want, trail) {
                container if container.is_found() || self.layout.parent_module(*file).is_some() => container,
                missing => self.exported_macro(*file, name).map_or(missing, Container::Symbol),
            },
            Container::Package(Family::Python, folder) => self.in_python_package(folder, name, want, trail),
            Container::Package(family, package) => {
                let is_member = |id: &&SymbolId| {
                    let symbol = &self.graph.symbols[**id];
                    *symbol.qualified == *name && self.layout.package_of(symbol.file) == Some(package)
                };
                let missing = || self.layout.missing_class(*family, package, name);
                self.namesakes(*family, name)
                    .iter()
                    .find(is_member)
                    .map_or_else(missing, |id| Container::Symbol(*id))
            }
            Container::Symbol(id) => {
                let symbol = &self.graph.symbols[*id];
                self.member_of(symbol.file, &symbol.qualified, name)
                    .map_or(Container::Outside, Container::Symbol)
            }
            _ => Container::Outside,
        }
    }

    fn in_file(&self, file: FileId, name: &str, want: Want, outer: Option<&Trail<'_>>) -> Container<'a> {
        let Some((family, outline)) = self.sources[file].code else { return Container::Outside };
        let scope = &self.scopes[file];
        let mut under_way = std::iter::successors(outer, |trail| trail.outer);
        if under_way.any(|trail| (trail.file, trail.name, trail.want) == (file, name, want)) {
            return Container::NoName;
        }
        if self.steps_left.replace(self.steps_left.get().saturating_sub(1)) == 0 {
            return Container::Outside;
        }
        let trail = Some(&Trail { file, name, want, outer });
        let bound = scope.bound.get(name).map_or(&[][..], Vec::as_slice);
        let through = |are_children: bool| {
            let imports =
                bound.iter().filter(|import| matches!(import.origin, Origin::Child(_)) == are_children);
            imports.take(8).map(|import| self.follow(file, import, want, trail)).find(Container::is_found)
        };
        let defined = || {
            let id = self.graph.symbol(file, name)?;
            (want == Want::Any || family != Family::Rust || !self.graph.symbols[id].kind.is_callable())
                .then_some(Container::Symbol(id))
        };
        let found = match want {
            Want::Any => defined().or_else(|| through(false)).or_else(|| through(true)),
            Want::Module | Want::Scope => through(true).or_else(defined).or_else(|| through(false)),
        };
        if let Some(container) = found {
            return container;
        }
        if !bound.is_empty() {
            return Container::Outside;
        }
        // A name that the file holds anywhere may be made by a macro, a loop or a pattern.
        let mut may_exist = outline.is_open
            || name == "default"
            || scope.mentioned.contains(name)
            || scope.defined.contains_key(name);
        for glob in scope.globs.iter().take(64) {
            match self.member(&self.follow(file, glob, Want::Scope, trail), name, want, trail) {
                container if container.is_found() => return container,
                container => may_exist |= container == Container::Outside,
            }
        }
        if may_exist { Container::Outside } else { Container::NoName }
    }

    /// `#[macro_export]` puts it at the root of its crate.
    fn exported_macro(&self, root: FileId, name: &str) -> Option<SymbolId> {
        self.namesakes(Family::Rust, name).iter().copied().find(|id| {
            let symbol = &self.graph.symbols[*id];
            symbol.kind == Kind::Macro && self.layout.crate_root(symbol.file) == root
        })
    }

    fn in_python_package(
        &self,
        folder: &str,
        name: &str,
        want: Want,
        trail: Option<&Trail<'_>>,
    ) -> Container<'a> {
        let init = if want == Want::Module { None } else { self.layout.python_init(folder) };
        match (
            init.map(|init| self.in_file(init, name, want, trail)),
            self.layout.python_module(folder, name),
        ) {
            (Some(container), _) if container.is_found() => container,
            // An extension module, or one that the build writes, is not among the files.
            (Some(container), Container::NoModule(_))
                if !name.starts_with('_') || container == Container::Outside =>
            {
                container
            }
            (_, module) => module,
        }
    }

    fn namesakes(&self, family: Family, name: &str) -> &[SymbolId] {
        let found = self
            .by_name
            .get(&family)
            .and_then(|names| names.get(name))
            .filter(|all| all.len() <= MAX_NAMESAKES);
        found.map_or(&[], Vec::as_slice)
    }
}
