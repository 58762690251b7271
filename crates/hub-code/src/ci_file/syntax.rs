//! Reading the file, so that each mistake has a line.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;

use super::filter::{Filter, Subject};
use super::{Job, MAX_NAME_BYTES, MAX_STEPS, Mistake, is_name, is_variable};

const MAX_JOBS: usize = 100;
/// In the whole file. Each becomes an automaton, whoever has proposed it.
const MAX_PATTERNS: usize = 1000;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(3600);
const MAX_TIMEOUT_HOURS: u64 = 12;
const MAX_MESSAGE_CHARS: usize = 400;

type Words = Vec<Spanned<String>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    jobs: BTreeMap<Spanned<String>, Table>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table such as `[jobs.test]`")]
struct Table {
    steps: Words,
    on: Option<Vec<On>>,
    branches: Words,
    tags: Words,
    paths: Words,
    needs: Words,
    labels: Words,
    timeout: Option<Spanned<String>>,
    env: BTreeMap<Spanned<String>, Spanned<String>>,
    secrets: Words,
    publish: bool,
    history: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum On {
    Push,
    Proposal,
    Tag,
}

struct Fault {
    offset: usize,
    message: String,
}

impl Fault {
    fn at(word: &Spanned<String>, message: impl Into<String>) -> Self {
        Self { offset: word.span().start, message: message.into() }
    }
}

pub(super) fn jobs(text: &str) -> Result<Vec<Job>, Mistake> {
    read(text).map_err(|Fault { offset, message }| Mistake {
        line: 1 + text.trim_end().bytes().take(offset).filter(|byte| *byte == b'\n').count(),
        message: format!("{message:.MAX_MESSAGE_CHARS$}").replace(char::is_control, " "),
    })
}

fn read(text: &str) -> Result<Vec<Job>, Fault> {
    let file: File = toml::from_str(text).map_err(|error| Fault {
        offset: error.span().map_or(0, |span| span.start),
        message: error.message().into(),
    })?;
    let mut tables = Vec::from_iter(file.jobs);
    tables.sort_by_key(|(name, _)| name.span().start);
    if let Some((name, _)) = tables.get(MAX_JOBS) {
        return Err(Fault::at(name, format!("a file has at most {MAX_JOBS} jobs")));
    }
    let mut patterns =
        tables.iter().flat_map(|(_, table)| table.branches.iter().chain(&table.tags).chain(&table.paths));
    if let Some(pattern) = patterns.nth(MAX_PATTERNS) {
        return Err(Fault::at(pattern, format!("a file has at most {MAX_PATTERNS} patterns")));
    }
    check_needs(&tables)?;
    tables.into_iter().map(|(name, table)| job(name, table)).collect()
}

fn job(name: Spanned<String>, table: Table) -> Result<Job, Fault> {
    if let Some(bad) = [&name].into_iter().chain(&table.labels).find(|word| !is_name(word.get_ref())) {
        let rule = format!("use 1 to {MAX_NAME_BYTES} ASCII letters, digits, `-` or `_`");
        return Err(Fault::at(bad, format!("`{:.80}` cannot be a name: {rule}", bad.get_ref())));
    }
    if let Some(bad) = table.env.keys().chain(&table.secrets).find(|word| !is_variable(word.get_ref())) {
        return Err(Fault::at(bad, format!("`{:.80}` cannot be a variable's name", bad.get_ref())));
    }
    if let Some(bad) = table.steps.iter().chain(table.env.values()).find(|word| word.get_ref().contains('\0'))
    {
        return Err(Fault::at(bad, "a shell cannot take a NUL character"));
    }
    if !(1..=MAX_STEPS).contains(&table.steps.len()) {
        let message = format!("`{}` needs `steps`, a list of 1 to {MAX_STEPS} commands", name.get_ref());
        return Err(Fault::at(&name, message));
    }
    let on = table.on.unwrap_or_else(|| match (table.branches.is_empty(), table.tags.is_empty()) {
        (_, true) => vec![On::Push, On::Proposal],
        (true, false) => vec![On::Tag],
        (false, false) => vec![On::Push, On::Proposal, On::Tag],
    });
    if let Some(tag) = table.tags.first().filter(|_| !on.contains(&On::Tag)) {
        return Err(Fault::at(tag, "`tags` has no effect unless `on` has \"tag\""));
    }
    let texts = |words: Words| words.into_iter().map(Spanned::into_inner).collect();
    Ok(Job {
        name: name.into_inner(),
        on,
        branches: filter(&table.branches, Subject::Ref)?,
        tags: filter(&table.tags, Subject::Ref)?,
        paths: filter(&table.paths, Subject::Path)?,
        timeout: table.timeout.as_ref().map_or(Ok(DEFAULT_TIMEOUT), timeout)?,
        steps: texts(table.steps),
        needs: texts(table.needs),
        labels: texts(table.labels),
        secrets: texts(table.secrets),
        env: table.env.into_iter().map(|(name, value)| (name.into_inner(), value.into_inner())).collect(),
        publishes: table.publish,
        fetches_history: table.history,
    })
}

fn filter(patterns: &Words, subject: Subject) -> Result<Filter, Fault> {
    Filter::new(&Vec::from_iter(patterns.iter().map(|pattern| pattern.get_ref().as_str())), subject).map_err(
        |(index, message)| Fault { offset: patterns.get(index).map_or(0, |bad| bad.span().start), message },
    )
}

fn timeout(word: &Spanned<String>) -> Result<Duration, Fault> {
    let seconds = [('s', 1), ('m', 60), ('h', 3600)].into_iter().find_map(|(unit, length)| {
        word.get_ref().strip_suffix(unit)?.trim().parse::<u64>().ok()?.checked_mul(length)
    });
    match seconds {
        Some(seconds @ 1..) if seconds <= MAX_TIMEOUT_HOURS * 3600 => Ok(Duration::from_secs(seconds)),
        _ => Err(Fault::at(
            word,
            format!("give a time such as \"90s\" or \"30m\", of at most \"{MAX_TIMEOUT_HOURS}h\""),
        )),
    }
}

fn check_needs(tables: &[(Spanned<String>, Table)]) -> Result<(), Fault> {
    type Entry = (Spanned<String>, Table);
    let has = |tables: &[&Entry], need: &Spanned<String>| tables.iter().any(|(name, _)| name == need);
    let mut left = Vec::from_iter(tables);
    if let Some(need) = tables.iter().flat_map(|(_, table)| &table.needs).find(|need| !has(&left, need)) {
        return Err(Fault::at(need, format!("there is no job `{:.80}`", need.get_ref())));
    }
    if let Some(need) = tables.iter().find_map(|(_, table)| table.needs.get(MAX_JOBS)) {
        return Err(Fault::at(need, format!("a job needs at most {MAX_JOBS} others")));
    }
    // Jobs that could start are taken away, until only those that wait for a circle are left.
    loop {
        let before = left.clone();
        left.retain(|(_, table)| table.needs.iter().any(|need| has(&before, need)));
        if left.len() == before.len() {
            break;
        }
    }
    match left.iter().flat_map(|(_, table)| &table.needs).find(|need| has(&left, need)) {
        Some(need) => {
            Err(Fault::at(need, format!("`{}` can never start: `needs` goes in a circle", need.get_ref())))
        }
        None => Ok(()),
    }
}
