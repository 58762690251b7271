//! Choosing among the definitions of one name, by how it is used and with which arguments.

use hub_code::outline::{Definition, Family, Kind, Usage};

use super::members::{Found, Query};
use super::value::{Head, Value};
use super::{Place, Resolver, Target};
use crate::table::SymbolId;

const MAX_CANDIDATES: usize = 64;
/// Each can be given where a later one is wanted.
const NUMBERS: [&str; 7] = ["byte", "short", "char", "int", "long", "float", "double"];

/// How well an argument suits a parameter.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Not,
    /// The parameter takes anything, or the argument would have to be converted.
    Loosely,
    Perhaps,
    Derived,
    Exactly,
}

impl<'a> Resolver<'a> {
    /// `None` if none suits. `held` are the arguments of the type that they are members of.
    pub(super) fn choose(
        &self,
        symbols: &[SymbolId],
        query: &Query<'a>,
        held: &[Value<'a>],
    ) -> Option<Found<'a>> {
        let places = symbols.iter().flat_map(|id| self.places_of(*id)).take(MAX_CANDIDATES);
        let mut all =
            Vec::from_iter(places.filter_map(|place| {
                Some((place, self.definition(place).filter(|each| suits(each, query))?))
            }));
        // In `typedef struct a {…} a`, the name alone is the alias, and a macro comes before any function.
        keep_best(&mut all, |(_, each)| (each.kind == Kind::Macro, each.kind == Kind::Type));
        if let Some(terms) = query.arguments.filter(|_| all.len() > 1) {
            let arguments =
                Vec::from_iter(terms.iter().map(|term| self.plain(self.value(query.file, *term))));
            let fits = |&(place, definition): &(Place, &Definition)| {
                let parameters =
                    definition.typing.parameters.iter().map(|term| self.plain(self.value(place.file, *term)));
                Vec::from_iter(
                    arguments
                        .iter()
                        .zip(parameters)
                        .map(|(given, wanted)| self.fit(given, &wanted, query.family)),
                )
            };
            keep_best(&mut all, |each| {
                (
                    !fits(each).contains(&Fit::Not),
                    each.1.typing.parameters.len() == terms.len(),
                    !each.1.typing.is_variadic,
                )
            });
            // An argument of unknown type speaks for none of them.
            keep_best(&mut all, |each| fits(each).into_iter().map(|fit| fit as u32).sum::<u32>());
        }
        keep_best(&mut all, |(place, _)| {
            self.symbol_at(*place).map(|id| std::cmp::Reverse(self.distance(query.file, id)))
        });
        let (place, definition) = *all.first()?;
        let symbol = self.symbol_at(place)?;
        let is_alone = all.iter().filter(|(other, _)| self.symbol_at(*other) == Some(symbol)).count() == 1;
        Some(Found::Symbol(
            Target { symbol, line: is_alone.then_some(definition.span.line) },
            self.value_at(place, held),
        ))
    }

    fn fit(&self, given: &Value<'a>, wanted: &Value<'a>, family: Family) -> Fit {
        let rank = |name: &str| NUMBERS.iter().position(|number| *number == name);
        let is_primitive = |name: &str| rank(name).is_some() || name == "boolean";
        match (&given.head, &wanted.head) {
            (Head::Unknown | Head::Outside("") | Head::Method(_), _) => Fit::Perhaps,
            (Head::Outside("null"), Head::Outside(name)) if is_primitive(name) => Fit::Not,
            (Head::Outside("null"), _) => Fit::Perhaps,
            (one, other) if one == other => Fit::Exactly,
            (_, Head::Unknown | Head::Outside("Object")) => Fit::Loosely,
            (Head::Symbol(id), _) if self.derives(*id, &wanted.head, 0) => Fit::Derived,
            (Head::Outside(one), Head::Outside(other))
                if let Some((one, other)) = rank(one).zip(rank(other)) =>
            {
                if one < other {
                    Fit::Derived
                } else {
                    Fit::Not
                }
            }
            // A constructor of C++ may convert anything.
            (_, Head::Symbol(_)) if family == Family::C => Fit::Loosely,
            (Head::Outside(one), Head::Outside(other)) if is_primitive(one) != is_primitive(other) => {
                let is_boxed = |plain: &str, boxed: &str| {
                    boxed.to_lowercase().starts_with(plain) || (boxed == "Number" && rank(plain).is_some())
                };
                if is_boxed(one, other) || is_boxed(other, one) { Fit::Loosely } else { Fit::Not }
            }
            (Head::Outside("String"), Head::Outside("CharSequence")) => Fit::Derived,
            (Head::Outside(one), Head::Outside(other))
                if [one, other]
                    .iter()
                    .any(|name| matches!(**name, "String" | "Class" | "list" | "boolean")) =>
            {
                if (*one, *other) == ("Class", "Type") { Fit::Derived } else { Fit::Not }
            }
            (Head::Outside(_), Head::Outside(_)) => Fit::Perhaps,
            _ => Fit::Not,
        }
    }

    fn derives(&self, id: SymbolId, wanted: &Head<'a>, depth: usize) -> bool {
        let leads_there = |base: &Value<'a>| {
            base.head == *wanted
                || matches!(base.head, Head::Symbol(base) if self.derives(base, wanted, depth + 1))
        };
        depth < 6 && self.deeper(|| self.bases(id).iter().any(leads_there))
    }
}

fn suits(definition: &Definition, query: &Query<'_>) -> bool {
    let Definition { kind, typing, .. } = definition;
    let declared = typing.parameters.len();
    match (query.family, query.usage, query.arguments) {
        (Family::Java, Usage::Call, Some(given)) => {
            kind.is_callable()
                && (given.len() == declared || (typing.is_variadic && given.len() + 1 >= declared))
        }
        (Family::Java, Usage::Type, _) => kind.is_type(),
        (Family::Java, usage, _) => kind.is_callable() == (usage == Usage::Call),
        // Only the prototype says which parameters have defaults.
        (Family::C, Usage::Call, Some(given)) if kind.is_callable() => {
            given.len() <= declared || typing.is_variadic
        }
        (Family::C, Usage::Tag, _) => kind.is_type() && *kind != Kind::Type,
        (Family::C, Usage::Macro, _) => matches!(kind, Kind::Macro | Kind::Type),
        (Family::C, Usage::Type, _) => {
            kind.is_type() || matches!(kind, Kind::Macro | Kind::Module | Kind::Constant)
        }
        _ => true,
    }
}

fn keep_best<T, Key: Ord>(all: &mut Vec<T>, key: impl Fn(&T) -> Key) {
    if all.len() > 1 {
        let keys = Vec::from_iter(all.iter().map(key));
        let best = keys.iter().max();
        let mut keys = keys.iter();
        all.retain(|_| keys.next() == best);
    }
}
