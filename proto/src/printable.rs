//! Keeps what users and solvers have written as text, wherever it is shown.

use std::borrow::Cow;

/// For a terminal or a log: one line, in which whatever could move the cursor or reorder the text is written out.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_code = |character: char| {
        character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    if !text.contains(is_code) {
        return text.into();
    }
    let write =
        |character: char| if is_code(character) { character.escape_default().to_string() } else { character.into() };
    text.chars().map(write).collect::<String>().into()
}
