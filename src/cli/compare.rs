//! `pdsr compare`, and its tables.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::output::{Output, money, note, percent, table};
use super::progress::Progress;
use crate::domain::error::Result;
use crate::domain::text::counted;
use crate::formats::files::write_atomically;
use crate::formats::schedule_files::pretty_json;
use crate::planner::compare::{BetaPoint, Compared, Comparison, Curve, Request, Row, compare};
use crate::views::{self, page};
use crate::{ScenarioSet, Site};

const MISSING: &str = "–";

/// Compare PDSR with the paper's ten rival methods, and with what is usual today
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pdsr compare site.toml scenarios.csv
  pdsr compare site.toml scenarios.csv --k 10 --out study      With every figure of the paper, as an HTML report")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// The table of scenarios, or - for standard input
    scenarios: PathBuf,
    /// The number of representatives, in place of the site's choice
    #[arg(long)]
    k: Option<NonZeroUsize>,
    /// How often each random method is run
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..=100))]
    seeds: u64,
    /// Break ties among a scenario's optimal decisions by the whole set, as the paper does
    #[arg(long)]
    set_wide_ties: bool,
    /// Add each method's scenario effectiveness and the gap against N and K, and write comparison.json and report.html
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = Site::read(&arguments.site)?.with(|settings| settings.reduction.set_count(arguments.k))?;
    let scenarios = ScenarioSet::read(&site, &arguments.scenarios)?;
    let request =
        Request { seeds: arguments.seeds, in_full: arguments.out.is_some(), set_wide_ties: arguments.set_wide_ties };
    let Compared { comparison: found, schedule } = compare(&scenarios, &request, &Progress::new())?;
    output.result(&found, || [methods(&found), effectiveness(&found), betas(&found), curves(&found)].concat())?;
    if let Some(folder) = &arguments.out {
        write_atomically(&folder.join("comparison.json"), pretty_json(&found)?.as_bytes())?;
        write_atomically(
            &folder.join("report.html"),
            page::report(&views::with_comparison(&scenarios, &schedule, &found)).as_bytes(),
        )?;
        note(&format!("Wrote comparison.json and report.html into {}", folder.display()));
    }
    Ok(())
}

fn figure(value: Option<f64>, digits: usize) -> String {
    value.map_or(MISSING.into(), |value| format!("{value:.digits$}"))
}

fn methods(found: &Comparison) -> String {
    let introduction = format!(
        "{} reduced to {}. Gaps are from the proven bound on the optimum, {} {}.\n\
         κ counts the {} among a method's representatives. A random method's row is its median seed.\n\
         PDSR refined uses every scenario; its κ is that of the representatives in its schedule.",
        counted(found.scenario_count, "scenario"),
        found.k,
        money(found.lower_bound),
        found.currency,
        counted(found.worst_cases.len(), "worst case"),
    );
    let failure = |row: &Row| Some(format!("A run of {} gave nothing: {}.\n", row.name, row.failure.as_ref()?));
    let failures: String = found.methods.iter().filter_map(failure).collect();
    format!("{}\n\n{introduction}\n\n{}{failures}", found.finding.join("\n"), method_table(found))
}

fn method_table(found: &Comparison) -> String {
    let currency = &found.currency;
    let has_storage = found.refined().storage_mwh.is_some();
    let headings = [
        "method",
        ">κ",
        &format!(">gap {currency}"),
        ">gap %",
        &format!(">over {}", counted(found.seeds as usize, "seed")),
        &if has_storage { ">storage MWh".into() } else { format!(">intraday {currency}") },
        &format!(">penalty {currency}"),
        ">prepare s",
        ">cluster s",
    ];
    let cells = |row: &Row| {
        let cost = |amount: f64| if row.has_plan() { money(amount) } else { MISSING.into() };
        [
            row.name.into(),
            row.worst_cases_captured.to_string(),
            cost(row.gap),
            figure(row.gap_percent, 3),
            row.gap_percent_range.map_or(String::new(), |[least, most]| format!("{least:.3} to {most:.3}")),
            row.storage_mwh.map_or_else(|| cost(row.intraday_cost.unwrap_or(0.0)), |mwh| format!("{mwh:.3}")),
            cost(row.penalty_cost),
            format!("{:.2}", row.preparation_seconds),
            format!("{:.2}", row.clustering_seconds),
        ]
    };
    table(headings, found.methods.iter().map(cells))
}

/// A line for each of PDSR's representatives, then one for each rival that has the figures.
fn effectiveness(found: &Comparison) -> String {
    let pdsr = found.pdsr();
    if pdsr.effectiveness_percent.is_empty() {
        return String::new();
    }
    let of_representative = |(place, effect): (usize, &Option<f64>)| {
        [pdsr.representatives[place].clone().unwrap_or_default(), percent(pdsr.weights[place]), figure(*effect, 3)]
    };
    let own_rows = pdsr.effectiveness_percent.iter().enumerate().map(of_representative);
    let mut text = format!(
        "\nScenario effectiveness: the points by which the gap rises without a representative\n{}",
        table(["PDSR", ">weight", ">effectiveness"], own_rows)
    );
    let of_rival = |row: &Row| {
        let effects = row.effectiveness_percent.iter().map(|effect| format!("{:>7}", figure(*effect, 3)));
        [row.name.into(), effects.collect()]
    };
    let rival_rows: Vec<[String; 2]> =
        found.rivals().iter().filter(|row| !row.effectiveness_percent.is_empty()).map(of_rival).collect();
    if !rival_rows.is_empty() {
        text += &format!("\n{}", table(["", ""], rival_rows));
    }
    text
}

fn betas(Comparison { beta_sweep: points, currency, .. }: &Comparison) -> String {
    if points.is_empty() {
        return String::new();
    }
    let cells = |point: &BetaPoint| {
        [
            money(point.beta),
            point.k.to_string(),
            money(point.spdd),
            figure(point.pddbi, 2),
            figure(point.normalised.spdd, 2),
            figure(point.normalised.pddbi, 2),
            figure(point.normalised.k_over_n, 2),
        ]
    };
    let beta = format!(">β {currency}");
    let spdd = format!(">SPDD {currency}");
    let headings = [&beta, ">K", &spdd, ">PDDBI", ">normalised SPDD", ">PDDBI", ">K/N"];
    format!("\nThe scan of β\n{}", table(headings, points.iter().map(cells)))
}

/// A table for each number of scenarios.
fn curves(Comparison { curves, .. }: &Comparison) -> String {
    let of_size = |curves: &[Curve]| {
        let counts: String = curves[0].k.iter().map(|k| format!("{:>8}", format!("K = {k}"))).collect();
        let gaps = |curve: &Curve| curve.gap_percent.iter().map(|gap| format!("{:>8}", figure(*gap, 3))).collect();
        let rows = curves.iter().map(|curve| [curve.method.into(), gaps(curve)]);
        format!("\nGap in % for N = {}\n{}", curves[0].scenario_count, table(["method", &counts], rows))
    };
    curves.chunk_by(|a, b| a.scenario_count == b.scenario_count).map(of_size).collect()
}
