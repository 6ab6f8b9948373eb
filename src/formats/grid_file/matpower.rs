//! The grid in a MATPOWER case's tables, by the rules of MATPOWER's `ext2int` and `bustypes`.

use std::collections::{HashMap, HashSet};

use super::case_script::{self, Case};
use super::groups::Groups;
use super::matlab::Row;
use super::{IdleReference, Import, NO_VOLTAGE_CONTROL, Origin, Plant, STAND_IN};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::text::listed;

const CONTROLLED_BUS: f64 = 2.0;
const REFERENCE_BUS: f64 = 3.0;
const ISOLATED_BUS: f64 = 4.0;

pub fn parse(text: &str) -> Result<Import> {
    let Case { mut workspace, other_fields } = case_script::run(text)?;
    let missing = |field: &str| bad_input!("there is no mpc.{field}; the grid must be a MATPOWER case file");
    let bus_rows = workspace.tables.remove("bus").ok_or_else(|| missing("bus"))?;
    let branch_rows = workspace.tables.remove("branch").ok_or_else(|| missing("branch"))?;
    let generator_rows = workspace.tables.remove("gen").unwrap_or_default();
    check_columns("bus", &bus_rows, 10, &[1, 2, 3, 4, 5, 6, 8])?;
    check_columns("branch", &branch_rows, 11, &[1, 2, 3, 4, 5, 6, 9, 10, 11])?;
    check_columns("gen", &generator_rows, 8, &[1, 2, 3, 6, 8])?;
    let base_mva = workspace.base_mva().ok_or_else(|| missing("baseMVA"))?;

    let mut tables = Tables::default();
    bus_rows.iter().for_each(|row| tables.add_bus(row));
    branch_rows.iter().try_for_each(|row| tables.add_branch(row))?;
    generator_rows.iter().try_for_each(|row| tables.add_generator(row))?;
    let mut import = tables.finish(base_mva)?;
    if !other_fields.is_empty() {
        import.notes.push(format!("Fields that are no part of a power flow: {}.", listed(other_fields)));
    }
    // MATPOWER has no solution for an island with power on it, so that stays, to be refused.
    if import.has_stranded_power() { Ok(import) } else { import.without_dead_sections() }
}

/// `used` are the columns that need a number, counted from 1.
fn check_columns(table: &str, rows: &[Row], width: usize, used: &[usize]) -> Result<()> {
    for (place, Row { line, cells }) in rows.iter().enumerate() {
        if cells.len() < width {
            return Err(bad_input!("line {line}: a row of mpc.{table} has {} columns; it needs {width}", cells.len()));
        }
        if let Some(column) = used.iter().find(|&&column| cells[column - 1].is_nan()) {
            return Err(bad_input!(
                "line {line}: row {} of mpc.{table} has NaN in column {column}, which is not a number; give one",
                place + 1
            ));
        }
    }
    Ok(())
}

struct Generator {
    plant: Plant,
    voltage_pu: f64,
}

#[derive(Default)]
struct Tables {
    buses: Vec<Bus>,
    /// By bus: its type.
    kinds: Vec<f64>,
    places: HashMap<String, usize>,
    isolated: Vec<String>,
    is_isolated: HashSet<String>,
    branches: Vec<Branch>,
    origins: Vec<Origin>,
    running: Vec<Generator>,
    /// The buses with a generator that is off.
    with_stopped: HashSet<usize>,
    out_of_service: Vec<String>,
    warnings: Vec<String>,
}

impl Tables {
    fn add_bus(&mut self, row: &Row) {
        let [number, kind, load_mw, load_mvar, shunt_mw, shunt_mvar, _, voltage_pu, ..] = row.cells[..] else { return };
        let name = number.to_string();
        if kind == ISOLATED_BUS {
            self.is_isolated.insert(name.clone());
            return self.isolated.push(name);
        }
        self.places.insert(name.clone(), self.buses.len());
        let supply_pu = (kind == REFERENCE_BUS).then_some(voltage_pu);
        let mut bus = Bus { name, load_mw, load_mvar, supply_pu, ..Bus::default() };
        bus.add_shunt(shunt_mw, -shunt_mvar);
        self.buses.push(bus);
        self.kinds.push(kind);
    }

    /// None for an isolated bus, which takes whatever is connected to it out of service.
    fn place(&self, number: f64, line: usize) -> Result<Option<usize>> {
        let name = number.to_string();
        let place = self.places.get(&name).copied();
        if place.is_none() && !self.is_isolated.contains(&name) {
            return Err(bad_input!("line {line}: bus {number} is not in mpc.bus; add it, or switch this row off"));
        }
        Ok(place)
    }

