//! Which series make a scenario a worst case, and when.

use std::ops::Range;

use super::consequence::NOISE_MW;
use crate::domain::detail::Response;
use crate::domain::model::Model;
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::schedule::{FlagKind, Unusual};
use crate::domain::series::{Quantity, Series};
use crate::problems::dispatch::Prices;

const MOST_CAUSES: usize = 3;
/// A series is named only if it does at least this share of the harm of the first.
const MINOR_SHARE: f64 = 0.25;

/// The scenarios together, for one to be held against.
pub struct Ensemble<'a> {
    set: &'a ScenarioSet,
    probabilities: Vec<f64>,
    mean: Profile,
    /// The standard deviation of each of a profile's values.
    spread: Vec<f64>,
}

/// What one step's trouble gains from a MW more of net demand, and from a unit more of price.
struct Harm {
    per_mw: f64,
    per_price: f64,
}

/// What a MWh more costs in one step, and whether that alone makes the plan shed or curtail.
struct Margin {
    price: f64,
    shedding_pays: bool,
    curtailing_pays: bool,
}

impl Margin {
    fn of(model: &Model, profile: &Profile, step: usize) -> Self {
        match model {
            Model::Dispatch(model) => {
                let prices = Prices::new(&model.market, profile.series(model.price_series)[step]);
                Self {
                    price: prices.day_ahead,
                    shedding_pays: prices.shedding_pays(&model.market),
                    curtailing_pays: prices.curtailing_pays(&model.market),
                }
            }
            Model::Commitment(model) => {
                let price = model.mean_up_cost();
                Self { price, shedding_pays: price > model.penalties.shedding_penalty, curtailing_pays: false }
            }
        }
    }
}

impl<'a> Ensemble<'a> {
    pub fn new(set: &'a ScenarioSet) -> Self {
        let (mean, probabilities) = (set.mean(), set.probabilities());
        let mut spread = vec![0.0; mean.values().len()];
        for (profile, probability) in set.profiles().into_iter().zip(&probabilities) {
            for ((sum, value), mean) in spread.iter_mut().zip(profile.values()).zip(mean.values()) {
                *sum += probability * (value - mean).powi(2);
            }
        }
        // The floor keeps rounding from making identical scenarios look unusual.
        spread.iter_mut().for_each(|variance| *variance = variance.sqrt().max(1e-6));
        Self { set, probabilities, mean, spread }
    }

    /// By series and step: what one unit more adds to the trouble that the scenario is flagged for.
    fn harm_per_unit(&self, profile: &Profile, response: &Response, kinds: &[FlagKind]) -> Vec<Vec<f64>> {
        let site = self.set.site();
        let penalties = site.model().penalties();
        let net_demand_mw = site.system().net_demand_mw(self.set.day(), &self.mean);
        let of_step = |step: usize| {
            let margin = Margin::of(site.model(), profile, step);
            let mut harm = match kinds {
                _ if kinds.contains(&FlagKind::Outlier) => {
                    Harm { per_mw: margin.price, per_price: net_demand_mw[step] }
                }
                // Load can always be shed, so it is too little of it that leaves no dispatch.
                [FlagKind::Infeasible] => Harm { per_mw: -penalties.curtailment_penalty, per_price: 0.0 },
                _ => Harm { per_mw: 0.0, per_price: 0.0 },
            };
            let is_shed = response.shed_mw[step] > NOISE_MW;
            let is_curtailed = response.curtailed_mw[step] > NOISE_MW;
            if is_shed && margin.shedding_pays {
                harm.per_price += response.shed_mw[step];
            } else if is_shed {
                harm.per_mw = penalties.shedding_penalty;
            } else if is_curtailed && margin.curtailing_pays {
                harm.per_price -= response.curtailed_mw[step];
            } else if is_curtailed {
                harm.per_mw = -penalties.curtailment_penalty;
            }
            harm
        };
        let by_step: Vec<Harm> = (0..self.set.day().step_count()).map(of_step).collect();
        let of_series = |(series, mw_per_unit): (&Series, f64)| match series.quantity {
            Quantity::Price { .. } => by_step.iter().map(|harm| harm.per_price).collect(),
            _ => by_step.iter().map(|harm| mw_per_unit * harm.per_mw).collect(),
        };
        site.series().iter().zip(site.system().demand_per_unit()).map(of_series).collect()
    }

