//! A second opinion before anything is published: replays a dispatch in plain arithmetic.
//!
//! It shares no code with the models. It reads the site and the scenario itself, and walks the grid its own way.

use super::operation::{Operation, StepOperation};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::domain::settings::Background;
use crate::domain::site::Site;
use crate::problems::Totals;

/// In MW, MWh and per-unit voltage: ten times what HiGHS allows itself in a MILP.
const TOLERANCE: f64 = 1e-5;

pub struct Claim<'a> {
    pub trade_mw: &'a [f64],
    pub capacity_mwh: &'a [f64],
    pub operation: &'a Operation,
}

/// Fails with the first breach of balance, energy, voltage, ratings or cost.
pub fn check(site: &Site, day: &DeliveryDay, profile: &Profile, claim: &Claim<'_>) -> Result<Totals> {
    let (steps, units) = (&claim.operation.steps, &site.settings().storage);
    let fits = |step: &StepOperation| step.charge_mw.len() == units.len() && step.discharge_mw.len() == units.len();
    if [steps.len(), claim.trade_mw.len()] != [day.step_count(); 2]
        || claim.capacity_mwh.len() != units.len()
        || !steps.iter().all(fits)
    {
        return Err(failed!("the dispatch does not cover every step and storage"));
    }
    let mut cost = check_storages(site, day, claim)?;
    let (mut totals, mut turnover) = (Totals::default(), 1.0);
    let (market, hours) = (&site.settings().market, site.step_hours());
    for (index, (step, &trade)) in steps.iter().zip(claim.trade_mw).enumerate() {
        let limit = market.max_trade_mw;
        let imbalance = step.exchange_mw - trade;
        between("the trade", trade, -limit, limit)
            .and_then(|()| between("the imbalance", imbalance, -limit, limit))
            .and_then(|()| between("the exchange", step.exchange_mw, -limit, limit))
            .and_then(|()| withdrawals(site, day, profile, index, step))
            .and_then(|(mw, mvar)| check_network(site, mw, mvar, step))
            .map_err(|error| error.at(day.step_label(index)))?;

        let price = site.price_series().map_or(f64::NAN, |series| profile.series(series)[index]);
        let margin = if imbalance > 0.0 { market.imbalance_premium } else { market.imbalance_discount };
        let shed: f64 = step.shed_mw.iter().map(|(_, mw)| mw).sum();
        let curtailed: f64 = step.curtailed_mw.iter().map(|(_, mw)| mw).sum();
        let per_hour = price * step.exchange_mw
            + (margin * price.abs()).max(market.min_imbalance_spread) * imbalance.abs()
            + market.shedding_penalty * shed
            + market.curtailment_penalty * curtailed;
        cost += hours * per_hour;
        turnover += hours * (per_hour.abs() + price.abs());
        totals.shed_mwh += hours * shed;
        totals.curtailed_mwh += hours * curtailed;
    }
    let agrees = (cost - claim.operation.cost).abs() <= 1e-6 * turnover;
    if !agrees {
        return Err(failed!("the dispatch costs {cost:.4}, not the {:.4} that was claimed", claim.operation.cost));
    }
    Ok(totals)
}

fn between(what: impl std::fmt::Display, value: f64, min: f64, max: f64) -> Result<()> {
    if value >= min - TOLERANCE && value <= max + TOLERANCE {
        return Ok(());
    }
    Err(failed!("{what} is {value:.6}, outside {min:.6} to {max:.6}"))
}

/// Gives the cost of the capacity.
fn check_storages(site: &Site, day: &DeliveryDay, claim: &Claim<'_>) -> Result<f64> {
    let mut cost = 0.0;
    for (index, (unit, &capacity)) in site.settings().storage.iter().zip(claim.capacity_mwh).enumerate() {
        let name = &unit.name;
        between(format_args!("the capacity of {name}"), capacity, 0.0, unit.max_capacity_mwh)?;
        let initial = unit.soc_initial * capacity;
        let (mut stored, empty, full) = (initial, unit.soc_min * capacity, unit.soc_max * capacity);
        for (step, operation) in claim.operation.steps.iter().enumerate() {
            let (charge, discharge) = (operation.charge_mw[index], operation.discharge_mw[index]);
            stored += site.step_hours() * (charge * unit.charge_efficiency - discharge / unit.discharge_efficiency);
            between(format_args!("the charging of {name}"), charge, 0.0, unit.power_mw)
                .and_then(|()| between(format_args!("the discharging of {name}"), discharge, 0.0, unit.power_mw))
                .and_then(|()| between(format_args!("two-way use of {name}"), charge.min(discharge), 0.0, 0.0))
                .and_then(|()| between(format_args!("the energy in {name}"), stored, empty, full))
                .map_err(|error| error.at(day.step_label(step)))?;
        }
        between(format_args!("the energy in {name} at the day's end"), stored, initial, initial)?;
        cost += unit.capacity_price * capacity;
    }
    Ok(cost)
}

