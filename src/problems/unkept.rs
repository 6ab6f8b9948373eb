//! A limit that no dispatch keeps, in an unservable scenario.

/// A severity below this is a solver's rounding.
pub const NOISE: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    LowVoltage,
    HighVoltage,
    /// Of the grid as it is switched in that step.
    Rating {
        branch: usize,
    },
    /// Against the market's limit.
    Import,
    Export,
    /// Against the agreement at one supply point, or a request from the grid above.
    SupplyImport,
    SupplyExport,
    /// No tap brings the regulator's bus into its band.
    TapRange {
        regulator: usize,
    },
    Angle,
    /// More is fed in than is drawn. `unit` is the generator that gives most, if any runs.
    Surplus {
        unit: Option<usize>,
    },
    /// More is drawn than can be generated.
    Shortage,
}

/// Something that would have helped to keep a limit, and that the site does not allow.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Hindrance {
    Unsheddable {
        load: usize,
    },
    Uncurtailable {
        plant: usize,
    },
    /// A condition takes some or all of its power in this step.
    Derated {
        storage: usize,
        step: usize,
    },
    /// It must end the day fuller where it should give, or emptier where it should take.
    EndState {
        storage: usize,
    },
    /// The regulator is at an end of its band.
    Band {
        regulator: usize,
        is_raising: bool,
    },
    /// It is at an end of its taps.
    Range {
        regulator: usize,
    },
}

#[derive(Debug, Clone)]
pub struct Unkept {
    pub kind: Kind,
    pub step: usize,
    pub bus: usize,
    /// How close a dispatch can come: in p.u. for a voltage, in degrees for an angle, as a boost for a tap
    /// changer, and otherwise in MW or MVA.
    pub at_best: f64,
    /// How far that is beyond the limit, on a scale that all kinds share.
    pub severity: f64,
    /// The bus's voltage if nobody acts; none if the model has no voltages.
    pub unattended_pu: Option<f64>,
    pub hindrances: Vec<Hindrance>,
}
