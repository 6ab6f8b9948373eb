//! One series, written in a random dialect, reads back as the same values.

use std::sync::Arc;

use jiff::civil::{Date, date};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType};
use parquet::file::writer::SerializedFileWriter;
use proptest::prelude::*;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use super::{PRICE, read_bytes};
use crate::formats::cells::tests::ods_of;
use crate::formats::meaning::declared::Declared;
use crate::testing;

const DAYS: [Date; 4] = [date(2027, 1, 19), date(2027, 3, 28), date(2027, 7, 20), date(2027, 10, 31)];

#[derive(Debug, Clone)]
enum Cell {
    Text(String),
    Number(f64),
    Time(jiff::civil::DateTime),
}

/// A table before it is put into a container.
#[derive(Debug)]
struct Written {
    titles: Vec<String>,
    header: Vec<Vec<String>>,
    rows: Vec<Vec<Cell>>,
}

/// How the rows say when they are.
struct Timing {
    headings: Vec<String>,
    title: Option<String>,
    cells: Box<dyn Fn(Timestamp) -> Vec<Cell>>,
}

fn one_of<T: Copy>(random: &mut ChaCha8Rng, choices: &[T]) -> T {
    *choices.choose(random).unwrap()
}

fn brussels() -> TimeZone {
    TimeZone::get("Europe/Brussels").unwrap()
}

/// Each row has its own, so that a shift by any time shows.
fn price_at(start: Timestamp) -> f64 {
    (start.as_second() / 900 % 1000) as f64 * 1.125 - 100.0
}

fn text(cell: impl ToString) -> Cell {
    Cell::Text(cell.to_string())
}

fn by_stamps(random: &mut ChaCha8Rng, row: SignedDuration) -> Timing {
    let (zone_name, zone) = match one_of(random, &["", "UTC", "CET", "UTC+2", "Europe/Lisbon", "EET"]) {
        name @ ("" | "CET") => (name, brussels()),
        "UTC+2" => ("UTC+2", TimeZone::fixed(jiff::tz::offset(2))),
        "EET" => ("EET", TimeZone::get("Europe/Helsinki").unwrap()),
        name => (name, TimeZone::get(name).unwrap()),
    };
    let is_end = random.random_bool(0.4);
    let names: &[&str] =
        if is_end { &["period_end", "Interval Ending", "Zeit bis"] } else { &["time", "Start", "ds", "Datum von"] };
    let mut heading = one_of(random, names).to_owned();
    let is_in_title = !zone_name.is_empty() && random.random_bool(0.4);
    if !zone_name.is_empty() && !is_in_title {
        heading += &format!(" ({zone_name})");
    }
    let title = is_in_title.then(|| format!("{}{zone_name}", one_of(random, &["Time zone: ", "# All times are in "])));
    let form = random.random_range(if heading.starts_with("ds") { 2..10 } else { 0..10 });
    let format = one_of(random, &["%F %T", "%d.%m.%Y %H:%M", "%m/%d/%Y %-I:%M %p", "%d/%m/%Y %H:%M", "%Y/%m/%d %H:%M"]);
    let headings = if form == 2 { vec!["Date".into(), heading] } else { vec![heading] };
    let cells = move |start: Timestamp| {
        let at = (if is_end { start + row } else { start }).to_zoned(zone.clone());
        let serial = at.datetime().duration_since(date(1899, 12, 30).at(0, 0, 0, 0)).as_secs_f64() / 86_400.0;
        match form {
            0 => vec![Cell::Number((serial * 1e5).round() / 1e5)],
            1 => vec![text(at.timestamp().as_millisecond())],
            2 => vec![text(at.strftime("%d.%m.%Y")), text(at.strftime("%H:%M"))],
            3 => vec![text(at.strftime("%FT%T%:z"))],
            4 if !is_end => vec![text(format!("{} - {}", at.strftime(format), (&at + row).strftime(format)))],
            5 | 6 => vec![Cell::Time(at.datetime())],
            _ => vec![text(at.strftime(format))],
        }
    };
    Timing { headings, title, cells: Box::new(cells) }
}

fn by_numbers(random: &mut ChaCha8Rng, row: SignedDuration) -> Timing {
    let is_hourly = row.as_hours() == 1;
    let follows_clock = is_hourly && random.random();
    let (heading, first) = one_of(
        random,
        if is_hourly {
            &[("Hour Ending", 1), ("Hour", 0), ("HE", 1), ("Stunde", 1)]
        } else {
            &[("Settlement Period", 1), ("period", 0)]
        },
    );
    let cells = move |start: Timestamp| {
        let at = start.to_zoned(brussels());
        let elapsed = at.duration_since(&at.start_of_day().unwrap()).as_secs() / row.as_secs();
        vec![text(at.date()), text(first + if follows_clock { at.hour().into() } else { elapsed })]
    };
    Timing { headings: vec!["Delivery date".into(), heading.into()], title: None, cells: Box::new(cells) }
}

