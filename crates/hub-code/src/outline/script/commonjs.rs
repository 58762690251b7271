//! `require`, `exports` and `module.exports`, and methods that are defined by assignment.

use tree_sitter::Node;

use super::{function, is_function};
use crate::outline::dialect::{Header, Item, Visit, Within, children};
use crate::outline::{Binding, Exposure, ImplicitUse, Import, Kind, Origin};

const MAX_CHAIN: usize = 8;

/// The string in `require("…")` or `import("…")`.
pub(super) fn required<'t, 's>(call: Node<'t>, text: impl Fn(Node<'t>) -> &'s str) -> Option<Node<'t>> {
    if !matches!(text(call.child_by_field_name("function")?), "require" | "import") {
        return None;
    }
    call.child_by_field_name("arguments")?.named_child(0).filter(|first| first.kind() == "string")
}

/// What binds `local` to `value`, if that is a required module or a member of one.
fn import_of(
    visit: &Visit<'_, '_>,
    value: Node<'_>,
    more: Option<&str>,
    binding: Binding,
    local: Node<'_>,
) -> Option<Import> {
    let value = if value.kind() == "await_expression" { value.named_child(0)? } else { value };
    let member = value.child_by_field_name("property").map(|name| visit.text(name));
    let source = required(value.child_by_field_name("object").unwrap_or(value), |name| visit.text(name))?;
    let path = member.into_iter().chain(more).map(Into::into).collect();
    Some(visit.import(Origin::Quoted(visit.unquoted(source)), path, binding, local))
}

/// For `const name = require(…)`, where `name` may be a pattern.
pub(super) fn imports(visit: &Visit<'_, '_>, name: Node<'_>, value: Node<'_>) -> Option<Vec<Import>> {
    let import = |key: Option<&str>, local: Node<'_>| {
        import_of(visit, value, key, Binding::Name(visit.text(local).into()), local)
    };
    let whole = import(None, name)?;
    let member = |each: Node<'_>| {
        let [key, local] = ["key", "value"].map(|field| each.child_by_field_name(field).unwrap_or(each));
        import(Some(visit.text(key)), local).filter(|_| key.kind().contains("identifier"))
    };
    Some(if name.kind() == "object_pattern" {
        children(name).into_iter().filter_map(member).collect()
    } else {
        vec![whole]
    })
}

/// The last value in `a = b = value`.
fn final_value(value: Node<'_>) -> Node<'_> {
    let next = |node: &Node<'_>| node.kind() == "assignment_expression";
    std::iter::successors(Some(value), |node| next(node).then(|| node.child_by_field_name("right"))?)
        .take(MAX_CHAIN)
        .last()
        .unwrap_or(value)
}

fn alias(visit: &Visit<'_, '_>, own: Node<'_>, exported: &str) -> Import {
    visit.import(Origin::Here, vec![visit.text(own).into()], Binding::Name(exported.into()), own)
}

/// `exports.name = …`, `Type.prototype.name = function…` and `module.exports = …`.
pub(super) fn assignment<'t>(visit: &Visit<'_, 't>) -> Option<Item<'t>> {
    let left = visit.field("left")?;
    let value = final_value(visit.field("right")?);
    if visit.text(left) == "module.exports" {
        return Some(whole_module(visit, value));
    }
    let object = visit.text(left.child_by_field_name("object")?);
    let name = left.child_by_field_name("property")?;
    let is_export = matches!(object, "exports" | "module.exports");
    if is_export && !is_function(&value) {
        let (names, aliases) = exported(visit, visit.text(name), value);
        return Some(Item::Exports(Vec::from_iter(names), Vec::from_iter(aliases)));
    }
    let owner = object.trim_end_matches(".prototype");
    let is_named = is_export || owner.chars().all(|c| c.is_alphanumeric() || c == '_');
    (is_function(&value) && is_named && owner != "this" && visit.within == Within::Top).then(|| {
        let (owner, role, kind) = match is_export {
            true => (None, ImplicitUse::Plain, Kind::Function),
            false => (Some(owner.to_owned()), ImplicitUse::Required, Kind::Method),
        };
        // In a chain, the function belongs to the last name, and each other is a symbol beside it.
        let is_transparent = visit.field("right") != Some(value);
        Item::Definition(Header {
            owner,
            role,
            is_transparent,
            exposure: Exposure::Public,
            ..function(visit, name, kind, value)
        })
    })
}

/// The file's own name that is exported as `name`, and the import that this needs.
fn exported(visit: &Visit<'_, '_>, name: &str, value: Node<'_>) -> (Option<String>, Option<Import>) {
    if !value.kind().ends_with("identifier") {
        return (None, import_of(visit, value, None, Binding::Name(name.into()), value));
    }
    (Some(visit.text(value).into()), (visit.text(value) != name).then(|| alias(visit, value, name)))
}

fn whole_module<'t>(visit: &Visit<'_, 't>, value: Node<'t>) -> Item<'t> {
    // As in `var app = module.exports = {}`.
    let holder = visit
        .nearby()
        .find(|above| above.kind != "assignment_expression")
        .filter(|above| above.kind == "variable_declarator");
    let named =
        holder.map(|holder| holder.node).or(Some(value)).and_then(|node| node.child_by_field_name("name"));
    let mut all = vec![exported(visit, "default", named.unwrap_or(value))];
    all.push((None, import_of(visit, value, None, Binding::Everything, value)));
    for member in children(value).into_iter().filter(|_| value.kind() == "object") {
        let [key, value] = ["key", "value"].map(|field| member.child_by_field_name(field).unwrap_or(member));
        all.push(exported(visit, visit.text(key), value));
    }
    let (names, aliases): (Vec<_>, Vec<_>) = all.into_iter().unzip();
    Item::Exports(names.into_iter().flatten().collect(), aliases.into_iter().flatten().collect())
}
