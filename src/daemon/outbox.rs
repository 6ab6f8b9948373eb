//! Every revision as a pair of files, to send by hand when the broker cannot.

use std::fs;
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use crate::domain::calendar::Calendar;
use crate::domain::error::Result;
use crate::domain::schedule::Schedule;
use crate::formats::schedule_files;

pub struct Outbox(PathBuf);

impl Outbox {
    pub fn new(store_dir: &Path) -> Self {
        Self(store_dir.join("outbox"))
    }

    /// As `<day>-r<revision>-<status>.json` and `.csv`.
    pub fn write(&self, calendar: &Calendar, schedule: &Schedule) -> Result<()> {
        let stem = format!("{}-r{:04}-{}", schedule.day, schedule.revision, schedule.status.name());
        // The JSON is written last, so the pair is whole if it is there.
        if self.0.join(format!("{stem}.json")).exists() {
            return Ok(());
        }
        schedule_files::write(&self.0, &stem, calendar, schedule).map(drop)
    }

    /// Removes our own files of earlier days, and what an interrupted write left behind.
    pub fn expire(&self, before: Date) {
        for entry in fs::read_dir(&self.0).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let day = name.split_once("-r").and_then(|(day, _)| day.parse::<Date>().ok());
            let is_old = day.is_some_and(|day| day < before) && (name.ends_with(".json") || name.ends_with(".csv"));
            if (is_old || name.starts_with(".partial-"))
                && let Err(error) = fs::remove_file(entry.path())
            {
                tracing::warn!("cannot remove {}: {error}", entry.path().display());
            }
        }
    }
}
