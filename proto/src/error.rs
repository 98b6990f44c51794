//! Errors in what a user wrote: where, what was found and what was expected.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::printable::printable;

/// One fault in a study or in a file that it names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct InputError {
    pub file: Option<String>,
    /// Counted from 1.
    pub line: Option<usize>,
    /// The dotted study key at fault, where there is one.
    pub key: Option<String>,
    pub cause: String,
}

impl InputError {
    pub fn in_file(file: &str, cause: impl Into<String>) -> Self {
        Self { file: Some(file.to_owned()), line: None, key: None, cause: cause.into() }
    }

    pub fn at_line(file: &str, line: usize, cause: impl Into<String>) -> Self {
        Self { line: Some(line), ..Self::in_file(file, cause) }
    }

    /// A fault at a dotted study key. [`crate::Submission::locate`] finds its file and line.
    pub fn at_key(key: impl Into<String>, cause: impl Into<String>) -> Self {
        Self { file: None, line: None, key: Some(key.into()), cause: cause.into() }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.file.as_deref().map(printable), self.line) {
            (Some(file), Some(line)) => write!(f, "{file}:{line}: ")?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, _) => {}
        }
        if let Some(key) = &self.key {
            write!(f, "{}: ", printable(key))?;
        }
        f.write_str(&printable(&self.cause))
    }
}

impl std::error::Error for InputError {}

/// Every fault found in one pass over a study; never empty.
#[derive(Clone, Debug, PartialEq)]
pub struct InputErrors(pub Vec<InputError>);

impl From<InputError> for InputErrors {
    fn from(error: InputError) -> Self {
        Self(vec![error])
    }
}

impl fmt::Display for InputErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.0.iter().map(ToString::to_string).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for InputErrors {}

/// As [`suggestion`], for names that live in another file, where listing them all is a help.
pub fn choices<'a>(known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 50;
    let mut quoted: Vec<String> = known.into_iter().map(|name| format!("{name:?}")).collect();
    if quoted.len() > MOST_LISTED {
        quoted[MOST_LISTED] = format!("and {} more", quoted.len() - MOST_LISTED);
        quoted.truncate(MOST_LISTED + 1);
    }
    if quoted.is_empty() { "none".to_owned() } else { quoted.join(", ") }
}

/// The end of a message about an unknown name: the nearest known one, or the choices if none is near.
pub fn suggestion<'a>(found: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 12;
    const NEAR: f64 = 0.5;

    let known: Vec<&str> = known.into_iter().collect();
    let found = found.chars().take(100).collect::<String>().to_lowercase();
    let likeness = |name: &str| strsim::normalized_damerau_levenshtein(&found, &name.to_lowercase());
    // Reversed, so that the first of equally near names wins.
    let Some(nearest) = known.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) else {
        return "none is expected here".to_owned();
    };
    if likeness(nearest) >= NEAR {
        format!("did you mean {nearest:?}?")
    } else if known.len() > MOST_LISTED {
        format!("the nearest known one is {nearest:?}")
    } else {
        let quoted: Vec<String> = known.iter().map(|name| format!("{name:?}")).collect();
        format!("expected {}{}", if known.len() > 1 { "one of " } else { "" }, quoted.join(", "))
    }
}
