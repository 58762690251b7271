//! The types of expressions and declarations in TypeScript, and in JavaScript with its JSDoc.

use tree_sitter::Node;

use crate::outline::dialect::{Visit, Within, child_of_kind, children, children_in, narrow};
use crate::outline::notes::{Local, Notes, Sort};
use crate::outline::{Term, TermId, Typing, words};

const FUNCTIONS: [&str; 6] = [
    "arrow_function",
    "function_declaration",
    "function_expression",
    "generator_function",
    "generator_function_declaration",
    "method_definition",
];
const MAX_COMMENT_BYTES: usize = 4000;

pub(super) fn term(notes: &mut Notes<'_>, node: Node<'_>) -> TermId {
    let field = |name| node.child_by_field_name(name);
    let wrapped = |notes: &mut Notes<'_>, make: fn(TermId) -> Term| {
        let inner = notes.term(node.named_child(0));
        notes.wrap(make, inner)
    };
    match node.kind() {
        "super" => {
            let own = notes.own(node);
            notes.wrap(Term::Base, own)
        }
        "this_type" => notes.own(node),
        "member_expression" | "nested_identifier" => notes.member(field("property")),
        "nested_type_identifier" => notes.member(field("name")),
        "call_expression" if let Some(source) = super::commonjs::required(node, |name| notes.text(name)) => {
            notes.add(Term::Import(narrow(source.start_byte())))
        }
        "call_expression" => wrapped(notes, Term::Call),
        "await_expression" => wrapped(notes, Term::Unwrapped),
        "subscript_expression" => wrapped(notes, Term::Element),
        "new_expression" | "generic_type" | "extends_clause" => {
            let (generic, arguments) =
                (notes.of(node, &["constructor", "name", "value"]), notes.terms(field("type_arguments")));
            if arguments.is_empty() {
                generic
            } else {
                notes.wrap(|generic| Term::Applied(generic, arguments), generic)
            }
        }
        "as_expression"
        | "type_annotation"
        | "parenthesized_type"
        | "readonly_type"
        | "type_query"
        | "constraint"
        | "non_null_expression" => notes.term(children(node).pop()),
        "satisfies_expression" => notes.term(node.named_child(0)),
        "assignment_expression" => notes.of(node, &["right"]),
        "ternary_expression" => notes.of(node, &["consequence"]),
        "required_parameter" | "optional_parameter" => notes.of(node, &["type", "value"]),
        "binary_expression" if !field("operator").is_some_and(|sign| matches!(sign.kind(), "||" | "??")) => {
            TermId::UNKNOWN
        }
        "union_type" | "intersection_type" | "binary_expression" => {
            let all = notes.terms(node);
            notes.either(all)
        }
        "array_type" | "array" => {
            let element = notes.term(node.named_child(0));
            notes.builtin("list", &[element])
        }
        "tuple_type" => {
            let members = notes.terms(node);
            notes.builtin("tuple", &members)
        }
        "function_type" | "call_signature" | "arrow_function" => {
            let (parameters, result) = (
                notes.terms(field("parameters").filter(|_| node.kind() != "arrow_function")),
                notes.of(node, &["return_type"]),
            );
            notes.add(Term::Function(parameters, result))
        }
        "predefined_type" if matches!(notes.text(node), "any" | "unknown" | "object") => TermId::UNKNOWN,
        "null" | "undefined" | "literal_type" => notes.builtin("null", &[]),
        "predefined_type" | "string" | "template_string" | "number" | "regex" | "true" | "false" => {
            notes.builtin("", &[])
        }
        _ => TermId::UNKNOWN,
    }
}

