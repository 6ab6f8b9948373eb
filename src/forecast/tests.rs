use jiff::ToSpan;
use jiff::civil::date;

use super::*;
use crate::domain::settings::Implausible;
use crate::testing::{self, DAY, assert_mentions};

const WIND: usize = 0;
const LOAD: usize = 3;

/// `value(date, step)` for each step of these days.
fn timeline(
    site: &Site,
    name: &str,
    dates: impl IntoIterator<Item = Date>,
    value: impl Fn(Date, usize) -> f64,
) -> Timeline {
    let days: Vec<DeliveryDay> = dates.into_iter().map(|date| site.calendar().day(date).unwrap()).collect();
    let steps = days.iter().flat_map(|day| (0..day.step_count()).map(move |step| (day, step)));
    let interval = |value: f64| Interval { value, seconds: None, issue: None };
    let rows = steps.map(|(day, step)| (day.step_start(step), interval(value(day.date(), step)))).collect();
    Timeline { source: name.into(), rows, is_energy: false, is_called_forecast: false, declared_minutes: None }
}

fn flat_forecast(site: &Site, dates: impl IntoIterator<Item = Date> + Clone) -> Forecast {
    let columns = |_| Columns { point: Some(timeline(site, "point", dates.clone(), |_, _| 0.5)), ..Columns::default() };
    Forecast { series: site.series().iter().map(columns).collect() }
}

fn recipe(count: usize, pairs: Vec<NamedPair>) -> Recipe {
    Recipe { count, seed: 7, window_days: None, dependence: Dependence { memory_hours: 3.0, correlation: 0.0, pairs } }
}

fn draw(site: &Site, forecast: &Forecast, date: Date, recipe: &Recipe) -> Result<ScenarioSet> {
    Ok(forecast.scenarios(&History::new(site, forecast)?, site, &site.calendar().day(date)?, recipe)?.set)
}

fn with_quantiles(site: &Site) -> Forecast {
    let mut forecast = flat_forecast(site, [DAY]);
    for (series, low, high) in [(WIND, 0.45, 0.7), (LOAD, 0.4, 0.6), (LOAD + 1, 0.4, 0.6)] {
        let level = |level: f64, value: f64| Quantile {
            level,
            timeline: timeline(site, &format!("{series} at {level}"), [DAY], |_, _| value),
        };
        forecast.series[series].quantiles = vec![level(0.9, high), level(0.1, low)];
    }
    forecast
}

#[test]
fn skewed_quantiles_are_covered_in_every_step_with_the_stated_correlations() {
    let site = testing::site();
    let count = 4000;
    let set = draw(
        &site,
        &with_quantiles(&site),
        DAY,
        &recipe(count, vec![NamedPair { series: [LOAD + 1, LOAD], correlation: 0.7 }]),
    )
    .unwrap();
    let values = |series: usize, step: usize| {
        set.profiles().iter().map(|profile| profile.series(series)[step]).collect::<Vec<_>>()
    };
    for (step, (quantile, level)) in
        (0..96).flat_map(|step| [(0.45, 0.1f64), (0.5, 0.5), (0.7, 0.9)].map(|known| (step, known)))
    {
        let below = values(WIND, step).iter().filter(|&&value| value < quantile).count() as f64 / count as f64;
        assert!(
            (below - level).abs() < 4.0 * (level * (1.0 - level) / count as f64).sqrt(),
            "step {step}: {below} for {level}"
        );
    }
    let correlation = |a: Vec<f64>, b: Vec<f64>| {
        let moment = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - 0.5) * (b - 0.5)).sum::<f64>();
        moment(&a, &b) / (moment(&a, &a) * moment(&b, &b)).sqrt()
    };
    assert!((correlation(values(LOAD, 40), values(LOAD + 1, 40)) - 0.7).abs() < 0.03);
    assert!((correlation(values(LOAD, 40), values(LOAD, 52)) - (-1f64).exp()).abs() < 0.05);
    assert!(
        correlation(values(LOAD, 40), values(WIND, 40)).abs() < 0.06 && values(1, 40).iter().all(|&value| value == 0.5)
    );
}

