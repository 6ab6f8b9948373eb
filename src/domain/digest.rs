//! Content fingerprints.

use std::fmt;

/// The first 128 bits of a BLAKE3 hash.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest(pub [u8; 16]);

impl fmt::Display for Digest {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

/// Hashes a sequence of parts. Each is prefixed by its length, so parts cannot run together.
#[derive(Default)]
pub struct Digester(blake3::Hasher);

impl Digester {
    pub fn bytes(&mut self, part: &[u8]) -> &mut Self {
        self.0.update(&(part.len() as u64).to_le_bytes()).update(part);
        self
    }

    pub fn text(&mut self, part: &str) -> &mut Self {
        self.bytes(part.as_bytes())
    }

    pub fn digest(&mut self, part: Digest) -> &mut Self {
        self.bytes(&part.0)
    }

    pub fn numbers(&mut self, part: &[f64]) -> &mut Self {
        // Adding zero makes -0 and 0 the same content.
        let bytes: Vec<u8> = part.iter().flat_map(|number| (number + 0.0).to_le_bytes()).collect();
        self.bytes(&bytes)
    }

    pub fn finish(&self) -> Digest {
        let mut bytes = [0; 16];
        self.0.finalize_xof().fill(&mut bytes);
        Digest(bytes)
    }
}
