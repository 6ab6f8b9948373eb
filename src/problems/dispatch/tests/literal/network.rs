//! The rows of branches, voltages and supply points.

use std::mem::take;

use super::{Balance, FREE};
use crate::domain::grid::Branch;
use crate::domain::settings::{BusName, Ratings, Regulator};
use crate::solver::{Expression, Variable, constraint};

const CORNER_COUNT: u32 = 24;

impl<'a> Balance<'a> {
    /// Gives what all supply points deliver.
    pub(super) fn add_network(&mut self) -> Expression {
        let grid = self.site.grid;
        let branches = self.switch();
        let depths = self.depths(&branches);
        let squared: Vec<Variable> = (0..grid.buses().len()).map(|bus| self.squared_voltage(bus)).collect();
        for branch in branches {
            let rating = branch.rating_mw.unwrap_or(FREE);
            let p = self.model.continuous(-rating, rating, 0.0);
            let q = self.model.continuous(-FREE, FREE, 0.0);
            if rating.is_finite() && self.site.keys.network.ratings == Ratings::Mva {
                self.keep_within_polygon(p, q, rating);
            }
            let fed = if depths[branch.to] > depths[branch.from] { branch.to } else { branch.from };
            let range = self.regulator(fed).map_or(0.0, |regulator| regulator.range.unwrap_or(0.1));
            let boost = self.model.continuous((1.0 - range).powi(2) - 1.0, (1.0 + range).powi(2) - 1.0, 0.0);
            let [at_from, at_to] = [branch.from, branch.to].map(|end| squared[end] - f64::from(end == fed) * boost);
            let drop = 2.0 / grid.base_mva() * (branch.r_pu * p + branch.x_pu * q);
            self.model.require(constraint!(at_to == at_from / branch.ratio.powi(2) - drop));
            for (end, sign) in [(branch.from, 1.0), (branch.to, -1.0)] {
                self.mw[end] += sign * p;
                self.mvar[end] += sign * q - branch.charging_pu * grid.base_mva() / 2.0;
            }
        }
        let mut supplied = Expression::default();
        for (bus, (mw, mvar)) in take(&mut self.mw).into_iter().zip(take(&mut self.mvar)).enumerate() {
            if grid.buses()[bus].supply_pu.is_some() {
                let import = self.import(bus);
                self.model.require(constraint!(mw == import));
                supplied += import;
            } else {
                self.model.require(constraint!(mw == 0));
                self.model.require(constraint!(mvar == 0));
            }
        }
        supplied
    }

    /// Gives the branches that are closed in this step.
    fn switch(&mut self) -> Vec<&'a Branch> {
        let site = self.site;
        let is_among = |branch: &Branch, pairs: &[[BusName; 2]]| {
            pairs.iter().any(|pair| pair.iter().all(|end| [branch.from, branch.to].contains(&site.bus(end))))
        };
        let step = self.step;
        let is_opened = |branch: &Branch| site.conditions_in(step).any(|condition| is_among(branch, &condition.open));
        let mut closed: Vec<&Branch> = site.grid.branches().iter().filter(|branch| !is_opened(branch)).collect();
        for spare in &site.grid.equipment().spare_branches {
            if site.conditions_in(step).any(|condition| is_among(&spare.branch, &condition.close)) {
                closed.push(&spare.branch);
                for shunt in &spare.shunts_on_closing {
                    self.mw[shunt.bus] += shunt.mw;
                    self.mvar[shunt.bus] += shunt.mvar;
                }
            }
        }
        closed
    }

    /// By bus: how many branches lie between it and its supply point.
    fn depths(&self, branches: &[&Branch]) -> Vec<usize> {
        let buses = self.site.grid.buses();
        let mut depths: Vec<usize> = buses.iter().map(|bus| bus.supply_pu.map_or(buses.len(), |_| 0)).collect();
        for branch in branches.iter().cycle().take(branches.len().pow(2)) {
            depths[branch.to] = depths[branch.to].min(depths[branch.from] + 1);
            depths[branch.from] = depths[branch.from].min(depths[branch.to] + 1);
        }
        depths
    }

    fn regulator(&self, bus: usize) -> Option<&'a Regulator> {
        self.site.keys.regulator.iter().find(|regulator| self.site.bus(&regulator.bus) == bus)
    }

    fn squared_voltage(&mut self, bus: usize) -> Variable {
        let network = &self.site.keys.network;
        let [min, max] = match (self.regulator(bus), self.site.grid.buses()[bus].supply_pu) {
            (Some(regulator), _) => [regulator.min_pu, regulator.max_pu],
            (None, Some(in_file)) => [network.slack_pu.unwrap_or(in_file); 2],
            (None, None) => [network.v_min_pu, network.v_max_pu],
        };
        self.model.continuous(min * min, max * max, 0.0)
    }

    /// The flow lies to the left of each side, going round from corner to corner.
    fn keep_within_polygon(&mut self, p: Variable, q: Variable, rating: f64) {
        let corner = |index: u32| (std::f64::consts::TAU * f64::from(index) / f64::from(CORNER_COUNT)).sin_cos();
        for side in 0..CORNER_COUNT {
            let ((start_q, start_p), (end_q, end_p)) = (corner(side), corner(side + 1));
            let leftward = (end_p - start_p) * (q - rating * start_q) - (end_q - start_q) * (p - rating * start_p);
            self.model.require(constraint!(leftward >= 0));
        }
    }

    fn import(&mut self, bus: usize) -> Variable {
        let site = self.site;
        let agreed = site.keys.supply.iter().filter(|supply| site.bus(&supply.bus) == bus);
        let requested = site.conditions_in(self.step);
        let requested = requested.filter(|request| request.supply.as_ref().is_some_and(|name| site.bus(name) == bus));
        let limits = (agreed.map(|supply| (supply.max_import_mw, supply.max_export_mw)))
            .chain(requested.map(|request| (request.max_import_mw, request.max_export_mw)));
        let (mut inward, mut outward) = (FREE, FREE);
        for (max_import_mw, max_export_mw) in limits {
            inward = inward.min(max_import_mw.unwrap_or(FREE));
            outward = outward.min(max_export_mw.unwrap_or(FREE));
        }
        self.model.continuous(-outward, inward, 0.0)
    }
}
