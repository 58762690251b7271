//! What the one walk over a syntax tree asks of each language.

use tree_sitter::Node;

use super::notes::Notes;
use super::{
    Annotations, Binding, Exposure, ImplicitUse, Import, Kind, Origin, Outline, Syntax, TermId, Timing,
};

pub(super) struct Dialect {
    pub(super) item: for<'t> fn(&Visit<'_, 't>) -> Item<'t>,
    /// Whether a parent of this kind declares variables in this field, which may be empty.
    pub(super) binds: fn(parent: &str, field: &str) -> bool,
    /// What an expression or a type stands for, where it is more than a name.
    pub(super) term: fn(&mut Notes<'_>, Node<'_>) -> TermId,
    /// Tells the notes what a node declares, before the walk enters it.
    pub(super) note: fn(&Visit<'_, '_>, &mut Notes<'_>),
    /// Has the last word on exposure, given the names that the file exports apart from their definitions.
    pub(super) finish: fn(&mut Outline, exported: Option<&[String]>),
}

/// What a node is to the outline.
pub(super) enum Item<'t> {
    Nothing,
    Ignored,
    /// Belongs to the definition that follows.
    Attribute,
    Definition(Header<'t>),
    /// Gives its name and role to what it holds, and is no symbol.
    Scope(String, ImplicitUse),
    /// A function without a name.
    Closure,
    Imports(Vec<Import>),
    /// Names that are exported here and defined elsewhere in the file, and the aliases made for them.
    Exports(Vec<String>, Vec<Import>),
    Package(String),
    /// The braces of a macro call, which may hold items.
    Macro(Node<'t>),
    /// The parentheses or brackets of a macro call, which may hold expressions.
    Arguments(Node<'t>),
}

pub(super) struct Header<'t> {
    pub(super) name: Node<'t>,
    /// The type that it belongs to, where it is written outside it.
    pub(super) owner: Option<String>,
    pub(super) kind: Kind,
    pub(super) body: Option<Node<'t>>,
    pub(super) exposure: Exposure,
    pub(super) role: ImplicitUse,
    /// The least role of its methods.
    pub(super) method_role: ImplicitUse,
    pub(super) annotations: Annotations,
    /// Whether its members are named as if they stood beside it, as those of a C enum are.
    pub(super) is_transparent: bool,
}

/// What most closely encloses a node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Within {
    /// A file or module.
    Top,
    Type,
    Value,
    Function,
}

/// A node, and what is known on the way to it. Asking a node for its parent would search from the root.
pub(super) struct Visit<'a, 't> {
    pub(super) node: Node<'t>,
    pub(super) kind: &'t str,
    pub(super) syntax: Syntax,
    pub(super) within: Within,
    pub(super) ancestors: &'a [Ancestor<'t>],
    pub(super) attributes: &'a [&'a str],
    /// The inline modules around it, from the outside in.
    pub(super) modules: &'a [String],
    pub(super) source: &'a str,
}

#[derive(Clone, Copy)]
pub(super) struct Ancestor<'t> {
    pub(super) node: Node<'t>,
    pub(super) kind: &'t str,
    pub(super) is_binding: bool,
    /// Those of its children that the walk has passed, the last first.
    pub(super) last_children: [Option<Node<'t>>; 3],
}

impl<'t> Header<'t> {
    pub(super) fn new(name: Node<'t>, kind: Kind, body: Option<Node<'t>>, exposure: Exposure) -> Self {
        let method_role = if matches!(kind, Kind::Trait | Kind::Interface) {
            ImplicitUse::Required
        } else {
            ImplicitUse::Plain
        };
        let annotations = Annotations::default();
        Self {
            name,
            owner: None,
            kind,
            body,
            exposure,
            role: ImplicitUse::Plain,
            method_role,
            annotations,
            is_transparent: false,
        }
    }

    /// An enum's constant. It may be reached by its number, or in a list of them all.
    pub(super) fn variant(name: Node<'t>, body: Option<Node<'t>>) -> Self {
        Self { role: ImplicitUse::Entry, ..Self::new(name, Kind::Constant, body, Exposure::Public) }
    }
}

impl<'a, 't> Visit<'a, 't> {
    pub(super) fn text(&self, node: Node<'_>) -> &'a str {
        self.source.get(node.byte_range()).unwrap_or_default()
    }

    pub(super) fn unquoted(&self, node: Node<'_>) -> String {
        self.text(node).trim_matches(['"', '\'', '`', '<', '>']).to_owned()
    }

    pub(super) fn field(&self, name: &str) -> Option<Node<'t>> {
        self.node.child_by_field_name(name)
    }

    /// The kind of the parent, for 0, or of an ancestor further up.
    pub(super) fn above(&self, steps: usize) -> &'t str {
        self.ancestors.iter().nth_back(steps).map_or("", |ancestor| ancestor.kind)
    }

    /// The nearest ancestors, from the parent up. No rule looks further, so that depth costs nothing.
    pub(super) fn nearby(&self) -> impl Iterator<Item = &Ancestor<'t>> {
        self.ancestors.iter().rev().take(8)
    }

    /// The nearest ancestor of one of these kinds, if it is not far.
    pub(super) fn enclosing(&self, kinds: &[&str]) -> Option<Node<'t>> {
        self.ancestors.iter().rev().take(32).find(|above| kinds.contains(&above.kind)).map(|above| above.node)
    }

    pub(super) fn callable(&self) -> Kind {
        if self.within == Within::Type { Kind::Method } else { Kind::Function }
    }

    /// `last` is the node of the path's last name.
    pub(super) fn import(
        &self,
        origin: Origin,
        path: Vec<String>,
        binding: Binding,
        last: Node<'_>,
    ) -> Import {
        let timing = match self.within {
            _ if self.nearby().any(|ancestor| ancestor.kind == "try_statement") => Timing::Optional,
            Within::Function => Timing::Deferred,
            _ => Timing::AtLoad,
        };
        Import { origin, path, binding, timing, at: narrow(last.start_byte()), line: line_of(last) }
    }
}

pub(super) fn children<'t>(node: Node<'t>) -> Vec<Node<'t>> {
    node.named_children(&mut node.walk()).filter(|child| !child.is_extra()).collect()
}

pub(super) fn children_in<'t>(node: Node<'t>, field: &str) -> Vec<Node<'t>> {
    node.children_by_field_name(field, &mut node.walk()).filter(Node::is_named).collect()
}

pub(super) fn child_of_kind<'t>(node: Node<'t>, kind: &str) -> Option<Node<'t>> {
    node.children(&mut node.walk()).find(|child| child.kind() == kind)
}

pub(super) fn line_of(node: Node<'_>) -> u32 {
    narrow(node.start_position().row + 1)
}

/// No file that is parsed has more of anything.
pub(super) fn narrow(count: usize) -> u32 {
    u32::try_from(count).unwrap_or(u32::MAX)
}

/// By the custom of writing constants in capitals.
pub(super) fn value_kind(name: &str) -> Kind {
    if name.chars().any(char::is_lowercase) { Kind::Variable } else { Kind::Constant }
}

impl FromIterator<bool> for Annotations {
    fn from_iter<I: IntoIterator<Item = bool>>(slots: I) -> Self {
        slots.into_iter().fold(Self::default(), |sum, is_given| Self {
            given: sum.given + u32::from(is_given),
            possible: sum.possible + 1,
        })
    }
}
