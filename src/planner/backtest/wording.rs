//! What a backtest comes to, in words for a reader who does not know the method.

use std::collections::BTreeSet;

use super::findings::{Backtest, Failure, PlanKind};
use super::interval::LEAST_DAYS;
use crate::domain::numbers::LEAST_MONEY_SHOWN;
use crate::domain::schedule::percent_of;
use crate::domain::text::{counted, money};

/// A paragraph each: pdsr against the mean-forecast plan, against the baseline, and what the figures leave out.
pub fn finding(found: &Backtest) -> Vec<String> {
    let caveats: Vec<String> =
        [days_left_out(found), breaches(found), foresight(found)].into_iter().flatten().collect();
    let caveats = (!caveats.is_empty()).then(|| caveats.join(" "));
    [Some(against_mean_forecast(found)), against_baseline(found), caveats].into_iter().flatten().collect()
}

fn against_mean_forecast(found: &Backtest) -> String {
    let refined = &found.plans[PlanKind::Refined as usize];
    let on_mean = &found.plans[PlanKind::MeanForecast as usize];
    let too_few = || format!(" That is too few days to tell a difference from chance, which takes {LEAST_DAYS}.");
    format!(
        "Over {}, pdsr's plan cost {} planning on the mean forecast.{}",
        counted(found.days.len(), "day"),
        difference(refined.saving_per_day, on_mean.cost_per_day, &found.currency),
        refined.saving_interval.map_or_else(too_few, |interval| certainty(interval, &found.currency)),
    )
}

fn against_baseline(found: &Backtest) -> Option<String> {
    let saving = found.saving_against_baseline.as_ref()?;
    Some(format!(
        "pdsr's plan cost {} using no scenarios at all, either to plan or to operate.{}",
        difference(saving.per_day, found.baseline.as_ref()?.cost_per_day, &found.currency),
        saving.interval.map(|interval| certainty(interval, &found.currency)).unwrap_or_default(),
    ))
}

/// As in "12.00 EUR a day (1.19 %) less than".
fn difference(saving_per_day: f64, other_cost_per_day: f64, currency: &str) -> String {
    let size = saving_per_day.abs();
    if size < LEAST_MONEY_SHOWN {
        return "the same as".into();
    }
    let share = percent_of(size, other_cost_per_day).map(|percent| format!(" ({percent:.2} %)"));
    let way = if saving_per_day > 0.0 { "less" } else { "more" };
    format!("{} {currency} a day{} {way} than", money(size), share.unwrap_or_default())
}

/// A sentence to append on the interval of a saving, unless that is all zero.
fn certainty([low, high]: [f64; 2], currency: &str) -> String {
    let [from, to] = [low, high].map(|end| money(end.abs()));
    let (verdict, range) = if low >= LEAST_MONEY_SHOWN {
        ("That saving is unlikely to be chance", format!("between {from} and {to}"))
    } else if high <= -LEAST_MONEY_SHOWN {
        ("That loss is unlikely to be chance", format!("between {to} and {from}"))
    } else if low.abs().max(high.abs()) >= LEAST_MONEY_SHOWN {
        ("That could be chance", format!("between a loss of {from} and a saving of {to}"))
    } else {
        return String::new();
    };
    format!(" {verdict}: with 95 % confidence, the true figure is {range} {currency} a day.")
}

/// A day that is left out because pdsr failed on it flatters pdsr, so those are counted apart.
fn days_left_out(found: &Backtest) -> Option<String> {
    let is_own = |failure: &&Failure| failure.is_left_out && failure.plan == PlanKind::Refined;
    let own = match found.failures.iter().filter(is_own).count() {
        0 => String::new(),
        count => format!(", including {count} on which pdsr's plan failed"),
    };
    (!found.skipped.is_empty()).then(|| format!("This leaves out {}{own}.", counted(found.skipped.len(), "day")))
}

fn breaches(found: &Backtest) -> Option<String> {
    let is_counted = |failure: &&Failure| found.days.iter().any(|day| day.day == failure.day);
    let counted_failures = || found.failures.iter().filter(is_counted);
    let days: BTreeSet<_> = counted_failures().map(|failure| failure.day).collect();
    let own_count = counted_failures().filter(|failure| failure.plan == PlanKind::Refined).count();
    (!days.is_empty()).then(|| {
        let days = counted(days.len(), "day");
        format!("A plan broke a limit on {days} (pdsr's on {own_count}), and no cost is counted for that.")
    })
}

fn foresight(found: &Backtest) -> Option<String> {
    let caveat = "A unit commitment is settled as if each day were known in advance, which flatters every plan.";
    found.baseline.is_none().then(|| caveat.into())
}

