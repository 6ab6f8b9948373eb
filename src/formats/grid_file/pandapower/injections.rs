//! What is connected to a single bus of a pandapower net: supplies, loads, plants, storages and shunts.
//!
//! ```text
//! load, plant, storage   P + jQ = scaling · (p_mw + j·q_mvar), summed over the phases if it is asymmetric
//! motor                  P = scaling · pn_mech_mw · loading / efficiency,   Q = |P| · tan φ
//! shunt                  draws  step · (p_mw + j·q_mvar) · (U_bus / U_rated)²  at the bus's nominal voltage
//! ward                   draws  ps_mw + j·qs_mvar, beside the shunt  pz_mw + j·qz_mvar
//! ```
//!
//! A site's load factor scales the loads and motors, but for the loads that follow a profile. What wards and shunts
//! draw is fixed.

use super::frame::{Element, Frame};
use super::treatments::Treatment;
use super::{Net, storage};
use crate::domain::error::Result;
use crate::domain::grid::{ProfiledLoad, ProfiledPlant};
use crate::formats::grid_file::fusing::is_same_voltage;
use crate::formats::grid_file::{NetStorage, Plant};

pub const TABLES: [&str; 10] =
    ["ext_grid", "load", "sgen", "gen", "storage", "shunt", "ward", "motor", "asymmetric_load", "asymmetric_sgen"];

struct Power {
    mw: f64,
    mvar: f64,
}

impl Power {
    fn scaled(self, element: Element<'_>) -> Result<Self> {
        let scaling = element.or("scaling", 1.0)?;
        Ok(Self { mw: scaling * self.mw, mvar: scaling * self.mvar })
    }
}

fn nominal_power(element: Element<'_>) -> Result<Power> {
    Ok(Power { mw: element.number("p_mw")?, mvar: element.or("q_mvar", 0.0)? })
}

fn motor_power(motor: Element<'_>) -> Result<Power> {
    let mw =
        motor.number("pn_mech_mw")? * motor.or("loading_percent", 100.0)? / motor.positive("efficiency_percent")?;
    let cos_phi = motor.positive("cos_phi")?;
    if cos_phi > 1.0 {
        return Err(motor.fault(format!("cos_phi is {cos_phi}; give at most 1")));
    }
    Ok(Power { mw, mvar: mw.abs() * cos_phi.acos().tan() })
}

/// Whether some share of a load is a constant impedance or a constant current.
fn depends_on_voltage(load: Element<'_>) -> bool {
    let share_percent = |kind: &str| load.or(&format!("const_{kind}_percent"), 0.0);
    ["z", "i", "z_p", "i_p", "z_q", "i_q"].into_iter().any(|kind| share_percent(kind) != Ok(0.0))
}

fn within_limits(plant: Element<'_>, column: &str, value: f64) -> Result<f64> {
    let least = plant.or(&format!("min_{column}"), f64::NEG_INFINITY)?;
    let greatest = plant.or(&format!("max_{column}"), f64::INFINITY)?;
    Ok(value.max(least).min(greatest))
}

