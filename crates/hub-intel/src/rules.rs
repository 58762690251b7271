//! Which files are the repo's own work, and which of those are tests or examples.

use globset::{GlobBuilder, GlobSet};
use hub_code::outline::Kind;
use hub_git::model::{ByteSlice, EntryKind, ObjectId, Reader, Target};
use twox_hash::XxHash3_64;

use crate::Result;

const VENDORED_FOLDERS: &str = ".venv .yarn 3rdparty __generated__ _vendor bower_components dist generated \
    node_modules site-packages third-party third_party thirdparty vendor vendored venv";
const GENERATED_ENDINGS: &str = "-lock.json -lock.yaml -min.js .bundle.js .css.map .gen.go .gen.ts .generated.ts .js.map .lock .min.css \
    .min.js .pb.cc .pb.go .pb.h _generated.go _pb2.py _pb2_grpc.py go.sum";
const TEST_FOLDERS: &str =
    "__mocks__ __tests__ bench benches benchmarks e2e fixtures fuzz spec t test testdata tests";
const EXAMPLE_FOLDERS: &str = "demo demos doc docs example examples playground sample samples";
const MAX_ATTRIBUTES_BYTES: u64 = 256 << 10;
const MAX_PATTERNS: usize = 1000;
const MINIFIED_LINE_BYTES: usize = 500;

/// What the `.gitattributes` at the top says with `linguist-vendored` and `linguist-generated`.
#[derive(Default)]
pub(crate) struct Rules {
    patterns: GlobSet,
    /// For each pattern, whether it skips its files or takes them back in.
    skips: Vec<bool>,
    pub(crate) fingerprint: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Purpose {
    Product,
    Example,
    Test,
}

impl Rules {
    pub(crate) fn at(git: &Reader, commit: ObjectId) -> Result<Self> {
        match git.lookup(git.root(Target::Commit(commit))?, b".gitattributes")? {
            Some(file) if file.kind() == EntryKind::File && git.size(file.id)? <= MAX_ATTRIBUTES_BYTES => {
                Ok(hub_code::decode(&git.blob(file.id)?)
                    .map_or_else(Self::default, |text| Self::parse(&text.content)))
            }
            _ => Ok(Self::default()),
        }
    }

    fn parse(text: &str) -> Self {
        let rules = text.lines().filter(|line| !line.starts_with('#')).filter_map(|line| {
            let mut words = line.split_whitespace();
            let pattern = words.next()?;
            let attribute = words
                .find(|word| word.contains("linguist-vendored") || word.contains("linguist-generated"))?;
            let anchored = if pattern.contains('/') {
                pattern.trim_start_matches('/').into()
            } else {
                format!("**/{pattern}")
            };
            let glob = GlobBuilder::new(&anchored).literal_separator(true).build().ok()?;
            Some((glob, !attribute.starts_with(['-', '!']) && !attribute.ends_with("=false")))
        });
        let (globs, skips): (Vec<_>, Vec<_>) = rules.take(MAX_PATTERNS).unzip();
        let spelled: String =
            globs.iter().zip(&skips).map(|(glob, skip)| format!("{glob} {skip}\n")).collect();
        Self {
            patterns: GlobSet::new(globs).unwrap_or_default(),
            skips,
            fingerprint: XxHash3_64::oneshot(spelled.as_bytes()),
        }
    }

