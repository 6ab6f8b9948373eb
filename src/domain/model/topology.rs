//! The grid in one state of switching, with the limits that a dispatch must keep in it.
//!
//! A real tap changer takes the tap nearest to the voltage `V` that a dispatch asks for. With `s` the step between two
//! taps as a share of the voltage, that moves its bus by up to `s·V/2`, and so every squared voltage behind it by
//!
//! ```text
//! shift = s · V² · Π gain          over the transformers on the way, at the top of the regulator's band
//! ```
//!
//! A dispatch keeps that far from both ends of each band, so it holds whichever way the tap is rounded.

use serde::Serialize;

use super::regulator::{Band, Regulator};
use crate::domain::error::{KeyFault, Result};
use crate::domain::grid::{Grid, Switching};
use crate::domain::radial::{self, Link};

/// It is radial, and every bus is supplied.
#[derive(Debug, Clone, Serialize)]
pub struct Topology {
    #[serde(skip)]
    pub switching: Switching,
    /// With only the branches that are closed.
    #[serde(serialize_with = "Grid::serialize_network")]
    pub grid: Grid,
    #[serde(skip)]
    pub links: Vec<Link>,
    /// By bus: the band that it must keep in the real grid. A supply point without a regulator has a single voltage.
    #[serde(skip)]
    pub bands: Vec<Band>,
    /// By bus: the band that a dispatch plans within. Behind real taps it is narrower, so that the nearest tap will do.
    #[serde(skip)]
    pub planned_bands: Vec<Band>,
    /// By bus: the rating that a dispatch plans within, of the branch that feeds it. Infinite where there is none.
    #[serde(skip)]
    pub planned_ratings_mw: Vec<f64>,
    /// By bus: the regulator that sets its voltage, which is the nearest on the way to its supply point.
    #[serde(skip)]
    pub regulator_above: Vec<Option<usize>>,
}

/// What every state of switching shares.
pub struct Limits<'a> {
    /// For every bus that neither a supply nor a regulator holds.
    pub band: Band,
    /// In place of the voltages that the grid file gives its supply points.
    pub slack_pu: Option<f64>,
    pub regulators: &'a [Regulator],
}

impl Topology {
    pub fn new(usual: &Grid, switching: Switching, limits: &Limits<'_>) -> Result<Self> {
        let grid = usual.switched(&switching);
        let links = radial::links(&grid)?;
        let held = |in_file: f64| limits.slack_pu.unwrap_or(in_file);
        let mut bands: Vec<Band> = (grid.buses().iter())
            .map(|bus| bus.supply_pu.map(held).map_or(limits.band, |pu| Band { min_pu: pu, max_pu: pu }))
            .collect();
        let mut regulator_above = vec![None; bands.len()];
        let mut is_held = vec![false; bands.len()];
        for (index, regulator) in limits.regulators.iter().enumerate() {
            bands[regulator.bus] = regulator.band;
            regulator_above[regulator.bus] = Some(index);
            is_held[regulator.bus] = true;
        }
        let mut planned_ratings_mw = vec![f64::INFINITY; bands.len()];
        for link in &links {
            let branch = &grid.branches()[link.branch];
            planned_ratings_mw[link.bus] = branch.rating_mw.unwrap_or(f64::INFINITY);
            regulator_above[link.bus] = regulator_above[link.bus].or(regulator_above[link.parent]);
            // The whole of a regulated busbar has the regulator's band.
            if branch.is_switch() && is_held[link.parent] && !is_held[link.bus] {
                bands[link.bus] = bands[link.parent];
                is_held[link.bus] = true;
            }
        }
        let planned_bands = bands.clone();
        let mut topology = Self { switching, grid, links, bands, planned_bands, planned_ratings_mw, regulator_above };
        topology.leave_room_for_rounding(limits.regulators);
        Ok(topology)
    }

