//! The types of Java's expressions and declarations.

use tree_sitter::Node;

use crate::outline::dialect::{Visit, child_of_kind, children, children_in};
use crate::outline::notes::Notes;
use crate::outline::{Term, TermId, Typing};

pub(super) fn term(notes: &mut Notes<'_>, node: Node<'_>) -> TermId {
    let field = |name| node.child_by_field_name(name);
    let text = notes.text(node);
    match node.kind() {
        "super" => {
            let own = notes.own(node);
            notes.wrap(Term::Base, own)
        }
        "field_access" if field("field").is_some_and(|name| name.kind() == "this") => {
            notes.of(node, &["object"])
        }
        "field_access" => notes.member(field("field")),
        "scoped_type_identifier" | "scoped_identifier" => notes.member(children(node).pop()),
        "method_invocation" => {
            let callee = notes.member(field("name"));
            notes.wrap(Term::Call, callee)
        }
        "object_creation_expression" | "cast_expression" | "formal_parameter" => notes.of(node, &["type"]),
        "ternary_expression" => notes.of(node, &["consequence"]),
        "assignment_expression" => notes.of(node, &["left"]),
        "annotated_type" | "wildcard" | "superclass" | "type_bound" => notes.term(children(node).pop()),
        "array_access" => {
            let array = notes.of(node, &["array"]);
            notes.wrap(Term::Element, array)
        }
        "generic_type" => {
            let (generic, arguments) =
                (notes.term(node.named_child(0)), notes.terms(child_of_kind(node, "type_arguments")));
            notes.wrap(|generic| Term::Applied(generic, arguments), generic)
        }
        "array_type" | "array_creation_expression" => {
            let element = notes.of(node, &["element", "type"]);
            notes.builtin("list", &[element])
        }
        "class_literal" => {
            let class = notes.term(node.named_child(0));
            notes.builtin("Class", &[class])
        }
        "integral_type" | "floating_point_type" | "boolean_type" | "void_type" => notes.builtin(text, &[]),
        "string_literal" => notes.builtin("String", &[]),
        "binary_expression" if field("left").is_some_and(|left| left.kind() == "string_literal") => {
            notes.builtin("String", &[])
        }
        "unary_expression" => notes.of(node, &["operand"]),
        "character_literal" => notes.builtin("char", &[]),
        "true" | "false" | "instanceof_expression" => notes.builtin("boolean", &[]),
        "null_literal" => notes.builtin("null", &[]),
        "decimal_floating_point_literal" => {
            notes.builtin(if text.ends_with(['f', 'F']) { "float" } else { "double" }, &[])
        }
        kind if kind.ends_with("integer_literal") => {
            notes.builtin(if text.ends_with(['l', 'L']) { "long" } else { "int" }, &[])
        }
        _ => TermId::UNKNOWN,
    }
}

