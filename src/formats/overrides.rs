//! Environment variables that override the keys of a site file.
//!
//! ```text
//! PDSR_MQTT__URL                  url under [mqtt]
//! PDSR_STORAGE__0__POWER_MW       power_mw of the first [[storage]]
//! PDSR_STORAGE__ES_13__POWER_MW   power_mw of the [[storage]] with the name "es_13", or "ES 13"
//! ```

use std::collections::BTreeMap;

use crate::domain::error::{Result, bad_input};
use crate::domain::settings::Settings;
use crate::domain::text::listed;

pub const VARIABLE_PREFIX: &str = "PDSR_";
const SEPARATOR: &str = "__";
/// The tables that a site file writes in double brackets.
const LISTS: [&str; 8] = ["renewable", "load", "storage", "generator", "plants", "supply", "regulator", "condition"];

/// Values by the names of their variables.
pub type Overrides = BTreeMap<String, String>;

/// By the key that each sets, such as `storage[0].power_mw`.
#[derive(Default)]
pub struct Variables {
    by_key: BTreeMap<String, Variable>,
}

struct Variable {
    name: String,
    value: String,
}

impl Variables {
    /// None if the text is not TOML, which is for its reader to refuse.
    pub fn new(overrides: Overrides, site_text: &str) -> Result<Self> {
        let mut variables = Self::default();
        let tables = if overrides.is_empty() { None } else { site_text.parse::<toml::Table>().ok() };
        let Some(tables) = tables else { return Ok(variables) };
        for (name, value) in overrides {
            let key = key_of(&name, &tables).map_err(|error| error.at(format_args!("environment variable {name}")))?;
            if let Some(other) = variables.name_for(&key) {
                return Err(bad_input!("environment variables {other} and {name} both set {key}; keep one"));
            }
            variables.by_key.insert(key, Variable { name, value });
        }
        Ok(variables)
    }

    pub fn is_empty(&self) -> bool {
        self.by_key.is_empty()
    }

    pub fn name_for(&self, key: &str) -> Option<&String> {
        self.by_key.get(key).map(|variable| &variable.name)
    }

    /// The settings of a site file that is sound by itself, with these in place of its own.
    pub fn over(&self, site_text: &str) -> Result<Settings> {
        let file = config::File::from_str(site_text, config::FileFormat::Toml);
        let layered = |keys: &[&String]| {
            let mut layers = config::Config::builder().add_source(file.clone());
            for &key in keys {
                layers = layers.set_override(key, self.by_key[key].value.as_str())?;
            }
            layers.build()?.try_deserialize::<Settings>()
        };
        for (key, Variable { name, .. }) in &self.by_key {
            layered(&[key])
                .map_err(|error| bad_input!("environment variable {name}: {}", in_plain_words(&error.to_string())))?;
        }
        let all: Vec<&String> = self.by_key.keys().collect();
        layered(&all).map_err(|error| bad_input!("environment variables {VARIABLE_PREFIX}…: {error}"))
    }
}

fn key_of(variable: &str, tables: &toml::Table) -> Result<String> {
    let path = variable.strip_prefix(VARIABLE_PREFIX).unwrap_or(variable).to_lowercase();
    let Some((list, rest)) = path.split_once(SEPARATOR).filter(|(table, _)| LISTS.contains(table)) else {
        return Ok(path.replace(SEPARATOR, "."));
    };
    let entries = tables.get(list).and_then(toml::Value::as_array).map_or(&[][..], Vec::as_slice);
    if entries.is_empty() {
        return Err(bad_input!("the site file has no [[{list}]], and a variable cannot add one; add it to the file"));
    }
    let Some((entry, key)) = rest.rsplit_once(SEPARATOR) else {
        let example = format!("{VARIABLE_PREFIX}{list}{SEPARATOR}0{SEPARATOR}{rest}").to_uppercase();
        return Err(bad_input!("say which [[{list}]] is meant, as in {example}; {}", choices(entries)));
    };
    Ok(format!("{list}[{}].{key}", place_of(entry, list, entries)?))
}

/// As with buses, a name comes before another entry's index.
fn place_of(given: &str, list: &str, entries: &[toml::Value]) -> Result<usize> {
    let given = spelt_as_variable(given);
    let named: Vec<usize> =
        (0..entries.len()).filter(|&place| name_of(&entries[place]).as_ref() == Some(&given)).collect();
    match named[..] {
        [place] => Ok(place),
        [] => given
            .parse()
            .ok()
            .filter(|&place| place < entries.len())
            .ok_or_else(|| bad_input!("the site file has no [[{list}]] {given}; {}", choices(entries))),
        _ => Err(bad_input!("{given} fits more than one [[{list}]]; give its index: {}", listed(named))),
    }
}

fn choices(entries: &[toml::Value]) -> String {
    let names = listed(entries.iter().filter_map(name_of));
    let or_name = if names.is_empty() { names } else { format!(", or a name: {names}") };
    format!("give an index from 0 to {}{or_name}", entries.len() - 1)
}

fn name_of(entry: &toml::Value) -> Option<String> {
    entry.get("name")?.as_str().map(spelt_as_variable)
}

/// In capitals, and with an underscore for each character that a shell does not allow in a variable's name.
fn spelt_as_variable(name: &str) -> String {
    name.replace(|character: char| !character.is_ascii_alphanumeric(), "_").to_ascii_uppercase()
}

/// Serde speaks of fields and Rust's types; a site file has keys and numbers.
pub fn in_plain_words(message: &str) -> String {
    let words = [
        ("unknown field", "unknown key"),
        ("missing field", "missing key"),
        ("unknown variant", "unknown choice"),
        ("expected f64", "expected a number, without quotes"),
        ("expected u32", "expected a whole number, 0 or more"),
        ("expected usize", "expected a whole number, 0 or more"),
        ("expected an array of length 2", "expected a branch's two buses, in a list of such pairs like [[13, 14]]"),
        (
            "expected a sequence",
            "expected a list: values in square brackets, or tables with the name in double brackets",
        ),
    ];
    words.into_iter().fold(message.trim().to_owned(), |message, (jargon, plain)| message.replace(jargon, plain))
}
