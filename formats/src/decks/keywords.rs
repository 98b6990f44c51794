//! The lines of an Abaqus or CalculiX file, grouped under their keywords.

use wearout_proto::InputError;

pub(super) struct Keyword<'t> {
    pub line: usize,
    /// In capitals, with no spaces and no star.
    pub name: String,
    parameters: Vec<(String, &'t str)>,
    /// Each with its number.
    pub data: Vec<(usize, &'t str)>,
}

impl<'t> Keyword<'t> {
    /// Empty for a parameter that has no value. `name` is in capitals.
    pub(super) fn get(&self, name: &str) -> Option<&'t str> {
        self.parameters.iter().find(|(key, _)| key == name).map(|(_, value)| *value)
    }

    pub(super) fn require(&self, name: &str) -> Result<&'t str, String> {
        self.get(name)
            .filter(|value| !value.is_empty())
            .ok_or_else(|| format!("*{} needs the parameter {name}", self.name))
    }
}

/// Split at the commas outside quotes. Those at the end give no field.
pub(super) fn fields(line: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let ends_field = move |character: char| {
        is_quoted ^= character == '"';
        character == ',' && !is_quoted
    };
    line.trim_end_matches([',', ' ', '\t']).split(ends_field).map(str::trim)
}

pub(super) fn unquoted(text: &str) -> &str {
    text.trim().trim_matches('"')
}

fn capitals(text: &str) -> String {
    text.split_whitespace().collect::<String>().to_ascii_uppercase()
}

pub(super) fn split<'t>(file: &str, text: &'t str) -> Result<Vec<Keyword<'t>>, InputError> {
    let (mut keywords, mut is_continued) = (Vec::<Keyword<'t>>::new(), false);
    let parameter = |field: &'t str| {
        let (key, value) = field.split_once('=').unwrap_or((field, ""));
        (capitals(key), unquoted(value))
    };
    for (line, content) in
        (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with("**"))
    {
        let is_keyword = content.starts_with('*') || (is_continued && content.contains('='));
        match (content.strip_prefix('*'), keywords.last_mut()) {
            (Some(rest), _) => {
                let mut fields = fields(rest);
                let name = capitals(fields.next().unwrap_or_default());
                keywords.push(Keyword { line, name, parameters: fields.map(parameter).collect(), data: Vec::new() });
            }
            (None, Some(last)) if is_keyword => last.parameters.extend(fields(content).map(parameter)),
            (None, Some(last)) => last.data.push((line, content)),
            (None, None) => {
                return Err(InputError::at_line(
                    file,
                    line,
                    "found data before any keyword; expected a line such as *NODE",
                ));
            }
        }
        is_continued = is_keyword && content.ends_with(',');
    }
    Ok(keywords)
}
