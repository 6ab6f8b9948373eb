//! The tables, and the path from each released layout to the next.

use rusqlite::Connection;

use super::Fault;

/// "PDSR".
const APPLICATION_ID: i32 = 0x5044_5352;

/// The store's version is the number of these that have been applied. Released ones never change; add to the end.
///
/// Days are `YYYY-MM-DD`, instants are nanoseconds since 1970, and blobs are as `codec` writes them.
pub const MIGRATIONS: &[&str] = &[VERSION_1, VERSION_2, VERSION_3, VERSION_4];

const VERSION_1: &str = "
    CREATE TABLE owner (site TEXT NOT NULL, is_rehearsal INTEGER NOT NULL);

    -- What the forecaster has said. `batch` is the batch's stamp, or -1 for an addition or a withdrawal.
    CREATE TABLE message (
        day TEXT NOT NULL, batch INTEGER NOT NULL, id TEXT NOT NULL,
        issued_at INTEGER NOT NULL, count INTEGER, scenario BLOB,
        PRIMARY KEY (day, batch, id));

    -- What was published, and all that it was made from. `inputs` lists digests in `input`; so does `forecast`,
    -- for the set before operators changed it. `site` and `detail` are digests in `document`.
    CREATE TABLE revision (
        day TEXT NOT NULL, number INTEGER NOT NULL, schedule BLOB NOT NULL,
        grade INTEGER NOT NULL, feed_warning_count INTEGER NOT NULL, delivered_at INTEGER,
        site BLOB NOT NULL, inputs BLOB NOT NULL,
        forecast BLOB NOT NULL, detail BLOB NOT NULL, last_action INTEGER NOT NULL,
        PRIMARY KEY (day, number));
    CREATE TABLE document (day TEXT NOT NULL, digest BLOB NOT NULL, json BLOB NOT NULL, PRIMARY KEY (day, digest));
    CREATE TABLE input (
        day TEXT NOT NULL, digest BLOB NOT NULL, id TEXT NOT NULL, scenario BLOB NOT NULL,
        PRIMARY KEY (day, digest));

    -- What operators did.
    CREATE TABLE action (day TEXT NOT NULL, id INTEGER NOT NULL, entry BLOB NOT NULL, PRIMARY KEY (day, id));

    -- F, by the keys of its scenarios. `solved` is null where no decision is feasible.
    CREATE TABLE own_decision (day TEXT NOT NULL, key BLOB NOT NULL, solved BLOB, PRIMARY KEY (day, key));
    CREATE TABLE entries (day TEXT NOT NULL, decisions BLOB NOT NULL, scenarios BLOB NOT NULL, costs BLOB NOT NULL);
    CREATE INDEX entries_by_day ON entries (day);
";

const VERSION_2: &str = "
    -- The causes of alarms: one row for the daemon, and one for each day that has had any.
    CREATE TABLE daemon_notes (json BLOB NOT NULL);
    CREATE TABLE day_notes (day TEXT NOT NULL PRIMARY KEY, json BLOB NOT NULL);
";

const VERSION_3: &str = "
    -- The latest word on each live condition, which expires with `day`. `ends_at` is null for a withdrawal.
    CREATE TABLE condition (id TEXT NOT NULL PRIMARY KEY, day TEXT NOT NULL, ends_at INTEGER, entry BLOB NOT NULL);

    -- Each such word that was accepted, in order.
    CREATE TABLE condition_log (
        number INTEGER PRIMARY KEY, day TEXT NOT NULL, is_by_operator INTEGER NOT NULL, entry BLOB NOT NULL);
";

const VERSION_4: &str = "
    -- What the market cleared, and the means of what was measured in each step.
    CREATE TABLE clearing (day TEXT NOT NULL PRIMARY KEY, json BLOB NOT NULL);
    CREATE TABLE step_record (day TEXT NOT NULL, step INTEGER NOT NULL, json BLOB NOT NULL, PRIMARY KEY (day, step));

    -- Each message on the measurement topic, in order, with the setpoints that answered it.
    CREATE TABLE measurement (
        number INTEGER PRIMARY KEY, day TEXT NOT NULL, is_answered INTEGER NOT NULL, json BLOB NOT NULL);
    CREATE INDEX measurement_by_day ON measurement (day, is_answered);
";

/// Those with a column `day`, whose rows are deleted when their day expires.
pub const TABLES_BY_DAY: [&str; 13] = [
    "message",
    "revision",
    "document",
    "input",
    "action",
    "own_decision",
    "entries",
    "day_notes",
    "condition",
    "condition_log",
    "clearing",
    "step_record",
    "measurement",
];

/// How many migrations the database has had. Refuses one that is not ours, or is from a later release.
pub fn version(connection: &Connection, migrations: &[&str]) -> Result<usize, Fault> {
    let number = |query: &str| connection.query_row(query, [], |row| row.get::<_, i32>(0));
    let version = number("PRAGMA user_version")?;
    let table_count = number("SELECT count(*) FROM sqlite_schema")?;
    let is_new = version == 0 && table_count == 0;
    if !is_new && number("PRAGMA application_id")? != APPLICATION_ID {
        return Err(Fault::Refused("it is some other program's database; point store.dir elsewhere".into()));
    }
    usize::try_from(version).ok().filter(|&version| version <= migrations.len()).ok_or_else(|| {
        let known = migrations.len();
        Fault::Refused(format!("it has format version {version}, and this pdsr reads up to {known}; use a later pdsr"))
    })
}

/// All of the missing migrations, or none.
pub fn migrate(connection: &mut Connection, migrations: &[&str]) -> Result<(), Fault> {
    let missing = &migrations[version(connection, migrations)?..];
    if missing.is_empty() {
        return Ok(());
    }
    let transaction = connection.transaction()?;
    for migration in missing {
        transaction.execute_batch(migration)?;
    }
    transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    transaction.pragma_update(None, "user_version", migrations.len())?;
    Ok(transaction.commit()?)
}
