//! The AC power flow of a radial grid, by the branch-flow equations of Baran and Wu (DistFlow).
//!
//! Bus `j` is fed from its parent `i`. With `v` the squared voltage, `P` and `Q` the power that arrives at `j`, `ℓ` the
//! squared current, and `a` a transformer's factor on the squared voltage at either end:
//!
//! ```text
//! P_j     = p_j(v_j) + Σ over children k of (P_k + r_k · ℓ_k)       and Q_j likewise, with x
//! ℓ_j     = (P_j² + Q_j²) / (a_j · v_j)
//! a_j v_j = a_i v_i − 2 (r_j P_j + x_j Q_j) − (r_j² + x_j²) · ℓ_j
//! ```
//!
//! On a tree these are exact. Each iteration adds up the flows from the leaves at the voltages that it has, and then
//! works out the voltages from the supply points. Once no voltage moves, all three equations hold.
//!
//! `taps` adds the regulators, `loading` says what a branch carries at its terminals, and `bounds` proves in one pass
//! that a demand reaches no limit.

mod bounds;
mod loading;
mod taps;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use self::bounds::{Allowed, Enclosure};
pub use self::loading::Loading;
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::model::Regulator;
use crate::domain::radial::Link;

const TOLERANCE_SQUARED_PU: f64 = 1e-9;
const MAX_ITERATIONS: usize = 200;
/// Outside 0.1 to 10 p.u., the iterations are diverging.
const PLAUSIBLE_SQUARED_PU: Range<f64> = 0.01..100.0;

/// By bus.
#[derive(Debug, Clone, Default)]
pub struct Demand {
    pub mw: Vec<f64>,
    pub mvar: Vec<f64>,
}

/// How a bus is fed.
pub struct Line {
    pub bus: usize,
    pub parent: usize,
    /// `a_i` and `a_j`: each turns its end's squared voltage into that at the impedance.
    pub parent_ratio: f64,
    pub own_ratio: f64,
    /// In squared per-unit voltage per MW.
    pub r: f64,
    pub x: f64,
}

pub struct PowerFlow {
    /// Parents before children.
    pub lines: Vec<Line>,
    /// By bus; none but at supply points.
    pub held_squared_pu: Vec<Option<f64>>,
    /// What shunts and line charging draw per squared voltage.
    pub shunts: Demand,
    /// What a demand at nominal voltage already has of that.
    pub nominal_shunts: Demand,
    /// By line: the Mvar that half its charging gives, per squared voltage at the impedance.
    half_charging_mvar: Vec<f64>,
    regulators: Vec<Regulator>,
    /// By bus: the place of its regulator.
    regulator_at: Vec<Option<usize>>,
}

/// The unknowns of the equations, by bus: `v`, `P` and `Q`, and `ℓ`.
#[derive(Clone)]
pub struct Solution {
    pub squared_pu: Vec<f64>,
    received: Demand,
    squared_current: Vec<f64>,
}

/// The two terms of the third equation.
#[derive(Clone, Copy)]
struct Feed {
    /// `a_i v_i`
    above: f64,
    drop: f64,
}

/// A solved grid, by bus.
pub struct State {
    pub squared_pu: Vec<f64>,
    /// On the line that feeds it, at whichever end is greater. At a supply point, its import.
    pub inflow_mw: Vec<f64>,
    /// At the end with the greater apparent power.
    pub inflow_mvar: Vec<f64>,
    pub inflow_mva: Vec<f64>,
    /// Through all supply points together.
    pub import_mw: f64,
    pub import_mvar: f64,
    /// By regulator, if they were asked to hold a voltage. Zero at a supply point.
    pub boosts: Vec<f64>,
}

impl Demand {
    /// What the grid draws at nominal voltage with no load: shunts, fixed injections and line charging.
    pub fn unloaded(grid: &Grid) -> Self {
        Self::of_buses(grid, |bus| bus.fixed_mw, |bus| bus.fixed_mvar).with_charging(grid, |_| 1.0)
    }

    pub fn total_mw(&self) -> f64 {
        self.mw.iter().sum()
    }

    fn of_buses(grid: &Grid, mw: impl Fn(&Bus) -> f64, mvar: impl Fn(&Bus) -> f64) -> Self {
        Self { mw: grid.buses().iter().map(mw).collect(), mvar: grid.buses().iter().map(mvar).collect() }
    }

    /// Half of a branch's charging sits at each end, and that at `from` lies behind any transformer.
    fn with_charging(mut self, grid: &Grid, factor_at_from: impl Fn(&Branch) -> f64) -> Self {
        for branch in grid.branches() {
            self.mvar[branch.from] -= 0.5 * branch.charging_pu * grid.base_mva() * factor_at_from(branch);
            self.mvar[branch.to] -= 0.5 * branch.charging_pu * grid.base_mva();
        }
        self
    }
}

impl Line {
    fn new(grid: &Grid, link: &Link) -> Self {
        let branch = &grid.branches()[link.branch];
        let ratio_at = |end: usize| if end == branch.from { branch.ratio.powi(-2) } else { 1.0 };
        Self {
            bus: link.bus,
            parent: link.parent,
            parent_ratio: ratio_at(link.parent),
            own_ratio: ratio_at(link.bus),
            r: branch.r_pu / grid.base_mva(),
            x: branch.x_pu / grid.base_mva(),
        }
    }

    /// The squared voltage of its bus, with any tap where the grid file has it.
    #[inline]
    fn untapped(&self, feed: Feed) -> f64 {
        (feed.above - feed.drop) / self.own_ratio
    }
}

