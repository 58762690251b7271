//! Gathers variables, fields and terms during the walk. Each language says how its own nodes give them.

use std::ops::Range;

use foldhash::HashMap;
use tree_sitter::Node;

use super::dialect::{children, narrow};
use super::{Family, Field, Outline, Syntax, Term, TermId, Typing};

const MAX_DEPTH: usize = 24;
/// Of a tuple, a call or a signature.
const MAX_MEMBERS: usize = 32;
/// How many declarations of one name are looked through.
const MAX_SHADOWED: usize = 32;
/// What `this`, `self` and `Self` are declared as. No variable can have this name.
const OWN: &str = "";

#[derive(Clone)]
pub(super) struct Local {
    pub(super) term: TermId,
    pub(super) sort: Sort,
    pub(super) reach: Range<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sort {
    Variable,
    TypeParameter,
    /// The definition at this byte, which only its own block can name.
    Definition(u32),
}

pub(super) struct Notes<'s> {
    source: &'s str,
    pub(super) syntax: Syntax,
    pub(super) assigned: Vec<Box<str>>,
    terms: Vec<Term>,
    known: HashMap<Term, TermId>,
    locals: HashMap<&'s str, Vec<Local>>,
    /// By the byte of its name, the type of each variable that is about to be declared.
    hints: HashMap<usize, TermId>,
    /// By the byte of a name, what it is a member of, where no `.` before it says so.
    receivers: HashMap<usize, TermId>,
    /// By the byte of the callee's name. Only languages with overloads keep the arguments.
    calls: HashMap<u32, Vec<TermId>>,
    typings: HashMap<u32, Typing>,
    /// By its first byte, each function whose result is to be learnt from what it returns.
    unsigned: HashMap<usize, u32>,
    fields: Vec<Field>,
    extensions: Vec<[TermId; 2]>,
    /// The byte of the innermost definition's name.
    pub(super) owner: Option<u32>,
    /// Whether the node at hand is that definition.
    pub(super) is_defining: bool,
    /// Whether that definition is a function whose signature has not been seen yet.
    pub(super) awaits_signature: bool,
    depth: usize,
}

impl<'s> Notes<'s> {
    pub(super) fn new(syntax: Syntax, source: &'s str) -> Self {
        let (locals, hints, receivers, calls, typings, unsigned, fields, extensions) = Default::default();
        Self {
            assigned: Vec::new(),
            source,
            syntax,
            terms: vec![Term::Unknown],
            known: HashMap::from_iter([(Term::Unknown, TermId::UNKNOWN)]),
            locals,
            hints,
            receivers,
            calls,
            typings,
            unsigned,
            fields,
            extensions,
            owner: None,
            is_defining: false,
            awaits_signature: false,
            depth: 0,
        }
    }

