//! The only code that touches good_lp, HiGHS and Clarabel, and the only `unsafe`.
//!
//! State a problem as a [`Model`]. Load it into HiGHS as a [`Session`], or solve it on Clarabel if it has cones; either
//! gives a [`Solution`] within a [`Budget`]. [`Lanes`] and [`dense`] are the arithmetic of the crate's own solvers.

mod budget;
mod conic;
pub mod dense;
mod lanes;
#[allow(unsafe_code)]
mod memory;
mod model;
#[allow(unsafe_code)]
mod session;
mod solution;
mod vectors;

pub use budget::Budget;
pub use good_lp::{Expression, Variable, constraint};
pub use lanes::Lanes;
pub use memory::release_memory;
pub use model::Model;
pub use session::{Bounds, Effort, Session};
pub use solution::Solution;
pub use vectors::{greater, lesser, with_wide_vectors};
