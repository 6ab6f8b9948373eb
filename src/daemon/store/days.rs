//! Each day's messages and revisions.

use jiff::Timestamp;
use jiff::civil::Date;
use rusqlite::{Connection, OptionalExtension, params};

use super::{Fault, Store, codec, notes, schema};
use crate::daemon::engine::{Change, Revision, Saved, SavedDay};
use crate::domain::digest::{Digest, Digester};
use crate::domain::review::Entry;
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::domain::text::quoted;
use crate::domain::update::{Content, Update};
use crate::planner::Grade;

const NO_BATCH: i64 = -1;
/// A grade is stored as its place here.
const GRADES: [Grade; 4] = [Grade::StandIn, Grade::Reduced, Grade::Finished, Grade::CutShort];

fn nanoseconds(instant: Timestamp) -> i64 {
    i64::try_from(instant.as_nanosecond()).unwrap_or(i64::MAX)
}

fn instant(nanoseconds: i64) -> Timestamp {
    Timestamp::from_nanosecond(nanoseconds.into()).unwrap_or_default()
}

fn damaged(error: impl ToString) -> Fault {
    Fault::Damaged(error.to_string())
}

impl Store {
    /// `site` is the one that the held scenarios were checked against.
    pub fn save(&mut self, site: &Site, changes: &[Change]) -> Result<(), Fault> {
        let transaction = self.connection.unchecked_transaction()?;
        for change in changes {
            apply(&transaction, site, change)?;
            if let Change::Revision(Revision { schedule, .. }) = change {
                self.check_readable(schedule)?;
            }
        }
        Ok(transaction.commit()?)
    }

    /// A revision that cannot be read back would stop every later start, so it must not be committed.
    fn check_readable(&self, Schedule { day, revision, .. }: &Schedule) -> Result<(), Fault> {
        match self.revision(*day, Some(*revision)) {
            Err(Fault::Damaged(reason)) => {
                Err(Fault::Refused(format!("revision {revision} of {day} could not be read back ({reason})")))
            }
            read => read.map(drop),
        }
    }

    /// The days from `first` on. Messages are read only from `first_open` on.
    pub fn load(&self, site: &Site, first: Date, first_open: Date) -> Result<Saved, Fault> {
        let query = "SELECT day FROM revision WHERE day >= ?1 UNION SELECT day FROM day_notes WHERE day >= ?1
                     UNION SELECT day FROM message WHERE day >= ?2";
        let mut statement = self.connection.prepare(query)?;
        let days = statement.query_map([first.to_string(), first_open.to_string()], |row| row.get::<_, String>(0))?;
        let load = |day: rusqlite::Result<String>| {
            let date: Date = day?.parse().map_err(damaged)?;
            let saved = SavedDay {
                updates: if date >= first_open { self.updates(site, date)? } else { Vec::new() },
                actions: self.actions(date)?,
                latest: self.revision(date, None)?,
                notes: self.day_notes(date)?,
            };
            Ok((date, saved))
        };
        Ok(Saved { days: days.map(load).collect::<Result<_, Fault>>()?, notes: self.notes()? })
    }

    fn updates(&self, site: &Site, date: Date) -> Result<Vec<Update>, Fault> {
        let mut updates = Vec::new();
        let Ok(day) = site.calendar().day(date) else { return Ok(updates) };
        let query = "SELECT id, issued_at, count, scenario FROM message WHERE day = ? ORDER BY batch, id";
        let mut statement = self.connection.prepare(query)?;
        let mut rows = statement.query([date.to_string()])?;
        while let Some(row) = rows.next()? {
            let (id, blob): (String, Option<Vec<u8>>) = (row.get(0)?, row.get(3)?);
            let content = match blob.map(|blob| codec::to_scenario(&blob, site, &day, &id)).transpose()? {
                None => Content::Withdrawn,
                Some(Ok(scenario)) => Content::Scenario(scenario),
                Some(Err(reason)) => Content::Unfit(format!("scenario {}: {reason}", quoted(&id))),
            };
            updates.push(Update { id, issued_at: instant(row.get(1)?), count: row.get(2)?, content });
        }
        Ok(updates)
    }

    pub(super) fn actions(&self, date: Date) -> Result<Vec<Entry>, Fault> {
        let mut statement = self.connection.prepare("SELECT entry FROM action WHERE day = ? ORDER BY id")?;
        let blobs = statement.query_map([date.to_string()], |row| row.get::<_, Vec<u8>>(0))?;
        blobs.map(|blob| codec::to_json(&blob?)).collect()
    }

    /// One revision of a day, by default its last, with the site and scenarios that it was made from.
    pub fn revision(&self, date: Date, number: Option<u32>) -> Result<Option<Revision>, Fault> {
        let query =
            "SELECT schedule, site, detail, inputs, forecast, last_action, grade, feed_warning_count, delivered_at
                     FROM revision WHERE day = ?1 AND number = coalesce(?2, number) ORDER BY number DESC LIMIT 1";
        type Row = (Vec<u8>, [u8; 16], [u8; 16], Vec<u8>, Vec<u8>, u32, usize, usize, Option<i64>);
        let row =
            self.connection.query_row(query, params![date.to_string(), number], |row| Row::try_from(row)).optional()?;
        let Some((schedule, site, detail, inputs, forecast, last_action, grade, feed_warning_count, delivered_at)) =
            row
        else {
            return Ok(None);
        };
        let document = |digest: [u8; 16]| {
            let query = "SELECT json FROM document WHERE day = ? AND digest = ?";
            self.connection.query_row(query, params![date.to_string(), digest], |row| row.get::<_, Vec<u8>>(0))
        };
        let site = codec::to_site(&document(site)?)?;
        let scenarios = self.inputs(&site, date, &inputs)?;
        Ok(Some(Revision {
            schedule: Schedule { detail: codec::to_json(&document(detail)?)?, ..codec::to_json(&schedule)? }.into(),
            forecast: if forecast == inputs { scenarios.clone() } else { self.inputs(&site, date, &forecast)? },
            scenarios,
            last_action,
            grade: *GRADES.get(grade).ok_or_else(|| damaged("a revision has no grade"))?,
            feed_warning_count,
            delivered_at: delivered_at.map(instant),
        }))
    }

