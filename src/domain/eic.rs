//! Energy Identification Codes, by which ENTSO-E's documents name parties and areas.
//!
//! A code has 16 characters, each worth its place in [`ALPHABET`]. The last is a check on the others, v₁ to v₁₅:
//!
//! ```text
//! check = 36 − (Σ (17 − i)·v_i − 1) mod 37
//! ```

use super::error::{Result, bad_input};
use super::text::quoted;

const ALPHABET: &[u8; 37] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-";
const LENGTH: usize = 16;

/// The third character.
#[derive(Clone, Copy)]
pub enum Kind {
    Party,
    Area,
}

pub fn check(code: &str, kind: Kind) -> Result<()> {
    let values: Option<Vec<usize>> =
        code.bytes().map(|byte| ALPHABET.iter().position(|&known| known == byte)).collect();
    let Some(values) = values.filter(|values| values.len() == LENGTH) else {
        return Err(bad_input!("{} is not an EIC code; give {LENGTH} capitals, digits or hyphens", quoted(code)));
    };
    let sum: usize = values[..LENGTH - 1].iter().zip((2..=LENGTH).rev()).map(|(value, weight)| value * weight).sum();
    // No code is issued whose check character would be a hyphen.
    if values[LENGTH - 1] != 36 - (sum + 36) % 37 || code.ends_with('-') {
        return Err(bad_input!(
            "{} fails its check character, so some character is wrong; copy it again",
            quoted(code)
        ));
    }
    match (kind, code.as_bytes()[2]) {
        (Kind::Area, b'X') => {
            Err(bad_input!("{} is a party's code; give an area's, whose third character is Y", quoted(code)))
        }
        (Kind::Party, b'Z' | b'W' | b'T' | b'V' | b'A') => {
            Err(bad_input!("{} is no party's code; give one whose third character is X", quoted(code)))
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn published_codes_pass_and_no_slip_of_one_character_does() {
        for code in ["10YBE----------2", "10Y1001A1001A82H", "10YES-REE------0", "10YDE-EON------1"] {
            assert_eq!(check(code, Kind::Area), Ok(()));
            for (place, &other) in (0..LENGTH).flat_map(|place| ALPHABET.iter().map(move |other| (place, other))) {
                let mut slip = code.as_bytes().to_vec();
                slip[place] = other;
                assert!(slip == code.as_bytes() || check(str::from_utf8(&slip).unwrap(), Kind::Area).is_err());
            }
        }
        assert_eq!(check("10X1001A1001A450", Kind::Party), Ok(()));
        assert!(
            ["10X1001A1001A450", "10ybe----------2", "10YBE", ""].iter().all(|code| check(code, Kind::Area).is_err())
        );
    }
}
