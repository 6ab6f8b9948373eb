//! The positions that a transformer's tap changer can take, for a site's regulator to choose among.
//!
//! A tap m steps from its neutral, each of the size u at the angle θ, multiplies the voltage of its winding by
//!
//! ```text
//! w(m) = |1 + m·u·e^(jθ)|
//! ```
//!
//! The branch is imported at m₀: the file's position, or the neutral if pandapower ignores the tap. Against that, the
//! low side's voltage at no load is w(m₀)/w(m) with the tap on the high side, and w(m)/w(m₀) with it on the low side.

use nalgebra::Complex;

use super::frame::Element;
use super::transformer::Changer;
use super::{ListedBus, Net};
use crate::domain::grid::Transformer;

const MAX_POSITIONS: f64 = 200.0;
/// A transformer into a low-voltage grid has its taps set by hand, unless the net says otherwise.
const LOW_VOLTAGE_KV: f64 = 1.0;

impl Net<'_> {
    /// For one that is connected at both ends, before its branch is added. The first between two buses stands for all.
    pub(super) fn list_transformer(&mut self, unit: Element<'_>, high: ListedBus, low: ListedBus) {
        let Some((high_bus, low_bus)) = high.place.zip(low.place) else { return };
        if self.first_between.contains_key(&[high_bus.min(low_bus), high_bus.max(low_bus)]) {
            return;
        }
        // `autoTap` is SimBench's column. pandapower fills `oltc` with false unless it is told, so only true counts.
        if unit.flag("oltc", false) || unit.flag("autoTap", low.nominal_kv > LOW_VOLTAGE_KV) {
            self.facts.on_load_changers.insert(unit.id());
        }
        let tap_factors = self.tap_factors(unit).unwrap_or_default();
        self.equipment.transformers.push(Transformer { name: unit.id(), high_bus, low_bus, tap_factors });
    }

    /// None if the taps only turn the phase, or are not fully and plausibly given. A changer need not have a type.
    fn tap_factors(&self, unit: Element<'_>) -> Option<Vec<f64>> {
        let number = |column: &str| unit.optional(column).ok().flatten();
        let neutral = number("tap_neutral")?;
        let lowest = number("tap_min")?;
        let span = number("tap_max")? - lowest;
        let step_share = number("tap_step_percent").filter(|&percent| percent != 0.0)? / 100.0;
        let step_radians = number("tap_step_degree").unwrap_or(0.0).to_radians();
        let step = Complex::new(step_radians.cos(), step_radians.sin()) * step_share;
        let winding = |position: f64| (1.0 + step * (position - neutral)).norm_sqr().sqrt();
        let imported = match self.changer(unit, "tap") {
            Some(Changer::Voltage) => winding(number("tap_pos").unwrap_or(neutral)),
            Some(Changer::Phase) => return None,
            None => 1.0,
        };
        let exponent = match unit.text("tap_side") {
            "hv" => -1,
            "lv" => 1,
            _ => return None,
        };
        if !(1.0..MAX_POSITIONS).contains(&span) {
            return None;
        }
        let positions = (0..=span as u32).map(|steps| lowest + f64::from(steps));
        let mut factors: Vec<f64> = positions.map(|position| (winding(position) / imported).powi(exponent)).collect();
        factors.sort_by(f64::total_cmp);
        Transformer::are_plausible(&factors).then_some(factors)
    }
}
