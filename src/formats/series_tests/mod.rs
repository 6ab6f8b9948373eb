//! Tables over time, in the layouts that markets, grid operators and spreadsheets give.

mod containers;
mod dialects;
mod meaning;

use jiff::civil::{Date, date};

use super::cells::Book;
use super::meaning::declared::Declared;
use super::series_table::{Contents, SeriesReader};
use crate::domain::error::Result;
use crate::domain::settings::{DateOrder, DecimalMark};
use crate::domain::site::Site;
use crate::forecast::Forecast;
use crate::testing::{self, assert_mentions};

const LONG_DAY: Date = date(2027, 10, 31);
const PRICE: usize = 7;

/// A row for each hour of the day, made from its start in site time and its number.
fn rows(date: Date, row: impl Fn(&jiff::Zoned, usize) -> String) -> Vec<String> {
    let starts =
        std::iter::successors(date.in_tz("Europe/Brussels").ok(), |start| Some(start + jiff::Span::new().hours(1)));
    starts.take_while(|start| start.date() == date).enumerate().map(|(hour, start)| row(&start, hour)).collect()
}

pub fn read_bytes(site: &Site, declared: &Declared, bytes: Vec<u8>) -> Result<Contents> {
    let mut contents = Contents::empty(site.series().len());
    let reader = SeriesReader { site, wanted: site.series(), declared, heeds_gate: true };
    reader.add(&Book::parse(bytes)?, "file", &mut contents).map(|()| contents)
}

fn read(site: &Site, declared: &Declared, header: &str, rows: &[String]) -> Result<Forecast> {
    read_bytes(site, declared, format!("{header}\n{}\n", rows.join("\n")).into()).map(|contents| contents.forecast)
}

fn hourly(site: &Site, forecast: &Forecast, series: usize, date: Date) -> Result<Vec<f64>> {
    let values = forecast.series[series].point.as_ref().unwrap().day(site, &site.calendar().day(date)?)?;
    Ok(values.into_iter().step_by(4).collect())
}

#[test]
fn every_layout_gives_the_same_25_hours_forwards_and_backwards() {
    let site = testing::site();
    let declared = Declared { columns: vec![("price".into(), "Belgien".into())], ..Declared::default() };
    type Row<'a> = &'a dyn Fn(&jiff::Zoned, usize) -> String;
    let layouts: [(&str, Row<'_>); 7] = [
        ("Datum von;Datum bis;Polen [€/MWh] Original;Belgien [€/MWh] Original", &|at, hour| {
            format!("{};30.10.2027 02:00;-;1.{hour:03},5", at.strftime("%d.%m.%Y %H:%M"))
        }),
        ("Start date;End date;Belgien [€/MWh]", &|at, hour| {
            format!("{0};{0};1,{hour:03}.50", at.strftime("%b %-d, %Y %-I:%M %p"))
        }),
        ("Exported;31.10.2027\n\nDate\tTime\tBELGIEN (ct/kWh)", &|at, hour| {
            format!("{}\t{}", at.strftime("%d/%m/%Y\t%H:%M"), 100.05 + hour as f64 / 10.0)
        }),
        ("belgien,Resolution,Datetime", &|at, hour| format!("1{hour:03}.5,PT60M,{}", at.strftime("%FT%T%:z"))),
        ("MTU (UTC),Belgien", &|at, hour| format!("{0} - {0},1{hour:03}.5", at.timestamp().strftime("%d.%m.%Y %H:%M"))),
        ("time,Belgien\n-,ct/kWh", &|at, hour| format!("{},{}", at.strftime("%F %T"), 100.05 + hour as f64 / 10.0)),
        (",belgien_forecast", &|at, hour| format!("{},1{hour:03}.5", at.strftime("%F %T"))),
    ];
    for ((header, row), is_reversed) in layouts.into_iter().flat_map(|layout| [(layout, false), (layout, true)]) {
        let mut rows = rows(LONG_DAY, row);
        if is_reversed {
            rows.reverse();
        }
        let prices = hourly(&site, &read(&site, &declared, header, &rows).unwrap(), PRICE, LONG_DAY).unwrap();
        let is_right = |(hour, price): (usize, &f64)| (price - 1000.5 - hour as f64).abs() < 1e-9;
        assert!(prices.len() == 25 && prices.iter().enumerate().all(is_right), "{header}: {prices:?}");
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_the_key_that_decides_it() {
    let site = testing::site();
    let day = date(2027, 2, 1);
    let doubtful = rows(day, |at, _| format!("{};1,250", at.strftime("%d/%m/%Y %H:%M")));
    let with = |order, mark| {
        let site = site.with(|settings| {
            settings.files.date_order = order;
            settings.files.decimal_mark = mark;
        })?;
        hourly(&site, &read(&site, &Declared::default(), "time;price [EUR/MWh]", &doubtful)?, PRICE, day)
    };
    assert_mentions(with(None, None).unwrap_err(), &["line 2", "2027-02-01 or on 2027-01-02", "files.date_order"]);
    assert_mentions(with(Some(DateOrder::DayFirst), None).unwrap_err(), &["1250 or 1.25", "files.decimal_mark"]);
    let declared =
        [DecimalMark::Comma, DecimalMark::Point].map(|mark| with(Some(DateOrder::DayFirst), Some(mark)).unwrap()[0]);
    assert_eq!(declared, [1.25, 1250.0]);

    let refusal = |header: &str, rows: &[String]| read(&site, &Declared::default(), header, rows).unwrap_err();
    let mut shuffled = rows(LONG_DAY, |at, hour| format!("{},{hour}", at.strftime("%F %T")));
    assert_mentions(refusal("time,price [MW]", &shuffled), &["does not suit series price"]);
    assert_mentions(refusal("time,cost", &shuffled), &["--column", "\"cost\""]);
    assert_mentions(
        refusal("time,price", &[shuffled[9].clone(), shuffled[9].replace(",9", ",7")]),
        &["line 3", "both 9 and 7"],
    );
    shuffled.swap(0, 12);
    assert_mentions(refusal("time,price", &shuffled), &["not in order of time", "offset"]);
}

#[test]
fn units_come_from_the_heading_or_the_declaration_and_a_pattern_maps_many_series() {
    let site = testing::site();
    let day = date(2027, 3, 28);
    let declared = Declared {
        columns: vec![("pv_*".into(), "Sun".into())],
        units: vec![("pv_*".into(), "%".parse().unwrap())],
        scales: vec![("load_10".into(), 0.5)],
        ..Declared::default()
    };
    let rows = rows(day, |at, _| format!("{},500,50,250", at.strftime("%F %H:%M")));
    let forecast = read(&site, &declared, "time,Wind 10 [kW],Sun,load_10_kWh", &rows).unwrap();
    assert_eq!([0, 1, 2, 3].map(|series| hourly(&site, &forecast, series, day).unwrap()[22]), [0.5, 0.6, 0.5, 0.125]);
}
