//! The small pieces that pages share.

use maud::{Markup, html};
use wearout_proto::api::{StudyState, StudyStatus};
use wearout_proto::result::Verdict;

use crate::numbers::duration;

const LONGEST_REMARK: usize = 140;

pub(crate) type Cells = Vec<String>;

/// The first `labels` columns hold text, and the rest numbers. An empty column is left out. A wide table scrolls, also
/// by the keyboard.
pub(crate) fn table(caption: &str, header: &[&str], labels: usize, rows: impl IntoIterator<Item = Cells>) -> Markup {
    table_in(header.len() > 4, caption, header, labels, rows)
}

/// One that takes the page's width, however few its columns.
pub(crate) fn wide_table(
    caption: &str,
    header: &[&str],
    labels: usize,
    rows: impl IntoIterator<Item = Cells>,
) -> Markup {
    table_in(true, caption, header, labels, rows)
}

fn table_in(
    is_wide: bool,
    caption: &str,
    header: &[&str],
    labels: usize,
    rows: impl IntoIterator<Item = Cells>,
) -> Markup {
    let rows = Vec::from_iter(rows);
    let is_filled =
        |&at: &usize| rows.is_empty() || rows.iter().any(|row| row.get(at).is_some_and(|cell| !cell.is_empty()));
    let columns = Vec::from_iter((0..header.len()).filter(is_filled));
    html! {
        figure.card.wide[is_wide].many-columns[columns.len() > 6] {
            figcaption { (caption) }
            div.scroll tabindex="0" role="region" aria-label=(caption) {
                table {
                    thead { tr { @for &at in &columns { th.number[at >= labels] scope="col" { (header[at]) } } } }
                    tbody {
                        @for row in &rows {
                            tr { @for &at in &columns { td.number[at >= labels] { (row.get(at).map_or("", String::as_str)) } } }
                        }
                    }
                }
            }
        }
    }
}

/// A remark among cards.
pub(crate) fn note(text: &str) -> Markup {
    html! { p.card.wide.note { (text) } }
}

/// Nothing, if there are no cards.
pub(crate) fn section(title: &str, cards: impl IntoIterator<Item = Markup>) -> Markup {
    let cards: Vec<Markup> = cards.into_iter().collect();
    html! { @if !cards.is_empty() { section { h2 { (title) } div.cards { @for card in cards { (card) } } } } }
}

pub(crate) fn shortened(text: &str) -> String {
    let kept: String = text.chars().take(LONGEST_REMARK).collect();
    if kept.len() < text.len() { kept + "…" } else { kept }
}

pub(crate) fn title(study: &StudyStatus) -> String {
    study
        .name
        .clone()
        .filter(|name| !name.trim().is_empty())
        .unwrap_or_else(|| format!("Unnamed {} study", study.method))
}

pub fn state_in_words(study: &StudyStatus) -> &'static str {
    match study.state {
        StudyState::Done if study.converged == Some(false) => "not converged",
        state => state.as_str(),
    }
}

pub fn verdict_in_words(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Pass => "pass",
        Verdict::NotYetKnown => "not yet known",
        Verdict::Fail => "fail",
    }
}

/// A verdict takes the place of "done", whose green would read as a pass.
pub(crate) fn badge(study: &StudyStatus) -> Markup {
    let state = Some(state_in_words(study)).filter(|&state| state != "done" || study.verdict.is_none());
    html! {
        @for name in study.verdict.map(verdict_in_words).into_iter().chain(state) {
            span class={ "badge " (name.replace(' ', "-")) } { (name) }
        }
    }
}

pub(crate) fn submitted(study: &StudyStatus) -> Markup {
    let minute: String = study.submitted_at.replace('T', " ").chars().take(16).collect();
    html! { time datetime=(study.submitted_at) { (minute) " UTC" } }
}

pub(crate) fn progress_bar(study: &StudyStatus) -> Markup {
    let percent = (100.0 * study.progress.fraction).floor();
    // The time since submission includes any wait in the queue, so it errs on the long side.
    let left = ((1.0..100.0).contains(&percent) && study.waiting_for.is_none())
        .then(|| duration(study.elapsed_seconds * (study.progress.fraction.recip() - 1.0)));
    html! {
        span.progress {
            progress max="100" value=(percent) aria-label="Progress" {}
            span { (percent) "\u{a0}%" @if let Some(left) = left { ", about " (left) " left" } }
        }
    }
}
