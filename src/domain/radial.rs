//! The proof that a grid is radial: each bus has exactly one path to a supply point.

use super::error::{Error, Result, bad_input};
use super::grid::Grid;
use super::text::listed;

/// How a bus is fed.
#[derive(Debug, Clone, Copy)]
pub struct Link {
    pub bus: usize,
    pub parent: usize,
    pub branch: usize,
}

/// One link for each bus that is not a supply point, parents before their children.
pub fn links(grid: &Grid) -> Result<Vec<Link>> {
    links_or_advice(grid, |branch| Some(format!("branch {}", grid.branch_name(&grid.branches()[branch]))))
}

/// As [`links`]. To a user with a loop, `opener` names what takes a branch out, if that can be done.
pub fn links_or_advice(grid: &Grid, opener: impl Fn(usize) -> Option<String>) -> Result<Vec<Link>> {
    let walk = Walk::from_supplies(grid);
    if let Some(&closing) = walk.closing.first() {
        return Err(walk.loop_fault(grid, closing, opener));
    }
    walk.check_connected(grid)?;
    Ok(walk.order.iter().filter_map(|&bus| walk.fed_by[bus]).collect())
}

/// For a grid that may have loops.
pub fn check_connected(grid: &Grid) -> Result<()> {
    Walk::from_supplies(grid).check_connected(grid)
}

/// By bus: whether any path leads from it to a supply point.
pub fn supplied(grid: &Grid) -> Vec<bool> {
    Walk::from_supplies(grid).reached
}

/// A breadth-first search from all supply points at once.
struct Walk {
    reached: Vec<bool>,
    order: Vec<usize>,
    fed_by: Vec<Option<Link>>,
    /// Each leads to a bus that was fed already.
    closing: Vec<Link>,
}

impl Walk {
    fn from_supplies(grid: &Grid) -> Self {
        let buses = grid.buses();
        let mut outgoing = vec![Vec::new(); buses.len()];
        for (index, branch) in grid.branches().iter().enumerate() {
            outgoing[branch.from].push(Link { bus: branch.to, parent: branch.from, branch: index });
            outgoing[branch.to].push(Link { bus: branch.from, parent: branch.to, branch: index });
        }
        let reached: Vec<bool> = buses.iter().map(|bus| bus.supply_pu.is_some()).collect();
        let order = (0..buses.len()).filter(|&bus| reached[bus]).collect();
        let mut walk = Self { reached, order, fed_by: vec![None; buses.len()], closing: Vec::new() };
        let mut is_crossed = vec![false; grid.branches().len()];
        let mut next = 0;
        while let Some(&parent) = walk.order.get(next) {
            next += 1;
            for &link in &outgoing[parent] {
                if std::mem::replace(&mut is_crossed[link.branch], true) {
                    continue;
                }
                if std::mem::replace(&mut walk.reached[link.bus], true) {
                    walk.closing.push(link);
                } else {
                    walk.fed_by[link.bus] = Some(link);
                    walk.order.push(link.bus);
                }
            }
        }
        walk
    }

    fn check_connected(&self, grid: &Grid) -> Result<()> {
        let buses = grid.buses();
        if self.order.len() == buses.len() {
            return Ok(());
        }
        let island = (0..buses.len()).filter(|&bus| !self.reached[bus]).map(|bus| &buses[bus].name);
        Err(bad_input!(
            "no branch in service joins these buses to a supply point: {}; connect them or remove them",
            listed(island)
        ))
    }

    /// From `bus` up to its supply point.
    fn path(&self, bus: usize) -> Vec<usize> {
        std::iter::successors(Some(bus), |&bus| self.fed_by[bus].map(|link| link.parent)).collect()
    }

    fn loop_fault(&self, grid: &Grid, closing: Link, opener: impl Fn(usize) -> Option<String>) -> Error {
        let mut up = self.path(closing.parent);
        let mut down = self.path(closing.bus);
        let shared = up.iter().rev().zip(down.iter().rev()).take_while(|(one, other)| one == other).count();
        let junction = (shared > 0).then(|| up[up.len() - shared]);
        up.truncate(up.len() - shared);
        down.truncate(down.len() - shared);
        let buses = up.iter().chain(&junction).chain(down.iter().rev());
        // The far end first, as a ring is usually left open there.
        let by_distance = (0..up.len().max(down.len())).flat_map(|step| [up.get(step), down.get(step)]).flatten();
        let feeding = by_distance.filter_map(|&bus| self.fed_by[bus]);
        let openers = std::iter::once(closing).chain(feeding).filter_map(|link| opener(link.branch));
        let all_openers: Option<Vec<String>> = self.closing.iter().map(|link| opener(link.branch)).collect();
        let others = match (self.closing.len(), all_openers) {
            (1, _) => String::new(),
            (count, Some(all)) => format!(". It has {count} loops, and these would open them all: {}", listed(all)),
            (count, None) => format!(". It has {count} loops"),
        };
        bad_input!(
            "branch {} closes a loop through buses {}{}; the grid must be radial, so open or take out of service one \
             of: {}{others}",
            grid.branch_name(&grid.branches()[closing.branch]),
            listed(buses.map(|&bus| &grid.buses()[bus].name)),
            if junction.is_none() { ", from one supply point to another" } else { "" },
            listed(openers)
        )
    }
}
