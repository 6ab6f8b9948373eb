//! Results go to standard output, for people or as JSON; everything else goes to standard error.

use std::io::{self, Write};

use comfy_table::{CellAlignment, Table, presets};
use serde::Serialize;

use crate::domain::error::{Result, failed};
pub use crate::domain::text::money;
use crate::formats::schedule_files::pretty_json;

#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints one or the other. Keys come out in the order of the document's fields, so reordering those shows.
    pub fn result(self, document: &impl Serialize, for_people: impl FnOnce() -> String) -> Result<()> {
        let text = if self.json { pretty_json(document)? } else { for_people() };
        write(|out| out.write_all(text.as_bytes()))
    }
}

/// A reader that has seen enough, such as `head`, is no failure.
pub fn write(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = io::stdout().lock();
    match content(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(failed!("cannot write the result: {error}")),
        _ => Ok(()),
    }
}

/// Prints a line on standard error.
pub fn note(line: &str) {
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{line}");
}

/// Columns without borders. Those whose heading starts with `>` are set to the right; empty headings are not shown.
pub fn table<const N: usize>(headings: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).add_rows(rows);
    let titles = headings.map(|heading| heading.trim_start_matches('>'));
    if titles.iter().any(|title| !title.is_empty()) {
        table.set_header(titles);
    }
    for (column, heading) in table.column_iter_mut().zip(headings) {
        column.set_padding((2, 0));
        column.set_cell_alignment(if heading.starts_with('>') { CellAlignment::Right } else { CellAlignment::Left });
    }
    table.trim_fmt() + "\n"
}

/// "12.50 %" for 0.125.
pub fn percent(share: f64) -> String {
    format!("{:.2} %", 100.0 * share)
}
