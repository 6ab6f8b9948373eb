//! Runs a MATPOWER case file, statement by statement. One that is not understood is refused.

use std::collections::{BTreeSet, HashMap};

use super::matlab::{Row, Workspace, is_in_name};
use super::statements::{self, Statement};
use crate::domain::error::{Result, bad_input};
use crate::domain::text::quoted;

/// In the order in which a version 1 case returns them.
pub const FLOW_FIELDS: [&str; 4] = ["baseMVA", "bus", "gen", "branch"];
/// MATPOWER's own fields that say nothing about flows.
const PASSED_OVER: [&str; 6] = ["version", "gencost", "bus_name", "gentype", "genfuel", "areas"];
/// Fields in which MATPOWER, its extensions, PowerModels and pandapower keep further equipment.
const EQUIPMENT: &str = "dcline bus3p gen3p load3p line3p xfmr3p shunt3p buslink busdc convdc branchdc dcbus dcconv \
                         dcbranch storage switch svc tcsc ssc vsc bus_dc branch_dc branch_g branch_r_asym \
                         branch_x_asym branch_g_asym branch_b_asym";

/// The column of `mpc.dcline`, counted from 0.
const DC_LINE_STATUS: usize = 2;

/// What a case's statements leave behind.
#[derive(Default)]
pub struct Case {
    pub workspace: Workspace,
    /// Fields of its author's own.
    pub other_fields: BTreeSet<String>,
}

pub fn run(source: &str) -> Result<Case> {
    let statements = statements::split(source);
    let header = statements.first().and_then(|first| header(&first.text));
    let own_names = match header {
        Some(header) => outputs(header),
        None if statements.iter().any(|statement| statement.text.starts_with("mpc")) => HashMap::new(),
        None => FLOW_FIELDS.into_iter().map(|field| (field, format!("mpc.{field}"))).collect(),
    };
    let mut case = Case::default();
    for Statement { line, text, is_complete } in &statements[usize::from(header.is_some())..] {
        if !is_complete {
            return Err(bad_input!("line {line}: the statement that starts here never ends; is a bracket missing?"));
        }
        let is_header = self::header(text).is_some();
        match text.trim() {
            "return" => break,
            // A further function runs only if it is called, and a call is refused.
            _ if is_header && header.is_some() => break,
            _ if is_header => {}
            "end" | "endfunction" => {}
            text => case.run(*line, text, &renamed(text, &own_names))?,
        }
    }
    Ok(case)
}

/// What follows the word `function`.
fn header(statement: &str) -> Option<&str> {
    statement.strip_prefix("function").filter(|rest| !rest.starts_with(is_in_name))
}

/// What each of the function's outputs stands for: a struct is `mpc`, and version 1 returns its fields one by one.
fn outputs(header: &str) -> HashMap<&str, String> {
    let listed = header.split_once('=').map_or("", |(listed, _)| listed);
    let names: Vec<&str> = listed.split(|character| !is_in_name(character)).filter(|name| !name.is_empty()).collect();
    if names.len() < FLOW_FIELDS.len() {
        return names.into_iter().take(1).map(|name| (name, "mpc".into())).collect();
    }
    let fields = FLOW_FIELDS.into_iter().chain(["areas", "gencost"]);
    names.into_iter().zip(fields.map(|field| format!("mpc.{field}"))).collect()
}

fn renamed(statement: &str, own_names: &HashMap<&str, String>) -> String {
    let mut text = String::with_capacity(statement.len());
    for piece in statement.split_inclusive(|character| !is_in_name(character)) {
        let word = piece.trim_end_matches(|character| !is_in_name(character));
        let is_field = text.ends_with('.');
        text += own_names.get(word).filter(|_| !is_field).map_or(word, String::as_str);
        text += &piece[word.len()..];
    }
    text
}

