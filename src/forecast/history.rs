//! Past forecast errors, kept as whole days so that their correlation over time and between series survives.

use jiff::Timestamp;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::{Columns, Forecast};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::series::Quantity;
use crate::domain::site::Site;

/// Fewer days than this say little of the tails.
const MIN_DAYS: usize = 7;

pub struct History {
    /// Oldest first, and only those on which every series that has a history is complete.
    days: Vec<PastDay>,
    has_series: Vec<bool>,
}

pub struct PastDay {
    pub day: DeliveryDay,
    /// By series, then step: the outcome less the forecast. Empty for a series without a history.
    errors: Vec<Vec<f64>>,
}

impl History {
    pub fn new(site: &Site, past: &Forecast) -> Result<Self> {
        let pairs: Vec<_> = past.series.iter().map(|it: &Columns| it.central().zip(it.actual.as_ref())).collect();
        let mut days = Vec::new();
        for date in pairs.iter().flatten().take(1).flat_map(|(_, actual)| actual.dates(site)) {
            let Ok(day) = site.calendar().day(date) else { continue };
            let values = pairs.iter().map(|pair| {
                pair.map_or(Ok(Default::default()), |(forecast, actual)| {
                    Ok([forecast.day(site, &day)?, actual.day(site, &day)?])
                })
            });
            let Ok(values) = values.collect::<Result<Vec<[Vec<f64>; 2]>>>() else { continue };
            // A history in the wrong unit would otherwise pass as very large errors.
            for ((series, [forecast, _]), pair) in site.series().iter().zip(&values).zip(&pairs) {
                pair.iter().try_for_each(|(it, _)| {
                    series
                        .per_step(&day, forecast)
                        .map(drop)
                        .map_err(|error| error.at(format_args!("{}, {date}", it.source)))
                })?;
            }
            let errors =
                values.iter().map(|[forecast, actual]| actual.iter().zip(forecast).map(|(a, f)| a - f).collect());
            days.push(PastDay { day, errors: errors.collect() });
        }
        Ok(Self { days, has_series: pairs.iter().map(Option::is_some).collect() })
    }

    pub fn knows(&self, series: usize) -> bool {
        self.has_series[series]
    }

    /// The latest days that were over at `instant`, newest first. There is no other way to them.
    pub fn known_at(&self, instant: Timestamp, window_days: usize) -> Result<Vec<&PastDay>> {
        let known: Vec<&PastDay> = self.days.iter().rev().filter(|past| past.day.ends_at() <= instant).collect();
        if known.len() < MIN_DAYS {
            return Err(bad_input!(
                "the history has {} complete days of forecasts and outcomes that were over by the gate at {instant}; give at \
                 least {MIN_DAYS}",
                known.len()
            ));
        }
        Ok(known.into_iter().take(window_days.max(1)).collect())
    }
}

/// Gives each scenario one past day's errors, at the same time on the wall clock. No day is used twice before all are.
pub fn add_errors(
    past: &[&PastDay],
    site: &Site,
    day: &DeliveryDay,
    series: &[usize],
    drawn: &mut [Vec<Vec<f64>>],
    random: &mut ChaCha8Rng,
) {
    let wall_clock = |day: &DeliveryDay| {
        (0..day.step_count())
            .map(|step| site.calendar().zone.to_datetime(day.step_start(step)).time())
            .collect::<Vec<_>>()
    };
    let (times, mut shuffled) = (wall_clock(day), past.to_vec());
    shuffled.shuffle(random);
    for (scenario, past) in drawn.iter_mut().zip(shuffled.iter().cycle()) {
        let then = wall_clock(&past.day);
        let steps: Vec<usize> =
            times.iter().map(|time| then.iter().position(|it| it >= time).unwrap_or(then.len() - 1)).collect();
        for &series in series {
            // Another season's sunrise must not light up this night.
            let is_generation = matches!(site.series()[series].quantity, Quantity::Generation { .. });
            let values = scenario[series].iter_mut().zip(&steps).filter(|(point, _)| !is_generation || **point != 0.0);
            values.for_each(|(value, &step)| *value += past.errors[series][step]);
        }
    }
}
