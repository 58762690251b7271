//! The symbol behind each reference of a file.

use foldhash::HashMap;
use hub_code::outline::{Access, Exposure, Family, ImplicitUse, Kind, Reference, Usage, split_name};

use super::{Container, MAX_STEPS, Resolver, Want};
use crate::rules::Purpose;
use crate::symbols::Certainty;
use crate::table::{FileId, SymbolId};

/// One file's references, being resolved from first to last.
struct Pass<'r, 'a> {
    resolver: &'r Resolver<'a>,
    file: FileId,
    family: Family,
    containers: Vec<Container<'a>>,
    globals: HashMap<(&'a str, Want), Container<'a>>,
    guesses: HashMap<&'a str, Option<SymbolId>>,
}

impl Resolver<'_> {
    pub(crate) fn references(&self, file: FileId) -> Vec<Option<(SymbolId, Certainty)>> {
        let source = &self.sources[file];
        let Some((family, outline)) = source.code else { return Vec::new() };
        let mut pass = Pass {
            resolver: self,
            file,
            family,
            containers: Vec::new(),
            globals: HashMap::default(),
            guesses: HashMap::default(),
        };
        let resolve = |(position, reference): (usize, &Reference)| {
            let is_qualifier =
                outline.references.get(position + 1).is_some_and(|next| next.access == Access::Chained);
            let name = outline.name_of(reference);
            let owner = source.owner_of(reference);
            self.steps_left.set(MAX_STEPS);
            let container =
                pass.trace(reference, name, owner, if is_qualifier { Want::Scope } else { Want::Any });
            let found = match container {
                Container::Symbol(symbol) => Some((symbol, Certainty::Traced)),
                Container::Value if reference.usage == Usage::Call => {
                    let guess = *pass.guesses.entry(name).or_insert_with(|| self.guess(file, family, name));
                    // A method that calls its own name on something else is passing the call on.
                    guess.filter(|guess| Some(*guess) != owner).map(|guess| (guess, Certainty::Guessed))
                }
                _ => None,
            };
            pass.containers.push(container);
            found
        };
        outline.references.iter().enumerate().map(resolve).collect()
    }
}

