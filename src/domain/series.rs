//! The series that a site expects in every scenario, and the values each may take.

use std::ops::RangeInclusive;

use super::calendar::DeliveryDay;
use super::error::{Result, bad_input};

pub const MAX_LOAD_FACTOR: f64 = 10.0;
/// Forecasts overshoot a plant's nameplate a little; kW given as MW overshoot it a thousandfold.
const OVERSHOOT: f64 = 1.2;
/// Inverters draw a little at night.
const NIGHT_DRAW_SHARE: f64 = 0.01;
const NIGHT_DRAW_MW: f64 = 0.01;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Quantity {
    Generation {
        capacity_mw: f64,
    },
    Load {
        max_mw: f64,
    },
    ReactiveLoad {
        max_mvar: f64,
    },
    LoadFactor,
    /// What crosses the supply points, either way.
    Exchange {
        max_mw: f64,
    },
    /// A factor on the powers of the grid file's loads that have this profile. It may be negative.
    LoadProfile,
    /// A factor on the powers of the grid file's plants that have this profile.
    PlantProfile,
    Price {
        min: f64,
        max: f64,
    },
}

#[derive(Debug, Clone)]
pub struct Series {
    pub name: String,
    pub quantity: Quantity,
    /// The names to take its values from if they are not given under its own, the first that is there.
    pub substitutes: Vec<String>,
}

impl Quantity {
    pub fn describe(self, currency: &str) -> String {
        match self {
            Self::Generation { .. } => "generation, MW".into(),
            Self::Load { .. } => "load, MW".into(),
            Self::ReactiveLoad { .. } => "reactive load, Mvar".into(),
            Self::Exchange { .. } => "power, MW".into(),
            Self::LoadFactor => "factor on the grid's loads".into(),
            Self::LoadProfile => "factor on the loads with this profile".into(),
            Self::PlantProfile => "factor on the plants with this profile".into(),
            Self::Price { .. } => format!("price, {currency}/MWh"),
        }
    }

    pub fn unit(self, currency: &str) -> String {
        match self {
            Self::Generation { .. } | Self::Load { .. } | Self::Exchange { .. } => "MW".into(),
            Self::ReactiveLoad { .. } => "Mvar".into(),
            Self::LoadFactor | Self::LoadProfile => "× nominal load".into(),
            Self::PlantProfile => "× nominal output".into(),
            Self::Price { .. } => format!("{currency}/MWh"),
        }
    }

    /// What it can truly be. [`Self::accept`] allows a plant a little more.
    pub fn limits(self) -> RangeInclusive<f64> {
        match self {
            Self::Generation { capacity_mw } => 0.0..=capacity_mw,
            Self::Load { max_mw: most } | Self::Exchange { max_mw: most } | Self::ReactiveLoad { max_mvar: most } => {
                -most..=most
            }
            Self::LoadFactor => 0.0..=MAX_LOAD_FACTOR,
            Self::LoadProfile => -MAX_LOAD_FACTOR..=MAX_LOAD_FACTOR,
            Self::PlantProfile => 0.0..=1.0,
            Self::Price { min, max } => min..=max,
        }
    }

    /// The value to plan with, or why there is none.
    pub fn accept(self, value: f64) -> Result<f64> {
        if !value.is_finite() {
            return Err(bad_input!("{value} is not a finite number"));
        }
        match self {
            Self::Generation { capacity_mw } if value > capacity_mw * OVERSHOOT => Err(bad_input!(
                "{value} MW is above the plant's capacity_mw of {capacity_mw}; if it is in kW, divide by 1000"
            )),
            Self::Generation { capacity_mw } if value < -NIGHT_DRAW_MW.max(capacity_mw * NIGHT_DRAW_SHARE) => {
                Err(bad_input!("{value} MW is negative; give generation as a positive number"))
            }
            Self::Generation { .. } => Ok(value.max(0.0)),
            Self::Load { max_mw } if value.abs() > max_mw => {
                Err(bad_input!("{value} MW is beyond the load's max_mw of {max_mw:.3}; if it is in kW, divide by 1000"))
            }
            Self::Exchange { max_mw } if value.abs() > max_mw => {
                Err(bad_input!("{value} MW is far beyond market.max_trade_mw; if it is in kW, divide by 1000"))
            }
            Self::ReactiveLoad { max_mvar } if value.abs() > max_mvar => Err(bad_input!(
                "{value} Mvar is beyond the load's max_mw of {max_mvar:.3}; if it is in kvar, divide by 1000"
            )),
            Self::LoadProfile if value.abs() > MAX_LOAD_FACTOR => Err(bad_input!(
                "{value} is outside -{MAX_LOAD_FACTOR} to {MAX_LOAD_FACTOR}; give a factor on the grid file's loads, \
                 such as 0.8"
            )),
            Self::PlantProfile if !(-NIGHT_DRAW_SHARE..=OVERSHOOT).contains(&value) => Err(bad_input!(
                "{value} is outside 0 to {OVERSHOOT}; give a factor on the grid file's plants, such as 0.8"
            )),
            Self::PlantProfile => Ok(value.max(0.0)),
            Self::LoadFactor if !(0.0..=MAX_LOAD_FACTOR).contains(&value) => Err(bad_input!(
                "{value} is outside 0 to {MAX_LOAD_FACTOR}; give a factor on the grid file's loads, such as 0.8"
            )),
            Self::Price { min, max } if !(min..=max).contains(&value) => Err(bad_input!(
                "{value} is outside market.min_price to market.max_price, {min} to {max}; give prices per MWh"
            )),
            _ => Ok(value),
        }
    }
}

impl Series {
    /// Its own name, and then its substitutes.
    pub fn names(&self) -> impl Iterator<Item = &String> {
        std::iter::once(&self.name).chain(&self.substitutes)
    }

    /// For a message that it is missing, such as `a_pload (or a)`.
    pub fn any_name(&self) -> String {
        if self.substitutes.is_empty() {
            return self.name.clone();
        }
        format!("{} (or {})", self.name, self.substitutes.join(" or "))
    }

    /// One accepted value per step, from values given per step or per hour.
    pub fn per_step(&self, day: &DeliveryDay, given: &[f64]) -> Result<Vec<f64>> {
        let repeat = self.steps_per_value(day, given.len())?;
        let mut values = Vec::with_capacity(day.step_count());
        for (index, &value) in given.iter().enumerate() {
            let accepted = self.quantity.accept(value).map_err(|error| error.at(self.place(day, index * repeat)))?;
            values.extend(std::iter::repeat_n(accepted, repeat));
        }
        Ok(values)
    }

    pub fn steps_per_value(&self, day: &DeliveryDay, value_count: usize) -> Result<usize> {
        let steps = day.step_count();
        [1, day.steps_per_hour()].into_iter().find(|repeat| value_count * repeat == steps).ok_or_else(|| {
            bad_input!(
                "series {} has {value_count} values, but this day has {steps} steps; give one value per step from \
                 local midnight, or one per hour",
                self.name
            )
        })
    }

    pub fn place(&self, day: &DeliveryDay, step: usize) -> String {
        format!("series {}, {}", self.name, day.step_label(step))
    }
}
