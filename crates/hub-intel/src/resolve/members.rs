//! Fields and methods, where the receiver's type is known and where it has to be guessed.

use hub_code::outline::{Family, ImplicitUse, Kind, TermId, Usage, split_name};

use super::library::{self, COMMON};
use super::modules::distance;
use super::value::{Head, Value};
use super::{Absence, Container, Resolver, Target, Want};
use crate::rules::Purpose;
use crate::table::{FileId, SymbolId};

/// A name that is looked for, and how it is used.
#[derive(Clone, Copy)]
pub(super) struct Query<'a> {
    pub(super) file: FileId,
    pub(super) family: Family,
    pub(super) name: &'a str,
    pub(super) usage: Usage,
    /// Of a call in a language with overloads.
    pub(super) arguments: Option<&'a [TermId]>,
}

#[derive(Default)]
pub(super) enum Found<'a> {
    Symbol(Target, Value<'a>),
    /// A field, or something of another project's.
    Value(Value<'a>),
    /// The receiver is ours, and has no such member that can be seen.
    Absent(Option<Absence>),
    #[default]
    Unknown,
}

impl<'a> Resolver<'a> {
    pub(super) fn member_in(&self, receiver: &Value<'a>, query: &Query<'a>) -> Found<'a> {
        self.deeper(|| match &receiver.head {
            Head::Unknown | Head::Function => Found::Unknown,
            Head::Symbol(id) => self.member_of_type(*id, receiver, query),
            Head::Module(container) => self.member_of_module(container, query),
            Head::Generic(_) => self.member_in(&receiver.nth(0), query),
            Head::Either => self.member_of_any(receiver.held(), query),
            // A function of JavaScript's is an object, and may be a constructor.
            Head::Callable(place)
                if let Some(id) = self.symbol_at(*place).filter(|_| query.family == Family::Script) =>
            {
                self.member_of_type(id, receiver, query)
            }
            Head::Outside(name) if library::is_transparent(name) && !receiver.held().is_empty() => match self
                .member_in(&receiver.nth(0), query)
            {
                Found::Absent(_) => Found::Value(Value::new(Head::Method(query.name), [receiver.clone()])),
                found => found,
            },
            // C++ reaches what an iterator or an optional holds with `->`.
            Head::Outside("list" | "optional")
                if query.family == Family::C && !COMMON.contains(query.name) =>
            {
                self.member_in(&receiver.nth(0), query)
            }
            Head::Outside("tuple" | "pair") if ["first", "second"].contains(&query.name) => {
                Found::Value(receiver.nth(usize::from(query.name == "second")))
            }
            Head::Outside(_) if receiver.held().is_empty() && query.usage != Usage::Call => {
                Found::Value(Head::Outside(query.name).into())
            }
            Head::Outside(_) => Found::Value(Value::new(Head::Method(query.name), [receiver.clone()])),
            Head::Callable(_) | Head::Method(_) => Found::Value(Value::outside()),
        })
    }

    /// What is ours comes before what an outside type might have.
    fn member_of_any(&self, receivers: &[Value<'a>], query: &Query<'a>) -> Found<'a> {
        let mut best = if receivers.is_empty() { Found::Unknown } else { Found::Absent(None) };
        for receiver in receivers {
            match (self.member_in(receiver, query), &best) {
                (Found::Absent(_), _) | (Found::Value(_), Found::Unknown) => {}
                (found @ Found::Value(_), _) if matches!(receiver.head, Head::Outside(_)) => best = found,
                (Found::Unknown, _) => best = Found::Unknown,
                (found, _) => return found,
            }
        }
        best
    }

    fn member_of_module(&self, container: &Container<'a>, query: &Query<'a>) -> Found<'a> {
        if let Container::Package(Family::C, namespace) = container {
            let all = self
                .by_owner
                .get(&(Family::C, split_name(namespace).1, query.name))
                .map_or(&[][..], Vec::as_slice);
            return self.linked(all, query).unwrap_or(Found::Absent(None));
        }
        let want = if query.usage == Usage::Call { Want::Any } else { self.want.get() };
        match (self.start(|| self.member(container, query.name, want, None)), container) {
            (Container::Symbol(id), _) => self.choose(&[id], query, &[]).unwrap_or(Found::Absent(None)),
            (found, _) if found.is_found() => Found::Value(Head::Module(found).into()),
            // What `require` gives is whatever was assigned to `module.exports`.
            (_, Container::File(file))
                if let Container::Symbol(id) = self.start(|| self.in_file(*file, "default", want, None)) =>
            {
                self.member_in(&self.value_in(Container::Symbol(id), ""), query)
            }
            (_, Container::Package(Family::Go, folder)) => {
                Found::Absent(Some(Absence::InFolder((*folder).into())))
            }
            (Container::NoName, _) => Found::Absent(Some(Absence::InModule)),
            _ => Found::Value(Head::Outside(query.name).into()),
        }
    }

    fn member_of_type(&self, id: SymbolId, receiver: &Value<'a>, query: &Query<'a>) -> Found<'a> {
        let arguments = receiver.held();
        let field = || {
            let field = self.fields.get(&(id, query.name))?;
            Some(Found::Value(self.value(self.graph.symbols[id].file, field.term).given(arguments)))
        };
        let own = || self.choose(&self.own_members(id, query.name), query, arguments);
        let found = match (query.family, query.usage) {
            (Family::Script, _) if query.name == "prototype" => Some(Found::Value(receiver.clone())),
            // In these a field may share its name with a method.
            (Family::Rust | Family::Java, Usage::Call) => own(),
            (Family::Rust | Family::Java, _) => field().or_else(own),
            _ => own().or_else(field),
        };
        if let Some(found) = found {
            return found;
        }
        let mut wider = Vec::from_iter(self.bases(id).into_iter().map(|base| base.given(arguments)));
        wider.extend(self.aliased(id, arguments));
        if query.family == Family::Rust {
            wider.extend(self.associated(id, "Target", arguments));
            wider.extend(self.associated(id, "Item", arguments).map(Value::list_of));
        }
        match if wider.is_empty() { Found::Absent(None) } else { self.member_of_any(&wider, query) } {
            Found::Symbol(target, value) => Found::Symbol(target, value),
            _ if query.family == Family::Rust && ["clone", "default", "to_owned"].contains(&query.name) => {
                Found::Value(Value::new(Head::Method(query.name), [receiver.clone()]))
            }
            // A record's component has a method of its name.
            Found::Absent(_) | Found::Unknown
                if query.family == Family::Java
                    && self.graph.symbols[id].signature.contains("record ")
                    && let Some(Found::Value(value)) = field() =>
            {
                Found::Value(Value::new(Head::Function, [value]))
            }
            // A framework may give members to a class that it has an annotation on.
            Found::Absent(_) if self.graph.symbols[id].role != ImplicitUse::Entry => {
                Found::Absent(Some(Absence::InType(id)))
            }
            found => found,
        }
    }

    /// The symbols of that name that are defined in a type, or for it.
    pub(super) fn own_members(&self, id: SymbolId, name: &str) -> Vec<SymbolId> {
        let owner = &self.graph.symbols[id];
        let Some(family) = self.sources[owner.file].family() else { return Vec::new() };
        let belongs = |member: &SymbolId| {
            let symbol = &self.graph.symbols[*member];
            let is_within = symbol.file == owner.file && split_name(&symbol.qualified).0 == &*owner.qualified;
            let written_for = self.places_of(*member).find_map(|place| {
                Some(self.definition(place)?.typing.owner).filter(|term| *term != TermId::UNKNOWN)
            });
            is_within
                || written_for.is_some_and(|term| self.value(symbol.file, term).head == Head::Symbol(id))
        };
        // A constructor has its class's name, and the class is what that name means.
        let all = self
            .by_owner
            .get(&(family, owner.name(), name))
            .filter(|_| name != owner.name() || !matches!(family, Family::Java | Family::C));
        let mut all =
            Vec::from_iter(all.into_iter().flatten().take(super::MAX_NAMESAKES).copied().filter(belongs));
        if family == Family::Rust
            && all.iter().any(|each| self.graph.symbols[*each].role != ImplicitUse::Required)
        {
            all.retain(|each| self.graph.symbols[*each].role != ImplicitUse::Required);
        }
        all
    }

    /// Whether a variable of JavaScript's is an object with methods.
    pub(super) fn has_members(&self, id: SymbolId) -> bool {
        let owner = &self.graph.symbols[id];
        self.owners.contains(&(owner.file, &*owner.qualified)) || self.variants.contains(&id)
    }

    /// One of Rust's associated types.
    pub(super) fn associated(&self, id: SymbolId, name: &str, arguments: &[Value<'a>]) -> Option<Value<'a>> {
        self.aliased(*self.own_members(id, name).first()?, arguments)
    }

    pub(super) fn bases(&self, id: SymbolId) -> Vec<Value<'a>> {
        let symbol = &self.graph.symbols[id];
        let declared =
            self.places_of(id).filter_map(|place| self.definition(place)).flat_map(|each| &each.typing.bases);
        let implemented = self.extensions.get(symbol.name()).into_iter().flatten().take(64);
        let implemented =
            implemented.filter(|(file, [own, _])| self.value(*file, *own).head == Head::Symbol(id));
        // Of an outside trait nothing is known, and it would hide that a method is gone.
        let traits = implemented
            .map(|(file, [_, base])| self.value(*file, *base))
            .filter(|base| matches!(base.head, Head::Symbol(_)));
        declared.take(16).map(|base| self.value(symbol.file, *base)).chain(traits).collect()
    }

    /// The one method of that name that could well be meant, if there is just one.
    pub(super) fn guess(&self, query: &Query<'a>) -> Option<Found<'a>> {
        let Self { graph, scopes, .. } = self;
        let Query { file, family, name, .. } = *query;
        if COMMON.contains(name) || self.field_names.contains(&(family, name)) {
            return None;
        }
        let owner = |id: SymbolId| split_name(&graph.symbols[id].qualified).0;
        let is_declaration = |id: SymbolId| {
            let declarer = graph.symbol(graph.symbols[id].file, owner(id));
            declarer
                .is_some_and(|declarer| matches!(graph.symbols[declarer].kind, Kind::Trait | Kind::Interface))
        };
        let is_candidate = |id: &SymbolId| {
            let symbol = &graph.symbols[*id];
            symbol.kind == Kind::Method
                && !self.sources[symbol.file].path.ends_with(".d.ts")
                && (symbol.file == file || graph.files[symbol.file].purpose == Purpose::Product)
                && match symbol.role {
                    ImplicitUse::Test => symbol.file == file,
                    // A call goes to the trait, which may be another project's.
                    ImplicitUse::Required => {
                        (family == Family::Script && !owner(*id).is_empty()) || is_declaration(*id)
                    }
                    _ => true,
                }
        };
        let all: Vec<SymbolId> = self.namesakes(family, name).iter().copied().filter(is_candidate).collect();
        let knows = |id: &SymbolId| {
            let name = split_name(owner(*id)).1;
            scopes[file].mentioned.contains(name) || scopes[file].defined.contains_key(name)
        };
        let known = Vec::from_iter(all.iter().copied().filter(knows));
        let only = [all, known].into_iter().find(|some| some.len() == 1)?;
        self.choose(&only, query, &[])
    }

    pub(super) fn nearest<'s>(
        &self,
        file: FileId,
        symbols: impl Iterator<Item = &'s SymbolId>,
    ) -> Option<SymbolId> {
        symbols.copied().min_by_key(|id| self.distance(file, *id))
    }

    pub(super) fn distance(&self, file: FileId, id: SymbolId) -> (usize, usize) {
        distance(&self.sources[file].path, &self.sources[self.graph.symbols[id].file].path)
    }
}
