//! The grid in a MATPOWER case's tables, by the rules of MATPOWER's `ext2int` and `bustypes`.
//!
//! Branches are per unit already, and have MATPOWER's own model, so little is converted:
//!
//! ```text
//! a bus's shunt draws   GS − j·BS  MVA at 1 p.u.
//! a branch's ratio      TAP, or 1 where that is 0
//! a branch's rating     RATE_A, or none where that is 0 or Inf
//! a plant's capacity    max(PMAX, PG), with 0 for a PMAX that is missing or not finite
//! a supply point holds  VG of the last generator that runs there, or else the bus's VM
//! ```

use std::collections::{HashMap, HashSet};

use super::case_error::{CaseError, CaseResult};
use super::case_script::{self, Case};
use super::groups::Groups;
use super::matlab::Row;
use super::remarks::{Remark, RemarkKind, WITHOUT_VOLTAGE_CONTROL};
use super::spares::Spares;
use super::{Format, IdleReference, Import, Origin, Plant};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Bus, Equipment, Grid, SpareBranch};
use crate::domain::text::listed;

const CONTROLLED_BUS: f64 = 2.0;
const REFERENCE_BUS: f64 = 3.0;
const ISOLATED_BUS: f64 = 4.0;
/// The column of `mpc.gen`, counted from 0. A case may leave it out.
const PMAX: usize = 8;

/// What is asked of each row of a table.
struct Shape {
    table: &'static str,
    min_width: usize,
    /// The columns that need a number, counted from 1.
    used: &'static [usize],
}

/// BUS_I, BUS_TYPE, PD, QD, GS, BS and VM.
const BUS_SHAPE: Shape = Shape { table: "bus", min_width: 10, used: &[1, 2, 3, 4, 5, 6, 8] };
/// F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, TAP, SHIFT and BR_STATUS.
const BRANCH_SHAPE: Shape = Shape { table: "branch", min_width: 11, used: &[1, 2, 3, 4, 5, 6, 9, 10, 11] };
/// GEN_BUS, PG, QG, VG and GEN_STATUS.
const GENERATOR_SHAPE: Shape = Shape { table: "gen", min_width: 8, used: &[1, 2, 3, 6, 8] };

pub fn parse(text: &str) -> CaseResult<Import> {
    let Case { mut workspace, other_fields } = case_script::run(text)?;
    let missing = |field: &str| bad_input!("there is no mpc.{field}; the grid must be a MATPOWER case file");
    let bus_rows = workspace.tables.remove("bus").ok_or_else(|| missing("bus"))?;
    let branch_rows = workspace.tables.remove("branch").ok_or_else(|| missing("branch"))?;
    let generator_rows = workspace.tables.remove("gen").unwrap_or_default();
    BUS_SHAPE.check(&bus_rows)?;
    BRANCH_SHAPE.check(&branch_rows)?;
    GENERATOR_SHAPE.check(&generator_rows)?;
    let base_mva = workspace.base_mva().ok_or_else(|| missing("baseMVA"))?;

    let mut tables = Tables::default();
    for row in &bus_rows {
        tables.add_bus(&row.cells);
    }
    for row in &branch_rows {
        tables.add_branch(&row.cells).map_err(|reason| CaseError::on_line(row.line, reason))?;
    }
    for row in &generator_rows {
        tables.add_generator(&row.cells).map_err(|reason| CaseError::on_line(row.line, reason))?;
    }
    let mut import = tables.finish(base_mva)?;
    if !other_fields.is_empty() {
        import.notes.push(format!("Fields that are no part of a power flow: {}.", listed(other_fields)));
    }
    // MATPOWER has no solution for an island with power on it, so that stays, to be refused.
    Ok(if import.has_stranded_power() { import } else { import.without_dead_sections()? })
}

impl Shape {
    fn check(&self, rows: &[Row]) -> CaseResult<()> {
        let Self { table, min_width, used } = *self;
        for (Row { line, cells }, number) in rows.iter().zip(1..) {
            if cells.len() < min_width {
                let reason = bad_input!("a row of mpc.{table} has {} columns; it needs {min_width}", cells.len());
                return Err(CaseError::on_line(*line, reason));
            }
            if let Some(column) = used.iter().find(|&&column| cells[column - 1].is_nan()) {
                let reason = bad_input!(
                    "row {number} of mpc.{table} has NaN in column {column}, which is not a number; give one"
                );
                return Err(CaseError::on_line(*line, reason));
            }
        }
        Ok(())
    }
}

struct Generator {
    plant: Plant,
    voltage_pu: f64,
}

