//! MATPOWER case files, with the statements that convert their units. One that is not understood is refused.

use std::collections::HashMap;

use super::matlab::{Row, Workspace};
use super::{Import, NO_VOLTAGE_CONTROL, Origin, Plant};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::text::{listed, quoted};

const CONTROLLED_BUS: f64 = 2.0;
const REFERENCE_BUS: f64 = 3.0;
const ISOLATED_BUS: f64 = 4.0;
/// Fields that say nothing about flows.
const PASSED_OVER: [&str; 6] = ["version", "gencost", "bus_name", "gentype", "genfuel", "areas"];

struct Statement {
    line: usize,
    text: String,
}

pub fn parse(text: &str) -> Result<Import> {
    let mut workspace = Workspace::default();
    for statement in statements(text)? {
        let (line, source) = (statement.line, statement.text.trim());
        match source.split_once('=').and_then(|(left, _)| left.trim().strip_prefix("mpc.")) {
            Some(name @ ("bus" | "gen" | "branch")) => {
                let rows = table(&statement, &mut workspace)?;
                workspace.tables.insert(name.into(), rows);
            }
            Some(name) if PASSED_OVER.contains(&name.split('(').next().unwrap_or(name)) => {}
            _ if source.starts_with("function ") || ["end", "return"].contains(&source) => {}
            _ => workspace.run(source).map_err(|reason| {
                bad_input!(
                    "line {line}: the statement {} is not understood: {reason}. Give the tables in MW and per unit, as \
                     MATPOWER's savecase does",
                    quoted(source)
                )
            })?,
        }
    }
    let (base_mva, mut tables) = (workspace.base_mva(), workspace.tables);
    let missing = |field: &str| bad_input!("there is no mpc.{field}; the grid must be a MATPOWER case file");
    let mut take = |name: &str, columns: usize| {
        let rows = tables.remove(name);
        match rows.iter().flatten().find(|row| row.cells.len() < columns) {
            Some(row) => Err(bad_input!(
                "line {}: a row of mpc.{name} has {} columns; it needs {columns}",
                row.line,
                row.cells.len()
            )),
            None => Ok(rows),
        }
    };
    let (buses, branches) =
        (take("bus", 10)?.ok_or_else(|| missing("bus"))?, take("branch", 11)?.ok_or_else(|| missing("branch"))?);
    assemble(base_mva.ok_or_else(|| missing("baseMVA"))?, &buses, &take("gen", 8)?.unwrap_or_default(), &branches)
}

/// Splits at semicolons and line ends outside brackets, and drops comments.
fn statements(text: &str) -> Result<Vec<Statement>> {
    let (mut done, mut depth, mut in_block_comment) = (Vec::new(), 0usize, false);
    let mut current = Statement { line: 0, text: String::new() };
    for (index, line) in text.lines().enumerate() {
        in_block_comment = line.trim() == "%{" || (in_block_comment && line.trim() != "%}");
        let mut in_text = false;
        let code = line.split(|character| {
            in_text ^= character == '\'';
            !in_text && matches!(character, '%' | '#')
        });
        let code = code.take(usize::from(!in_block_comment)).next().unwrap_or("");
        // A carriage return stands for a line end that continues its row.
        let (code, end) = code.split_once("...").map_or((code, '\n'), |(before, _)| (before, '\r'));
        for character in code.chars().chain([end]) {
            match character {
                '[' | '{' | '(' => depth += 1,
                ']' | '}' | ')' => depth = depth.saturating_sub(1),
                _ => {}
            }
            if depth == 0 && matches!(character, ';' | '\n') {
                let finished = std::mem::replace(&mut current, Statement { line: 0, text: String::new() });
                done.extend((!finished.text.is_empty()).then_some(finished));
            } else if !(current.text.is_empty() && character.is_whitespace()) {
                current.line = if current.text.is_empty() { index + 1 } else { current.line };
                current.text.push(character);
            }
        }
    }
    if !current.text.is_empty() {
        return Err(bad_input!(
            "line {}: the statement that starts here never ends; is a bracket missing?",
            current.line
        ));
    }
    Ok(done)
}

fn table(statement: &Statement, workspace: &mut Workspace) -> Result<Vec<Row>> {
    let (mut line, mut rows) = (statement.line, Vec::<Row>::new());
    let body = statement.text.split_once('=').and_then(|(_, right)| right.trim().strip_prefix('[')?.strip_suffix(']'));
    let body = body.ok_or_else(|| bad_input!("line {line}: a table must be plain numbers between [ and ]"))?;
    for row in body.split_inclusive([';', '\n']) {
        let cells = row.split(|it: char| it.is_whitespace() || it == ',' || it == ';').filter(|cell| !cell.is_empty());
        let cells: Vec<f64> = cells
            .map(|cell| workspace.cell(cell))
            .collect::<Result<_>>()
            .map_err(|error| error.at(format_args!("line {line}")))?;
        if let Some(first) = rows.first().filter(|first| !cells.is_empty() && first.cells.len() != cells.len()) {
            return Err(bad_input!(
                "line {line}: this row has {} columns, but the one on line {} has {}; look for a missing value or a \
                 decimal comma",
                cells.len(),
                first.line,
                first.cells.len()
            ));
        }
        rows.extend((!cells.is_empty()).then_some(Row { line, cells }));
        line += row.matches(['\n', '\r']).count();
    }
    Ok(rows)
}

