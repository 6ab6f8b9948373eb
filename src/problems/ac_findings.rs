//! What an AC power flow finds in a dispatch: the limits that it oversteps, and the margins that would keep them.

use crate::domain::model::GridLimit;
use crate::domain::schedule::AcCheck;

/// A limit counts as broken once it is overstepped by more than these.
const VOLTAGE_TOLERANCE_PU: f64 = 0.002;
const LOADING_TOLERANCE_PERCENT: f64 = 1.0;
const SUPPLY_TOLERANCE_SHARE: f64 = 0.01;
/// For a supply limit at or near zero.
const LEAST_SUPPLY_TOLERANCE_MW: f64 = 0.005;
/// An overstep below this share of its tolerance is not noted. One above it gets a margin along with the broken limits.
const LEAST_SEVERITY: f64 = 0.5;

/// Of one scenario.
#[derive(Debug, Clone, Default)]
pub struct AcFindings {
    /// Over the steps that could reach a limit; none if no step could.
    pub check: Option<AcCheck>,
    /// One for each limit, in their order.
    pub oversteps: Vec<Overstep>,
    /// The first step in which the power flow has no solution.
    pub unsolved_step: Option<usize>,
}

/// A limit in its worst step. The figures are in p.u., in percent of a rating, or in MW.
#[derive(Debug, Clone, Copy)]
pub struct Overstep {
    pub limit: GridLimit,
    pub step: usize,
    pub found: f64,
    pub allowed: f64,
    /// Whether it is a branch's current that was found, and not its power.
    pub is_current: bool,
    /// What the limit's margin lacks to cover the model's error, in whichever step that is most.
    pub lacking: f64,
}

impl Overstep {
    /// How far the limit is overstepped, as a multiple of its tolerance.
    pub fn severity(&self) -> f64 {
        let excess = self.found - self.allowed;
        match self.limit {
            GridLimit::MinVoltage { .. } => -excess / VOLTAGE_TOLERANCE_PU,
            GridLimit::MaxVoltage { .. } => excess / VOLTAGE_TOLERANCE_PU,
            GridLimit::Rating { .. } => excess / LOADING_TOLERANCE_PERCENT,
            GridLimit::Import { .. } | GridLimit::Export { .. } => {
                excess / (SUPPLY_TOLERANCE_SHARE * self.allowed).max(LEAST_SUPPLY_TOLERANCE_MW)
            }
        }
    }

    pub fn is_broken(&self) -> bool {
        self.severity() > 1.0
    }

    pub fn is_same_kind(&self, other: &Self) -> bool {
        std::mem::discriminant(&self.limit) == std::mem::discriminant(&other.limit)
    }
}

impl AcFindings {
    /// Keeps the worse of this and an earlier overstep of the same limit.
    pub fn note(&mut self, overstep: Overstep) {
        if overstep.severity() < LEAST_SEVERITY {
            return;
        }
        match self.oversteps.binary_search_by_key(&overstep.limit, |known| known.limit) {
            Err(place) => self.oversteps.insert(place, overstep),
            Ok(place) => {
                let known = &mut self.oversteps[place];
                let worse = if overstep.severity() > known.severity() { overstep } else { *known };
                *known = Overstep { lacking: known.lacking.max(overstep.lacking), ..worse };
            }
        }
    }

    pub fn broken(&self) -> impl Iterator<Item = &Overstep> {
        self.oversteps.iter().filter(|overstep| overstep.is_broken())
    }

    /// That of its worst broken limit, or zero. A step without a solution is worse than any.
    pub fn severity(&self) -> f64 {
        if self.unsolved_step.is_some() { f64::MAX } else { self.broken().map(Overstep::severity).fold(0.0, f64::max) }
    }
}

impl AcCheck {
    /// The counts added up, and the worse of each figure.
    pub(crate) fn worse(self, other: Self) -> Self {
        let least = |one: Option<f64>, other: Option<f64>| one.into_iter().chain(other).reduce(f64::min);
        let greatest = |one: Option<f64>, other: Option<f64>| one.into_iter().chain(other).reduce(f64::max);
        Self {
            corrected: self.corrected,
            scenario_count: self.scenario_count + other.scenario_count,
            unsolved_steps: self.unsolved_steps + other.unsolved_steps,
            voltage_error_pu: self.voltage_error_pu.max(other.voltage_error_pu),
            v_min_pu: least(self.v_min_pu, other.v_min_pu),
            v_max_pu: greatest(self.v_max_pu, other.v_max_pu),
            loading_error_percent: greatest(self.loading_error_percent, other.loading_error_percent),
            max_loading_percent: greatest(self.max_loading_percent, other.max_loading_percent),
            import_error_mw: self.import_error_mw.max(other.import_error_mw),
            energy_error_percent: self.energy_error_percent.max(other.energy_error_percent),
        }
    }
}
