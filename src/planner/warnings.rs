//! What to know before acting on a schedule, in words.

use super::flags::unservable;
use super::run::Run;
use super::summary::Findings;
use crate::domain::schedule::{AcCheck, Cause, Ending, Schedule};
use crate::domain::site::Site;
use crate::domain::text::counted;

/// A true voltage this far beyond its limit is worth a warning.
const VOLTAGE_SLACK_PU: f64 = 0.002;

impl Run<'_> {
    pub fn warnings(&self, schedule: &Schedule, findings: &Findings, has_false_bound: bool) -> Vec<String> {
        let rounding_cost = findings.rounding_cost;
        let mut warnings: Vec<String> = unservable::warning(self.unservable).into_iter().collect();
        warnings.extend(inexactness(schedule));
        warnings.extend_from_slice(self.set.site().warnings());
        let (reduction, count) = (&schedule.reduction, schedule.scenario_count);
        let source = reduction.method.replace('-', " ");
        if reduction.spdd.is_none() && schedule.refinement.is_some() {
            warnings.push(format!(
                "There was no time for F, so this was refined from the {source}, and has no representatives. It is priced \
                 and checked on all {}.",
                counted(count, "scenario")
            ));
        } else if reduction.spdd.is_none() {
            warnings.push(format!(
                "This is a stand-in from the {source}, made before F was ready. It is priced and checked on all {}.",
                counted(count, "scenario")
            ));
        } else if reduction.clustered_count < count {
            warnings.push(format!(
                "So as not to wait for the whole of F, a weighted sample of {} of the {count} scenarios was \
                 clustered. The schedule is priced and checked on all of them.",
                reduction.clustered_count
            ));
        }
        let gap =
            schedule.risk.objective.zip(schedule.risk.objective_bound).map_or(schedule.gap, |(at, bound)| at - bound);
        let proof = format!("The schedule is proven only to within {gap:.2} {} of the optimum", schedule.currency);
        match schedule.refinement.as_ref() {
            _ if has_false_bound => warnings.push(
                "Nothing is proven of this schedule: a lower bound was found above a cost that is reached, so a solver is at \
                 fault. The schedule itself has passed the check.".into()),
            Some(_) if !schedule.exact => {}
            Some(summary) if summary.ended == Ending::Stopped => warnings.push(format!("{proof}: time ran out while refining.")),
            Some(summary) => warnings.extend(summary.cause.map(|cause| format!("{proof}: {}.", in_words(cause, findings)))),
            None if schedule.risk.cvar_weight > 0.0 => {
                warnings.push("Risk aversion is applied by refining, and this schedule is not refined.".into());
            }
            None => {}
        }
        if schedule.dispatch_gap >= 0.005 {
            warnings.push(format!(
                "Each cost is that of a checked dispatch, but not every dispatch is proven the best. Better ones could \
                 lower this schedule's expected cost by at most {:.2} {}, which is part of the gap.",
                schedule.dispatch_gap, schedule.currency
            ));
        }
        if rounding_cost >= 0.005 {
            let currency = &schedule.currency;
            warnings
                .push(format!("Trading in whole lots adds {rounding_cost:.2} {currency}, which is part of the gap."));
        }
        warnings.extend(schedule.ac_check.iter().flat_map(|check| ac_warnings(self.set.site(), check)));
        warnings.extend(self.problem.warnings(&self.set.profiles()));
        warnings
    }
}

fn in_words(cause: Cause, findings: &Findings) -> String {
    match cause {
        Cause::Relaxation => "the bound lets a storage waste energy, which would pay on this day".into(),
        Cause::SlowProgress => "the bound stopped rising".into(),
        Cause::Lots => "the bound does not know of lots".into(),
        Cause::SolverError | Cause::FalseBound => {
            format!(
                "a solver failed while refining ({})",
                findings.solver_error.as_deref().unwrap_or("no reason given")
            )
        }
    }
}

fn inexactness(schedule: &Schedule) -> Option<String> {
    let cone = schedule.cone.as_ref().filter(|_| !schedule.exact)?;
    Some(format!(
        "The conic model is not exact in {} of {}: it invents up to {:.3} MVA of losses, and one-way use of storage adds \
         up to {:.2} {}. Every cost is only a lower bound, nothing is proven, and the trade may include losses that will \
         not occur. Plan such a day with power_flow = \"lindistflow\".",
        cone.inexact_count,
        counted(schedule.scenario_count, "scenario"),
        cone.slack_mva,
        cone.repair_cost,
        schedule.currency
    ))
}

fn ac_warnings(site: &Site, check: &AcCheck) -> Vec<String> {
    let network = &site.settings().network;
    let advice = if check.corrected { "Tighten the limit by that much." } else { "Set network.ac_correction = true." };
    let voltages = [(check.v_min_pu, network.v_min_pu, -1.0), (check.v_max_pu, network.v_max_pu, 1.0)];
    let voltages = voltages.into_iter().filter_map(|(found, limit, sign)| {
        let found = found.filter(|found| sign * (found - limit) > VOLTAGE_SLACK_PU)?;
        Some(format!("By AC power flow the voltage reaches {found:.4} p.u., beyond its limit of {limit}. {advice}"))
    });
    let loading = check.max_loading_percent.filter(|&percent| percent > 101.0).map(|percent| {
        format!("By AC power flow a branch carries {percent:.0} % of its rating in MVA. The plan limits only MW.")
    });
    let unsolved = (check.unsolved_steps > 0).then(|| {
        format!(
            "The AC power flow has no solution in {}: the grid may not carry this dispatch.",
            counted(check.unsolved_steps, "step")
        )
    });
    voltages.chain(loading).chain(unsolved).collect()
}
