//! The visible sheets of an `.xlsx` or `.ods` workbook. A formula counts by the value that it was saved with.

use std::collections::HashMap;
use std::io::{self, BufReader, Cursor, Read};

use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Xlsx};
use jiff::SignedDuration;
use jiff::civil::DateTime;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::containment::contained;
use super::sheet::{MAX_UNPACKED_BYTES, Origin, Sheet, SheetWriter, too_large};
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::text::quoted;
use crate::formats::notation::numbers::typed;
use crate::formats::notation::units::Unit;

const MAX_PARTS: usize = 2000;
/// Of all sheets, each from A1 to its last cell. The library holds them all at once.
const MAX_ODS_CELLS: u64 = 10_000_000;
const ODS_CONTENT: &str = "content.xml";

type Source<'a> = Cursor<&'a [u8]>;

pub fn sheets(bytes: &[u8]) -> Result<Vec<Sheet>> {
    let mut sheets = contained(|| read(bytes)).unwrap_or_else(|| Err(damaged("its parts contradict each other")))?;
    sheets.retain(|sheet| !sheet.text.is_empty());
    if sheets.is_empty() { Err(bad_input!("it is empty")) } else { Ok(sheets) }
}

fn damaged(reason: impl ToString) -> Error {
    bad_input!("it is a damaged workbook ({}); open it and save it again", quoted(&reason.to_string()))
}

fn read(bytes: &[u8]) -> Result<Vec<Sheet>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    check_unpacked_size(&mut archive)?;
    if archive.index_for_name(ODS_CONTENT).is_some() {
        check_ods_extent(archive.by_name(ODS_CONTENT).map_err(damaged)?)?;
        return of_ods(bytes);
    }
    if archive.index_for_name("xl/workbook.xml").is_none() {
        return Err(bad_input!("it is an archive, and no .xlsx or .ods workbook; unpack it, or save it as one"));
    }
    of_xlsx(bytes)
}

/// By unpacking each part, as the sizes that an archive states need not be true.
fn check_unpacked_size(archive: &mut ZipArchive<Source<'_>>) -> Result<()> {
    if archive.len() > MAX_PARTS {
        return Err(bad_input!(
            "it has more than the limit of {MAX_PARTS} parts; save the sheet in a workbook of its own"
        ));
    }
    let mut left_bytes = MAX_UNPACKED_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        if part.size() > left_bytes {
            return Err(too_large());
        }
        let part_bytes = io::copy(&mut part.take(left_bytes + 1), &mut io::sink()).map_err(damaged)?;
        left_bytes = left_bytes.checked_sub(part_bytes).ok_or_else(too_large)?;
    }
    Ok(())
}

fn visible_names<'a>(book: &impl Reader<Source<'a>>) -> Vec<String> {
    let sheets = book.sheets_metadata().iter();
    let visible = sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
    visible.map(|sheet| sheet.name.clone()).collect()
}

fn of_xlsx(bytes: &[u8]) -> Result<Vec<Sheet>> {
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let names = visible_names(&book);
    if names.len() > MAX_PARTS {
        return Err(damaged("it lists more sheets than it has"));
    }
    let mut sheets = Vec::new();
    for name in names {
        let mut sheet = SheetWriter::after(&sheets);
        let mut cells = book.worksheet_cells_reader(&name).map_err(damaged)?;
        let mut last_styles = HashMap::new();
        while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
            let (row, column) = cell.get_position();
            let value = Data::from(cell.get_value().clone());
            sheet.put(row as usize, column as usize, &cell_of(&value))?;
            if matches!(value, Data::Float(_) | Data::Int(_)) {
                last_styles.insert(column as usize, style);
            }
        }
        let unit_of = |style: usize| unit_in_format(&cells.styles().get(style)?.number_format.as_ref()?.format_code);
        let shown_units =
            last_styles.into_iter().filter_map(|(column, style)| Some((column, unit_of(style)?))).collect();
        sheets.push(Sheet { name: Some(name), shown_units, ..sheet.finish(Origin::Workbook) });
    }
    Ok(sheets)
}

/// Of a format such as `0.0%`, `0.00" ct/kWh"` or `[$£-809]0.00`. A cell that is shown in percent holds a share of 1.
fn unit_in_format(code: &str) -> Option<Unit> {
    let positive = code.get(..code.floor_char_boundary(200))?.split(';').next()?;
    if positive.split('"').step_by(2).any(|unquoted| unquoted.replace("\\%", "").contains('%')) {
        return Unit::read("pu");
    }
    // In brackets, a dollar sign only introduces the currency's own.
    let text = positive.replace("[$", "[").replace(['"', '\\'], "").replace(['0', '#'], " ");
    Unit::mentions(&text).into_iter().map(|found| found.unit).next()
}

