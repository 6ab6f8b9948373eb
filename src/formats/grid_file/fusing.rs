//! Takes out the loops that are none: rings of closed switches, bypassed branches, and branches in parallel.
//!
//! Buses that closed switches join are one electrical node. They all stay, on a tree of branches without impedance,
//! so each keeps its name, its load and its plants. A grid that is radial already comes out as it went in.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::groups::Groups;
use super::parallel::{self, Admittance};
use super::{Import, Origin};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::radial;
use crate::domain::text::listed;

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
    import: Import,
    buses: Vec<Bus>,
    /// In the file's places; none once it has been taken out.
    branches: Vec<Option<Branch>>,
    nodes: Groups,
    /// Nodes in which a path was taken out. Opening one of their switches may leave a loop closed.
    rewired: HashSet<usize>,
}

/// A closed switch, or a branch that is as good as one.
fn is_tie(branch: &Branch) -> bool {
    !parallel::has_impedance(branch) && branch.ratio == 1.0
}

impl Fusing {
    fn new(import: Import) -> Self {
        let buses = import.grid.buses().to_vec();
        let branches = import.grid.branches().iter().cloned().map(Some).collect();
        Self { nodes: Groups::new(buses.len()), rewired: HashSet::new(), import, buses, branches }
    }

    fn add_shunt(&mut self, bus: usize, shunt: Admittance) {
        let drawn = shunt.conj() * self.import.grid.base_mva();
        self.buses[bus].add_shunt(drawn.re, drawn.im);
    }

    /// Leaves a tree of ties in each node, and no other branch with both ends in it.
    fn join_nodes(&mut self) {
        let branches = self.import.grid.branches().to_vec();
        let in_tree: Vec<bool> =
            branches.iter().map(|branch| is_tie(branch) && self.nodes.join(branch.from, branch.to)).collect();
        let mut bypassed = Vec::new();
        for (place, branch) in branches.iter().enumerate() {
            let node = self.nodes.of(branch.from);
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

    /// The places of the branches between each two nodes.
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

    fn merge(&mut self, bundle: &[usize]) -> Result<()> {
        let first = self.import.grid.branches()[bundle[0]].clone();
        let mut origin = self.import.origins[bundle[0]].clone();
        let names = listed(bundle.iter().map(|&place| &self.import.origins[place].name));
        let mut others = Vec::new();
        for &place in &bundle[1..] {
            let other = &self.import.grid.branches()[place];
            let other_origin = &self.import.origins[place];
            let is_aligned = self.nodes.of(other.from) == self.nodes.of(first.from);
            let shift_degree = if is_aligned { other_origin.shift_degree } else { -other_origin.shift_degree };
            if !origin.shifts_by(shift_degree) {
                return Err(bad_input!(
                    "these are in parallel, but shift the phase by {}° and {}°: {names}; give them the same shift, or \
                     take one out of service",
                    origin.shift_degree,
                    shift_degree + 0.0
                ));
            }
            let other = if is_aligned { other.clone() } else { parallel::reversed(other) };
            let moved_ends = [[first.from, other.from], [first.to, other.to]];
            for [kept, _] in moved_ends.into_iter().filter(|[kept, own]| kept != own) {
                self.rewired.insert(self.nodes.of(kept));
            }
            origin.absorb(other_origin);
            others.push(other);
            self.branches[place] = None;
        }
        let merged = parallel::merge(&first, &others, self.import.grid.base_mva());
        let circulating_mva = merged.circulating_mva;
        if merged.branch.rating_mw.is_some_and(|rating_mw| rating_mw < 1e-9) {
            return Err(bad_input!(
                "these are in parallel at unequal ratios, and the {circulating_mva:.3} MVA that circulate overload \
                 them: {names}; bring their taps together, or take one out of service"
            ));
        }
        if circulating_mva > 0.0 {
            self.import.warnings.push(format!(
                "In parallel at unequal ratios, so {circulating_mva:.3} MVA circulate and lower their joint rating: \
                 {names}."
            ));
        }
        self.import.notes.push(format!("In parallel, and merged into one branch: {names}."));
        self.add_shunt(first.from, merged.shunt_at_from);
        self.add_shunt(first.to, merged.shunt_at_to);
        self.branches[bundle[0]] = Some(merged.branch);
        self.import.origins[bundle[0]] = origin;
        Ok(())
    }

    fn finish(mut self) -> Result<Import> {
        let mut branches = Vec::new();
        let mut origins: Vec<Origin> = Vec::new();
        let mut can_open = Vec::new();
        for (branch, origin) in self.branches.into_iter().zip(self.import.origins) {
            let Some(branch) = branch else { continue };
            can_open.push(!is_tie(&branch) || !self.rewired.contains(&self.nodes.of(branch.from)));
            branches.push(branch);
            origins.push(origin);
        }
        let grid = Grid::new(self.import.grid.base_mva(), self.buses, branches)?;
        radial::links_or_advice(&grid, |branch| can_open[branch].then(|| origins[branch].opener.clone()))?;
        Ok(Import { grid, origins, ..self.import })
    }
}

/// Within the tolerance that pandapower allows two supplies at one bus.
pub fn is_same_voltage(one_pu: f64, other_pu: f64) -> bool {
    (one_pu - other_pu).abs() <= 1e-5
}
