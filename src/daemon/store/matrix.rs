//! F, as the rectangles in which it was solved.

use std::collections::HashSet;

use jiff::civil::Date;
use rusqlite::params;

use super::{Fault, Store, codec};
use crate::domain::digest::Digest;
use crate::reduction::matrix::Addition;
use crate::reduction::problem::Solved;

impl Store {
    pub fn add_to_matrix(&mut self, date: Date, addition: &Addition) -> Result<(), Fault> {
        let (transaction, day) = (self.connection.transaction()?, date.to_string());
        match addition {
            Addition::Decisions(decisions) => {
                let mut insert = transaction.prepare_cached("INSERT OR REPLACE INTO own_decision VALUES (?, ?, ?)")?;
                for (Digest(key), own) in decisions {
                    let blob =
                        own.as_ref().map(|own| codec::from_numbers(&[own.decision.as_slice(), &[own.bound]].concat()));
                    insert.execute(params![day, key, blob])?;
                }
            }
            Addition::Entries { decisions, scenarios, costs } => {
                let [decisions, scenarios] =
                    [decisions, scenarios].map(|keys| codec::from_digests(keys.iter().copied()));
                let values = params![day, decisions, scenarios, codec::from_numbers(costs)];
                transaction.execute("INSERT INTO entries VALUES (?, ?, ?, ?)", values)?;
            }
        }
        Ok(transaction.commit()?)
    }

    pub fn read_matrix(&self, date: Date, mut restore: impl FnMut(Addition)) -> Result<(), Fault> {
        let mut statement = self.connection.prepare("SELECT key, solved FROM own_decision WHERE day = ?")?;
        let own = |row: &rusqlite::Row<'_>| {
            let numbers = row.get::<_, Option<Vec<u8>>>(1)?.map(|blob| codec::to_numbers(&blob)).transpose()?;
            let solved = numbers.and_then(|mut decision| decision.pop().map(|bound| Solved { decision, bound }));
            Ok((Digest(row.get(0)?), solved))
        };
        restore(Addition::Decisions(statement.query_and_then([date.to_string()], own)?.collect::<Result<_, Fault>>()?));
        let mut statement = self.connection.prepare("SELECT decisions, scenarios, costs FROM entries WHERE day = ?")?;
        let mut rows = statement.query([date.to_string()])?;
        while let Some(row) = rows.next()? {
            let (decisions, scenarios, costs) = <(Vec<u8>, Vec<u8>, Vec<u8>)>::try_from(row)?;
            let (decisions, scenarios) = (codec::to_digests(&decisions)?, codec::to_digests(&scenarios)?);
            restore(Addition::Entries { decisions, scenarios, costs: codec::to_numbers(&costs)? });
        }
        Ok(())
    }

    /// Deletes what holds nothing for these scenarios.
    pub fn trim_matrix(&mut self, date: Date, keys: &HashSet<Digest>) -> Result<(), Fault> {
        let (transaction, day) = (self.connection.transaction()?, date.to_string());
        let is_needed =
            |blob: &[u8]| codec::to_digests(blob).is_ok_and(|held| held.iter().any(|key| keys.contains(key)));
        let rectangles: Vec<(i64, bool)> = transaction
            .prepare("SELECT rowid, decisions, scenarios FROM entries WHERE day = ?")?
            .query_map([&day], |row| {
                <(i64, Vec<u8>, Vec<u8>)>::try_from(row).map(|it| (it.0, is_needed(&it.1) && is_needed(&it.2)))
            })?
            .collect::<Result<_, _>>()?;
        let decisions: Vec<[u8; 16]> = transaction
            .prepare("SELECT key FROM own_decision WHERE day = ?")?
            .query_map([&day], |row| row.get(0))?
            .collect::<Result<_, _>>()?;
        for (row, _) in rectangles.into_iter().filter(|(_, is_needed)| !is_needed) {
            transaction.prepare_cached("DELETE FROM entries WHERE rowid = ?")?.execute([row])?;
        }
        for key in decisions.into_iter().filter(|&key| !keys.contains(&Digest(key))) {
            transaction
                .prepare_cached("DELETE FROM own_decision WHERE day = ? AND key = ?")?
                .execute(params![day, key])?;
        }
        Ok(transaction.commit()?)
    }
}
