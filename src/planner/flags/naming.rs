//! Names the entry of the site file, or the condition, that sets a limit in some step.

use crate::domain::calendar::DeliveryDay;
use crate::domain::model::{DayTerms, DispatchModel, Subject};
use crate::domain::settings::Condition;
use crate::domain::text::{listed, quoted};

/// A site's terms on one day.
pub struct Naming<'a> {
    pub model: &'a DispatchModel,
    pub day: &'a DeliveryDay,
    pub terms: DayTerms,
}

/// A condition that holds, and what to call it.
struct Labelled<'a> {
    label: String,
    given: &'a Condition,
}

impl<'a> Naming<'a> {
    pub fn new(model: &'a DispatchModel, day: &'a DeliveryDay) -> Self {
        Self { model, day, terms: model.on(day) }
    }

    pub fn bus(&self, bus: usize) -> &str {
        &self.model.system.grid.buses()[bus].name
    }

    fn conditions(&self, step: usize, is_meant: impl Fn(&Subject) -> bool) -> impl Iterator<Item = Labelled<'a>> {
        let all = self.model.conditions.iter().enumerate();
        all.filter(move |(_, dated)| is_meant(&dated.subject) && dated.given.steps_in(self.day).contains(&step))
            .map(|(place, dated)| Labelled { label: dated.given.label(place), given: &dated.given })
    }

    fn conditions_of(&self, step: usize, subject: Subject) -> impl Iterator<Item = Labelled<'a>> {
        self.conditions(step, move |named| *named == subject)
    }

    /// The least limit at a supply point, and where it is set: "1.5 MW of supply[0].max_import_mw".
    pub fn supply_limit(&self, step: usize, bus: usize, is_import: bool) -> Option<String> {
        let key = if is_import { "max_import_mw" } else { "max_export_mw" };
        let supplies = self.model.supplies.iter().enumerate();
        let agreed =
            supplies.filter(|(place, _)| self.model.supply_buses[*place] == bus).filter_map(|(place, supply)| {
                let limit_mw = if is_import { supply.max_import_mw } else { supply.max_export_mw };
                Some((limit_mw?, format!("supply[{place}].{key}")))
            });
        let requested = self.conditions_of(step, Subject::Supply(bus)).filter_map(|Labelled { label, given }| {
            Some((if is_import { given.max_import_mw? } else { given.max_export_mw? }, label))
        });
        let (limit_mw, source) = agreed.chain(requested).min_by(|(one, _), (other, _)| one.total_cmp(other))?;
        Some(format!("{limit_mw} MW of {source}"))
    }

    /// The conditions that switch the grid in this step. Empty if none does.
    pub fn switching(&self, step: usize) -> String {
        let conditions = self.conditions(step, |subject| matches!(subject, Subject::Switching(_)));
        listed(conditions.map(|condition| condition.label))
    }

    /// None at a supply point, where it has none.
    pub fn range_of(&self, regulator: usize) -> Option<String> {
        let unit = &self.model.regulators[regulator];
        Some(format!("the range of regulator {} ({})", unit.name, unit.boost?))
    }

    /// This and the rest are sentences without their full stops.
    pub fn end_of_band(&self, regulator: usize, is_raising: bool) -> String {
        let unit = &self.model.regulators[regulator];
        let (key, end_pu) = if is_raising { ("max_pu", unit.band.max_pu) } else { ("min_pu", unit.band.min_pu) };
        format!("Regulator {} is at the end of its band, a {key} of {end_pu}", unit.name)
    }

    pub fn derating(&self, step: usize, storage: usize) -> Option<String> {
        let unit = &self.terms.storages[storage];
        let power_mw = unit.step_power_mw[step];
        let mut conditions = self.conditions_of(step, Subject::Storage(storage));
        let setting = conditions.find(|condition| condition.given.power_mw == Some(power_mw))?;
        let state = if power_mw > 0.0 { format!("limited to {power_mw} MW") } else { "out of service".into() };
        Some(format!("Storage {} is {state} under {}", quoted(&unit.name), setting.label))
    }

    pub fn end_state(&self, storage: usize) -> String {
        let unit = &self.terms.storages[storage];
        format!(
            "Storage {} must get from a soc_initial of {} to a soc_final of {}{}",
            quoted(&unit.name),
            unit.soc_initial,
            unit.soc_final,
            self.under_terms(storage, |given| given.soc_initial.or(given.soc_final))
        )
    }

    pub fn day_capacity(&self, storage: usize) -> String {
        let unit = &self.terms.storages[storage];
        let source = self.under_terms(storage, |given| given.max_capacity_mwh);
        format!("Only {} MWh of storage {} can be procured{source}", unit.offered_capacity_mwh, quoted(&unit.name))
    }

    /// The last condition to set this for the day, if any does.
    fn under_terms(&self, storage: usize, key: impl Fn(&Condition) -> Option<f64>) -> String {
        let conditions = self.conditions_of(0, Subject::Storage(storage));
        let setting = conditions.filter(|condition| key(condition.given).is_some()).last();
        setting.map_or(String::new(), |condition| format!(" under {}", condition.label))
    }
}