#[test]
fn crossed_quantiles_impossible_correlations_and_no_uncertainty_are_refused() {
    let site = testing::site();
    let mut forecast = with_quantiles(&site);
    let clash = [([WIND, LOAD], 0.9), ([WIND, LOAD + 1], 0.9), ([LOAD, LOAD + 1], -0.9)]
        .map(|(series, correlation)| NamedPair { series, correlation })
        .into();
    assert_mentions(draw(&site, &forecast, DAY, &recipe(5, clash)).unwrap_err(), &["contradict"]);
    forecast.series[WIND].quantiles[0] =
        Quantile { level: 0.9, timeline: timeline(&site, "P90", [DAY], |_, step| if step == 5 { 0.2 } else { 0.7 }) };
    assert_mentions(
        draw(&site, &forecast, DAY, &recipe(5, Vec::new())).unwrap_err(),
        &["wind_10, step 6", "0.45 against 0.2"],
    );
    assert_mentions(
        draw(&site, &flat_forecast(&site, [DAY]), DAY, &recipe(5, Vec::new())).unwrap_err(),
        &["--history"],
    );
}

#[test]
fn what_the_files_give_is_never_cut_and_only_noise_is_mended() {
    let site = testing::site();
    let with = |series: usize, point: f64, low: f64, high: f64| {
        let mut forecast = flat_forecast(&site, [DAY]);
        let flat = |value: f64| timeline(&site, "column", [DAY], |_, _| value);
        let quantiles =
            vec![Quantile { level: 0.1, timeline: flat(low) }, Quantile { level: 0.9, timeline: flat(high) }];
        forecast.series[series] = Columns { point: Some(flat(point)), quantiles, ..Columns::default() };
        forecast
    };
    let p10 = |site: &Site, forecast: Forecast, series: usize| {
        let set = draw(site, &forecast, DAY, &recipe(2000, Vec::new()))?;
        let mut values: Vec<f64> = set.profiles().iter().map(|profile| profile.series(series)[0]).collect();
        values.sort_by(f64::total_cmp);
        Ok::<_, crate::Error>(values[200])
    };
    assert!((p10(&site, with(LOAD, 0.05, -0.1, 0.2), LOAD).unwrap() + 0.1).abs() < 0.02);
    assert!((p10(&site, with(WIND, 0.01, 0.012, 0.008), WIND).unwrap() - 0.008).abs() < 5e-4);
    assert_mentions(p10(&site, with(WIND, 0.5, 400.0, 600.0), WIND).unwrap_err(), &["capacity_mw", "out-of-range"]);
    assert_mentions(p10(&site, with(WIND, 0.5, 4e-4, 6e-4), WIND).unwrap_err(), &["outside its quantiles"]);
    assert_mentions(p10(&site, with(WIND, 0.5, 0.6, 0.4), WIND).unwrap_err(), &["crossed-quantiles"]);
    let lenient = site.with(|settings| settings.files.accept = vec![Implausible::CrossedQuantiles]).unwrap();
    assert!((p10(&lenient, with(WIND, 0.5, 0.6, 0.4), WIND).unwrap() - 0.4).abs() < 0.02);
}

#[test]
fn a_history_is_refused_if_its_outcomes_are_in_another_unit_and_may_show_a_net_load() {
    let site = testing::site();
    let dates = || (DAY - 10.days()).series(1.day()).take(11).collect::<Vec<_>>();
    let first_with_outcome = |series: usize, value: f64| {
        let mut forecast = flat_forecast(&site, dates());
        forecast.series[series].actual = Some(timeline(&site, "actual", dates(), |_, _| value));
        draw(&site, &forecast, DAY, &recipe(1, Vec::new())).map(|set| set.profiles()[0].series(series)[0])
    };
    assert_mentions(first_with_outcome(WIND, 450.0).unwrap_err(), &["actual", "kW", "capacity_mw"]);
    assert_mentions(first_with_outcome(WIND, 0.0005).unwrap_err(), &["0.0010 times", "biased-history"]);
    assert_eq!(first_with_outcome(LOAD, -0.25), Ok(-0.25));
}