/// The grid as far as it has been read.
#[derive(Default)]
struct Tables {
    buses: Vec<Bus>,
    /// By bus: its BUS_TYPE.
    kinds: Vec<f64>,
    /// By a bus's name, its place in `buses`.
    places: HashMap<String, usize>,
    /// Their names in the file's order, and again to look up.
    isolated: Vec<String>,
    is_isolated: HashSet<String>,
    branches: Vec<Branch>,
    origins: Vec<Origin>,
    spares: Spares,
    running: Vec<Generator>,
    /// The buses with a generator that is off.
    with_stopped: HashSet<usize>,
    out_of_service: Vec<String>,
    remarks: Vec<Remark>,
}

impl Tables {
    fn add_bus(&mut self, cells: &[f64]) {
        let [number, kind, load_mw, load_mvar, shunt_mw, shunt_mvar, _, voltage_pu, ..] = cells[..] else { return };
        let name = number.to_string();
        if kind == ISOLATED_BUS {
            self.is_isolated.insert(name.clone());
            self.isolated.push(name);
            return;
        }
        self.places.insert(name.clone(), self.buses.len());
        let supply_pu = (kind == REFERENCE_BUS).then_some(voltage_pu);
        let mut bus = Bus { name, load_mw, load_mvar, supply_pu, ..Bus::default() };
        bus.add_shunt(shunt_mw, -shunt_mvar);
        self.buses.push(bus);
        self.kinds.push(kind);
    }

    /// None for an isolated bus, which takes whatever is connected to it out of service.
    fn place(&self, number: f64) -> Result<Option<usize>> {
        let name = number.to_string();
        let place = self.places.get(&name).copied();
        if place.is_none() && !self.is_isolated.contains(&name) {
            return Err(bad_input!("bus {number} is not in mpc.bus; add it, or switch this row off"));
        }
        Ok(place)
    }

    fn add_branch(&mut self, cells: &[f64]) -> Result<()> {
        let [from, to, r_pu, x_pu, charging_pu, rating, _, _, tap, shift_degree, status, ..] = cells[..] else {
            return Ok(());
        };
        let name = format!("branch {from}–{to}");
        let is_in_service = status > 0.0;
        // A row that is switched off may name buses that the case lacks.
        let place = |number| self.place(number).or_else(|fault| if is_in_service { Err(fault) } else { Ok(None) });
        let Some((from, to)) = place(from)?.zip(place(to)?) else {
            self.out_of_service.push(name);
            return Ok(());
        };
        let ratio = if tap == 0.0 { 1.0 } else { tap };
        let rating_mw = (rating != 0.0 && rating != f64::INFINITY).then_some(rating);
        let branch = Branch { from, to, r_pu, x_pu, charging_pu, ratio, rating_mw };
        if is_in_service {
            self.branches.push(branch);
            self.origins.push(Origin { shift_degree, ..Origin::named(name) });
        } else {
            self.spares.add(SpareBranch { branch, shunts_on_closing: Vec::new() });
            self.out_of_service.push(name);
        }
        Ok(())
    }

    fn add_generator(&mut self, cells: &[f64]) -> Result<()> {
        let [number, output_mw, output_mvar, _, _, voltage_pu, _, status, ..] = cells[..] else { return Ok(()) };
        let bus = if status > 0.0 { self.place(number)? } else { None };
        let Some(bus) = bus else {
            self.with_stopped.extend(self.places.get(&number.to_string()));
            self.out_of_service.push(format!("the generator at bus {number}"));
            return Ok(());
        };
        let capacity_mw = cells.get(PMAX).copied().filter(|mw| mw.is_finite()).unwrap_or(0.0).max(output_mw);
        let plant = Plant { bus, output_mw, output_mvar, capacity_mw, kind: String::new() };
        self.running.push(Generator { plant, voltage_pu });
        Ok(())
    }

    /// MATPOWER takes a reference bus with no generator running as a load bus, and if none is left, the first
    /// voltage-controlled bus in its place. Files made for a dispatch often list no generator at a supply point, so
    /// such a bus stays one unless a generator feeds it from another.
    fn choose_supplies(&mut self) -> Option<IdleReference> {
        let with_running: HashSet<usize> = self.running.iter().map(|generator| generator.plant.bus).collect();
        let is_running = |bus: &usize| with_running.contains(bus);
        let held: Vec<usize> = self.buses_of_kind(REFERENCE_BUS).filter(is_running).collect();
        let idle: Vec<usize> = self.buses_of_kind(REFERENCE_BUS).filter(|bus| !is_running(bus)).collect();
        let are_all_stopped = held.is_empty() && idle.iter().all(|bus| self.with_stopped.contains(bus));
        let substitute = self.buses_of_kind(CONTROLLED_BUS).find(is_running);
        match substitute {
            Some(substitute) if are_all_stopped => self.supply_from(substitute, &idle),
            _ => {
                self.review_idle_references(&held, idle);
                None
            }
        }
    }

