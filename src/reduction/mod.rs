//! Problem-driven scenario reduction for any two-stage problem. Nothing here knows a grid.
//!
//! `problem` says what the method needs of a problem, and `pipeline` is the method from start to finish.

pub mod addition;
pub mod baselines;
pub mod cluster;
pub mod costs;
pub mod distance;
mod guarded;
pub mod indices;
pub mod matrix;
pub mod outliers;
pub mod pipeline;
pub mod problem;
pub mod progress;
pub mod reduced;
pub mod refine;
pub mod risk;
pub mod sample;
pub mod space;
pub mod standalone;
pub mod ties;
#[cfg(test)]
mod toy;
