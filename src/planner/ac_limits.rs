//! The limits that an AC power flow finds broken: the scenarios to flag, and what their flags and the warnings say.

use super::context::Context;
use crate::domain::model::{DispatchModel, GridLimit, Model};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{AcCheck, Flag, FlagKind, Schedule};
use crate::domain::settings::Ratings;
use crate::domain::text::{counted, quoted};
use crate::domain::warning::{Warning, WarningKind};
use crate::problems::ac_findings::{AcFindings, Overstep};

/// The worst limit of one kind over some scenarios.
struct Worst<'a> {
    overstep: &'a Overstep,
    scenario: usize,
    /// How many of the scenarios break a limit of that kind.
    scenario_count: usize,
}

/// The scenarios that break a limit, the worst first. `findings` is by scenario.
pub fn to_flag(context: &Context<'_>, findings: &[AcFindings]) -> Vec<usize> {
    // A store may hold revisions that break a limit without flagging it.
    let has_none = |stored: &Schedule| stored.flags.iter().all(|flag| !flag.kinds.contains(&FlagKind::AcLimit));
    if context.options.retrace.as_ref().is_some_and(has_none) {
        return Vec::new();
    }
    let severities: Vec<f64> = findings.iter().map(AcFindings::severity).collect();
    let mut breaking: Vec<usize> = (0..findings.len()).filter(|&scenario| severities[scenario] > 0.0).collect();
    breaking.sort_by(|&one, &other| severities[other].total_cmp(&severities[one]));
    breaking
}

/// Adds to each flag of that kind which limits are broken, where and when, and the cure.
pub fn explain(context: &Context<'_>, findings: &[AcFindings], flags: &mut [Flag]) {
    let set = context.set;
    let Model::Dispatch(model) = set.site().model() else { return };
    for flag in flags.iter_mut().filter(|flag| flag.kinds.contains(&FlagKind::AcLimit)) {
        let Some(scenario) = set.scenarios().iter().position(|scenario| scenario.id() == flag.id) else { continue };
        let mut sentences = Vec::new();
        let mut cures = Vec::new();
        for Worst { overstep, .. } in worst_of_each_kind(&findings[scenario..=scenario]) {
            sentences.push(format!("With this schedule, by AC power flow {}.", in_words(set, overstep)));
            let cure = cure(context, model, overstep.limit);
            if !cures.contains(&cure) {
                cures.push(cure);
            }
        }
        sentences.extend(cures.into_iter().map(String::from));
        sentences.extend(findings[scenario].unsolved_step.map(|step| {
            let at = set.day().clock_label(step);
            format!("The AC power flow has no solution at {at}: the grid may not carry this dispatch.")
        }));
        flag.consequence = format!("{} {}", flag.consequence, sentences.join(" "));
    }
}

/// One for each kind of limit that is broken.
pub fn warnings(context: &Context<'_>, findings: &[AcFindings], check: &AcCheck) -> Vec<Warning> {
    let set = context.set;
    let Model::Dispatch(model) = set.site().model() else { return Vec::new() };
    let warn = |Worst { overstep, scenario, scenario_count }: Worst<'_>| {
        let id = quoted(set.scenarios()[scenario].id());
        let which = if scenario_count == 1 {
            format!("That is in scenario {id} alone.")
        } else {
            format!("That is in scenario {id}, the worst of {scenario_count} that break such a limit.")
        };
        let cure = cure(context, model, overstep.limit);
        kind_of(overstep.limit).saying(format!("By AC power flow {}. {which} {cure}", in_words(set, overstep)))
    };
    let mut warnings: Vec<Warning> = worst_of_each_kind(findings).into_iter().map(warn).collect();
    let unsolved = set.scenarios().iter().zip(findings).find_map(|(scenario, found)| {
        Some(WarningKind::AcUnsolved.saying(format!(
            "The AC power flow has no solution in {}, first at {} in scenario {}: the grid may not carry this \
             dispatch. Check that scenario, or raise network.v_min_pu.",
            counted(check.unsolved_steps, "step"),
            set.day().clock_label(found.unsolved_step?),
            quoted(scenario.id())
        )))
    });
    warnings.extend(unsolved);
    warnings
}

pub fn is_of_broken_limit(kind: WarningKind) -> bool {
    matches!(kind, WarningKind::AcVoltage | WarningKind::AcLoading | WarningKind::AcSupply)
}

fn kind_of(limit: GridLimit) -> WarningKind {
    match limit {
        GridLimit::MinVoltage { .. } | GridLimit::MaxVoltage { .. } => WarningKind::AcVoltage,
        GridLimit::Rating { .. } => WarningKind::AcLoading,
        GridLimit::Import { .. } | GridLimit::Export { .. } => WarningKind::AcSupply,
    }
}

/// In the order of [`GridLimit`]. Of equals, the first.
fn worst_of_each_kind(findings: &[AcFindings]) -> Vec<Worst<'_>> {
    let mut all: Vec<Worst<'_>> = Vec::new();
    for (scenario, found) in findings.iter().enumerate() {
        for overstep in found.broken() {
            match all.iter_mut().find(|worst| worst.overstep.is_same_kind(overstep)) {
                Some(worst) if overstep.severity() <= worst.overstep.severity() => {}
                Some(worst) => *worst = Worst { overstep, scenario, scenario_count: 0 },
                None => all.push(Worst { overstep, scenario, scenario_count: 0 }),
            }
        }
    }
    for worst in &mut all {
        let breaks_one = |found: &&AcFindings| found.broken().any(|other| other.is_same_kind(worst.overstep));
        worst.scenario_count = findings.iter().filter(breaks_one).count();
    }
    all.sort_by_key(|worst| worst.overstep.limit);
    all
}

fn in_words(set: &ScenarioSet, &Overstep { limit, step, found, allowed, is_current, .. }: &Overstep) -> String {
    let name = |bus: usize| &set.site().grid().buses()[bus].name;
    let at = set.day().clock_label(step);
    let exchange = |way: &str, bus: usize| {
        format!("the {way} reaches {found:.3} MW at bus {} at {at}, beyond its limit of {allowed} MW", name(bus))
    };
    match limit {
        GridLimit::MinVoltage { bus } | GridLimit::MaxVoltage { bus } => {
            format!("the voltage reaches {found:.4} p.u. at bus {} at {at}, beyond its limit of {allowed}", name(bus))
        }
        GridLimit::Rating { ends: [one, other] } => {
            let rating = if is_current { "rated current" } else { "rating in MVA" };
            format!("branch {}–{} carries {found:.0} % of its {rating} at {at}", name(one), name(other))
        }
        GridLimit::Import { bus } => exchange("import", bus),
        GridLimit::Export { bus } => exchange("export", bus),
    }
}

/// The first thing that the site does not do yet.
fn cure(context: &Context<'_>, model: &DispatchModel, limit: GridLimit) -> &'static str {
    if matches!(limit, GridLimit::Rating { .. }) && model.ratings == Ratings::Mw {
        "The plan limits only MW; set network.ratings = \"mva\"."
    } else if model.is_conic() {
        "Set network.power_flow = \"lindistflow\" and ac_correction = true."
    } else if !model.ac_correction {
        "Set network.ac_correction = true."
    } else if !context.tightens() {
        "Set network.ac_tightening = true."
    } else {
        "No margin that keeps it has been found, so prepare to relieve it on the day, as by switching."
    }
}
