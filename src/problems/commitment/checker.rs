//! A second opinion before anything is published: replays a commitment and its dispatch in plain arithmetic.
//!
//! It shares no code with the models. It reads the schedule as published, and balances each bus from the angles.

use super::step::StepOperation;
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::domain::schedule::Decision;
use crate::domain::settings::Background;
use crate::domain::site::Site;
use crate::problems::Totals;

/// In MW and radians: ten times what HiGHS allows itself in a MILP.
const TOLERANCE: f64 = 1e-5;

pub struct Claim<'a> {
    pub decision: &'a Decision,
    pub operation: &'a [StepOperation],
    /// By step, then bus.
    pub angles: &'a [Vec<f64>],
    pub cost: f64,
}

/// Fails with the first breach of a unit's limits, ramps or minimum times, of balance, ratings or angles, or of cost.
pub fn check(site: &Site, day: &DeliveryDay, profile: &Profile, claim: &Claim<'_>) -> Result<Totals> {
    let (units, market, hours) = (&site.settings().generator, &site.settings().market, site.step_hours());
    if [claim.decision.steps.len(), claim.operation.len(), claim.angles.len()] != [day.step_count(); 3]
        || claim.operation.iter().any(|step| step.output_mw.len() != units.len())
        || claim.angles.iter().any(|angles| angles.len() != site.grid().buses().len())
    {
        return Err(failed!("the dispatch does not cover every step, unit and bus"));
    }
    let mut cost = (0..units.len()).map(|unit| check_unit(site, day, unit, claim)).sum::<Result<f64>>()?;
    let mut totals = Totals::default();
    for (index, (step, angles)) in claim.operation.iter().zip(claim.angles).enumerate() {
        let surplus = surpluses(site, day, profile, index, step);
        surplus.and_then(|mw| check_network(site, mw, angles)).map_err(|error| error.at(day.step_label(index)))?;
        totals.shed_mwh += hours * step.shed_mw.iter().map(|(_, mw)| mw).sum::<f64>();
        totals.curtailed_mwh += hours * step.curtailed_mw.iter().map(|(_, mw)| mw).sum::<f64>();
    }
    cost += market.shedding_penalty * totals.shed_mwh + market.curtailment_penalty * totals.curtailed_mwh;
    let agrees = (cost - claim.cost).abs() <= 1e-6 * (cost.abs() + 100.0);
    if agrees {
        Ok(totals)
    } else {
        Err(failed!("the dispatch costs {cost:.4}, not the {:.4} that was claimed", claim.cost))
    }
}

fn between(what: impl std::fmt::Display, value: f64, min: f64, max: f64) -> Result<()> {
    if value >= min - TOLERANCE && value <= max + TOLERANCE {
        return Ok(());
    }
    Err(failed!("{what} is {value:.6}, outside {min:.6} to {max:.6}"))
}

/// Gives the unit's cost, in both stages.
fn check_unit(site: &Site, day: &DeliveryDay, index: usize, claim: &Claim<'_>) -> Result<f64> {
    let (unit, hours, mut cost) = (&site.settings().generator[index], site.step_hours(), 0.0);
    let (name, mut was_on, mut before, mut hours_held) =
        (&unit.name, unit.initial_mw > 0.0, [unit.initial_mw; 2], f64::INFINITY);
    for (step, (published, done)) in claim.decision.steps.iter().zip(claim.operation).enumerate() {
        let state = published.generators.get(name).ok_or_else(|| failed!("the schedule lacks {name}"))?;
        let (now, on) = ([state.output_mw, done.output_mw[index]], f64::from(state.on));
        let (fall, rise) = (hours * unit.ramp_down_mw_per_hour, hours * unit.ramp_up_mw_per_hour);
        for ((stage, now), before) in ["planned", "actual"].into_iter().zip(now).zip(before) {
            between(format_args!("the {stage} output of {name}"), now, on * unit.min_mw, on * unit.max_mw)
                .and_then(|()| between(format_args!("the {stage} ramp of {name}"), now - before, -fall, rise))
                .map_err(|error| error.at(day.step_label(step)))?;
        }
        if state.on != was_on {
            let (least, price) =
                if was_on { (unit.min_up_hours, unit.shutdown_cost) } else { (unit.min_down_hours, unit.startup_cost) };
            between(format_args!("the time since {name} last switched"), hours_held, least, f64::INFINITY)
                .map_err(|error| error.at(day.step_label(step)))?;
            (cost, hours_held) = (cost + price, 0.0);
        }
        let regulation = if now[1] > now[0] { unit.up_cost } else { unit.down_cost } * (now[1] - now[0]).abs();
        cost += hours * (on * unit.no_load_cost + unit.energy_cost * now[0] + regulation);
        (was_on, before, hours_held) = (state.on, now, hours_held + hours);
    }
    Ok(cost)
}

/// What each bus must send into the grid.
fn surpluses(
    site: &Site,
    day: &DeliveryDay,
    profile: &Profile,
    index: usize,
    step: &StepOperation,
) -> Result<Vec<f64>> {
    let (buses, layout) = (site.grid().buses(), site.layout());
    let factor = match &site.settings().network.background_load {
        Background::Hourly(factors) => factors[day.local_hour(index)],
        Background::Series(_) => layout.background_series.map_or(f64::NAN, |series| profile.series(series)[index]),
    };
    let mut served: Vec<f64> = buses.iter().map(|bus| bus.load_mw * factor).collect();
    layout.loads.iter().for_each(|load| served[load.bus] = profile.series(load.series)[index]);
    for &(bus, shed) in &step.shed_mw {
        between(format_args!("shedding at bus {}", buses[bus].name), shed, 0.0, served[bus].max(0.0))?;
        served[bus] -= shed;
    }
    let mut surplus: Vec<f64> = buses.iter().zip(served).map(|(bus, served)| -bus.fixed_mw - served).collect();
    for (plant, placed) in layout.renewables.iter().enumerate() {
        let available = profile.series(placed.series)[index];
        let curtailed: f64 = step.curtailed_mw.iter().filter(|(it, _)| *it == plant).map(|(_, mw)| mw).sum();
        between(format_args!("curtailing of {}", layout.series[placed.series].name), curtailed, 0.0, available)?;
        surplus[placed.bus] += available - curtailed;
    }
    site.generator_buses().iter().zip(&step.output_mw).for_each(|(&bus, mw)| surplus[bus] += mw);
    Ok(surplus)
}

fn check_network(site: &Site, mut surplus: Vec<f64>, angles: &[f64]) -> Result<()> {
    let grid = site.grid();
    for branch in grid.branches() {
        let flow = (angles[branch.from] - angles[branch.to]) * grid.base_mva() / branch.x_pu / branch.ratio;
        if let Some(rating) = branch.rating_mw.filter(|rating| flow.abs() > *rating) {
            between(format!("the flow on branch {}", grid.branch_name(branch)), flow, -rating, rating)?;
        }
        surplus[branch.from] -= flow;
        surplus[branch.to] += flow;
    }
    for ((bus, surplus), &angle) in grid.buses().iter().zip(surplus).zip(angles) {
        let limit = if bus.supply_pu.is_some() { 0.0 } else { 60f64.to_radians() };
        between(format_args!("the imbalance at bus {}", bus.name), surplus, 0.0, 0.0)?;
        between(format_args!("the angle at bus {}", bus.name), angle, -limit, limit)?;
    }
    Ok(())
}
