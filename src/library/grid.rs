//! A grid built in memory.

use std::collections::HashMap;

use crate::domain::error::{Result, bad_input};
use crate::domain::grid::{Branch, Bus, Equipment, Grid, SpareBranch};
use crate::domain::text::quoted;

/// Buses and lines, for [`SiteBuilder::new`](crate::SiteBuilder::new), which reports anything that is wrong with them.
///
/// A bus is named by a number or by text. For transformers and shunts, give the site a grid file's text instead.
#[derive(Debug, Clone)]
#[must_use]
pub struct GridBuilder {
    base_mva: f64,
    buses: Vec<Bus>,
    lines: Vec<Line>,
    spare_lines: Vec<Line>,
}

#[derive(Debug, Clone)]
struct Line {
    from: String,
    to: String,
    r_pu: f64,
    x_pu: f64,
    rating_mw: Option<f64>,
}

impl GridBuilder {
    /// Impedances are per unit of this power.
    pub fn new(base_mva: f64) -> Self {
        Self { base_mva, buses: Vec::new(), lines: Vec::new(), spare_lines: Vec::new() }
    }

    /// Adds a bus that the grid above holds at this voltage.
    pub fn supply(mut self, name: impl ToString, voltage_pu: f64) -> Self {
        self.buses.push(Bus { name: name.to_string(), supply_pu: Some(voltage_pu), ..Bus::default() });
        self
    }

    /// Adds a bus with its nominal load, which the site's `network.background_load` scales.
    pub fn bus(mut self, name: impl ToString, load_mw: f64, load_mvar: f64) -> Self {
        self.buses.push(Bus { name: name.to_string(), load_mw, load_mvar, ..Bus::default() });
        self
    }

    /// Adds a line, with a rating or without.
    pub fn line(
        mut self,
        from: impl ToString,
        to: impl ToString,
        r_pu: f64,
        x_pu: f64,
        rating_mw: Option<f64>,
    ) -> Self {
        self.lines.push(Line { from: from.to_string(), to: to.to_string(), r_pu, x_pu, rating_mw });
        self
    }

    /// Adds a line that is open, until the `close` of one of the site's conditions names its two buses.
    pub fn spare_line(
        mut self,
        from: impl ToString,
        to: impl ToString,
        r_pu: f64,
        x_pu: f64,
        rating_mw: Option<f64>,
    ) -> Self {
        self.spare_lines.push(Line { from: from.to_string(), to: to.to_string(), r_pu, x_pu, rating_mw });
        self
    }

    pub(super) fn build(self) -> Result<Grid> {
        let places: HashMap<&str, usize> =
            self.buses.iter().enumerate().map(|(place, bus)| (bus.name.as_str(), place)).collect();
        let branch = |Line { from, to, r_pu, x_pu, rating_mw }: Line| {
            let place_of = |name: &str| {
                places.get(name).copied().ok_or_else(|| {
                    bad_input!(
                        "the line from {} to {} ends at no bus; add bus {}",
                        quoted(&from),
                        quoted(&to),
                        quoted(name)
                    )
                })
            };
            Ok(Branch {
                from: place_of(&from)?,
                to: place_of(&to)?,
                r_pu,
                x_pu,
                charging_pu: 0.0,
                ratio: 1.0,
                rating_mw,
            })
        };
        let branches = self.lines.into_iter().map(branch).collect::<Result<_>>()?;
        let spare = |line: Line| branch(line).map(|branch| SpareBranch { branch, shunts_on_closing: Vec::new() });
        let spare_branches = self.spare_lines.into_iter().map(spare).collect::<Result<_>>()?;
        Grid::new(self.base_mva, self.buses, branches)?
            .with_equipment(Equipment { spare_branches, ..Equipment::default() })
    }
}
