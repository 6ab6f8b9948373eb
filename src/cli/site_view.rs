//! A site read back in words, so that a slip in its file shows.

use jiff::ToSpan;

use super::output::table;
use crate::Site;
use crate::domain::model::{CommitmentModel, Dated, DispatchModel, Model, Plant, Regulator, System};
use crate::domain::settings::{Generator, Load, Ratings, Storage, Supply};
use crate::domain::text::counted;
use crate::formats::topics::Topics;
use crate::problems::evaluator_in_words;

/// More storages than this are read back as one line.
const MOST_STORAGES_LISTED: usize = 20;
const SERIES_PER_LINE: usize = 6;

/// A line of what is read back.
struct Fact {
    label: &'static str,
    text: String,
}

pub fn render(site: &Site) -> String {
    let mut facts = match site.model() {
        Model::Dispatch(model) => dispatch_facts(site, model),
        Model::Commitment(model) => commitment_facts(site, model),
    };
    facts.push(series(site));
    facts.push(Fact { label: "Evaluator", text: evaluator_in_words(site.model()).into() });
    facts.push(Fact { label: "Listens to", text: Topics::new(site).all_scenarios() });
    facts.extend(site.warnings().iter().map(|warning| Fact { label: "Warning", text: warning.clone() }));
    let rows = facts.into_iter().map(|fact| [fact.label.into(), fact.text]);
    format!("Site {} is valid.\n{}", site.name(), table(["", ""], rows))
}

fn dispatch_facts(site: &Site, model: &DispatchModel) -> Vec<Fact> {
    let system = &model.system;
    let ratings = if model.ratings == Ratings::Mva { ", ratings in MVA" } else { "" };
    let limits = format!("{} to {} p.u.{ratings}", model.v_min_pu, model.v_max_pu);
    let mut facts = vec![grid(system, &limits), time(site), gate(site), trade(model), penalties(site)];
    facts.extend(model.supplies.iter().map(supply));
    facts.extend(model.regulators.iter().map(|unit| regulator(unit, system)));
    facts.extend(loads_and_plants(site));
    if model.storages.len() > MOST_STORAGES_LISTED {
        facts.push(fleet(&model.storages));
    } else {
        facts.extend(model.storages.iter().map(|unit| storage(unit, &system.currency)));
    }
    facts.extend(model.conditions.iter().enumerate().map(|(place, dated)| condition(place, dated, site)));
    facts
}

fn commitment_facts(site: &Site, model: &CommitmentModel) -> Vec<Fact> {
    let system = &model.system;
    let mut facts = vec![grid(system, "as a DC power flow"), time(site), gate(site), penalties(site)];
    facts.extend(loads_and_plants(site));
    facts.extend(model.generators.iter().map(|unit| generator(unit, &system.currency)));
    facts
}

fn grid(System { grid, .. }: &System, how_modelled: &str) -> Fact {
    Fact {
        label: "Grid",
        text: format!("{} buses, {:.3} MW of load, {how_modelled}", grid.buses().len(), grid.load_mw()),
    }
}

/// All of them, as a forecast must have each.
fn series(site: &Site) -> Fact {
    let names: Vec<&str> = site.series().iter().map(|series| series.name.as_str()).collect();
    let lines: Vec<String> = names.chunks(SERIES_PER_LINE).map(|line| line.join(", ")).collect();
    Fact { label: "Series", text: lines.join(",\n") }
}

fn time(site: &Site) -> Fact {
    let identity = &site.planning().identity;
    Fact { label: "Time", text: format!("{}-minute steps in {}", identity.step_minutes, identity.timezone) }
}

fn gate(site: &Site) -> Fact {
    // As it was written, which may be with or without seconds.
    let closure = &site.as_written().market.gate_closure;
    let lead_minutes = site.calendar().lead_minutes;
    Fact { label: "Gate", text: format!("{closure} the day before; the final schedule {lead_minutes} minutes earlier") }
}

fn trade(model: &DispatchModel) -> Fact {
    let price = &model.system.layout.series[model.price_series].name;
    Fact { label: "Trade", text: format!("up to {} MW either way, at the series {price}", model.market.max_trade_mw) }
}

fn penalties(site: &Site) -> Fact {
    let penalties = site.model().penalties();
    let currency = site.currency();
    let text = format!(
        "{} {currency}/MWh shed, {} {currency}/MWh curtailed",
        penalties.shedding_penalty, penalties.curtailment_penalty
    );
    Fact { label: "Penalties", text }
}

