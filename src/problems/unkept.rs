//! A limit that no dispatch keeps, in an unservable scenario.

/// A severity below this is a solver's rounding.
pub const NOISE: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    LowVoltage,
    HighVoltage,
    Rating {
        branch: usize,
    },
    Import,
    Export,
    Angle,
    /// More is fed in than is drawn. `unit` is the generator that gives most, if any runs.
    Surplus {
        unit: Option<usize>,
    },
    /// More is drawn than can be generated.
    Shortage,
}

#[derive(Debug, Clone, Copy)]
pub struct Unkept {
    pub kind: Kind,
    pub step: usize,
    pub bus: usize,
    /// How close a dispatch can come: in p.u. for a voltage, in degrees for an angle, and otherwise in MW.
    pub at_best: f64,
    /// How far that is beyond the limit, on a scale that all kinds share.
    pub severity: f64,
    /// The bus's voltage if nobody acts; none if the model has no voltages.
    pub unattended_pu: Option<f64>,
}