/// The MW and Mvar taken from each bus.
fn withdrawals(
    site: &Site,
    day: &DeliveryDay,
    profile: &Profile,
    index: usize,
    step: &StepOperation,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let (grid, layout) = (site.grid(), site.layout());
    let factor = match &site.settings().network.background_load {
        Background::Hourly(factors) => factors[day.local_hour(index)],
        Background::Series(_) => layout.background_series.map_or(f64::NAN, |series| profile.series(series)[index]),
    };
    let mut served: Vec<f64> = grid.buses().iter().map(|bus| bus.load_mw * factor).collect();
    for load in &layout.loads {
        served[load.bus] = profile.series(load.series)[index];
    }
    for &(bus, shed) in &step.shed_mw {
        between(format_args!("shedding at bus {}", grid.buses()[bus].name), shed, 0.0, served[bus].max(0.0))?;
        served[bus] -= shed;
    }
    let (mut mw, mut mvar) = (Vec::new(), Vec::new());
    for (bus, served) in grid.buses().iter().zip(served) {
        mw.push(bus.fixed_mw + served);
        mvar.push(bus.fixed_mvar + bus.load_mvar * if bus.load_mw > 0.0 { served / bus.load_mw } else { factor });
    }
    for branch in grid.branches() {
        mvar[branch.from] -= branch.charging_pu * grid.base_mva() / 2.0;
        mvar[branch.to] -= branch.charging_pu * grid.base_mva() / 2.0;
    }
    for (plant, placed) in layout.renewables.iter().enumerate() {
        let available = profile.series(placed.series)[index];
        let curtailed: f64 = step.curtailed_mw.iter().filter(|(it, _)| *it == plant).map(|(_, mw)| mw).sum();
        between(format_args!("curtailing of {}", layout.series[placed.series].name), curtailed, 0.0, available)?;
        mw[placed.bus] -= available - curtailed;
    }
    for (unit, &bus) in site.storage_buses().iter().enumerate() {
        mw[bus] += step.charge_mw[unit] - step.discharge_mw[unit];
    }
    Ok((mw, mvar))
}

fn check_network(site: &Site, mut mw: Vec<f64>, mut mvar: Vec<f64>, step: &StepOperation) -> Result<()> {
    let (grid, network) = (site.grid(), &site.settings().network);
    // The fixed terms of an AC correction or of the cones are taken as given here. The AC check judges those.
    let terms = step.correction.as_ref().filter(|_| network.ac_correction || site.is_conic());
    let taken_mw = mw.iter().sum::<f64>() + terms.map_or(0.0, |it| it.loss_mw);
    between("the exchange less what the grid takes", step.exchange_mw - taken_mw, 0.0, 0.0)?;

    // Strips leaves one at a time. The exclusive-or of a bus's branch numbers is, at a leaf, its one branch.
    let (mut degree, mut branch_at) = (vec![0usize; mw.len()], vec![0usize; mw.len()]);
    for (index, branch) in grid.branches().iter().enumerate() {
        for end in [branch.from, branch.to] {
            (degree[end], branch_at[end]) = (degree[end] + 1, branch_at[end] ^ index);
        }
    }
    let mut stripped = Vec::with_capacity(mw.len());
    for mut leaf in 0..mw.len() {
        while degree[leaf] == 1 && site.supply_pu(leaf).is_none() {
            let branch = &grid.branches()[branch_at[leaf]];
            let feeder = branch.from + branch.to - leaf;
            (mw[feeder], mvar[feeder]) = (mw[feeder] + mw[leaf], mvar[feeder] + mvar[leaf]);
            (degree[leaf], degree[feeder]) = (0, degree[feeder] - 1);
            branch_at[feeder] ^= branch_at[leaf];
            stripped.push((leaf, branch));
            leaf = feeder;
        }
    }
    let mut squared: Vec<f64> = (0..mw.len()).map(|bus| site.supply_pu(bus).unwrap_or(f64::NAN).powi(2)).collect();
    for (bus, branch) in stripped.into_iter().rev() {
        let flow = mw[bus] + terms.map_or(0.0, |it| it.inflow_mw[bus]);
        if let Some(rating) = branch.rating_mw.filter(|rating| flow.abs() > *rating) {
            between(format!("the flow on branch {}", grid.branch_name(branch)), flow, -rating, rating)?;
        }
        let drop = 2.0 * (branch.r_pu * mw[bus] + branch.x_pu * mvar[bus]) / grid.base_mva();
        squared[bus] = if bus == branch.to {
            squared[branch.from] / branch.ratio.powi(2) - drop
        } else {
            (squared[branch.to] - drop) * branch.ratio.powi(2)
        };
    }
    squared.iter_mut().zip(terms.iter().flat_map(|it| &it.squared_pu)).for_each(|(own, more)| *own += more);
    grid.buses().iter().zip(squared).try_for_each(|(bus, squared)| {
        between(format_args!("the voltage at bus {}", bus.name), squared.sqrt(), network.v_min_pu, network.v_max_pu)
    })
}
