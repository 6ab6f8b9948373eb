//! Where and when a scenario strains the grid, and what is lost despite the schedule.

use super::losses::{Losses, NOISE_MW};
use crate::domain::detail::{Response, Unattended, branch_at};
use crate::domain::model::{DispatchModel, Model};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::FlagKind;

/// A regulator that holds an end of its band is not beyond it by this.
const ROUNDING_PU: f64 = 1e-9;
/// More than any breach of a voltage limit. It ranks one that costs load or output before one that a storage mends.
const LOSS_PRIORITY_PU: f64 = 1.0;
/// Likewise, a MW that is lost counts for this many that the generators make up.
const LOSS_PRIORITY_FACTOR: f64 = 1e3;

/// The worst moment if nobody acts. In a dispatch, that is the voltage furthest beyond a limit or nearest to one. In a
/// unit commitment, it is the greatest imbalance between the planned output and demand.
pub struct Stress {
    pub step: usize,
    pub bus: Option<usize>,
    pub voltage_pu: Option<f64>,
    /// What happens then, as a sentence.
    without_action: String,
    /// The branch that carries the greatest share of its rating, if that is more than all of it.
    overload: Option<Reading>,
}

/// A value at one bus or branch in one step.
#[derive(Clone, Copy, Default)]
struct Reading {
    step: usize,
    place: usize,
    value: f64,
}

fn readings(by_step: &[Vec<f64>]) -> impl Iterator<Item = Reading> {
    by_step
        .iter()
        .enumerate()
        .flat_map(|(step, row)| row.iter().enumerate().map(move |(place, &value)| Reading { step, place, value }))
}

/// Of equally severe ones, the first.
fn worst(readings: impl Iterator<Item = Reading>, severity: impl Fn(&Reading) -> f64) -> Reading {
    readings.min_by(|a, b| severity(b).total_cmp(&severity(a))).unwrap_or_default()
}

impl Stress {
    pub fn find(set: &ScenarioSet, unattended: &Unattended, response: &Response) -> Self {
        let most_loaded = worst(readings(&unattended.loading(set.site().grid())), |loading| loading.value);
        let overload = (most_loaded.value > 1.0).then_some(most_loaded);
        match set.site().model() {
            Model::Dispatch(model) => {
                let voltage = worst_voltage(model, unattended, response);
                Self {
                    step: voltage.step,
                    bus: Some(voltage.place),
                    voltage_pu: Some(voltage.value),
                    without_action: voltage_in_words(set, unattended, voltage),
                    overload,
                }
            }
            Model::Commitment(_) => {
                let shortfall = worst_shortfall(unattended, response);
                Self {
                    step: shortfall.step,
                    bus: bus_with_most(&response.shed_mwh_by_bus).or(bus_with_most(&response.curtailed_mwh_by_bus)),
                    voltage_pu: None,
                    without_action: shortfall_in_words(set, shortfall),
                    overload,
                }
            }
        }
    }

    pub fn in_words(&self, set: &ScenarioSet, response: &Response, kinds: &[FlagKind]) -> String {
        let mut sentences = vec![self.without_action.clone()];
        sentences.extend(self.overload.map(|overload| overload_in_words(set, overload)));
        let shed = loss_in_words(set, "of load is still shed", &response.shed_mw, &response.shed_mwh_by_bus);
        let curtailed =
            loss_in_words(set, "of output is curtailed", &response.curtailed_mw, &response.curtailed_mwh_by_bus);
        if shed.is_none() && curtailed.is_none() {
            sentences.push("With this schedule nothing is shed or curtailed in this scenario.".into());
        }
        sentences.extend(shed);
        sentences.extend(own_terms_in_words(set, &Losses::shed(set.site(), response), "shedding_penalty"));
        sentences.extend(curtailed);
        sentences.extend(own_terms_in_words(set, &Losses::curtailed(set.site(), response), "curtailment_penalty"));
        if kinds.contains(&FlagKind::Infeasible) {
            sentences.push("Plans that suit some other scenarios would leave no feasible dispatch in this one.".into());
        }
        sentences.join(" ")
    }
}

