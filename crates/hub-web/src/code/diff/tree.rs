//! The changed files of one page, under their folders.

use serde::Serialize;

/// Deeper entries are indented no further.
const MAX_DEPTH: usize = 6;

#[derive(Debug, PartialEq, Serialize)]
pub(super) struct TreeEntry {
    name: String,
    depth: usize,
    /// A file's position on the page, from 0. `None` for a folder.
    file: Option<usize>,
}

/// Each folder comes once, before what it holds. One that holds only another folder shares its row.
pub(super) fn of<'a>(paths: impl Iterator<Item = &'a str>) -> Vec<TreeEntry> {
    let mut files: Vec<(&str, usize)> = paths.zip(0..).collect();
    files.sort();
    let mut entries = Vec::new();
    // A stack and no recursion, since a path may have thousands of folders.
    let mut pending = vec![(files.as_slice(), 0, 0)];
    while let Some((files, known_bytes, depth)) = pending.pop() {
        let Some(&(first, position)) = files.first() else { continue };
        let rest = first.get(known_bytes..).unwrap_or_default();
        let Some(slash) = rest.find('/') else {
            entries.push(TreeEntry { name: rest.to_owned(), depth, file: Some(position) });
            pending.push((files.split_at(1).1, known_bytes, depth));
            continue;
        };
        let folder = first.split_at(known_bytes + slash + 1).0;
        let (inside, others) = files.split_at(files.partition_point(|(path, _)| path.starts_with(folder)));
        let last = inside.last().map_or(first, |(path, _)| path);
        let shared = first.bytes().zip(last.bytes()).take_while(|(one, other)| one == other).count();
        let end = first.bytes().take(shared).rposition(|byte| byte == b'/').unwrap_or(0);
        let name = first.get(known_bytes..end).unwrap_or_default().to_owned();
        entries.push(TreeEntry { name, depth, file: None });
        pending.extend([(others, known_bytes, depth), (inside, end + 1, MAX_DEPTH.min(depth + 1))]);
    }
    entries
}

#[cfg(test)]
mod tests {
    #[test]
    fn folders_come_once_and_lone_ones_are_joined() {
        let paths = ["src/a/b/é.rs", "README", "src/a/b/è.rs", "src/main.rs", "docs/x/y.md"];
        let row = |entry: super::TreeEntry| format!("{} {} {:?}", entry.depth, entry.name, entry.file);
        assert_eq!(
            super::of(paths.into_iter()).into_iter().map(row).collect::<Vec<_>>(),
            [
                "0 README Some(1)",
                "0 docs/x None",
                "1 y.md Some(4)",
                "0 src None",
                "1 a/b None",
                "2 è.rs Some(2)",
                "2 é.rs Some(0)",
                "1 main.rs Some(3)"
            ]
        );
    }
}
