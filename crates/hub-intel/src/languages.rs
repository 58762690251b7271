//! Naming the language of a file, also where the hub has no grammar for it.

use hub_code::Language;
use hub_code::outline::Syntax;

const WITHOUT_GRAMMAR: &[(&str, &str)] = &[
    ("Assembly", "asm s"),
    ("AsciiDoc", "adoc asciidoc"),
    ("Batch", "bat cmd"),
    ("Clojure", "clj cljc cljs"),
    ("CMake", "cmake cmakelists.txt"),
    ("Dart", "dart"),
    ("Dockerfile", "dockerfile"),
    ("Elixir", "ex exs"),
    ("Erlang", "erl hrl"),
    ("Gettext", "po pot"),
    ("Haskell", "hs"),
    ("Julia", "jl"),
    ("Kotlin", "kt kts"),
    ("Nix", "nix"),
    ("Objective-C", "m mm"),
    ("OCaml", "ml mli"),
    ("Perl", "perl pl pm"),
    ("PowerShell", "ps1"),
    ("Protocol Buffers", "proto"),
    ("R", "r"),
    ("reStructuredText", "rst"),
    ("Scala", "scala"),
    ("SCSS", "sass scss"),
    ("Svelte", "svelte"),
    ("Swift", "swift"),
    ("Tcl", "tcl"),
    ("Terraform", "tf"),
    ("TeX", "tex"),
    ("Vue", "vue"),
    ("Zig", "zig"),
];

pub(crate) fn name(file_name: &str, text: &str, syntax: Option<Syntax>) -> Option<&'static str> {
    let lower = file_name.to_ascii_lowercase();
    let matches = |word: &str| match lower.rsplit_once('.') {
        Some((_, extension)) => word == extension || word == lower,
        None => word == lower && word.ends_with("file"),
    };
    let listed =
        || WITHOUT_GRAMMAR.iter().find(|(_, words)| words.split(' ').any(matches)).map(|(name, _)| *name);
    match syntax {
        Some(Syntax::Cpp) => Some("C++"),
        _ => Language::detect(file_name, text).map(Language::name).or_else(listed),
    }
}
