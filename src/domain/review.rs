//! What operators have done about one day, and the scenarios that follow from it.
//!
//! An action is bound to the scenario's content. If the forecaster sends other values under that id, it lapses.

use std::collections::{HashMap, HashSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::error::{Result, bad_input};
use super::nullable;
use super::scenario::{Scenario, ScenarioSet};
use super::text::quoted;

pub const MAX_ACTIONS: usize = 1000;
/// Probabilities set by hand leave at least the rest to the other scenarios.
const MAX_SET_PROBABILITY: f64 = 0.99;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
pub enum Act {
    Acknowledge {
        scenario: String,
    },
    Exclude {
        scenario: String,
    },
    Reweight {
        scenario: String,
        #[serde(deserialize_with = "nullable::number")]
        probability: f64,
    },
    Undo {
        undoes: u32,
    },
    Release,
}

/// What an operator asks for, having seen `revision`.
#[derive(Debug, Clone, PartialEq)]
pub struct Request {
    pub revision: u32,
    pub act: Act,
    pub note: String,
}

/// An action that was taken. A day's are numbered from 1.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub id: u32,
    pub at: Timestamp,
    pub operator: String,
    /// The one that the operator saw.
    pub revision: u32,
    #[serde(flatten)]
    pub act: Act,
    pub note: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scenario_digest: Option<String>,
}

#[derive(Debug, Clone, Default)]
pub struct Review(Vec<Entry>);

impl Act {
    pub fn scenario(&self) -> Option<&str> {
        match self {
            Self::Acknowledge { scenario } | Self::Exclude { scenario } | Self::Reweight { scenario, .. } => {
                Some(scenario)
            }
            Self::Undo { .. } | Self::Release => None,
        }
    }

    /// Whether it changes what is planned with.
    pub fn adjusts(&self) -> bool {
        matches!(self, Self::Exclude { .. } | Self::Reweight { .. })
    }
}

/// What an action on the scenario `id` is bound to.
pub fn content_of(set: &ScenarioSet, id: &str) -> Option<String> {
    set.find(id).map(|scenario| scenario.profile().digest().to_string())
}

impl Review {
    pub fn new(entries: Vec<Entry>) -> Self {
        Self(entries)
    }

    pub fn entries(&self) -> &[Entry] {
        &self.0
    }

    pub fn last_id(&self) -> u32 {
        self.0.last().map_or(0, |entry| entry.id)
    }

    pub fn undone(&self) -> HashSet<u32> {
        self.0.iter().filter_map(|it| if let Act::Undo { undoes } = it.act { Some(undoes) } else { None }).collect()
    }

    /// The actions that are neither undone nor lapsed in the forecaster's set.
    pub fn in_force(&self, forecast: &ScenarioSet) -> Vec<Entry> {
        let undone = self.undone();
        let applies = |entry: &&Entry| match entry.act.scenario() {
            Some(id) => !undone.contains(&entry.id) && content_of(forecast, id) == entry.scenario_digest,
            None => entry.act == Act::Release,
        };
        self.0.iter().filter(applies).cloned().collect()
    }

    pub fn adjustments(&self, forecast: &ScenarioSet) -> Vec<Entry> {
        self.in_force(forecast).into_iter().filter(|entry| entry.act.adjusts()).collect()
    }

    /// The set to plan with; none if every scenario is excluded.
    pub fn apply(&self, forecast: &ScenarioSet) -> Option<ScenarioSet> {
        let adjustments = self.adjustments(forecast);
        if adjustments.is_empty() {
            return Some(forecast.clone());
        }
        let (mut excluded, mut set_to) = (HashSet::new(), HashMap::new());
        for entry in &adjustments {
            match &entry.act {
                Act::Exclude { scenario } => drop(excluded.insert(scenario.as_str())),
                Act::Reweight { scenario, probability } => drop(set_to.insert(scenario.as_str(), *probability)),
                _ => {}
            }
        }
        let kept = || forecast.scenarios().iter().filter(|scenario| !excluded.contains(scenario.id()));
        let free_weight: f64 = kept().filter(|it| !set_to.contains_key(it.id())).map(Scenario::weight).sum();
        let free_probability = 1.0 - kept().filter_map(|it| set_to.get(it.id())).sum::<f64>().min(MAX_SET_PROBABILITY);
        let total_weight = if free_weight > 0.0 { free_weight / free_probability } else { 1.0 };
        let weighted = |scenario: &Scenario| match set_to.get(scenario.id()) {
            Some(probability) => scenario.with_weight(probability * total_weight),
            None => scenario.clone(),
        };
        ScenarioSet::new(forecast.site(), forecast.day().clone(), kept().map(weighted).collect()).ok()
    }

    /// The review with one more action, or why that makes no sense for this forecast.
    pub fn with(&self, request: Request, (operator, at): (&str, Timestamp), forecast: &ScenarioSet) -> Result<Self> {
        if self.0.len() >= MAX_ACTIONS && request.act != Act::Release {
            return Err(bad_input!("this day has had {MAX_ACTIONS} actions, which is the limit"));
        }
        self.check(&request.act, forecast)?;
        let Request { revision, act, note } = request;
        let scenario_digest = act.scenario().and_then(|id| content_of(forecast, id));
        let entry =
            Entry { id: self.last_id() + 1, at, operator: operator.into(), revision, act, note, scenario_digest };
        Ok(Self(self.0.iter().cloned().chain([entry]).collect()))
    }

