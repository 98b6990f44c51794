-- What PostgreSQL needs so that all other SQL can be shared with SQLite.

CREATE DOMAIN blob AS bytea;

-- Every time in the store is milliseconds since 1970 by this clock, never by a coordinator's own.
CREATE VIEW clock AS SELECT CAST(extract(epoch FROM statement_timestamp()) * 1000 AS BIGINT) AS now_ms;
