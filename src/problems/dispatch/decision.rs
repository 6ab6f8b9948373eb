//! Between a decision as a vector and as it is published.

use std::ops::RangeInclusive;

use super::Dispatch;
use crate::domain::decision::{Decision, DispatchDecision, Procurement, TradeStep};
use crate::domain::error::{Result, bad_input};
use crate::domain::numbers::without_negative_zero;
use crate::domain::text::{listed, quoted};

/// A schedule that was rounded on its way here may lie this far outside a limit, in MW or MWh.
const ROUNDING: f64 = 1e-6;

pub fn describe(dispatch: &Dispatch, decision: &[f64]) -> DispatchDecision {
    let (trades_mw, capacities_mwh) = decision.split_at(dispatch.step_count());
    let storage = dispatch.model.storages.iter().zip(capacities_mwh).map(|(unit, &capacity_mwh)| Procurement {
        name: unit.name.clone(),
        capacity_mwh: without_negative_zero(capacity_mwh),
        owned: unit.capacity_mwh.is_some(),
    });
    let steps = trades_mw.iter().enumerate().map(|(step, &trade_mw)| TradeStep {
        start: dispatch.day.step_start(step),
        trade_mw: without_negative_zero(trade_mw),
    });
    DispatchDecision { storage: storage.collect(), steps: steps.collect() }
}

/// Matches steps by instant and storages by name. Anything missing, repeated or out of its limits is refused.
pub fn interpret(dispatch: &Dispatch, given: &Decision) -> Result<Vec<f64>> {
    let mut reading = Reading::new(dispatch);
    for (index, step) in given.in_order(&dispatch.day)?.into_iter().enumerate() {
        if let Some(trade_mw) = step.trade_mw {
            reading.set(index, trade_mw)?;
        }
    }
    for procured in &given.storage {
        reading.set(dispatch.step_count() + find_storage(dispatch, &procured.name)?, procured.capacity_mwh)?;
    }
    reading.finish()
}

fn find_storage(dispatch: &Dispatch, name: &str) -> Result<usize> {
    dispatch.storages().iter().position(|unit| unit.name == name).ok_or_else(|| {
        let known = listed(dispatch.storages().iter().map(|unit| &unit.name));
        bad_input!("the site has no storage {}; its storages are [{known}]", quoted(name))
    })
}

/// A decision while its numbers are being filled in.
struct Reading<'a> {
    dispatch: &'a Dispatch,
    ranges: Vec<RangeInclusive<f64>>,
    values: Vec<Option<f64>>,
}

impl<'a> Reading<'a> {
    fn new(dispatch: &'a Dispatch) -> Self {
        let ranges = dispatch.decision_ranges();
        Self { dispatch, values: vec![None; ranges.len()], ranges }
    }

    fn set(&mut self, place: usize, value: f64) -> Result<()> {
        let min = *self.ranges[place].start();
        let max = *self.ranges[place].end();
        if !(min - ROUNDING..=max + ROUNDING).contains(&value) {
            return Err(bad_input!("{} is {value}; the site allows {min} to {max}", self.name(place)));
        }
        match self.values[place].replace(value.clamp(min, max)) {
            Some(_) => Err(bad_input!("{} is given twice; keep one", self.name(place))),
            None => Ok(()),
        }
    }

    fn finish(self) -> Result<Vec<f64>> {
        let present = |place: usize| self.values[place].ok_or_else(|| bad_input!("{} is missing", self.name(place)));
        (0..self.values.len()).map(present).collect()
    }

    fn name(&self, place: usize) -> String {
        match place.checked_sub(self.dispatch.step_count()) {
            None => format!("trade_mw of {}", self.dispatch.day.step_label(place)),
            Some(unit) => format!("capacity_mwh of storage {}", quoted(&self.dispatch.storages()[unit].name)),
        }
    }
}
