//! A method's state: in its study's row if it is small, and otherwise in chunks.
//!
//! The chunks are cut where the content says, so a change in one place leaves all others as they were.

use std::time::Duration;

use bytes::Bytes;
use fastcdc::v2020::FastCDC;
use moka::future::Cache;
use wearout_proto::Digest;

use crate::error::Error;

const MOST_INLINE_BYTES: usize = 64 << 10;
pub(super) const MEAN_CHUNK_BYTES: usize = 16 << 10;
const CACHE_BYTES: u64 = 64 << 20;

/// The chunks that this coordinator has lately read or written.
pub(super) struct ChunkCache(pub Cache<Digest, Bytes>);

impl Default for ChunkCache {
    fn default() -> Self {
        let cache = Cache::builder().max_capacity(CACHE_BYTES).time_to_idle(Duration::from_secs(60));
        Self(cache.weigher(|_, chunk: &Bytes| chunk.len() as u32).build())
    }
}

/// A state as JSON, ready to be stored.
pub(crate) struct StateText {
    pub(super) inline: String,
    pub(super) chunks: Vec<(Digest, Bytes)>,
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