    fn buses_of_kind(&self, kind: f64) -> impl Iterator<Item = usize> {
        (0..self.buses.len()).filter(move |&bus| self.kinds[bus] == kind)
    }

    /// Makes `substitute` the only supply point, and gives the first of the reference buses that it replaces.
    fn supply_from(&mut self, substitute: usize, idle: &[usize]) -> Option<IdleReference> {
        let replaced = idle.first().map(|&bus| &self.buses[bus]);
        let replaced = replaced.map(|bus| IdleReference { bus_name: bus.name.clone(), supply_pu: bus.supply_pu });
        for &bus in idle {
            self.buses[bus].supply_pu = None;
        }
        // Its generator sets the voltage, in `take_plants`.
        self.buses[substitute].supply_pu = Some(1.0);
        self.remarks.push(RemarkKind::SubstituteSupply.saying(format!(
            "No reference bus has a generator running, so bus {} is the supply point, as in MATPOWER.",
            self.buses[substitute].name
        )));
        replaced
    }

    /// An idle reference bus is in doubt if its generator is off, or if a `held` one feeds its island. It then becomes
    /// a load bus, unless no reference bus is held.
    fn review_idle_references(&mut self, held: &[usize], idle: Vec<usize>) {
        let mut islands = Groups::new(self.buses.len());
        for branch in &self.branches {
            islands.join(branch.from, branch.to);
        }
        let fed: HashSet<usize> = held.iter().map(|&bus| islands.of(bus)).collect();
        let is_in_doubt = |bus: &usize| self.with_stopped.contains(bus) || fed.contains(&islands.of(*bus));
        let in_doubt: Vec<usize> = idle.into_iter().filter(is_in_doubt).collect();
        if in_doubt.is_empty() {
            return;
        }
        let names = listed(in_doubt.iter().map(|&bus| &self.buses[bus].name));
        let treatment = if held.is_empty() { "Taken as a supply point" } else { "Taken as a load bus, as in MATPOWER" };
        let sentence = format!("{treatment}, with no generator running there: reference bus {names}.");
        self.remarks.push(RemarkKind::General.saying(sentence));
        if !held.is_empty() {
            for bus in in_doubt {
                self.buses[bus].supply_pu = None;
            }
        }
    }

    /// A generator at a supply point only sets its voltage. The others are plants.
    fn take_plants(&mut self) -> Vec<Plant> {
        let mut plants = Vec::new();
        for Generator { plant, voltage_pu } in self.running.drain(..) {
            match &mut self.buses[plant.bus].supply_pu {
                Some(held_pu) => *held_pu = voltage_pu,
                None => plants.push(plant),
            }
        }
        let controlling = plants.iter().filter(|plant| self.kinds[plant.bus] == CONTROLLED_BUS);
        let names = listed(controlling.map(|plant| &self.buses[plant.bus].name));
        if !names.is_empty() {
            let sentence = format!("{WITHOUT_VOLTAGE_CONTROL}: the generators at bus {names}.");
            self.remarks.push(RemarkKind::NoVoltageControl.saying(sentence));
        }
        plants
    }

    fn finish(mut self, base_mva: f64) -> Result<Import> {
        let idle_reference = self.choose_supplies();
        let plants = self.take_plants();
        let shifting = self.origins.iter().filter(|origin| origin.shift_degree != 0.0);
        let equipment = Equipment { spare_branches: self.spares.branches, ..Equipment::default() };
        let mut import = Import {
            phase_shifters: shifting.map(|origin| origin.name.clone()).collect(),
            origins: self.origins,
            plants,
            idle_reference,
            ..Import::of(Grid::new(base_mva, self.buses, self.branches)?.with_equipment(equipment)?, Format::Matpower)
        };
        for remark in self.remarks {
            import.add_remark(remark);
        }
        if !self.isolated.is_empty() {
            import.warn(format!("Left out, as the grid file marks them isolated: bus {}.", listed(self.isolated)));
        }
        if !self.out_of_service.is_empty() {
            import.notes.push(format!("Out of service: {}.", listed(self.out_of_service)));
        }
        Ok(import)
    }
}
