//! The SQL schema. A released migration is never edited: sqlx refuses a database whose checksums differ.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

use sqlx::SqlStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Postgres,
    Sqlite,
}

pub fn migrator(dialect: Dialect) -> Migrator {
    let prelude = match dialect {
        Dialect::Postgres => include_str!("../sql/0001_postgres.sql"),
        Dialect::Sqlite => include_str!("../sql/0001_sqlite.sql"),
    };
    let steps = [
        (1, "dialect", prelude),
        (2, "studies", include_str!("../sql/0002_studies.sql")),
        (3, "file parts", include_str!("../sql/0003_file_parts.sql")),
        (4, "dashboard", include_str!("../sql/0004_dashboard.sql")),
        (5, "cluster", include_str!("../sql/0005_cluster.sql")),
        (6, "restarts", include_str!("../sql/0006_restarts.sql")),
        (7, "artefacts", include_str!("../sql/0007_artefacts.sql")),
        (8, "coordinators", include_str!("../sql/0008_coordinators.sql")),
        (9, "verdicts", include_str!("../sql/0009_verdicts.sql")),
    ];
    let migration = |(version, name, sql): (i64, &'static str, &'static str)| {
        Migration::new(version, name.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
    };
    Migrator::with_migrations(steps.map(migration).into())
}
