//! The only code that touches good_lp, HiGHS and Clarabel, and the only `unsafe`. How a solve ended is data.

mod budget;
mod conic;
pub mod dense;
mod lanes;
#[allow(unsafe_code)]
mod memory;
mod model;
#[allow(unsafe_code)]
mod session;
#[allow(unsafe_code)]
mod vectors;

pub use budget::Budget;
pub use good_lp::{Expression, Variable, constraint};
pub use lanes::Lanes;
pub use memory::release_memory;
pub use model::Model;
pub use session::{Effort, Session, Solution};
pub use vectors::{greater, lesser, with_wide_vectors};
