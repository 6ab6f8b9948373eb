//! The body of a request to act, or to preview an action.

use serde::Deserialize;

use crate::domain::error::{Result, bad_input};
use crate::domain::review::{Act, Request};
use crate::domain::text::quoted;

const MAX_NOTE_CHARS: usize = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Body {
    action: String,
    revision: u32,
    scenario: Option<String>,
    probability: Option<f64>,
    undoes: Option<u32>,
    note: Option<String>,
}

pub fn parse(bytes: &[u8]) -> Result<Request> {
    let refusal = |reason: &dyn ToString| {
        let reason: String = reason.to_string().chars().take(200).collect();
        bad_input!(r#"{reason}; send JSON like {{"action": "exclude", "revision": 3, "scenario": "s0123"}}"#)
    };
    let mut json = serde_json::Deserializer::from_slice(bytes);
    let body: Body = serde_path_to_error::deserialize(&mut json).map_err(|error| refusal(&error))?;
    json.end().map_err(|error| refusal(&error))?;
    let needs = |fields: &str| bad_input!("the action {} takes {fields}", body.action);
    let act = match (body.action.as_str(), body.scenario, body.probability, body.undoes) {
        ("acknowledge", Some(scenario), None, None) => Act::Acknowledge { scenario },
        ("exclude", Some(scenario), None, None) => Act::Exclude { scenario },
        ("reweight", Some(scenario), Some(probability), None) => Act::Reweight { scenario, probability },
        ("undo", None, None, Some(undoes)) => Act::Undo { undoes },
        ("release", None, None, None) => Act::Release,
        ("acknowledge" | "exclude", ..) => return Err(needs("a scenario, and no probability or undoes")),
        ("reweight", ..) => return Err(needs("a scenario and a probability, and no undoes")),
        ("undo", ..) => return Err(needs("undoes, the id of an earlier action, and no scenario or probability")),
        ("release", ..) => return Err(needs("only a revision and a note")),
        (other, ..) => {
            return Err(bad_input!(
                "action is {}; give acknowledge, exclude, reweight, undo or release",
                quoted(other)
            ));
        }
    };
    let note = body.note.unwrap_or_default().trim().replace("\r\n", "\n");
    if note.chars().count() > MAX_NOTE_CHARS {
        return Err(bad_input!("the note has {} characters; the limit is {MAX_NOTE_CHARS}", note.chars().count()));
    }
    Ok(Request { revision: body.revision, act, note })
}
