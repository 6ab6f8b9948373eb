//! The AC power flow of a radial grid: the exact branch-flow equations of Baran and Wu, swept back and forth.

use crate::domain::grid::{Branch, Grid};
use crate::domain::radial::Link;

/// In squared per-unit voltage.
const TOLERANCE: f64 = 1e-9;
const MAX_SWEEPS: usize = 200;

/// By bus.
#[derive(Debug, Clone, Default)]
pub struct Demand {
    pub mw: Vec<f64>,
    pub mvar: Vec<f64>,
}

/// How a bus is fed. The ratios turn each end's squared voltage into that at the impedance.
pub struct Line {
    pub bus: usize,
    pub parent: usize,
    pub parent_ratio: f64,
    pub own_ratio: f64,
    /// In squared per-unit voltage per MW.
    pub r: f64,
    pub x: f64,
}

pub struct PowerFlow {
    /// Parents before children.
    pub lines: Vec<Line>,
    /// At supply points.
    pub held_squared_pu: Vec<Option<f64>>,
    /// What shunts and line charging draw per squared voltage, and what a demand at nominal voltage already has of it.
    pub shunts: Demand,
    pub nominal_shunts: Demand,
}

/// By bus.
pub struct State {
    pub squared_pu: Vec<f64>,
    /// On the line that feeds it, at whichever end is greater.
    pub inflow_mw: Vec<f64>,
    pub inflow_mva: Vec<f64>,
    pub import_mw: f64,
}

impl Demand {
    /// What the grid draws at nominal voltage with no load: shunts, fixed injections and line charging.
    pub fn unloaded(grid: &Grid) -> Self {
        let (mw, mvar) = grid.buses().iter().map(|bus| (bus.fixed_mw, bus.fixed_mvar)).unzip();
        Self { mw, mvar }.with_charging(grid, |_| 1.0)
    }

    fn with_charging(mut self, grid: &Grid, at_from: impl Fn(&Branch) -> f64) -> Self {
        for branch in grid.branches() {
            self.mvar[branch.from] -= 0.5 * branch.charging_pu * grid.base_mva() * at_from(branch);
            self.mvar[branch.to] -= 0.5 * branch.charging_pu * grid.base_mva();
        }
        self
    }
}

impl PowerFlow {
    pub fn new(grid: &Grid, links: &[Link], supply_pu: impl Fn(usize) -> Option<f64>) -> Self {
        let line = |&Link { bus, parent, branch }: &Link| {
            let branch = &grid.branches()[branch];
            let ratio_at = |end: usize| if end == branch.from { branch.ratio.powi(-2) } else { 1.0 };
            let (r, x) = (branch.r_pu / grid.base_mva(), branch.x_pu / grid.base_mva());
            Line { bus, parent, parent_ratio: ratio_at(parent), own_ratio: ratio_at(bus), r, x }
        };
        let (mw, mvar) = grid.buses().iter().map(|bus| (bus.shunt_mw, bus.shunt_mvar)).unzip();
        let shunts = Demand { mw, mvar };
        Self {
            lines: links.iter().map(line).collect(),
            held_squared_pu: (0..grid.buses().len()).map(|bus| supply_pu(bus).map(|pu| pu * pu)).collect(),
            nominal_shunts: shunts.clone().with_charging(grid, |_| 1.0),
            shunts: shunts.with_charging(grid, |branch| branch.ratio.powi(-2)),
        }
    }

    /// `demand` is at nominal voltage. None if the grid cannot carry it.
    pub fn solve(&self, demand: &Demand) -> Option<State> {
        let mut squared_pu: Vec<f64> = self.held_squared_pu.iter().map(|held| held.unwrap_or(1.0)).collect();
        let (mut received, mut squared_current) = (demand.clone(), vec![0.0; squared_pu.len()]);
        for _ in 0..MAX_SWEEPS {
            for (bus, squared_pu) in squared_pu.iter().enumerate() {
                received.mw[bus] = demand.mw[bus] + self.shunts.mw[bus] * squared_pu - self.nominal_shunts.mw[bus];
                received.mvar[bus] =
                    demand.mvar[bus] + self.shunts.mvar[bus] * squared_pu - self.nominal_shunts.mvar[bus];
            }
            for &Line { bus, parent, own_ratio, r, x, .. } in self.lines.iter().rev() {
                squared_current[bus] =
                    (received.mw[bus].powi(2) + received.mvar[bus].powi(2)) / (own_ratio * squared_pu[bus]);
                received.mw[parent] += received.mw[bus] + r * squared_current[bus];
                received.mvar[parent] += received.mvar[bus] + x * squared_current[bus];
            }
            let mut moved: f64 = 0.0;
            for &Line { bus, parent, parent_ratio, own_ratio, r, x } in &self.lines {
                let drop =
                    2.0 * (r * received.mw[bus] + x * received.mvar[bus]) + (r * r + x * x) * squared_current[bus];
                let next = Some((parent_ratio * squared_pu[parent] - drop) / own_ratio)
                    .filter(|it| (0.01..100.0).contains(it))?;
                moved = moved.max((next - std::mem::replace(&mut squared_pu[bus], next)).abs());
            }
            if moved < TOLERANCE {
                return Some(self.state(squared_pu, received, &squared_current));
            }
        }
        None
    }

    pub fn state(&self, squared_pu: Vec<f64>, received: Demand, squared_current: &[f64]) -> State {
        let import_mw =
            received.mw.iter().zip(&self.held_squared_pu).filter(|(_, held)| held.is_some()).map(|it| it.0).sum();
        let Demand { mw: mut inflow_mw, mvar: mut inflow_mva } = received;
        for &Line { bus, r, x, .. } in &self.lines {
            let (mw, mvar) = (inflow_mw[bus], inflow_mva[bus]);
            let (sent_mw, sent_mvar) = (mw + r * squared_current[bus], mvar + x * squared_current[bus]);
            inflow_mw[bus] = if sent_mw.abs() > mw.abs() { sent_mw } else { mw };
            inflow_mva[bus] = (mw * mw + mvar * mvar).max(sent_mw * sent_mw + sent_mvar * sent_mvar).sqrt();
        }
        State { squared_pu, inflow_mw, inflow_mva, import_mw }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing;

    #[test]
    fn the_33_bus_feeder_has_its_published_losses_and_voltage_and_collapses_under_five_times_its_load() {
        let site = testing::site();
        let solve = |factor: f64| {
            let (mw, mvar) =
                site.grid().buses().iter().map(|bus| (factor * bus.load_mw, factor * bus.load_mvar)).unzip();
            PowerFlow::new(site.grid(), site.links(), |bus| site.supply_pu(bus)).solve(&Demand { mw, mvar })
        };
        let state = solve(1.0).unwrap();
        assert!(
            (state.import_mw - 3.715 - 0.20268).abs() < 1e-4 && (state.squared_pu[17].sqrt() - 0.91309).abs() < 1e-5
        );
        assert!(solve(5.0).is_none());
    }
}
