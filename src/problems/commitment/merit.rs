//! The recourse without intraday ramps or a grid. It splits by step, and each step is a merit order.

use super::step::{Operation, Step, StepOperation};
use super::{Commitment, Prepared};
use crate::domain::settings::Settings;
use crate::reduction::problem::{Part, dot};

const TOLERANCE_MW: f64 = 1e-8;

/// Cheapest first, each with its price: a unit, or with none, shedding or curtailing.
pub struct Order {
    raising: Vec<(Option<usize>, f64)>,
    lowering: Vec<(Option<usize>, f64)>,
}

/// How one step is brought to balance.
#[derive(Clone, Copy, Default)]
struct Balance {
    cost_per_hour: f64,
    /// What a further MW of demand would cost.
    price: f64,
    shed_share: f64,
    curtailed_share: f64,
    unmet_mw: f64,
}

pub struct Day {
    pub cost: f64,
    /// By step, then unit.
    output_mw: Vec<f64>,
    balances: Vec<Balance>,
}

impl Order {
    pub fn new(Settings { generator, market, .. }: &Settings) -> Self {
        let sorted = |prices: Vec<f64>, penalty: f64| {
            let mut order: Vec<_> = (0..prices.len()).map(Some).zip(prices).chain([(None, penalty)]).collect();
            order.sort_by(|a, b| a.1.total_cmp(&b.1));
            order
        };
        Self {
            raising: sorted(generator.iter().map(|unit| unit.up_cost).collect(), market.shedding_penalty),
            lowering: sorted(generator.iter().map(|unit| unit.down_cost).collect(), market.curtailment_penalty),
        }
    }
}

impl Balance {
    fn keeps_limits(&self, step: &Step, output_mw: &[f64]) -> bool {
        step.watched.iter().all(|it| {
            let lost = self.shed_share * it.of_all_load + self.curtailed_share * it.of_all_renewables;
            (it.idle + dot(&it.per_unit_mw, output_mw) + lost).abs() <= it.bound + TOLERANCE_MW
        })
    }
}

impl Day {
    pub fn spelt_out(&self, scenario: &Prepared) -> Operation {
        let outputs = self.output_mw.chunks(self.output_mw.len() / self.balances.len());
        let share_of = |amounts: &[(usize, f64)], share: f64| {
            amounts.iter().filter(|_| share > 0.0).map(|&(place, mw)| (place, share * mw)).collect()
        };
        let step = |((output_mw, balance), step): ((&[f64], &Balance), &Step)| StepOperation {
            output_mw: output_mw.to_vec(),
            shed_mw: share_of(&step.loads_mw, balance.shed_share),
            curtailed_mw: share_of(&step.plants_mw, balance.curtailed_share),
        };
        outputs.zip(&self.balances).zip(&scenario.steps).map(step).collect()
    }
}

impl Commitment {
    fn balance(&self, index: usize, step: &Step, decision: &[f64], output_mw: &mut [f64]) -> Balance {
        output_mw.iter_mut().enumerate().for_each(|(unit, mw)| *mw = decision[self.places(index, unit).output]);
        let short_mw = step.net_demand_mw - output_mw.iter().sum::<f64>();
        let (sign, order) =
            if short_mw > 0.0 { (1.0, &self.merit_order.raising) } else { (-1.0, &self.merit_order.lowering) };
        let mut balance = Balance { unmet_mw: short_mw.abs(), ..Balance::default() };
        for &(unit, price) in order {
            if balance.unmet_mw == 0.0 {
                break;
            }
            let room_mw = match (unit.map(|unit| self.room(index, unit, decision)), short_mw > 0.0) {
                (Some(room), true) => room.ceiling_mw - room.planned_mw,
                (Some(room), false) => room.planned_mw - room.floor_mw,
                (None, true) => step.load_mw,
                (None, false) => step.renewable_mw,
            };
            let moved_mw = balance.unmet_mw.min(room_mw);
            match unit {
                Some(unit) => output_mw[unit] += sign * moved_mw,
                None if moved_mw == 0.0 => {}
                None if short_mw > 0.0 => balance.shed_share = moved_mw / room_mw,
                None => balance.curtailed_share = moved_mw / room_mw,
            }
            balance.cost_per_hour += price * moved_mw;
            (balance.unmet_mw, balance.price) = (balance.unmet_mw - moved_mw, sign * price);
        }
        balance
    }

    /// None as soon as a step cannot be balanced, or breaks a ramp or a limit of the grid.
    pub(super) fn by_merit(&self, scenario: &Prepared, decision: &[f64]) -> Option<Day> {
        let (units, step_count) = (self.units(), scenario.steps.len());
        let mut day =
            Day { cost: 0.0, output_mw: vec![0.0; step_count * units.len()], balances: Vec::with_capacity(step_count) };
        for (index, step) in scenario.steps.iter().enumerate() {
            let (earlier, later) = day.output_mw.split_at_mut(index * units.len());
            let now = &mut later[..units.len()];
            let balance = self.balance(index, step, decision, now);
            let keeps_ramps = units.iter().enumerate().all(|(at, unit)| {
                let before_mw = if index == 0 { unit.initial_mw } else { earlier[earlier.len() - units.len() + at] };
                let (fall_mw, rise_mw) = self.ramps_mw(unit);
                (-fall_mw - TOLERANCE_MW..=rise_mw + TOLERANCE_MW).contains(&(now[at] - before_mw))
            });
            if balance.unmet_mw > TOLERANCE_MW || !keeps_ramps || !balance.keeps_limits(step, now) {
                return None;
            }
            day.cost += self.hours() * balance.cost_per_hour;
            day.balances.push(balance);
        }
        day.cost += self.day_ahead_cost(decision);
        Some(day)
    }

    /// The step's dual function at its balancing price, which lies below its cost at any decision; and whether the
    /// dispatch behind it keeps the grid's limits.
    pub(super) fn part(&self, index: usize, step: &Step, decision: &[f64]) -> (Part, bool) {
        let (units, hours) = (self.units(), self.hours());
        let mut output_mw = vec![0.0; units.len()];
        let balance = self.balance(index, step, decision, &mut output_mw);
        let own_places = self.places(index, 0).on..self.places(index + 1, 0).on;
        let mut slopes: Vec<(usize, f64)> = own_places.map(|place| (place, self.day_ahead_costs[place])).collect();
        let day_ahead_cost: f64 = slopes.iter().map(|&(place, cost)| cost * decision[place]).sum();
        for (at, unit) in units.iter().enumerate() {
            // What a MW more room is worth, upwards and downwards.
            let (up, down) = ((balance.price - unit.up_cost).max(0.0), (-balance.price - unit.down_cost).max(0.0));
            let places = self.places(index, at);
            slopes.extend([
                (places.output, hours * (up - down - balance.price)),
                (places.on, hours * down * unit.min_mw),
            ]);
            slopes.extend(self.ceilings[index][at].iter().map(|&(place, mw)| (place, -hours * up * mw)));
        }
        let cost = day_ahead_cost + hours * (balance.cost_per_hour + balance.unmet_mw * balance.price.abs());
        (Part { cost, slopes }, balance.keeps_limits(step, &output_mw))
    }
}
