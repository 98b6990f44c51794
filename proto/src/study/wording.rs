//! A study in the words of its report: what counts as failure, and what its answer assumes.

use super::{Law, Life, LifeDistribution, Study, Variable};

impl Study {
    /// The failure's inequality. A number that it compares with an output is given that output's unit.
    pub fn failure_in_words(&self, name: &str) -> Option<String> {
        let text = self.failure.get(name)?.split_whitespace().collect::<Vec<_>>().join(" ");
        let with_unit = || {
            let start = text.find(['<', '>'])?;
            let end = start + if text[start + 1..].starts_with('=') { 2 } else { 1 };
            let (left, sign, right) = (text[..start].trim(), &text[start..end], text[end..].trim());
            let unit = |output: &str, limit: &str| match self.unit_of(output) {
                _ if limit.parse::<f64>().is_err() => None,
                "" => None,
                unit => Some(unit_in_words(unit)),
            };
            (unit(left, right).map(|unit| format!("{left} {sign} {right} {unit}")))
                .or_else(|| unit(right, left).map(|unit| format!("{left} {unit} {sign} {right}")))
        };
        Some(with_unit().unwrap_or(text))
    }

    /// What the answer takes for granted, and no interval covers. Each has its subject.
    pub fn assumptions(&self) -> Vec<(String, String)> {
        let of_model = self.model.iter().flat_map(|model| model.assumptions()).map(|text| ("Model".to_owned(), text));
        let of_lives = self.life.iter().map(|(name, life)| (format!("Life “{name}”"), self.of_life(life)));
        let of_method = Some(self.method_properties().assumption).filter(|text| !text.is_empty());
        let of_search =
            self.optimise.as_ref().map(|_| "Only designs within the given ranges and lists are considered.");
        (self.of_variables().map(|text| ("Variables".to_owned(), text)).into_iter())
            .chain(of_model)
            .chain(of_lives)
            .chain(of_method.into_iter().chain(of_search).map(|text| ("Method".to_owned(), text.to_owned())))
            .collect()
    }

    fn of_variables(&self) -> Option<String> {
        let random = self.variables.values().filter(|variable| matches!(variable, Variable::Random(_))).count();
        let dependence = match self.correlations.is_empty() {
            _ if random == 1 => "",
            true => " The variables are independent.",
            false => " The listed pairs are joined by a Gaussian copula, and the others are independent.",
        };
        (random > 0).then(|| format!("Each distribution is exact, also in its tails.{dependence}"))
    }

    fn of_life(&self, life: &Life) -> String {
        let mut sentences = Vec::new();
        if let Some(law) = life.law {
            let name = serde_json::json!(law);
            let has_defaults = (life.law_constants().iter())
                .any(|constant| constant.default.is_some() && !life.constants.contains_key(constant.key));
            let constants = match (life.tests.is_some(), has_defaults) {
                (true, _) => "and not only in the tests that it is fitted to",
                (false, true) => "with its default constants where the study gives none",
                (false, false) => "with the given constants",
            };
            sentences.push(format!("The law “{}” holds in use, {constants}.", name.as_str().unwrap_or_default()));
            if life.is_on_stress() {
                sentences.push("Every cycle does the damage of the last one that was solved.".to_owned());
            } else if law != Law::Crack {
                sentences.push("Damage adds up by Miner’s rule, whatever its order.".to_owned());
            }
        } else {
            sentences
                .push(format!("It ends with the first of {}, whose scatters are independent.", life.series.join(", ")));
        }
        match life.scatter().map(|scatter| scatter.distribution) {
            Some(LifeDistribution::Weibull) => {
                sentences.push("The lives of parts that are built alike have a Weibull distribution.".to_owned())
            }
            Some(LifeDistribution::Lognormal) => {
                sentences.push("The lives of parts that are built alike are lognormal.".to_owned())
            }
            None if life.series.is_empty() => sentences.push("Parts differ only through the variables.".to_owned()),
            None => {}
        }
        let count = life.count.filter(|&count| count > 1);
        sentences.extend(count.map(|count| format!("The first failure among {count} independent parts ends it.")));
        sentences.join(" ")
    }
}

/// A unit as a page shows it.
pub fn unit_in_words(name: &str) -> &str {
    match name {
        "C" => "°C",
        "J/m3" => "J/m³",
        "um" => "µm",
        other => other,
    }
}
