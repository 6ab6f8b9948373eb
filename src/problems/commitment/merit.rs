//! The dispatch without intraday ramps or a grid. It splits by step, and each step is a merit order.
//!
//! ```text
//! minimise  Σ_k price_k · m_k      subject to  Σ_k m_k = |net demand − Σ_g p_g|,   0 ≤ m_k ≤ room_k
//! ```
//!
//! In a shortage, the offers `k` are to raise a unit or to shed load. In a surplus, they are to lower a unit or to
//! curtail. Taking the cheapest first is optimal. This is a relaxation of the true dispatch, so if its solution keeps
//! the ramps and the grid's limits, that is the true optimum too.
//!
//! With `λ` the price of the last offer taken, negative in a surplus, the dual function is linear in the decision. It
//! lies below the step's cost at every decision, and so is a cut:
//!
//! ```text
//! λ · (net demand − Σ_g p_g) − Σ_g (λ − up_g)⁺ · (ceiling_g − p_g) − Σ_g (−λ − down_g)⁺ · (p_g − min_g · u_g) + const
//! ```

use super::rules::Ramps;
use super::step::{Operation, Step, StepOperation};
use super::{Commitment, Prepared};
use crate::domain::model::CommitmentModel;
use crate::domain::settings::Generator;
use crate::problems::amount::Amount;
use crate::reduction::problem::{Part, dot};

const TOLERANCE_MW: f64 = 1e-8;

/// The offers in each direction, cheapest first.
pub struct Order {
    raising: Vec<Offer>,
    lowering: Vec<Offer>,
}

#[derive(Clone, Copy)]
struct Offer {
    resource: Resource,
    /// Per MWh.
    price: f64,
}

#[derive(Clone, Copy)]
enum Resource {
    Raising { unit: usize },
    Lowering { unit: usize },
    Shedding,
    Curtailing,
}

/// How one step is brought to balance.
#[derive(Clone, Copy, Default)]
struct Balance {
    cost_per_hour: f64,
    /// `λ`: what a further MW of demand would cost.
    price: f64,
    /// Every load is shed, and every plant curtailed, by the same share.
    shed_share: f64,
    curtailed_share: f64,
    /// What is left once every offer is taken.
    unmet_mw: f64,
}

/// A dispatch that keeps every limit.
pub struct Day {
    /// Of both stages.
    pub cost: f64,
    /// By step, then unit.
    output_mw: Vec<f64>,
    balances: Vec<Balance>,
}

pub struct Cuts {
    /// By step.
    pub parts: Vec<Part>,
    /// Whether the merit order breaks a limit of the grid in some step.
    pub is_congested: bool,
}

impl Order {
    /// At equal prices the units keep the site's order, and come before shedding or curtailing.
    pub fn new(model: &CommitmentModel) -> Self {
        let mut raising = Vec::new();
        let mut lowering = Vec::new();
        for (unit, generator) in model.generators.iter().enumerate() {
            raising.push(Offer { resource: Resource::Raising { unit }, price: generator.up_cost });
            lowering.push(Offer { resource: Resource::Lowering { unit }, price: generator.down_cost });
        }
        raising.push(Offer { resource: Resource::Shedding, price: model.penalties.shedding_penalty });
        lowering.push(Offer { resource: Resource::Curtailing, price: model.penalties.curtailment_penalty });
        for offers in [&mut raising, &mut lowering] {
            offers.sort_by(|one, other| one.price.total_cmp(&other.price));
        }
        Self { raising, lowering }
    }
}

impl Balance {
    /// Also sets each unit's `output_mw`.
    fn find(problem: &Commitment, index: usize, step: &Step, decision: &[f64], output_mw: &mut [f64]) -> Self {
        for (unit, mw) in output_mw.iter_mut().enumerate() {
            *mw = decision[problem.places(index, unit).output];
        }
        let shortage_mw = step.net_demand_mw - output_mw.iter().sum::<f64>();
        let is_short = shortage_mw > 0.0;
        let offers = if is_short { &problem.merit_order.raising } else { &problem.merit_order.lowering };
        let mut balance = Self { unmet_mw: shortage_mw.abs(), ..Self::default() };
        for &Offer { resource, price } in offers {
            if balance.unmet_mw == 0.0 {
                break;
            }
            match resource {
                Resource::Raising { unit } => {
                    let room = problem.room(index, unit, decision);
                    output_mw[unit] += balance.take(room.ceiling_mw - room.planned_mw, price);
                }
                Resource::Lowering { unit } => {
                    let room = problem.room(index, unit, decision);
                    output_mw[unit] -= balance.take(room.planned_mw - room.floor_mw, price);
                }
                Resource::Shedding => balance.shed_share = balance.take_share(step.load_mw, price),
                Resource::Curtailing => balance.curtailed_share = balance.take_share(step.renewable_mw, price),
            }
            balance.price = if is_short { price } else { -price };
        }
        balance
    }

