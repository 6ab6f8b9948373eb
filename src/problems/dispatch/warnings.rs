//! Says where prices make the model shed or curtail for profit.

use super::Dispatch;
use super::step::Prices;
use crate::domain::scenario::Profile;
use crate::domain::text::counted;
use crate::domain::warning::{Warning, WarningKind};

impl Dispatch {
    pub fn price_warnings(&self, profiles: &[&Profile]) -> Vec<Warning> {
        let (market, currency) = (self.market(), self.site.currency());
        let shedding = self.extent(profiles, |prices| prices.shedding_pays(market)).map(|extent| {
            format!(
                "{extent}, imbalance costs more than the shedding penalty of {} {currency}/MWh, so the plan may shed \
                 load to save money. Raise market.shedding_penalty if it must not.",
                market.shedding_penalty
            )
        });
        let curtailing = self.extent(profiles, |prices| prices.curtailing_pays(market)).map(|extent| {
            format!(
                "{extent}, the price is so negative that surplus costs more than the curtailment penalty of {} \
                 {currency}/MWh, so the plan may curtail rather than export.",
                market.curtailment_penalty
            )
        });
        let shedding = shedding.map(|text| WarningKind::SheddingPays.saying(text));
        let curtailing = curtailing.map(|text| WarningKind::CurtailingPays.saying(text));
        shedding.into_iter().chain(curtailing).collect()
    }

    /// "In 7 scenarios, between 11:00+02:00 and 14:45+02:00".
    fn extent(&self, profiles: &[&Profile], applies: impl Fn(Prices) -> bool) -> Option<String> {
        let span = |profile: &&Profile| {
            let mut steps = (0..self.step_count()).filter(|&step| applies(self.prices(profile, step)));
            steps.next().map(|first| (first, steps.next_back().unwrap_or(first)))
        };
        let spans: Vec<(usize, usize)> = profiles.iter().filter_map(span).collect();
        let (first, last) = (spans.iter().map(|span| span.0).min()?, spans.iter().map(|span| span.1).max()?);
        let (from, until) = (self.day.clock_label(first), self.day.clock_label(last + 1));
        Some(format!("In {}, between {from} and {until}", counted(spans.len(), "scenario")))
    }
}
