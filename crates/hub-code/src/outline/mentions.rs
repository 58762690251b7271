//! Turning a stream of tokens into references. Going by tokens works in every language, and inside macros.

use foldhash::HashMap;
use tree_sitter::Node;

use super::dialect::{Ancestor, line_of, narrow};
use super::{Access, Family, Reference, Syntax, Usage, words};

/// How many of a declaration's references are tried as the variable's type.
const MAX_HINTS: usize = 8;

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

#[derive(Clone, Copy)]
struct Declaration {
    first_reference: usize,
    end: usize,
}

/// What the last token was.
#[derive(Clone, Copy)]
enum Last {
    Other,
    Reference,
    Own,
    OwnType,
    Local(Declaration),
    /// `.`, `->` or `::`, and so how the next name is reached.
    Joint(Access),
}

pub(super) struct Mentions<'s> {
    family: Family,
    references: Vec<Reference>,
    names: HashMap<&'s str, u32>,
    locals: HashMap<&'s str, Vec<Declaration>>,
    /// The variables that each open function declared.
    scopes: Vec<Vec<&'s str>>,
    last: Last,
}

impl<'s> Mentions<'s> {
    pub(super) fn new(syntax: Syntax) -> Self {
        let (names, locals) = Default::default();
        Self {
            family: syntax.family(),
            references: Vec::new(),
            names,
            locals,
            scopes: Vec::new(),
            last: Last::Other,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.references.len()
    }

    pub(super) fn open_scope(&mut self) {
        self.scopes.push(Vec::new());
    }

    pub(super) fn close_scope(&mut self) {
        for name in self.scopes.pop().unwrap_or_default() {
            self.locals.get_mut(name).and_then(Vec::pop);
        }
    }

    pub(super) fn interrupt(&mut self) {
        self.last = Last::Other;
    }

    /// Makes the references from `first` on those of a definition.
    pub(super) fn give(&mut self, first: usize, owner: usize) {
        self.references.iter_mut().skip(first).for_each(|reference| reference.owner = Some(narrow(owner)));
    }

    pub(super) fn macro_call(&mut self, name: &'s str, node: Node<'_>, owner: Option<usize>) {
        self.push(name, node.start_byte(), line_of(node), owner, Access::Bare);
        self.mark(Usage::Macro);
        self.interrupt();
    }

    pub(super) fn take(&mut self, token: &Token<'_, 's, '_>) {
        let kind = token.here.kind;
        let last = std::mem::replace(&mut self.last, Last::Other);
        match (token.text, last) {
            ("Self", _) => self.last = Last::OwnType,
            ("self" | "this" | "cls", _) if !matches!(last, Last::Joint(_)) => self.last = Last::Own,
            _ if kind.ends_with("identifier")
                || matches!(kind, "crate" | "super" | "shorthand_property_identifier_pattern") =>
            {
                self.name(token, last);
            }
            _ if kind == "preproc_arg" => self.words_in(token, |before| !before.ends_with(['.', '>'])),
            _ if kind == "string_literal" && self.family == Family::Rust => {
                self.words_in(token, |before| {
                    before.ends_with('{') || (token.is_in_attribute && before.ends_with(['"', ':']))
                });
            }
            _ if token.here.node.is_named() && kind != "optional_chain" => {}
            ("(", Last::Reference) => self.mark(Usage::Call),
            ("!", Last::Reference) if self.family == Family::Rust => self.mark(Usage::Macro),
            ("::", Last::Reference) => self.last = Last::Joint(Access::Chained),
            ("::", Last::Own) => self.last = Last::Joint(Access::Bare),
            ("::", Last::OwnType) => self.last = Last::Joint(Access::OnOwnType),

            ("." | "?." | "::", _) => self.last = Last::Joint(self.receiver(last)),
            ("->", _) if token.ancestors.last().is_some_and(|parent| parent.kind == "field_expression") => {
                self.last = Last::Joint(self.receiver(last));
            }
            _ => {}
        }
    }

    fn receiver(&self, last: Last) -> Access {
        match last {
            Last::Own => Access::OnSelf,
            Last::Reference if !matches!(self.family, Family::Rust | Family::C) => Access::Chained,
            Last::Local(Declaration { first_reference, end }) => {
                let hints = self.references.iter().skip(first_reference).take(MAX_HINTS);
                let count = hints.take_while(|reference| (reference.at as usize) < end).count();
                Access::OnLocal { first: narrow(first_reference), count: u8::try_from(count).unwrap_or(0) }
            }
            _ => Access::OnValue,
        }
    }

    fn name(&mut self, token: &Token<'_, 's, '_>, last: Last) {
        let Token { here, text, field, ancestors, owner, .. } = *token;
        let parent = ancestors.last().map_or("", |parent| parent.kind);
        self.intern(text);
        let is_label = match here.kind {
            "field_identifier"
            | "property_identifier"
            | "private_property_identifier"
            | "statement_identifier" => true,
            _ => {
                field == "name"
                    && matches!(parent, "keyword_argument" | "enum_variant" | "enumerator" | "enum_constant")
            }
        };
        // In `let open = open()` the call still means the function.
        let is_called =
            matches!((parent, field), (_, "function" | "macro" | "path") | ("method_invocation", "name"));
        let local = if is_called || here.kind.starts_with("type") {
            None
        } else {
            self.locals.get(text).and_then(|all| all.last())
        };
        let access = match (last, local) {
            (Last::Joint(access), _) => access,
            _ if here.is_binding && !text.starts_with(char::is_uppercase) => return self.declare(token),
            _ if is_label => return,
            (_, Some(declaration)) => return self.last = Last::Local(*declaration),
            _ => Access::Bare,
        };
        self.push(text, here.node.start_byte(), line_of(here.node), owner, access);
        self.last = Last::Reference;
    }

    fn declare(&mut self, token: &Token<'_, 's, '_>) {
        let whole =
            token.ancestors.iter().rfind(|above| !above.is_binding && above.kind != "variable_declarator");
        if let Some((scope, whole)) = self.scopes.last_mut().zip(whole)
            && token.is_local
        {
            scope.push(token.text);
            let declaration =
                Declaration { first_reference: whole.first_reference, end: whole.node.end_byte() };
            self.locals.entry(token.text).or_default().push(declaration);
        }
    }

    /// For text that the grammar leaves whole, and that holds code.
    fn words_in(&mut self, token: &Token<'_, 's, '_>, is_code: impl Fn(&str) -> bool) {
        let mut line = line_of(token.here.node);
        let mut counted = 0;
        for (at, word) in words(token.text) {
            line += narrow(token.text.get(counted..at).unwrap_or_default().matches('\n').count());
            counted = at;
            let is_local = self.locals.get(word).is_some_and(|all| !all.is_empty());
            if !is_local && is_code(token.text.get(..at).unwrap_or_default()) {
                self.push(word, token.here.node.start_byte() + at, line, token.owner, Access::Bare);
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
        if let Some(reference) = self.references.last_mut() {
            reference.usage = usage;
        }
    }

    fn intern(&mut self, name: &'s str) -> u32 {
        let next = narrow(self.names.len());
        *self.names.entry(name).or_insert(next)
    }

    pub(super) fn finish(self) -> (Vec<Reference>, Vec<Box<str>>) {
        let mut names: Vec<_> = self.names.into_iter().collect();
        names.sort_unstable_by_key(|(_, position)| *position);
        (self.references, names.into_iter().map(|(name, _)| name.into()).collect())
    }
}
