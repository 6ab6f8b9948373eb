//! A condition, with the storage, supply point or branches that it names found in the site.

use super::layout::Layout;
use crate::domain::error::KeyFault;
use crate::domain::grid::{Grid, Switching};
use crate::domain::settings::{BusName, Condition, Storage};
use crate::domain::text::{listed, quoted};

#[derive(Debug)]
pub struct Dated {
    pub given: Condition,
    pub subject: Subject,
}

#[derive(Debug, PartialEq)]
pub enum Subject {
    /// By its place among the site's storages.
    Storage(usize),
    /// By its bus.
    Supply(usize),
    Switching(Switching),
}

impl Dated {
    /// `index` is its place among the site's conditions.
    pub fn new(index: usize, given: Condition, grid: &Grid, storages: &[Storage]) -> Result<Self, KeyFault> {
        let key = |name: &str| format!("condition[{index}].{name}");
        let subject = if let Some(name) = &given.storage {
            let place = storages.iter().position(|unit| unit.name == *name).ok_or_else(|| {
                let known = listed(storages.iter().map(|unit| &unit.name));
                let message = format!("the site has no storage {}; its storages are [{known}]", quoted(name));
                KeyFault::new(key("storage"), message)
            })?;
            Subject::Storage(place)
        } else if let Some(bus) = &given.supply {
            Subject::Supply(find_supply(grid, &key("supply"), bus)?)
        } else {
            let mut switching = Switching::default();
            for pair in &given.open {
                switching.opened.extend(find_branches(grid, &key("open"), pair, false)?);
            }
            for pair in &given.close {
                switching.closed.extend(find_branches(grid, &key("close"), pair, true)?);
            }
            Subject::Switching(switching)
        };
        Ok(Self { given, subject })
    }
}

/// A bus that closed switches join to a supply point stands for it.
pub fn find_supply(grid: &Grid, key: &str, name: &BusName) -> Result<usize, KeyFault> {
    let is_supply = |bus: &usize| grid.buses()[*bus].supply_pu.is_some();
    grid.busbar(Layout::find_bus(grid, key, name)?).into_iter().find(is_supply).ok_or_else(|| {
        let known = listed((0..grid.buses().len()).filter(is_supply).map(|bus| &grid.buses()[bus].name));
        KeyFault::new(key, format!("bus {name} is no supply point; choose one of [{known}]"))
    })
}

/// The places of the branches between two buses, among the spare ones or among those in service.
fn find_branches(grid: &Grid, key: &str, [one, other]: &[BusName; 2], is_spare: bool) -> Result<Vec<usize>, KeyFault> {
    let ends = [Layout::find_bus(grid, key, one)?, Layout::find_bus(grid, key, other)?];
    let in_service = grid.branches_between(ends);
    let spare = grid.spare_branches_between(ends);
    let (found, in_other_state) = if is_spare { (spare, in_service) } else { (in_service, spare) };
    if !is_spare && found.iter().any(|&branch| grid.is_fused(branch)) {
        let message = format!(
            "the switch between buses {one} and {other} cannot be opened, as branches in parallel across it are \
             modelled as one; open it in the grid file, and plan those days on that"
        );
        return Err(KeyFault::new(key, message));
    }
    if !found.is_empty() {
        return Ok(found);
    }
    let message = if !in_other_state.is_empty() {
        let state = if is_spare { "closed" } else { "open" };
        format!("the branch between buses {one} and {other} is {state} in the grid file already; leave it out")
    } else if is_spare {
        let known = listed(grid.equipment().spare_branches.iter().map(|spare| grid.branch_name(&spare.branch)));
        format!("no branch joins buses {one} and {other}; those that can be closed are [{known}]")
    } else {
        let at_one = grid.branches().iter().filter(|branch| [branch.from, branch.to].contains(&ends[0]));
        let known = listed(at_one.map(|branch| grid.branch_name(branch)));
        format!("no branch joins buses {one} and {other}; those at bus {one} are [{known}]")
    };
    Err(KeyFault::new(key, message))
}
