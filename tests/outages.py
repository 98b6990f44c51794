"""Spells in which a PostgreSQL database takes no writes."""

import contextlib

from harness import sql

# A real full disk needs root. These triggers give its error, on every write while `disk_is_full` has a row.
TRIGGERS = """
SET client_min_messages = warning;
CREATE TABLE IF NOT EXISTS disk_is_full ();
CREATE OR REPLACE FUNCTION check_space() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF EXISTS (SELECT FROM disk_is_full) THEN RAISE disk_full USING MESSAGE = 'No space left on device'; END IF;
    RETURN NULL;
END $$;
SELECT format('CREATE TRIGGER check_space BEFORE INSERT OR UPDATE ON %I EXECUTE FUNCTION check_space()', relname)
FROM pg_class WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace AND relname <> 'disk_is_full'
    AND oid NOT IN (SELECT tgrelid FROM pg_trigger WHERE tgname = 'check_space') \\gexec
"""


@contextlib.contextmanager
def full_disk(database):
    sql(database, TRIGGERS + "INSERT INTO disk_is_full DEFAULT VALUES")
    yield
    sql(database, "DELETE FROM disk_is_full")


@contextlib.contextmanager
def read_only(database):
    """As when a primary is demoted. The sessions that begin meanwhile stay read-only afterwards."""
    server, name = database.rsplit("/", 1)
    sql(
        f"{server}/postgres",
        f"ALTER DATABASE {name} SET default_transaction_read_only = on;"
        f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'",
    )
    yield
    sql(f"{server}/postgres", f"ALTER DATABASE {name} RESET default_transaction_read_only")
