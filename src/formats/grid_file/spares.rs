//! The branches that are out of service in a grid file, and that planned switching may close.

use std::collections::HashMap;

use super::parallel;
use crate::domain::grid::SpareBranch;

#[derive(Default)]
pub struct Spares {
    pub branches: Vec<SpareBranch>,
    /// By its ends, the place of the first.
    first_between: HashMap<[usize; 2], usize>,
}

impl Spares {
    /// One with faulty figures is passed over, as the grid can be planned without it. Twins close together, and so
    /// become one branch.
    pub fn add(&mut self, spare: SpareBranch) {
        if !spare.is_sound() {
            return;
        }
        let branch = &spare.branch;
        let ends = [branch.from.min(branch.to), branch.from.max(branch.to)];
        let place = *self.first_between.entry(ends).or_insert(self.branches.len());
        match self.branches.get_mut(place) {
            Some(first) if first.branch.is_switch() && branch.is_switch() => {}
            Some(first) if parallel::are_twins(&first.branch, branch) => {
                let mut both = SpareBranch { branch: parallel::twins(&first.branch, branch), ..spare };
                // Opposite reactances would leave the pair without a finite impedance.
                if both.is_sound() {
                    first.branch = both.branch;
                    first.shunts_on_closing.append(&mut both.shunts_on_closing);
                }
            }
            _ => self.branches.push(spare),
        }
    }
}
