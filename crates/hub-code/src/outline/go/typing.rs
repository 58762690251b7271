//! The types of Go's expressions and declarations.

use tree_sitter::Node;

use crate::outline::dialect::{Visit, children, children_in};
use crate::outline::notes::Notes;
use crate::outline::{Term, TermId, Typing};

pub(super) fn term(notes: &mut Notes<'_>, node: Node<'_>) -> TermId {
    let field = |name| node.child_by_field_name(name);
    match node.kind() {
        "selector_expression" => notes.member(field("field")),
        "qualified_type" => notes.member(field("name")),
        "pointer_type" | "parenthesized_type" | "type_elem" => notes.term(node.named_child(0)),
        "unary_expression" if notes.text(node).starts_with("<-") => {
            held(notes, node, "operand", Term::Element)
        }
        "unary_expression" | "slice_expression" => notes.of(node, &["operand"]),
        "composite_literal"
        | "type_assertion_expression"
        | "type_conversion_expression"
        | "parameter_declaration" => notes.of(node, &["type"]),
        "index_expression" => held(notes, node, "operand", Term::Element),
        "call_expression" => match field("function").map(|name| notes.text(name)) {
            Some("new" | "make" | "append") => {
                notes.term(field("arguments").and_then(|all| all.named_child(0)))
            }
            _ => held(notes, node, "function", Term::Call),
        },
        "generic_type" => {
            let arguments = notes.terms(field("type_arguments"));
            held(notes, node, "type", |generic| Term::Applied(generic, arguments))
        }
        "slice_type"
        | "array_type"
        | "implicit_length_array_type"
        | "channel_type"
        | "variadic_parameter_declaration" => {
            let element = notes.of(node, &["element", "value", "type"]);
            notes.builtin("list", &[element])
        }
        "map_type" => {
            let held = [notes.of(node, &["key"]), notes.of(node, &["value"])];
            notes.builtin("map", &held)
        }
        "function_type" | "func_literal" => {
            let result = notes.of(node, &["result"]);
            notes.add(Term::Function(Vec::new(), result))
        }
        "parameter_list" | "expression_list" => {
            // In `(a, b T)`, each name is a member.
            let all = children(node)
                .into_iter()
                .flat_map(|each| vec![each; children_in(each, "name").len().max(1)]);
            let members = Vec::from_iter(all.take(16).map(|each| notes.term(each)));
            if let [only] = *members { only } else { notes.builtin("tuple", &members) }
        }
        "interpreted_string_literal" | "raw_string_literal" | "int_literal" => notes.builtin("", &[]),
        _ => TermId::UNKNOWN,
    }
}

fn held(notes: &mut Notes<'_>, node: Node<'_>, field: &str, make: impl FnOnce(TermId) -> Term) -> TermId {
    let inner = notes.of(node, &[field]);
    notes.wrap(make, inner)
}

pub(super) fn note(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    let node = visit.node;
    match visit.kind {
        "function_declaration" | "method_declaration" | "method_elem" => {
            declare_generics(visit, notes, false);
            let typing = Typing {
                term: notes.of(node, &["result"]),
                owner: notes.of(node, &["receiver"]),
                ..Typing::default()
            };
            notes.sign(node, typing);
        }
        "type_spec" | "type_alias" => {
            declare_generics(visit, notes, true);
            let term = notes.of(node, &["type"]);
            notes.typing(|typing| typing.term = term);
            let bases = embedded(visit).into_iter().map(|base| notes.term(base)).collect();
            notes.declare_type(node, bases);
        }
        "field_declaration" => {
            let term = notes.of(node, &["type"]);
            let names = children_in(node, "name").into_iter().map(|name| visit.text(name));
            let of_type =
                visit.field("type").and_then(|base| visit.text(base).split('[').next()?.rsplit('.').next());
            names
                .chain(of_type.filter(|_| visit.field("name").is_none()))
                .for_each(|name| notes.field(name, term, false));
        }
        "parameter_declaration" | "variadic_parameter_declaration" => {
            let term = notes.term(node);
            children_in(node, "name").into_iter().for_each(|name| notes.bind(name, term));
        }
        "var_spec" | "const_spec" => {
            let whole = notes.of(node, &["type", "value"]);
            notes.typing(|typing| typing.term = whole);
            for (position, name) in children_in(node, "name").into_iter().enumerate() {
                let member = |whole| Term::Field(whole, position.to_string().into());
                let term = if visit.field("type").is_some() { whole } else { notes.wrap(member, whole) };
                notes.bind(name, term);
            }
        }
        "short_var_declaration" | "receive_statement" => {
            let term = notes.of(node, &["right"]);
            notes.bind(visit.field("left"), term);
        }
        "range_clause" => {
            let element = held(notes, node, "right", Term::Element);
            notes.bind(visit.field("left").and_then(|names| names.named_child(1)), element);
        }
        "type_case" => {
            let switch = visit
                .ancestors
                .last()
                .and_then(|switch| switch.node.child_by_field_name("alias")?.named_child(0));
            if let Some(name) = switch {
                let term = notes.of(node, &["type"]);
                notes.bind(name, term);
                notes.declare_variable(name, node.byte_range(), node.start_byte());
            }
        }
        _ => {}
    }
}

fn declare_generics(visit: &Visit<'_, '_>, notes: &mut Notes<'_>, is_type: bool) {
    let groups = visit.field("type_parameters").map(children).unwrap_or_default();
    let all = groups
        .into_iter()
        .flat_map(|group| children_in(group, "name").into_iter().map(move |name| (name, group)));
    for (position, (name, group)) in all.enumerate() {
        let bound =
            notes.term(group.child_by_field_name("type").and_then(|constraint| constraint.named_child(0)));
        notes.declare_generic(name, is_type.then_some(position), bound, visit.node);
    }
}

fn embedded<'t>(visit: &Visit<'_, 't>) -> Vec<Node<'t>> {
    let Some(body) = visit.field("type") else { return Vec::new() };
    match body.kind() {
        "interface_type" => children(body).into_iter().filter(|each| each.kind() == "type_elem").collect(),
        "struct_type" => {
            let fields = children(body).into_iter().flat_map(children);
            fields
                .filter(|each| each.child_by_field_name("name").is_none())
                .filter_map(|each| each.child_by_field_name("type"))
                .collect()
        }
        _ => Vec::new(),
    }
}
