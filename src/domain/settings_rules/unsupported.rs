//! The keys that the unit commitment and the conic model cannot take. Each is refused by name, and never ignored.

use super::Checked;
use crate::domain::error::KeyFault;
use crate::domain::settings::{PowerFlowModel, ProblemKind, Ratings, Settings};

pub fn check(settings: &Settings) -> Checked {
    let refuse = |key: Option<String>, message: &str| key.map_or(Ok(()), |key| Err(KeyFault::new(key, message)));
    if settings.site.problem == ProblemKind::UnitCommitment {
        refuse(beyond_commitment(settings), "a unit commitment cannot take it; remove it")
    } else if settings.network.power_flow == PowerFlowModel::Socp {
        let message = "the conic model cannot take it; remove it, or use network.power_flow = \"lindistflow\" with \
                       ac_correction = true";
        refuse(beyond_cones(settings), message)
    } else {
        Ok(())
    }
}

/// The first key that is set, among each entry's `keys`.
fn first_set<Entry, const N: usize>(
    table: &str,
    entries: &[Entry],
    keys: impl Fn(&Entry) -> [(&'static str, bool); N],
) -> Option<String> {
    entries.iter().enumerate().find_map(|(index, entry)| {
        keys(entry).iter().find(|(_, is_set)| *is_set).map(|(key, _)| format!("{table}[{index}].{key}"))
    })
}

fn beyond_commitment(settings: &Settings) -> Option<String> {
    let network = &settings.network;
    let whole = [
        ("network.ratings", network.ratings == Ratings::Mva),
        ("network.ac_tightening", network.ac_tightening == Some(true)),
        ("network.profiles", network.profiles.is_some()),
        ("network.storages", network.storages),
        ("plants", !settings.plants.is_empty()),
        ("supply", !settings.supply.is_empty()),
        ("regulator", !settings.regulator.is_empty()),
        ("condition", !settings.condition.is_empty()),
        ("control.enabled", settings.control.enabled),
    ];
    let of_plants = first_set("renewable", &settings.renewable, |plant| {
        [
            ("curtailment_penalty", plant.curtailment_penalty.is_some()),
            ("curtailable", plant.curtailable.is_some()),
            ("mvar_per_mw", plant.mvar_per_mw.is_some()),
            ("min_power_factor", plant.min_power_factor.is_some()),
        ]
    });
    let of_loads = first_set("load", &settings.load, |load| {
        [
            ("shedding_penalty", load.shedding_penalty.is_some()),
            ("sheddable", load.sheddable.is_some()),
            ("mvar_series", load.mvar_series.is_some()),
        ]
    });
    whole.iter().find(|(_, is_set)| *is_set).map(|(key, _)| (*key).to_owned()).or(of_plants).or(of_loads)
}

fn beyond_cones(settings: &Settings) -> Option<String> {
    let regulator = (!settings.regulator.is_empty()).then(|| "regulator".to_owned());
    let tightening = (settings.network.ac_tightening == Some(true)).then(|| "network.ac_tightening".to_owned());
    let control = settings.control.enabled.then(|| "control.enabled".to_owned());
    regulator.or(tightening).or(control).or(first_set("condition", &settings.condition, |condition| {
        [("open", !condition.open.is_empty()), ("close", !condition.close.is_empty())]
    }))
}
