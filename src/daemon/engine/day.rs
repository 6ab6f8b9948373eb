//! One delivery day: what has been said about it, what has been planned and published, and the phase that follows.

use jiff::{SignedDuration, Timestamp};

use super::catch_up::{Backlog, CatchUp};
use super::inputs::{Candidate, Candidates, Inputs};
use super::is_within;
use super::ledger::Ledger;
use super::plans::{Plan, Plans};
use super::saved::{DayNotes, Revision, SavedDay};
use crate::domain::calendar::DeliveryDay;
use crate::domain::review::Review;
use crate::domain::schedule::Status;
use crate::domain::site::Site;
use crate::domain::update::Update;
use crate::planner::Grade;

/// [`super::duties`] says what a day solves, publishes and raises in each.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Phase {
    /// There is no final yet, so new scenarios count.
    Collecting,
    /// The final is out, and operators may change it until the gate.
    Final,
    /// One has, and no revision shows it yet.
    Correcting,
    /// Nothing more is published.
    Closed,
}

pub struct Day {
    pub delivery: DeliveryDay,
    pub phase: Phase,
    pub ledger: Ledger,
    pub review: Review,
    /// What operators have asked to see a plan for.
    pub previews: Vec<Inputs>,
    pub candidates: Candidates,
    are_candidates_current: bool,
    /// None once the feed has been quiet.
    pub flurry: Option<Flurry>,
    pub catch_up: Option<CatchUp>,
    pub plans: Plans,
    pub published: Option<Published>,
    pub notes: DayNotes,
    /// The digest of the set for which F was last filled.
    pub filled: Option<String>,
    pub refused: usize,
    pub has_matrix: bool,
}

/// Changes that follow each other too closely for each to be planned.
#[derive(Clone, Copy)]
pub struct Flurry {
    pub first_at: Timestamp,
    pub last_at: Timestamp,
}

/// The latest revision. It is on disk.
pub struct Published {
    pub revision: Revision,
    /// What it was made from; none if that is not fit to be issued again.
    pub plan: Option<Plan>,
}

impl Day {
    pub fn new(delivery: DeliveryDay, saved: SavedDay, now: Timestamp) -> Self {
        let published = saved.latest.map(|revision| Published { plan: Plan::of(&revision), revision });
        let plans = Plans::of(published.as_ref().and_then(|published| published.plan.as_ref()));
        let mut day = Self {
            delivery,
            phase: Phase::Collecting,
            ledger: Ledger::of(saved.updates),
            review: Review::new(saved.actions),
            previews: Vec::new(),
            candidates: Candidates::default(),
            are_candidates_current: false,
            flurry: None,
            catch_up: None,
            plans,
            published,
            notes: saved.notes,
            filled: None,
            refused: 0,
            has_matrix: true,
        };
        day.enter_phase(now);
        day
    }

    /// Takes the held messages as the site now reads them. Plans stay, since each is filed under its own site's digest.
    pub fn reload(&mut self, delivery: DeliveryDay, updates: Vec<Update>) {
        (self.delivery, self.ledger, self.are_candidates_current) = (delivery, Ledger::of(updates), false);
        // A clock that leapt ahead has closed the day, and now it is back.
        if self.phase == Phase::Closed {
            self.plans = Plans::of(self.published_plan());
        }
    }

    pub fn revision(&self) -> Option<&Revision> {
        self.published.as_ref().map(|published| &published.revision)
    }

    pub fn published_plan(&self) -> Option<&Plan> {
        self.published.as_ref()?.plan.as_ref()
    }

    pub fn status(&self) -> Option<Status> {
        self.revision().map(|revision| revision.schedule.status)
    }

    /// Whether an operator has acted, and no revision shows it yet.
    pub fn has_pending_action(&self) -> bool {
        self.review.last_id() > self.revision().map_or(0, |revision| revision.last_action)
    }

    /// Whether another daemon has published the day's last word.
    pub fn is_ceded(&self) -> bool {
        self.notes.foreign.is_some_and(|foreign| foreign.ends_the_day)
    }

