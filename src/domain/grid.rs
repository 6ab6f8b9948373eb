//! A balanced electrical network, whatever file it came from.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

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
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Branch {
    pub from: usize,
    pub to: usize,
    pub r_pu: f64,
    pub x_pu: f64,
    pub charging_pu: f64,
    pub ratio: f64,
    pub rating_mw: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Grid {
    base_mva: f64,
    buses: Vec<Bus>,
    branches: Vec<Branch>,
}

impl Grid {
    pub fn new(base_mva: f64, buses: Vec<Bus>, branches: Vec<Branch>) -> Result<Self> {
        if !(1e-6..=MAX_MAGNITUDE).contains(&base_mva) {
            return Err(bad_input!("the base power is {base_mva} MVA; it must be positive, such as 10 or 100"));
        }
        if buses.len() > MAX_BUSES {
            return Err(bad_input!("the grid has {} buses; the limit is {MAX_BUSES}", buses.len()));
        }
        let grid = Self { base_mva, buses, branches };
        grid.check_buses()?;
        grid.check_branches()?;
        Ok(grid)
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
        for branch in &self.branches {
            if branch.from.max(branch.to) >= self.buses.len() {
                return Err(bad_input!("a branch ends at a bus that the grid does not have"));
            }
            let name = self.branch_name(branch);
            if let Some(value) = out_of_range([branch.r_pu, branch.x_pu, branch.charging_pu]) {
                return Err(bad_input!("branch {name} has an impedance or charging of {value}; give it per unit"));
            }
            if !(0.5..=2.0).contains(&branch.ratio) {
                return Err(bad_input!("branch {name} has a ratio of {}; give it per unit, near 1", branch.ratio));
            }
            if let Some(rating) = branch.rating_mw.filter(|rating| !(*rating > 0.0 && rating.is_finite())) {
                return Err(bad_input!(
                    "branch {name} has a rating of {rating} MW; give a positive one, or 0 for none"
                ));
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

    pub fn branch_name(&self, branch: &Branch) -> String {
        format!("{}–{}", self.buses[branch.from].name, self.buses[branch.to].name)
    }

    pub fn load_mw(&self) -> f64 {
        self.buses.iter().map(|bus| bus.load_mw.max(0.0)).sum()
    }
}

fn out_of_range<const N: usize>(values: [f64; N]) -> Option<f64> {
    values.into_iter().find(|value| !(-MAX_MAGNITUDE..=MAX_MAGNITUDE).contains(value))
}
