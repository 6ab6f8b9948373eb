//! The day's dispatch that breaks the limits least, by a linear programme in which they are elastic:
//!
//! ```text
//! minimise  Σ_t ( overrun of the exchange_t + Σ over kinds of limit of the worst breach_t )
//! ```
//!
//! The kinds are voltages, ratings, boosts and the supply points' limits. There are no prices. The trade is left out,
//! as for one scenario it can follow the exchange. A storage keeps its power in each step and its state at the day's
//! end, and has whichever capacity on offer serves best.

use super::examined::{Actions, Examined, severity_per_unit};
use super::hindrances::Extent;
use crate::domain::error::{Result, failed};
use crate::domain::model::DayStorage;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::builder::StoragePower;
use crate::problems::dispatch::feeder::Limit;
use crate::problems::unkept::{NOISE, Unkept};
use crate::solver::{Budget, Expression, Model, Session, Solution, Variable, constraint};

const KIND_COUNT: usize = 4;

/// One step in the linear programme.
struct Elastic<'a> {
    examined: &'a Examined<'a>,
    levers: Vec<Variable>,
    storages: Vec<StoragePower>,
    /// By kind of limit: the severity of its worst breach.
    slacks: [Variable; KIND_COUNT],
    /// The limits that have rows.
    held: Vec<Limit>,
}

/// The limits of one kind share a slack. Steering has none, since a plant cannot exceed it.
fn kind_of(limit: Limit) -> Option<usize> {
    match limit {
        Limit::Voltage(_) => Some(0),
        Limit::Flow(_) | Limit::Apparent { .. } => Some(1),
        Limit::Boost(_) => Some(2),
        Limit::Supply { .. } => Some(3),
        Limit::Steering { .. } => None,
    }
}

