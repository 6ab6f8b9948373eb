//! A day as it is delivered: measurements come at any instant, and may lack something.

use jiff::Timestamp;

use super::commitments::Commitments;
use super::experience::Experience;
use super::policy::{Policy, Situation};
use super::reasons;
use super::settlement::{Metered, Settlement, settle};
use super::worth::Worth;
use crate::domain::calendar::DeliveryDay;
use crate::domain::delivery::{Clearing, DayRecords, Measurement, Setpoint};
use crate::domain::error::Result;
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::schedule::Decision;
use crate::domain::settings::Condition;
use crate::solver::Budget;

/// A schedule, with what the market made of it.
pub struct DayInDelivery {
    pub commitments: Commitments,
    scenarios: ScenarioSet,
    /// The mean forecast, at the cleared prices if those are known.
    expected: Profile,
    clearing: Option<Clearing>,
}

/// What the policy has worked out for one day in delivery.
pub struct Learnt {
    experience: Experience,
    worth: Worth,
}

pub struct Advice {
    pub setpoints: Vec<Setpoint>,
    pub outlook_mw: f64,
    pub net_demand_mw: f64,
    /// Of the shedding, curtailing and wear.
    pub penalties_per_hour: f64,
    /// To follow "keeps".
    pub unkept_limit: Option<String>,
}

impl DayInDelivery {
    /// A `clearing` for steps of another length than the schedule's is passed over.
    pub fn new(scenarios: &ScenarioSet, decision: &Decision, clearing: Option<&Clearing>) -> Result<Self> {
        let step_count = scenarios.day().step_count();
        let clearing = clearing.filter(|clearing| clearing.price.len() == step_count);
        let mut commitments = Commitments::new(scenarios.site(), scenarios.day(), decision)?;
        let mut expected = scenarios.mean();
        if let Some(clearing) = clearing {
            let mut values = expected.values().to_vec();
            values[commitments.dispatch.model().price_series * step_count..][..step_count]
                .copy_from_slice(&clearing.price);
            expected = expected.with_values(values);
            commitments.set_trades(clearing.trade_mw.as_deref().unwrap_or_default());
        }
        Ok(Self { commitments, scenarios: scenarios.clone(), expected, clearing: clearing.cloned() })
    }

    /// With these conditions in place of those that it was planned under.
    pub fn under(self, conditions: &[Condition], decision: &Decision) -> Result<Self> {
        let site = self.scenarios.site().with(|settings| settings.condition = conditions.to_vec())?;
        Ok(Self { commitments: self.commitments.moved_to(&site, decision)?, ..self })
    }

    pub fn day(&self) -> &DeliveryDay {
        self.scenarios.day()
    }

    pub fn has_cleared(&self) -> bool {
        self.clearing.is_some()
    }

    pub fn learn(&self, budget: &Budget) -> Result<Learnt> {
        self.at_its_prices(Experience::of_scenarios(&self.commitments, &self.scenarios, budget)?, budget)
    }

    /// The baseline, which takes no time.
    pub fn learn_mean_forecast(&self) -> Result<Learnt> {
        self.at_its_prices(Experience::of_mean_forecast(&self.commitments, &self.scenarios)?, &Budget::unlimited())
    }

    fn at_its_prices(&self, experience: Experience, budget: &Budget) -> Result<Learnt> {
        let worth = Worth::new(&self.commitments, &experience, self.commitments.prices_in(&self.expected), budget)?;
        Ok(Learnt { experience, worth })
    }

    /// For the rest of the measurement's step, or to `valid_until` if that is longer, so that no storage runs past a
    /// limit while it follows them.
    pub fn advise(
        &self,
        learnt: &Learnt,
        records: &DayRecords,
        measurement: &Measurement,
        valid_until: Timestamp,
    ) -> Result<Advice> {
        let Commitments { dispatch, batteries, .. } = &self.commitments;
        let day = self.day();
        let step = day.step_holding(measurement.at);
        let valid_hours = valid_until.duration_since(measurement.at).as_secs_f64() / 3600.0;
        let stored_mwh: Vec<Option<f64>> =
            batteries.iter().map(|battery| measurement.stored_mwh.get(&battery.unit.name).copied()).collect();
        let situation = Situation {
            step,
            today: &self.as_known(records, measurement, step),
            stored_mwh: &stored_mwh,
            hours: day.hours_left_of_step(measurement.at).max(valid_hours),
            last_step: day.steps_overlapping(measurement.at, valid_until).last().unwrap_or(step).max(step),
        };
        let policy = Policy { commitments: &self.commitments, experience: &learnt.experience, worth: &learnt.worth };
        let decided = policy.decide(&situation)?;
        let cleared = &decided.cleared;
        Ok(Advice {
            setpoints: reasons::explain(&self.commitments, &situation, &decided),
            outlook_mw: decided.outlook_mw,
            net_demand_mw: cleared.net_demand_mw(),
            penalties_per_hour: cleared.penalties_per_hour + cleared.wear_per_hour,
            unkept_limit: dispatch.unkept_limit(cleared),
        })
    }

    /// The day up to this step as it was measured. Where a series was not, it keeps its latest error, or before its
    /// first reading that one's.
    fn as_known(&self, records: &DayRecords, measurement: &Measurement, now: usize) -> Profile {
        let step_count = self.day().step_count();
        let mut values = self.expected.values().to_vec();
        for (series, values) in self.scenarios.site().series().iter().zip(values.chunks_mut(step_count)) {
            let measured = |step: usize| {
                let at_this_instant = measurement.series.get(&series.name).filter(|_| step == now).copied();
                at_this_instant.or_else(|| Some(records.get(&step)?.series.get(&series.name)?.mean))
            };
            let mut error = (0..=now).find_map(|step| Some(measured(step)? - values[step])).unwrap_or(0.0);
            for (step, value) in values[..=now].iter_mut().enumerate() {
                error = measured(step).map_or(error, |measured| measured - *value);
                *value = series.quantity.accept(measured(step).unwrap_or(*value + error)).unwrap_or(*value);
            }
        }
        self.expected.with_values(values)
    }

    /// By step. Without cleared prices, it has the mean forecast's.
    pub fn meter(&self, records: &DayRecords) -> Vec<Metered> {
        let metered = |(step, &price): (usize, &f64)| Metered {
            exchange_mw: records.get(&step).and_then(|record| record.exchange_mw).map(|exchange| exchange.mean),
            price,
            real_prices: self.clearing.as_ref().and_then(|clearing| *clearing.imbalance_prices.get(step)?),
        };
        self.commitments.prices_in(&self.expected).iter().enumerate().map(metered).collect()
    }

    /// Of the steps that are over by `now`.
    pub fn settle(&self, records: &DayRecords, now: Timestamp) -> Settlement {
        let day = self.day();
        let step_count = if now >= day.ends_at() { day.step_count() } else { day.step_holding(now) };
        settle(&self.commitments, &self.meter(records)[..step_count])
    }
}