fn worst_voltage(model: &DispatchModel, unattended: &Unattended, response: &Response) -> Reading {
    let severity = |&Reading { step, place: bus, .. }: &Reading| {
        let beyond_pu = unattended.beyond_band_pu(step, bus);
        // A regulator is meant to use all of its band, so that is no close call.
        if beyond_pu <= ROUNDING_PU && unattended.bands[step][bus] != model.band() {
            return f64::NEG_INFINITY;
        }
        let has_loss = response.shed_mw[step].max(response.curtailed_mw[step]) > NOISE_MW;
        if has_loss && beyond_pu > 0.0 { beyond_pu + LOSS_PRIORITY_PU } else { beyond_pu }
    };
    worst(readings(&unattended.voltage_pu), severity)
}

/// It is the whole grid's, and so has no place.
fn worst_shortfall(unattended: &Unattended, response: &Response) -> Reading {
    let shortfalls = unattended.shortfall_mw.iter().enumerate().map(|(step, &value)| Reading { step, place: 0, value });
    let lost_mw = |step: usize| response.shed_mw[step] + response.curtailed_mw[step];
    worst(shortfalls, |shortfall| shortfall.value.abs() + LOSS_PRIORITY_FACTOR * lost_mw(shortfall.step))
}

fn bus_with_most(mwh_by_bus: &[(usize, f64)]) -> Option<usize> {
    let losses = mwh_by_bus.iter().filter(|(_, mwh)| *mwh > NOISE_MW);
    losses.max_by(|(_, one_mwh), (_, other_mwh)| one_mwh.total_cmp(other_mwh)).map(|&(bus, _)| bus)
}

fn voltage_in_words(set: &ScenarioSet, unattended: &Unattended, voltage: Reading) -> String {
    let band = unattended.bands[voltage.step][voltage.place];
    let voltage_pu = voltage.value;
    let bus = &set.site().grid().buses()[voltage.place].name;
    let at = set.day().clock_label(voltage.step);
    let breach = |moves: &str, limit_pu: f64| {
        format!("Without action, bus {bus} {moves} to {voltage_pu:.3} p.u. at {at}; the limit is {limit_pu} p.u.")
    };
    if voltage_pu < band.min_pu - ROUNDING_PU {
        breach("falls", band.min_pu)
    } else if voltage_pu > band.max_pu + ROUNDING_PU {
        breach("rises", band.max_pu)
    } else {
        format!("Voltage holds without action; the closest call is {voltage_pu:.3} p.u. at bus {bus}, at {at}.")
    }
}

fn shortfall_in_words(set: &ScenarioSet, shortfall: Reading) -> String {
    format!(
        "Without action, the planned output is {:.1} MW {} demand at {}.",
        shortfall.value.abs(),
        if shortfall.value > 0.0 { "short of" } else { "above" },
        set.day().clock_label(shortfall.step),
    )
}

fn overload_in_words(set: &ScenarioSet, loading: Reading) -> String {
    let grid = set.site().grid();
    format!(
        "Branch {} would carry {:.0} % of its rating at {}.",
        grid.branch_name(branch_at(grid, loading.place)),
        100.0 * loading.value,
        set.day().clock_label(loading.step),
    )
}

/// None unless some load or plant with a penalty of its own loses anything.
fn own_terms_in_words(set: &ScenarioSet, losses: &Losses<'_>, key: &str) -> Option<String> {
    let most = losses.most_on_own_terms().filter(|loss| loss.total_mw() > NOISE_MW)?;
    Some(format!(
        "Of that, {:.3} MWh is at {}, whose {key} is {} {}/MWh.",
        set.site().step_hours() * most.total_mw(),
        most.trace.name,
        most.penalty,
        set.site().currency(),
    ))
}

/// None if nothing is lost.
fn loss_in_words(set: &ScenarioSet, what: &str, mw_by_step: &[f64], mwh_by_bus: &[(usize, f64)]) -> Option<String> {
    let first = mw_by_step.iter().position(|&mw| mw > NOISE_MW)?;
    let last = mw_by_step.iter().rposition(|&mw| mw > NOISE_MW)?;
    let bus = bus_with_most(mwh_by_bus)?;
    Some(format!(
        "{:.3} MWh {what} {}, {} bus {}.",
        mwh_by_bus.iter().map(|(_, mwh)| mwh).sum::<f64>(),
        set.site().calendar().spell(set.day().step_start(first), set.day().step_start(last + 1)),
        if mwh_by_bus.len() == 1 { "at" } else { "most at" },
        set.site().grid().buses()[bus].name,
    ))
}
