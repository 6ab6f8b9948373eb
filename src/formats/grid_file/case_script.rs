//! Runs a MATPOWER case file, statement by statement. One that is not understood is refused.
//!
//! A case is a MATLAB function, and published ones convert their units after the tables, so it has to be run and not
//! only read. Whatever the function calls its results, they are renamed to `mpc` and its fields first.

use std::collections::{BTreeSet, HashMap};

use super::case_error::{CaseError, CaseResult};
use super::matlab::statements::{self, CONTINUATION, Statement};
use super::matlab::{Row, Workspace, is_in_name};
use crate::domain::error::{Error, Result, bad_input};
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

/// By a name in the file, the name that it is run under.
type Renaming<'a> = HashMap<&'a str, String>;

pub fn run(source: &str) -> CaseResult<Case> {
    let statements = statements::split(source);
    let signature = statements.first().and_then(|first| signature_in(&first.text));
    let renaming = match signature {
        Some(signature) => outputs(signature),
        None if statements.iter().any(|statement| statement.text.starts_with("mpc")) => Renaming::new(),
        None => FLOW_FIELDS.into_iter().map(|field| (field, format!("mpc.{field}"))).collect(),
    };
    let body = if signature.is_some() { &statements[1..] } else { &statements };
    let mut case = Case::default();
    for Statement { line, text, is_complete } in body {
        if !is_complete {
            let reason = bad_input!("the statement that starts here never ends; is a bracket missing?");
            return Err(CaseError::on_line(*line, reason));
        }
        let starts_function = signature_in(text).is_some();
        match text.trim() {
            "return" => break,
            // A further function runs only if it is called, and a call is refused.
            _ if starts_function && signature.is_some() => break,
            _ if starts_function => {}
            "end" | "endfunction" => {}
            text => case.run(*line, text, &renamed(text, &renaming))?,
        }
    }
    Ok(case)
}

/// What follows the word `function`.
fn signature_in(statement: &str) -> Option<&str> {
    statement.strip_prefix("function").filter(|rest| !rest.starts_with(is_in_name))
}

/// What each of the function's outputs stands for: a struct is `mpc`, and version 1 returns its fields one by one.
fn outputs(signature: &str) -> Renaming<'_> {
    let listed = signature.split_once('=').map_or("", |(listed, _)| listed);
    let names: Vec<&str> = listed.split(|character| !is_in_name(character)).filter(|name| !name.is_empty()).collect();
    if names.len() < FLOW_FIELDS.len() {
        return names.into_iter().take(1).map(|name| (name, "mpc".into())).collect();
    }
    let fields = FLOW_FIELDS.into_iter().chain(["areas", "gencost"]);
    names.into_iter().zip(fields.map(|field| format!("mpc.{field}"))).collect()
}

fn renamed(statement: &str, renaming: &Renaming<'_>) -> String {
    let mut text = String::with_capacity(statement.len());
    for piece in statement.split_inclusive(|character| !is_in_name(character)) {
        let word = piece.trim_end_matches(|character| !is_in_name(character));
        let is_field = text.ends_with('.');
        text += renaming.get(word).filter(|_| !is_field).map_or(word, String::as_str);
        text += &piece[word.len()..];
    }
    text
}

