//! Seeded, invented days for the demo, the tests and the benchmarks. They are plausible, not forecasts.

use std::f64::consts::PI;

use jiff::civil::Date;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::domain::error::Result;
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::series::Quantity;
use crate::domain::site::Site;

/// The paper's case: the 33-bus feeder with wind, PV and one storage.
pub const SITE_FILE: &str = include_str!("../../config/feeder33.toml");
pub const GRID_FILE: &str = include_str!("../../config/feeder33.m");
/// The paper's unit commitment: five generators on the IEEE 14-bus system.
pub const COMMITMENT_SITE_FILE: &str = include_str!("../../config/bus14.toml");
pub const COMMITMENT_GRID_FILE: &str = include_str!("../../config/bus14.m");
/// One scenario in this many has a cold, still and dear evening.
const BAD_DAY_EVERY: usize = 67;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Season {
    /// An evening peak that drags the voltage down to its limit.
    Winter,
    /// A midday glut with negative prices.
    Summer,
}

/// A bell around `hour` of the day.
fn bump(now: f64, hour: f64, width: f64) -> f64 {
    (-0.5 * ((now - hour) / width).powi(2)).exp()
}

/// A forecast error of unit variance: part lasts all day, part fades over a few hours.
fn error_path(random: &mut ChaCha8Rng, hours: &[f64], step_hours: f64) -> Vec<f64> {
    let (lasting, memory) = (random.sample::<f64, _>(StandardNormal), (-step_hours / 3.0).exp());
    let mut fading: f64 = random.sample(StandardNormal);
    let next = |_| {
        fading = memory * fading + (1.0 - memory * memory).sqrt() * random.sample::<f64, _>(StandardNormal);
        0.6 * lasting + 0.8 * fading
    };
    hours.iter().map(next).collect()
}

/// A series whose name holds "pv" or "solar" follows the sun; any other generation is wind.
pub fn scenarios(site: &Site, date: Date, season: Season, count: usize, seed: u64) -> Result<ScenarioSet> {
    let (day, step_hours) = (site.calendar().day(date)?, site.step_hours());
    let within_hour = |step: usize| (step % day.steps_per_hour()) as f64 * step_hours;
    let hours: Vec<f64> = (0..day.step_count()).map(|step| day.local_hour(step) as f64 + within_hour(step)).collect();
    let is_winter = season == Season::Winter;
    let scenario = |index: usize| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(index as u64);
        let [wind, sun, demand] = [(); 3].map(|()| error_path(&mut random, &hours, step_hours));
        let strain = if index % BAD_DAY_EVERY == BAD_DAY_EVERY - 1 { random.random_range(0.8..1.2) } else { 0.0 };
        let mut given = Vec::new();
        for (place, series) in site.series().iter().enumerate() {
            let (own, name) = (error_path(&mut random, &hours, step_hours), series.name.to_lowercase());
            let bus = site.layout().loads.iter().find(|load| load.series == place).map(|load| load.bus);
            let value = |(step, &hour): (usize, &f64)| {
                let (peaks, strain) =
                    (0.6 * bump(hour, 8.5, 1.8) + bump(hour, 18.3, 2.2), strain * bump(hour, 18.0, 4.0));
                let (night, daytime, peak) = if is_winter { (0.7, 0.13, 0.24) } else { (0.46, 0.05, 0.08) };
                let load = (night + daytime * bump(hour, 13.0, 4.5) + peak * peaks)
                    * (1.0 + 0.02 * demand[step] + 0.15 * strain);
                let value = match series.quantity {
                    Quantity::Generation { capacity_mw } if name.contains("pv") || name.contains("solar") => {
                        let (daylight, height) = if is_winter { (8.5, 0.25) } else { (15.0, 0.78) };
                        let elevation = (PI * ((hour - 13.2) / daylight).clamp(-0.5, 0.5)).cos().powi(2);
                        capacity_mw * (height * elevation * (1.0 + 0.2 * sun[step] + 0.12 * own[step])).clamp(0.0, 1.0)
                    }
                    Quantity::Generation { capacity_mw } => {
                        let share =
                            if is_winter { 0.24 } else { 0.4 } + 0.1 * wind[step] + 0.04 * own[step] - 0.3 * strain;
                        capacity_mw * share.clamp(0.0, 1.0)
                    }
                    Quantity::Load { max_mw } => {
                        let nominal_mw =
                            bus.map_or(0.0, |bus| site.grid().buses()[bus].load_mw) + 0.055 * site.grid().load_mw();
                        (nominal_mw * load * (1.0 + 0.13 * own[step] + 0.3 * strain)).clamp(0.0, max_mw)
                    }
                    Quantity::LoadFactor => load,
                    Quantity::Price { min, max } => {
                        let (base, glut) = if is_winter { (105.0, 0.0) } else { (95.0, 190.0) };
                        let weather = 14.0 * own[step] - 6.0 * wind[step] + 5.0 * demand[step];
                        let midday = glut * bump(hour, 13.3, 2.6) * (1.0 + 0.2 * sun[step]);
                        let flicker = 6.0 * random.sample::<f64, _>(StandardNormal);
                        (base + 85.0 * peaks - midday + weather + flicker + 160.0 * strain).clamp(min, max)
                    }
                };
                (value * 1e4).round() / 1e4
            };
            given.push(hours.iter().enumerate().map(value).collect());
        }
        Scenario::new(&format!("s{:04}", index + 1), 1.0, Profile::new(site, &day, &given)?)
    };
    let scenarios = (0..count).map(scenario).collect::<Result<_>>()?;
    ScenarioSet::new(site, day, scenarios)
}
