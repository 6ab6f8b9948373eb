//! A schedule for people: what to do first, then what it costs, then why.

use super::output::{money, percent, table};
use crate::domain::decision::{CommitmentDecision, DayAhead, DispatchDecision, TradeStep, UnitState};
use crate::domain::margin::Margin;
use crate::domain::model::{CommitmentModel, Model};
use crate::domain::numbers::without_negative_zero;
use crate::domain::schedule::{AcCheck, Flag, Schedule, percent_of};
use crate::domain::settings::Generator;
use crate::domain::site::Site;
use crate::domain::text::counted;

/// In characters, for the hour with the largest trade.
const FULL_BAR: f64 = 24.0;
/// So that a day without trade has no bars, whatever rounding leaves of it.
const LEAST_FULL_BAR_MW: f64 = 1e-9;
/// A smaller trade would be written as 0.000.
const LEAST_SHOWN_MW: f64 = 5e-4;
/// From no output to a generator's greatest.
const HEIGHTS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
const MARGINS_SHOWN: usize = 8;
const PARAGRAPH_INDENT: &str = "     ";
/// Beyond the indent. Only a single word can make a line longer.
const MAX_LINE_COLUMNS: usize = 99;

pub fn render(site: &Site, schedule: &Schedule) -> String {
    let mut sections = vec![title(site, schedule), warnings(schedule)];
    match (site.model(), schedule.decision.typed()) {
        (_, DayAhead::Dispatch(decision)) => {
            sections.extend([procurement(site, &decision), costs(schedule), hourly_trade(site, &decision)]);
        }
        (Model::Commitment(model), DayAhead::Commitment(decision)) => {
            sections.extend([commitment(model, &decision), costs(schedule)]);
        }
        (Model::Dispatch(_), DayAhead::Commitment(_)) => unreachable!("a schedule is shown with its own site"),
    }
    sections.push(representatives(schedule));
    sections.extend(schedule.ac_check.as_ref().map(ac_check));
    sections.push(margins(&schedule.decision.margins));
    sections.push(worst_cases(schedule));
    sections.retain(|section| !section.is_empty());
    sections.join("\n")
}

fn title(site: &Site, schedule: &Schedule) -> String {
    let gate = site.calendar().local(schedule.gate_at).replacen('T', " ", 1);
    format!(
        "{}, {}: {} schedule, revision {}, over {}\nThe gate closes at {gate}.\n",
        schedule.site,
        schedule.day,
        schedule.status.name(),
        schedule.revision,
        counted(schedule.scenario_count, "scenario"),
    )
}

fn warnings(schedule: &Schedule) -> String {
    schedule.warnings.iter().map(|warning| format!("Warning: {warning}\n")).collect()
}

fn energy(mwh: f64) -> String {
    format!("{:.3} MWh", without_negative_zero(mwh))
}

/// The storage to procure, the day's trade in all, and the storage that is there already.
fn procurement(site: &Site, decision: &DispatchDecision) -> String {
    let bought_mwh = decision.steps.iter().map(|step| step.trade_mw.max(0.0)).sum::<f64>() * site.step_hours();
    let sold_mwh = decision.steps.iter().map(|step| (-step.trade_mw).max(0.0)).sum::<f64>() * site.step_hours();
    let mut rows = Vec::new();
    let (owned, procured): (Vec<_>, Vec<_>) = decision.storage.iter().partition(|unit| unit.owned);
    for unit in procured {
        rows.push([format!("Procure from {}", unit.name), energy(unit.capacity_mwh)]);
    }
    rows.push(["Buy".into(), energy(bought_mwh)]);
    rows.push(["Sell".into(), energy(sold_mwh)]);
    if !owned.is_empty() {
        rows.push(["Owned storage".into(), energy(owned.iter().map(|unit| unit.capacity_mwh).sum())]);
    }
    format!("Decision\n{}", table(["", ">"], rows))
}

/// A row per generator, with a character per step.
fn commitment(model: &CommitmentModel, decision: &CommitmentDecision) -> String {
    let step_hours = model.system.step_hours();
    let row = |unit: &Generator| {
        let states = || decision.steps.iter().filter_map(|step| step.generators.get(&unit.name));
        [
            unit.name.clone(),
            format!("{} h", step_hours * states().filter(|state| state.on).count() as f64),
            format!("{:.1} MWh", step_hours * states().map(|state| state.output_mw).sum::<f64>()),
            states().map(|state| output_mark(state, unit)).collect(),
        ]
    };
    let headings = ["generator", ">on", ">planned", "output by step, · for off"];
    format!("Commitment\n{}", table(headings, model.generators.iter().map(row)))
}

