//! A solver's words in an error.

use wearout_proto::printable;

/// The end of what a solver said, on one line.
pub(super) fn excerpt(text: &str) -> String {
    let text = text.trim();
    printable(&text[text.char_indices().rev().nth(400).map_or(0, |(at, _)| at)..]).into_owned()
}
