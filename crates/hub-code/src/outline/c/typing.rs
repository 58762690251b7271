//! The types of expressions and declarations in C and C++.

use tree_sitter::Node;

use super::{declarators, exposure, inwards, test_case};
use crate::outline::dialect::{Visit, child_of_kind, children, children_in, narrow};
use crate::outline::notes::Notes;
use crate::outline::{Exposure, Term, TermId, Typing};

pub(super) fn term(notes: &mut Notes<'_>, node: Node<'_>) -> TermId {
    let field = |name| node.child_by_field_name(name);
    let wrapped = |notes: &mut Notes<'_>, name, make: fn(TermId) -> Term| {
        let inner = notes.of(node, &[name]);
        notes.wrap(make, inner)
    };
    match node.kind() {
        "field_expression" | "qualified_identifier" => match field("field").or(field("name")) {
            Some(name) if name.child_count() > 0 => notes.term(name),
            name => notes.member(name),
        },
        "template_type" | "template_function" | "template_method" => {
            let (generic, arguments) = (notes.member(field("name")), notes.terms(field("arguments")));
            notes.wrap(|generic| Term::Applied(generic, arguments), generic)
        }
        "struct_specifier" | "union_specifier" | "class_specifier" | "enum_specifier" => {
            match field("name") {
                Some(name) if field("body").is_some() => {
                    notes.add(Term::Definition(narrow(name.start_byte())))
                }
                name => notes.term(name),
            }
        }
        "call_expression" => wrapped(notes, "function", Term::Call),
        "subscript_expression" => wrapped(notes, "argument", Term::Element),
        "pointer_expression" | "update_expression" => notes.of(node, &["argument"]),
        "conditional_expression" => notes.of(node, &["consequence"]),
        "type_descriptor"
        | "cast_expression"
        | "new_expression"
        | "compound_literal_expression"
        | "parameter_declaration"
        | "optional_parameter_declaration" => notes.of(node, &["type"]),
        "dependent_type" => notes.term(node.named_child(0)),
        "primitive_type"
        | "sized_type_specifier"
        | "number_literal"
        | "char_literal"
        | "true"
        | "false"
        | "sizeof_expression" => notes.builtin("int", &[]),
        "string_literal" | "concatenated_string" => notes.builtin("string", &[]),
        _ => TermId::UNKNOWN,
    }
}

pub(super) fn note(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    let node = visit.node;
    match visit.kind {
        "struct_specifier" | "union_specifier" | "class_specifier" => {
            let listed = child_of_kind(node, "base_class_clause").map(children).unwrap_or_default();
            let bases = listed
                .into_iter()
                .filter(|base| base.kind() != "access_specifier")
                .map(|base| notes.term(base))
                .collect();
            notes.declare_type(node, bases);
        }
        "template_declaration" => {
            let is_type = children(node).last().is_some_and(|inner| inner.kind().ends_with("_specifier"));
            for (position, parameter) in
                visit.field("parameters").map(children).unwrap_or_default().into_iter().enumerate()
            {
                if let Some(name) = child_of_kind(parameter, "type_identifier")
                    .filter(|_| parameter.kind().contains("type_parameter"))
                {
                    notes.declare_generic(name, is_type.then_some(position), TermId::UNKNOWN, node);
                }
            }
        }
        "type_definition" | "alias_declaration" => {
            let term = notes.of(node, &["type"]);
            notes.typing(|typing| typing.term = term);
        }
        "function_definition" => function(visit, notes),
        "field_declaration" if notes.is_defining => function(visit, notes),
        "field_declaration" | "declaration" | "parameter_declaration" | "optional_parameter_declaration" => {
            children_in(node, "declarator")
                .into_iter()
                .take(32)
                .for_each(|each| variable(visit, notes, each));
        }
        "for_range_loop" => {
            let all = notes.of(node, &["right"]);
            let term =
                if is_inferred(visit) { notes.wrap(Term::Item, all) } else { notes.of(node, &["type"]) };
            notes.bind(visit.field("declarator"), term);
        }
        "call_expression" => {
            let callee = notes.of(node, &["function"]);
            notes.call(callee, visit.field("arguments"));
        }
        _ => {}
    }
}

fn is_inferred(visit: &Visit<'_, '_>) -> bool {
    visit.field("type").is_some_and(|name| visit.text(name) == "auto")
}

fn function(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    let chain = declarators(visit.node);
    let scope = chain.iter().filter_map(|node| node.child_by_field_name("scope")).next_back();
    let owner = match scope {
        Some(scope) if scope.child_count() > 0 => notes.term(scope),
        scope => notes.member(scope.or(test_case(visit).map(|(suite, _)| suite))),
    };
    if owner != TermId::UNKNOWN {
        notes.declare_own(owner, visit.node);
    }
    let list = chain.iter().find_map(|node| node.child_by_field_name("parameters"));
    let parameters = notes.terms(list.filter(|list| visit.text(*list) != "(void)"));
    let is_variadic = list.is_some_and(|list| visit.text(list).contains("..."));
    let term = notes.of(visit.node, &["type"]);
    notes.sign(visit.node, Typing { term, owner, parameters, is_variadic, ..Typing::default() });
}

fn variable(visit: &Visit<'_, '_>, notes: &mut Notes<'_>, declarator: Node<'_>) {
    let chain = inwards(declarator);
    let Some(&name) = chain.last() else { return };
    let term =
        if is_inferred(visit) { notes.of(declarator, &["value"]) } else { notes.of(visit.node, &["type"]) };
    if visit.kind == "field_declaration" {
        let is_function = chain.iter().any(|node| node.kind() == "function_declarator");
        let term = if is_function { notes.add(Term::Function(Vec::new(), term)) } else { term };
        notes.field(visit.text(name), term, exposure(visit, name) == Exposure::Private);
    } else {
        notes.typing(|typing| typing.term = term);
        notes.bind(if name.kind() == "identifier" { name } else { declarator }, term);
    }
}