#[cfg(test)]
mod tests {
    use jiff::ToSpan;
    use jiff::civil::{Date, date};

    use super::super::findings::{Day, Settlement, Skipped};
    use super::*;

    const FIRST: Date = date(2027, 2, 1);
    const BEFORE: Date = date(2027, 1, 31);

    /// The mean-forecast plan costs 1,000 a day, and the baseline 1,010. The refined plan saves so much in each week.
    fn weeks(savings_per_day: &[f64]) -> Vec<Day> {
        let settled = |cost| Settlement { cost, ..Settlement::default() };
        let day = |(day, saving): (Date, &f64)| Day {
            day,
            expected_cost: 1000.0,
            has_real_prices: false,
            plans: [1000.0 - saving, 1000.0, 1000.0, 900.0].map(settled).into(),
            baseline: Some(settled(1010.0)),
        };
        FIRST.series(1.day()).zip(savings_per_day.iter().flat_map(|saving| [saving; 7])).map(day).collect()
    }

    fn said(days: Vec<Day>, skipped: Vec<Skipped>, failures: Vec<Failure>) -> Vec<String> {
        Backtest::of(&crate::testing::site(), 10, days, skipped, failures).finding
    }

    fn said_of(savings_per_day: &[f64]) -> Vec<String> {
        said(weeks(savings_per_day), Vec::new(), Vec::new())
    }

    #[test]
    fn a_steady_saving_is_told_with_its_interval() {
        assert_eq!(
            said_of(&[19.0, 21.0, 19.0, 21.0]),
            [
                "Over 28 days, pdsr's plan cost 20.00 EUR a day (2.00 %) less than planning on the mean forecast. \
                 That saving is unlikely to be chance: with 95 % confidence, the true figure is between 18.16 and \
                 21.84 EUR a day.",
                "pdsr's plan cost 30.00 EUR a day (2.97 %) less than using no scenarios at all, either to plan or to \
                 operate. That saving is unlikely to be chance: with 95 % confidence, the true figure is between 28.16 \
                 and 31.84 EUR a day.",
            ]
        );
    }

    #[test]
    fn a_loss_is_called_a_loss_and_each_comparison_has_its_own_verdict() {
        let said = said_of(&[-4.0, -6.0, -4.0, -6.0]);
        assert!(said[0].contains("5.00 EUR a day (0.50 %) more than planning on the mean forecast. That loss is"));
        assert!(said[0].ends_with("between 3.16 and 6.84 EUR a day."));
        assert!(said[1].contains("less than using no scenarios") && said[1].contains("That saving is unlikely"));
    }

    #[test]
    fn a_saving_that_comes_and_goes_could_be_chance() {
        let said = said_of(&[11.0, -9.0, 11.0, -9.0]);
        assert!(said[0].contains("That could be chance"));
        assert!(said[0].ends_with("between a loss of 17.37 and a saving of 19.37 EUR a day."));
    }

    #[test]
    fn too_few_days_give_no_verdict_and_no_difference_needs_none() {
        let few = said_of(&[20.0; 3]);
        assert!(few[0].ends_with("That is too few days to tell a difference from chance, which takes 28."));
        assert!(!few[1].contains("chance"));
        assert_eq!(said_of(&[0.0; 4])[0], "Over 28 days, pdsr's plan cost the same as planning on the mean forecast.");
    }

    #[test]
    fn days_left_out_and_broken_limits_are_owned_up_to() {
        let failure = |day, plan, is_left_out| Failure { day, plan, reason: String::new(), is_left_out };
        let failures = vec![
            failure(BEFORE, PlanKind::Refined, true),
            failure(BEFORE, PlanKind::Baseline, false),
            failure(FIRST, PlanKind::Refined, false),
            failure(FIRST, PlanKind::Baseline, false),
        ];
        assert_eq!(
            said(weeks(&[1.0]), vec![Skipped { day: BEFORE, reason: String::new() }], failures)[2],
            "This leaves out 1 day, including 1 on which pdsr's plan failed. A plan broke a limit on 1 day \
             (pdsr's on 1), and no cost is counted for that."
        );
    }

    #[test]
    fn a_unit_commitment_has_no_baseline_and_is_flattered() {
        let days = weeks(&[1.0]).into_iter().map(|day| Day { baseline: None, ..day }).collect();
        let said = said(days, Vec::new(), Vec::new());
        assert!(said.len() == 2 && said[1].starts_with("A unit commitment is settled as if each day were known"));
    }
}
