//! Queries that record who is working. Leases alone decide who owns a batch.

use sqlx::{AssertSqlSafe, Row};
use uuid::Uuid;
use wearout_proto::api::{Worker, WorkerStatus};

use super::{Columns, Store, even_chunks, placeholders, storable};
use crate::error::Error;
use crate::requirements::Requirements;

/// A sign of life is written at most this often, to keep claims to one write.
const SEEN_EVERY_MS: i64 = 2_000;
/// Twice the longest wait of a claim.
const LISTED_FOR_MS: i64 = 60_000;
const KEPT_FOR_MS: i64 = 24 * 3_600_000;

impl Store {
    pub(crate) async fn register(&self, worker: &Worker, finished: u64) -> Result<(), Error> {
        sqlx::query(
            "INSERT INTO workers (id, name, threads, version, batches, earlier_batches, seen_ms, counted_ms, earlier_ms, numerics, solvers)
             SELECT $1, $2, $3, $4, $6, $6, now_ms, now_ms, now_ms, $7, $8 FROM clock
             WHERE NOT EXISTS (SELECT 1 FROM workers WHERE id = $1 AND counted_ms > now_ms - $5 AND solvers = $8)
             ON CONFLICT (id) DO UPDATE SET seen_ms = excluded.seen_ms, batches = excluded.batches, solvers = excluded.solvers,
                 counted_ms = excluded.counted_ms, earlier_batches = workers.batches, earlier_ms = workers.counted_ms",
        )
        .bind(worker.id.to_string())
        .bind(storable(&worker.name))
        .bind(i64::from(worker.threads))
        .bind(storable(&worker.version))
        .bind(SEEN_EVERY_MS)
        .bind(finished.min(i64::MAX as u64) as i64)
        .bind(i64::from(worker.numerics))
        .bind(serde_json::to_string(&worker.solvers)?)
        .execute(&self.pool)
        .await?;
        Ok(())
    }

    pub(super) async fn mark_seen(&self, workers: &[Uuid]) -> Result<(), Error> {
        for chunk in even_chunks(workers) {
            let sql = format!(
                "UPDATE workers SET seen_ms = (SELECT now_ms FROM clock)
                 WHERE id IN (SELECT id FROM workers WHERE id IN {} AND seen_ms <= (SELECT now_ms FROM clock) - $1 {})",
                placeholders(1, 1, chunk.len()),
                self.skip_locked()
            );
            let query = sqlx::query(AssertSqlSafe(sql)).bind(SEEN_EVERY_MS);
            chunk.iter().fold(query, |query, id| query.bind(id.to_string())).execute(&self.pool).await?;
        }
        Ok(())
    }

    /// Of the workers that were heard from in the last minute.
    pub(crate) async fn threads(&self) -> Result<u64, Error> {
        let query = sqlx::query(
            "SELECT CAST(COALESCE(SUM(threads), 0) AS BIGINT) AS threads FROM workers
             WHERE departed = 0 AND seen_ms > (SELECT now_ms FROM clock) - $1",
        );
        query.bind(LISTED_FOR_MS).fetch_one(&self.pool).await?.count("threads")
    }

    /// The mark stays, so that the sweep also frees what a claim still under way may yet lease.
    pub(crate) async fn depart(&self, worker: Uuid) -> Result<(), Error> {
        sqlx::query("UPDATE workers SET departed = 1 WHERE id = $1")
            .bind(worker.to_string())
            .execute(&self.pool)
            .await?;
        self.take_back_from_departed().await
    }

    pub(crate) async fn workers(&self) -> Result<Vec<WorkerStatus>, Error> {
        let query = sqlx::query(
            "SELECT * FROM (SELECT id, name, threads, version, numerics, solvers, (SELECT now_ms FROM clock) - seen_ms AS quiet_ms,
                     batches, batches - earlier_batches AS recent, counted_ms - earlier_ms AS span_ms,
                     (SELECT now_ms FROM clock) - counted_ms AS uncounted_ms,
                     (SELECT COUNT(*) FROM batches WHERE state = 'leased' AND worker_id = id) AS leases
                 FROM workers WHERE departed = 0) AS present
             WHERE quiet_ms < $1 OR leases > 0 ORDER BY name, id",
        );
        let rows = query.bind(LISTED_FOR_MS).fetch_all(&self.pool).await?;
        let statuses = rows.iter().map(|row| {
            let (name, version) = (row.try_get("name")?, row.try_get("version")?);
            // A worker that has stopped claiming has finished no more, so its rate fades.
            let span_ms = row.count("span_ms")? + row.count("uncounted_ms")?.saturating_sub(SEEN_EVERY_MS as u64);
            Ok(WorkerStatus {
                batches: row.count("batches")?,
                batches_per_second: 1e3 * row.count("recent")? as f64 / span_ms.max(1) as f64,
                worker: Worker {
                    id: row.word("id")?,
                    name,
                    threads: row.count("threads")? as u32,
                    version,
                    numerics: row.count("numerics")? as u32,
                    solvers: row.json("solvers")?,
                },
                leases: row.count("leases")?,
                last_seen_seconds_ago: row.count("quiet_ms")? as f64 / 1e3,
            })
        });
        statuses.collect()
    }

    /// By the workers that are listed; None if there is none.
    pub(super) async fn needs_met(&self) -> Result<Option<Vec<Requirements>>, Error> {
        let query = sqlx::query(
            "SELECT DISTINCT numerics, solvers FROM workers WHERE departed = 0 AND seen_ms > (SELECT now_ms FROM clock) - $1",
        );
        let mut met = None::<Vec<Requirements>>;
        for row in query.bind(LISTED_FOR_MS).fetch_all(&self.pool).await? {
            let solvers: Vec<String> = row.json("solvers")?;
            met.get_or_insert_default().extend(Requirements::met_by(row.count("numerics")? as u32, &solvers));
        }
        Ok(met)
    }

    pub(crate) async fn forget_old_workers(&self) -> Result<(), Error> {
        let query = sqlx::query("DELETE FROM workers WHERE seen_ms < (SELECT now_ms FROM clock) - $1");
        Ok(query.bind(KEPT_FOR_MS).execute(&self.pool).await.map(drop)?)
    }
}
