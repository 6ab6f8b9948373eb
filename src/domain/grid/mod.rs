//! A balanced electrical network, whatever file it came from.

mod equipment;

use std::collections::{BTreeSet, HashSet};

use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;

pub use self::equipment::{BranchShunts, Equipment, ProfiledLoad, ProfiledPlant, Shunt, SpareBranch, Transformer};
use super::error::{Result, bad_input};

pub const MAX_BUSES: usize = 20_000;
const MAX_MAGNITUDE: f64 = 1e6;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Bus {
    pub name: String,
    pub load_mw: f64,
    pub load_mvar: f64,
    /// Drawn at nominal voltage whatever the load; negative for a capacitor or a fixed generator.
    pub fixed_mw: f64,
    pub fixed_mvar: f64,
    /// The part of that which an AC power flow scales with the squared voltage.
    pub shunt_mw: f64,
    pub shunt_mvar: f64,
    /// The voltage held here, if this is a supply point.
    pub supply_pu: Option<f64>,
}

impl Bus {
    pub fn add_shunt(&mut self, mw: f64, mvar: f64) {
        self.fixed_mw += mw;
        self.fixed_mvar += mvar;
        self.shunt_mw += mw;
        self.shunt_mvar += mvar;
    }
}

/// A line or transformer in service. The ratio sits at the `from` end, ahead of the impedance.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Branch {
    pub from: usize,
    pub to: usize,
    pub r_pu: f64,
    pub x_pu: f64,
    pub charging_pu: f64,
    pub ratio: f64,
    pub rating_mw: Option<f64>,
}

impl Branch {
    /// A closed switch, which makes one busbar of its two buses.
    pub fn is_switch(&self) -> bool {
        self.r_pu == 0.0 && self.x_pu == 0.0 && self.ratio == 1.0
    }

    /// What is wrong with its figures, as the end of a sentence about it.
    fn fault(&self) -> Option<String> {
        if let Some(value) = out_of_range([self.r_pu, self.x_pu, self.charging_pu]) {
            return Some(format!("has an impedance or charging of {value}; give it per unit"));
        }
        if !(0.5..=2.0).contains(&self.ratio) {
            return Some(format!("has a ratio of {}; give it per unit, near 1", self.ratio));
        }
        let rating = self.rating_mw.filter(|rating| !(*rating > 0.0 && rating.is_finite()))?;
        Some(format!("has a rating of {rating} MW; give a positive one, or 0 for none"))
    }

    fn joins(&self, some: &[usize], others: &[usize]) -> bool {
        let runs = |from: &[usize], to: &[usize]| from.contains(&self.from) && to.contains(&self.to);
        runs(some, others) || runs(others, some)
    }
}

/// How a grid differs from its file.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Switching {
    /// By their places among the branches in service.
    pub opened: BTreeSet<usize>,
    /// By their places among the spare branches.
    pub closed: BTreeSet<usize>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Grid {
    base_mva: f64,
    buses: Vec<Bus>,
    branches: Vec<Branch>,
    #[serde(default, skip_serializing_if = "Equipment::is_empty")]
    equipment: Equipment,
}

impl Grid {
    pub fn new(base_mva: f64, buses: Vec<Bus>, branches: Vec<Branch>) -> Result<Self> {
        if !(1e-6..=MAX_MAGNITUDE).contains(&base_mva) {
            return Err(bad_input!("the base power is {base_mva} MVA; it must be positive, such as 10 or 100"));
        }
        if buses.len() > MAX_BUSES {
            return Err(bad_input!("the grid has {} buses; the limit is {MAX_BUSES}", buses.len()));
        }
        let grid = Self { base_mva, buses, branches, equipment: Equipment::default() };
        grid.check_buses()?;
        grid.check_branches()?;
        Ok(grid)
    }

    pub fn with_equipment(mut self, equipment: Equipment) -> Result<Self> {
        self.equipment = equipment;
        self.check_branches()?;
        self.equipment.check(self.buses.len())?;
        Ok(self)
    }

    /// With other figures or branches. Its equipment stays, and so each bus must keep its place.
    pub fn rebuilt(&self, buses: Vec<Bus>, branches: Vec<Branch>) -> Result<Self> {
        Self::new(self.base_mva, buses, branches)?.with_equipment(self.equipment.clone())
    }

    /// The network with these branches opened and closed. The branches that stay keep their order, and come first.
    pub fn switched(&self, switching: &Switching) -> Self {
        let staying = self.branches.iter().enumerate().filter(|(place, _)| !switching.opened.contains(place));
        let mut branches: Vec<Branch> = staying.map(|(_, branch)| branch.clone()).collect();
        let mut buses = self.buses.clone();
        for opened in switching.opened.iter().map(|&place| &self.branches[place]) {
            let own = self.equipment.branch_shunts.iter().filter(|own| opened.joins(&own.ends[..1], &own.ends[1..]));
            for shunt in own.flat_map(|own| &own.shunts) {
                buses[shunt.bus].add_shunt(-shunt.mw, -shunt.mvar);
            }
        }
        for spare in switching.closed.iter().map(|&place| &self.equipment.spare_branches[place]) {
            branches.push(spare.branch.clone());
            for shunt in &spare.shunts_on_closing {
                buses[shunt.bus].add_shunt(shunt.mw, shunt.mvar);
            }
        }
        Self { base_mva: self.base_mva, buses, branches, equipment: Equipment::default() }
    }

