//! Finds a table's header among the first rows of a sheet, and sets its titles and notes apart.

use std::collections::HashSet;

use csv::StringRecord;

use super::across::Across;
use super::joining::{UNIT_ROW_LABELS, has_units, joined};
use super::records::{Position, Records, Row, clean};
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::text::quoted;
use crate::formats::cells::row_limits::{self, MAX_CELLS};
use crate::formats::cells::{Origin, Sheet, TYPED_SEPARATOR};
use crate::formats::notation::instants::Stamp;
use crate::formats::notation::numbers::{is_blank, looks_like_a_number};
use crate::formats::notation::roles::Label;
use crate::formats::notation::time_cells::{as_clock, first_reading, run_like_times};
use crate::formats::notation::time_headings::{HOUR, PERIOD, TimeHeading};
use crate::formats::notation::words::normalised;

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How many lines of titles and notes may stand above the header.
const MAX_TITLE_LINES: usize = 50;
/// Those, a header, and a few rows of data.
const HEAD_ROWS: usize = MAX_TITLE_LINES + 10;
const MAX_HEADER_ROWS: usize = 3;
const MAX_FOOTER_LINES: usize = 10;
/// A time is looked for among so many of a row's first cells, and so many of its last.
const TIME_COLUMNS_AT_EACH_END: usize = 30;

pub struct Layout {
    pub separator: u8,
    pub header: Vec<String>,
    pub header_line: u64,
    /// As they are written, before they are joined or turned.
    pub header_rows: Vec<Vec<String>>,
    pub body: Position,
    pub notes: Vec<Vec<String>>,
    pub example: StringRecord,
    pub example_line: u64,
    pub across: Option<Across>,
}

struct HeadRow {
    cells: Vec<String>,
    line: u64,
    end: Position,
}

/// The first rows of a sheet, as one separator splits them.
struct Head<'a> {
    sheet: &'a Sheet,
    separator: u8,
    /// Without those that are empty or notes.
    rows: Vec<HeadRow>,
    /// Those that start with `#`.
    notes: Vec<Vec<String>>,
}

/// The first row of data, and a column in which it has a time.
#[derive(Clone, Copy)]
struct FirstTime {
    row: usize,
    column: usize,
}

pub fn with_column(sheet: &Sheet, key: &str) -> Result<Layout> {
    let has_key = |row: &HeadRow| row.filled_count() > 1 && row.cells.iter().any(|name| normalised(name) == key);
    let heads = heads(sheet)?;
    let found = heads.iter().find_map(|head| head.rows.iter().position(has_key).map(|row| head.layout(row, row)));
    found.ok_or_else(|| no_header(sheet, &format!("a column \"{key}\"")))
}

pub fn over_time(sheet: &Sheet) -> Result<Layout> {
    let heads = heads(sheet)?;
    // A header that has no readable time below it is still found, so that the message can name that cell.
    let found = heads.iter().find_map(Head::by_times).or_else(|| heads.iter().find_map(Head::by_heading));
    found.ok_or_else(|| no_header(sheet, "a column of times, such as \"time\", and dates below it"))
}

fn heads(sheet: &Sheet) -> Result<Vec<Head<'_>>> {
    let separators = if sheet.origin == Origin::Text { &SEPARATORS[..] } else { &[TYPED_SEPARATOR] };
    row_limits::check_lines(&sheet.text, separators)?;
    Ok(separators.iter().map(|&separator| Head::read(sheet, separator)).collect())
}

fn no_header(sheet: &Sheet, wanted: &str) -> Error {
    match sheet.text.lines().zip(1u64..).find(|(line, _)| !line.trim().is_empty()) {
        None => bad_input!("it is empty"),
        Some((line, number)) => bad_input!(
            "there is no header with {wanted}; {} is {}. Put the column names in the first line, set apart by commas, \
             semicolons or tabs",
            sheet.place(number),
            quoted(line)
        ),
    }
}

