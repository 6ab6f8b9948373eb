//! A tap changer, found in the grid.
//!
//! It holds its bus at a voltage that the dispatch chooses for each step, within a band. To do so it adds a *boost* to
//! the squared voltage that the bus would have without it:
//!
//! ```text
//! min_pu² ≤ v ≤ max_pu²          (1 − range)² − 1 ≤ boost ≤ (1 + range)² − 1
//! ```
//!
//! At a supply point the grid above holds the voltage, and only the band applies.

use std::fmt;

use serde::Serialize;

use super::layout::Layout;
use crate::domain::error::KeyFault;
use crate::domain::grid::{Grid, Transformer};
use crate::domain::radial::Link;
use crate::domain::settings;

const DEFAULT_RANGE: f64 = 0.1;

#[derive(Debug, Clone, Serialize)]
pub struct Regulator {
    /// As in a dispatch table: `trafo:<index>` or `bus:<number>`.
    pub name: String,
    pub bus: usize,
    pub band: Band,
    /// In squared per-unit voltage. None at a supply point.
    pub boost: Option<Boost>,
    /// As [`Transformer::tap_factors`], within the range. Empty where the real taps are not known.
    pub tap_factors: Vec<f64>,
}

/// The voltages that a bus may have.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Band {
    pub min_pu: f64,
    pub max_pu: f64,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Boost {
    pub min: f64,
    pub max: f64,
}

impl Boost {
    /// A boost of the squared voltage, as the change of the voltage that a regulator's `range` counts.
    pub fn percent(boost: f64) -> f64 {
        100.0 * ((1.0 + boost).max(0.0).sqrt() - 1.0)
    }
}

/// As in "-10.0 to +10.0 %".
impl fmt::Display for Boost {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:+.1} to {:+.1} %", Self::percent(self.min), Self::percent(self.max))
    }
}

impl Regulator {
    /// One for each `[[regulator]]`, in their order.
    pub fn all(entries: &[settings::Regulator], grid: &Grid, links: &[Link]) -> Result<Vec<Self>, KeyFault> {
        let mut fed_by = vec![None; grid.buses().len()];
        for link in links {
            fed_by[link.bus] = Some(*link);
        }
        let mut regulators: Vec<Self> = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            let key = format!("regulator[{index}].bus");
            let named = Layout::find_bus(grid, &key, &entry.bus)?;
            let regulator = Self::new(entry, grid, &fed_by, named);
            if regulators.iter().any(|earlier| earlier.bus == regulator.bus) {
                return Err(KeyFault::new(key, format!("bus {} already has a regulator; keep one", entry.bus)));
            }
            regulators.push(regulator);
        }
        Ok(regulators)
    }

    fn new(entry: &settings::Regulator, grid: &Grid, fed_by: &[Option<Link>], named: usize) -> Self {
        // Buses that closed switches join are one busbar, which is regulated where it is fed.
        let is_switch = |link: &Link| grid.branches()[link.branch].is_switch();
        let upstream = std::iter::successors(Some(named), |&bus| fed_by[bus].filter(is_switch).map(|link| link.parent));
        let bus = upstream.last().unwrap_or(named);
        let feeds_bus = |unit: &&Transformer| fed_by[bus].is_some_and(|link| unit.joins(link.parent, bus));
        let transformer = grid.equipment().transformers.iter().find(feeds_bus);
        let mut tap_factors = transformer.map_or(Vec::new(), |unit| unit.tap_factors_at(bus));
        tap_factors.retain(|factor| entry.range.is_none_or(|range| (factor - 1.0).abs() <= range + f64::EPSILON));
        let range = entry.range.unwrap_or(DEFAULT_RANGE);
        let lowest = tap_factors.first().copied().unwrap_or(1.0 - range);
        let highest = tap_factors.last().copied().unwrap_or(1.0 + range);
        Self {
            name: transformer.map_or(format!("bus:{}", grid.bus_number(named)), |unit| unit.name.clone()),
            bus,
            band: Band { min_pu: entry.min_pu, max_pu: entry.max_pu },
            boost: fed_by[bus].map(|_| Boost { min: lowest.powi(2) - 1.0, max: highest.powi(2) - 1.0 }),
            tap_factors,
        }
    }

    /// The widest step between two real taps that can hold its band, as a share of the voltage. `untapped` is what its
    /// bus has at no load, on the grid file's tap. Zero where the real taps are not known.
    pub fn tap_step(&self, untapped: Band) -> f64 {
        let step = |pair: &[f64]| pair[1] / pair[0] - 1.0;
        let is_used = |pair: &&[f64]| {
            pair[0] * untapped.min_pu <= self.band.max_pu && pair[1] * untapped.max_pu >= self.band.min_pu
        };
        let pairs = || self.tap_factors.windows(2);
        pairs().filter(is_used).map(step).reduce(f64::max).unwrap_or_else(|| pairs().map(step).fold(0.0, f64::max))
    }
}
