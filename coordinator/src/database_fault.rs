//! Sorts the database's errors by what can be done about them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DatabaseFault {
    /// The connection is of no more use.
    Connection,
    ReadOnly,
    /// The disk is full, or fails.
    Disk,
    /// The database would refuse the same data at every try.
    Data,
    /// Such as a deadlock, or a right that an operator can grant.
    Other,
}

impl DatabaseFault {
    pub(crate) fn of(error: &sqlx::Error) -> Self {
        use sqlx::Error::{ColumnDecode, Database, Decode, Encode, Io, Protocol, Tls, WorkerCrashed};
        match error {
            Database(error) => Self::of_code(&error.code().unwrap_or_default()),
            Io(_) | Tls(_) | Protocol(_) | WorkerCrashed => Self::Connection,
            Encode(_) | Decode(_) | ColumnDecode { .. } => Self::Data,
            _ => Self::Other,
        }
    }

    /// PostgreSQL's SQLSTATE has five characters. SQLite's code is a shorter number, whose low byte is its class.
    fn of_code(code: &str) -> Self {
        if code.len() < 5 {
            return match code.parse::<u32>().map(|code| code & 0xff) {
                Ok(8) => Self::ReadOnly,
                Ok(10 | 13) => Self::Disk,
                Ok(18..=20) => Self::Data,
                _ => Self::Other,
            };
        }
        match (code.get(..2).unwrap_or_default(), code) {
            (_, "25006") => Self::ReadOnly,
            (_, "53100" | "58030") => Self::Disk,
            ("08", _) | (_, "25P03" | "57P01" | "57P02" | "57P05") => Self::Connection,
            ("22" | "23" | "54", _) => Self::Data,
            _ => Self::Other,
        }
    }
}
