//! What the titles, the metadata and the footer of a table say of it.

use jiff::civil::Date;

use crate::domain::error::{Result, bad_input};
use crate::domain::settings::DateOrder;
use crate::domain::text::{listed, quoted};
use crate::formats::notation::currencies::Currency;
use crate::formats::notation::instants::{Stamp, order_of};
use crate::formats::notation::numbers::{is_blank, looks_like_a_number};
use crate::formats::notation::periods::length_seconds;
use crate::formats::notation::time_cells::{Interval, first_reading};
use crate::formats::notation::time_headings::{Edge, TimeHeading, ZONE, time_words};
use crate::formats::notation::units::{Measure, Unit};
use crate::formats::notation::words::{Vocabulary, words};
use crate::formats::notation::zones::{Setting, Zone, offset_seconds};
use crate::formats::table::Table;

pub const UNIT_KEYS: Vocabulary = Vocabulary("unit units einheit unité eenheid enhet unidad uom");
pub const CURRENCY_KEYS: Vocabulary = Vocabulary("currency ccy währung devise valuta moneda");
const RESOLUTION_KEYS: Vocabulary = Vocabulary("resolution auflösung granularity interval");
/// They date the file, and say nothing of the times in it.
const SAVING: Vocabulary = Vocabulary(
    "exported export downloaded created generated saved printed updated stand erstellt exportiert retrieved",
);
const ISSUING: Vocabulary = Vocabulary("issued issue emisión emision run init published");
const STAMPS: Vocabulary =
    Vocabulary("interval intervals period periods hour timestamp timestamps stamps times label zeitstempel intervall");
const MAX_CELLS_OF_A_NOTE: usize = 50;
const MAX_NOTE_BYTES: usize = 1000;

/// A key with its value, or a text with no key.
struct Statement {
    key: String,
    value: String,
}

pub struct Notes {
    statements: Vec<Statement>,
}

pub struct NotedUnit {
    pub unit: Unit,
    /// Those around it, which may name the series that it is for.
    pub words: Vec<String>,
    /// It has a key such as `Unit`, so that it must not be passed over.
    pub is_keyed: bool,
}

impl Notes {
    pub fn of(table: &Table<'_>) -> Self {
        let shortened =
            |cell: &String| cell[..cell.floor_char_boundary(MAX_NOTE_BYTES)].trim_start_matches(['#', ' ']).to_owned();
        let filled = |row: &Vec<String>| {
            row.iter().map(shortened).filter(|cell| !cell.is_empty()).take(MAX_CELLS_OF_A_NOTE).collect()
        };
        let rows: Vec<Vec<String>> = table.notes().iter().map(filled).collect();
        let mut statements = Vec::new();
        let mut rest = &rows[..];
        while let [row, below @ ..] = rest {
            rest = below;
            match (&row[..], below) {
                (keys, [values, further @ ..]) if are_keys_over(keys, values) => {
                    statements.extend(keys.iter().zip(values).map(|(key, value)| Statement::new(key, value)));
                    rest = further;
                }
                ([key, value], _) if !key.trim_end_matches(':').contains([':', '=']) => {
                    statements.push(Statement::new(key, value))
                }
                (cells, _) => statements.extend(cells.iter().map(|cell| Statement::of_cell(cell))),
            }
        }
        Self { statements }
    }

    pub fn mention(&self, wanted: Vocabulary) -> bool {
        self.statements.iter().any(|statement| wanted.is_in(&statement.text()))
    }

    pub fn mention_in_a_row(&self, wanted: &[String]) -> bool {
        let has_them = |statement: &Statement| words(&statement.text()).windows(wanted.len()).any(|row| row == wanted);
        !wanted.is_empty() && self.statements.iter().any(has_them)
    }

    /// An offset comes before a zone's name, as a table that gives both keeps that offset throughout.
    pub fn zone(&self) -> Result<Option<Zone>> {
        let is_of_offset =
            |key: &str| Vocabulary("offset").is_in(key) && Vocabulary("utc gmt time tz timezone").is_in(key);
        let is_of_zone = |key: &str| ZONE.is_in(key) || words(key).ends_with(&["time".into(), "zone".into()]);
        let with_key = |is_key: &dyn Fn(&str) -> bool| {
            self.statements.iter().find(|statement| is_key(&statement.key) && !is_blank(&statement.value))
        };
        if let Some(statement) = with_key(&is_of_offset).or(with_key(&is_of_zone)) {
            return statement.as_zone();
        }
        let about_rows = self.statements.iter().filter(|statement| !statement.dates_the_file());
        let mut zones: Vec<Zone> =
            about_rows.filter_map(|about| Zone::named_in(&about.text(), Setting::Prose)).collect();
        zones.dedup_by(|one, other| one.clock == other.clock);
        if zones.len() > 1 {
            return Err(bad_input!("its notes name the zones {}", listed(zones.iter().map(|zone| &zone.name))));
        }
        Ok(zones.pop())
    }

    /// As in "Timestamps mark the end of each interval". "Period end: 2027-01-19" is the table's extent.
    pub fn edge(&self) -> Option<Edge> {
        let edge_in = |text: String| {
            let words = time_words(&text);
            let has = |known: Vocabulary| words.iter().any(|word| known.has(word));
            let is_about_stamps = has(STAMPS) && !text.split_whitespace().any(|word| first_reading(word).is_some());
            let says_start = has(Vocabulary("start starting beginning beginn anfang left following"));
            match [says_start, has(Vocabulary("end ending ende right preceding"))] {
                [true, false] if is_about_stamps => Some(Edge::Start),
                [false, true] if is_about_stamps => Some(Edge::End),
                _ => None,
            }
        };
        self.statements.iter().map(Statement::text).find_map(edge_in)
    }

