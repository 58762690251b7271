//! What one source file defines, refers to and imports. Names are matched across files elsewhere.

mod c;
mod dialect;
mod go;
mod java;
mod mentions;
mod notes;
mod python;
mod rust;
mod script;
mod syntax;
mod terms;
impl Syntax {
    fn dialect(self) -> &'static Dialect {
        match self.family() {
            Family::Rust => &rust::DIALECT,
            Family::Python => &python::DIALECT,
            Family::Script => &script::DIALECT,
            Family::Go => &go::DIALECT,
            Family::Java => &java::DIALECT,
            Family::C => &c::DIALECT,
        }
    }
}

#[cfg(test)]
mod tests;
mod walk;

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use self::dialect::Dialect;
pub use self::syntax::{Family, Syntax};
pub use self::terms::{Field, Term, TermId, Typing};

/// A larger file is not parsed.
pub const MAX_SOURCE_BYTES: usize = 1 << 20;
const BUDGET: Duration = Duration::from_secs(2);

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Outline {
    /// In the order in which they begin.
    pub definitions: Vec<Definition>,
    /// In the same order.
    pub references: Vec<Reference>,
    /// Every identifier outside imports and the names of definitions, once.
    pub names: Vec<Box<str>>,
    pub imports: Vec<Import>,
    pub terms: Vec<Term>,
    pub fields: Vec<Field>,
    /// Rust's `impl TRAIT for TYPE`, as the type and then the trait.
    pub extensions: Vec<[TermId; 2]>,
    /// In Java and C++, each call's arguments, by the byte of the callee's name, ascending.
    pub arguments: Vec<(u32, Vec<TermId>)>,
    /// The parts of names that C's macros join with `##`.
    pub pasted: Vec<Box<str>>,
    /// The properties that JavaScript assigns to, which is how an old name is kept for a new one.
    pub assigned: Vec<Box<str>>,
    /// The `package` of Java or Go.
    pub package: Option<String>,
    /// Whether the file may export names that it does not list.
    pub is_open: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Definition {
    /// With the names of what encloses it, joined by dots.
    pub qualified: String,
    pub kind: Kind,
    pub exposure: Exposure,
    pub role: ImplicitUse,
    pub span: Span,
    /// The byte at which its name begins.
    pub at: u32,
    /// On one line, and shortened.
    pub signature: String,
    pub hashes: Hashes,
    pub annotations: Annotations,
    pub typing: Typing,
    /// Whether it is within a function.
    pub is_local: bool,
}

/// Lines count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    pub first: u32,
    /// The line of the name.
    pub line: u32,
    pub last: u32,
}

/// Of tokens, so that layout, comments and the definition's own name do not count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hashes {
    pub signature: u64,
    /// A type's or module's members are left out, so that it does not change with each of them.
    pub body: u64,
    /// The body with its members.
    pub whole: u64,
    /// How many went into `whole`.
    pub tokens: u32,
}

/// Of the parameters and results that could have a type, how many do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Annotations {
    pub given: u32,
    pub possible: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Kind {
    Function,
    Method,
    Class,
    Struct,
    Enum,
    Trait,
    Interface,
    Type,
    Constant,
    Variable,
    Macro,
    Module,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Exposure {
    /// To its file, module or type.
    Private,
    /// To its crate or package.
    Internal,
    Public,
}

/// Why something may be used though nothing names it. Each is a stronger reason than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum ImplicitUse {
    Plain,
    /// A method of a class with a base, which may call it.
    MayOverride,
    /// Declared by, or written for, a trait or interface.
    Required,
    /// The language, a framework or the linker calls it.
    Entry,
    Test,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Reference {
    /// A position in [`Outline::names`].
    pub name: u32,
    pub at: u32,
    pub line: u32,
    /// The position of the definition that holds it.
    pub owner: Option<u32>,
    pub access: Access,
    pub usage: Usage,
}

/// What stands before a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Access {
    Bare,
    /// A definition in the same block, whose name begins at this byte.
    Nested(u32),
    /// What stands before its `.` or `->`, or before a `::` outside Rust.
    Member(TermId),
    /// What stands before Rust's `::`.
    Path(TermId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Usage {
    Other,
    Call,
    Macro,
    Type,
    /// After C's `struct`, `union` or `enum`.
    Tag,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Import {
    pub origin: Origin,
    /// The names that lead on from the origin.
    pub path: Vec<String>,
    pub binding: Binding,
    pub timing: Timing,
    /// The byte at which the last name begins.
    pub at: u32,
    pub line: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Origin {
    /// The path's first name says where to begin.
    Named,
    /// Python's leading dots, less the first.
    Up(u8),
    /// A module specifier, an import path or a header's name.
    Quoted(String),
    /// The file itself, which gives one of its names another.
    Here,
    /// Rust's `mod name;`, with the text of any `#[path]`. The path holds the inline modules around it.
    Child(Option<String>),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Binding {
    Name(String),
    Everything,
    Nothing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Timing {
    AtLoad,
    /// In a function, or for the type checker alone, so it closes no cycle.
    Deferred,
    /// In a `try`, so it may fail.
    Optional,
}

impl Outline {
    /// `None` for a file over the limit of size or time.
    pub fn parse(syntax: Syntax, text: &str) -> Option<Self> {
        (text.len() <= MAX_SOURCE_BYTES).then(|| walk::outline(syntax, text, Instant::now() + BUDGET))?
    }

    pub fn term(&self, id: TermId) -> &Term {
        self.terms.get(id.0 as usize).unwrap_or(&Term::Unknown)
    }

    pub fn name_of(&self, reference: &Reference) -> &str {
        self.names.get(reference.name as usize).map_or("", |name| name)
    }
}

/// What encloses a qualified name, which may be nothing, and its last part.
pub fn split_name(qualified: &str) -> (&str, &str) {
    qualified.rsplit_once('.').unwrap_or(("", qualified))
}

/// The runs of letters, digits and underscores that could be names, each with the byte at which it begins.
pub fn words(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let runs = text.split(|c: char| !c.is_alphanumeric() && c != '_');
    let names = runs.filter(|word| word.starts_with(|c: char| !c.is_ascii_digit()));
    names.map(move |word| (word.as_ptr().addr() - text.as_ptr().addr(), word))
}

impl Kind {
    pub const ALL: [Self; 12] = {
        use Kind::*;
        [Function, Method, Class, Struct, Enum, Trait, Interface, Type, Constant, Variable, Macro, Module]
    };

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Function => "function",
            Self::Method => "method",
            Self::Class => "class",
            Self::Struct => "struct",
            Self::Enum => "enum",
            Self::Trait => "trait",
            Self::Interface => "interface",
            Self::Type => "type",
            Self::Constant => "constant",
            Self::Variable => "variable",
            Self::Macro => "macro",
            Self::Module => "module",
        }
    }

    pub fn is_callable(self) -> bool {
        matches!(self, Self::Function | Self::Method)
    }

    pub fn is_type(self) -> bool {
        matches!(self, Self::Class | Self::Struct | Self::Enum | Self::Trait | Self::Interface | Self::Type)
    }
}

impl Import {
    /// Whether it takes something from another file, and does not only give a name to its own.
    pub fn is_dependency(&self) -> bool {
        !matches!(self.origin, Origin::Here | Origin::Child(_))
    }
}

impl std::ops::Add for Annotations {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { given: self.given + other.given, possible: self.possible + other.possible }
    }
}
