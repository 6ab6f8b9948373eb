//! A load and a plant, each with what it follows and the terms on which it may be cut back.

use serde::Serialize;

use crate::domain::grid::Grid;
use crate::domain::profile::Profile;
use crate::domain::settings::PlantTerms;

/// Per MWh.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Penalties {
    pub curtailment_penalty: f64,
    pub shedding_penalty: f64,
}

/// A renewable plant. After curtailing it gives `P`, and `(mvar_per_mw ± steerable_mvar_per_mw) · P`.
#[derive(Debug, Clone)]
pub struct Plant {
    /// As in a dispatch table: its series, or `sgen:<index>`.
    pub name: String,
    pub bus: usize,
    pub series: usize,
    /// What it can give for one unit of its series.
    pub mw_per_unit: f64,
    pub mvar_per_mw: f64,
    /// tan φ at its least power factor.
    pub steerable_mvar_per_mw: f64,
    pub curtailment_penalty: f64,
    pub is_curtailable: bool,
}

/// A load that is shed as one.
#[derive(Debug, Clone)]
pub struct Consumer {
    /// As in a dispatch table: its series, `load:<index>` or `bus:<number>`.
    pub name: String,
    pub bus: usize,
    /// In MW.
    pub active: Scaled,
    pub reactive: Reactive,
    pub shedding_penalty: f64,
    pub is_sheddable: bool,
}

/// A nominal power times a factor that changes from step to step.
#[derive(Debug, Clone, Copy)]
pub struct Scaled {
    pub nominal: f64,
    pub by: Factor,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Factor {
    /// The site's `background_load`.
    Background,
    Series(usize),
}

/// A load's reactive power, in Mvar.
#[derive(Debug, Clone, Copy)]
pub enum Reactive {
    /// The grid file's Q/P ratio, on what is served.
    PerMw(f64),
    /// Shedding takes the same share of this as of the active power.
    Own(Scaled),
    /// Shedding leaves it as it is: the grid file has no active load there to give a ratio.
    Unsheddable(Scaled),
}

/// What a load asks for in one step.
#[derive(Debug, Clone, Copy)]
pub struct Draw {
    pub mw: f64,
    pub mvar: f64,
    /// The Mvar that go with each MW that is shed.
    pub shed_mvar_per_mw: f64,
}

/// The values that loads and plants follow in one step of one scenario.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    pub profile: &'a Profile,
    pub step: usize,
    pub background_factor: f64,
}

impl Plant {
    /// On the market's terms, and without reactive power.
    pub(super) fn new(name: String, bus: usize, series: usize, mw_per_unit: f64, penalties: Penalties) -> Self {
        Self {
            name,
            bus,
            series,
            mw_per_unit,
            mvar_per_mw: 0.0,
            steerable_mvar_per_mw: 0.0,
            curtailment_penalty: penalties.curtailment_penalty,
            is_curtailable: true,
        }
    }

    /// Takes over the terms that are set.
    pub(super) fn agree(&mut self, terms: PlantTerms) {
        self.curtailment_penalty = terms.curtailment_penalty.unwrap_or(self.curtailment_penalty);
        self.is_curtailable = terms.curtailable.unwrap_or(self.is_curtailable);
        self.mvar_per_mw = terms.mvar_per_mw.unwrap_or(self.mvar_per_mw);
        if let Some(power_factor) = terms.min_power_factor {
            self.steerable_mvar_per_mw = power_factor.acos().tan();
        }
    }

    /// Before any curtailing.
    #[inline]
    pub fn offered_mw(&self, profile: &Profile, step: usize) -> f64 {
        self.mw_per_unit * profile.series(self.series)[step]
    }
}

impl Consumer {
    /// The grid file's load at a bus, on the market's terms.
    pub(super) fn of_bus(grid: &Grid, bus: usize, penalties: Penalties) -> Self {
        let in_file = &grid.buses()[bus];
        let reactive = if in_file.load_mw > 0.0 {
            Reactive::PerMw(in_file.load_mvar / in_file.load_mw)
        } else {
            Reactive::Unsheddable(Scaled { nominal: in_file.load_mvar, by: Factor::Background })
        };
        Self {
            name: format!("bus:{}", grid.bus_number(bus)),
            bus,
            active: Scaled { nominal: in_file.load_mw, by: Factor::Background },
            reactive,
            shedding_penalty: penalties.shedding_penalty,
            is_sheddable: true,
        }
    }

    pub(super) fn is_nothing(&self) -> bool {
        self.active.nominal == 0.0 && matches!(self.reactive, Reactive::Unsheddable(mvar) if mvar.nominal == 0.0)
    }

    /// Before any shedding.
    #[inline(always)]
    pub fn draw(&self, moment: Moment<'_>) -> Draw {
        let mw = self.active.at(moment);
        match self.reactive {
            Reactive::PerMw(ratio) => Draw { mw, mvar: mw * ratio, shed_mvar_per_mw: ratio },
            Reactive::Own(scaled) => {
                let mvar = scaled.at(moment);
                Draw { mw, mvar, shed_mvar_per_mw: if mw > 0.0 { mvar / mw } else { 0.0 } }
            }
            Reactive::Unsheddable(scaled) => Draw { mw, mvar: scaled.at(moment), shed_mvar_per_mw: 0.0 },
        }
    }
}

impl Scaled {
    #[inline]
    pub fn at(self, moment: Moment<'_>) -> f64 {
        self.nominal
            * match self.by {
                Factor::Background => moment.background_factor,
                Factor::Series(series) => moment.profile.series(series)[moment.step],
            }
    }
}
