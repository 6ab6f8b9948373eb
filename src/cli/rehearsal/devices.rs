//! The demo's control centre: a simulated grid that is measured, and whose devices follow the setpoints.

use std::ops::Range;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::{Rehearsal, TIMEOUT, receive};
use crate::Schedule;
use crate::daemon::mqtt::{Link, Outgoing};
use crate::domain::delivery::{Measurement, Setpoints};
use crate::domain::dispatch_table::{DispatchRow, RowKind};
use crate::domain::error::{Result, failed};
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::formats::topics::Topics;
use crate::operation::Commitments;

/// The meter is read again this soon after a step begins, once the devices have moved.
const RESPONSE_TIME: SignedDuration = SignedDuration::from_secs(1);
const LIVE_INTERVAL: Duration = Duration::from_secs(5);
/// What is asked is told every so many hours.
const HOURS_BETWEEN_REPORTS: usize = 4;
const LEAST_REPORTED_MW: f64 = 5e-4;

/// One delivery day.
pub struct Devices<'a> {
    rehearsal: &'a Rehearsal,
    link: Link,
    commitments: Commitments,
    outcome: Profile,
    /// By storage, as of `measured_at`.
    stored_mwh: Vec<f64>,
    measured_at: Timestamp,
    following: Vec<DispatchRow>,
}

impl<'a> Devices<'a> {
    /// Has the trader send the cleared prices. The first scenario of `outcome` is how the day turns out.
    pub async fn for_day(rehearsal: &'a Rehearsal, schedule: &Schedule, outcome: &ScenarioSet) -> Result<Self> {
        let topics = Topics::new(&rehearsal.site);
        let commitments = Commitments::new(&rehearsal.site, outcome.day(), &schedule.decision)?;
        let outcome = outcome.scenarios()[0].profile().clone();
        let cleared = json!({"issued_at": rehearsal.clock.now(), "price": commitments.prices_in(&outcome)});
        let mut trader = rehearsal.subscribe("trader", topics.receipt(&format!("cleared/{}", schedule.day)))?;
        trader.publish(Outgoing::new(topics.cleared(schedule.day), &cleared));
        receive::<serde_json::Value>(&mut trader).await?;
        trader.close(TIMEOUT).await;
        rehearsal.say(&format!("The trader sends the cleared prices to {}", topics.cleared(schedule.day)));
        Ok(Self {
            rehearsal,
            link: rehearsal.subscribe(&format!("devices-{}", schedule.day), topics.setpoints())?,
            stored_mwh: commitments.batteries.iter().map(|battery| battery.initial_mwh()).collect(),
            measured_at: commitments.dispatch.day().step_start(0),
            commitments,
            outcome,
            following: Vec::new(),
        })
    }

    /// The clock skips from each step to the next.
    pub async fn play(&mut self, steps: Range<usize>) -> Result<()> {
        let day = self.commitments.dispatch.day().clone();
        for step in steps {
            self.rehearsal.clock.set(day.step_start(step));
            let setpoints = self.measure(day.step_start(step)).await?;
            if step.is_multiple_of(HOURS_BETWEEN_REPORTS * day.steps_per_hour()) {
                self.report(&setpoints);
            }
            self.measure(day.step_start(step) + RESPONSE_TIME).await?;
        }
        Ok(())
    }

    /// By the running clock, to the day's end.
    pub async fn play_live(&mut self) -> Result<()> {
        while self.rehearsal.clock.now() < self.commitments.dispatch.day().ends_at() {
            self.measure(self.rehearsal.clock.now().max(self.measured_at)).await?;
            tokio::time::sleep(LIVE_INTERVAL).await;
        }
        Ok(())
    }

    fn report(&self, setpoints: &Setpoints) {
        for setpoint in setpoints.setpoints.iter().filter(|setpoint| setpoint.row.kind == RowKind::Storage) {
            let action = match setpoint.row.mw.unwrap_or(0.0) {
                mw if mw.abs() < LEAST_REPORTED_MW => "idles".into(),
                mw => format!("{} at {:.3} MW", if mw > 0.0 { "discharges" } else { "charges" }, mw.abs()),
            };
            self.rehearsal.say(&format!("{} {action}. {}", setpoint.row.name, setpoint.why));
        }
    }

    async fn measure(&mut self, at: Timestamp) -> Result<Setpoints> {
        let measurement = self.run_until(at)?;
        self.link.publish(Outgoing::new(Topics::new(&self.rehearsal.site).measurement(), &measurement));
        let mut setpoints: Setpoints = receive(&mut self.link).await?;
        // The answers to the day before's devices are heard too.
        while setpoints.at != at {
            setpoints = receive(&mut self.link).await?;
        }
        self.following = setpoints.setpoints.iter().map(|setpoint| setpoint.row.clone()).collect();
        Ok(setpoints)
    }

    fn run_until(&mut self, at: Timestamp) -> Result<Measurement> {
        let Commitments { dispatch, batteries, .. } = &self.commitments;
        let hours = at.duration_since(std::mem::replace(&mut self.measured_at, at)).as_secs_f64() / 3600.0;
        let storage_rows = self.following.iter().filter(|row| row.kind == RowKind::Storage);
        for ((stored_mwh, battery), row) in self.stored_mwh.iter_mut().zip(batteries).zip(storage_rows) {
            *stored_mwh += battery.gained_mwh(-row.mw.unwrap_or(0.0), hours);
        }
        let step = dispatch.day().step_holding(at);
        let exchange_mw = dispatch.true_exchange_mw(&self.outcome, step, &self.following);
        let series = self.rehearsal.site.series().iter().enumerate();
        Ok(Measurement {
            at,
            series: series.map(|(place, series)| (series.name.clone(), self.outcome.series(place)[step])).collect(),
            stored_mwh: batteries
                .iter()
                .map(|battery| battery.unit.name.clone())
                .zip(self.stored_mwh.clone())
                .collect(),
            exchange_mw: Some(exchange_mw.ok_or_else(|| failed!("the simulated grid has no power flow at {at}"))?),
        })
    }
}
