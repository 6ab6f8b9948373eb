//! What a day must solve, publish and raise. All three are worked out from its state, and change nothing.
//! The *target* is the set of scenarios that the next revision should be made from.
//!
//! | Phase | Solves, in this order | Publishes | Raises, besides the feed's alarms |
//! |---|---|---|---|
//! | collecting | the target, previews, F, a plan cut short | provisionals; a final or late one | failure; no final |
//! | final | previews | nothing | that the broker has not confirmed it |
//! | correcting | the final's forecast as reviewed since, previews | a new final | the same, and that planning fails |
//! | closed | nothing | nothing | what was missed |
//!
//! While collecting, the set that the cut-off would bring is solved too, right after the target.

mod publish;
mod raise;
mod solve;
mod warnings;

pub use self::publish::Circumstances;
pub use self::solve::{Need, Purpose};
