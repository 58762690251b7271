//! C and C++. A prototype is neither a definition nor a use.

use tree_sitter::Node;

use super::dialect::{Dialect, Header, Item, Spot, Within, child_of_kind, children, value_kind};
use super::{Binding, Exposure, ImplicitUse, Kind, Origin, words};

pub(super) static DIALECT: Dialect = Dialect {
    item,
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

fn item<'t>(spot: &Spot<'_, 't>) -> Item<'t> {
    let header = match spot.kind {
        // In a function, this is a loop written as a macro.
        "function_definition" if spot.within != Within::Function => function(spot),
        "struct_specifier" | "union_specifier" => composite(spot, Kind::Struct),
        "class_specifier" => composite(spot, Kind::Class),
        "enum_specifier" => composite(spot, Kind::Enum),
        "namespace_definition" => spot.field("name").map(|name| {
            let (owner, name) = match children(name).split_last() {
                Some((last, outer)) => {
                    (Some(outer.iter().map(|each| spot.text(*each)).collect::<Vec<_>>().join(".")), *last)
                }
                None => (None, name),
            };
            Header { owner, ..Header::new(name, Kind::Module, spot.field("body"), Exposure::Public) }
        }),
        "type_definition" => {
            declarators(spot).last().map(|name| Header::new(*name, Kind::Type, None, Exposure::Internal))
        }
        "alias_declaration" => spot
            .field("name")
            .map(|name| Header::new(name, Kind::Type, spot.field("type"), Exposure::Internal)),
        "declaration" if spot.within == Within::Top => variable(spot),
        "preproc_def" | "preproc_function_def" => spot.field("name").map(|name| {
            // Headers outside the repo read such switches as `_GNU_SOURCE`.
            let is_switch = spot.field("value").is_none() || spot.text(name).starts_with('_');
            let header = Header::new(name, Kind::Macro, spot.field("value"), Exposure::Internal);
            Header { role: if is_switch { ImplicitUse::Entry } else { ImplicitUse::Plain }, ..header }
        }),
        "preproc_include"
            if let Some(path) = spot.field("path").filter(|path| path.kind() != "identifier") =>
        {
            let import = spot.import(Origin::Quoted(spot.unquoted(path)), Vec::new(), Binding::Nothing, path);
            return Item::Imports(vec![import]);
        }
        "lambda_expression" => return Item::Closure,
        _ => None,
    };
    header.map_or(Item::Nothing, Item::Definition)
}

/// From the outermost declarator in to the name.
fn declarators<'t>(spot: &Spot<'_, 't>) -> Vec<Node<'t>> {
    let inner = |node: &Node<'t>| match node.kind() {
        "operator_cast" => None,
        "qualified_identifier" | "template_function" => node.child_by_field_name("name"),
        kind if kind.ends_with("declarator") => {
            node.child_by_field_name("declarator").or_else(|| children(*node).pop())
        }
        _ => None,
    };
    std::iter::successors(spot.field("declarator"), inner).take(MAX_DECLARATOR_DEPTH).collect()
}

fn has_word(spot: &Spot<'_, '_>, before: Node<'_>, wanted: &[&str]) -> bool {
    let head = spot.source.get(spot.node.start_byte()..before.start_byte()).unwrap_or_default();
    words(head).take(64).any(|(_, word)| wanted.contains(&word))
}

fn exposure(spot: &Spot<'_, '_>, name: Node<'_>) -> Exposure {
    let is_in_nameless_namespace = spot.nearby().any(|above| {
        above.kind == "namespace_definition" && above.node.child_by_field_name("name").is_none()
    });
    let is_private = match spot.nearby().take(2).find(|above| above.kind == "field_declaration_list") {
        Some(members) => is_private_member(spot, members.node),
        None => has_word(spot, name, &["static"]),
    };
    if is_private || is_in_nameless_namespace { Exposure::Private } else { Exposure::Public }
}

