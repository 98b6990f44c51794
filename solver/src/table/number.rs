//! Numbers with either decimal mark. One table keeps to one mark, and must leave no doubt which.

use wearout_proto::InputError;

/// What the cells so far show of the table's decimal mark.
#[derive(Default)]
pub(super) struct Numbers {
    mark: Option<char>,
    /// The first cell with the mark, and its row, while every such cell could be grouped thousands instead.
    unproven: Option<(usize, String)>,
    /// Whether a whole number just short of a thousand was seen, as among grouped thousands.
    hundreds: bool,
}

/// Whether `digits` is a whole number with `mark` between groups of three.
fn is_grouped(digits: &str, mark: impl Fn(char) -> bool) -> bool {
    let mut groups = digits.trim_start_matches(['-', '+']).split(mark);
    let is_group =
        |group: &str, fewest| (fewest..=3).contains(&group.len()) && group.bytes().all(|b| b.is_ascii_digit());
    groups.next().is_some_and(|first| is_group(first, 1) && !first.starts_with('0'))
        && groups.all(|group| is_group(group, 3))
}

impl Numbers {
    /// `offset` is where the cell's row starts.
    pub(super) fn read(&mut self, cell: &str, offset: usize) -> Result<f64, String> {
        let usual = match (self.mark, &self.unproven) {
            (Some('.'), None) => cell.parse().ok(),
            _ if cell.len() != 3 && cell.bytes().all(|byte| byte.is_ascii_digit()) => cell.parse().ok(),
            _ => None,
        };
        match usual {
            Some(value) if f64::is_finite(value) => Ok(value),
            _ => self.read_any(cell.trim(), offset),
        }
    }

    fn read_any(&mut self, cell: &str, offset: usize) -> Result<f64, String> {
        if cell.is_empty() {
            return Err("the cell is empty; fill the gap or remove the row".to_owned());
        }
        let signed = cell.replace('\u{2212}', "-");
        let (whole, mark, fraction) = match signed.rfind(['.', ',']) {
            Some(at) => (&signed[..at], signed[at..].chars().next(), &signed[at + 1..]),
            None => (signed.as_str(), None, ""),
        };
        let groups =
            |character| ['.', ',', '\'', ' ', '\u{a0}', '\u{202f}'].contains(&character) && Some(character) != mark;
        let digits = if is_grouped(whole, groups) { whole.replace(groups, "") } else { whole.to_owned() };
        let plain = if mark.is_some() { format!("{digits}.{fraction}") } else { digits };
        let value = plain.parse().ok().filter(|value: &f64| value.is_finite());
        let value = value.ok_or_else(|| {
            format!("found {:?}; expected a finite number", cell.chars().take(40).collect::<String>())
        })?;

        self.hundreds |= mark.is_none() && (100.0..1000.0).contains(&value.abs());
        let Some(mark) = mark else { return Ok(value) };
        let doubtful = is_grouped(&signed, |character| character == mark);
        match self.mark.replace(mark) {
            Some(earlier) if earlier != mark => {
                return Err(format!(
                    "found {cell:?}, but earlier numbers have \"{earlier}\" as their decimal mark; \
                     use one mark, and do not group thousands"
                ));
            }
            None if doubtful => self.unproven = Some((offset, cell.to_owned())),
            Some(_) if !doubtful => self.unproven = None,
            _ => {}
        }
        Ok(value)
    }

    /// After the last cell: whether the mark may have grouped thousands.
    pub(super) fn doubt(self, delimiter: u8) -> Option<Doubt> {
        let (offset, cell) = self.unproven?;
        let is_grave = match self.mark {
            Some(',') if delimiter == b';' => return None,
            Some(',') => true,
            // Those who separate cells by semicolons often group thousands by points.
            _ if delimiter == b',' || (delimiter != b';' && !self.hundreds) => return None,
            _ => self.hundreds,
        };
        let advice = if is_grave { "save the table without grouped digits" } else { "it was read as a decimal" };
        Some(Doubt { offset, cause: format!("{cell:?} may be a decimal or a number of thousands; {advice}"), is_grave })
    }
}

pub(super) struct Doubt {
    /// Of the row.
    pub offset: usize,
    pub cause: String,
    /// An error, and not a warning.
    pub is_grave: bool,
}

impl Doubt {
    /// `error` is its cause, with its place.
    pub(super) fn raise(&self, error: InputError, warnings: &mut Vec<String>) -> Result<(), InputError> {
        if self.is_grave {
            return Err(error);
        }
        warnings.push(error.to_string());
        Ok(())
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    Numbers::default().read(cell, 0).is_ok()
}
