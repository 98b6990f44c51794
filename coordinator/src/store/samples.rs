//! Reads the samples that a study has kept, a few megabytes at a time.

use std::collections::VecDeque;

use uuid::Uuid;

use super::{BULK_BYTES, Store};
use crate::error::Error;

/// The blocks that a study had kept at one moment, and that are still to be read.
pub(crate) struct SampleBlocks {
    study: Uuid,
    /// Each one's revision and bytes.
    unread: VecDeque<(i64, i64)>,
    /// In all of them, read or not.
    pub values: u64,
}

impl Store {
    pub(crate) async fn sample_blocks(&self, study: Uuid) -> Result<SampleBlocks, Error> {
        let query = sqlx::query_as::<_, (i64, i64)>(
            "SELECT revision, CAST(length(content) AS BIGINT) FROM sample_blocks WHERE study_id = $1 ORDER BY revision",
        );
        let unread = VecDeque::from(query.bind(study.to_string()).fetch_all(&self.pool).await?);
        Ok(SampleBlocks { study, values: unread.iter().map(|(_, bytes)| *bytes as u64 / 8).sum(), unread })
    }

    /// Whole rows; none at the end. It fails if the blocks have been removed, so that no export ends early in silence.
    pub(crate) async fn next_samples(&self, blocks: &mut SampleBlocks) -> Result<Vec<f64>, Error> {
        let Some(&(first, _)) = blocks.unread.front() else { return Ok(Vec::new()) };
        let (mut last, mut expected) = (first, 0);
        while let Some((revision, bytes)) = blocks.unread.pop_front_if(|_| expected < BULK_BYTES) {
            (last, expected) = (revision, expected + bytes as u64);
        }
        let query = sqlx::query_scalar::<_, Vec<u8>>(
            "SELECT content FROM sample_blocks WHERE study_id = $1 AND revision BETWEEN $2 AND $3 ORDER BY revision",
        );
        let query = query.bind(blocks.study.to_string()).bind(first).bind(last);
        let contents = query.fetch_all(&mut self.pool.bulk_session().await?).await?;
        let numbers = contents.iter().flat_map(|content| content.as_chunks().0);
        let values: Vec<f64> = numbers.map(|&bytes| f64::from_le_bytes(bytes)).collect();
        match 8 * values.len() as u64 == expected {
            true => Ok(values),
            false => {
                Err(Error::Unavailable("the study was deleted or restarted while its samples were read".to_owned()))
            }
        }
    }

    pub(crate) async fn all_samples(&self, mut blocks: SampleBlocks) -> Result<Vec<f64>, Error> {
        let mut all = Vec::with_capacity(blocks.values as usize);
        while !blocks.unread.is_empty() {
            all.extend(self.next_samples(&mut blocks).await?);
        }
        Ok(all)
    }
}
