//! One study: its answer, then the views that suit its findings, then its inputs.

mod answer;
mod chip;
mod convergence;
mod inputs;
mod life;
mod outputs;
mod probability;
mod sweep;

use maud::{Markup, html};
use wearout_proto::api::{StudyState, StudyStatus};
use wearout_proto::result::{Findings, Progress, StudyResult};
use wearout_proto::study::Study;
use wearout_proto::{Inputs, Kinds};

use crate::numbers::{counted, duration, percent};
use crate::page::{Site, standalone};
use crate::parts::{badge, progress_bar, section, submitted, title};

/// All that is known of a study.
pub struct Subject {
    pub kinds: &'static dyn Kinds,
    pub status: StudyStatus,
    pub inputs: Inputs,
    /// The inputs, decoded.
    pub study: Study,
    pub history: Vec<Progress>,
    pub result: Option<StudyResult>,
}

/// The findings of a study, or of one part of a sweep.
#[derive(Clone, Copy)]
struct View<'a> {
    study: &'a Study,
    findings: &'a Findings,
}

fn interval_name(confidence: Option<f64>) -> String {
    confidence.map_or("interval".to_owned(), |own| format!("{} interval", percent(own)))
}

impl View<'_> {
    fn interval_name(self) -> String {
        interval_name(self.findings.confidence)
    }

    fn temperature_unit(self) -> String {
        format!("{:?}", self.study.units.temperature)
    }

    fn sections(self) -> Markup {
        html! {
            (section("Lifetime", chip::lifetimes(self)))
            (section("The chip", chip::maps(self)))
            (section("Failure probability", probability::estimates(self).into_iter().chain(probability::checks(self))))
            (section("What drives failure", probability::design_points(self)))
            (section("Temperature", outputs::histories(self).into_iter().chain(outputs::slices(self))))
            @for (name, report) in &self.findings.life { (section(&format!("Life by {name}"), life::cards(self, name, report))) }
            (section("Outputs", outputs::values(self)))
        }
    }
}

impl Subject {
    pub fn report(&self) -> String {
        standalone(&title(&self.status), self.content(html! {}))
    }

    fn content(&self, actions: Markup) -> Markup {
        let Self { status, study, result, .. } = self;
        let view = result.as_ref().map(|result| View { study, findings: &result.findings });
        html! {
            div.heading {
                div {
                    h1 { (title(status)) }
                    p.facts { (badge(status)) @for fact in self.facts() { span { (fact) } } span { (submitted(status)) } }
                }
                (actions)
            }
            section.card #answer aria-label="The answer" {
                (answer::lead(self))
                @if status.state == StudyState::Running { (progress_bar(status)) }
            }
            (section("Convergence", convergence::plots(self)))
            @if let Some(view) = view { (view.sections()) (sweep::sections(self, &view.findings.sweep)) }
            (inputs::section(self))
        }
    }

    fn facts(&self) -> Vec<String> {
        let mut facts = vec![self.status.method.clone()];
        if let Some(Findings { samples, evaluations, .. }) = self.result.as_ref().map(|result| &result.findings) {
            facts.extend(samples.map(|own| counted(own, self.study.method_properties().sample_noun)));
            facts.extend((*samples != Some(*evaluations)).then(|| counted(*evaluations, "evaluation")));
        }
        facts.extend((self.status.state != StudyState::Running).then(|| duration(self.status.elapsed_seconds)));
        facts
    }
}

impl Site {
    /// `has_samples` says whether the study keeps any.
    pub fn study(self, subject: &Subject, has_samples: bool) -> String {
        let Subject { status, result, .. } = subject;
        let (route, is_running) =
            (format!("{}v1/studies/{}", self.root, status.id), status.state == StudyState::Running);
        let download = |name: &str, path: &str, ending: &str| {
            html! { a.button id=(ending) href={ (route) "/" (path) } download={ "wearout-" (status.id) "." (ending) } { (name) } }
        };
        let actions = html! {
            div.actions {
                (download("Report", "report", "html"))
                @if result.is_some() { (download("Result JSON", "result", "json")) }
                @if has_samples { (download("Samples CSV", "samples.csv", "csv")) }
                @if is_running {
                    button.button.danger #cancel data-route={ (route) "/cancel" } { "Cancel" }
                } @else {
                    button.button.danger #delete data-route=(route) { "Delete" }
                }
            }
        };
        self.page(&title(status), is_running, subject.content(actions))
    }
}
