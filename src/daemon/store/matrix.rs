//! F, as the rectangles in which it was solved, and each scenario's own decision.
//!
//! Rows and columns are named by the keys of their scenarios, so a rectangle stays true whatever arrives later.

use std::collections::HashSet;

use jiff::civil::Date;
use rusqlite::{Row, params};

use super::{Fault, Store, codec};
use crate::domain::digest::Digest;
use crate::reduction::addition::{Addition, OwnDecision};
use crate::reduction::problem::Solved;

/// The decision's numbers, and then the bound.
fn encode_solved(solved: &Solved) -> Vec<u8> {
    codec::encode_numbers(&[solved.decision.as_slice(), &[solved.bound]].concat())
}

/// None where no decision is feasible.
fn decode_solved(blob: Option<Vec<u8>>) -> Result<Option<Solved>, Fault> {
    let Some(blob) = blob else { return Ok(None) };
    let mut decision = codec::decode_numbers(&blob)?;
    Ok(decision.pop().map(|bound| Solved { decision, bound }))
}

fn blob_in(row: &Row<'_>, column: &str) -> rusqlite::Result<Vec<u8>> {
    row.get(column)
}

impl Store {
    pub fn add_to_matrix(&mut self, date: Date, addition: &Addition) -> Result<(), Fault> {
        let day = date.to_string();
        let transaction = self.connection.unchecked_transaction()?;
        match addition {
            Addition::Decisions(decisions) => {
                for OwnDecision { key: Digest(key), solved } in decisions {
                    let blob = solved.as_ref().map(encode_solved);
                    self.execute("INSERT OR REPLACE INTO own_decision VALUES (?, ?, ?)", params![day, key, blob])?;
                }
            }
            Addition::Entries { decisions, scenarios, costs } => self.execute(
                "INSERT INTO entries VALUES (?, ?, ?, ?)",
                params![
                    day,
                    codec::encode_digests(decisions.iter().copied()),
                    codec::encode_digests(scenarios.iter().copied()),
                    codec::encode_numbers(costs),
                ],
            )?,
        }
        Ok(transaction.commit()?)
    }

    /// Hands over the own decisions, and then each rectangle.
    pub fn read_matrix(&self, date: Date, mut restore: impl FnMut(Addition)) -> Result<(), Fault> {
        restore(self.own_decisions(date)?);
        let mut statement = self.connection.prepare("SELECT decisions, scenarios, costs FROM entries WHERE day = ?")?;
        let mut rows = statement.query([date.to_string()])?;
        while let Some(row) = rows.next()? {
            restore(Addition::Entries {
                decisions: codec::decode_digests(&blob_in(row, "decisions")?)?,
                scenarios: codec::decode_digests(&blob_in(row, "scenarios")?)?,
                costs: codec::decode_numbers(&blob_in(row, "costs")?)?,
            });
        }
        Ok(())
    }

    fn own_decisions(&self, date: Date) -> Result<Addition, Fault> {
        let mut statement = self.connection.prepare("SELECT key, solved FROM own_decision WHERE day = ?")?;
        let mut rows = statement.query([date.to_string()])?;
        let mut decisions = Vec::new();
        while let Some(row) = rows.next()? {
            decisions.push(OwnDecision { key: Digest(row.get("key")?), solved: decode_solved(row.get("solved")?)? });
        }
        Ok(Addition::Decisions(decisions))
    }

    /// Deletes what holds nothing for the scenarios with these keys.
    pub fn trim_matrix(&mut self, date: Date, keys: &HashSet<Digest>) -> Result<(), Fault> {
        let day = date.to_string();
        let transaction = self.connection.unchecked_transaction()?;
        for row_id in self.unneeded_rectangles(&day, keys)? {
            self.execute("DELETE FROM entries WHERE rowid = ?", [row_id])?;
        }
        for Digest(key) in self.unneeded_decisions(&day, keys)? {
            self.execute("DELETE FROM own_decision WHERE day = ? AND key = ?", params![day, key])?;
        }
        Ok(transaction.commit()?)
    }

    /// A rectangle is needed if one of its rows and one of its columns are. One that is damaged is not.
    fn unneeded_rectangles(&self, day: &str, keys: &HashSet<Digest>) -> Result<Vec<i64>, Fault> {
        let lists_a_key =
            |blob: &[u8]| codec::decode_digests(blob).is_ok_and(|listed| listed.iter().any(|key| keys.contains(key)));
        let mut statement = self.connection.prepare("SELECT rowid, decisions, scenarios FROM entries WHERE day = ?")?;
        let mut rows = statement.query([day])?;
        let mut row_ids = Vec::new();
        while let Some(row) = rows.next()? {
            let decisions = blob_in(row, "decisions")?;
            let scenarios = blob_in(row, "scenarios")?;
            if !lists_a_key(&decisions) || !lists_a_key(&scenarios) {
                row_ids.push(row.get("rowid")?);
            }
        }
        Ok(row_ids)
    }

    fn unneeded_decisions(&self, day: &str, keys: &HashSet<Digest>) -> Result<Vec<Digest>, Fault> {
        let mut statement = self.connection.prepare("SELECT key FROM own_decision WHERE day = ?")?;
        let stored = statement.query_map([day], |row| row.get("key").map(Digest))?;
        let mut stored: Vec<Digest> = stored.collect::<Result<_, _>>()?;
        stored.retain(|key| !keys.contains(key));
        Ok(stored)
    }
}
