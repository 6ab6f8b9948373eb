//! A pandapower net as `to_json` writes it, read by the rules of pandapower's own power flow.

mod branches;
mod frame;
mod injections;
pub mod json;
mod line;
mod options;
mod pi_model;
mod storage;
mod taps;
mod transformer;
mod treatments;

use std::collections::HashMap;

use serde_json::Value;

use self::frame::{Element, Frame};
use self::options::Options;
use self::treatments::{Treated, Treatment};
use super::bus_names::IndexedBus;
use super::spares::Spares;
use super::{Format, Import, NetFacts, NetStorage, Origin, Plant};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Bus, Equipment, Grid};
use crate::domain::text::listed;

const TOPOLOGY: [&str; 4] = ["bus", "line", "trafo", "switch"];
/// pandapower's own tables of equipment that cannot be modelled.
const REFUSED: &str =
    "trafo3w impedance xward dcline svc ssc tcsc vsc vsc_stacked vsc_bipolar bus_dc line_dc load_dc source_dc";
/// Tables that say nothing about flows.
const PASSED_OVER: [&str; 6] = ["measurement", "pwl_cost", "poly_cost", "group", "characteristic", "output_writer"];

/// A row of the bus table.
#[derive(Clone, Copy)]
struct ListedBus {
    index: i64,
    /// In the grid; none if it is out of service.
    place: Option<usize>,
    /// May be 0 if it is out of service.
    nominal_kv: f64,
}

/// A net as far as it has been read.
struct Net<'a> {
    tables: &'a Value,
    options: Options,
    /// Where loads and static generators name their profiles, if the site wants them.
    profile_column: Option<&'a str>,
    buses: Vec<Bus>,
    by_index: HashMap<i64, ListedBus>,
    indexed_buses: Vec<IndexedBus>,
    branches: Vec<Branch>,
    origins: Vec<Origin>,
    /// By its ends, the place of the first line or transformer.
    first_between: HashMap<[usize; 2], usize>,
    spares: Spares,
    /// But for its spare branches.
    equipment: Equipment,
    plants: Vec<Plant>,
    storages: Vec<NetStorage>,
    facts: NetFacts,
    warnings: Treated,
    notes: Treated,
    phase_shifters: Vec<String>,
}

pub fn parse(document: &Value, profile_column: Option<&str>) -> Result<Import> {
    // Versions differ in whether the tables are at the top, in `_object`, or in a string there.
    let unpacked = document["_object"].as_str().and_then(|text| json::parse::<Value>(text).ok());
    let tables = unpacked.as_ref().or(document.get("_object")).unwrap_or(document);
    if tables["bus"]["_object"].is_null() {
        return Err(bad_input!("it is JSON, but not a pandapower net; save the net with pandapower.to_json"));
    }
    let mut net = Net::new(tables, profile_column)?;
    net.check_other_tables()?;
    net.read_buses()?;
    net.read_injections()?;
    net.read_branches()?;
    net.finish()?.without_dead_sections()
}

impl<'a> Net<'a> {
    fn new(tables: &'a Value, profile_column: Option<&'a str>) -> Result<Self> {
        let options = Options::of(tables)?;
        let mut warnings = Treated::default();
        for option in &options.not_followed {
            warnings.add(Treatment::OptionNotFollowed, option);
        }
        Ok(Self {
            tables,
            options,
            profile_column,
            buses: Vec::new(),
            by_index: HashMap::new(),
            indexed_buses: Vec::new(),
            branches: Vec::new(),
            origins: Vec::new(),
            first_between: HashMap::new(),
            spares: Spares::default(),
            equipment: Equipment::default(),
            plants: Vec::new(),
            storages: Vec::new(),
            facts: NetFacts::default(),
            warnings,
            notes: Treated::default(),
            phase_shifters: Vec::new(),
        })
    }