    /// Gives the MW that are taken of an offer.
    fn take(&mut self, room_mw: f64, price: f64) -> f64 {
        let taken_mw = self.unmet_mw.min(room_mw);
        self.cost_per_hour += price * taken_mw;
        self.unmet_mw -= taken_mw;
        taken_mw
    }

    fn take_share(&mut self, room_mw: f64, price: f64) -> f64 {
        let taken_mw = self.take(room_mw, price);
        if taken_mw == 0.0 { 0.0 } else { taken_mw / room_mw }
    }

    fn keeps_grid_limits(&self, step: &Step, output_mw: &[f64]) -> bool {
        step.watched.iter().all(|watched| {
            let forgone = self.shed_share * watched.of_all_load + self.curtailed_share * watched.of_all_renewables;
            (watched.idle + dot(&watched.per_unit_mw, output_mw) + forgone).abs() <= watched.bound + TOLERANCE_MW
        })
    }

    /// The step's dual function at this price, with its day-ahead cost.
    fn cut(&self, problem: &Commitment, index: usize, decision: &[f64]) -> Part {
        let hours = problem.hours();
        let costs = &problem.day_ahead_costs;
        let day_ahead_cost: f64 = problem.places_of_step(index).map(|place| costs[place] * decision[place]).sum();
        let mut slopes: Vec<_> = problem.places_of_step(index).map(|place| (place, costs[place])).collect();
        for (unit, generator) in problem.units().iter().enumerate() {
            // What a MW more room is worth, upwards and downwards.
            let worth_up = (self.price - generator.up_cost).max(0.0);
            let worth_down = (-self.price - generator.down_cost).max(0.0);
            let places = problem.places(index, unit);
            slopes.push((places.output, hours * (worth_up - worth_down - self.price)));
            slopes.push((places.on, hours * worth_down * generator.min_mw));
            slopes.extend(problem.ceilings[index][unit].scaled(-hours * worth_up));
        }
        Part::new(day_ahead_cost + hours * (self.cost_per_hour + self.unmet_mw * self.price.abs()), slopes)
    }
}

impl Day {
    pub fn spelt_out(&self, scenario: &Prepared) -> Operation {
        let unit_count = self.output_mw.len() / self.balances.len();
        let steps = self.output_mw.chunks(unit_count).zip(&self.balances).zip(&scenario.steps);
        steps
            .map(|((output_mw, balance), step)| StepOperation {
                output_mw: output_mw.to_vec(),
                shed: share_of(&step.loads, balance.shed_share),
                curtailed: share_of(&step.plants, balance.curtailed_share),
            })
            .collect()
    }
}

fn share_of(amounts: &[Amount], share: f64) -> Vec<Amount> {
    if share > 0.0 {
        amounts.iter().map(|&Amount { place, mw }| Amount { place, mw: share * mw }).collect()
    } else {
        Vec::new()
    }
}

/// None as soon as a step cannot be balanced, or breaks a ramp or a limit of the grid.
pub fn dispatch(problem: &Commitment, scenario: &Prepared, decision: &[f64]) -> Option<Day> {
    let units = problem.units();
    let hours = problem.hours();
    let step_count = scenario.steps.len();
    let mut day =
        Day { cost: 0.0, output_mw: vec![0.0; step_count * units.len()], balances: Vec::with_capacity(step_count) };
    for (index, step) in scenario.steps.iter().enumerate() {
        let (earlier_mw, later_mw) = day.output_mw.split_at_mut(index * units.len());
        let output_mw = &mut later_mw[..units.len()];
        let balance = Balance::find(problem, index, step, decision, output_mw);
        if balance.unmet_mw > TOLERANCE_MW
            || !keeps_ramps(units, hours, earlier_mw, output_mw)
            || !balance.keeps_grid_limits(step, output_mw)
        {
            return None;
        }
        day.cost += hours * balance.cost_per_hour;
        day.balances.push(balance);
    }
    day.cost += problem.day_ahead_cost(decision);
    Some(day)
}

/// `earlier_mw` has the outputs of all steps before this one.
fn keeps_ramps(units: &[Generator], hours: f64, earlier_mw: &[f64], output_mw: &[f64]) -> bool {
    let previous = earlier_mw.len().checked_sub(units.len());
    units.iter().zip(output_mw).enumerate().all(|(index, (unit, mw))| {
        let before_mw = previous.map_or(unit.initial_mw, |previous| earlier_mw[previous + index]);
        Ramps::of(unit, hours).allow(mw - before_mw, TOLERANCE_MW)
    })
}

pub fn cuts(problem: &Commitment, scenario: &Prepared, decision: &[f64]) -> Cuts {
    let mut cuts = Cuts { parts: Vec::with_capacity(scenario.steps.len()), is_congested: false };
    let mut output_mw = vec![0.0; problem.units().len()];
    for (index, step) in scenario.steps.iter().enumerate() {
        let balance = Balance::find(problem, index, step, decision, &mut output_mw);
        cuts.parts.push(balance.cut(problem, index, decision));
        cuts.is_congested |= !balance.keeps_grid_limits(step, &output_mw);
    }
    cuts
}
