//! The proof that a grid is radial: each bus has exactly one path to a supply point.

use super::error::{Result, bad_input};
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
    walk(grid, false)
}

/// For a grid that may have loops.
pub fn check_connected(grid: &Grid) -> Result<()> {
    walk(grid, true).map(drop)
}

fn walk(grid: &Grid, allows_loops: bool) -> Result<Vec<Link>> {
    let buses = grid.buses();
    let mut neighbours = vec![Vec::new(); buses.len()];
    for (index, branch) in grid.branches().iter().enumerate() {
        neighbours[branch.from].push((branch.to, index));
        neighbours[branch.to].push((branch.from, index));
    }
    let mut reached: Vec<bool> = buses.iter().map(|bus| bus.supply_pu.is_some()).collect();
    let mut order: Vec<usize> = (0..buses.len()).filter(|&bus| reached[bus]).collect();
    let mut fed_by: Vec<Option<Link>> = vec![None; buses.len()];
    let mut next = 0;
    while let Some(&parent) = order.get(next) {
        next += 1;
        for &(bus, branch) in &neighbours[parent] {
            if fed_by[parent].is_some_and(|link| link.branch == branch) || (reached[bus] && allows_loops) {
                continue;
            }
            if reached[bus] {
                let names = loop_through(&fed_by, parent, bus).into_iter().map(|bus| &buses[bus].name);
                return Err(bad_input!(
                    "branch {} closes a loop through buses {}; the grid must be radial, so take one of these \
                     branches out of service",
                    grid.branch_name(&grid.branches()[branch]),
                    listed(names)
                ));
            }
            reached[bus] = true;
            fed_by[bus] = Some(Link { bus, parent, branch });
            order.push(bus);
        }
    }
    if order.len() < buses.len() {
        let island = buses.iter().zip(&reached).filter(|(_, reached)| !**reached).map(|(bus, _)| &bus.name);
        return Err(bad_input!(
            "no branch in service joins these buses to a supply point: {}; connect them or remove them",
            listed(island)
        ));
    }
    Ok(order.into_iter().filter_map(|bus| fed_by[bus]).collect())
}

/// The buses from `first` up to where its path meets that of `second`, and down again.
fn loop_through(fed_by: &[Option<Link>], first: usize, second: usize) -> Vec<usize> {
    let path =
        |bus: usize| std::iter::successors(Some(bus), |&bus| fed_by[bus].map(|link| link.parent)).collect::<Vec<_>>();
    let (mut up, mut down) = (path(first), path(second));
    let shared = up.iter().rev().zip(down.iter().rev()).take_while(|(a, b)| a == b).count();
    up.truncate(up.len() - shared.saturating_sub(1));
    down.truncate(down.len() - shared);
    up.extend(down.into_iter().rev());
    up
}
