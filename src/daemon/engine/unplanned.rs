//! How the conditions that a plan was made under differ from those that are held, and planning under others.

use jiff::Timestamp;

use crate::domain::error::Result;
use crate::domain::model::{DayTerms, Model};
use crate::domain::scenario::ScenarioSet;
use crate::domain::settings::Condition;
use crate::domain::site::Site;
use crate::domain::text::{listed, quoted};

/// Changes to a day's conditions that a plan does not show.
pub struct Unplanned {
    /// The names of those that have been added or changed.
    pub lacking: Vec<String>,
    /// Of those that no longer hold on the day.
    pub outdated: Vec<String>,
    /// When the last of them ends.
    pub until: Timestamp,
}

impl Unplanned {
    /// None if the conditions of `site` make the same of the day as those that `planned` has.
    pub fn between(planned: &ScenarioSet, site: &Site) -> Option<Self> {
        let day = planned.day();
        let before = planned.site().conditions_on(day);
        let held = site.conditions_on(day);
        if before == held {
            return None;
        }
        if let (Model::Dispatch(one), Model::Dispatch(other)) = (planned.site().model(), site.model())
            && are_same(&one.on(day), &other.on(day))
        {
            return None;
        }
        let mut lacking: Vec<&Condition> = held.iter().filter(|condition| !before.contains(condition)).collect();
        let gone: Vec<&Condition> = before.iter().filter(|condition| !held.contains(condition)).collect();
        if lacking.is_empty() && gone.is_empty() {
            // Only their order has changed, and with it whose terms win.
            lacking = held.iter().zip(&before).filter(|(now, was)| now != was).map(|(now, _)| now).collect();
        }
        let until = lacking.iter().chain(&gone).map(|condition| condition.to).max()?;
        let lacking: Vec<String> = lacking.iter().filter_map(|condition| condition.name.clone()).collect();
        let outdated = gone.iter().filter_map(|condition| condition.name.clone());
        Some(Self { outdated: outdated.filter(|name| !lacking.contains(name)).collect(), lacking, until })
    }

    /// A clause to follow "the schedule".
    pub fn in_words(&self) -> String {
        let named = |names: &[String]| {
            let noun = if names.len() == 1 { "condition" } else { "conditions" };
            (!names.is_empty()).then(|| format!("{noun} {}", listed(names.iter().map(|name| quoted(name)))))
        };
        let lacking = named(&self.lacking).map(|names| format!("lacks {names}, as now held"));
        let outdated = named(&self.outdated).map(|names| format!("rests on {names}, since withdrawn or moved"));
        lacking.into_iter().chain(outdated).collect::<Vec<_>>().join(", and ")
    }
}

fn are_same(one: &DayTerms, other: &DayTerms) -> bool {
    let is_switched_alike = |step: usize| one.topology(step).switching == other.topology(step).switching;
    one.storages == other.storages
        && one.supplies == other.supplies
        && (0..one.topology_of_step.len()).all(is_switched_alike)
}

/// The same scenarios on the same site, with these conditions in place of all that it had.
pub fn under(set: &ScenarioSet, conditions: &[Condition]) -> Result<ScenarioSet> {
    if set.site().conditions_on(set.day()) == conditions {
        return Ok(set.clone());
    }
    let site = set.site().with(|settings| settings.condition = conditions.to_vec())?;
    ScenarioSet::new(&site, set.day().clone(), set.scenarios().to_vec())
}
