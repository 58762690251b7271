//! How each language's imports lead to files.

use foldhash::{HashMap, HashSet};
use hub_code::outline::{Binding, Family, Import, Origin};
use hub_git::model::resolve_path;

use super::{Container, Source};
use crate::manifest::Manifest;
use crate::rules::{Purpose, folder_of};
use crate::table::{FileId, Table};

const SCRIPT_ENDINGS: [&str; 10] =
    ["", ".ts", ".tsx", ".d.ts", ".js", ".jsx", ".mjs", ".cjs", ".mts", ".json"];
const MAX_MODULE_DEPTH: usize = 64;
const MAX_CANDIDATES: usize = 1000;

pub(super) struct Layout<'a> {
    sources: &'a Table<FileId, Source<'a>>,
    by_path: HashMap<&'a str, FileId>,
    by_file_name: HashMap<&'a str, Vec<FileId>>,
    /// Those with source files in them, or below them.
    folders: HashSet<&'a str>,
    /// Python's outermost packages.
    python_roots: HashMap<&'a str, Vec<FileId>>,
    /// With one of its files.
    java_packages: HashMap<&'a str, FileId>,
    go_modules: HashMap<&'a str, &'a str>,
    crates: HashMap<&'a str, FileId>,
    rust_parents: HashMap<FileId, FileId>,
    /// The folder of each of npm's.
    packages: HashMap<&'a str, &'a str>,
    /// Each `tsconfig.json` that has `paths`, with its folder.
    aliases: Vec<(&'a str, &'a Manifest)>,
}

impl<'a> Layout<'a> {
    pub(super) fn new(sources: &'a Table<FileId, Source<'a>>) -> Self {
        let (by_file_name, folders, python_roots, java_packages, go_modules, crates, rust_parents) =
            Default::default();
        let by_path = sources.rows().map(|(id, source)| (source.path.as_str(), id)).collect();
        let mut layout = Self {
            sources,
            by_path,
            by_file_name,
            folders,
            python_roots,
            java_packages,
            go_modules,
            crates,
            rust_parents,
            packages: HashMap::default(),
            aliases: Vec::new(),
        };
        sources.rows().for_each(|(id, source)| layout.add(id, source));
        layout
    }

    fn add(&mut self, id: FileId, source: &'a Source<'a>) {
        let folder = folder_of(&source.path);
        let name = last_part(&source.path);
        self.by_file_name.entry(name).or_default().push(id);
        self.aliases.extend(
            source
                .manifest
                .iter()
                .filter(|manifest| !manifest.aliases.is_empty())
                .map(|manifest| (folder, *manifest)),
        );
        match (name, source.manifest.and_then(|manifest| manifest.name.as_deref())) {
            ("package.json", Some(name)) => drop(self.packages.insert(name, folder)),
            ("go.mod", Some(module)) => drop(self.go_modules.insert(module, folder)),
            ("Cargo.toml", Some(name)) => {
                self.crates.extend(self.first_of(folder, ["src/lib.rs", "lib.rs"]).map(|root| (name, root)));
            }
            ("__init__.py", _)
                if !ancestors(folder).skip(1).any(|above| self.python_init(above).is_some()) =>
            {
                self.python_roots.entry(last_part(folder)).or_default().push(id);
            }
            _ => {}
        }
        let Some((family, outline)) = source.code else { return };
        self.folders.extend(ancestors(folder));
        if let Some(package) = outline.package.as_deref().filter(|_| family == Family::Java) {
            // The product's folder for a package is where a class that is gone is most likely to have been.
            let is_test = Purpose::of(&source.path) == Purpose::Test;
            self.java_packages
                .entry(package)
                .and_modify(|known| *known = if is_test { *known } else { id })
                .or_insert(id);
        }
        for import in &outline.imports {
            if let Some(child) = self.child_module(id, import).filter(|child| *child != id) {
                self.rust_parents.entry(child).or_insert(id);
            }
        }
    }

