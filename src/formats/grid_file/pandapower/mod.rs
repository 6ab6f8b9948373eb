//! A pandapower net as `to_json` writes it: its buses, and what is connected to one of them.

mod branches;
mod frame;

use std::collections::{BTreeMap, HashMap};

use serde_json::Value;

use self::frame::{Element, Frame};
use super::{Import, NO_VOLTAGE_CONTROL, Origin, Plant};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::text::listed;

const MODELLED: [&str; 11] =
    ["bus", "load", "sgen", "gen", "storage", "shunt", "ward", "ext_grid", "line", "trafo", "switch"];
/// Tables that say nothing about flows.
const PASSED_OVER: [&str; 6] = ["measurement", "pwl_cost", "poly_cost", "group", "characteristic", "output_writer"];

struct Net<'a> {
    tables: &'a Value,
    base_mva: f64,
    buses: Vec<Bus>,
    nominal_kv: Vec<f64>,
    /// By pandapower's index; none for a bus that is out of service.
    places: HashMap<i64, Option<usize>>,
    branches: Vec<Branch>,
    origins: Vec<Origin>,
    plants: Vec<Plant>,
    /// By what is to be said of them, the elements that it is said of.
    warnings: BTreeMap<&'static str, Vec<String>>,
    notes: BTreeMap<&'static str, Vec<String>>,
    phase_shifters: Vec<String>,
}

pub fn parse(document: &Value) -> Result<Import> {
    let unpacked = document["_object"].as_str().and_then(|text| serde_json::from_str::<Value>(text).ok());
    let tables = unpacked.as_ref().or(document.get("_object")).unwrap_or(document);
    if tables["bus"]["_object"].is_null() {
        return Err(bad_input!("it is JSON, but not a pandapower net; save the net with pandapower.to_json"));
    }
    let base_mva = tables["sn_mva"].as_f64().unwrap_or(1.0);
    let mut net = Net {
        tables,
        base_mva,
        buses: Vec::new(),
        nominal_kv: Vec::new(),
        places: HashMap::new(),
        branches: Vec::new(),
        origins: Vec::new(),
        plants: Vec::new(),
        warnings: BTreeMap::new(),
        notes: BTreeMap::new(),
        phase_shifters: Vec::new(),
    };
    net.refuse_the_unknown()?;
    net.read_buses()?;
    for table in ["ext_grid", "load", "sgen", "gen", "storage", "shunt", "ward"] {
        for element in Frame::of(tables, table)?.elements() {
            match net.bus_of(element, "bus")?.filter(|_| element.flag("in_service", true)) {
                Some(bus) => net.connect(table, element, bus)?,
                None => net.note("Out of service", element),
            }
        }
    }
    net.read_branches()?;
    let sentences =
        |said: BTreeMap<&str, Vec<String>>| said.iter().map(|(what, of)| format!("{what}: {}.", listed(of))).collect();
    let import = Import {
        origins: net.origins,
        idle_reference: None,
        grid: Grid::new(base_mva, net.buses, net.branches)?,
        plants: net.plants,
        warnings: sentences(net.warnings),
        notes: sentences(net.notes),
        phase_shifters: net.phase_shifters,
    };
    import.without_dead_sections()
}