    fn check(&self, act: &Act, forecast: &ScenarioSet) -> Result<()> {
        if let Act::Undo { undoes } = act {
            return match self.0.iter().find(|entry| entry.id == *undoes) {
                None => Err(bad_input!("this day has no action {undoes}; its last is {}", self.last_id())),
                Some(entry) if entry.act.scenario().is_none() => {
                    Err(bad_input!("action {undoes} is a release or an undo, and those cannot be undone"))
                }
                Some(_) if self.undone().contains(undoes) => Err(bad_input!("action {undoes} is already undone")),
                Some(_) => Ok(()),
            };
        }
        let Some(id) = act.scenario() else { return Ok(()) };
        let (name, in_force) = (quoted(id), self.in_force(forecast));
        let is_in_the_way = |entry: &&Entry| {
            let is_same_kind = std::mem::discriminant(&entry.act) == std::mem::discriminant(act);
            entry.act.scenario() == Some(id) && (is_same_kind || matches!(entry.act, Act::Exclude { .. }))
        };
        if let Some(Entry { id, operator, .. }) = in_force.iter().find(is_in_the_way) {
            return Err(bad_input!(
                "scenario {name} is covered by action {id} of {}; undo that first",
                quoted(operator)
            ));
        }
        let unknown = || bad_input!("{} has no scenario {name}; check the id", forecast.date());
        let reviewed = self.apply(forecast).ok_or_else(unknown)?;
        let place = reviewed.scenarios().iter().position(|scenario| scenario.id() == id).ok_or_else(unknown)?;
        match *act {
            Act::Exclude { .. } if reviewed.count() == 1 => {
                Err(bad_input!("scenario {name} is the only one left, and a plan needs one"))
            }
            Act::Reweight { probability, .. } => {
                let set_by =
                    |it: &Entry| if let Act::Reweight { probability, .. } = it.act { probability } else { 0.0 };
                let (now, most) =
                    (reviewed.probabilities()[place], MAX_SET_PROBABILITY - in_force.iter().map(set_by).sum::<f64>());
                if probability > now && probability <= most {
                    return Ok(());
                }
                Err(bad_input!(
                    "the probability is {probability}; give scenario {name} more than its {now:.4} and at most \
                     {most:.4}, writing 5 % as 0.05"
                ))
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::synthetic::Season;
    use crate::testing::{self, assert_mentions, with_series};

    fn after(review: &Review, act: Act, set: &ScenarioSet) -> Result<Review> {
        review.with(Request { revision: 1, act, note: String::new() }, ("day shift", Timestamp::UNIX_EPOCH), set)
    }

    fn reweight(id: &str, probability: f64) -> Act {
        Act::Reweight { scenario: id.into(), probability }
    }

    #[test]
    fn an_action_lapses_with_the_values_but_not_with_the_weight() {
        let set = testing::day(&testing::site(), Season::Winter, 3);
        let review = after(&Review::default(), Act::Exclude { scenario: "s0002".into() }, &set).unwrap();
        let heavier = set.scenarios().iter().map(|it| it.with_weight(7.0)).collect();
        let heavier = ScenarioSet::new(set.site(), set.day().clone(), heavier).unwrap();
        let resent = with_series(&set, "price", |scenario, _, price| price + f64::from(scenario == 1));
        assert_eq!([&set, &heavier, &resent].map(|set| review.apply(set).unwrap().count()), [2, 2, 3]);
    }

    #[test]
    fn what_makes_no_sense_is_refused_with_the_fix() {
        let set = testing::day(&testing::site(), Season::Winter, 2);
        let refusal = |review: &Review, act| after(review, act, &set).unwrap_err();
        assert_mentions(refusal(&Review::default(), reweight("s0001", 5.0)), &["0.5000", "5 % as 0.05"]);
        assert_mentions(refusal(&Review::default(), reweight("s0001", 0.2)), &["more than its 0.5000"]);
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
            let (set, mut review) = (testing::day(&testing::site(), Season::Winter, 12), Review::default());
            for (number, probability) in acts {
                let scenario = format!("s{number:04}");
                let act = probability.map_or(Act::Exclude { scenario: scenario.clone() }, |it| reweight(&scenario, it));
                review = after(&review, act, &set).unwrap_or(review);
            }
            let reviewed = review.apply(&set).unwrap();
            for (scenario, actual) in reviewed.scenarios().iter().zip(reviewed.probabilities()) {
                for entry in review.entries().iter().filter(|entry| entry.act.scenario() == Some(scenario.id())) {
                    let holds = matches!(entry.act, Act::Reweight { probability, .. } if (probability - actual).abs() < 1e-12);
                    prop_assert!(holds);
                }
            }
            for undoes in 1..=review.last_id() {
                review = after(&review, Act::Undo { undoes }, &set).unwrap();
            }
            prop_assert_eq!(review.apply(&set).unwrap().digest(), set.digest());
        }
    }
}
