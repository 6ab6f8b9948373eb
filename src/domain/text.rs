//! Wording shared by messages.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use super::numbers::LEAST_MONEY_SHOWN;

const DIGITS_IN_GROUP: usize = 3;
const QUOTE_LIMIT_CHARS: usize = 60;
const LIST_LIMIT: usize = 8;

/// A user's text, safe to show on a terminal or in a log: escaped, shortened and in quotes.
pub fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(QUOTE_LIMIT_CHARS).collect();
    let cut = if shown.len() < text.len() { "…" } else { "" };
    format!("\"{}{cut}\"", shown.escape_debug())
}

/// Without the blanks that a spreadsheet or a keyboard may leave around it.
pub fn trimmed(text: &str) -> &str {
    text.trim_matches(|character: char| character.is_whitespace() || character == '\u{200b}')
}

/// What to compare names by. Unicode can write é as one character or as two, and systems differ in which they save.
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.nfc().collect::<String>().into() }
}

/// The first few items, and how many follow.
pub fn listed<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(LIST_LIMIT).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// "1 scenario", "2 scenarios".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// "11,612.70", or "infeasible".
pub fn money(amount: f64) -> String {
    if !amount.is_finite() {
        return "infeasible".into();
    }
    let mut text = format!("{:.2}", amount.abs());
    let mut group_start = text.len() - ".00".len();
    while group_start > DIGITS_IN_GROUP {
        group_start -= DIGITS_IN_GROUP;
        text.insert(group_start, ',');
    }
    if amount <= -LEAST_MONEY_SHOWN { format!("-{text}") } else { text }
}

/// The known name that `given` is most likely a slip of.
pub fn likely_meant<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given: String = given.chars().take(QUOTE_LIMIT_CHARS).collect::<String>().to_lowercase();
    known
        .into_iter()
        .map(|name| (strsim::damerau_levenshtein(&given, &name.to_lowercase()), name))
        .filter(|(edits, name)| *edits <= 1 + name.len() / 8)
        .min()
        .map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoting_disarms_terminal_codes_and_shortens() {
        assert_eq!(quoted("a\x1b[2J"), "\"a\\u{1b}[2J\"");
        assert!(quoted(&"é".repeat(500)).ends_with("é…\""));
    }

    #[test]
    fn money_is_grouped() {
        let written = [0.0, -0.001, 999.999, -1234567.891].map(money);
        assert_eq!(written, ["0.00", "0.00", "1,000.00", "-1,234,567.89"]);
    }

    #[test]
    fn slips_are_matched_and_strangers_are_not() {
        assert_eq!(likely_meant("wieght", ["weight", "count"]), Some("weight"));
        assert_eq!(likely_meant("model", ["weight", "count"]), None);
    }
}
