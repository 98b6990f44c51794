//! The chunks of a running study's artefacts, which a worker reaches through its lease.

use sqlx::Row;
use wearout_proto::Digest;

use super::{Store, storable};
use crate::error::Error;

impl Store {
    /// A repeat changes nothing.
    pub(crate) async fn put_artefact(&self, token: &str, digest: &Digest, chunk: &[u8]) -> Result<(), Error> {
        let mut transaction = self.pool.begin().await?;
        let insert = sqlx::query(
            "INSERT INTO artefacts SELECT study_id, $2, $3 FROM batches WHERE token = $1 AND state = 'leased'
             ON CONFLICT (study_id, sha256) DO NOTHING",
        );
        match insert.bind(storable(token)).bind(digest.as_str()).bind(chunk).execute(&mut transaction).await {
            Err(sqlx::Error::Database(error)) if error.is_foreign_key_violation() => return Err(Error::LeaseGone),
            inserted => inserted?,
        };
        // A study that ends removes its batches and then its artefacts. With the batch locked, that either sees this
        // chunk, or has removed the batch already. Locking it first could deadlock with the study's deletion.
        let lock = sqlx::query("UPDATE batches SET attempts = attempts WHERE token = $1 AND state = 'leased'");
        match lock.bind(storable(token)).execute(&mut transaction).await?.rows_affected() {
            0 => Err(Error::LeaseGone),
            _ => Ok(transaction.commit().await?),
        }
    }

    pub(crate) async fn artefact(&self, token: &str, digest: &Digest) -> Result<Vec<u8>, Error> {
        let query = sqlx::query(
            "SELECT (SELECT content FROM artefacts a WHERE a.study_id = b.study_id AND a.sha256 = $2) AS content
             FROM batches b WHERE token = $1 AND state = 'leased'",
        );
        let lease = query.bind(storable(token)).bind(digest.as_str()).fetch_optional(&self.pool).await?;
        let content: Option<Vec<u8>> = lease.ok_or(Error::LeaseGone)?.try_get("content")?;
        content.ok_or_else(|| Error::Conflict(format!("the study has no artefact with the digest {digest}")))
    }
}
