//! The two-stage problems that the product plans.

pub mod dispatch;
