//! Opens connections: to the SQLite file, or to whichever of PostgreSQL's hosts takes writes.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AnyConnection, AssertSqlSafe, ConnectOptions, Connection, Executor};
use wearout_migrations::Dialect;

use super::connection_string::{ConnectionString, Host};

const CONNECT_WITHIN: Duration = Duration::from_secs(5);

/// A queue's statistics are always stale, so the planner is held to the short index walks that are meant. The usual
/// compression of outcomes would take a fifth of the server's time, so a faster one is used where there is one.
const POSTGRES_SETTINGS: &str = "SET client_min_messages = warning; SET jit = off; SET enable_seqscan = off;
    SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off;
    SELECT set_config(name, 'lz4', false) FROM pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)";

/// What rustls says of a certificate, and what to do about it.
const CERTIFICATE_ADVICE: [(&str, &str); 6] = [
    (
        "UnsupportedCertVersion",
        "the server's certificate is of X.509 version 1, which cannot be used in any sslmode but disable; issue it again with a subjectAltName, which makes it version 3",
    ),
    (
        "CaUsedAsEndEntity",
        "the server's certificate is marked as an authority, as a self-signed one is by default; issue it again with basicConstraints=critical,CA:FALSE and a subjectAltName",
    ),
    (
        "UnknownIssuer",
        "no trusted authority signed the server's certificate; name the one that did with sslrootcert=FILE",
    ),
    (
        "BadSignature",
        "the authority in sslrootcert did not sign the server's certificate; check that the file is the current one",
    ),
    (
        "not valid for name",
        "the host must be in the certificate's subjectAltName, since its common name is not read; issue it again, or use sslmode=verify-ca",
    ),
    ("expired", "renew the server's certificate"),
];

pub(super) struct Connector {
    pub dialect: Dialect,
    hosts: Vec<Host>,
    /// The host that last took writes, which is tried first.
    primary: AtomicUsize,
    connect_within: Duration,
    settings: String,
}

impl Connector {
    pub(super) fn postgres(text: &str, deadline: Duration) -> Result<Self, String> {
        let ConnectionString { hosts, connect_timeout, files, ignored } = ConnectionString::parse(text)?;
        for (key, file) in files {
            let content = std::fs::read(&file).map_err(|error| format!("cannot read {key}, {file}: {error}"))?;
            if !String::from_utf8_lossy(&content).contains("-----BEGIN ") {
                return Err(format!("{key}, {file}, is not in PEM format; convert it with openssl's -inform der"));
            }
        }
        for parameter in ignored {
            tracing::warn!(parameter, "a parameter of the database's address is not supported, and is ignored");
        }
        // A session that has gone silent in a transaction gives up its locks, and a wait for a lock ends with the
        // server's error before it could be taken for silence.
        let (idle_ms, lock_ms) = (deadline.as_millis(), deadline.as_millis() / 2);
        Ok(Self {
            dialect: Dialect::Postgres,
            hosts,
            primary: AtomicUsize::new(0),
            connect_within: connect_timeout.unwrap_or(deadline.min(CONNECT_WITHIN)),
            settings: format!(
                "{POSTGRES_SETTINGS}; SET idle_in_transaction_session_timeout = {idle_ms}; SET lock_timeout = {lock_ms}"
            ),
        })
    }

    pub(super) fn sqlite(file: &Path, durable: bool) -> Self {
        let url = SqliteConnectOptions::new().filename(file).create_if_missing(true).to_url_lossy().to_string();
        Self {
            dialect: Dialect::Sqlite,
            hosts: vec![Host { name: file.display().to_string(), url }],
            primary: AtomicUsize::new(0),
            connect_within: Duration::from_secs(600),
            settings: format!(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = {}",
                if durable { "FULL" } else { "OFF" }
            ),
        }
    }

    pub(super) fn primary_url(&self) -> &str {
        &self.hosts[self.primary.load(Ordering::Relaxed)].url
    }

    /// Gives whether the connection can write. If no host takes writes, one that reads is better than none.
    pub(super) async fn connect(&self) -> Result<(AnyConnection, bool), String> {
        let (first, mut read_only, mut causes) = (self.primary.load(Ordering::Relaxed), None, Vec::new());
        for index in (first..self.hosts.len()).chain(0..first) {
            let Host { name, url } = &self.hosts[index];
            match tokio::time::timeout(self.connect_within, self.connect_to(url)).await {
                Ok(Ok((connection, true))) => {
                    self.primary.store(index, Ordering::Relaxed);
                    return Ok((connection, true));
                }
                Ok(Ok(opened)) => read_only = read_only.or(Some(opened)),
                Ok(Err(error)) => causes.push(format!("{name}: {}", explain(&error))),
                Err(_) => causes.push(format!("{name}: no answer in {} s", self.connect_within.as_secs_f64())),
            }
        }
        read_only.ok_or_else(|| causes.join("; "))
    }

    async fn connect_to(&self, url: &str) -> Result<(AnyConnection, bool), sqlx::Error> {
        let mut connection = AnyConnection::connect(url).await?;
        connection.execute(AssertSqlSafe(self.settings.clone())).await?;
        let is_writable = sqlx::query_scalar::<_, String>("SELECT current_setting('transaction_read_only')");
        let is_writable = self.dialect == Dialect::Sqlite || is_writable.fetch_one(&mut connection).await? == "off";
        Ok((connection, is_writable))
    }
}

fn explain(error: &sqlx::Error) -> String {
    let text = error.to_string();
    let advice = CERTIFICATE_ADVICE.iter().find(|(sign, _)| text.contains("certificate") && text.contains(sign));
    advice.map_or(text.clone(), |(_, advice)| format!("{advice} ({text})"))
}