/// Three days around `day`. A table of records has no room for titles, or for a second row of headings.
fn written(random: &mut ChaCha8Rng, day: Date, row: SignedDuration, is_records: bool) -> Written {
    let mut timing = if random.random_bool(0.3) { by_numbers(random, row) } else { by_stamps(random, row) };
    while is_records && timing.title.is_some() {
        timing = by_stamps(random, row);
    }
    let (unit, size) =
        one_of(random, &[("EUR/MWh", 1.0), ("€/MWh", 1.0), ("ct/kWh", 10.0), ("€ct/kWh", 10.0), ("EUR/kWh", 1000.0)]);
    let mut titles = Vec::from_iter(timing.title);
    let mut header = timing.headings;
    let mut labels = Vec::new();
    let mut unit_row = None;
    match random.random_range(if is_records { 0..3 } else { 0..5 }) {
        0 => header.push(format!("Price [{unit}]")),
        1 => header.push(format!("price in {unit}")),
        2 => {
            header.extend(["series", "unit", "value"].map(String::from));
            labels = vec![text("price"), text(unit)];
        }
        3 => {
            titles.push(format!("Unit: {unit}"));
            header.push("price".into());
        }
        _ => {
            unit_row = Some([vec![String::new(); header.len()], vec![unit.into()]].concat());
            header.push("PRICE".into());
        }
    }
    if !is_records && random.random() {
        titles.insert(0, "Exported 02.01.2027 09:15 UTC".into());
    }
    let midnight = |date: Date| date.to_zoned(brussels()).unwrap().timestamp();
    let starts = std::iter::successors(Some(midnight(day - 1.day())), |&start| Some(start + row));
    let cells = |start| [(timing.cells)(start), labels.clone(), vec![Cell::Number(price_at(start) / size)]].concat();
    let mut rows: Vec<Vec<Cell>> = starts.take_while(|&start| start < midnight(day + 2.days())).map(cells).collect();
    if random.random_bool(0.3) {
        rows.reverse();
    }
    Written { titles, header: std::iter::once(header).chain(unit_row).collect(), rows }
}

impl Written {
    fn all_rows(&self) -> impl Iterator<Item = Vec<Cell>> {
        let titles = self.titles.iter().map(|title| vec![text(title)]);
        titles.chain(self.header.iter().map(|row| row.iter().map(text).collect())).chain(self.rows.iter().cloned())
    }

    fn csv(&self, random: &mut ChaCha8Rng) -> Vec<u8> {
        let (separator, mark) =
            one_of(random, &[(b',', "."), (b';', ","), (b';', "."), (b'\t', ","), (b'|', "."), (b',', ",")]);
        let mut writer = csv::WriterBuilder::new().delimiter(separator).flexible(true).from_writer(Vec::new());
        let shown = |cell: Cell| match cell {
            Cell::Text(text) => text,
            Cell::Number(number) => number.to_string().replace('.', mark),
            Cell::Time(wall) => wall.to_string(),
        };
        self.all_rows().for_each(|row| writer.write_record(row.into_iter().map(shown)).unwrap());
        let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();
        match random.random_range(0..3) {
            0 => encoding_rs::WINDOWS_1252.encode(&text.replace('\n', "\r\n")).0.into(),
            1 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => text.into(),
        }
    }

    fn xlsx(&self) -> Vec<u8> {
        let mut book = Workbook::new();
        book.add_worksheet().write(0, 0, "Read me").unwrap();
        let sheet = book.add_worksheet();
        let as_time = Format::new().set_num_format("dd.mm.yy hh:mm");
        for (cells, row) in self.all_rows().zip(1..) {
            for (cell, column) in cells.into_iter().zip(1..) {
                match cell {
                    Cell::Text(text) => sheet.write(row, column, text),
                    Cell::Number(number) => sheet.write(row, column, number),
                    Cell::Time(wall) => sheet.write_with_format(
                        row,
                        column,
                        ExcelDateTime::parse_from_str(&wall.to_string()).unwrap(),
                        &as_time,
                    ),
                }
                .unwrap();
            }
        }
        book.save_to_buffer().unwrap()
    }

