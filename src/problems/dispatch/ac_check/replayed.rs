//! One step of a dispatch, solved by AC power flow and by the model.

use crate::domain::scenario::Profile;
use crate::domain::schedule::AcCheck;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::feeder::Flows;
use crate::problems::dispatch::operation::StepOperation;
use crate::problems::power_flow::{Demand, Loading, State};

pub struct Replayed<'a> {
    dispatch: &'a Dispatch,
    pub index: usize,
    exchange_mw: f64,
    pub exact: State,
    pub rated: Vec<Rated>,
    pub modelled: Flows,
    /// By bus, as is the next.
    pub exact_pu: Vec<f64>,
    pub modelled_pu: Vec<f64>,
}

/// A branch that has a rating, and what it truly carries.
pub struct Rated {
    pub parent: usize,
    pub bus: usize,
    pub rating_mva: f64,
    pub loading: Loading,
}

/// What each bus draws once the dispatch is carried out. It fills `demand`, as this runs for every step of every
/// scenario.
pub fn fill_demand(demand: &mut Demand, dispatch: &Dispatch, profile: &Profile, step: usize, done: &StepOperation) {
    let system = &dispatch.model.system;
    let (loads, plants) = (&system.layout.loads, &system.layout.renewables);
    let fixed = &dispatch.network(step).fixed_demand;
    demand.mw.clone_from(&fixed.mw);
    demand.mvar.clone_from(&fixed.mvar);
    let mut draw = |bus: usize, mw: f64, mvar: f64| {
        demand.mw[bus] += mw;
        demand.mvar[bus] += mvar;
    };
    let moment = dispatch.moment(profile, step);
    for load in loads {
        let drawn = load.draw(moment);
        draw(load.bus, drawn.mw, drawn.mvar);
    }
    for shed in &done.shed {
        let load = &loads[shed.place];
        draw(load.bus, -shed.mw, -load.draw(moment).shed_mvar_per_mw * shed.mw);
    }
    for plant in plants {
        let offered_mw = plant.offered_mw(profile, step);
        draw(plant.bus, -offered_mw, -plant.mvar_per_mw * offered_mw);
    }
    for curtailed in &done.curtailed {
        let plant = &plants[curtailed.place];
        draw(plant.bus, curtailed.mw, plant.mvar_per_mw * curtailed.mw);
    }
    for steered in &done.steered {
        draw(plants[steered.plant].bus, 0.0, -steered.mvar);
    }
    for (storage, &bus) in dispatch.model.storage_buses.iter().enumerate() {
        draw(bus, done.charge_mw[storage] - done.discharge_mw[storage], 0.0);
    }
}

pub fn of_nothing(dispatch: &Dispatch) -> AcCheck {
    AcCheck {
        corrected: dispatch.counts_losses(),
        scenario_count: 0,
        unsolved_steps: 0,
        voltage_error_pu: 0.0,
        v_min_pu: None,
        v_max_pu: None,
        loading_error_percent: None,
        max_loading_percent: None,
        import_error_mw: 0.0,
        energy_error_percent: 0.0,
    }
}

impl<'a> Replayed<'a> {
    /// None if the grid cannot carry the step.
    pub fn of(dispatch: &'a Dispatch, profile: &Profile, index: usize, done: &StepOperation) -> Option<Self> {
        let mut demand = Demand::default();
        fill_demand(&mut demand, dispatch, profile, index, done);
        Self::at(dispatch, index, done, demand)
    }

    /// The same, where the demand is at hand.
    pub fn at(dispatch: &'a Dispatch, index: usize, done: &StepOperation, demand: Demand) -> Option<Self> {
        let network = dispatch.network(index);
        let solution = network.power_flow.solve_on_real_taps(&demand, &done.held_pu)?;
        let rated = network.topology.links.iter().enumerate().filter_map(|(line, link)| {
            let rating_mva = network.topology.grid.branches()[link.branch].rating_mw?;
            let loading = network.power_flow.loading(&solution, line);
            Some(Rated { parent: link.parent, bus: link.bus, rating_mva, loading })
        });
        let rated = rated.collect();
        let held_squared_pu: Vec<f64> = done.held_pu.iter().map(|held_pu| held_pu.powi(2)).collect();
        let modelled = network.feeder.flows(demand, &held_squared_pu).corrected(done.correction.as_ref());
        Some(Self {
            dispatch,
            index,
            exchange_mw: done.exchange_mw,
            exact_pu: solution.squared_pu.iter().map(|squared_pu| squared_pu.sqrt()).collect(),
            exact: network.power_flow.state_of(solution),
            rated,
            modelled_pu: modelled.voltages_pu(),
            modelled,
        })
    }

    pub fn check(&self) -> AcCheck {
        let Self { exact, modelled, .. } = self;
        let errors_pu = self.exact_pu.iter().zip(&self.modelled_pu).map(|(exact_pu, own_pu)| (exact_pu - own_pu).abs());
        let greatest_percent = |mva_of: &dyn Fn(&Rated) -> f64| {
            self.rated.iter().map(|rated| 100.0 * mva_of(rated) / rated.rating_mva).reduce(f64::max)
        };
        AcCheck {
            voltage_error_pu: errors_pu.fold(0.0, f64::max),
            v_min_pu: self.exact_pu.iter().copied().reduce(f64::min),
            v_max_pu: self.exact_pu.iter().copied().reduce(f64::max),
            loading_error_percent: greatest_percent(&|rated| {
                (exact.inflow_mw[rated.bus] - modelled.inflow_mw(rated.bus)).abs()
            }),
            max_loading_percent: greatest_percent(&|rated| rated.loading.mva),
            import_error_mw: (exact.import_mw - self.exchange_mw).abs(),
            ..of_nothing(self.dispatch)
        }
    }
}
