//! Plans a small feeder's day from memory, and plans it again when one more scenario arrives.

use std::time::Duration;

use pdsr::two_stage::Size;
use pdsr::{CancelToken, Error, ErrorKind, GridBuilder, Planner, Progress, ScenarioSet, ScenarioValues, SiteBuilder};

/// A day of hourly values, in which the wind dies down at `calm_from`.
fn forecast(calm_from: u8) -> ScenarioValues {
    let is_evening = |hour: u8| (17..21).contains(&hour);
    ScenarioValues::new(format!("calm-from-{calm_from:02}"))
        .series("wind", (0..24).map(|hour| if hour < calm_from { 1.2 } else { 0.1 }))
        .series("town", (0..24).map(|hour| if is_evening(hour) { 2.0 } else { 1.0 }))
        .series("price", (0..24).map(|hour| if is_evening(hour) { 190.0 } else { 70.0 }))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let grid = GridBuilder::new(10.0)
        .supply("substation", 1.0)
        .bus("town", 1.5, 0.5)
        .bus("hill", 0.1, 0.0)
        .line("substation", "town", 0.10, 0.08, Some(3.0))
        .line("town", "hill", 0.05, 0.04, None);
    let site = SiteBuilder::new("valley", "Europe/Brussels", grid)
        .renewable("wind", "hill", 1.5)
        .load("town", "town")
        .storage("battery", "town", 0.5, 2.0, 40.0)
        .set("market.max_trade_mw", 4.0)
        .build()?;
    let mut scenarios = ScenarioSet::from_values(&site, "2027-01-19".parse()?, (4..24).map(forecast))?;

    let mut planner =
        Planner::new().representatives(Size::Count(4)).time_limit(Duration::from_secs(60)).on_progress(|progress| {
            if let Progress::Refining { rounds, gap_percent: Some(gap), .. } = progress {
                eprintln!("round {rounds}: within {gap:.3} % of the optimum");
            }
        });
    let first = planner.plan(&scenarios)?;
    println!("20 scenarios: {:.2} {}, from {} entries", first.expected_cost, first.currency, planner.entries_solved());

    // F is kept, so one more scenario costs one row and one column.
    scenarios.insert(forecast(0).weight(2.0))?;
    let second = planner.plan(&scenarios)?;
    assert_eq!(planner.entries_solved(), 20 * 20 + 2 * 20 + 1);
    println!("21 scenarios: {:.2} {}", second.expected_cost, second.currency);
    for storage in &second.decision.storage {
        println!("procure {:.2} MWh of {}", storage.capacity_mwh, storage.name);
    }
    for warning in &second.warning_details {
        println!("{:?}: {}", warning.kind, warning.message);
    }

    // Another thread would hold a clone of the token, and use it when a newer forecast arrives.
    let token = CancelToken::new();
    token.cancel();
    let outcome = planner.plan_cancellable(&scenarios, &token);
    assert_eq!(outcome.as_ref().map_err(Error::kind).err(), Some(ErrorKind::Cancelled));
    Ok(())
}
