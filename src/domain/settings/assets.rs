//! The tables of a site file that each describe something at a bus, and its contract.
//!
//! These are digested as they are serialised, so a key that is not set is left out.

use std::fmt;

use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize};

use super::percent;

/// A bus, by its number or name in the grid file.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(transparent)]
pub struct BusName(#[cfg_attr(test, schemars(extend("type" = ["string", "integer"])))] pub String);

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Renewable {
    pub series: String,
    pub bus: BusName,
    pub capacity_mw: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub curtailment_penalty: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub curtailable: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mvar_per_mw: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_power_factor: Option<f64>,
}

/// Terms for the plants that `network.profiles` takes from the grid file: those at `bus`, or else all of them.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GridPlants {
    pub bus: Option<BusName>,
    pub curtailment_penalty: Option<f64>,
    pub curtailable: Option<bool>,
    pub mvar_per_mw: Option<f64>,
    pub min_power_factor: Option<f64>,
}

/// What a plant's contract changes, whichever table gives it.
#[derive(Debug, Clone, Copy, Default)]
pub struct PlantTerms {
    pub curtailment_penalty: Option<f64>,
    pub curtailable: Option<bool>,
    pub mvar_per_mw: Option<f64>,
    pub min_power_factor: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Load {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub series: Option<String>,
    pub bus: BusName,
    pub max_mw: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mvar_series: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shedding_penalty: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheddable: Option<bool>,
}

/// It is owned, with a `capacity_mwh`, or procured day by day, with a `max_capacity_mwh` and a `capacity_price`.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Storage {
    pub name: String,
    pub bus: BusName,
    pub power_mw: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity_mwh: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_capacity_mwh: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity_price: Option<f64>,
    #[serde(default = "percent::<95>")]
    pub charge_efficiency: f64,
    #[serde(default = "percent::<95>")]
    pub discharge_efficiency: f64,
    #[serde(default = "percent::<10>")]
    pub soc_min: f64,
    #[serde(default = "percent::<90>")]
    pub soc_max: f64,
    #[serde(default = "percent::<50>")]
    pub soc_initial: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub soc_final: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wear_cost: Option<f64>,
}

/// The connection agreement at a supply point.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Supply {
    pub bus: BusName,
    pub max_import_mw: Option<f64>,
    pub max_export_mw: Option<f64>,
}

/// A tap changer on the branch that feeds `bus`.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Regulator {
    pub bus: BusName,
    pub min_pu: f64,
    pub max_pu: f64,
    pub range: Option<f64>,
}

impl Renewable {
    pub fn terms(&self) -> PlantTerms {
        let &Self { curtailment_penalty, curtailable, mvar_per_mw, min_power_factor, .. } = self;
        PlantTerms { curtailment_penalty, curtailable, mvar_per_mw, min_power_factor }
    }
}

impl GridPlants {
    pub fn terms(&self) -> PlantTerms {
        let &Self { curtailment_penalty, curtailable, mvar_per_mw, min_power_factor, .. } = self;
        PlantTerms { curtailment_penalty, curtailable, mvar_per_mw, min_power_factor }
    }
}

impl fmt::Display for BusName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(name) = self;
        out.write_str(name)
    }
}

// Written out, because a derived untagged enum cannot say what it expected.
impl<'de> Deserialize<'de> for BusName {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        struct NumberOrName;
        impl Visitor<'_> for NumberOrName {
            type Value = BusName;

            fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str("a bus number, or a bus name in quotes")
            }

            fn visit_i64<E: de::Error>(self, number: i64) -> Result<BusName, E> {
                Ok(BusName(number.to_string()))
            }

            fn visit_u64<E: de::Error>(self, number: u64) -> Result<BusName, E> {
                Ok(BusName(number.to_string()))
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<BusName, E> {
                Ok(BusName(name.into()))
            }
        }
        source.deserialize_any(NumberOrName)
    }
}
