//! JavaScript and TypeScript.

mod commonjs;
pub(super) mod signatures;
mod typing;

use foldhash::HashSet;
use tree_sitter::Node;

use super::dialect::{Dialect, Header, Item, Visit, Within, child_of_kind, children};
use super::{Annotations, Binding, Exposure, ImplicitUse, Import, Kind, Origin, Outline, Syntax, Timing};

pub(super) static DIALECT: Dialect = Dialect {
    item,
    term: typing::term,
    note: typing::note,
    binds: |parent, field| {
        matches!(
            (parent, field),
            ("formal_parameters", "")
                | ("required_parameter" | "optional_parameter", "pattern")
                | ("variable_declarator", "name")
                | ("arrow_function" | "catch_clause", "parameter")
                | ("for_in_statement", "left")
                | ("pair_pattern", "value")
        )
    },
    finish,
};

fn item<'t>(visit: &Visit<'_, 't>) -> Item<'t> {
    let named = |kind, body| Some(header(visit, visit.field("name")?, kind, visit.field(body)));
    let header = match visit.kind {
        "function_declaration" | "generator_function_declaration" | "function_signature" => {
            visit.field("name").map(|name| function(visit, name, Kind::Function, visit.node))
        }
        "class_declaration" | "abstract_class_declaration" => {
            named(Kind::Class, "body").map(|class| with_heritage(class, visit.node))
        }
        "interface_declaration" => named(Kind::Interface, "body"),
        "type_alias_declaration" => named(Kind::Type, "value"),
        "enum_declaration" => named(Kind::Enum, "body"),
        "internal_module" => named(Kind::Module, "body"),
        "method_definition" | "method_signature" | "abstract_method_signature"
            if visit.within != Within::Function =>
        {
            visit.field("name").map(|name| method(visit, name, visit.node))
        }
        "field_definition" | "public_field_definition" | "pair" if visit.within != Within::Function => {
            let name = ["name", "property", "key"].into_iter().find_map(|field| visit.field(field));
            name.zip(visit.field("value").filter(is_function)).map(|(name, value)| method(visit, name, value))
        }
        // As in `module.exports = function name() {}`.
        "function_expression" | "class"
            if visit.within == Within::Top && visit.above(0) == "assignment_expression" =>
        {
            match visit.field("name") {
                Some(name) if visit.kind == "class" => {
                    Some(with_heritage(header(visit, name, Kind::Class, visit.field("body")), visit.node))
                }
                Some(name) => Some(function(visit, name, Kind::Function, visit.node)),
                None => return Item::Closure,
            }
        }
        "enum_assignment" => visit.field("name").map(|name| Header::variant(name, visit.field("value"))),
        "property_identifier" if visit.above(0) == "enum_body" => Some(Header::variant(visit.node, None)),
        "shorthand_property_identifier_pattern" | "identifier" if is_exported_by_pattern(visit) => {
            Some(Header::new(visit.node, Kind::Constant, None, Exposure::Public))
        }
        "variable_declarator" => return declarator(visit),
        "assignment_expression" => return commonjs::assignment(visit).unwrap_or(Item::Nothing),
        "method_definition" | "arrow_function" | "function_expression" | "generator_function" => {
            return Item::Closure;
        }
        "decorator" if visit.above(0) == "class_body" => return Item::Attribute,
        "import_statement" | "export_statement" if let Some(source) = visit.field("source") => {
            return Item::Imports(imports(visit, source));
        }
        "export_statement" => return exports(visit),
        "call_expression" if let Some(source) = commonjs::required(visit.node, |name| visit.text(name)) => {
            let import =
                visit.import(Origin::Quoted(visit.unquoted(source)), Vec::new(), Binding::Nothing, source);
            return Item::Imports(vec![import]);
        }
        _ => None,
    };
    header.map_or(Item::Nothing, Item::Definition)
}

