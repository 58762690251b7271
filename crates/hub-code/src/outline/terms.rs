//! What a file says of the types of its expressions. The index works them out across files, to find a method's owner.

use serde::{Deserialize, Serialize};

/// A position in [`Outline::terms`](super::Outline::terms). The default is [`Term::Unknown`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct TermId(pub(super) u32);

/// An expression or a type. A type and a value of it are not told apart, and neither are a value and a pointer to it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Term {
    Unknown,
    /// One of the language's own types, with what it holds. Every language's are called `list`, `map` and `tuple`.
    Builtin(Box<str>, Vec<TermId>),
    /// The reference, the definition or the import at this byte.
    Reference(u32),
    Definition(u32),
    Import(u32),
    /// A name of the whole file that is written in a comment or a string.
    Quoted(Box<str>),
    /// The result of the pytest fixture of this name.
    Fixture(Box<str>),
    Call(TermId),
    /// A generic type or function, and its arguments.
    Applied(TermId, Vec<TermId>),
    /// What indexing gives.
    Element(TermId),
    /// What a loop gives, which for a map is a pair.
    Item(TermId),
    /// What a result, an option or a promise holds.
    Unwrapped(TermId),
    /// A field, or a tuple's member by its number.
    Field(TermId, Box<str>),
    /// The parameters and the result.
    Function(Vec<TermId>, TermId),
    /// It has the members of any of these.
    Either(Vec<TermId>),
    /// A type parameter and its bound. Only a type's have a position, since only their arguments are known.
    Generic(Option<u8>, TermId),
    /// `super`.
    Base(TermId),
    /// A parameter of the closure that is an argument of a call.
    Passed {
        callee: TermId,
        argument: u8,
        parameter: u8,
    },
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Typing {
    /// A function's result, a variable's type, or what an alias stands for.
    pub term: TermId,
    /// The type that it belongs to, where it is written outside it.
    pub owner: TermId,
    /// The types whose members it has too.
    pub bases: Vec<TermId>,
    /// Without the receiver.
    pub parameters: Vec<TermId>,
    pub is_variadic: bool,
    /// Whether naming it calls it.
    pub is_getter: bool,
}

/// A member that is no symbol: a field, or in C++ a method that is only declared here.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Field {
    /// The byte at which its type's name begins.
    pub owner: u32,
    pub name: Box<str>,
    pub term: TermId,
    pub is_private: bool,
}

impl TermId {
    pub const UNKNOWN: Self = Self(0);
}
