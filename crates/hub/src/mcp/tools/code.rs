//! Searching, and reading files.

use anyhow::{Context, Result, ensure};
use hub_http::Href;
use rmcp::schemars::{self, JsonSchema};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Tool, numbered};
use crate::client::responses::{Blob, FoundFile, Hit, List, TreeEntry};
use crate::mcp::answer::Answer;
use crate::mcp::call::{Call, if_found};

const HITS_PER_PAGE: usize = 30;
const ENTRIES_PER_PAGE: usize = 500;

/// Search the default branch's code and symbols, and issues and proposals, open or closed. Use `everywhere` for all
/// repos that you may see.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Search {
    /// Code must hold it literally, in any case. Issues must have each word. With type `files`, some letters of a path.
    query: String,
    /// Read `query` as words, "phrases", /regexes/, path:GLOB and lang:NAME.
    #[serde(default)]
    query_syntax: bool,
    r#type: Option<HitType>,
    #[serde(default)]
    everywhere: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum HitType {
    Code,
    Symbols,
    Issues,
    Repos,
    Files,
}

#[derive(Deserialize)]
struct Hits {
    #[serde(flatten)]
    list: List<Hit>,
    is_cut: bool,
}

/// Read a file with line numbers, or list a folder.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ReadFile {
    /// Leave it out for the top folder.
    #[serde(default)]
    path: String,
    /// A branch, tag or commit. The default branch unless given.
    r#ref: Option<String>,
    start_line: Option<usize>,
    end_line: Option<usize>,
}

impl Tool for Search {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        if self.r#type == Some(HitType::Files) {
            return self.find_files(call);
        }
        let is_everywhere = self.everywhere || self.r#type == Some(HitType::Repos);
        let root = if is_everywhere { Href::root().join("api") } else { call.repo()?.api };
        let wanted = json!(self.r#type);
        let path =
            root.join("search").query("q", &self.query).query("type", wanted.as_str().unwrap_or_default());
        let path = path.query("syntax", if self.query_syntax { "query" } else { "" });
        let hits: Hits = call.get_page(&path, HITS_PER_PAGE)?;
        let of = |repo: &str| if is_everywhere { format!("{repo} ") } else { String::new() };
        let line = |hit: &Hit| match hit {
            Hit::Repo { repo, detail } => format!("repo {repo} {}\n", detail.as_deref().unwrap_or_default()),
            Hit::Issue { repo, number, state, title } => format!("{}#{number} {state} {title}\n", of(repo)),
            Hit::Symbol { repo, path, line, kind, title } => {
                format!("{}{path}:{line} {kind} {title}\n", of(repo))
            }
            Hit::Code { repo, path, lines } if lines.is_empty() => format!("{}{path}\n", of(repo)),
            Hit::Code { repo, path, lines } => lines
                .iter()
                .map(|line| format!("{}{path}:{}: {}\n", of(repo), line.number, line.text.trim()))
                .collect(),
            Hit::Other => String::new(),
        };
        let mut answer = Answer::default();
        answer.quote(&String::from_iter(hits.list.items.iter().map(line)));
        if hits.list.items.is_empty() {
            let advice = if self.query_syntax {
                "Try fewer terms"
            } else {
                "The query is literal: try fewer words, or `query_syntax`"
            };
            answer.say(format_args!(
                "Nothing matches. {advice}. Generated files and those over 1 MiB are not searched.\n"
            ));
        }
        if hits.is_cut {
            answer.say("Not everything was searched: give a `type`, or a rarer word.");
        }
        Ok(answer.followed_by(hits.list.next_cursor))
    }
}

impl Search {
    fn find_files(&self, call: &Call<'_>) -> Result<Answer> {
        ensure!(
            !self.everywhere && !self.query_syntax,
            "Type `files` takes plain letters, in one repo. For more, use type `code` with `query_syntax` and path:."
        );
        let path = call.repo()?.api.join("find").query("name", &self.query);
        let files: List<FoundFile> = call.get_page(&path, HITS_PER_PAGE)?;
        let mut answer = Answer::default();
        answer.quote(&String::from_iter(files.items.iter().map(|file| format!("{}\n", file.path))));
        if files.items.is_empty() {
            answer.say("No path has these letters in this order.\n");
        }
        Ok(answer.followed_by(files.next_cursor))
    }
}

impl Tool for ReadFile {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        let repo = call.repo()?;
        let path = Vec::from_iter(self.path.split('/').filter(|name| !["", "."].contains(name))).join("/");
        let revision = self.r#ref.as_deref().filter(|name| !name.is_empty()).unwrap_or("HEAD");
        let under = |family: &str| repo.api.join(family).join(revision).join(&path);
        if call.is_first_page()
            && let Some(blob) = if_found(call.get(&under("blob")))?
        {
            return self.lines_of(&blob);
        }
        let folder: List<TreeEntry> = call
            .get_page(&under("tree"), ENTRIES_PER_PAGE)
            .context("It cannot be read. List the folder above, or search for the name")?;
        let line = |entry: &TreeEntry| match entry.kind.as_str() {
            "file" => format!("{}\n", entry.name),
            "folder" => format!("{}/\n", entry.name),
            other => format!("{} ({other})\n", entry.name),
        };
        let mut answer = Answer::default();
        answer.say("A folder:\n").quote(&String::from_iter(folder.items.iter().map(line)));
        Ok(answer.followed_by(folder.next_cursor))
    }
}

impl ReadFile {
    fn lines_of(&self, Blob { kind, size, text }: &Blob) -> Result<Answer> {
        let mut answer = Answer::default();
        let Some(text) = text else {
            answer.say(format_args!("A {kind} of {size} bytes, with no text to show. Fetch it with git."));
            return Ok(answer);
        };
        let count = text.content.lines().count();
        let first = self.start_line.unwrap_or(1).max(1);
        let last = self.end_line.unwrap_or(usize::MAX);
        ensure!(first <= last, "`end_line` must not be less than `start_line`.");
        ensure!(
            first <= count.max(1),
            "Only {count} lines can be read here: give a smaller `start_line`{}.",
            if text.is_cut { ", or fetch it with git" } else { "" }
        );
        let endings = if text.content.contains("\r\n") { " with CRLF endings" } else { "" };
        let whole = if text.is_cut { ", which are only its start: fetch the rest with git" } else { "" };
        answer.say(format_args!("A {kind} of {count} lines{endings}{whole}.\n"));
        answer.quote(&numbered(first, text.content.lines().take(last).skip(first - 1)));
        Ok(answer)
    }
}
