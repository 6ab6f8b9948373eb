//! Who may use the console. A credential is 256 random bits, too many to guess, so a plain hash keeps it safe.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::files::{MEGABYTE, read_text, write_atomically};
use crate::domain::error::{Result, bad_input, failed};
use crate::domain::text::{listed, quoted};

const MAX_NAME_CHARS: usize = 60;
const SECRET_BYTES: usize = 32;
const HEADING: &str = "# Written by `pdsr operator`. It holds hashes; the credentials cannot be recovered from it.\n\n";

#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Operators {
    by_name: BTreeMap<String, Operator>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Operator {
    /// The credential's hash, in hexadecimal.
    blake3: String,
    #[serde(default)]
    read_only: bool,
}

impl Operator {
    fn hash(&self) -> Option<blake3::Hash> {
        blake3::Hash::from_hex(&self.blake3).ok()
    }

    fn identity(&self, name: &str) -> Identity {
        Identity { name: name.into(), read_only: self.read_only }
    }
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
            let start_byte = error.span().map_or(0, |span| span.start);
            let line = 1 + text.bytes().take(start_byte).filter(|&byte| byte == b'\n').count();
            bad_input!(
                "line {line}: {}; mend it, or remove the file and add the operators again",
                error.message().trim()
            )
        })?;
        if let Some((name, _)) = operators.by_name.iter().find(|(_, operator)| operator.hash().is_none()) {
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
        if self.by_name.contains_key(name) {
            return Err(bad_input!("{} already has a credential; remove it first to make a new one", quoted(name)));
        }
        let mut secret = [0u8; SECRET_BYTES];
        getrandom::fill(&mut secret).map_err(|error| failed!("the system gave no random numbers: {error}"))?;
        let credential = format!("pdsr_{}", secret.map(|byte| format!("{byte:02x}")).concat());
        let blake3 = blake3::hash(credential.as_bytes()).to_string();
        self.by_name.insert(name.into(), Operator { blake3, read_only });
        Ok(credential)
    }

    pub fn remove(&mut self, name: &str) -> Result<()> {
        if self.by_name.remove(name).is_none() {
            let known = listed(self.by_name.keys().map(|known| quoted(known)));
            return Err(bad_input!("there is no operator {}; there are [{known}]", quoted(name)));
        }
        Ok(())
    }

    pub fn all(&self) -> Vec<Identity> {
        self.by_name.iter().map(|(name, operator)| operator.identity(name)).collect()
    }

    pub fn identify(&self, credential: &str) -> Option<Identity> {
        // `Hash` compares in constant time, which its hexadecimal text would not.
        let given = blake3::hash(credential.trim().as_bytes());
        let (name, operator) = self.by_name.iter().find(|(_, operator)| operator.hash() == Some(given))?;
        Some(operator.identity(name))
    }
}
