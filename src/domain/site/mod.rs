//! A site: the keys of its file, checked against each other and against its grid, and sorted by what depends on them.

mod sorting;

use std::sync::Arc;

use super::calendar::{Calendar, DeliveryDay};
use super::error::{KeyFault, Result, bad_input, failed};
use super::grid::Grid;
use super::margin::Margin;
use super::model::{Layout, Margins, Model, System};
use super::planning::Planning;
use super::series::Series;
use super::service::Service;
use super::settings::{Condition, Settings};
use super::settings_rules;

/// A grid with its assets, its market and how to plan for it. Cheap to clone.
#[derive(Debug, Clone)]
pub struct Site {
    parts: Arc<Parts>,
}

#[derive(Debug)]
struct Parts {
    written: Settings,
    model: Model,
    planning: Planning,
    service: Service,
    calendar: Calendar,
    grid_remarks: Vec<String>,
}

impl Site {
    /// `grid_remarks` say what the grid file held that is not modelled.
    pub(crate) fn new(written: Settings, grid: Grid, grid_remarks: Vec<String>) -> Result<Self, KeyFault> {
        settings_rules::check(&written)?;
        sorting::sort(written, grid, grid_remarks).map(|parts| Self { parts: Arc::new(parts) })
    }

    /// The same grid under changed settings.
    pub(crate) fn with(&self, change: impl FnOnce(&mut Settings)) -> Result<Self> {
        let mut settings = self.as_written().clone();
        change(&mut settings);
        Self::new(settings, self.grid().clone(), self.warnings().to_vec()).map_err(KeyFault::into_error)
    }

    /// The site that a decision with these margins is priced and operated in.
    pub(crate) fn tightened(&self, margins: &[Margin]) -> Result<Self> {
        if margins.is_empty() {
            return Ok(self.clone());
        }
        if self.model().is_conic() || matches!(self.model(), Model::Commitment(_)) {
            return Err(bad_input!("margins: a unit commitment or the conic model cannot take them; remove them"));
        }
        let margins = Margins::found_in(self.grid(), margins)?;
        let parts = sorting::sort(self.as_written().clone(), self.grid().clone(), self.warnings().to_vec());
        let mut parts = parts.map_err(KeyFault::into_error)?;
        if let Model::Dispatch(model) = &mut parts.model {
            Arc::get_mut(model).ok_or_else(|| failed!("a new model is already in use"))?.keep(margins)?;
        }
        Ok(Self { parts: Arc::new(parts) })
    }

    /// The site's name, which is part of its MQTT topics.
    pub fn name(&self) -> &str {
        &self.planning().identity.name
    }

    /// Whether one is a clone of the other.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.parts, &other.parts)
    }

    /// What costs depend on.
    pub(crate) fn model(&self) -> &Model {
        &self.parts.model
    }

    /// What else a schedule depends on.
    pub(crate) fn planning(&self) -> &Planning {
        &self.parts.planning
    }

    /// What no schedule depends on.
    pub(crate) fn service(&self) -> &Service {
        &self.parts.service
    }

    /// Only for writing the site out again. All other code reads one of the three parts above.
    pub(crate) fn as_written(&self) -> &Settings {
        &self.parts.written
    }

    pub(crate) fn calendar(&self) -> &Calendar {
        &self.parts.calendar
    }

    /// Each with a name: its own, or else its number in the site file.
    pub(crate) fn conditions(&self) -> impl Iterator<Item = Condition> {
        let all = if let Model::Dispatch(model) = self.model() { &model.conditions[..] } else { &[] };
        all.iter().enumerate().map(|(place, dated)| {
            let name = dated.given.name.clone().unwrap_or_else(|| format!("no. {} of the site file", place + 1));
            Condition { name: Some(name), ..dated.given.clone() }
        })
    }

    /// Those that hold at some time of this day, each cut to the day.
    pub(crate) fn conditions_on(&self, day: &DeliveryDay) -> Vec<Condition> {
        self.conditions().filter_map(|condition| condition.part_on(day)).collect()
    }

    /// What the grid file held that is not modelled.
    pub(crate) fn warnings(&self) -> &[String] {
        &self.parts.grid_remarks
    }

    pub(crate) fn system(&self) -> &System {
        self.model().system()
    }

    pub(crate) fn currency(&self) -> &str {
        &self.system().currency
    }

    pub(crate) fn grid(&self) -> &Grid {
        &self.system().grid
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.system().layout
    }

    pub(crate) fn series(&self) -> &[Series] {
        &self.layout().series
    }

    pub(crate) fn step_hours(&self) -> f64 {
        self.system().step_hours()
    }
}
