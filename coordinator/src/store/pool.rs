//! A pool of connections in which every statement has a deadline.
//!
//! After a failover, open connections may go silent and never be reset. sqlx's own pool waits on such a connection for
//! ever when it is returned. Here, one that misses a deadline takes all those of its generation with it.

use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use deadpool::managed::{self, Metrics, Object, PoolError, QueueMode, RecycleError, RecycleResult};
use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream};
use futures_util::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};
use sqlx::any::{AnyQueryResult, AnyRow, AnyStatement, AnyTypeInfo};
use sqlx::{Any, AnyConnection, Connection, Either, Execute, Executor, SqlStr};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use wearout_migrations::Dialect;

use super::connector::Connector;
use crate::database_fault::DatabaseFault;

/// A statement that moves or removes much data gets this many deadlines. Silence still ends it after one, since the
/// sweep of the queue then ends its generation.
pub(super) const BULK: u32 = 60;
const PING_AFTER: Duration = Duration::from_secs(1);

pub(super) struct Shared {
    pub connector: Connector,
    pub deadline: Duration,
    generation: Mutex<CancellationToken>,
    /// Why a write last failed for lack of space, until someone has shown that there is some.
    pub disk_fault: watch::Sender<Option<String>>,
}

impl Shared {
    /// Cancelled when the connections that are open now are given up.
    pub(super) fn generation(&self) -> CancellationToken {
        let mut current = self.generation.lock().unwrap_or_else(PoisonError::into_inner);
        if current.is_cancelled() {
            tracing::warn!("the database has gone silent; opening new connections");
            *current = CancellationToken::new();
        }
        current.clone()
    }
}

async fn within<T>(
    deadline: Duration,
    generation: &CancellationToken,
    call: impl Future<Output = sqlx::Result<T>>,
) -> sqlx::Result<T> {
    let cause = match generation.run_until_cancelled(tokio::time::timeout(deadline, call)).await {
        Some(Ok(answer)) => return answer,
        Some(Err(_)) => format!("no answer in {} s (--database-timeout)", deadline.as_secs_f64()),
        None => "the connection was dropped, since another had gone silent".to_owned(),
    };
    generation.cancel();
    Err(io::Error::new(ErrorKind::TimedOut, cause).into())
}

struct Manager(Arc<Shared>);

struct Link {
    connection: AnyConnection,
    generation: CancellationToken,
}

impl managed::Manager for Manager {
    type Type = Link;
    type Error = sqlx::Error;

    async fn create(&self) -> sqlx::Result<Link> {
        let (connection, _) = self.0.connector.connect().await.map_err(io::Error::other)?;
        Ok(Link { connection, generation: self.0.generation() })
    }

    async fn recycle(&self, link: &mut Link, metrics: &Metrics) -> RecycleResult<sqlx::Error> {
        if link.generation.is_cancelled() {
            return Err(RecycleError::message("its generation has gone silent"));
        } else if metrics.last_used() > PING_AFTER {
            within(self.0.deadline, &link.generation, link.connection.ping()).await?;
        }
        Ok(())
    }
}

pub(super) struct Pool {
    links: managed::Pool<Manager>,
    pub shared: Arc<Shared>,
}

impl Pool {
    pub(super) fn new(connector: Connector, deadline: Duration) -> sqlx::Result<Self> {
        // SQLite has one writer, and waiting in the pool is fairer than retrying on its lock. So any of its statements
        // may wait for a bulky one.
        let (size, deadline) = if connector.dialect == Dialect::Sqlite { (1, BULK * deadline) } else { (16, deadline) };
        let shared =
            Arc::new(Shared { connector, deadline, generation: Default::default(), disk_fault: Default::default() });
        let links = managed::Pool::builder(Manager(shared.clone())).max_size(size).queue_mode(QueueMode::Lifo).build();
        Ok(Self { links: links.map_err(io::Error::other)?, shared })
    }

    pub(super) async fn session(&self) -> sqlx::Result<Session> {
        // One deadline to find that the idle connections are silent, and the rest to try the hosts.
        let link = match tokio::time::timeout(3 * self.shared.deadline, self.links.get()).await {
            Ok(Ok(link)) => link,
            Ok(Err(PoolError::Backend(error))) => return Err(error),
            Ok(Err(_)) => return Err(sqlx::Error::PoolClosed),
            Err(_) => return Err(sqlx::Error::PoolTimedOut),
        };
        let (shared, deadline) = (self.shared.clone(), self.shared.deadline);
        Ok(Session { link: Some(link), shared, deadline, is_busy: false, is_in_transaction: false })
    }

    /// For statements that move or remove much data.
    pub(super) async fn bulk_session(&self) -> sqlx::Result<Session> {
        let mut session = self.session().await?;
        session.expect_bulk();
        Ok(session)
    }

    /// It is rolled back unless it is committed.
    pub(super) async fn begin(&self) -> sqlx::Result<Session> {
        let mut session = self.session().await?;
        session.is_in_transaction = true;
        session.execute("BEGIN").await?;
        Ok(session)
    }

    /// SQLite folds its log into its file when the last connection closes.
    pub(super) async fn close(&self) {
        if self.shared.connector.dialect == Dialect::Sqlite
            && let Ok(last) = self.links.get().await
        {
            self.links.close();
            drop(Object::take(last).connection.close().await);
        }
        let idle = self.links.retain(|_, _| false).removed;
        self.links.close();
        futures_util::future::join_all(idle.into_iter().map(|link| link.connection.close())).await;
    }
}

