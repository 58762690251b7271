//! Printing results. They go to standard output, and progress and advice to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::Result;
pub(crate) use hub_api::common::json::merged;
use serde_json::Value;

#[derive(clap::Args, Clone, Copy)]
pub(crate) struct Output {
    /// Print JSON
    #[arg(long, global = true, help_heading = "Output")]
    json: bool,
}

impl Output {
    pub(crate) fn is_json(self) -> bool {
        self.json
    }

    /// Prints `value` for a program, or `text` for a person.
    pub(crate) fn show(self, value: &Value, text: impl Display) -> Result<()> {
        let text = if self.json { format!("{value:#}") } else { printable(&text.to_string()) };
        Ok(writeln!(io::stdout(), "{text}")?)
    }

    /// The same for one item of a stream, whose JSON takes one line.
    pub(crate) fn show_line(self, value: &Value, text: impl Display) -> Result<()> {
        if self.json { Ok(writeln!(io::stdout(), "{value}")?) } else { self.show(value, text) }
    }

    pub(crate) fn show_table<Cell: AsRef<str>, const COLUMNS: usize>(
        self,
        value: &Value,
        rows: impl Iterator<Item = [Cell; COLUMNS]>,
    ) -> Result<()> {
        let rows: Vec<_> = rows.collect();
        self.show(value, if rows.is_empty() { "None.".into() } else { table(&rows) })
    }
}

/// Rows as aligned columns.
pub(crate) fn table<Cell: AsRef<str>, const COLUMNS: usize>(rows: &[[Cell; COLUMNS]]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.as_ref().chars().count()).max()
    };
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| width(column).unwrap_or(0));
    let line = |row: &[Cell; COLUMNS]| {
        let cells: String =
            row.iter().zip(widths).map(|(cell, width)| format!("{:width$}  ", cell.as_ref())).collect();
        cells.trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// Other people's text must not steer the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{fffd}")
}

/// One word for a POSIX shell.
pub(crate) fn quoted(word: &str) -> String {
    shlex::try_quote(word).map_or_else(|_| word.to_owned(), Into::into)
}
