//! A `CODEOWNERS` file, read as GitHub reads it.

use globset::{Glob, GlobBuilder, GlobSet, GlobSetBuilder};

/// Later rules are ignored.
const MAX_RULES: usize = 5000;

pub struct CodeOwners {
    globs: GlobSet,
    /// For each glob, the owners of its rule, without their `@`.
    owners: Vec<Vec<String>>,
}

impl CodeOwners {
    /// A line that is no rule is skipped, and so is an owner given by e-mail address.
    pub fn parse(text: &str) -> Self {
        let mut globs = GlobSetBuilder::new();
        let mut owners = Vec::new();
        let lines = text.split(['\n', '\r']).map(str::trim);
        for line in lines.filter(|line| !line.is_empty() && !line.starts_with(['#', '!'])).take(MAX_RULES) {
            // A space in a path is written with a backslash before it.
            let line = line.replace("\\ ", "\0");
            let mut words = line.split_whitespace().take_while(|word| !word.starts_with('#'));
            let Some(pattern) = words.next() else { continue };
            let names: Vec<String> =
                words.filter_map(|word| word.strip_prefix('@')).map(Into::into).collect();
            for glob in globs_of(&pattern.replace('\0', " ")) {
                globs.add(glob);
                owners.push(names.clone());
            }
        }
        Self { globs: globs.build().unwrap_or_default(), owners }
    }

    /// Those of the last rule that matches.
    pub fn of(&self, path: &str) -> &[String] {
        let last = self.globs.matches(path).into_iter().max();
        last.and_then(|index| self.owners.get(index)).map_or(&[], Vec::as_slice)
    }
}

fn globs_of(pattern: &str) -> Vec<Glob> {
    // Brackets and braces are ordinary characters here, unlike in `.gitignore`.
    let name = pattern.trim_matches('/').replace('[', "\\[").replace('{', "\\{").replace('}', "\\}");
    let is_anchored = pattern.trim_end_matches('/').contains('/');
    let itself = if is_anchored { name } else { format!("**/{name}") };
    let contents = format!("{itself}/**");
    let wanted = if pattern.ends_with('/') {
        vec![contents]
    } else if pattern.ends_with("/*") {
        vec![itself]
    } else {
        vec![itself, contents]
    };
    let build =
        |text: &String| GlobBuilder::new(text).literal_separator(true).backslash_escape(true).build().ok();
    wanted.iter().filter_map(build).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_last_rule_that_matches_decides() {
        let owners = super::CodeOwners::parse(
            "# Who\r\n* @all\r\n*.js @js a@example.com # @not\r\n/build/logs/ @logs\ndocs/* @docs\napps/ @a @org/t\n\
             /apps/free\n**/tmp @tmp\n/my\\ dir/[id].ts @odd\n!*.rs @never\n",
        );
        for (path, expected) in [
            ("src/a.rs", "all"),
            ("src/a.js", "js"),
            ("build/logs/x/a.js", "logs"),
            ("x/build/logs/a", "all"),
            ("docs/a.md", "docs"),
            ("docs/deep/a.md", "all"),
            ("x/apps/a", "a org/t"),
            ("apps", "all"),
            ("apps/free/a", ""),
            ("a/b/tmp/c", "tmp"),
            ("my dir/[id].ts", "odd"),
            ("my dir/i.ts", "all"),
        ] {
            assert_eq!(owners.of(path).join(" "), expected, "{path}");
        }
    }
}
