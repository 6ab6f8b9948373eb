//! How far within a limit of the grid a schedule was planned.

use serde::{Deserialize, Serialize};

/// A limit that a schedule keeps with room to spare all day, because an AC power flow found it broken without. Buses
/// go by their names in the grid file. More limits may be added.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(tag = "limit", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Margin {
    /// The lowest voltage of a bus is raised.
    MinVoltage {
        /// The bus.
        bus: String,
        /// By how much.
        by_pu: f64,
    },
    /// The highest voltage of a bus is lowered.
    MaxVoltage {
        /// The bus.
        bus: String,
        /// By how much.
        by_pu: f64,
    },
    /// The rating of a branch is lowered.
    Rating {
        /// One of its ends.
        bus: String,
        /// The other.
        other_bus: String,
        /// By how much of it.
        by_percent: f64,
    },
    /// Any limit on the import at a supply point is lowered.
    Import {
        /// The supply point.
        bus: String,
        /// By how much.
        by_mw: f64,
    },
    /// Any limit on the export at a supply point is lowered.
    Export {
        /// The supply point.
        bus: String,
        /// By how much.
        by_mw: f64,
    },
}
