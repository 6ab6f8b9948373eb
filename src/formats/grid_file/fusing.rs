//! Takes out the loops that a radial grid may have: rings of switches, bypassed branches, and branches in parallel.
//!
//! A *tie* is a branch with no impedance and a ratio of 1, such as a closed switch. Buses that ties join are one
//! *node*, with one voltage U. For a branch with the series admittance y, the charging b and the complex ratio t:
//!
//! ```text
//! a tie that closes a ring of ties    is taken out, and leaves the shunt  j·b
//! a branch with both ends in a node   has U at both, and so is the shunt  y·|1/t − 1|² + j·b/2·(1/|t|² + 1)
//! branches between the same nodes     become one branch and two shunts, by the formulas in `parallel`
//! ```
//!
//! None of these changes the current that a node draws at any voltages, so the AC power flow stays the same. A node's
//! buses all stay, on a tree of ties, so each keeps its name, its load and its plants. A grid that is radial already
//! comes out as it went in.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::groups::Groups;
use super::parallel::{self, Admittance, Merged};
use super::{Import, Origin};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, BranchShunts, Bus, Equipment, Grid, Shunt};
use crate::domain::numbers::without_negative_zero;
use crate::domain::radial;
use crate::domain::text::listed;

/// What pandapower allows between two supplies at one bus.
const VOLTAGE_TOLERANCE_PU: f64 = 1e-5;
/// A joint rating below this is zero, but for rounding.
const MIN_RATING_MW: f64 = 1e-9;

impl Import {
    /// The same grid with one path to each bus. A true loop is refused.
    pub fn radial(self) -> Result<Self> {
        let mut fusing = Fusing::new(self);
        fusing.join_nodes();
        fusing.keep_one_supply_per_node()?;
        for bundle in fusing.bundles() {
            fusing.merge(&bundle)?;
        }
        fusing.finish()
    }
}

struct Fusing {
    /// Its grid stays as in the file, until `finish`.
    import: Import,
    /// With the shunts that have been added.
    buses: Vec<Bus>,
    /// In the file's places; none once it has been taken out.
    branches: Vec<Option<Branch>>,
    /// What merging has added to the buses.
    merged_shunts: Vec<BranchShunts>,
    nodes: Groups,
    /// Nodes in which a path was taken out. Opening one of their switches may leave a loop closed.
    rewired: HashSet<usize>,
}

fn is_tie(branch: &Branch) -> bool {
    !parallel::has_impedance(branch) && branch.ratio == 1.0
}

impl Fusing {
    fn new(import: Import) -> Self {
        let buses = import.grid.buses().to_vec();
        let branches = import.grid.branches().iter().cloned().map(Some).collect();
        Self {
            nodes: Groups::new(buses.len()),
            rewired: HashSet::new(),
            merged_shunts: Vec::new(),
            import,
            buses,
            branches,
        }
    }

    fn add_shunt(&mut self, bus: usize, shunt: Admittance) -> Shunt {
        let drawn_mva = shunt.conj() * self.import.grid.base_mva();
        self.buses[bus].add_shunt(drawn_mva.re, drawn_mva.im);
        Shunt { bus, mw: drawn_mva.re, mvar: drawn_mva.im }
    }

    /// Leaves a tree of ties in each node, and no other branch with both ends in it.
    fn join_nodes(&mut self) {
        let branches = self.import.grid.branches().to_vec();
        let mut in_tree = Vec::new();
        for branch in &branches {
            in_tree.push(is_tie(branch) && self.nodes.join(branch.from, branch.to));
        }
        let mut bypassed = Vec::new();
        for (place, branch) in branches.iter().enumerate() {
            let node = self.nodes.of(branch.from);
            // An ideal transformer within a node is a short circuit. It stays, to be refused as a loop.
            let has_finite_current = is_tie(branch) || parallel::has_impedance(branch);
            if in_tree[place] || node != self.nodes.of(branch.to) || !has_finite_current {
                continue;
            }
            self.add_shunt(branch.from, parallel::bypassed(branch, self.import.origins[place].shift_degree));
            self.branches[place] = None;
            self.rewired.insert(node);
            bypassed.push(self.import.origins[place].name.clone());
        }
        if !bypassed.is_empty() {
            self.import.notes.push(format!("Bypassed by closed switches: {}.", listed(bypassed)));
        }
    }

    fn keep_one_supply_per_node(&mut self) -> Result<()> {
        let mut first_supplies = HashMap::new();
        for bus in 0..self.buses.len() {
            let Some(held_pu) = self.buses[bus].supply_pu else { continue };
            let first = *first_supplies.entry(self.nodes.of(bus)).or_insert(bus);
            if first == bus {
                continue;
            }
            let pair = format!("{} and {}", self.buses[first].name, self.buses[bus].name);
            if let Some(first_pu) = self.buses[first].supply_pu.filter(|&first_pu| !is_same_voltage(first_pu, held_pu))
            {
                return Err(bad_input!(
                    "closed switches join the supply buses {pair}, which hold {first_pu} and {held_pu} p.u.; give them \
                     one voltage, or open a switch between them"
                ));
            }
            self.buses[bus].supply_pu = None;
            self.import.notes.push(format!("One supply point, as closed switches join them: bus {pair}."));
        }
        Ok(())
    }

    /// The places of the branches between each two nodes that have more than one.
    fn bundles(&mut self) -> Vec<Vec<usize>> {
        let mut between: BTreeMap<[usize; 2], Vec<usize>> = BTreeMap::new();
        for (place, branch) in self.branches.iter().enumerate() {
            if let Some(branch) = branch.as_ref().filter(|branch| parallel::has_impedance(branch)) {
                let mut ends = [self.nodes.of(branch.from), self.nodes.of(branch.to)];
                ends.sort_unstable();
                between.entry(ends).or_default().push(place);
            }
        }
        between.into_values().filter(|bundle| bundle.len() > 1).collect()
    }

