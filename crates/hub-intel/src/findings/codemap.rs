//! The graph of imports.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::gravity::circles;
use super::sorted;
use crate::graph::Leads;
use crate::rules::{Purpose, folder_of};
use crate::symbols::Graph;
use crate::table::{FileId, Table};

/// As many as a drawing can show.
const MAX_PARTS: usize = 14;
/// With fewer, smaller parts tell more.
const MIN_PARTS: usize = 5;
/// Every project has these, so they tell no part from another.
const PLAIN_FOLDERS: [&str; 5] = ["java", "lib", "main", "source", "src"];

#[derive(Serialize, Deserialize)]
pub struct Codemap {
    /// Those that import or are imported, the most imported first.
    pub files: Vec<FileId>,
    /// The largest first.
    pub cycles: Vec<Cycle>,
    /// The packages with the most imports between them, by path. With few, the folders, and in a flat repo the files.
    pub parts: Vec<String>,
    /// From one of the parts to another, by position, and how many imports go that way.
    pub edges: Vec<(usize, usize, u32)>,
}

/// Files of which each imports all the others, directly or not.
#[derive(Serialize, Deserialize)]
pub struct Cycle {
    pub size: usize,
    /// The shortest way round from the first of them.
    pub example: Vec<FileId>,
}

impl Codemap {
    pub(super) fn of(graph: &Graph, leads: &Leads<'_>) -> Self {
        let connected = graph.files.rows().filter(|(_, file)| file.importers > 0 || !file.imports.is_empty());
        let mut loads = graph.files.map(|_| Vec::new());
        leads.loads.iter().for_each(|(from, to)| loads[*from].push(*to));
        let groups = circles(&loads).into_iter().filter(|group| group.len() > 1);
        let mut cycles: Vec<_> = groups
            .map(|group| Cycle { size: group.len(), example: shortest_circle(&loads, &group) })
            .collect();
        cycles.sort_by_key(|cycle| (Reverse(cycle.size), cycle.example.first().copied()));
        let path = |file: FileId| leads.sources[file].path.as_str();
        let named = leads
            .sources
            .values()
            .filter(|source| source.manifest.is_some_and(|manifest| manifest.name.is_some()));
        let packages = HashSet::from_iter(named.map(|source| folder_of(&source.path)));
        let package = |file| {
            let mut folders = std::iter::successors(Some(folder_of(path(file))), |folder| {
                (!folder.is_empty()).then(|| folder_of(folder))
            });
            folders.find(|folder| packages.contains(folder)).unwrap_or_default()
        };
        let (parts, edges) = [overview(graph, package), overview(graph, |file| folder_of(path(file)))]
            .into_iter()
            .find(|(parts, _)| parts.len() >= MIN_PARTS)
            .unwrap_or_else(|| overview(graph, path));
        Self {
            files: sorted(connected.map(|(id, file)| (Reverse((file.importers, file.imports.len())), id))),
            cycles,
            parts,
            edges,
        }
    }

    /// For each part, the shortest end of its path that no other has.
    pub fn labels(&self) -> Vec<String> {
        let telling = Vec::from_iter(
            self.parts
                .iter()
                .map(|part| Vec::from_iter(part.split('/').filter(|name| !PLAIN_FOLDERS.contains(name)))),
        );
        let label = |(part, names): (&String, &Vec<&str>)| {
            let mut ends = (0..names.len()).rev().filter_map(|start| names.get(start..));
            let own = ends.find(|end| telling.iter().filter(|other| other.ends_with(end)).count() == 1);
            own.map_or_else(|| part.clone(), |end| end.join("/"))
        };
        self.parts.iter().zip(&telling).map(label).collect()
    }
}

fn overview<'a>(
    graph: &Graph,
    part_of: impl Fn(FileId) -> &'a str,
) -> (Vec<String>, Vec<(usize, usize, u32)>) {
    let mut counts = BTreeMap::<_, u32>::new();
    let mut weights = BTreeMap::<_, u32>::new();
    for (id, file) in graph.files.rows().filter(|(_, file)| file.purpose == Purpose::Product) {
        for ends in file.imports.iter().map(|to| [part_of(id), part_of(*to)]).filter(|[from, to]| from != to)
        {
            *counts.entry(ends).or_default() += 1;
            ends.into_iter().for_each(|end| *weights.entry(end).or_default() += 1);
        }
    }
    let mut parts = sorted(weights.into_iter().map(|(part, weight)| (Reverse(weight), part)));
    parts.truncate(MAX_PARTS);
    parts.sort_unstable();
    let position = |part| parts.binary_search(&part).ok();
    let edges = counts
        .into_iter()
        .filter_map(|([from, to], count)| Some((position(from)?, position(to)?, count)))
        .collect();
    (parts.into_iter().map(Into::into).collect(), edges)
}

fn shortest_circle(edges: &Table<FileId, Vec<FileId>>, group: &[FileId]) -> Vec<FileId> {
    let Some(&start) = group.iter().min() else { return Vec::new() };
    let members: HashSet<_> = group.iter().collect();
    let mut came_from = HashMap::default();
    let mut pending = VecDeque::from([start]);
    while let Some(file) = pending.pop_front() {
        for next in edges[file].iter().filter(|next| members.contains(next)) {
            if *next == start {
                let mut way: Vec<_> =
                    std::iter::successors(Some(file), |file| came_from.get(file).copied()).collect();
                way.reverse();
                return way;
            }
            came_from.entry(*next).or_insert_with(|| {
                pending.push_back(*next);
                file
            });
        }
    }
    Vec::new()
}
