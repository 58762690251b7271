//! What a name means, as far as scopes and imports tell without a compiler.
//!
//! A path such as `a::b::c` is resolved a name at a time. Each step gives a [`Container`], in which the next name is
//! looked up. Within a file, a name may be defined there, imported by name, or brought in by a glob. An import leads
//! to another file, where the same is asked again, and that is how re-exports are followed. A `Trail` stops a lookup
//! that comes back to itself, and `MAX_STEPS` one that fans out. `modules.rs` knows where each language keeps a module.
//!
//! A name after a `.` is looked up in the type of what stands before it. `terms.rs` works that out, when it is first
//! needed, from what each file has declared.

mod library;
mod linking;
mod members;
mod modules;
mod overloads;
mod references;
mod terms;
mod value;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use hub_code::outline::{
    Binding, Family, Field, Import, Kind, Origin, Outline, Reference, Term, TermId, split_name,
};

pub(crate) use self::library::COMMON;
use self::modules::Layout;
use self::references::Meaning;
use crate::manifest::Manifest;
use crate::symbols::Graph;
use crate::table::{FileId, SymbolId, Table};

/// Re-exports may go in circles, or fan out without end.
const MAX_STEPS: u32 = 300;
/// A name that has more symbols than this is matched only where it can be traced to one file.
const MAX_NAMESAKES: usize = 1000;
/// Of terms within terms, across files. It bounds the stack.
const MAX_DEPTH: u32 = 48;

pub(crate) struct Source<'a> {
    /// With any bytes that are not UTF-8 replaced.
    pub(crate) path: String,
    pub(crate) code: Option<(Family, &'a Outline)>,
    pub(crate) manifest: Option<&'a Manifest>,
    /// The symbol of each of the outline's definitions.
    pub(crate) symbols: Vec<SymbolId>,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Container<'a> {
    Symbol(SymbolId),
    File(FileId),
    /// A package of Python or Go by its folder, or of Java by its name.
    Package(Family, &'a str),
    /// In another project, or made in a way that cannot be followed.
    Outside,
    NoName,
    /// With the path at which it would be, less any extension.
    NoModule(String),
}

/// One definition, by its position in its file's outline.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Place {
    file: FileId,
    position: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub(crate) symbol: SymbolId,
    /// `None` if it may be any of the symbol's definitions.
    pub(crate) line: Option<u32>,
}

