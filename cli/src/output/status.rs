//! The state of studies as text.

use wearout_proto::api::StudyStatus;
use wearout_views::{state_in_words, verdict_in_words};

use super::numbers::{count, estimate};
use super::table;

fn percent(study: &StudyStatus) -> String {
    format!("{:.0}%", (100.0 * study.progress.fraction).floor())
}

pub(crate) fn status(study: &StudyStatus) -> String {
    let mut lines = vec![format!("{} {}", study.id, study.name.as_deref().unwrap_or_default())];
    lines.push(format!(
        "{}: {}, {}, {} samples, {:.1} s",
        study.method,
        state_in_words(study),
        percent(study),
        count(study.progress.samples),
        study.elapsed_seconds,
    ));
    lines.extend(study.verdict.map(|verdict| format!("verdict: {}", verdict_in_words(verdict))));
    lines.extend(study.progress.estimates.iter().map(estimate));
    lines.extend(study.restarted.clone());
    lines.extend(study.waiting_for.iter().map(|cause| format!("waiting: {cause}")));
    lines.extend(study.error.iter().map(|cause| format!("cause: {cause}")));
    super::lines(lines)
}

pub(crate) fn list(studies: &[StudyStatus]) -> String {
    let rows = studies.iter().map(|study| {
        vec![
            study.id.to_string(),
            study.submitted_at.replace('T', " ").chars().take(16).collect(),
            study.name.clone().unwrap_or_default(),
            study.method.clone(),
            state_in_words(study).to_owned(),
            study.verdict.map_or("", verdict_in_words).to_owned(),
            percent(study),
        ]
    });
    table(&["id", "submitted (UTC)", "name", "method", "state", "verdict", "progress"], 6, rows)
}
