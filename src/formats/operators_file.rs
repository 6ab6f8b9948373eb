//! Who may use the console. A credential is 256 random bits, so a plain hash keeps it safe and guessing is hopeless.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::files::{MEGABYTE, read_text, write_atomically};
use crate::domain::error::{Result, bad_input, failed};
use crate::domain::text::{listed, quoted};

const MAX_NAME_CHARS: usize = 60;
const HEADING: &str = "# Written by `pdsr operator`. It holds hashes; the credentials cannot be recovered from it.\n\n";

#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Operators(BTreeMap<String, Operator>);

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Operator {
    blake3: String,
    #[serde(default)]
    read_only: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Identity {
    pub name: String,
    pub read_only: bool,
}

impl Operators {
    /// A file that does not exist names nobody.
    pub fn read(path: &Path) -> Result<Self> {
        if matches!(path.try_exists(), Ok(false)) {
            return Ok(Self::default());
        }
        Self::parse(&read_text(path, MEGABYTE)?).map_err(|error| error.at(path.display()))
    }

    pub fn parse(text: &str) -> Result<Self> {
        let operators: Self = toml::from_str(text).map_err(|error| {
            let line =
                1 + text.bytes().take(error.span().map_or(0, |span| span.start)).filter(|&it| it == b'\n').count();
            bad_input!(
                "line {line}: {}; mend it, or remove the file and add the operators again",
                error.message().trim()
            )
        })?;
        if let Some((name, _)) = operators.0.iter().find(|(_, it)| blake3::Hash::from_hex(&it.blake3).is_err()) {
            return Err(bad_input!("the hash of {} is not 64 hexadecimal digits; remove that table", quoted(name)));
        }
        Ok(operators)
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        let text = toml::to_string(self).map_err(|error| failed!("cannot write the operators: {error}"))?;
        write_atomically(path, (HEADING.to_owned() + &text).as_bytes())
    }

    /// Gives the new credential, which is kept nowhere.
    pub fn add(&mut self, name: &str, read_only: bool) -> Result<String> {
        let is_plain = name.trim() == name && !name.chars().any(char::is_control);
        if !is_plain || !(1..=MAX_NAME_CHARS).contains(&name.chars().count()) {
            return Err(bad_input!("the name {} must be 1 to {MAX_NAME_CHARS} characters on one line", quoted(name)));
        }
        if self.0.contains_key(name) {
            return Err(bad_input!("{} already has a credential; remove it first to make a new one", quoted(name)));
        }
        let mut secret = [0u8; 32];
        getrandom::fill(&mut secret).map_err(|error| failed!("the system gave no random numbers: {error}"))?;
        let credential = format!("pdsr_{}", secret.map(|byte| format!("{byte:02x}")).concat());
        self.0.insert(name.into(), Operator { blake3: blake3::hash(credential.as_bytes()).to_string(), read_only });
        Ok(credential)
    }

    pub fn remove(&mut self, name: &str) -> Result<()> {
        self.0.remove(name).map(drop).ok_or_else(|| {
            bad_input!(
                "there is no operator {}; there are [{}]",
                quoted(name),
                listed(self.0.keys().map(|it| quoted(it)))
            )
        })
    }

    pub fn all(&self) -> Vec<Identity> {
        self.0.iter().map(|(name, it)| Identity { name: name.clone(), read_only: it.read_only }).collect()
    }

    pub fn identify(&self, credential: &str) -> Option<Identity> {
        // Hashes are compared in constant time.
        let hash = blake3::hash(credential.trim().as_bytes());
        let (name, found) =
            self.0.iter().find(|(_, it)| blake3::Hash::from_hex(&it.blake3).is_ok_and(|it| it == hash))?;
        Some(Identity { name: name.clone(), read_only: found.read_only })
    }
}