    /// Where an import begins, and the names that lead on from there.
    pub(super) fn start<'i>(
        &self,
        file: FileId,
        family: Family,
        import: &'i Import,
    ) -> (Container<'a>, &'i [String]) {
        let from = self.sources[file].path.as_str();
        let path = import.path.as_slice();
        let container = match (&import.origin, family) {
            (Origin::Here, _) => Container::File(file),
            (Origin::Child(_), _) => {
                return (self.child_module(file, import).map_or(Container::Outside, Container::File), &[]);
            }
            (Origin::Up(steps), _) => {
                let folder = ancestors(folder_of(from)).nth(usize::from(*steps));
                folder.map_or(Container::Outside, |folder| Container::Package(family, folder))
            }
            (Origin::Named, Family::Python) => {
                return (self.python_start(from, path), path.get(1..).unwrap_or_default());
            }
            (Origin::Named, _) => {
                let mut splits = (1..=path.len()).rev().map(|length| path.split_at(length));
                let found = splits.find_map(|(package, rest)| {
                    Some((*self.java_packages.get_key_value(&*package.join("."))?.0, rest))
                });
                return found.map_or((Container::Outside, path), |(package, rest)| {
                    (Container::Package(family, package), rest)
                });
            }
            (Origin::Quoted(text), Family::Go) => self.go_package(text),
            (Origin::Quoted(text), Family::C) => self.header(from, text),
            (Origin::Quoted(text), _) => self.script(from, text),
        };
        (container, path)
    }

    fn child_module(&self, file: FileId, import: &Import) -> Option<FileId> {
        let (Origin::Child(given), Binding::Name(name)) = (&import.origin, &import.binding) else {
            return None;
        };
        let from = self.sources[file].path.as_str();
        if let Some(given) = given {
            return self.by_path.get(&*relative(from, given)?).copied();
        }
        let name = import.path.iter().rfold(name.clone(), |inner, outer| format!("{outer}/{inner}"));
        let within = |folder| self.first_of(folder, [&format!("{name}.rs"), &format!("{name}/mod.rs")]);
        within(from.trim_end_matches(".rs")).or_else(|| within(folder_of(from)))
    }

    pub(super) fn parent_module(&self, file: FileId) -> Option<FileId> {
        self.rust_parents.get(&file).copied()
    }

    pub(super) fn crate_root(&self, file: FileId) -> FileId {
        let top = std::iter::successors(Some(file), |file| self.parent_module(*file))
            .take(MAX_MODULE_DEPTH)
            .last()
            .unwrap_or(file);
        // A macro may hide the `mod` that leads to a file.
        let path = self.sources[top].path.as_str();
        if path.contains("/bin/") || matches!(last_part(path), "main.rs" | "lib.rs") {
            return top;
        }
        let sources = path.rfind("src/");
        sources.and_then(|at| self.first_of(path.get(..at + 3)?, ["lib.rs", "main.rs"])).unwrap_or(top)
    }

    pub(super) fn crate_named(&self, name: &str) -> Option<FileId> {
        self.crates.get(name).copied()
    }

    pub(super) fn python_init(&self, folder: &str) -> Option<FileId> {
        self.first_of(folder, ["__init__.py", "__init__.pyi"])
    }

    pub(super) fn python_module(&self, folder: &str, name: &str) -> Container<'a> {
        let path = joined(folder, name);
        match (
            self.folders.get(&*path),
            self.first_of(folder, [&format!("{name}.py"), &format!("{name}.pyi")]),
        ) {
            (Some(package), file) if file.is_none() || self.python_init(package).is_some() => {
                Container::Package(Family::Python, package)
            }
            (_, Some(file)) => Container::File(file),
            _ if self.first_of(folder, [&format!("{name}.pyx"), &format!("{name}.c")]).is_some() => {
                Container::Outside
            }
            _ => Container::NoModule(path),
        }
    }

    fn python_start(&self, from: &str, path: &[String]) -> Container<'a> {
        let Some(name) = path.first() else { return Container::Outside };
        // A folder that is no package counts only if it holds the next name, since it may be named after a library.
        let is_real = |container: &Container<'_>| match container {
            Container::Package(_, folder) if self.python_init(folder).is_none() => {
                path.get(1).is_some_and(|next| self.python_module(folder, next).is_found())
            }
            other => other.is_found(),
        };
        let package =
            self.python_roots.get(name.as_str()).and_then(|inits| self.nearest(from, inits.iter().copied()));
        let mut roots =
            ancestors(folder_of(from)).filter(|folder| self.python_init(folder).is_none()).peekable();
        let expected = Container::NoModule(joined(roots.peek().unwrap_or(&""), name));
        let found = roots.chain(["src"]).map(|root| self.python_module(root, name)).find(is_real);
        found
            .or(package.map(|init| Container::Package(Family::Python, folder_of(&self.sources[init].path))))
            .unwrap_or(expected)
    }

    pub(super) fn package_of(&self, file: FileId) -> Option<&'a str> {
        let source = &self.sources[file];
        match source.code? {
            (Family::Go, _) => Some(folder_of(&source.path)),
            (Family::Java, outline) => Some(outline.package.as_deref().unwrap_or_default()),
            _ => None,
        }
    }

    /// A library or a generator may add classes to one of the repo's packages.
    pub(super) fn missing_class(&self, family: Family, package: &str, name: &str) -> Container<'a> {
        if family != Family::Java {
            return Container::Outside;
        }
        let sibling = self.java_packages.get(package);
        sibling.map_or(Container::Outside, |file| {
            Container::NoModule(joined(folder_of(&self.sources[*file].path), name))
        })
    }

    fn go_package(&self, import: &str) -> Container<'a> {
        let path = ancestors(import).find_map(|module| {
            Some(joined(self.go_modules.get(module)?, import.get(module.len()..)?.trim_start_matches('/')))
        });
        path.map_or(Container::Outside, |path| {
            self.folders
                .get(&*path)
                .map_or(Container::NoModule(path), |folder| Container::Package(Family::Go, folder))
        })
    }

    fn header(&self, from: &str, name: &str) -> Container<'a> {
        let Some(beside) = relative(from, name) else { return Container::Outside };
        let named = self.by_file_name.get(last_part(name)).into_iter().flatten().copied();
        let ends_so = |file: &FileId| {
            self.sources[*file]
                .path
                .strip_suffix(name)
                .is_some_and(|start| start.is_empty() || start.ends_with('/'))
        };
        let exact = self.by_path.get(&*beside).or(self.by_path.get(name)).copied();
        exact
            .or_else(|| self.nearest(from, named.filter(ends_so)))
            .map_or(Container::NoModule(beside), Container::File)
    }

    fn script(&self, from: &str, specifier: &str) -> Container<'a> {
        let find = |path: &str| {
            // TypeScript imports a file by the name that it will have once compiled.
            let stem =
                [".js", ".jsx", ".mjs"].iter().find_map(|ending| path.strip_suffix(ending)).unwrap_or(path);
            let starts = [path.to_owned(), stem.to_owned(), joined(path, "index")];
            starts
                .iter()
                .find_map(|start| {
                    SCRIPT_ENDINGS.iter().find_map(|ending| self.by_path.get(&*format!("{start}{ending}")))
                })
                .copied()
        };
        if !specifier.starts_with('.') {
            let mut configured = Vec::from_iter(
                self.aliases
                    .iter()
                    .take(MAX_CANDIDATES)
                    .filter(|(folder, _)| ancestors(from).any(|above| above == *folder)),
            );
            configured.sort_by_key(|(folder, _)| std::cmp::Reverse(folder.len()));
            let aliased = configured.into_iter().flat_map(|(folder, manifest)| {
                manifest.expand(specifier).filter_map(|path| relative(&joined(folder, "file"), &path))
            });
            // A package's entry is usually built, from a file of the same name among its sources.
            let packaged = ancestors(specifier).filter_map(|name| {
                Some((self.packages.get(name)?, specifier.get(name.len()..)?.trim_start_matches('/')))
            });
            let packaged = packaged
                .flat_map(|(folder, rest)| [joined(&joined(folder, "src"), rest), joined(folder, rest)]);
            if let Some(file) = aliased.chain(packaged).find_map(|path| find(&path)) {
                return Container::File(file);
            }
        }
        match specifier.strip_prefix("@/").or(specifier.strip_prefix("~/")) {
            Some(rest) => {
                let mut roots = ancestors(folder_of(from));
                roots
                    .find_map(|root| {
                        find(&joined(root, &format!("src/{rest}"))).or_else(|| find(&joined(root, rest)))
                    })
                    .map_or(Container::Outside, Container::File)
            }
            None if !specifier.starts_with('.') => Container::Outside,
            None => match relative(from, specifier) {
                Some(path) => find(&path).map_or(Container::NoModule(path), Container::File),
                None => Container::Outside,
            },
        }
    }

    fn nearest(&self, from: &str, files: impl Iterator<Item = FileId>) -> Option<FileId> {
        files.take(MAX_CANDIDATES).min_by_key(|file| distance(from, &self.sources[*file].path))
    }

    fn first_of<const COUNT: usize>(&self, folder: &str, names: [&str; COUNT]) -> Option<FileId> {
        names.into_iter().find_map(|name| self.by_path.get(&*joined(folder, name))).copied()
    }
}

/// How many folders one goes up from a file, and then down, to reach another.
pub(super) fn distance(from: &str, to: &str) -> (usize, usize) {
    let shared = from.split('/').zip(to.split('/')).take_while(|(a, b)| a == b).count();
    (from.split('/').count() - shared, to.split('/').count() - shared)
}

/// The folder itself, and each above it up to the top.
fn ancestors(folder: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(folder), |folder| (!folder.is_empty()).then(|| folder_of(folder)))
}

fn last_part(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

fn joined(folder: &str, name: &str) -> String {
    if folder.is_empty() || name.is_empty() { [folder, name].concat() } else { [folder, "/", name].concat() }
}

fn relative(from: &str, link: &str) -> Option<String> {
    resolve_path(from.as_bytes(), link.as_bytes()).map(|path| path.to_string())
}