fn is_private_member(spot: &Spot<'_, '_>, members: Node<'_>) -> bool {
    let before = spot.source.get(members.start_byte()..spot.node.start_byte()).unwrap_or_default();
    match ["private:", "protected:", "public:"].map(|label| before.rfind(label)) {
        [None, None, None] => spot.nearby().take(3).any(|above| above.kind == "class_specifier"),
        [private, protected, public] => private > protected.max(public),
    }
}

fn function<'t>(spot: &Spot<'_, 't>) -> Option<Header<'t>> {
    let chain = declarators(spot);
    let name = *chain.last()?;
    let body = spot.field("body");
    // Without one, this is a misreading, such as of `class EXPORT Name {…}`.
    chain.iter().find(|node| {
        matches!(node.kind(), "function_declarator" | "operator_cast" | "parenthesized_declarator")
    })?;
    let scopes = chain.iter().filter_map(|node| words(spot.text(node.child_by_field_name("scope")?)).next());
    let owner =
        Some(scopes.map(|(_, scope)| scope).collect::<Vec<_>>().join(".")).filter(|owner| !owner.is_empty());
    let text = spot.text(name);
    if matches!(text, "if" | "for" | "while" | "switch") {
        return None;
    }
    // A constructor, a destructor or a macro that makes a function has no result type.
    let is_implicit = spot.field("type").is_none() || text.starts_with("operator") || text == "main";
    let role = match body.unwrap_or(name) {
        end if is_implicit || has_word(spot, end, &["__attribute__"]) => ImplicitUse::Entry,
        end if has_word(spot, end, &["virtual", "override", "final"]) => ImplicitUse::Required,
        _ => ImplicitUse::Plain,
    };
    let kind = if owner.is_some() { Kind::Method } else { spot.callable() };
    Some(Header { owner, role, ..Header::new(name, kind, body, exposure(spot, name)) })
}

fn composite<'t>(spot: &Spot<'_, 't>, kind: Kind) -> Option<Header<'t>> {
    let body = spot.field("body")?;
    let name = spot.field("name")?;
    let name = std::iter::successors(Some(name), |node| node.child_by_field_name("name")).last()?;
    let exposure = if kind == Kind::Class { Exposure::Public } else { Exposure::Internal };
    // It is in use through its variable, its other name or its constants.
    let is_used_in_place = kind == Kind::Enum
        || matches!(spot.above(0), "declaration" | "type_definition")
        || spot
            .ancestors
            .last()
            .is_some_and(|parent| parent.node.child_by_field_name("declarator").is_some());
    Some(Header {
        role: if is_used_in_place { ImplicitUse::Entry } else { ImplicitUse::Plain },
        method_role: child_of_kind(spot.node, "base_class_clause")
            .map_or(ImplicitUse::Plain, |_| ImplicitUse::MayOverride),
        ..Header::new(name, kind, Some(body), exposure)
    })
}

fn variable<'t>(spot: &Spot<'_, 't>) -> Option<Header<'t>> {
    let chain = declarators(spot);
    let name = *chain.last().filter(|name| name.kind() == "identifier")?;
    let is_prototype = chain
        .iter()
        .rev()
        .find(|node| node.kind().ends_with("declarator"))
        .is_some_and(|node| node.kind() == "function_declarator");
    let defines_type = spot.field("type").is_some_and(|node| node.child_by_field_name("body").is_some());
    if is_prototype || defines_type || spot.node.has_error() || has_word(spot, name, &["extern"]) {
        return None;
    }
    let value = chain.first()?.child_by_field_name("value");
    let kind =
        if has_word(spot, name, &["constexpr"]) { Kind::Constant } else { value_kind(spot.text(name)) };
    // Its initialiser may be there for what it does.
    let is_run = value.is_some_and(|value| matches!(value.kind(), "call_expression" | "argument_list"));
    Some(Header {
        role: if is_run { ImplicitUse::Entry } else { ImplicitUse::Plain },
        ..Header::new(name, kind, value, exposure(spot, name))
    })
}