    /// The one place where the phase changes.
    fn enter_phase(&mut self, now: Timestamp) {
        self.phase = match self.status() {
            _ if self.is_ceded() || now >= self.delivery.ends_at() => Phase::Closed,
            None | Some(Status::Provisional) => Phase::Collecting,
            Some(Status::Final) if now < self.delivery.gate_at() => {
                if self.has_pending_action() {
                    Phase::Correcting
                } else {
                    Phase::Final
                }
            }
            Some(_) => Phase::Closed,
        };
    }

    /// What follows from the forecaster's messages.
    pub fn fed(&self, now: Timestamp) -> &Candidate {
        if now < self.delivery.cut_off_at() { &self.candidates.in_use } else { &self.candidates.at_cut_off }
    }

    /// The set that the next revision should be made from.
    pub fn target(&self, now: Timestamp) -> Option<&Inputs> {
        match self.phase {
            Phase::Collecting => self.fed(now).inputs.as_ref(),
            Phase::Final | Phase::Correcting => self.candidates.corrected.as_ref(),
            Phase::Closed => None,
        }
    }

    /// A complete batch is planned at once.
    pub fn note_change(&mut self, completes_batch: bool, now: Timestamp) {
        self.are_candidates_current = false;
        let first_at = self.flurry.map_or(now, |flurry| flurry.first_at);
        self.flurry = (!completes_batch).then_some(Flurry { first_at, last_at: now });
    }

    pub fn set_review(&mut self, review: Review) {
        (self.review, self.are_candidates_current) = (review, false);
    }

    pub fn set_published(&mut self, published: Published, now: Timestamp) {
        self.are_candidates_current &= published.revision.schedule.status != Status::Final;
        self.published = Some(published);
        self.enter_phase(now);
    }

    /// Brings up to date all that follows from what has been said, and from the time.
    pub fn refresh(&mut self, site: &Site, now: Timestamp) {
        self.enter_phase(now);
        if now >= self.delivery.ends_at() {
            (self.ledger, self.candidates) = Default::default();
        } else if !std::mem::replace(&mut self.are_candidates_current, true) {
            let last = self.revision().filter(|revision| revision.schedule.status == Status::Final);
            let final_forecast = last.map(|revision| &revision.forecast);
            self.candidates = Candidates::new(site, &self.delivery, &self.ledger, &self.review, final_forecast);
        }
        let quiet = SignedDuration::from_secs_f64(site.settings().daemon.settle_seconds);
        self.flurry = self.flurry.filter(|flurry| is_within(quiet, flurry.last_at, now));
        if now >= self.delivery.gate_at() {
            self.previews.clear();
        }
        let mut plans = std::mem::take(&mut self.plans);
        self.target(now).inspect(|target| plans.aim_at(target));
        self.plans = plans;
    }

    /// `backlog` is none while nothing could be published anyway. The wait then begins anew.
    pub fn follow_backlog(&mut self, backlog: Option<&Backlog>, now: Timestamp) {
        let is_due = self.phase == Phase::Collecting && now >= self.delivery.cut_off_at();
        let needs_plan = self.target(now).is_some_and(|target| self.is_unsolved(target, now));
        let next = |backlog| CatchUp::next(self.catch_up, backlog, needs_plan, self.delivery.gate_at(), now);
        self.catch_up = backlog.filter(|_| is_due).and_then(next);
    }

    /// Whether the noted failure no longer keeps any revision from being what it should be.
    pub fn has_outlived_failure(&self, now: Timestamp) -> bool {
        let Some(failure) = &self.notes.failure else { return false };
        self.wanted(now).all(|inputs| {
            let plan = self.plans.concluded(&inputs.digest);
            plan.is_some_and(|plan| plan.grade == Grade::Finished || inputs.digest != failure.digest)
        })
    }

    /// Forgets the plans that nothing can come to need. `running` is the digest that a solve is at work on.
    pub fn forget_plans(&mut self, running: Option<&str>, now: Timestamp) {
        let mut plans = std::mem::take(&mut self.plans);
        if self.phase != Phase::Closed {
            let needed = self.wanted(now).chain(&self.previews).chain(self.published_plan().map(|plan| &plan.inputs));
            plans.keep(&needed.map(|inputs| inputs.digest.as_str()).chain(running).collect::<Vec<_>>());
            self.plans = plans;
        }
    }
}