    pub(super) fn text(&self, node: Node<'_>) -> &'s str {
        self.source.get(node.byte_range()).unwrap_or_default()
    }

    pub(super) fn text_after(&self, node: Node<'_>) -> &'s str {
        self.source.get(node.end_byte()..).unwrap_or_default()
    }

    pub(super) fn add(&mut self, term: Term) -> TermId {
        let next = TermId(narrow(self.terms.len()));
        *self.known.entry(term).or_insert_with_key(|term| {
            self.terms.push(term.clone());
            next
        })
    }

    /// `make` applied to a term, unless nothing is known of that.
    pub(super) fn wrap(&mut self, make: impl FnOnce(TermId) -> Term, inner: TermId) -> TermId {
        if inner == TermId::UNKNOWN { inner } else { self.add(make(inner)) }
    }

    pub(super) fn builtin(&mut self, name: &str, held: &[TermId]) -> TermId {
        self.add(Term::Builtin(name.into(), held.into()))
    }

    /// Without those that hold nothing, such as `null`.
    pub(super) fn either(&mut self, mut all: Vec<TermId>) -> TermId {
        all.retain(|term| self.is_telling(*term));
        match all.as_slice() {
            [] => TermId::UNKNOWN,
            [only] => *only,
            _ => self.add(Term::Either(all)),
        }
    }

    fn is_telling(&self, term: TermId) -> bool {
        !matches!(self.terms.get(term.0 as usize), Some(Term::Builtin(name, _)) if &**name == "null")
            && term != TermId::UNKNOWN
    }

    pub(super) fn term<'t>(&mut self, node: impl Into<Option<Node<'t>>>) -> TermId {
        self.term_by(node.into(), |notes, node| match node.kind() {
            "this" | "self" => notes.own(node),
            "parenthesized_expression" => notes.term(children(node).pop()),
            kind if kind.ends_with("identifier") && node.child_count() == 0 => notes.name(node),
            _ => (notes.syntax.dialect().term)(notes, node),
        })
    }

    /// Bounds the depth of any reading that calls itself.
    pub(super) fn term_by(
        &mut self,
        node: Option<Node<'_>>,
        read: impl FnOnce(&mut Self, Node<'_>) -> TermId,
    ) -> TermId {
        let Some(node) = node.filter(|_| self.depth < MAX_DEPTH) else { return TermId::UNKNOWN };
        self.depth += 1;
        let term = read(self, node);
        self.depth -= 1;
        term
    }

    /// That of the first of these fields that the node has.
    pub(super) fn of(&mut self, node: Node<'_>, fields: &[&str]) -> TermId {
        self.term(fields.iter().find_map(|field| node.child_by_field_name(field)))
    }

    /// Those of a node's children.
    pub(super) fn terms<'t>(&mut self, list: impl Into<Option<Node<'t>>>) -> Vec<TermId> {
        let all = list.into().map(children).unwrap_or_default();
        all.into_iter()
            .filter(|each| each.kind() != "lifetime")
            .take(MAX_MEMBERS)
            .map(|each| self.term(each))
            .collect()
    }

    /// A name after a `.`, which is never a variable.
    pub(super) fn member(&mut self, name: Option<Node<'_>>) -> TermId {
        name.map_or(TermId::UNKNOWN, |name| self.add(Term::Reference(narrow(name.start_byte()))))
    }

    fn name(&mut self, node: Node<'_>) -> TermId {
        match self.text(node) {
            "Self" => self.own(node),
            name => match self.local(name, node) {
                Some(local) => local.term,
                None => self.member(Some(node)),
            },
        }
    }

    pub(super) fn own(&self, node: Node<'_>) -> TermId {
        self.local_at(OWN, node.start_byte(), |_| true).map_or(TermId::UNKNOWN, |local| local.term)
    }

    pub(super) fn local(&self, name: &str, node: Node<'_>) -> Option<Local> {
        let is_type = node.kind() == "type_identifier" && self.syntax.family() != Family::C;
        self.local_at(name, node.start_byte(), |sort| !is_type || sort != Sort::Variable)
    }

    pub(super) fn local_at(&self, name: &str, at: usize, fits: impl Fn(Sort) -> bool) -> Option<Local> {
        let mut all = self.locals.get(name)?.iter().rev().take(MAX_SHADOWED);
        all.find(|local| local.reach.contains(&at) && fits(local.sort)).cloned()
    }

    /// `at` is how far the walk has come. What ended before that is forgotten.
    pub(super) fn declare(&mut self, name: &'s str, local: Local, at: usize) {
        let all = self.locals.entry(name).or_default();
        while all.pop_if(|last| last.reach.end <= at).is_some() {}
        all.push(local);
    }

    /// Declares a variable with the type that it was given beforehand.
    pub(super) fn declare_variable(&mut self, name: Node<'_>, reach: Range<usize>, at: usize) {
        let term = self.hints.get(&name.start_byte()).copied().unwrap_or_default();
        self.declare(self.text(name), Local { term, sort: Sort::Variable, reach }, at);
    }

    pub(super) fn declare_own(&mut self, term: TermId, within: Node<'_>) {
        self.declare(
            OWN,
            Local { term, sort: Sort::Variable, reach: within.byte_range() },
            within.start_byte(),
        );
    }

    /// Makes the definition at hand what `this` means within it.
    pub(super) fn declare_type(&mut self, node: Node<'_>, bases: Vec<TermId>) {
        let Some(at) = self.owner.filter(|_| self.is_defining) else { return };
        let own = self.add(Term::Definition(at));
        self.declare_own(own, node);
        self.typing(|typing| typing.bases = bases);
    }

    pub(super) fn declare_generic(
        &mut self,
        name: Node<'_>,
        position: Option<usize>,
        bound: TermId,
        within: Node<'_>,
    ) {
        let term = self.add(Term::Generic(position.and_then(|position| position.try_into().ok()), bound));
        let local = Local { term, sort: Sort::TypeParameter, reach: within.byte_range() };
        self.declare(self.text(name), local, within.start_byte());
    }

    /// Gives types to the variables of a pattern.
    pub(super) fn bind<'t>(&mut self, pattern: impl Into<Option<Node<'t>>>, term: TermId) {
        self.term_by(pattern.into().filter(|_| term != TermId::UNKNOWN), |notes, pattern| {
            notes.destructure(pattern, term);
            term
        });
    }

    fn destructure(&mut self, pattern: Node<'_>, term: TermId) {
        let field = |name| pattern.child_by_field_name(name);
        let parts = || children(pattern).into_iter().take(MAX_MEMBERS);
        match pattern.kind() {
            "identifier" | "shorthand_field_identifier" | "shorthand_property_identifier_pattern" => {
                self.hints.insert(pattern.start_byte(), term);
            }
            "tuple_struct_pattern"
                if field("type").is_some_and(|name| matches!(self.text(name), "Some" | "Ok")) =>
            {
                let held = self.add(Term::Unwrapped(term));
                self.bind(parts().nth(1), held);
            }
            "tuple_struct_pattern" => {
                let variant = self.of(pattern, &["type"]);
                parts()
                    .skip(1)
                    .enumerate()
                    .for_each(|(at, part)| self.bind_field(part, variant, &at.to_string()));
            }
            "tuple_pattern"
            | "pattern_list"
            | "array_pattern"
            | "expression_list"
            | "structured_binding_declarator" => {
                parts().enumerate().for_each(|(at, part)| self.bind_field(part, term, &at.to_string()));
            }
            "struct_pattern" | "object_pattern" => {
                let whole = if field("type").is_some() { self.of(pattern, &["type"]) } else { term };
                for part in parts() {
                    let [key, value] = [["name", "key", "left"], ["pattern", "value", "left"]]
                        .map(|fields| fields.iter().find_map(|field| part.child_by_field_name(field)));
                    self.bind_field(value.or(key).unwrap_or(part), whole, self.text(key.unwrap_or(part)));
                }
            }
            _ => self.bind(
                ["pattern", "declarator", "left"]
                    .into_iter()
                    .find_map(field)
                    .or_else(|| parts().rfind(|part| part.kind() != "mutable_specifier")),
                term,
            ),
        }
    }

