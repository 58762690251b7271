mod typing;

use tree_sitter::Node;

use super::dialect::{Dialect, Header, Item, Visit, Within, child_of_kind, children};
use super::{Binding, Exposure, ImplicitUse, Import, Kind, Origin};

pub(super) static DIALECT: Dialect = Dialect {
    item,
    term: typing::term,
    note: typing::note,
    binds: |parent, field| {
        parent == "closure_parameters"
            || (field == "pattern" && parent != "match_arm")
            || (parent, field) == ("match_pattern", "")
    },
    finish: |_, _| {},
};

/// Attributes that give nothing a caller. Any other may be a macro that registers its item.
const INERT: &str = "allow cfg cfg_attr cold deny deprecated derive doc expect forbid inline macro_use must_use \
    non_exhaustive path repr rustfmt serde target_feature track_caller warn";
const MAX_USE_DEPTH: usize = 16;

fn item<'t>(visit: &Visit<'_, 't>) -> Item<'t> {
    let (kind, body) = match visit.kind {
        "function_item" | "function_signature_item" => (visit.callable(), "body"),
        "struct_item" | "union_item" => (Kind::Struct, "body"),
        "enum_item" => (Kind::Enum, "body"),
        "trait_item" => (Kind::Trait, "body"),
        "type_item" | "associated_type" => (Kind::Type, "type"),
        "const_item" => (Kind::Constant, "value"),
        "static_item" => (Kind::Variable, "value"),
        "macro_definition" => (Kind::Macro, ""),
        "mod_item" if visit.field("body").is_some() => (Kind::Module, "body"),
        "mod_item" => return Item::Imports(child_module(visit).into_iter().collect()),
        "enum_variant" if let Some(name) = visit.field("name") => {
            return Item::Definition(Header::variant(name, visit.field("body")));
        }
        "attribute_item" => return Item::Attribute,
        "inner_attribute_item" | "lifetime" | "label" => return Item::Ignored,
        "closure_expression" => return Item::Closure,
        "impl_item" => return implementation(visit),
        "use_declaration" => {
            let mut imports = Vec::new();
            visit.field("argument").into_iter().for_each(|tree| use_tree(visit, tree, &[], &mut imports));
            return Item::Imports(imports);
        }
        // On one line and without a closure, their tokens tell enough.
        "token_tree"
            if visit.above(0) == "macro_invocation"
                && !visit.text(visit.node).starts_with('{')
                && visit.text(visit.node).contains(['|', '\n']) =>
        {
            return Item::Arguments(visit.node);
        }
        "macro_invocation" if matches!(visit.within, Within::Top | Within::Type) => {
            let braces =
                child_of_kind(visit.node, "token_tree").filter(|tree| visit.text(*tree).starts_with('{'));
            return braces.map_or(Item::Nothing, Item::Macro);
        }
        _ => return Item::Nothing,
    };
    let Some(name) = visit.field("name").filter(|name| visit.text(*name) != "_") else {
        return Item::Nothing;
    };
    let exposure = match child_of_kind(visit.node, "visibility_modifier").map(|modifier| visit.text(modifier))
    {
        Some("pub") => Exposure::Public,
        Some(_) => Exposure::Internal,
        None if visit.above(1) == "trait_item"
            || attribute_names(visit).any(|name| name == "macro_export") =>
        {
            Exposure::Public
        }
        None => Exposure::Private,
    };
    let body = if kind == Kind::Macro { visit.node.child(2) } else { visit.field(body) };
    let is_registered = attribute_names(visit).any(|name| !INERT.split(' ').any(|inert| inert == name));
    let role = match visit.text(name) {
        _ if is_test(visit) => ImplicitUse::Test,
        "main" => ImplicitUse::Entry,
        // A leading underscore says that it is unused on purpose.
        name if is_registered || name.starts_with('_') => ImplicitUse::Entry,
        _ => ImplicitUse::Plain,
    };
    Item::Definition(Header { role, ..Header::new(name, kind, body, exposure) })
}

fn attribute_names<'a>(visit: &Visit<'a, '_>) -> impl Iterator<Item = &'a str> {
    visit.attributes.iter().filter_map(|text| Some(super::words(text).next()?.1))
}

fn is_test(visit: &Visit<'_, '_>) -> bool {
    visit.attributes.iter().any(|text| {
        let path = text.split(['(', ']', '=']).next().unwrap_or_default().trim_end();
        path.ends_with("test")
            || path.ends_with("bench")
            || text.starts_with("#[cfg(test")
            || text.starts_with("#[cfg(all(test")
    })
}

fn implementation<'t>(visit: &Visit<'_, 't>) -> Item<'t> {
    let inner = |node: &Node<'t>| {
        ["type", "name", "trait"].into_iter().find_map(|field| node.child_by_field_name(field))
    };
    let Some(name) = std::iter::successors(visit.field("type"), inner).last() else { return Item::Nothing };
    let role = match visit.field("trait") {
        _ if is_test(visit) => ImplicitUse::Test,
        Some(_) => ImplicitUse::Required,
        None => ImplicitUse::Plain,
    };
    Item::Scope(visit.text(name).replace(|c: char| c == '.' || c.is_whitespace(), ""), role)
}

fn child_module(visit: &Visit<'_, '_>) -> Option<Import> {
    let name = visit.field("name")?;
    let file = visit.attributes.iter().find_map(|text| text.split_once("path = \"")?.1.split('"').next());
    let binding = Binding::Name(visit.text(name).trim_start_matches("r#").to_owned());
    Some(visit.import(Origin::Child(file.map(Into::into)), visit.modules.to_vec(), binding, name))
}

fn use_tree(visit: &Visit<'_, '_>, node: Node<'_>, prefix: &[String], imports: &mut Vec<Import>) {
    let extended = |path: Option<Node<'_>>| -> Vec<String> {
        let names = path.into_iter().flat_map(|path| visit.text(path).split("::"));
        let names = names.map(|name| name.trim().trim_start_matches("r#")).filter(|name| !name.is_empty());
        prefix.iter().cloned().chain(names.map(Into::into)).take(MAX_USE_DEPTH).collect()
    };
    let field = |name| node.child_by_field_name(name);
    let (path, alias) = match node.kind() {
        "use_list" => {
            let members = children(node).into_iter().filter(|member| member.kind() != "use_list");
            return members.for_each(|member| use_tree(visit, member, prefix, imports));
        }
        "scoped_use_list" => {
            let path = extended(field("path"));
            if let Some(list) = field("list")
                && (prefix.len() + 1..MAX_USE_DEPTH).contains(&path.len())
            {
                use_tree(visit, list, &path, imports);
            }
            return;
        }
        "use_wildcard" => (node.named_child(0), Some(Binding::Everything)),
        "use_as_clause" => {
            (field("path"), field("alias").map(|alias| Binding::Name(visit.text(alias).into())))
        }
        _ => (Some(node), None),
    };
    let last = path.map_or(node, |path| path.child_by_field_name("name").unwrap_or(path));
    let mut path = extended(path);
    path.pop_if(|name| name == "self" && !prefix.is_empty());
    let binding = alias.unwrap_or_else(|| path.last().cloned().map_or(Binding::Nothing, Binding::Name));
    // Imports count for the whole file, so a way out of inline modules is written from the file.
    let climbed = path.iter().take(visit.modules.len()).take_while(|name| *name == "super").count();
    if climbed > 0 {
        let kept = visit.modules.iter().take(visit.modules.len() - climbed).cloned();
        path.splice(..climbed, ["self".to_owned()].into_iter().chain(kept));
    }
    imports.push(visit.import(Origin::Named, path, binding, last));
}