pub(super) fn note(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    let node = visit.node;
    match visit.kind {
        "class_declaration" | "record_declaration" | "interface_declaration" | "enum_declaration" => {
            declare_generics(visit, notes, true);
            let mut bases = Vec::from_iter(visit.field("superclass").map(|base| notes.term(base)));
            let listed = visit.field("interfaces").or_else(|| child_of_kind(node, "extends_interfaces"));
            bases.extend(notes.terms(listed.and_then(|list| list.named_child(0))));
            notes.declare_type(node, bases);
            for component in visit.field("parameters").map(children).unwrap_or_default() {
                let term = notes.term(component);
                component
                    .child_by_field_name("name")
                    .into_iter()
                    .for_each(|name| notes.field(visit.text(name), term, false));
            }
        }
        "enum_constant" => {
            let own = notes.own(node);
            notes.typing(|typing| typing.term = own);
        }
        "method_declaration" | "constructor_declaration" | "annotation_type_element_declaration" => {
            declare_generics(visit, notes, false);
            let all = visit.field("parameters").map(children).unwrap_or_default();
            let is_variadic = all.last().is_some_and(|last| last.kind() == "spread_parameter");
            let parameters =
                all.into_iter().map(|each| notes.term(spread_type(each).unwrap_or(each))).collect();
            let term = notes.of(node, &["type"]);
            notes.sign(node, Typing { term, parameters, is_variadic, ..Typing::default() });
        }
        "field_declaration" | "constant_declaration" => {
            let term = notes.of(node, &["type"]);
            notes.typing(|typing| typing.term = term);
            let names = children_in(node, "declarator")
                .into_iter()
                .filter_map(|each| each.child_by_field_name("name"));
            for name in names.filter(|_| !notes.is_defining).collect::<Vec<_>>() {
                notes.field(visit.text(name), term, false);
            }
        }
        "local_variable_declaration" => {
            children_in(node, "declarator").into_iter().for_each(|each| variable(notes, node, each))
        }
        "formal_parameter" | "resource" => variable(notes, node, node),
        "enhanced_for_statement" if is_inferred(notes, node) => {
            let all = notes.of(node, &["value"]);
            let item = notes.wrap(Term::Item, all);
            notes.bind(visit.field("name"), item);
        }
        "enhanced_for_statement" => variable(notes, node, node),
        "spread_parameter" => {
            let element = notes.term(spread_type(node));
            let list = notes.builtin("list", &[element]);
            notes.bind(
                child_of_kind(node, "variable_declarator").and_then(|each| each.child_by_field_name("name")),
                list,
            );
        }
        "catch_formal_parameter" => {
            let term = notes.term(child_of_kind(node, "catch_type").and_then(|all| all.named_child(0)));
            notes.bind(visit.field("name"), term);
        }
        "instanceof_expression" => {
            let term = notes.of(node, &["right"]);
            notes.bind(visit.field("name"), term);
        }
        "method_invocation" => {
            if let Some((name, object)) = visit.field("name").zip(visit.field("object")) {
                let receiver = notes.term(object);
                notes.set_receiver(name, receiver);
            }
            let callee = notes.member(visit.field("name"));
            notes.call(callee, visit.field("arguments"));
        }
        // An enum's constants are written bare in a `case`.
        "switch_label" if let Some(switch) = visit.enclosing(&["switch_expression"]) => {
            let subject = notes.of(switch, &["condition"]);
            let fallback = notes.own(node);
            let receiver = notes.either(vec![subject, fallback]);
            children(node)
                .into_iter()
                .filter(|each| each.kind() == "identifier")
                .for_each(|name| notes.set_receiver(name, receiver));
        }
        _ => {}
    }
}

fn spread_type(parameter: Node<'_>) -> Option<Node<'_>> {
    children(parameter)
        .into_iter()
        .find(|each| each.kind() != "modifiers")
        .filter(|_| parameter.kind() == "spread_parameter")
}

fn is_inferred(notes: &Notes<'_>, declaration: Node<'_>) -> bool {
    declaration.child_by_field_name("type").is_some_and(|name| notes.text(name) == "var")
}

fn variable(notes: &mut Notes<'_>, declaration: Node<'_>, declarator: Node<'_>) {
    let term = if is_inferred(notes, declaration) {
        notes.of(declarator, &["value"])
    } else {
        notes.of(declaration, &["type"])
    };
    notes.bind(declarator.child_by_field_name("name"), term);
}

fn declare_generics(visit: &Visit<'_, '_>, notes: &mut Notes<'_>, is_type: bool) {
    for (position, parameter) in
        visit.field("type_parameters").map(children).unwrap_or_default().into_iter().enumerate()
    {
        if let Some(name) = child_of_kind(parameter, "type_identifier") {
            let bound = notes.term(child_of_kind(parameter, "type_bound"));
            notes.declare_generic(name, is_type.then_some(position), bound, visit.node);
        }
    }
}
