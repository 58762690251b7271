//! Joining the files of one commit into symbols that refer to each other.

use std::num::NonZeroU32;

use foldhash::HashSet;
use hub_code::outline::{Annotations, Definition, Exposure, Family, ImplicitUse, Kind, Outline, Timing};
use hub_git::model::{ByteSlice, ObjectId};

use crate::exposure;
use crate::facts::{Content, Facts, FileFacts, Text, file_name};
use crate::resolve::{Absence, Container, Resolver, Source, Target};
use crate::rules::Purpose;
use crate::symbols::{Certainty, File, Graph, Link, Symbol, Use};
use crate::table::{FileId, SymbolId, Table};

/// What joining learns that only the findings need.
#[derive(Default)]
pub(crate) struct Leads<'a> {
    pub(crate) sources: Table<FileId, Source<'a>>,
    /// The names of references that could not be traced, and so may mean any symbol of that name.
    pub(crate) untraced: HashSet<(Family, &'a str)>,
    pub(crate) imported: HashSet<SymbolId>,
    /// The imports that run when a file is loaded.
    pub(crate) loads: Vec<(FileId, FileId)>,
    pub(crate) dangling: Vec<Dangling>,
    pub(crate) missing: Vec<Missing<'a>>,
}

/// A file's first use of a name that is not where it would have to be.
pub(crate) struct Missing<'a> {
    pub(crate) file: FileId,
    pub(crate) line: u32,
    pub(crate) name: &'a str,
    pub(crate) absence: Absence,
}

pub(crate) struct Dangling {
    pub(crate) file: FileId,
    pub(crate) import: hub_code::outline::Import,
    /// Where a missing module would be, without an extension. `None` if the module is there and lacks the name.
    pub(crate) module: Option<String>,
}

/// The definitions of each qualified name, in the order of the names.
pub(crate) fn grouped(outline: &Outline) -> Vec<Group<'_>> {
    let mut all: Vec<_> = outline.definitions.iter().collect();
    all.sort_by_key(|definition| (&definition.qualified, definition.role == ImplicitUse::Test));
    let groups = all.chunk_by(|a, b| a.qualified == b.qualified);
    groups.filter_map(|group| Some(Group { first: group.first()?, all: group.to_vec() })).collect()
}

pub(crate) struct Group<'a> {
    pub(crate) first: &'a Definition,
    pub(crate) all: Vec<&'a Definition>,
}

impl Group<'_> {
    pub(crate) fn exposure(&self) -> Exposure {
        self.all.iter().map(|each| each.exposure).fold(Exposure::Private, Exposure::max)
    }

    /// A stand-in for tests does not make the real one a test.
    pub(crate) fn role(&self) -> ImplicitUse {
        self.all
            .iter()
            .map(|each| each.role)
            .filter(|role| *role != ImplicitUse::Test)
            .max()
            .unwrap_or(ImplicitUse::Test)
    }
}

impl Graph {
    /// One file's symbols and links, as if the repo had no other.
    pub fn of_file(path: &[u8], blob: ObjectId, text: &str) -> Self {
        let content = Content::Text(Box::new(Text::of(&file_name(path), text)));
        let file = FileFacts { path: path.into(), blob: blob.into(), content };
        Self::join(&Facts { files: vec![file], ..Facts::default() }).0
    }

    pub(crate) fn join(facts: &Facts) -> (Self, Leads<'_>) {
        let mut graph = Self::default();
        let mut sources = Table::default();
        for (file, text) in facts.texts() {
            sources.push(graph.add(file, text));
        }
        exposure::narrow(&mut graph, &sources);
        let mut leads = Leads::default();
        let mut uses = graph.symbols.map(|_| Vec::new());
        let resolver = Resolver::new(&graph, &sources);
        let linked: Vec<_> = sources
            .rows()
            .map(|(id, source)| (id, link(&resolver, id, source, &mut uses, &mut leads)))
            .collect();
        drop(resolver);
        for (id, (links, imports)) in linked {
            imports.iter().for_each(|target| graph.files[*target].importers += 1);
            (graph.files[id].links, graph.files[id].imports) = (links, imports);
        }
        for (id, all) in uses.rows() {
            let mut all = all.clone();
            all.sort_unstable();
            all.dedup_by_key(|usage| (usage.file, usage.from));
            graph.symbols[id].uses = all;
        }
        (graph, Leads { sources, ..leads })
    }

