//! Measurements and the time in, setpoints and alarms out. It has no socket, file or clock.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::admission::{Admission, Arrival, BURST, Refusal};
use super::day_policy::{Advised, DayPolicy};
use crate::daemon::briefing::{Brief, Briefing, Observation};
use crate::domain::delivery::{AuditEntry, Clearing, DayRecords, Measurement, Setpoints, StepMean};
use crate::domain::error::{Result, bad_input, failed};
use crate::domain::numbers::without_negative_zero;
use crate::domain::site::Site;
use crate::domain::text::listed;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::delivery_messages::missing_from;
use crate::operation::live::Advice;

/// Of a message that is refused, the audit keeps this many bytes.
const PAYLOAD_KEPT: usize = 2000;
/// A sender whose interval is just the setpoints' life may be this late before that is an alarm.
const GRACE: SignedDuration = SignedDuration::from_secs(3);
const WATTS_PER_MW: f64 = 1e6;

pub struct Controller {
    site: Site,
    admission: Admission,
    policies: BTreeMap<Date, DayPolicy>,
    records: BTreeMap<Date, DayRecords>,
    started_at: Timestamp,
    /// About the latest measurement that was taken, or one that was stale since.
    findings: Vec<Alarm>,
    /// The latest, and when it was raised.
    refusal: Option<(Alarm, Timestamp)>,
}

impl Controller {
    /// `records` are what the store holds.
    pub fn new(site: Site, records: BTreeMap<Date, DayRecords>, now: Timestamp) -> Self {
        let latest_at = records.values().flat_map(DayRecords::values).map(|record| record.measured_at).max();
        let admission = Admission::after(latest_at);
        Self {
            site,
            admission,
            policies: BTreeMap::new(),
            records,
            started_at: now,
            findings: Vec::new(),
            refusal: None,
        }
    }

    fn validity(&self) -> SignedDuration {
        self.site.service().control.validity()
    }

    pub fn site(&self) -> &Site {
        &self.site
    }

    pub fn follow(&mut self, Briefing { site, briefs }: Briefing) {
        self.site = site;
        self.replace_briefs(briefs);
    }

    fn replace_briefs(&mut self, briefs: Vec<Brief>) {
        let mut earlier = std::mem::take(&mut self.policies);
        for mut brief in briefs {
            let date = brief.schedule.day;
            let known = earlier.remove(&date);
            if let Some(heard) = known.as_ref().and_then(|policy| policy.brief.clearing.as_ref()) {
                brief.take_clearing(heard);
            }
            self.policies
                .insert(date, known.filter(|policy| policy.brief == brief).unwrap_or_else(|| DayPolicy::new(brief)));
        }
    }

    /// Heard on the controller's own connection, so that it counts for the very next measurement.
    pub fn hear_clearing(&mut self, date: Date, clearing: Clearing) {
        let mut briefs: Vec<Brief> = self.policies.values().map(|policy| policy.brief.clone()).collect();
        if let Some(brief) = briefs.iter_mut().find(|brief| brief.schedule.day == date) {
            brief.take_clearing(&Arc::new(clearing));
            self.replace_briefs(briefs);
        }
    }

    /// None if it is over the limit on the rate, and so is dropped unread.
    pub fn receive(&mut self, arrival: Arrival<'_>, now: Timestamp) -> Option<Observation> {
        if !self.admission.has_room(now) {
            let cause =
                format!("Measurements are dropped, as they come faster than one a second, after {BURST} at once");
            self.refusal = Some((
                Alarm::with_action(AlarmKind::MeasurementRefused, cause, "Have the control centre send fewer."),
                now,
            ));
            return None;
        }
        let validity = self.validity();
        let Self { site, policies, admission, .. } = self;
        let observation = match admission.admit(arrival, validity, |at| site_at(site, policies, at), now) {
            Ok(measurement) => self.answer(measurement, now),
            Err(refusal) => self.refuse(arrival, refusal, now),
        };
        Some(observation)
    }

    fn refuse(&mut self, arrival: Arrival<'_>, Refusal { kind, reason }: Refusal, now: Timestamp) -> Observation {
        let alarm = Alarm::new(kind, format!("A measurement got no setpoints: {reason}"));
        if kind == AlarmKind::MeasurementStale {
            self.findings.retain(|finding| finding.kind != kind);
            self.findings.push(alarm);
        } else {
            self.refusal = Some((alarm, now));
        }
        let payload =
            arrival.payload.ok().map(|bytes| String::from_utf8_lossy(&bytes[..bytes.len().min(PAYLOAD_KEPT)]).into());
        let entry = AuditEntry { received_at: now, measurement: None, payload, setpoints: None, reason: Some(reason) };
        Observation { day: self.site.calendar().date_of(now), entry, step: None }
    }

