//! The payloads that come in on the delivery day: what the market cleared, and measurements.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde_json::value::RawValue;

use super::messages::{Envelope, as_json_text};
use crate::domain::calendar::{DeliveryDay, check_year};
use crate::domain::delivery::{Clearing, IMBALANCE_PRICE, ImbalancePrices, Measurement, exchange_of};
use crate::domain::error::{Result, bad_input};
use crate::domain::model::{DispatchModel, Model};
use crate::domain::series::{Quantity, Series};
use crate::domain::site::Site;
use crate::domain::text::quoted;

/// Of either kind.
pub const MAX_BYTES: usize = 256 * 1024;
pub const CLEARED_FIELDS: [&str; 6] =
    ["issued_at", "price", "trade_mw", "imbalance_price", "imbalance_buy_price", "imbalance_sell_price"];
pub const MEASUREMENT_FIELDS: [&str; 4] = ["at", "series", "stored_mwh", "exchange_mw"];
/// A measured energy may lie this share of the storage's greatest capacity outside what it can hold.
const ENERGY_TOLERANCE: f64 = 0.2;
/// A trade may be rounded this far past its limit.
const ROUNDING_MW: f64 = 1e-6;

fn model_of(site: &Site) -> Result<&DispatchModel> {
    match site.model() {
        Model::Dispatch(model) => Ok(model),
        Model::Commitment(_) => Err(bad_input!("a unit commitment has no delivery day to operate")),
    }
}

/// `payload` may be the size of one that was too large to keep.
pub fn text_of(payload: Result<&[u8], usize>) -> Result<String> {
    let size = match payload {
        Ok(bytes) if bytes.len() <= MAX_BYTES => return Ok(as_json_text(bytes)?.into_owned()),
        Ok(bytes) => bytes.len(),
        Err(size) => size,
    };
    Err(bad_input!("the message has {size} bytes, and may have {MAX_BYTES}; send only what the site names"))
}

pub fn clearing(envelope: &Envelope<'_>, site: &Site, day: &DeliveryDay) -> Result<Clearing> {
    let model = model_of(site)?;
    envelope.refuse_misspelt_fields(&CLEARED_FIELDS)?;
    let issued_at = envelope.issued_at()?;
    let list = |name: &str, quantity: Quantity| per_step(envelope, name, quantity, day);
    let price = whole("price", list("price", site.series()[model.price_series].quantity)?, day)?;
    let trade_mw = whole("trade_mw", list("trade_mw", exchange_of(model))?, day)?;
    let limit_mw = model.market.max_trade_mw;
    if let Some((step, mw)) = trade_mw.iter().flatten().enumerate().find(|(_, mw)| mw.abs() > limit_mw + ROUNDING_MW) {
        return Err(bad_input!("trade_mw, {}: {mw} is beyond market.max_trade_mw, {limit_mw}", day.step_label(step)));
    }
    let [.., single, buy, sell] = CLEARED_FIELDS;
    let (buy_prices, sell_prices) = match [single, buy, sell].map(|name| list(name, IMBALANCE_PRICE)) {
        [Ok(None), Ok(None), Ok(None)] => (vec![None; day.step_count()], vec![None; day.step_count()]),
        [Ok(Some(single)), Ok(None), Ok(None)] => (single.clone(), single),
        [Ok(None), Ok(Some(buy)), Ok(Some(sell))] => (buy, sell),
        [Err(error), _, _] | [_, Err(error), _] | [_, _, Err(error)] => return Err(error),
        _ => return Err(bad_input!("give either {single}, or both {buy} and {sell}")),
    };
    let both = |(buy, sell): (Option<f64>, Option<f64>)| Some(ImbalancePrices { buy: buy?, sell: sell? });
    Ok(Clearing {
        issued_at,
        price: price.ok_or_else(|| bad_input!("price is missing; give the day-ahead price of each step or hour"))?,
        trade_mw,
        imbalance_prices: buy_prices.into_iter().zip(sell_prices).map(both).collect(),
    })
}

/// A list with a value, or null, for each step or each hour. None if the field is absent.
fn per_step(
    envelope: &Envelope<'_>,
    name: &str,
    quantity: Quantity,
    day: &DeliveryDay,
) -> Result<Option<Vec<Option<f64>>>> {
    let Some(items) = envelope.field::<Vec<&RawValue>>(name, "a list of numbers")? else { return Ok(None) };
    let series = Series { name: name.into(), quantity, substitutes: Vec::new() };
    let repeat = series.steps_per_value(day, items.len())?;
    let mut values = Vec::with_capacity(day.step_count());
    for (index, item) in items.into_iter().enumerate() {
        let value = number(item).and_then(|value| value.map(|value| quantity.accept(value)).transpose());
        let value = value.map_err(|error| error.at(format_args!("{name}, {}", day.step_label(index * repeat))))?;
        values.extend(std::iter::repeat_n(value, repeat));
    }
    Ok(Some(values))
}

