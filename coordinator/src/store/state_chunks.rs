//! Queries that write and read the chunks of a large state.

use std::collections::{HashMap, HashSet};

use bytes::Bytes;
use sqlx::Row;
use uuid::Uuid;
use wearout_proto::Digest;

use super::{Columns, Session, StateText, Store};
use crate::error::Error;

impl Store {
    /// Writes the chunks that `earlier` lacks, and removes those that only it has.
    pub(super) async fn replace_chunks(
        &self,
        transaction: &mut Session,
        study: Uuid,
        earlier: &[Digest],
        state: &StateText,
    ) -> Result<(), Error> {
        let (mut stored, kept): (HashSet<&Digest>, HashSet<&Digest>) =
            (earlier.iter().collect(), state.chunks.iter().map(|(digest, _)| digest).collect());
        for digest in stored.difference(&kept) {
            let delete = sqlx::query("DELETE FROM state_chunks WHERE study_id = $1 AND sha256 = $2");
            delete.bind(study.to_string()).bind(digest.as_str()).execute(&mut *transaction).await?;
        }
        for (digest, chunk) in &state.chunks {
            if stored.insert(digest) {
                let insert = sqlx::query("INSERT INTO state_chunks VALUES ($1, $2, $3)");
                insert
                    .bind(study.to_string())
                    .bind(digest.as_str())
                    .bind(&chunk[..])
                    .execute(&mut *transaction)
                    .await?;
                // A slice would keep the whole text alive.
                self.chunks.0.insert(digest.clone(), Bytes::copy_from_slice(chunk)).await;
            }
        }
        Ok(())
    }

    /// It fails if a later fold has removed one of them.
    pub(super) async fn join_chunks(&self, study: Uuid, digests: &[Digest]) -> Result<Vec<u8>, Error> {
        let (mut text, mut fetched) = (Vec::new(), None::<HashMap<Digest, Bytes>>);
        for digest in digests {
            if let Some(chunk) = self.chunks.0.get(digest).await {
                text.extend_from_slice(&chunk);
                continue;
            }
            if fetched.is_none() {
                let query = sqlx::query("SELECT sha256, content FROM state_chunks WHERE study_id = $1");
                let rows = query.bind(study.to_string()).fetch_all(&mut self.pool.bulk_session().await?).await?;
                let chunks =
                    rows.iter().map(|row| Ok((row.word("sha256")?, row.try_get::<Vec<u8>, _>("content")?.into())));
                fetched = Some(chunks.collect::<Result<_, Error>>()?);
            }
            let Some(chunk) = fetched.as_ref().and_then(|all| all.get(digest)) else {
                return Err(Error::Unavailable(format!("the chunk {digest} of the study's state is gone")));
            };
            text.extend_from_slice(chunk);
            self.chunks.0.insert(digest.clone(), chunk.clone()).await;
        }
        Ok(text)
    }
}