    /// It is recorded even if there can be no setpoints, as the day is still settled from it.
    fn answer(&mut self, measurement: Measurement, now: Timestamp) -> Observation {
        let at = measurement.at;
        let site = site_at(&self.site, &self.policies, at).clone();
        let date = site.calendar().date_of(at);
        let missing = missing_from(&measurement, &site);
        self.findings = partial(&missing).into_iter().collect();
        self.records.retain(|&kept, _| kept.tomorrow().is_ok_and(|next| next >= date));

        let advised = self.advise(date, &measurement);
        let step = site.calendar().day(date).ok().map(|day| {
            let step = day.step_holding(at);
            let share_left = day.hours_left_of_step(at) / site.step_hours();
            let record = self.records.entry(date).or_default().entry(step).or_default();
            record.add(&measurement, share_left);
            if let Ok(Advised { advice, .. }) = &advised {
                record.net_demand_mw = Some(StepMean::after(record.net_demand_mw, advice.net_demand_mw, share_left));
                record.penalties_per_hour =
                    Some(StepMean::after(record.penalties_per_hour, advice.penalties_per_hour, share_left));
            }
            (step, record.clone())
        });
        let setpoints = advised.map(|advised| self.setpoints(date, at, advised, &missing));
        let reason = setpoints.as_ref().err().map(ToString::to_string);
        if let Some(reason) = &reason {
            self.findings.push(Alarm::new(AlarmKind::NoSetpoints, format!("There are no setpoints, as {reason}")));
        }
        let measurement = Some(measurement);
        let entry = AuditEntry { received_at: now, measurement, payload: None, setpoints: setpoints.ok(), reason };
        Observation { day: date, entry, step }
    }

    fn advise(&mut self, date: Date, measurement: &Measurement) -> Result<Advised> {
        let valid_until = measurement.at + self.validity();
        let policy = self.policies.get_mut(&date).ok_or_else(|| bad_input!("{date} has no schedule"))?;
        let records = self.records.entry(date).or_default();
        let advised = catch_unwind(AssertUnwindSafe(|| policy.advise(records, measurement, valid_until)));
        advised.unwrap_or_else(|_| Err(failed!("the policy panicked; the log has the details")))
    }

    fn setpoints(&mut self, date: Date, at: Timestamp, advised: Advised, missing: &[String]) -> Setpoints {
        let Advice { setpoints, outlook_mw, unkept_limit, .. } = advised.advice;
        let mut warnings = Vec::new();
        if let Some(limit) = unkept_limit {
            let cause = format!("No setpoints can keep {limit}, and these come as near as any");
            self.findings.push(Alarm::new(AlarmKind::LimitUnkept, &cause));
            warnings.push(cause + ".");
        }
        if !missing.is_empty() {
            warnings.push(format!("The measurement lacks {}.", listed(missing)));
        }
        if !advised.has_cleared {
            warnings
                .push("With no cleared prices, these rest on the mean forecast's, and on the schedule's trade.".into());
        }
        if advised.is_stand_in {
            warnings.push("These rest on the mean forecast, as the policy is not yet worked out.".into());
        }
        let revision = self.policies.get(&date).map_or(0, |policy| policy.brief.schedule.revision);
        let outlook_mw = without_negative_zero((outlook_mw * WATTS_PER_MW).round() / WATTS_PER_MW);
        Setpoints { at, valid_until: at + self.validity(), day: date, revision, outlook_mw, setpoints, warnings }
    }

    pub fn alarms(&self, now: Timestamp) -> Vec<Alarm> {
        let mut alarms = self.findings.clone();
        if let Some(silence) = self.silence(now) {
            // What was found in older measurements no longer holds.
            alarms.retain(|alarm| alarm.kind == AlarmKind::MeasurementStale);
            alarms.extend(alarms.is_empty().then_some(silence));
        }
        let is_recent = |at: Timestamp| now.duration_since(at).abs() < self.validity();
        alarms.extend(self.refusal.iter().filter(|(_, at)| is_recent(*at)).map(|(alarm, _)| alarm.clone()));
        alarms
    }

    /// Only on a day that has a schedule.
    fn silence(&self, now: Timestamp) -> Option<Alarm> {
        let calendar = self.site.calendar();
        let day_began_at = self.policies.get(&calendar.date_of(now))?.brief.scenarios.day().step_start(0);
        let awaited_since = self.admission.latest_at.unwrap_or(day_began_at).max(self.started_at);
        if now < awaited_since + self.validity() + GRACE {
            return None;
        }
        let since = self.admission.latest_at.map_or(String::new(), |at| format!(" since {}", calendar.local(at)));
        let cause =
            format!("No measurement has been taken{since}, so no setpoints hold and devices follow their own rules");
        Some(Alarm::new(AlarmKind::MeasurementStale, cause))
    }
}

/// That of the day's schedule, which a reload does not change.
fn site_at<'a>(usual: &'a Site, policies: &'a BTreeMap<Date, DayPolicy>, at: Timestamp) -> &'a Site {
    policies.get(&usual.calendar().date_of(at)).map_or(usual, |policy| policy.brief.scenarios.site())
}

fn partial(missing: &[String]) -> Option<Alarm> {
    let cause = format!(
        "The latest measurement lacks {}. A missing series is estimated, and a storage that is missing stays idle",
        listed(missing)
    );
    (!missing.is_empty()).then(|| Alarm::new(AlarmKind::MeasurementPartial, cause))
}
