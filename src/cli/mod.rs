//! The `pdsr` command: a file per subcommand.

mod backtest;
mod check;
mod cluster;
mod compare;
mod demo;
mod dispatch;
mod evaluate;
mod init;
mod job;
mod launch;
mod logging;
mod manual;
mod matrix;
mod network;
mod operator;
mod output;
mod plan;
mod progress;
#[cfg(feature = "mpi")]
mod ranks;
#[cfg(feature = "demo")]
mod rehearsal;
mod replay;
mod run;
mod scenarios;
mod schedule_view;
mod send;
mod settle;
mod simulate;
mod site_view;
mod sources;
mod table_options;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tokio::signal::unix::{Signal, SignalKind, signal};

use self::output::Output;
use crate::domain::error::{ErrorKind, Result, failed};

const EXAMPLES: &str = "\
Examples:
  pdsr demo                               See it all work, with nothing to set up
  pdsr demo --write sample                Write a site and scenarios to try the commands on
  pdsr plan sample/feeder33.toml sample/scenarios.csv
  pdsr init my_grid.json --out my-site    Start from a grid of your own
  pdsr run site.toml                      Plan every day from scenarios sent over MQTT

Exit status: 0 done, 2 bad input or usage, 1 anything else.
PDSR_LOG sets how much is logged, such as PDSR_LOG=pdsr=debug.";

/// Plans a distribution grid's day-ahead trade and storage from forecast scenarios.
#[derive(Parser)]
#[command(name = "pdsr", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print the result as one JSON document
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    Network(network::Arguments),
    Init(init::Arguments),
    Scenarios(scenarios::Arguments),
    Plan(plan::Arguments),
    Evaluate(evaluate::Arguments),
    Dispatch(dispatch::Arguments),
    Simulate(simulate::Arguments),
    Settle(settle::Arguments),
    Matrix(matrix::Arguments),
    Cluster(cluster::Arguments),
    Compare(compare::Arguments),
    Backtest(backtest::Arguments),
    Check(check::Arguments),
    Run(run::Arguments),
    Send(send::Arguments),
    Replay(replay::Arguments),
    Operator(operator::Arguments),
    Demo(demo::Arguments),
    #[command(hide = true)]
    Manual(manual::Arguments),
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let Arguments { command, json } = Arguments::parse();
    logging::start(if matches!(command, Command::Run(_)) { "info" } else { "warn" });
    crate::formats::cells::containment::silence_contained_panics();
    let output = Output { json };
    let result = match command {
        Command::Network(arguments) => network::run(arguments, output),
        Command::Init(arguments) => init::run(arguments, output),
        Command::Scenarios(arguments) => scenarios::run(arguments, output),
        Command::Backtest(arguments) => backtest::run(arguments, output),
        Command::Plan(arguments) => plan::run(arguments, output),
        Command::Evaluate(arguments) => evaluate::run(arguments, output),
        Command::Dispatch(arguments) => dispatch::run(arguments, output),
        Command::Simulate(arguments) => simulate::run(arguments, output),
        Command::Settle(arguments) => settle::run(arguments, output),
        Command::Matrix(arguments) => matrix::run(arguments, output),
        Command::Cluster(arguments) => cluster::run(arguments, output),
        Command::Compare(arguments) => compare::run(arguments, output),
        Command::Check(arguments) => check::run(arguments, output),
        Command::Run(arguments) => run::run(arguments),
        Command::Send(arguments) => send::run(arguments, output),
        Command::Replay(arguments) => replay::run(arguments, output),
        Command::Operator(arguments) => operator::run(arguments, output),
        Command::Demo(arguments) => demo::run(arguments, output),
        Command::Manual(arguments) => manual::run(arguments),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    output::note(&format!("error: {error}"));
    ExitCode::from(if matches!(error.kind(), ErrorKind::Input | ErrorKind::Infeasible) { 2 } else { 1 })
}

/// Runs `work` on this thread. Sockets are served by one more, which leaves the cores to the solver.
fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    let runtime = runtime.map_err(|error| failed!("cannot start the network thread: {error}"))?;
    let result = runtime.block_on(work);
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

fn listen_for(kind: SignalKind) -> Result<Signal> {
    signal(kind).map_err(|error| failed!("cannot listen for signals: {error}"))
}

/// On SIGTERM, does `last_step` and exits with a failure. Only within [`block_on`].
fn exit_on_termination(last_step: impl Future<Output = ()> + Send + 'static) -> Result<()> {
    let mut terminations = listen_for(SignalKind::terminate())?;
    tokio::spawn(async move {
        if terminations.recv().await.is_some() {
            last_step.await;
            std::process::exit(1);
        }
    });
    Ok(())
}
