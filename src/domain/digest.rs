//! Content fingerprints.

use std::fmt;

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::numbers::without_negative_zero;

/// The first 128 bits of a BLAKE3 hash.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest(pub [u8; 16]);

impl fmt::Display for Digest {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let &Self(bytes) = self;
        write!(out, "{:032x}", u128::from_be_bytes(bytes))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

/// Hashes a sequence of parts. Each is prefixed by its length, so parts cannot run together.
#[derive(Default)]
pub struct Digester {
    hasher: blake3::Hasher,
}

impl Digester {
    pub fn bytes(&mut self, part: &[u8]) -> &mut Self {
        self.hasher.update(&(part.len() as u64).to_le_bytes()).update(part);
        self
    }

    pub fn text(&mut self, part: &str) -> &mut Self {
        self.bytes(part.as_bytes())
    }

    pub fn digest(&mut self, Digest(part): Digest) -> &mut Self {
        self.bytes(&part)
    }

    pub fn numbers(&mut self, part: &[f64]) -> &mut Self {
        let bytes: Vec<u8> = part.iter().flat_map(|&number| without_negative_zero(number).to_le_bytes()).collect();
        self.bytes(&bytes)
    }

    pub fn finish(&self) -> Digest {
        let mut bytes = [0; 16];
        self.hasher.finalize_xof().fill(&mut bytes);
        Digest(bytes)
    }
}

/// Every field of the struct `whole` and of the object `context`, as one text to digest.
///
/// Stores hold digests, so the text of an unchanged site must never change. `stored_order` is a nested list of field
/// names that fixes it, and is never edited. Any field that it does not name follows by name, and so is not forgotten.
pub fn every_field(whole: &impl Serialize, context: Value, stored_order: &Value) -> String {
    fn take(fields: &mut Map<String, Value>, names: &Value) -> Value {
        match names {
            Value::Array(names) => names.iter().map(|name| take(fields, name)).collect(),
            name => name.as_str().and_then(|name| fields.remove(name)).unwrap_or_default(),
        }
    }
    let mut fields = Map::new();
    for part in [json!(whole), context] {
        if let Value::Object(more) = part {
            fields.extend(more);
        }
    }
    let ordered = take(&mut fields, stored_order);
    if fields.is_empty() { ordered.to_string() } else { json!([ordered, fields]).to_string() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_that_the_stored_order_does_not_name_is_still_covered() {
        let stored_order = json!([["b", "a"], "day"]);
        let text = |whole: Value| every_field(&whole, json!({"day": 7}), &stored_order);
        assert_eq!(text(json!({"a": 1, "b": 2})), "[[2,1],7]");
        assert_ne!(text(json!({"a": 1, "b": 2, "new": 3})), text(json!({"a": 1, "b": 2, "new": 4})));
    }
}
