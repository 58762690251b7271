//! CSV and TSV, as spreadsheets save them.

use std::collections::HashMap;

use crate::text::{MAX_LINE_CHARS, shorten};

const MAX_ROWS: usize = 2000;
const MAX_COLUMNS: usize = 200;
const SNIFF_ROWS: usize = 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableFormat {
    /// The delimiter is found from the content: many locales save "CSV" with semicolons.
    Csv,
    Tsv,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Table {
    /// Lines of one cell that stand above the header.
    pub titles: Vec<String>,
    /// The first row is the header. Every row has the same number of cells.
    pub rows: Vec<Vec<String>>,
    /// Whether rows, columns or parts of cells were left out.
    pub is_cut: bool,
}

impl Table {
    pub fn parse(text: &str, format: TableFormat) -> Self {
        let (delimiter, text) = match (declared_delimiter(text), format) {
            (Some(declared), _) => declared,
            (None, TableFormat::Tsv) => (b'\t', text),
            (None, TableFormat::Csv) => (sniff_delimiter(text), text),
        };
        let mut records: Vec<_> = records(text, delimiter).take(MAX_ROWS + 1).collect();
        let mut is_cut = records.len() > MAX_ROWS;
        records.truncate(MAX_ROWS);

        let filled =
            |record: &csv::StringRecord| record.iter().filter(|cell| !cell.trim().is_empty()).count();
        let is_title =
            |record: &csv::StringRecord| filled(record) == 1 && !record.get(0).unwrap_or("").is_empty();
        let header_at = records.iter().take(5).position(|record| !is_title(record)).unwrap_or(0);
        let (titles, records) = records.split_at(header_at);

        let width = records.iter().map(csv::StringRecord::len).max().unwrap_or(0);
        is_cut |= width > MAX_COLUMNS;
        let mut cell = |record: &csv::StringRecord, column| {
            let (kept, omitted) = shorten(record.get(column).unwrap_or_default().trim(), MAX_LINE_CHARS);
            is_cut |= omitted > 0;
            kept.replace("\r\n", "\n")
        };
        let titles = titles.iter().map(|record| cell(record, 0)).collect();
        let rows =
            records.iter().map(|record| (0..width.min(MAX_COLUMNS)).map(|at| cell(record, at)).collect());
        Self { titles, rows: rows.collect(), is_cut }
    }
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = csv::StringRecord> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
        .into_records()
        .map_while(Result::ok)
        .filter(|record| record.iter().any(|cell| !cell.trim().is_empty()))
}

/// Excel's `sep=;` first line.
fn declared_delimiter(text: &str) -> Option<(u8, &str)> {
    let (first, rest) = text.split_once('\n')?;
    match first.trim_end_matches('\r').trim_matches('"').strip_prefix("sep=")?.as_bytes() {
        [delimiter] => Some((*delimiter, rest)),
        _ => None,
    }
}

/// The delimiter that splits the most rows into the same number of cells. On a tie a comma loses, since it
/// may be a decimal mark.
fn sniff_delimiter(text: &str) -> u8 {
    let score = |delimiter: &u8| {
        let mut rows_by_width = HashMap::<usize, usize>::new();
        for record in records(text, *delimiter).take(SNIFF_ROWS).filter(|record| record.len() > 1) {
            *rows_by_width.entry(record.len()).or_default() += 1;
        }
        rows_by_width.into_iter().map(|(width, rows)| (rows, width)).max()
    };
    let best =
        [b',', b'|', b';', b'\t'].into_iter().filter_map(|delimiter| Some((score(&delimiter)?, delimiter)));
    best.max_by_key(|(score, _)| *score).map_or(b',', |(_, delimiter)| delimiter)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spreadsheet_dialects_read_alike() {
        for text in [
            "name,price\nMüller,\"1,50\"\n",
            "name;price\r\nMüller;1,50\r\n",
            "sep=;\r\nname;price\r\nMüller;1,50",
            "name\tprice\rMüller\t1,50\r",
            "\nname | price\n\nMüller | 1,50\n|\n",
            "Prices;\n;\nname;price\nMüller;1,50\n",
        ] {
            assert_eq!(
                Table::parse(text, TableFormat::Csv).rows,
                [["name", "price"], ["Müller", "1,50"]],
                "{text:?}"
            );
        }
    }

    #[test]
    fn short_rows_are_padded_and_long_tables_cut() {
        assert_eq!(Table::parse("a,b\n1\n", TableFormat::Csv).rows, [["a", "b"], ["1", ""]]);
        assert_eq!(Table::parse("a\n1\n", TableFormat::Csv).rows, [["a"], ["1"]]);
        assert!(!Table::parse(&"a,b\n".repeat(MAX_ROWS), TableFormat::Csv).is_cut);
        assert!(Table::parse(&"a,b\n".repeat(MAX_ROWS + 1), TableFormat::Csv).is_cut);
    }
}
