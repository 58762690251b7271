//! The topics that come from the code as it stands.

use hub_code::outline::Annotations;
use hub_http::git::ByteSlice;
use hub_http::store::intel::{How, LanguageTotals};
use hub_http::{Href, Result};
use serde::Serialize;
use utoipa::ToSchema;

use super::index::{CommitLink, FileLink, SymbolChange, SymbolSummary};
use super::{Rows, View, share};

/// Of a list inside an item.
const MAX_LISTED: usize = 20;
/// For each item that is asked for, a summary lists this many changes.
const CHANGES_PER_ITEM: usize = 10;

#[derive(Serialize, ToSchema)]
pub(super) struct Gravity {
    #[serde(flatten)]
    symbol: SymbolSummary,
    /// Its dependents, of all other symbols outside tests.
    share: f64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct BlastRisk {
    #[serde(flatten)]
    symbol: SymbolSummary,
    /// From 0 to 100.
    score: u32,
    recent_commits: usize,
    /// How many tests refer to it directly.
    tests: usize,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Clones {
    tokens: u32,
    copies: usize,
    /// The first 20. `line` is that of the copy.
    symbols: Vec<SymbolSummary>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Annotated {
    /// A file's path, or a language.
    name: String,
    href: Option<Href>,
    annotated: u32,
    possible: u32,
    share: f64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct AnnotatedLanguages {
    languages: Vec<Annotated>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct SinceTag {
    /// Null if no tag leads to the indexed commit or an ancestor of it.
    tag: Option<String>,
    added: usize,
    removed: usize,
    /// Renamed, moved, or with another signature.
    changed: usize,
    /// Up to ten times `limit`, those that can break a user first.
    changes: Vec<SymbolChange>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct LanguageShare {
    /// `Other` for all text in no known language.
    language: String,
    files: u32,
    lines: u32,
    symbols: usize,
    /// Of all lines.
    share: f64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct MappedFile {
    #[serde(flatten)]
    file: FileLink,
    /// How many files import from it.
    fan_in: u32,
    fan_out: usize,
    /// The paths of those that it imports from.
    imports: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Codemap {
    /// Up to 14 folders, those with the most imports between them. With five packages or more they are those, and in a
    /// flat repo files.
    parts: Vec<String>,
    /// A short name for each.
    labels: Vec<String>,
    edges: Vec<Edge>,
    cycle_count: usize,
    /// The 20 largest. Imports inside functions, and of types alone, close none.
    cycles: Vec<Cycle>,
}

/// Its ends are positions in `parts`.
#[derive(Serialize, ToSchema)]
struct Edge {
    from: usize,
    to: usize,
    imports: u32,
}

#[derive(Serialize, ToSchema)]
struct Cycle {
    /// How many files all reach each other.
    size: usize,
    /// One short way round among them, up to its twentieth file.
    example: Vec<FileLink>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct BrokenImport {
    import: String,
    path: String,
    line: u32,
    href: Href,
    /// The newest commit that took away such a name or file, if history has one.
    removed_in: Option<CommitLink>,
    /// What that commit renamed or moved it to.
    successor: Option<String>,
}

pub(super) fn gravity(view: &View<'_>) -> Result<Rows<Gravity>> {
    let others = view.findings.ranked.saturating_sub(1) as f64;
    Ok(view.rows(&view.findings.gravity, |id| Gravity {
        symbol: view.of.symbol(*id),
        share: share(view.of.graph.symbols[*id].dependents, others),
    }))
}

pub(super) fn blast_risk(view: &View<'_>) -> Result<Rows<BlastRisk>> {
    Ok(view.rows(&view.findings.risks, |risk| BlastRisk {
        symbol: view.of.symbol(risk.symbol),
        score: risk.score,
        recent_commits: risk.recent_edits,
        tests: risk.tests,
    }))
}

pub(super) fn clones(view: &View<'_>) -> Result<Rows<Clones>> {
    Ok(view.rows(&view.findings.clones, |clones| {
        let symbols = clones.members.iter().take(MAX_LISTED).map(|(id, span)| {
            let mut symbol = view.of.symbol(*id);
            symbol.line = span.line;
            symbol
        });
        Clones { tokens: clones.tokens, copies: clones.members.len(), symbols: symbols.collect() }
    }))
}

pub(super) fn types(view: &View<'_>) -> Result<Rows<Annotated, AnnotatedLanguages>> {
    let annotated = |name: String, href, Annotations { given, possible }| Annotated {
        name,
        href,
        annotated: given,
        possible,
        share: share(given, possible),
    };
    let languages = view.findings.languages.iter().filter(|totals| totals.annotations.possible > 0);
    let languages =
        languages.map(|totals| annotated(language_name(totals), None, totals.annotations)).collect();
    let rows = view.rows(&view.findings.annotatable, |id| {
        let file = &view.of.graph.files[*id];
        annotated(
            file.path.to_str_lossy().into(),
            Some(view.of.at_commit("blob", &file.path)),
            file.annotations,
        )
    });
    Ok(rows.with(AnnotatedLanguages { languages }))
}

pub(super) fn api_surface(view: &View<'_>) -> Result<Rows<SymbolSummary, SinceTag>> {
    let since = view.findings.since_tag.as_ref();
    let changes = since.map_or(&[][..], |since| &since.changes);
    let [added, removed] =
        [How::Added, How::Removed].map(|how| changes.iter().filter(|change| change.how == how).count());
    let listed = changes.iter().take(view.asked.window.take * CHANGES_PER_ITEM);
    Ok(view.rows(&view.findings.public, |id| view.of.symbol(*id)).with(SinceTag {
        tag: since.map(|since| since.tag.to_str_lossy().into()),
        added,
        removed,
        changed: changes.len() - added - removed,
        changes: listed.map(|change| SymbolChange::new(Some(&view.of), change)).collect(),
    }))
}

pub(super) fn languages(view: &View<'_>) -> Result<Rows<LanguageShare>> {
    let all_lines: u32 = view.findings.languages.iter().map(|totals| totals.lines).sum();
    Ok(view.rows(&view.findings.languages, |totals| LanguageShare {
        language: language_name(totals),
        files: totals.files,
        lines: totals.lines,
        symbols: totals.symbols,
        share: share(totals.lines, all_lines),
    }))
}

pub(super) fn codemap(view: &View<'_>) -> Result<Rows<MappedFile, Codemap>> {
    let map = &view.findings.codemap;
    let files = &view.of.graph.files;
    let rows = view.rows(&map.files, |id| MappedFile {
        file: view.of.file(*id),
        fan_in: files[*id].importers,
        fan_out: files[*id].imports.len(),
        imports: files[*id].imports.iter().map(|target| files[*target].path.to_str_lossy().into()).collect(),
    });
    let cycles = map.cycles.iter().take(MAX_LISTED).map(|cycle| Cycle {
        size: cycle.size,
        example: cycle.example.iter().take(MAX_LISTED).map(|id| view.of.file(*id)).collect(),
    });
    Ok(rows.with(Codemap {
        parts: map.parts.clone(),
        labels: map.labels(),
        edges: map.edges.iter().map(|&(from, to, imports)| Edge { from, to, imports }).collect(),
        cycle_count: map.cycles.len(),
        cycles: cycles.collect(),
    }))
}

pub(super) fn breakage(view: &View<'_>) -> Result<Rows<BrokenImport>> {
    Ok(view.rows(&view.findings.broken, |broken| BrokenImport {
        import: broken.import.clone(),
        path: view.of.graph.files[broken.file].path.to_str_lossy().into(),
        line: broken.line,
        href: view.of.line(broken.file, broken.line),
        removed_in: broken.cause.map(|commit| view.of.commit(commit)),
        successor: broken.successor.clone(),
    }))
}

fn language_name(totals: &LanguageTotals) -> String {
    totals.name.clone().unwrap_or_else(|| "Other".into())
}
