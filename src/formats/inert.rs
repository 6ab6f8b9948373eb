//! Keeps a spreadsheet from running a user's text as a formula, by the leading apostrophe that marks a cell as text.

/// With their full-width forms, which East Asian spreadsheets take too.
const FORMULA_SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// A user's text as a cell that no spreadsheet will run as a formula.
pub fn inert(text: &str) -> String {
    let is_formula = text.trim_start_matches(may_be_trimmed).starts_with(FORMULA_SIGNS);
    if is_formula && !text.parse().is_ok_and(f64::is_finite) { format!("'{text}") } else { text.to_owned() }
}

/// Undoes [`inert`].
pub fn as_typed(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| inert(text) == cell).unwrap_or(cell)
}

/// By a spreadsheet, before it looks for a formula's sign.
fn may_be_trimmed(character: char) -> bool {
    character == '\'' || character.is_whitespace() || character.is_control() || is_invisible(character)
}

/// Soft hyphens, spaces of no width, joiners and marks of direction.
fn is_invisible(character: char) -> bool {
    matches!(
        character,
        '\u{ad}' | '\u{180e}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{feff}'
    )
}
