//! ENTSO-E's documents of prices (A44), load (A65), and wind and solar output (A69, A75), as a row for each point.
//!
//! A period has a start, an end and a resolution, all in UTC, and its points go by position from 1. On a curve of the
//! type A03, a point that is left out repeats the one before. On any other it is a gap.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use super::sheet::{Origin, Sheet, SheetWriter};
use super::xml::Element;
use crate::domain::calendar::check_year;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::quoted;
use crate::formats::notation::numbers::typed;
use crate::formats::notation::periods::length_seconds;

/// With those that are repeated. A year of quarter-hours has 35,040.
const MAX_POINTS: usize = 2_000_000;
const HEADER: [&str; 8] = ["start", "end", "series", "unit", "area", "auction", "sequence", "value"];
const REALISED: &str = "A16";
const AREAS: [&str; 4] =
    ["in_Domain.mRID", "inBiddingZone_Domain.mRID", "outBiddingZone_Domain.mRID", "out_Domain.mRID"];

/// What all points of one `TimeSeries` have in common.
struct Subject {
    name: String,
    unit: String,
    area: String,
    auction: &'static str,
    sequence: String,
    /// The element of a point that has its value.
    value_name: &'static str,
    repeats_points: bool,
}

struct Point {
    start: Timestamp,
    end: Timestamp,
    value: f64,
}

pub fn sheet(document: &Element) -> Result<Sheet> {
    check_kind(document)?;
    let mut sheet = SheetWriter::new();
    sheet.put_row(0, HEADER)?;
    let mut row = 0;
    for (series, number) in document.all("TimeSeries").zip(1..) {
        let mut write = || -> Result<()> {
            let Some(subject) = Subject::of(document, series)? else { return Ok(()) };
            let Subject { name, unit, area, auction, sequence, .. } = &subject;
            for period in series.all("Period") {
                for Point { start, end, value } in subject.points(period, MAX_POINTS - row)? {
                    row += 1;
                    let [start, end] = [start, end].map(|instant| instant.to_string());
                    sheet.put_row(row, [&start, &end, name, unit, area, *auction, sequence, &typed(value)])?;
                }
            }
            Ok(())
        };
        write().map_err(|error| error.at(format_args!("TimeSeries {number}")))?;
    }
    if row == 0 {
        return Err(bad_input!("the document has no points; download it again, for the day that is wanted"));
    }
    Ok(sheet.finish(Origin::MarketDocument))
}

fn check_kind(document: &Element) -> Result<()> {
    if document.name == "Acknowledgement_MarketDocument" {
        let reason = document.text_at("Reason/text").unwrap_or_default();
        return Err(bad_input!("it is ENTSO-E's answer that it has no data to give: {}", quoted(reason)));
    }
    match document.text_at("type") {
        Some("A44" | "A65" | "A69" | "A75") => Ok(()),
        other => Err(bad_input!(
            "it is XML, {} of the type {}; give one of ENTSO-E's documents A44, A65, A69 or A75, or a table",
            quoted(&document.name),
            quoted(other.unwrap_or_default())
        )),
    }
}

fn required<'a>(element: &'a Element, path: &str) -> Result<&'a str> {
    element.text_at(path).ok_or_else(|| bad_input!("{} has no {path}; download the document again", element.name))
}

impl Subject {
    /// None for a series that has been cancelled, or that is about other plants.
    fn of(document: &Element, series: &Element) -> Result<Option<Self>> {
        let kind = required(document, "type")?;
        let Some(name) = name_of(kind, series).filter(|_| series.text_at("cancelledTS") != Some("A01")) else {
            return Ok(None);
        };
        let is_price = kind == "A44";
        let role = match document.text_at("process.processType") {
            _ if is_price => "",
            Some(REALISED) => " actual",
            _ => " forecast",
        };
        let unit = if is_price {
            let per = series.text_at("price_Measure_Unit.name").or(series.text_at("price_Measurement_Unit.name"));
            format!("{}/{}", required(series, "currency_Unit.name")?, unit_of(per.unwrap_or("MWH")))
        } else {
            let code = series.text_at("quantity_Measurement_Unit.name");
            unit_of(code.map_or_else(|| required(series, "quantity_Measure_Unit.name"), Ok)?).into()
        };
        let repeats_points = match series.text_at("curveType") {
            None | Some("A01") => false,
            Some("A03") => true,
            Some(other) => return Err(bad_input!("its curveType is {}; give A01 or A03", quoted(other))),
        };
        let is_intraday = series.text_at("contract_MarketAgreement.type") == Some("A07");
        Ok(Some(Self {
            name: format!("{name}{role}"),
            unit,
            area: AREAS.iter().find_map(|path| series.text_at(path)).unwrap_or_default().into(),
            auction: if !is_price {
                ""
            } else if is_intraday {
                "intraday"
            } else {
                "day-ahead"
            },
            sequence: series.text_at("classificationSequence_AttributeInstanceComponent.position").unwrap_or("").into(),
            value_name: if is_price { "price.amount" } else { "quantity" },
            repeats_points,
        }))
    }

