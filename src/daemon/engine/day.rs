//! One delivery day: what has been said about it, what has been planned and published, and the phase that follows.
//!
//! A day has three deadlines. At the *cut-off* its schedule becomes final. At the *gate*, `market.lead_minutes` later,
//! the market closes. At the day's *end* its scenarios are let go.

use jiff::{SignedDuration, Timestamp};

use super::catch_up::{Backlog, CatchUp};
use super::inputs::{Candidate, Candidates, Inputs};
use super::ledger::Ledger;
use super::plans::{Plan, Plans};
use super::register::Register;
use super::saved::{DayNotes, Revision, SavedDay};
use super::timing::is_within;
use super::unplanned::Unplanned;
use crate::domain::calendar::DeliveryDay;
use crate::domain::review::{Act, Review};
use crate::domain::schedule::Status;
use crate::domain::settings::Condition;
use crate::domain::site::Site;
use crate::domain::update::Update;
use crate::planner::Grade;

/// The name of each condition in [`Day::carried`].
pub const CARRIED_OVER: &str = "carried over from the day before";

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
    /// With the live conditions that touch this day. None from a change of those until the next refresh.
    pub site: Option<Site>,
    /// Why that site has had to do without them.
    pub conditions_refused: Option<String>,
    /// Those that start its storages where the day before is expected to leave them.
    pub carried: Vec<Condition>,
    /// What the latest revision does not show of that site's conditions.
    pub unplanned: Option<Unplanned>,
    /// What the forecaster has said.
    pub ledger: Ledger,
    /// What operators have done.
    pub review: Review,
    /// What operators have asked to see a plan for.
    pub previews: Vec<Inputs>,
    /// The sets that follow from the ledger and the review.
    pub candidates: Candidates,
    are_candidates_current: bool,
    /// None once the feed has been quiet.
    pub debounce: Option<Debounce>,
    /// None unless the final, or a late schedule, has had to wait for the broker's backlog.
    pub catch_up: Option<CatchUp>,
    pub plans: Plans,
    pub published: Option<Published>,
    pub notes: DayNotes,
    /// The digest of the set for which F was last filled.
    pub filled_digest: Option<String>,
    /// How many messages have had a negative receipt since the start.
    pub refused_count: usize,
    /// Whether the worker or the store may still hold F for this day.
    pub has_matrix: bool,
}

/// Changes that follow each other too closely for each to be planned. It ends once the feed has been quiet for
/// `daemon.settle_seconds`.
#[derive(Clone, Copy)]
pub struct Debounce {
    /// Of the first change, or of the latest solve that began in spite of the changes.
    pub waiting_since: Timestamp,
    pub last_change_at: Timestamp,
}

/// The latest revision. It is on disk.
pub struct Published {
    pub revision: Revision,
    /// What it was made from; none if that is not fit to be issued again.
    pub plan: Option<Plan>,
    /// The revision before, if this only adds the operated cost to it. An operator who saw that one has seen this.
    pub repeats: Option<u32>,
}

// What follows from the state.
impl Day {
    pub fn revision(&self) -> Option<&Revision> {
        self.published.as_ref().map(|published| &published.revision)
    }

