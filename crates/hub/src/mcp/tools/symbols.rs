//! Symbols, and what depends on them.

use anyhow::{Result, bail, ensure};
use rmcp::schemars::{self, JsonSchema};
use serde::Deserialize;

use super::{Tool, numbered};
use crate::client::responses::{Caller, ChangedSymbol, Indexed, Symbol, SymbolSummary};
use crate::mcp::answer::Answer;
use crate::mcp::call::{Call, Place, if_found};

const CALLERS_PER_PAGE: usize = 50;
const CANDIDATES: usize = 30;
const CHANGES_PER_PAGE: usize = 50;
/// Each costs a request for its callers.
const SYMBOLS_PER_PAGE: usize = 10;
const CALLERS_SHOWN: usize = 8;

/// Read a function, type or other symbol of the default branch, with its source and its callers.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ReadSymbol {
    /// A name such as `parse` or `Parser.parse`, or `PATH::NAME` if several have it.
    symbol: String,
}

/// See what a change would affect. With `path`, before you edit: the most depended-on symbols there, and their callers.
/// With `number`: the symbols that a proposal changes, and the callers that it leaves untouched.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Impact {
    /// A file or a folder.
    path: Option<String>,
    number: Option<u32>,
}

impl Tool for ReadSymbol {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        let repo = call.repo()?;
        let read = |id: &str| call.get_page::<Symbol>(&repo.api.join("symbols").join(id), CALLERS_PER_PAGE);
        if self.symbol.contains("::")
            && let Some(symbol) = if_found(read(&self.symbol))?
        {
            return Ok(described(call, symbol));
        }
        let (path, name) =
            self.symbol.split_once("::").filter(|(path, _)| path.contains('.')).unwrap_or(("", &self.symbol));
        let name = name.trim().trim_end_matches("()").replace("::", ".");
        let query = repo.api.join("symbols").query("q", &name).query("path", path);
        let found: Indexed<SymbolSummary> = call.get(&query.query("limit", CANDIDATES.to_string()))?;
        require_index(&found)?;
        let is_named =
            |each: &&SymbolSummary| each.name == name || each.qualified_name.replace("::", ".") == name;
        let exact = Vec::from_iter(found.list.items.iter().filter(is_named));
        let candidates = match exact.as_slice() {
            [only] => return Ok(described(call, read(&only.id)?)),
            [] => Vec::from_iter(&found.list.items),
            _ => exact,
        };
        ensure!(
            !candidates.is_empty(),
            "No symbol of the default branch has that in its name. Try `search`."
        );
        let mut answer = Answer::default();
        answer
            .say("Call again with one of these:\n")
            .quote(&String::from_iter(candidates.into_iter().map(headline)));
        Ok(answer)
    }
}

fn described(call: &Call<'_>, symbol: Symbol) -> Answer {
    let mut answer = Answer::default();
    if call.is_first_page() {
        let mut text = headline(&symbol.summary);
        for part in &symbol.definitions {
            text += &numbered(part.first_line, part.source.lines());
            if part.first_line + part.source.lines().count() <= part.last_line {
                text += &format!("(it goes on to line {})\n", part.last_line);
            }
        }
        answer.quote(&text);
    }
    answer.say(format_args!("Callers found in this repo: {}\n", symbol.caller_count));
    answer.quote(&String::from_iter(symbol.callers.items.iter().map(caller_line)));
    answer.followed_by(symbol.callers.next_cursor)
}

impl Tool for Impact {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        match (self.path.filter(|path| !path.is_empty()), self.number) {
            (Some(path), None) => of_path(call, &call.repo()?, &path),
            (None, Some(number)) => of_proposal(call, &call.repo()?, number),
            _ => bail!("Give either `path` or `number`."),
        }
    }
}

fn of_path(call: &Call<'_>, repo: &Place, path: &str) -> Result<Answer> {
    let all = repo.api.join("symbols");
    let path = path.trim_start_matches("./").trim_start_matches('/');
    let found: Indexed<SymbolSummary> = call.get_page(&all.query("path", path), SYMBOLS_PER_PAGE)?;
    require_index(&found)?;
    ensure!(found.total > 0, "The default branch has no symbols there. Check the path with `read_file`.");
    let mut text = String::new();
    for summary in &found.list.items {
        let symbol: Symbol = call.get(&all.join(&summary.id).query("limit", CALLERS_SHOWN.to_string()))?;
        text += &(headline(summary) + &some_callers(&symbol.callers.items, symbol.caller_count));
    }
    let mut answer = Answer::default();
    answer.say(format_args!(
        "Symbols there: {}. The most depended on come first, each with its callers.\n",
        found.total
    ));
    answer.quote(&text);
    Ok(answer.followed_by(found.list.next_cursor))
}

fn of_proposal(call: &Call<'_>, repo: &Place, number: u32) -> Result<Answer> {
    let (proposal, _) = call.proposal(repo, number)?;
    let found: Indexed<ChangedSymbol> = call.get_page(&proposal.join("symbols"), CHANGES_PER_PAGE)?;
    let lines = |each: &ChangedSymbol| {
        let ChangedSymbol { change, kind, path, qualified_name, dependents, .. } = each;
        format!("{change}: {path}::{qualified_name} ({kind}, {dependents} dependents)\n")
            + &some_callers(&each.unchanged_callers, each.unchanged_caller_count)
    };
    let mut answer = Answer::default();
    answer.say(format_args!(
        "Symbols that #{number} changes: {}. Under each are the callers that it leaves untouched.\n",
        found.total
    ));
    if found.indexed_commit.is_none() {
        answer.say("The repo is not indexed yet, so no callers are known.\n");
    }
    if found.is_cut {
        answer.say("The change is too large to have been read whole.\n");
    }
    answer.quote(&String::from_iter(found.list.items.iter().map(lines)));
    Ok(answer.followed_by(found.list.next_cursor))
}

fn require_index<T>(found: &Indexed<T>) -> Result<()> {
    ensure!(
        found.indexed_commit.is_some(),
        "The repo is empty, or not indexed yet. Try again shortly, or use `read_file`."
    );
    Ok(())
}

fn headline(SymbolSummary { id, kind, line, dependents, .. }: &SymbolSummary) -> String {
    format!("{id} ({kind}, line {line}, {dependents} dependents)\n")
}

fn some_callers(callers: &[Caller], total: usize) -> String {
    let mut text =
        String::from_iter(callers.iter().take(CALLERS_SHOWN).map(|each| format!("  {}", caller_line(each))));
    let others = total.saturating_sub(callers.len().min(CALLERS_SHOWN));
    if others > 0 {
        text += &format!("  and {others} more\n");
    }
    text
}

fn caller_line(Caller { path, line, symbol, is_guess, is_test }: &Caller) -> String {
    let within = symbol.as_ref().map(|symbol| format!(" in {}", symbol.qualified_name)).unwrap_or_default();
    let test = if *is_test { " (test)" } else { "" };
    let guess = if *is_guess { " (guessed)" } else { "" };
    format!("{path}:{line}{within}{test}{guess}\n")
}
