//! What a comparison comes to, in words for a reader who does not know the methods.
//!
//! The best plan is known only to within the refined plan's proven gap, so closer costs count as a tie.

use super::results::{Comparison, Row};
use crate::domain::numbers::LEAST_MONEY_SHOWN;
use crate::domain::schedule::percent_of;
use crate::domain::text::{counted, listed, money};
use crate::reduction::baselines::Method;

/// A paragraph each: pdsr against what is usual, against the best rival, and the paper's method by itself.
pub fn finding(found: &Comparison) -> Vec<String> {
    let paragraphs = [Some(against_mean_forecast(found)), against_best_rival(found), unrefined(found), failures(found)];
    paragraphs.into_iter().flatten().collect()
}

fn against_mean_forecast(found: &Comparison) -> String {
    let refined = found.refined();
    let currency = &found.currency;
    let on_mean = rivals_with_plan(found).find(|row| row.name == Method::MeanForecast.name());
    let against = on_mean.map(|row| format!(", {} planning on the mean forecast", difference(found, row)));
    let room = if refined.gap < LEAST_MONEY_SHOWN {
        "No plan can be cheaper".into()
    } else {
        format!("No plan can be more than {} {currency} cheaper, which is the proven gap", money(refined.gap))
    };
    format!(
        "Over this day's {}, pdsr's plan is expected to cost {} {currency}{}. {room}.",
        counted(found.scenario_count, "scenario"),
        money(refined.expected_cost),
        against.unwrap_or_default(),
    )
}

fn against_best_rival(found: &Comparison) -> Option<String> {
    let best = rivals_with_plan(found).min_by(|a, b| a.expected_cost.total_cmp(&b.expected_cost))?;
    let count = counted(rivals_with_plan(found).count(), "rival method");
    Some(format!("pdsr's plan costs {} the best of {count}, {}.", difference(found, best), best.name))
}

fn unrefined(found: &Comparison) -> Option<String> {
    let pdsr = Some(found.pdsr()).filter(|row| row.has_plan())?;
    rivals_with_plan(found).next()?;
    let (tied, apart): (Vec<&Row>, Vec<&Row>) = rivals_with_plan(found).partition(|row| is_tie(found, pdsr, row));
    let winners: Vec<&Row> = apart.into_iter().filter(|row| row.expected_cost < pdsr.expected_cost).collect();
    let names = |rows: &[&Row]| listed(rows.iter().map(|row| row.name));
    let outcome = if !winners.is_empty() {
        format!("loses to {} of them: {}", winners.len(), names(&winners))
    } else if !tied.is_empty() {
        format!("loses to none of them, and ties with {}", names(&tied))
    } else {
        "beats them all".into()
    };
    Some(format!("Without its last step, refining against every scenario, pdsr's method (PDSR) {outcome}."))
}

fn failures(found: &Comparison) -> Option<String> {
    let failed: Vec<&str> = found.methods.iter().filter(|row| !row.has_plan()).map(|row| row.name).collect();
    (!failed.is_empty()).then(|| format!("Not compared, for want of a plan: {}.", listed(failed)))
}

fn rivals_with_plan(found: &Comparison) -> impl Iterator<Item = &Row> {
    found.rivals().iter().filter(|row| row.has_plan())
}

fn is_tie(found: &Comparison, one: &Row, other: &Row) -> bool {
    (one.expected_cost - other.expected_cost).abs() < found.refined().gap.max(LEAST_MONEY_SHOWN)
}

/// The refined plan's cost against a rival's, as in "12.00 EUR (1.19 %) less than". A rival that is cheaper is always
/// so by less than the proven gap, and is still said to be.
fn difference(found: &Comparison, rival: &Row) -> String {
    let saving = rival.expected_cost - found.refined().expected_cost;
    let amount = format!("{} {}", money(saving.abs()), found.currency);
    if saving.abs() < LEAST_MONEY_SHOWN {
        return "the same as".into();
    }
    let way = if saving > 0.0 { "less" } else { "more" };
    if is_tie(found, found.refined(), rival) {
        return format!("about the same ({amount} {way}, within the proven gap) as");
    }
    let share = percent_of(saving.abs(), rival.expected_cost).map(|percent| format!(" ({percent:.2} %)"));
    format!("{amount}{} {way} than", share.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    const BOUND: f64 = 1000.0;
    const NO_PLAN: f64 = f64::NAN;

    /// From the gaps of PDSR, GC, KM-E, the mean forecast and the refined plan.
    fn said(gaps: [f64; 5]) -> Vec<String> {
        let names = ["PDSR", "GC", "KM-E", "Mean forecast", "PDSR refined"];
        let row = |(name, gap)| Row { name, gap, expected_cost: BOUND + gap, ..Row::default() };
        let methods = names.into_iter().zip(gaps).map(row).collect();
        finding(&Comparison { currency: "EUR".into(), scenario_count: 40, methods, ..Comparison::default() })
    }

    #[test]
    fn a_clear_win_is_told_with_its_size() {
        assert_eq!(
            said([3.0, 9.0, 6.0, 25.0, 1.0]),
            [
                "Over this day's 40 scenarios, pdsr's plan is expected to cost 1,001.00 EUR, 24.00 EUR (2.34 %) less \
                 than planning on the mean forecast. No plan can be more than 1.00 EUR cheaper, which is the proven \
                 gap.",
                "pdsr's plan costs 5.00 EUR (0.50 %) less than the best of 3 rival methods, KM-E.",
                "Without its last step, refining against every scenario, pdsr's method (PDSR) beats them all.",
            ]
        );
    }

    #[test]
    fn rivals_that_beat_the_papers_method_are_named() {
        assert!(said([8.0, 9.0, 6.0, 4.0, 1.0])[2].ends_with("(PDSR) loses to 2 of them: KM-E, Mean forecast."));
    }

    #[test]
    fn a_difference_within_the_proven_gap_is_a_tie_whoever_is_ahead() {
        let said = said([1.2, 0.4, 6.0, 1.5, 1.0]);
        assert!(said[0].contains("about the same (0.50 EUR less, within the proven gap) as planning on the mean"));
        assert!(said[1].contains("about the same (0.60 EUR more, within the proven gap) as the best of 3"));
        assert!(said[2].ends_with("(PDSR) loses to none of them, and ties with GC, Mean forecast."));
    }

    #[test]
    fn equal_costs_are_the_same_even_with_no_gap() {
        let said = said([0.0, 0.001, 0.0, 0.0, 0.0]);
        assert!(said[0].ends_with("the same as planning on the mean forecast. No plan can be cheaper."));
        assert!(said[2].ends_with("ties with GC, KM-E, Mean forecast."));
    }

    #[test]
    fn a_method_without_a_plan_is_named_and_not_counted_as_beaten() {
        let without_rival = said([3.0, NO_PLAN, 6.0, 25.0, 1.0]);
        assert!(without_rival[1].contains("the best of 2 rival methods"));
        assert_eq!(without_rival[3], "Not compared, for want of a plan: GC.");
        let alone = said([NO_PLAN, NO_PLAN, NO_PLAN, NO_PLAN, 1.0]);
        assert!(alone[0].contains("to cost 1,001.00 EUR. No plan"));
        assert_eq!(alone[1..], ["Not compared, for want of a plan: PDSR, GC, KM-E, Mean forecast."]);
    }
}
