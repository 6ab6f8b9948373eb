//! Has `pdsr matrix` solve the missing part of F under the site's launcher, such as `mpirun` or `srun`.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};

use super::store::Store;
use crate::domain::error::{Result, failed};
use crate::domain::scenario::ScenarioSet;
use crate::domain::site::Site;
use crate::formats::inputs_folder::{self, SCENARIOS_FILE, SITE_FILE};
use crate::formats::site_file::VARIABLE_PREFIX;
use crate::planner::helpers::Helpers;
use crate::reduction::addition::Addition;
use crate::solver::Budget;

const POLL: Duration = Duration::from_millis(20);
/// For the launcher to end its ranks.
const GRACE: Duration = Duration::from_secs(3);
const QUOTED_CHARACTERS: usize = 600;
/// The store, within the job's folder, that holds what is known at the start and what is solved at the end.
const SAVED: &str = "saved";

pub struct Launcher {
    program: String,
    options: Vec<String>,
    min_entries: usize,
    /// Each job gets a folder in here.
    parent: PathBuf,
}

enum Ending {
    Succeeded,
    Failed,
    Late,
}

impl Helpers for Launcher {
    fn least_batch(&self) -> Option<usize> {
        Some(self.min_entries)
    }

    fn solve_batch(&self, set: &ScenarioSet, known: &[Addition], budget: &Budget) -> Vec<Addition> {
        let mut finished = Vec::new();
        match self.run(set, known, budget, &mut finished) {
            Ok(()) => tracing::info!("the launcher completed F for {}", set.date()),
            Err(_) if budget.is_cancelled() => {}
            Err(error) => tracing::warn!("the rest of F for {} is solved here: {error}", set.date()),
        }
        // What was handed over has gaps, and is held already.
        finished.retain(|addition| !addition.has_gaps());
        finished
    }
}

impl Launcher {
    /// None if the site names no command.
    pub fn of(site: &Site) -> Option<Arc<dyn Helpers>> {
        let service = site.service();
        let (program, options) = service.launcher.command.split_first()?;
        Some(Arc::new(Self {
            program: program.clone(),
            options: options.to_vec(),
            min_entries: service.launcher.min_entries,
            parent: service.launcher.dir.as_ref().unwrap_or(&service.store.dir).clone(),
        }))
    }

    /// `finished` gets what was saved, even if the job failed or was late.
    fn run(&self, set: &ScenarioSet, known: &[Addition], budget: &Budget, finished: &mut Vec<Addition>) -> Result<()> {
        let folder = tempfile::Builder::new().prefix("launcher-").tempdir_in(&self.parent);
        let folder = folder.map_err(|error| failed!("cannot make a folder in {}: {error}", self.parent.display()))?;
        let saved = folder.path().join(SAVED);
        inputs_folder::write(set, folder.path())?;
        Store::open(&saved, set.site().name(), false)
            .and_then(|mut store| known.iter().try_for_each(|addition| store.add_to_matrix(set.date(), addition)))
            .map_err(|fault| fault.explain(&saved))?;
        let launched = self.launch(folder.path(), budget);
        let read = Store::open_to_read(&saved)
            .and_then(|store| store.read_matrix(set.date(), |addition| finished.push(addition)))
            .map_err(|fault| fault.explain(&saved));
        launched.and(read)
    }

    fn launch(&self, folder: &Path, budget: &Budget) -> Result<()> {
        let program = &self.program;
        let log = folder.join("log");
        let mut command = Command::new(program);
        command.args(&self.options).args(["matrix", SITE_FILE, SCENARIOS_FILE, "--save", SAVED]);
        command.current_dir(folder).process_group(0).stdin(Stdio::null()).stdout(Stdio::null());
        // The written site has the overrides already, and a relative path among them would now be wrong.
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(VARIABLE_PREFIX.as_bytes()) {
                command.env_remove(name);
            }
        }
        let mut child = File::create(&log)
            .and_then(|log| command.stderr(log).spawn())
            .map_err(|error| failed!("cannot start the launcher {program}: {error}"))?;
        match wait(&mut child, budget) {
            Ending::Succeeded => Ok(()),
            Ending::Failed => Err(failed!("the launcher {program} failed: {}", start_of_log(&log))),
            Ending::Late => {
                end(&mut child);
                Err(failed!("the launcher {program} was late, and has been ended"))
            }
        }
    }
}

fn wait(child: &mut Child, budget: &Budget) -> Ending {
    loop {
        match child.try_wait() {
            Ok(None) if budget.is_spent() => return Ending::Late,
            Ok(None) => std::thread::sleep(POLL),
            Ok(Some(status)) if status.success() => return Ending::Succeeded,
            Ok(Some(_)) | Err(_) => return Ending::Failed,
        }
    }
}

/// Ends the launcher and all that it started.
fn end(child: &mut Child) {
    for signal in [Signal::TERM, Signal::KILL] {
        // It fails only if they have all ended.
        let _ = kill_process_group(Pid::from_child(child), signal);
        if !matches!(wait(child, &Budget::unlimited().at_most(GRACE)), Ending::Late) {
            return;
        }
    }
}

/// On one line, and without the rows of dashes that Open MPI draws around a message.
fn start_of_log(log: &Path) -> String {
    let text = String::from_utf8_lossy(&fs::read(log).unwrap_or_default()).replace("--", "");
    text.split_whitespace().flat_map(|word| word.chars().chain([' '])).take(QUOTED_CHARACTERS).collect()
}