impl Net<'_> {
    pub(super) fn read_injections(&mut self) -> Result<()> {
        for table in TABLES {
            for element in Frame::of(self.tables, table)?.elements() {
                match self.bus_of(element, "bus")?.place.filter(|_| element.flag("in_service", true)) {
                    Some(bus) => self.connect(table, element, bus)?,
                    None => self.notes.add(Treatment::OutOfService, element),
                }
            }
        }
        Ok(())
    }

    fn connect(&mut self, table: &str, element: Element<'_>, bus: usize) -> Result<()> {
        match table {
            "ext_grid" => self.hold_voltage(element, bus)?,
            "gen" if element.flag("slack", false) => self.hold_voltage(element, bus)?,
            "load" => {
                let Power { mw, mvar } = nominal_power(element)?.scaled(element)?;
                match self.profile_of(element) {
                    Some(profile) => {
                        self.equipment.loads.push(ProfiledLoad { name: element.id(), bus, mw, mvar, profile })
                    }
                    None => self.add_load(bus, Power { mw, mvar }),
                }
                if self.options.loads_follow_voltage && depends_on_voltage(element) {
                    self.warnings.add(Treatment::ConstantPower, element);
                }
            }
            "motor" => self.add_load(bus, motor_power(element)?.scaled(element)?),
            "asymmetric_load" => {
                let power = self.balanced_power(element)?;
                self.add_load(bus, power.scaled(element)?);
            }
            "asymmetric_sgen" => {
                let power = self.balanced_power(element)?;
                self.add_plant(element, bus, power)?;
            }
            "sgen" => {
                let power = self.plant_power(element)?;
                match self.profile_of(element) {
                    Some(profile) => self.add_profiled_plant(element, bus, power, profile)?,
                    None => self.add_plant(element, bus, power)?,
                }
            }
            "gen" => {
                let power = self.plant_power(element)?;
                self.add_plant(element, bus, power)?;
                self.warnings.add(Treatment::NoVoltageControl, element);
            }
            "storage" => {
                let drawn = nominal_power(element)?.scaled(element)?;
                self.storages.push(NetStorage {
                    bus,
                    drawn_mw: drawn.mw,
                    drawn_mvar: drawn.mvar,
                    name: element.id(),
                    label: element.to_string(),
                    owned: storage::owned(element, &self.buses[bus].name),
                });
                self.warnings.add(Treatment::HeldStorage, element);
            }
            "ward" => {
                self.add_fixed(bus, Power { mw: element.or("ps_mw", 0.0)?, mvar: element.or("qs_mvar", 0.0)? });
                self.buses[bus].add_shunt(element.or("pz_mw", 0.0)?, element.or("qz_mvar", 0.0)?);
            }
            _ => self.add_shunt(element, bus)?,
        }
        Ok(())
    }

    fn hold_voltage(&mut self, supply: Element<'_>, bus: usize) -> Result<()> {
        let held_pu = supply.or("vm_pu", 1.0)?;
        match self.buses[bus].supply_pu.replace(held_pu) {
            Some(other_pu) if !is_same_voltage(other_pu, held_pu) => Err(supply.fault(format!(
                "vm_pu is {held_pu}, but another supply holds its bus at {other_pu}; give them one voltage"
            ))),
            _ => Ok(()),
        }
    }

    fn balanced_power(&mut self, element: Element<'_>) -> Result<Power> {
        self.warnings.add(Treatment::SumOfPhases, element);
        let mut sum = Power { mw: 0.0, mvar: 0.0 };
        for phase in ["a", "b", "c"] {
            sum.mw += element.number(&format!("p_{phase}_mw"))?;
            sum.mvar += element.or(&format!("q_{phase}_mvar"), 0.0)?;
        }
        Ok(sum)
    }

    /// Before its scaling.
    fn plant_power(&mut self, plant: Element<'_>) -> Result<Power> {
        let mut power = nominal_power(plant)?;
        if self.options.enforces_mw_limits {
            power.mw = within_limits(plant, "p_mw", power.mw)?;
        }
        if self.options.enforces_mvar_limits {
            power.mvar = within_limits(plant, "q_mvar", power.mvar)?;
            if plant.flag("reactive_capability_curve", false) {
                self.warnings.add(Treatment::CurveNotApplied, plant);
            }
        }
        Ok(power)
    }

    /// Notes as well which other columns could have held one.
    fn profile_of(&mut self, element: Element<'_>) -> Option<String> {
        for column in element.columns_with_text() {
            if !self.facts.text_columns.contains(column) {
                self.facts.text_columns.insert(column.clone());
            }
        }
        element.label(self.profile_column?)
    }

    /// One without any power is left out.
    fn add_profiled_plant(&mut self, plant: Element<'_>, bus: usize, nominal: Power, profile: String) -> Result<()> {
        let Power { mw, mvar } = nominal.scaled(plant)?;
        if mw > 0.0 {
            self.equipment.plants.push(ProfiledPlant { name: plant.id(), bus, mw, mvar, profile });
        } else if mw != 0.0 || mvar != 0.0 {
            return Err(plant.fault(format!(
                "it follows a profile, but gives {mw} MW; give it a positive p_mw, or leave its profile blank"
            )));
        }
        Ok(())
    }

    fn add_load(&mut self, bus: usize, power: Power) {
        self.buses[bus].load_mw += power.mw;
        self.buses[bus].load_mvar += power.mvar;
    }

    fn add_fixed(&mut self, bus: usize, power: Power) {
        self.buses[bus].fixed_mw += power.mw;
        self.buses[bus].fixed_mvar += power.mvar;
    }

    fn add_plant(&mut self, plant: Element<'_>, bus: usize, nominal: Power) -> Result<()> {
        let rated_mw = nominal.mw.max(plant.or("sn_mva", 0.0)?);
        let output = nominal.scaled(plant)?;
        self.plants.push(Plant {
            bus,
            output_mw: output.mw,
            output_mvar: output.mvar,
            capacity_mw: output.mw.max(rated_mw),
            kind: plant.text("type").into(),
        });
        Ok(())
    }

    fn add_shunt(&mut self, shunt: Element<'_>, bus: usize) -> Result<()> {
        if shunt.flag("step_dependency_table", false) {
            return Err(shunt.fault("its steps follow a table; give p_mw and q_mvar"));
        }
        let bus_kv = self.bus_of(shunt, "bus")?.nominal_kv;
        let size = shunt.or("step", 1.0)? * (bus_kv / shunt.or("vn_kv", bus_kv)?).powi(2);
        self.buses[bus].add_shunt(size * shunt.or("p_mw", 0.0)?, size * shunt.or("q_mvar", 0.0)?);
        Ok(())
    }
}