    pub fn row_seconds(&self) -> Option<i64> {
        let keyed = self.statements.iter().filter(|statement| RESOLUTION_KEYS.is_in(&statement.key));
        keyed.filter_map(|statement| length_seconds(&statement.value)).next()
    }

    pub fn date_order(&self) -> Option<DateOrder> {
        self.statements.iter().find_map(|statement| statement.text().split_whitespace().find_map(order_of))
    }

    pub fn issued(&self, order: Option<DateOrder>) -> Option<Stamp> {
        let keyed = self.statements.iter().filter(|statement| ISSUING.is_in(&statement.key));
        keyed.filter_map(|statement| Stamp::read(&statement.value, order).ok()).next()
    }

    /// The day of a table whose rows have only hours.
    pub fn delivery_date(&self, order: Option<DateOrder>) -> Result<Option<Date>> {
        let mut dates = Vec::new();
        for statement in self.statements.iter().filter(|statement| !statement.is_about_the_file()) {
            let text = statement.text();
            let pieces = text.split_whitespace().map(|word| word.trim_matches(|sign: char| !sign.is_alphanumeric()));
            for piece in
                pieces.chain([Interval::of(&statement.value).start]).filter(|piece| first_reading(piece).is_some())
            {
                dates.push(Stamp::read(piece, order)?.wall.date());
            }
        }
        dates.sort();
        dates.dedup();
        if dates.len() > 1 {
            return Err(bad_input!("its title has the days {}; keep the delivery day alone", listed(dates)));
        }
        Ok(dates.pop())
    }

    pub fn units(&self) -> Vec<NotedUnit> {
        self.statements.iter().flat_map(Statement::units).collect()
    }
}

/// As in Open-Meteo's block, where one row has the keys and the next their values.
fn are_keys_over(keys: &[String], values: &[String]) -> bool {
    let is_known =
        |key: &String| [UNIT_KEYS, CURRENCY_KEYS, ZONE, Vocabulary("offset")].iter().any(|known| known.is_in(key));
    let are_plain = keys.iter().all(|key| !key.contains([':', '=']) && !looks_like_a_number(key));
    keys.len() == values.len() && are_plain && (keys.len() > 2 || (keys.len() == 2 && is_known(&keys[1])))
}

impl Statement {
    fn new(key: &str, value: &str) -> Self {
        Self { key: key.trim_end_matches(':').trim().into(), value: value.trim().into() }
    }

    fn of_cell(cell: &str) -> Self {
        match cell.split_once([':', '=']).filter(|(key, _)| !key.ends_with(char::is_numeric)) {
            Some((key, value)) => Self::new(key, value),
            None => Self::new("", cell),
        }
    }

    fn text(&self) -> String {
        format!("{}, {}", self.key, self.value)
    }

    fn is_about_the_file(&self) -> bool {
        let text = self.text();
        (SAVING.is_in(&text) || ISSUING.is_in(&text)) && !TimeHeading::read(&text).is_target
    }

    /// As "Exported 19.01.2027 10:00 UTC" does.
    fn dates_the_file(&self) -> bool {
        let text = self.text();
        self.is_about_the_file() && text.contains(':') && !Vocabulary("times timestamps zeiten").is_in(&text)
    }

    fn as_zone(&self) -> Result<Option<Zone>> {
        let Self { key, value } = self;
        let says = |words: &'static str| Vocabulary(words).is_in(key);
        let unit_seconds = if says("seconds s") {
            1.0
        } else if says("minutes min") {
            60.0
        } else {
            3600.0
        };
        let by_number = || {
            value
                .parse::<f64>()
                .ok()
                .filter(|count| count.is_finite())
                .and_then(|count| Zone::fixed((count * unit_seconds) as i32))
        };
        match by_number()
            .or_else(|| offset_seconds(value).and_then(Zone::fixed))
            .or_else(|| Zone::named_in(value, Setting::AboutTime))
        {
            None if !Vocabulary("local time ortszeit").covers(value) => {
                Err(bad_input!("its {} is {}, which is not a known zone", quoted(key), quoted(value)))
            }
            zone => Ok(zone),
        }
    }

    fn units(&self) -> Vec<NotedUnit> {
        let keyed = |unit: Unit| vec![NotedUnit { unit, words: words(&self.key), is_keyed: true }];
        let ends_in = |keys: Vocabulary| words(&self.key).last().is_some_and(|last| keys.has(last));
        // "Capacity (kW): 500" is a figure of its own.
        if is_blank(&self.value) || looks_like_a_number(&self.value) {
            return Vec::new();
        }
        if ends_in(CURRENCY_KEYS) {
            let named = Unit { measure: Measure::Money(Currency::named(&self.value)), text: self.value.clone() };
            return keyed(Unit::in_brackets(&self.value).unwrap_or(named));
        }
        // "Unit: Block 2" names a plant.
        if let Some(unit) = Unit::in_brackets(&self.value).filter(|_| ends_in(UNIT_KEYS) && !self.value.contains(',')) {
            return keyed(unit);
        }
        let is_telling = |unit: &Unit, piece: &str| match unit.measure {
            Measure::Unknown => unit.text.contains('/'),
            Measure::Share(_) => piece.contains(" in ") || piece.contains(['(', '[']),
            _ => true,
        };
        let text = format!("{} {}", self.key, self.value);
        let pieces = if Unit::mentions(&text).len() > 1 { self.text() } else { text };
        let mut units = Vec::new();
        for piece in pieces.split([',', ';']) {
            let mentions = Unit::mentions(piece)
                .into_iter()
                .filter(|found| !found.follows_a_number && is_telling(&found.unit, piece));
            units.extend(mentions.map(|found| NotedUnit { unit: found.unit, words: words(piece), is_keyed: false }));
        }
        units
    }
}
