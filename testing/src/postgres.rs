//! A database of its own for each test, on the server that `scripts/test` starts.

use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use uuid::Uuid;

pub struct TestDatabase {
    pub url: String,
    server: String,
    name: String,
}

impl TestDatabase {
    /// Panics without a server: a test that needs one must fail, not pass by being skipped.
    pub fn create() -> Self {
        let server = std::env::var("WEAROUT_TEST_POSTGRES")
            .expect("run scripts/test, or set WEAROUT_TEST_POSTGRES to a URL like postgres://user@host:port");
        let name = format!("wearout_{}", Uuid::new_v4().simple());
        let database = Self { url: format!("{server}/{name}"), server, name };
        database.administer(format!("CREATE DATABASE {}", database.name)).expect("a new database");
        database
    }

    /// Refuses new connections and cuts the open ones, or lets them in again.
    pub fn set_reachable(&self, reachable: bool) {
        self.administer(format!("ALTER DATABASE {} ALLOW_CONNECTIONS {reachable}", self.name))
            .expect("a changed database");
        let cut = format!("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{}'", self.name);
        if !reachable {
            self.administer(cut).expect("cut connections");
        }
    }

    /// On a thread of its own, so that plain and async tests can both call it.
    fn administer(&self, statement: String) -> Result<(), sqlx::Error> {
        let url = format!("{}/postgres", self.server);
        let run = move || {
            tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
                let mut connection = PgConnection::connect(&url).await?;
                connection.execute(AssertSqlSafe(statement)).await?;
                connection.close().await
            })
        };
        std::thread::spawn(run).join().expect("no panic")
    }
}

impl Drop for TestDatabase {
    fn drop(&mut self) {
        drop(self.administer(format!("DROP DATABASE {} WITH (FORCE)", self.name)));
    }
}
