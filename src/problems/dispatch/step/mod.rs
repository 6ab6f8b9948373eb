//! One step of one scenario before anyone acts, and the levers that can be pulled in it.
//!
//! A *lever* sheds a load, curtails a plant, steers a plant's reactive power or moves a regulator's voltage. With `u_l`
//! the amount by which each is pulled and `w_j` the MW that each storage draws, the demand at a bus and the squared
//! voltage `V` that a regulator holds are linear, and so under LinDistFlow is every limit:
//!
//! ```text
//! p_b = p_b⁰ + Σ_l at b  mw_l · u_l  +  Σ_j at b  w_j          q_b = q_b⁰ + Σ_l at b  mvar_l · u_l
//! V   = V⁰ + scale · (u_raise − u_lower)
//!
//! min ≤ Σ_l per_lever_l · u_l + Σ_j per_storage_j · w_j ≤ max          0 ≤ u_l ≤ max_l
//! ```

mod limits;
mod prices;
#[cfg(test)]
mod tests;

pub use self::limits::{Effects, LimitRow};
pub use self::prices::{LeverPenalties, Prices};
use super::Dispatch;
use super::feeder::{Correction, Flows, Setpoint};
use crate::domain::model::Moment;
use crate::domain::scenario::Profile;
use crate::domain::settings::Background;
use crate::problems::power_flow::Demand;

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

pub struct Step {
    /// Its place in the day.
    pub index: usize,
    /// The power of all storages together in this step.
    pub storage_mw: f64,
    pub demand: Demand,
    /// The exchange if nothing is done.
    pub net_demand_mw: f64,
    /// Those that shed, then those that curtail, steer, and move a regulator.
    pub levers: Vec<Lever>,
    first_tap_lever: usize,
    couplings: Vec<Coupling>,
    /// By regulator.
    setpoints: Vec<Setpoint>,
    pub prices: Prices,
    pub flows: Flows,
    /// Already part of the net demand and the flows.
    pub correction: Option<Correction>,
    is_clear: bool,
}

/// A plant whose curtailing narrows its steering, by the places of its levers. Absorbing comes right after injecting.
struct Coupling {
    curtailing: usize,
    injecting: usize,
    /// tan φ.
    mvar_per_mw: f64,
}

impl Lever {
    /// Whether it steers or moves a regulator, and so changes neither the cost nor the exchange.
    #[inline]
    pub fn is_free(&self) -> bool {
        !matches!(self.action, Action::Shed { .. } | Action::Curtail { .. })
    }

    fn free(action: Action, bus: usize, max_mw: f64, mvar: f64) -> Self {
        Self { action, bus, max_mw, mw: 0.0, mvar, penalty: 0.0 }
    }
}

impl Coupling {
    /// Each lever of one of its two rows, with its factor.
    fn terms(&self, is_injecting: bool) -> [(usize, f64); 3] {
        let sign = if is_injecting { 1.0 } else { -1.0 };
        [(self.curtailing, self.mvar_per_mw), (self.injecting, sign), (self.injecting + 1, -sign)]
    }
}

impl Step {
    /// Whether no limit of the grid or the exchange binds, whatever the storages do.
    pub fn is_clear(&self) -> bool {
        self.is_clear
    }

    pub(super) fn find_if_clear(&mut self, dispatch: &Dispatch) {
        self.is_clear = dispatch.keeps_grid_limits(self)
            && self.net_demand_mw.abs() + self.storage_mw <= dispatch.market().max_trade_mw;
    }

    /// By regulator, once the levers are pulled by `pulled_mw`. An empty list means none.
    pub fn held_squared_pu(&self, pulled_mw: &[f64]) -> Vec<f64> {
        let mut held: Vec<f64> = self.setpoints.iter().map(|setpoint| setpoint.start).collect();
        for (lever, amount) in self.levers.iter().zip(pulled_mw).skip(self.first_tap_lever) {
            if let Action::Raise { regulator } | Action::Lower { regulator } = lever.action {
                held[regulator] += self.held_per_unit(lever) * amount;
            }
        }
        held
    }

