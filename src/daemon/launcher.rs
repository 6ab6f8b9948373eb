//! Has `pdsr matrix` solve the missing part of F under the site's launcher, such as `mpirun` or `srun`.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};

use super::store::Store;
use crate::domain::error::{Result, failed};
use crate::domain::scenario::ScenarioSet;
use crate::formats::files::write_atomically;
use crate::formats::{scenarios_csv, site_file};
use crate::reduction::matrix::Addition;
use crate::solver::Budget;

const POLL: Duration = Duration::from_millis(20);
/// For the launcher to end its ranks.
const GRACE: Duration = Duration::from_secs(3);
const QUOTED_CHARACTERS: usize = 600;

/// Gives whatever was finished, even if the launcher failed or was late.
pub fn fetch(set: &ScenarioSet, known: &[Addition], budget: &Budget) -> Vec<Addition> {
    let mut finished = Vec::new();
    match run(set, known, budget, &mut finished) {
        Ok(()) => tracing::info!("the launcher completed F for {}", set.date()),
        Err(_) if budget.is_cancelled() => {}
        Err(error) => tracing::warn!("the rest of F for {} is solved here: {error}", set.date()),
    }
    // What was handed over has gaps, and is held already.
    finished.retain(|it| !matches!(it, Addition::Entries { costs, .. } if costs.iter().any(|cost| cost.is_nan())));
    finished
}

fn run(set: &ScenarioSet, known: &[Addition], budget: &Budget, finished: &mut Vec<Addition>) -> Result<()> {
    let (site, settings) = (set.site(), set.site().settings());
    let parent = settings.launcher.dir.as_ref().unwrap_or(&settings.store.dir);
    let folder = tempfile::Builder::new().prefix("launcher-").tempdir_in(parent);
    let folder = folder.map_err(|error| failed!("cannot make a folder in {}: {error}", parent.display()))?;
    let (folder, saved) = (folder.path(), folder.path().join("saved"));
    site_file::export(site, folder)?;
    write_atomically(&folder.join("scenarios.csv"), &scenarios_csv::to_bytes(set)?)?;
    let open = || Store::open(&saved, site.name(), false);
    open()
        .and_then(|mut store| known.iter().try_for_each(|addition| store.add_to_matrix(set.date(), addition)))
        .map_err(|fault| fault.explain(&saved))?;
    let ending = launch(&settings.launcher.command, folder, budget);
    let read = Store::open_to_read(&saved).and_then(|store| store.read_matrix(set.date(), |it| finished.push(it)));
    ending.and(read.map_err(|fault| fault.explain(&saved)))
}

fn launch(words: &[String], folder: &Path, budget: &Budget) -> Result<()> {
    let (program, options) = words.split_first().ok_or_else(|| failed!("launcher.command is empty"))?;
    let (log, unstartable) = (folder.join("log"), |error| failed!("cannot start the launcher {program}: {error}"));
    let mut command = Command::new(program);
    command.args(options).args(["matrix", "site.toml", "scenarios.csv", "--save", "saved"]);
    command.current_dir(folder).process_group(0).stdin(Stdio::null()).stdout(Stdio::null());
    // The exported site has the overrides already, and a relative path among them would now be wrong.
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"PDSR_")) {
        command.env_remove(name);
    }
    let mut child = command.stderr(File::create(&log).map_err(unstartable)?).spawn().map_err(unstartable)?;
    match wait(&mut child, budget) {
        Some(true) => Ok(()),
        Some(false) => {
            let said = String::from_utf8_lossy(&fs::read(&log).unwrap_or_default()).replace("--", "");
            let said: String =
                said.split_whitespace().flat_map(|it| it.chars().chain([' '])).take(QUOTED_CHARACTERS).collect();
            Err(failed!("the launcher {program} failed: {said}"))
        }
        None => {
            for signal in [Signal::TERM, Signal::KILL] {
                // It fails only if they have all ended.
                let _ = kill_process_group(Pid::from_child(&child), signal);
                if wait(&mut child, &Budget::unlimited().at_most(GRACE)).is_some() {
                    break;
                }
            }
            Err(failed!("the launcher {program} was late, and has been ended"))
        }
    }
}

/// Whether it succeeded; none if it outlasts the budget.
fn wait(child: &mut Child, budget: &Budget) -> Option<bool> {
    loop {
        match child.try_wait() {
            Ok(None) if budget.is_spent() => return None,
            Ok(None) => std::thread::sleep(POLL),
            ended => return Some(ended.ok().flatten().is_some_and(|status| status.success())),
        }
    }
}
