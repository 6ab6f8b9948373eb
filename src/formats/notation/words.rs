//! Splits a heading or a title into words.

use std::ops::Range;

use crate::domain::text::composed;

const SIGNS: [char; 6] = ['/', '%', '€', '$', '£', '¢'];

/// In lower case, with its place in the text.
pub struct Word {
    pub text: String,
    pub span: Range<usize>,
}

/// Words set apart by spaces.
#[derive(Clone, Copy)]
pub struct Vocabulary(pub &'static str);

impl Vocabulary {
    pub fn has(self, word: &str) -> bool {
        self.0.split_ascii_whitespace().any(|known| known == word)
    }

    pub fn is_in(self, text: &str) -> bool {
        tokens(text).iter().any(|token| self.has(&token.text))
    }

    /// Whether the text has words, and only these.
    pub fn covers(self, text: &str) -> bool {
        let tokens = tokens(text);
        !tokens.is_empty() && tokens.iter().all(|token| self.has(&token.text))
    }
}

/// What names are compared by. A point stays within its word, as in `pv.1`.
pub fn placed_words(text: &str) -> Vec<Word> {
    let in_word = |character: char| character.is_alphanumeric() || character == '.';
    split(text, in_word, |_, _| false)
}

pub fn words(text: &str) -> Vec<String> {
    placed_words(&composed(text)).into_iter().map(|word| word.text).collect()
}

/// Finer than words: `SpotPriceEUR/kWh` is `spot`, `price`, `eur`, `/` and `kwh`.
pub fn tokens(text: &str) -> Vec<Word> {
    let in_word = |character: char| character.is_alphanumeric() || SIGNS.contains(&character);
    split(text, in_word, |word, rest| word.ends_with(SIGNS) || rest.starts_with(SIGNS) || is_hump(word, rest))
}

/// A capital after two small letters starts a word. The `k` of `kW` goes with its `W`.
fn is_hump(word: &str, rest: &str) -> bool {
    let small_letter_count = word.chars().rev().take(2).filter(|letter| letter.is_lowercase()).count();
    small_letter_count == 2 && (rest.starts_with(char::is_uppercase) || rest.starts_with("kW"))
}

/// `starts_another` is given the word so far, and the text after it.
fn split(text: &str, in_word: impl Fn(char) -> bool, starts_another: impl Fn(&str, &str) -> bool) -> Vec<Word> {
    let mut spans: Vec<Range<usize>> = Vec::new();
    for (at, character) in text.char_indices().filter(|&(_, character)| in_word(character)) {
        let end = at + character.len_utf8();
        match spans.last_mut() {
            Some(last) if last.end == at && !starts_another(&text[last.clone()], &text[at..]) => last.end = end,
            _ => spans.push(at..end),
        }
    }
    spans.into_iter().map(|span| Word { text: text[span.clone()].to_lowercase(), span }).collect()
}

/// A pair of round or square brackets.
pub struct Bracket<'a> {
    pub inside: &'a str,
    /// With the brackets themselves.
    pub span: Range<usize>,
}

pub fn brackets(text: &str) -> impl Iterator<Item = Bracket<'_>> {
    text.match_indices(['[', '(']).filter_map(|(open, _)| {
        let length = text[open + 1..].find(['[', '(', ']', ')'])?;
        let close = open + 1 + length;
        text[close..].starts_with([']', ')']).then(|| Bracket { inside: &text[open + 1..close], span: open..close + 1 })
    })
}

/// Letter case, Unicode's two ways to write an accent, and spaces or hyphens for underscores do not tell names apart.
pub fn normalised(name: &str) -> String {
    composed(name).to_lowercase().replace([' ', '\u{a0}', '-'], "_")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn joined_words_come_apart_and_units_stay_whole() {
        let split = |text: &str| tokens(text).into_iter().map(|token| token.text).collect::<Vec<_>>().join(" ");
        assert_eq!(split("SpotPriceEUR/kWh"), "spot price eur / kwh");
        assert_eq!(split("powerkW (€ct/MWh)"), "power kw € ct / mwh");
        assert_eq!(words("Espan\u{303}a_PV.1"), ["españa", "pv.1"]);
    }
}
