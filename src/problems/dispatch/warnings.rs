//! Says where prices make the model shed or curtail for profit, and where an end state limits a storage's capacity.

use std::ops::Range;

use super::Dispatch;
use super::step::Prices;
use crate::domain::scenario::Profile;
use crate::domain::text::{counted, listed, quoted};
use crate::domain::warning::{Warning, WarningKind};

/// A load that may be shed, or a plant that may be curtailed.
struct Contract<'a> {
    name: &'a str,
    penalty: f64,
}

/// Where giving up some loads or plants pays.
struct Paying {
    extent: String,
    /// Such as "90 EUR/MWh at works".
    penalty: String,
    is_on_own_terms: bool,
}

pub fn of_day(dispatch: &Dispatch, profiles: &[&Profile]) -> Vec<Warning> {
    shedding_pays(dispatch, profiles).chain(curtailing_pays(dispatch, profiles)).chain(capacities(dispatch)).collect()
}

fn shedding_pays(dispatch: &Dispatch, profiles: &[&Profile]) -> impl Iterator<Item = Warning> + use<> {
    let sheddable = dispatch.model.system.layout.loads.iter().filter(|load| load.is_sheddable);
    let contracts = sheddable.map(|load| Contract { name: &load.name, penalty: load.shedding_penalty });
    let found = paying(dispatch, profiles, contracts, dispatch.market().shedding_penalty, |prices| prices.buy);
    found.into_iter().map(|Paying { extent, penalty, is_on_own_terms }| {
        let key = if is_on_own_terms { "that shedding_penalty" } else { "market.shedding_penalty" };
        WarningKind::SheddingPays.saying(format!(
            "{extent}, imbalance costs more than the shedding penalty of {penalty}, so the plan may shed load to save \
             money. Raise {key} if it must not."
        ))
    })
}

fn curtailing_pays(dispatch: &Dispatch, profiles: &[&Profile]) -> impl Iterator<Item = Warning> + use<> {
    let curtailable = dispatch.model.system.layout.renewables.iter().filter(|plant| plant.is_curtailable);
    let contracts = curtailable.map(|plant| Contract { name: &plant.name, penalty: plant.curtailment_penalty });
    let found = paying(dispatch, profiles, contracts, dispatch.market().curtailment_penalty, |prices| -prices.sell);
    found.into_iter().map(|Paying { extent, penalty, .. }| {
        WarningKind::CurtailingPays.saying(format!(
            "{extent}, the price is so negative that surplus costs more than the curtailment penalty of {penalty}, so \
             the plan may curtail rather than export."
        ))
    })
}

/// One for those on the market's terms, and one for those with the least penalty of their own, if it pays at all.
/// `saving` is what a MWh that is given up saves at most.
fn paying<'a>(
    dispatch: &Dispatch,
    profiles: &[&Profile],
    contracts: impl Iterator<Item = Contract<'a>>,
    markets_penalty: f64,
    saving: impl Fn(Prices) -> f64,
) -> Vec<Paying> {
    let (usual, own): (Vec<_>, Vec<_>) = contracts.partition(|contract| contract.penalty == markets_penalty);
    let of_group = |group: &[Contract<'_>], is_on_own_terms: bool| {
        let least = group.iter().map(|contract| contract.penalty).reduce(f64::min)?;
        let mut penalty = format!("{least} {}/MWh", dispatch.model.system.currency);
        if is_on_own_terms {
            let cheapest = group.iter().filter(|contract| contract.penalty == least);
            penalty += &format!(" at {}", listed(cheapest.map(|contract| contract.name)));
        }
        Some(Paying { extent: extent(dispatch, profiles, |prices| saving(prices) > least)?, penalty, is_on_own_terms })
    };
    of_group(&usual, false).into_iter().chain(of_group(&own, true)).collect()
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

fn capacities(dispatch: &Dispatch) -> impl Iterator<Item = Warning> {
    let limited = dispatch.storages().iter().filter(|unit| unit.max_capacity_mwh < unit.offered_capacity_mwh);
    limited.map(|unit| {
        WarningKind::CapacityLimited.saying(format!(
            "At most {:.3} of the {} MWh of storage {} can be procured: with its power on this day, no more can be \
             brought from a soc_initial of {} to a soc_final of {}. Bring the two closer to procure more.",
            unit.max_capacity_mwh,
            unit.offered_capacity_mwh,
            quoted(&unit.name),
            unit.soc_initial,
            unit.soc_final
        ))
    })
}
