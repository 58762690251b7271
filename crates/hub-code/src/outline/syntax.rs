use serde::{Deserialize, Serialize};

use crate::Language;

/// A grammar from which symbols are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Syntax {
    Rust,
    Python,
    JavaScript,
    TypeScript,
    Tsx,
    Go,
    Java,
    C,
    Cpp,
}

/// Syntaxes whose files can name each other's symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Family {
    Rust,
    Python,
    Script,
    Go,
    Java,
    C,
}

impl Syntax {
    pub fn detect(path: &str, text: &str) -> Option<Self> {
        Some(match Language::detect(path, text)?.name() {
            "Rust" => Self::Rust,
            "Python" => Self::Python,
            "JavaScript" => Self::JavaScript,
            "TypeScript" if path.ends_with('x') => Self::Tsx,
            // Qt's translations share the extension.
            "TypeScript" if !text.starts_with("<?xml") => Self::TypeScript,
            "Go" => Self::Go,
            "Java" => Self::Java,
            "C" if path.ends_with(".h") && is_cpp(text) => Self::Cpp,
            "C" => Self::C,
            "C++" => Self::Cpp,
            _ => return None,
        })
    }

    pub fn family(self) -> Family {
        match self {
            Self::Rust => Family::Rust,
            Self::Python => Family::Python,
            Self::JavaScript | Self::TypeScript | Self::Tsx => Family::Script,
            Self::Go => Family::Go,
            Self::Java => Family::Java,
            Self::C | Self::Cpp => Family::C,
        }
    }

    /// Whether a call's arguments choose among functions of one name.
    pub(super) fn has_overloads(self) -> bool {
        matches!(self, Self::Java | Self::Cpp)
    }

    pub(super) fn grammar(self) -> tree_sitter::Language {
        match self {
            Self::Rust => tree_sitter_rust::LANGUAGE,
            Self::Python => tree_sitter_python::LANGUAGE,
            Self::JavaScript => tree_sitter_javascript::LANGUAGE,
            Self::TypeScript => tree_sitter_typescript::LANGUAGE_TYPESCRIPT,
            Self::Tsx => tree_sitter_typescript::LANGUAGE_TSX,
            Self::Go => tree_sitter_go::LANGUAGE,
            Self::Java => tree_sitter_java::LANGUAGE,
            Self::C => tree_sitter_c::LANGUAGE,
            Self::Cpp => tree_sitter_cpp::LANGUAGE,
        }
        .into()
    }
}

/// A header's name does not say which of the two languages it is in.
fn is_cpp(header: &str) -> bool {
    let is_sure = |line: &str| {
        ["namespace ", "class ", "template <", "template<", "public:"]
            .iter()
            .any(|start| line.starts_with(start))
    };
    let is_likely = |line: &str| {
        let code = line.split(['/', '"']).next().unwrap_or_default();
        ["virtual ", "explicit ", "using ", "private:", "protected:"]
            .iter()
            .any(|start| code.starts_with(start))
            || (code.starts_with("#include <") && code.ends_with('>') && !code.contains('.'))
            || (code.starts_with("struct ") && code.contains(" : public "))
            || (!code.starts_with('*')
                && ["std::", ") const;", ") const {"].iter().any(|sign| code.contains(sign)))
    };
    // One of C's may have a part for C++ as well.
    let serves_both = header.contains("__cplusplus");
    header.lines().map(str::trim).any(|line| is_sure(line) || (!serves_both && is_likely(line)))
}
