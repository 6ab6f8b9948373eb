//! What operators have done about one day, and the scenarios that follow from it.
//!
//! An action is bound to the scenario's content. If the forecaster sends other values under that id, it lapses.
//!
//! A reweighted scenario `s` is held at the probability `p[s]`, and the others keep their weights `w[r]`:
//!
//! ```text
//! W = (sum of w[r] over the others) / (1 − sum of p[s])        w[s] = p[s] · W
//! ```
//!
//! `W` is then the sum of all weights, so `s` has the probability `p[s]`, and the others share the rest in their old
//! proportions.

use std::collections::{HashMap, HashSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::error::{Result, bad_input};
use super::nullable;
use super::scenario::{Scenario, ScenarioSet};
use super::settings::Condition;
use super::text::quoted;

pub const MAX_ACTIONS: usize = 1000;
/// Probabilities set by hand leave at least the rest to the other scenarios.
const MAX_SET_PROBABILITY: f64 = 0.99;

/// What an operator can do.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(tag = "action", rename_all = "lowercase")]
pub enum Act {
    /// Marks the flag of the scenario with this id as seen.
    Acknowledge { scenario: String },
    /// Plans without the scenario with this id.
    Exclude { scenario: String },
    /// Holds the scenario with this id at a higher probability.
    Reweight {
        scenario: String,
        #[serde(deserialize_with = "nullable::number")]
        probability: f64,
    },
    /// Takes back the action with this id.
    Undo { undoes: u32 },
    /// Issues the revision again as final.
    Release,
    /// Plans a final again under the conditions that were held for its day.
    Replan { conditions: Vec<Condition> },
}

/// What an operator asks for, having seen `revision`.
#[derive(Debug, Clone, PartialEq)]
pub struct Request {
    pub revision: u32,
    pub act: Act,
    pub note: String,
    /// That of the preview which the operator saw. The request is refused if another would be given now.
    pub basis: Option<String>,
}

/// An action that was taken.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Entry {
    /// Counts from 1 for each day.
    pub id: u32,
    /// When it was taken.
    pub at: Timestamp,
    /// The name on the credential.
    pub operator: String,
    /// The revision that the operator saw.
    pub revision: u32,
    #[serde(flatten)]
    pub act: Act,
    /// The operator's own text.
    pub note: String,
    /// A fingerprint of the scenario's values. The action lapses if they change.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scenario_digest: Option<String>,
}

/// A day's actions, oldest first.
#[derive(Debug, Clone, Default)]
pub struct Review {
    entries: Vec<Entry>,
}

impl Request {
    /// With no note, and bound to no preview.
    pub fn bare(revision: u32, act: Act) -> Self {
        Self { revision, act, note: String::new(), basis: None }
    }
}

impl Act {
    pub fn scenario(&self) -> Option<&str> {
        match self {
            Self::Acknowledge { scenario } | Self::Exclude { scenario } | Self::Reweight { scenario, .. } => {
                Some(scenario)
            }
            Self::Undo { .. } | Self::Release | Self::Replan { .. } => None,
        }
    }

    /// Whether it changes what is planned with.
    pub fn adjusts(&self) -> bool {
        matches!(self, Self::Exclude { .. } | Self::Reweight { .. })
    }

    fn probability(&self) -> Option<f64> {
        if let Self::Reweight { probability, .. } = self { Some(*probability) } else { None }
    }

    fn undoes(&self) -> Option<u32> {
        if let Self::Undo { undoes } = self { Some(*undoes) } else { None }
    }

    /// Whether this must be undone before `later` is taken: it is the same kind of action on the same scenario, or
    /// excludes that scenario.
    fn blocks(&self, later: &Self) -> bool {
        let is_same_kind = std::mem::discriminant(self) == std::mem::discriminant(later);
        self.scenario() == later.scenario() && (is_same_kind || matches!(self, Self::Exclude { .. }))
    }
}

/// What an action on the scenario `id` is bound to.
pub fn content_of(set: &ScenarioSet, id: &str) -> Option<String> {
    set.find(id).map(|scenario| scenario.profile().digest().to_string())
}

