//! The tolerances that several of the fleet's modules share. Costs depend on each, so a change needs a new
//! `FLEET_VERSION`.

/// The gap to which an answer is solved, as a share of the day's turnover.
pub const FINE_GAP: f64 = 2e-8;
/// A cost this close to its bound, or a saving this small, is not worth more work. As a share of the turnover.
pub const SAME_COST: f64 = 5e-7;
/// The share of that by which missing levers may lower a bound.
pub const SHARE_FOR_MISSING_LEVERS: f64 = 0.1;

/// How far a limit may be exceeded: more than solvers leave a decision beyond an edge, and less than the check allows.
pub const FEASIBLE_MW: f64 = 2e-6;
/// Well within that. A proven overrun must be larger to count, and a decision may be moved this far.
pub const NEGLIGIBLE_MW: f64 = 0.25 * FEASIBLE_MW;
/// An interior point leaves this much of what should be nothing.
pub const NOISE_MW: f64 = 1e-7;
/// Two-way use below this share of a storage's power is what a fine solve leaves of none.
pub const FINE_NOISE: f64 = 1e-6;