/// The left side of an assignment.
enum Target<'a> {
    /// The whole of `mpc.bus`, `mpc.gen` or `mpc.branch`.
    Table(&'a str),
    /// The whole or a part of a field that the power flow does not read.
    OtherField(&'a str),
    Variable,
    /// A part of a table, `mpc.baseMVA`, a list of outputs, or something that is not understood.
    Other,
}

impl<'a> Target<'a> {
    fn of(target: &'a str) -> Self {
        let field = target.strip_prefix("mpc.").and_then(|rest| rest.split(|character| !is_in_name(character)).next());
        match field {
            Some(field @ ("bus" | "gen" | "branch")) if target.ends_with(field) => Self::Table(field),
            Some(field) if !field.is_empty() && !FLOW_FIELDS.contains(&field) => Self::OtherField(field),
            None if !target.is_empty() && target != "mpc" && target.chars().all(is_in_name) => Self::Variable,
            _ => Self::Other,
        }
    }
}

impl Case {
    fn run(&mut self, line: usize, as_written: &str, statement: &str) -> CaseResult<()> {
        let refusal = |reason: Error| CaseError::on_line(line, not_understood(as_written, &reason));
        let (target, source) = statement.split_once('=').unwrap_or((statement, ""));
        let source_line = line + target.matches(CONTINUATION).count();
        let target = target.trim();
        let is_text_or_cells = source.trim_start().starts_with(['\'', '"', '{']);
        match Target::of(target) {
            Target::Table(field) => {
                let rows = match self.literal(source_line, source) {
                    Some(rows) => rows?,
                    None => self.workspace.rows_of(line, source).map_err(refusal)?,
                };
                self.workspace.tables.insert(field.into(), rows);
            }
            Target::OtherField(field) => {
                self.set_other(line, field, target, source).map_err(|reason| CaseError::on_line(line, reason))?;
            }
            Target::Variable if is_text_or_cells => self.workspace.set(target, None),
            Target::Variable if let Some(Ok(rows)) = self.literal(source_line, source) => {
                self.workspace.set(target, Some(&rows));
            }
            Target::Variable | Target::Other => self.workspace.run(statement).map_err(refusal)?,
        }
        Ok(())
    }

    /// Unless the whole field is set to plain numbers, a later statement that uses it is refused.
    fn set_other(&mut self, line: usize, field: &str, target: &str, source: &str) -> Result<()> {
        let name = format!("mpc.{field}");
        let rows = match self.literal(line, source) {
            Some(rows) => rows.ok(),
            None => self.workspace.rows_of(line, source).ok(),
        };
        let rows = rows.filter(|_| target == name);
        self.workspace.set(&name, rows.as_deref());
        if rows.is_some_and(|rows| rows.iter().all(|row| is_idle(field, row))) {
            return Ok(());
        }
        if EQUIPMENT.split_whitespace().any(|equipment| equipment == field) {
            return Err(bad_input!(
                "{name} holds equipment that cannot be modelled; replace it with branches, loads and generators, or \
                 remove it"
            ));
        }
        if !PASSED_OVER.contains(&field) {
            self.other_fields.insert(name);
        }
        Ok(())
    }

    /// The rows of `[ … ]` or of its transpose. None if `source` is something else.
    fn literal(&mut self, line: usize, source: &str) -> Option<CaseResult<Vec<Row>>> {
        let leading_space = &source[..source.len() - source.trim_start().len()];
        let line = line + leading_space.matches(CONTINUATION).count();
        let source = source.trim();
        let transposed = source.strip_suffix(".'").or(source.strip_suffix('\''));
        let body = transposed.unwrap_or(source).trim_end().strip_prefix('[')?.strip_suffix(']')?;
        let rows = self.rows(line, body);
        Some(if transposed.is_some() { rows.map(|rows| transpose(&rows)) } else { rows })
    }

    fn rows(&mut self, mut line: usize, body: &str) -> CaseResult<Vec<Row>> {
        let mut rows: Vec<Row> = Vec::new();
        for text in body.split_inclusive([';', '\n']) {
            let cells = self.cells(text, rows.first()).map_err(|reason| CaseError::on_line(line, reason))?;
            if !cells.is_empty() {
                rows.push(Row { line, cells });
            }
            line += text.matches(['\n', CONTINUATION]).count();
        }
        Ok(rows)
    }

    /// Either none, or as many as the table's first row has.
    fn cells(&mut self, text: &str, first_row: Option<&Row>) -> Result<Vec<f64>> {
        let cells: Vec<f64> = text
            .split(|character: char| character.is_whitespace() || character == ',' || character == ';')
            .filter(|cell| !cell.is_empty())
            .map(|cell| self.workspace.cell(cell))
            .collect::<Result<_>>()?;
        match first_row {
            Some(first) if !cells.is_empty() && cells.len() != first.cells.len() => Err(bad_input!(
                "this row has {} columns, but the one on line {} has {}; look for a missing value or a decimal comma",
                cells.len(),
                first.line,
                first.cells.len()
            )),
            _ => Ok(cells),
        }
    }
}

fn not_understood(statement: &str, reason: &Error) -> Error {
    bad_input!(
        "the statement {} is not understood: {reason}. Give the tables in MW and per unit, as MATPOWER's savecase does",
        quoted(statement)
    )
}

/// A row of zeros, or a DC line that is switched off.
fn is_idle(field: &str, row: &Row) -> bool {
    let is_switched_off = field == "dcline" && row.cells.get(DC_LINE_STATUS) == Some(&0.0);
    is_switched_off || row.cells.iter().all(|&cell| cell == 0.0)
}

/// Of rows that are equally long.
fn transpose(rows: &[Row]) -> Vec<Row> {
    let Some(first) = rows.first() else { return Vec::new() };
    let column = |place: usize| Row { line: first.line, cells: rows.iter().map(|row| row.cells[place]).collect() };
    (0..first.cells.len()).map(column).collect()
}