    fn ods(&self) -> Vec<u8> {
        let cell = |cell: Cell| match cell {
            Cell::Text(text) => {
                format!(r#"<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>"#)
            }
            Cell::Number(number) => format!(r#"<table:table-cell office:value-type="float" office:value="{number}"/>"#),
            Cell::Time(wall) => format!(r#"<table:table-cell office:value-type="date" office:date-value="{wall}"/>"#),
        };
        let row = |cells: Vec<Cell>| {
            format!("<table:table-row>{}</table:table-row>", cells.into_iter().map(cell).collect::<String>())
        };
        ods_of(&self.all_rows().map(row).collect::<String>())
    }

    fn json(&self, random: &mut ChaCha8Rng) -> Vec<u8> {
        let value = |cell: &Cell| match cell {
            Cell::Text(text) => serde_json::json!(text),
            Cell::Number(number) => serde_json::json!(number),
            Cell::Time(wall) => serde_json::json!(wall),
        };
        let names = || self.header[0].iter().cloned();
        let record = |row: &Vec<Cell>| serde_json::Value::from_iter(names().zip(row.iter().map(value)));
        let column = |place: usize| serde_json::Value::from_iter(self.rows.iter().map(|row| value(&row[place])));
        let records: Vec<_> = self.rows.iter().map(record).collect();
        let text = match random.random_range(0..4) {
            0 => serde_json::json!(records).to_string(),
            1 => serde_json::json!({"source": "a test", "result": {"data": records}}).to_string(),
            2 => records.iter().map(|record| format!("{record}\n")).collect(),
            _ => serde_json::Value::from_iter(names().zip((0..).map(column))).to_string(),
        };
        text.into()
    }

    fn parquet(&self) -> Vec<u8> {
        use parquet::basic::{ConvertedType, Repetition, Type as Physical};
        use parquet::schema::types::Type;
        let field = |(name, cell): (&String, &Cell)| {
            let field = match cell {
                Cell::Number(_) => Type::primitive_type_builder(name, Physical::DOUBLE),
                _ => Type::primitive_type_builder(name, Physical::BYTE_ARRAY).with_converted_type(ConvertedType::UTF8),
            };
            Arc::new(field.with_repetition(Repetition::REQUIRED).build().unwrap())
        };
        let schema = Type::group_type_builder("table")
            .with_fields(self.header[0].iter().zip(&self.rows[0]).map(field).collect());
        let mut file =
            SerializedFileWriter::new(Vec::new(), Arc::new(schema.build().unwrap()), Default::default()).unwrap();
        let mut group = file.next_row_group().unwrap();
        for place in 0..self.header[0].len() {
            let (mut numbers, mut texts) = (Vec::new(), Vec::<ByteArray>::new());
            for row in &self.rows {
                match &row[place] {
                    Cell::Number(number) => numbers.push(*number),
                    Cell::Text(text) => texts.push(text.as_str().into()),
                    Cell::Time(wall) => texts.push(wall.to_string().as_str().into()),
                }
            }
            let mut column = group.next_column().unwrap().unwrap();
            if numbers.is_empty() {
                column.typed::<ByteArrayType>().write_batch(&texts, None, None).unwrap();
            } else {
                column.typed::<DoubleType>().write_batch(&numbers, None, None).unwrap();
            }
            column.close().unwrap();
        }
        group.close().unwrap();
        file.into_inner().unwrap()
    }
}

proptest! {
    #![proptest_config(testing::seeded(600))]

    #[test]
    fn a_series_reads_back_the_same_from_any_dialect(seed: u64) {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let container = one_of(random, &["csv", "csv", "xlsx", "ods", "json", "parquet"]);
        let row = SignedDuration::from_mins(one_of(random, &[15, 30, 60, 60]));
        let date = one_of(random, &DAYS);
        let table = written(random, date, row, ["json", "parquet"].contains(&container));
        let bytes = match container {
            "csv" => table.csv(random),
            "xlsx" => table.xlsx(),
            "ods" => table.ods(),
            "json" => table.json(random),
            _ => table.parquet(),
        };
        let dialect = format!("{container} {date}: {:?} {:?} {:?}", table.titles, table.header, &table.rows[..2]);

        let site = testing::site();
        let day = site.calendar().day(date).unwrap();
        let read = read_bytes(&site, &Declared::default(), bytes).and_then(|contents| {
            let prices = contents.forecast.series[PRICE].point.as_ref().unwrap().day(&site, &day)?;
            Ok((prices, contents.readings()))
        });
        let (prices, readings) = read.map_err(|error| TestCaseError::fail(format!("{dialect}: {error}")))?;
        prop_assert_eq!(&readings[0].resolution_minutes, &[row.as_mins() as f64], "{}", dialect);
        for (step, price) in prices.into_iter().enumerate() {
            let row_start = day.step_start(step - step % (row.as_mins() as usize / 15));
            prop_assert!((price - price_at(row_start)).abs() < 1e-9, "{dialect}: step {step} has {price}");
        }
    }
}
