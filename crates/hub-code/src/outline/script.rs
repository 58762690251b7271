//! JavaScript and TypeScript.

use foldhash::HashSet;
use tree_sitter::Node;

use super::dialect::{Dialect, Header, Item, Spot, Within, child_of_kind, children};
use super::{Annotations, Binding, Exposure, ImplicitUse, Import, Kind, Origin, Outline, Syntax, Timing};

pub(super) static DIALECT: Dialect = Dialect {
    item,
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

fn item<'t>(spot: &Spot<'_, 't>) -> Item<'t> {
    let named = |kind, body| Some(header(spot, spot.field("name")?, kind, spot.field(body)));
    let header = match spot.kind {
        "function_declaration" | "generator_function_declaration" | "function_signature" => {
            spot.field("name").map(|name| function(spot, name, Kind::Function, spot.node))
        }
        "class_declaration" | "abstract_class_declaration" => {
            named(Kind::Class, "body").map(|class| with_heritage(class, spot.node))
        }
        "interface_declaration" => named(Kind::Interface, "body"),
        "type_alias_declaration" => named(Kind::Type, "value"),
        "enum_declaration" => named(Kind::Enum, "body"),
        "internal_module" => named(Kind::Module, "body"),
        "method_definition" | "method_signature" | "abstract_method_signature"
            if spot.within != Within::Function =>
        {
            spot.field("name").map(|name| method(spot, name, spot.node))
        }
        "field_definition" | "public_field_definition" | "pair" if spot.within != Within::Function => {
            let name = ["name", "property", "key"].into_iter().find_map(|field| spot.field(field));
            name.zip(spot.field("value").filter(is_function)).map(|(name, value)| method(spot, name, value))
        }
        "variable_declarator" => return declarator(spot),
        "assignment_expression" => return assignment(spot).unwrap_or(Item::Nothing),
        "method_definition" | "arrow_function" | "function_expression" | "generator_function" => {
            return Item::Closure;
        }
        "decorator" if spot.above(0) == "class_body" => return Item::Attribute,
        "import_statement" | "export_statement" if let Some(source) = spot.field("source") => {
            return Item::Imports(imports(spot, source));
        }
        "export_statement" => return exports(spot),
        "call_expression" if let Some(source) = required(spot, spot.node) => {
            let import =
                spot.import(Origin::Quoted(spot.unquoted(source)), Vec::new(), Binding::Nothing, source);
            return Item::Imports(vec![import]);
        }
        _ => None,
    };
    header.map_or(Item::Nothing, Item::Definition)
}

fn is_function(node: &Node<'_>) -> bool {
    matches!(node.kind(), "arrow_function" | "function_expression" | "generator_function")
}

fn header<'t>(spot: &Spot<'_, 't>, name: Node<'t>, kind: Kind, body: Option<Node<'t>>) -> Header<'t> {
    let mut wrappers = spot.nearby().take(2).map(|above| above.kind);
    let is_exported = wrappers.any(|kind| matches!(kind, "export_statement" | "ambient_declaration"));
    let header =
        Header::new(name, kind, body, if is_exported { Exposure::Public } else { Exposure::Private });
    let is_decorated = !spot.attributes.is_empty() || spot.field("decorator").is_some();
    Header {
        role: if is_decorated || spot.text(name) == "main" { ImplicitUse::Entry } else { ImplicitUse::Plain },
        ..header
    }
}

fn function<'t>(spot: &Spot<'_, 't>, name: Node<'t>, kind: Kind, value: Node<'t>) -> Header<'t> {
    let field = |name| value.child_by_field_name(name);
    let mut header = header(spot, name, kind, field("body"));
    if spot.syntax != Syntax::JavaScript {
        // A type on the variable gives one to all of it.
        let is_typed = value != spot.node && spot.field("type").is_some();
        let parameters = field("parameters").map_or(Vec::from_iter(field("parameter")), children).into_iter();
        let has_result = spot.text(name) != "constructor" && child_of_kind(value, "set").is_none();
        let result = has_result.then(|| field("return_type").is_some());
        let slots = parameters.map(|each| each.child_by_field_name("type").is_some()).chain(result);
        header.annotations = slots.map(|is_given| is_given || is_typed).collect::<Annotations>();
    }
    header
}

fn method<'t>(spot: &Spot<'_, 't>, name: Node<'t>, value: Node<'t>) -> Header<'t> {
    let header = function(spot, name, Kind::Method, value);
    let modifier = child_of_kind(spot.node, "accessibility_modifier").map(|modifier| spot.text(modifier));
    let is_private = modifier == Some("private") || spot.text(name).starts_with('#');
    let role = match spot.text(name) {
        name if name == "constructor" || name.starts_with('[') => ImplicitUse::Entry,
        // An object is handed to code that knows its keys.
        _ if spot.above(0) != "class_body" || spot.kind == "abstract_method_signature" => {
            ImplicitUse::Required
        }
        _ if child_of_kind(spot.node, "override_modifier").is_some() => ImplicitUse::Required,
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

fn declarator<'t>(spot: &Spot<'_, 't>) -> Item<'t> {
    let (Some(name), value) = (spot.field("name"), spot.field("value")) else { return Item::Nothing };
    if let Some(source) = value.and_then(|value| required(spot, value)) {
        let import = |path: &[&str], local: Node<'_>| {
            let path = path.iter().map(|name| (*name).into()).collect();
            let binding = Binding::Name(spot.text(local).into());
            spot.import(Origin::Quoted(spot.unquoted(source)), path, binding, local)
        };
        let member = |each: Node<'_>| {
            let [key, local] = ["key", "value"].map(|field| each.child_by_field_name(field).unwrap_or(each));
            key.kind().contains("identifier").then(|| import(&[spot.text(key)], local))
        };
        return Item::Imports(match name.kind() {
            "object_pattern" => children(name).into_iter().filter_map(member).collect(),
            _ => vec![import(&[], name)],
        });
    }
    let is_constant = spot.ancestors.last().is_some_and(|parent| spot.text(parent.node).starts_with("const"));
    Item::Definition(match value {
        _ if name.kind() != "identifier" => return Item::Nothing,
        Some(value) if is_function(&value) => function(spot, name, Kind::Function, value),
        Some(value) if value.kind() == "class" => {
            with_heritage(header(spot, name, Kind::Class, Some(value)), value)
        }
        _ if spot.within != Within::Top || !matches!(spot.above(1), "program" | "export_statement") => {
            return Item::Nothing;
        }
        _ => header(spot, name, if is_constant { Kind::Constant } else { Kind::Variable }, value),
    })
}

/// `exports.name = function…`, `Type.prototype.name = function…` and `module.exports = …`.
fn assignment<'t>(spot: &Spot<'_, 't>) -> Option<Item<'t>> {
    let left = spot.field("left")?;
    let value = spot.field("right")?;
    let object = spot.text(left.child_by_field_name("object")?);
    let name = left.child_by_field_name("property")?;
    let is_export = matches!(object, "exports" | "module.exports");
    if spot.text(left) == "module.exports" || (is_export && !is_function(&value)) {
        let members = if value.kind() == "object" { children(value) } else { vec![value] };
        let names = members.into_iter().map(|each| each.child_by_field_name("value").unwrap_or(each));
        let names =
            names.filter(|each| each.kind().ends_with("identifier")).map(|each| spot.text(each).into());
        return Some(Item::Exports(names.collect(), Vec::new()));
    }
    let owner = object.trim_end_matches(".prototype");
    let is_named = is_export || owner.chars().all(|c| c.is_alphanumeric() || c == '_');
    let kind = if is_export { Kind::Function } else { Kind::Method };
    (is_function(&value) && is_named && owner != "this" && spot.within == Within::Top).then(|| {
        let (owner, role) = if is_export {
            (None, ImplicitUse::Plain)
        } else {
            (Some(owner.to_owned()), ImplicitUse::Required)
        };
        Item::Definition(Header {
            owner,
            role,
            exposure: Exposure::Public,
            ..function(spot, name, kind, value)
        })
    })
}

/// The string in `require("…")` or `import("…")`.
fn required<'t>(spot: &Spot<'_, 't>, call: Node<'t>) -> Option<Node<'t>> {
    let is_loader = matches!(spot.text(call.child_by_field_name("function")?), "require" | "import");
    call.child_by_field_name("arguments")
        .filter(|_| is_loader)?
        .named_child(0)
        .filter(|first| first.kind() == "string")
}

