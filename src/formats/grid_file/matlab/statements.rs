//! Splits MATLAB source into statements, without its comments.

/// Stands in a statement's text for `...` and its line end, so that lines can still be counted. Decoded text has no
/// carriage return of its own.
pub const CONTINUATION: char = '\r';

pub struct Statement {
    /// The one that it starts on.
    pub line: usize,
    pub text: String,
    /// False for the last one if a bracket stays open.
    pub is_complete: bool,
}

/// Statements end at semicolons, commas and line ends that are outside brackets and strings.
pub fn split(source: &str) -> Vec<Statement> {
    let mut splitter = Splitter::default();
    let mut comment_depth = 0usize;
    for (index, line) in source.lines().enumerate() {
        splitter.line = index + 1;
        match line.trim() {
            "%{" | "#{" => comment_depth += 1,
            "%}" | "#}" => comment_depth = comment_depth.saturating_sub(1),
            _ => {}
        }
        splitter.read_line(if comment_depth == 0 { line } else { "" });
    }
    splitter.end_statement();
    splitter.done
}

#[derive(Default)]
struct Splitter {
    done: Vec<Statement>,
    line: usize,
    /// Of the statement that is being read.
    first_line: usize,
    text: String,
    bracket_depth: usize,
}

impl Splitter {
    fn read_line(&mut self, line: &str) {
        let mut open_quote = None;
        let mut follows_value = false;
        for (place, character) in line.char_indices() {
            let was_in_string = open_quote.is_some();
            match character {
                // A doubled quote ends the string and starts another, which comes to the same.
                _ if was_in_string => open_quote = open_quote.filter(|&quote| quote != character),
                '%' | '#' => break,
                '.' if line[place..].starts_with("...") => return self.push(CONTINUATION),
                '\'' if follows_value => {}
                '\'' | '"' => open_quote = Some(character),
                '[' | '{' | '(' => self.bracket_depth += 1,
                ']' | '}' | ')' => self.bracket_depth = self.bracket_depth.saturating_sub(1),
                _ => {}
            }
            // After a value, an apostrophe transposes it. Within brackets, a space ends the value.
            let is_code = !was_in_string && open_quote.is_none();
            let is_mere_space = character.is_whitespace() && self.bracket_depth == 0;
            if !is_mere_space {
                follows_value = is_code && (character.is_alphanumeric() || "_.)]}'".contains(character));
            }
            if is_code && self.bracket_depth == 0 && matches!(character, ';' | ',') {
                self.end_statement();
            } else {
                self.push(character);
            }
        }
        if self.bracket_depth == 0 { self.end_statement() } else { self.push('\n') }
    }

    fn push(&mut self, character: char) {
        if self.text.is_empty() {
            if character.is_whitespace() {
                return;
            }
            self.first_line = self.line;
        }
        self.text.push(character);
    }

    fn end_statement(&mut self) {
        if !self.text.is_empty() {
            let text = std::mem::take(&mut self.text);
            self.done.push(Statement { line: self.first_line, text, is_complete: self.bracket_depth == 0 });
        }
    }
}
