//! What a day must solve, publish and raise. All three are worked out from its state, and change nothing.
//!
//! | Phase | Solves | Publishes | Raises, besides the alarms of the feed |
//! |---|---|---|---|
//! | collecting | the target, what the cut-off would use, previews, F, then a plan that was cut short | provisionals, then the final or a late schedule | that planning fails, and from the cut-off, that there is no final |
//! | final | previews | nothing | that the broker has not confirmed it |
//! | correcting | the final's forecast as now reviewed, then previews | a new final | the same, and that planning fails |
//! | closed | nothing | nothing | what was missed |

mod publish;
mod raise;
mod solve;
mod warnings;

pub use self::publish::Circumstances;
pub use self::solve::{Need, Purpose};
