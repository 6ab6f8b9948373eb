//! The grid and its assets, as the console draws them.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::domain::calendar::DeliveryDay;
use crate::domain::detail::branch_at;
use crate::domain::grid::Grid;
use crate::domain::model::{Band, DayTerms, Model, Regulator};
use crate::domain::site::Site;

/// The one-line diagram. A bus is given by its place in `buses`.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct GridView<'a> {
    buses: Vec<&'a str>,
    /// The two ends of each, as the grid file has them switched.
    branches: Vec<[usize; 2]>,
    /// The branches that are opened or closed on this day.
    switched: Vec<SwitchedBranch>,
    /// The buses that are supply points.
    supplies: Vec<usize>,
    /// The bus of each storage.
    storages: &'a [usize],
    /// The bus of each generator.
    generators: &'a [usize],
    /// The bus of each renewable plant.
    plants: Vec<usize>,
    regulators: Vec<RegulatorView<'a>>,
    v_min_pu: f64,
    v_max_pu: f64,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct SwitchedBranch {
    /// Its place in `branches` if it is opened. A spare one that is closed has a place beyond those.
    branch: usize,
    ends: [usize; 2],
    /// The steps in which it is switched so.
    steps: Vec<usize>,
}

/// A tap changer, with the bus that it holds and its band.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct RegulatorView<'a> {
    name: &'a str,
    bus: usize,
    min_pu: f64,
    max_pu: f64,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct GeneratorView<'a> {
    name: &'a str,
    max_mw: f64,
}

impl<'a> GridView<'a> {
    pub fn of(site: &'a Site, day: &DeliveryDay) -> Self {
        match site.model() {
            Model::Dispatch(model) => Self {
                storages: &model.storage_buses,
                switched: SwitchedBranch::all(site.grid(), &model.on(day)),
                regulators: model.regulators.iter().map(RegulatorView::of).collect(),
                ..Self::common(site, model.v_min_pu, model.v_max_pu)
            },
            Model::Commitment(model) => {
                // This model has no voltages, but the released JSON repeats the limits of the site file.
                let network = &site.as_written().network;
                Self { generators: &model.generator_buses, ..Self::common(site, network.v_min_pu, network.v_max_pu) }
            }
        }
    }

    fn common(site: &'a Site, v_min_pu: f64, v_max_pu: f64) -> Self {
        let buses = site.grid().buses();
        Self {
            buses: buses.iter().map(|bus| bus.name.as_str()).collect(),
            branches: site.grid().branches().iter().map(|branch| [branch.from, branch.to]).collect(),
            supplies: (0..buses.len()).filter(|&bus| buses[bus].supply_pu.is_some()).collect(),
            switched: Vec::new(),
            regulators: Vec::new(),
            storages: &[],
            generators: &[],
            plants: site.layout().renewables.iter().map(|plant| plant.bus).collect(),
            v_min_pu,
            v_max_pu,
        }
    }

    /// Of every bus that no regulator holds.
    pub fn band(&self) -> Band {
        Band { min_pu: self.v_min_pu, max_pu: self.v_max_pu }
    }
}

impl SwitchedBranch {
    fn all(grid: &Grid, terms: &DayTerms) -> Vec<Self> {
        let mut steps_by_branch = BTreeMap::<usize, Vec<usize>>::new();
        for step in 0..terms.topology_of_step.len() {
            let switching = &terms.topology(step).switching;
            let closed = switching.closed.iter().map(|spare| grid.branches().len() + spare);
            for branch in switching.opened.iter().copied().chain(closed) {
                steps_by_branch.entry(branch).or_default().push(step);
            }
        }
        let ends = |place: usize| [branch_at(grid, place).from, branch_at(grid, place).to];
        steps_by_branch.into_iter().map(|(branch, steps)| Self { branch, ends: ends(branch), steps }).collect()
    }
}

impl<'a> RegulatorView<'a> {
    fn of(Regulator { name, bus, band, .. }: &'a Regulator) -> Self {
        Self { name, bus: *bus, min_pu: band.min_pu, max_pu: band.max_pu }
    }
}

impl<'a> GeneratorView<'a> {
    pub fn all(model: &'a Model) -> Vec<Self> {
        let Model::Commitment(model) = model else { return Vec::new() };
        model.generators.iter().map(|unit| Self { name: &unit.name, max_mw: unit.max_mw }).collect()
    }
}
