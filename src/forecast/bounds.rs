//! Brings drawn values within what their series can be.
//!
//! What the files give has been checked before, and is never cut: only a tail or an added error can stray further.

use super::Columns;
use crate::domain::calendar::DeliveryDay;
use crate::domain::numbers::without_negative_zero;
use crate::domain::series::Quantity;
use crate::domain::site::Site;

/// Drawn values have six decimals.
const ROUNDING: f64 = 1e6;

pub struct Bounds {
    least: f64,
    /// By step.
    most: Vec<f64>,
}

impl Bounds {
    /// A plant may pass its capacity only where the files have it do so. A load may be negative only if they show it
    /// to be a net load, on this day or `in_history`.
    pub fn of(columns: &Columns, quantity: Quantity, site: &Site, day: &DeliveryDay, in_history: bool) -> Self {
        let given: Vec<Vec<f64>> =
            columns.forecasts().filter_map(|timeline| timeline.accepted_day(site, day, quantity).ok()).collect();
        let is_net = in_history || given.iter().flatten().any(|&value| value < 0.0);
        let is_load = matches!(quantity, Quantity::Load { .. } | Quantity::LoadProfile);
        let limits = quantity.limits();
        let most_in = |step: usize| given.iter().map(|values| values[step]).fold(*limits.end(), f64::max);
        Self {
            least: if is_load && !is_net { 0.0 } else { *limits.start() },
            most: (0..day.step_count()).map(most_in).collect(),
        }
    }

    pub fn apply(&self, values: &mut [f64]) {
        for (value, &most) in values.iter_mut().zip(&self.most) {
            *value = without_negative_zero(((*value * ROUNDING).round() / ROUNDING).clamp(self.least, most));
        }
    }
}
