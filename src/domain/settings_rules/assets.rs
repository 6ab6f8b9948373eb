//! The ranges of the keys of plants, loads, storages, supply points and regulators.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::{Checked, MAX_MW, MAX_PRICE, name, require, share, within, within_if_set};
use crate::domain::error::KeyFault;
use crate::domain::settings::{Load, PlantTerms, Regulator, Settings, Storage, Supply};
use crate::domain::text::quoted;

const MAX_STORAGES: usize = 500;
const MAX_SERIES: usize = 2000;
const MAX_REGULATORS: usize = 200;
const VOLTAGES_PU: RangeInclusive<f64> = 0.5..=1.5;

pub fn check(settings: &Settings) -> Checked {
    let series_count = settings.renewable.len() + settings.load.len() + settings.plants.len();
    require(series_count <= MAX_SERIES, "renewable", || {
        format!("there are {series_count} renewables and loads; the limit is {MAX_SERIES}")
    })?;
    require(settings.storage.len() <= MAX_STORAGES, "storage", || {
        format!("there are {} storages; the limit is {MAX_STORAGES}", settings.storage.len())
    })?;
    for (table, count) in [("regulator", settings.regulator.len()), ("supply", settings.supply.len())] {
        require(count <= MAX_REGULATORS, table, || format!("there are {count} tables; the limit is {MAX_REGULATORS}"))?;
    }
    for (index, plant) in settings.renewable.iter().enumerate() {
        let key = |key: &str| format!("renewable[{index}].{key}");
        name(&key("series"), &plant.series)?;
        within(&key("capacity_mw"), plant.capacity_mw, 1e-6..=MAX_MW)?;
        plant_terms(plant.terms(), key)?;
    }
    for (index, plants) in settings.plants.iter().enumerate() {
        plant_terms(plants.terms(), |key| format!("plants[{index}].{key}"))?;
    }
    for (index, entry) in settings.load.iter().enumerate() {
        load(entry, |key| format!("load[{index}].{key}"))?;
    }
    let mut names = HashSet::new();
    for (index, unit) in settings.storage.iter().enumerate() {
        storage(unit, |key| format!("storage[{index}].{key}"))?;
        require(names.insert(&unit.name), &format!("storage[{index}].name"), || {
            format!("{} names two storages; give each its own name", quoted(&unit.name))
        })?;
    }
    for (index, entry) in settings.supply.iter().enumerate() {
        supply(entry, |key| format!("supply[{index}].{key}"))?;
    }
    for (index, entry) in settings.regulator.iter().enumerate() {
        regulator(entry, |key| format!("regulator[{index}].{key}"))?;
    }
    Ok(())
}

fn plant_terms(terms: PlantTerms, key: impl Fn(&str) -> String) -> Checked {
    within_if_set(&key("curtailment_penalty"), terms.curtailment_penalty, 0.0..=MAX_PRICE)?;
    within_if_set(&key("mvar_per_mw"), terms.mvar_per_mw, -100.0..=100.0)?;
    terms.min_power_factor.map_or(Ok(()), |factor| share(&key("min_power_factor"), factor, 0.1..=1.0))
}

fn load(entry: &Load, key: impl Fn(&str) -> String) -> Checked {
    let has_terms = entry.mvar_series.is_some() || entry.shedding_penalty.is_some() || entry.sheddable.is_some();
    require(entry.series.is_some() || has_terms, &key("series"), || {
        "missing key `series`; give it, or terms such as sheddable = false".into()
    })?;
    entry.series.iter().try_for_each(|series| name(&key("series"), series))?;
    entry.mvar_series.iter().try_for_each(|series| name(&key("mvar_series"), series))?;
    within_if_set(&key("max_mw"), entry.max_mw, 1e-6..=MAX_MW)?;
    within_if_set(&key("shedding_penalty"), entry.shedding_penalty, 0.0..=MAX_PRICE)
}

fn storage(unit: &Storage, key: impl Fn(&str) -> String) -> Checked {
    name(&key("name"), &unit.name)?;
    within(&key("power_mw"), unit.power_mw, 0.0..=MAX_MW)?;
    for (name, value) in [("max_capacity_mwh", unit.max_capacity_mwh), ("capacity_price", unit.capacity_price)] {
        require(value.is_none() || unit.capacity_mwh.is_none(), &key(name), || {
            "capacity_mwh is set as well; keep that for a storage that is owned, or this for one that is procured"
                .into()
        })?;
        require(value.is_some() || unit.capacity_mwh.is_some(), &key(name), || {
            format!("missing key `{name}`; give it, or capacity_mwh alone for a storage that is owned")
        })?;
    }
    within_if_set(&key("capacity_mwh"), unit.capacity_mwh, 0.0..=MAX_MW)?;
    within_if_set(&key("max_capacity_mwh"), unit.max_capacity_mwh, 0.0..=MAX_MW)?;
    within_if_set(&key("capacity_price"), unit.capacity_price, 0.0..=MAX_PRICE)?;
    within_if_set(&key("wear_cost"), unit.wear_cost, 0.0..=MAX_PRICE)?;
    share(&key("charge_efficiency"), unit.charge_efficiency, 0.05..=1.0)?;
    share(&key("discharge_efficiency"), unit.discharge_efficiency, 0.05..=1.0)?;
    share(&key("soc_min"), unit.soc_min, 0.0..=1.0)?;
    share(&key("soc_max"), unit.soc_max, unit.soc_min..=1.0)?;
    state_of_charge(&key("soc_initial"), Some(unit.soc_initial), unit)?;
    state_of_charge(&key("soc_final"), unit.soc_final, unit)
}

pub fn state_of_charge(key: &str, share: Option<f64>, unit: &Storage) -> Checked {
    let Some(share) = share.filter(|share| !(unit.soc_min..=unit.soc_max).contains(share)) else { return Ok(()) };
    let Storage { soc_min, soc_max, .. } = unit;
    let name = quoted(&unit.name);
    let message =
        format!("{share} of storage {name} must lie between its soc_min, {soc_min}, and its soc_max, {soc_max}");
    Err(KeyFault::new(key, message))
}

fn supply(entry: &Supply, key: impl Fn(&str) -> String) -> Checked {
    require(entry.max_import_mw.is_some() || entry.max_export_mw.is_some(), &key("bus"), || {
        "the table sets no limit; give max_import_mw, max_export_mw or both".into()
    })?;
    supply_limit(&key("max_import_mw"), entry.max_import_mw)?;
    supply_limit(&key("max_export_mw"), entry.max_export_mw)
}

pub fn supply_limit(key: &str, limit_mw: Option<f64>) -> Checked {
    within_if_set(key, limit_mw, 0.0..=MAX_MW).map_err(|fault| {
        KeyFault::new(key, format!("{}; give a limit on either way as a positive number", fault.message))
    })
}

fn regulator(entry: &Regulator, key: impl Fn(&str) -> String) -> Checked {
    within(&key("min_pu"), entry.min_pu, VOLTAGES_PU)?;
    within(&key("max_pu"), entry.max_pu, VOLTAGES_PU)?;
    require(entry.min_pu <= entry.max_pu, &key("max_pu"), || {
        format!("{} must not be below min_pu, {}", entry.max_pu, entry.min_pu)
    })?;
    entry.range.map_or(Ok(()), |range| share(&key("range"), range, 0.0..=0.5))
}
