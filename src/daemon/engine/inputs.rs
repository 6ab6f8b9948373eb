//! The sets of scenarios that follow from what the forecaster and the operators have said.

use super::ledger::{Arrival, Ledger, Selection, Unfit};
use crate::domain::calendar::DeliveryDay;
use crate::domain::review::{Entry, Review};
use crate::domain::scenario::ScenarioSet;
use crate::domain::site::Site;
use crate::planner::inputs_digest;

/// A set of scenarios to plan with.
#[derive(Clone)]
pub struct Inputs {
    pub scenarios: ScenarioSet,
    /// The same before `adjustments`.
    pub forecast: ScenarioSet,
    pub adjustments: Vec<Entry>,
    pub digest: String,
}

/// What one choice of batch comes to.
#[derive(Clone, Default)]
pub struct Candidate {
    /// None if no scenario is left.
    pub inputs: Option<Inputs>,
    pub batch: Option<Arrival>,
    pub unfit: Option<Unfit>,
}

#[derive(Default)]
pub struct Candidates {
    pub in_use: Candidate,
    pub at_cut_off: Candidate,
    pub expected_next: Candidate,
    /// The forecast of the final revision, under the review as it is now.
    pub corrected: Option<Inputs>,
}

impl Inputs {
    /// None if the review leaves no scenario.
    pub fn new(forecast: ScenarioSet, review: &Review) -> Option<Self> {
        let (scenarios, adjustments) = (review.apply(&forecast)?, review.adjustments(&forecast));
        Some(Self { digest: inputs_digest(&scenarios), scenarios, forecast, adjustments })
    }

    /// Whether these were made with the exclusions and probabilities that are now in force.
    pub fn follow(&self, review: &Review) -> bool {
        let in_force = review.adjustments(&self.forecast);
        self.adjustments.iter().map(|entry| &entry.act).eq(in_force.iter().map(|entry| &entry.act))
    }

    /// Whether two sites differ in anything that a plan for these depends on.
    pub fn tell_apart(&self, one: &Site, other: &Site) -> bool {
        let digest_on = |site: &Site| {
            let delivery = site.calendar().day(self.scenarios.date()).ok()?;
            let set = ScenarioSet::new(site, delivery, self.scenarios.scenarios().to_vec()).ok()?;
            Some(inputs_digest(&set))
        };
        digest_on(one) != digest_on(other)
    }
}

impl Candidates {
    pub fn new(
        site: &Site,
        delivery: &DeliveryDay,
        ledger: &Ledger,
        review: &Review,
        final_forecast: Option<&ScenarioSet>,
    ) -> Self {
        let candidate = |Selection { scenarios, batch, unfit }| {
            let forecast = ScenarioSet::new(site, delivery.clone(), scenarios).ok();
            Candidate { inputs: forecast.and_then(|forecast| Inputs::new(forecast, review)), batch, unfit }
        };
        let in_use = candidate(ledger.in_use());
        let unless_same =
            |selection: Selection| if selection.batch == in_use.batch { in_use.clone() } else { candidate(selection) };
        Self {
            at_cut_off: unless_same(ledger.at_cut_off()),
            expected_next: unless_same(ledger.expected_next()),
            corrected: final_forecast.and_then(|forecast| Inputs::new(forecast.clone(), review)),
            in_use,
        }
    }
}
