//! Input files, by the digest of their content, in parts of bounded size.

use uuid::Uuid;
use wearout_proto::{Digest, Files, Inputs};

use super::{Session, Store};
use crate::error::Error;

pub(super) const PART_BYTES: usize = 4 << 20;

/// Stores the file unless it is there, and links it to the study.
pub(super) async fn attach(
    transaction: &mut Session,
    study: Uuid,
    digest: &Digest,
    content: &[u8],
) -> Result<(), Error> {
    let mut parts = content.chunks(PART_BYTES);
    // The update locks a file that is already there against the deletion of its last other user.
    let first = sqlx::query_scalar(
        "INSERT INTO files VALUES ($1, $2) ON CONFLICT (sha256) DO UPDATE SET sha256 = excluded.sha256
         RETURNING CAST(length(content) AS BIGINT)",
    );
    let first = first.bind(digest.as_str()).bind(parts.next().unwrap_or_default());
    // An earlier release stored a file of any size whole.
    if first.fetch_one(&mut *transaction).await.map(|length: i64| length == PART_BYTES as i64)? {
        for (part, content) in (1i64..).zip(parts) {
            let insert =
                sqlx::query("INSERT INTO file_parts VALUES ($1, $2, $3) ON CONFLICT (sha256, part) DO NOTHING");
            insert.bind(digest.as_str()).bind(part).bind(content).execute(&mut *transaction).await?;
        }
    }
    let link = sqlx::query("INSERT INTO study_files VALUES ($1, $2)");
    Ok(link.bind(study.to_string()).bind(digest.as_str()).execute(transaction).await.map(drop)?)
}

impl Store {
    /// All those of one study.
    pub(crate) async fn files(&self, inputs: &Inputs) -> Result<Files, Error> {
        let mut files = Vec::new();
        for (name, digest) in &inputs.files {
            files.push((name.clone(), self.file(digest).await?.into()));
        }
        Ok(files.into_iter().collect())
    }

    pub(crate) async fn file(&self, digest: &Digest) -> Result<Vec<u8>, Error> {
        let (mut content, mut part) = (self.file_part(digest, 0).await?.ok_or(Error::NoFile)?, 1);
        while let Some(more) = self.file_part(digest, part).await? {
            content.extend(more);
            part += 1;
        }
        Ok(content)
    }

    /// The parts count from 0. None past the last.
    pub(crate) async fn file_part(&self, digest: &Digest, part: i64) -> Result<Option<Vec<u8>>, Error> {
        if let Some(content) = self.files_in_memory.get(digest).filter(|content| !content.is_empty()) {
            return Ok(content.chunks(PART_BYTES).nth(part as usize).map(<[u8]>::to_vec));
        }
        let query = match part {
            0 => sqlx::query_scalar("SELECT content FROM files WHERE sha256 = $1").bind(digest.as_str()),
            _ => sqlx::query_scalar("SELECT content FROM file_parts WHERE sha256 = $1 AND part = $2")
                .bind(digest.as_str())
                .bind(part),
        };
        Ok(query.fetch_optional(&self.pool).await?)
    }
}
