//! MATPOWER case files whose tables are in MW and per unit. A statement that is not understood is refused.

use std::collections::HashMap;

use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::text::{listed, quoted};

const REFERENCE_BUS: f64 = 3.0;
const ISOLATED_BUS: f64 = 4.0;
/// Fields that say nothing about flows.
const PASSED_OVER: [&str; 6] = ["version", "gencost", "bus_name", "gentype", "genfuel", "areas"];

/// A grid file as it was read.
pub struct Import {
    pub grid: Grid,
    /// What the file holds that is not modelled.
    pub warnings: Vec<String>,
    /// Away from the supply points. Only the site can say whether these are modelled.
    pub generator_buses: Vec<String>,
}

struct Statement {
    line: usize,
    text: String,
}

struct TableRow {
    line: usize,
    cells: Vec<f64>,
}

pub fn parse(text: &str) -> Result<Import> {
    let (mut base_mva, mut tables) = (None, HashMap::new());
    for statement in statements(text)? {
        let (line, source) = (statement.line, statement.text.trim());
        let assigned =
            source.split_once('=').and_then(|(left, right)| Some((left.trim().strip_prefix("mpc.")?, right.trim())));
        match assigned {
            Some(("baseMVA", value)) => base_mva = Some(number(value, line)?),
            Some((name @ ("bus" | "gen" | "branch"), _)) => drop(tables.insert(name.to_owned(), table(&statement)?)),
            Some((name, _)) if PASSED_OVER.contains(&name) => {}
            _ if source.starts_with("function ") || ["end", "return"].contains(&source) => {}
            _ => {
                return Err(bad_input!(
                    "line {line}: the statement {} is not understood; give the tables in MW and per unit, with no \
                     conversions after them",
                    quoted(source)
                ));
            }
        }
    }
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

/// A case file that reads back as the same grid. Base voltages, which per-unit figures do not need, are given as 1 kV.
pub fn write(grid: &Grid) -> String {
    let bus = |Bus { name, load_mw, load_mvar, fixed_mw, fixed_mvar, supply_pu }: &Bus| {
        let (kind, voltage_pu) = supply_pu.map_or((1.0, 1.0), |held| (REFERENCE_BUS, held));
        format!("  {name} {kind} {load_mw} {load_mvar} {fixed_mw} {} 1 {voltage_pu} 0 1 1 1.1 0.9;\n", -fixed_mvar)
    };
    let branch = |Branch { from, to, r_pu, x_pu, charging_pu, ratio, rating_mw }: &Branch| {
        let (from, to, rating) = (&grid.buses()[*from].name, &grid.buses()[*to].name, rating_mw.unwrap_or(0.0));
        format!("  {from} {to} {r_pu} {x_pu} {charging_pu} {rating} 0 0 {ratio} 0 1;\n")
    };
    format!(
        "function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = {};\nmpc.bus = [\n{}];\nmpc.branch = [\n{}];\n",
        grid.base_mva(),
        grid.buses().iter().map(bus).collect::<String>(),
        grid.branches().iter().map(branch).collect::<String>(),
    )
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

fn number(text: &str, line: usize) -> Result<f64> {
    let value = text.parse().ok().filter(|value: &f64| !value.is_nan());
    value.ok_or_else(|| bad_input!("line {line}: {} is not a number; write it like 0.0922", quoted(text)))
}

fn table(statement: &Statement) -> Result<Vec<TableRow>> {
    let (mut line, mut rows) = (statement.line, Vec::<TableRow>::new());
    let body = statement.text.split_once('=').and_then(|(_, right)| right.trim().strip_prefix('[')?.strip_suffix(']'));
    let body = body.ok_or_else(|| bad_input!("line {line}: a table must be plain numbers between [ and ]"))?;
    for row in body.split_inclusive([';', '\n']) {
        let cells = row.split(|it: char| it.is_whitespace() || it == ',' || it == ';').filter(|cell| !cell.is_empty());
        let cells: Vec<f64> = cells.map(|cell| number(cell, line)).collect::<Result<_>>()?;
        if let Some(first) = rows.first().filter(|first| !cells.is_empty() && first.cells.len() != cells.len()) {
            return Err(bad_input!(
                "line {line}: this row has {} columns, but the one on line {} has {}; look for a missing value or a \
                 decimal comma",
                cells.len(),
                first.line,
                first.cells.len()
            ));
        }
        rows.extend((!cells.is_empty()).then_some(TableRow { line, cells }));
        line += row.matches(['\n', '\r']).count();
    }
    Ok(rows)
}

fn assemble(base_mva: f64, bus_rows: &[TableRow], generators: &[TableRow], branch_rows: &[TableRow]) -> Result<Import> {
    let (isolated, connected): (Vec<_>, Vec<_>) = bus_rows.iter().partition(|row| row.cells[1] == ISOLATED_BUS);
    let mut buses = Vec::new();
    for TableRow { line, cells } in connected {
        let [number, kind, load_mw, load_mvar, shunt_mw, shunt_mvar, _, voltage_pu, _, base_kv, ..] = cells[..] else {
            continue;
        };
        if base_kv <= 0.0 {
            return Err(bad_input!(
                "line {line}: bus {number} has a base voltage of {base_kv} kV; give its nominal voltage"
            ));
        }
        let supply_pu = (kind == REFERENCE_BUS).then_some(voltage_pu);
        buses.push(Bus {
            name: number.to_string(),
            load_mw,
            load_mvar,
            fixed_mw: shunt_mw,
            fixed_mvar: -shunt_mvar,
            supply_pu,
        });
    }
    let places: HashMap<String, usize> =
        buses.iter().enumerate().map(|(index, bus)| (bus.name.clone(), index)).collect();
    let place = |number: f64, line: usize| {
        let found = places.get(&number.to_string()).copied();
        found.ok_or_else(|| {
            bad_input!("line {line}: bus {number} is not in service in mpc.bus; add it, or switch this row off")
        })
    };
    let mut generator_buses = Vec::new();
    for TableRow { line, cells } in generators.iter().filter(|row| row.cells[7] > 0.0) {
        match &mut buses[place(cells[0], *line)?].supply_pu {
            Some(held) => *held = cells[5],
            None => generator_buses.push(cells[0].to_string()),
        }
    }
    let mut branches = Vec::new();
    for TableRow { line, cells } in branch_rows.iter().filter(|row| row.cells[10] > 0.0) {
        let [from, to, r_pu, x_pu, charging_pu, rating, _, _, tap, ..] = cells[..] else { continue };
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
    if !isolated.is_empty() {
        warnings.push(format!(
            "Left out, as the grid file marks them isolated: bus {}.",
            listed(isolated.iter().map(|it| it.cells[0]))
        ));
    }
    Ok(Import { grid: Grid::new(base_mva, buses, branches)?, warnings, generator_buses })
}
