//! A solver's words in an error.

/// The end of what a solver said, for an error.
pub(super) fn excerpt(text: &str) -> &str {
    let text = text.trim();
    &text[text.char_indices().rev().nth(400).map_or(0, |(at, _)| at)..]
}
