//! Which series make a scenario a worst case, and when.
//!
//! A series' *deviation* is how far it lies above the mean of all scenarios. It stands out in a step where that is at
//! least one standard deviation, either way. Its *spell* is a run of steps, sought on each side of the mean:
//!
//! ```text
//! harm_t = deviation_t · (harm per unit)_t      where it stands out, and else 0
//! spell  = the run that maximises Σ_t (harm_t − 0.15·max harm)
//! ```
//!
//! The harm per unit is a first-order estimate of what the series adds to the cost, or to what is shed or curtailed.
//! So this explains a flag, and proves nothing.

use std::ops::Range;

use super::losses::{Losses, NOISE_MW};
use crate::domain::detail::Response;
use crate::domain::model::Model;
use crate::domain::numbers::without_negative_zero;
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::schedule::{FlagKind, Unusual};
use crate::domain::series::{Quantity, Series};
use crate::problems::dispatch::Prices;

const MOST_CAUSES: usize = 3;
/// A series is named only if it does at least this share of the harm of the first.
const MINOR_SHARE: f64 = 0.25;
/// A step lengthens a spell only if it does this share of the worst step's harm, so only a short lull is bridged.
const THRESHOLD_SHARE: f64 = 0.15;
/// A floor on the standard deviation, which keeps rounding from making identical scenarios look unusual.
const MIN_SPREAD: f64 = 1e-6;
/// Per MWh. A loss that a contract makes free still has a cause.
const LEAST_PENALTY: f64 = 1.0;

/// The scenarios together, for one to be held against.
pub struct Ensemble<'a> {
    set: &'a ScenarioSet,
    probabilities: Vec<f64>,
    mean: Profile,
    /// The standard deviation of each of a profile's values.
    spread: Vec<f64>,
}

struct Spell {
    series: usize,
    steps: Range<usize>,
    harm: f64,
}

/// What one step's trouble gains from a MW more of net demand, and from a unit more of price.
struct Harm {
    per_mw: f64,
    per_price: f64,
}

/// What a MWh more costs in one step: a day ahead, and as a shortfall or a surplus on the day.
struct Margin {
    price: f64,
    buy: f64,
    sell: f64,
}

impl Margin {
    fn of(model: &Model, profile: &Profile, step: usize) -> Self {
        match model {
            Model::Dispatch(model) => {
                let prices = Prices::new(&model.market, profile.series(model.price_series)[step]);
                Self { price: prices.day_ahead, buy: prices.buy, sell: prices.sell }
            }
            Model::Commitment(model) => {
                let price = model.mean_up_cost();
                Self { price, buy: price, sell: 0.0 }
            }
        }
    }
}

impl<'a> Ensemble<'a> {
    pub fn new(set: &'a ScenarioSet) -> Self {
        let mean = set.mean();
        let probabilities = set.probabilities();
        let mut variances = vec![0.0; mean.values().len()];
        for (profile, probability) in set.profiles().into_iter().zip(&probabilities) {
            for ((sum, value), mean) in variances.iter_mut().zip(profile.values()).zip(mean.values()) {
                *sum += probability * (value - mean).powi(2);
            }
        }
        let spread = variances.into_iter().map(|variance: f64| variance.sqrt().max(MIN_SPREAD)).collect();
        Self { set, probabilities, mean, spread }
    }