    /// How far one unit of a lever moves its regulator's squared voltage.
    pub fn held_per_unit(&self, lever: &Lever) -> f64 {
        match lever.action {
            Action::Raise { regulator } => self.setpoints[regulator].lever_scale,
            Action::Lower { regulator } => -self.setpoints[regulator].lever_scale,
            _ => 0.0,
        }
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
        let first_curtailing = levers.len();
        self.add_renewables(profile, step, &mut demand, &mut levers);
        let couplings = self.add_steering(profile, step, first_curtailing, &mut levers);
        let (flows, setpoints) = network.feeder.starting_flows(demand.clone(), network.swings(step));
        let first_tap_lever = levers.len();
        self.add_taps(&setpoints, &mut levers);
        Step {
            index: step,
            storage_mw: self.storages().iter().map(|unit| unit.step_power_mw[step]).sum(),
            net_demand_mw: demand.total_mw(),
            flows,
            demand,
            levers,
            first_tap_lever,
            couplings,
            setpoints,
            prices: self.prices(profile, step),
            correction: None,
            is_clear: false,
        }
    }

    pub(super) fn moment<'a>(&self, profile: &'a Profile, step: usize) -> Moment<'a> {
        let system = &self.model.system;
        let background_factor = match &system.background_load {
            // The day would work the hour out from the time zone each time.
            Background::Hourly(factors) => factors[self.local_hours[step]],
            Background::Series(_) => system.background_factor(&self.day, profile, step),
        };
        Moment { profile, step, background_factor }
    }

    fn add_loads(&self, profile: &Profile, step: usize, demand: &mut Demand, levers: &mut Vec<Lever>) {
        let moment = self.moment(profile, step);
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

    /// The curtailing levers start at `curtailing`.
    fn add_steering(
        &self,
        profile: &Profile,
        step: usize,
        mut curtailing: usize,
        levers: &mut Vec<Lever>,
    ) -> Vec<Coupling> {
        let mut couplings = Vec::new();
        for (place, plant) in self.model.system.layout.renewables.iter().enumerate() {
            let has_lever =
                levers.get(curtailing).is_some_and(|lever| lever.action == Action::Curtail { plant: place });
            let mvar_per_mw = plant.steerable_mvar_per_mw;
            if mvar_per_mw > 0.0 && plant.offered_mw(profile, step) > 0.0 {
                if has_lever {
                    couplings.push(Coupling { curtailing, injecting: levers.len(), mvar_per_mw });
                }
                let max_mvar = mvar_per_mw * plant.offered_mw(profile, step);
                levers.push(Lever::free(Action::Inject { plant: place }, plant.bus, max_mvar, -1.0));
                levers.push(Lever::free(Action::Absorb { plant: place }, plant.bus, max_mvar, 1.0));
            }
            curtailing += usize::from(has_lever);
        }
        couplings
    }

    fn add_taps(&self, setpoints: &[Setpoint], levers: &mut Vec<Lever>) {
        for (regulator, &Setpoint { start, band, lever_scale }) in setpoints.iter().enumerate() {
            let bus = self.model.regulators[regulator].bus;
            let raise = Lever::free(Action::Raise { regulator }, bus, (band.max - start) / lever_scale, 0.0);
            let lower = Lever::free(Action::Lower { regulator }, bus, (start - band.min) / lever_scale, 0.0);
            levers.extend([raise, lower].into_iter().filter(|lever| lever.max_mw > 0.0));
        }
    }

    /// Whether no lever is worth pulling at these prices and this trade, whatever the storages do.
    pub(super) fn is_plain(&self, step: &Step, prices: Prices, trade_mw: f64) -> bool {
        step.is_clear
            && !self.shedding_pays(prices)
            && !self.curtailing_pays(prices)
            && (step.net_demand_mw - trade_mw).abs() + step.storage_mw <= self.market().max_trade_mw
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
            .flows(self.demand_after(step, pulled_mw, drawn_mw), &step.held_squared_pu(pulled_mw))
            .corrected(step.correction.as_ref())
    }
}
