use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::json;

use super::output::{Output, money, percent, table};
use crate::domain::error::{Result, bad_input};
use crate::domain::settings::DecimalMark;
use crate::domain::text::{counted, listed};
use crate::formats::matrix_csv;
use crate::reduction::cluster::{Clustering, Size, cluster};
use crate::reduction::distance::Distances;
use crate::reduction::outliers::worst_cases;
use crate::solver::Budget;

/// Choose representative scenarios from the matrix F of any problem
#[derive(clap::Args)]
#[command(after_help = "\
Without --k or --beta, the number of representatives is chosen from SPDD and PDDBI.

Examples:
  pdsr cluster matrix.csv --k 6
  pdsr matrix site.toml scenarios.csv | pdsr cluster - --beta 130 --weights scenarios.csv")]
pub struct Arguments {
    /// F as `pdsr matrix` prints it, or - for standard input
    matrix: PathBuf,
    /// The number of representatives
    #[arg(long)]
    k: Option<NonZeroUsize>,
    /// Minimise SPDD + beta × K/N
    #[arg(long, conflicts_with = "k")]
    beta: Option<f64>,
    /// A CSV file with the columns `scenario` and `weight` [default: equal weights]
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// In place of a site's files.decimal_mark, for numbers like 1,234
    #[arg(long, value_parser = ["point", "comma"], value_name = "MARK")]
    decimal_mark: Option<String>,
    /// Give up the proof after this long, and report the bound reached
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0)]
    time_limit: f64,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    if let Some(beta) = arguments.beta.filter(|beta| !(0.0..=1e15).contains(beta)) {
        return Err(bad_input!("--beta is {beta}; give a cost of 0 or more"));
    }
    let limit = Duration::try_from_secs_f64(arguments.time_limit)
        .map_err(|_| bad_input!("--time-limit is {}; give a number of seconds", arguments.time_limit))?;
    let mark = arguments.decimal_mark.map(|mark| if mark == "comma" { DecimalMark::Comma } else { DecimalMark::Point });
    let (ids, costs) = matrix_csv::read(&arguments.matrix, mark)?;
    let probabilities = match &arguments.weights {
        Some(path) => matrix_csv::read_probabilities(path, &ids, mark)?,
        None => vec![1.0 / ids.len() as f64; ids.len()],
    };
    let size = arguments.k.map(|k| Size::Count(k.get())).or(arguments.beta.map(Size::Beta)).unwrap_or(Size::Automatic);
    let found = cluster(&Distances::new(&costs, |_, _| 0.0), &probabilities, size, &Budget::unlimited().at_most(limit));
    let named = |scenarios: &[usize]| scenarios.iter().map(|&scenario| ids[scenario].as_str()).collect::<Vec<_>>();
    let flagged = named(&worst_cases(&costs));
    let representatives = found.clusters.iter();
    let representatives = representatives
        .map(|it| json!({"id": ids[it.representative], "weight": it.probability, "members": named(&it.members)}));
    let document = json!({
        "spdd": found.spdd,
        "bound": found.bound,
        "proven": found.is_proven(),
        "pddbi": found.pddbi,
        "representatives": representatives.collect::<Vec<_>>(),
        "flags": flagged.iter().map(|id| json!({"id": id})).collect::<Vec<_>>(),
    });
    output.result(&document, || render(&ids, &found, &flagged))
}

fn render(ids: &[String], found: &Clustering, flagged: &[&str]) -> String {
    let proof =
        if found.is_proven() { "proven optimal".into() } else { format!("none can be below {}", money(found.bound)) };
    let rows = found
        .clusters
        .iter()
        .map(|it| [ids[it.representative].clone(), percent(it.probability), it.members.len().to_string()]);
    format!(
        "{} for {}\nSPDD {}, {proof}{}\n\n{}\nWorst cases: {}\n",
        counted(found.clusters.len(), "representative"),
        counted(ids.len(), "scenario"),
        money(found.spdd),
        found.pddbi.map_or(String::new(), |pddbi| format!("; PDDBI {pddbi:.2}")),
        table(["scenario", ">weight", ">members"], rows),
        if flagged.is_empty() { "none".into() } else { listed(flagged) },
    )
}