fn output_mark(state: &UnitState, unit: &Generator) -> char {
    let tallest = (HEIGHTS.len() - 1) as f64;
    if state.on { HEIGHTS[(tallest * state.output_mw / unit.max_mw).round() as usize] } else { '·' }
}

fn costs(schedule: &Schedule) -> String {
    let mut rows = cost_rows(schedule);
    if let Some(cost) = schedule.expected_wear_cost {
        let wear = format!("{} {}", money(cost), schedule.currency);
        rows.push(["Expected wear".into(), wear, "of the storages, and part of the expected cost".into()]);
    }
    rows.push(energy_row(schedule, "Expected load shed", schedule.expected_shed_mwh));
    rows.push(energy_row(schedule, "Expected curtailment", schedule.expected_curtailed_mwh));
    let mut title = String::from(if schedule.exact { "Cost" } else { "Lower bounds on the cost" });
    if schedule.unservable_probability > 0.0 {
        title += &format!(", leaving out the {} that cannot be served", percent(schedule.unservable_probability));
    }
    format!("{title}\n{}", table(["", ">", ""], rows))
}

fn cost_rows(schedule: &Schedule) -> Vec<[String; 3]> {
    let Schedule { risk, currency, .. } = schedule;
    let row =
        |label: &str, cost: f64, remark: &str| [label.into(), format!("{} {currency}", money(cost)), remark.into()];
    let tail = format!("the mean of the dearest {:.1} %", 100.0 * (1.0 - risk.cvar_alpha));
    let mut rows = vec![row("Expected", schedule.expected_cost, &proof(schedule, schedule.gap, schedule.gap_percent))];
    if let Some(cost) = schedule.operated_cost {
        rows.push(row(
            "Operated",
            cost,
            "step by step, where the expected cost assumes the whole day known at midnight",
        ));
    }
    if schedule.operated_breach_probability > 0.0 {
        let chance = percent(schedule.operated_breach_probability);
        rows.push(["Chance of a breach".into(), chance, "of a limit that only foresight would keep".into()]);
    }
    rows.push(row("In the tail (CVaR)", risk.cvar, &tail));
    if let Some(blend) = risk.objective {
        let remark = risk.objective_bound.map(|bound| proof(schedule, blend - bound, percent_of(blend - bound, blend)));
        rows.push(row("Blend of the two", blend, &remark.unwrap_or_default()));
    }
    // In the conic model, only the schedule's own decision is tested for tightness.
    let remark = if schedule.cone.is_some() { "at least" } else { "" };
    if schedule.refinement.is_some() {
        rows.push(row("Without refining", schedule.reduction.expected_cost, remark));
    }
    if let Some(cost) = schedule.mean_forecast_cost {
        rows.push(row("On the mean forecast", cost, remark));
    }
    if let Some(cost) = schedule.perfect_foresight_cost {
        rows.push(row("With perfect foresight", cost, remark));
    }
    rows
}

fn proof(schedule: &Schedule, gap: f64, gap_percent: Option<f64>) -> String {
    if !schedule.exact {
        return "not exact".into();
    }
    let share = gap_percent.map_or(String::new(), |percent| format!(" ({percent:.4} %)"));
    format!("proven within {} {}{share} of the least possible", money(gap), schedule.currency)
}

fn energy_row(schedule: &Schedule, label: &str, mwh: f64) -> [String; 3] {
    if schedule.unservable_probability > 0.0 {
        [label.into(), "unknown".into(), format!("{} in the scenarios that can be served", energy(mwh))]
    } else {
        [label.into(), energy(mwh), String::new()]
    }
}

fn hourly_trade(site: &Site, decision: &DispatchDecision) -> String {
    let steps_per_hour = (1.0 / site.step_hours()).round() as usize;
    let mean = |steps: &[TradeStep]| TradeStep {
        start: steps[0].start,
        trade_mw: steps.iter().map(|step| step.trade_mw).sum::<f64>() / steps.len() as f64,
    };
    let hours: Vec<TradeStep> = decision.steps.chunks(steps_per_hour).map(mean).collect();
    let full_bar_mw = hours.iter().map(|hour| hour.trade_mw.abs()).fold(LEAST_FULL_BAR_MW, f64::max);
    let amount = |mw: f64| if mw >= LEAST_SHOWN_MW { format!("{mw:.3}") } else { String::new() };
    let row = |TradeStep { start, trade_mw }: TradeStep| {
        let from = start.to_zoned(site.calendar().zone.clone()).strftime("%H:%M%:z").to_string();
        let shade = if trade_mw > 0.0 { "█" } else { "░" };
        let bar = shade.repeat((trade_mw.abs() / full_bar_mw * FULL_BAR).round() as usize);
        [from, amount(trade_mw), amount(-trade_mw), bar]
    };
    format!("Trade, as hourly means\n{}", table(["from", ">buy MW", ">sell MW", ""], hours.into_iter().map(row)))
}

