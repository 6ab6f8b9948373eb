//! The sets of scenarios that follow from what the forecaster and the operators have said.

use super::ledger::{Arrival, Ledger, RefusedBySite, Selection};
use super::unplanned::under;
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
    /// The operators' exclusions and probabilities.
    pub adjustments: Vec<Entry>,
    /// Of `scenarios` and their site: the `inputs_digest` of any schedule that is made from them.
    pub digest: String,
}

/// What one choice of batch comes to.
#[derive(Clone, Default)]
pub struct Candidate {
    /// None if no scenario is left.
    pub inputs: Option<Inputs>,
    pub batch: Option<Arrival>,
    pub refused_by_site: Option<RefusedBySite>,
}

/// Every set that a day may be planned with. The first three differ only while a batch is incomplete.
#[derive(Default)]
pub struct Candidates {
    /// What counts until the cut-off.
    pub in_use: Candidate,
    /// What counts from then on, when most of a batch will do.
    pub at_cut_off: Candidate,
    /// As much as has arrived of the newest batch, for which F can be filled ahead.
    pub expected_next: Candidate,
    /// The forecast of the final revision, under the review as it stands and any conditions that it has taken in.
    pub corrected: Option<Inputs>,
}

impl Inputs {
    /// None if the review leaves no scenario.
    pub fn new(forecast: ScenarioSet, review: &Review) -> Option<Self> {
        let scenarios = review.apply(&forecast)?;
        let adjustments = review.adjustments(&forecast);
        Some(Self { digest: inputs_digest(&scenarios), scenarios, forecast, adjustments })
    }

    /// Whether these were made with the exclusions and probabilities that `review` has in force.
    pub fn agree_with(&self, review: &Review) -> bool {
        let in_force = review.adjustments(&self.forecast);
        self.adjustments.iter().map(|entry| &entry.act).eq(in_force.iter().map(|entry| &entry.act))
    }

    /// Whether two sites differ in anything that a plan for these depends on.
    pub fn differ_between(&self, one: &Site, other: &Site) -> bool {
        self.digest_on(one) != self.digest_on(other)
    }

    fn digest_on(&self, site: &Site) -> Option<String> {
        let delivery = site.calendar().day(self.scenarios.date()).ok()?;
        let set = ScenarioSet::new(site, delivery, self.scenarios.scenarios().to_vec()).ok()?;
        Some(inputs_digest(&set))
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
        let candidate = |Selection { scenarios, batch, refused_by_site }| {
            let forecast = ScenarioSet::new(site, delivery.clone(), scenarios).ok();
            Candidate { inputs: forecast.and_then(|forecast| Inputs::new(forecast, review)), batch, refused_by_site }
        };
        let in_use = candidate(ledger.in_use());
        // The same batch gives the same set, which need not be digested again.
        let reusing_in_use =
            |selection: Selection| if selection.batch == in_use.batch { in_use.clone() } else { candidate(selection) };
        let replanned = |forecast: &ScenarioSet| match review.replanned_under() {
            Some(conditions) => under(forecast, conditions).ok(),
            None => Some(forecast.clone()),
        };
        Self {
            at_cut_off: reusing_in_use(ledger.at_cut_off()),
            expected_next: reusing_in_use(ledger.expected_next()),
            corrected: final_forecast.and_then(replanned).and_then(|forecast| Inputs::new(forecast, review)),
            in_use,
        }
    }
}
