use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::output::{Output, money, note, percent, table};
use super::progress::Progress;
use crate::domain::error::Result;
use crate::domain::text::counted;
use crate::formats::files::write_atomically;
use crate::formats::schedule_files::pretty_json;
use crate::planner::compare::{BetaPoint, Comparison, Curve, Request, Row, compare};
use crate::views::{self, page};
use crate::{ScenarioSet, Site};

/// Compare PDSR with the paper's ten rival methods, and with what is usual today
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pdsr compare site.toml scenarios.csv
  pdsr compare site.toml scenarios.csv --k 10 --out study      With every figure of the paper, as an HTML report")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// The scenarios as CSV, or - for standard input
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
    let (found, schedule) = compare(&scenarios, &request, &Progress::new())?;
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
    value.map_or("–".into(), |value| format!("{value:.digits$}"))
}

fn methods(found: &Comparison) -> String {
    let Comparison { currency, methods, .. } = found;
    let row = |it: &Row| {
        let cost = |amount: f64| if it.expected_cost.is_nan() { "–".into() } else { money(amount) };
        [
            it.name.into(),
            it.worst_cases_captured.to_string(),
            cost(it.gap),
            figure(it.gap_percent, 3),
            it.gap_percent_range.map_or(String::new(), |[least, most]| format!("{least:.3} to {most:.3}")),
            it.storage_mwh.map_or_else(|| cost(it.intraday_cost.unwrap_or(0.0)), |mwh| format!("{mwh:.3}")),
            cost(it.penalty_cost),
            format!("{:.2}", it.preparation_seconds),
            format!("{:.2}", it.clustering_seconds),
        ]
    };
    let own = if methods[0].storage_mwh.is_some() { ">storage MWh".into() } else { format!(">intraday {currency}") };
    let (gap, penalty, seeds) = (
        format!(">gap {currency}"),
        format!(">penalty {currency}"),
        format!(">over {}", counted(found.seeds as usize, "seed")),
    );
    let headings = ["method", ">κ", &gap, ">gap %", &seeds, &own, &penalty, ">prepare s", ">cluster s"];
    let winners: Vec<&str> =
        methods[1..methods.len() - 1].iter().filter(|it| it.gap < methods[0].gap - 0.005).map(|it| it.name).collect();
    let failures =
        methods.iter().filter_map(|it| Some(format!("A run of {} gave nothing: {}.\n", it.name, it.failure.as_ref()?)));
    format!(
        "{} reduced to {}. Gaps are from the proven bound on the optimum, {} {currency}.\n\
         κ counts the {} among a method's representatives. A random method's row is its median seed.\n\n{}\n{}\n{}",
        counted(found.scenario_count, "scenario"),
        found.k,
        money(found.lower_bound),
        counted(found.worst_cases.len(), "worst case"),
        table(headings, methods.iter().map(row)),
        match winners.is_empty() {
            true => "No rival does better than PDSR here.".into(),
            false => format!("Before refining, PDSR loses to {}.", winners.join(", ")),
        },
        failures.collect::<String>(),
    )
}

fn effectiveness(Comparison { methods, .. }: &Comparison) -> String {
    let (pdsr, title) =
        (&methods[0], "Scenario effectiveness: the points by which the gap rises without a representative");
    let own = pdsr.effectiveness_percent.iter().zip(&pdsr.representatives).zip(&pdsr.weights);
    let own: Vec<_> = own
        .map(|((effect, id), weight)| [id.clone().unwrap_or_default(), percent(*weight), figure(*effect, 3)])
        .collect();
    if own.is_empty() {
        return String::new();
    }
    let each = |it: &Row| it.effectiveness_percent.iter().map(|effect| format!("{:>7}", figure(*effect, 3))).collect();
    let rivals: Vec<_> = methods[1..]
        .iter()
        .filter(|it| !it.effectiveness_percent.is_empty())
        .map(|it| [it.name.into(), each(it)])
        .collect();
    let rivals = if rivals.is_empty() { String::new() } else { format!("\n{}", table(["", ""], rivals)) };
    format!("\n{title}\n{}{rivals}", table(["PDSR", ">weight", ">effectiveness"], own))
}

fn betas(Comparison { beta_sweep, currency, .. }: &Comparison) -> String {
    let row = |it: &BetaPoint| {
        let [spdd, pddbi, share] =
            [it.normalised.spdd, it.normalised.pddbi, it.normalised.k_over_n].map(|it| figure(it, 2));
        [money(it.beta), it.k.to_string(), money(it.spdd), figure(it.pddbi, 2), spdd, pddbi, share]
    };
    let (beta, spdd) = (format!(">β {currency}"), format!(">SPDD {currency}"));
    let headings = [&beta, ">K", &spdd, ">PDDBI", ">normalised SPDD", ">PDDBI", ">K/N"];
    if beta_sweep.is_empty() {
        String::new()
    } else {
        format!("\nThe sweep of β\n{}", table(headings, beta_sweep.iter().map(row)))
    }
}

fn curves(Comparison { curves, .. }: &Comparison) -> String {
    let of_size = |curves: &[Curve]| {
        let counts: String = curves[0].k.iter().map(|k| format!("{:>8}", format!("K = {k}"))).collect();
        let gaps = |it: &Curve| it.gap_percent.iter().map(|gap| format!("{:>8}", figure(*gap, 3))).collect();
        let rows = curves.iter().map(|it| [it.method.into(), gaps(it)]);
        format!("\nGap in % for N = {}\n{}", curves[0].scenario_count, table(["method", &counts], rows))
    };
    curves.chunk_by(|a, b| a.scenario_count == b.scenario_count).map(of_size).collect()
}
