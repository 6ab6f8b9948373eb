//! The body of a request to act, or to preview an action.

use std::fmt::Display;

use serde::Deserialize;

use crate::domain::error::{Error, Result, bad_input};
use crate::domain::review::{Act, Request};
use crate::domain::text::quoted;

const MAX_NOTE_CHARS: usize = 1000;
/// Serde repeats the offending text in full.
const MAX_REASON_CHARS: usize = 200;

/// Every field that any action takes, so that a refusal can say which ones this action does.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Body {
    action: String,
    revision: u32,
    scenario: Option<String>,
    probability: Option<f64>,
    undoes: Option<u32>,
    note: Option<String>,
    basis: Option<String>,
}

pub fn parse(bytes: &[u8]) -> Result<Request> {
    let mut json = serde_json::Deserializer::from_slice(bytes);
    let body: Body = serde_path_to_error::deserialize(&mut json).map_err(malformed)?;
    json.end().map_err(malformed)?;
    Ok(Request {
        revision: body.revision,
        act: body.act()?,
        note: checked_note(body.note.as_deref().unwrap_or_default())?,
        basis: body.basis,
    })
}

fn malformed(reason: impl Display) -> Error {
    let reason: String = reason.to_string().chars().take(MAX_REASON_CHARS).collect();
    bad_input!(r#"{reason}; send JSON like {{"action": "exclude", "revision": 3, "scenario": "s0123"}}"#)
}

impl Body {
    fn act(&self) -> Result<Act> {
        let takes = |fields: &str| Err(bad_input!("the action {} takes {fields}", self.action));
        match (self.action.as_str(), self.scenario.clone(), self.probability, self.undoes) {
            ("acknowledge", Some(scenario), None, None) => Ok(Act::Acknowledge { scenario }),
            ("exclude", Some(scenario), None, None) => Ok(Act::Exclude { scenario }),
            ("reweight", Some(scenario), Some(probability), None) => Ok(Act::Reweight { scenario, probability }),
            ("undo", None, None, Some(undoes)) => Ok(Act::Undo { undoes }),
            ("release", None, None, None) => Ok(Act::Release),
            // The daemon fills in the conditions that it holds.
            ("replan", None, None, None) => Ok(Act::Replan { conditions: Vec::new() }),
            ("acknowledge" | "exclude", ..) => takes("a scenario, and no probability or undoes"),
            ("reweight", ..) => takes("a scenario and a probability, and no undoes"),
            ("undo", ..) => takes("undoes, the id of an earlier action, and no scenario or probability"),
            ("release" | "replan", ..) => takes("no scenario, probability or undoes"),
            (other, ..) => Err(bad_input!(
                "action is {}; give acknowledge, exclude, reweight, undo, release or replan",
                quoted(other)
            )),
        }
    }
}

pub(super) fn checked_note(given: &str) -> Result<String> {
    let note = given.trim().replace("\r\n", "\n");
    let length = note.chars().count();
    if length > MAX_NOTE_CHARS {
        return Err(bad_input!("the note has {length} characters; the limit is {MAX_NOTE_CHARS}"));
    }
    Ok(note)
}