    fn add<'a>(&mut self, facts: &'a FileFacts, text: &'a Text) -> Source<'a> {
        let path = facts.path.to_str_lossy().into_owned();
        let purpose = Purpose::of(&path);
        let definitions = text.outline.iter().flat_map(|outline| &outline.definitions);
        let file = self.files.push(File {
            purpose,
            path: facts.path.clone(),
            blob: facts.blob,
            lines: text.lines,
            language: text.language.clone(),
            annotations: definitions.clone().fold(Annotations::default(), |sum, each| sum + each.annotations),
            links: Vec::new(),
            imports: Vec::new(),
            importers: 0,
        });
        for group in text.outline.iter().flat_map(grouped) {
            self.symbols.push(Symbol {
                file,
                qualified: group.first.qualified.as_str().into(),
                kind: group.first.kind,
                exposure: group.exposure(),
                role: if purpose == Purpose::Test { ImplicitUse::Test } else { group.role() },
                signature: group.first.signature.as_str().into(),
                span: group.first.span,
                other_spans: group.all.iter().skip(1).map(|each| each.span).collect(),
                uses: Vec::new(),
                dependents: 0,
                changes: Vec::new(),
            });
        }
        Source {
            path,
            code: text.syntax.map(|syntax| syntax.family()).zip(text.outline.as_ref()),
            manifest: text.manifest.as_ref(),
            symbols: definitions.filter_map(|each| self.symbol(file, &each.qualified)).collect(),
        }
    }
}

/// Returns the file's links and imports.
fn link<'a>(
    resolver: &Resolver<'_>,
    file: FileId,
    source: &Source<'a>,
    uses: &mut Table<SymbolId, Vec<Use>>,
    leads: &mut Leads<'a>,
) -> (Vec<Link>, Vec<FileId>) {
    let Some((family, outline)) = source.code else { return Default::default() };
    let symbols = &resolver.graph.symbols;
    let own_names = outline.definitions.iter().zip(&source.symbols);
    let mut links =
        Vec::from_iter(own_names.map(|(definition, id)| Link { at: definition.at, symbol: *id, line: None }));
    let mut imports = Vec::new();
    for import in outline.imports.iter().filter(|import| import.is_dependency()) {
        let container = resolver.import(file, import);
        let target = resolver
            .file_of(&container)
            .or_else(|| resolver.module_of(file, import))
            .filter(|target| *target != file);
        imports.extend(target);
        if import.timing != Timing::Deferred {
            let outer = |target: &FileId| {
                crate::rules::is_outer_module(&resolver.sources[*target].path, &resolver.sources[file].path)
            };
            leads.loads.extend(target.filter(|target| !outer(target)).map(|target| (file, target)));
        }
        match container {
            Container::Symbol(symbol) => {
                let line = NonZeroU32::new(symbols[symbol].span.line)
                    .filter(|_| symbols[symbol].other_spans.is_empty());
                links.push(Link { at: import.at, symbol, line });
                leads.imported.insert(symbol);
            }
            Container::NoName => leads.dangling.push(Dangling { file, import: import.clone(), module: None }),
            Container::NoModule(path) => {
                leads.dangling.push(Dangling { file, import: import.clone(), module: Some(path) })
            }
            _ => {
                let Some(name) = import.path.last() else { continue };
                leads.untraced.insert((family, name));
                if container == Container::Outside
                    && import.timing != Timing::Optional
                    && resolver.seems_to_lack(file, import)
                {
                    leads.missing.push(Missing { file, name, line: import.line, absence: Absence::Perhaps });
                }
            }
        }
    }
    let mut missed = HashSet::default();
    for (reference, meaning) in outline.references.iter().zip(resolver.references(file)) {
        let name = outline.name_of(reference);
        if !matches!(meaning.target, Some((_, Certainty::Traced))) {
            leads.untraced.insert((family, name));
        }
        if let Some(absence) = meaning.absence.filter(|absence| missed.insert((name, absence.clone()))) {
            leads.missing.push(Missing { file, name, line: reference.line, absence });
        }
        let Some((Target { symbol, line }, certainty)) = meaning.target else { continue };
        let from = source.owner_of(reference);
        links.push(Link { at: reference.at, symbol, line: line.and_then(NonZeroU32::new) });
        if from != Some(symbol) {
            uses[symbol].push(Use { file, from, certainty, line: reference.line });
        }
        // These import a package, or need not even that, and so depend on those of its files that they name.
        let names_file = match family {
            Family::Go => symbols[symbol].kind != Kind::Method,
            Family::Java => !symbols[symbol].qualified.contains('.'),
            _ => false,
        };
        imports.extend(Some(symbols[symbol].file).filter(|target| names_file && *target != file));
    }
    links.sort_by_key(|link| link.at);
    links.dedup_by_key(|link| link.at);
    imports.sort_unstable();
    imports.dedup();
    (links, imports)
}
