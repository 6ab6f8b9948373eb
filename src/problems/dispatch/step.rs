//! One step of one scenario before anyone acts, and the levers that can be pulled in it.

use super::Dispatch;
use super::correction::Correction;
use super::feeder::{Breach, Flows, Limit};
use crate::domain::model::Market;
use crate::domain::scenario::Profile;
use crate::domain::settings::Background;
use crate::problems::power_flow::Demand;

/// Beyond the imbalance limit, a relaxed recourse may buy and sell at this many times the dearest price or penalty.
const OVERRUN_FACTOR: f64 = 100.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Action {
    Shed,
    Curtail { plant: usize },
}

/// Shedding at a bus or curtailing at a plant. Each MW of it changes that bus's demand by `mw` and `mvar`.
#[derive(Debug, Clone, Copy)]
pub struct Lever {
    pub action: Action,
    pub bus: usize,
    pub max_mw: f64,
    pub mw: f64,
    pub mvar: f64,
    pub penalty: f64,
}

/// Per MWh: the day-ahead price, and what imbalance is bought and sold at.
#[derive(Debug, Clone, Copy)]
pub struct Prices {
    pub day_ahead: f64,
    pub buy: f64,
    pub sell: f64,
}

pub struct Step {
    pub demand: Demand,
    /// The exchange if nothing is done.
    pub net_demand_mw: f64,
    pub levers: Vec<Lever>,
    pub prices: Prices,
    pub flows: Flows,
    /// Already part of the net demand and the flows.
    pub correction: Option<Correction>,
    /// No limit of the grid or the exchange binds, whatever the storages do.
    is_clear: bool,
}

/// A limit as a row: `min ≤ Σ factor · amount ≤ max`, scaled up until its largest factor is 1.
///
/// It is never scaled down: on a weak grid, a solver's tolerance on the row would be more voltage than the checker's.
pub struct LimitRow {
    pub min: f64,
    pub max: f64,
    pub per_lever: Vec<f64>,
    pub per_storage: Vec<f64>,
}

impl Prices {
    pub fn new(market: &Market, day_ahead: f64) -> Self {
        let spread = |share: f64| (share * day_ahead.abs()).max(market.min_imbalance_spread);
        Self {
            day_ahead,
            buy: day_ahead + spread(market.imbalance_premium),
            sell: day_ahead - spread(market.imbalance_discount),
        }
    }

    /// One price for any amount, as when the trade is still free to follow.
    pub fn flat(price: f64) -> Self {
        Self { day_ahead: price, buy: price, sell: price }
    }

    pub fn shedding_pays(&self, market: &Market) -> bool {
        self.buy > market.shedding_penalty
    }

    pub fn curtailing_pays(&self, market: &Market) -> bool {
        self.sell < -market.curtailment_penalty
    }

    pub fn overrun_penalty(&self, market: &Market) -> f64 {
        let sizes = [self.buy.abs(), self.sell.abs(), market.shedding_penalty, market.curtailment_penalty];
        OVERRUN_FACTOR * sizes.into_iter().fold(1.0, f64::max)
    }
}

impl Step {
    pub fn is_clear(&self) -> bool {
        self.is_clear
    }
}

impl Dispatch {
    pub(super) fn prices(&self, profile: &Profile, step: usize) -> Prices {
        Prices::new(self.market(), profile.series(self.model.price_series)[step])
    }

    pub(super) fn step(&self, profile: &Profile, step: usize) -> Step {
        let mut step = self.linear_step(profile, step);
        if self.site.settings().network.ac_correction {
            self.correct(&mut step);
        }
        step.is_clear = self.feeder.is_clear(&step.flows)
            && step.net_demand_mw.abs() + self.storage_mw <= self.market().max_trade_mw;
        step
    }

