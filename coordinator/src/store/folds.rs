//! Queries that read what a fold needs and save what it gives.

use sqlx::{AssertSqlSafe, Row};
use uuid::Uuid;
use wearout_methods::Batch;
use wearout_proto::Digest;
use wearout_proto::api::StudyState;
use wearout_proto::result::{Progress, Verdict};

use super::enqueue::enqueue;
use super::state_text::MEAN_CHUNK_BYTES;
use super::{BULK_BYTES, Columns, NewStudy, StateText, Store, storable};
use crate::error::Error;
use crate::requirements::Requirements;

const MOST_FOLDED_AT_ONCE: u64 = 1_024;
/// Of tasks and outcomes, unless the first batch alone has more.
const MOST_BYTES_AT_ONCE: u64 = 1_500_000;
/// History keeps one point for each 5 % of growth in samples.
const HISTORY_GROWTH: f64 = 1.05;

/// A running study, as of one revision.
pub(crate) struct Running {
    pub id: Uuid,
    pub needs: Requirements,
    /// Why it began again, if it has.
    pub restarted: Option<String>,
    pub cancelling: bool,
    pub planned: u64,
    pub folded: u64,
    pub waiting: u64,
    /// Of the waiting batches' tasks.
    pub waiting_bytes: u64,
    pub leased: u64,
    pub elapsed_ms: u64,
    pub compute_micros: u64,
    /// The batches for one fold: they are next in order, and need no more work.
    pub settled: u64,
    /// Whether there are more such.
    pub more_settled: bool,
    /// Of those batches' tasks and outcomes.
    pub settled_bytes: u64,
    /// Roughly.
    pub state_bytes: u64,
    pub revision: i64,
    progress: Progress,
    state_digests: Vec<Digest>,
}

impl Running {
    /// What the workers have taken for each sample; 0 before the first.
    pub(crate) fn sample_micros(&self) -> f64 {
        if self.progress.samples == 0 { 0.0 } else { self.compute_micros as f64 / self.progress.samples as f64 }
    }
}

/// What a fold reads. Its JSON is left for the fold's thread to parse.
pub(crate) struct FoldInput {
    pub state: Vec<u8>,
    pub settled: Vec<SettledBatch>,
}

pub(crate) struct SettledBatch {
    pub task: String,
    pub settled: Settled,
    pub compute_micros: u64,
}

pub(crate) enum Settled {
    /// The outcome.
    Done(String),
    Abandoned {
        attempts: u64,
        last_error: String,
    },
}

/// What one fold adds to a study.
pub(crate) struct Change {
    pub method_state: StateText,
    pub progress: Progress,
    pub folded: u64,
    pub compute_micros: u64,
    pub rows: Vec<f64>,
    pub batches: Vec<Batch<String>>,
    pub ending: Option<Ending>,
}

pub(crate) enum Ending {
    Result { json: String, converged: bool, verdict: Option<Verdict>, is_cancelled: bool },
    Failure(String),
}

impl Change {
    /// Ends the study as it stands.
    pub(crate) fn failure(study: &Running, cause: String) -> Self {
        Self {
            method_state: StateText::none(),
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
            Self::Result { is_cancelled: true, .. } => StudyState::Cancelled,
            Self::Result { .. } => StudyState::Done,
            Self::Failure(_) => StudyState::Failed,
        }
    }
}

impl Store {
    pub(crate) async fn running(&self, id: Uuid) -> Result<Option<Running>, Error> {
        let query = sqlx::query(
            "SELECT needs, restarted, progress, cancelling, revision, planned, folded, compute_micros, state_digests,
                 CAST(octet_length(method_state) AS BIGINT) AS inline_bytes,
                 (SELECT now_ms FROM clock) - submitted_ms AS elapsed_ms,
                 waiting, waiting_bytes, leased, COALESCE(first_open, planned) AS first_open
             FROM studies, (
                 SELECT COUNT(*) FILTER (WHERE state = 'waiting') AS waiting, COUNT(*) FILTER (WHERE state = 'leased') AS leased,
                     COALESCE(SUM(octet_length(task)) FILTER (WHERE state = 'waiting'), 0) AS waiting_bytes,
                     MIN(ordinal) FILTER (WHERE state IN ('waiting', 'leased')) AS first_open
                 FROM batches WHERE study_id = $1 AND ordinal >= (SELECT folded FROM studies WHERE id = $1)) AS queued
             WHERE id = $1 AND state = 'running'",
        );
        let Some(study) = query.bind(id.to_string()).fetch_optional(&self.pool).await? else { return Ok(None) };
        let (folded, first_open) = (study.count("folded")?, study.count("first_open")?);
        let state_digests = study.try_get::<Option<String>, _>("state_digests")?;
        let state_digests: Vec<Digest> = serde_json::from_str(state_digests.as_deref().unwrap_or("[]"))?;
        let state_bytes = study.count("inline_bytes")? + (state_digests.len() * MEAN_CHUNK_BYTES) as u64;
        // Reading a large state is worth more outcomes.
        let (mut settled, mut settled_bytes, most_bytes) = (0, 0, MOST_BYTES_AT_ONCE.max(state_bytes / 8));
        if first_open > folded {
            let query = sqlx::query_scalar::<_, i64>(
                "SELECT CAST(octet_length(task) AS BIGINT) + COALESCE(octet_length(outcome), 0) FROM batches
                 WHERE study_id = $1 AND ordinal >= $2 AND ordinal < $3 ORDER BY ordinal",
            );
            let end = first_open.min(folded + MOST_FOLDED_AT_ONCE);
            for bytes in query.bind(id.to_string()).bind(folded as i64).bind(end as i64).fetch_all(&self.pool).await? {
                if settled > 0 && settled_bytes + bytes as u64 > most_bytes {
                    break;
                }
                (settled, settled_bytes) = (settled + 1, settled_bytes + bytes as u64);
            }
        }
        Ok(Some(Running {
            id,
            needs: Requirements(study.try_get("needs")?),
            restarted: study.try_get("restarted")?,
            cancelling: study.count("cancelling")? == 1,
            planned: study.count("planned")?,
            folded,
            waiting: study.count("waiting")?,
            waiting_bytes: study.count("waiting_bytes")?,
            leased: study.count("leased")?,
            elapsed_ms: study.count("elapsed_ms")?,
            compute_micros: study.count("compute_micros")?,
            settled,
            more_settled: folded + settled < first_open,
            settled_bytes,
            state_bytes,
            progress: study.json("progress")?,
            revision: study.try_get("revision")?,
            state_digests,
        }))
    }

