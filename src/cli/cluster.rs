//! `pdsr cluster`: chooses representatives from a matrix F that is given as a file.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;

use super::output::{Output, money, percent, table};
use crate::domain::error::{Result, bad_input};
use crate::domain::settings::DecimalMark;
use crate::domain::text::{counted, listed};
use crate::formats::matrix_csv::{self, LabelledCosts};
use crate::reduction::cluster::{Clustering, Size, cluster};
use crate::reduction::distance::Distances;
use crate::reduction::outliers::worst_cases;
use crate::solver::Budget;

const MAX_BETA: f64 = 1e15;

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

#[derive(Serialize)]
struct Document<'a> {
    /// No choice of as many representatives has a lower SPDD.
    bound: f64,
    flags: Vec<WorstCase<'a>>,
    pddbi: Option<f64>,
    proven: bool,
    representatives: Vec<Representative<'a>>,
    spdd: f64,
}

#[derive(Serialize)]
struct WorstCase<'a> {
    id: &'a str,
}

#[derive(Serialize)]
struct Representative<'a> {
    id: &'a str,
    members: Vec<&'a str>,
    weight: f64,
}

impl Arguments {
    fn size(&self) -> Result<Size> {
        match (self.k, self.beta) {
            (Some(count), _) => Ok(Size::Count(count.get())),
            (None, Some(beta)) if (0.0..=MAX_BETA).contains(&beta) => Ok(Size::Beta(beta)),
            (None, Some(beta)) => Err(bad_input!("--beta is {beta}; give a cost of 0 or more")),
            (None, None) => Ok(Size::Automatic),
        }
    }

    fn time_limit(&self) -> Result<Duration> {
        Duration::try_from_secs_f64(self.time_limit)
            .map_err(|_| bad_input!("--time-limit is {}; give a number of seconds", self.time_limit))
    }

    fn decimal_mark(&self) -> Option<DecimalMark> {
        self.decimal_mark.as_ref().map(|mark| if mark == "comma" { DecimalMark::Comma } else { DecimalMark::Point })
    }
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let size = arguments.size()?;
    let time_limit = arguments.time_limit()?;
    let LabelledCosts { ids, costs } = LabelledCosts::read(&arguments.matrix, arguments.decimal_mark())?;
    let probabilities = match &arguments.weights {
        Some(path) => matrix_csv::read_probabilities(path, &ids, arguments.decimal_mark())?,
        None => vec![1.0 / ids.len() as f64; ids.len()],
    };
    // The file holds no decisions, so the distance has no term for how far apart they are.
    let distances = Distances::new(&costs, |_, _| 0.0);
    let clustering = cluster(&distances, &probabilities, size, &Budget::unlimited().at_most(time_limit));
    let document = document(&ids, &clustering, &worst_cases(&costs));
    output.result(&document, || render(&document, ids.len()))
}

fn document<'a>(ids: &'a [String], clustering: &Clustering, worst_cases: &[usize]) -> Document<'a> {
    let representatives = clustering.clusters.iter().map(|cluster| Representative {
        id: &ids[cluster.representative],
        members: cluster.members.iter().map(|&member| ids[member].as_str()).collect(),
        weight: cluster.probability,
    });
    Document {
        bound: clustering.bound,
        flags: worst_cases.iter().map(|&scenario| WorstCase { id: &ids[scenario] }).collect(),
        pddbi: clustering.pddbi,
        proven: clustering.is_proven(),
        representatives: representatives.collect(),
        spdd: clustering.spdd,
    }
}

fn render(document: &Document<'_>, scenario_count: usize) -> String {
    let Document { bound, flags, pddbi, proven, representatives, spdd } = document;
    let proof = if *proven { "proven optimal".into() } else { format!("none can be below {}", money(*bound)) };
    let rows = representatives
        .iter()
        .map(|chosen| [chosen.id.into(), percent(chosen.weight), chosen.members.len().to_string()]);
    format!(
        "{} for {}\nSPDD {}, {proof}{}\n\n{}\nWorst cases: {}\n",
        counted(representatives.len(), "representative"),
        counted(scenario_count, "scenario"),
        money(*spdd),
        pddbi.map_or(String::new(), |pddbi| format!("; PDDBI {pddbi:.2}")),
        table(["scenario", ">weight", ">members"], rows),
        if flags.is_empty() { "none".into() } else { listed(flags.iter().map(|flag| flag.id)) },
    )
}
