//! Seeded, invented days for the demo, the tests and the benchmarks. They are plausible, not forecasts.
//!
//! Each series is a daily shape, bent by forecast errors. Three errors are shared by all series, for wind, sun and
//! demand, and each series has one of its own. An error has unit variance; part lasts all day, and part fades:
//!
//! ```text
//! e_t = 0.6·a + 0.8·b_t,    b_t = φ·b_{t−1} + sqrt(1 − φ²)·n_t,    φ = exp(−Δt / 3 h),    a, b_0, n_t ~ Normal(0, 1)
//! ```
//!
//! The factors in the shapes are chosen by eye. Tests and published figures rest on these very days, so neither a
//! factor nor the order of the random draws may change.

use std::f64::consts::PI;

use jiff::civil::Date;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::domain::error::Result;
use crate::domain::model::{Consumer, Factor, Reactive, Scaled};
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
const ERROR_MEMORY_HOURS: f64 = 3.0;
/// Their squares add up to 1.
const LASTING_WEIGHT: f64 = 0.6;
const FADING_WEIGHT: f64 = 0.8;
/// A load with a series of its own has this share of the whole grid's load, on top of its bus's.
const EXTRA_LOAD_SHARE: f64 = 0.055;
/// A power factor of 0.95.
const MVAR_PER_MW: f64 = 0.33;
/// SimBench's names for the plants of a low-voltage grid, and for biomass and water.
const ROOFTOP_PROFILES: [&str; 1] = ["lv_"];
const STEADY_PROFILES: [&str; 3] = ["bm", "bio", "hydro"];
/// Values have four decimals.
const ROUNDING: f64 = 1e4;

const MORNING_PEAK: Bell = Bell { hour: 8.5, width_hours: 1.8 };
const EVENING_PEAK: Bell = Bell { hour: 18.3, width_hours: 2.2 };
const WORKING_DAY: Bell = Bell { hour: 13.0, width_hours: 4.5 };
const SOLAR_GLUT: Bell = Bell { hour: 13.3, width_hours: 2.6 };
const BAD_EVENING: Bell = Bell { hour: 18.0, width_hours: 4.0 };
const SOLAR_NOON_HOUR: f64 = 13.2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Season {
    /// An evening peak that drags the voltage down to its limit.
    Winter,
    /// A midday glut with negative prices.
    Summer,
}

/// What a season's usual day is like. Loads are shares of the nominal load, and outputs of the capacity.
struct Climate {
    night_load: f64,
    daytime_load: f64,
    peak_load: f64,
    daylight_hours: f64,
    noon_solar_output: f64,
    wind_output: f64,
    base_price: f64,
    midday_price_dip: f64,
}

/// A Gaussian curve over the day, of height 1.
struct Bell {
    hour: f64,
    width_hours: f64,
}

/// What all series share in one step of one scenario.
struct Conditions {
    hour: f64,
    wind_error: f64,
    sun_error: f64,
    demand_error: f64,
    /// About 1 at the worst of a bad day, and 0 on any other.
    strain: f64,
}

/// What all scenarios share.
struct Inventor<'a> {
    site: &'a Site,
    climate: Climate,
    /// By step, on the wall clock.
    hours: Vec<f64>,
}

/// A series whose name holds "pv" or "solar" follows the sun; any other generation is wind. Of a grid file's profiles,
/// those that begin as in [`ROOFTOP_PROFILES`] follow the sun too, and those in [`STEADY_PROFILES`] run all day.
pub fn scenarios(site: &Site, date: Date, season: Season, count: usize, seed: u64) -> Result<ScenarioSet> {
    let day = site.calendar().day(date)?;
    let hour = |step: usize| day.local_hour(step) as f64 + (step % day.steps_per_hour()) as f64 * site.step_hours();
    let inventor = Inventor { site, climate: season.climate(), hours: (0..day.step_count()).map(hour).collect() };
    let scenario = |index: usize| {
        // With a stream to each scenario, a larger set begins with the smaller one.
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(index as u64);
        let number = index + 1;
        let conditions = inventor.conditions(number.is_multiple_of(BAD_DAY_EVERY), &mut random);
        let values: Vec<Vec<f64>> =
            (0..site.series().len()).map(|series| inventor.series(series, &conditions, &mut random)).collect();
        Scenario::new(&format!("s{number:04}"), 1.0, Profile::new(site, &day, &values)?)
    };
    let scenarios = (0..count).map(scenario).collect::<Result<_>>()?;
    ScenarioSet::new(site, day, scenarios)
}

impl Season {
    fn climate(self) -> Climate {
        match self {
            Self::Winter => Climate {
                night_load: 0.7,
                daytime_load: 0.13,
                peak_load: 0.24,
                daylight_hours: 8.5,
                noon_solar_output: 0.25,
                wind_output: 0.24,
                base_price: 105.0,
                midday_price_dip: 0.0,
            },
            Self::Summer => Climate {
                night_load: 0.46,
                daytime_load: 0.05,
                peak_load: 0.08,
                daylight_hours: 15.0,
                noon_solar_output: 0.78,
                wind_output: 0.4,
                base_price: 95.0,
                midday_price_dip: 190.0,
            },
        }
    }
}