    /// Without a correction, and not yet known to be clear.
    pub(super) fn linear_step(&self, profile: &Profile, step: usize) -> Step {
        let (layout, market) = (self.site.layout(), self.market());
        let factor = match (&self.site.settings().network.background_load, layout.background_series) {
            (Background::Hourly(factors), _) => factors[self.local_hours[step]],
            (_, series) => series.map_or(1.0, |series| profile.series(series)[step]),
        };
        let mut demand = self.fixed_demand.clone();
        let mut levers = Vec::with_capacity(demand.mw.len() + layout.renewables.len());
        for (index, (bus, series)) in self.site.grid().buses().iter().zip(&self.load_series).enumerate() {
            let load_mw = series.map_or(bus.load_mw * factor, |series| profile.series(series)[step]);
            let (ratio, unsheddable_mvar) =
                if bus.load_mw > 0.0 { (bus.load_mvar / bus.load_mw, 0.0) } else { (0.0, bus.load_mvar * factor) };
            demand.mw[index] += load_mw;
            demand.mvar[index] += load_mw * ratio + unsheddable_mvar;
            if load_mw > 0.0 {
                let (action, penalty) = (Action::Shed, market.shedding_penalty);
                levers.push(Lever { action, bus: index, max_mw: load_mw, mw: -1.0, mvar: -ratio, penalty });
            }
        }
        for (plant, placed) in layout.renewables.iter().enumerate() {
            let output_mw = profile.series(placed.series)[step];
            demand.mw[placed.bus] -= output_mw;
            if output_mw > 0.0 {
                let (action, penalty) = (Action::Curtail { plant }, market.curtailment_penalty);
                levers.push(Lever { action, bus: placed.bus, max_mw: output_mw, mw: 1.0, mvar: 0.0, penalty });
            }
        }
        let (net_demand_mw, flows) = (demand.mw.iter().sum::<f64>(), self.feeder.flows(demand.clone()));
        Step {
            demand,
            net_demand_mw,
            levers,
            prices: self.prices(profile, step),
            flows,
            correction: None,
            is_clear: false,
        }
    }

    /// Whether no lever is worth pulling at these prices and this trade, whatever the storages do.
    pub(super) fn is_plain(&self, step: &Step, prices: Prices, trade_mw: f64) -> bool {
        let market = self.market();
        step.is_clear
            && !prices.shedding_pays(market)
            && !prices.curtailing_pays(market)
            && (step.net_demand_mw - trade_mw).abs() + self.storage_mw <= market.max_trade_mw
    }

    /// The worst breach, other than those `held`, once levers are pulled and storages draw `storage_mw`.
    pub(super) fn violation(
        &self,
        step: &Step,
        pulled_mw: &[f64],
        storage_mw: &[f64],
        held: &[Limit],
    ) -> Option<Limit> {
        let flows = self.feeder.flows(self.demand_after(step, pulled_mw, storage_mw));
        self.feeder.worst_violation(&flows.corrected(step.correction.as_ref()), held)
    }

    /// Every limit of the grid that is exceeded, the worst first.
    pub(super) fn breaches(&self, step: &Step, pulled_mw: &[f64], storage_mw: &[f64]) -> Vec<Breach> {
        if step.is_clear && pulled_mw.is_empty() {
            return Vec::new();
        }
        let flows = self.feeder.flows(self.demand_after(step, pulled_mw, storage_mw));
        self.feeder.breaches(&flows.corrected(step.correction.as_ref()))
    }

    pub(super) fn demand_after(&self, step: &Step, pulled_mw: &[f64], storage_mw: &[f64]) -> Demand {
        let mut demand = step.demand.clone();
        for (lever, amount) in step.levers.iter().zip(pulled_mw) {
            demand.mw[lever.bus] += lever.mw * amount;
            demand.mvar[lever.bus] += lever.mvar * amount;
        }
        self.site.storage_buses().iter().zip(storage_mw).for_each(|(&bus, drawn)| demand.mw[bus] += drawn);
        demand
    }

    pub(super) fn limit_row(&self, step: &Step, limit: Limit) -> LimitRow {
        let felt = self.feeder.sensitivity(limit);
        let of_lever = |lever: &Lever| felt.mw[lever.bus] * lever.mw + felt.mvar[lever.bus] * lever.mvar;
        let mut per_lever: Vec<f64> = step.levers.iter().map(of_lever).collect();
        let mut per_storage: Vec<f64> = self.site.storage_buses().iter().map(|&bus| felt.mw[bus]).collect();
        let largest = per_lever.iter().chain(&per_storage).fold(1e-9, |largest, factor| factor.abs().max(largest));
        let scale = largest.min(1.0);
        per_lever.iter_mut().chain(&mut per_storage).for_each(|factor| *factor /= scale);
        let (down, up) = self.feeder.room(limit, &step.flows);
        LimitRow { min: down / scale, max: up / scale, per_lever, per_storage }
    }
}
