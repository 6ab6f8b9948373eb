//! A progress bar on standard error, drawn only on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::planner::{Activity, Observer};
use crate::reduction::matrix::{FillObserver, Stage};

pub struct Progress(ProgressBar);

impl Progress {
    pub fn new() -> Self {
        let progress = Self(ProgressBar::new(0));
        progress.spin("Preparing the scenarios".into());
        if !progress.0.is_hidden() {
            progress.0.enable_steady_tick(Duration::from_millis(100));
        }
        progress
    }

    pub fn counting(name: &str, total: usize) -> Self {
        let progress = Self::new();
        progress.count(name, total);
        progress
    }

    pub fn advance(&self) {
        self.0.inc(1);
    }

    fn count(&self, name: &str, total: usize) {
        tracing::debug!("{name}: {total}");
        self.0.reset();
        self.0.set_length(total as u64);
        self.show("{spinner} {msg:13} {bar:30} {human_pos} of {human_len}, {eta} left", name.into());
    }

    fn show(&self, template: &str, message: String) {
        self.0.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
        self.0.set_message(message);
    }

    fn spin(&self, message: String) {
        tracing::debug!("{message}");
        self.show("{spinner} {msg}", message);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

impl FillObserver for Progress {
    fn began(&self, stage: Stage, total: usize) {
        self.count(stage.name(), total);
    }

    fn advanced(&self, _: Stage, done: usize) {
        self.0.inc(done as u64);
    }
}

impl Observer for Progress {
    fn busy(&self, activity: Activity) {
        self.spin(activity.to_string());
    }
}
