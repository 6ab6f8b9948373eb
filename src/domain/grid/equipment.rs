//! What a grid file knows beyond the network as it is switched and loaded.

use serde::{Deserialize, Serialize};

use super::{Branch, out_of_range};
use crate::domain::error::{Result, bad_input};

/// Buses are given by their place in the grid.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Equipment {
    /// Out of service, until a condition closes one.
    pub spare_branches: Vec<SpareBranch>,
    pub transformers: Vec<Transformer>,
    /// By bus: its index in the file. Empty unless the file gives one beside the name.
    pub bus_indices: Vec<i64>,
    /// These and the plants follow series of their own, and so are not part of their buses' figures.
    pub loads: Vec<ProfiledLoad>,
    pub plants: Vec<ProfiledPlant>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SpareBranch {
    pub branch: Branch,
    /// What closing it adds to the buses' shunts. While it is open at one end, the other feeds all its charging.
    pub shunts_on_closing: Vec<Shunt>,
}

/// Drawn at nominal voltage.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Shunt {
    pub bus: usize,
    pub mw: f64,
    pub mvar: f64,
}

/// One that is in service. Of parallel ones, which move together, the first stands for all.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Transformer {
    /// Such as `trafo:0`.
    pub name: String,
    /// The ends of its branch.
    pub high_bus: usize,
    pub low_bus: usize,
    /// For each tap position, the no-load voltage at the low side over that at the file's position. In rising order,
    /// and empty without a tap changer.
    pub tap_factors: Vec<f64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ProfiledLoad {
    /// Such as `load:12`.
    pub name: String,
    pub bus: usize,
    /// At a factor of 1.
    pub mw: f64,
    pub mvar: f64,
    pub profile: String,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ProfiledPlant {
    /// Such as `sgen:3`.
    pub name: String,
    pub bus: usize,
    /// At a factor of 1, and above zero.
    pub mw: f64,
    pub mvar: f64,
    pub profile: String,
}

impl Transformer {
    pub fn joins(&self, one: usize, other: usize) -> bool {
        [[one, other], [other, one]].contains(&[self.high_bus, self.low_bus])
    }

    /// The tap factors as either end sees them while it is fed from the other.
    pub fn tap_factors_at(&self, bus: usize) -> Vec<f64> {
        if bus == self.low_bus {
            return self.tap_factors.clone();
        }
        self.tap_factors.iter().rev().map(|factor| factor.recip()).collect()
    }
}

impl Equipment {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub(super) fn check(&self, bus_count: usize) -> Result<()> {
        if self.buses().any(|bus| bus >= bus_count) || ![0, bus_count].contains(&self.bus_indices.len()) {
            return Err(bad_input!("some equipment is at a bus that the grid does not have"));
        }
        let loads = self.loads.iter().filter(|load| out_of_range([load.mw, load.mvar]).is_some());
        let plants =
            self.plants.iter().filter(|plant| plant.mw <= 0.0 || out_of_range([plant.mw, plant.mvar]).is_some());
        if let Some(name) = loads.map(|load| &load.name).chain(plants.map(|plant| &plant.name)).next() {
            return Err(bad_input!("{name} has a power that it cannot have; give it in MW and Mvar"));
        }
        let is_plausible =
            |factors: &[f64]| factors.is_sorted() && factors.iter().all(|tap| (0.25..=4.0).contains(tap));
        match self.transformers.iter().find(|unit| !is_plausible(&unit.tap_factors)) {
            Some(unit) => {
                Err(bad_input!("the taps of {} more than quadruple the voltage; check their step", unit.name))
            }
            None => Ok(()),
        }
    }

    /// Every bus that it points to.
    fn buses(&self) -> impl Iterator<Item = usize> {
        let of_spares = self.spare_branches.iter().flat_map(|spare| &spare.shunts_on_closing).map(|shunt| shunt.bus);
        let of_transformers = self.transformers.iter().flat_map(|unit| [unit.high_bus, unit.low_bus]);
        let of_loads = self.loads.iter().map(|load| load.bus);
        of_spares.chain(of_transformers).chain(of_loads).chain(self.plants.iter().map(|plant| plant.bus))
    }
}
