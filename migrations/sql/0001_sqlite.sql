-- What SQLite needs so that all other SQL can be shared with PostgreSQL.

-- Every time in the store is milliseconds since 1970 by this clock, never by a coordinator's own.
CREATE VIEW clock AS SELECT CAST(unixepoch('subsec') * 1000 AS BIGINT) AS now_ms;
