//! The service's dealings with the store's folder, and the alarms that come of them.

use std::collections::HashSet;

use jiff::civil::Date;
use jiff::{Timestamp, ToSpan};

use crate::daemon::engine::{Change, Saved};
use crate::daemon::outbox::Outbox;
use crate::daemon::store::{Fault, Store};
use crate::domain::digest::Digest;
use crate::domain::notice::NoticeEntry;
use crate::domain::review::Entry;
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::domain::text::quoted;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::planner::DayPlanner;
use crate::reduction::addition::Addition;

pub struct Disk {
    store: Store,
    pub outbox: Outbox,
    /// The database is no longer in its folder, and must be put back before the next write.
    is_lost: bool,
    /// F can always be solved again, so planning goes on without its copy.
    matrix_fault: Option<Fault>,
    pub revisions_saved: u64,
}

/// What the store holds that is still of use at `now`.
pub fn load(store: &Store, site: &Site, now: Timestamp) -> Result<Saved, Fault> {
    let today = site.calendar().date_of(now);
    let first_retained = today.saturating_sub(i64::from(site.service().mqtt.retain_days).days());
    store.load(site, first_retained, today)
}

impl Disk {
    pub fn new(store: Store) -> Self {
        Self { outbox: Outbox::new(store.dir()), store, is_lost: false, matrix_fault: None, revisions_saved: 0 }
    }

    /// The error says why not, as a clause.
    pub fn load(&self, site: &Site, now: Timestamp) -> Result<Saved, String> {
        load(&self.store, site, now).map_err(|fault| fault.cause(self.store.dir()))
    }

    /// Says whether the database has gone from its folder since the last look.
    pub fn look_for_loss(&mut self) -> bool {
        let was_lost = std::mem::replace(&mut self.is_lost, self.store.is_lost());
        self.is_lost && !was_lost
    }

    pub fn save(&mut self, site: &Site, changes: &[Change]) -> Result<(), Alarm> {
        self.restore_and_save(site, changes).map_err(|fault| {
            fault.alarm(AlarmKind::Store, "No scenario is taken and no schedule is published", self.store.dir())
        })?;
        for change in changes {
            match change {
                Change::Expire { before } => self.outbox.expire(*before),
                Change::Revision(revision) => {
                    log_revision(&revision.schedule);
                    self.revisions_saved += 1;
                }
                Change::Act { day, entry: Entry { id, operator, act, .. } } => {
                    tracing::info!("{day}: action {id} by {}: {}", quoted(operator), serde_json::json!(act));
                }
                Change::Notice(held) => log_notice(&held.entry),
                _ => {}
            }
        }
        Ok(())
    }

    fn restore_and_save(&mut self, site: &Site, changes: &[Change]) -> Result<(), Fault> {
        if self.is_lost {
            self.store.restore()?;
            self.is_lost = false;
        }
        self.store.save(site, changes)
    }

    pub fn add_to_matrix(&mut self, date: Date, addition: &Addition) {
        self.matrix_fault = self.store.add_to_matrix(date, addition).err();
    }

    pub fn trim_matrix(&mut self, date: Date, keys: &HashSet<Digest>) {
        self.matrix_fault = self.store.trim_matrix(date, keys).err();
    }

    /// A planner that holds what the store has of F for these scenarios.
    pub fn read_matrix(&self, date: Date, keys: &HashSet<Digest>) -> DayPlanner {
        let mut planner = DayPlanner::default();
        if let Err(fault) = self.store.read_matrix(date, |addition| planner.restore(&addition, keys)) {
            tracing::error!("F for {date} will be solved again: {}", fault.explain(self.store.dir()));
        }
        planner
    }

    pub fn alarms(&self) -> impl Iterator<Item = Alarm> {
        let of_matrix = |fault: &Fault| fault.alarm(AlarmKind::StoreMatrix, "F is not being kept", self.store.dir());
        self.matrix_fault.as_ref().map(of_matrix).into_iter().chain(self.outbox.alarm())
    }
}

fn log_revision(schedule: &Schedule) {
    let Schedule { day, revision, status, scenario_count, exact, expected_cost, gap, currency, .. } = schedule;
    let proof = if *exact { format!("within {gap:.2} of the optimum") } else { "a lower bound".into() };
    tracing::info!(
        "{day}: revision {revision} is {}, on {scenario_count} scenarios, at {expected_cost:.2} {currency}, {proof}",
        status.name()
    );
}

fn log_notice(NoticeEntry { operator, notice, .. }: &NoticeEntry) {
    let sender = operator.as_deref().map_or("the broker".into(), quoted);
    let what =
        notice.condition.as_ref().map_or("withdrawn".into(), |condition| serde_json::json!(condition).to_string());
    tracing::info!("condition {} from {sender}: {what}", quoted(&notice.id));
}
