//! A method's state: in its study's row if it is small, and otherwise in chunks.
//!
//! The chunks are cut where the content says, so a change in one place leaves all others as they were.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use bytes::Bytes;
use fastcdc::v2020::FastCDC;
use moka::future::Cache;
use sqlx::Row;
use uuid::Uuid;
use wearout_proto::Digest;

use super::{Columns, Session, Store};
use crate::error::Error;

const MOST_INLINE_BYTES: usize = 64 << 10;
pub(super) const MEAN_CHUNK_BYTES: usize = 16 << 10;
const CACHE_BYTES: u64 = 64 << 20;

/// The chunks that this coordinator has lately read or written.
pub(super) struct ChunkCache(Cache<Digest, Bytes>);

impl Default for ChunkCache {
    fn default() -> Self {
        let cache = Cache::builder().max_capacity(CACHE_BYTES).time_to_idle(Duration::from_secs(60));
        Self(cache.weigher(|_, chunk: &Bytes| chunk.len() as u32).build())
    }
}

/// A state as JSON, ready to be stored.
pub(crate) struct StateText {
    pub(super) inline: String,
    chunks: Vec<(Digest, Bytes)>,
}

impl StateText {
    /// Hashes a large text, and so belongs on a blocking thread.
    pub(crate) fn new(text: String) -> Self {
        if text.len() <= MOST_INLINE_BYTES {
            return Self { inline: text, chunks: Vec::new() };
        }
        let text = Bytes::from(text);
        let cuts = FastCDC::new(&text, MEAN_CHUNK_BYTES / 4, MEAN_CHUNK_BYTES, 4 * MEAN_CHUNK_BYTES);
        let chunks = cuts.map(|cut| text.slice(cut.offset..cut.offset + cut.length));
        Self { chunks: chunks.map(|chunk| (Digest::of(&chunk), chunk)).collect(), ..Self::none() }
    }

    /// A study that has ended needs none.
    pub(crate) fn none() -> Self {
        Self { inline: "null".to_owned(), chunks: Vec::new() }
    }

    /// For the column `state_digests`.
    pub(super) fn digests(&self) -> Result<Option<String>, Error> {
        let digests: Vec<&Digest> = self.chunks.iter().map(|(digest, _)| digest).collect();
        Ok((!digests.is_empty()).then(|| serde_json::to_string(&digests)).transpose()?)
    }
}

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

    /// None if a later fold has removed one of them.
    pub(super) async fn join_chunks(&self, study: Uuid, digests: &[Digest]) -> Result<Option<Vec<u8>>, Error> {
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
            let Some(chunk) = fetched.as_ref().and_then(|all| all.get(digest)) else { return Ok(None) };
            text.extend_from_slice(chunk);
            self.chunks.0.insert(digest.clone(), chunk.clone()).await;
        }
        Ok(Some(text))
    }
}
