//! Queries that read what a fold needs and save what it gives.

use serde_json::Value as Json;
use sqlx::{AssertSqlSafe, Row};
use uuid::Uuid;
use wearout_methods::Batch;
use wearout_proto::api::StudyState;
use wearout_proto::result::{Progress, StopReason, StudyResult};

use super::enqueue::enqueue;
use super::{Columns, NewStudy, Store, storable};
use crate::error::Error;
use crate::requirements::Requirements;

const MOST_FOLDED_AT_ONCE: usize = 256;
/// History keeps one point for each 5 % of growth in samples.
const HISTORY_GROWTH: f64 = 1.05;

/// A running study, as of one revision.
pub(crate) struct Running {
    pub id: Uuid,
    pub needs: Requirements,
    /// Why it began again, if it has.
    pub restarted: Option<String>,
    pub method_state: Json,
    pub cancelling: bool,
    pub planned: u64,
    pub folded: u64,
    pub waiting: u64,
    pub leased: u64,
    pub elapsed_ms: u64,
    pub compute_micros: u64,
    /// The batches that are next in order and need no more work.
    pub settled: Vec<SettledBatch>,
    progress: Progress,
    revision: i64,
}

pub(crate) struct SettledBatch {
    pub task: Json,
    pub settled: Settled,
    pub compute_micros: u64,
}

pub(crate) enum Settled {
    /// The outcome, as JSON that is left for the fold's thread to parse.
    Done(String),
    Abandoned {
        attempts: u64,
        last_error: String,
    },
}

impl Running {
    /// Whether `settled` was cut short.
    pub(crate) fn more_settled(&self) -> bool {
        self.settled.len() == MOST_FOLDED_AT_ONCE
    }
}

/// What one fold adds to a study.
pub(crate) struct Change {
    pub method_state: Json,
    pub progress: Progress,
    pub folded: u64,
    pub compute_micros: u64,
    pub rows: Vec<f64>,
    pub batches: Vec<Batch<Json>>,
    pub ending: Option<Ending>,
}

pub(crate) enum Ending {
    Result(Box<StudyResult>),
    Failure(String),
}

impl Change {
    /// Ends the study as it stands.
    pub(crate) fn failure(study: &Running, cause: String) -> Self {
        Self {
            method_state: study.method_state.clone(),
            progress: study.progress.clone(),
            folded: 0,
            compute_micros: 0,
            rows: Vec::new(),
            batches: Vec::new(),
            ending: Some(Ending::Failure(cause)),
        }
    }
}

impl Ending {
    pub(crate) fn state(&self) -> StudyState {
        match self {
            Self::Result(result) if result.stop_reason == StopReason::Cancelled => StudyState::Cancelled,
            Self::Result(_) => StudyState::Done,
            Self::Failure(_) => StudyState::Failed,
        }
    }
}

impl Store {
    pub(crate) async fn running(&self, id: Uuid) -> Result<Option<Running>, Error> {
        let query = sqlx::query(
            "SELECT needs, restarted, method_state, progress, cancelling, revision, planned, folded, compute_micros,
                 (SELECT now_ms FROM clock) - submitted_ms AS elapsed_ms,
                 (SELECT COUNT(*) FROM batches b WHERE b.study_id = $1 AND b.ordinal >= folded AND b.state = 'waiting') AS waiting,
                 (SELECT COUNT(*) FROM batches b WHERE b.study_id = $1 AND b.ordinal >= folded AND b.state = 'leased') AS leased,
                 COALESCE((SELECT MIN(ordinal) FROM batches b
                           WHERE b.study_id = $1 AND b.ordinal >= folded AND b.state IN ('waiting', 'leased')),
                          planned) AS first_open
             FROM studies WHERE id = $1 AND state = 'running'",
        );
        let Some(study) = query.bind(id.to_string()).fetch_optional(&self.pool).await? else { return Ok(None) };
        let folded = study.count("folded")?;
        let end = study.count("first_open")?.min(folded + MOST_FOLDED_AT_ONCE as u64);

        // A settled batch changes only by being folded, and then `save` turns this revision down.
        let query = sqlx::query(
            "SELECT task, outcome, attempts, last_error, compute_micros FROM batches
             WHERE study_id = $1 AND ordinal >= $2 AND ordinal < $3 ORDER BY ordinal",
        );
        let mut settled = Vec::new();
        for row in query.bind(id.to_string()).bind(folded as i64).bind(end as i64).fetch_all(&self.pool).await? {
            settled.push(SettledBatch {
                task: row.json("task")?,
                settled: match row.try_get("outcome")? {
                    Some(outcome) => Settled::Done(outcome),
                    None => {
                        Settled::Abandoned { attempts: row.count("attempts")?, last_error: row.try_get("last_error")? }
                    }
                },
                compute_micros: row.count("compute_micros")?,
            });
        }
        Ok(Some(Running {
            id,
            needs: Requirements(study.try_get("needs")?),
            restarted: study.try_get("restarted")?,
            method_state: study.json("method_state")?,
            cancelling: study.count("cancelling")? == 1,
            planned: study.count("planned")?,
            folded,
            waiting: study.count("waiting")?,
            leased: study.count("leased")?,
            elapsed_ms: study.count("elapsed_ms")?,
            compute_micros: study.count("compute_micros")?,
            settled,
            progress: study.json("progress")?,
            revision: study.try_get("revision")?,
        }))
    }