    /// What every cost depends on. Spare branches and taps count only where a site uses them, and are digested there.
    pub fn serialize_network<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut network = json!({"base_mva": self.base_mva, "buses": self.buses, "branches": self.branches});
        let Equipment { loads, plants, .. } = &self.equipment;
        if !loads.is_empty() || !plants.is_empty() {
            network["profiled"] = json!({"loads": loads, "plants": plants});
        }
        network.serialize(out)
    }

    fn check_buses(&self) -> Result<()> {
        let mut names = HashSet::new();
        for bus in &self.buses {
            let name = &bus.name;
            if !names.insert(name) {
                return Err(bad_input!("bus {name} is listed twice; give each bus its own number"));
            }
            if let Some(value) =
                out_of_range([bus.load_mw, bus.load_mvar, bus.fixed_mw, bus.fixed_mvar, bus.shunt_mw, bus.shunt_mvar])
            {
                return Err(bad_input!("bus {name} has a load or shunt of {value}; give it in MW and Mvar"));
            }
            if let Some(voltage) = bus.supply_pu.filter(|voltage| !(0.5..=1.5).contains(voltage)) {
                return Err(bad_input!("supply bus {name} holds {voltage} p.u.; give a voltage near 1"));
            }
        }
        if self.buses.iter().all(|bus| bus.supply_pu.is_none()) {
            return Err(bad_input!(
                "the grid has no supply point; make the substation a reference bus (type 3), or an ext_grid"
            ));
        }
        Ok(())
    }

    fn check_branches(&self) -> Result<()> {
        for branch in self.branches.iter().chain(self.equipment.spare_branches.iter().map(|spare| &spare.branch)) {
            if branch.from.max(branch.to) >= self.buses.len() {
                return Err(bad_input!("a branch ends at a bus that the grid does not have"));
            }
            if let Some(fault) = branch.fault() {
                return Err(bad_input!("branch {} {fault}", self.branch_name(branch)));
            }
        }
        Ok(())
    }

    pub fn base_mva(&self) -> f64 {
        self.base_mva
    }

    pub fn buses(&self) -> &[Bus] {
        &self.buses
    }

    pub fn branches(&self) -> &[Branch] {
        &self.branches
    }

    pub fn bus_named(&self, name: &str) -> Option<usize> {
        self.buses.iter().position(|bus| bus.name == name)
    }

    /// By its name, or else by its index in the file. `name:7` and `index:7` say which is meant.
    pub fn bus_meant(&self, given: &str) -> Option<usize> {
        let by_index = |text: &str| self.equipment.bus_indices.iter().position(|index| index.to_string() == text);
        (self.bus_named(given))
            .or_else(|| self.bus_named(given.strip_prefix("name:")?))
            .or_else(|| by_index(given.strip_prefix("index:").unwrap_or(given)))
    }

    /// Its index in the file, or else its name, which in a MATPOWER case is its number.
    pub fn bus_number(&self, bus: usize) -> String {
        self.equipment.bus_indices.get(bus).map_or_else(|| self.buses[bus].name.clone(), i64::to_string)
    }

    /// This bus, and then those that closed switches join to it.
    pub fn busbar(&self, bus: usize) -> Vec<usize> {
        let switches: Vec<&Branch> = self.branches.iter().filter(|branch| branch.is_switch()).collect();
        let mut joined = vec![bus];
        let mut next = 0;
        while let Some(&reached) = joined.get(next) {
            next += 1;
            for switch in switches.iter().filter(|switch| [switch.from, switch.to].contains(&reached)) {
                let other = switch.from + switch.to - reached;
                if !joined.contains(&other) {
                    joined.push(other);
                }
            }
        }
        joined
    }

    pub fn equipment(&self) -> &Equipment {
        &self.equipment
    }

    pub fn branches_between(&self, ends: [usize; 2]) -> Vec<usize> {
        self.places_between(self.branches.iter(), ends)
    }

    /// Whether the model of the branches around this one, a switch, holds only while it is closed.
    pub fn is_fused(&self, branch: usize) -> bool {
        self.equipment.fused_switches.iter().any(|&[one, other]| self.branches[branch].joins(&[one], &[other]))
    }

    pub fn spare_branches_between(&self, ends: [usize; 2]) -> Vec<usize> {
        self.places_between(self.equipment.spare_branches.iter().map(|spare| &spare.branch), ends)
    }

    /// Of the branches between these very buses, or failing that, between their two busbars.
    fn places_between<'a>(
        &self,
        branches: impl Iterator<Item = &'a Branch> + Clone,
        [one, other]: [usize; 2],
    ) -> Vec<usize> {
        let joining = |some: &[usize], others: &[usize]| -> Vec<usize> {
            let found = branches.clone().enumerate().filter(|(_, branch)| branch.joins(some, others));
            found.map(|(place, _)| place).collect()
        };
        let direct = joining(&[one], &[other]);
        if !direct.is_empty() {
            return direct;
        }
        let busbar = self.busbar(one);
        if busbar.contains(&other) { Vec::new() } else { joining(&busbar, &self.busbar(other)) }
    }

    pub fn branch_name(&self, branch: &Branch) -> String {
        format!("{}–{}", self.buses[branch.from].name, self.buses[branch.to].name)
    }

    pub fn load_mw(&self) -> f64 {
        let profiled = self.equipment.loads.iter().map(|load| load.mw);
        self.buses.iter().map(|bus| bus.load_mw).chain(profiled).map(|mw| mw.max(0.0)).sum()
    }
}

fn out_of_range<const N: usize>(values: [f64; N]) -> Option<f64> {
    values.into_iter().find(|value| !(-MAX_MAGNITUDE..=MAX_MAGNITUDE).contains(value))
}