impl Inventor<'_> {
    /// e, by step.
    fn error_path(&self, random: &mut ChaCha8Rng) -> Vec<f64> {
        let memory = (-self.site.step_hours() / ERROR_MEMORY_HOURS).exp();
        let lasting = normal(random);
        let mut fading = normal(random);
        let next = |_| {
            fading = memory * fading + (1.0 - memory * memory).sqrt() * normal(random);
            LASTING_WEIGHT * lasting + FADING_WEIGHT * fading
        };
        self.hours.iter().map(next).collect()
    }

    /// By step.
    fn conditions(&self, is_bad_day: bool, random: &mut ChaCha8Rng) -> Vec<Conditions> {
        let wind_errors = self.error_path(random);
        let sun_errors = self.error_path(random);
        let demand_errors = self.error_path(random);
        let worst_strain = if is_bad_day { random.random_range(0.8..1.2) } else { 0.0 };
        let of_step = |(step, &hour): (usize, &f64)| Conditions {
            hour,
            wind_error: wind_errors[step],
            sun_error: sun_errors[step],
            demand_error: demand_errors[step],
            strain: worst_strain * BAD_EVENING.at(hour),
        };
        self.hours.iter().enumerate().map(of_step).collect()
    }

    /// By step.
    fn series(&self, series: usize, conditions: &[Conditions], random: &mut ChaCha8Rng) -> Vec<f64> {
        let climate = &self.climate;
        let name = self.site.series()[series].name.to_lowercase();
        let is_solar = name.contains("pv") || name.contains("solar");
        let [is_rooftop, is_steady] = [&ROOFTOP_PROFILES[..], &STEADY_PROFILES[..]]
            .map(|starts| starts.iter().any(|start| name.starts_with(start)));
        let nominal_mw = self.nominal_load_mw(series);
        let own_errors = self.error_path(random);
        let value = |(now, own_error): (&Conditions, f64)| match self.site.series()[series].quantity {
            Quantity::Generation { capacity_mw } if is_solar => capacity_mw * climate.solar_share(now, own_error),
            Quantity::Generation { capacity_mw } => capacity_mw * climate.wind_share(now, own_error),
            Quantity::Load { max_mw } | Quantity::Exchange { max_mw } => {
                climate.load_mw(nominal_mw, now, own_error).clamp(0.0, max_mw)
            }
            Quantity::PlantProfile if is_solar || is_rooftop => climate.solar_share(now, own_error),
            Quantity::PlantProfile if is_steady => (0.5 + 0.03 * own_error).clamp(0.0, 1.0),
            Quantity::PlantProfile => climate.wind_share(now, own_error),
            Quantity::ReactiveLoad { max_mvar } => {
                (MVAR_PER_MW * climate.load_mw(nominal_mw, now, own_error)).clamp(0.0, max_mvar)
            }
            Quantity::LoadFactor => climate.load_factor(now),
            Quantity::LoadProfile => climate.load_factor(now) * (1.0 + 0.03 * own_error),
            Quantity::Price { min, max } => climate.price(now, own_error, normal(random)).clamp(min, max),
        };
        conditions.iter().zip(own_errors).map(value).map(|value| (value * ROUNDING).round() / ROUNDING).collect()
    }

    fn nominal_load_mw(&self, series: usize) -> f64 {
        let grid = self.site.grid();
        let follows = |scaled: Scaled| scaled.by == Factor::Series(series);
        let is_meant =
            |load: &&Consumer| follows(load.active) || matches!(load.reactive, Reactive::Own(mvar) if follows(mvar));
        let load = self.site.layout().loads.iter().find(is_meant);
        load.map_or(0.0, |load| grid.buses()[load.bus].load_mw) + EXTRA_LOAD_SHARE * grid.load_mw()
    }
}

impl Climate {
    fn solar_share(&self, now: &Conditions, own_error: f64) -> f64 {
        let from_noon = ((now.hour - SOLAR_NOON_HOUR) / self.daylight_hours).clamp(-0.5, 0.5);
        let elevation = (PI * from_noon).cos().powi(2);
        (self.noon_solar_output * elevation * (1.0 + 0.2 * now.sun_error + 0.12 * own_error)).clamp(0.0, 1.0)
    }

    fn wind_share(&self, now: &Conditions, own_error: f64) -> f64 {
        (self.wind_output + 0.1 * now.wind_error + 0.04 * own_error - 0.3 * now.strain).clamp(0.0, 1.0)
    }

    fn load_factor(&self, now: &Conditions) -> f64 {
        let usual = self.night_load + self.daytime_load * WORKING_DAY.at(now.hour) + self.peak_load * peaks(now.hour);
        usual * (1.0 + 0.02 * now.demand_error + 0.15 * now.strain)
    }

    fn load_mw(&self, nominal_mw: f64, now: &Conditions, own_error: f64) -> f64 {
        nominal_mw * self.load_factor(now) * (1.0 + 0.13 * own_error + 0.3 * now.strain)
    }

    /// `noise` is drawn afresh in each step.
    fn price(&self, now: &Conditions, own_error: f64, noise: f64) -> f64 {
        let weather = 14.0 * own_error - 6.0 * now.wind_error + 5.0 * now.demand_error;
        let dip = self.midday_price_dip * SOLAR_GLUT.at(now.hour) * (1.0 + 0.2 * now.sun_error);
        self.base_price + 85.0 * peaks(now.hour) - dip + weather + 6.0 * noise + 160.0 * now.strain
    }
}

impl Bell {
    fn at(&self, hour: f64) -> f64 {
        (-0.5 * ((hour - self.hour) / self.width_hours).powi(2)).exp()
    }
}

/// About 1 at the evening's peak.
fn peaks(hour: f64) -> f64 {
    0.6 * MORNING_PEAK.at(hour) + EVENING_PEAK.at(hour)
}

fn normal(random: &mut ChaCha8Rng) -> f64 {
    random.sample(StandardNormal)
}
