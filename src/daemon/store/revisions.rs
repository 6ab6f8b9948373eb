//! Published revisions, each with the site and the scenarios that it was made from.
//!
//! A day's revisions mostly share those, so each scenario is stored once in the table `input`, and each site and
//! schedule's detail once in `document`. A revision refers to them by digest.

use jiff::civil::Date;
use rusqlite::{OptionalExtension, Row, params};

use super::{Fault, Store, codec};
use crate::daemon::engine::Revision;
use crate::domain::digest::{Digest, Digester};
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::planner::Grade;

/// A grade is stored as its place here, so a new one goes at the end.
const GRADES: [Grade; 4] = [Grade::StandIn, Grade::Reduced, Grade::Finished, Grade::CutShort];

/// A row of the table `revision`, with its blobs still to be decoded.
struct RevisionRow {
    schedule: Vec<u8>,
    site: Digest,
    detail: Digest,
    inputs: Vec<u8>,
    forecast: Vec<u8>,
    last_action: u32,
    grade: usize,
    feed_warning_count: usize,
    delivered_at: Option<i64>,
}

impl RevisionRow {
    fn read(row: &Row<'_>) -> rusqlite::Result<Self> {
        Ok(Self {
            schedule: row.get("schedule")?,
            site: Digest(row.get("site")?),
            detail: Digest(row.get("detail")?),
            inputs: row.get("inputs")?,
            forecast: row.get("forecast")?,
            last_action: row.get("last_action")?,
            grade: row.get("grade")?,
            feed_warning_count: row.get("feed_warning_count")?,
            delivered_at: row.get("delivered_at")?,
        })
    }
}

/// Gives the digest under which a scenario is stored. It covers the names of the series, since the same values mean
/// something else under other names.
struct InputKeys {
    series_names: Digest,
}

impl InputKeys {
    fn for_site(site: &Site) -> Self {
        let mut digester = Digester::default();
        for series in site.series() {
            digester.text(&series.name);
        }
        Self { series_names: digester.finish() }
    }

    fn of(&self, scenario: &Scenario) -> Digest {
        Digester::default().digest(self.series_names).digest(scenario.digest()).finish()
    }

    fn encode(&self, set: &ScenarioSet) -> Vec<u8> {
        codec::encode_digests(set.scenarios().iter().map(|scenario| self.of(scenario)))
    }
}

impl Store {
    /// One revision of a day, by default its last.
    pub fn revision(&self, date: Date, number: Option<u32>) -> Result<Option<Revision>, Fault> {
        let query = "SELECT * FROM revision WHERE day = ?1 AND number = coalesce(?2, number)
                     ORDER BY number DESC LIMIT 1";
        let found = self.connection.query_row(query, params![date.to_string(), number], RevisionRow::read);
        let Some(row) = found.optional()? else { return Ok(None) };
        let site = codec::decode_site(&self.document(date, row.site)?)?;
        let scenarios = self.inputs(&site, date, &row.inputs)?;
        let detail = codec::decode_json(&self.document(date, row.detail)?)?;
        let schedule = Schedule { detail, ..codec::decode_json(&row.schedule)? };
        let forecast =
            if row.forecast == row.inputs { scenarios.clone() } else { self.inputs(&site, date, &row.forecast)? };
        Ok(Some(Revision {
            schedule: schedule.into(),
            scenarios,
            forecast,
            last_action: row.last_action,
            grade: *GRADES.get(row.grade).ok_or_else(|| Fault::damaged("a revision has no grade"))?,
            feed_warning_count: row.feed_warning_count,
            delivered_at: row.delivered_at.map(codec::decode_instant),
        }))
    }

    fn document(&self, date: Date, Digest(digest): Digest) -> Result<Vec<u8>, Fault> {
        let query = "SELECT json FROM document WHERE day = ? AND digest = ?";
        Ok(self.connection.query_row(query, params![date.to_string(), digest], |row| row.get("json"))?)
    }

    fn inputs(&self, site: &Site, date: Date, digests: &[u8]) -> Result<ScenarioSet, Fault> {
        let day = site.calendar().day(date).map_err(Fault::damaged)?;
        let mut statement = self.connection.prepare("SELECT id, scenario FROM input WHERE day = ? AND digest = ?")?;
        let mut scenarios = Vec::new();
        for Digest(digest) in codec::decode_digests(digests)? {
            let mut rows = statement.query(params![date.to_string(), digest])?;
            let row = rows.next()?.ok_or(rusqlite::Error::QueryReturnedNoRows)?;
            let id: String = row.get("id")?;
            let blob: Vec<u8> = row.get("scenario")?;
            scenarios.push(codec::decode_scenario(&blob)?.read_on(site, &day, &id).map_err(Fault::damaged)?);
        }
        ScenarioSet::new(site, day, scenarios).map_err(Fault::damaged)
    }

    pub(super) fn insert_revision(&self, revision: &Revision) -> Result<(), Fault> {
        let schedule = &*revision.schedule;
        let site = revision.scenarios.site();
        let keys = InputKeys::for_site(site);
        self.insert_inputs(revision, &keys)?;
        let Digest(site_digest) = self.insert_document(schedule.day, &codec::encode_site(site)?)?;
        let Digest(detail_digest) = self.insert_document(schedule.day, &codec::encode_json(&schedule.detail)?)?;
        // A plain insert: a number that is taken must fail, not get a second content.
        self.execute(
            "INSERT INTO revision (day, number, schedule, grade, feed_warning_count, delivered_at,
                                   site, inputs, forecast, detail, last_action)
             VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            params![
                schedule.day.to_string(),
                schedule.revision,
                codec::encode_json(schedule)?,
                GRADES.iter().position(|&grade| grade == revision.grade),
                revision.feed_warning_count,
                revision.delivered_at.map(codec::encode_instant),
                site_digest,
                keys.encode(&revision.scenarios),
                keys.encode(&revision.forecast),
                detail_digest,
                revision.last_action,
            ],
        )?;
        self.check_readable(schedule)
    }

    /// The scenarios that were planned with, and those of the forecast that operators excluded or reweighted.
    fn insert_inputs(&self, revision: &Revision, keys: &InputKeys) -> Result<(), Fault> {
        let planned = &revision.scenarios;
        let is_adjusted =
            |original: &&Scenario| planned.find(original.id()).is_none_or(|used| used.weight() != original.weight());
        let day = revision.schedule.day.to_string();
        for scenario in planned.scenarios().iter().chain(revision.forecast.scenarios().iter().filter(is_adjusted)) {
            let Digest(key) = keys.of(scenario);
            self.execute(
                "INSERT OR IGNORE INTO input VALUES (?, ?, ?, ?)",
                params![day, key, scenario.id(), codec::encode_scenario(planned.site(), scenario)],
            )?;
        }
        Ok(())
    }

    fn insert_document(&self, date: Date, blob: &[u8]) -> Result<Digest, Fault> {
        let Digest(key) = Digester::default().bytes(blob).finish();
        self.execute("INSERT OR IGNORE INTO document VALUES (?, ?, ?)", params![date.to_string(), key, blob])?;
        Ok(Digest(key))
    }

    /// A revision that cannot be read back would stop every later start, so it must not be committed.
    fn check_readable(&self, Schedule { day, revision, .. }: &Schedule) -> Result<(), Fault> {
        match self.revision(*day, Some(*revision)) {
            Ok(_) => Ok(()),
            Err(Fault::Damaged(reason)) => {
                Err(Fault::Refused(format!("revision {revision} of {day} could not be read back ({reason})")))
            }
            Err(fault) => Err(fault),
        }
    }
}
