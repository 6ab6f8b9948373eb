//! Of two daemons for one site, which one publishes. It has no socket or clock.
//!
//! A daemon listens to the status topic before it takes the feed. If another is online there, it stands by until that
//! one has been silent for a while. If two find themselves publishing, the one that began later steps back.

use std::time::{Duration, Instant};

use jiff::Timestamp;

use crate::domain::text::quoted;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::messages::{Identity, Presence};

/// For the retained status to follow the subscription.
const RETAINED_WAIT: Duration = Duration::from_millis(300);
/// A retained "online" may be a dead daemon's. A live one repeats it every ten seconds.
const LIVENESS_WAIT: Duration = Duration::from_secs(12);
/// Long enough for the other daemon to be restarted without losing its place.
const TAKE_OVER_AFTER: Duration = Duration::from_secs(30);
/// After this long without a broker, another daemon may have taken over, so this one listens again before it publishes.
const LONGEST_OUTAGE: Duration = Duration::from_secs(20);
/// The alarm about a daemon that gives way outlasts its last message by this long.
const RIVAL_REMEMBERED: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    /// It plans and saves revisions, but does not yet know whether it may publish them.
    Listening,
    Publishing,
    StandingBy,
}

/// The connection on which other daemons are listened for.
#[derive(Clone, Copy, PartialEq)]
pub enum WatchState {
    Up,
    Unreachable,
    /// The broker is there, and will not have it.
    Refused,
}

/// What someone else has written over on our retained topics.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Overwritten {
    Status,
    Everything,
}

pub struct Rivals {
    id: String,
    role: Role,
    publishing_since: Option<Timestamp>,
    watch: WatchState,
    watch_since: Instant,
    /// When a retained status said that another daemon is online.
    retained_online_at: Option<Instant>,
    rival: Option<Rival>,
}

struct Rival {
    name: String,
    heard_at: Instant,
}