pub(super) fn note(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    let node = visit.node;
    match visit.kind {
        "class_declaration" | "abstract_class_declaration" | "class" | "interface_declaration" => {
            class(visit, notes)
        }
        "type_alias_declaration" => {
            declare_generics(visit, notes, true);
            let term = notes.of(node, &["value"]);
            notes.typing(|typing| typing.term = term);
        }
        "function_signature"
        | "method_signature"
        | "abstract_method_signature"
        | "function_type"
        | "call_signature" => function(visit, notes),
        kind if FUNCTIONS.contains(&kind) => function(visit, notes),
        "return_statement" if let Some(function) = visit.enclosing(&FUNCTIONS) => {
            notes.returns(function, node.named_child(0))
        }
        "field_definition" | "public_field_definition" | "property_signature" if !notes.is_defining => {
            if let Some(name) = visit.field("name").or(visit.field("property")) {
                let term = documented(visit, notes, "@type", "")
                    .unwrap_or_else(|| notes.of(node, &["type", "value"]));
                notes.field(visit.text(name), term, false);
            }
        }
        "variable_declarator" => {
            let term =
                documented(visit, notes, "@type", "").unwrap_or_else(|| notes.of(node, &["type", "value"]));
            notes.typing(|typing| typing.term = term);
            notes.bind(visit.field("name"), term);
            if visit.field("value").is_some_and(|value| value.kind() == "object") {
                notes.declare_type(node, Vec::new());
            }
        }
        "assignment_expression" => assignment(visit, notes),
        "for_in_statement" if child_of_kind(node, "of").is_some() => {
            let all = notes.of(node, &["right"]);
            let item = notes.wrap(Term::Item, all);
            notes.bind(visit.field("left"), item);
        }
        "call_expression" => {
            let callee = notes.of(node, &["function"]);
            notes.call(callee, visit.field("arguments"));
        }
        "statement_block" if visit.within == Within::Function => declare_definitions(visit, notes),
        _ => {}
    }
}

fn class(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    declare_generics(visit, notes, true);
    let heritage = child_of_kind(visit.node, "class_heritage").map(children).unwrap_or_default();
    let extended = child_of_kind(visit.node, "extends_type_clause")
        .map(|clause| children_in(clause, "type"))
        .unwrap_or_default();
    let bases = heritage
        .into_iter()
        .filter(|base| base.kind() != "implements_clause")
        .chain(extended)
        .map(|base| notes.term(base))
        .collect();
    notes.declare_own(TermId::UNKNOWN, visit.node);
    // A class that is a variable's value is that variable's definition.
    notes.is_defining |= visit.above(0) == "variable_declarator";
    notes.declare_type(visit.node, bases);
    // An interface that can be called stands for its first signature.
    let signature = notes.term(visit.field("body").and_then(|body| child_of_kind(body, "call_signature")));
    notes.typing(|typing| typing.term = signature);
}

fn function(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    let node = visit.node;
    declare_generics(visit, notes, false);
    match (visit.kind, visit.above(0)) {
        ("function_declaration", _) => notes.declare_type(node, Vec::new()),
        ("function_expression", "assignment_expression" | "pair") => {}
        ("function_expression", _) => notes.declare_own(TermId::UNKNOWN, node),
        ("method_definition", "object") if visit.within == Within::Function && !notes.is_defining => {
            notes.declare_own(TermId::UNKNOWN, node)
        }
        _ => {}
    }
    if let Some(name) =
        visit.field("name").filter(|_| visit.kind == "function_expression" && !notes.is_defining)
    {
        notes.declare_variable(name, node.byte_range(), node.start_byte());
    }
    let mut parameters = Vec::new();
    for parameter in visit.field("parameters").map(children).unwrap_or_default().into_iter().take(16) {
        let name = ["pattern", "left"]
            .into_iter()
            .find_map(|field| parameter.child_by_field_name(field))
            .unwrap_or(parameter);
        let term = documented(visit, notes, "@param", visit.text(name))
            .unwrap_or_else(|| notes.of(parameter, &["type", "value", "right"]));
        notes.bind(name, term);
        if ["accessibility_modifier", "readonly"].iter().any(|word| child_of_kind(parameter, word).is_some())
        {
            let own = notes.own(node);
            notes.assigns(own, name, term);
        }
        parameters.push(term);
    }
    let term = documented(visit, notes, "@return", "").unwrap_or_else(|| notes.of(node, &["return_type"]));
    notes.sign(
        node,
        Typing { term, parameters, is_getter: child_of_kind(node, "get").is_some(), ..Typing::default() },
    );
    if let Some(body) =
        visit.field("body").filter(|body| body.kind() == "new_expression" || body.kind() == "call_expression")
    {
        notes.returns(node, Some(body));
    }
}

