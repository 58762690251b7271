//! The types of Rust's expressions and declarations.

use tree_sitter::Node;

use crate::outline::dialect::{Visit, child_of_kind, children, children_in};
use crate::outline::notes::Notes;
use crate::outline::{Term, TermId, Typing};

/// The standard library's functions that put their argument into what they return.
const WRAPPING: [&str; 9] = [
    "Some",
    "Ok",
    "Box::new",
    "Arc::new",
    "Rc::new",
    "Mutex::new",
    "RwLock::new",
    "RefCell::new",
    "Cell::new",
];

pub(super) fn term(notes: &mut Notes<'_>, node: Node<'_>) -> TermId {
    let field = |name| node.child_by_field_name(name);
    let wrapped = |notes: &mut Notes<'_>, make: fn(TermId) -> Term| {
        let inner = notes.term(node.named_child(0));
        notes.wrap(make, inner)
    };
    match node.kind() {
        "crate" | "super" => notes.member(Some(node)),
        "field_expression"
            if let Some(number) = field("field").filter(|name| name.kind() == "integer_literal") =>
        {
            let (whole, name) = (notes.of(node, &["value"]), notes.text(number));
            notes.wrap(|whole| Term::Field(whole, name.into()), whole)
        }
        "field_expression" => notes.member(field("field")),
        "scoped_identifier" | "scoped_type_identifier" => notes.member(field("name")),
        "call_expression" => {
            match field("function").map(|name| notes.text(name)).filter(|name| WRAPPING.contains(name)) {
                Some(name) => {
                    let held = notes.terms(field("arguments"));
                    notes.builtin(name.trim_end_matches("::new"), &held)
                }
                None => wrapped(notes, Term::Call),
            }
        }
        "try_expression" => wrapped(notes, Term::Unwrapped),
        "index_expression" if node.named_child(1).is_some_and(|index| index.kind() == "range_expression") => {
            notes.term(node.named_child(0))
        }
        "index_expression" => wrapped(notes, Term::Element),
        "await_expression"
        | "unary_expression"
        | "bracketed_type"
        | "unsafe_block"
        | "block"
        | "expression_statement" => notes.term(children(node).pop()),
        "reference_expression" => notes.of(node, &["value"]),
        "struct_expression" => notes.of(node, &["name"]),
        "if_expression" => notes.of(node, &["consequence"]),
        "match_expression" => {
            notes.term(field("body").and_then(|arms| children(arms).first()?.child_by_field_name("value")))
        }
        "reference_type"
        | "pointer_type"
        | "type_cast_expression"
        | "qualified_type"
        | "type_binding"
        | "parameter" => notes.of(node, &["type"]),
        "abstract_type" | "dynamic_type" => notes.of(node, &["trait"]),
        "bounded_type" | "trait_bounds" => {
            let all = notes.terms(node);
            notes.either(all)
        }
        "generic_type" | "generic_type_with_turbofish" | "generic_function" => {
            let (generic, arguments) =
                (notes.of(node, &["type", "function"]), notes.terms(field("type_arguments")));
            notes.wrap(|generic| Term::Applied(generic, arguments), generic)
        }
        "function_type" => {
            let (parameters, result) = (notes.terms(field("parameters")), notes.of(node, &["return_type"]));
            notes.add(Term::Function(parameters, result))
        }
        "closure_expression" => {
            let result = notes.of(node, &["return_type", "body"]);
            notes.add(Term::Function(Vec::new(), result))
        }
        "tuple_type" | "tuple_expression" => {
            let members = notes.terms(node);
            notes.builtin("tuple", &members)
        }
        "array_type" | "array_expression" => {
            let element = notes.term(node.named_child(0));
            notes.builtin("list", &[element])
        }
        "primitive_type" | "string_literal" | "raw_string_literal" | "integer_literal" | "char_literal" => {
            notes.builtin("", &[])
        }
        "macro_invocation" if notes.text(node).starts_with("format!") => notes.builtin("", &[]),
        _ => TermId::UNKNOWN,
    }
}