/// One connection, out of the pool.
pub(super) struct Session {
    /// None once it has failed.
    link: Option<Object<Manager>>,
    shared: Arc<Shared>,
    deadline: Duration,
    is_busy: bool,
    is_in_transaction: bool,
}

impl Session {
    pub(super) fn expect_bulk(&mut self) {
        self.deadline = BULK * self.shared.deadline;
    }

    pub(super) async fn commit(mut self) -> sqlx::Result<()> {
        self.execute("COMMIT").await?;
        self.is_in_transaction = false;
        Ok(())
    }

    /// Lends the connection to one call. Its answer must then go through `ended`.
    fn lend(&mut self) -> sqlx::Result<(&mut AnyConnection, &CancellationToken, Duration)> {
        let Link { connection, generation } = self.link.as_deref_mut().ok_or(sqlx::Error::WorkerCrashed)?;
        self.is_busy = true;
        Ok((connection, generation, self.deadline))
    }

    fn ended<T>(&mut self, answer: sqlx::Result<T>) -> sqlx::Result<T> {
        self.is_busy = false;
        let Err(error) = &answer else { return answer };
        match DatabaseFault::of(error) {
            DatabaseFault::Disk => drop(self.shared.disk_fault.send_replace(Some(error.to_string()))),
            // The next connection may find another host that takes writes.
            DatabaseFault::Connection | DatabaseFault::ReadOnly => self.discard(),
            DatabaseFault::Data | DatabaseFault::Other => {}
        }
        answer
    }

    fn discard(&mut self) {
        drop(self.link.take().map(Object::take));
    }
}

impl Drop for Session {
    /// A connection in the middle of a statement or a transaction goes back only once that has ended.
    fn drop(&mut self) {
        if !self.is_busy && !self.is_in_transaction {
            // Each connection would otherwise keep room for the largest message that it has ever had.
            self.link.iter_mut().for_each(|link| link.connection.shrink_buffers());
            return;
        }
        let (Ok(runtime), Some(mut link)) = (tokio::runtime::Handle::try_current(), self.link.take()) else { return };
        let (deadline, statement) = (self.deadline, if self.is_in_transaction { "ROLLBACK" } else { "SELECT 1" });
        runtime.spawn(async move {
            let Link { connection, generation } = &mut *link;
            if within(deadline, generation, connection.execute(statement)).await.is_err() {
                drop(Object::take(link));
            }
        });
    }
}

type Step = Either<AnyQueryResult, AnyRow>;

fn steps<'e>(all: impl Future<Output = sqlx::Result<Vec<Step>>> + Send + 'e) -> BoxStream<'e, sqlx::Result<Step>> {
    all.map_ok(|all| stream::iter(all).map(Ok)).try_flatten_stream().boxed()
}

impl<'c> Executor<'c> for &'c mut Session {
    type Database = Any;

    fn fetch_many<'e, 'q: 'e, E: 'q + Execute<'q, Any>>(self, query: E) -> BoxStream<'e, sqlx::Result<Step>>
    where
        'c: 'e,
    {
        steps(async move {
            let (connection, generation, deadline) = self.lend()?;
            let answer = within(deadline, generation, connection.fetch_many(query).try_collect()).await;
            self.ended(answer)
        })
    }

    fn fetch_optional<'e, 'q: 'e, E: 'q + Execute<'q, Any>>(
        self,
        query: E,
    ) -> BoxFuture<'e, sqlx::Result<Option<AnyRow>>>
    where
        'c: 'e,
    {
        self.fetch_all(query).map_ok(|rows| rows.into_iter().next()).boxed()
    }

    fn prepare_with<'e>(self, sql: SqlStr, types: &'e [AnyTypeInfo]) -> BoxFuture<'e, sqlx::Result<AnyStatement>>
    where
        'c: 'e,
    {
        Box::pin(async move {
            let (connection, generation, deadline) = self.lend()?;
            let answer = within(deadline, generation, connection.prepare_with(sql, types)).await;
            self.ended(answer)
        })
    }
}

impl<'c> Executor<'c> for &'c Pool {
    type Database = Any;

    fn fetch_many<'e, 'q: 'e, E: 'q + Execute<'q, Any>>(self, query: E) -> BoxStream<'e, sqlx::Result<Step>>
    where
        'c: 'e,
    {
        steps(async move { self.session().await?.fetch_many(query).try_collect().await })
    }

    fn fetch_optional<'e, 'q: 'e, E: 'q + Execute<'q, Any>>(
        self,
        query: E,
    ) -> BoxFuture<'e, sqlx::Result<Option<AnyRow>>>
    where
        'c: 'e,
    {
        Box::pin(async move { self.session().await?.fetch_optional(query).await })
    }

    fn prepare_with<'e>(self, sql: SqlStr, types: &'e [AnyTypeInfo]) -> BoxFuture<'e, sqlx::Result<AnyStatement>>
    where
        'c: 'e,
    {
        Box::pin(async move { self.session().await?.prepare_with(sql, types).await })
    }
}

impl std::fmt::Debug for Pool {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Pool")
    }
}

impl std::fmt::Debug for Session {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Session")
    }
}
