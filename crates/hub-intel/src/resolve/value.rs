//! What an expression is, as far as finding its members goes.

use std::rc::Rc;

use super::{Container, Place};
use crate::table::SymbolId;

/// These bound a value's size, however a file's types refer to each other.
const MAX_DEPTH: u8 = 5;
const MAX_HELD: usize = 5;

#[derive(Clone, Default)]
pub(super) struct Value<'a> {
    pub(super) head: Head<'a>,
    held: Option<Rc<[Value<'a>]>>,
    depth: u8,
    /// Whether it rests on a guess.
    pub(super) is_guessed: bool,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) enum Head<'a> {
    #[default]
    Unknown,
    /// Another project's, or the language's, by its last name. It holds its type arguments.
    Outside(&'a str),
    /// A type, or an object with members of its own. It holds its type arguments.
    Symbol(SymbolId),
    Module(Container<'a>),
    /// It holds the type arguments of what it is a member of.
    Callable(Place),
    /// A member of an outside type, which it holds.
    Method(&'a str),
    /// It holds its result, and then its parameters.
    Function,
    /// It holds its bound.
    Generic(Option<u8>),
    Either,
}

impl<'a> From<Head<'a>> for Value<'a> {
    fn from(head: Head<'a>) -> Self {
        Self { head, ..Self::default() }
    }
}

impl<'a> Value<'a> {
    pub(super) fn new(head: Head<'a>, held: impl IntoIterator<Item = Self>) -> Self {
        let shallow = |value: Self| if value.depth < MAX_DEPTH { value } else { value.head.into() };
        let held = Vec::from_iter(held.into_iter().take(MAX_HELD).map(shallow));
        let depth = held.iter().map(|value| value.depth + 1).max().unwrap_or(0);
        Self { head, depth, held: (!held.is_empty()).then(|| held.into()), is_guessed: false }
    }

    /// Something that is not ours, and holds nothing that is.
    pub(super) fn outside() -> Self {
        Head::Outside("").into()
    }

    pub(super) fn list_of(element: Self) -> Self {
        Self::new(Head::Outside("list"), [element])
    }

    pub(super) fn held(&self) -> &[Self] {
        self.held.as_deref().unwrap_or_default()
    }

    pub(super) fn nth(&self, position: usize) -> Self {
        self.held().get(position).cloned().unwrap_or_default().resting_on(self)
    }

    pub(super) fn resting_on(self, other: &Self) -> Self {
        Self { is_guessed: self.is_guessed || other.is_guessed, ..self }
    }

    /// With a type's arguments in the place of its parameters.
    pub(super) fn given(self, arguments: &[Self]) -> Self {
        match self.head {
            _ if arguments.is_empty() => self,
            Head::Generic(Some(position)) => {
                let argument =
                    arguments.get(usize::from(position)).filter(|argument| argument.head != Head::Unknown);
                argument.cloned().unwrap_or(self)
            }
            _ if self.held.is_none() => self,
            _ => Self::new(self.head.clone(), self.held().iter().map(|each| each.clone().given(arguments)))
                .resting_on(&self),
        }
    }
}
