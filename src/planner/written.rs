//! A checked schedule, with what the planner needs of it that is not published.

use std::collections::BTreeMap;

use crate::domain::model::GridLimit;
use crate::domain::schedule::Schedule;
use crate::problems::ac_findings::AcFindings;

#[derive(Debug, Clone)]
pub struct Written {
    pub schedule: Schedule,
    pub shortfall: Shortfall,
}

/// The result of some stages.
pub struct Pass {
    pub written: Written,
    /// One of them was left unfinished for lack of time.
    pub was_cut_short: bool,
}

/// How far a schedule is from keeping the grid's limits by AC power flow, over all scenarios.
#[derive(Debug, Clone, Default)]
pub struct Shortfall {
    /// Of the worst broken limit, as a multiple of its tolerance. Zero if none is broken.
    pub severity: f64,
    /// What the margin of each limit that is overstepped lacks.
    pub lacking: BTreeMap<GridLimit, f64>,
}

impl Shortfall {
    pub fn of(findings: &[AcFindings]) -> Self {
        let mut shortfall = Self::default();
        for overstep in findings.iter().flat_map(|found| &found.oversteps) {
            let lacking = shortfall.lacking.entry(overstep.limit).or_insert(0.0);
            *lacking = lacking.max(overstep.lacking);
            if overstep.is_broken() {
                shortfall.severity = shortfall.severity.max(overstep.severity());
            }
        }
        shortfall
    }

    pub fn is_broken(&self) -> bool {
        self.severity > 0.0
    }
}
