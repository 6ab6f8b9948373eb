//! A schedule for people: what to do first, then what it costs, then why.

use super::output::{money, percent, table};
use crate::domain::schedule::{AcCheck, Flag, Schedule, Step, UnitState};
use crate::domain::settings::Generator;
use crate::domain::site::Site;
use crate::domain::text::counted;

const BAR_WIDTH: f64 = 24.0;
const HEIGHTS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
const PARAGRAPH_WIDTH: usize = 100;

pub fn render(site: &Site, schedule: &Schedule) -> String {
    let gate = site.calendar().local(schedule.gate_at).replacen('T', " ", 1);
    let title = format!(
        "{}, {}: {} schedule, revision {}, over {}\nThe gate closes at {gate}.\n",
        schedule.site,
        schedule.day,
        schedule.status.name(),
        schedule.revision,
        counted(schedule.scenario_count, "scenario"),
    );
    let warnings: String = schedule.warnings.iter().map(|warning| format!("Warning: {warning}\n")).collect();
    let sections = [
        title,
        warnings,
        decision(site, schedule),
        costs(schedule),
        trade(site, schedule),
        reduction(schedule),
        schedule.ac_check.as_ref().map(ac_check).unwrap_or_default(),
        flags(schedule),
    ];
    sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
}

/// A row per generator, with a character per step.
fn commitment(site: &Site, steps: &[Step]) -> String {
    let row = |unit: &Generator| {
        let states: Vec<UnitState> = steps.iter().filter_map(|step| step.generators.get(&unit.name).copied()).collect();
        let height =
            |it: &UnitState| if it.on { HEIGHTS[(7.0 * it.output_mw / unit.max_mw).round() as usize] } else { '·' };
        [
            unit.name.clone(),
            format!("{} h", site.step_hours() * states.iter().filter(|it| it.on).count() as f64),
            format!("{:.1} MWh", site.step_hours() * states.iter().map(|it| it.output_mw).sum::<f64>()),
            states.iter().map(height).collect(),
        ]
    };
    let rows = site.settings().generator.iter().map(row);
    format!("Commitment\n{}", table(["generator", ">on", ">planned", "output by step, · for off"], rows))
}

fn decision(site: &Site, Schedule { decision, .. }: &Schedule) -> String {
    if !decision.generator_names().is_empty() {
        return commitment(site, &decision.steps);
    }
    let energy = |sign: f64| {
        decision.steps.iter().map(|step| (sign * step.trade_mw.unwrap_or(0.0)).max(0.0)).sum::<f64>()
            * site.step_hours()
    };
    let storages = decision.storage.iter().map(|unit| (format!("Procure of {}", unit.name), unit.capacity_mwh));
    let amounts = storages.chain([("Buy".into(), energy(1.0)), ("Sell".into(), energy(-1.0))]);
    format!("Decision\n{}", table(["", ">"], amounts.map(|(what, mwh)| [what, format!("{:.3} MWh", mwh + 0.0)])))
}

fn costs(schedule: &Schedule) -> String {
    let (risk, currency) = (&schedule.risk, &schedule.currency);
    let within = |gap: f64, percent: Option<f64>| {
        let share = percent.map_or(String::new(), |percent| format!(" ({percent:.4} %)"));
        let proof = format!("proven within {} {currency}{share} of the least possible", money(gap));
        if schedule.exact { proof } else { "not exact".into() }
    };
    // Only the schedule's own decision is tested for tightness.
    let relaxed = || if schedule.cone.is_some() { "at least" } else { "" }.to_owned();
    let blend_proof = risk
        .objective
        .zip(risk.objective_bound)
        .map(|(at, bound)| within(at - bound, crate::domain::schedule::percent_of(at - bound, at)));
    let tail = format!("the mean of the dearest {:.1} %", 100.0 * (1.0 - risk.cvar_alpha));
    let costs = [
        ("Expected", Some(schedule.expected_cost), within(schedule.gap, schedule.gap_percent)),
        ("In the tail (CVaR)", Some(risk.cvar), tail),
        ("Blend of the two", risk.objective, blend_proof.unwrap_or_default()),
        ("Without refining", schedule.refinement.as_ref().map(|_| schedule.reduction.expected_cost), relaxed()),
        ("On the mean forecast", schedule.mean_forecast_cost, relaxed()),
        ("With perfect foresight", schedule.perfect_foresight_cost, relaxed()),
    ];
    let costs = costs
        .into_iter()
        .filter_map(|(what, cost, note)| Some([what.into(), format!("{} {currency}", money(cost?)), note]));
    let is_partial = schedule.unservable_probability > 0.0;
    let energy = |what: &str, mwh: f64| match format!("{:.3} MWh", mwh + 0.0) {
        known if is_partial => [what.into(), "unknown".into(), format!("{known} in the scenarios that can be served")],
        known => [what.into(), known, String::new()],
    };
    let energies = [
        energy("Expected load shed", schedule.expected_shed_mwh),
        energy("Expected curtailment", schedule.expected_curtailed_mwh),
    ];
    let title = if schedule.exact { "Cost" } else { "Lower bounds on the cost" };
    let scope = match percent(schedule.unservable_probability) {
        share if is_partial => format!(", leaving out the {share} that cannot be served"),
        _ => String::new(),
    };
    format!("{title}{scope}\n{}", table(["", ">", ""], costs.chain(energies)))
}

