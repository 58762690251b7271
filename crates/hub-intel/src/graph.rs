//! Joining the files of one commit into symbols that refer to each other.

use foldhash::HashSet;
use hub_code::outline::{Annotations, Definition, Exposure, Family, ImplicitUse, Outline, Timing};
use hub_git::model::{ByteSlice, ObjectId};

use crate::facts::{Content, Facts, FileFacts, Text, file_name};
use crate::resolve::{Container, Resolver, Source};
use crate::rules::{Purpose, folder_of};
use crate::symbols::{Certainty, File, Graph, Symbol, Use};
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
            declares: text.declares.as_deref(),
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
) -> (Vec<(u32, SymbolId)>, Vec<FileId>) {
    let Some((family, outline)) = source.code else { return Default::default() };
    let mut links: Vec<_> =
        outline.definitions.iter().map(|each| each.at).zip(source.symbols.iter().copied()).collect();
    let mut imports = Vec::new();
    for import in outline.imports.iter().filter(|import| import.is_dependency()) {
        let container = resolver.import(file, import);
        let target = resolver.file_of(&container).filter(|target| *target != file);
        imports.extend(target);
        if import.timing != Timing::Deferred {
            leads.loads.extend(target.map(|target| (file, target)));
        }
        match container {
            Container::Symbol(symbol) => {
                links.push((import.at, symbol));
                leads.imported.insert(symbol);
            }
            Container::NoName => leads.dangling.push(Dangling { file, import: import.clone(), module: None }),
            Container::NoModule(path) => {
                leads.dangling.push(Dangling { file, import: import.clone(), module: Some(path) })
            }
            _ => leads.untraced.extend(import.path.last().map(|name| (family, name.as_str()))),
        }
    }
    for (reference, found) in outline.references.iter().zip(resolver.references(file)) {
        if !matches!(found, Some((_, Certainty::Traced))) {
            leads.untraced.insert((family, outline.name_of(reference)));
        }
        let Some((symbol, certainty)) = found else { continue };
        let from = source.owner_of(reference);
        links.push((reference.at, symbol));
        if from != Some(symbol) {
            uses[symbol].push(Use { file, from, certainty, line: reference.line });
        }
        // Go imports a folder, and so depends on those of its files that it uses.
        let target = resolver.graph.symbols[symbol].file;
        if (family, certainty) == (Family::Go, Certainty::Traced)
            && folder_of(&resolver.sources[target].path) != folder_of(&source.path)
        {
            imports.push(target);
        }
    }
    links.sort_unstable();
    links.dedup_by_key(|(at, _)| *at);
    imports.sort_unstable();
    imports.dedup();
    (links, imports)
}
