//! The page that runs a stored study again, with a change.

use maud::html;
use wearout_proto::Inputs;
use wearout_proto::api::StudyStatus;

use crate::page::Site;
use crate::parts::title;
use crate::study::inputs::text;

const MOST_ROWS: usize = 32;

impl Site {
    pub fn rerun(self, status: &StudyStatus, inputs: &Inputs) -> String {
        let study = text(&inputs.study);
        let content = html! {
            div.heading {
                div {
                    h1 { "Rerun with a change" }
                    p.facts { span { "The result will be set beside that of " a href={ (self.root) "studies/" (status.id) } { (title(status)) } ", which stays as it is." } }
                }
            }
            form.card #change data-study=(status.id) {
                label for="text" { "The study" }
                textarea #text rows=((study.lines().count() + 2).min(MOST_ROWS)) spellcheck="false" { (study) }
                label for="files" { "Files to add or to replace, if any" }
                @if !inputs.files.is_empty() {
                    p.note { "Kept unless you replace them: " (Vec::from_iter(inputs.files.keys().map(String::as_str)).join(", ")) "." }
                }
                input #files type="file" multiple;
                button.button.primary type="submit" { "Run and compare" }
            }
        };
        self.page("Rerun", false, content)
    }
}
