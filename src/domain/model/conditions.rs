//! What a site's conditions make of a day, and the proof that they leave every day plannable.
//!
//! What holds changes only where a condition begins or ends. So the days on which one does, and the days after those,
//! show every state that the site will ever be in, however long the conditions last.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::civil::Date;

use super::dated::{Dated, Subject};
use super::day_terms::{DayStorage, DaySupply, DayTerms, SupplyLimits};
use super::dispatch::DispatchModel;
use super::topology::{Limits, Topology};
use crate::domain::calendar::{Calendar, DeliveryDay};
use crate::domain::error::KeyFault;
use crate::domain::grid::Switching;
use crate::domain::radial;
use crate::domain::text::{listed, quoted};

/// Each holds a copy of the grid.
const MAX_SWITCHING_STATES: usize = 200;
/// Stands for the days without a condition. No clocks changed on it.
const ORDINARY_DAY: Date = Date::constant(2001, 6, 13);
/// An end state that is missed by less than this is met, in MWh.
const ROUNDING_MWH: f64 = 1e-9;

impl DispatchModel {
    /// What holds on this day.
    pub fn on(&self, day: &DeliveryDay) -> DayTerms {
        self.under(&self.conditions, day)
    }

    /// What would hold on this day under no condition.
    pub fn as_usual_on(&self, day: &DeliveryDay) -> DayTerms {
        self.under(&[], day)
    }

    fn under(&self, conditions: &[Dated], day: &DeliveryDay) -> DayTerms {
        let mut topologies: Vec<Arc<Topology>> = Vec::new();
        let mut topology_of_step = Vec::with_capacity(day.step_count());
        for switching in switching_by_step(conditions, day) {
            let known = topologies.iter().position(|topology| topology.switching == switching);
            topology_of_step.push(known.unwrap_or(topologies.len()));
            if known.is_none() {
                // `check_conditions` has built every other state that can occur.
                topologies.push(self.switched.get(&switching).unwrap_or(&self.topology).clone());
            }
        }
        let storages = (0..self.storages.len()).map(|storage| self.storage_under(conditions, day, storage)).collect();
        DayTerms { storages, supplies: self.supplies_under(conditions, day), topologies, topology_of_step }
    }

    fn storage_under(&self, conditions: &[Dated], day: &DeliveryDay, storage: usize) -> DayStorage {
        let mut unit = DayStorage::usual(&self.storages[storage], self.storage_buses[storage], day.step_count());
        for Dated { given, .. } in conditions.iter().filter(|dated| dated.subject == Subject::Storage(storage)) {
            let steps = given.steps_in(day);
            if steps.contains(&0) {
                unit.take_terms_of(given);
            }
            for power_mw in &mut unit.step_power_mw[steps] {
                *power_mw = power_mw.min(given.power_mw.unwrap_or(f64::INFINITY));
            }
        }
        unit.limit_capacity_to_reach(self.system.step_hours());
        unit
    }

    fn supplies_under(&self, conditions: &[Dated], day: &DeliveryDay) -> Vec<DaySupply> {
        let mut by_bus = BTreeMap::new();
        let unlimited = || vec![SupplyLimits::NONE; day.step_count()];
        for (agreed, &bus) in self.supplies.iter().zip(&self.supply_buses) {
            for limits in by_bus.entry(bus).or_insert_with(unlimited) {
                limits.tighten(agreed.max_import_mw, agreed.max_export_mw);
            }
        }
        for Dated { given, subject } in conditions {
            if let Subject::Supply(bus) = *subject {
                for limits in &mut by_bus.entry(bus).or_insert_with(unlimited)[given.steps_in(day)] {
                    limits.tighten(given.max_import_mw, given.max_export_mw);
                }
            }
        }
        let limited = by_bus.into_iter().filter(|(_, limits)| *limits != unlimited());
        limited.map(|(bus, limits)| DaySupply { bus, limits }).collect()
    }

    /// Builds each state of switching that will occur, and refuses conditions that leave some day without a plan.
    pub fn check_conditions(&mut self, calendar: &Calendar) -> Result<(), KeyFault> {
        for day in self.days_of_change(calendar) {
            for (step, switching) in switching_by_step(&self.conditions, &day).into_iter().enumerate() {
                if switching != Switching::default() && !self.switched.contains_key(&switching) {
                    let topology = self.switch(switching.clone(), &day, step)?;
                    self.switched.insert(switching, Arc::new(topology));
                }
            }
            self.check_end_states(&day)?;
        }
        Ok(())
    }

