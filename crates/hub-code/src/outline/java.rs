mod typing;

use super::dialect::{Dialect, Header, Item, Visit, Within, child_of_kind, children};
use super::{Binding, Exposure, ImplicitUse, Import, Kind, Origin, words};

pub(super) static DIALECT: Dialect = Dialect {
    item,
    term: typing::term,
    note: typing::note,
    binds: |parent, field| {
        matches!(
            (parent, field),
            (
                "formal_parameter"
                    | "catch_formal_parameter"
                    | "variable_declarator"
                    | "enhanced_for_statement"
                    | "instanceof_expression"
                    | "resource",
                "name"
            ) | ("lambda_expression", "parameters")
                | ("inferred_parameters", "")
        )
    },
    finish: |_, _| {},
};

/// The runtime looks these up by name.
const CALLED_BY_NAME: [&str; 8] = [
    "main",
    "finalize",
    "readObject",
    "readObjectNoData",
    "readResolve",
    "serialVersionUID",
    "writeObject",
    "writeReplace",
];

fn item<'t>(visit: &Visit<'_, 't>) -> Item<'t> {
    let kind = match visit.kind {
        "class_declaration" | "record_declaration" => Kind::Class,
        "interface_declaration" | "annotation_type_declaration" => Kind::Interface,
        "enum_declaration" => Kind::Enum,
        "method_declaration" | "constructor_declaration" | "compact_constructor_declaration" => Kind::Method,
        "annotation_type_element_declaration" => Kind::Method,
        "field_declaration" | "constant_declaration" => Kind::Constant,
        "enum_constant" if let Some(name) = visit.field("name") => {
            return Item::Definition(Header::variant(name, visit.field("body")));
        }
        "lambda_expression" | "static_initializer" => return Item::Closure,
        "import_declaration" => return Item::Imports(import(visit).into_iter().collect()),
        "package_declaration" => {
            return children(visit.node)
                .pop()
                .map_or(Item::Ignored, |name| Item::Package(visit.text(name).into()));
        }
        _ => return Item::Nothing,
    };
    let modifiers = child_of_kind(visit.node, "modifiers");
    let has = |word| modifiers.is_some_and(|all| child_of_kind(all, word).is_some());
    let declarator = visit.field("declarator");
    let Some(name) = declarator.unwrap_or(visit.node).child_by_field_name("name") else {
        return Item::Nothing;
    };
    if visit.kind == "field_declaration" && !(has("static") && has("final")) {
        return Item::Nothing;
    }
    let exposure = match () {
        () if has("private") => Exposure::Private,
        () if has("public") || has("protected") || visit.above(0) == "interface_body" => Exposure::Public,
        () => Exposure::Internal,
    };
    let annotations =
        modifiers.into_iter().flat_map(children).filter_map(|each| each.child_by_field_name("name"));
    let roles = annotations.map(|name| match visit.text(name) {
        "Override" => ImplicitUse::Required,
        "Deprecated" | "FunctionalInterface" | "Nullable" | "SafeVarargs" | "SuppressWarnings" => {
            ImplicitUse::Plain
        }
        name if name.ends_with("Test") => ImplicitUse::Test,
        _ => ImplicitUse::Entry,
    });
    let own_role = match () {
        () if visit.kind.contains("constructor") || CALLED_BY_NAME.contains(&visit.text(name)) => {
            ImplicitUse::Entry
        }
        () if kind == Kind::Method && (has("abstract") || visit.within != Within::Type) => {
            ImplicitUse::Required
        }
        () => ImplicitUse::Plain,
    };
    let body = declarator.map_or(visit.field("body"), |declarator| declarator.child_by_field_name("value"));
    let mut header =
        Header { role: roles.fold(own_role, ImplicitUse::max), ..Header::new(name, kind, body, exposure) };
    if visit.field("superclass").or(visit.field("interfaces")).is_some() {
        header.method_role = ImplicitUse::MayOverride;
    }
    Item::Definition(header)
}

fn import(visit: &Visit<'_, '_>) -> Option<Import> {
    let dotted = children(visit.node).into_iter().next()?;
    let path: Vec<String> = words(visit.text(dotted)).map(|(_, name)| name.into()).take(32).collect();
    let binding = match child_of_kind(visit.node, "asterisk") {
        Some(_) => Binding::Everything,
        None => Binding::Name(path.last()?.clone()),
    };
    Some(visit.import(Origin::Named, path, binding, dotted.child_by_field_name("name").unwrap_or(dotted)))
}
