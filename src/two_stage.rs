//! Problem-driven scenario reduction for any two-stage problem.
//!
//! Implement [`TwoStageProblem`] and call [`reduce`]. It gives the representatives, the paper's indices, the worst
//! cases, and a decision refined against all scenarios, with a bound on how far from optimal that is.
//!
//! ```
#![doc = include_str!("../examples/newsvendor.rs")]
//! ```

pub use crate::reduction::cluster::Size;
pub use crate::reduction::indices::Cluster;
pub use crate::reduction::problem::{Cut, Part, Recourse, Solved, TwoStageProblem, Weighted};
pub use crate::reduction::space::Space;
pub use crate::reduction::standalone::{Options, Reduction, reduce};
pub use crate::solver::Budget;