    fn add_branch(&mut self, Row { line, cells }: &Row) -> Result<()> {
        let [from, to, r_pu, x_pu, charging_pu, rating, _, _, tap, shift_degree, status, ..] = cells[..] else {
            return Ok(());
        };
        let name = format!("branch {from}–{to}");
        let ends = if status > 0.0 { self.place(from, *line)?.zip(self.place(to, *line)?) } else { None };
        let Some((from, to)) = ends else {
            self.out_of_service.push(name);
            return Ok(());
        };
        let ratio = if tap == 0.0 { 1.0 } else { tap };
        let rating_mw = (rating != 0.0 && rating != f64::INFINITY).then_some(rating);
        self.branches.push(Branch { from, to, r_pu, x_pu, charging_pu, ratio, rating_mw });
        self.origins.push(Origin { shift_degree, ..Origin::named(name) });
        Ok(())
    }

    fn add_generator(&mut self, Row { line, cells }: &Row) -> Result<()> {
        let [number, output_mw, output_mvar, _, _, voltage_pu, _, status, ..] = cells[..] else { return Ok(()) };
        let Some(bus) = (if status > 0.0 { self.place(number, *line)? } else { None }) else {
            self.with_stopped.extend(self.places.get(&number.to_string()));
            self.out_of_service.push(format!("the generator at bus {number}"));
            return Ok(());
        };
        let capacity_mw = cells.get(8).copied().filter(|mw| mw.is_finite()).unwrap_or(0.0).max(output_mw);
        let plant = Plant { bus, output_mw, output_mvar, capacity_mw, kind: String::new() };
        self.running.push(Generator { plant, voltage_pu });
        Ok(())
    }

    /// MATPOWER takes a reference bus with no generator running as a load bus, and if none is left, the first
    /// voltage-controlled bus in its place. Files made for a dispatch often list no generator at a supply point, so
    /// such a bus stays one unless a generator feeds it from another.
    fn choose_supplies(&mut self) -> Option<IdleReference> {
        let is_running: HashSet<usize> = self.running.iter().map(|generator| generator.plant.bus).collect();
        let of_kind = |kind: f64| (0..self.buses.len()).filter(|&bus| self.kinds[bus] == kind).collect::<Vec<_>>();
        let (held, mut idle): (Vec<usize>, Vec<usize>) =
            of_kind(REFERENCE_BUS).into_iter().partition(|bus| is_running.contains(bus));
        if held.is_empty()
            && idle.iter().all(|bus| self.with_stopped.contains(bus))
            && let Some(stand_in) = of_kind(CONTROLLED_BUS).into_iter().find(|bus| is_running.contains(bus))
        {
            let idle_reference = idle.first().map(|&bus| IdleReference {
                bus_name: self.buses[bus].name.clone(),
                supply_pu: self.buses[bus].supply_pu,
            });
            self.buses[stand_in].supply_pu = Some(1.0);
            self.warnings
                .push(format!("{STAND_IN}, so bus {} is the supply point, as in MATPOWER.", self.buses[stand_in].name));
            idle.into_iter().for_each(|bus| self.buses[bus].supply_pu = None);
            return idle_reference;
        }
        let mut islands = Groups::new(self.buses.len());
        for branch in &self.branches {
            islands.join(branch.from, branch.to);
        }
        let fed: HashSet<usize> = held.iter().map(|&bus| islands.of(bus)).collect();
        idle.retain(|&bus| self.with_stopped.contains(&bus) || fed.contains(&islands.of(bus)));
        if !idle.is_empty() {
            let fate = if held.is_empty() { "Taken as a supply point" } else { "Taken as a load bus, as in MATPOWER" };
            let names = listed(idle.iter().map(|&bus| &self.buses[bus].name));
            self.warnings.push(format!("{fate}, with no generator running there: reference bus {names}."));
        }
        if !held.is_empty() {
            idle.into_iter().for_each(|bus| self.buses[bus].supply_pu = None);
        }
        None
    }

    fn finish(mut self, base_mva: f64) -> Result<Import> {
        let idle_reference = self.choose_supplies();
        let mut plants = Vec::new();
        for Generator { plant, voltage_pu } in self.running {
            match &mut self.buses[plant.bus].supply_pu {
                Some(held_pu) => *held_pu = voltage_pu,
                None => plants.push(plant),
            }
        }
        let controlling = plants.iter().filter(|plant| self.kinds[plant.bus] == CONTROLLED_BUS);
        let controlling = listed(controlling.map(|plant| &self.buses[plant.bus].name));
        if !controlling.is_empty() {
            self.warnings.push(format!("{NO_VOLTAGE_CONTROL}: the generators at bus {controlling}."));
        }
        if !self.isolated.is_empty() {
            self.warnings
                .push(format!("Left out, as the grid file marks them isolated: bus {}.", listed(self.isolated)));
        }
        let mut notes = Vec::new();
        if !self.out_of_service.is_empty() {
            notes.push(format!("Out of service: {}.", listed(self.out_of_service)));
        }
        let shifting = self.origins.iter().filter(|origin| origin.shift_degree != 0.0);
        Ok(Import {
            phase_shifters: shifting.map(|origin| origin.name.clone()).collect(),
            origins: self.origins,
            plants,
            warnings: self.warnings,
            notes,
            idle_reference,
            ..Import::of(Grid::new(base_mva, self.buses, self.branches)?)
        })
    }
}
