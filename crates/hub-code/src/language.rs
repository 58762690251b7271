use once_cell::sync::OnceCell;
use tree_sitter_highlight::HighlightConfiguration;
use two_face::re_exports::syntect::parsing::SyntaxReference;

use crate::highlight::{self, Run, line_grammars};
use crate::styles::capture_names;

/// A language that can be highlighted.
#[derive(Clone, Copy)]
pub struct Language(Engine);

#[derive(Clone, Copy)]
enum Engine {
    TreeSitter(&'static Grammar),
    Lines(&'static SyntaxReference),
}

struct Grammar {
    name: &'static str,
    /// File extensions, whole file names, interpreters and code-fence tags, in lower case.
    words: &'static [&'static str],
    parser: fn() -> tree_sitter::Language,
    /// Later queries refine earlier ones.
    queries: &'static [&'static str],
    /// Compiling a query takes up to a tenth of a second, so only languages in use pay for it.
    compiled: OnceCell<Option<HighlightConfiguration>>,
}

macro_rules! grammar {
    ($name:literal, $words:expr, $parser:expr, $($query:expr),+) => {
        Grammar {
            name: $name,
            words: &$words,
            parser: || $parser.into(),
            queries: &[$($query),+],
            compiled: OnceCell::new(),
        }
    };
}

#[rustfmt::skip]
static GRAMMARS: [Grammar; 22] = {
    use {
        tree_sitter_bash as bash, tree_sitter_c as c, tree_sitter_c_sharp as c_sharp, tree_sitter_cpp as cpp,
        tree_sitter_css as css, tree_sitter_go as go, tree_sitter_html as html, tree_sitter_java as java,
        tree_sitter_javascript as js, tree_sitter_json as json, tree_sitter_lua as lua, tree_sitter_make as make,
        tree_sitter_md as md, tree_sitter_php as php, tree_sitter_python as python, tree_sitter_ruby as ruby,
        tree_sitter_rust as rust, tree_sitter_sequel as sql, tree_sitter_toml_ng as toml,
        tree_sitter_typescript as ts, tree_sitter_xml as xml, tree_sitter_yaml as yaml,
    };
    [
        grammar!("C", ["c", "h"], c::LANGUAGE, c::HIGHLIGHT_QUERY),
        grammar!("C#", ["cs", "csharp", "c#"], c_sharp::LANGUAGE, c_sharp::HIGHLIGHTS_QUERY),
        grammar!("C++", ["cpp", "cc", "cxx", "hpp", "hh", "hxx", "c++"], cpp::LANGUAGE, c::HIGHLIGHT_QUERY, cpp::HIGHLIGHT_QUERY),
        grammar!("CSS", ["css"], css::LANGUAGE, css::HIGHLIGHTS_QUERY),
        grammar!("Go", ["go", "golang"], go::LANGUAGE, go::HIGHLIGHTS_QUERY),
        grammar!("HTML", ["html", "htm"], html::LANGUAGE, html::HIGHLIGHTS_QUERY),
        grammar!("Java", ["java"], java::LANGUAGE, java::HIGHLIGHTS_QUERY),
        grammar!("JavaScript", ["js", "mjs", "cjs", "jsx", "javascript", "node"], js::LANGUAGE, js::HIGHLIGHT_QUERY, js::JSX_HIGHLIGHT_QUERY),
        grammar!("JSON", ["json", "jsonc", "jsonl", "ipynb"], json::LANGUAGE, json::HIGHLIGHTS_QUERY),
        grammar!("Lua", ["lua"], lua::LANGUAGE, lua::HIGHLIGHTS_QUERY),
        grammar!("Makefile", ["makefile", "gnumakefile", "mk", "mak", "make"], make::LANGUAGE, make::HIGHLIGHTS_QUERY),
        grammar!("Markdown", ["md", "markdown"], md::LANGUAGE, md::HIGHLIGHT_QUERY_BLOCK),
        grammar!("PHP", ["php"], php::LANGUAGE_PHP, php::HIGHLIGHTS_QUERY),
        grammar!("Python", ["py", "pyi", "python"], python::LANGUAGE, python::HIGHLIGHTS_QUERY),
        grammar!("Ruby", ["rb", "ruby", "gemfile", "rakefile", "gemspec"], ruby::LANGUAGE, ruby::HIGHLIGHTS_QUERY),
        grammar!("Rust", ["rs", "rust"], rust::LANGUAGE, rust::HIGHLIGHTS_QUERY),
        grammar!("Shell", ["sh", "bash", "zsh", "shell", "bashrc"], bash::LANGUAGE, bash::HIGHLIGHT_QUERY),
        grammar!("SQL", ["sql"], sql::LANGUAGE, sql::HIGHLIGHTS_QUERY),
        grammar!("TOML", ["toml", "cargo.lock", "uv.lock"], toml::LANGUAGE, toml::HIGHLIGHTS_QUERY),
        // The TSX grammar reads all of TypeScript but its old `<T>value` casts.
        grammar!("TypeScript", ["ts", "mts", "cts", "tsx", "typescript"], ts::LANGUAGE_TSX, js::HIGHLIGHT_QUERY, js::JSX_HIGHLIGHT_QUERY, ts::HIGHLIGHTS_QUERY),
        grammar!("XML", ["xml", "svg", "xsd", "xsl", "plist", "csproj"], xml::LANGUAGE_XML, xml::XML_HIGHLIGHT_QUERY),
        grammar!("YAML", ["yml", "yaml"], yaml::LANGUAGE, yaml::HIGHLIGHTS_QUERY),
    ]
};

