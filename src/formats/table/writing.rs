//! Tables as CSV.

use std::io::{self, Write};

use crate::domain::error::{Result, failed};

/// As CSV, quoted where a cell needs it. The caller passes a user's own text through `inert::inert`.
pub fn write(header: Vec<String>, rows: impl IntoIterator<Item = Vec<String>>, out: impl Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for row in std::iter::once(header).chain(rows) {
        // The cause is kept, so that a closed pipe can be told from a failure.
        writer.write_record(row).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })?;
    }
    writer.flush()
}

pub fn to_bytes(header: Vec<String>, rows: impl IntoIterator<Item = Vec<String>>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    write(header, rows, &mut bytes).map_err(|error| failed!("cannot write CSV: {error}"))?;
    Ok(bytes)
}
