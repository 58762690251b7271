//! What a project's own files say about the names that its code imports.

use serde::{Deserialize, Serialize};
use serde_json::Value;

const MAX_ALIASES: usize = 200;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The name that a `Cargo.toml`, a `go.mod` or a `package.json` gives its folder.
    pub(crate) name: Option<String>,
    /// TypeScript's `paths`: a pattern, and a path from the file's folder. Each may have one `*`.
    pub(crate) aliases: Vec<(String, String)>,
}

impl Manifest {
    pub(crate) fn of(file_name: &str, text: &str) -> Option<Self> {
        let name = match file_name {
            "go.mod" => {
                text.lines().find_map(|line| line.strip_prefix("module ")?.split_whitespace().next())?.into()
            }
            "Cargo.toml" => ["[lib]", "[package]"].into_iter().find_map(|title| {
                let mut section = text.split_once(title)?.1.lines().take_while(|line| !line.starts_with('['));
                let value =
                    section.find_map(|line| line.strip_prefix("name")?.trim_start().strip_prefix('='))?;
                Some(value.split(['"', '\'']).nth(1)?.replace('-', "_"))
            })?,
            "package.json" => json(text)?.get("name")?.as_str()?.into(),
            _ if file_name.ends_with(".json")
                && ["tsconfig", "jsconfig"].iter().any(|start| file_name.starts_with(start)) =>
            {
                return Some(Self { name: None, aliases: aliases(json(text)?.get("compilerOptions")?) });
            }
            _ => return None,
        };
        Some(Self { name: Some(name), aliases: Vec::new() })
    }

    /// The paths that a specifier may stand for, the best first.
    pub(crate) fn expand(&self, specifier: &str) -> impl Iterator<Item = String> {
        self.aliases.iter().filter_map(move |(pattern, path)| match pattern.split_once('*') {
            Some((start, end)) => {
                Some(path.replacen('*', specifier.strip_prefix(start)?.strip_suffix(end)?, 1))
            }
            None => (pattern == specifier).then(|| path.clone()),
        })
    }
}

fn aliases(options: &Value) -> Vec<(String, String)> {
    let base = options.get("baseUrl").and_then(Value::as_str);
    let from_base = |path: &str| format!("{}/{path}", base.unwrap_or(".").trim_end_matches('/'));
    let listed =
        options.get("paths").and_then(Value::as_object).into_iter().flatten().flat_map(|(pattern, paths)| {
            paths
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(|path| Some((pattern.clone(), from_base(path.as_str()?))))
        });
    let mut all = Vec::from_iter(listed.take(MAX_ALIASES));
    all.sort_by_key(|(pattern, _)| std::cmp::Reverse(pattern.find('*').unwrap_or(usize::MAX)));
    all.extend(base.map(|_| ("*".to_owned(), from_base("*"))));
    all
}

/// TypeScript allows comments, and a comma before a closing bracket.
fn json(text: &str) -> Option<Value> {
    let mut plain = String::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let mut length = first.len_utf8();
        if let Some(end) = [("//", "\n"), ("/*", "*/")]
            .iter()
            .find_map(|(start, end)| rest.starts_with(start).then_some(*end))
        {
            rest = rest.get(2..)?.split_once(end).map_or("", |(_, after)| after);
            continue;
        }
        if first == '"' {
            let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
            strings.next()?.ok()?;
            length = strings.byte_offset();
        } else if matches!(first, '}' | ']') {
            plain.truncate(plain.trim_end().trim_end_matches(',').len());
        }
        plain += rest.get(..length)?;
        rest = rest.get(length..)?;
    }
    serde_json::from_str(&plain).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_are_read_from_json_as_people_write_it() {
        let text = r#"{ // Why.
          "compilerOptions": { "baseUrl": "src/", /* "paths": {} */ "paths": { "@/*": ["app/*"], "@/ui/*": ["kit/*",], }, },
        }"#;
        let manifest = Manifest::of("tsconfig.base.json", text).unwrap();
        assert_eq!(Vec::from_iter(manifest.expand("@/ui/a")), ["src/kit/a", "src/app/ui/a", "src/@/ui/a"]);
    }
}