pub(super) fn note(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    let node = visit.node;
    match visit.kind {
        "struct_item" | "enum_item" | "union_item" | "trait_item" => {
            declare_generics(visit, notes, true);
            let bases = notes.terms(visit.field("bounds"));
            notes.declare_type(node, bases);
        }
        "impl_item" => {
            declare_generics(visit, notes, true);
            let (own, implemented) = (notes.of(node, &["type"]), notes.of(node, &["trait"]));
            notes.declare_own(own, node);
            if implemented != TermId::UNKNOWN {
                notes.extends(own, implemented);
            }
        }
        "function_item" | "function_signature_item" => {
            declare_generics(visit, notes, false);
            let all = visit.field("parameters").map(children).unwrap_or_default();
            let parameters = all
                .into_iter()
                .filter(|each| each.kind() == "parameter")
                .map(|each| notes.term(each))
                .collect();
            let typing = Typing {
                term: notes.of(node, &["return_type"]),
                owner: implementor(visit, notes),
                parameters,
                ..Typing::default()
            };
            notes.sign(node, typing);
        }
        "type_item" | "associated_type" | "const_item" | "static_item" => {
            declare_generics(visit, notes, true);
            let (term, owner) = (notes.of(node, &["type", "bounds"]), implementor(visit, notes));
            notes.typing(|typing| (typing.term, typing.owner) = (term, owner));
        }
        "enum_variant" => {
            let own = notes.own(node);
            notes.typing(|typing| typing.term = own);
        }
        "field_declaration" if let Some(name) = visit.field("name") => {
            let term = notes.of(node, &["type"]);
            notes.field(visit.text(name), term, false);
        }
        "ordered_field_declaration_list" => {
            for (position, member) in children_in(node, "type").into_iter().enumerate() {
                let term = notes.term(member);
                notes.field(&position.to_string(), term, false);
            }
        }
        "parameter" | "let_declaration" | "let_condition" => {
            let term = notes.of(node, &["type", "value"]);
            bind(notes, visit.field("pattern"), term);
        }
        "for_expression" => {
            let all = notes.of(node, &["value"]);
            let item = notes.wrap(Term::Item, all);
            bind(notes, visit.field("pattern"), item);
        }
        "match_arm" if let Some(whole) = visit.enclosing(&["match_expression"]) => {
            let subject = notes.of(whole, &["value"]);
            bind(notes, visit.field("pattern").and_then(|pattern| pattern.named_child(0)), subject);
        }
        "call_expression" => {
            let callee = notes.of(node, &["function"]);
            notes.call(callee, visit.field("arguments"));
        }
        _ => {}
    }
}

/// A pattern that names a variant tells its variables' types by itself.
fn bind(notes: &mut Notes<'_>, pattern: Option<Node<'_>>, term: TermId) {
    let term = if term == TermId::UNKNOWN { notes.add(Term::Either(Vec::new())) } else { term };
    notes.bind(pattern, term);
}

fn implementor(visit: &Visit<'_, '_>, notes: &Notes<'_>) -> TermId {
    if visit.above(1) == "impl_item" { notes.own(visit.node) } else { TermId::UNKNOWN }
}

fn declare_generics(visit: &Visit<'_, '_>, notes: &mut Notes<'_>, is_type: bool) {
    let Some(list) = visit.field("type_parameters") else { return };
    let predicates = child_of_kind(visit.node, "where_clause").map(children).unwrap_or_default();
    let parameters = children(list).into_iter().filter(|each| each.kind() == "type_parameter").take(16);
    for (position, parameter) in parameters.enumerate() {
        let Some(name) = parameter.child_by_field_name("name") else { continue };
        let is_about_it = |each: &&Node<'_>| {
            each.child_by_field_name("left").is_some_and(|left| visit.text(left) == visit.text(name))
        };
        let bounded = [&parameter].into_iter().chain(predicates.iter().take(32).filter(is_about_it));
        let bounds = bounded.flat_map(|each| notes.terms(each.child_by_field_name("bounds"))).collect();
        let bound = notes.either(bounds);
        notes.declare_generic(name, is_type.then_some(position), bound, visit.node);
    }
}