impl Case {
    fn run(&mut self, line: usize, as_written: &str, statement: &str) -> Result<()> {
        let not_understood = |reason| {
            bad_input!(
                "line {line}: the statement {} is not understood: {reason}. Give the tables in MW and per unit, as \
                 MATPOWER's savecase does",
                quoted(as_written)
            )
        };
        let (target, source) = statement.split_once('=').unwrap_or((statement, ""));
        let source_line = line + target.matches('\r').count();
        let target = target.trim();
        let is_variable = !target.is_empty() && target != "mpc" && target.chars().all(is_in_name);
        let field = target.strip_prefix("mpc.").and_then(|rest| rest.split(|character| !is_in_name(character)).next());
        match field {
            Some(field @ ("bus" | "gen" | "branch")) if target.ends_with(field) => {
                let rows = match self.literal(source_line, source) {
                    Some(rows) => rows?,
                    None => self.workspace.rows_of(line, source).map_err(not_understood)?,
                };
                self.workspace.tables.insert(field.into(), rows);
                Ok(())
            }
            Some(field) if !field.is_empty() && !FLOW_FIELDS.contains(&field) => {
                self.set_other(line, field, target, source)
            }
            None if is_variable && source.trim_start().starts_with(['\'', '"', '{']) => {
                self.workspace.set(target, None);
                Ok(())
            }
            None if is_variable && let Some(Ok(rows)) = self.literal(source_line, source) => {
                self.workspace.set(target, Some(&rows));
                Ok(())
            }
            _ => self.workspace.run(statement).map_err(not_understood),
        }
    }

    /// A field that the power flow does not read. If it is not plain numbers, a statement that uses it is refused.
    fn set_other(&mut self, line: usize, field: &str, target: &str, source: &str) -> Result<()> {
        let name = format!("mpc.{field}");
        let rows = self.literal(line, source).unwrap_or_else(|| self.workspace.rows_of(line, source));
        let rows = rows.ok().filter(|_| target == name);
        self.workspace.set(&name, rows.as_deref());
        let is_off = |row: &Row| field == "dcline" && row.cells.get(DC_LINE_STATUS) == Some(&0.0);
        let is_idle = |row: &Row| is_off(row) || row.cells.iter().all(|&cell| cell == 0.0);
        let is_blank = rows.is_some_and(|rows| rows.iter().all(is_idle));
        if !is_blank && EQUIPMENT.split_whitespace().any(|equipment| equipment == field) {
            return Err(bad_input!(
                "line {line}: {name} holds equipment that cannot be modelled; replace it with branches, loads and \
                 generators, or remove it"
            ));
        }
        if !is_blank && !PASSED_OVER.contains(&field) {
            self.other_fields.insert(name);
        }
        Ok(())
    }

    /// The rows of `[ … ]` or of its transpose. None if `source` is something else.
    fn literal(&mut self, line: usize, source: &str) -> Option<Result<Vec<Row>>> {
        let before = &source[..source.len() - source.trim_start().len()];
        let line = line + before.matches('\r').count();
        let source = source.trim();
        let transposed = source.strip_suffix(".'").or(source.strip_suffix('\''));
        let body = transposed.unwrap_or(source).trim_end().strip_prefix('[')?.strip_suffix(']')?;
        let rows = self.rows(line, body);
        Some(if transposed.is_some() { rows.map(|rows| transpose(&rows)) } else { rows })
    }

    fn rows(&mut self, mut line: usize, body: &str) -> Result<Vec<Row>> {
        let mut rows: Vec<Row> = Vec::new();
        for row in body.split_inclusive([';', '\n']) {
            let cells: Vec<f64> = row
                .split(|character: char| character.is_whitespace() || character == ',' || character == ';')
                .filter(|cell| !cell.is_empty())
                .map(|cell| self.workspace.cell(cell))
                .collect::<Result<_>>()
                .map_err(|error| error.at(format_args!("line {line}")))?;
            if let Some(first) = rows.first().filter(|first| !cells.is_empty() && first.cells.len() != cells.len()) {
                return Err(bad_input!(
                    "line {line}: this row has {} columns, but the one on line {} has {}; look for a missing value or \
                     a decimal comma",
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
}

/// Of rows that are equally long.
fn transpose(rows: &[Row]) -> Vec<Row> {
    let Some(first) = rows.first() else { return Vec::new() };
    let column = |place: usize| Row { line: first.line, cells: rows.iter().map(|row| row.cells[place]).collect() };
    (0..first.cells.len()).map(column).collect()
}