impl Solution {
    #[inline]
    fn feed(&self, line: &Line) -> Feed {
        let &Line { bus, parent, parent_ratio, r, x, .. } = line;
        let Self { squared_pu, received, squared_current } = self;
        let drop = 2.0 * (r * received.mw[bus] + x * received.mvar[bus]) + (r * r + x * x) * squared_current[bus];
        Feed { above: parent_ratio * squared_pu[parent], drop }
    }
}

impl PowerFlow {
    pub fn new(grid: &Grid, links: &[Link], supply_pu: impl Fn(usize) -> Option<f64>) -> Self {
        let shunts = Demand::of_buses(grid, |bus| bus.shunt_mw, |bus| bus.shunt_mvar);
        let half_charging_mvar = |link: &Link| 0.5 * grid.branches()[link.branch].charging_pu * grid.base_mva();
        Self {
            lines: links.iter().map(|link| Line::new(grid, link)).collect(),
            held_squared_pu: (0..grid.buses().len()).map(|bus| supply_pu(bus).map(|pu| pu * pu)).collect(),
            nominal_shunts: shunts.clone().with_charging(grid, |_| 1.0),
            shunts: shunts.with_charging(grid, |branch| branch.ratio.powi(-2)),
            half_charging_mvar: links.iter().map(half_charging_mvar).collect(),
            regulators: Vec::new(),
            regulator_at: vec![None; grid.buses().len()],
        }
    }

    /// With every tap where the grid file has it. `demand` is at nominal voltage. None if the grid cannot carry it.
    pub fn solve(&self, demand: &Demand) -> Option<State> {
        self.iterate(demand, self.flat_start(demand), Line::untapped).map(|solution| self.state_of(solution))
    }

    fn flat_start(&self, demand: &Demand) -> Solution {
        Solution {
            squared_pu: self.held_squared_pu.iter().map(|held| held.unwrap_or(1.0)).collect(),
            received: demand.clone(),
            squared_current: vec![0.0; self.held_squared_pu.len()],
        }
    }

    /// The supply points keep the voltages of `start`. `squared_pu_of` gives that of any other bus.
    fn iterate(
        &self,
        demand: &Demand,
        start: Solution,
        squared_pu_of: impl Fn(&Line, Feed) -> f64,
    ) -> Option<Solution> {
        let mut solution = start;
        for _ in 0..MAX_ITERATIONS {
            self.add_up_flows(demand, &mut solution);
            if self.update_voltages(&mut solution, &squared_pu_of)? < TOLERANCE_SQUARED_PU {
                return Some(solution);
            }
        }
        None
    }

    /// The first two equations, from the leaves to the supply points.
    fn add_up_flows(&self, demand: &Demand, Solution { squared_pu, received, squared_current }: &mut Solution) {
        for (bus, squared_pu) in squared_pu.iter().enumerate() {
            received.mw[bus] = demand.mw[bus] + self.shunts.mw[bus] * squared_pu - self.nominal_shunts.mw[bus];
            received.mvar[bus] = demand.mvar[bus] + self.shunts.mvar[bus] * squared_pu - self.nominal_shunts.mvar[bus];
        }
        for &Line { bus, parent, own_ratio, r, x, .. } in self.lines.iter().rev() {
            let squared_mva = received.mw[bus].powi(2) + received.mvar[bus].powi(2);
            squared_current[bus] = squared_mva / (own_ratio * squared_pu[bus]);
            received.mw[parent] += received.mw[bus] + r * squared_current[bus];
            received.mvar[parent] += received.mvar[bus] + x * squared_current[bus];
        }
    }

    /// The third, from the supply points to the leaves. Gives the largest change, or none if a voltage runs away.
    fn update_voltages(&self, solution: &mut Solution, squared_pu_of: impl Fn(&Line, Feed) -> f64) -> Option<f64> {
        let mut largest_change: f64 = 0.0;
        for line in &self.lines {
            let next = squared_pu_of(line, solution.feed(line));
            if !PLAUSIBLE_SQUARED_PU.contains(&next) {
                return None;
            }
            largest_change = largest_change.max((next - solution.squared_pu[line.bus]).abs());
            solution.squared_pu[line.bus] = next;
        }
        Some(largest_change)
    }

    /// From `v`, `P` and `Q`, and `ℓ`, each by bus.
    pub fn state(&self, squared_pu: Vec<f64>, received: Demand, squared_current: &[f64]) -> State {
        self.state_of(Solution { squared_pu, received, squared_current: squared_current.to_vec() })
    }

    pub fn state_of(&self, Solution { squared_pu, received, squared_current }: Solution) -> State {
        let at_supplies = |by_bus: &[f64]| {
            by_bus.iter().zip(&self.held_squared_pu).filter(|(_, held)| held.is_some()).map(|(power, _)| power).sum()
        };
        // Each bus's entries are overwritten in place, which saves three vectors.
        let mut state = State {
            import_mw: at_supplies(&received.mw),
            import_mvar: at_supplies(&received.mvar),
            squared_pu,
            inflow_mw: received.mw,
            inflow_mvar: received.mvar,
            inflow_mva: squared_current,
            boosts: Vec::new(),
        };
        for &Line { bus, r, x, .. } in &self.lines {
            let mw = state.inflow_mw[bus];
            let mvar = state.inflow_mvar[bus];
            let squared_current = state.inflow_mva[bus];
            let sent_mw = mw + r * squared_current;
            let sent_mvar = mvar + x * squared_current;
            let squared_mva = mw * mw + mvar * mvar;
            let squared_sent_mva = sent_mw * sent_mw + sent_mvar * sent_mvar;
            state.inflow_mw[bus] = if sent_mw.abs() > mw.abs() { sent_mw } else { mw };
            state.inflow_mvar[bus] = if squared_sent_mva > squared_mva { sent_mvar } else { mvar };
            state.inflow_mva[bus] = squared_mva.max(squared_sent_mva).sqrt();
        }
        state
    }
}
