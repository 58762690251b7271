//! Telling the user how far a migration is, and at its end what both sides have.

use std::cell::RefCell;
use std::fmt;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};
use url::Url;

use crate::ui::output::table;

const NEVER_COPIED: &str = "Never copied: reactions, the history of labels and assignees, projects, discussions, \
    access, branch protections, webhooks and CI results.";
/// Without a terminal, a line is printed for each so many items.
const ITEMS_PER_LINE: u64 = 1000;

pub(super) struct Report {
    source: String,
    url: String,
    visibility: String,
    counts: RefCell<Vec<Count>>,
    left_behind: RefCell<Vec<String>>,
}

#[derive(serde::Serialize)]
struct Count {
    name: &'static str,
    source: u64,
    hub: u64,
}

pub(super) struct Progress(ProgressBar);

impl Report {
    pub(super) fn new(source: &Url, url: String, visibility: &str) -> Self {
        Self {
            source: source.to_string(),
            url,
            visibility: visibility.into(),
            counts: RefCell::default(),
            left_behind: RefCell::default(),
        }
    }

    pub(super) fn count(&self, name: &'static str, source: impl TryInto<u64>, hub: impl TryInto<u64>) {
        let count = Count { name, source: source.try_into().unwrap_or(0), hub: hub.try_into().unwrap_or(0) };
        self.counts.borrow_mut().push(count);
    }

    pub(super) fn leave(&self, what: impl Into<String>) {
        self.left_behind.borrow_mut().push(what.into());
    }

    pub(super) fn json(&self) -> Value {
        let Self { source, url, visibility, counts, left_behind } = self;
        json!({"source": source, "url": url, "visibility": visibility, "counts": counts, "left_behind": left_behind})
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = vec![["", "source", "hub"].map(String::from)];
        rows.extend(
            self.counts
                .borrow()
                .iter()
                .map(|count| [count.name.replace('_', " "), count.source.to_string(), count.hub.to_string()]),
        );
        writeln!(f, "Migrated {} to {} ({})\n\n{}\n", self.source, self.url, self.visibility, table(&rows))?;
        for what in self.left_behind.borrow().iter() {
            writeln!(f, "Left behind: {what}")?;
        }
        f.write_str(NEVER_COPIED)
    }
}

impl Progress {
    pub(super) fn new(task: &str, total: Option<usize>) -> Self {
        let (bar, template) = match total {
            Some(total) => (ProgressBar::new(total as u64), "{msg} {wide_bar} {pos}/{len}, {eta} left"),
            None => (ProgressBar::no_length(), "{msg} {spinner} {pos}"),
        };
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = bar.with_style(style).with_message(task.to_owned()).with_finish(ProgressFinish::AndClear);
        if bar.is_hidden() {
            eprintln!("{task}");
        }
        bar.enable_steady_tick(Duration::from_millis(200));
        Self(bar)
    }

    pub(super) fn advance(&self, by: usize) {
        let Self(bar) = self;
        let before = bar.position();
        bar.inc(by as u64);
        if bar.is_hidden() && bar.position() / ITEMS_PER_LINE > before / ITEMS_PER_LINE {
            let total = bar.length().map(|total| format!(" of {total}")).unwrap_or_default();
            eprintln!("{}: {}{total}", bar.message(), bar.position());
        }
    }
}
