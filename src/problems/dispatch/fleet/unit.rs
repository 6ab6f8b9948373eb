//! The storages, as the [`programme`](super::programme) reads them.

use crate::domain::model::DayStorage;

/// A storage, with its energy counted from the level at which the day starts.
#[derive(Debug, Clone, Copy, Default)]
pub struct Unit {
    /// Its rating, which gives a scale. [`StepPowers`] has `P`.
    pub power_mw: f64,
    /// MWh put into the storage by a step of charging at 1 MW.
    pub gain: f64,
    /// MWh taken out of it by a step of discharging at 1 MW.
    pub drain: f64,
    /// How far below and above its starting level the energy may go, per MWh of capacity.
    pub floor: f64,
    pub ceiling: f64,
    /// How far above its starting level the day must end, per MWh of capacity.
    pub end: f64,
    /// The most that a day at full power moves the energy towards that end.
    pub reach_mwh: f64,
    /// `wear`, per MWh discharged.
    pub wear_cost: f64,
}

/// `P` in each step. It is kept once for each *span*, a run of steps in which no storage's power changes. Most days
/// are one span.
#[derive(Clone, Default)]
pub struct StepPowers {
    /// By span and storage.
    pub by_span_mw: Vec<f64>,
    /// By step: where its span begins in those.
    firsts: Vec<usize>,
}

impl Unit {
    /// `wear_cost` is what the objective makes of the storage's own.
    pub fn new(storage: &DayStorage, hours: f64, wear_cost: f64) -> Self {
        let gain = hours * storage.charge_efficiency;
        let drain = hours / storage.discharge_efficiency;
        let end = storage.soc_final - storage.soc_initial;
        let summed_mw: f64 = if end == 0.0 { 0.0 } else { storage.step_power_mw.iter().sum() };
        Self {
            power_mw: storage.power_mw,
            gain,
            drain,
            floor: storage.soc_min - storage.soc_initial,
            ceiling: storage.soc_max - storage.soc_initial,
            end,
            reach_mwh: summed_mw * if end > 0.0 { gain } else { drain },
            wear_cost,
        }
    }

    /// MW drawn beyond what one-way use would need, per MW discharged while charging.
    pub fn dissipation(&self) -> f64 {
        self.drain / self.gain - 1.0
    }

    #[inline]
    pub fn wear_per_hour(&self, drawn_mw: f64) -> f64 {
        self.wear_cost * (-drawn_mw).max(0.0)
    }

    /// The greatest capacity with which the day's end is reached with this much energy to spare.
    pub fn reachable_capacity_mwh(&self, spare_mwh: f64) -> f64 {
        if self.end == 0.0 { f64::INFINITY } else { (self.reach_mwh - spare_mwh).max(0.0) / self.end.abs() }
    }
}

impl StepPowers {
    pub fn new(storages: &[DayStorage], step_count: usize) -> Self {
        let mut powers = Self { by_span_mw: Vec::new(), firsts: Vec::with_capacity(step_count) };
        for step in 0..step_count {
            if step == 0 || storages.iter().any(|unit| unit.step_power_mw[step] != unit.step_power_mw[step - 1]) {
                powers.by_span_mw.extend(storages.iter().map(|unit| unit.step_power_mw[step]));
            }
            powers.firsts.push(powers.by_span_mw.len() - storages.len());
        }
        powers
    }

    /// Where a step's storages begin, in anything that goes by span and storage.
    #[inline(always)]
    pub fn first_of(&self, step: usize) -> usize {
        self.firsts[step]
    }

    #[inline(always)]
    pub fn at_mw(&self, step: usize, storage: usize) -> f64 {
        self.by_span_mw[self.firsts[step] + storage]
    }
}