impl Rivals {
    pub fn new(id: String, now: Instant) -> Self {
        Self {
            id,
            role: Role::Listening,
            publishing_since: None,
            watch: WatchState::Unreachable,
            watch_since: now,
            retained_online_at: None,
            rival: None,
        }
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    /// For a status that is about to be published. The first one fixes this daemon's seniority.
    pub fn announce(&mut self, now: Timestamp) -> Identity {
        Identity { publishing_since: *self.publishing_since.get_or_insert(now), id: self.id.clone() }
    }

    pub fn follow_link(&mut self, watch: WatchState, now: Instant) {
        // Each failed attempt to connect is reported, and they are all one outage.
        let is_same_outage = self.watch == WatchState::Unreachable && watch == WatchState::Unreachable;
        if !is_same_outage {
            self.watch = watch;
            self.watch_since = now;
        }
    }

    /// Takes a message from the status topic. Says what this daemon must publish again because of it.
    pub fn hear_status(&mut self, status: Presence, is_retained: bool, now: Instant) -> Option<Overwritten> {
        if status.daemon.as_ref().is_some_and(|sender| sender.id == self.id) {
            return None;
        }
        self.retained_online_at = (status.online && is_retained).then_some(now);
        if !status.online || is_retained {
            return (self.role == Role::Publishing).then_some(Overwritten::Status);
        }
        let name = status.daemon.as_ref().map_or("of an earlier release".into(), |sender| quoted(&sender.id));
        self.rival = Some(Rival { name, heard_at: now });
        // An earlier release gives no identity and never steps back, so it counts as the senior.
        if status.daemon.is_some_and(|other| self.is_senior_to(&other)) {
            return Some(Overwritten::Everything);
        }
        self.enter(Role::StandingBy);
        None
    }

    fn is_senior_to(&self, other: &Identity) -> bool {
        self.publishing_since
            .is_some_and(|publishing_since| Identity { publishing_since, id: self.id.clone() } < *other)
    }

    pub fn hear_standby(&mut self, id: &str, now: Instant) {
        if self.role == Role::Publishing && id != self.id {
            self.rival = Some(Rival { name: quoted(id), heard_at: now });
        }
    }

    fn enter(&mut self, role: Role) {
        self.role = role;
        self.publishing_since = None;
    }

    /// Moves on to the role that is due at `now`.
    pub fn role(&mut self, now: Instant) -> Role {
        let has_lasted = |span: Duration, since: Instant| now.saturating_duration_since(since) >= span;
        let watch_has_lasted = |span| has_lasted(span, self.watch_since);
        let may_have_rival = self.retained_online_at.is_some_and(|at| !has_lasted(LIVENESS_WAIT, at));
        let has_rival_gone = self.rival.as_ref().is_none_or(|rival| has_lasted(TAKE_OVER_AFTER, rival.heard_at));
        let next = match (self.role, self.watch) {
            // A broker that does not let us watch must not cost the schedule.
            (Role::Listening, WatchState::Refused) => Role::Publishing,
            (Role::Listening, WatchState::Up) if watch_has_lasted(RETAINED_WAIT) && !may_have_rival => Role::Publishing,
            (Role::StandingBy, WatchState::Up) if watch_has_lasted(TAKE_OVER_AFTER) && has_rival_gone => {
                Role::Publishing
            }
            (Role::Publishing, WatchState::Unreachable) if watch_has_lasted(LONGEST_OUTAGE) => Role::Listening,
            _ => return self.role,
        };
        self.enter(next);
        self.role
    }

    /// Whether it holds back for another daemon, known or suspected.
    pub fn is_waiting(&self) -> bool {
        self.role == Role::StandingBy || (self.role == Role::Listening && self.retained_online_at.is_some())
    }

    pub fn alarm(&self, now: Instant) -> Option<Alarm> {
        let Rival { name, heard_at } = self.rival.as_ref()?;
        let cause = match self.role {
            Role::StandingBy => format!("Another daemon, {name}, publishes for this site, so this one stands by"),
            _ if now.saturating_duration_since(*heard_at) >= RIVAL_REMEMBERED => return None,
            _ => format!("Another daemon, {name}, runs for this site. This one publishes, and that one stands by"),
        };
        Some(Alarm::new(AlarmKind::SecondDaemon, cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A daemon whose watch came up at second 0.
    struct Daemon {
        rivals: Rivals,
        started_at: Instant,
    }

    impl Daemon {
        fn new(id: &str) -> Self {
            let mut daemon = Self { rivals: Rivals::new(id.into(), Instant::now()), started_at: Instant::now() };
            daemon.link(WatchState::Up, 0);
            daemon
        }

        fn at(&self, second: u64) -> Instant {
            self.started_at + Duration::from_secs(second)
        }

        fn link(&mut self, watch: WatchState, second: u64) {
            self.rivals.follow_link(watch, self.at(second));
        }

        fn hear(&mut self, status: Presence, is_retained: bool, second: u64) -> Option<Overwritten> {
            self.rivals.hear_status(status, is_retained, self.at(second))
        }

        fn role(&mut self, second: u64) -> Role {
            self.rivals.role(self.at(second))
        }

        /// With whether the alarm is raised.
        fn state(&mut self, second: u64) -> (Role, bool) {
            (self.role(second), self.rivals.alarm(self.at(second)).is_some())
        }

        fn status(&mut self, second: i64) -> Presence {
            Presence { online: true, daemon: Some(self.rivals.announce(Timestamp::from_second(second).unwrap())) }
        }
    }

    const OFFLINE: Presence = Presence { online: false, daemon: None };

    #[test]
    fn a_newcomer_stands_by_through_the_others_restart_and_takes_over_once_that_has_gone() {
        let (mut first, mut second) = (Daemon::new("first"), Daemon::new("second"));
        assert_eq!([first.state(0), first.state(1)], [(Role::Listening, false), (Role::Publishing, false)]);
        second.hear(first.status(1), true, 0);
        assert_eq!(second.state(9), (Role::Listening, false));
        second.hear(first.status(1), false, 10);
        first.rivals.hear_standby("second", first.at(10));
        assert_eq!([first.state(11), second.state(11)], [(Role::Publishing, true), (Role::StandingBy, true)]);

        second.hear(OFFLINE, false, 12);
        assert_eq!([second.state(39), second.state(40)], [(Role::StandingBy, true), (Role::Publishing, false)]);
        assert_eq!(first.state(20), (Role::Publishing, false));
    }

    #[test]
    fn a_dead_daemons_retained_status_only_delays_the_start() {
        let mut daemon = Daemon::new("new");
        daemon.hear(Daemon::new("dead").status(0), true, 0);
        assert_eq!([daemon.state(11), daemon.state(12)], [(Role::Listening, false), (Role::Publishing, false)]);
    }

    #[test]
    fn of_two_that_publish_exactly_one_goes_on_and_writes_everything_again() {
        for [one_since, other_since] in [[1, 2], [1, 1]] {
            let (mut one, mut other) = (Daemon::new("a"), Daemon::new("b"));
            assert_eq!([one.role(1), other.role(1)], [Role::Publishing; 2]);
            let (of_one, of_other) = (one.status(one_since), other.status(other_since));
            assert_eq!(
                [one.hear(of_other, false, 2), other.hear(of_one, false, 2)],
                [Some(Overwritten::Everything), None]
            );
            assert_eq!([one.state(2), other.state(2)], [(Role::Publishing, true), (Role::StandingBy, true)]);
            assert_eq!(one.hear(OFFLINE, false, 3), Some(Overwritten::Status), "the other's last will");
            one.hear(Presence { online: true, daemon: None }, false, 4);
            assert_eq!(one.state(4), (Role::StandingBy, true), "an earlier release would never give way");
        }
    }

    #[test]
    fn a_lost_broker_makes_no_daemon_take_over_and_a_refused_watch_silences_none() {
        let (mut active, mut waiting) = (Daemon::new("a"), Daemon::new("b"));
        active.role(1);
        waiting.hear(active.status(1), false, 1);
        for second in [2, 10] {
            active.link(WatchState::Unreachable, second);
            waiting.link(WatchState::Unreachable, second);
        }
        assert_eq!([active.role(21), active.role(22)], [Role::Publishing, Role::Listening]);
        waiting.link(WatchState::Up, 100);
        assert_eq!(waiting.role(129), Role::StandingBy);
        active.link(WatchState::Refused, 100);
        assert_eq!(active.role(100), Role::Publishing);
    }
}
