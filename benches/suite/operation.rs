//! The delivery day's rows: a step's decision as the daemon makes it, and the work before it.

use std::collections::BTreeMap;

use jiff::SignedDuration;

use super::measure::{Timed, fastest, mean, on_threads, timed};
use super::table::{Peer, row, row_beside};
use super::workload::{Column, Workload};
use crate::domain::delivery::{DayRecords, Measurement};
use crate::domain::dispatch_table::RowKind;
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::operation::Appraisal;
use crate::operation::live::{DayInDelivery, Learnt};

const DAYS: usize = 8;
const WARM_ROWS: usize = 10;

impl Workload<'_> {
    pub fn operation(&self) -> Result<()> {
        let schedule = crate::plan(self.set)?;
        let day = DayInDelivery::new(self.set, &schedule.decision, None)?;
        let Timed { result: learnt, seconds } = on_threads(1, || fastest(|| day.learn(&self.budget)))?;
        row("a day's policy, one core", seconds);

        let rows = self.rows();
        let rows = &rows[..WARM_ROWS.min(rows.len())];
        let mut our_seconds = Vec::new();
        let mut their_seconds = Vec::new();
        for Column { scenario, .. } in self.sampled_columns(DAYS) {
            our_seconds.extend(self.seconds_by_step(&day, &learnt, &scenario.profile)?);
            let all = fastest(|| self.problem.by_warm_lp(scenario, rows))?;
            let cold = fastest(|| self.problem.by_warm_lp(scenario, &rows[..1]))?;
            their_seconds.push((all.seconds - cold.seconds) / (rows.len() - 1) as f64);
        }
        let peer = || Peer { name: "HiGHS, one warm LP of the day", seconds: mean(&their_seconds) };
        row_beside("a step's setpoints", mean(&our_seconds), peer());
        row_beside("the slowest step's", our_seconds.iter().copied().fold(0.0, f64::max), peer());

        let appraised = timed(|| Appraisal::of(&schedule, self.set, &self.budget))?;
        let appraisal = appraised.result.ok_or_else(|| failed!("these rows need two different scenarios or more"))?;
        row(
            &format!("operated_cost, {:+.2} on the expected", appraisal.operated_cost - schedule.expected_cost),
            appraised.seconds,
        );
        Ok(())
    }

    /// With a measurement at the start of each, and storages that follow.
    fn seconds_by_step(&self, day: &DayInDelivery, learnt: &Learnt, outcome: &Profile) -> Result<Vec<f64>> {
        let batteries = day.commitments.batteries.iter();
        let mut stored_mwh: BTreeMap<String, f64> =
            batteries.map(|battery| (battery.unit.name.clone(), battery.initial_mwh())).collect();
        let mut records = DayRecords::new();
        let mut seconds = Vec::new();
        for step in 0..day.day().step_count() {
            let all_series = self.set.site().series().iter().enumerate();
            let series = all_series.map(|(place, series)| (series.name.clone(), outcome.series(place)[step])).collect();
            let at = day.day().step_start(step);
            let measurement = Measurement { at, series, stored_mwh, exchange_mw: None };
            let advised = fastest(|| day.advise(learnt, &records, &measurement, at + SignedDuration::from_mins(1)))?;
            seconds.push(advised.seconds);
            records.entry(step).or_default().add(&measurement, 1.0);
            let rows = advised.result.setpoints.into_iter().map(|setpoint| setpoint.row);
            stored_mwh = rows
                .filter(|row| row.kind == RowKind::Storage)
                .filter_map(|row| Some((row.name, row.stored_mwh?)))
                .collect();
        }
        Ok(seconds)
    }
}
