//! The store and the queue, on PostgreSQL or SQLite. Only this file tells the two apart.

mod artefacts;
mod enqueue;
mod files;
mod folds;
mod queue;
mod studies;
#[cfg(test)]
mod tests;
mod workers;

use std::convert::Infallible;
use std::path::PathBuf;
use std::time::Duration;

use sqlx::any::{AnyPoolOptions, AnyRow};
use sqlx::migrate::MigrateError;
use sqlx::postgres::PgListener;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AnyConnection, AnyPool, ConnectOptions, Connection, Executor, Row};
use tokio::sync::Notify;
use wearout_migrations::{Dialect, migrator};

pub(crate) use folds::{Change, Ending, Running, Settled};
pub(crate) use queue::{Claimed, Completion, LeasedTask};
pub(crate) use studies::NewStudy;

use crate::error::Error;

const CHANNEL: &str = "wearout_batches";

pub enum Database {
    Postgres {
        url: String,
    },
    /// An SQLite file in this folder. Unless `durable`, a commit does not wait for the disk.
    Embedded {
        folder: PathBuf,
        durable: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct LeaseRules {
    /// How long a lease lasts after its claim or its latest heartbeat.
    pub duration: Duration,
    /// A batch that has failed or expired this often fails its study.
    pub max_attempts: u32,
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("the database URL must start with postgres:// or postgresql://; for SQLite, name a folder with --data")]
    Scheme,
    #[error("cannot use the folder {0}: {1}")]
    Folder(PathBuf, std::io::Error),
    #[error("cannot open the database: {0}")]
    Connect(#[from] sqlx::Error),
    #[error("the database was written by a later release (it has migration {0}); upgrade wearout")]
    Newer(i64),
    #[error("cannot migrate the database: {0}")]
    Migrate(MigrateError),
}

pub(crate) struct Store {
    pool: AnyPool,
    /// None for SQLite.
    postgres_url: Option<String>,
    rules: LeaseRules,
    work: Notify,
}

impl Store {
    pub(crate) async fn open(database: &Database, rules: LeaseRules) -> Result<Self, OpenError> {
        sqlx::any::install_default_drivers();
        let (dialect, url, connections, setup) = match database {
            Database::Postgres { url } if url.starts_with("postgres://") || url.starts_with("postgresql://") => {
                // A coordinator that freezes inside a transaction must not hold a study's lock for ever.
                // A queue's statistics are always stale, so the planner is held to the short index walks that are meant.
                let setup = "SET client_min_messages = warning; SET idle_in_transaction_session_timeout = '60s'; SET jit = off;
                    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off";
                (Dialect::Postgres, url.clone(), 16, setup)
            }
            Database::Postgres { .. } => return Err(OpenError::Scheme),
            Database::Embedded { folder, durable } => {
                let absolute = std::fs::create_dir_all(folder).and_then(|()| std::path::absolute(folder));
                let file = absolute.map_err(|error| OpenError::Folder(folder.clone(), error))?.join("wearout.sqlite");
                let url = SqliteConnectOptions::new().filename(file).create_if_missing(true).to_url_lossy();
                let setup = match durable {
                    true => "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL",
                    false => "PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF",
                };
                // SQLite has one writer, and waiting in the pool is fairer than retrying on its lock.
                (Dialect::Sqlite, url.to_string(), 1, setup)
            }
        };

        // A pool would report a refused connection as a time-out.
        let mut connection = AnyConnection::connect(&url).await?;
        connection.execute(setup).await?;
        migrator(dialect).run_direct(None, &mut connection, false).await.map_err(|error| match error {
            MigrateError::VersionMissing(version) => OpenError::Newer(version),
            other => OpenError::Migrate(other),
        })?;
        connection.close().await?;

        let pool = AnyPoolOptions::new()
            .max_connections(connections)
            .acquire_timeout(Duration::from_secs(if dialect == Dialect::Sqlite { 60 } else { 5 }))
            .after_connect(move |connection, _| Box::pin(async move { connection.execute(setup).await.map(drop) }))
            .connect_lazy(&url)?;
        Ok(Self { pool, postgres_url: (dialect == Dialect::Postgres).then_some(url), rules, work: Notify::new() })
    }

    pub(crate) async fn close(&self) {
        self.pool.close().await;
    }

    pub(crate) async fn ping(&self) -> Result<(), Error> {
        Ok(self.pool.execute("SELECT 1 FROM clock").await.map(drop)?)
    }

    /// Clears away what finished batches leave behind. Autovacuum comes only once a minute, which a busy queue outruns.
    pub(crate) async fn vacuum(&self) -> Result<(), Error> {
        if self.postgres_url.is_some() {
            self.pool.execute("VACUUM (SKIP_LOCKED, TRUNCATE false) batches").await?;
        }
        Ok(())
    }

    /// Ends a `SELECT` whose rows are about to be changed. SQLite's one writer needs no row locks.
    fn skip_locked(&self) -> &'static str {
        if self.postgres_url.is_some() { "FOR UPDATE SKIP LOCKED" } else { "" }
    }

    /// Tells every coordinator that batches are waiting. The sweep makes up for a lost notice.
    async fn announce(&self) {
        self.wake();
        if self.postgres_url.is_some() {
            drop(sqlx::query("SELECT pg_notify($1, '')").bind(CHANNEL).execute(&self.pool).await);
        }
    }

    /// Has the waiting claims look again.
    pub(crate) fn wake(&self) {
        self.work.notify_one();
    }

    pub(crate) async fn woken(&self) {
        self.work.notified().await;
    }

    /// Passes on the announcements of other coordinators.
    pub(crate) async fn listen(&self) -> Infallible {
        let Some(url) = &self.postgres_url else { return std::future::pending().await };
        loop {
            let Err(error) = self.relay(url).await;
            tracing::debug!(%error, "not listening for new batches; will reconnect");
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    async fn relay(&self, url: &str) -> Result<Infallible, sqlx::Error> {
        let mut listener = PgListener::connect(url).await?;
        listener.listen(CHANNEL).await?;
        loop {
            // The first time round, this covers what was announced before listening began.
            self.wake();
            listener.recv().await?;
        }
    }
}

/// Typed columns that sqlx's `Any` driver has no type for.
trait Columns {
    fn count(&self, column: &str) -> Result<u64, Error>;
    fn json<T: serde::de::DeserializeOwned>(&self, column: &str) -> Result<T, Error>;
    /// A value stored as bare text, such as an id, a state or a digest.
    fn word<T: serde::de::DeserializeOwned>(&self, column: &str) -> Result<T, Error>;
}

impl Columns for AnyRow {
    fn count(&self, column: &str) -> Result<u64, Error> {
        Ok(self.try_get::<i64, _>(column)?.max(0) as u64)
    }

    fn json<T: serde::de::DeserializeOwned>(&self, column: &str) -> Result<T, Error> {
        Ok(serde_json::from_str(&self.try_get::<String, _>(column)?)?)
    }

    fn word<T: serde::de::DeserializeOwned>(&self, column: &str) -> Result<T, Error> {
        Ok(serde_json::from_value(self.try_get::<String, _>(column)?.into())?)
    }
}

/// `rows` groups of `width` placeholders, which count on from `after`.
fn placeholders(after: usize, rows: usize, width: usize) -> String {
    let row =
        |row: usize| (1..=width).map(|at| format!("${}", after + row * width + at)).collect::<Vec<_>>().join(", ");
    (0..rows).map(|index| format!("({})", row(index))).collect::<Vec<_>>().join(", ")
}

/// Chunks whose sizes are powers of two, which keeps the number of prepared statements small.
fn even_chunks<T>(mut items: &[T]) -> impl Iterator<Item = &[T]> {
    std::iter::from_fn(move || items.split_off(..1 << items.len().checked_ilog2()?))
}

/// Text from a worker, cut to a sane length and without the NUL that PostgreSQL refuses.
fn storable(text: &str) -> String {
    text.chars().filter(|&character| character != '\0').take(10_000).collect()
}
