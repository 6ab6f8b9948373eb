//! The margins that a dispatch keeps from the grid's limits, found in the grid.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use super::day_terms::{DaySupply, SupplyLimits};
use super::topology::Topology;
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::Grid;
use crate::domain::margin::Margin;
use crate::domain::text::quoted;

/// A rating keeps at least the rest.
const MAX_RATING_MARGIN_PERCENT: f64 = 50.0;
const MAX_VOLTAGE_MARGIN_PU: f64 = 0.5;
const MAX_SUPPLY_MARGIN_MW: f64 = 1e6;

/// It means the same in every state of switching.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub enum GridLimit {
    MinVoltage {
        bus: usize,
    },
    MaxVoltage {
        bus: usize,
    },
    /// The lower bus first.
    Rating {
        ends: [usize; 2],
    },
    Import {
        bus: usize,
    },
    Export {
        bus: usize,
    },
}

/// In p.u. for a voltage, percent for a rating, and MW for a supply point.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Margins {
    by_limit: BTreeMap<GridLimit, f64>,
}

impl GridLimit {
    pub fn rating(one: usize, other: usize) -> Self {
        Self::Rating { ends: [one.min(other), one.max(other)] }
    }

    fn max_margin(self) -> f64 {
        match self {
            Self::MinVoltage { .. } | Self::MaxVoltage { .. } => MAX_VOLTAGE_MARGIN_PU,
            Self::Rating { .. } => MAX_RATING_MARGIN_PERCENT,
            Self::Import { .. } | Self::Export { .. } => MAX_SUPPLY_MARGIN_MW,
        }
    }
}

impl Serialize for Margins {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq(&self.by_limit)
    }
}

impl Margins {
    /// From a schedule, which may come from outside.
    pub fn found_in(grid: &Grid, given: &[Margin]) -> Result<Self> {
        let mut margins = Self::default();
        for (index, margin) in given.iter().enumerate() {
            margins.add(grid, margin).map_err(|error| error.at(format!("margins[{index}]")))?;
        }
        Ok(margins)
    }

    fn add(&mut self, grid: &Grid, margin: &Margin) -> Result<()> {
        const FIX: &str = "remove the margin, or plan again for this site";
        let find =
            |name: &str| grid.bus_named(name).ok_or_else(|| bad_input!("the grid has no bus {}; {FIX}", quoted(name)));
        let find_supply = |name: &str| match find(name)? {
            bus if grid.buses()[bus].supply_pu.is_some() => Ok(bus),
            _ => Err(bad_input!("bus {} is no supply point; {FIX}", quoted(name))),
        };
        let (limit, &amount) = match margin {
            Margin::MinVoltage { bus, by_pu } => (GridLimit::MinVoltage { bus: find(bus)? }, by_pu),
            Margin::MaxVoltage { bus, by_pu } => (GridLimit::MaxVoltage { bus: find(bus)? }, by_pu),
            Margin::Rating { bus, other_bus, by_percent } => {
                let ends = [find(bus)?, find(other_bus)?];
                if grid.branches_between(ends).is_empty() && grid.spare_branches_between(ends).is_empty() {
                    return Err(bad_input!("no branch joins buses {} and {}; {FIX}", quoted(bus), quoted(other_bus)));
                }
                (GridLimit::rating(ends[0], ends[1]), by_percent)
            }
            Margin::Import { bus, by_mw } => (GridLimit::Import { bus: find_supply(bus)? }, by_mw),
            Margin::Export { bus, by_mw } => (GridLimit::Export { bus: find_supply(bus)? }, by_mw),
        };
        if !(0.0..=limit.max_margin()).contains(&amount) {
            return Err(bad_input!("the margin is {amount:?}; give 0 to {}", limit.max_margin()));
        }
        match self.by_limit.insert(limit, amount) {
            Some(_) => Err(bad_input!("that limit has a margin already; keep one")),
            None => Ok(()),
        }
    }

    pub fn published(&self, grid: &Grid) -> Vec<Margin> {
        let name = |bus: usize| grid.buses()[bus].name.clone();
        let publish = |(&limit, &amount): (&GridLimit, &f64)| match limit {
            GridLimit::MinVoltage { bus } => Margin::MinVoltage { bus: name(bus), by_pu: amount },
            GridLimit::MaxVoltage { bus } => Margin::MaxVoltage { bus: name(bus), by_pu: amount },
            GridLimit::Rating { ends: [one, other] } => {
                Margin::Rating { bus: name(one), other_bus: name(other), by_percent: amount }
            }
            GridLimit::Import { bus } => Margin::Import { bus: name(bus), by_mw: amount },
            GridLimit::Export { bus } => Margin::Export { bus: name(bus), by_mw: amount },
        };
        self.by_limit.iter().map(publish).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.by_limit.is_empty()
    }

    /// Zero if it has none.
    pub fn of(&self, limit: GridLimit) -> f64 {
        self.by_limit.get(&limit).copied().unwrap_or(0.0)
    }

    /// To five decimals, so that it reads back from JSON as it is.
    pub fn widen(&mut self, limit: GridLimit, by: f64) {
        const SCALE: f64 = 1e5;
        let amount = ((self.of(limit) + by) * SCALE).ceil() / SCALE;
        self.by_limit.insert(limit, amount.min(limit.max_margin()));
    }

    /// Refuses margins that leave a bus no voltage at all.
    pub(super) fn narrow(&self, topology: &mut Topology) -> Result<()> {
        for (bus, band) in topology.planned_bands.iter_mut().enumerate() {
            band.min_pu += self.of(GridLimit::MinVoltage { bus });
            band.max_pu -= self.of(GridLimit::MaxVoltage { bus });
            if band.min_pu > band.max_pu {
                let name = quoted(&topology.grid.buses()[bus].name);
                return Err(bad_input!("margins: they leave bus {name} no voltage within its band; make them smaller"));
            }
        }
        for link in &topology.links {
            topology.planned_ratings_mw[link.bus] *= 1.0 - self.of(GridLimit::rating(link.parent, link.bus)) / 100.0;
        }
        Ok(())
    }

    /// A limit of zero becomes negative, which asks for some flow the other way. Limits that would cross stay.
    pub(super) fn narrow_supply(&self, &mut DaySupply { bus, ref mut limits }: &mut DaySupply) {
        for limits in limits {
            let narrowed = SupplyLimits {
                max_import_mw: limits.max_import_mw - self.of(GridLimit::Import { bus }),
                max_export_mw: limits.max_export_mw - self.of(GridLimit::Export { bus }),
            };
            if narrowed.max_import_mw + narrowed.max_export_mw >= 0.0 {
                *limits = narrowed;
            }
        }
    }
}
