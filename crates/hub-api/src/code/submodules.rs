use std::collections::HashMap;

use hub_http::Result;
use hub_http::git::{EntryKind, Node, Reader};

use super::content::read_head;

/// The URL of each submodule by its path, from the `.gitmodules` under `root`.
pub(crate) fn urls(git: &Reader, root: Node) -> Result<HashMap<String, String>> {
    let Some(file) = git.lookup(root, b".gitmodules")?.filter(|node| node.kind() == EntryKind::File) else {
        return Ok(HashMap::new());
    };
    let text = String::from_utf8_lossy(&read_head(git, file.id)?).into_owned();
    let value = |section: &str, key: &str| {
        let mut settings = section.lines().filter_map(|line| line.split_once('='));
        settings
            .find(|(name, _)| name.trim() == key)
            .map(|(_, value)| value.trim().trim_matches('"').to_owned())
    };
    Ok(text
        .split("[submodule")
        .filter_map(|section| value(section, "path").zip(value(section, "url")))
        .collect())
}
