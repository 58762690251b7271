mod typing;

use super::dialect::{Ancestor, Dialect, Header, Item, Visit, Within};
use super::{Binding, Exposure, ImplicitUse, Import, Kind, Origin, words};

pub(super) static DIALECT: Dialect = Dialect {
    item,
    term: typing::term,
    note: typing::note,
    binds: |parent, field| {
        matches!(
            (parent, field),
            ("parameter_declaration" | "variadic_parameter_declaration" | "var_spec" | "const_spec", "name")
                | ("short_var_declaration" | "range_clause" | "receive_statement", "left")
                | ("type_switch_statement", "alias")
        )
    },
    finish: |_, _| {},
};

fn item<'t>(visit: &Visit<'_, 't>) -> Item<'t> {
    let (kind, body) = match visit.kind {
        "function_declaration" => (Kind::Function, "body"),
        "method_declaration" => (Kind::Method, "body"),
        "method_elem" if visit.above(1) == "type_spec" => (Kind::Method, "body"),
        "type_spec" | "type_alias" => match visit.field("type").map(|node| node.kind()) {
            Some("struct_type") => (Kind::Struct, "type"),
            Some("interface_type") => (Kind::Interface, "type"),
            _ => (Kind::Type, "type"),
        },
        "const_spec" if visit.within == Within::Top => (Kind::Constant, "value"),
        "var_spec" if visit.within == Within::Top => (Kind::Variable, "value"),
        "func_literal" => return Item::Closure,
        "import_spec" => return Item::Imports(import(visit).into_iter().collect()),
        "package_clause" => {
            return visit
                .node
                .named_child(0)
                .map_or(Item::Ignored, |name| Item::Package(visit.text(name).into()));
        }
        _ => return Item::Nothing,
    };
    let Some(name) = visit.field("name").filter(|name| visit.text(*name) != "_") else {
        return Item::Nothing;
    };
    let receiver = visit.field("receiver").and_then(|list| list.named_child(0)?.child_by_field_name("type"));
    let owner = receiver.and_then(|node| words(visit.text(node)).next()).map(|(_, name)| name.to_owned());
    let exposure =
        if visit.text(name).starts_with(char::is_uppercase) { Exposure::Public } else { Exposure::Internal };
    // Removing a constant that counts on from `iota` would change those after it.
    let is_counted =
        kind == Kind::Constant && visit.field("value").is_none_or(|value| visit.text(value).contains("iota"));
    let above = visit.source.get(..visit.node.start_byte()).and_then(|before| before.lines().next_back());
    let is_called_from_c = above.is_some_and(|line| line.starts_with("//export "));
    let is_entry =
        kind == Kind::Function && (is_called_from_c || matches!(visit.text(name), "main" | "init"));
    // Any package may ask for a method through an interface, though its type is not exported.
    let is_entry = is_entry || (kind == Kind::Method && exposure == Exposure::Public && owner.is_some());
    let role = if is_entry || is_counted { ImplicitUse::Entry } else { ImplicitUse::Plain };
    Item::Definition(Header { owner, role, ..Header::new(name, kind, visit.field(body), exposure) })
}

/// Whether a name in a literal is the key of a struct's field. Its parent is the last of these.
pub(super) fn is_field_key(ancestors: &[Ancestor<'_>]) -> bool {
    let [.., literal, _, pair, _] = ancestors else { return false };
    let is_collection =
        |name: &str| ["map_type", "slice_type", "array_type", "implicit_length_array_type"].contains(&name);
    pair.kind == "keyed_element"
        && pair.last_children[0].is_none()
        && !literal.node.child_by_field_name("type").is_some_and(|node| is_collection(node.kind()))
}

fn import(visit: &Visit<'_, '_>) -> Option<Import> {
    let node = visit.field("path")?;
    let path = visit.unquoted(node);
    let is_version = |part: &&str| part.strip_prefix('v').is_some_and(|number| number.parse::<u32>().is_ok());
    let binding = match visit.field("name").map(|name| visit.text(name)) {
        Some(".") => Binding::Everything,
        Some("_") => Binding::Nothing,
        Some(alias) => Binding::Name(alias.into()),
        None => Binding::Name(path.rsplit('/').find(|part| !is_version(part))?.into()),
    };
    Some(visit.import(Origin::Quoted(path), Vec::new(), binding, node))
}
