//! The grid that a site plans on. A dispatch needs it radial, and a unit commitment takes it as it is meshed.

use std::collections::{BTreeSet, HashSet};

use super::remarks::RemarkKind;
use super::{IdleReference, Import};
use crate::domain::error::Result;
use crate::domain::grid::Grid;
use crate::domain::settings::{BusName, ProblemKind, Settings};
use crate::domain::text::listed;

#[derive(Debug)]
pub struct SiteGrid {
    pub grid: Grid,
    /// What every schedule must warn of.
    pub warnings: Vec<String>,
}

impl Import {
    /// The site's own plants replace the file's at their bus. The file's storages are the site's, or else idle.
    pub fn into_site_grid(mut self, settings: &Settings) -> Result<SiteGrid> {
        self.stop_storages(settings);
        match settings.site.problem {
            ProblemKind::UnitCommitment => self.for_commitment(settings),
            ProblemKind::DistributionDispatch => self.radial()?.for_dispatch(settings),
        }
    }

    fn for_dispatch(mut self, settings: &Settings) -> Result<SiteGrid> {
        self.remove_replaced_plants(settings);
        self.remark_on_plants("held at the file's output all day");
        Ok(SiteGrid { grid: self.with_plants()?, warnings: self.warnings() })
    }

    fn for_commitment(mut self, settings: &Settings) -> Result<SiteGrid> {
        self.remove_replaced_plants(settings);
        self.remark_on_plants("left out");
        self.withdraw(RemarkKind::NoVoltageControl);
        if !self.phase_shifters.is_empty() {
            self.warn(format!("The phase shift is not modelled: {}.", listed(&self.phase_shifters)));
        }
        if let Some(idle) = self.idle_reference.take() {
            self.restore_reference(&idle)?;
        }
        Ok(SiteGrid { warnings: self.warnings(), grid: self.grid })
    }

    fn stop_storages(&mut self, settings: &Settings) {
        self.withdraw(RemarkKind::HeldStorage);
        let storages = std::mem::take(&mut self.storages);
        if !storages.is_empty() && !settings.network.storages {
            let is_dispatch = settings.site.problem == ProblemKind::DistributionDispatch;
            let advice = if is_dispatch { "; set network.storages = true to plan with them" } else { "" };
            let names = listed(storages.iter().map(|storage| &storage.label));
            self.warn(format!("The grid file's storages are idle{advice}: {names}."));
        }
    }

    fn remove_replaced_plants(&mut self, settings: &Settings) {
        let of_generators = settings.generator.iter().map(|generator| &generator.bus);
        let of_renewables = settings.renewable.iter().map(|renewable| &renewable.bus);
        let replaced: HashSet<&String> = of_generators.chain(of_renewables).map(|BusName(name)| name).collect();
        let buses = self.grid.buses();
        self.plants.retain(|plant| !replaced.contains(&buses[plant.bus].name));
    }

    fn remark_on_plants(&mut self, treatment: &str) {
        let buses: BTreeSet<usize> = self.plants.iter().map(|plant| plant.bus).collect();
        if !buses.is_empty() {
            let names = listed(buses.into_iter().map(|bus| &self.grid.buses()[bus].name));
            self.warn(format!(
                "The grid file's generators at bus {names} are {treatment}; list them in the site file to plan with \
                 them."
            ));
        }
    }

    /// A DC power flow needs its reference only to measure angles from, so the file's serves without a generator.
    fn restore_reference(&mut self, idle: &IdleReference) -> Result<()> {
        let Some(reference) = self.grid.bus_named(&idle.bus_name) else { return Ok(()) };
        let mut buses = self.grid.buses().to_vec();
        for (place, bus) in buses.iter_mut().enumerate() {
            bus.supply_pu = if place == reference { idle.supply_pu } else { None };
        }
        self.grid = self.grid.rebuilt(buses, self.grid.branches().to_vec())?;
        self.withdraw(RemarkKind::SubstituteSupply);
        Ok(())
    }

    fn withdraw(&mut self, kind: RemarkKind) {
        self.remarks.retain(|remark| remark.kind != kind);
    }
}
