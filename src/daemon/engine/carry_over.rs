//! Tomorrow's plan starts from the energy that today is expected to end with. Only with `control.enabled`.
//!
//! That is today's `soc_final`, or as near to it as each storage can come from its latest measurement. It reaches the plan
//! as a condition that sets `soc_initial`, so it is stored, shown and replayed as any other is. A procured storage may
//! have another capacity tomorrow, and keeps its share.

use jiff::Timestamp;

use super::Engine;
use super::day::{CARRIED_OVER, Day, Phase};
use crate::domain::calendar::DeliveryDay;
use crate::domain::delivery::DayRecords;
use crate::domain::model::{DayStorage, Model};
use crate::domain::settings::Condition;
use crate::domain::site::Site;
use crate::operation::Battery;

/// A share that has moved by less is not worth a new plan.
const LEAST_CHANGE: f64 = 0.01;
const PARTS_OF_ONE: f64 = 1e4;

impl Engine {
    pub(super) fn carry_over(&mut self, now: Timestamp) {
        if !self.site.service().control.enabled {
            return;
        }
        let today = self.site.calendar().date_of(now);
        let Ok(tomorrow) = today.tomorrow() else { return };
        let next = self.days.get(&tomorrow).filter(|day| day.phase == Phase::Collecting);
        let Some((day, next)) = self.days.get(&today).zip(next) else { return };
        let records = self.deliveries.get(&today).map(|delivery| &delivery.records);
        let Some(ends) = day.expected_ends(records.unwrap_or(&DayRecords::new())) else { return };
        let carried = ends.iter().filter_map(|end| next.start_from(end, &self.site)).collect();
        if let Some(next) = self.days.get_mut(&tomorrow).filter(|next| next.carried != carried) {
            next.carried = carried;
            next.note_new_conditions();
        }
    }
}

struct End {
    storage: String,
    share: f64,
}

impl Day {
    /// Of each storage that has capacity on this day. None if that cannot be told yet.
    fn expected_ends(&self, records: &DayRecords) -> Option<Vec<End>> {
        let decision = &self.revision()?.schedule.decision;
        let Model::Dispatch(model) = self.site.as_ref()?.model() else { return None };
        let end_of = |unit: &DayStorage| {
            let capacity_mwh = decision.storage.iter().find(|procured| procured.name == unit.name)?.capacity_mwh;
            let battery = Battery::new(unit, capacity_mwh, model.system.step_hours());
            let end_mwh = expected_end_mwh(&battery, records, &self.delivery);
            let share = (end_mwh / capacity_mwh * PARTS_OF_ONE).round() / PARTS_OF_ONE;
            battery.has_room().then(|| End { storage: unit.name.clone(), share })
        };
        Some(model.on(&self.delivery).storages.iter().filter_map(end_of).collect())
    }

    /// None if this day would start there anyway.
    fn start_from(&self, end: &End, site: &Site) -> Option<Condition> {
        let Model::Dispatch(model) = site.model() else { return None };
        let unit = model.storages.iter().find(|unit| unit.name == end.storage)?;
        let share = end.share.max(unit.soc_min).min(unit.soc_max);
        if (share - unit.soc_initial).abs() < 1.0 / PARTS_OF_ONE {
            return None;
        }
        let held = self.carried.iter().find(|condition| condition.storage.as_ref() == Some(&end.storage));
        let held = held.and_then(|condition| condition.soc_initial).filter(|held| (held - share).abs() < LEAST_CHANGE);
        Some(Condition {
            name: Some(CARRIED_OVER.into()),
            from: self.delivery.step_start(0),
            to: self.delivery.step_start(1),
            storage: Some(end.storage.clone()),
            soc_initial: Some(held.unwrap_or(share)),
            ..Condition::default()
        })
    }

    /// Any other condition that says where a storage starts wins. And if the day could not then end as it must, it is
    /// planned without.
    pub(super) fn with_carried_energy(&self, site: Site) -> Site {
        let others = site.conditions_on(&self.delivery);
        let is_given = |carried: &Condition| {
            others.iter().any(|other| {
                other.storage == carried.storage
                    && other.soc_initial.is_some()
                    && other.steps_in(&self.delivery).contains(&0)
            })
        };
        let carried: Vec<Condition> = self.carried.iter().filter(|carried| !is_given(carried)).cloned().collect();
        if carried.is_empty() {
            return site;
        }
        site.with(|settings| settings.condition.extend(carried)).unwrap_or(site)
    }
}

fn expected_end_mwh(battery: &Battery, records: &DayRecords, day: &DeliveryDay) -> f64 {
    let mut latest_first = records.values().rev();
    let latest =
        latest_first.find_map(|record| Some((record.measured_at, *record.stored_mwh.get(&battery.unit.name)?)));
    let (at, stored_mwh) = latest.unwrap_or((day.step_start(0), battery.initial_mwh()));
    battery.expected_end_mwh(stored_mwh, day.step_holding(at), day.hours_left_of_step(at))
}
