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
const LISTENING: Duration = Duration::from_millis(300);
/// A retained "online" may be a dead daemon's. A live one repeats it every ten seconds.
const DOUBT: Duration = Duration::from_secs(12);
/// Long enough for the other daemon to be restarted without losing its place.
const TAKE_OVER_AFTER: Duration = Duration::from_secs(30);
/// After this long without a broker, another daemon may have taken over, so this one listens again before it speaks.
const OUT_OF_TOUCH: Duration = Duration::from_secs(20);
/// The alarm about a daemon that gives way outlasts its last word by this long.
const RIVAL_REMEMBERED: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    /// It plans and saves revisions, but does not yet know whether it may publish them.
    Listening,
    Publishing,
    StandingBy,
}

/// The connection on which other daemons are listened for.
#[derive(Clone, Copy)]
pub enum Hearing {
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
    hearing: Hearing,
    hearing_since: Instant,
    /// When a retained status said that another daemon is online.
    doubted_at: Option<Instant>,
    rival: Option<Rival>,
}

struct Rival {
    name: String,
    heard_at: Instant,
}

impl Rivals {
    pub fn new(id: String, now: Instant) -> Self {
        let (role, hearing) = (Role::Listening, Hearing::Unreachable);
        Self { id, role, publishing_since: None, hearing, hearing_since: now, doubted_at: None, rival: None }
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    /// For a status that is about to be published. The first one fixes this daemon's seniority.
    pub fn announce(&mut self, now: Timestamp) -> Identity {
        Identity { publishing_since: *self.publishing_since.get_or_insert(now), id: self.id.clone() }
    }

    pub fn follow_link(&mut self, hearing: Hearing, now: Instant) {
        if !matches!((self.hearing, hearing), (Hearing::Unreachable, Hearing::Unreachable)) {
            (self.hearing, self.hearing_since) = (hearing, now);
        }
    }

    pub fn hear_status(&mut self, status: Presence, is_retained: bool, now: Instant) -> Option<Overwritten> {
        if status.daemon.as_ref().is_some_and(|sender| sender.id == self.id) {
            return None;
        }
        self.doubted_at = (status.online && is_retained).then_some(now);
        if !status.online || is_retained {
            return (self.role == Role::Publishing).then_some(Overwritten::Status);
        }
        let name = status.daemon.as_ref().map_or("of an earlier release".into(), |sender| quoted(&sender.id));
        self.rival = Some(Rival { name, heard_at: now });
        // An earlier release never steps back, so it counts as the senior.
        let own = self.publishing_since.map(|publishing_since| Identity { publishing_since, id: self.id.clone() });
        if own.zip(status.daemon).is_some_and(|(own, other)| own < other) {
            return Some(Overwritten::Everything);
        }
        self.enter(Role::StandingBy);
        None
    }

    pub fn hear_standby(&mut self, id: &str, now: Instant) {
        if self.role == Role::Publishing && id != self.id {
            self.rival = Some(Rival { name: quoted(id), heard_at: now });
        }
    }

    fn enter(&mut self, role: Role) {
        (self.role, self.publishing_since) = (role, None);
    }

    pub fn role(&mut self, now: Instant) -> Role {
        let has_lasted = |span: Duration, since: Instant| now.saturating_duration_since(since) >= span;
        let is_quiet_for = |span| has_lasted(span, self.hearing_since);
        let is_in_doubt = self.doubted_at.is_some_and(|at| !has_lasted(DOUBT, at));
        let has_rival_gone = self.rival.as_ref().is_none_or(|rival| has_lasted(TAKE_OVER_AFTER, rival.heard_at));
        match (self.role, self.hearing) {
            // A broker that does not let us watch must not cost the schedule.
            (Role::Listening, Hearing::Refused) => self.enter(Role::Publishing),
            (Role::Listening, Hearing::Up) if is_quiet_for(LISTENING) && !is_in_doubt => self.enter(Role::Publishing),
            (Role::StandingBy, Hearing::Up) if is_quiet_for(TAKE_OVER_AFTER) && has_rival_gone => {
                self.enter(Role::Publishing);
            }
            (Role::Publishing, Hearing::Unreachable) if is_quiet_for(OUT_OF_TOUCH) => self.enter(Role::Listening),
            _ => {}
        }
        self.role
    }

    /// Whether it holds back for another daemon, known or suspected.
    pub fn is_waiting(&self) -> bool {
        self.role == Role::StandingBy || (self.role == Role::Listening && self.doubted_at.is_some())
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
    struct Daemon(Rivals, Instant);

    impl Daemon {
        fn new(id: &str) -> Self {
            let mut daemon = Self(Rivals::new(id.into(), Instant::now()), Instant::now());
            daemon.link(Hearing::Up, 0);
            daemon
        }

        fn at(&self, second: u64) -> Instant {
            self.1 + Duration::from_secs(second)
        }

        fn link(&mut self, hearing: Hearing, second: u64) {
            self.0.follow_link(hearing, self.at(second));
        }

        fn hear(&mut self, status: Presence, is_retained: bool, second: u64) -> Option<Overwritten> {
            self.0.hear_status(status, is_retained, self.at(second))
        }

        /// With whether the alarm is raised.
        fn role(&mut self, second: u64) -> (Role, bool) {
            (self.0.role(self.at(second)), self.0.alarm(self.at(second)).is_some())
        }

        fn status(&mut self, second: i64) -> Presence {
            Presence { online: true, daemon: Some(self.0.announce(Timestamp::from_second(second).unwrap())) }
        }
    }

    const OFFLINE: Presence = Presence { online: false, daemon: None };

    #[test]
    fn a_newcomer_stands_by_through_the_others_restart_and_takes_over_once_that_has_gone() {
        let (mut first, mut second) = (Daemon::new("first"), Daemon::new("second"));
        assert_eq!([first.role(0), first.role(1)], [(Role::Listening, false), (Role::Publishing, false)]);
        second.hear(first.status(1), true, 0);
        assert_eq!(second.role(9), (Role::Listening, false));
        second.hear(first.status(1), false, 10);
        first.0.hear_standby("second", first.at(10));
        assert_eq!([first.role(11), second.role(11)], [(Role::Publishing, true), (Role::StandingBy, true)]);

        second.hear(OFFLINE, false, 12);
        assert_eq!([second.role(39), second.role(40)], [(Role::StandingBy, true), (Role::Publishing, false)]);
        assert_eq!(first.role(20), (Role::Publishing, false));
    }

    #[test]
    fn a_dead_daemons_retained_status_only_delays_the_start() {
        let mut daemon = Daemon::new("new");
        daemon.hear(Daemon::new("dead").status(0), true, 0);
        assert_eq!([daemon.role(11), daemon.role(12)], [(Role::Listening, false), (Role::Publishing, false)]);
    }

    #[test]
    fn of_two_that_publish_exactly_one_goes_on_and_writes_everything_again() {
        for [one_since, other_since] in [[1, 2], [1, 1]] {
            let (mut one, mut other) = (Daemon::new("a"), Daemon::new("b"));
            assert_eq!([one.role(1).0, other.role(1).0], [Role::Publishing; 2]);
            let (of_one, of_other) = (one.status(one_since), other.status(other_since));
            assert_eq!(
                [one.hear(of_other, false, 2), other.hear(of_one, false, 2)],
                [Some(Overwritten::Everything), None]
            );
            assert_eq!([one.role(2), other.role(2)], [(Role::Publishing, true), (Role::StandingBy, true)]);
            assert_eq!(one.hear(OFFLINE, false, 3), Some(Overwritten::Status), "the other's last will");
            one.hear(Presence { online: true, daemon: None }, false, 4);
            assert_eq!(one.role(4), (Role::StandingBy, true), "an earlier release would never give way");
        }
    }

    #[test]
    fn a_lost_broker_makes_no_daemon_take_over_and_a_refused_watch_silences_none() {
        let (mut active, mut waiting) = (Daemon::new("a"), Daemon::new("b"));
        active.role(1);
        waiting.hear(active.status(1), false, 1);
        for second in [2, 10] {
            [&mut active, &mut waiting].into_iter().for_each(|daemon| daemon.link(Hearing::Unreachable, second));
        }
        assert_eq!([active.role(21).0, active.role(22).0], [Role::Publishing, Role::Listening]);
        waiting.link(Hearing::Up, 100);
        assert_eq!(waiting.role(129).0, Role::StandingBy);
        active.link(Hearing::Refused, 100);
        assert_eq!(active.role(100).0, Role::Publishing);
    }
}
