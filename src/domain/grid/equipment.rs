//! What a grid file knows beyond the network as it is switched and loaded.

use serde::{Deserialize, Serialize};

use super::{Branch, out_of_range};
use crate::domain::error::{Result, bad_input};
use crate::domain::text::quoted;

/// With its longest suffix, a profile is then as long as any series' name may be.
const MAX_PROFILE_BYTES: usize = 94;

/// Buses are given by their place in the grid.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Equipment {
    /// Out of service, until a condition closes one.
    pub spare_branches: Vec<SpareBranch>,
    pub branch_shunts: Vec<BranchShunts>,
    pub transformers: Vec<Transformer>,
    /// The ends of closed switches that cannot be opened, as branches on both sides of them have been made one.
    pub fused_switches: Vec<[usize; 2]>,
    /// Each rating is a current, given as MVA at nominal voltage.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub ratings_are_currents: bool,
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

/// What a branch in service has added to the buses' shunts, such as a transformer's core. It goes when that is opened.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BranchShunts {
    pub ends: [usize; 2],
    pub shunts: Vec<Shunt>,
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

impl SpareBranch {
    /// Whether it could be put into service as it is.
    pub fn is_sound(&self) -> bool {
        self.branch.from != self.branch.to
            && self.branch.fault().is_none()
            && self.shunts_on_closing.iter().all(Shunt::is_sound)
    }

    fn moved(&self, new_places: &[Option<usize>]) -> Option<Self> {
        let (from, to) = new_places[self.branch.from].zip(new_places[self.branch.to])?;
        let shunts_on_closing = Shunt::all_moved(&self.shunts_on_closing, new_places);
        Some(Self { branch: Branch { from, to, ..self.branch.clone() }, shunts_on_closing })
    }
}

impl Shunt {
    fn all_moved(shunts: &[Self], new_places: &[Option<usize>]) -> Vec<Self> {
        shunts.iter().filter_map(|shunt| Some(Self { bus: new_places[shunt.bus]?, ..*shunt })).collect()
    }

    fn is_sound(&self) -> bool {
        out_of_range([self.mw, self.mvar]).is_none()
    }
}

impl Transformer {
    pub fn are_plausible(tap_factors: &[f64]) -> bool {
        tap_factors.is_sorted() && tap_factors.iter().all(|tap| (0.25..=4.0).contains(tap))
    }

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

    /// What is left where each bus takes its new place, or is left out.
    pub fn moved(&self, new_places: &[Option<usize>]) -> Self {
        let transformer = |unit: &Transformer| {
            let (high_bus, low_bus) = new_places[unit.high_bus].zip(new_places[unit.low_bus])?;
            Some(Transformer { high_bus, low_bus, ..unit.clone() })
        };
        let load = |load: &ProfiledLoad| Some(ProfiledLoad { bus: new_places[load.bus]?, ..load.clone() });
        let plant = |plant: &ProfiledPlant| Some(ProfiledPlant { bus: new_places[plant.bus]?, ..plant.clone() });
        let pair = |&[one, other]: &[usize; 2]| Some([new_places[one]?, new_places[other]?]);
        let of_branch = |own: &BranchShunts| {
            Some(BranchShunts { ends: pair(&own.ends)?, shunts: Shunt::all_moved(&own.shunts, new_places) })
        };
        Self {
            fused_switches: self.fused_switches.iter().filter_map(pair).collect(),
            branch_shunts: self.branch_shunts.iter().filter_map(of_branch).collect(),
            ratings_are_currents: self.ratings_are_currents,
            spare_branches: self.spare_branches.iter().filter_map(|spare| spare.moved(new_places)).collect(),
            transformers: self.transformers.iter().filter_map(transformer).collect(),
            bus_indices: self
                .bus_indices
                .iter()
                .zip(new_places)
                .filter_map(|(&index, new)| new.and(Some(index)))
                .collect(),
            loads: self.loads.iter().filter_map(load).collect(),
            plants: self.plants.iter().filter_map(plant).collect(),
        }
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
        self.check_profile_names()?;
        if !self.shunts().all(Shunt::is_sound) {
            return Err(bad_input!("a branch has a shunt that it cannot have; give it in MW and Mvar"));
        }
        match self.transformers.iter().find(|unit| !Transformer::are_plausible(&unit.tap_factors)) {
            Some(unit) => {
                Err(bad_input!("the taps of {} more than quadruple the voltage; check their step", unit.name))
            }
            None => Ok(()),
        }
    }

    fn check_profile_names(&self) -> Result<()> {
        let of_loads = self.loads.iter().map(|load| [&load.name, &load.profile]);
        for [name, profile] in of_loads.chain(self.plants.iter().map(|plant| [&plant.name, &plant.profile])) {
            if !(1..=MAX_PROFILE_BYTES).contains(&profile.len()) || profile.chars().any(char::is_control) {
                let profile = quoted(profile);
                return Err(bad_input!(
                    "{name} has the profile {profile}; give 1 to {MAX_PROFILE_BYTES} bytes of text"
                ));
            }
        }
        Ok(())
    }

    fn shunts(&self) -> impl Iterator<Item = &Shunt> {
        let of_spares = self.spare_branches.iter().flat_map(|spare| &spare.shunts_on_closing);
        of_spares.chain(self.branch_shunts.iter().flat_map(|own| &own.shunts))
    }

    /// Every bus that it points to.
    fn buses(&self) -> impl Iterator<Item = usize> {
        let of_shunts = self.shunts().map(|shunt| shunt.bus).chain(self.branch_shunts.iter().flat_map(|own| own.ends));
        let of_transformers = self.transformers.iter().flat_map(|unit| [unit.high_bus, unit.low_bus]);
        let of_loads = self.loads.iter().map(|load| load.bus);
        let of_plants = self.plants.iter().map(|plant| plant.bus);
        let of_switches = self.fused_switches.iter().flatten().copied();
        of_shunts.chain(of_transformers).chain(of_switches).chain(of_loads).chain(of_plants)
    }
}
