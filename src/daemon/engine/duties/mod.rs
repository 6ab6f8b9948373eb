//! What a day must solve, publish and raise. All three are worked out from its state, and change nothing.
//! The *target* is the set of scenarios that the next revision should be made from.
//!
//! | Phase      | Solves, in this order                | Publishes              | Raises, besides the feed's alarms    |
//! |------------|--------------------------------------|------------------------|--------------------------------------|
//! | collecting | target, the cut-off's set, previews, | provisionals, then the | that planning fails; from the        |
//! |            | F, then a plan that was cut short    | final or a late one    | cut-off, that there is no final      |
//! | final      | previews                             | nothing                | that the broker has not confirmed it |
//! | correcting | the final's forecast under the new   | a new final            | the same, and that planning fails    |
//! |            | review, then previews                |                        |                                      |
//! | closed     | nothing                              | nothing                | what was missed                      |

mod publish;
mod raise;
mod solve;
mod warnings;

pub use self::publish::Circumstances;
pub use self::solve::{Need, Purpose};