    fn points(&self, period: &Element, most: usize) -> Result<Vec<Point>> {
        let start = instant_at(period, "timeInterval/start")?;
        let end = instant_at(period, "timeInterval/end")?;
        let resolution = required(period, "resolution")?;
        let seconds = length_seconds(resolution).filter(|seconds| *seconds <= 3600);
        let seconds =
            seconds.ok_or_else(|| bad_input!("its resolution is {}; give PT60M or finer", quoted(resolution)))?;
        let count = usize::try_from((end.as_second() - start.as_second()) / seconds).unwrap_or(0);
        if count > most {
            return Err(bad_input!("the document has more than the limit of {MAX_POINTS} points; split it"));
        }
        let given = self.values_by_position(period, count)?;
        let start_of = |position: usize| start + SignedDuration::from_secs((position as i64 - 1) * seconds);
        let point_at =
            |position: usize, value: f64| Point { start: start_of(position), end: start_of(position + 1), value };
        let mut points = Vec::new();
        for (&position, &value) in &given {
            let next = given.range(position + 1..).next().map_or(count + 1, |(&next, _)| next);
            let until = if self.repeats_points { next } else { position + 1 };
            points.extend((position..until).map(|position| point_at(position, value)));
        }
        Ok(points)
    }

    fn values_by_position(&self, period: &Element, count: usize) -> Result<BTreeMap<usize, f64>> {
        let mut given = BTreeMap::new();
        for point in period.all("Point") {
            let position = required(point, "position")?;
            let position = position.parse().ok().filter(|number| (1..=count).contains(number)).ok_or_else(|| {
                bad_input!("position {} is outside its period, which has {count}; download it again", quoted(position))
            })?;
            let text = required(point, self.value_name)?;
            let value = text.parse().ok().filter(|value: &f64| value.is_finite());
            let value = value.ok_or_else(|| bad_input!("position {position}: {} is not a number", quoted(text)))?;
            if given.insert(position, value).is_some_and(|earlier| earlier != value) {
                return Err(bad_input!("position {position} has two values; download it again"));
            }
        }
        Ok(given)
    }
}

fn name_of(kind: &str, series: &Element) -> Option<&'static str> {
    // In A75, a series that leaves the zone is what the plants consume.
    let is_consumed = kind == "A75" && series.text_at("outBiddingZone_Domain.mRID").is_some();
    match (kind, series.text_at("MktPSRType/psrType")) {
        ("A44", _) => Some("price"),
        ("A65", _) => Some("load"),
        _ if is_consumed => None,
        (_, Some("B16")) => Some("solar"),
        (_, Some("B18")) => Some("wind offshore"),
        (_, Some("B19")) => Some("wind onshore"),
        _ => None,
    }
}

/// From UN/CEFACT's code.
fn unit_of(code: &str) -> &str {
    match code {
        "MAW" => "MW",
        "KWT" => "kW",
        "MWH" => "MWh",
        "KWH" => "kWh",
        other => other,
    }
}

fn instant_at(period: &Element, path: &str) -> Result<Timestamp> {
    let text = required(period, path)?;
    let instant = text.parse().map_err(|_| bad_input!("{path} is {}; give it like 2027-01-18T23:00Z", quoted(text)))?;
    check_year(instant).map(|()| instant)
}
