//! How a day's delivery is going, to draw over its revision's view.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use crate::domain::delivery::{DayRecords, Setpoints, StepMean, StepRecord};
use crate::operation::Battery;
use crate::operation::live::DayInDelivery;
use crate::operation::settlement::Settlement;

/// Each list goes by step, and has null where nothing was measured.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct DeliveryView {
    day: Date,
    /// The one that is being carried out.
    revision: u32,
    /// If not, every cost is at the mean forecast's prices.
    has_cleared: bool,
    /// As it cleared.
    trade_mw: Vec<f64>,
    /// The exchange if no device had acted.
    net_demand_mw: Vec<Option<f64>>,
    exchange_mw: Vec<Option<f64>>,
    storages: Vec<StorageView>,
    /// The latest, which may have expired.
    setpoints: Option<Setpoints>,
    /// Of the steps that are over.
    settlement: Settlement,
    /// Of the shedding, curtailing and wear that were asked for in those.
    penalty_cost: f64,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct StorageView {
    name: String,
    min_mwh: f64,
    max_mwh: f64,
    /// The last reading in each step.
    stored_mwh: Vec<Option<f64>>,
}

impl DeliveryView {
    pub fn of(
        revision: u32,
        day: &DayInDelivery,
        records: &DayRecords,
        setpoints: Option<Setpoints>,
        now: Timestamp,
    ) -> Self {
        let by_step = |figure: &dyn Fn(&StepRecord) -> Option<f64>| -> Vec<Option<f64>> {
            (0..day.day().step_count()).map(|step| figure(records.get(&step)?)).collect()
        };
        let means = |figure: fn(&StepRecord) -> Option<StepMean>| by_step(&|record| Some(figure(record)?.mean));
        let storage = |battery: &Battery| StorageView {
            name: battery.unit.name.clone(),
            min_mwh: battery.limits().min_mwh,
            max_mwh: battery.limits().max_mwh,
            stored_mwh: by_step(&|record| record.stored_mwh.get(&battery.unit.name).copied()),
        };
        let settlement = day.settle(records, now);
        let penalties_per_hour = means(|record| record.penalties_per_hour).into_iter().take(settlement.step_count);
        Self {
            day: day.day().date(),
            revision,
            has_cleared: day.has_cleared(),
            trade_mw: day.commitments.trades_mw().to_vec(),
            net_demand_mw: means(|record| record.net_demand_mw),
            exchange_mw: means(|record| record.exchange_mw),
            storages: day.commitments.batteries.iter().map(storage).collect(),
            setpoints,
            penalty_cost: day.commitments.dispatch.hours()
                * penalties_per_hour.flatten().fold(0.0, |sum, cost| sum + cost),
            settlement,
        }
    }
}
