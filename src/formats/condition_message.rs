//! A condition as JSON: the payload of `condition/<id>`, and the body of an operator's request.
//!
//! Unlike a scenario, it may have no field of the sender's own, since a misspelt limit must not pass for one.

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::messages::as_json_text;
use super::review_request::checked_note;
use super::site_file::in_plain_words;
use super::topics::check_level;
use crate::domain::calendar::check_year;
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::notice::{Notice, NoticeRequest};
use crate::domain::settings::Condition;
use crate::domain::text::{likely_meant, quoted, trimmed};

/// The keys of a `[[condition]]`.
pub const CONDITION_KEYS: [&str; 14] = [
    "name",
    "from",
    "to",
    "storage",
    "power_mw",
    "capacity_price",
    "max_capacity_mwh",
    "soc_initial",
    "soc_final",
    "supply",
    "max_import_mw",
    "max_export_mw",
    "open",
    "close",
];
pub const MAX_CONDITION_BYTES: usize = 16 * 1024;
/// An id becomes a condition's name, and no name in a site is longer.
const MAX_ID_BYTES: usize = 100;
/// A longer `issued_at` is no time, and the receipt does not repeat it.
const MAX_STAMP_BYTES: usize = 64;
/// Serde repeats the offending text in full.
const MAX_REASON_CHARS: usize = 200;
const A_TIME: &str = "a time with its offset, such as \"2027-01-18T07:00:00Z\"";

/// A JSON object, read far enough to answer it.
pub struct ConditionMessage {
    /// Those not yet read. A null counts as left out.
    fields: Map<String, Value>,
}

impl ConditionMessage {
    pub fn open(payload: &[u8]) -> Result<Self> {
        let mut fields: Map<String, Value> = serde_json::from_str(&as_json_text(payload)?)
            .map_err(|error| bad_input!("the payload is not a JSON object: {}", shortened(&error.to_string())))?;
        fields.retain(|_, value| !value.is_null());
        Ok(Self { fields })
    }

    /// `issued_at` as it was written, for the receipt to repeat.
    pub fn stamp(&self) -> Option<String> {
        self.fields.get("issued_at")?.as_str().filter(|stamp| stamp.len() <= MAX_STAMP_BYTES).map(str::to_owned)
    }

    /// As a control centre sends it, on the topic that ends in `id`.
    pub fn into_notice(mut self, id: &str) -> Result<Notice> {
        let id = checked_id(id)?;
        let mut read = || {
            self.refuse_unknown_fields(&["issued_at"])?;
            let issued_at: Timestamp = self.take_required("issued_at", A_TIME)?;
            if issued_at < Timestamp::UNIX_EPOCH {
                return Err(bad_input!("issued_at is {issued_at}; give the time at which it was decided"));
            }
            Ok(Notice { id: id.into(), issued_at, note: self.take_note()?, condition: self.take_condition(id)? })
        };
        read().map_err(|error| about(id, error))
    }

    /// As an operator sends it.
    pub fn into_request(mut self) -> Result<NoticeRequest> {
        self.refuse_unknown_fields(&["id", "replaces", "basis"])?;
        let given: String = self.take_required("id", "a short name for the condition, such as \"es_13 service\"")?;
        let id = checked_id(&given)?;
        let mut read = || {
            let replaces = self.take("replaces", "the issued_at of the condition that is held")?;
            let basis = self.take("basis", "the basis of the preview, as text")?;
            let note = self.take_note()?;
            Ok(NoticeRequest { id: id.into(), replaces, basis, note, condition: self.take_condition(id)? })
        };
        read().map_err(|error| about(id, error))
    }

    fn refuse_unknown_fields(&self, of_sender: &[&'static str]) -> Result<()> {
        let known = [of_sender, &CONDITION_KEYS, &["withdrawn", "note"]].concat();
        let Some(unknown) = self.fields.keys().find(|name| !known.contains(&name.as_str())) else { return Ok(()) };
        let fix = match likely_meant(unknown, known.iter().copied()) {
            Some(meant) => format!("should it be \"{meant}\"?"),
            None => format!("the fields are {}", known.join(", ")),
        };
        Err(bad_input!("the field {} is not known; {fix}", quoted(unknown)))
    }

    /// The id takes the place of a `name`, which is kept as the note if there is no other.
    fn take_note(&mut self) -> Result<String> {
        let name: Option<String> = self.take("name", "text")?;
        checked_note(&self.take("note", "text")?.or(name).unwrap_or_default())
    }

    /// From all the fields that are left. None for a withdrawal.
    fn take_condition(&mut self, id: &str) -> Result<Option<Condition>> {
        if self.take("withdrawn", "true, or leave it out")? == Some(true) {
            return Ok(None);
        }
        let pairs = "a list of branches, each as its two buses, such as [[7, 8]]";
        let open = self.take("open", pairs)?.unwrap_or_default();
        let close = self.take("close", pairs)?.unwrap_or_default();
        if let Some(missing) = ["from", "to"].into_iter().find(|name| !self.fields.contains_key(*name)) {
            return Err(bad_input!("{missing} is missing; give {A_TIME}"));
        }
        let rest = Value::Object(std::mem::take(&mut self.fields));
        let condition: Condition = serde_path_to_error::deserialize(rest).map_err(|error| {
            bad_input!("{}: {}", error.path(), shortened(&in_plain_words(&error.inner().to_string())))
        })?;
        // The site sees only the part that is still to come.
        check_year(condition.from).map_err(|error| error.at("from"))?;
        Ok(Some(Condition { name: Some(id.into()), open, close, ..condition }))
    }

    /// A refusal asks for what is `expected`.
    fn take<T: DeserializeOwned>(&mut self, name: &str, expected: &str) -> Result<Option<T>> {
        let Some(value) = self.fields.remove(name) else { return Ok(None) };
        let written = || quoted(&value.as_str().map_or_else(|| value.to_string(), str::to_owned));
        T::deserialize(&value).map(Some).map_err(|_| bad_input!("{name} is {}; give {expected}", written()))
    }

    fn take_required<T: DeserializeOwned>(&mut self, name: &str, expected: &str) -> Result<T> {
        self.take(name, expected)?.ok_or_else(|| bad_input!("{name} is missing; give {expected}"))
    }
}

/// Puts the condition in front of the message.
pub fn about(id: &str, error: Error) -> Error {
    error.at(format_args!("condition {}", quoted(id)))
}

/// Blanks around an id do not count. An operator's must suit a topic too, so that a control centre can withdraw it.
fn checked_id(given: &str) -> Result<&str> {
    let id = trimmed(given);
    if id.is_empty() || id.len() > MAX_ID_BYTES {
        return Err(bad_input!("the id {} must be 1 to {MAX_ID_BYTES} bytes of text on one line", quoted(id)));
    }
    check_level(id)?;
    Ok(id)
}

fn shortened(reason: &str) -> String {
    reason.chars().take(MAX_REASON_CHARS).collect()
}
