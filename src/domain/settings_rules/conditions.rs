//! What a condition must look like, before anything that it names is looked up in the grid.

use super::assets::{state_of_charge, supply_limit};
use super::{Checked, MAX_MW, MAX_PRICE, name, require, within_if_set};
use crate::domain::calendar::check_year;
use crate::domain::error::KeyFault;
use crate::domain::settings::{Condition, Settings, Storage};
use crate::domain::text::quoted;

const MAX_CONDITIONS: usize = 2000;
const MAX_SWITCHED_BRANCHES: usize = 100;

pub fn check(settings: &Settings) -> Checked {
    require(settings.condition.len() <= MAX_CONDITIONS, "condition", || {
        format!("there are {} conditions; the limit is {MAX_CONDITIONS}, so remove past ones", settings.condition.len())
    })?;
    for (index, condition) in settings.condition.iter().enumerate() {
        let key = |key: &str| format!("condition[{index}].{key}");
        condition.name.iter().try_for_each(|text| name(&key("name"), text))?;
        span(condition, key)?;
        subject(condition, &format!("condition[{index}]"), key)?;
        amounts(condition, key)?;
        let named = settings.storage.iter().find(|unit| Some(&unit.name) == condition.storage.as_ref());
        named.map_or(Ok(()), |unit| terms_of(unit, condition, key))?;
    }
    Ok(())
}

fn span(condition: &Condition, key: impl Fn(&str) -> String) -> Checked {
    for (name, instant) in [("from", condition.from), ("to", condition.to)] {
        check_year(instant).map_err(|error| KeyFault::new(key(name), error.to_string()))?;
    }
    require(condition.from < condition.to, &key("to"), || {
        format!("it ends at {}, which is not after it starts, at {}; give a later end", condition.to, condition.from)
    })
}

/// It is about one thing, sets something, and sets only what that thing has.
fn subject(condition: &Condition, entry: &str, key: impl Fn(&str) -> String) -> Checked {
    let subjects = [condition.storage.is_some(), condition.supply.is_some(), condition.is_switching()];
    require(subjects.contains(&true), entry, || {
        "it names nothing; give a storage, a supply, or branches to open and close".into()
    })?;
    require(subjects.iter().filter(|&&is_named| is_named).count() == 1, entry, || {
        "it names more than one of a storage, a supply and branches to switch; give each a condition of its own".into()
    })?;
    let of_storage = condition.of_storage();
    let of_supply = condition.of_supply();
    for (subject, is_named, keys) in
        [("storage", condition.storage.is_some(), &of_storage[..]), ("supply", condition.supply.is_some(), &of_supply)]
    {
        match keys.iter().find(|(_, value)| value.is_some()) {
            Some((name, _)) if !is_named => {
                return Err(KeyFault::new(key(name), format!("only a {subject} has it; name one, or remove it")));
            }
            None if is_named => {
                let names: Vec<&str> = keys.iter().map(|(name, _)| *name).collect();
                return Err(KeyFault::new(key(subject), format!("nothing is set for it; give {}", names.join(" or "))));
            }
            _ => {}
        }
    }
    Ok(())
}

fn amounts(condition: &Condition, key: impl Fn(&str) -> String) -> Checked {
    within_if_set(&key("power_mw"), condition.power_mw, 0.0..=MAX_MW)?;
    within_if_set(&key("capacity_price"), condition.capacity_price, 0.0..=MAX_PRICE)?;
    within_if_set(&key("max_capacity_mwh"), condition.max_capacity_mwh, 0.0..=MAX_MW)?;
    supply_limit(&key("max_import_mw"), condition.max_import_mw)?;
    supply_limit(&key("max_export_mw"), condition.max_export_mw)?;
    let count = condition.open.len() + condition.close.len();
    require(count <= MAX_SWITCHED_BRANCHES, &key("open"), || {
        format!("it switches {count} branches; the limit is {MAX_SWITCHED_BRANCHES}")
    })
}

fn terms_of(unit: &Storage, condition: &Condition, key: impl Fn(&str) -> String) -> Checked {
    for (name, value) in
        [("capacity_price", condition.capacity_price), ("max_capacity_mwh", condition.max_capacity_mwh)]
    {
        require(value.is_none() || unit.capacity_mwh.is_none(), &key(name), || {
            format!("storage {} is owned, so none of it is procured; remove this key", quoted(&unit.name))
        })?;
    }
    state_of_charge(&key("soc_initial"), condition.soc_initial, unit)?;
    state_of_charge(&key("soc_final"), condition.soc_final, unit)
}