    fn inputs(&self, site: &Site, date: Date, digests: &[u8]) -> Result<ScenarioSet, Fault> {
        let day = site.calendar().day(date).map_err(damaged)?;
        let mut statement = self.connection.prepare("SELECT id, scenario FROM input WHERE day = ? AND digest = ?")?;
        let input = |Digest(digest)| {
            let (id, blob) =
                statement.query_row(params![date.to_string(), digest], |row| <(String, Vec<u8>)>::try_from(row))?;
            codec::to_scenario(&blob, site, &day, &id)?.map_err(damaged)
        };
        let scenarios = codec::to_digests(digests)?.into_iter().map(input).collect::<Result<_, _>>()?;
        ScenarioSet::new(site, day, scenarios).map_err(damaged)
    }
}

fn apply(database: &Connection, site: &Site, change: &Change) -> Result<(), Fault> {
    let run = |statement: &str, values: &[&dyn rusqlite::ToSql]| {
        Ok(database.prepare_cached(statement)?.execute(values).map(drop)?)
    };
    match change {
        Change::Hold { day, update: update @ Update { id, issued_at, count, .. } } => {
            let (stamp, blob) = (nanoseconds(*issued_at), update.scenario().map(|it| codec::from_scenario(site, it)));
            let values = params![day.to_string(), count.map_or(NO_BATCH, |_| stamp), id, stamp, count, blob];
            run("INSERT OR REPLACE INTO message VALUES (?, ?, ?, ?, ?, ?)", values)
        }
        Change::DropBefore { day, issued_at: stamp } => {
            run("DELETE FROM message WHERE day = ? AND issued_at < ?", params![day.to_string(), nanoseconds(*stamp)])
        }
        Change::DropBatch { day, issued_at: stamp } => {
            run("DELETE FROM message WHERE day = ? AND batch = ?", params![day.to_string(), nanoseconds(*stamp)])
        }
        Change::Act { day, entry } => {
            run("INSERT INTO action VALUES (?, ?, ?)", params![day.to_string(), entry.id, codec::from_json(entry)?])
        }
        Change::Revision(revision) => insert_revision(database, revision),
        Change::Delivered { day, revision, at } => run(
            "UPDATE revision SET delivered_at = ? WHERE day = ? AND number = ?",
            params![nanoseconds(*at), day.to_string(), revision],
        ),
        Change::Notes(noted) => notes::write(database, noted),
        Change::DayNotes { day, notes: noted } => notes::write_for_day(database, *day, noted),
        Change::Expire { before } => (schema::TABLES_BY_DAY.iter())
            .try_for_each(|table| run(&format!("DELETE FROM {table} WHERE day < ?"), params![before.to_string()])),
    }
}

fn insert_revision(database: &Connection, revision: &Revision) -> Result<(), Fault> {
    let (site, day) = (revision.scenarios.site(), revision.schedule.day.to_string());
    let document = |blob: Vec<u8>| {
        let Digest(digest) = Digester::default().bytes(&blob).finish();
        database.execute("INSERT OR IGNORE INTO document VALUES (?, ?, ?)", params![day, digest, blob]).map(|_| digest)
    };
    // The same values mean something else under other series names.
    let names = site.series().iter().fold(Digester::default(), |mut digester, series| {
        digester.text(&series.name);
        digester
    });
    let names = names.finish();
    let digest = |scenario: &Scenario| Digester::default().digest(names).digest(scenario.digest()).finish();
    let mut insert = database.prepare_cached("INSERT OR IGNORE INTO input VALUES (?, ?, ?, ?)")?;
    let is_changed = |it: &&Scenario| revision.scenarios.find(it.id()).is_none_or(|used| used.weight() != it.weight());
    for scenario in revision.scenarios.scenarios().iter().chain(revision.forecast.scenarios().iter().filter(is_changed))
    {
        insert.execute(params![day, digest(scenario).0, scenario.id(), codec::from_scenario(site, scenario)])?;
    }
    // A plain insert: a number that is taken must fail, not get a second content.
    database.execute(
        "INSERT INTO revision VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        params![
            day,
            revision.schedule.revision,
            codec::from_json(&revision.schedule)?,
            GRADES.iter().position(|&grade| grade == revision.grade),
            revision.feed_warning_count,
            revision.delivered_at.map(nanoseconds),
            document(codec::from_site(site)?)?,
            codec::from_digests(revision.scenarios.scenarios().iter().map(digest)),
            codec::from_digests(revision.forecast.scenarios().iter().map(digest)),
            document(codec::from_json(&revision.schedule.detail)?)?,
            revision.last_action,
        ],
    )?;
    Ok(())
}
