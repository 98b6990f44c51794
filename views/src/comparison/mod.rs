//! Two studies side by side: their answers, what differs in their inputs, and how far that moved each quantity.

mod inputs;
mod quantities;

use maud::html;
use wearout_proto::api::{StudyPage, StudyState, StudyStatus};

use crate::overview::row;
use crate::page::Site;
use crate::parts::{section, title};
use crate::study::{Subject, answer};

impl Site {
    /// Offers the studies of `page` to compare with `first`.
    pub fn comparison_choice(self, first: &StudyStatus, page: &StudyPage) -> String {
        let others = Vec::from_iter(page.studies.iter().filter(|other| other.id != first.id));
        let content = html! {
            div.heading { h1 { "Compare “" (title(first)) "” with" } }
            @if others.is_empty() && page.next.is_none() {
                div.card.empty {
                    h2 { "No other study" }
                    p { "Change this one, and its two results are compared." }
                    a.button href={ "studies/" (first.id) "/rerun" } { "Rerun with a change" }
                }
            } @else {
                ul.card.studies { @for other in others { (row(other, &format!("compare?a={}&b={}", first.id, other.id))) } }
            }
            @if let Some(next) = page.next {
                p { a.button #older href={ "compare?a=" (first.id) "&before=" (next) } { "Older studies" } }
            }
        };
        self.page("Compare", false, content)
    }

    pub fn comparison(self, both: [&Subject; 2]) -> String {
        let [a, b] = both;
        let content = html! {
            div.heading {
                h1 { "Comparison" }
                div.actions { a.button #swap href={ "compare?a=" (b.status.id) "&b=" (a.status.id) } { "Swap" } }
            }
            div.cards.compared {
                @for (letter, subject) in ["A", "B"].into_iter().zip(both) {
                    section.card.lead id={ "study-" (letter) } aria-label={ "Study " (letter) } {
                        h2 { (letter) ": " a href={ "studies/" (subject.status.id) } { (title(&subject.status)) } }
                        (subject.facts())
                        (answer::lead(subject))
                    }
                }
            }
            (section("What differs in the inputs", inputs::cards([&a.inputs, &b.inputs])))
            (section("What differs in the results", quantities::cards(both)))
        };
        self.page("Comparison", both.iter().any(|subject| subject.status.state == StudyState::Running), content)
    }
}
