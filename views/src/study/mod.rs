//! One study, in the order that a reviewer reads it: the question and the answer, what the answer rests on, and last
//! its convergence.

pub(crate) mod answer;
mod cards;
mod convergence;
pub(crate) mod inputs;
mod question;
mod subject;
mod variables;

use maud::{Markup, html};
use wearout_proto::api::{KeptSamples, StudyState};
use wearout_proto::result::{Findings, SweepPart};
use wearout_proto::study::Study;

pub use subject::Subject;

use crate::findings::{MOST_PARTS_IN_FULL, Place, View, label};
use crate::geometry;
use crate::numbers::{count, counted, duration};
use crate::page::{Site, standalone};
use crate::parts::{badge, note, section, submitted, title};

impl Subject {
    pub fn report(&self) -> String {
        standalone(&title(&self.status), self.content(html! {}))
    }

    fn content(&self, actions: Markup) -> Markup {
        let Self { status, result, .. } = self;
        let optimum = self.at_optimum();
        let (study, findings) =
            (optimum.as_ref().unwrap_or(&self.study), result.as_ref().map(|result| &result.findings));
        let convergence = section("Convergence", convergence::plots(self));
        html! {
            div.heading { div { h1 { (title(status)) } (self.facts()) } (actions) }
            section.card.lead #answer aria-label="The answer" { (answer::lead(self)) }
            @if let Some(findings) = findings {
                (cards::sections(self.layouts, Place::Answer..Place::NominalValues, study, findings))
                (self.parts_in_full(&findings.sweep))
            } @else {
                (convergence)
            }
            (section("Geometry", self.geometry(study)))
            (section("Variables", variables::tables(study, optimum.is_some(), self.inputs.is_sweep())))
            @if let Some(findings) = findings { (cards::sections(self.layouts, Place::NominalValues.., study, findings)) }
            (section("Assumptions", self.assumptions()))
            (inputs::section(self))
            @if findings.is_some() { (convergence) }
        }
    }

    fn geometry(&self, study: &Study) -> Vec<Markup> {
        let mut cards = match &self.drawing {
            None => return Vec::new(),
            Some(Ok(drawing)) => geometry::cards(study, drawing),
            Some(Err(cause)) => vec![note(&format!("It could not be drawn: {cause}"))],
        };
        cards.extend(self.inputs.is_sweep().then(|| note("This is the geometry of the sweep’s first combination.")));
        cards
    }

    fn assumptions(&self) -> Option<Markup> {
        let all = self.study.assumptions();
        (!all.is_empty()).then(|| {
            html! {
                div.card.wide {
                    dl.record {
                        @for group in all.chunk_by(|a, b| a.0 == b.0) {
                            dt { (group[0].0) } dd { @for (_, text) in group { (text) " " } }
                        }
                    }
                    p.note { "No interval covers these, nor the error of any constant that the study gives." }
                }
            }
        })
    }

    /// Of a sweep that is short enough.
    fn parts_in_full(&self, parts: &[SweepPart]) -> Markup {
        let Some(studies) =
            self.inputs.parts().ok().flatten().filter(|_| (1..=MOST_PARTS_IN_FULL).contains(&parts.len()))
        else {
            return html! {};
        };
        let study = |index: usize| studies.inputs(index, self.kinds).ok()?.decode(self.kinds).ok();
        html! {
            div.parts {
                h2 { "Each combination in full" }
                @for (part, study) in parts.iter().enumerate().filter_map(|(index, part)| Some((part, study(index)?))) {
                    details.part {
                        summary { (label(part, "")) }
                        @if let Some(cause) = answer::shortfall(part.result.stop_reason) { p.notice { strong { "Not converged. " } (cause) } }
                        p { (self.layouts.sentence(View { findings: &part.result.findings, study: Some(&study) })) }
                        (cards::sections(self.layouts, .., &study, &part.result.findings))
                    }
                }
            }
        }
    }

    pub(crate) fn facts(&self) -> Markup {
        let mut facts = vec![self.status.method.clone()];
        if let Some(Findings { samples, evaluations, .. }) = self.result.as_ref().map(|result| &result.findings) {
            facts.extend(samples.map(|count| counted(count, self.study.method_properties().sample_noun)));
            facts.extend((*samples != Some(*evaluations)).then(|| counted(*evaluations, "evaluation")));
        }
        facts.extend((self.status.state != StudyState::Running).then(|| duration(self.status.elapsed_seconds)));
        html! { p.facts { (badge(&self.status)) @for fact in facts { span { (fact) } } span { (submitted(&self.status)) } } }
    }
}

impl Site {
    /// `kept` is None if the study keeps no samples.
    pub fn study(self, subject: &Subject, kept: Option<KeptSamples>) -> String {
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
                @if let Some(kept) = kept {
                    @let extent = if kept.is_truncated() { format!(" (only {} of {})", count(kept.rows), count(kept.samples)) } else { String::new() };
                    (download(&format!("Samples CSV{extent}"), "samples.csv", "csv"))
                    (download("Parquet", "samples.parquet", "parquet"))
                }
                a.button #rerun href={ (self.root) "studies/" (status.id) "/rerun" } { "Rerun with a change" }
                a.button #compare href={ (self.root) "compare?a=" (status.id) } { "Compare" }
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
