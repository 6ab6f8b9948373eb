//! Holds one step to the limits of the grid as it is then switched.
//!
//! With `P` and `Q` what flows into a bus, and `v` its squared voltage:
//!
//! ```text
//! supply point   −max_export ≤ P ≤ max_import
//! branch         v_to = v_from / ratio² − 2 (r P + x Q),      |P| ≤ rating, or (P, Q) within the rating's polygon
//! regulator      v = held²,      which is within its boost of what the branch alone would give
//! bus            min_pu² ≤ v ≤ max_pu²
//! ```

use std::f64::consts::TAU;

use super::super::feeder::Correction;
use super::super::operation::StepOperation;
use super::{Checker, Withdrawals, between};
use crate::domain::error::Result;
use crate::domain::grid::{Branch, Grid};
use crate::domain::model::Topology;
use crate::domain::settings::Ratings;

/// Between two corners of the regular polygon that stands for a rating in MVA.
const SIDE_ANGLE: f64 = TAU / 24.0;

/// A bus, and the branch that feeds it.
struct Fed<'a> {
    bus: usize,
    branch: &'a Branch,
}

/// The least rating whose polygon, with a corner on the P axis, holds this flow.
fn polygon_mva(mw: f64, mvar: f64) -> f64 {
    let from_middle_of_side = mvar.atan2(mw).rem_euclid(SIDE_ANGLE) - SIDE_ANGLE / 2.0;
    mw.hypot(mvar) * from_middle_of_side.cos() / (SIDE_ANGLE / 2.0).cos()
}

/// Takes leaves off the tree one at a time, and adds what each takes to the bus that feeds it. So each bus is left
/// with the flow into it. The buses come in the order in which they were taken off.
fn strip_leaves<'a>(grid: &'a Grid, taken: &mut Withdrawals) -> Vec<Fed<'a>> {
    let bus_count = taken.mw.len();
    let mut degree = vec![0usize; bus_count];
    // The exclusive-or of the indices of a bus's branches is, at a leaf, the index of its one branch.
    let mut branch_at = vec![0usize; bus_count];
    for (index, branch) in grid.branches().iter().enumerate() {
        for end in [branch.from, branch.to] {
            degree[end] += 1;
            branch_at[end] ^= index;
        }
    }
    let mut stripped = Vec::with_capacity(bus_count);
    for mut leaf in 0..bus_count {
        while degree[leaf] == 1 && grid.buses()[leaf].supply_pu.is_none() {
            let branch = &grid.branches()[branch_at[leaf]];
            let parent = branch.from + branch.to - leaf;
            taken.mw[parent] += taken.mw[leaf];
            taken.mvar[parent] += taken.mvar[leaf];
            degree[leaf] = 0;
            degree[parent] -= 1;
            branch_at[parent] ^= branch_at[leaf];
            stripped.push(Fed { bus: leaf, branch });
            leaf = parent;
        }
    }
    stripped
}

/// One step, once the flows are added up.
struct Loaded<'a> {
    topology: &'a Topology,
    step: &'a StepOperation,
    /// By bus: what flows into it, without losses.
    inflow: Withdrawals,
    leaves_first: Vec<Fed<'a>>,
    /// The fixed terms of an AC correction or of the cones are taken as given here. The AC check judges those.
    correction: Option<&'a Correction>,
}

