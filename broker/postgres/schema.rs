//! Creates and migrates the shared tables, and tells whether they can be used.

use std::time::Duration;

use refinery::{Migration, Runner};
use tokio_postgres::Client;

use super::error::PostgresError;
use super::session::{ADVISORY_LOCK_CLASS, NewSession, Session};

/// One for each format, from 1.
const MIGRATIONS: [&str; 1] = [include_str!("version1.sql")];
const MIGRATION_LOCK: i32 = 0;
const MIGRATION_TIMEOUT: Duration = Duration::from_secs(20);

/// The session ends afterwards, which frees its lock.
pub(super) async fn migrate(mut session: NewSession) -> Result<(), PostgresError> {
    let migrate = async {
        let client = &mut session.client;
        client.execute("SELECT pg_advisory_lock($1, $2)", &[&ADVISORY_LOCK_CLASS, &MIGRATION_LOCK]).await?;
        if format(client).await? == MIGRATIONS.len() as i32 {
            return Ok(());
        }
        let migrations = (1..)
            .zip(MIGRATIONS)
            .map(|(format, sql)| Migration::unapplied(&format!("V{format}__zunion"), sql));
        let mut runner = Runner::new(&migrations.collect::<Result<Vec<_>, _>>()?).set_grouped(true);
        runner.set_migration_table_name("zunion_migrations").run_async(client).await?;
        Ok(())
    };
    tokio::time::timeout(MIGRATION_TIMEOUT, migrate).await.unwrap_or(Err(PostgresError::Silent))
}

/// 0 if there are no tables yet.
async fn format(client: &Client) -> Result<i32, PostgresError> {
    let has_tables =
        client.query_typed_one("SELECT to_regclass('zunion_migrations') IS NOT NULL", &[]).await?;
    if !has_tables.try_get::<_, bool>(0)? {
        return Ok(0);
    }
    let format = client
        .query_typed_one("SELECT coalesce(max(version), 0) FROM zunion_migrations", &[])
        .await?
        .try_get(0)?;
    if format > MIGRATIONS.len() as i32 { Err(PostgresError::Newer(format)) } else { Ok(format) }
}

pub(super) async fn describe(session: &Session) -> Result<String, PostgresError> {
    let sql = "SELECT current_setting('server_version'), ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()";
    let row = session.query_one(sql, &[]).await?;
    let tls = if row.try_get(1)? { "with TLS" } else { "without TLS" };
    let tables = match format(session).await? {
        0 => "zunion's tables are yet to be created".into(),
        format => format!("zunion's tables have format {format}"),
    };
    Ok(format!("PostgreSQL {}, {tls}; {tables}", row.try_get::<_, &str>(0)?))
}

impl Session {
    /// Fails during a restore, which loads the tables one by one and makes each one's indexes last.
    pub async fn check_schema(&self) -> Result<(), PostgresError> {
        let sql =
            "SELECT count(*) = 3 FROM pg_class WHERE oid IN (to_regclass('catalogue_blocks_by_version'),
                   to_regclass('catalogue_commits_pkey'), to_regclass('updates_position_key'))";
        let (format, has_indexes) = futures::try_join!(format(self), async {
            Ok(self.query_typed_one(sql, &[]).await?.try_get::<_, bool>(0)?)
        })?;
        if format == MIGRATIONS.len() as i32 && has_indexes { Ok(()) } else { Err(PostgresError::Incomplete) }
    }
}
