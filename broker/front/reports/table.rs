//! A report's rows, and their CSV.

use std::io::{self, Write};

use itertools::Itertools;

use crate::front::text::printable;

/// Its cells are printable, so a tab can separate them. A report may have millions.
pub(crate) struct Row(Box<str>);

impl Row {
    pub(super) fn new<const N: usize>(cells: [&str; N]) -> Self {
        Self(cells.into_iter().map(printable).join("\t").into())
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.0.split('\t')
    }
}

pub(crate) struct Table {
    pub headings: &'static [&'static str],
    pub rows: Vec<Row>,
}

impl Table {
    /// Without a byte-order mark, Excel reads a file in the system's code page. A script is better off without one.
    pub fn write_csv(&self, mut output: impl Write, is_file: bool) -> io::Result<()> {
        if is_file && !self.rows.iter().all(|row| row.0.is_ascii()) {
            output.write_all("\u{feff}".as_bytes())?;
        }
        let mut csv = csv::Writer::from_writer(output);
        let unwrapped = |error: csv::Error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        };
        csv.write_record(self.headings).map_err(unwrapped)?;
        for row in &self.rows {
            csv.write_record(row.cells().map(escape_formulas)).map_err(unwrapped)?;
        }
        csv.flush()
    }
}

/// Empty for a record without a local number.
pub(super) fn union_number(institution: &str, local_number: Option<&str>) -> String {
    local_number.map(|number| format!("{institution}:{}", number.trim())).unwrap_or_default()
}

/// Puts an apostrophe wherever a spreadsheet might start a formula: at the start of the cell, and
/// after each character at which a spreadsheet may split cells, such as `;` in some locales.
pub(crate) fn escape_formulas(cell: &str) -> String {
    let mut text = String::new();
    for part in cell.split_inclusive([';', '\t', '\r', '\n']) {
        let start = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        if start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) {
            text.push('\'');
        }
        text.push_str(part);
    }
    text
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_cell_can_start_a_formula() {
        for (cell, safe) in [
            ("=1+1", "'=1+1"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("a;-2", "a;'-2"),
            ("\t+1", "\t'+1"),
            ("north-desk", "north-desk"),
        ] {
            assert_eq!(super::escape_formulas(cell), safe);
        }
    }
}
