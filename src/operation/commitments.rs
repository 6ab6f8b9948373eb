//! What was fixed at the gate, and the room that it leaves each storage through the day.
//!
//! A storage can end the day at `e_T` only from within its *corridor*. After step `t`, with `P` its power in each step:
//!
//! ```text
//! e_T − Σ_{τ>t} Δ·η_c·P_τ  ≤  e  ≤  e_T + Σ_{τ>t} Δ·P_τ/η_d          and   soc_min·E ≤ e ≤ soc_max·E
//! ```

use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::model::{DayStorage, Model};
use crate::domain::scenario::Profile;
use crate::domain::schedule::Decision;
use crate::domain::site::Site;
use crate::problems::SiteProblem;
use crate::problems::dispatch::Dispatch;

/// A storage with less room than this, a watt-hour, is left alone.
const LEAST_ROOM_MWH: f64 = 1e-6;

/// One decision on one day's grid.
pub struct Commitments {
    pub dispatch: Dispatch,
    /// The trade of each step, then the capacity of each storage.
    pub decision: Vec<f64>,
    pub batteries: Vec<Battery>,
}

/// A storage with the capacity that it has today.
pub struct Battery {
    pub unit: DayStorage,
    pub capacity_mwh: f64,
    /// By step: the energies after it from which the day's end can be reached, if the limits are left aside.
    reaches: Vec<Energies>,
}

#[derive(Debug, Clone, Copy)]
pub struct Energies {
    pub min_mwh: f64,
    pub max_mwh: f64,
}

impl Commitments {
    /// Refuses a decision that does not suit the site and the day.
    pub fn new(site: &Site, day: &DeliveryDay, decision: &Decision) -> Result<Self> {
        let dispatch = dispatch_of(site, day, decision)?;
        Ok(Self::of(dispatch.interpret(decision)?, dispatch))
    }

    /// The same under the conditions of another site. Those cannot take back what has been procured.
    pub fn moved_to(&self, site: &Site, decision: &Decision) -> Result<Self> {
        Ok(Self::of(self.decision.clone(), dispatch_of(site, self.dispatch.day(), decision)?))
    }

    fn of(decision: Vec<f64>, dispatch: Dispatch) -> Self {
        let units = dispatch.storages().iter().zip(&decision[dispatch.step_count()..]);
        let batteries = units.map(|(unit, &capacity_mwh)| Battery::new(unit, capacity_mwh, dispatch.hours())).collect();
        Self { dispatch, decision, batteries }
    }

    /// Refuses a site that has no delivery day to operate.
    pub fn check_site(site: &Site) -> Result<()> {
        match site.model() {
            Model::Dispatch(model) => model.refuse_conic("operating a day"),
            Model::Commitment(_) => Err(no_policy()),
        }
    }

    /// By step.
    pub fn trades_mw(&self) -> &[f64] {
        &self.decision[..self.dispatch.step_count()]
    }

    /// For a market that cleared other amounts than the schedule's.
    pub fn set_trades(&mut self, trades_mw: &[f64]) {
        let step_count = self.dispatch.step_count();
        for (planned_mw, &cleared_mw) in self.decision[..step_count].iter_mut().zip(trades_mw) {
            *planned_mw = cleared_mw;
        }
    }

    /// By step: the day-ahead price.
    pub fn prices_in<'a>(&self, profile: &'a Profile) -> &'a [f64] {
        profile.series(self.dispatch.model().price_series)
    }

    /// What the capacities cost.
    pub fn capacity_cost(&self) -> f64 {
        self.batteries.iter().map(|battery| battery.unit.capacity_price * battery.capacity_mwh).sum()
    }
}

fn dispatch_of(site: &Site, day: &DeliveryDay, decision: &Decision) -> Result<Dispatch> {
    match site.tightened(&decision.margins)?.model() {
        Model::Dispatch(model) => Ok(Dispatch::new(model, day)),
        Model::Commitment(_) => Err(no_policy()),
    }
}

fn no_policy() -> Error {
    bad_input!(
        "site.problem: only a distribution dispatch is operated and settled; `pdsr evaluate` gives the costs of a \
         unit commitment"
    )
}

impl Energies {
    pub fn width_mwh(self) -> f64 {
        self.max_mwh - self.min_mwh
    }

    /// Unlike `f64::clamp`, this does not panic if rounding has crossed the ends.
    pub fn nearest_to(self, stored_mwh: f64) -> f64 {
        stored_mwh.max(self.min_mwh).min(self.max_mwh)
    }
}

impl Battery {
    pub fn new(unit: &DayStorage, capacity_mwh: f64, hours: f64) -> Self {
        let final_mwh = unit.soc_final * capacity_mwh;
        let mut reach = Energies { min_mwh: final_mwh, max_mwh: final_mwh };
        let mut reaches = vec![reach; unit.step_power_mw.len()];
        for (after, power_mw) in reaches.iter_mut().zip(&unit.step_power_mw).rev() {
            *after = reach;
            reach.min_mwh -= hours * power_mw * unit.charge_efficiency;
            reach.max_mwh += hours * power_mw / unit.discharge_efficiency;
        }
        Self { unit: unit.clone(), capacity_mwh, reaches }
    }

    pub fn initial_mwh(&self) -> f64 {
        self.unit.soc_initial * self.capacity_mwh
    }

    pub fn final_mwh(&self) -> f64 {
        self.unit.soc_final * self.capacity_mwh
    }

    pub fn limits(&self) -> Energies {
        Energies { min_mwh: self.unit.soc_min * self.capacity_mwh, max_mwh: self.unit.soc_max * self.capacity_mwh }
    }

    pub fn has_room(&self) -> bool {
        self.limits().width_mwh() >= LEAST_ROOM_MWH
    }

    pub fn reach_after(&self, step: usize) -> Energies {
        self.reaches[step]
    }

    pub fn corridor_after(&self, step: usize) -> Energies {
        let Energies { min_mwh, max_mwh } = self.reaches[step];
        Energies { min_mwh: self.limits().nearest_to(min_mwh), max_mwh: self.limits().nearest_to(max_mwh) }
    }

    /// Its limit in this step, or less if that would fill it from empty within the step.
    pub fn useful_power_mw(&self, step: usize, hours: f64) -> f64 {
        let filling_mw = self.limits().width_mwh() / (hours * self.unit.charge_efficiency);
        if self.has_room() { self.unit.step_power_mw[step].min(filling_mw) } else { 0.0 }
    }

    /// The energy that it gains by drawing this power for so long.
    pub fn gained_mwh(&self, drawn_mw: f64, hours: f64) -> f64 {
        let unit = &self.unit;
        hours * if drawn_mw > 0.0 { drawn_mw * unit.charge_efficiency } else { drawn_mw / unit.discharge_efficiency }
    }

    /// The nearest that it can come to `soc_final`, from this energy with `hours_left` of this step to go.
    pub fn expected_end_mwh(&self, stored_mwh: f64, step: usize, hours_left: f64) -> f64 {
        let power_mw = self.unit.step_power_mw[step];
        let reach = self.reaches[step];
        let missing_mwh = reach.min_mwh - (stored_mwh + self.gained_mwh(power_mw, hours_left));
        let left_over_mwh = stored_mwh + self.gained_mwh(-power_mw, hours_left) - reach.max_mwh;
        self.final_mwh() - missing_mwh.max(0.0) + left_over_mwh.max(0.0)
    }
}
