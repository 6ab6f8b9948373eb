//! A progress bar on standard error, drawn only on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::planner::Observer;
use crate::reduction::progress::{Activity, ProgressObserver, Stage};

pub struct Progress {
    bar: ProgressBar,
}

impl Progress {
    pub fn new() -> Self {
        let progress = Self { bar: ProgressBar::new(0) };
        progress.spin(Activity::Preparing.to_string());
        if !progress.bar.is_hidden() {
            progress.bar.enable_steady_tick(Duration::from_millis(100));
        }
        progress
    }

    pub fn counting(name: &str, total: usize) -> Self {
        let progress = Self::new();
        progress.count(name, total);
        progress
    }

    pub fn advance(&self) {
        self.bar.inc(1);
    }

    fn count(&self, name: &str, total: usize) {
        tracing::debug!("{name}: {total}");
        self.bar.reset();
        self.bar.set_length(total as u64);
        self.show("{spinner} {msg:13} {bar:30} {human_pos} of {human_len}, {eta} left", name.into());
    }

    fn show(&self, template: &str, message: String) {
        self.bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
        self.bar.set_message(message);
    }

    fn spin(&self, message: String) {
        tracing::debug!("{message}");
        self.show("{spinner} {msg}", message);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

impl ProgressObserver for Progress {
    fn began(&self, stage: Stage, total: usize) {
        self.count(stage.name(), total);
    }

    fn advanced(&self, _: Stage, count: usize) {
        self.bar.inc(count as u64);
    }

    fn busy(&self, activity: Activity) {
        self.spin(activity.to_string());
    }
}

impl Observer for Progress {}
