//! A grid from whichever kind of file it is in. What cannot be modelled is refused or warned of, by name.

mod bus_names;
mod case_script;
mod dead_sections;
mod fusing;
mod groups;
mod mat_file;
mod matlab;
mod matpower;
mod pandapower;
mod parallel;
mod statements;
#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use self::bus_names::IndexedBus;
use super::files::{MEGABYTE, decode, name_of, read_bytes};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::Grid;
use crate::domain::settings::{ProblemKind, Settings};
use crate::domain::text::listed;

pub const MAX_FILE_BYTES: u64 = 32 * MEGABYTE;
const NO_VOLTAGE_CONTROL: &str = "Taken at fixed power, without voltage control";
const STAND_IN: &str = "No reference bus has a generator running";

/// A grid file as it was read.
#[derive(Debug)]
pub struct Import {
    /// Without the plants.
    pub grid: Grid,
    /// By branch.
    origins: Vec<Origin>,
    /// Away from the supply points. Only the site can say whether a series stands in for them.
    pub plants: Vec<Plant>,
    /// What the file holds that is not modelled as it says.
    pub warnings: Vec<String>,
    /// The branches that shift the phase, which matters only in a meshed grid.
    pub phase_shifters: Vec<String>,
    /// What the file itself switches off, or what has been merged.
    pub notes: Vec<String>,
    idle_reference: Option<IdleReference>,
    /// Empty unless the file gives its buses an index beside their name.
    indexed_buses: Vec<IndexedBus>,
}

/// A reference bus whose generators are off, so that another bus has become the supply point.
#[derive(Debug)]
struct IdleReference {
    bus_name: String,
    supply_pu: Option<f64>,
}

/// What a branch is in the file.
#[derive(Debug, Clone)]
struct Origin {
    name: String,
    /// What a user would open to take it out: itself, or a switch on it.
    opener: String,
    shift_degree: f64,
}

impl Origin {
    fn named(name: String) -> Self {
        Self { opener: name.clone(), name, shift_degree: 0.0 }
    }

    fn shifts_by(&self, degree: f64) -> bool {
        ((self.shift_degree - degree).to_radians() / 2.0).sin().abs() < 1e-9
    }

    /// Takes in a parallel branch. Of very many, a message names only the first.
    fn absorb(&mut self, other: &Self) {
        const MAX_BYTES: usize = 400;
        if self.opener.len() < MAX_BYTES {
            self.name += &format!(" and {}", other.name);
            self.opener += &format!(" together with {}", other.opener);
        }
    }
}

#[derive(Debug, Clone)]
pub struct Plant {
    pub bus: usize,
    pub output_mw: f64,
    pub output_mvar: f64,
    pub capacity_mw: f64,
    /// As the file calls it, such as "PV" or "WP".
    pub kind: String,
}

impl Import {
    fn of(grid: Grid) -> Self {
        let origin = |branch| Origin::named(format!("branch {}", grid.branch_name(branch)));
        let origins = grid.branches().iter().map(origin).collect();
        Self {
            grid,
            origins,
            plants: Vec::new(),
            warnings: Vec::new(),
            phase_shifters: Vec::new(),
            notes: Vec::new(),
            idle_reference: None,
            indexed_buses: Vec::new(),
        }
    }

    /// The grid with its plants held at the file's output.
    pub fn with_plants(&self) -> Result<Grid> {
        let mut buses = self.grid.buses().to_vec();
        for plant in &self.plants {
            buses[plant.bus].fixed_mw -= plant.output_mw;
            buses[plant.bus].fixed_mvar -= plant.output_mvar;
        }
        Grid::new(self.grid.base_mva(), buses, self.grid.branches().to_vec())
    }

    /// The grid for a site, and what every schedule must warn of. The site's own plants replace the file's at their
    /// bus.
    pub fn for_site(mut self, settings: &Settings) -> Result<(Grid, Vec<String>)> {
        let is_commitment = settings.site.problem == ProblemKind::UnitCommitment;
        if !is_commitment {
            self = self.radial()?;
        }
        let own = || settings.generator.iter().map(|it| &it.bus.0).chain(settings.renewable.iter().map(|it| &it.bus.0));
        let own: HashSet<&String> = own().collect();
        let buses = self.grid.buses();
        self.plants.retain(|plant| !own.contains(&buses[plant.bus].name));
        let others = listed(
            self.plants.iter().map(|plant| plant.bus).collect::<BTreeSet<_>>().into_iter().map(|bus| &buses[bus].name),
        );
        if !self.plants.is_empty() {
            let fate = if is_commitment { "left out" } else { "held at the file's output all day" };
            self.warnings.push(format!(
                "The grid file's generators at bus {others} are {fate}; list them in the site file to plan with them."
            ));
        }
        if !is_commitment {
            return Ok((self.with_plants()?, self.warnings));
        }
        self.warnings.retain(|warning| !warning.starts_with(NO_VOLTAGE_CONTROL));
        if !self.phase_shifters.is_empty() {
            self.warnings.push(format!("The phase shift is not modelled: {}.", listed(&self.phase_shifters)));
        }
        self.restore_reference()?;
        Ok((self.grid, self.warnings))
    }

    /// A DC power flow needs its reference only to measure angles from, so the file's serves without a generator.
    fn restore_reference(&mut self) -> Result<()> {
        let Some(idle) = self.idle_reference.take() else { return Ok(()) };
        let Some(reference) = self.grid.bus_named(&idle.bus_name) else { return Ok(()) };
        let mut buses = self.grid.buses().to_vec();
        for (place, bus) in buses.iter_mut().enumerate() {
            bus.supply_pu = idle.supply_pu.filter(|_| place == reference);
        }
        self.grid = Grid::new(self.grid.base_mva(), buses, self.grid.branches().to_vec())?;
        self.warnings.retain(|warning| !warning.starts_with(STAND_IN));
        Ok(())
    }
}

/// A grid file as text.
pub struct Source {
    pub text: String,
    is_from_mat_file: bool,
}

impl Source {
    pub fn read(path: &Path) -> Result<Self> {
        Self::of(read_bytes(path, MAX_FILE_BYTES)?).map_err(|error| error.at(name_of(path)))
    }

    fn of(bytes: Vec<u8>) -> Result<Self> {
        let is_from_mat_file = mat_file::is_one(&bytes);
        let text = if is_from_mat_file { mat_file::as_case_text(&bytes) } else { decode(bytes) }?;
        Ok(Self { text, is_from_mat_file })
    }

    pub fn parse(&self) -> Result<Import> {
        parse(&self.text).map_err(|error| match error.to_string().split_once(": ") {
            // The user has never seen those lines.
            Some((place, reason)) if self.is_from_mat_file && place.starts_with("line ") => bad_input!("{reason}"),
            _ => error,
        })
    }
}

pub fn read(path: &Path) -> Result<Import> {
    Source::read(path)?.parse().map_err(|error| error.at(name_of(path)))
}

/// A MATPOWER case, a pandapower net, or a grid as `replay --export` writes it.
pub fn parse(text: &str) -> Result<Import> {
    if !text.trim_start().starts_with('{') {
        return matpower::parse(text);
    }
    let document: serde_json::Value =
        pandapower::json::parse(text).map_err(|error| bad_input!("it is not valid JSON: {error}"))?;
    if document.get("base_mva").is_none() {
        return pandapower::parse(&document);
    }
    let grid: Grid = serde_path_to_error::deserialize(document).map_err(|error| bad_input!("{error}"))?;
    Grid::new(grid.base_mva(), grid.buses().to_vec(), grid.branches().to_vec()).map(Import::of)
}