/// Whether this is one of the names in `export const { a, b: c } = …` or `export const [a] = …`.
fn is_exported_by_pattern(visit: &Visit<'_, '_>) -> bool {
    let patterns = visit
        .nearby()
        .take_while(|above| above.kind.ends_with("_pattern") && !above.kind.contains("assignment"))
        .count();
    patterns > 0
        && visit.above(patterns) == "variable_declarator"
        && visit.above(patterns + 2) == "export_statement"
}

fn is_function(node: &Node<'_>) -> bool {
    matches!(node.kind(), "arrow_function" | "function_expression" | "generator_function")
}

fn header<'t>(visit: &Visit<'_, 't>, name: Node<'t>, kind: Kind, body: Option<Node<'t>>) -> Header<'t> {
    let mut wrappers = visit.nearby().take(2).map(|above| above.kind);
    let is_exported = wrappers.any(|kind| matches!(kind, "export_statement" | "ambient_declaration"));
    // What is in `declare module` or `declare global` adds to another project's types, which use it.
    let is_ambient = visit.nearby().any(|above| above.kind == "ambient_declaration");
    let header =
        Header::new(name, kind, body, if is_exported { Exposure::Public } else { Exposure::Private });
    let is_decorated = !visit.attributes.is_empty() || visit.field("decorator").is_some();
    Header {
        role: if is_decorated || is_ambient || visit.text(name) == "main" {
            ImplicitUse::Entry
        } else {
            ImplicitUse::Plain
        },
        ..header
    }
}

fn function<'t>(visit: &Visit<'_, 't>, name: Node<'t>, kind: Kind, value: Node<'t>) -> Header<'t> {
    let field = |name| value.child_by_field_name(name);
    let mut header = header(visit, name, kind, field("body"));
    if visit.syntax != Syntax::JavaScript {
        // A type on the variable gives one to all of it.
        let is_typed = value != visit.node && visit.field("type").is_some();
        let parameters = field("parameters").map_or(Vec::from_iter(field("parameter")), children).into_iter();
        let has_result = visit.text(name) != "constructor" && child_of_kind(value, "set").is_none();
        let result = has_result.then(|| field("return_type").is_some());
        let slots = parameters.map(|each| each.child_by_field_name("type").is_some()).chain(result);
        header.annotations = slots.map(|is_given| is_given || is_typed).collect::<Annotations>();
    }
    header
}

fn method<'t>(visit: &Visit<'_, 't>, name: Node<'t>, value: Node<'t>) -> Header<'t> {
    let header = function(visit, name, Kind::Method, value);
    let modifier = child_of_kind(visit.node, "accessibility_modifier").map(|modifier| visit.text(modifier));
    let is_private = modifier == Some("private") || visit.text(name).starts_with('#');
    let role = match visit.text(name) {
        name if name == "constructor" || name.starts_with('[') => ImplicitUse::Entry,
        // An object is handed to code that knows its keys.
        _ if visit.above(0) != "class_body" || visit.kind == "abstract_method_signature" => {
            ImplicitUse::Required
        }
        _ if child_of_kind(visit.node, "override_modifier").is_some() => ImplicitUse::Required,
        _ => header.role,
    };
    Header { role, exposure: if is_private { Exposure::Private } else { Exposure::Public }, ..header }
}

fn with_heritage<'t>(header: Header<'t>, class: Node<'t>) -> Header<'t> {
    let method_role = match child_of_kind(class, "class_heritage") {
        Some(_) => ImplicitUse::MayOverride,
        None => ImplicitUse::Plain,
    };
    Header { method_role, ..header }
}