impl HeadRow {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn filled_count(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// Whether it holds only units or roles, has a name twice, or leaves the times' heading to the row above.
    fn needs(&self, above: &Self, time_column: usize) -> bool {
        let has_only_roles = self.others(time_column).all(|cell| Label::read(cell).is_some());
        let mut names = HashSet::new();
        let has_name_twice = !self.others(time_column).all(|name| names.insert(name));
        let over_times = above.cell(time_column);
        has_units(&self.cells, time_column)
            || (self.cell(time_column).is_empty() && TimeHeading::read(over_times).is_of_time)
            || (over_times.is_empty() && (has_only_roles || has_name_twice))
    }

    /// The filled cells but that of this column.
    fn others(&self, column: usize) -> impl Iterator<Item = &str> {
        let others = self.cells.iter().enumerate().filter(move |(other, cell)| *other != column && !is_blank(cell));
        others.map(|(_, cell)| cell.as_str())
    }
}

impl<'a> Head<'a> {
    /// A row that is too long ends it, and is refused when the table is visited.
    fn read(sheet: &'a Sheet, separator: u8) -> Self {
        let mut head = Self { sheet, separator, rows: Vec::new(), notes: Vec::new() };
        let mut records = Records::new(&sheet.text, separator, 0);
        let mut record = StringRecord::new();
        while head.rows.len() + head.notes.len() < HEAD_ROWS
            && let Ok(Some(line)) = records.read(&mut record)
        {
            let cells: Vec<String> = record.iter().take(MAX_CELLS).map(|cell| clean(cell).replace('\n', " ")).collect();
            if !Row::new(line, &record).is_empty_or_note() {
                head.rows.push(HeadRow { cells, line, end: records.position() });
            } else if cells.iter().any(|cell| !cell.is_empty()) {
                head.notes.push(cells);
            }
        }
        head
    }

    fn by_times(&self) -> Option<Layout> {
        let first = self.first_time();
        let above_first = first.map_or(self.rows.len(), |first| first.row);
        if let Some(turned) = (0..above_first).find_map(|row| self.turned_at(row)) {
            return Some(turned);
        }
        let first = first?;
        let last = self.last_header_row(first);
        let top = self.top_header_row(last, first.column);
        let layout = self.layout(top, last);
        let header = joined(&layout.header_rows, first.column);
        (header.len() > 1).then(|| Layout {
            header,
            example: self.example(first.row),
            example_line: self.rows[first.row].line,
            ..layout
        })
    }

    fn by_heading(&self) -> Option<Layout> {
        let is_of_time =
            |heading: &String| TimeHeading::read(heading).is_of_time || HOUR.covers(heading) || PERIOD.covers(heading);
        // A key with its value is no header.
        let is_header = |row: &HeadRow| {
            let has_value = row.cells.iter().any(|cell| looks_like_a_number(cell) || first_reading(cell).is_some());
            row.filled_count() > 1 && !has_value && row.cells.iter().any(is_of_time)
        };
        let is_over_numbers =
            |pair: &[HeadRow]| is_header(&pair[0]) && pair[1].cells.iter().any(|cell| looks_like_a_number(cell));
        let row = self.rows.windows(2).position(is_over_numbers).or_else(|| self.rows.iter().position(is_header))?;
        Some(self.layout(row, row))
    }

    fn first_time(&self) -> Option<FirstTime> {
        let lines_above = if let Origin::Records { lines_above } = self.sheet.origin { lines_above } else { 0 };
        (1..self.rows.len()).filter(|&row| self.rows[row].line > lines_above).find_map(|row| {
            let width = self.rows[row].cells.len();
            let near_an_end = (0..width).filter(|&column| column.min(width - 1 - column) < TIME_COLUMNS_AT_EACH_END);
            near_an_end.map(|column| FirstTime { row, column }).find(|&first| self.starts_data(first))
        })
    }

    /// Metadata has dates too. Data has them row after row, and beside numbers or blanks.
    fn starts_data(&self, FirstTime { row, column }: FirstTime) -> bool {
        let has_times_in = |count: usize| (row..self.rows.len()).take(count).all(|row| self.has_time(row, column));
        let mut others = self.rows[row].others(column).peekable();
        let is_beside_numbers = others.peek().is_none() || others.any(looks_like_a_number);
        let is_in_long_run = || self.rows[row].filled_count() > 2 && row + 4 <= self.rows.len() && has_times_in(4);
        self.rows[..row].iter().any(|above| above.cells.len() > 1)
            && has_times_in(2)
            && (is_beside_numbers || is_in_long_run())
    }

    /// A number is a time only under a heading that says so, under none, or where it runs on as times do.
    fn has_time(&self, row: usize, column: usize) -> bool {
        let cell = self.rows[row].cell(column);
        let heads_times = |above: &HeadRow| {
            let heading = above.cell(column);
            above.filled_count() > 1 && TimeHeading::read(heading).is_of_time
        };
        let is_under_none = column == 0 && self.rows[0].cell(0).is_empty();
        let next_three: Vec<&str> = self.rows[row..].iter().take(3).map(|row| row.cell(column)).collect();
        let runs_on = next_three.try_into().is_ok_and(run_like_times);
        runs_on
            || first_reading(cell).is_some()
            || as_clock(cell).is_some()
            || (Stamp::of_number(cell).is_some() && (is_under_none || self.rows[..row].iter().any(heads_times)))
    }

