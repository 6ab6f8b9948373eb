//! A day that ends at another energy than it starts with: `e[T] = end·E`.
//!
//! The first point ends where it starts, and a full Newton step makes up what is missing. So `Δe[T]` is known, and is
//! moved to the right-hand side of the Newton system. With the last step's [`Link`](super::system::Link):
//!
//! ```text
//! Δe[T]   = missing + end·ΔE
//! r[T−1] −= across·Δe[T]              q[i] −= Σs a·drawn_after·Δe[T]
//! ```
//!
//! Where every storage ends as it starts, the point has no `missing`, and none of this is done.

use super::Interior;
use super::system::add_drawn;
use crate::problems::dispatch::fleet::programme::Programme;
use crate::problems::dispatch::fleet::unit::Unit;
use crate::solver::Lanes;

/// An end that takes full power all day leaves no interior. The day then ends this much short of it.
const SPARE_REACH_MWH: f64 = 1e-7;

/// `e[T]`, by storage; or nothing if they are all zero whatever the capacities.
pub fn last_energies_mwh<const WIDTH: usize>(
    programme: &Programme,
    capacities_mwh: &[Lanes<WIDTH>],
) -> Vec<Lanes<WIDTH>> {
    if programme.units.iter().all(|unit| unit.end == 0.0) {
        return Vec::new();
    }
    let last_mwh = |(unit, capacity_mwh): (&Unit, &Lanes<WIDTH>)| {
        capacity_mwh.min(Lanes::all(unit.reachable_capacity_mwh(SPARE_REACH_MWH))) * unit.end
    };
    programme.units.iter().zip(capacities_mwh).map(last_mwh).collect()
}

impl<const WIDTH: usize> Interior<'_, WIDTH> {
    /// Solves the Newton system for the right-hand side in the workspace. `first_stage` begins with `ΔE`, or is empty.
    pub(super) fn solve_with_day_end(&mut self, first_stage: &[Lanes<WIDTH>]) {
        let programme = self.programme;
        let count = programme.units.len();
        let last_step = &programme.steps[programme.steps.len() - 1];
        let last_place = (programme.steps.len() - 1) * count;
        let end_change_mwh = |storage: usize| {
            let capacity_change_mwh = first_stage.get(storage).copied().unwrap_or_default();
            self.point.missing_mwh[storage] + capacity_change_mwh * programme.units[storage].end
        };
        let changes = &mut self.workspace.changes;
        let first_row = changes.rows.len() - last_step.row_count();
        for storage in 0..self.point.missing_mwh.len() {
            let link = &self.system.matrices.links[last_place + storage];
            changes.energies[last_place + storage] -= link.across * end_change_mwh(storage);
            let drawn_mw = link.drawn_after * end_change_mwh(storage);
            add_drawn(storage, count, &last_step.per_storage, -drawn_mw, &mut changes.rows[first_row..]);
        }
        self.system.solve(programme, changes);
        for storage in 0..self.point.missing_mwh.len() {
            changes.energies[last_place + count + storage] = end_change_mwh(storage);
        }
    }
}