fn declarator<'t>(visit: &Visit<'_, 't>) -> Item<'t> {
    let Some(name) = visit.field("name") else { return Item::Nothing };
    let value = visit.field("value");
    if let Some(imports) = value.and_then(|value| commonjs::imports(visit, name, value)) {
        return Item::Imports(imports);
    }
    let is_constant =
        visit.ancestors.last().is_some_and(|parent| visit.text(parent.node).starts_with("const"));
    Item::Definition(match value {
        _ if name.kind() != "identifier" => return Item::Nothing,
        Some(value) if is_function(&value) => function(visit, name, Kind::Function, value),
        Some(value) if value.kind() == "class" => {
            with_heritage(header(visit, name, Kind::Class, Some(value)), value)
        }
        _ if visit.within != Within::Top || !matches!(visit.above(1), "program" | "export_statement") => {
            return Item::Nothing;
        }
        _ => header(visit, name, if is_constant { Kind::Constant } else { Kind::Variable }, value),
    })
}

fn imports(visit: &Visit<'_, '_>, source: Node<'_>) -> Vec<Import> {
    let import = |name: Option<&str>, binding, last| {
        visit.import(
            Origin::Quoted(visit.unquoted(source)),
            Vec::from_iter(name.map(Into::into)),
            binding,
            last,
        )
    };
    let bound = |node: Node<'_>| Binding::Name(visit.text(node).into());
    let mut imports = Vec::new();
    for part in children(child_of_kind(visit.node, "import_clause").unwrap_or(visit.node)) {
        match part.kind() {
            "identifier" => imports.push(import(Some("default"), bound(part), part)),
            "namespace_import" | "namespace_export" => {
                imports.extend(part.named_child(0).map(|name| import(None, bound(name), name)));
            }
            "named_imports" | "export_clause" => {
                imports.extend(
                    specifiers(part).map(|(name, alias)| import(Some(visit.text(name)), bound(alias), name)),
                );
            }
            _ => {}
        }
    }
    if imports.is_empty() {
        let binding =
            if child_of_kind(visit.node, "*").is_some() { Binding::Everything } else { Binding::Nothing };
        imports.push(import(None, binding, source));
    }
    if child_of_kind(visit.node, "type").is_some() {
        imports.iter_mut().for_each(|import| import.timing = Timing::Deferred);
    }
    imports
}

fn specifiers<'t>(list: Node<'t>) -> impl Iterator<Item = (Node<'t>, Node<'t>)> {
    children(list).into_iter().filter_map(|each| {
        let name = each.child_by_field_name("name")?;
        Some((name, each.child_by_field_name("alias").unwrap_or(name)))
    })
}

fn exports<'t>(visit: &Visit<'_, 't>) -> Item<'t> {
    let listed = child_of_kind(visit.node, "export_clause").into_iter().flat_map(specifiers);
    let default = child_of_kind(visit.node, "default").and_then(|_| {
        let declared =
            visit.field("declaration").and_then(|declaration| declaration.child_by_field_name("name"));
        declared.or(visit.field("value").filter(|value| value.kind() == "identifier"))
    });
    let pairs: Vec<_> = listed
        .map(|(name, alias)| (name, visit.text(alias)))
        .chain(default.map(|name| (name, "default")))
        .collect();
    let aliases = pairs.iter().filter(|(name, alias)| visit.text(*name) != *alias).map(|(name, alias)| {
        visit.import(Origin::Here, vec![visit.text(*name).into()], Binding::Name((*alias).into()), *name)
    });
    Item::Exports(pairs.iter().map(|(name, _)| visit.text(*name).into()).collect(), aliases.collect())
}

fn finish(outline: &mut Outline, exported: Option<&[String]>) {
    // What a file that is no module defines, other scripts on the page can use.
    let is_global = exported.is_none() && outline.imports.is_empty();
    outline.is_open = is_global || outline.names.iter().any(|name| &**name == "exports");
    let exported = HashSet::from_iter(exported.unwrap_or_default());
    for definition in outline.definitions.iter_mut().filter(|definition| !definition.qualified.contains('.'))
    {
        if is_global || exported.contains(&definition.qualified) {
            definition.exposure = Exposure::Public;
        }
    }
}
