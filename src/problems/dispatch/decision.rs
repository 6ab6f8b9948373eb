//! Between a decision as a vector and as it is published.

use super::Dispatch;
use crate::domain::error::{Result, bad_input};
use crate::domain::schedule::{Decision, Procurement, Step};
use crate::domain::text::{listed, quoted};

/// A schedule that was rounded on its way here may lie this far outside a limit.
const ROUNDING: f64 = 1e-6;

impl Dispatch {
    pub fn describe(&self, decision: &[f64]) -> Decision {
        let (trades, capacities) = decision.split_at(self.step_count());
        let storage = self.storages().iter().zip(capacities);
        let step = |(step, trade_mw): (usize, &f64)| Step {
            start: self.day.step_start(step),
            trade_mw: Some(trade_mw + 0.0),
            generators: Default::default(),
        };
        Decision {
            storage: storage
                .map(|(unit, it)| Procurement { name: unit.name.clone(), capacity_mwh: it + 0.0 })
                .collect(),
            steps: trades.iter().enumerate().map(step).collect(),
        }
    }

    /// Matches steps by instant and storages by name. Anything missing, repeated or out of its limits is refused.
    pub fn interpret(&self, given: &Decision) -> Result<Vec<f64>> {
        let ranges = self.decision_ranges();
        let name = |index: usize| match index.checked_sub(self.step_count()) {
            None => format!("trade_mw of {}", self.day.step_label(index)),
            Some(unit) => format!("capacity_mwh of storage {}", quoted(&self.storages()[unit].name)),
        };
        let mut decision = vec![None; ranges.len()];
        let mut set = |index: usize, value: f64| {
            let (min, max) = ranges[index].clone().into_inner();
            if !(min - ROUNDING..=max + ROUNDING).contains(&value) {
                return Err(bad_input!("{} is {value}; the site allows {min} to {max}", name(index)));
            }
            match decision[index].replace(value.clamp(min, max)) {
                Some(_) => Err(bad_input!("{} is given twice; keep one", name(index))),
                None => Ok(()),
            }
        };
        for (index, step) in given.in_order(&self.day)?.into_iter().enumerate() {
            step.trade_mw.map_or(Ok(()), |trade_mw| set(index, trade_mw))?;
        }
        for procured in &given.storage {
            let unit = self.storages().iter().position(|unit| unit.name == procured.name).ok_or_else(|| {
                let known = listed(self.storages().iter().map(|unit| &unit.name));
                bad_input!("the site has no storage {}; its storages are [{known}]", quoted(&procured.name))
            })?;
            set(self.step_count() + unit, procured.capacity_mwh)?;
        }
        let present =
            |(index, value): (usize, Option<f64>)| value.ok_or_else(|| bad_input!("{} is missing", name(index)));
        decision.into_iter().enumerate().map(present).collect()
    }
}
