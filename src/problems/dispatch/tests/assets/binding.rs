//! Counts how often each kind of key binds: the cost of a decision is another once the key is taken away.

use std::collections::BTreeMap;

use proptest::test_runner::TestCaseResult;

use super::super::{agree, dispatch_for};
use super::{Trial, changed};
use crate::domain::grid::Grid;
use crate::domain::settings::{BusName, Ratings, Regulator, Settings};

/// Well above what two searches for the same dispatch differ by.
const DIFFERENCE: f64 = 1e-4;

/// A kind of key, and what takes it away.
type Kind = (&'static str, fn(&mut Settings, &Grid));

const KINDS: [Kind; 24] = [
    ("an owned storage", |keys, _| {
        for unit in keys.storage.iter_mut().filter(|unit| unit.capacity_mwh.is_some()) {
            unit.max_capacity_mwh = unit.capacity_mwh.take();
            unit.capacity_price = Some(100.0);
        }
    }),
    ("an end state", |keys, _| keys.storage.iter_mut().for_each(|unit| unit.soc_final = None)),
    ("wear", |keys, _| keys.storage.iter_mut().for_each(|unit| unit.wear_cost = None)),
    ("an outage", |keys, _| keys.condition.retain(|condition| condition.power_mw != Some(0.0))),
    ("a derating", |keys, _| keys.condition.retain(|condition| condition.power_mw.is_none_or(|mw| mw == 0.0))),
    ("a day's terms", |keys, _| keys.condition.retain(|condition| condition.soc_initial.is_none())),
    ("a plant's penalty", |keys, _| keys.renewable.iter_mut().for_each(|plant| plant.curtailment_penalty = None)),
    ("an uncurtailable plant", |keys, _| keys.renewable.iter_mut().for_each(|plant| plant.curtailable = None)),
    ("fixed reactive power", |keys, _| keys.renewable.iter_mut().for_each(|plant| plant.mvar_per_mw = None)),
    ("steered reactive power", |keys, _| keys.renewable.iter_mut().for_each(|plant| plant.min_power_factor = None)),
    ("terms for profiled plants", |keys, _| keys.plants.clear()),
    ("a load's penalty", |keys, _| keys.load.iter_mut().for_each(|load| load.shedding_penalty = None)),
    ("an unsheddable load", |keys, _| keys.load.iter_mut().for_each(|load| load.sheddable = Some(true))),
    ("a reactive load", |keys, _| keys.load.iter_mut().for_each(|load| load.mvar_series = None)),
    ("an import limit", |keys, _| keys.supply.iter_mut().for_each(|supply| lift(&mut supply.max_import_mw))),
    ("an export limit", |keys, _| keys.supply.iter_mut().for_each(|supply| lift(&mut supply.max_export_mw))),
    ("a limit at one of two supply points", |keys, grid| {
        keys.supply.retain(|_| grid.buses()[1].supply_pu.is_none());
    }),
    ("a request", |keys, _| keys.condition.retain(|condition| condition.supply.is_none())),
    ("a regulator at a supply point", |keys, grid| keys.regulator.retain(|unit| !is_supply(&unit.bus, grid))),
    ("a regulator on a branch", |keys, grid| keys.regulator.retain(|unit| is_supply(&unit.bus, grid))),
    ("a regulator behind another", |keys, grid| {
        let is_on_branch = |unit: &Regulator| !is_supply(&unit.bus, grid);
        if let Some(upper) = keys.regulator.iter().position(is_on_branch) {
            keys.regulator.truncate(upper + 1);
        }
    }),
    ("a regulator's range", |keys, _| keys.regulator.iter_mut().for_each(|unit| unit.range = None)),
    ("a rating in MVA", |keys, _| keys.network.ratings = Ratings::Mw),
    ("switching", |keys, _| keys.condition.retain(|condition| !condition.is_switching())),
];

fn lift(limit_mw: &mut Option<f64>) {
    *limit_mw = limit_mw.map(|_| 100.0);
}

fn is_supply(BusName(name): &BusName, grid: &Grid) -> bool {
    grid.buses()[grid.bus_named(name).unwrap()].supply_pu.is_some()
}

#[derive(Default)]
pub struct Tally {
    counts: BTreeMap<&'static str, u32>,
}

impl Tally {
    /// For a decision that can be followed at this cost.
    pub fn add(&mut self, trial: &Trial, decision: &[f64], cost: f64) -> TestCaseResult {
        for (kind, take_away) in KINDS {
            let Some(without) = changed(&trial.set, |keys| take_away(keys, trial.set.site().grid())) else { continue };
            let dispatch = dispatch_for(&without);
            if dispatch.digest == trial.dispatch.digest {
                continue;
            }
            let is_allowed =
                dispatch.decision_ranges().iter().zip(decision).all(|(range, value)| range.contains(value));
            let binds = !is_allowed || !agree(Trial::new(without)?.price(decision)?, cost, DIFFERENCE);
            *self.counts.entry(kind).or_default() += u32::from(binds);
        }
        Ok(())
    }

    #[track_caller]
    pub fn assert_each_binds(&self, least_count: u32) {
        let binds_often = |(kind, _): &Kind| self.counts.get(kind).copied().unwrap_or(0) >= least_count;
        println!("Days on which each kind binds: {:?}", self.counts);
        assert!(KINDS.iter().all(binds_often), "some kind binds on fewer than {least_count} days");
    }
}
