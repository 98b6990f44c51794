//! Queries that create, read and delete studies, with their files and samples.

use sqlx::any::AnyRow;
use sqlx::{AssertSqlSafe, Row};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;
use uuid::Uuid;
use wearout_methods::Batch;
use wearout_proto::api::{StudyState, StudyStatus};
use wearout_proto::result::Progress;
use wearout_proto::{Digest, Files, Inputs};

use super::enqueue::enqueue;
use super::files::attach;
use super::{Columns, StateText, Store, even_chunks, placeholders};
use crate::error::Error;
use crate::requirements::Requirements;

const STATUS: &str =
    "SELECT id, name, method, state, converged, verdict, input_hash, submitted_ms, progress, error, needs, restarted,
    COALESCE(finished_ms, (SELECT now_ms FROM clock)) - submitted_ms AS elapsed_ms FROM studies";

const RUNNING: &str = "SELECT COUNT(*) FROM studies WHERE state = 'running'";

pub(crate) struct NewStudy {
    pub name: Option<String>,
    pub method: &'static str,
    pub needs: Requirements,
    pub input_hash: Digest,
    pub inputs: Inputs,
    pub files: Files,
    pub method_state: StateText,
    pub batches: Vec<Batch<String>>,
}

impl Store {
    /// Stores the study with its files and first batches, all or nothing. If `idempotency_key` has
    /// been used, stores nothing and gives the study that used it, and false.
    pub(crate) async fn create(
        &self,
        study: &NewStudy,
        idempotency_key: Option<&str>,
        most_running: u64,
    ) -> Result<(StudyStatus, bool), Error> {
        let id = Uuid::now_v7();
        let mut transaction = self.pool.begin().await?;
        let inserted = sqlx::query(
            "INSERT INTO studies (id, idempotency_key, name, method, input_hash, inputs, method_state, progress, needs,
                 submitted_ms, guarded_revision, state_digests)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, (SELECT now_ms FROM clock), 0, $10)
             ON CONFLICT (idempotency_key) DO NOTHING",
        )
        .bind(id.to_string())
        .bind(idempotency_key.map(str::to_owned))
        .bind(study.name.clone())
        .bind(study.method)
        .bind(study.input_hash.as_str())
        .bind(serde_json::to_string(&study.inputs)?)
        .bind(&study.method_state.inline)
        .bind(serde_json::to_string(&Progress::default())?)
        .bind(&study.needs.0)
        .bind(study.method_state.digests()?)
        .execute(&mut transaction)
        .await?;
        if inserted.rows_affected() == 0 {
            let earlier = sqlx::query(AssertSqlSafe(format!("{STATUS} WHERE idempotency_key = $1")));
            let row = earlier.bind(idempotency_key.map(str::to_owned)).fetch_one(&mut transaction).await?;
            drop(transaction);
            return Ok((self.statuses(&[row]).await?.remove(0), false));
        }
        if sqlx::query_scalar::<_, i64>(RUNNING).fetch_one(&mut transaction).await? as u64 > most_running {
            return Err(Error::Full(most_running));
        }

        // In digest order, so that two submissions lock shared files in the same order.
        let files: std::collections::BTreeMap<_, _> =
            study.files.iter().filter_map(|(name, content)| Some((study.inputs.files.get(name)?, content))).collect();
        for (digest, content) in files {
            let content = if self.files_in_memory.contains_key(digest) { &[] } else { &content[..] };
            attach(&mut transaction, id, digest, content).await?;
        }
        self.replace_chunks(&mut transaction, id, &[], &study.method_state).await?;
        enqueue(&mut transaction, id, &study.batches).await?;
        transaction.commit().await?;
        self.announce().await;
        Ok((self.status(id).await?, true))
    }

    pub(crate) async fn status(&self, id: Uuid) -> Result<StudyStatus, Error> {
        Ok(self.statuses(&[self.study_row(format!("{STATUS} WHERE id = $1"), id).await?]).await?.remove(0))
    }

    async fn statuses(&self, rows: &[AnyRow]) -> Result<Vec<StudyStatus>, Error> {
        let mut statuses: Vec<StudyStatus> = rows.iter().map(status).collect::<Result<_, _>>()?;
        if statuses.iter().any(|status| status.state == StudyState::Running) {
            let met = self.needs_met().await?;
            for (status, row) in statuses.iter_mut().zip(rows).filter(|(status, _)| status.state == StudyState::Running)
            {
                status.waiting_for = Requirements(row.try_get("needs")?).unmet(met.as_deref());
            }
        }
        Ok(statuses)
    }

    pub(crate) async fn count_running(&self) -> Result<i64, Error> {
        Ok(sqlx::query_scalar(RUNNING).fetch_one(&self.pool).await?)
    }

    pub(crate) async fn running_ids(&self) -> Result<Vec<Uuid>, Error> {
        let query = sqlx::query("SELECT id FROM studies WHERE state = 'running'");
        query.fetch_all(&self.pool).await?.iter().map(|row| row.word("id")).collect()
    }

    pub(crate) async fn running_among(&self, ids: &[Uuid]) -> Result<Vec<Uuid>, Error> {
        let mut running = Vec::new();
        for chunk in even_chunks(ids) {
            let sql =
                format!("SELECT id FROM studies WHERE state = 'running' AND id IN {}", placeholders(0, 1, chunk.len()));
            let query = chunk.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, id| query.bind(id.to_string()));
            for row in query.fetch_all(&self.pool).await? {
                running.push(row.word("id")?);
            }
        }
        Ok(running)
    }

    /// Newest first.
    pub(crate) async fn list(
        &self,
        state: Option<StudyState>,
        before: Option<Uuid>,
        limit: u32,
    ) -> Result<Vec<StudyStatus>, Error> {
        let filter = state.map(|state| format!("AND state = '{}'", state.as_str())).unwrap_or_default();
        let query = sqlx::query(AssertSqlSafe(format!("{STATUS} WHERE id < $1 {filter} ORDER BY id DESC LIMIT $2")));
        let rows =
            query.bind(before.unwrap_or(Uuid::max()).to_string()).bind(i64::from(limit)).fetch_all(&self.pool).await?;
        self.statuses(&rows).await
    }

    /// The result as it was written, so that no later release changes a digit of it.
    pub(crate) async fn result(&self, id: Uuid) -> Result<Option<String>, Error> {
        let query = sqlx::query_scalar("SELECT result FROM studies WHERE id = $1").bind(id.to_string());
        query.fetch_optional(&mut self.pool.bulk_session().await?).await?.ok_or(Error::NoStudy(id))
    }

    /// Of its inputs and its result.
    pub(crate) async fn stored_bytes(&self, id: Uuid) -> Result<u64, Error> {
        let sql = "SELECT CAST(octet_length(inputs) AS BIGINT) + COALESCE(octet_length(result), 0) AS bytes FROM studies WHERE id = $1";
        self.study_row(sql.to_owned(), id).await?.count("bytes")
    }

    pub(crate) async fn inputs(&self, id: Uuid) -> Result<Inputs, Error> {
        self.study_row("SELECT inputs FROM studies WHERE id = $1".to_owned(), id).await?.json("inputs")
    }

    pub(crate) async fn history(&self, id: Uuid) -> Result<Vec<Progress>, Error> {
        let query = sqlx::query("SELECT progress FROM history WHERE study_id = $1 ORDER BY step");
        query.bind(id.to_string()).fetch_all(&self.pool).await?.iter().map(|row| row.json("progress")).collect()
    }

    /// Marks a running study, so that the next fold ends it.
    pub(crate) async fn request_cancel(&self, id: Uuid) -> Result<(), Error> {
        let query = sqlx::query("UPDATE studies SET cancelling = 1 WHERE id = $1 AND state = 'running'");
        Ok(query.bind(id.to_string()).execute(&self.pool).await.map(drop)?)
    }

    /// Removes the study, its batches and samples, and the files that no other study uses.
    pub(crate) async fn delete(&self, id: Uuid) -> Result<(), Error> {
        let mut session = self.pool.bulk_session().await?;
        let deleted =
            sqlx::query("DELETE FROM studies WHERE id = $1").bind(id.to_string()).execute(&mut session).await?;
        if deleted.rows_affected() == 0 {
            return Err(Error::NoStudy(id));
        }
        let unused =
            "DELETE FROM files WHERE NOT EXISTS (SELECT 1 FROM study_files WHERE study_files.sha256 = files.sha256)";
        // This fails if a new study takes up one of the files meanwhile. The next deletion frees the rest.
        if let Err(error) = sqlx::query(unused).execute(&mut session).await {
            tracing::warn!(%error, "unused files were left in the store");
        }
        Ok(())
    }

    async fn study_row(&self, sql: String, id: Uuid) -> Result<AnyRow, Error> {
        sqlx::query(AssertSqlSafe(sql)).bind(id.to_string()).fetch_optional(&self.pool).await?.ok_or(Error::NoStudy(id))
    }
}

fn status(row: &AnyRow) -> Result<StudyStatus, Error> {
    let submitted = OffsetDateTime::UNIX_EPOCH + time::Duration::milliseconds(row.try_get("submitted_ms")?);
    Ok(StudyStatus {
        id: row.word("id")?,
        name: row.try_get("name")?,
        method: row.try_get("method")?,
        state: row.word("state")?,
        converged: row.try_get::<Option<i64>, _>("converged")?.map(|flag| flag == 1),
        verdict: row.try_get::<Option<String>, _>("verdict")?.map(|_| row.word("verdict")).transpose()?,
        input_hash: row.word("input_hash")?,
        submitted_at: submitted.format(&Rfc3339).unwrap_or_default(),
        elapsed_seconds: row.count("elapsed_ms")? as f64 / 1e3,
        progress: row.json("progress")?,
        error: row.try_get("error")?,
        waiting_for: None,
        restarted: row.try_get("restarted")?,
    })
}