fn whole(name: &str, values: Option<Vec<Option<f64>>>, day: &DeliveryDay) -> Result<Option<Vec<f64>>> {
    let given = |(step, value): (usize, Option<f64>)| {
        value.ok_or_else(|| bad_input!("{name}, {}: there is no value; give one for every step", day.step_label(step)))
    };
    values.map(|values| values.into_iter().enumerate().map(given).collect()).transpose()
}

/// None for null.
fn number(raw: &RawValue) -> Result<Option<f64>> {
    serde_json::from_str(raw.get()).map_err(|_| {
        let written = quoted(raw.get().trim_matches('"'));
        bad_input!("{written} is not a finite number; give one without quotes, or null if it is not known")
    })
}

/// Only the instant of a measurement.
pub fn measured_at(envelope: &Envelope<'_>) -> Result<Timestamp> {
    let at = envelope.required_field("at", "a time with its offset, such as \"2027-01-19T07:00:00Z\"")?;
    check_year(at).map_err(|error| error.at("at"))?;
    Ok(at)
}

/// Names that the site does not have are passed over, and so is the price. Refuses a value that cannot be true.
pub fn measurement(envelope: &Envelope<'_>, site: &Site) -> Result<Measurement> {
    let model = model_of(site)?;
    envelope.refuse_misspelt_fields(&MEASUREMENT_FIELDS)?;
    let by_name = |field: &str| -> Result<BTreeMap<String, &RawValue>> {
        Ok(envelope.field(field, "an object with a number for each name")?.unwrap_or_default())
    };
    let mut measurement = Measurement {
        at: measured_at(envelope)?,
        series: BTreeMap::new(),
        stored_mwh: BTreeMap::new(),
        exchange_mw: None,
    };

    let given = by_name("series")?;
    for series in measured_series(model) {
        let Some(raw) = series.names().find_map(|name| given.get(name)) else { continue };
        let value = number(raw).and_then(|value| value.map(|value| series.quantity.accept(value)).transpose());
        let value = value.map_err(|error| error.at(format_args!("series {}", series.name)))?;
        measurement.series.extend(value.map(|value| (series.name.clone(), value)));
    }
    let given = by_name("stored_mwh")?;
    for unit in &model.storages {
        let Some(raw) = given.get(&unit.name) else { continue };
        let value = number(raw).and_then(|value| value.map(|value| energy(model, &unit.name, value)).transpose());
        let value = value.map_err(|error| error.at(format_args!("stored_mwh of {}", unit.name)))?;
        measurement.stored_mwh.extend(value.map(|value| (unit.name.clone(), value)));
    }
    let exchange_mw = envelope.field::<f64>("exchange_mw", "a finite number, or null if it is not known")?;
    let exchange_mw = exchange_mw.map(|mw| exchange_of(model).accept(mw)).transpose();
    measurement.exchange_mw = exchange_mw.map_err(|error| error.at("exchange_mw"))?;
    Ok(measurement)
}

fn measured_series(model: &DispatchModel) -> impl Iterator<Item = &Series> {
    let all = model.system.layout.series.iter().enumerate();
    all.filter(|(place, _)| *place != model.price_series).map(|(_, series)| series)
}

/// It may lie outside the storage's limits, but not far outside the most that it can hold on any day.
fn energy(model: &DispatchModel, name: &str, stored_mwh: f64) -> Result<f64> {
    let in_file =
        model.storages.iter().filter(|unit| unit.name == name).map(|unit| unit.capacity_mwh.or(unit.max_capacity_mwh));
    let conditions = model.conditions.iter().map(|dated| &dated.given);
    let offered = conditions.filter(|given| given.storage.as_deref() == Some(name)).map(|given| given.max_capacity_mwh);
    let capacity_mwh = in_file.chain(offered).flatten().fold(0.0, f64::max);
    let tolerance_mwh = ENERGY_TOLERANCE * capacity_mwh;
    if !(-tolerance_mwh..=capacity_mwh + tolerance_mwh).contains(&stored_mwh) {
        return Err(bad_input!("{stored_mwh} is far outside 0 to {capacity_mwh}; give MWh, and not kWh or percent"));
    }
    Ok(stored_mwh)
}

/// What a measurement lacks, each as the sender would name it.
pub fn missing_from(measurement: &Measurement, site: &Site) -> Vec<String> {
    let Ok(model) = model_of(site) else { return Vec::new() };
    let series = measured_series(model).filter(|series| !measurement.series.contains_key(&series.name));
    let storages = model.storages.iter().filter(|unit| !measurement.stored_mwh.contains_key(&unit.name));
    (series.map(|series| format!("series {}", series.name)))
        .chain(storages.map(|unit| format!("stored_mwh of {}", unit.name)))
        .chain(measurement.exchange_mw.is_none().then(|| "exchange_mw".into()))
        .collect()
}