    fn bind_field(&mut self, pattern: Node<'_>, whole: TermId, name: &str) {
        let term = self.wrap(|whole| Term::Field(whole, name.into()), whole);
        self.bind(pattern, term);
    }

    /// Changes what is known of the definition at hand, if it is one.
    pub(super) fn typing(&mut self, change: impl FnOnce(&mut Typing)) {
        if let Some(at) = self.owner.filter(|_| self.is_defining) {
            change(self.typings.entry(at).or_default());
        }
    }

    /// A function that is no definition, nor the value of one, is left alone.
    pub(super) fn sign(&mut self, function: Node<'_>, typing: Typing) {
        let Some(at) = self.owner.filter(|_| std::mem::take(&mut self.awaits_signature)) else { return };
        if typing.term == TermId::UNKNOWN {
            self.unsigned.insert(function.start_byte(), at);
        }
        self.typings.insert(at, typing);
    }

    /// The first value that tells anything gives the type of a function that declares none.
    pub(super) fn returns(&mut self, function: Node<'_>, value: Option<Node<'_>>) {
        let Some(&at) = self.unsigned.get(&function.start_byte()) else { return };
        let term = self.term(value);
        if self.is_telling(term) {
            self.unsigned.remove(&function.start_byte());
            self.typings.entry(at).or_default().term = term;
        }
    }

    pub(super) fn field(&mut self, name: &str, term: TermId, is_private: bool) {
        self.fields.extend(self.owner.map(|owner| Field { owner, name: name.into(), term, is_private }));
    }

    /// For an assignment to a member of `object`, which makes a field if that is `this`.
    pub(super) fn assigns(&mut self, object: TermId, name: Node<'_>, term: TermId) {
        if let Some(&Term::Definition(owner)) = self.terms.get(object.0 as usize) {
            let term = if self.is_telling(term) { term } else { TermId::UNKNOWN };
            self.fields.push(Field { owner, name: self.text(name).into(), term, is_private: false });
        }
    }

    /// Says that a type has the members of a trait.
    pub(super) fn extends(&mut self, own: TermId, base: TermId) {
        self.extensions.push([own, base]);
    }

    pub(super) fn set_receiver(&mut self, name: Node<'_>, receiver: TermId) {
        self.receivers.insert(name.start_byte(), receiver);
    }

    pub(super) fn take_receiver(&mut self, name: Node<'_>) -> Option<TermId> {
        self.receivers.remove(&name.start_byte())
    }

    /// Notes what is called, and that the closures among the arguments get their types from it.
    pub(super) fn call(&mut self, callee: TermId, arguments: Option<Node<'_>>) {
        let named = match self.terms.get(callee.0 as usize) {
            Some(Term::Applied(inner, _)) => *inner,
            _ => callee,
        };
        match self.terms.get(named.0 as usize) {
            Some(&Term::Reference(at)) => {
                let terms = if self.syntax.has_overloads() { self.terms(arguments) } else { Vec::new() };
                self.calls.insert(at, terms);
            }
            Some(Term::Call(_)) => {}
            _ => return,
        }
        for (argument, closure) in (0..8).zip(arguments.map(children).unwrap_or_default()) {
            let list =
                ["parameters", "parameter"].into_iter().find_map(|field| closure.child_by_field_name(field));
            let parameters =
                list.map(|list| if list.child_count() == 0 { vec![list] } else { children(list) });
            for (parameter, pattern) in (0..8).zip(parameters.unwrap_or_default()) {
                let term = self.add(Term::Passed { callee, argument, parameter });
                self.bind(pattern, term);
            }
        }
    }

    pub(super) fn is_called(&self, name: Node<'_>) -> bool {
        self.calls.contains_key(&narrow(name.start_byte()))
    }

    pub(super) fn finish(mut self, outline: &mut Outline) {
        for definition in &mut outline.definitions {
            definition.typing = self.typings.remove(&definition.at).unwrap_or_default();
        }
        outline.assigned = self.assigned;
        outline.assigned.sort_unstable();
        outline.assigned.dedup();
        outline.arguments = self.calls.into_iter().filter(|_| self.syntax.has_overloads()).collect();
        outline.arguments.sort_unstable_by_key(|(at, _)| *at);
        (outline.terms, outline.fields, outline.extensions) = (self.terms, self.fields, self.extensions);
    }
}