    fn leave_room_for_rounding(&mut self, regulators: &[Regulator]) {
        let mut shifts = vec![0.0; self.bands.len()];
        for link in &self.links {
            let Some(regulator) = self.regulator_above[link.bus].map(|index| &regulators[index]) else { continue };
            let Band { min_pu, max_pu } = self.bands[link.bus];
            let planned = if regulator.bus == link.bus {
                let step = self.tap_step(regulator, link);
                shifts[link.bus] = step * max_pu.powi(2);
                Band { min_pu: min_pu * (1.0 + 0.5 * step), max_pu: max_pu * (1.0 - 0.5 * step) }
            } else if self.grid.branches()[link.branch].is_switch() && self.bands[link.parent] == self.bands[link.bus] {
                shifts[link.bus] = shifts[link.parent];
                self.planned_bands[link.parent]
            } else {
                let shift = self.gain(link) * shifts[link.parent];
                shifts[link.bus] = shift;
                Band { min_pu: (min_pu.powi(2) + shift).sqrt(), max_pu: (max_pu.powi(2) - shift).max(0.0).sqrt() }
            };
            if shifts[link.bus] > 0.0 {
                self.planned_bands[link.bus] = planned;
            }
        }
    }

    /// What a branch's ratio makes of the squared voltage above it.
    fn gain(&self, link: &Link) -> f64 {
        let branch = &self.grid.branches()[link.branch];
        branch.ratio.powi(if branch.from == link.parent { -2 } else { 2 })
    }

    /// Of the regulator that `link` feeds.
    fn tap_step(&self, regulator: &Regulator, link: &Link) -> f64 {
        let above = self.bands[link.parent];
        let ratio = self.gain(link).sqrt();
        regulator.tap_step(Band { min_pu: ratio * above.min_pu, max_pu: ratio * above.max_pu })
    }

    fn link_to(&self, bus: usize) -> Option<&Link> {
        self.links.iter().find(|link| link.bus == bus)
    }

    /// Refuses a regulator whose band no tap can reach, even with `max_flow_mw` either way on the branch that feeds it.
    pub fn check_regulators(&self, regulators: &[Regulator], max_flow_mw: f64) -> Result<(), KeyFault> {
        for (bus, band) in self.planned_bands.iter().enumerate().filter(|(_, band)| band.min_pu > band.max_pu) {
            let Some(index) = self.regulator_above[bus] else { continue };
            let regulator = &regulators[index];
            let step = self.link_to(regulator.bus).map_or(0.0, |link| self.tap_step(regulator, link));
            let message = format!(
                "a tap of {} moves the voltage by up to {:.4} p.u., so none may fall within the {} to {} p.u. of bus \
                 {}; widen that band by {:.4}",
                regulator.name,
                step * regulator.band.max_pu,
                self.bands[bus].min_pu,
                self.bands[bus].max_pu,
                self.grid.buses()[bus].name,
                (band.min_pu - band.max_pu) * (1.0 + step) + 0.00005,
            );
            return Err(KeyFault::new(format!("regulator[{index}].max_pu"), message));
        }
        for (index, regulator) in regulators.iter().enumerate() {
            let Some(reach) = self.reach(regulator, max_flow_mw) else { continue };
            let wanted = self.planned_bands[regulator.bus];
            if wanted.min_pu > reach.max_pu || wanted.max_pu < reach.min_pu {
                let message = format!(
                    "no tap of {} reaches {} to {} p.u.: its taps give {:.3} to {:.3} at the very most; move the \
                     band, or give a wider range",
                    regulator.name, regulator.band.min_pu, regulator.band.max_pu, reach.min_pu, reach.max_pu
                );
                let key = if wanted.min_pu > reach.max_pu { "min_pu" } else { "max_pu" };
                return Err(KeyFault::new(format!("regulator[{index}].{key}"), message));
            }
        }
        Ok(())
    }

    /// The voltages that its bus could have, over all that the bus above may have. None at a supply point.
    fn reach(&self, regulator: &Regulator, max_flow_mw: f64) -> Option<Band> {
        let boost = regulator.boost?;
        let link = self.link_to(regulator.bus)?;
        let branch = &self.grid.branches()[link.branch];
        let gain = self.gain(link);
        let drop = 2.0 * branch.r_pu.hypot(branch.x_pu) * max_flow_mw / self.grid.base_mva();
        let above = self.bands[link.parent];
        Some(Band {
            min_pu: (gain * above.min_pu.powi(2) - drop + boost.min).max(0.0).sqrt(),
            max_pu: (gain * above.max_pu.powi(2) + drop + boost.max).max(0.0).sqrt(),
        })
    }
}
