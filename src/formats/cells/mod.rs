//! The first stage of reading a table: from any container to cells.
//!
//! The container is known by its first bytes, and not by the file's name. Whatever it is, its cells come out as
//! delimited text, with times in ISO 8601 and numbers that have one reading. So the later stages are written once.

pub mod containment;
mod json;
mod market_document;
mod parquet;
pub mod row_limits;
mod sheet;
#[cfg(test)]
pub mod tests;
mod workbook;
pub mod xml;

use std::path::Path;

pub use self::sheet::{Origin, Sheet, TYPED_SEPARATOR};
use super::files::{ZIP_SIGNATURE, decode, name_of, read_bytes_with};
use crate::domain::error::{Result, bad_input};
use crate::domain::text::{listed, quoted};

const PARQUET_SIGNATURE: &[u8] = b"PAR1";

/// The sheets of one file. Only a workbook can have more than one.
pub struct Book {
    sheets: Vec<Sheet>,
}

impl Book {
    /// From a file, from standard input for `-`, or from one sheet for `book.xlsx#Sheet`.
    pub fn read(path: &Path, limit_bytes: u64) -> Result<Self> {
        let with_sheet = path.to_str().filter(|_| !path.exists()).and_then(|text| {
            let mut splits = text.match_indices('#').map(|(at, _)| (Path::new(&text[..at]), &text[at + 1..]));
            splits.find(|(file, _)| file.is_file())
        });
        let file = with_sheet.map_or(path, |(file, _)| file);
        let book = read_bytes_with(file, limit_bytes, read_all).and_then(Self::parse);
        book.and_then(|book| book.narrowed_to(with_sheet.map(|(_, sheet)| sheet)))
            .map_err(|error| error.at(name_of(file)))
    }

    pub fn parse(bytes: Vec<u8>) -> Result<Self> {
        if bytes.starts_with(ZIP_SIGNATURE) {
            return Ok(Self { sheets: workbook::sheets(&bytes)? });
        }
        if bytes.starts_with(PARQUET_SIGNATURE) {
            return Ok(Self { sheets: vec![parquet::sheet(bytes)?] });
        }
        let text = decode(bytes)?;
        let sheet = match kind_of(text.as_bytes()) {
            TextKind::Xml => market_document::sheet(&xml::parse(&text)?)?,
            TextKind::Json => json::sheet(&text)?,
            TextKind::Delimited => Sheet::of_text(text),
        };
        Ok(Self { sheets: vec![sheet] })
    }

    fn narrowed_to(mut self, name: Option<&str>) -> Result<Self> {
        let Some(name) = name else { return Ok(self) };
        let all = listed(self.sheets.iter().filter_map(|sheet| sheet.name.as_deref().map(quoted)));
        self.sheets.retain(|sheet| sheet.name.as_ref().is_some_and(|own| own.to_lowercase() == name.to_lowercase()));
        if self.sheets.is_empty() {
            return Err(bad_input!("it has no sheet {} with any cells; its sheets are [{all}]", quoted(name)));
        }
        Ok(self)
    }

    /// What `find` makes of the one sheet in which it finds anything.
    pub fn only<'a, Found>(&'a self, find: impl Fn(&'a Sheet) -> Result<Found>) -> Result<Found> {
        let mut found = Vec::new();
        let mut names = Vec::new();
        let mut refusals = Vec::new();
        for sheet in &self.sheets {
            let name = sheet.name.as_deref().unwrap_or_default();
            match find(sheet) {
                Ok(content) => {
                    found.push(content);
                    names.push(name);
                }
                Err(error) if self.sheets.len() == 1 => return Err(error),
                Err(error) => refusals.push(format!("Sheet {}: {error}", quoted(name))),
            }
        }
        if let [first, _, ..] = names[..] {
            let names = listed(names.iter().map(|name| quoted(name)));
            return Err(bad_input!(
                "the sheets {names} each have such a table; choose one, as in FILE#{}",
                first.escape_debug()
            ));
        }
        refusals.truncate(3);
        found.pop().ok_or_else(|| bad_input!("no sheet has such a table. {}", refusals.join(". ")))
    }
}

enum TextKind {
    Xml,
    Json,
    Delimited,
}

/// A title or a heading may start with a bracket too, as `[MW]` does.
fn kind_of(text: &[u8]) -> TextKind {
    let mut signs = text.iter().take(1000).copied().filter(|byte| byte.is_ascii_graphic());
    match [signs.next(), signs.next()] {
        [Some(b'<'), Some(b'?' | b'!')] => TextKind::Xml,
        [Some(b'<'), _] if text.windows(2).take(4000).any(|pair| pair == b"</") => TextKind::Xml,
        [Some(b'{'), Some(b'"' | b'}')] | [Some(b'['), Some(b'{' | b'[' | b']')] => TextKind::Json,
        _ => TextKind::Delimited,
    }
}

/// Delimited text is given up as soon as a row is seen to be too long. Other containers need no line ends.
fn read_all(source: &mut dyn std::io::Read) -> Result<Vec<u8>> {
    row_limits::read_while_lines_end(source, |start| {
        let is_binary = start.starts_with(ZIP_SIGNATURE) || start.starts_with(PARQUET_SIGNATURE);
        !is_binary && matches!(kind_of(start), TextKind::Delimited)
    })
}
