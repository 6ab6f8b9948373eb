//! The targets that read a table over time, from each container.

use std::io::{Cursor, Read, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::SAMPLE;
use crate::domain::error::Result;
use crate::forecast::{Dependence, History, Recipe};
use crate::formats::cells::Book;
use crate::formats::meaning::declared::Declared;
use crate::formats::series_table::{Contents, SeriesReader};

pub const XLSX: &[u8] = include_bytes!("../tests/data/prices.xlsx");
const ODS: &[u8] = include_bytes!("../tests/data/prices.ods");
const XLSX_SHEET: &str = "xl/worksheets/sheet1.xml";
const ODS_CONTENT: &str = "content.xml";

pub fn series(bytes: &[u8]) -> Result<()> {
    let site = SAMPLE.site();
    let mut contents = Contents::empty(site.series().len());
    let reader = SeriesReader { site, wanted: site.series(), declared: &Declared::default(), heeds_gate: true };
    reader.add(&Book::parse(bytes.into())?, "fuzz", &mut contents)?;
    contents.summary();
    let dependence = Dependence { memory_hours: 1.0, correlation: 0.0, pairs: Vec::new() };
    let recipe = Recipe { count: 2, seed: 1, window_days: None, dependence };
    let forecast = &contents.forecast;
    for timeline in forecast.series.iter().filter_map(|columns| columns.point.as_ref()) {
        timeline.day(site, SAMPLE.day())?;
    }
    forecast.scenarios(&History::new(site, forecast)?, site, SAMPLE.day(), &recipe).map(drop)
}

pub fn series_seed() -> Vec<u8> {
    "Time zone;CET\nDate;Time;Issued;Wind 10 P10;wind_10 P90;price\n;;;kW;MW;ct/kWh\n\
     31/10/2027;2:00;2027-10-30 09:00;1,5;0,3;-\n31/10/2027;2:00;2027-10-30 09:00;2;0,4;7\n"
        .into()
}

pub fn long_seed() -> Vec<u8> {
    "date,hour ending,period,series,quantile,member,unit,sequence,value\n\
     2027-10-31,3A,1,wind_10,0.1,a,kW,1,5\n2027-10-31,3B,4,price,,b,EUR/MWh,2,7\n"
        .into()
}

pub fn day_table_seed() -> Vec<u8> {
    let row = |cell: fn(u32) -> String| (1..=25).map(cell).collect::<Vec<_>>().join(";");
    let hours = row(|hour| format!("H{hour}"));
    let values = row(|hour| format!("{hour},5"));
    format!("OMIE;Issued: 30/10/2027 - 13:20;31/10/2027\n\n;{hours}\nprice (EUR/MWh);{values}\n").into()
}

pub fn json_seed() -> Vec<u8> {
    r#"{"utc_offset_seconds": 0, "hourly_units": {"wind_10": "kW"}, "other": {"a": [{"b": 1}]},
        "hourly": {"time": ["2027-10-31T00:00", 1824944400], "wind_10": [1.5, null], "price": [7, "8"]}}"#
        .into()
}

/// A mutated archive fails its checksums at once, so the bytes are the part that has the cells.
pub fn xlsx(bytes: &[u8]) -> Result<()> {
    series(&with_part(XLSX, XLSX_SHEET, bytes))
}

pub fn ods(bytes: &[u8]) -> Result<()> {
    series(&with_part(ODS, ODS_CONTENT, bytes))
}

pub fn xlsx_seed() -> Vec<u8> {
    part_of(XLSX, XLSX_SHEET)
}

pub fn ods_seed() -> Vec<u8> {
    part_of(ODS, ODS_CONTENT)
}

fn part_of(archive: &[u8], name: &str) -> Vec<u8> {
    let mut part = Vec::new();
    ZipArchive::new(Cursor::new(archive)).unwrap().by_name(name).unwrap().read_to_end(&mut part).unwrap();
    part
}

fn with_part(archive: &[u8], name: &str, content: &[u8]) -> Vec<u8> {
    let mut old = ZipArchive::new(Cursor::new(archive)).unwrap();
    let mut new = ZipWriter::new(Cursor::new(Vec::new()));
    let replaced = old.index_for_name(name);
    for index in (0..old.len()).filter(|&index| Some(index) != replaced) {
        new.raw_copy_file(old.by_index_raw(index).unwrap()).unwrap();
    }
    new.start_file(name, SimpleFileOptions::default().compression_method(CompressionMethod::Stored)).unwrap();
    new.write_all(content).unwrap();
    new.finish().unwrap().into_inner()
}
