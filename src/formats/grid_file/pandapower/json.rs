//! JSON as Python writes it.

use serde::de::DeserializeOwned;
use serde_json::Value;

/// Python writes `NaN` and `Infinity` bare, which JSON does not allow. They are read as blanks.
pub fn parse<T: DeserializeOwned>(text: &str) -> serde_json::Result<T> {
    serde_json::from_str(text).or_else(|_| serde_json::from_str(&with_blanks(text)))
}

fn with_blanks(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    let mut rest = text;
    let mut is_in_string = false;
    let mut is_escaped = false;
    while let Some(character) = rest.chars().next() {
        let after_word = ["NaN", "Infinity", "-Infinity"].into_iter().find_map(|word| rest.strip_prefix(word));
        if let Some(after_word) = after_word.filter(|_| !is_in_string) {
            plain += "null";
            rest = after_word;
            continue;
        }
        is_in_string ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        plain.push(character);
        rest = &rest[character.len_utf8()..];
    }
    plain
}

/// A numpy value is wrapped in an object that names its type, and may be spelt out as text.
pub fn unwrapped(value: &Value) -> Value {
    match value.get("_object").unwrap_or(value) {
        Value::String(text) => parse(&text.to_lowercase()).unwrap_or_else(|_| text.as_str().into()),
        plain => plain.clone(),
    }
}
