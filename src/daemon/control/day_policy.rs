//! One day's policy, which is worked out in the background whenever its brief changes.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use crate::daemon::briefing::Brief;
use crate::domain::delivery::{DayRecords, Measurement};
use crate::domain::error::Result;
use crate::operation::live::{Advice, DayInDelivery, Learnt};
use crate::solver::Budget;

/// A measurement waits for the policy only within this long of a new brief. After that the baseline stands in.
const PATIENCE: Duration = Duration::from_secs(2);

pub struct DayPolicy {
    pub brief: Brief,
    day: Result<Arc<DayInDelivery>>,
    learnt: Option<Learnt>,
    stand_in: Option<Learnt>,
    learning: Receiver<Result<Learnt>>,
    begun_at: Instant,
    budget: Budget,
}

pub struct Advised {
    pub advice: Advice,
    /// Whether it is the baseline's.
    pub is_stand_in: bool,
    pub has_cleared: bool,
}

impl DayPolicy {
    pub fn new(brief: Brief) -> Self {
        let decision = &brief.schedule.decision;
        let day = DayInDelivery::new(&brief.scenarios, decision, brief.clearing.as_deref());
        let day = day.and_then(|day| day.under(&brief.conditions, decision)).map(Arc::new);
        let budget = Budget::unlimited();
        let (sender, learning) = channel();
        if let Ok(day) = day.clone() {
            let budget = budget.clone();
            // If no thread can be had, the baseline stands in.
            let _ =
                std::thread::Builder::new().name("policy".into()).spawn(move || drop(sender.send(day.learn(&budget))));
        }
        Self { brief, day, learnt: None, stand_in: None, learning, begun_at: Instant::now(), budget }
    }

    pub fn advise(
        &mut self,
        records: &DayRecords,
        measurement: &Measurement,
        valid_until: Timestamp,
    ) -> Result<Advised> {
        let day = self.day.clone()?;
        if self.learnt.is_none() {
            match self.learning.recv_timeout(PATIENCE.saturating_sub(self.begun_at.elapsed())) {
                Ok(Ok(learnt)) => self.learnt = Some(learnt),
                Ok(Err(error)) => tracing::error!("the policy for {} failed: {error}", day.day().date()),
                Err(_) => {}
            }
        }
        let learnt = match self.learnt.as_ref().or(self.stand_in.as_ref()) {
            Some(learnt) => learnt,
            None => self.stand_in.insert(day.learn_mean_forecast()?),
        };
        let advice = day.advise(learnt, records, measurement, valid_until)?;
        Ok(Advised { advice, is_stand_in: self.learnt.is_none(), has_cleared: day.has_cleared() })
    }
}

impl Drop for DayPolicy {
    fn drop(&mut self) {
        self.budget.cancel();
    }
}