    /// Into the place of the bundle's first branch, and between that one's buses.
    fn merge(&mut self, bundle: &[usize]) -> Result<()> {
        let kept = bundle[0];
        let first = self.import.grid.branches()[kept].clone();
        let names = listed(bundle.iter().map(|&place| &self.import.origins[place].name));
        let mut others = Vec::new();
        for &place in &bundle[1..] {
            let other = self.facing_like(kept, place, &names)?;
            self.note_moved_end(first.from, other.from);
            self.note_moved_end(first.to, other.to);
            let origin = self.import.origins[place].clone();
            self.import.origins[kept].absorb(&origin);
            self.branches[place] = None;
            others.push(other);
        }
        let merged = parallel::merge(&first, &others, self.import.grid.base_mva());
        self.report(&merged, &names)?;
        let shunts =
            vec![self.add_shunt(first.from, merged.shunt_at_from), self.add_shunt(first.to, merged.shunt_at_to)];
        if merged.circulating_mva > 0.0 {
            self.merged_shunts.push(BranchShunts { ends: [first.from, first.to], shunts });
        }
        self.branches[kept] = Some(merged.branch);
        Ok(())
    }

    /// The branch at `place`, turned to start in the same node as the one at `kept`. Both must shift the phase alike.
    fn facing_like(&mut self, kept: usize, place: usize, names: &str) -> Result<Branch> {
        let branches = self.import.grid.branches();
        let origins = &self.import.origins;
        let is_aligned = self.nodes.of(branches[place].from) == self.nodes.of(branches[kept].from);
        let shift_degree = if is_aligned { origins[place].shift_degree } else { -origins[place].shift_degree };
        if !origins[kept].shifts_by(shift_degree) {
            return Err(bad_input!(
                "these are in parallel, but shift the phase by {}° and {}°: {names}; give them the same shift, or \
                 take one out of service",
                origins[kept].shift_degree,
                without_negative_zero(shift_degree)
            ));
        }
        Ok(if is_aligned { branches[place].clone() } else { parallel::reversed(&branches[place]) })
    }

    fn note_moved_end(&mut self, new_bus: usize, old_bus: usize) {
        if new_bus != old_bus {
            self.rewired.insert(self.nodes.of(new_bus));
        }
    }

    /// Notes the merger, warns of a circulating current, and refuses one that leaves no room for a load.
    fn report(&mut self, merged: &Merged, names: &str) -> Result<()> {
        let circulating_mva = merged.circulating_mva;
        if merged.branch.rating_mw.is_some_and(|rating_mw| rating_mw < MIN_RATING_MW) {
            return Err(bad_input!(
                "these are in parallel at unequal ratios, and the {circulating_mva:.3} MVA that circulate overload \
                 them: {names}; bring their taps together, or take one out of service"
            ));
        }
        if circulating_mva > 0.0 {
            self.import.warn(format!(
                "In parallel at unequal ratios, so {circulating_mva:.3} MVA circulate and lower their joint rating: \
                 {names}."
            ));
        }
        self.import.notes.push(format!("In parallel, and merged into one branch: {names}."));
        Ok(())
    }

    /// Moves what belongs to a branch onto the one that is left between the same two nodes. Of the transformers there,
    /// the first stands for all.
    fn remaining_equipment(&mut self) -> Equipment {
        let mut between = HashMap::new();
        for &Branch { from, to, .. } in self.branches.iter().flatten() {
            let [from_node, to_node] = [from, to].map(|bus| self.nodes.of(bus));
            if from_node != to_node {
                between.extend([([from_node, to_node], [from, to]), ([to_node, from_node], [to, from])]);
            }
        }
        let mut new_ends = |ends: [usize; 2]| between.get(&ends.map(|bus| self.nodes.of(bus))).copied();
        let mut equipment = self.import.grid.equipment().clone();
        equipment.branch_shunts.append(&mut self.merged_shunts);
        equipment.branch_shunts.retain_mut(|own| new_ends(own.ends).map(|ends| own.ends = ends).is_some());
        let mut taken = HashSet::new();
        equipment.transformers.retain_mut(|unit| {
            let Some([high, low]) = new_ends([unit.high_bus, unit.low_bus]) else { return false };
            [unit.high_bus, unit.low_bus] = [high, low];
            taken.insert([high.min(low), high.max(low)])
        });
        equipment
    }

    /// Any loop that is left is a true one. It is refused with the branches that would open it.
    fn finish(mut self) -> Result<Import> {
        let mut equipment = self.remaining_equipment();
        let mut branches = Vec::new();
        let mut origins: Vec<Origin> = Vec::new();
        let mut can_open = Vec::new();
        for (branch, origin) in self.branches.into_iter().zip(self.import.origins) {
            let Some(branch) = branch else { continue };
            let is_fused = is_tie(&branch) && self.rewired.contains(&self.nodes.of(branch.from));
            if is_fused {
                equipment.fused_switches.push([branch.from, branch.to]);
            }
            can_open.push(!is_fused);
            branches.push(branch);
            origins.push(origin);
        }
        let grid = Grid::new(self.import.grid.base_mva(), self.buses, branches)?.with_equipment(equipment)?;
        radial::links_or_advice(&grid, |branch| can_open[branch].then(|| origins[branch].opener.clone()))?;
        Ok(Import { grid, origins, ..self.import })
    }
}

pub fn is_same_voltage(one_pu: f64, other_pu: f64) -> bool {
    (one_pu - other_pu).abs() <= VOLTAGE_TOLERANCE_PU
}