    /// Saves all of `change`, or nothing and gives false if the study has moved on since it was read.
    pub(crate) async fn save(&self, study: &Running, change: &Change) -> Result<bool, Error> {
        let id = study.id.to_string();
        let (result, converged, error) = match &change.ending {
            None => (None, None, None),
            Some(Ending::Result(result)) => {
                (Some(serde_json::to_string(result)?), Some(i64::from(result.converged)), None)
            }
            Some(Ending::Failure(cause)) => (None, None, Some(storable(cause))),
        };
        let progress = serde_json::to_string(&change.progress)?;
        let mut transaction = self.pool.begin().await?;
        let updated = sqlx::query(
            "UPDATE studies SET revision = revision + 1, guarded_revision = revision + 1,
                 method_state = $3, progress = $4, folded = folded + $5,
                 compute_micros = compute_micros + $6, state = $7, result = $8, error = $9, converged = $10,
                 finished_ms = CASE WHEN $7 <> 'running' THEN (SELECT now_ms FROM clock) END
             WHERE id = $1 AND revision = $2",
        )
        .bind(&id)
        .bind(study.revision)
        .bind(change.method_state.to_string())
        .bind(&progress)
        .bind(change.folded as i64)
        .bind(change.compute_micros as i64)
        .bind(change.ending.as_ref().map_or(StudyState::Running, Ending::state).as_str())
        .bind(result)
        .bind(error)
        .bind(converged)
        .execute(&mut transaction)
        .await?;
        if updated.rows_affected() == 0 {
            return Ok(false);
        }

        let first_kept = if change.ending.is_some() { study.planned } else { study.folded + change.folded };
        let finished = sqlx::query("DELETE FROM batches WHERE study_id = $1 AND ordinal >= $2 AND ordinal < $3");
        finished.bind(&id).bind(study.folded as i64).bind(first_kept as i64).execute(&mut transaction).await?;
        if change.ending.is_some() {
            sqlx::query("DELETE FROM artefacts WHERE study_id = $1").bind(&id).execute(&mut transaction).await?;
        }
        if !change.rows.is_empty() {
            let content: Vec<u8> = change.rows.iter().flat_map(|value| value.to_le_bytes()).collect();
            let block = sqlx::query("INSERT INTO sample_blocks VALUES ($1, $2, $3)");
            block.bind(&id).bind(study.revision + 1).bind(content).execute(&mut transaction).await?;
        }
        if change.progress.samples > 0 {
            sqlx::query(
                "INSERT INTO history VALUES ($1, $2, $3) ON CONFLICT (study_id, step) DO UPDATE SET progress = excluded.progress",
            )
            .bind(&id)
            .bind((change.progress.samples as f64).log(HISTORY_GROWTH) as i64)
            .bind(&progress)
            .execute(&mut transaction)
            .await?;
        }
        enqueue(&mut transaction, study.id, &change.batches).await?;
        transaction.commit().await?;
        if !change.batches.is_empty() {
            self.announce().await;
        }
        Ok(true)
    }

    /// Drops all that the study has computed, and gives it the start of `fresh`. As with [`Store::save`], it changes
    /// nothing and gives false if the study has moved on since it was read.
    pub(crate) async fn restart(&self, study: &Running, fresh: &NewStudy, reason: &str) -> Result<bool, Error> {
        let id = study.id.to_string();
        let mut transaction = self.pool.begin().await?;
        let update = sqlx::query(
            "UPDATE studies SET revision = revision + 1, guarded_revision = revision + 1, needs = $3, method_state = $4,
                 progress = $5, restarted = $6, planned = 0, folded = 0, turn = 0, compute_micros = 0
             WHERE id = $1 AND revision = $2",
        )
        .bind(&id)
        .bind(study.revision)
        .bind(&fresh.needs.0)
        .bind(fresh.method_state.to_string())
        .bind(serde_json::to_string(&Progress::default())?)
        .bind(reason);
        if update.execute(&mut transaction).await?.rows_affected() == 0 {
            return Ok(false);
        }
        for table in ["batches", "artefacts", "sample_blocks", "history"] {
            let delete = sqlx::query(AssertSqlSafe(format!("DELETE FROM {table} WHERE study_id = $1")));
            delete.bind(&id).execute(&mut transaction).await?;
        }
        enqueue(&mut transaction, study.id, &fresh.batches).await?;
        transaction.commit().await?;
        self.announce().await;
        Ok(true)
    }

    /// Running studies that can be folded, are being cancelled, or have run out of waiting batches.
    pub(crate) async fn needing_attention(&self) -> Result<Vec<Uuid>, Error> {
        let query = sqlx::query(
            "SELECT id FROM studies s WHERE state = 'running' AND (cancelling = 1
                 OR EXISTS (SELECT 1 FROM batches b
                            WHERE b.study_id = s.id AND b.ordinal = s.folded AND b.state IN ('done', 'abandoned'))
                 OR NOT EXISTS (SELECT 1 FROM batches b WHERE b.study_id = s.id AND b.ordinal >= s.folded AND b.state = 'waiting'))",
        );
        query.fetch_all(&self.pool).await?.iter().map(|row| row.word("id")).collect()
    }
}
