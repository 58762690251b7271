mod typing;

use foldhash::HashSet;
use tree_sitter::Node;

use super::dialect::{Dialect, Header, Item, Visit, Within, child_of_kind, children, value_kind};
use super::{Annotations, Binding, Exposure, ImplicitUse, Import, Kind, Origin, Outline, Timing, words};

pub(super) static DIALECT: Dialect = Dialect {
    item,
    term: typing::term,
    note: typing::note,
    binds: |parent, field| {
        matches!(
            (parent, field),
            ("parameters" | "lambda_parameters" | "typed_parameter", "")
                | ("default_parameter" | "typed_default_parameter" | "named_expression", "name")
                | ("assignment" | "for_statement" | "for_in_clause", "left")
                | ("as_pattern", "alias")
        )
    },
    finish,
};

/// Decorators that give nothing a caller. Any other may register what it decorates.
const INERT: &str = "asynccontextmanager cache cached_property classmethod contextmanager dataclass final \
    lru_cache overload property setter staticmethod total_ordering wraps";

fn item<'t>(visit: &Visit<'_, 't>) -> Item<'t> {
    let header = match visit.kind {
        "function_definition" => function(visit),
        "class_definition" => class(visit),
        "assignment" if visit.within == Within::Top => return assignment(visit),
        "augmented_assignment" if visit.within == Within::Top => {
            return exports(visit).unwrap_or(Item::Nothing);
        }
        "type_alias_statement" => visit.field("left").and_then(|left| {
            let name = std::iter::successors(Some(left), |node| node.named_child(0)).last()?;
            Some(header(visit, name, Kind::Type, visit.field("right")))
        }),
        "decorator" => return Item::Attribute,
        "lambda" => return Item::Closure,
        "import_statement" | "import_from_statement" => return Item::Imports(imports(visit)),
        // A docstring.
        "expression_statement" if visit.node.child(0).is_some_and(|only| only.kind() == "string") => {
            return Item::Ignored;
        }
        "future_import_statement" | "line_continuation" => return Item::Ignored,
        _ => None,
    };
    header.map_or(Item::Nothing, Item::Definition)
}

fn header<'t>(visit: &Visit<'_, 't>, name: Node<'t>, kind: Kind, body: Option<Node<'t>>) -> Header<'t> {
    let text = visit.text(name);
    let is_special = text.starts_with("__") && text.ends_with("__");
    let decorators =
        visit.attributes.iter().filter_map(|text| Some(words(text.split('(').next()?).last()?.1));
    let roles = decorators.map(|name| match name {
        "abstractmethod" | "override" => ImplicitUse::Required,
        _ if INERT.split(' ').any(|inert| inert == name) => ImplicitUse::Plain,
        _ => ImplicitUse::Entry,
    });
    let role = if is_special || matches!(text, "main" | "_") {
        ImplicitUse::Entry
    } else {
        roles.max().unwrap_or(ImplicitUse::Plain)
    };
    let exposure = if text.starts_with('_') && !is_special { Exposure::Private } else { Exposure::Public };
    Header { role, ..Header::new(name, kind, body, exposure) }
}

fn function<'t>(visit: &Visit<'_, 't>) -> Option<Header<'t>> {
    let name = visit.field("name")?;
    let kind = visit.callable();
    let has_receiver = kind == Kind::Method && !visit.attributes.contains(&"@staticmethod");
    let parameters = children(visit.field("parameters")?).into_iter().skip(usize::from(has_receiver));
    let parameters = parameters.filter(|each| !each.kind().ends_with("separator"));
    let result = (visit.text(name) != "__init__").then(|| visit.field("return_type").is_some());
    let annotations: Annotations =
        parameters.map(|each| each.kind().starts_with("typed")).chain(result).collect();
    // The colon, since a comment may stand between it and the block.
    Some(Header { annotations, ..header(visit, name, kind, child_of_kind(visit.node, ":")) })
}

fn class<'t>(visit: &Visit<'_, 't>) -> Option<Header<'t>> {
    let bases = words(visit.field("superclasses").map_or("", |bases| visit.text(bases)));
    let roles = bases.map(|(_, base)| match base {
        "Protocol" => ImplicitUse::Required,
        "object" => ImplicitUse::Plain,
        _ => ImplicitUse::MayOverride,
    });
    let header = header(visit, visit.field("name")?, Kind::Class, child_of_kind(visit.node, ":"));
    Some(Header { method_role: roles.max().unwrap_or(ImplicitUse::Plain), ..header })
}

fn assignment<'t>(visit: &Visit<'_, 't>) -> Item<'t> {
    exports(visit).unwrap_or_else(|| match visit.field("left").filter(|left| left.kind() == "identifier") {
        Some(name) => {
            Item::Definition(header(visit, name, value_kind(visit.text(name)), visit.field("right")))
        }
        None => Item::Nothing,
    })
}

fn exports<'t>(visit: &Visit<'_, 't>) -> Option<Item<'t>> {
    if visit.text(visit.field("left")?) != "__all__" {
        return None;
    }
    let list = visit.field("right")?;
    Some(Item::Exports(words(visit.text(list)).map(|(_, name)| name.into()).collect(), Vec::new()))
}

fn imports(visit: &Visit<'_, '_>) -> Vec<Import> {
    let names = |node: Node<'_>| words(visit.text(node)).map(|(_, name)| name.to_owned()).collect::<Vec<_>>();
    let module = visit.field("module_name");
    let dots = module.map_or(0, |module| visit.text(module).bytes().take_while(|byte| *byte == b'.').count());
    let origin =
        dots.checked_sub(1).map_or(Origin::Named, |up| Origin::Up(u8::try_from(up).unwrap_or(u8::MAX)));
    let start: Vec<String> = module.map(names).unwrap_or_default().into_iter().take(32).collect();
    let mut imports = Vec::new();
    let mut add = |path: &[String], binding, last| {
        imports.push(visit.import(origin.clone(), [&start, path].concat(), binding, last));
    };
    child_of_kind(visit.node, "wildcard_import")
        .into_iter()
        .for_each(|star| add(&[], Binding::Everything, star));
    for each in visit.node.children_by_field_name("name", &mut visit.node.walk()) {
        let dotted = each.child_by_field_name("name").unwrap_or(each);
        match (each.child_by_field_name("alias"), names(dotted).as_slice()) {
            (Some(alias), path) => add(path, Binding::Name(visit.text(alias).into()), dotted),
            (None, path @ [first, rest @ ..]) => {
                add(std::slice::from_ref(first), Binding::Name(first.clone()), dotted);
                if !rest.is_empty() {
                    add(path, Binding::Nothing, dotted);
                }
            }
            (None, []) => {}
        }
    }
    let condition =
        |node: Node<'_>| node.child_by_field_name("condition").map_or("", |test| visit.text(test));
    if visit.nearby().any(|above| condition(above.node).ends_with("TYPE_CHECKING")) {
        imports.iter_mut().for_each(|import| import.timing = Timing::Deferred);
    }
    imports
}

fn finish(outline: &mut Outline, exported: Option<&[String]>) {
    outline.is_open = outline.definitions.iter().any(|definition| definition.qualified == "__getattr__")
        || outline.names.iter().any(|name| matches!(&**name, "globals" | "modules" | "__path__"));
    let Some(exported) = exported.map(HashSet::from_iter) else { return };
    for definition in outline.definitions.iter_mut().filter(|definition| !definition.qualified.contains('.'))
    {
        let is_listed = exported.contains(&definition.qualified);
        definition.exposure =
            if is_listed { Exposure::Public } else { definition.exposure.min(Exposure::Internal) };
    }
}
