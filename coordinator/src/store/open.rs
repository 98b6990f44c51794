//! Says which database a store is in, checks that it will do, and migrates it.

use std::path::PathBuf;
use std::time::Duration;

use sqlx::migrate::MigrateError;
use sqlx::{AnyConnection, Connection, Executor};
use wearout_migrations::{Dialect, migrator};

use super::connector::Connector;
use super::pool::BULK;

pub enum Database {
    Postgres {
        /// In either of libpq's forms.
        url: String,
        /// A statement that takes longer is taken for a sign of a dead connection.
        deadline: Duration,
    },
    /// An SQLite file in this folder. Unless `durable`, a commit does not wait for the disk.
    Embedded { folder: PathBuf, durable: bool },
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("the database URL cannot be used: {0}")]
    Address(String),
    #[error("cannot use the folder {0}: {1}")]
    Folder(PathBuf, std::io::Error),
    #[error("cannot open the database: {0}")]
    Connect(String),
    #[error("cannot open the database: {0}")]
    Query(#[from] sqlx::Error),
    #[error("the database is read-only; name its primary, or all its hosts with commas between them")]
    ReadOnly,
    #[error(
        "the database's encoding is {0}, which cannot hold every study; \
         make one with CREATE DATABASE wearout TEMPLATE template0 ENCODING 'UTF8'"
    )]
    Encoding(String),
    #[error("the database was written by a later release (it has migration {0}); upgrade wearout")]
    Newer(i64),
    #[error("cannot migrate the database: {0}")]
    Migrate(MigrateError),
}

impl Database {
    pub const USUAL_DEADLINE: Duration = Duration::from_secs(10);

    /// Gives the way to it, with its schema up to date, and the deadline of a statement.
    pub(super) async fn open(&self) -> Result<(Connector, Duration), OpenError> {
        sqlx::any::install_default_drivers();
        let (connector, deadline) = match self {
            Self::Postgres { url, deadline } => {
                (Connector::postgres(url, *deadline).map_err(OpenError::Address)?, *deadline)
            }
            Self::Embedded { folder, durable } => {
                let absolute = std::fs::create_dir_all(folder).and_then(|()| std::path::absolute(folder));
                let file = absolute.map_err(|error| OpenError::Folder(folder.clone(), error))?.join("wearout.sqlite");
                (Connector::sqlite(&file, *durable), Self::USUAL_DEADLINE)
            }
        };
        let (connection, true) = connector.connect().await.map_err(OpenError::Connect)? else {
            return Err(OpenError::ReadOnly);
        };
        let silent = |_| {
            OpenError::Connect(format!("migrating it took over {} s (--database-timeout)", (BULK * deadline).as_secs()))
        };
        tokio::time::timeout(BULK * deadline, migrate(connection, connector.dialect)).await.map_err(silent)??;
        Ok((connector, deadline))
    }
}

async fn migrate(mut connection: AnyConnection, dialect: Dialect) -> Result<(), OpenError> {
    if dialect == Dialect::Postgres {
        check_encoding(&mut connection).await?;
        // Another coordinator may be migrating.
        connection.execute("SET lock_timeout = 0").await?;
    }
    migrator(dialect).run_direct(None, &mut connection, false).await.map_err(|error| match error {
        MigrateError::VersionMissing(version) => OpenError::Newer(version),
        other => OpenError::Migrate(other),
    })?;
    Ok(connection.close().await?)
}

/// SQL_ASCII keeps any bytes as they are. A store that is already in some other encoding must still open.
async fn check_encoding(connection: &mut AnyConnection) -> Result<(), OpenError> {
    let query = "SELECT current_setting('server_encoding'), CAST(to_regclass('studies') AS TEXT)";
    match sqlx::query_as::<_, (String, Option<String>)>(query).fetch_one(connection).await? {
        (encoding, _) if encoding == "UTF8" || encoding == "SQL_ASCII" => Ok(()),
        (encoding, None) => Err(OpenError::Encoding(encoding)),
        (encoding, Some(_)) => {
            tracing::warn!("{}, and restore a dump into it", OpenError::Encoding(encoding));
            Ok(())
        }
    }
}
