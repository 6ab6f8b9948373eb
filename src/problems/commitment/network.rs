//! DC power flow: how angles and flows follow from what each bus injects.

use nalgebra::DMatrix;

use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Grid};

pub const MAX_ANGLE: f64 = std::f64::consts::FRAC_PI_3;

/// `|Σ per_mw · injection| ≤ bound`: a branch's rating, or a bus's angle scaled to MW.
pub struct Limit {
    pub per_mw: Vec<f64>,
    pub bound: f64,
    pub subject: Subject,
}

#[derive(Clone, Copy)]
pub enum Subject {
    Rating { branch: usize },
    Angle { bus: usize },
}

pub struct Network {
    /// Radians at each bus for a MW injected at each, and taken out at the reference bus.
    angle_per_mw: DMatrix<f64>,
    pub limits: Vec<Limit>,
}

pub fn mw_per_radian(grid: &Grid, branch: &Branch) -> f64 {
    grid.base_mva() / (branch.x_pu * branch.ratio)
}

impl Network {
    pub fn new(grid: &Grid) -> Result<Self> {
        let count = grid.buses().len();
        let mut matrix = DMatrix::zeros(count, count);
        for branch in grid.branches() {
            for (near, far) in [(branch.from, branch.to), (branch.to, branch.from)] {
                matrix[(near, near)] += mw_per_radian(grid, branch);
                matrix[(near, far)] -= mw_per_radian(grid, branch);
            }
        }
        let reference = grid.buses().iter().position(|bus| bus.supply_pu.is_some()).unwrap_or(0);
        matrix.fill_row(reference, 0.0);
        matrix.fill_column(reference, 0.0);
        matrix[(reference, reference)] = 1.0;
        let mut angle_per_mw = matrix.try_inverse().filter(|inverse| inverse.amax() < 1e6).ok_or_else(|| {
            bad_input!("the grid's reactances cancel out, so it has no DC power flow; check those that are negative")
        })?;
        angle_per_mw[(reference, reference)] = 0.0;
        let flows = grid.branches().iter().enumerate().filter_map(|(index, branch)| {
            let per_mw = (angle_per_mw.row(branch.from) - angle_per_mw.row(branch.to)) * mw_per_radian(grid, branch);
            Some(Limit {
                per_mw: per_mw.iter().copied().collect(),
                bound: branch.rating_mw?,
                subject: Subject::Rating { branch: index },
            })
        });
        let angles = angle_per_mw.row_iter().enumerate().filter(|(_, row)| row.amax() > 0.0);
        let angles = angles.map(|(bus, row)| Limit {
            per_mw: (row / row.amax()).iter().copied().collect(),
            bound: MAX_ANGLE / row.amax(),
            subject: Subject::Angle { bus },
        });
        let limits = flows.chain(angles).collect();
        Ok(Self { angle_per_mw, limits })
    }

    /// The reference bus takes up whatever does not balance.
    pub fn angles(&self, injections_mw: &[f64]) -> Vec<f64> {
        (&self.angle_per_mw * nalgebra::DVector::from_column_slice(injections_mw)).iter().copied().collect()
    }
}
