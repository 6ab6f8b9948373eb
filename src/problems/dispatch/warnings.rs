//! Says where prices make the model shed or curtail for profit.

use std::ops::Range;

use super::Dispatch;
use super::step::Prices;
use crate::domain::scenario::Profile;
use crate::domain::text::counted;
use crate::domain::warning::{Warning, WarningKind};

pub fn of_prices(dispatch: &Dispatch, profiles: &[&Profile]) -> Vec<Warning> {
    let market = dispatch.market();
    let currency = &dispatch.model.system.currency;
    let mut warnings = Vec::new();
    if let Some(extent) = extent(dispatch, profiles, |prices| prices.shedding_pays(market)) {
        warnings.push(WarningKind::SheddingPays.saying(format!(
            "{extent}, imbalance costs more than the shedding penalty of {} {currency}/MWh, so the plan may shed load \
             to save money. Raise market.shedding_penalty if it must not.",
            market.shedding_penalty
        )));
    }
    if let Some(extent) = extent(dispatch, profiles, |prices| prices.curtailing_pays(market)) {
        warnings.push(WarningKind::CurtailingPays.saying(format!(
            "{extent}, the price is so negative that surplus costs more than the curtailment penalty of {} \
             {currency}/MWh, so the plan may curtail rather than export.",
            market.curtailment_penalty
        )));
    }
    warnings
}

/// Where the condition applies, as in "In 7 scenarios, between 11:00+02:00 and 14:45+02:00". None if nowhere.
fn extent(dispatch: &Dispatch, profiles: &[&Profile], applies: impl Fn(Prices) -> bool) -> Option<String> {
    let span_in = |profile: &&Profile| {
        let mut steps = (0..dispatch.step_count()).filter(|&step| applies(dispatch.prices(profile, step)));
        let first = steps.next()?;
        Some(first..steps.next_back().unwrap_or(first) + 1)
    };
    let spans: Vec<Range<usize>> = profiles.iter().filter_map(span_in).collect();
    let from = dispatch.day.clock_label(spans.iter().map(|span| span.start).min()?);
    let until = dispatch.day.clock_label(spans.iter().map(|span| span.end).max()?);
    Some(format!("In {}, between {from} and {until}", counted(spans.len(), "scenario")))
}
