//! Says which contracts, devices and conditions make a scenario shed or curtail, and when.

use std::collections::{BTreeMap, BTreeSet};

use super::naming::Naming;
use crate::domain::model::Model;
use crate::domain::scenario::ScenarioSet;
use crate::domain::text::{listed, quoted};
use crate::problems::bottleneck::{Bottleneck, Kind};

const MOST_SENTENCES: usize = 6;

/// A sentence before its times are known. Those with the same opening become one.
struct Clause<'a> {
    opening: String,
    /// A load or plant, to be listed after the opening.
    name: Option<&'a str>,
    is_timed: bool,
}

/// All the bottlenecks that have one opening.
struct Sentence<'a> {
    first: Clause<'a>,
    names: BTreeSet<&'a str>,
    lost_mw_by_step: BTreeMap<usize, f64>,
}

impl<'a> Clause<'a> {
    fn timed(opening: String) -> Self {
        Self { opening, name: None, is_timed: true }
    }

    fn all_day(opening: String) -> Self {
        Self { opening, name: None, is_timed: false }
    }

    fn about(opening: impl Into<String>, name: &'a str) -> Self {
        Self { opening: opening.into(), name: Some(name), is_timed: true }
    }

    fn of(&Bottleneck { kind, step, .. }: &Bottleneck, naming: &Naming<'a>) -> Option<Self> {
        let model = naming.model;
        let (loads, plants) = (&model.system.layout.loads, &model.system.layout.renewables);
        let way = |is_import: bool| if is_import { "import" } else { "export" };
        let per_mwh = |amount: f64| format!("{amount} {}/MWh", model.system.currency);
        Some(match kind {
            Kind::Exchange { is_import } => Self::timed(format!(
                "The {} is at the {} MW of market.max_trade_mw",
                way(is_import),
                model.market.max_trade_mw
            )),
            Kind::Supply { bus, is_import } => {
                let limit = naming.supply_limit(step, bus, is_import)?;
                Self::timed(format!("The {} at bus {} is at the {limit}", way(is_import), naming.bus(bus)))
            }
            Kind::Rating { branch } => {
                let grid = &naming.terms.topology(step).grid;
                let branch = &grid.branches()[branch];
                let name = grid.branch_name(branch);
                Self::timed(format!("Branch {name} is at its rating of {:.3} MVA", branch.rating_mw?))
            }
            Kind::VoltageMargin => {
                Self::timed("A voltage is at the margin that is kept for whole taps or for the AC check".into())
            }
            Kind::Switching => Self::timed(format!("The grid is switched by {}", naming.switching(step))),
            Kind::Band { regulator, is_raising } => Self::timed(naming.end_of_band(regulator, is_raising) + ","),
            Kind::Range { regulator } => Self::timed(format!("All of {} is used", naming.range_of(regulator)?)),
            Kind::Steering { plant } => {
                Self::about("Reactive power is at the limit of min_power_factor at", &plants[plant].name)
            }
            Kind::FixedReactive { plant } => {
                Self::about("Fixed reactive power adds to the strain at", &plants[plant].name)
            }
            Kind::ReactiveLoad { load } => Self::about("Reactive load adds to the strain at", &loads[load].name),
            Kind::Unsheddable { load } => Self::about("No load may be shed at", &loads[load].name),
            Kind::Uncurtailable { plant } => Self::about("No output may be curtailed at", &plants[plant].name),
            Kind::CheapToShed { load } => {
                let penalty = per_mwh(loads[load].shedding_penalty);
                Self::about(format!("A shedding_penalty of {penalty} makes shedding pay at"), &loads[load].name)
            }
            Kind::CheapToCurtail { plant } => {
                let penalty = per_mwh(plants[plant].curtailment_penalty);
                Self::about(format!("A curtailment_penalty of {penalty} makes curtailing pay at"), &plants[plant].name)
            }
            Kind::Derated { storage } => Self::timed(naming.derating(step, storage)?),
            Kind::EndState { storage } => Self::all_day(naming.end_state(storage)),
            Kind::DayCapacity { storage } => Self::all_day(naming.day_capacity(storage)),
            Kind::Wear { storage } => {
                let unit = &naming.terms.storages[storage];
                let wear = per_mwh(unit.wear_cost);
                Self::timed(format!("A wear_cost of {wear} keeps storage {} from helping", quoted(&unit.name)))
            }
        })
    }
}

impl Sentence<'_> {
    fn lost_mw(&self) -> f64 {
        self.lost_mw_by_step.values().sum()
    }

    fn in_words(&self, set: &ScenarioSet) -> String {
        let mut words = vec![self.first.opening.clone()];
        words.extend((!self.names.is_empty()).then(|| listed(&self.names)));
        let steps = || self.lost_mw_by_step.keys().copied();
        if let Some((first, last)) = steps().min().zip(steps().max()).filter(|_| self.first.is_timed) {
            words.extend((steps().len() <= last - first).then(|| "at times".to_owned()));
            words.push(set.site().calendar().spell(set.day().step_start(first), set.day().step_start(last + 1)));
        }
        words.join(" ") + "."
    }
}

/// Those that the most is lost to come first.
pub fn in_words(set: &ScenarioSet, bottlenecks: &[Bottleneck]) -> Vec<String> {
    let Model::Dispatch(model) = set.site().model() else { return Vec::new() };
    let naming = Naming::new(model, set.day());
    let mut sentences: Vec<Sentence<'_>> = Vec::new();
    for bottleneck in bottlenecks {
        let Some(clause) = Clause::of(bottleneck, &naming) else { continue };
        let name = clause.name;
        let place = sentences.iter().position(|known| known.first.opening == clause.opening).unwrap_or_else(|| {
            sentences.push(Sentence { first: clause, names: BTreeSet::new(), lost_mw_by_step: BTreeMap::new() });
            sentences.len() - 1
        });
        sentences[place].names.extend(name);
        // One loss can strain several limits.
        let lost_mw = sentences[place].lost_mw_by_step.entry(bottleneck.step).or_default();
        *lost_mw = lost_mw.max(bottleneck.lost_mw);
    }
    sentences.sort_by(|one, other| other.lost_mw().total_cmp(&one.lost_mw()));
    sentences.iter().take(MOST_SENTENCES).map(|sentence| sentence.in_words(set)).collect()
}