impl<'a> Pass<'_, 'a> {
    fn trace(
        &mut self,
        reference: &Reference,
        name: &'a str,
        owner: Option<SymbolId>,
        want: Want,
    ) -> Container<'a> {
        let Self { resolver, file, family, .. } = *self;
        let symbols = &resolver.graph.symbols;
        let owner = owner.map_or("", |owner| &symbols[owner].qualified);
        let of_own_type = || enclosing(owner).find_map(|scope| resolver.member_of(file, scope, name));
        // In these languages a field may share its name with a method.
        let is_field =
            reference.usage != Usage::Call && matches!(family, Family::Rust | Family::Java | Family::C);
        let member = match reference.access {
            Access::Bare if reference.usage == Usage::Macro => return self.rust_macro(name, owner),
            Access::Bare => return self.bare(name, owner, want, reference.usage),
            Access::Chained => return self.chained(name, want),
            Access::OnOwnType => of_own_type(),
            _ if is_field => None,
            Access::OnSelf => of_own_type(),
            Access::OnLocal { first, count } => {
                self.containers.iter().skip(first as usize).take(count.into()).find_map(|hint| match hint {
                    Container::Symbol(id) if symbols[*id].kind.is_type() => {
                        resolver.member_of(symbols[*id].file, &symbols[*id].qualified, name)
                    }
                    _ => None,
                })
            }
            Access::OnValue => None,
        };
        member.map_or(Container::Value, Container::Symbol)
    }

    fn chained(&self, name: &str, want: Want) -> Container<'a> {
        let has_dots = !matches!(self.family, Family::Rust | Family::C);
        let before = self.containers.last().unwrap_or(&Container::Outside);
        match (self.resolver.member(before, name, want, None), before) {
            (container, _) if container.is_found() => container,
            (_, Container::Symbol(_) | Container::Value) if has_dots => Container::Value,
            _ => Container::Outside,
        }
    }

    fn bare(&mut self, name: &'a str, owner: &str, want: Want, usage: Usage) -> Container<'a> {
        let Self { resolver, file, family, .. } = *self;
        let graph = resolver.graph;
        let sees_members = matches!(family, Family::Java | Family::C);
        let is_nameable = sees_members || resolver.scopes[file].defined.contains_key(name);
        let is_open = |scope: &str| {
            let kind = graph.symbol(file, scope).map(|id| graph.symbols[id].kind);
            sees_members
                || (scope == owner && family == Family::Python)
                || kind.is_some_and(|kind| kind.is_callable() || kind == Kind::Module)
        };
        // A constructor has its class's name, and the class is what that name means.
        let mut scopes = enclosing(owner).filter(|scope| is_nameable && split_name(scope).1 != name);
        let member = scopes.find_map(|scope| {
            let symbol = resolver.member_of(file, scope, name)?;
            if is_open(scope) { Some(symbol) } else { None }
        });
        if let Some(symbol) = member {
            return Container::Symbol(symbol);
        }
        let is_in_module = || {
            enclosing(owner).any(|scope| {
                graph.symbol(file, scope).is_some_and(|id| graph.symbols[id].kind == Kind::Module)
            })
        };
        if name == "super" && is_in_module() {
            return Container::File(file);
        }
        let container = self
            .globals
            .entry((name, want))
            .or_insert_with(|| global(resolver, file, family, name, want))
            .clone();
        match container {
            // An inherited method, or a field, which Java writes without `this`.
            Container::Outside
                if family == Family::Java
                    && (usage == Usage::Call || name.starts_with(char::is_lowercase)) =>
            {
                Container::Value
            }
            // `const name = require(…)` most often gets the function of that name.
            Container::File(module) if family == Family::Script && want == Want::Any => {
                resolver.in_file(module, name, want, None)
            }
            other => other,
        }
    }

    fn rust_macro(&self, name: &str, owner: &str) -> Container<'a> {
        let Self { resolver, file, .. } = *self;
        let is_visible = |id: &&SymbolId| {
            let symbol = &resolver.graph.symbols[**id];
            symbol.kind == Kind::Macro
                && (symbol.exposure == Exposure::Public
                    || resolver.layout.crate_root(symbol.file) == resolver.layout.crate_root(file))
        };
        let own = enclosing(owner).find_map(|scope| resolver.graph.symbol(file, &format!("{scope}.{name}")));
        own.filter(|id| is_visible(&id))
            .or_else(|| {
                resolver.nearest(file, resolver.namesakes(Family::Rust, name).iter().filter(is_visible))
            })
            .map_or(Container::Outside, Container::Symbol)
    }
}

fn global<'a>(
    resolver: &Resolver<'a>,
    file: FileId,
    family: Family,
    name: &str,
    want: Want,
) -> Container<'a> {
    if family == Family::Rust {
        return resolver.rust_start(file, name, want, None);
    }
    let own = resolver.in_file(file, name, want, None);
    let wider = match resolver.layout.package_of(file) {
        _ if own.is_found() || resolver.scopes[file].bound.contains_key(name) => own,
        Some(package) => resolver.member(&Container::Package(family, package), name, want, None),
        None if family == Family::C => {
            linked(resolver, file, name).map_or(Container::Outside, Container::Symbol)
        }
        None => own,
    };
    if wider.is_found() { wider } else { Container::Outside }
}

/// What the linker, or a header, would give a C or C++ file.
fn linked(resolver: &Resolver<'_>, file: FileId, name: &str) -> Option<SymbolId> {
    let graph = resolver.graph;
    let is_visible = |id: &&SymbolId| {
        let symbol = &graph.symbols[**id];
        let extension = resolver.sources[symbol.file].path.rsplit('.').next().unwrap_or_default();
        let outer = graph.symbol(symbol.file, split_name(&symbol.qualified).0);
        symbol.file == file && symbol.kind != Kind::Method
            || symbol.kind != Kind::Method
                && (symbol.exposure == Exposure::Public || extension.starts_with('h'))
                && (symbol.role != ImplicitUse::Test || graph.files[file].purpose == Purpose::Test)
                && outer.is_none_or(|outer| graph.symbols[outer].kind == Kind::Module)
    };
    resolver.nearest(file, resolver.namesakes(Family::C, name).iter().filter(is_visible))
}

/// A qualified name, and those of what encloses it, innermost first.
fn enclosing(qualified: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(qualified), |name| Some(split_name(name).0))
        .take_while(|name| !name.is_empty())
}