fn of_ods(bytes: &[u8]) -> Result<Vec<Sheet>> {
    let mut book = Ods::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = Vec::new();
    for name in visible_names(&book) {
        let mut sheet = SheetWriter::after(&sheets);
        let range = book.worksheet_range(&name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            sheet.put(top as usize + row, left as usize + column, &cell_of(value))?;
        }
        sheets.push(Sheet { name: Some(name), ..sheet.finish(Origin::Workbook) });
    }
    Ok(sheets)
}

/// How far the cells of an `.ods` reach. A few bytes there can repeat a cell over a whole sheet.
#[derive(Default)]
struct Extent {
    /// Of the sheets before this one.
    earlier_cell_count: u64,
    rows_above: u64,
    row_repeats: u64,
    columns_left: u64,
    cell_repeats: u64,
    /// Up to the last cell with a value.
    height: u64,
    width: u64,
    text_bytes: u64,
}

impl Extent {
    fn enter(&mut self, tag: &BytesStart<'_>) {
        let repeats = |name: &str| {
            let count = tag.try_get_attribute(name).ok().flatten().and_then(|count| count.value.parse::<u32>().ok());
            u64::from(count.unwrap_or(1))
        };
        match tag.local_name().as_ref() {
            "table" => {
                *self = Self { earlier_cell_count: self.cell_count(), text_bytes: self.text_bytes, ..Self::default() }
            }
            "table-row" => {
                self.rows_above += self.row_repeats;
                self.row_repeats = repeats("table:number-rows-repeated");
                (self.columns_left, self.cell_repeats) = (0, 0);
            }
            "table-cell" | "covered-table-cell" => {
                self.columns_left += self.cell_repeats;
                self.cell_repeats = repeats("table:number-columns-repeated");
                let attributes = tag.attributes_raw();
                if attributes.contains("value") || attributes.contains("formula") {
                    self.height = self.rows_above + self.row_repeats;
                    self.width = self.width.max(self.columns_left + self.cell_repeats);
                    self.add_text(attributes.len() as u64 / 4);
                }
            }
            "s" => self.add_text(repeats("text:c")),
            _ => {}
        }
    }

    fn add_text(&mut self, bytes: u64) {
        let repeats = self.row_repeats.saturating_mul(self.cell_repeats);
        self.text_bytes = self.text_bytes.saturating_add(bytes.saturating_mul(repeats));
    }

    fn cell_count(&self) -> u64 {
        self.height.saturating_mul(self.width).saturating_add(self.earlier_cell_count)
    }
}

fn check_ods_extent(content: impl Read) -> Result<()> {
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(content));
    let mut buffer = Vec::new();
    let mut extent = Extent::default();
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(tag) | Event::Empty(tag) => extent.enter(&tag),
            Event::Text(text) => extent.add_text(text.trim().len() as u64),
            Event::Eof => return Ok(()),
            _ => {}
        }
        if extent.cell_count() > MAX_ODS_CELLS {
            return Err(bad_input!("its sheets span more than the limit of {MAX_ODS_CELLS} cells; save it as CSV"));
        }
        if extent.text_bytes > MAX_UNPACKED_BYTES {
            return Err(too_large());
        }
    }
}

fn cell_of(value: &Data) -> String {
    match value {
        Data::Float(number) => typed(number),
        // A time of day is a share of a day, and 24:00 the whole of one.
        Data::DateTime(time) if time.is_duration() || time.as_f64() < 2.0 => clock_of(time.as_f64() * 86_400.0),
        Data::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            to_the_second(&format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}"))
        }
        Data::DateTimeIso(text) => to_the_second(text),
        Data::DurationIso(text) => {
            text.parse().map_or(text.clone(), |span: SignedDuration| clock_of(span.as_secs_f64()))
        }
        other => other.to_string(),
    }
}

fn clock_of(seconds: f64) -> String {
    let seconds = seconds.round() as i64;
    format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// Filling a column down by a quarter of an hour leaves times such as 05:59:59.997.
fn to_the_second(text: &str) -> String {
    let rounded = text.parse::<DateTime>().and_then(|wall| wall.round(jiff::Unit::Second));
    rounded.ok().filter(|_| text.contains('.')).map_or(text.into(), |wall| wall.to_string())
}
