//! Load that is shed and output that is curtailed, as both problems list them.

use std::collections::BTreeMap;

use crate::domain::detail::Response;
use crate::domain::model::System;
use crate::domain::numbers::without_negative_zero;

/// Power at one place, by index: a bus, a load or a plant.
#[derive(Debug, Clone, Copy)]
pub struct Amount {
    pub place: usize,
    pub mw: f64,
}

pub fn total_mw(amounts: &[Amount]) -> f64 {
    amounts.iter().map(|amount| amount.mw).sum()
}

/// What one step's dispatch gives up.
pub struct Forgone<'a> {
    /// By bus.
    pub shed: &'a [Amount],
    /// By plant.
    pub curtailed: &'a [Amount],
}

/// A response that has the shedding and curtailing of these steps, by step and by bus, and nothing else yet.
pub fn response_of<'a>(system: &System, steps: impl Iterator<Item = Forgone<'a>>) -> Response {
    let mut response = Response::default();
    let mut shed_mwh = BTreeMap::new();
    let mut curtailed_mwh = BTreeMap::new();
    for step in steps {
        for shed in step.shed {
            *shed_mwh.entry(shed.place).or_default() += system.step_hours() * shed.mw;
        }
        for curtailed in step.curtailed {
            let bus = system.layout.renewables[curtailed.place].bus;
            *curtailed_mwh.entry(bus).or_default() += system.step_hours() * curtailed.mw;
        }
        response.shed_mw.push(without_negative_zero(total_mw(step.shed)));
        response.curtailed_mw.push(without_negative_zero(total_mw(step.curtailed)));
    }
    response.shed_mwh_by_bus = shed_mwh.into_iter().collect();
    response.curtailed_mwh_by_bus = curtailed_mwh.into_iter().collect();
    response
}
