//! The keys that say how files are read and written.

use serde::{Deserialize, Serialize};

/// Decides what a table leaves in doubt.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Files {
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub accept: Vec<Implausible>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DecimalMark {
    Point,
    Comma,
}

/// What a table is refused for, unless the site accepts it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Implausible {
    LowPrices,
    OutOfRange,
    CrossedQuantiles,
    BiasedHistory,
}

/// The EIC codes of a schedule document.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Entsoe {
    /// The balance responsible party that the site trades as.
    pub sender: String,
    /// The system operator.
    pub receiver: String,
    /// The scheduling area.
    pub area: String,
    /// Whom the site buys from and sells to.
    pub counterparty: String,
}

impl Implausible {
    pub const ALL: [Self; 4] = [Self::LowPrices, Self::OutOfRange, Self::CrossedQuantiles, Self::BiasedHistory];

    /// As the site file has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::LowPrices => "low-prices",
            Self::OutOfRange => "out-of-range",
            Self::CrossedQuantiles => "crossed-quantiles",
            Self::BiasedHistory => "biased-history",
        }
    }
}