    /// The latest revision, if it is final.
    pub fn final_revision(&self) -> Option<&Revision> {
        self.revision().filter(|revision| revision.schedule.status == Status::Final)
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

    /// Whether an operator has asked for the final ahead of the cut-off.
    pub fn is_released(&self) -> bool {
        self.review.entries().iter().any(|entry| entry.act == Act::Release)
    }

    /// Whether another daemon has published the final, or a late schedule.
    pub fn is_closed_by_other_daemon(&self) -> bool {
        self.notes.foreign.is_some_and(|foreign| foreign.ends_the_day)
    }

    /// What the forecaster's messages come to at this time, whatever the phase.
    pub fn current_candidate(&self, now: Timestamp) -> &Candidate {
        if now < self.delivery.cut_off_at() { &self.candidates.in_use } else { &self.candidates.at_cut_off }
    }

    /// The set that the next revision should be made from.
    pub fn target(&self, now: Timestamp) -> Option<&Inputs> {
        match self.phase {
            Phase::Collecting => self.current_candidate(now).inputs.as_ref(),
            Phase::Final | Phase::Correcting => self.candidates.corrected.as_ref(),
            Phase::Closed => None,
        }
    }

    /// The sets that a revision is to be made from: at present, and if nothing more arrives, at the cut-off.
    pub fn wanted(&self, now: Timestamp) -> impl Iterator<Item = &Inputs> {
        let sets = match self.phase {
            Phase::Collecting => [self.target(now), self.candidates.at_cut_off.inputs.as_ref()],
            Phase::Correcting => [self.target(now), None],
            Phase::Final | Phase::Closed => [None, None],
        };
        sets.into_iter().flatten()
    }

    pub fn wants(&self, digest: &str, now: Timestamp) -> bool {
        self.wanted(now).any(|inputs| inputs.digest == digest)
    }

    /// Whether the noted failure no longer keeps any revision from being what it should be.
    pub fn has_outlived_failure(&self, now: Timestamp) -> bool {
        let Some(failure) = &self.notes.failure else { return false };
        self.wanted(now).all(|inputs| {
            let plan = self.plans.concluded(&inputs.digest);
            plan.is_some_and(|plan| plan.grade == Grade::Finished || inputs.digest != failure.digest)
        })
    }

    fn phase_at(&self, now: Timestamp) -> Phase {
        if self.is_closed_by_other_daemon() || now >= self.delivery.ends_at() {
            return Phase::Closed;
        }
        match self.status() {
            None | Some(Status::Provisional) => Phase::Collecting,
            Some(Status::Final) if now >= self.delivery.gate_at() => Phase::Closed,
            Some(Status::Final) if self.has_pending_action() => Phase::Correcting,
            Some(Status::Final) => Phase::Final,
            Some(Status::Late) => Phase::Closed,
        }
    }
}

// What changes the state.
impl Day {
    pub fn new(delivery: DeliveryDay, saved: SavedDay, now: Timestamp) -> Self {
        let published = saved.latest.map(|revision| Published { plan: Plan::of(&revision), revision, repeats: None });
        let plans = Plans::of(published.as_ref().and_then(|published| published.plan.as_ref()));
        let carried =
            published.as_ref().map_or(Vec::new(), |latest| carried_among(&latest.revision.schedule.conditions));
        let mut day = Self {
            delivery,
            phase: Phase::Collecting,
            site: None,
            conditions_refused: None,
            carried,
            unplanned: None,
            ledger: Ledger::of(saved.updates),
            review: Review::new(saved.actions),
            previews: Vec::new(),
            candidates: Candidates::default(),
            are_candidates_current: false,
            debounce: None,
            catch_up: None,
            plans,
            published,
            notes: saved.notes,
            filled_digest: None,
            refused_count: 0,
            has_matrix: true,
        };
        day.phase = day.phase_at(now);
        day
    }

    pub fn empty(delivery: DeliveryDay, now: Timestamp) -> Self {
        Self::new(delivery, SavedDay::default(), now)
    }

    /// Takes the held messages as a new site reads them. Plans stay, since each is filed under its own site's digest.
    pub fn reload(&mut self, delivery: DeliveryDay, updates: Vec<Update>) {
        self.delivery = delivery;
        self.site = None;
        self.ledger = Ledger::of(updates);
        self.are_candidates_current = false;
        // A clock that leapt ahead may have closed the day, and have come back since.
        if self.phase == Phase::Closed {
            self.plans = Plans::of(self.published_plan());
        }
    }

    /// The ledger has changed. A complete batch is planned at once, and any other change after a debounce.
    pub fn note_change(&mut self, completes_batch: bool, now: Timestamp) {
        self.are_candidates_current = false;
        let waiting_since = self.debounce.map_or(now, |debounce| debounce.waiting_since);
        self.debounce = if completes_batch { None } else { Some(Debounce { waiting_since, last_change_at: now }) };
    }