fn imports(spot: &Spot<'_, '_>, source: Node<'_>) -> Vec<Import> {
    let import = |name: Option<&str>, binding, last| {
        spot.import(
            Origin::Quoted(spot.unquoted(source)),
            Vec::from_iter(name.map(Into::into)),
            binding,
            last,
        )
    };
    let bound = |node: Node<'_>| Binding::Name(spot.text(node).into());
    let mut imports = Vec::new();
    for part in children(child_of_kind(spot.node, "import_clause").unwrap_or(spot.node)) {
        match part.kind() {
            "identifier" => imports.push(import(Some("default"), bound(part), part)),
            "namespace_import" | "namespace_export" => {
                imports.extend(part.named_child(0).map(|name| import(None, bound(name), name)));
            }
            "named_imports" | "export_clause" => {
                imports.extend(
                    specifiers(part).map(|(name, alias)| import(Some(spot.text(name)), bound(alias), name)),
                );
            }
            _ => {}
        }
    }
    if imports.is_empty() {
        let binding =
            if child_of_kind(spot.node, "*").is_some() { Binding::Everything } else { Binding::Nothing };
        imports.push(import(None, binding, source));
    }
    if child_of_kind(spot.node, "type").is_some() {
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

fn exports<'t>(spot: &Spot<'_, 't>) -> Item<'t> {
    let listed = child_of_kind(spot.node, "export_clause").into_iter().flat_map(specifiers);
    let default = child_of_kind(spot.node, "default").and_then(|_| {
        let declared =
            spot.field("declaration").and_then(|declaration| declaration.child_by_field_name("name"));
        declared.or(spot.field("value").filter(|value| value.kind() == "identifier"))
    });
    let pairs: Vec<_> = listed
        .map(|(name, alias)| (name, spot.text(alias)))
        .chain(default.map(|name| (name, "default")))
        .collect();
    let aliases = pairs.iter().filter(|(name, alias)| spot.text(*name) != *alias).map(|(name, alias)| {
        spot.import(Origin::Here, vec![spot.text(*name).into()], Binding::Name((*alias).into()), *name)
    });
    Item::Exports(pairs.iter().map(|(name, _)| spot.text(*name).into()).collect(), aliases.collect())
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