impl Checker<'_> {
    /// The balance, the supply points, the ratings and the voltages.
    pub(super) fn check_grid(&self, index: usize, step: &StepOperation, mut taken: Withdrawals) -> Result<()> {
        let correction = step.correction.as_ref().filter(|_| self.model.ac_correction || self.model.is_conic());
        let taken_mw = taken.mw.iter().sum::<f64>() + correction.map_or(0.0, |terms| terms.loss_mw);
        between("the exchange less what the grid takes", step.exchange_mw - taken_mw, 0.0, 0.0)?;

        let topology = self.terms.topology(index);
        let leaves_first = strip_leaves(&topology.grid, &mut taken);
        let loaded = Loaded { topology, step, inflow: taken, leaves_first, correction };
        for supply in &self.terms.supplies {
            let limits = supply.limits[index];
            let name = &topology.grid.buses()[supply.bus].name;
            let import_mw = loaded.inflow_mw(supply.bus);
            between(format_args!("the import at bus {name}"), import_mw, -limits.max_export_mw, limits.max_import_mw)?;
        }
        self.check_ratings(&loaded)?;
        self.check_voltages(&loaded)
    }

    fn check_ratings(&self, loaded: &Loaded<'_>) -> Result<()> {
        let Topology { grid, planned_ratings_mw, .. } = loaded.topology;
        for &Fed { bus, branch } in loaded.leaves_first.iter().rev() {
            let Some(rating) = branch.rating_mw.map(|rating| rating.min(planned_ratings_mw[bus])) else { continue };
            let flow_mw = loaded.inflow_mw(bus);
            if flow_mw.abs() > rating {
                between(format!("the flow on branch {}", grid.branch_name(branch)), flow_mw, -rating, rating)?;
            }
            if self.model.ratings == Ratings::Mva {
                let flow_mva = polygon_mva(flow_mw, loaded.inflow_mvar(bus));
                if flow_mva > rating {
                    between(format!("the flow in MVA on branch {}", grid.branch_name(branch)), flow_mva, 0.0, rating)?;
                }
            }
        }
        Ok(())
    }

    fn check_voltages(&self, loaded: &Loaded<'_>) -> Result<()> {
        let Loaded { topology, step, inflow, .. } = loaded;
        let grid = &topology.grid;
        let regulators = &self.model.regulators;
        // These are without the correction, which is the whole of what each bus differs by, and so is not passed on.
        let mut squared_pu: Vec<f64> =
            (0..grid.buses().len()).map(|bus| self.model.supply_pu(bus).unwrap_or(f64::NAN).powi(2)).collect();
        for (regulator, &held_pu) in regulators.iter().zip(&step.held_pu) {
            let band = regulator.band;
            between(format_args!("the voltage that {} holds", regulator.name), held_pu, band.min_pu, band.max_pu)?;
            squared_pu[regulator.bus] = held_pu.powi(2) - loaded.squared_correction(regulator.bus);
        }
        for &Fed { bus, branch } in loaded.leaves_first.iter().rev() {
            let drop = 2.0 * (branch.r_pu * inflow.mw[bus] + branch.x_pu * inflow.mvar[bus]) / grid.base_mva();
            let unregulated = if bus == branch.to {
                squared_pu[branch.from] / branch.ratio.powi(2) - drop
            } else {
                (squared_pu[branch.to] - drop) * branch.ratio.powi(2)
            };
            if let Some(place) = regulators.iter().position(|regulator| regulator.bus == bus)
                && let Some(range) = regulators[place].boost
            {
                let boost = squared_pu[bus] - unregulated + loaded.term(|terms| terms.boost.get(place));
                between(format_args!("the boost of {}", regulators[place].name), boost, range.min, range.max)?;
            } else {
                squared_pu[bus] = unregulated;
            }
        }
        for (index, bus) in grid.buses().iter().enumerate() {
            let voltage_pu = (squared_pu[index] + loaded.squared_correction(index)).sqrt();
            // Within the planned band, so that the nearest real tap keeps the true one.
            for band in [topology.bands[index], topology.planned_bands[index]] {
                between(format_args!("the voltage at bus {}", bus.name), voltage_pu, band.min_pu, band.max_pu)?;
            }
        }
        Ok(())
    }
}

impl Loaded<'_> {
    fn inflow_mw(&self, bus: usize) -> f64 {
        self.inflow.mw[bus] + self.term(|terms| terms.inflow_mw.get(bus))
    }

    fn inflow_mvar(&self, bus: usize) -> f64 {
        self.inflow.mvar[bus] + self.term(|terms| terms.inflow_mvar.get(bus))
    }

    fn squared_correction(&self, bus: usize) -> f64 {
        self.term(|terms| terms.squared_pu.get(bus))
    }

    /// Zero where the correction has none.
    fn term(&self, find: impl Fn(&Correction) -> Option<&f64>) -> f64 {
        self.correction.and_then(find).copied().unwrap_or(0.0)
    }
}
