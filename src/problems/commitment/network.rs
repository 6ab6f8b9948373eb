//! DC power flow: how angles and flows follow from what each bus injects.
//!
//! ```text
//! flow from i to j = b_ij · (θ_i − θ_j),      b_ij = base MVA / (x_ij · tap ratio)
//! injection = B · θ,      θ = 0 at the reference bus
//! ```
//!
//! `B` is the grid's Laplacian, with `b` as its weights. It is inverted once, without the reference bus. Every angle
//! and flow is then a fixed sum over the injections, so a programme needs rows for limits and no variables for angles.

use nalgebra::{DMatrix, DVector};

use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Grid};

/// In radians.
pub const MAX_ANGLE: f64 = std::f64::consts::FRAC_PI_3;
/// An inverse with a larger entry is that of a matrix that is singular but for rounding.
const MOST_RADIANS_PER_MW: f64 = 1e6;

pub struct Network {
    /// Radians at each bus for a MW injected at each, and taken out at the reference bus.
    angle_per_mw: DMatrix<f64>,
    pub limits: Vec<Limit>,
}

/// `|Σ per_mw · injection| ≤ bound`: a branch's rating, or a bus's angle scaled to MW.
pub struct Limit {
    /// By bus.
    pub per_mw: Vec<f64>,
    pub bound: f64,
    pub subject: Subject,
}

#[derive(Clone, Copy)]
pub enum Subject {
    Rating { branch: usize },
    Angle { bus: usize },
}

pub fn mw_per_radian(grid: &Grid, branch: &Branch) -> f64 {
    grid.base_mva() / (branch.x_pu * branch.ratio)
}

impl Network {
    pub fn new(grid: &Grid) -> Result<Self> {
        let angle_per_mw = angle_per_mw(grid)?;
        let mut limits = Vec::new();
        for (index, branch) in grid.branches().iter().enumerate() {
            let Some(bound) = branch.rating_mw else { continue };
            let per_mw = (angle_per_mw.row(branch.from) - angle_per_mw.row(branch.to)) * mw_per_radian(grid, branch);
            let subject = Subject::Rating { branch: index };
            limits.push(Limit { per_mw: per_mw.iter().copied().collect(), bound, subject });
        }
        for (bus, row) in angle_per_mw.row_iter().enumerate() {
            let largest = row.amax();
            if largest > 0.0 {
                let per_mw = row.iter().map(|radians| radians / largest).collect();
                limits.push(Limit { per_mw, bound: MAX_ANGLE / largest, subject: Subject::Angle { bus } });
            }
        }
        Ok(Self { angle_per_mw, limits })
    }

    /// The reference bus takes up whatever does not balance.
    pub fn angles(&self, injections_mw: &[f64]) -> Vec<f64> {
        (&self.angle_per_mw * DVector::from_column_slice(injections_mw)).iter().copied().collect()
    }
}

fn angle_per_mw(grid: &Grid) -> Result<DMatrix<f64>> {
    let bus_count = grid.buses().len();
    let mut laplacian = DMatrix::zeros(bus_count, bus_count);
    for branch in grid.branches() {
        let susceptance = mw_per_radian(grid, branch);
        laplacian[(branch.from, branch.from)] += susceptance;
        laplacian[(branch.from, branch.to)] -= susceptance;
        laplacian[(branch.to, branch.to)] += susceptance;
        laplacian[(branch.to, branch.from)] -= susceptance;
    }
    // The reference bus is cut off from the rest, with a 1 that keeps the matrix invertible.
    let reference = grid.buses().iter().position(|bus| bus.supply_pu.is_some()).unwrap_or(0);
    laplacian.fill_row(reference, 0.0);
    laplacian.fill_column(reference, 0.0);
    laplacian[(reference, reference)] = 1.0;
    let Some(mut inverse) = laplacian.try_inverse().filter(|inverse| inverse.amax() < MOST_RADIANS_PER_MW) else {
        return Err(bad_input!(
            "the grid's reactances cancel out, so it has no DC power flow; check those that are negative"
        ));
    };
    inverse[(reference, reference)] = 0.0;
    Ok(inverse)
}
