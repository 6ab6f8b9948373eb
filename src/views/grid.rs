//! The grid and its assets, as the console draws them.

use serde::Serialize;

use crate::domain::model::Model;
use crate::domain::site::Site;

/// The one-line diagram. A bus is given by its place in `buses`.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct GridView<'a> {
    buses: Vec<&'a str>,
    /// The two ends of each.
    branches: Vec<[usize; 2]>,
    /// The buses that are supply points.
    supplies: Vec<usize>,
    /// The bus of each storage.
    storages: &'a [usize],
    /// The bus of each generator.
    generators: &'a [usize],
    /// The bus of each renewable plant.
    plants: Vec<usize>,
    v_min_pu: f64,
    v_max_pu: f64,
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct GeneratorView<'a> {
    name: &'a str,
    max_mw: f64,
}

impl<'a> GridView<'a> {
    pub fn of(site: &'a Site) -> Self {
        match site.model() {
            Model::Dispatch(model) => {
                Self { storages: &model.storage_buses, ..Self::common(site, model.v_min_pu, model.v_max_pu) }
            }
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
            storages: &[],
            generators: &[],
            plants: site.layout().renewables.iter().map(|plant| plant.bus).collect(),
            v_min_pu,
            v_max_pu,
        }
    }

    /// How far a voltage lies beyond the nearer limit; negative within them.
    pub fn violation_pu(&self, voltage_pu: f64) -> f64 {
        (self.v_min_pu - voltage_pu).max(voltage_pu - self.v_max_pu)
    }
}

impl<'a> GeneratorView<'a> {
    pub fn all(model: &'a Model) -> Vec<Self> {
        let Model::Commitment(model) = model else { return Vec::new() };
        model.generators.iter().map(|unit| Self { name: &unit.name, max_mw: unit.max_mw }).collect()
    }
}
