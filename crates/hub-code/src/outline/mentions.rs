//! Turning a stream of tokens into references. Going by tokens works in every language, and inside macros.

use foldhash::HashMap;
use tree_sitter::Node;

use super::dialect::{Ancestor, line_of, narrow};
use super::notes::{Notes, Sort};
use super::{Access, Family, Reference, Syntax, Term, TermId, Usage, words};

/// The nodes at whose end their variables end.
const SCOPES: &str = "arrow_function block catch_clause closure_expression compound_statement constructor_body \
    constructor_declaration enhanced_for_statement for_expression for_in_statement for_range_loop for_statement \
    func_literal function_declaration function_definition function_expression function_item function_signature_item \
    function_type generator_function generator_function_declaration if_expression lambda_expression match_arm \
    method_declaration method_definition preproc_function_def statement_block try_with_resources_statement while_expression";
const PYTHON_SCOPES: &str = "dictionary_comprehension function_definition generator_expression lambda \
    list_comprehension set_comprehension";
const MAX_SCOPE_DISTANCE: usize = 64;

pub(super) struct Token<'a, 's, 't> {
    pub(super) here: Ancestor<'t>,
    pub(super) text: &'s str,
    pub(super) field: &'a str,
    pub(super) ancestors: &'a [Ancestor<'t>],
    /// Whether it is in a function.
    pub(super) is_local: bool,
    pub(super) is_in_attribute: bool,
    pub(super) owner: Option<usize>,
}

/// What the last token was.
#[derive(Clone, Copy)]
enum Last {
    Other,
    Reference,
    /// `.`, `->` or `::`, and so how the next name is reached.
    Joint(Access),
}

pub(super) struct Mentions<'s> {
    family: Family,
    references: Vec<Reference>,
    names: HashMap<&'s str, u32>,
    last: Last,
}

impl<'s> Mentions<'s> {
    pub(super) fn new(syntax: Syntax) -> Self {
        Self { family: syntax.family(), references: Vec::new(), names: HashMap::default(), last: Last::Other }
    }

    pub(super) fn len(&self) -> usize {
        self.references.len()
    }

    pub(super) fn interrupt(&mut self) {
        self.last = Last::Other;
    }

    /// Makes the references from `first` on those of a definition.
    pub(super) fn give(&mut self, first: usize, owner: usize) {
        self.references.iter_mut().skip(first).for_each(|reference| reference.owner = Some(narrow(owner)));
    }

    /// For a macro that is not among the tokens.
    pub(super) fn macro_call(&mut self, name: &'s str, at: usize, line: u32, owner: Option<usize>) {
        self.push(name, at, line, owner, Access::Bare);
        self.mark(Usage::Macro);
    }

    pub(super) fn take(&mut self, token: &Token<'_, 's, '_>, notes: &mut Notes<'s>) {
        let kind = token.here.kind;
        let last = std::mem::replace(&mut self.last, Last::Other);
        match (token.text, last) {
            ("Self", _) => {}
            _ if kind.ends_with("identifier")
                || matches!(kind, "shorthand_property_identifier_pattern")
                || (matches!(kind, "crate" | "super") && self.family == Family::Rust) =>
            {
                self.name(token, last, notes);
            }
            _ if kind == "preproc_arg" => {
                self.words_in(token, notes, |before, _| {
                    !before.ends_with('.') && !before.ends_with("->") && before.matches('"').count() % 2 == 0
                });
            }
            _ if kind == "string_literal" && self.family == Family::Rust => {
                self.words_in(token, notes, |before, after| {
                    // As in `{:.DIGITS$}`.
                    let is_width = after.starts_with('$') && before.rfind('{') > before.rfind('}');
                    is_width
                        || before.ends_with('{')
                        || (token.is_in_attribute && before.ends_with(['"', ':']))
                });
            }
            _ if token.here.node.is_named() && kind != "optional_chain" => {}
            ("(", Last::Reference) => self.mark(Usage::Call),
            ("!", Last::Reference) if self.family == Family::Rust => self.mark(Usage::Macro),
            ("." | "?." | "::", _) => self.last = Last::Joint(self.access(token, notes)),
            ("->", _) if token.ancestors.last().is_some_and(|parent| parent.kind == "field_expression") => {
                self.last = Last::Joint(self.access(token, notes));
            }
            _ => {}
        }
    }

