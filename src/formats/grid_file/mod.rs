//! A grid from whichever kind of file it is in. What cannot be modelled is refused or warned of, by name.
//!
//! # To add a grid format
//!
//! 1. Write a module beside `matpower` and `pandapower` with a `parse` that gives an [`Import`]. Build its [`Grid`]
//!    with powers in MW and Mvar, impedances per unit of one base power, and each ratio at its branch's `from` end. A
//!    closed switch is a branch without impedance. Then start from `Import::of(grid)`, and fill in:
//!    - `plants`, the generators away from the supply points, which must not be in the grid as well;
//!    - the grid's equipment: the branches that are out of service, by way of `spares`, and the transformers' taps;
//!    - `origins`, what the file calls each branch, so that a message can say which one to open;
//!    - a remark, by `Import::warn`, for all that is modelled otherwise than the file says, and a note for what the
//!      file itself switches off. Refuse equipment that carries power and cannot be modelled.
//! 2. End with `without_dead_sections`, if the format's own tool leaves out what no supply point reaches.
//! 3. Recognise the format by its content, in [`parse`]. `pdsr init` keeps its copy of a grid as text, so a binary
//!    format is first turned into text in `Source::of`, as `mat_file` is.
//! 4. In `tests/`, hold a power flow on the import to that of the format's own tool. Add a seed to `fuzz/parsers.rs`.
//!
//! The rest is shared. `fusing` takes out rings of switches and merges parallel branches, `bus_names` finds the buses
//! that a site names, `site_entries` adds to the site what the file knows, and `into_site_grid` gives each problem its
//! grid. A grid is digested with every plan, so a change to the last bit of an imported number makes stored costs out
//! of date.

mod bus_names;
mod case_error;
mod case_script;
mod dead_sections;
mod for_site;
mod fusing;
mod groups;
mod mat_file;
mod matlab;
mod matpower;
mod net_facts;
mod pandapower;
mod parallel;
mod remarks;
mod site_entries;
mod spares;
#[cfg(test)]
mod tests;

use std::path::Path;

use serde_json::Value;

use self::bus_names::IndexedBus;
use self::case_error::CaseError;
pub use self::for_site::SiteGrid;
pub use self::net_facts::NetFacts;
use self::net_facts::NetStorage;
use self::remarks::{Remark, RemarkKind};
pub use self::site_entries::refuse_keys_of_nets;
use super::files::{MEGABYTE, decode, name_of, read_bytes};
use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Grid, ProfiledPlant};

pub const MAX_FILE_BYTES: u64 = 32 * MEGABYTE;

/// A grid file as it was read.
#[derive(Debug)]
pub struct Import {
    /// Without the plants.
    pub grid: Grid,
    /// By branch.
    origins: Vec<Origin>,
    /// Away from the supply points. Only the site can say whether a series stands in for them.
    pub plants: Vec<Plant>,
    /// Not in the grid either, as a site plans them or leaves them idle.
    pub storages: Vec<NetStorage>,
    pub facts: NetFacts,
    format: Format,
    /// What the file holds that is not modelled as it says.
    remarks: Vec<Remark>,
    /// The branches that shift the phase, which matters only in a meshed grid.
    phase_shifters: Vec<String>,
    /// What the file itself switches off, or what has been merged.
    pub notes: Vec<String>,
    idle_reference: Option<IdleReference>,
    /// Empty unless the file gives its buses an index beside their name.
    indexed_buses: Vec<IndexedBus>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Format {
    Matpower,
    Pandapower,
    /// A site's grid, which has its profiles in it, and its storages in the site file.
    Exported,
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
    /// How far its `to` end lags its `from` end.
    shift_degree: f64,
}

impl Origin {
    const SHIFT_TOLERANCE: f64 = 1e-9;

    fn named(name: String) -> Self {
        Self { opener: name.clone(), name, shift_degree: 0.0 }
    }