    /// By series and step: what one unit more adds to the trouble that the scenario is flagged for.
    fn harm_per_unit(&self, profile: &Profile, response: &Response, kinds: &[FlagKind]) -> Vec<Vec<f64>> {
        let site = self.set.site();
        let shed = Losses::shed(site, response);
        let curtailed = Losses::curtailed(site, response);
        let net_demand_mw = site.system().net_demand_mw(self.set.day(), &self.mean);
        let is_about_cost =
            kinds.is_empty() || kinds.iter().any(|kind| matches!(kind, FlagKind::Outlier | FlagKind::Dearest));
        let of_step = |step: usize| {
            let margin = Margin::of(site.model(), profile, step);
            let shedding_penalty = shed.penalty_in(step);
            let curtailment_penalty = curtailed.penalty_in(step);
            let mut harm = match kinds {
                _ if is_about_cost => Harm { per_mw: margin.price, per_price: net_demand_mw[step] },
                // Load can always be shed, so it is too little of it that leaves no dispatch.
                [FlagKind::Infeasible] => Harm { per_mw: -curtailment_penalty, per_price: 0.0 },
                _ => Harm { per_mw: 0.0, per_price: 0.0 },
            };
            let is_shed = response.shed_mw[step] > NOISE_MW;
            let is_curtailed = response.curtailed_mw[step] > NOISE_MW;
            if is_shed && margin.buy > shedding_penalty {
                harm.per_price += response.shed_mw[step];
            } else if is_shed {
                harm.per_mw = shedding_penalty.max(LEAST_PENALTY);
            } else if is_curtailed && margin.sell < -curtailment_penalty {
                harm.per_price -= response.curtailed_mw[step];
            } else if is_curtailed {
                harm.per_mw = -curtailment_penalty.max(LEAST_PENALTY);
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
        self.most_harmful(profile, |series, step, deviation| deviation * per_unit[series][step])
    }

    /// The same for what makes a scenario cheap.
    pub fn favourable(&self, profile: &Profile, response: &Response) -> Vec<Unusual> {
        let per_unit = self.harm_per_unit(profile, response, &[]);
        self.most_harmful(profile, |series, step, deviation| -deviation * per_unit[series][step])
    }

    /// The same where the harm is any MW away from the usual in these steps.
    pub fn unusual_in(&self, profile: &Profile, steps: Range<usize>) -> Vec<Unusual> {
        let mw_per_unit = self.set.site().system().demand_per_unit();
        self.most_harmful(
            profile,
            |series, step, deviation| {
                if steps.contains(&step) { (deviation * mw_per_unit[series]).abs() } else { 0.0 }
            },
        )
    }

    /// `harm` is given a series, a step, and the deviation there.
    fn most_harmful(&self, profile: &Profile, harm: impl Fn(usize, usize, f64) -> f64) -> Vec<Unusual> {
        let step_count = self.set.day().step_count();
        // `sign` is 1 for a spell above the mean, and -1 for one below it.
        let spell_of = |series: usize, sign: f64| {
            let harm_in = |step: usize| {
                let deviation = profile.series(series)[step] - self.mean.series(series)[step];
                let stands_out = sign * deviation >= self.spread[series * step_count + step];
                if stands_out { harm(series, step, deviation) } else { 0.0 }
            };
            Spell::most_harmful(series, &(0..step_count).map(harm_in).collect::<Vec<_>>())
        };
        let high_or_low = |series: usize| {
            let high = spell_of(series, 1.0);
            let low = spell_of(series, -1.0);
            if high.harm >= low.harm { high } else { low }
        };
        let mut spells: Vec<Spell> = (0..self.set.site().series().len()).map(high_or_low).collect();
        spells.sort_by(|a, b| b.harm.total_cmp(&a.harm));
        let most = spells.first().map_or(0.0, |spell| spell.harm);
        spells.retain(|spell| spell.harm > 0.0 && spell.harm >= MINOR_SHARE * most);
        spells.into_iter().take(MOST_CAUSES).map(|spell| self.describe(profile, spell)).collect()
    }

    fn describe(&self, profile: &Profile, Spell { series, steps, .. }: Spell) -> Unusual {
        let level = |profile: &Profile| profile.series(series)[steps.clone()].iter().sum::<f64>() / steps.len() as f64;
        let value = level(profile);
        let typical = level(&self.mean);
        let is_milder = |other: &Profile| (value - level(other)) * (value - typical) > 0.0;
        let milder = self.set.profiles().into_iter().zip(&self.probabilities).filter(|(other, _)| is_milder(other));
        Unusual {
            series: self.set.site().series()[series].name.clone(),
            from: self.set.day().step_start(steps.start),
            until: self.set.day().step_start(steps.end),
            value,
            typical,
            milder_probability: without_negative_zero(milder.map(|(_, probability)| probability).sum()),
        }
    }

    pub fn in_words(&self, unusual: &[Unusual]) -> String {
        if unusual.is_empty() {
            return "No series stands out from the other scenarios.".into();
        }
        unusual.iter().map(|unusual| self.sentence(unusual)).collect::<Vec<_>>().join(" ")
    }

    fn sentence(&self, unusual: &Unusual) -> String {
        let site = self.set.site();
        let quantity = site.series().iter().find(|series| series.name == unusual.series).map(|series| series.quantity);
        let amount = |value: f64| match quantity {
            Some(Quantity::Price { .. }) => format!("{value:.0} {}/MWh", site.currency()),
            Some(Quantity::LoadFactor | Quantity::LoadProfile) => format!("{:.0} % of nominal load", 100.0 * value),
            Some(Quantity::PlantProfile) => format!("{:.0} % of nominal output", 100.0 * value),
            _ => format!("{value:.2} MW"),
        };
        format!(
            "{} is {} {}: {} against a usual {}.",
            unusual.series,
            if unusual.value > unusual.typical { "high" } else { "low" },
            site.calendar().spell(unusual.from, unusual.until),
            amount(unusual.value),
            amount(unusual.typical),
        )
    }
}

impl Spell {
    /// By Kadane's algorithm: a run that adds up to nothing or less is no part of the best, so a new one begins.
    fn most_harmful(series: usize, harm_by_step: &[f64]) -> Self {
        let threshold = THRESHOLD_SHARE * harm_by_step.iter().copied().fold(0.0, f64::max);
        let mut best_steps = 0..0;
        let mut best_sum = 0.0;
        let mut start = 0;
        let mut sum = 0.0;
        for (step, harm) in harm_by_step.iter().enumerate() {
            sum += harm - threshold;
            if sum <= 0.0 {
                start = step + 1;
                sum = 0.0;
            } else if sum > best_sum {
                best_steps = start..step + 1;
                best_sum = sum;
            }
        }
        Self { series, harm: harm_by_step[best_steps.clone()].iter().sum(), steps: best_steps }
    }
}