impl Review {
    pub fn new(entries: Vec<Entry>) -> Self {
        Self { entries }
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// Zero if there is no action.
    pub fn last_id(&self) -> u32 {
        self.entries.last().map_or(0, |entry| entry.id)
    }

    /// The ids of the actions that have been taken back.
    pub fn undone(&self) -> HashSet<u32> {
        self.entries.iter().filter_map(|entry| entry.act.undoes()).collect()
    }

    /// The actions that are neither undone nor lapsed in the forecaster's set.
    pub fn in_force(&self, forecast: &ScenarioSet) -> Vec<Entry> {
        let undone = self.undone();
        let applies = |entry: &&Entry| match entry.act.scenario() {
            Some(id) => !undone.contains(&entry.id) && content_of(forecast, id) == entry.scenario_digest,
            None => entry.act == Act::Release,
        };
        self.entries.iter().filter(applies).cloned().collect()
    }

    /// The actions in force that change what is planned with.
    pub fn adjustments(&self, forecast: &ScenarioSet) -> Vec<Entry> {
        self.in_force(forecast).into_iter().filter(|entry| entry.act.adjusts()).collect()
    }

    /// The conditions that an operator last had the final planned under, in place of its own.
    pub fn replanned_under(&self) -> Option<&[Condition]> {
        self.entries.iter().rev().find_map(|entry| match &entry.act {
            Act::Replan { conditions } => Some(&conditions[..]),
            _ => None,
        })
    }

    /// The set to plan with; none if every scenario is excluded.
    pub fn apply(&self, forecast: &ScenarioSet) -> Option<ScenarioSet> {
        let adjustments = self.adjustments(forecast);
        if adjustments.is_empty() {
            return Some(forecast.clone());
        }
        let mut excluded = HashSet::new();
        let mut set_probabilities = HashMap::new();
        for entry in &adjustments {
            if let Act::Exclude { scenario } = &entry.act {
                excluded.insert(scenario.as_str());
            } else if let Act::Reweight { scenario, probability } = &entry.act {
                set_probabilities.insert(scenario.as_str(), *probability);
            }
        }
        let kept: Vec<_> = forecast.scenarios().iter().filter(|scenario| !excluded.contains(scenario.id())).collect();
        ScenarioSet::new(forecast.site(), forecast.day().clone(), reweighted(&kept, &set_probabilities)).ok()
    }

    /// The review with one more action, or why that makes no sense for this forecast.
    pub fn with_action(&self, request: Request, operator: &str, at: Timestamp, forecast: &ScenarioSet) -> Result<Self> {
        let Request { revision, act, note, .. } = request;
        if self.entries.len() >= MAX_ACTIONS && act != Act::Release {
            return Err(bad_input!("this day has had {MAX_ACTIONS} actions, which is the limit"));
        }
        if let Some(id) = act.undoes() {
            self.check_undo(id)?;
        }
        if let Some(id) = act.scenario() {
            self.check_scenario_action(&act, id, forecast)?;
        }
        let id = self.last_id() + 1;
        let scenario_digest = act.scenario().and_then(|scenario| content_of(forecast, scenario));
        let mut entries = self.entries.clone();
        entries.push(Entry { id, at, operator: operator.into(), revision, act, note, scenario_digest });
        Ok(Self { entries })
    }

    fn check_undo(&self, id: u32) -> Result<()> {
        match self.entries.iter().find(|entry| entry.id == id) {
            None => Err(bad_input!("this day has no action {id}; its last is {}", self.last_id())),
            Some(entry) if entry.act.scenario().is_none() => {
                Err(bad_input!("action {id} is a release, a replan or an undo, and those cannot be undone"))
            }
            Some(_) if self.undone().contains(&id) => Err(bad_input!("action {id} is already undone")),
            Some(_) => Ok(()),
        }
    }

    fn check_scenario_action(&self, act: &Act, scenario_id: &str, forecast: &ScenarioSet) -> Result<()> {
        let name = quoted(scenario_id);
        let in_force = self.in_force(forecast);
        if let Some(earlier) = in_force.iter().find(|entry| entry.act.blocks(act)) {
            let operator = quoted(&earlier.operator);
            return Err(bad_input!(
                "scenario {name} is covered by action {} of {operator}; undo that first",
                earlier.id
            ));
        }
        let unknown = || bad_input!("{} has no scenario {name}; check the id", forecast.date());
        let reviewed = self.apply(forecast).ok_or_else(unknown)?;
        let place =
            reviewed.scenarios().iter().position(|scenario| scenario.id() == scenario_id).ok_or_else(unknown)?;
        match *act {
            Act::Exclude { .. } if reviewed.count() == 1 => {
                Err(bad_input!("scenario {name} is the only one left, and a plan needs one"))
            }
            Act::Reweight { probability, .. } => {
                let current = reviewed.probabilities()[place];
                let already_set: f64 = in_force.iter().filter_map(|entry| entry.act.probability()).sum();
                let most = MAX_SET_PROBABILITY - already_set;
                if probability > current && probability <= most {
                    return Ok(());
                }
                // The console's field is in percent, and never comes to more than one.
                let hint = if probability > 1.0 { ", writing 5 % as 0.05" } else { "" };
                let [given, current, most] = [probability, current, most].map(in_percent);
                Err(bad_input!(
                    "the probability is {given}; give scenario {name} more than its {current} and at most {most}{hint}"
                ))
            }
            _ => Ok(()),
        }
    }
}

/// To four decimals, without trailing zeros.
fn in_percent(share: f64) -> String {
    format!("{} %", (share * 1e6).round() / 1e4)
}

/// `w[s] = p[s] · W` for each scenario that has a probability set, by id.
fn reweighted(scenarios: &[&Scenario], set_probabilities: &HashMap<&str, f64>) -> Vec<Scenario> {
    let others = scenarios.iter().filter(|scenario| !set_probabilities.contains_key(scenario.id()));
    let others_weight: f64 = others.map(|scenario| scenario.weight()).sum();
    let set_in_all: f64 = scenarios.iter().filter_map(|scenario| set_probabilities.get(scenario.id())).sum();
    let others_probability = 1.0 - set_in_all.min(MAX_SET_PROBABILITY);
    let total_weight = if others_weight > 0.0 { others_weight / others_probability } else { 1.0 };
    let reweight = |scenario: &Scenario| match set_probabilities.get(scenario.id()) {
        Some(probability) => scenario.with_weight(probability * total_weight),
        None => scenario.clone(),
    };
    scenarios.iter().copied().map(reweight).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::synthetic::Season;
    use crate::testing::{self, assert_mentions, with_series};

    fn after(review: &Review, act: Act, set: &ScenarioSet) -> Result<Review> {
        review.with_action(Request::bare(1, act), "day shift", Timestamp::UNIX_EPOCH, set)
    }

    fn reweight(id: &str, probability: f64) -> Act {
        Act::Reweight { scenario: id.into(), probability }
    }

    #[test]
    fn an_action_lapses_with_the_values_but_not_with_the_weight() {
        let set = testing::day(&testing::site(), Season::Winter, 3);
        let review = after(&Review::default(), Act::Exclude { scenario: "s0002".into() }, &set).unwrap();
        let heavier = set.scenarios().iter().map(|scenario| scenario.with_weight(7.0)).collect();
        let heavier = ScenarioSet::new(set.site(), set.day().clone(), heavier).unwrap();
        let resent = with_series(&set, "price", |scenario, _, price| price + f64::from(scenario == 1));
        assert_eq!([&set, &heavier, &resent].map(|set| review.apply(set).unwrap().count()), [2, 2, 3]);
    }

    #[test]
    fn what_makes_no_sense_is_refused_with_the_fix() {
        let set = testing::day(&testing::site(), Season::Winter, 2);
        let refusal = |review: &Review, act| after(review, act, &set).unwrap_err();
        assert_mentions(refusal(&Review::default(), reweight("s0001", 5.0)), &["is 500 %", "5 % as 0.05"]);
        let too_low = refusal(&Review::default(), reweight("s0001", 0.025)).to_string();
        assert_eq!(too_low, "the probability is 2.5 %; give scenario \"s0001\" more than its 50 % and at most 99 %");
        assert_mentions(refusal(&Review::default(), reweight("nobody", 0.9)), &["no scenario \"nobody\""]);
        let review = after(&Review::default(), Act::Exclude { scenario: "s0001".into() }, &set).unwrap();
        assert_mentions(refusal(&review, reweight("s0001", 0.9)), &["action 1", "day shift"]);
        assert_mentions(refusal(&review, Act::Exclude { scenario: "s0002".into() }), &["only one left"]);
        let review = after(&review, Act::Undo { undoes: 1 }, &set).unwrap();
        assert_mentions(refusal(&review, Act::Undo { undoes: 1 }), &["already undone"]);
        assert_mentions(refusal(&review, Act::Undo { undoes: 2 }), &["cannot be undone"]);
    }

    proptest! {
        #![proptest_config(testing::seeded(40))]

        #[test]
        fn set_probabilities_hold_and_undoing_all_gives_the_forecast_back(
            acts in prop::collection::vec((1..7usize, prop::option::of(0.2..0.4f64)), 1..6),
        ) {
            let set = testing::day(&testing::site(), Season::Winter, 12);
            let mut review = Review::default();
            for (number, probability) in acts {
                let scenario = format!("s{number:04}");
                let act = match probability {
                    Some(probability) => Act::Reweight { scenario, probability },
                    None => Act::Exclude { scenario },
                };
                review = after(&review, act, &set).unwrap_or(review);
            }
            let reviewed = review.apply(&set).unwrap();
            for (scenario, actual) in reviewed.scenarios().iter().zip(reviewed.probabilities()) {
                for entry in review.entries().iter().filter(|entry| entry.act.scenario() == Some(scenario.id())) {
                    prop_assert!(entry.act.probability().is_some_and(|set_to| (set_to - actual).abs() < 1e-12));
                }
            }
            for undoes in 1..=review.last_id() {
                review = after(&review, Act::Undo { undoes }, &set).unwrap();
            }
            prop_assert_eq!(review.apply(&set).unwrap().digest(), set.digest());
        }
    }
}