    /// But for whole turns, at which the sine of half the difference vanishes.
    fn shifts_by(&self, degree: f64) -> bool {
        ((self.shift_degree - degree).to_radians() / 2.0).sin().abs() < Self::SHIFT_TOLERANCE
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

/// A generator in the file.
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
    /// With nothing beside the grid, and each branch named by its ends.
    fn of(grid: Grid, format: Format) -> Self {
        let origin = |branch| Origin::named(format!("branch {}", grid.branch_name(branch)));
        let origins = grid.branches().iter().map(origin).collect();
        Self {
            grid,
            origins,
            plants: Vec::new(),
            storages: Vec::new(),
            facts: NetFacts::default(),
            format,
            remarks: Vec::new(),
            phase_shifters: Vec::new(),
            notes: Vec::new(),
            idle_reference: None,
            indexed_buses: Vec::new(),
        }
    }

    /// The grid with its plants and storages held at the file's power.
    pub fn with_plants(&self) -> Result<Grid> {
        let mut buses = self.grid.buses().to_vec();
        for storage in &self.storages {
            buses[storage.bus].fixed_mw += storage.drawn_mw;
            buses[storage.bus].fixed_mvar += storage.drawn_mvar;
        }
        for plant in &self.plants {
            buses[plant.bus].fixed_mw -= plant.output_mw;
            buses[plant.bus].fixed_mvar -= plant.output_mvar;
        }
        self.grid.rebuilt(buses, self.grid.branches().to_vec())
    }

    /// The same as the file stands, with all that follows a profile at a factor of 1.
    pub fn without_profiles(mut self) -> Result<Self> {
        self.release_profiles(|_| true, |_| true)?;
        Ok(self)
    }

    /// Takes the profiles from the loads and the plants at some buses, so that they are like any others.
    fn release_profiles(&mut self, loads_at: impl Fn(usize) -> bool, plants_at: impl Fn(usize) -> bool) -> Result<()> {
        let mut buses = self.grid.buses().to_vec();
        let mut equipment = self.grid.equipment().clone();
        for load in equipment.loads.extract_if(.., |load| loads_at(load.bus)) {
            buses[load.bus].load_mw += load.mw;
            buses[load.bus].load_mvar += load.mvar;
        }
        for plant in equipment.plants.extract_if(.., |plant| plants_at(plant.bus)) {
            let ProfiledPlant { bus, mw, mvar, profile, .. } = plant;
            self.plants.push(Plant { bus, output_mw: mw, output_mvar: mvar, capacity_mw: mw, kind: profile });
        }
        self.grid = self.grid.rebuilt(buses, self.grid.branches().to_vec())?.with_equipment(equipment)?;
        Ok(())
    }

    /// A sentence for each thing in the file that is not modelled as it says.
    pub fn warnings(&self) -> Vec<String> {
        self.remarks.iter().map(|remark| remark.sentence.clone()).collect()
    }

    fn add_remark(&mut self, remark: Remark) {
        self.remarks.push(remark);
    }

    fn warn(&mut self, sentence: String) {
        self.add_remark(RemarkKind::General.saying(sentence));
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

    /// As [`parse_profiled`].
    pub fn parse(&self, profile_column: Option<&str>) -> Result<Import> {
        if self.is_from_mat_file {
            return matpower::parse(&self.text).map_err(CaseError::without_line);
        }
        parse_profiled(&self.text, profile_column)
    }
}

/// As [`parse_profiled`].
pub fn read(path: &Path, profile_column: Option<&str>) -> Result<Import> {
    Source::read(path)?.parse(profile_column).map_err(|error| error.at(name_of(path)))
}

#[cfg(test)]
pub fn parse(text: &str) -> Result<Import> {
    parse_profiled(text, None)
}

/// A MATPOWER case, a pandapower net, or a grid as `replay --export` writes it. A net's loads and static generators
/// follow the profiles that they name in `profile_column`.
pub fn parse_profiled(text: &str, profile_column: Option<&str>) -> Result<Import> {
    if !text.trim_start().starts_with('{') {
        return matpower::parse(text).map_err(CaseError::with_line);
    }
    let document: Value = pandapower::json::parse(text).map_err(|error| bad_input!("it is not valid JSON: {error}"))?;
    if document.get("base_mva").is_some() {
        parse_exported(document)
    } else {
        pandapower::parse(&document, profile_column)
    }
}

fn parse_exported(document: Value) -> Result<Import> {
    let unchecked: Grid = serde_path_to_error::deserialize(document).map_err(|error| bad_input!("{error}"))?;
    let grid = unchecked.rebuilt(unchecked.buses().to_vec(), unchecked.branches().to_vec())?;
    Ok(Import::of(grid, Format::Exported))
}