fn assemble(base_mva: f64, bus_rows: &[Row], generators: &[Row], branch_rows: &[Row]) -> Result<Import> {
    let (isolated, connected): (Vec<_>, Vec<_>) = bus_rows.iter().partition(|row| row.cells[1] == ISOLATED_BUS);
    let mut buses = Vec::new();
    for Row { line, cells } in connected {
        let [number, kind, load_mw, load_mvar, shunt_mw, shunt_mvar, _, voltage_pu, _, base_kv, ..] = cells[..] else {
            continue;
        };
        if base_kv <= 0.0 {
            return Err(bad_input!(
                "line {line}: bus {number} has a base voltage of {base_kv} kV; give its nominal voltage"
            ));
        }
        let supply_pu = (kind == REFERENCE_BUS).then_some(voltage_pu);
        let mut bus = Bus { name: number.to_string(), load_mw, load_mvar, supply_pu, ..Bus::default() };
        bus.add_shunt(shunt_mw, -shunt_mvar);
        buses.push(bus);
    }
    let places: HashMap<String, usize> =
        buses.iter().enumerate().map(|(index, bus)| (bus.name.clone(), index)).collect();
    let place = |number: f64, line: usize| {
        let found = places.get(&number.to_string()).copied();
        found.ok_or_else(|| {
            bad_input!("line {line}: bus {number} is not in service in mpc.bus; add it, or switch this row off")
        })
    };
    let (mut plants, mut controlling, mut phase_shifters) = (Vec::new(), Vec::new(), Vec::new());
    for Row { line, cells } in generators.iter().filter(|row| row.cells[7] > 0.0) {
        let (bus, output_mw) = (place(cells[0], *line)?, cells[1]);
        if let Some(held) = &mut buses[bus].supply_pu {
            *held = cells[5];
            continue;
        }
        let capacity_mw = cells.get(8).copied().filter(|mw| mw.is_finite()).unwrap_or(0.0).max(output_mw);
        plants.push(Plant { bus, output_mw, output_mvar: cells[2], capacity_mw, kind: String::new() });
        controlling.extend(bus_rows.iter().find(|row| row.cells[..2] == [cells[0], CONTROLLED_BUS]).map(|_| cells[0]));
    }
    let mut branches = Vec::new();
    let mut origins = Vec::new();
    for Row { line, cells } in branch_rows.iter().filter(|row| row.cells[10] > 0.0) {
        let [from, to, r_pu, x_pu, charging_pu, rating, _, _, tap, shift, ..] = cells[..] else { continue };
        phase_shifters.extend((shift != 0.0).then(|| format!("branch {from}–{to}")));
        origins.push(Origin { shift_degree: shift, ..Origin::named(format!("branch {from}–{to}")) });
        let (ratio, rating_mw) =
            (if tap == 0.0 { 1.0 } else { tap }, (rating != 0.0 && rating != f64::INFINITY).then_some(rating));
        branches.push(Branch {
            from: place(from, *line)?,
            to: place(to, *line)?,
            r_pu,
            x_pu,
            charging_pu,
            ratio,
            rating_mw,
        });
    }
    let mut warnings = Vec::new();
    if !controlling.is_empty() {
        warnings.push(format!("{NO_VOLTAGE_CONTROL}: the generators at bus {}.", listed(controlling)));
    }
    if !isolated.is_empty() {
        warnings.push(format!(
            "Left out, as the grid file marks them isolated: bus {}.",
            listed(isolated.iter().map(|it| it.cells[0]))
        ));
    }
    let off = branch_rows
        .iter()
        .filter(|row| row.cells[10] <= 0.0)
        .map(|row| format!("branch {}–{}", row.cells[0], row.cells[1]));
    let off = listed(off.chain(
        generators.iter().filter(|row| row.cells[7] <= 0.0).map(|row| format!("the generator at bus {}", row.cells[0])),
    ));
    let notes = (!off.is_empty()).then(|| format!("Out of service: {off}.")).into_iter().collect();
    let import =
        Import { grid: Grid::new(base_mva, buses, branches)?, origins, plants, warnings, phase_shifters, notes };
    // MATPOWER has no solution for an island with power on it, so that stays, to be refused.
    if import.has_stranded_power() { Ok(import) } else { import.without_dead_sections() }
}
