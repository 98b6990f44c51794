//! What a study asks, in its own terms.

use wearout_proto::study::{Study, Target};

use crate::findings::short_inequality;
use crate::numbers::{as_given, counted, listed};

const MOST_NAMED: usize = 3;

pub(super) fn of(study: &Study) -> String {
    let properties = study.method_properties();
    if let Some(optimise) = &study.optimise {
        let targets = optimise.targets.iter().filter_map(|(name, target)| condition(study, name, target));
        return format!("What is the cheapest design for which {}?", few(targets, "and", "other target"));
    }
    let failures = || few(study.failure.keys().map(|name| failure(study, name)), "or", "other failure");
    let outputs = || {
        let all =
            study.model_outputs().into_iter().map(|output| output.name).chain(study.derived.keys().map(String::as_str));
        all.map(str::to_owned).collect::<Vec<_>>()
    };
    let lives = study.life.keys().filter(|name| study.life.values().all(|life| !life.series.contains(name)));
    match (study.failure.is_empty(), properties.reports_at_means) {
        _ if study.gives_life_of_chip() => "How long do the chip’s power bumps last?".to_owned(),
        _ if !properties.gives_probabilities => "Which variables matter most?".to_owned(),
        (false, false) => format!("How likely is it that {}?", failures()),
        (true, _) if !study.life.is_empty() => {
            format!("How long does the part last, by {}?", few(lives.map(|name| format!("“{name}”")), "and", "other"))
        }
        (false, true) => format!("At the variables’ means, is it true that {}?", failures()),
        (true, is_at_means) => {
            let (names, is_one) = (few(outputs(), "and", "other output"), outputs().len() == 1);
            match is_at_means {
                true => format!("What {} {names} at the variables’ means?", if is_one { "is" } else { "are" }),
                false => format!("How much {} {names} vary?", if is_one { "does" } else { "do" }),
            }
        }
    }
}

fn failure(study: &Study, name: &str) -> String {
    short_inequality(study, name).unwrap_or_else(|| format!("“{name}” occurs"))
}

fn condition(study: &Study, name: &str, target: &Target) -> Option<String> {
    Some(match target {
        Target::Probability(largest) => {
            format!("the probability that {} is at most {}", failure(study, name), as_given(*largest))
        }
        Target::Life(life) => {
            let life = life.read()?;
            let unit = match life.is_in_years {
                true => " years",
                false if study.gives_life_of_chip() => "",
                false => " passes",
            };
            format!("the {} is at least {}{unit}", life.name(name), as_given(life.least))
        }
    })
}

/// All of a short list, or the first of a long one with a count of the rest.
fn few(items: impl IntoIterator<Item = String>, last: &str, noun: &str) -> String {
    let mut items = Vec::from_iter(items);
    if items.len() > MOST_NAMED {
        let rest = counted(items.len() as u64 - 1, noun);
        items.splice(1.., [if last == "or" { format!("that any of {rest} occurs") } else { rest }]);
    }
    listed(&items, last)
}

#[cfg(test)]
mod tests {
    use wearout_testing::small_package;

    #[test]
    fn a_failure_is_asked_in_its_own_terms_with_the_unit_of_its_limit() {
        for (failure, expected) in [
            ("junction>398", "junction > 398 K"),
            ("398 <= junction", "398 K <= junction"),
            ("junction > air + 50", "junction > air + 50"),
            ("air > 300", "air > 300"),
        ] {
            let files = small_package().edited("study.toml", "junction + 0.1 * board > 390 + 0.01 * air", failure);
            let question = super::of(&files.submission().unwrap().study);
            assert!(question.ends_with(&format!("that {expected}?")), "{question}");
        }
    }
}
