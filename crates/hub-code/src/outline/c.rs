//! C and C++. A prototype is neither a definition nor a use, unless it is of a pure virtual method.

pub(super) mod macros;
mod typing;

use tree_sitter::Node;

use super::dialect::{
    Dialect, Header, Item, Visit, Within, child_of_kind, children, children_in, value_kind,
};
use super::{Binding, Exposure, ImplicitUse, Kind, Origin, words};

pub(super) static DIALECT: Dialect = Dialect {
    item,
    term: typing::term,
    note: typing::note,
    binds: |parent, field| {
        parent == "preproc_params"
            || (field == "declarator"
                && matches!(
                    parent,
                    "parameter_declaration"
                        | "optional_parameter_declaration"
                        | "declaration"
                        | "for_range_loop"
                ))
    },
    finish: |_, _| {},
};

const MAX_DECLARATOR_DEPTH: usize = 32;

fn item<'t>(visit: &Visit<'_, 't>) -> Item<'t> {
    let header = match visit.kind {
        // In a function, this is a loop written as a macro.
        "function_definition" if visit.within != Within::Function => function(visit),
        "field_declaration" if visit.field("default_value").is_some_and(|value| visit.text(value) == "0") => {
            function(visit)
        }
        "enumerator" => visit.field("name").map(|name| Header::variant(name, visit.field("value"))),
        "struct_specifier" | "union_specifier" => composite(visit, Kind::Struct),
        "class_specifier" => composite(visit, Kind::Class),
        "enum_specifier" => composite(visit, Kind::Enum),
        "namespace_definition" => visit.field("name").map(|name| {
            let (owner, name) = match children(name).split_last() {
                Some((last, outer)) => {
                    (Some(outer.iter().map(|each| visit.text(*each)).collect::<Vec<_>>().join(".")), *last)
                }
                None => (None, name),
            };
            Header { owner, ..Header::new(name, Kind::Module, visit.field("body"), Exposure::Public) }
        }),
        "type_definition" => {
            // In `typedef struct a {…} b`, `a` is no member of `b`.
            // It may be in use by another of its names.
            let role = if children_in(visit.node, "declarator").len() > 1 {
                ImplicitUse::Entry
            } else {
                ImplicitUse::Plain
            };
            let header = |name: &Node<'t>| Header {
                role,
                is_transparent: true,
                ..Header::new(*name, Kind::Type, None, exposure(visit, *name))
            };
            declarators(visit.node).last().map(header)
        }
        "alias_declaration" => visit
            .field("name")
            .map(|name| Header::new(name, Kind::Type, visit.field("type"), exposure(visit, name))),
        "declaration" if visit.within == Within::Top => variable(visit),
        "preproc_def" | "preproc_function_def" => visit.field("name").map(|name| {
            // Headers outside the repo read such switches as `_GNU_SOURCE`, and a name in lower case may rename one of theirs.
            let is_switch = visit.field("value").is_none()
                || visit.text(name).starts_with('_')
                || (visit.kind == "preproc_def" && visit.text(name).starts_with(char::is_lowercase));
            let header = Header::new(name, Kind::Macro, visit.field("value"), Exposure::Public);
            Header { role: if is_switch { ImplicitUse::Entry } else { ImplicitUse::Plain }, ..header }
        }),
        "preproc_include"
            if let Some(path) = visit.field("path").filter(|path| path.kind() != "identifier") =>
        {
            let import =
                visit.import(Origin::Quoted(visit.unquoted(path)), Vec::new(), Binding::Nothing, path);
            return Item::Imports(vec![import]);
        }
        "lambda_expression" => return Item::Closure,
        _ => None,
    };
    header.map_or(Item::Nothing, Item::Definition)
}

/// From the outermost declarator in to the name.
fn declarators(declaration: Node<'_>) -> Vec<Node<'_>> {
    declaration.child_by_field_name("declarator").map(inwards).unwrap_or_default()
}

fn inwards<'t>(declarator: Node<'t>) -> Vec<Node<'t>> {
    let inner = |node: &Node<'t>| match node.kind() {
        "operator_cast" => None,
        "qualified_identifier" | "template_function" => node.child_by_field_name("name"),
        kind if kind.ends_with("declarator") => {
            node.child_by_field_name("declarator").or_else(|| children(*node).pop())
        }
        _ => None,
    };
    std::iter::successors(Some(declarator), inner).take(MAX_DECLARATOR_DEPTH).collect()
}

fn has_word(visit: &Visit<'_, '_>, before: Node<'_>, wanted: &[&str]) -> bool {
    let head = visit.source.get(visit.node.start_byte()..before.start_byte()).unwrap_or_default();
    words(head).take(64).any(|(_, word)| wanted.contains(&word))
}

/// As far as the file's text tells. The index narrows that by where the file is.
fn exposure(visit: &Visit<'_, '_>, name: Node<'_>) -> Exposure {
    let is_in_nameless_namespace = visit.nearby().any(|above| {
        above.kind == "namespace_definition" && above.node.child_by_field_name("name").is_none()
    });
    let is_private = match visit.nearby().take(2).find(|above| above.kind == "field_declaration_list") {
        Some(members) => is_private_member(visit, members.node),
        None => has_word(visit, name, &["static"]),
    };
    if is_private || is_in_nameless_namespace { Exposure::Private } else { Exposure::Public }
}

