//! The symbol behind each reference of a file.

use hub_code::outline::{
    Access, Exposure, Family, Kind, Outline, Reference, Term, TermId, Usage, split_name,
};

use super::library::STANDARD_MACROS;
use super::members::{Found, Query};
use super::value::{Head, Value};
use super::{Absence, Container, Resolver, Target, Want};
use crate::rules::folder_of;
use crate::symbols::Certainty;
use crate::table::{FileId, SymbolId};

/// How many terms and members one reference may have worked out for it.
const MAX_WORK: u32 = 3000;
/// How many meanings are kept from one file to the next.
const MAX_REMEMBERED: usize = 200_000;

#[derive(Clone, Default)]
pub(crate) struct Meaning<'a> {
    pub(crate) target: Option<(Target, Certainty)>,
    pub(crate) absence: Option<Absence>,
    pub(super) value: Value<'a>,
}

impl<'a> Resolver<'a> {
    /// One for each of the file's references.
    pub(crate) fn references(&self, file: FileId) -> impl Iterator<Item = Meaning<'a>> {
        if self.meanings.borrow().len() > MAX_REMEMBERED {
            self.meanings.take();
            self.headers.take();
        }
        let count = self.sources[file].code.map_or(0, |(_, outline)| outline.references.len());
        (0..count).map(move |position| {
            self.work_left.set(MAX_WORK);
            self.meaning(file, position)
        })
    }

    pub(super) fn meaning(&self, file: FileId, position: usize) -> Meaning<'a> {
        let key = (file, position);
        if let Some(known) = self.meanings.borrow().get(&key) {
            // One that is being worked out means nothing to whatever leads back to it.
            self.cuts.update(|cuts| cuts + u64::from(known.is_none()));
            return known.clone().unwrap_or_default();
        }
        self.meanings.borrow_mut().insert(key, None);
        let cuts_before = self.cuts.get();
        let meaning =
            self.sources[file].code.and_then(|code| self.work_out(file, code, position)).unwrap_or_default();
        // What was cut short on the way to something else gets its own turn.
        if self.cuts.get() == cuts_before || self.depth.get() == 0 {
            self.meanings.borrow_mut().insert(key, Some(meaning.clone()));
        } else {
            self.meanings.borrow_mut().remove(&key);
        }
        meaning
    }

    fn work_out(
        &self,
        file: FileId,
        (family, outline): (Family, &'a Outline),
        position: usize,
    ) -> Option<Meaning<'a>> {
        let reference = outline.references.get(position)?;
        let given = outline.arguments.binary_search_by_key(&reference.at, |(at, _)| *at).ok();
        let arguments = given.and_then(|at| outline.arguments.get(at)).map(|(_, terms)| terms.as_slice());
        let query =
            Query { file, family, name: outline.name_of(reference), usage: reference.usage, arguments };
        let qualifies = |next: &Reference| {
            matches!(next.access, Access::Path(term) | Access::Member(term) if *outline.term(term) == Term::Reference(reference.at))
                && (family != Family::Rust || matches!(next.access, Access::Path(_)))
        };
        let want =
            if outline.references.get(position + 1).is_some_and(qualifies) { Want::Scope } else { Want::Any };
        let owner = self.sources[file].owner_of(reference);
        let mut receiver = Value::default();
        let found = match reference.access {
            Access::Bare if (family, reference.usage) == (Family::Rust, Usage::Macro) => {
                self.rust_macro(&query, owner)
            }
            Access::Bare => self.bare(&query, owner, want),
            Access::Nested(at) => {
                let place = self.place_at(file, at)?;
                let target =
                    Target { symbol: self.symbol_at(place)?, line: Some(self.definition(place)?.span.line) };
                Found::Symbol(target, self.value_at(place, &[]))
            }
            Access::Member(term) | Access::Path(term) => {
                receiver = self.value(file, term);
                self.want.set(want);
                match self.member_in(&receiver, &query) {
                    Found::Unknown
                        if query.usage == Usage::Call && matches!(reference.access, Access::Member(_)) =>
                    {
                        receiver.is_guessed = true;
                        // A method that calls its own name on something else is passing the call on.
                        self.guess(&query).filter(|found| !matches!(found, Found::Symbol(target, _) if Some(target.symbol) == owner))?
                    }
                    // Only a call can mean a method there.
                    Found::Symbol(target, _) if self.is_misread(reference, family, target.symbol) => {
                        Found::Unknown
                    }
                    found => found,
                }
            }
        };
        let certainty = if receiver.is_guessed { Certainty::Guessed } else { Certainty::Traced };
        let perhaps = self.is_asked_of_ours(&query, reference.access, &receiver).then_some(Absence::Perhaps);
        Some(match found {
            // A namespace has a part in many files.
            Found::Symbol(_, value)
                if matches!(value.head, Head::Module(Container::Package(Family::C, _))) =>
            {
                Meaning { value, ..Meaning::default() }
            }
            Found::Symbol(target, value) => Meaning {
                target: Some((target, certainty)),
                absence: None,
                value: value.resting_on(&receiver),
            },
            Found::Value(value) => {
                Meaning { target: None, absence: perhaps, value: value.resting_on(&receiver) }
            }
            Found::Absent(absence) => {
                let value = if reference.access == Access::Bare {
                    Head::Outside(query.name).into()
                } else {
                    Value::default()
                };
                Meaning { target: None, absence: absence.filter(|_| !receiver.is_guessed).or(perhaps), value }
            }
            Found::Unknown => Meaning { absence: perhaps, ..Meaning::default() },
        })
    }

    /// For a name that leads to no symbol. Elsewhere than in C and Java, a bare one may be the language's own.
    fn is_asked_of_ours(&self, query: &Query<'a>, access: Access, receiver: &Value<'a>) -> bool {
        let Query { file, family, name, usage, .. } = *query;
        // In these, what is called is no field. C++ declares its methods as it does fields.
        let is_call = usage == Usage::Call && matches!(family, Family::C | Family::Java | Family::Rust);
        if receiver.is_guessed || (!is_call && self.field_names.contains(&(family, name))) {
            return false;
        }
        if access == Access::Bare {
            return matches!(family, Family::C | Family::Java) && !self.scopes[file].bound.contains_key(name);
        }
        match receiver.head {
            Head::Module(Container::File(module)) => self.is_unknown_in(module, name),
            Head::Outside(_) | Head::Either | Head::Generic(_) => {
                matches!(self.plain(receiver.clone()).head, Head::Symbol(_))
            }
            Head::Symbol(_) => true,
            _ => false,
        }
    }

    fn is_misread(&self, reference: &Reference, family: Family, symbol: SymbolId) -> bool {
        family == Family::Rust
            && matches!(reference.access, Access::Member(_))
            && reference.usage != Usage::Call
            && self.graph.symbols[symbol].kind.is_callable()
    }

    fn bare(&self, query: &Query<'a>, owner: Option<SymbolId>, want: Want) -> Found<'a> {
        let Query { file, family, name, .. } = *query;
        let mut absence = None;
        let qualified = owner.map_or("", |owner| &self.graph.symbols[owner].qualified);
        for scope in enclosing(qualified) {
            match self.in_scope(scope, scope == qualified, query) {
                Found::Absent(here) => absence = absence.or(here),
                Found::Unknown => {}
                found => return found,
            }
        }
        if family == Family::C {
            return self.global_in_c(query).unwrap_or(Found::Absent(Some(Absence::Everywhere)));
        }
        let is_module = |scope: &str| {
            self.graph.symbol(file, scope).is_some_and(|id| self.graph.symbols[id].kind == Kind::Module)
        };
        let container = match self.start(|| self.global(query, want)) {
            _ if name == "super" && enclosing(qualified).any(is_module) => Container::File(file),
            // `const name = require(…)` gets what was assigned to `module.exports`, or most often the function of that name.
            Container::File(module) if family == Family::Script && want == Want::Any => {
                let mut found = ["default", name]
                    .into_iter()
                    .map(|name| self.start(|| self.in_file(module, name, want, None)));
                found.find(Container::is_found).unwrap_or(Container::File(module))
            }
            container => container,
        };
        let is_imported = self.scopes[file].bound.contains_key(name);
        match container {
            Container::Symbol(id) => self.choose(&[id], query, &[]).unwrap_or(Found::Absent(None)),
            found if found.is_found() => Found::Value(Head::Module(found).into()),
            _ if !is_imported && matches!(family, Family::Python | Family::Script) => {
                Found::Absent(Some(Absence::InOwnFile))
            }
            _ if is_imported || !matches!(family, Family::Go | Family::Java) => Found::Absent(None),
            _ if family == Family::Java && query.usage == Usage::Call => Found::Absent(absence),
            _ => Found::Absent(Some(Absence::InFolder(folder_of(&self.sources[file].path).into()))),
        }
    }

    /// Within one of the definitions around a name.
    fn in_scope(&self, scope: &str, is_innermost: bool, query: &Query<'a>) -> Found<'a> {
        let Self { graph, .. } = self;
        let Query { file, family, name, .. } = *query;
        let sees_members = matches!(family, Family::Java | Family::C);
        if !sees_members && !self.scopes[file].defined.contains_key(name) {
            return Found::Unknown;
        }
        let Some(id) = graph.symbol(file, scope) else { return self.in_namespace(scope, query) };
        let kind = graph.symbols[id].kind;
        match family {
            Family::C if kind == Kind::Module => return self.in_namespace(scope, query),
            // Its blocks have declared what they define.
            Family::Script if kind != Kind::Module => return Found::Unknown,
            _ if kind.is_type() && sees_members => return self.inherited(&Head::Symbol(id).into(), query),
            _ if kind.is_callable()
                || kind == Kind::Module
                || sees_members
                || (is_innermost && family == Family::Python) => {}
            _ => return Found::Unknown,
        }
        // A method of a class without a name is no member of the method that it is written in.
        let is_lexical = |member: &SymbolId| {
            graph.symbols[*member].file == file
                && (sees_members || family == Family::Python || graph.symbols[*member].kind != Kind::Method)
        };
        let nested = graph.symbol(file, &format!("{scope}.{name}")).filter(is_lexical);
        if let Some(found) = nested.and_then(|nested| self.choose(&[nested], query, &[])) {
            return found;
        }
        if let Some(field) =
            self.fields.get(&(id, name)).filter(|_| sees_members && query.usage == Usage::Other)
        {
            return Found::Value(self.value(file, field.term));
        }
        let written_for = self.places_of(id).find_map(|place| Some(self.definition(place)?.typing.owner));
        let Some(Head::Symbol(class)) = written_for
            .filter(|term| family == Family::C && *term != TermId::UNKNOWN)
            .map(|term| self.value(file, term).head)
        else {
            return Found::Unknown;
        };
        // It also sees the members of the classes around its own.
        let class = &graph.symbols[class];
        let around = enclosing(&class.qualified)
            .filter_map(|outer| graph.symbol(class.file, outer))
            .filter(|outer| graph.symbols[*outer].kind.is_type());
        let mut found = around.map(|outer| self.inherited(&Head::Symbol(outer).into(), query));
        found.find(|found| matches!(found, Found::Symbol(..) | Found::Value(_))).unwrap_or_default()
    }

    /// What an outside base might have is not counted, as the name may as well be from further out.
    fn inherited(&self, class: &Value<'a>, query: &Query<'a>) -> Found<'a> {
        match self.member_in(class, query) {
            Found::Value(value) if matches!(value.head, Head::Method(name) | Head::Outside(name) if name == query.name) => {
                Found::Unknown
            }
            found => found,
        }
    }

    fn in_namespace(&self, scope: &str, query: &Query<'a>) -> Found<'a> {
        let all = self
            .by_owner
            .get(&(Family::C, split_name(scope).1, query.name))
            .filter(|_| query.family == Family::C);
        let is_member = |id: &SymbolId| {
            self.graph.symbols[*id].kind != Kind::Method
                && split_name(&self.graph.symbols[*id].qualified).0 == scope
        };
        self.linked(&Vec::from_iter(all.into_iter().flatten().copied().filter(is_member)), query)
            .unwrap_or_default()
    }

    fn global(&self, &Query { file, family, name, .. }: &Query<'a>, want: Want) -> Container<'a> {
        if family == Family::Rust {
            return self.rust_start(file, name, want, None);
        }
        let own = self.in_file(file, name, want, None);
        match self.layout.package_of(file) {
            Some(package) if !own.is_found() && !self.scopes[file].bound.contains_key(name) => {
                self.in_package(family, package, name, Some(file))
            }
            _ => own,
        }
    }

    fn rust_macro(&self, query: &Query<'a>, owner: Option<SymbolId>) -> Found<'a> {
        let Query { file, name, .. } = *query;
        let is_visible = |id: &&SymbolId| {
            let symbol = &self.graph.symbols[**id];
            // One that hides the standard library's is seldom meant to do so beyond its file.
            symbol.kind == Kind::Macro
                && (symbol.file == file || !STANDARD_MACROS.contains(name))
                && (symbol.exposure == Exposure::Public
                    || self.layout.crate_root(symbol.file) == self.layout.crate_root(file))
        };
        let mut scopes = enclosing(owner.map_or("", |owner| &self.graph.symbols[owner].qualified));
        let own = scopes
            .find_map(|scope| self.graph.symbol(file, &format!("{scope}.{name}")))
            .filter(|id| is_visible(&id));
        let id =
            own.or_else(|| self.nearest(file, self.namesakes(Family::Rust, name).iter().filter(is_visible)));
        id.and_then(|id| self.choose(&[id], query, &[])).unwrap_or_default()
    }
}

/// A qualified name, and those of what encloses it, innermost first.
fn enclosing(qualified: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(qualified), |name| Some(split_name(name).0))
        .take_while(|name| !name.is_empty())
}