fn trade(site: &Site, schedule: &Schedule) -> String {
    if !schedule.decision.generator_names().is_empty() {
        return String::new();
    }
    let mean = |steps: &[Step]| steps.iter().filter_map(|step| step.trade_mw).sum::<f64>() / steps.len() as f64;
    let hours: Vec<&[Step]> = schedule.decision.steps.chunks((1.0 / site.step_hours()).round() as usize).collect();
    let largest = hours.iter().map(|steps| mean(steps).abs()).fold(1e-9, f64::max);
    let row = |steps: &&[Step]| {
        let (mw, from) =
            (mean(steps), steps[0].start.to_zoned(site.calendar().zone.clone()).strftime("%H:%M%:z").to_string());
        let amount = |mw: f64| if mw >= 5e-4 { format!("{mw:.3}") } else { String::new() };
        [
            from,
            amount(mw),
            amount(-mw),
            if mw > 0.0 { "█" } else { "░" }.repeat((mw.abs() / largest * BAR_WIDTH).round() as usize),
        ]
    };
    format!("Trade, as hourly means\n{}", table(["from", ">buy MW", ">sell MW", ""], hours.iter().map(row)))
}

fn reduction(Schedule { reduction, currency, .. }: &Schedule) -> String {
    let Some(spdd) = reduction.spdd else { return String::new() };
    let pddbi = reduction.pddbi.map_or(String::new(), |pddbi| format!(", PDDBI {pddbi:.2}"));
    let rows =
        reduction.representatives.iter().map(|it| [it.id.clone(), percent(it.weight), it.member_count.to_string()]);
    format!(
        "Representatives (SPDD {} {currency}{pddbi})\n{}",
        money(spdd),
        table(["scenario", ">weight", ">members"], rows)
    )
}

fn ac_check(check: &AcCheck) -> String {
    let rows = [
        ("Voltage", Some(format!("{:.4} p.u.", check.voltage_error_pu))),
        ("Loading", check.loading_error_percent.map(|percent| format!("{percent:.2} % of the rating"))),
        (
            "Import",
            Some(format!(
                "{:.3} MW in a step, {:.2} % over the day",
                check.import_error_mw, check.energy_error_percent
            )),
        ),
    ];
    format!(
        "Worst error against an AC power flow, in {}, {} losses\n{}",
        counted(check.scenario_count, "scenario"),
        if check.corrected { "with" } else { "without" },
        table(["", ""], rows.into_iter().filter_map(|(what, error)| Some([what.into(), error?])))
    )
}

fn flags(schedule: &Schedule) -> String {
    if schedule.flags.is_empty() {
        return "No scenario stands out as a worst case.\n".into();
    }
    let currency = &schedule.currency;
    let entry = |(rank, flag): (usize, &Flag)| {
        let outcome = if flag.is_unservable() {
            "cannot be served by any schedule".into()
        } else {
            let side = if flag.excess_cost < 0.0 { "below" } else { "above" };
            format!("cost {} {currency}, {} {side} the expected cost", money(flag.cost), money(flag.excess_cost.abs()))
        };
        let headline = format!("{}: probability {}, {outcome}", flag.id, percent(flag.probability));
        format!("  {}. {headline}\n{}{}", rank + 1, paragraph(&flag.cause), paragraph(&flag.consequence))
    };
    let more = match schedule.unlisted_flag_count {
        0 => String::new(),
        count => format!("  and {count} more, beyond flags.max_count or a tenth of the scenarios\n"),
    };
    format!("Worst cases\n{}{more}", schedule.flags.iter().enumerate().map(entry).collect::<String>())
}

fn paragraph(text: &str) -> String {
    let mut lines = vec![String::new()];
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| line.len() + word.len() < PARAGRAPH_WIDTH) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!(" {word}")),
        }
    }
    lines.iter().map(|line| format!("    {line}\n")).collect()
}