    /// None if the study has moved on since it was read.
    pub(crate) async fn fold_input(&self, study: &Running) -> Result<Option<FoldInput>, Error> {
        let (id, mut session) = (study.id.to_string(), self.pool.session().await?);
        if study.state_bytes + study.settled_bytes > BULK_BYTES {
            session.expect_bulk();
        }
        let query = sqlx::query(
            "SELECT task, outcome, attempts, last_error, compute_micros FROM batches
             WHERE study_id = $1 AND ordinal >= $2 AND ordinal < $2 + $3 ORDER BY ordinal",
        );
        let rows = query.bind(&id).bind(study.folded as i64).bind(study.settled as i64).fetch_all(&mut session).await?;
        // A settled batch changes only with the revision, so this vouches for those too.
        let query = sqlx::query_scalar::<_, String>("SELECT method_state FROM studies WHERE id = $1 AND revision = $2");
        let inline = query.bind(&id).bind(study.revision).fetch_optional(&mut session).await?;
        drop(session);
        let state = match inline {
            Some(_) if !study.state_digests.is_empty() => Some(self.join_chunks(study.id, &study.state_digests).await?),
            inline => inline.map(String::into_bytes),
        };
        let Some(state) = state else { return Ok(None) };
        let batch = |row: sqlx::any::AnyRow| {
            let settled = match row.try_get("outcome")? {
                Some(outcome) => Settled::Done(outcome),
                None => Settled::Abandoned { attempts: row.count("attempts")?, last_error: row.try_get("last_error")? },
            };
            Ok(SettledBatch { task: row.try_get("task")?, settled, compute_micros: row.count("compute_micros")? })
        };
        Ok(Some(FoldInput { state, settled: rows.into_iter().map(batch).collect::<Result<_, Error>>()? }))
    }

    /// Saves all of `change`, or nothing and gives false if the study has moved on since it was read.
    pub(crate) async fn save(&self, study: &Running, change: &Change) -> Result<bool, Error> {
        let id = study.id.to_string();
        let (result, converged, verdict, error) = match &change.ending {
            None => (None, None, None, None),
            Some(Ending::Result { json, converged, verdict, .. }) => {
                (Some(json.clone()), Some(i64::from(*converged)), *verdict, None)
            }
            Some(Ending::Failure(cause)) => (None, None, None, Some(storable(cause))),
        };
        let progress = serde_json::to_string(&change.progress)?;
        let mut transaction = self.pool.begin().await?;
        if change.ending.is_some() || 8 * change.rows.len() as u64 > BULK_BYTES {
            transaction.expect_bulk();
        }
        let updated = sqlx::query(
            "UPDATE studies SET revision = revision + 1, guarded_revision = revision + 1,
                 method_state = $3, state_digests = $11, progress = $4, folded = folded + $5,
                 compute_micros = compute_micros + $6, state = $7, result = $8, error = $9, converged = $10,
                 verdict = $12, finished_ms = CASE WHEN $7 <> 'running' THEN (SELECT now_ms FROM clock) END
             WHERE id = $1 AND revision = $2",
        )
        .bind(&id)
        .bind(study.revision)
        .bind(&change.method_state.inline)
        .bind(&progress)
        .bind(change.folded as i64)
        .bind(change.compute_micros as i64)
        .bind(change.ending.as_ref().map_or(StudyState::Running, Ending::state).as_str())
        .bind(result)
        .bind(error)
        .bind(converged)
        .bind(change.method_state.digests()?)
        .bind(verdict.map(|verdict| verdict.as_str().to_owned()))
        .execute(&mut transaction)
        .await?;
        if updated.rows_affected() == 0 {
            return Ok(false);
        }

        self.replace_chunks(&mut transaction, study.id, &study.state_digests, &change.method_state).await?;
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
        transaction.expect_bulk();
        let update = sqlx::query(
            "UPDATE studies SET revision = revision + 1, guarded_revision = revision + 1, needs = $3, method_state = $4,
                 state_digests = $7, progress = $5, restarted = $6, planned = 0, folded = 0, turn = 0, compute_micros = 0
             WHERE id = $1 AND revision = $2",
        )
        .bind(&id)
        .bind(study.revision)
        .bind(&fresh.needs.0)
        .bind(&fresh.method_state.inline)
        .bind(serde_json::to_string(&Progress::default())?)
        .bind(reason)
        .bind(fresh.method_state.digests()?);
        if update.execute(&mut transaction).await?.rows_affected() == 0 {
            return Ok(false);
        }
        for table in ["batches", "artefacts", "sample_blocks", "history"] {
            let delete = sqlx::query(AssertSqlSafe(format!("DELETE FROM {table} WHERE study_id = $1")));
            delete.bind(&id).execute(&mut transaction).await?;
        }
        self.replace_chunks(&mut transaction, study.id, &study.state_digests, &fresh.method_state).await?;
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
