//! The page that submits a study: the user's own, or a shipped example.

use maud::html;

use crate::page::Site;

const PLACEHOLDER: &str = r#"[variables]
strength = { distribution = "weibull", mean = 80, std = 9 }
stress = { distribution = "normal", mean = 40, std = 6 }

[failure]
crack = "stress > strength"

[method]
kind = "monte_carlo""#;

pub struct Example {
    /// Its folder and its name, such as `c4/wearout`.
    pub path: String,
    pub summary: String,
}

impl Example {
    fn folder(&self) -> &str {
        self.path.split('/').next().unwrap_or_default()
    }
}

impl Site {
    /// `examples` are sorted by their paths.
    pub fn submission(self, examples: &[Example]) -> String {
        let content = html! {
            div.heading { h1 { "New study" } }
            form.card #submission {
                label for="files" { "The study, with every file that it names or extends" }
                input #files type="file" multiple;
                div #choice hidden {
                    label for="study" { "The study to run" }
                    select #study {}
                }
                label for="text" { "Or type a study, as TOML or JSON" }
                textarea #text rows="10" spellcheck="false" placeholder=(PLACEHOLDER) {}
                button.button.primary type="submit" { "Submit" }
            }
            section {
                h2 { "Examples" }
                div.columns {
                    @for group in examples.chunk_by(|a, b| a.folder() == b.folder()) {
                        div.card {
                            h3 { (group[0].folder()) }
                            ul.examples {
                                @for Example { path, summary } in group {
                                    li {
                                        div { strong { (path.rsplit('/').next().unwrap_or_default()) } small { (summary) } }
                                        button.button data-example=(path) aria-label={ "Run " (path) } { "Run" }
                                    }
                                }
                            }
                        }
                    }
                }
            }
        };
        self.page("New study", false, content)
    }
}
