//! Joins a header of several rows into one heading for each column.

use crate::formats::notation::numbers::is_blank;
use crate::formats::notation::roles::Label;
use crate::formats::notation::units::Unit;
use crate::formats::notation::words::{Vocabulary, brackets};
use crate::formats::notation::zones::{Setting, Zone};

/// What may stand over the times in a row of units.
pub const UNIT_ROW_LABELS: Vocabulary = Vocabulary("unit units einheit dd mm yyyy yy hh ss tt jjjj /");

fn cell_of(row: &[String], column: usize) -> &str {
    row.get(column).map_or("", String::as_str)
}

/// Whether the row holds units for the headings of another.
pub fn has_units(row: &[String], time_column: usize) -> bool {
    let over_times = cell_of(row, time_column);
    let is_zone_alone = !over_times.contains([' ', '_']) && Zone::named_in(over_times, Setting::Prose).is_some();
    let is_no_heading = is_blank(over_times)
        || over_times.starts_with(['[', '('])
        || UNIT_ROW_LABELS.covers(over_times)
        || is_zone_alone;
    let is_unit = |cell: &String| Unit::read(cell).is_some() || (cell.starts_with('[') && cell.ends_with(']'));
    is_no_heading && row.iter().any(is_unit)
}

/// Such as `pv P10 [kW]`. An upper name that spans columns, as in merged cells, is repeated.
pub fn joined(rows: &[Vec<String>], time_column: usize) -> Vec<String> {
    if let [only] = rows {
        return only.clone();
    }
    let (unit_rows, name_rows): (Vec<_>, Vec<_>) = rows.iter().partition(|row| has_units(row, time_column));
    let mut header = vec![String::new(); rows.iter().map(Vec::len).max().unwrap_or(0)];
    for (place, row) in name_rows.iter().enumerate() {
        let mut spanning = "";
        for (column, heading) in header.iter_mut().enumerate() {
            let has_name_below = name_rows.get(place + 1).is_some_and(|below| !cell_of(below, column).is_empty());
            let cell = cell_of(row, column);
            let name = if cell.is_empty() && has_name_below && column != time_column { spanning } else { cell };
            spanning = if column == time_column { "" } else { name };
            let addition = if heading.is_empty() {
                name
            } else if is_blank(name) {
                ""
            } else {
                without_quantity(name)
            };
            *heading = format!("{heading} {addition}").trim().into();
        }
    }
    for row in unit_rows {
        for (column, heading) in header.iter_mut().enumerate() {
            let unit = cell_of(row, column).trim_matches(['[', ']', '(', ')', '-', '–']);
            if !unit.is_empty() && !UNIT_ROW_LABELS.covers(unit) {
                *heading = format!("{heading} [{unit}]").trim().into();
            }
        }
    }
    header
}

/// Of `Preis (EUR/MWh)` below a name, only the unit adds anything.
fn without_quantity(cell: &str) -> &str {
    let unit = brackets(cell).find(|found| Unit::in_brackets(found.inside).is_some());
    unit.filter(|found| Label::read(&cell[..found.span.start]).is_none()).map_or(cell, |found| &cell[found.span])
}