    /// The row above the first time, unless that is data too, under a header further up: weights, or a faulty row.
    fn last_header_row(&self, FirstTime { row, column }: FirstTime) -> usize {
        let is_data = |above: &HeadRow| {
            let over_times = above.cell(column);
            let has_numbers = above.others(column).any(looks_like_a_number);
            let is_of_time = TimeHeading::read(over_times).is_of_time && !over_times.contains(char::is_numeric);
            (has_numbers && !is_of_time) || first_reading(over_times).is_some()
        };
        let header = (0..row).rev().find(|&above| !is_data(&self.rows[above]));
        let is_header = |&above: &usize| {
            self.rows[above].filled_count() > 1 && TimeHeading::read(self.rows[above].cell(column)).is_of_time
        };
        header.filter(is_header).unwrap_or(row - 1)
    }

    /// Goes up for as long as a row cannot be the whole header.
    fn top_header_row(&self, last: usize, time_column: usize) -> usize {
        let mut top = last;
        while top > 0 && last - top + 1 < MAX_HEADER_ROWS && self.sheet_has_free_layout() {
            let (above, row) = (&self.rows[top - 1], &self.rows[top]);
            let is_incomplete = row.needs(above, time_column);
            let are_units_above =
                has_units(&above.cells, time_column) && !UNIT_ROW_LABELS.covers(above.cell(time_column));
            let is_alike = above.others(time_column).next().is_some() && above.cells.len() <= self.width_from(top);
            if !(is_alike && (is_incomplete || are_units_above)) {
                break;
            }
            top -= 1;
        }
        top
    }

    /// Records have a header of one row, and only metadata above it.
    fn sheet_has_free_layout(&self) -> bool {
        matches!(self.sheet.origin, Origin::Text | Origin::Workbook)
    }

    fn width_from(&self, row: usize) -> usize {
        self.rows[row..].iter().map(|row| row.cells.len()).max().unwrap_or(0)
    }

    fn turned_at(&self, row: usize) -> Option<Layout> {
        let header = &self.rows[row].cells;
        let first_row = self.rows.get(row + 1)?;
        let across = Across::of(header, &first_row.cells)?;
        if self.rows[row + 1..].iter().any(|below| across.is_contradicted_by(header, &below.cells)) {
            return None;
        }
        let example = across.example(&Row::new(first_row.line, &self.example(row + 1)));
        Some(Layout { header: across.header(header), example, across: Some(across), ..self.layout(row, row) })
    }

    fn example(&self, first_row: usize) -> StringRecord {
        let rows = self.rows.get(first_row..).unwrap_or_default();
        // One faulty cell does not make a column of numbers into text.
        let first_in = |column: usize| {
            let cells = rows.iter().map(|row| row.cell(column)).filter(|cell| !is_blank(cell));
            let (numbers, texts): (Vec<&str>, Vec<&str>) = cells.partition(|cell| looks_like_a_number(cell));
            let usual = if numbers.len() > texts.len() { numbers } else { texts };
            usual.first().copied().unwrap_or("")
        };
        (0..rows.iter().map(|row| row.cells.len()).max().unwrap_or(0)).map(first_in).collect()
    }

    /// With the header in these rows.
    fn layout(&self, top: usize, last: usize) -> Layout {
        let titles = self.rows[..top].iter().map(|row| row.cells.clone());
        Layout {
            separator: self.separator,
            header: self.rows[last].cells.clone(),
            header_line: self.rows[top].line,
            header_rows: self.rows[top..=last].iter().map(|row| row.cells.clone()).collect(),
            body: self.rows[last].end,
            notes: titles.chain(self.notes.iter().cloned()).chain(self.footer(self.rows[last].end)).collect(),
            example: self.example(last + 1),
            example_line: self.rows.get(last + 1).unwrap_or(&self.rows[last]).line,
            across: None,
        }
    }

    /// The last lines, as far as each is a sentence in a single cell.
    fn footer(&self, body: Position) -> impl Iterator<Item = Vec<String>> {
        let separator = char::from(self.separator);
        let lines =
            self.sheet.text[body.byte..].lines().rev().map(move |line| line.trim_matches([separator, ' ', '"']));
        let is_sentence = move |line: &&str| !line.contains(separator) && first_reading(line).is_none();
        lines
            .filter(|line| !line.is_empty())
            .take(MAX_FOOTER_LINES)
            .take_while(is_sentence)
            .map(|line| vec![line.into()])
    }
}