    fn finish(self) -> Result<Import> {
        let equipment =
            Equipment { spare_branches: self.spares.branches, ratings_are_currents: true, ..self.equipment };
        let grid = Grid::new(self.options.base_mva, self.buses, self.branches)?.with_equipment(equipment)?;
        let mut import = Import {
            origins: self.origins,
            indexed_buses: self.indexed_buses,
            plants: self.plants,
            storages: self.storages,
            facts: self.facts,
            notes: self.notes.remarks().into_iter().map(|note| note.sentence).collect(),
            phase_shifters: self.phase_shifters,
            ..Import::of(grid, Format::Pandapower)
        };
        for remark in self.warnings.remarks() {
            import.add_remark(remark);
        }
        Ok(import)
    }

    /// Refuses what is in service in a table that is not read, as it may carry power.
    fn check_other_tables(&mut self) -> Result<()> {
        for (name, table) in self.tables.as_object().into_iter().flatten() {
            if table["_class"] != "DataFrame" || is_read_or_passed_over(name) {
                continue;
            }
            // Users keep tables of their own in a net. Only those with rows that are in service can carry power.
            let is_equipment = REFUSED.split_whitespace().any(|refused| refused == name);
            let frame = Frame::of(self.tables, name);
            let frame = if is_equipment { frame? } else { frame.unwrap_or_default() };
            let active: Vec<Element<'_>> =
                frame.elements().filter(|row| row.flag("in_service", is_equipment)).collect();
            if name == "controller" {
                for controller in active {
                    self.warnings.add(Treatment::ControllerNotRun, controller);
                }
            } else if !active.is_empty() {
                return Err(bad_input!(
                    "these elements cannot be modelled: {}; replace them with lines, two-winding transformers and \
                     loads, or take them out of service",
                    listed(active)
                ));
            }
        }
        Ok(())
    }

    /// A bus without a name is called by its index, and one that shares its name by both.
    fn read_buses(&mut self) -> Result<()> {
        let frame = Frame::of(self.tables, "bus")?;
        let name_of = |bus: Element<'_>| bus.name().unwrap_or(bus.index.to_string());
        let mut name_counts = HashMap::new();
        for bus in frame.elements() {
            *name_counts.entry(name_of(bus)).or_insert(0) += 1;
        }
        for bus in frame.elements() {
            let index = bus.index;
            let name =
                if name_counts[&name_of(bus)] == 1 { name_of(bus) } else { format!("{} ({index})", name_of(bus)) };
            self.indexed_buses.push(IndexedBus { index, name: name.clone() });
            let listed = if bus.flag("in_service", true) {
                self.buses.push(Bus { name, ..Bus::default() });
                self.equipment.bus_indices.push(index);
                self.note_voltage_limits(bus);
                ListedBus { index, place: Some(self.buses.len() - 1), nominal_kv: bus.positive("vn_kv")? }
            } else {
                self.notes.add(Treatment::OutOfService, bus);
                ListedBus { index, place: None, nominal_kv: bus.positive("vn_kv").unwrap_or(0.0) }
            };
            if self.by_index.insert(index, listed).is_some() {
                return Err(bus.fault("an earlier bus has the same index; give each its own"));
            }
        }
        Ok(())
    }

    /// Nets give 0 and 2 p.u. where they mean no limit.
    fn note_voltage_limits(&mut self, bus: Element<'_>) {
        let limit = |column: &str| bus.optional(column).ok().flatten().filter(|pu| (0.5..=1.5).contains(pu));
        let NetFacts { v_min_pu, v_max_pu, .. } = &mut self.facts;
        *v_min_pu = v_min_pu.iter().copied().chain(limit("min_vm_pu")).reduce(f64::max);
        *v_max_pu = v_max_pu.iter().copied().chain(limit("max_vm_pu")).reduce(f64::min);
    }

    fn bus_of(&self, element: Element<'_>, column: &str) -> Result<ListedBus> {
        let index = element.number(column)?;
        let listed = self.by_index.get(&(index as i64)).filter(|_| index.fract() == 0.0);
        listed.copied().ok_or_else(|| element.fault(format!("{column} is {index}, and there is no such bus")))
    }
}

fn is_read_or_passed_over(table: &str) -> bool {
    let is_read = TOPOLOGY.contains(&table) || injections::TABLES.contains(&table);
    let holds_results = table.starts_with("res_");
    is_read || holds_results || table.ends_with("geodata") || PASSED_OVER.iter().any(|word| table.contains(word))
}