#[test]
fn each_member_of_an_ensemble_is_used_equally_often_and_with_its_own_of_every_series() {
    let site = testing::site();
    let mut forecast = flat_forecast(&site, [DAY]);
    for series in [WIND, LOAD] {
        let member =
            |number: u8| (number.to_string(), timeline(&site, "member", [DAY], |_, _| f64::from(number) / 4.0));
        forecast.series[series].members = (1..=3).map(member).collect();
    }
    let set = draw(&site, &forecast, DAY, &recipe(6, Vec::new())).unwrap();
    assert!(set.profiles().iter().all(|profile| profile.series(WIND) == profile.series(LOAD)));
    let mut firsts: Vec<f64> = set.profiles().iter().map(|profile| profile.series(WIND)[0]).collect();
    firsts.sort_by(f64::total_cmp);
    assert_eq!(firsts, [0.25, 0.25, 0.5, 0.5, 0.75, 0.75]);
    forecast.series[LOAD].members.remove("2");
    assert_mentions(draw(&site, &forecast, DAY, &recipe(6, Vec::new())).unwrap_err(), &["same members"]);
}

#[test]
fn errors_are_whole_days_by_the_wall_clock_and_only_those_known_at_the_gate() {
    let site = testing::site();
    let long_day = date(2027, 10, 31);
    let dates = || date(2027, 10, 20).series(1.day()).take(14);
    let mut forecast = flat_forecast(&site, dates().collect::<Vec<_>>());
    for (series, sign) in [(WIND, 1.0), (LOAD, -1.0)] {
        let actual = |date: Date, step: usize| 0.5 + sign * (f64::from(date.day()) / 100.0 + step as f64 / 1e4);
        forecast.series[series].actual = Some(timeline(&site, "actual", dates(), actual));
    }
    let set = draw(&site, &forecast, long_day, &recipe(20, Vec::new())).unwrap();
    let mut days = Vec::new();
    for profile in set.profiles() {
        let wind = profile.series(WIND);
        let load = profile.series(LOAD);
        assert!(wind.iter().zip(load).all(|(wind, load)| (wind + load - 1.0).abs() < 1e-9));
        assert!(wind[9] == wind[13] && (wind[99] - wind[0] - 95e-4).abs() < 1e-9);
        days.push((100.0 * (wind[0] - 0.5)).round() as i32);
    }
    days.sort();
    assert_eq!(days, (20..=29).flat_map(|day| [day, day]).collect::<Vec<_>>());
    assert_mentions(
        draw(&site, &forecast, date(2027, 10, 24), &recipe(20, Vec::new())).unwrap_err(),
        &["has 3 complete days"],
    );
}

#[test]
fn coarser_values_are_repeated_finer_ones_averaged_and_energy_becomes_power() {
    let quarter_hourly = testing::site();
    let hourly = quarter_hourly.with(|settings| settings.site.step_minutes = 60).unwrap();
    let on = |site: &Site, timeline: &Timeline| timeline.day(site, &site.calendar().day(DAY).unwrap());
    let mut fine = timeline(&quarter_hourly, "fine", [DAY], |_, step| step as f64);
    assert_eq!(on(&hourly, &fine).unwrap()[..2], [1.5, 5.5]);
    assert_eq!(
        on(&quarter_hourly, &timeline(&hourly, "coarse", [DAY], |_, step| step as f64)).unwrap()[3..6],
        [0.0, 1.0, 1.0]
    );
    fine.is_energy = true;
    assert_eq!(on(&hourly, &fine).unwrap()[0], 6.0);
    fine.rows.retain(|_, row| row.value != 6.0);
    assert_mentions(on(&hourly, &fine).unwrap_err(), &["fine has no value for step 2 (01:00+01:00)"]);
}
