//! A pandapower net as `to_json` writes it, read by the rules of pandapower's own power flow.

mod branches;
mod frame;
mod injections;
pub mod json;
mod options;
mod transformer;

use std::collections::{BTreeMap, HashMap};

use serde_json::Value;

use self::frame::{Element, Frame};
use self::options::Options;
use super::bus_names::IndexedBus;
use super::{Import, Origin, Plant};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Bus, Grid};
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

/// By what is to be said of them, the elements that it is said of.
type Remarks = BTreeMap<&'static str, Vec<String>>;

struct Net<'a> {
    tables: &'a Value,
    options: Options,
    buses: Vec<Bus>,
    by_index: HashMap<i64, ListedBus>,
    indexed_buses: Vec<IndexedBus>,
    branches: Vec<Branch>,
    origins: Vec<Origin>,
    /// By its ends, the place of the first line or transformer.
    first_between: HashMap<[usize; 2], usize>,
    plants: Vec<Plant>,
    warnings: Remarks,
    notes: Remarks,
    phase_shifters: Vec<String>,
}

pub fn parse(document: &Value) -> Result<Import> {
    let unpacked = document["_object"].as_str().and_then(|text| json::parse::<Value>(text).ok());
    let tables = unpacked.as_ref().or(document.get("_object")).unwrap_or(document);
    if tables["bus"]["_object"].is_null() {
        return Err(bad_input!("it is JSON, but not a pandapower net; save the net with pandapower.to_json"));
    }
    let mut net = Net::new(tables)?;
    net.refuse_the_unknown()?;
    net.read_buses()?;
    net.read_injections()?;
    net.read_branches()?;
    let import = Import {
        origins: net.origins,
        indexed_buses: net.indexed_buses,
        plants: net.plants,
        warnings: sentences(&net.warnings),
        notes: sentences(&net.notes),
        phase_shifters: net.phase_shifters,
        ..Import::of(Grid::new(net.options.base_mva, net.buses, net.branches)?)
    };
    import.without_dead_sections()
}

fn sentences(remarks: &Remarks) -> Vec<String> {
    remarks.iter().map(|(what, elements)| format!("{what}: {}.", listed(elements))).collect()
}

impl<'a> Net<'a> {
    fn new(tables: &'a Value) -> Result<Self> {
        let options = Options::of(tables)?;
        let mut warnings = Remarks::new();
        if !options.not_followed.is_empty() {
            warnings.insert("These options in user_pf_options are not followed", options.not_followed.clone());
        }
        Ok(Self {
            tables,
            options,
            buses: Vec::new(),
            by_index: HashMap::new(),
            indexed_buses: Vec::new(),
            branches: Vec::new(),
            origins: Vec::new(),
            first_between: HashMap::new(),
            plants: Vec::new(),
            warnings,
            notes: Remarks::new(),
            phase_shifters: Vec::new(),
        })
    }

    fn warn(&mut self, what: &'static str, element: Element<'_>) {
        self.warnings.entry(what).or_default().push(element.to_string());
    }

    fn note(&mut self, what: &'static str, element: Element<'_>) {
        self.notes.entry(what).or_default().push(element.to_string());
    }

    fn refuse_the_unknown(&mut self) -> Result<()> {
        for (name, table) in self.tables.as_object().into_iter().flatten() {
            let name = name.as_str();
            let is_data = name.starts_with("res_")
                || name.ends_with("geodata")
                || PASSED_OVER.iter().any(|word| name.contains(word));
            if is_data
                || TOPOLOGY.contains(&name)
                || injections::TABLES.contains(&name)
                || table["_class"] != "DataFrame"
            {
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
                    self.warn("Controllers are not run; taps and outputs stay as saved", controller);
                }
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
        let frame = Frame::of(self.tables, "bus")?;
        let name_of = |bus: Element<'_>| bus.name().unwrap_or(bus.index.to_string());
        let mut uses = HashMap::new();
        frame.elements().for_each(|bus| *uses.entry(name_of(bus)).or_insert(0) += 1);
        for bus in frame.elements() {
            let index = bus.index;
            let name = if uses[&name_of(bus)] == 1 { name_of(bus) } else { format!("{} ({index})", name_of(bus)) };
            self.indexed_buses.push(IndexedBus { index, name: name.clone() });
            let listed = if bus.flag("in_service", true) {
                self.buses.push(Bus { name, ..Bus::default() });
                ListedBus { index, place: Some(self.buses.len() - 1), nominal_kv: bus.positive("vn_kv")? }
            } else {
                self.note("Out of service", bus);
                ListedBus { index, place: None, nominal_kv: bus.positive("vn_kv").unwrap_or(0.0) }
            };
            if self.by_index.insert(index, listed).is_some() {
                return Err(bus.fault("an earlier bus has the same index; give each its own"));
            }
        }
        Ok(())
    }

    fn bus_of(&self, element: Element<'_>, column: &str) -> Result<ListedBus> {
        let index = element.number(column)?;
        let listed = self.by_index.get(&(index as i64)).filter(|_| index.fract() == 0.0);
        listed.copied().ok_or_else(|| element.fault(format!("{column} is {index}, and there is no such bus")))
    }
}