/// Where a name would have had to be, and is not.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Absence {
    InModule,
    InType(SymbolId),
    /// In the package of Go or Java that has this folder.
    InFolder(Rc<str>),
    Everywhere,
    /// In a file of Python or JavaScript, where it may also be the language's own.
    InOwnFile,
    /// It is looked for in something of ours, which may also have it in a way that cannot be seen.
    Perhaps,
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
    /// By the last name of what they are members of, and their own.
    by_owner: HashMap<(Family, &'a str, &'a str), Vec<SymbolId>>,
    /// The qualified names, in JavaScript, that have members.
    owners: HashSet<(FileId, &'a str)>,
    /// Those of Rust's that have fields.
    variants: HashSet<SymbolId>,
    definitions: Table<SymbolId, Vec<usize>>,
    /// By the byte of the name.
    places: HashMap<(FileId, u32), Place>,
    fields: HashMap<(SymbolId, &'a str), &'a Field>,
    /// Those that a call may mean.
    field_names: HashSet<(Family, &'a str)>,
    /// By the type's last name.
    extensions: HashMap<&'a str, Vec<(FileId, [TermId; 2])>>,
    /// By file and position. `None` while it is being worked out.
    meanings: RefCell<HashMap<(FileId, usize), Option<Meaning<'a>>>>,
    headers: RefCell<HashMap<FileId, Rc<HashSet<FileId>>>>,
    /// What the member that is being looked up in a module should be.
    want: Cell<Want>,
    steps_left: Cell<u32>,
    work_left: Cell<u32>,
    depth: Cell<u32>,
    /// How often a limit or a circle has cut something short.
    cuts: Cell<u64>,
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
        let (by_name, by_owner, owners, variants, places, fields, field_names, extensions) =
            Default::default();
        let (meanings, headers, steps_left, work_left, depth, cuts) = Default::default();
        let mut resolver = Self {
            graph,
            sources,
            layout: Layout::new(sources),
            scopes: sources.map(|_| Scope::default()),
            definitions: graph.symbols.map(|_| Vec::new()),
            want: Cell::new(Want::Any),
            by_name,
            by_owner,
            owners,
            variants,
            places,
            fields,
            field_names,
            extensions,
            meanings,
            headers,
            steps_left,
            work_left,
            depth,
            cuts,
        };
        for (file, source) in sources.rows() {
            if let Some((family, outline)) = source.code {
                resolver.add_names(file, family, outline);
                resolver.add_members(file, family, outline);
            }
        }
        resolver
    }

    fn add_names(&mut self, file: FileId, family: Family, outline: &'a Outline) {
        let scope = &mut self.scopes[file];
        for (id, symbol) in self.graph.symbols_of(file) {
            self.by_name.entry(family).or_default().entry(symbol.name()).or_default().push(id);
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
        for (position, (definition, id)) in
            outline.definitions.iter().zip(&self.sources[file].symbols).enumerate()
        {
            self.definitions[*id].push(position);
            self.places.insert((file, definition.at), Place { file, position });
        }
    }

    fn add_members(&mut self, file: FileId, family: Family, outline: &'a Outline) {
        for (id, symbol) in self.graph.symbols_of(file) {
            let (owner, name) = split_name(&symbol.qualified);
            self.by_owner.entry((family, split_name(owner).1, name)).or_default().push(id);
            self.owners
                .extend((family == Family::Script && symbol.kind == Kind::Method).then_some((file, owner)));
        }
        for field in &outline.fields {
            let Some(owner) = self.place_at(file, field.owner).and_then(|place| self.symbol_at(place)) else {
                continue;
            };
            // The first assignment that tells anything gives the type.
            let known = self.fields.entry((owner, &field.name)).or_insert(field);
            if known.term == TermId::UNKNOWN {
                *known = field;
            }
            self.variants.extend((family == Family::Rust).then_some(owner));
            self.field_names.extend(
                matches!(family, Family::Go | Family::Script | Family::Python)
                    .then_some((family, &*field.name)),
            );
        }
        for terms @ [own, _] in &outline.extensions {
            let named = if let Term::Applied(generic, _) = outline.term(*own) { generic } else { own };
            if let Term::Reference(at) = outline.term(*named)
                && let Some(reference) =
                    outline.references.get(outline.references.partition_point(|each| each.at < *at))
            {
                self.extensions.entry(outline.name_of(reference)).or_default().push((file, *terms));
            }
        }
    }

    pub(crate) fn import(&self, file: FileId, import: &Import) -> Container<'a> {
        self.start(|| self.follow(file, import, Want::Any, None))
    }

    /// The file that an import names, whether or not that has the name that is asked of it.
    pub(crate) fn module_of(&self, file: FileId, import: &Import) -> Option<FileId> {
        let (_, path) = import.path.split_last()?;
        self.file_of(&self.import(file, &Import { path: path.into(), ..import.clone() }))
    }

    /// Whether an import asks a file of ours for a name that it neither defines nor passes on.
    pub(crate) fn seems_to_lack(&self, file: FileId, import: &Import) -> bool {
        self.module_of(file, import)
            .zip(import.path.last())
            .is_some_and(|(module, name)| self.is_unknown_in(module, name))
    }

    fn is_unknown_in(&self, module: FileId, name: &str) -> bool {
        let scope = &self.scopes[module];
        !scope.bound.contains_key(name) && !scope.defined.contains_key("__getattr__")
    }

    /// Begins a lookup through imports.
    fn start(&self, look_up: impl FnOnce() -> Container<'a>) -> Container<'a> {
        let outer = self.steps_left.replace(MAX_STEPS);
        let found = look_up();
        self.steps_left.set(outer);
        found
    }

    /// Gives up, with the default, past the limits of depth and of work.
    fn deeper<T: Default>(&self, work_out: impl FnOnce() -> T) -> T {
        if self.depth.get() >= MAX_DEPTH
            || self.work_left.replace(self.work_left.get().saturating_sub(1)) == 0
        {
            self.cuts.update(|cuts| cuts + 1);
            return T::default();
        }
        self.depth.update(|depth| depth + 1);
        let result = work_out();
        self.depth.update(|depth| depth - 1);
        result
    }

    fn places_of(&self, id: SymbolId) -> impl Iterator<Item = Place> {
        let file = self.graph.symbols[id].file;
        self.definitions[id].iter().take(64).map(move |position| Place { file, position: *position })
    }

    fn symbol_at(&self, place: Place) -> Option<SymbolId> {
        self.sources[place.file].symbols.get(place.position).copied()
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
            Container::Package(family, package) => self.in_package(*family, package, name, None),
            Container::Symbol(id) => {
                let symbol = &self.graph.symbols[*id];
                self.graph
                    .symbol(symbol.file, &format!("{}.{name}", symbol.qualified))
                    .map_or(Container::Outside, Container::Symbol)
            }
            _ => Container::Outside,
        }
    }

    /// One of Go's or Java's. A folder of Go's may hold a second package, of tests, which only `asker` can be in.
    fn in_package(&self, family: Family, package: &str, name: &str, asker: Option<FileId>) -> Container<'a> {
        let declared = |file: FileId| {
            self.sources[file].code.and_then(|(_, outline)| outline.package.as_deref()).unwrap_or_default()
        };
        let is_member = |id: &&SymbolId| {
            let symbol = &self.graph.symbols[**id];
            *symbol.qualified == *name
                && self.layout.package_of(symbol.file) == Some(package)
                && asker.map_or(!declared(symbol.file).ends_with("_test"), |asker| {
                    declared(asker) == declared(symbol.file)
                })
        };
        let mut members = self.namesakes(family, name).iter().filter(is_member);
        let found = match asker {
            Some(asker) => self.nearest(asker, members),
            None => members.next().copied(),
        };
        found.map_or_else(|| self.layout.missing_class(family, package, name), Container::Symbol)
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
            // In JavaScript, a function within a callback and a method of a nameless object have no prefix.
            let is_global = |place| {
                self.definition(place).is_some_and(|each| !each.is_local && each.kind != Kind::Method)
            };
            let id = self.graph.symbol(file, name).filter(|id| self.places_of(*id).any(is_global))?;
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
