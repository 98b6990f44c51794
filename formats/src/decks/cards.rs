//! The cards of Nastran bulk data, in small, large or free fields, with their continuations joined.

use wearout_proto::InputError;

pub(super) struct Card<'t> {
    pub line: usize,
    /// In capitals.
    pub name: String,
    /// From the second field on, eight to a line.
    pub fields: Vec<&'t str>,
}

impl<'t> Card<'t> {
    /// Empty past the end.
    pub(super) fn field(&self, index: usize) -> &'t str {
        self.fields.get(index).copied().unwrap_or_default()
    }
}

/// A tab moves on to the next field of eight columns.
pub(super) fn with_tabs_expanded(text: &str) -> String {
    let mut expanded = String::with_capacity(text.len());
    for line in text.lines() {
        let start = expanded.len();
        for (index, piece) in line.split('\t').enumerate() {
            expanded.extend(std::iter::repeat_n(' ', if index > 0 { 8 - (expanded.len() - start) % 8 } else { 0 }));
            expanded += piece;
        }
        expanded.push('\n');
    }
    expanded
}

fn begins(line: &str, word: &str) -> bool {
    line.trim_start().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
}

/// Those between `BEGIN BULK` and `ENDDATA`, where the file has either.
pub(super) fn split<'t>(file: &str, text: &'t str) -> Result<Vec<Card<'t>>, InputError> {
    let start = text.lines().position(|line| begins(line, "BEGIN BULK")).map_or(0, |line| line + 1);
    let mut cards: Vec<Card<'t>> = Vec::new();
    for (line, whole) in (1..).zip(text.lines()).skip(start).take_while(|(_, line)| !begins(line, "ENDDATA")) {
        let content = whole.split('$').next().unwrap_or_default().trim_end();
        let fault = |cause: &str| Err(InputError::at_line(file, line, cause));
        if begins(content, "INCLUDE") || begins(content, "BEGIN") {
            return fault(
                "INCLUDE and superelements are not supported; write the whole mesh in one section of one file",
            );
        } else if content.is_empty() {
            continue;
        } else if !content.is_ascii() {
            return fault("a card holds a character that is not ASCII");
        }
        let columns =
            |from: usize, width: usize| content[from.min(content.len())..(from + width).min(content.len())].trim();
        let is_free = content.contains(',');
        let head = if is_free { content.split(',').next().unwrap_or_default().trim() } else { columns(0, 8) };
        let count = if head.starts_with('*') || head.ends_with('*') { 4 } else { 8 };
        let mut fields: Vec<&str> = match is_free {
            true => content.split(',').skip(1).map(str::trim).collect(),
            false => (0..count).map(|at| columns(8 + at * 64 / count, 64 / count)).collect(),
        };
        // One more field than a line holds is the mark of its continuation. Yet more are a whole card in one line.
        if fields.len() <= count || (fields.len() == count + 1 && fields[count].parse::<u32>().is_err()) {
            fields.resize(count, "");
        }
        match (head.is_empty() || head.starts_with(['+', '*']), cards.last_mut()) {
            (true, Some(card)) => card.fields.extend(fields),
            (true, None) => return fault("found a continuation before any card"),
            (false, _) => cards.push(Card { line, name: head.trim_end_matches('*').to_ascii_uppercase(), fields }),
        }
    }
    Ok(cards)
}
