//! Chooses a direction for each step in which the linear programme would use a storage both ways.
//!
//! Charging and discharging at once wastes energy, which pays where power has a negative price `π`. Netting the two
//! costs `−π · waste` per MWh discharged. So a surcharge above that on one side ends two-way use, without barring that
//! side: it is still used alone where it pays enough. The cost with surcharges lies above the true cost, and touches it
//! wherever the favoured side is used. So once the surcharges favour the directions of some one-way dispatch, the
//! linear programme can only improve on that dispatch.

use super::interior::Solution;
use super::programme::{Programme, Surcharge, Unit};

/// How much a surcharge is raised if a step is used both ways in spite of it.
const ESCALATION: f64 = 4.0;
/// Noise is measured against at least this much power.
const LEAST_MW: f64 = 1e-3;

/// By step and storage.
#[derive(Clone, Default)]
pub struct Directions {
    pub surcharges: Vec<Surcharge>,
}

impl Surcharge {
    fn favouring(charging: bool, amount: f64) -> Self {
        let [charging, discharging] = if charging { [0.0, amount] } else { [amount, 0.0] };
        Self { charging, discharging }
    }

    fn amount(&self) -> f64 {
        self.charging + self.discharging
    }

    fn favours_charging(&self) -> bool {
        self.discharging > 0.0
    }
}

/// Twice what ends two-way use where power has this price.
fn amount(programme: &Programme, unit: &Unit, local_price: f64) -> f64 {
    2.0 * unit.dissipation() * (-local_price).clamp(0.2 * programme.typical_price, 20.0 * programme.typical_price)
}

impl Directions {
    /// In each step where the lesser way is above `noise`, as a share of the power, favours the way that the stored
    /// energy moves. Says whether there were any.
    pub fn dive(&mut self, programme: &Programme, solution: &Solution, noise: f64) -> bool {
        self.surcharges.resize(solution.uses.len(), Surcharge::default());
        let mut has_changed = false;
        for ((surcharge, used), unit) in
            self.surcharges.iter_mut().zip(&solution.uses).zip(programme.units.iter().cycle())
        {
            if unit.dissipation() == 0.0 || used.charge_mw.min(used.discharge_mw) <= noise * unit.power_mw.max(LEAST_MW)
            {
                continue;
            }
            has_changed = true;
            *surcharge = if surcharge.amount() > 0.0 {
                Surcharge::favouring(surcharge.favours_charging(), ESCALATION * surcharge.amount())
            } else {
                Surcharge::favouring(used.netted_mw(unit) > 0.0, amount(programme, unit, used.local_price))
            };
        }
        has_changed
    }

    /// Whether any step of this storage has a direction.
    pub fn steers(&self, storage: usize, storage_count: usize) -> bool {
        self.surcharges.iter().skip(storage).step_by(storage_count).any(|surcharge| surcharge.amount() > 0.0)
    }

    /// Favours the side that `drawn_mw` is on, if the step has a direction or needs one at this price of power.
    pub fn follow(&mut self, programme: &Programme, place: usize, drawn_mw: f64, burning_price: Option<f64>) {
        let surcharge = &mut self.surcharges[place];
        let charging = if drawn_mw == 0.0 { surcharge.favours_charging() } else { drawn_mw > 0.0 };
        let needed = burning_price
            .map_or(0.0, |price| amount(programme, &programme.units[place % programme.units.len()], price));
        *surcharge = Surcharge::favouring(charging, if surcharge.amount() > 0.0 { surcharge.amount() } else { needed });
    }
}