/// The parts that are there, with commas between them.
fn joined<const N: usize>(parts: [Option<String>; N]) -> String {
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn supply(Supply { bus, max_import_mw, max_export_mw }: &Supply) -> Fact {
    let limits = joined([
        max_import_mw.map(|mw| format!("imports up to {mw} MW")),
        max_export_mw.map(|mw| format!("exports up to {mw} MW")),
    ]);
    Fact { label: "Supply", text: format!("bus {bus} {limits}") }
}

fn regulator(unit: &Regulator, system: &System) -> Fact {
    let text = joined([
        Some(format!("{} holds bus {}", unit.name, system.grid.buses()[unit.bus].name)),
        Some(format!("within {} to {} p.u.", unit.band.min_pu, unit.band.max_pu)),
        unit.boost.map(|boost| format!("by {boost}")),
        (!unit.tap_factors.is_empty()).then(|| format!("in {}", counted(unit.tap_factors.len(), "tap"))),
    ]);
    Fact { label: "Regulator", text }
}

fn loads_and_plants(site: &Site) -> Vec<Fact> {
    let system = site.system();
    let (own_plants, grid_plants) = system.layout.renewables.split_at(system.renewables.len());
    let mut facts = Vec::new();
    for (entry, plant) in system.renewables.iter().zip(own_plants) {
        let terms = plant_terms(plant, site);
        let text = format!("{} at bus {}, {} MW{terms}", entry.series, entry.bus, entry.capacity_mw);
        facts.push(Fact { label: "Renewable", text });
    }
    if !grid_plants.is_empty() {
        let total_mw: f64 = grid_plants.iter().map(|plant| plant.mw_per_unit).sum();
        let steered_count = grid_plants.iter().filter(|plant| plant.steerable_mvar_per_mw > 0.0).count();
        let plants = counted(grid_plants.len(), "plant");
        let text = format!("{plants} of the grid file by profile, {total_mw:.3} MW, {steered_count} of them steered");
        facts.push(Fact { label: "Renewable", text });
    }
    facts.extend(system.loads.iter().map(|entry| load(entry, site.currency())));
    let profiled = &system.grid.equipment().loads;
    if !profiled.is_empty() {
        let total_mw: f64 = profiled.iter().map(|load| load.mw).sum();
        let text = format!("{} of the grid file by profile, {total_mw:.3} MW", counted(profiled.len(), "load"));
        facts.push(Fact { label: "Load", text });
    }
    facts
}

/// Each that differs from the market's, after a comma.
fn plant_terms(plant: &Plant, site: &Site) -> String {
    let has_own_penalty = plant.curtailment_penalty != site.model().penalties().curtailment_penalty;
    let power_factor = plant.steerable_mvar_per_mw.atan().cos();
    joined([
        Some(String::new()),
        (!plant.is_curtailable).then(|| "never curtailed".into()),
        has_own_penalty.then(|| format!("curtailed at {} {}/MWh", plant.curtailment_penalty, site.currency())),
        (plant.mvar_per_mw != 0.0).then(|| format!("{:.3} Mvar per MW", plant.mvar_per_mw)),
        (power_factor < 1.0).then(|| format!("steered down to a power factor of {power_factor:.3}")),
    ])
}

fn load(entry: &Load, currency: &str) -> Fact {
    let text = joined([
        Some(format!("{} at bus {}", entry.series.as_deref().unwrap_or("the grid file's"), entry.bus)),
        entry.mvar_series.as_ref().map(|series| format!("Mvar from {series}")),
        (entry.sheddable == Some(false)).then(|| "never shed".into()),
        entry.shedding_penalty.map(|penalty| format!("shed at {penalty} {currency}/MWh")),
    ]);
    Fact { label: "Load", text }
}

fn storage(unit: &Storage, currency: &str) -> Fact {
    let offer = unit.max_capacity_mwh.zip(unit.capacity_price);
    let text = joined([
        Some(format!("{} at bus {}, {} MW", unit.name, unit.bus, unit.power_mw)),
        unit.capacity_mwh.map(|mwh| format!("{mwh} MWh owned")),
        offer.map(|(mwh, price)| format!("up to {mwh} MWh at {price} {currency}/MWh a day")),
        unit.soc_final.map(|share| format!("from a charge of {} to {share}", unit.soc_initial)),
        unit.wear_cost.map(|cost| format!("wear of {cost} {currency}/MWh")),
    ]);
    Fact { label: "Storage", text }
}

fn fleet(units: &[Storage]) -> Fact {
    let power_mw: f64 = units.iter().map(|unit| unit.power_mw).sum();
    let total_mwh =
        |capacity: fn(&Storage) -> Option<f64>| units.iter().filter_map(capacity).fold(0.0, |sum, mwh| sum + mwh);
    let text = format!(
        "{}, {power_mw:.3} MW, {:.3} MWh owned and up to {:.3} MWh to procure",
        counted(units.len(), "storage"),
        total_mwh(|unit| unit.capacity_mwh),
        total_mwh(|unit| unit.max_capacity_mwh)
    );
    Fact { label: "Storage", text }
}

fn condition(place: usize, Dated { given, .. }: &Dated, site: &Site) -> Fact {
    let local = |instant| site.calendar().local(instant);
    let mut text =
        format!("{}, {} to {}: {}", given.label(place), local(given.from), local(given.to), given.in_words());
    let terms = [given.capacity_price, given.max_capacity_mwh, given.soc_initial, given.soc_final];
    let first_two_days = site.calendar().date_of(given.from).series(1.day()).take(2);
    let mut days = first_two_days.filter_map(|date| site.calendar().day(date).ok());
    if terms.iter().any(Option::is_some) && !days.any(|day| given.steps_in(&day).contains(&0)) {
        text += "; it sets no day's terms, as it overlaps no day's first step";
    }
    Fact { label: "Condition", text }
}

fn generator(unit: &Generator, currency: &str) -> Fact {
    let Generator { name, bus, min_mw, max_mw, energy_cost, .. } = unit;
    let text = format!("{name} at bus {bus}, {min_mw} to {max_mw} MW at {energy_cost} {currency}/MWh");
    Fact { label: "Generator", text }
}
