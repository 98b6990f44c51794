//! The dashboard's first page: the studies, the queue and the workers.

use maud::{Markup, html};
use wearout_proto::api::{Queue, StudyPage, StudyState, StudyStatus, WorkerStatus};

use crate::numbers::{count, duration, fixed, interval, with_unit};
use crate::page::Site;
use crate::parts::{badge, progress_bar, section, shortened, submitted, table, title};

const MOST_WORKERS_SHOWN: usize = 50;

pub struct Overview {
    pub page: StudyPage,
    /// The state that the list is narrowed to.
    pub state: Option<StudyState>,
    pub workers: Vec<WorkerStatus>,
    pub queue: Queue,
}

impl Site {
    pub fn overview(self, overview: &Overview) -> String {
        let Overview { page, state, workers, queue } = overview;
        let filter =
            |state: Option<StudyState>| state.map(|state| format!("state={}&", state.as_str())).unwrap_or_default();
        let content = html! {
            div.heading { h1 { "Studies" } div.actions { a.button.primary href="new" { "New study" } } }
            (figures(workers, queue))
            @if workers.is_empty() && queue.waiting > 0 {
                p.notice { "No worker is connected, so nothing is computed. Start one with " code { "wearout worker --server URL" } "." }
            }
            nav.tabs aria-label="Studies by state" {
                @for choice in std::iter::once(None).chain(StudyState::ALL.map(Some)) {
                    a href={ "./?" (filter(choice).trim_end_matches('&')) } aria-current=[(choice == *state).then_some("page")] {
                        (choice.map_or("all", StudyState::as_str))
                    }
                }
            }
            @if page.studies.is_empty() {
                div.card.empty {
                    h2 { @if let Some(state) = state { "No " (state.as_str()) " studies" } @else { "No studies yet" } }
                    p { "Send your own files, or run an example to see what a result looks like." }
                    a.button href="new" { "Submit a study" }
                }
            } @else {
                ul.card.studies { @for study in &page.studies { (row(study, &format!("studies/{}", study.id))) } }
            }
            @if let Some(next) = page.next {
                p { a.button #older href={ "./?" (filter(*state)) "before=" (next) } { "Older studies" } }
            }
            (section("Workers", (!workers.is_empty()).then(|| worker_table(workers))))
        };
        self.page("Studies", true, content)
    }
}

fn figures(workers: &[WorkerStatus], queue: &Queue) -> Markup {
    let threads: u64 = workers.iter().map(|status| u64::from(status.worker.threads)).sum();
    let rate: f64 = workers.iter().map(|status| status.batches_per_second).sum();
    let figures = [
        ("Workers", count(workers.len() as u64)),
        ("Threads busy", format!("{} of {}", count(queue.leased.min(threads)), count(threads))),
        ("Batches waiting", count(queue.waiting) + if queue.waiting == Queue::MOST_COUNTED { "+" } else { "" }),
        ("Batches a second", fixed(rate, 1)),
    ];
    html! { dl.figures { @for (name, value) in figures { div.card { dt { (name) } dd { (value) } } } } }
}

pub(crate) fn row(study: &StudyStatus, link: &str) -> Markup {
    html! {
        li id={ "study-" (study.id) } {
            div.what {
                a id={ "link-" (study.id) } href=(link) { (title(study)) }
                small { (study.method) " · " (submitted(study)) }
            }
            div.estimate {
                @if let Some(remark) = study.error.as_ref().or(study.waiting_for.as_ref()) {
                    small { (shortened(remark)) }
                } @else if let Some(estimate) = study.progress.estimates.first() {
                    span {
                        strong { (with_unit(estimate.value, estimate.unit.as_deref().unwrap_or_default())) }
                        @if estimate.interval.is_some() { " " small { "(" (interval(estimate.interval)) ")" } }
                    }
                    small { (shortened(&estimate.quantity)) }
                } @else {
                    small { "No estimate" @if study.state == StudyState::Running { " yet" } }
                }
            }
            div.state {
                (badge(study))
                @if study.state == StudyState::Running { (progress_bar(study)) } @else { small { (duration(study.elapsed_seconds)) } }
            }
        }
    }
}

fn worker_table(workers: &[WorkerStatus]) -> Markup {
    let rows = workers.iter().take(MOST_WORKERS_SHOWN).map(|status| {
        let busy = format!("{} of {}", status.leases.min(status.worker.threads.into()), status.worker.threads);
        vec![
            status.worker.name.clone(),
            format!("{}, numerics {}", status.worker.version, status.worker.numerics),
            status.worker.solvers.join(", "),
            busy,
            fixed(status.batches_per_second, 1),
            count(status.batches),
        ]
    });
    let caption = match workers.len() {
        ..=MOST_WORKERS_SHOWN => "Heard from in the last minute".to_owned(),
        all => format!("The first {MOST_WORKERS_SHOWN} of {all}"),
    };
    table(&caption, &["Name", "Version", "Solvers", "Threads busy", "Batches a second", "Batches done"], 3, rows)
}
