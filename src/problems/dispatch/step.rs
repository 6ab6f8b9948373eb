//! One step of one scenario before anyone acts, and the levers that can be pulled in it.
//!
//! A *lever* sheds load at a bus or curtails a plant. With `u_l` the MW by which each is pulled and `w_j` the MW that
//! each storage draws, the demand at a bus is linear, and so under LinDistFlow is every limit of the grid:
//!
//! ```text
//! p_b = p_b⁰ + Σ_l at b  mw_l · u_l  +  Σ_j at b  w_j          q_b = q_b⁰ + Σ_l at b  mvar_l · u_l
//!
//! min ≤ Σ_l per_lever_l · u_l + Σ_j per_storage_j · w_j ≤ max
//! ```

use super::Dispatch;
use super::feeder::{Breach, Correction, Flows, Limit};
use crate::domain::model::{Market, Moment};
use crate::domain::scenario::Profile;
use crate::domain::settings::Background;
use crate::problems::power_flow::Demand;

/// Beyond the imbalance limit, a relaxed recourse may buy and sell at this many times the dearest price or penalty.
const OVERRUN_FACTOR: f64 = 100.0;
/// Keeps the row of a limit that nothing can move from being divided by zero.
const LEAST_ROW_SCALE: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Action {
    Shed {
        load: usize,
    },
    Curtail {
        plant: usize,
    },
    /// Reactive power that a plant gives, or takes, beyond what follows its output.
    Inject {
        plant: usize,
    },
    Absorb {
        plant: usize,
    },
    /// A regulator holds its bus above, or below, the voltage that the step starts from.
    Raise {
        regulator: usize,
    },
    Lower {
        regulator: usize,
    },
}

/// Each MW of it changes its bus's demand by `mw` and `mvar`. Steering and taps are free, and have `mw` = 0; their
/// amounts are scaled to act on the grid about as much as a MW does.
#[derive(Debug, Clone, Copy)]
pub struct Lever {
    pub action: Action,
    pub bus: usize,
    pub max_mw: f64,
    pub mw: f64,
    pub mvar: f64,
    /// Per MWh.
    pub penalty: f64,
}

/// Per MWh: the day-ahead price `π`, and what imbalance is bought and sold at.
///
/// ```text
/// buy = π + max(premium · |π|, least spread)          sell = π − max(discount · |π|, least spread)
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Prices {
    pub day_ahead: f64,
    pub buy: f64,
    pub sell: f64,
}

pub struct Step {
    /// Its place in the day.
    pub index: usize,
    /// The power of all storages together in this step.
    pub storage_mw: f64,
    pub demand: Demand,
    /// The exchange if nothing is done.
    pub net_demand_mw: f64,
    pub levers: Vec<Lever>,
    pub prices: Prices,
    pub flows: Flows,
    /// Already part of the net demand and the flows.
    pub correction: Option<Correction>,
    is_clear: bool,
}

/// What one MW of each lever, and one MW drawn by each storage, does to a limited quantity.
pub struct Effects {
    pub per_lever: Vec<f64>,
    pub per_storage: Vec<f64>,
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

    /// What a relaxed recourse pays on top, per MWh beyond the imbalance limit.
    pub fn overrun_penalty(&self, market: &Market) -> f64 {
        let sizes = [self.buy.abs(), self.sell.abs(), market.shedding_penalty, market.curtailment_penalty];
        OVERRUN_FACTOR * sizes.into_iter().fold(1.0, f64::max)
    }
}

impl Step {
    /// Whether no limit of the grid or the exchange binds, whatever the storages do.
    pub fn is_clear(&self) -> bool {
        self.is_clear
    }

    pub(super) fn find_if_clear(&mut self, dispatch: &Dispatch) {
        self.is_clear = dispatch.network(self.index).feeder.is_clear(&self.flows)
            && self.net_demand_mw.abs() + self.storage_mw <= dispatch.market().max_trade_mw;
    }
}

impl Dispatch {
    pub(super) fn prices(&self, profile: &Profile, step: usize) -> Prices {
        Prices::new(self.market(), profile.series(self.model.price_series)[step])
    }

    /// Without a correction, and not yet known to be clear.
    pub(super) fn linear_step(&self, profile: &Profile, step: usize) -> Step {
        let network = self.network(step);
        let mut demand = network.fixed_demand.clone();
        let mut levers = Vec::with_capacity(demand.mw.len() + self.model.system.layout.renewables.len());
        self.add_loads(profile, step, &mut demand, &mut levers);
        self.add_renewables(profile, step, &mut demand, &mut levers);
        Step {
            index: step,
            storage_mw: self.storages().iter().map(|unit| unit.step_power_mw[step]).sum(),
            net_demand_mw: demand.total_mw(),
            flows: network.feeder.flows(demand.clone()),
            demand,
            levers,
            prices: self.prices(profile, step),
            correction: None,
            is_clear: false,
        }
    }