    /// For the name after this joint.
    fn access(&self, joint: &Token<'_, 's, '_>, notes: &mut Notes<'s>) -> Access {
        let before = joint.ancestors.last().map(|parent| parent.last_children).unwrap_or_default();
        match before {
            [first, ..] if joint.text == "::" && first.is_none_or(|node| node.kind() == "self") => {
                Access::Bare
            }
            _ if joint.text == "::" && self.family == Family::Rust => {
                Access::Path(self.receiver(&before, notes))
            }
            _ => Access::Member(self.receiver(&before, notes)),
        }
    }

    /// In a macro's arguments there are only tokens, and the nearest of them come first.
    fn receiver(&self, before: &[Option<Node<'_>>], notes: &mut Notes<'s>) -> TermId {
        let Some((Some(node), earlier)) = before.split_first() else { return TermId::UNKNOWN };
        let is_referring =
            self.references.iter().rev().take(256).any(|each| each.at as usize == node.start_byte());
        let (make, inner): (fn(TermId) -> Term, _) = match (node.kind(), notes.text(*node).chars().next()) {
            ("token_tree", Some('(')) => (Term::Call, earlier),
            ("token_tree", Some('[')) => (Term::Element, earlier),
            ("?", _) => (Term::Unwrapped, earlier),
            ("identifier" | "crate" | "super", _) if is_referring => return notes.member(Some(*node)),
            _ => return notes.term(*node),
        };
        let inner = self.receiver(inner, notes);
        notes.wrap(make, inner)
    }

    fn name(&mut self, token: &Token<'_, 's, '_>, last: Last, notes: &mut Notes<'s>) {
        let Token { here, text, field, ancestors, owner, .. } = *token;
        let parent = ancestors.last().map_or("", |parent| parent.kind);
        self.intern(text);
        // These are not where variables are named.
        let is_apart = matches!((parent, field), (_, "macro") | ("method_invocation", "name"));
        let is_path = field == "path" && self.family == Family::Rust;
        let local = notes
            .local(text, here.node)
            .filter(|local| !is_apart && (!is_path || local.sort != Sort::Variable));
        // In a pattern of Rust's, such a name is a constant or a variant.
        let is_matched = self.family == Family::Rust && text.starts_with(char::is_uppercase);
        let access = match (notes.take_receiver(here.node), last, local.map(|local| local.sort)) {
            (Some(receiver), ..) => Access::Member(receiver),
            (_, Last::Joint(access), _) => access,
            _ if here.is_binding && !is_matched => return self.declare(token, notes),
            _ if self.is_label(token, notes) => return,
            (.., Some(Sort::Definition(at))) => Access::Nested(at),
            (.., Some(_)) => return,
            _ => Access::Bare,
        };
        self.push(text, here.node.start_byte(), line_of(here.node), owner, access);
        match (here.kind, parent) {
            _ if notes.is_called(here.node) => self.mark(Usage::Call),
            (_, "struct_specifier" | "union_specifier" | "enum_specifier") => self.mark(Usage::Tag),
            ("type_identifier" | "namespace_identifier", _) | (_, "annotation") => self.mark(Usage::Type),
            _ => {}
        }
        self.last = Last::Reference;
    }

    /// Whether it names a field, a keyword argument or the like, where nothing is looked up.
    fn is_label(&self, Token { here, field, ancestors, .. }: &Token<'_, 's, '_>, notes: &Notes<'s>) -> bool {
        let parent = ancestors.last();
        match (here.kind, parent.map_or("", |parent| parent.kind)) {
            (
                "field_identifier"
                | "property_identifier"
                | "private_property_identifier"
                | "statement_identifier",
                _,
            ) => true,
            (_, "keyword_argument" | "type_binding") => *field == "name",
            (_, "element_value_pair") => *field == "key",
            // A tag in lower case is one of HTML's.
            (_, "jsx_opening_element" | "jsx_closing_element" | "jsx_self_closing_element") => {
                notes.text(here.node).starts_with(char::is_lowercase)
            }
            // The declaration of a C++ constructor.
            (_, "function_declarator" | "destructor_name") => true,
            (_, "literal_element") => super::go::is_field_key(ancestors),
            // In a macro's arguments, this is how a field or a named argument is written.
            (_, "token_tree") => {
                let after = notes.text_after(here.node);
                (after.starts_with(':') && !after.starts_with("::")) || after.starts_with(" = ")
            }
            _ => false,
        }
    }

    fn declare(&self, token: &Token<'_, 's, '_>, notes: &mut Notes<'s>) {
        let name = token.here.node;
        let above = || token.ancestors.iter().rev().take(MAX_SCOPE_DISTANCE);
        let scopes = if self.family == Family::Python { PYTHON_SCOPES } else { SCOPES };
        let is_scope = |each: &&Ancestor<'_>| {
            scopes.split(' ').any(|kind| kind == each.kind)
                || (self.family == Family::Go && each.kind == "if_statement")
        };
        // In `let open = open()` the call still means the function.
        let whole = above().find(|each| !each.is_binding).filter(|_| self.family != Family::Script);
        let value = whole.and_then(|whole| {
            ["value", "right"].into_iter().find_map(|field| whole.node.child_by_field_name(field))
        });
        let start =
            value.filter(|_| whole.is_some_and(|whole| whole.kind != "match_arm")).unwrap_or(name).end_byte();
        let is_in_block = |scope: &&Ancestor<'_>| {
            token.is_local || self.family == Family::Script || scope.kind.contains("comprehension")
        };
        if let Some(scope) = above().find(is_scope).filter(is_in_block) {
            notes.declare_variable(name, start..scope.node.end_byte(), name.start_byte());
        }
    }

    /// For text that the grammar leaves whole, and that holds code.
    fn words_in(
        &mut self,
        token: &Token<'_, 's, '_>,
        notes: &Notes<'s>,
        is_code: impl Fn(&str, &str) -> bool,
    ) {
        let start = token.here.node.start_byte();
        let mut line = line_of(token.here.node);
        let mut counted = 0;
        for (at, word) in words(token.text) {
            line += narrow(token.text.get(counted..at).unwrap_or_default().matches('\n').count());
            counted = at;
            let before = token
                .text
                .get(token.text.floor_char_boundary(at.saturating_sub(200))..at)
                .unwrap_or_default();
            let after = token.text.get(at + word.len()..).unwrap_or_default();
            if notes.local_at(word, start, |_| true).is_none()
                && is_code(before.rsplit('\n').next().unwrap_or_default(), after)
            {
                self.push(word, start + at, line, token.owner, Access::Bare);
            }
        }
    }

    fn push(&mut self, name: &'s str, at: usize, line: u32, owner: Option<usize>, access: Access) {
        let name = self.intern(name);
        let at = narrow(at);
        let owner = owner.map(narrow);
        self.references.push(Reference { name, at, line, owner, access, usage: Usage::Other });
    }

    fn mark(&mut self, usage: Usage) {
        if let Some(reference) =
            self.references.last_mut().filter(|reference| reference.usage == Usage::Other)
        {
            reference.usage = usage;
        }
    }

    fn intern(&mut self, name: &'s str) -> u32 {
        let next = narrow(self.names.len());
        *self.names.entry(name).or_insert(next)
    }

    pub(super) fn finish(mut self) -> (Vec<Reference>, Vec<Box<str>>) {
        self.references.sort_by_key(|reference| reference.at);
        let mut names: Vec<_> = self.names.into_iter().collect();
        names.sort_unstable_by_key(|(_, position)| *position);
        (self.references, names.into_iter().map(|(name, _)| name.into()).collect())
    }
}
