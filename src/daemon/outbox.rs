//! Every revision as files, to send by hand when the broker cannot.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::civil::Date;

use crate::domain::error::Result;
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::schedule_document::Document;
use crate::formats::schedule_files;

const RETRY_EVERY: Duration = Duration::from_secs(5);

pub struct Outbox {
    dir: PathBuf,
    /// Of each day, the latest revision if it could not be written.
    unwritten: BTreeMap<Date, Unwritten>,
}

struct Unwritten {
    schedule: Arc<Schedule>,
    reason: String,
    tried_at: Instant,
}

impl Outbox {
    pub fn new(store_dir: &Path) -> Self {
        Self { dir: store_dir.join("outbox"), unwritten: BTreeMap::new() }
    }

    /// Also tries again what has failed before.
    pub fn write(&mut self, site: &Site, schedules: &[Arc<Schedule>]) {
        let due = self.unwritten.extract_if(.., |_, unwritten| unwritten.tried_at.elapsed() >= RETRY_EVERY);
        let due: Vec<Arc<Schedule>> = due.map(|(_, unwritten)| unwritten.schedule).collect();
        for schedule in due.iter().chain(schedules) {
            self.unwritten.remove(&schedule.day);
            if let Err(error) = self.write_files(site, schedule) {
                let unwritten =
                    Unwritten { schedule: schedule.clone(), reason: error.to_string(), tried_at: Instant::now() };
                self.unwritten.insert(schedule.day, unwritten);
            }
        }
    }

    pub fn alarm(&self) -> Option<Alarm> {
        let reason = &self.unwritten.values().next()?.reason;
        Some(Alarm::new(AlarmKind::Outbox, format!("A revision is not in the outbox folder: {reason}")))
    }

    /// As `<day>-r<revision>-<status>.json` and `.csv`, and `.xml` for a site with EIC codes.
    fn write_files(&self, site: &Site, schedule: &Schedule) -> Result<()> {
        let stem = format!("{}-r{:04}-{}", schedule.day, schedule.revision, schedule.status.name());
        // The JSON is written last, so all are there if it is.
        if self.dir.join(format!("{stem}.json")).exists() {
            return Ok(());
        }
        schedule_files::write(&self.dir, &stem, site.calendar(), schedule, Document::of(site, schedule))?;
        Ok(())
    }

    /// Removes our own files of earlier days, and what an interrupted write left behind.
    pub fn expire(&self, before: Date) {
        let Ok(entries) = fs::read_dir(&self.dir) else { return };
        for entry in entries.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let is_old = day_of_file(&name).is_some_and(|day| day < before);
            if (is_old || name.starts_with(".partial-"))
                && let Err(error) = fs::remove_file(entry.path())
            {
                tracing::warn!("cannot remove {}: {error}", entry.path().display());
            }
        }
    }
}

/// None for a file that is not named as a revision is.
fn day_of_file(name: &str) -> Option<Date> {
    if ![".json", ".csv", ".xml"].iter().any(|extension| name.ends_with(extension)) {
        return None;
    }
    let (day, _rest) = name.split_once("-r")?;
    day.parse().ok()
}