    /// What scales the grid file's loads.
    fn background_factor(&self, profile: &Profile, step: usize) -> f64 {
        let system = &self.model.system;
        match &system.background_load {
            // The day would work the hour out from the time zone each time.
            Background::Hourly(factors) => factors[self.local_hours[step]],
            Background::Series(_) => system.background_factor(&self.day, profile, step),
        }
    }

    fn add_loads(&self, profile: &Profile, step: usize, demand: &mut Demand, levers: &mut Vec<Lever>) {
        let moment = Moment { profile, step, background_factor: self.background_factor(profile, step) };
        for (place, load) in self.model.system.layout.loads.iter().enumerate() {
            let draw = load.draw(moment);
            demand.mw[load.bus] += draw.mw;
            demand.mvar[load.bus] += draw.mvar;
            if draw.mw > 0.0 && load.is_sheddable {
                levers.push(Lever {
                    action: Action::Shed { load: place },
                    bus: load.bus,
                    max_mw: draw.mw,
                    mw: -1.0,
                    mvar: -draw.shed_mvar_per_mw,
                    penalty: load.shedding_penalty,
                });
            }
        }
    }

    fn add_renewables(&self, profile: &Profile, step: usize, demand: &mut Demand, levers: &mut Vec<Lever>) {
        for (place, plant) in self.model.system.layout.renewables.iter().enumerate() {
            let output_mw = plant.offered_mw(profile, step);
            demand.mw[plant.bus] -= output_mw;
            demand.mvar[plant.bus] -= plant.mvar_per_mw * output_mw;
            if output_mw > 0.0 && plant.is_curtailable {
                levers.push(Lever {
                    action: Action::Curtail { plant: place },
                    bus: plant.bus,
                    max_mw: output_mw,
                    mw: 1.0,
                    mvar: plant.mvar_per_mw,
                    penalty: plant.curtailment_penalty,
                });
            }
        }
    }

    /// Whether no lever is worth pulling at these prices and this trade, whatever the storages do.
    pub(super) fn is_plain(&self, step: &Step, prices: Prices, trade_mw: f64) -> bool {
        let market = self.market();
        step.is_clear
            && !prices.shedding_pays(market)
            && !prices.curtailing_pays(market)
            && (step.net_demand_mw - trade_mw).abs() + step.storage_mw <= market.max_trade_mw
    }

    /// Once the levers are pulled by `pulled_mw` and the storages draw `drawn_mw`. An empty list means none.
    pub(super) fn demand_after(&self, step: &Step, pulled_mw: &[f64], drawn_mw: &[f64]) -> Demand {
        let mut demand = step.demand.clone();
        for (lever, amount_mw) in step.levers.iter().zip(pulled_mw) {
            demand.mw[lever.bus] += lever.mw * amount_mw;
            demand.mvar[lever.bus] += lever.mvar * amount_mw;
        }
        for (&bus, mw) in self.model.storage_buses.iter().zip(drawn_mw) {
            demand.mw[bus] += mw;
        }
        demand
    }

    pub(super) fn flows_after(&self, step: &Step, pulled_mw: &[f64], drawn_mw: &[f64]) -> Flows {
        self.network(step.index)
            .feeder
            .flows(self.demand_after(step, pulled_mw, drawn_mw))
            .corrected(step.correction.as_ref())
    }

    /// The limit of the grid that is then furthest exceeded, other than those already `held`.
    pub(super) fn violation(&self, step: &Step, pulled_mw: &[f64], drawn_mw: &[f64], held: &[Limit]) -> Option<Limit> {
        self.network(step.index).feeder.worst_violation(&self.flows_after(step, pulled_mw, drawn_mw), held)
    }

    /// Every limit of the grid that is then exceeded, the worst first.
    pub(super) fn breaches(&self, step: &Step, pulled_mw: &[f64], drawn_mw: &[f64]) -> Vec<Breach> {
        if step.is_clear && pulled_mw.is_empty() {
            return Vec::new();
        }
        self.network(step.index).feeder.breaches(&self.flows_after(step, pulled_mw, drawn_mw))
    }

    pub(super) fn effects(&self, step: &Step, limit: Limit) -> Effects {
        let per_bus = self.network(step.index).feeder.sensitivity(limit);
        let of_lever = |lever: &Lever| per_bus.mw[lever.bus] * lever.mw + per_bus.mvar[lever.bus] * lever.mvar;
        Effects {
            per_lever: step.levers.iter().map(of_lever).collect(),
            per_storage: self.model.storage_buses.iter().map(|&bus| per_bus.mw[bus]).collect(),
        }
    }

    pub(super) fn limit_row(&self, step: &Step, limit: Limit) -> LimitRow {
        let Effects { mut per_lever, mut per_storage } = self.effects(step, limit);
        let factors = per_lever.iter().chain(&per_storage);
        let scale = factors.fold(LEAST_ROW_SCALE, |largest, factor| factor.abs().max(largest)).min(1.0);
        for factors in [&mut per_lever, &mut per_storage] {
            for factor in factors {
                *factor /= scale;
            }
        }
        let room = self.network(step.index).feeder.room(limit, &step.flows);
        LimitRow { min: room.down / scale, max: room.up / scale, per_lever, per_storage }
    }
}
