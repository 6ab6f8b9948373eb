//! A net's storage as one that a site owns.
//!
//! ```text
//! power_mw       the lesser of |min_p_mw| and |max_p_mw| that is not 0; else sn_mva; else |p_mw|
//! capacity_mwh   max_e_mwh, of which all above min_e_mwh may be used
//! soc_initial    soc_percent, or else a half; brought within those limits
//! efficiency     efficiency_percent, each way. At most 1, it is a share, as SimBench gives it
//! ```

use super::frame::Element;
use crate::domain::error::Result;
use crate::domain::settings::{BusName, Storage};

const DEFAULT_EFFICIENCY: f64 = 0.95;
const DEFAULT_SOC_PERCENT: f64 = 50.0;
/// The range that a site file allows.
const EFFICIENCIES: std::ops::RangeInclusive<f64> = 0.05..=1.0;

pub fn owned(storage: Element<'_>, bus_name: &str) -> Result<Storage> {
    let capacity_mwh = storage.positive("max_e_mwh")?;
    let least_mwh = storage.or("min_e_mwh", 0.0)?;
    if !(0.0..=capacity_mwh).contains(&least_mwh) {
        return Err(storage.fault(format!("min_e_mwh is {least_mwh}; give 0 to its max_e_mwh of {capacity_mwh}")));
    }
    let soc_min = least_mwh / capacity_mwh;
    let efficiency = efficiency(storage)?;
    Ok(Storage {
        name: storage.id(),
        bus: BusName(bus_name.into()),
        power_mw: power_mw(storage)?,
        capacity_mwh: Some(capacity_mwh),
        max_capacity_mwh: None,
        capacity_price: None,
        charge_efficiency: efficiency,
        discharge_efficiency: efficiency,
        soc_min,
        soc_max: 1.0,
        soc_initial: (storage.or("soc_percent", DEFAULT_SOC_PERCENT)? / 100.0).max(soc_min).min(1.0),
        soc_final: None,
        wear_cost: None,
    })
}

/// A limit of 0 is passed over, as SimBench gives its batteries a `max_p_mw` of 0 and charges them all the same.
fn power_mw(storage: Element<'_>) -> Result<f64> {
    let size = |column: &str| storage.or(column, 0.0).map(|mw| Some(mw.abs()).filter(|&mw| mw > 0.0));
    let limit_mw = size("min_p_mw")?.into_iter().chain(size("max_p_mw")?).reduce(f64::min);
    let power_mw = limit_mw.or(size("sn_mva")?).or(size("p_mw")?);
    power_mw.ok_or_else(|| storage.fault("it has no power; give max_p_mw or sn_mva"))
}

fn efficiency(storage: Element<'_>) -> Result<f64> {
    let given = storage.or("efficiency_percent", DEFAULT_EFFICIENCY)?;
    let share = if given > 1.0 { given / 100.0 } else { given };
    if !EFFICIENCIES.contains(&share) {
        return Err(storage.fault(format!("efficiency_percent is {given}; give 5 to 100")));
    }
    Ok(share)
}