impl Language {
    /// One of the languages that have a parser. Goes by the file's name, its extension, and then its `#!` line.
    pub fn detect(file_name: &str, content: &str) -> Option<Self> {
        let name = file_name.rsplit('/').next().unwrap_or_default();
        let is_known_whole = name.contains('.') || name.to_ascii_lowercase().ends_with("file");
        let by_name = if is_known_whole { Self::named(name) } else { None };
        by_name.or_else(|| Self::named(name.rsplit_once('.')?.1)).or_else(|| {
            let mut words = content.strip_prefix("#!")?.lines().next()?.split(['/', ' ']);
            words
                .find_map(|word| Self::named(word.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.')))
        })
    }

    /// As [`Self::detect`], or else one of the many languages that are only highlighted.
    pub fn for_display(file_name: &str, content: &str) -> Option<Self> {
        let name = file_name.rsplit('/').next().unwrap_or_default();
        Self::detect(name, content)
            .or_else(|| line_grammars::detect(name, content).map(Engine::Lines).map(Self))
    }

    /// By the word after a code fence.
    pub(crate) fn for_fence(word: &str) -> Option<Self> {
        Self::named(word).or_else(|| line_grammars::named(word).map(Engine::Lines).map(Self))
    }

    /// The grammars that go line by line are many times slower than the others.
    pub(crate) fn is_slow(self) -> bool {
        matches!(self.0, Engine::Lines(_))
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Engine::TreeSitter(grammar) => grammar.name,
            Engine::Lines(syntax) => &syntax.name,
        }
    }

    pub(crate) fn has_line_grammar(self) -> bool {
        matches!(self.0, Engine::Lines(_))
    }

    pub(crate) fn named(word: &str) -> Option<Self> {
        GRAMMARS
            .iter()
            .find(|grammar| grammar.words.iter().any(|known| known.eq_ignore_ascii_case(word)))
            .map(|grammar| Self(Engine::TreeSitter(grammar)))
    }

    pub(crate) fn styled_runs(self, text: &str) -> Option<Vec<Run>> {
        match self.0 {
            Engine::TreeSitter(grammar) => highlight::styled_runs(text, grammar.configuration()?),
            Engine::Lines(syntax) => line_grammars::styled_runs(text, syntax),
        }
    }
}

impl Grammar {
    fn configuration(&self) -> Option<&HighlightConfiguration> {
        let Self { name, parser, queries, compiled, .. } = self;
        let compile = || {
            let mut configuration =
                HighlightConfiguration::new(parser(), *name, &queries.join("\n"), "", "").ok()?;
            configuration.configure(&capture_names());
            Some(configuration)
        };
        compiled.get_or_init(compile).as_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_grammar_compiles() {
        for grammar in &GRAMMARS {
            assert!(grammar.configuration().is_some(), "{}", grammar.name);
        }
    }

    #[test]
    fn detects_by_name_extension_and_interpreter() {
        let detect = |name, content| Language::detect(name, content).map(Language::name);
        assert_eq!(detect("src/MAIN.RS", ""), Some("Rust"));
        assert_eq!(detect("a/Makefile", ""), Some("Makefile"));
        assert_eq!(detect("Cargo.lock", ""), Some("TOML"));
        assert_eq!(detect("bin/go", "#!/usr/bin/env python3.11\n"), Some("Python"));
        assert_eq!(detect("notes.txt", "rust"), None);
    }
}
