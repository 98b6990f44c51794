//! Adds a study's batches to the queue.

use super::{Columns, Session, even_chunks};
use crate::error::Error;
use sqlx::{AssertSqlSafe, Row};
use uuid::Uuid;
use wearout_methods::Batch;

/// Adds batches by fair queueing. A batch's turn is the cost of its study's batches so far, counted from the front of
/// the queue, so every study gets an equal share of time whatever its size or age. A study's very first batch goes
/// ahead of all those, in order of submission.
pub(super) async fn enqueue(connection: &mut Session, study: Uuid, batches: &[Batch<String>]) -> Result<(), Error> {
    if batches.is_empty() {
        return Ok(());
    }
    let id = study.to_string();
    let query = sqlx::query(
        "SELECT planned, needs, (SELECT now_ms FROM clock) AS now_ms,
             CASE WHEN planned > folded THEN turn ELSE 0 END AS turn,
             COALESCE((SELECT MIN(turn) FROM batches b WHERE state = 'waiting' AND b.needs = s.needs AND b.turn > 0),
                      (SELECT MAX(turn) FROM batches WHERE state = 'leased'), 0) AS front
         FROM studies s WHERE id = $1",
    );
    let row = query.bind(&id).fetch_one(&mut *connection).await?;
    let (mut ordinal, mut turn) = (row.count("planned")? as i64, row.count("turn")?.max(row.count("front")?) as i64);
    let (needs, first_turn): (String, i64) = (row.try_get("needs")?, row.count("now_ms")? as i64 - (1 << 50));

    for chunk in even_chunks(batches) {
        let values: Vec<String> =
            (0..chunk.len()).map(|at| format!("($1, $2, ${}, ${}, ${})", 3 * at + 3, 3 * at + 4, 3 * at + 5)).collect();
        let sql = format!("INSERT INTO batches (study_id, needs, ordinal, turn, task) VALUES {}", values.join(", "));
        let mut insert = sqlx::query(AssertSqlSafe(sql)).bind(&id).bind(&needs);
        for batch in chunk {
            turn += batch.micros.clamp(1.0, 1e10) as i64;
            insert = insert.bind(ordinal).bind(if ordinal == 0 { first_turn } else { turn }).bind(&batch.task);
            ordinal += 1;
        }
        insert.execute(&mut *connection).await?;
    }
    let update = sqlx::query("UPDATE studies SET planned = $2, turn = $3 WHERE id = $1");
    Ok(update.bind(&id).bind(ordinal).bind(turn).execute(connection).await.map(drop)?)
}