impl Net<'_> {
    fn warn(&mut self, what: &'static str, element: Element<'_>) {
        self.warnings.entry(what).or_default().push(element.to_string());
    }

    fn note(&mut self, what: &'static str, element: Element<'_>) {
        self.notes.entry(what).or_default().push(element.to_string());
    }

    fn refuse_the_unknown(&mut self) -> Result<()> {
        for (name, table) in self.tables.as_object().into_iter().flatten() {
            let is_data =
                name.starts_with("res_") || name.ends_with("geodata") || PASSED_OVER.iter().any(|it| name.contains(it));
            if is_data || MODELLED.contains(&name.as_str()) || table["_class"] != "DataFrame" {
                continue;
            }
            // Users keep tables of their own in a net. Only those with rows that are in service can carry power.
            let frame = Frame::of(self.tables, name).unwrap_or_default();
            let active: Vec<Element<'_>> = frame.elements().filter(|it| it.flag("in_service", false)).collect();
            if name == "controller" {
                active
                    .into_iter()
                    .for_each(|it| self.warn("Controllers are not run; taps and outputs stay as saved", it));
            } else if !active.is_empty() {
                return Err(bad_input!(
                    "these elements cannot be modelled: {}; replace them with lines, two-winding transformers and loads, \
                     or take them out of service",
                    listed(active)
                ));
            }
        }
        Ok(())
    }

    fn read_buses(&mut self) -> Result<()> {
        let (frame, mut uses) = (Frame::of(self.tables, "bus")?, HashMap::new());
        let name_of = |bus: Element<'_>| bus.name().unwrap_or(bus.index.to_string());
        frame.elements().for_each(|bus| *uses.entry(name_of(bus)).or_insert(0) += 1);
        for bus in frame.elements() {
            self.places.insert(bus.index, bus.flag("in_service", true).then_some(self.buses.len()));
            if !bus.flag("in_service", true) {
                self.note("Out of service", bus);
                continue;
            }
            let name =
                if uses[&name_of(bus)] == 1 { name_of(bus) } else { format!("{} ({})", name_of(bus), bus.index) };
            self.nominal_kv.push(bus.positive("vn_kv")?);
            self.buses.push(Bus { name, ..Bus::default() });
        }
        Ok(())
    }

    /// None if that bus is out of service.
    fn bus_of(&self, element: Element<'_>, column: &str) -> Result<Option<usize>> {
        let index = element.number(column)?;
        self.places
            .get(&(index as i64))
            .copied()
            .ok_or_else(|| element.fault(format!("{column} is {index}, and there is no such bus")))
    }

    fn connect(&mut self, table: &str, element: Element<'_>, bus: usize) -> Result<()> {
        let scaling = element.or("scaling", 1.0)?;
        let power = || Ok::<_, crate::Error>((scaling * element.number("p_mw")?, scaling * element.or("q_mvar", 0.0)?));
        match table {
            _ if table == "ext_grid" || element.flag("slack", false) => {
                self.buses[bus].supply_pu = Some(element.or("vm_pu", 1.0)?)
            }
            "load" => {
                let (mw, mvar) = power()?;
                self.buses[bus].load_mw += mw;
                self.buses[bus].load_mvar += mvar;
                let shares =
                    ["z", "i", "z_p", "i_p", "z_q", "i_q"].map(|it| element.or(&format!("const_{it}_percent"), 0.0));
                if shares.iter().any(|share| *share != Ok(0.0)) {
                    self.warn("Taken at constant power, whatever the voltage", element);
                }
            }
            "sgen" | "gen" => {
                let (output_mw, output_mvar) = power()?;
                let capacity_mw = output_mw.max(element.number("p_mw")?).max(element.or("sn_mva", 0.0)?);
                self.plants.push(Plant { bus, output_mw, output_mvar, capacity_mw, kind: element.text("type").into() });
                if table == "gen" {
                    self.warn(NO_VOLTAGE_CONTROL, element);
                }
            }
            "storage" => {
                let (mw, mvar) = power()?;
                self.buses[bus].fixed_mw += mw;
                self.buses[bus].fixed_mvar += mvar;
                self.warn(
                    "Held at the saved power; to have it planned, add a [[storage]] and take it out of service",
                    element,
                );
            }
            "ward" => {
                self.buses[bus].fixed_mw += element.or("ps_mw", 0.0)?;
                self.buses[bus].fixed_mvar += element.or("qs_mvar", 0.0)?;
                self.buses[bus].add_shunt(element.or("pz_mw", 0.0)?, element.or("qz_mvar", 0.0)?);
            }
            _ if element.flag("step_dependency_table", false) => {
                return Err(element.fault("its steps follow a table; give p_mw and q_mvar"));
            }
            _ => {
                let size = element.or("step", 1.0)?
                    * (self.nominal_kv[bus] / element.or("vn_kv", self.nominal_kv[bus])?).powi(2);
                self.buses[bus].add_shunt(size * element.or("p_mw", 0.0)?, size * element.or("q_mvar", 0.0)?);
            }
        }
        Ok(())
    }
}
