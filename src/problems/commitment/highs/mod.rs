//! [The model](super) on HiGHS.
//!
//! A unit's output is stated as the part of its plan that is kept, and what comes on top:
//!
//! ```text
//! q = kept + raised,      min · u ≤ kept ≤ p,      0 ≤ raised ≤ ceiling − p
//! cost of regulating = down · (p − kept) + up · raised
//! ```
//!
//! A fixed decision then changes only bounds, so one programme stays warm over many decisions, and the reduced costs
//! are the slopes of a cut. The two directions need no binary, as regulating both ways at once never pays.
//!
//! A limit of the grid becomes a row only once a solution breaks it. Leaving rows out can only lower the optimum, so a
//! solution that breaks none is optimal for the whole model.

mod block;
mod column;
mod joint;

pub use self::block::Aim;
pub use self::column::Column;
pub use self::joint::solve;