fn assignment(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    let Some((left, right)) = visit.field("left").zip(visit.field("right")) else { return };
    let term = documented(visit, notes, "@type", "").unwrap_or_else(|| notes.term(right));
    let Some(name) = left.child_by_field_name("property") else {
        // After `let x`, it is the first assignment that tells the type.
        if let Some(local) = notes.local(visit.text(left), left).filter(|local| local.term == TermId::UNKNOWN)
        {
            notes.declare(notes.text(left), Local { term, ..local }, left.start_byte());
        }
        return;
    };
    notes.assigned.push(visit.text(name).into());
    let object = notes.of(left, &["object"]);
    if right.kind() == "function_expression" {
        notes.declare_own(object, right);
    }
    if left.child_by_field_name("object").is_some_and(|object| object.kind() == "this") {
        notes.assigns(object, name, term);
    }
}

/// A function may be called above its definition, and means nothing outside its block.
fn declare_definitions(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    for statement in children(visit.node) {
        let defines = |each: &Node<'_>| {
            each.child_by_field_name("value")
                .is_some_and(|value| super::is_function(&value) || value.kind() == "class")
        };
        let definitions = match statement.kind() {
            "lexical_declaration" | "variable_declaration" => {
                children(statement).into_iter().filter(defines).collect()
            }
            kind if kind.ends_with("_declaration") => vec![statement],
            _ => Vec::new(),
        };
        for name in definitions.into_iter().filter_map(|each| each.child_by_field_name("name")) {
            let at = narrow(name.start_byte());
            let local = Local {
                term: notes.add(Term::Definition(at)),
                sort: Sort::Definition(at),
                reach: visit.node.byte_range(),
            };
            notes.declare(notes.text(name), local, visit.node.start_byte());
        }
    }
}

fn declare_generics(visit: &Visit<'_, '_>, notes: &mut Notes<'_>, is_type: bool) {
    for (position, parameter) in
        visit.field("type_parameters").map(children).unwrap_or_default().into_iter().enumerate()
    {
        if let Some(name) = parameter.child_by_field_name("name") {
            let bound = notes.of(parameter, &["constraint"]);
            notes.declare_generic(name, is_type.then_some(position), bound, visit.node);
        }
    }
}

/// The type after `tag` in the JSDoc above the node or its statement. `name` must follow it, unless that is empty.
fn documented(visit: &Visit<'_, '_>, notes: &mut Notes<'_>, tag: &str, name: &str) -> Option<TermId> {
    let is_same_statement = |kind: &str| {
        ["declaration", "declarator", "assignment_expression", "expression_statement", "export_statement"]
            .iter()
            .any(|end| kind.ends_with(end))
    };
    let start = visit
        .nearby()
        .take_while(|above| is_same_statement(above.kind))
        .last()
        .map_or(visit.node, |above| above.node)
        .start_byte();
    let before =
        visit.source.get(visit.source.floor_char_boundary(start.saturating_sub(MAX_COMMENT_BYTES))..start)?;
    let comment = before.trim_end().strip_suffix("*/")?.rsplit_once("/**")?.1;
    let written = comment.split(tag).skip(1).find_map(|rest| {
        let (written, after) =
            rest.trim_start_matches('s').trim_start().strip_prefix('{')?.split_once('}')?;
        (name.is_empty() || words(after).next()?.1 == name).then_some(written)
    })?;
    let members =
        written.split('|').take(4).map(|member| match words(member).last().map_or("", |(_, word)| word) {
            "this" => notes.own(visit.node),
            "" | "any" | "null" | "undefined" | "object" | "Object" => TermId::UNKNOWN,
            word => {
                let named = notes.add(Term::Quoted(word.into()));
                if member.contains(['[', '<']) { notes.builtin("list", &[named]) } else { named }
            }
        });
    let members = members.collect();
    Some(notes.either(members)).filter(|term| *term != TermId::UNKNOWN)
}
