//! What the planner has to say of a schedule. The daemon adds its own warnings about the feed.

use super::ac_limits;
use super::basis::Improvement;
use super::context::Context;
use super::flags::unservable;
use crate::domain::numbers::LEAST_MONEY_SHOWN;
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Cause, Ending, Method, Schedule};
use crate::domain::text::counted;
use crate::domain::warning::{Warning, WarningKind};
use crate::problems::ac_findings::AcFindings;

/// In the order in which they are published.
pub fn all(
    context: &Context<'_>,
    schedule: &Schedule,
    method: Method,
    improvement: Option<&Improvement>,
    has_false_bound: bool,
    ac: &[AcFindings],
) -> Vec<Warning> {
    let site = context.set.site();
    let currency = &schedule.currency;
    let mut warnings: Vec<Warning> = unservable::warning(context.unservable).into_iter().collect();
    warnings.extend(of_low_prices(context.set));
    warnings.extend(of_inexactness(schedule));
    warnings.extend(site.warnings().iter().map(|remark| WarningKind::GridFile.saying(remark)));
    warnings.extend(of_reduction(schedule, method));
    if has_false_bound {
        warnings.push(WarningKind::FalseBound.saying(
            "Nothing is proven of this schedule: a lower bound was found above a cost that is reached, so a solver is \
             at fault. The schedule itself has passed the check.",
        ));
    } else {
        warnings
            .extend(of_refinement(schedule, improvement.and_then(|improvement| improvement.solver_error.as_deref())));
    }
    if schedule.dispatch_gap >= LEAST_MONEY_SHOWN {
        warnings.push(WarningKind::DispatchGap.saying(format!(
            "Each cost is that of a checked dispatch, but not every dispatch is proven the best. Better ones could \
             lower this schedule's expected cost by at most {:.2} {currency}, which is part of the gap.",
            schedule.dispatch_gap
        )));
    }
    let rounding_cost = improvement.map_or(0.0, |improvement| improvement.rounding_cost);
    if rounding_cost >= LEAST_MONEY_SHOWN {
        let message = format!("Trading in whole lots adds {rounding_cost:.2} {currency}, which is part of the gap.");
        warnings.push(WarningKind::Lots.saying(message));
    }
    if let Some(check) = &schedule.ac_check {
        warnings.extend(ac_limits::warnings(context, ac, check));
    }
    warnings.extend(context.problem.typed_warnings(&context.set.profiles()));
    warnings
}

/// A table with such prices is refused unless it states their unit. A message has no way to state one.
fn of_low_prices(set: &ScenarioSet) -> Option<Warning> {
    let index = (0..set.site().series().len()).find(|&index| set.looks_per_kwh(index))?;
    Some(WarningKind::LowPrices.saying(format!(
        "No price in any scenario is above {} {}/MWh in size. If they are per kWh, send them again per MWh.",
        set.greatest_size(index),
        set.site().currency()
    )))
}

fn of_inexactness(schedule: &Schedule) -> Option<Warning> {
    let cone = schedule.cone.as_ref().filter(|_| !schedule.exact)?;
    Some(WarningKind::InexactModel.saying(format!(
        "The conic model is not exact in {} of {}: it invents up to {:.3} MVA of losses, and one-way use of storage \
         adds up to {:.2} {}. Every cost is only a lower bound, nothing is proven, and the trade may include losses \
         that will not occur. Plan such a day with power_flow = \"lindistflow\".",
        cone.inexact_count,
        counted(schedule.scenario_count, "scenario"),
        cone.slack_mva,
        cone.repair_cost,
        schedule.currency
    )))
}

fn of_reduction(schedule: &Schedule, method: Method) -> Option<Warning> {
    let count = schedule.scenario_count;
    let clustered_count = schedule.reduction.clustered_count;
    let source = match method {
        Method::MeanForecast => "mean forecast",
        Method::PreviousSchedule => "previous schedule",
        Method::Pdsr if clustered_count == count => return None,
        Method::Pdsr => {
            return Some(WarningKind::Sampled.saying(format!(
                "So as not to wait for the whole of F, a weighted sample of {clustered_count} of the {count} \
                 scenarios was clustered. The schedule is priced and checked on all of them."
            )));
        }
    };
    let checked = format!("It is priced and checked on all {}.", counted(count, "scenario"));
    Some(if schedule.refinement.is_some() {
        WarningKind::NoRepresentatives.saying(format!(
            "There was no time for F, so this was refined from the {source}, and has no representatives. {checked}"
        ))
    } else {
        WarningKind::StandIn.saying(format!("This is a stand-in from the {source}, made before F was ready. {checked}"))
    })
}

fn of_refinement(schedule: &Schedule, solver_error: Option<&str>) -> Option<Warning> {
    let Some(summary) = &schedule.refinement else {
        let message = "Risk aversion is applied by refining, and this schedule is not refined.";
        return (schedule.risk.cvar_weight > 0.0).then(|| WarningKind::RiskIgnored.saying(message));
    };
    // The warning about the conic model says that nothing is proven.
    if !schedule.exact {
        return None;
    }
    let gap = schedule.risk.objective_bound.map_or(schedule.gap, |bound| schedule.objective() - bound);
    let proof = format!("The schedule is proven only to within {gap:.2} {} of the optimum", schedule.currency);
    if summary.ended == Ending::Stopped {
        return Some(WarningKind::RefiningStopped.saying(format!("{proof}: time ran out while refining.")));
    }
    let why = match summary.cause? {
        Cause::Relaxation => "the bound lets a storage waste energy, which would pay on this day".into(),
        Cause::SlowProgress => "the bound stopped rising".into(),
        Cause::Lots => "the bound does not know of lots".into(),
        Cause::SolverError | Cause::FalseBound => {
            format!("a solver failed while refining ({})", solver_error.unwrap_or("no reason given"))
        }
    };
    Some(WarningKind::RefiningStalled.saying(format!("{proof}: {why}.")))
}