    fn days_of_change(&self, calendar: &Calendar) -> Vec<DeliveryDay> {
        let mut dates = BTreeSet::from([ORDINARY_DAY]);
        for Dated { given, .. } in &self.conditions {
            for date in [given.from, given.to].map(|instant| calendar.date_of(instant)) {
                // The third stands in for the second where the clocks change.
                dates.extend(date.series(jiff::Span::new().days(1)).take(3));
            }
        }
        // A day that the calendar refuses cannot be planned in any case.
        dates.into_iter().filter_map(|date| calendar.day(date).ok()).collect()
    }

    /// The state that first occurs in this step.
    fn switch(&self, switching: Switching, day: &DeliveryDay, step: usize) -> Result<Topology, KeyFault> {
        let holds = |dated: &Dated| dated.given.is_switching() && dated.given.steps_in(day).contains(&step);
        let refuse =
            |problem: String| self.fault_of(holds, &format!("{}, {}", day.date(), day.step_label(step)), problem);
        if self.switched.len() == MAX_SWITCHING_STATES {
            let limit =
                format!("the conditions give over {MAX_SWITCHING_STATES} states of switching; remove past ones");
            return Err(refuse(limit));
        }
        let grid = self.system.grid.switched(&switching);
        let cut_off: Vec<&String> = grid
            .buses()
            .iter()
            .zip(radial::supplied(&grid))
            .filter(|(_, is_fed)| !is_fed)
            .map(|(bus, _)| &bus.name)
            .collect();
        if !cut_off.is_empty() {
            return Err(refuse(format!(
                "the grid is split, and no supply point reaches buses {}; close a branch to them for as long",
                listed(cut_off)
            )));
        }
        let topology = Topology::new(&self.system.grid, switching, &self.limits());
        let topology = topology.map_err(|error| refuse(format!("the grid is meshed: {error}")))?;
        let reached = topology.check_regulators(&self.regulators, self.market.max_trade_mw);
        reached.map(|()| topology).map_err(|fault| refuse(fault.message))
    }

    /// Refuses a day on which a storage that is owned cannot get from `soc_initial` to `soc_final`.
    pub fn check_end_states(&self, day: &DeliveryDay) -> Result<(), KeyFault> {
        for storage in 0..self.storages.len() {
            let unit = self.storage_under(&self.conditions, day, storage);
            let needed_mwh = (unit.soc_final - unit.soc_initial).abs() * unit.min_capacity_mwh;
            let reach_mwh = unit.reach_mwh(self.system.step_hours());
            if needed_mwh <= reach_mwh + ROUNDING_MWH {
                continue;
            }
            let nearest =
                unit.soc_initial + (reach_mwh / unit.min_capacity_mwh).copysign(unit.soc_final - unit.soc_initial);
            let problem = format!(
                "storage {} cannot get from a soc_initial of {} to a soc_final of {}: that takes {needed_mwh:.3} MWh, \
                 and its power allows {reach_mwh:.3} in the day; give a soc_final between {} and {nearest:.3}, or more \
                 power",
                quoted(&unit.name),
                unit.soc_initial,
                unit.soc_final,
                unit.soc_initial
            );
            let holds =
                |dated: &Dated| dated.subject == Subject::Storage(storage) && !dated.given.steps_in(day).is_empty();
            if !self.conditions.iter().any(holds) {
                return Err(KeyFault::new(format!("storage[{storage}].soc_final"), problem));
            }
            return Err(self.fault_of(holds, &day.date().to_string(), problem));
        }
        Ok(())
    }

    /// Blames the last of the conditions that hold, and names the others.
    fn fault_of(&self, holds: impl Fn(&Dated) -> bool, when: &str, problem: String) -> KeyFault {
        let mut places: Vec<usize> =
            (0..self.conditions.len()).filter(|&place| holds(&self.conditions[place])).collect();
        let last = places.pop().unwrap_or(0);
        let others = listed(places.iter().map(|&place| self.conditions[place].given.label(place)));
        let together = if others.is_empty() { others } else { format!(" together with {others},") };
        KeyFault::new(format!("condition[{last}]"), format!("on {when},{together} {problem}"))
    }

    pub fn limits(&self) -> Limits<'_> {
        Limits { band: self.band(), slack_pu: self.slack_pu, regulators: &self.regulators }
    }
}

fn switching_by_step(conditions: &[Dated], day: &DeliveryDay) -> Vec<Switching> {
    let mut by_step = vec![Switching::default(); day.step_count()];
    for Dated { given, subject } in conditions {
        if let Subject::Switching(switching) = subject {
            for state in &mut by_step[given.steps_in(day)] {
                state.opened.extend(&switching.opened);
                state.closed.extend(&switching.closed);
            }
        }
    }
    by_step
}