    /// For each series, the spell in which it both stands out and does most harm. The most harmful come first.
    pub fn unusual(&self, profile: &Profile, response: &Response, kinds: &[FlagKind]) -> Vec<Unusual> {
        let per_unit = self.harm_per_unit(profile, response, kinds);
        self.most_harmful(profile, |series, step, apart| apart * per_unit[series][step])
    }

    /// The same where the harm is any MW away from the usual in these steps.
    pub fn unusual_in(&self, profile: &Profile, steps: Range<usize>) -> Vec<Unusual> {
        let per_unit = self.set.site().system().demand_per_unit();
        self.most_harmful(profile, |series, step, apart| {
            f64::from(steps.contains(&step)) * (apart * per_unit[series]).abs()
        })
    }

    /// `harm` is given a series, a step, and how far the value there lies above the mean.
    fn most_harmful(&self, profile: &Profile, harm: impl Fn(usize, usize, f64) -> f64) -> Vec<Unusual> {
        let (site, step_count) = (self.set.site(), self.set.day().step_count());
        let spell_of = |series: usize| {
            let one_way = |sign: f64| {
                let harm = |step: usize| {
                    let apart = profile.series(series)[step] - self.mean.series(series)[step];
                    let stands_out = sign * apart >= self.spread[series * step_count + step];
                    if stands_out { harm(series, step, apart) } else { 0.0 }
                };
                heaviest_spell(&(0..step_count).map(harm).collect::<Vec<_>>())
            };
            let (high, low) = (one_way(1.0), one_way(-1.0));
            (series, if high.0 >= low.0 { high } else { low })
        };
        let mut spells: Vec<(usize, (f64, Range<usize>))> = (0..site.series().len()).map(spell_of).collect();
        spells.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));
        let most = spells.first().map_or(0.0, |(_, (harm, _))| *harm);
        spells.retain(|(_, (harm, _))| *harm > 0.0 && *harm >= MINOR_SHARE * most);
        spells.into_iter().take(MOST_CAUSES).map(|(series, (_, steps))| self.describe(profile, series, steps)).collect()
    }

    fn describe(&self, profile: &Profile, series: usize, steps: Range<usize>) -> Unusual {
        let level = |profile: &Profile| profile.series(series)[steps.clone()].iter().sum::<f64>() / steps.len() as f64;
        let (value, typical) = (level(profile), level(&self.mean));
        let is_milder = |other: &Profile| (value - level(other)) * (value - typical) > 0.0;
        let milder = self.set.profiles().into_iter().zip(&self.probabilities).filter(|(other, _)| is_milder(other));
        Unusual {
            series: self.set.site().series()[series].name.clone(),
            from: self.set.day().step_start(steps.start),
            until: self.set.day().step_start(steps.end),
            value,
            typical,
            milder_probability: milder.map(|(_, probability)| probability).sum::<f64>() + 0.0,
        }
    }

    pub fn in_words(&self, unusual: &[Unusual]) -> String {
        if unusual.is_empty() {
            return "No series stands out from the other scenarios.".into();
        }
        let site = self.set.site();
        let sentence = |it: &Unusual| {
            let quantity = site.series().iter().find(|series| series.name == it.series).map(|series| series.quantity);
            let amount = |value: f64| match quantity {
                Some(Quantity::Price { .. }) => format!("{value:.0} {}/MWh", site.currency()),
                Some(Quantity::LoadFactor) => format!("{:.0} % of nominal load", 100.0 * value),
                _ => format!("{value:.2} MW"),
            };
            format!(
                "{} is {} {}: {} against a usual {}.",
                it.series,
                if it.value > it.typical { "high" } else { "low" },
                site.calendar().spell(it.from, it.until),
                amount(it.value),
                amount(it.typical),
            )
        };
        unusual.iter().map(sentence).collect::<Vec<_>>().join(" ")
    }
}

/// The run of steps with the greatest sum. Each pays a toll, so that only a short lull is bridged.
fn heaviest_spell(harms: &[f64]) -> (f64, Range<usize>) {
    let toll = 0.15 * harms.iter().copied().fold(0.0, f64::max);
    let (mut best, mut sum, mut start) = ((0.0, 0..0), 0.0, 0);
    for (step, harm) in harms.iter().enumerate() {
        sum += harm - toll;
        if sum <= 0.0 {
            (sum, start) = (0.0, step + 1);
        } else if sum > best.0 {
            best = (sum, start..step + 1);
        }
    }
    (harms[best.1.clone()].iter().sum(), best.1)
}
