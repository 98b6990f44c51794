//! Collects the faults of a study, so that one run reports them all.

use crate::{InputError, expression};

const LONGEST_LABEL: usize = 200;

#[derive(Default)]
pub struct Checks {
    pub faults: Vec<InputError>,
}

impl Checks {
    pub fn fault(&mut self, key: &str, cause: impl Into<String>) {
        self.faults.push(InputError::at_key(key, cause));
    }

    /// Checks `value` if the study gives one.
    pub fn number(&mut self, key: &str, value: impl Into<Option<f64>>, expected: &str, ok: impl Fn(f64) -> bool) {
        if let Some(value) = value.into().filter(|&value| !ok(value)) {
            self.fault(key, format!("found {value}; expected {expected}"));
        }
    }

    pub fn positive(&mut self, key: &str, value: impl Into<Option<f64>>) {
        self.number(key, value, "a number above 0", |value| value > 0.0);
    }

    pub fn not_negative(&mut self, key: &str, value: impl Into<Option<f64>>) {
        self.number(key, value, "0 or more", |value| value >= 0.0);
    }

    pub fn fraction(&mut self, key: &str, value: impl Into<Option<f64>>) {
        self.number(key, value, "a fraction above 0 and below 1", |value| value > 0.0 && value < 1.0);
    }

    /// A name that expressions will use. `owner` is what has it, such as "a probe".
    pub fn output_name(&mut self, key: &str, owner: &str, name: &str) {
        if !expression::is_name(name) || name == "pi" {
            let rule = "is letters, digits and \"_\", starts with no digit, and is not \"pi\"";
            self.fault(key, format!("{owner}'s name {rule}"));
        }
    }

    /// A name that is shown to people.
    pub fn label(&mut self, key: &str, label: &str) {
        if label.chars().count() > LONGEST_LABEL || label.chars().any(char::is_control) {
            self.fault(
                key,
                format!(
                    "a name has at most {LONGEST_LABEL} characters, and no tab, line break or other control character"
                ),
            );
        }
    }
}