    /// A live condition that touches this day has come, changed or gone.
    pub fn note_new_conditions(&mut self) {
        self.site = None;
        self.are_candidates_current = false;
        // A preview for a final is on that final's own site.
        if self.phase == Phase::Collecting {
            self.previews.clear();
        }
    }

    pub fn set_review(&mut self, review: Review) {
        self.review = review;
        self.are_candidates_current = false;
    }

    pub fn set_published(&mut self, published: Published, now: Timestamp) {
        // Corrections are made from the final's forecast.
        if published.revision.schedule.status == Status::Final {
            self.are_candidates_current = false;
        }
        // Once the plan is fixed, so is where it starts from.
        let carried = carried_among(&published.revision.schedule.conditions);
        if published.revision.schedule.status != Status::Provisional && carried != self.carried {
            self.carried = carried;
            self.note_new_conditions();
        }
        self.published = Some(published);
        self.phase = self.phase_at(now);
        self.find_unplanned();
    }

    fn find_unplanned(&mut self) {
        let latest = self.revision().zip(self.site.as_ref());
        self.unplanned = latest.and_then(|(revision, site)| Unplanned::between(&revision.scenarios, site));
    }

    fn site_with_conditions(&mut self, site: &Site, register: &Register) -> Site {
        if let Some(known) = &self.site {
            return known.clone();
        }
        // Conditions that suit every other day may still ask too much of one on which the clocks go forward.
        let extended = register.site_on(site, &self.delivery, None);
        self.conditions_refused = extended.as_ref().err().map(ToString::to_string);
        let site = self.with_carried_energy(extended.unwrap_or_else(|_| site.clone()));
        self.site = Some(site.clone());
        self.find_unplanned();
        site
    }

    /// Brings up to date all that follows from what has been said, and from the time.
    pub fn refresh(&mut self, site: &Site, register: &Register, now: Timestamp) {
        self.phase = self.phase_at(now);
        if now >= self.delivery.ends_at() {
            self.ledger = Ledger::default();
            self.candidates = Candidates::default();
        } else if !self.are_candidates_current {
            let site = &self.site_with_conditions(site, register);
            let final_forecast = self.final_revision().map(|revision| &revision.forecast);
            self.candidates = Candidates::new(site, &self.delivery, &self.ledger, &self.review, final_forecast);
            self.are_candidates_current = true;
        }
        let quiet_time = SignedDuration::from_secs_f64(site.service().daemon.settle_seconds);
        self.debounce = self.debounce.filter(|debounce| is_within(quiet_time, debounce.last_change_at, now));
        if now >= self.delivery.gate_at() {
            self.previews.clear();
        }
        if let Some(target) = self.target(now).cloned() {
            self.plans.set_target(target);
        }
    }

    /// Moves on the wait of a last revision that has fallen due while the broker may hold a backlog.
    pub fn follow_backlog(&mut self, backlog: &Backlog, now: Timestamp) {
        if self.phase != Phase::Collecting || now < self.delivery.cut_off_at() {
            self.catch_up = None;
            return;
        }
        let needs_plan = self.target(now).is_some_and(|target| self.plans.needs_solve(&target.digest, now));
        self.catch_up = CatchUp::next(self.catch_up, backlog, needs_plan, self.delivery.gate_at(), now);
    }

    /// Forgets the plans that nothing can come to need. `running` is the digest that a solve is at work on.
    pub fn forget_plans(&mut self, running: Option<&str>, now: Timestamp) {
        // Taken out while the digests are borrowed from the rest of the day. A closed day does not get them back.
        let mut plans = std::mem::take(&mut self.plans);
        if self.phase == Phase::Closed {
            return;
        }
        let published = self.published_plan().map(|plan| &plan.inputs);
        let needed = self.wanted(now).chain(&self.previews).chain(published);
        let digests: Vec<&str> = needed.map(|inputs| inputs.digest.as_str()).chain(running).collect();
        plans.keep(&digests);
        self.plans = plans;
    }
}

fn carried_among(conditions: &[Condition]) -> Vec<Condition> {
    conditions.iter().filter(|condition| condition.name.as_deref() == Some(CARRIED_OVER)).cloned().collect()
}