    pub(crate) fn skips(&self, path: &[u8]) -> bool {
        let path = path.to_str_lossy();
        let ruled = self.patterns.matches(&*path).last().and_then(|last| self.skips.get(*last)).copied();
        ruled.unwrap_or_else(|| {
            has_folder(&path, VENDORED_FOLDERS)
                || GENERATED_ENDINGS.split(' ').any(|ending| path.ends_with(ending))
        })
    }
}

/// By a comment at its top, or by lines that no person would write.
pub(crate) fn is_generated(text: &str) -> bool {
    let is_marker = |line: &str| {
        let lower = line.to_ascii_lowercase();
        line.trim_start().starts_with(['/', '#', '*', '<', '-', ';'])
            && (lower.contains("@generated")
                || (lower.contains("generated")
                    && ["do not edit", "do not modify"].iter().any(|plea| lower.contains(plea)))
                || [
                    "file is auto-generated",
                    "file is automatically generated",
                    "file was automatically generated",
                ]
                .iter()
                .any(|claim| lower.contains(claim)))
    };
    text.lines().take(10).any(is_marker) || text.len() > MINIFIED_LINE_BYTES * (text.lines().count() + 10)
}

impl Purpose {
    pub(crate) fn of(path: &str) -> Self {
        let name = path.rsplit('/').next().unwrap_or_default();
        let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
        let is_test = matches!(stem, "test" | "tests" | "conftest")
            || stem.starts_with("test_")
            || ["_test", "_tests", "_unittest", "-test", ".test", ".spec", "Test", "Tests"]
                .iter()
                .any(|end| stem.ends_with(end))
            || path
                .split_once('/')
                .is_some_and(|(top, _)| top.starts_with("test-") || top.starts_with("tests-"))
            || has_folder(path, TEST_FOLDERS);
        // In Java, `com/example` is a package.
        let above_packages = path.split("java/").next().unwrap_or_default();
        match () {
            () if is_test => Self::Test,
            () if has_folder(above_packages, EXAMPLE_FOLDERS) => Self::Example,
            () => Self::Product,
        }
    }
}

pub(crate) fn is_header(path: &str) -> bool {
    path.rsplit_once('.').is_some_and(|(_, extension)| ["h", "hh", "hpp", "hxx"].contains(&extension))
}

/// Go lets no other module import an `internal` folder, and a type or a macro of C's is only known where it is included.
pub(crate) fn may_be_public(path: &str, kind: Kind) -> bool {
    match path.rsplit_once('.').map_or("", |(_, extension)| extension) {
        "go" | "java" => !has_folder(path, "internal"),
        "c" | "cc" | "cpp" | "cxx" => !kind.is_type() && kind != Kind::Macro,
        _ => true,
    }
}

fn has_folder(path: &str, names: &str) -> bool {
    path.rsplit('/')
        .skip(1)
        .any(|folder| names.split(' ').any(|name| name == folder || Some(name) == folder.strip_prefix('_')))
}

/// Whether a module of Rust's holds another. Using what it defines is then no cycle, but the usual layout.
pub(crate) fn is_outer_module(outer: &str, inner: &str) -> bool {
    let folder =
        ["mod.rs", "lib.rs", "main.rs"].into_iter().find(|name| outer.rsplit('/').next() == Some(name));
    match folder.and_then(|name| outer.strip_suffix(name)) {
        Some(folder) => inner.starts_with(folder),
        None => outer
            .strip_suffix(".rs")
            .and_then(|stem| inner.strip_prefix(stem))
            .is_some_and(|rest| rest.starts_with('/')),
    }
}

pub(crate) fn folder_of(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(folder, _)| folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn attributes_overrule_the_usual_names() {
        let rules = Rules::parse(
            "*.gen.rs linguist-generated\r\n/ext/** -diff linguist-vendored=true\nvendor/ours/** -linguist-vendored\n[ linguist-vendored",
        );
        let paths = [
            "a/b.gen.rs",
            "ext/a/b.c",
            "vendor/x.go",
            "Cargo.lock",
            "a/ext/b.c",
            "vendor/ours/x.go",
            "vendor.rs",
        ];
        assert_eq!(
            paths.map(|path| rules.skips(path.as_bytes())),
            [true, true, true, true, false, false, false]
        );
    }

    #[test]
    fn generated_text_is_told_from_talk_of_it() {
        assert!(
            is_generated("// Code generated by stringer. DO NOT EDIT.\n") && is_generated(&"x;".repeat(5000))
        );
        assert!(!is_generated("const MARK = '@generated';\n"));
    }

    #[test]
    fn tests_and_examples_go_by_path() {
        let paths = [
            "a/x_test.go",
            "src/a.spec.ts",
            "examples/a.rs",
            "src/main/java/com/example/A.java",
            "src/latest.py",
        ];
        assert_eq!(
            paths.map(Purpose::of),
            [Purpose::Test, Purpose::Test, Purpose::Example, Purpose::Product, Purpose::Product]
        );
    }
}