/// The worst limits of each step, under the dispatch of least severity.
pub fn least_broken(dispatch: &Dispatch, steps: &[Examined<'_>], budget: &Budget) -> Result<Vec<Unkept>> {
    let mut model = Model::default();
    let by_storage: Vec<Vec<StoragePower>> =
        dispatch.storages().iter().map(|unit| add_storage(&mut model, unit, dispatch.hours())).collect();
    let mut day = Vec::with_capacity(steps.len());
    for (index, examined) in steps.iter().enumerate() {
        day.push(Elastic::add(&mut model, examined, by_storage.iter().map(|powers| powers[index]).collect()));
    }
    let mut session = model.load()?;
    let relaxed = solve(&mut session, &mut day, budget)?;
    // Dissipation could hide a surplus, so each storage keeps one direction in each step.
    for (unit, powers) in dispatch.storages().iter().zip(&by_storage) {
        // One that cannot stay idle keeps the direction of its energy, with which it is sure to reach its end state.
        let must_move = unit.soc_final != unit.soc_initial;
        let kept_share = if must_move { unit.charge_efficiency * unit.discharge_efficiency } else { 1.0 };
        for power in powers {
            let is_charging = kept_share * relaxed.value(power.charge) > relaxed.value(power.discharge);
            session.set_bounds(if is_charging { power.discharge } else { power.charge }, 0.0, 0.0)?;
        }
    }
    let solution = solve(&mut session, &mut day, budget)?;
    let mut found = Vec::new();
    for elastic in &day {
        let actions = elastic.actions(&solution);
        let worst = elastic.worst_limits(&actions).into_iter();
        found.extend(worst.filter_map(|limit| elastic.examined.of_grid(limit, &actions, Extent::Day)));
        found.extend(elastic.examined.of_exchange(&actions, Extent::Day));
    }
    Ok(found)
}

/// Its powers by step. Its energy is counted from the level at which the day starts.
fn add_storage(model: &mut Model, unit: &DayStorage, hours: f64) -> Vec<StoragePower> {
    let capacity = model.continuous(unit.min_capacity_mwh, unit.max_capacity_mwh, 0.0);
    let mut stored = Expression::default();
    let mut powers = Vec::new();
    for &power_mw in &unit.step_power_mw {
        let charge = model.continuous(0.0, power_mw, 0.0);
        let discharge = model.continuous(0.0, power_mw, 0.0);
        let after = model.continuous(f64::NEG_INFINITY, f64::INFINITY, 0.0);
        let gained = hours * unit.charge_efficiency * charge - hours / unit.discharge_efficiency * discharge;
        model.require(constraint!(after == stored + gained));
        model.require(constraint!(after >= (unit.soc_min - unit.soc_initial) * capacity));
        model.require(constraint!(after <= (unit.soc_max - unit.soc_initial) * capacity));
        stored = after.into();
        powers.push(StoragePower { charge, discharge });
    }
    model.require(constraint!(stored == (unit.soc_final - unit.soc_initial) * capacity));
    powers
}

/// Adds each limit that a solution breaks by more than it has paid for, until there is none.
fn solve(session: &mut Session, day: &mut [Elastic<'_>], budget: &Budget) -> Result<Solution> {
    loop {
        let solution = session.solve(budget)?.into_solution();
        let solution = solution.ok_or_else(|| failed!("a model whose limits may all be broken has no solution"))?;
        let row_count = session.row_count();
        for step in &mut *day {
            step.hold_unpaid_limits(session, &solution)?;
        }
        if session.row_count() == row_count {
            return Ok(solution);
        }
    }
}

impl<'a> Elastic<'a> {
    /// As yet with no limit of the grid.
    fn add(model: &mut Model, examined: &'a Examined<'a>, storages: Vec<StoragePower>) -> Self {
        let step = &examined.step;
        let levers: Vec<Variable> = step.levers.iter().map(|lever| model.continuous(0.0, lever.max_mw, 0.0)).collect();
        let mut added_mw: Expression = step.levers.iter().zip(&levers).map(|(lever, &pulled)| lever.mw * pulled).sum();
        added_mw += storages.iter().map(|power| power.drawn()).sum::<Expression>();
        let slacks = std::array::from_fn(|_| model.continuous(0.0, f64::INFINITY, 1.0));
        let overrun = model.continuous(0.0, f64::INFINITY, 1.0);
        let limit_mw = examined.dispatch.market().max_trade_mw;
        model.require(constraint!(added_mw.clone() - overrun <= limit_mw - step.net_demand_mw));
        model.require(constraint!(added_mw + overrun >= -limit_mw - step.net_demand_mw));
        Self { examined, levers, storages, slacks, held: Vec::new() }
    }

    fn actions(&self, solution: &Solution) -> Actions {
        Actions {
            pulled_mw: self.levers.iter().map(|&lever| solution.value(lever)).collect(),
            drawn_mw: self.storages.iter().map(|power| power.drawn_mw(solution)).collect(),
        }
    }

    /// The limit of each kind that is furthest exceeded, where any is, and all steering that is.
    fn worst_limits(&self, actions: &Actions) -> Vec<Limit> {
        let Examined { dispatch, step, .. } = self.examined;
        let mut is_found = [false; KIND_COUNT];
        let broken = dispatch.breaches(step, &actions.pulled_mw, &actions.drawn_mw).into_iter().map(|one| one.limit);
        broken
            .filter(|&limit| kind_of(limit).is_none_or(|kind| !std::mem::replace(&mut is_found[kind], true)))
            .collect()
    }

    fn hold_unpaid_limits(&mut self, session: &mut Session, solution: &Solution) -> Result<()> {
        let Examined { dispatch, step, .. } = self.examined;
        let actions = self.actions(solution);
        let flows = self.examined.flows_after(&actions);
        for limit in self.worst_limits(&actions) {
            let severity = severity_per_unit(limit) * dispatch.room(step, limit, &flows, &actions.pulled_mw).excess();
            let paid = kind_of(limit).map_or(0.0, |kind| solution.value(self.slacks[kind]));
            if severity > paid + NOISE && !self.held.contains(&limit) {
                self.held.push(limit);
                self.add_rows(session, limit)?;
            }
        }
        Ok(())
    }

    /// `down − slack ≤ what the actions move ≤ up + slack`, in units of severity.
    fn add_rows(&self, session: &mut Session, limit: Limit) -> Result<()> {
        let Examined { dispatch, step, .. } = self.examined;
        let effects = dispatch.effects(step, limit);
        let scale = severity_per_unit(limit);
        let terms = |slack_factor: f64| {
            let levers = self.levers.iter().zip(&effects.per_lever).map(|(&lever, per_mw)| (lever, scale * per_mw));
            let storages = self.storages.iter().zip(&effects.per_storage);
            let storages = storages.flat_map(|(power, per_mw)| power.terms(scale * per_mw));
            levers.chain(storages).chain(kind_of(limit).map(|kind| (self.slacks[kind], slack_factor)))
        };
        let room = dispatch.room(step, limit, &step.flows, &[]);
        session.add_row(scale * room.down, terms(1.0), f64::INFINITY)?;
        session.add_row(f64::NEG_INFINITY, terms(-1.0), scale * room.up)
    }
}
