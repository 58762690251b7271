//! Working out the terms of one file, through whatever files they lead to.

use hub_code::outline::{Definition, Family, Kind, Term, TermId, Usage};

use super::members::{Found, Query};
use super::value::{Head, Value};
use super::{Container, Place, Resolver, Want, library};
use crate::rules::folder_of;
use crate::table::{FileId, SymbolId};

/// Of aliases for aliases.
const MAX_ALIASES: usize = 6;

impl<'a> Resolver<'a> {
    pub(super) fn value(&self, file: FileId, term: TermId) -> Value<'a> {
        let Some((family, outline)) = self.sources[file].code.filter(|_| term != TermId::UNKNOWN) else {
            return Value::default();
        };
        let of = |term: &TermId| self.value(file, *term);
        self.deeper(|| match outline.term(term) {
            Term::Unknown => Value::default(),
            Term::Builtin(name, held) => Value::new(Head::Outside(name), held.iter().map(of)),
            Term::Reference(at) => {
                let position = outline.references.binary_search_by_key(at, |reference| reference.at);
                position.map(|position| self.meaning(file, position).value).unwrap_or_default()
            }
            Term::Definition(at) => {
                self.place_at(file, *at).map(|place| self.own_value(place)).unwrap_or_default()
            }
            Term::Import(at) => {
                let import = outline.imports.iter().find(|import| import.at == *at);
                import.map(|import| self.value_in(self.import(file, import), "")).unwrap_or_default()
            }
            Term::Quoted(name) => self.quoted(file, family, name),
            Term::Fixture(name) => self.fixture(file, name),
            Term::Call(callee) => self.result(&of(callee), family),
            Term::Applied(generic, arguments) => {
                let generic = of(generic);
                Value::new(generic.head.clone(), arguments.iter().map(of)).resting_on(&generic)
            }
            Term::Element(whole) => library::element(&self.plain(of(whole))),
            Term::Item(whole) => library::item(&self.as_container(of(whole)), family),
            Term::Unwrapped(whole) => match self.plain(of(whole)) {
                whole if matches!(whole.head, Head::Outside(_)) && !whole.held().is_empty() => whole.nth(0),
                whole if family == Family::Rust && whole.head != Head::Outside("") => Value::default(),
                whole => whole,
            },
            Term::Field(whole, name) => self.part(file, family, of(whole), name),
            Term::Function(parameters, result) => {
                Value::new(Head::Function, [result].into_iter().chain(parameters).map(of))
            }
            Term::Either(all) => Value::new(Head::Either, all.iter().map(of)),
            Term::Generic(position, bound) => Value::new(Head::Generic(*position), [of(bound)]),
            Term::Base(own) => match of(own).head {
                Head::Symbol(id) => Value::new(Head::Either, self.bases(id)),
                _ => Value::default(),
            },
            Term::Passed { callee, argument, parameter } => {
                self.passed(&of(callee), family, *argument, *parameter)
            }
        })
    }

    pub(super) fn definition(&self, place: Place) -> Option<&'a Definition> {
        self.sources[place.file].code?.1.definitions.get(place.position)
    }

    pub(super) fn place_at(&self, file: FileId, at: u32) -> Option<Place> {
        self.places.get(&(file, at)).copied()
    }

    /// What `this` is within a definition.
    fn own_value(&self, place: Place) -> Value<'a> {
        match self.definition(place).map(|definition| definition.kind) {
            Some(Kind::Function) => Head::Callable(place).into(),
            _ => self.symbol_at(place).map_or(Head::Unknown, Head::Symbol).into(),
        }
    }

    /// What a definition's name stands for. `arguments` are those of the type that it is a member of.
    pub(super) fn value_at(&self, place: Place, arguments: &[Value<'a>]) -> Value<'a> {
        let Some((definition, id)) = self.definition(place).zip(self.symbol_at(place)) else {
            return Value::default();
        };
        let family = self.sources[place.file].family();
        match definition.kind {
            kind if kind.is_callable() && !definition.typing.is_getter => {
                Value::new(Head::Callable(place), arguments.iter().cloned())
            }
            Kind::Macro => Value::default(),
            Kind::Module if family == Some(Family::C) => {
                Head::Module(Container::Package(Family::C, &definition.qualified)).into()
            }
            kind if kind.is_type() || kind == Kind::Module || self.has_members(id) => Head::Symbol(id).into(),
            _ => self.value(place.file, definition.typing.term).given(arguments),
        }
    }

    /// `name` is what an outside thing is known by.
    pub(super) fn value_in(&self, container: Container<'a>, name: &'a str) -> Value<'a> {
        match container {
            Container::Symbol(id) => {
                self.places_of(id).next().map(|place| self.value_at(place, &[])).unwrap_or_default()
            }
            Container::File(_) | Container::Package(..) => Head::Module(container).into(),
            _ => Head::Outside(name).into(),
        }
    }

    /// What an alias stands for, if it is one.
    pub(super) fn aliased(&self, id: SymbolId, arguments: &[Value<'a>]) -> Option<Value<'a>> {
        let mut places = self.places_of(id).filter_map(|place| Some((place, self.definition(place)?)));
        let (place, alias) =
            places.find(|(_, each)| !each.kind.is_callable() && each.typing.term != TermId::UNKNOWN)?;
        Some(self.value(place.file, alias.typing.term).given(arguments))
            .filter(|value| value.head != Head::Symbol(id))
    }

    /// Without aliases, and without pointers that only hold it.
    pub(super) fn plain(&self, mut value: Value<'a>) -> Value<'a> {
        for _ in 0..MAX_ALIASES {
            value = match value.head {
                Head::Symbol(id) if let Some(next) = self.aliased(id, value.held()) => {
                    next.resting_on(&value)
                }
                Head::Outside(name) if library::is_transparent(name) && !value.held().is_empty() => {
                    value.nth(0)
                }
                Head::Either | Head::Generic(_) => value.nth(0),
                _ => break,
            };
        }
        value
    }

    /// One of Rust's iterators holds its `Item`.
    fn as_container(&self, value: Value<'a>) -> Value<'a> {
        let value = self.plain(value);
        match value.head {
            Head::Symbol(id) if let Some(item) = self.associated(id, "Item", value.held()) => {
                Value::list_of(item)
            }
            _ => value,
        }
    }

    fn result(&self, callee: &Value<'a>, family: Family) -> Value<'a> {
        let result = match &callee.head {
            Head::Callable(place) => {
                let term = self.definition(*place).map(|function| function.typing.term).unwrap_or_default();
                self.value(place.file, term).given(callee.held())
            }
            Head::Method(name) => library::result(&callee.nth(0), name, family),
            Head::Outside(_) if !callee.held().is_empty() => callee.clone(),
            // In these, an outside function often gives back what it was given.
            Head::Outside(_) if family == Family::Rust => Value::default(),
            Head::Outside(_) => Value::outside(),
            Head::Module(Container::File(file)) => {
                let default =
                    self.value_in(self.start(|| self.in_file(*file, "default", Want::Any, None)), "");
                if matches!(default.head, Head::Module(_)) {
                    Value::default()
                } else {
                    self.result(&default, family)
                }
            }
            _ => match self.plain(callee.clone()) {
                function
                    if function.head == Head::Function
                        && !matches!(callee.head, Head::Symbol(_) if family == Family::Go) =>
                {
                    function.nth(0)
                }
                _ if matches!(callee.head, Head::Symbol(_)) && family != Family::Script => callee.clone(),
                _ => Value::default(),
            },
        };
        result.resting_on(callee)
    }

    fn part(&self, file: FileId, family: Family, whole: Value<'a>, name: &'a str) -> Value<'a> {
        if let Ok(position) = name.parse::<usize>() {
            let plain = self.plain(whole.clone());
            match plain.head {
                Head::Outside("tuple" | "Tuple" | "pair") => return plain.nth(position),
                // Go's `value, ok := …`.
                _ if family == Family::Go => return if position == 0 { whole } else { Value::outside() },
                Head::Outside(_) => return library::element(&plain),
                _ => {}
            }
        }
        match self.member_in(&whole, &Query { file, family, name, usage: Usage::Other, arguments: None }) {
            Found::Symbol(_, value) | Found::Value(value) => value.resting_on(&whole),
            Found::Absent(_) | Found::Unknown => Value::default(),
        }
    }

    fn passed(&self, callee: &Value<'a>, family: Family, argument: u8, parameter: u8) -> Value<'a> {
        let declared = match callee.head {
            Head::Method(name) if parameter == 0 => return library::passed(&callee.nth(0), name, family),
            Head::Callable(place) => {
                let terms =
                    self.definition(place).into_iter().flat_map(|function| &function.typing.parameters);
                Vec::from_iter(
                    terms
                        .take(usize::from(argument) + 1)
                        .map(|term| self.value(place.file, *term).given(callee.held())),
                )
            }
            _ => match self.plain(callee.clone()) {
                function if function.head == Head::Function => {
                    Vec::from_iter(function.held().iter().skip(1).cloned())
                }
                _ => Vec::new(),
            },
        };
        // The last parameter may take all the remaining arguments, as a list.
        let closure = match self
            .plain(declared.get(usize::from(argument)).or(declared.last()).cloned().unwrap_or_default())
        {
            list if matches!(list.head, Head::Outside("list" | "tuple")) => self.plain(list.nth(0)),
            closure => closure,
        };
        if closure.head == Head::Function {
            closure.nth(usize::from(parameter) + 1).resting_on(callee)
        } else {
            Value::default()
        }
    }

    /// A type in a comment need not be imported.
    fn quoted(&self, file: FileId, family: Family, name: &'a str) -> Value<'a> {
        let found = self.start(|| self.in_file(file, name, Want::Any, None));
        let is_type = |id: &&SymbolId| self.graph.symbols[**id].kind.is_type();
        match self.nearest(file, self.namesakes(family, name).iter().filter(is_type)) {
            Some(id) if !found.is_found() => Head::Symbol(id).into(),
            _ => self.value_in(found, name),
        }
    }

    fn fixture(&self, file: FileId, name: &'a str) -> Value<'a> {
        let is_in_reach = |id: &&SymbolId| {
            let symbol = &self.graph.symbols[**id];
            let path = &self.sources[symbol.file].path;
            let is_shared =
                path.ends_with("conftest.py") && self.sources[file].path.starts_with(folder_of(path));
            *symbol.qualified == *name && (symbol.file == file || is_shared)
        };
        let id = self.nearest(file, self.namesakes(Family::Python, name).iter().filter(is_in_reach));
        id.map(|id| self.result(&self.value_in(Container::Symbol(id), name), Family::Python))
            .unwrap_or_default()
    }
}