fn representatives(Schedule { reduction, currency, .. }: &Schedule) -> String {
    let Some(spdd) = reduction.spdd else { return String::new() };
    let pddbi = reduction.pddbi.map_or(String::new(), |pddbi| format!(", PDDBI {pddbi:.2}"));
    let rows = reduction
        .representatives
        .iter()
        .map(|chosen| [chosen.id.clone(), percent(chosen.weight), chosen.member_count.to_string()]);
    format!(
        "Representatives (SPDD {} {currency}{pddbi})\n{}",
        money(spdd),
        table(["scenario", ">weight", ">members"], rows)
    )
}

fn ac_check(check: &AcCheck) -> String {
    let mut rows = vec![["Voltage".into(), format!("{:.4} p.u.", check.voltage_error_pu)]];
    if let Some(percent) = check.loading_error_percent {
        rows.push(["Loading".into(), format!("{percent:.2} % of the rating")]);
    }
    let import = format!("{:.3} MW in a step, {:.2} % over the day", check.import_error_mw, check.energy_error_percent);
    rows.push(["Import".into(), import]);
    format!(
        "Worst error against an AC power flow, in {}, {} losses\n{}",
        counted(check.scenario_count, "scenario"),
        if check.corrected { "with" } else { "without" },
        table(["", ""], rows)
    )
}

fn margins(margins: &[Margin]) -> String {
    if margins.is_empty() {
        return String::new();
    }
    let row = |margin: &Margin| match margin {
        Margin::MinVoltage { bus, by_pu } => [format!("Lowest voltage at bus {bus}"), format!("{by_pu:.4} p.u.")],
        Margin::MaxVoltage { bus, by_pu } => [format!("Highest voltage at bus {bus}"), format!("{by_pu:.4} p.u.")],
        Margin::Rating { bus, other_bus, by_percent } => {
            [format!("Rating of branch {bus}–{other_bus}"), format!("{by_percent:.1} %")]
        }
        Margin::Import { bus, by_mw } => [format!("Import at bus {bus}"), format!("{by_mw:.3} MW")],
        Margin::Export { bus, by_mw } => [format!("Export at bus {bus}"), format!("{by_mw:.3} MW")],
    };
    let count = margins.len();
    let scope =
        if count > MARGINS_SHOWN { format!(" ({MARGINS_SHOWN} of {count}; --json gives all)") } else { String::new() };
    let rows = table(["", ""], margins.iter().take(MARGINS_SHOWN).map(row));
    format!("Limits tightened after the AC check{scope}\n{rows}")
}

fn worst_cases(schedule: &Schedule) -> String {
    if schedule.flags.is_empty() {
        return "No scenario stands out as a worst case.\n".into();
    }
    let mut text = String::from("Worst cases\n");
    for (index, flag) in schedule.flags.iter().enumerate() {
        text += &format!("  {}. {}\n", index + 1, headline(flag, &schedule.currency));
        text += &paragraph(&flag.cause);
        text += &paragraph(&flag.consequence);
    }
    let unlisted = schedule.unlisted_flag_count;
    if unlisted > 0 {
        text += &format!("  and {unlisted} more, beyond flags.max_count or a tenth of the scenarios\n");
    }
    text
}

fn headline(flag: &Flag, currency: &str) -> String {
    let outcome = if flag.is_unservable() {
        "cannot be served by any schedule".into()
    } else {
        let side = if flag.excess_cost < 0.0 { "below" } else { "above" };
        format!("cost {} {currency}, {} {side} the expected cost", money(flag.cost), money(flag.excess_cost.abs()))
    };
    format!("{}: probability {}, {outcome}", flag.id, percent(flag.probability))
}

/// Indented, and broken into lines at spaces.
fn paragraph(text: &str) -> String {
    let options = textwrap::Options::new(MAX_LINE_COLUMNS).break_words(false);
    let lines = textwrap::wrap(text, options.word_splitter(textwrap::WordSplitter::NoHyphenation));
    lines.iter().map(|line| format!("{PARAGRAPH_INDENT}{line}\n")).collect()
}

#[cfg(test)]
mod tests {
    use super::paragraph;

    #[test]
    fn a_paragraph_breaks_before_the_word_that_would_pass_99_columns() {
        let start = "x".repeat(94);
        assert_eq!(paragraph(&format!("{start} fits next")), format!("     {start} fits\n     next\n"));
        assert_eq!(paragraph(&format!("{start} Köln next")), format!("     {start} Köln\n     next\n"));
        assert_eq!(paragraph(&format!("{start} day-end")), format!("     {start}\n     day-end\n"));
    }
}
