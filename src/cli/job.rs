//! What `matrix` and `plan` need for long work: MPI ranks to share it, and a folder from which to resume it.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use jiff::civil::Date;

use super::launch::Launch;
use super::output::note;
use super::progress::Progress;
use crate::daemon::store::{Fault, Store};
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::ScenarioSet;
use crate::planner::{self, DayPlanner, Observer};
use crate::reduction::addition::Addition;
use crate::reduction::progress::{Activity, ProgressObserver, Stage};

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
        work: impl FnOnce(&ScenarioSet, &mut DayPlanner, Watcher) -> Result<()> + Send,
    ) -> Result<()> {
        let launch = Launch::of_this_process();
        let watched = |set: &ScenarioSet, mut planner: DayPlanner| {
            super::block_on(async {
                if launch != Launch::Alone || self.save.is_some() {
                    self.explain_termination()?;
                }
                let saving = self.save.as_ref().map(|dir| resume(dir, set, &mut planner)).transpose()?;
                work(set, &mut planner, Watcher { progress: Progress::new(), saving })
            })
        };
        #[cfg(feature = "mpi")]
        if launch != Launch::Alone {
            return super::ranks::share(read, watched);
        }
        #[cfg(not(feature = "mpi"))]
        launch.check_without_mpi()?;
        watched(&read()?, DayPlanner::default())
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

fn resume(dir: &Path, set: &ScenarioSet, planner: &mut DayPlanner) -> Result<Saving> {
    let explain = |fault| match fault {
        Fault::Locked | Fault::Refused(_) => {
            bad_input!("--save: {} is in use, or is for another site or version; give another folder", dir.display())
        }
        other => other.explain(dir),
    };
    let store = Store::open(dir, set.site().name(), false).map_err(explain)?;
    let keys = planner::keys(set, set.profiles());
    store.read_matrix(set.date(), |addition| planner.restore(&addition, &keys)).map_err(explain)?;
    let all = keys.len().pow(2);
    let unsolved = planner.unsolved_entries(&keys);
    if unsolved < all {
        note(&format!("Resuming from {}: {} of {all} entries are done.", dir.display(), all - unsolved));
    }
    Ok(Saving { store: Mutex::new(store), date: set.date(), has_warned: AtomicBool::new(false) })
}

/// Shows progress, and saves work as it is finished.
pub struct Watcher {
    progress: Progress,
    saving: Option<Saving>,
}

struct Saving {
    store: Mutex<Store>,
    date: Date,
    has_warned: AtomicBool,
}

impl ProgressObserver for Watcher {
    fn began(&self, stage: Stage, total: usize) {
        self.progress.began(stage, total);
    }

    fn advanced(&self, stage: Stage, count: usize) {
        self.progress.advanced(stage, count);
    }

    fn finished(&self, piece: &dyn Fn() -> Addition) {
        let Some(Saving { store, date, has_warned }) = &self.saving else { return };
        let mut store = store.lock().unwrap_or_else(PoisonError::into_inner);
        if let Err(fault) = store.add_to_matrix(*date, &piece())
            && !has_warned.swap(true, Ordering::Relaxed)
        {
            tracing::warn!("the work goes on, but is not being saved: {}", fault.explain(store.dir()));
        }
    }

    fn busy(&self, activity: Activity) {
        self.progress.busy(activity);
    }
}

impl Observer for Watcher {}
