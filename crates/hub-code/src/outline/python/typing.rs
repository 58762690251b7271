//! The types of Python's expressions and declarations.

use tree_sitter::Node;

use crate::outline::dialect::{Visit, Within, children};
use crate::outline::notes::Notes;
use crate::outline::{Term, TermId, Typing};

pub(super) fn term(notes: &mut Notes<'_>, node: Node<'_>) -> TermId {
    let field = |name| node.child_by_field_name(name);
    let wrapped = |notes: &mut Notes<'_>, name, make: fn(TermId) -> Term| {
        let inner = notes.of(node, &[name]);
        notes.wrap(make, inner)
    };
    match node.kind() {
        "type" => annotation(notes, Some(node)),
        "attribute" => notes.member(field("attribute")),
        "call" => match field("function").map_or("", |name| notes.text(name)) {
            "super" => {
                let own = notes.own(node);
                notes.wrap(Term::Base, own)
            }
            name if name.rsplit('.').next() == Some("cast") => {
                annotation(notes, field("arguments").and_then(|all| all.named_child(0)))
            }
            _ => wrapped(notes, "function", Term::Call),
        },
        "subscript" => wrapped(notes, "value", Term::Element),
        "await" | "conditional_expression" | "yield" => notes.term(node.named_child(0)),
        "boolean_operator" | "assignment" => notes.of(node, &["right"]),
        "named_expression" => notes.of(node, &["value"]),
        "tuple" | "expression_list" => {
            let members = notes.terms(node);
            notes.builtin("tuple", &members)
        }
        "list" | "set" => {
            let element = notes.term(node.named_child(0));
            notes.builtin("list", &[element])
        }
        "dictionary" | "dictionary_comprehension" | "list_comprehension" => {
            notes.builtin("list", &[TermId::UNKNOWN])
        }
        "string" | "concatenated_string" | "integer" | "true" | "false" => notes.builtin("", &[]),
        "none" => notes.builtin("null", &[]),
        _ => TermId::UNKNOWN,
    }
}

/// Here brackets hold a type's arguments, and a string holds a type.
fn annotation(notes: &mut Notes<'_>, node: Option<Node<'_>>) -> TermId {
    notes.term_by(node, |notes, node| {
        let text = notes.text(node);
        let all = |notes: &mut Notes<'_>, nodes: Vec<Node<'_>>| {
            Vec::from_iter(nodes.into_iter().take(8).map(|each| annotation(notes, Some(each))))
        };
        match node.kind() {
            "type" => annotation(notes, node.named_child(0)),
            "identifier" | "attribute" if text.rsplit('.').next() == Some("Self") => notes.own(node),
            "identifier" | "attribute" if matches!(text.rsplit('.').next(), Some("Any" | "object")) => {
                TermId::UNKNOWN
            }
            "string" => notes.add(Term::Quoted(text.trim_matches(['"', '\'']).into())),
            "binary_operator" | "union_type" => {
                let members = all(notes, children(node));
                notes.either(members)
            }
            "subscript" | "generic_type" => {
                let mut parts = children(node).into_iter();
                let Some(head) = parts.next() else { return TermId::UNKNOWN };
                let inner =
                    parts.flat_map(
                        |each| if each.kind() == "type_parameter" { children(each) } else { vec![each] },
                    );
                let arguments = all(notes, inner.collect());
                match notes.text(head).rsplit('.').next() {
                    Some("Optional" | "Union") => notes.either(arguments),
                    Some("type" | "Type" | "ClassVar" | "Final" | "Annotated") => {
                        arguments.first().copied().unwrap_or_default()
                    }
                    _ => {
                        let generic = notes.term(head);
                        notes.wrap(|generic| Term::Applied(generic, arguments), generic)
                    }
                }
            }
            _ => notes.term(node),
        }
    })
}

pub(super) fn note(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    let node = visit.node;
    match visit.kind {
        "class_definition" => {
            let bases = visit.field("superclasses").map(children).unwrap_or_default();
            let bases = bases
                .into_iter()
                .filter(|base| base.kind() != "keyword_argument")
                .map(|base| annotation(notes, Some(base)))
                .collect();
            notes.declare_type(node, bases);
        }
        "function_definition" => function(visit, notes),
        "return_statement" | "yield"
            if let Some(function) = visit.enclosing(&["function_definition", "lambda"]) =>
        {
            notes.returns(function, node.named_child(0));
        }
        "assignment" if let Some(left) = visit.field("left") => {
            let term = notes.of(node, &["type", "right"]);
            notes.typing(|typing| typing.term = term);
            match left.child_by_field_name("attribute") {
                Some(name) => {
                    let object = notes.of(left, &["object"]);
                    notes.assigns(object, name, term);
                }
                None if visit.within == Within::Type => notes.field(visit.text(left), term, false),
                None if left.kind() == "subscript" => {}
                None => notes.bind(left, term),
            }
        }
        "named_expression" => {
            let term = notes.term(node);
            notes.bind(visit.field("name"), term);
        }
        "as_pattern" => {
            let term = notes.term(node.named_child(0));
            notes.bind(visit.field("alias"), term);
        }
        "for_statement" => bind_loop(notes, node),
        // Their variables are used before they are declared.
        "list_comprehension" | "set_comprehension" | "dictionary_comprehension" | "generator_expression" => {
            for clause in children(node).into_iter().filter(|each| each.kind() == "for_in_clause") {
                bind_loop(notes, clause);
                let Some(left) = clause.child_by_field_name("left") else { continue };
                let reach = node.start_byte()..clause.start_byte();
                for name in
                    children(left).into_iter().chain([left]).filter(|each| each.kind() == "identifier")
                {
                    notes.declare_variable(name, reach.clone(), node.start_byte());
                }
            }
        }
        _ => {}
    }
}

fn bind_loop(notes: &mut Notes<'_>, node: Node<'_>) {
    let all = notes.of(node, &["right"]);
    let item = notes.wrap(Term::Item, all);
    notes.bind(node.child_by_field_name("left"), item);
}

fn function(visit: &Visit<'_, '_>, notes: &mut Notes<'_>) {
    let is_marked = |word: &str| visit.attributes.iter().any(|text| text.contains(word));
    let has_receiver = visit
        .nearby()
        .take(3)
        .find(|above| above.kind.ends_with("_definition") && above.kind != "decorated_definition");
    let has_receiver =
        has_receiver.is_some_and(|above| above.kind == "class_definition") && !is_marked("@staticmethod");
    let takes_fixtures =
        is_marked("fixture") || visit.field("name").is_some_and(|name| visit.text(name).starts_with("test"));
    for (position, parameter) in
        visit.field("parameters").map(children).unwrap_or_default().into_iter().enumerate()
    {
        let name = if parameter.kind() == "identifier" { Some(parameter) } else { parameter.named_child(0) };
        let term = match parameter.child_by_field_name("type") {
            Some(given) => annotation(notes, Some(given)),
            None if position == 0 && has_receiver => notes.own(visit.node),
            None if takes_fixtures => notes.add(Term::Fixture(visit.text(parameter).into())),
            None => TermId::UNKNOWN,
        };
        notes.bind(name.filter(|name| name.kind() == "identifier"), term);
    }
    let term = notes.of(visit.node, &["return_type"]);
    notes.sign(visit.node, Typing { term, is_getter: is_marked("property"), ..Typing::default() });
}
