//! What `matrix` and `plan` need for long work: MPI ranks to share it, and a folder from which to resume it.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use jiff::civil::Date;

use super::output::note;
use super::progress::Progress;
use crate::daemon::store::{Fault, Store};
use crate::domain::error::Result;
use crate::domain::scenario::ScenarioSet;
use crate::planner::{self, Activity, Observer, Planner};
use crate::reduction::matrix::{Addition, FillObserver, Stage};

/// How Open MPI, MPICH and Slurm tell a process its rank.
const RANK_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"];

#[derive(clap::Args)]
pub struct Job {
    /// Save each finished column of F in this folder, and resume from what it holds
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
}

impl Job {
    /// `work` is done once, however many ranks there are, and may spawn tasks.
    pub fn run(
        &self,
        read: impl FnOnce() -> Result<ScenarioSet>,
        work: impl FnOnce(&ScenarioSet, &mut Planner, Watcher) -> Result<()> + Send,
    ) -> Result<()> {
        let is_rank = RANK_VARIABLES.iter().any(|name| std::env::var_os(name).is_some());
        let watched = |set: &ScenarioSet, mut planner: Planner| {
            super::block_on(async {
                if is_rank || self.save.is_some() {
                    self.explain_termination()?;
                }
                let saved = self.save.as_ref().map(|dir| resume(dir, set, &mut planner)).transpose()?;
                let watcher = Watcher { progress: Progress::new(), saved, has_warned: AtomicBool::new(false) };
                work(set, &mut planner, watcher)
            })
        };
        if !is_rank {
            return watched(&read()?, Planner::default());
        }
        #[cfg(feature = "mpi")]
        return super::ranks::share(read, watched);
        #[cfg(not(feature = "mpi"))]
        Err(crate::domain::error::bad_input!(
            "this pdsr was started as an MPI rank, but was built without MPI; build it with --features mpi"
        ))
    }

    fn explain_termination(&self) -> Result<()> {
        let advice = self.save.as_ref().map_or("With --save DIR, such a job can be resumed".into(), |dir| {
            format!("The finished columns are in {}; run the same command again to resume", dir.display())
        });
        super::exit_on_termination(async move {
            note(&format!("error: the job was ended early, as it is when a rank dies or its time is up. {advice}"));
        })
    }
}

fn resume(dir: &Path, set: &ScenarioSet, planner: &mut Planner) -> Result<(Mutex<Store>, Date)> {
    let explain = |fault| match fault {
        Fault::Locked | Fault::Refused(_) => crate::domain::error::bad_input!(
            "--save: {} is in use, or is for another site or version; give another folder",
            dir.display()
        ),
        other => other.explain(dir),
    };
    let store = Store::open(dir, set.site().name(), false).map_err(explain)?;
    let keys = planner::keys(set, set.profiles());
    store.read_matrix(set.date(), |addition| planner.restore(&addition, &keys)).map_err(explain)?;
    let (all, unsolved) = (keys.len().pow(2), planner.unsolved_entries(&keys));
    if unsolved < all {
        note(&format!("Resuming from {}: {} of {all} entries are done.", dir.display(), all - unsolved));
    }
    Ok((Mutex::new(store), set.date()))
}

/// Shows progress, and saves work as it is finished.
pub struct Watcher {
    progress: Progress,
    saved: Option<(Mutex<Store>, Date)>,
    has_warned: AtomicBool,
}

impl FillObserver for Watcher {
    fn began(&self, stage: Stage, total: usize) {
        self.progress.began(stage, total);
    }

    fn advanced(&self, stage: Stage, done: usize) {
        self.progress.advanced(stage, done);
    }

    fn finished(&self, piece: &dyn Fn() -> Addition) {
        let Some((store, date)) = &self.saved else { return };
        let mut store: MutexGuard<'_, Store> = store.lock().unwrap_or_else(PoisonError::into_inner);
        if let Err(fault) = store.add_to_matrix(*date, &piece())
            && !self.has_warned.swap(true, Ordering::Relaxed)
        {
            tracing::warn!("the work goes on, but is not being saved: {}", fault.explain(store.dir()));
        }
    }
}

impl Observer for Watcher {
    fn busy(&self, activity: Activity) {
        self.progress.busy(activity);
    }
}