fn is_private_member(visit: &Visit<'_, '_>, members: Node<'_>) -> bool {
    let before = visit.source.get(members.start_byte()..visit.node.start_byte()).unwrap_or_default();
    match ["private:", "protected:", "public:"].map(|label| before.rfind(label)) {
        [None, None, None] => visit.nearby().take(3).any(|above| above.kind == "class_specifier"),
        [private, protected, public] => private > protected.max(public),
    }
}

fn function<'t>(visit: &Visit<'_, 't>) -> Option<Header<'t>> {
    let chain = declarators(visit.node);
    let name = *chain.last()?;
    let body = visit.field("body");
    if let Some((suite, case)) = test_case(visit) {
        let header = Header::new(case, Kind::Method, body, Exposure::Private);
        return Some(Header { owner: Some(visit.text(suite).into()), role: ImplicitUse::Entry, ..header });
    }
    // Without one, this is a misreading, such as of `class EXPORT Name {…}`.
    chain.iter().find(|node| {
        matches!(node.kind(), "function_declarator" | "operator_cast" | "parenthesized_declarator")
    })?;
    let scopes = chain.iter().filter_map(|node| words(visit.text(node.child_by_field_name("scope")?)).next());
    let owner = scopes.map(|(_, scope)| scope).collect::<Vec<_>>().join(".");
    let owner = if owner.is_empty() { None } else { Some(owner) };
    let text = visit.text(name);
    if matches!(text, "if" | "for" | "while" | "switch") {
        return None;
    }
    // A constructor, a destructor or a macro that makes a function has no result type.
    let is_made_by_macro =
        chain.len() == 2 && chain.first().is_some_and(|outer| outer.kind() == "parenthesized_declarator");
    let is_implicit =
        visit.field("type").is_none() || is_made_by_macro || text.starts_with("operator") || text == "main";
    let role = match body.unwrap_or(name) {
        end if is_implicit || has_word(visit, end, &["__attribute__"]) => ImplicitUse::Entry,
        end if has_word(visit, end, &["virtual", "override", "final"]) => ImplicitUse::Required,
        _ => ImplicitUse::Plain,
    };
    let kind = if owner.is_some() { Kind::Method } else { visit.callable() };
    Some(Header { owner, role, ..Header::new(name, kind, body, exposure(visit, name)) })
}

/// The two names in `TEST(Suite, Case) {…}`.
fn test_case<'t>(visit: &Visit<'_, 't>) -> Option<(Node<'t>, Node<'t>)> {
    let declarator = visit.field("declarator").filter(|_| visit.field("type").is_none())?;
    let is_macro = value_kind(visit.text(declarator.child_by_field_name("declarator")?)) == Kind::Constant;
    let names = children(declarator.child_by_field_name("parameters")?).into_iter();
    let names =
        Vec::from_iter(names.map(|each| each.named_child(0).filter(|_| each.named_child_count() == 1)));
    if let [Some(suite), Some(case)] = *names { is_macro.then_some((suite, case)) } else { None }
}

fn composite<'t>(visit: &Visit<'_, 't>, kind: Kind) -> Option<Header<'t>> {
    let body = visit.field("body")?;
    let name = visit.field("name")?;
    let name = std::iter::successors(Some(name), |node| node.child_by_field_name("name")).last()?;
    let exposure = exposure(visit, name);
    // It is in use through its variable, its other name or its constants.
    let is_used_in_place = kind == Kind::Enum
        || matches!(visit.above(0), "declaration" | "type_definition")
        || visit
            .ancestors
            .last()
            .is_some_and(|parent| parent.node.child_by_field_name("declarator").is_some());
    Some(Header {
        role: if is_used_in_place { ImplicitUse::Entry } else { ImplicitUse::Plain },
        method_role: child_of_kind(visit.node, "base_class_clause")
            .map_or(ImplicitUse::Plain, |_| ImplicitUse::MayOverride),
        is_transparent: kind == Kind::Enum
            && ["class", "struct"].iter().all(|word| child_of_kind(visit.node, word).is_none()),
        ..Header::new(name, kind, Some(body), exposure)
    })
}

fn variable<'t>(visit: &Visit<'_, 't>) -> Option<Header<'t>> {
    let chain = declarators(visit.node);
    let name = *chain.last().filter(|name| name.kind() == "identifier")?;
    let is_prototype = chain
        .iter()
        .rev()
        .find(|node| node.kind().ends_with("declarator"))
        .is_some_and(|node| node.kind() == "function_declarator");
    let defines_type = visit.field("type").is_some_and(|node| node.child_by_field_name("body").is_some());
    if is_prototype || defines_type || visit.node.has_error() || has_word(visit, name, &["extern"]) {
        return None;
    }
    let value = chain.first()?.child_by_field_name("value");
    let kind =
        if has_word(visit, name, &["constexpr"]) { Kind::Constant } else { value_kind(visit.text(name)) };
    // Its initialiser may be there for what it does.
    let is_run = value.is_some_and(|value| matches!(value.kind(), "call_expression" | "argument_list"));
    Some(Header {
        role: if is_run { ImplicitUse::Entry } else { ImplicitUse::Plain },
        ..Header::new(name, kind, value, exposure(visit, name))
    })
}
