use std::fs;

use jiff::Timestamp;

use super::folder::{LOCK, LOG};
use super::*;
use crate::daemon::engine::{Change, DayNotes, HeldNotice, Notes, Revision};
use crate::daemon::interface::Archive;
use crate::domain::digest::Digest;
use crate::domain::notice::{Notice, NoticeEntry};
use crate::domain::review::{Act, Entry};
use crate::domain::scenario::ScenarioSet;
use crate::domain::settings::Condition;
use crate::domain::site::Site;
use crate::domain::update::{Content, Update};
use crate::planner::Grade;
use crate::reduction::addition::{Addition, OwnDecision};
use crate::reduction::problem::Solved;
use crate::synthetic::Season;
use crate::testing::{self, DAY};

/// One of each kind of change.
fn changes(site: &Site) -> Vec<Change> {
    let scenarios = testing::day(site, Season::Winter, 2);
    let stamp = |second| Timestamp::from_second(second).unwrap();
    let hold = |index: usize, second, count| {
        let scenario = &scenarios.scenarios()[index];
        Change::Hold {
            day: DAY,
            update: Update {
                id: scenario.id().into(),
                issued_at: stamp(second),
                count,
                content: Content::Scenario(scenario.clone()),
            },
        }
    };
    let schedule = crate::plan(&scenarios).unwrap().into();
    let revision = Revision {
        schedule,
        scenarios: scenarios.clone(),
        forecast: scenarios.clone(),
        last_action: 0,
        grade: Grade::Finished,
        feed_warning_count: 0,
        delivered_at: None,
    };
    let operator = "day shift".into();
    let note = String::new();
    let release = Entry { id: 1, at: stamp(4), operator, revision: 1, act: Act::Release, note, scenario_digest: None };
    vec![
        hold(0, 1, None),
        hold(0, 2, Some(2)),
        hold(1, 2, Some(2)),
        Change::DropBefore { day: DAY, issued_at: stamp(2) },
        hold(1, 3, Some(9)),
        Change::DropBatch { day: DAY, issued_at: stamp(3) },
        Change::Revision(revision),
        Change::Act { day: DAY, entry: release },
        Change::Delivered { day: DAY, revision: 1, at: stamp(4) },
        Change::Expire { before: DAY },
        Change::Notes(Notes { watching_since: stamp(1), clock_jump: None, store_lost_at: None }),
        Change::DayNotes { day: DAY, notes: DayNotes::default() },
        Change::Notice(notice("service", Some(0.0))),
        Change::Notice(notice("'; DROP TABLE condition", Some(0.1))),
        Change::Notice(notice("service", None)),
        Change::Notice(notice("old", None)),
        Change::ForgetNotice { id: "old".into() },
    ]
}

/// A derating, or with no power, a withdrawal.
fn notice(id: &str, power_mw: Option<f64>) -> HeldNotice {
    let at = Timestamp::UNIX_EPOCH;
    let condition = power_mw.map(|_| Condition { storage: Some("es_13".into()), power_mw, ..Condition::default() });
    let notice = Notice { id: id.into(), issued_at: at, condition, note: "cell fault".into() };
    HeldNotice { entry: NoticeEntry { at, operator: Some("day shift".into()), notice }, kept_until: DAY }
}

#[test]
fn the_latest_notice_for_each_id_comes_back_and_all_are_on_record() {
    let (dir, site) = (tempfile::tempdir().unwrap(), testing::site());
    let mut store = open(&dir);
    store.save(&site, &changes(&site)).unwrap();
    let mut held = store.load(&site, DAY, DAY).unwrap().notices;
    held.sort_by_key(|held| held.entry.notice.id.clone());
    assert_eq!(held, [notice("'; DROP TABLE condition", Some(0.1)), notice("service", None)]);
    let record = Reader { dir: dir.path().into() }.conditions().unwrap();
    assert_eq!(record.held, [held[0].entry.clone()]);
    assert_eq!((record.log.len(), &record.log[3]), (4, &notice("service", Some(0.0)).entry));
}

fn additions() -> [Addition; 2] {
    let (a, b) = (Digest([1; 16]), Digest([2; 16]));
    [
        Addition::Decisions(vec![
            OwnDecision { key: a, solved: Some(Solved { decision: vec![0.1, -2.0], bound: 7.0 }) },
            OwnDecision { key: b, solved: None },
        ]),
        Addition::Entries { decisions: vec![a], scenarios: vec![a, b], costs: vec![7.5, f64::INFINITY] },
    ]
}

/// Every row of every table.
fn dump(store: &Store) -> Vec<Vec<rusqlite::types::Value>> {
    let of_table = |table: &str| {
        let mut statement = store.connection.prepare(&format!("SELECT * FROM {table}")).unwrap();
        let width = statement.column_count();
        let rows = statement.query_map([], |row| (0..width).map(|column| row.get(column)).collect()).unwrap();
        rows.map(Result::unwrap).collect::<Vec<_>>()
    };
    schema::TABLES_BY_DAY.into_iter().flat_map(of_table).collect()
}

fn open(dir: &tempfile::TempDir) -> Store {
    Store::open(dir.path(), "feeder33", false).unwrap()
}

#[test]
fn what_is_saved_comes_back_exactly() {
    let (dir, site) = (tempfile::tempdir().unwrap(), testing::site());
    let (mut store, changes) = (open(&dir), changes(&site));
    store.save(&site, &changes).unwrap();
    additions().iter().for_each(|addition| store.add_to_matrix(DAY, addition).unwrap());
    assert!(store.save(&site, &changes[6..7]).is_err(), "a revision number cannot be used twice");
    drop(store);

    let (mut store, Change::Revision(revision)) = (open(&dir), &changes[6]) else { panic!("not the revision") };
    let saved = store.load(&site, DAY, DAY).unwrap().days.remove(&DAY).unwrap();
    let held: Vec<_> = saved.updates.iter().map(|update| update.scenario().unwrap().digest()).collect();
    assert_eq!(held, revision.scenarios.scenarios().iter().map(|scenario| scenario.digest()).collect::<Vec<_>>());
    let latest = saved.latest.unwrap();
    assert_eq!((&latest.schedule, latest.delivered_at.is_some()), (&revision.schedule, true));
    assert_eq!(crate::planner::inputs_digest(&latest.scenarios), revision.schedule.inputs_digest);
    let mut restored = Vec::new();
    store.read_matrix(DAY, |addition| restored.push(addition)).unwrap();
    assert_eq!(restored, additions());

    store.save(&site, &[Change::Expire { before: DAY.tomorrow().unwrap() }]).unwrap();
    assert!(dump(&store).is_empty());
}

#[test]
fn each_write_fails_in_turn_leaving_the_old_state_or_the_new() {
    let site = testing::site();
    let changes = changes(&site);
    let expiry = [Change::Expire { before: DAY.tomorrow().unwrap() }];
    type Write<'a> = &'a dyn Fn(&mut Store) -> Result<(), Fault>;
    let steps: [Write<'_>; 6] = [
        &|store| store.save(&site, &changes[..4]),
        &|store| store.add_to_matrix(DAY, &additions()[0]),
        &|store| store.add_to_matrix(DAY, &additions()[1]),
        &|store| store.save(&site, &changes[4..]),
        &|store| store.trim_matrix(DAY, &Default::default()),
        &|store| store.save(&site, &expiry),
    ];
    let (dir, mut failures) = (tempfile::tempdir().unwrap(), 0);
    for step in steps {
        let old = dump(&open(&dir));
        for allowed in 0.. {
            let mut store = open(&dir);
            assert_eq!(dump(&store), old, "after {allowed} rows were written");
            let mut fuse = format!("CREATE TEMP TABLE fuse AS SELECT {allowed} AS rows_left;");
            for (table, event) in schema::TABLES_BY_DAY
                .iter()
                .flat_map(|table| ["INSERT", "UPDATE", "DELETE"].map(|event| (table, event)))
            {
                fuse += &format!(
                    "CREATE TEMP TRIGGER {table}_{event} BEFORE {event} ON {table} BEGIN
                     SELECT RAISE(FAIL, 'blown') FROM fuse WHERE rows_left = 0;
                     UPDATE fuse SET rows_left = rows_left - 1; END;"
                );
            }
            store.connection.execute_batch(&fuse).unwrap();
            if step(&mut store).is_ok() {
                assert!(allowed > 0 && dump(&store) != old);
                break;
            }
            failures += 1;
        }
    }
    assert!(failures >= 20, "only {failures} writes were tried");
}

#[test]
fn a_store_is_refused_to_a_second_daemon_another_site_and_the_wrong_clock() {
    let (live, rehearsed) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let first = open(&live);
    assert_eq!(Store::open(live.path(), "feeder33", false).err(), Some(Fault::Locked));
    assert!(Store::open_to_read(live.path()).is_ok());
    drop((first, Store::open(rehearsed.path(), "feeder33", true)));
    for (dir, site, is_rehearsal, reason) in [
        (&live, "other", false, "belongs"),
        (&live, "feeder33", true, "live"),
        (&rehearsed, "feeder33", false, "rehearsal"),
    ] {
        testing::assert_mentions(
            Store::open(dir.path(), site, is_rehearsal).err().unwrap().explain(dir.path()),
            &[reason],
        );
    }
}

#[test]
fn a_changed_byte_is_noticed() {
    let (dir, site) = (tempfile::tempdir().unwrap(), testing::site());
    open(&dir).save(&site, &changes(&site)[..1]).unwrap();
    let mut bytes = fs::read(dir.path().join(DATABASE)).unwrap();
    let value = testing::day(&site, Season::Winter, 1).profiles()[0].values()[0].to_le_bytes();
    let place = bytes.windows(8).position(|window| window == value).unwrap();
    bytes[place + 6] ^= 1;
    fs::write(dir.path().join(DATABASE), bytes).unwrap();
    assert!(matches!(open(&dir).load(&site, DAY, DAY), Err(Fault::Damaged(_))));
}

#[test]
fn migrations_apply_whole_or_not_at_all_and_a_later_format_is_refused() {
    let (dir, site) = (tempfile::tempdir().unwrap(), testing::site());
    let mut store = open(&dir);
    store.save(&site, &changes(&site)).unwrap();
    let (before, then) = (dump(&store), |next: &[&'static str]| [schema::MIGRATIONS, next].concat());
    assert!(schema::migrate(&mut store.connection, &then(&["DELETE FROM message", "not SQL"])).is_err());
    assert_eq!(schema::version(&store.connection, schema::MIGRATIONS), Ok(schema::MIGRATIONS.len()));
    schema::migrate(&mut store.connection, &then(&["CREATE TABLE note (text TEXT)"])).unwrap();
    assert_eq!(dump(&store), before);
    drop(store);
    testing::assert_mentions(
        Store::open(dir.path(), "feeder33", false).err().unwrap().explain(dir.path()),
        &["use a later pdsr"],
    );
}

#[test]
fn a_revision_that_could_not_be_read_back_is_not_stored() {
    let (dir, site) = (tempfile::tempdir().unwrap(), testing::site());
    let Change::Revision(mut revision) = changes(&site).swap_remove(6) else { panic!("not the revision") };
    // The site's own limit refuses these prices when they are read.
    let strict = site.with(|settings| settings.market.max_price = 1.0).unwrap();
    let set = &revision.scenarios;
    revision.scenarios = ScenarioSet::new(&strict, set.day().clone(), set.scenarios().to_vec()).unwrap();
    let mut store = open(&dir);
    let fault = store.save(&site, &[Change::Revision(revision)]).unwrap_err();
    testing::assert_mentions(fault.explain(dir.path()), &["revision 1", "could not be read back"]);
    assert!(dump(&store).is_empty());
}

#[test]
fn a_deleted_folder_or_file_is_noticed_and_put_back_whole() {
    let site = testing::site();
    let changes = changes(&site);
    for deleted in ["", DATABASE, LOG, LOCK] {
        let dir = tempfile::tempdir().unwrap();
        let mut store = open(&dir);
        store.save(&site, &changes[..7]).unwrap();
        assert!(!store.is_lost());
        let path = dir.path().join(deleted);
        if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }.unwrap();
        assert!(store.is_lost(), "{deleted}");
        store.restore().unwrap();
        store.save(&site, &changes[7..]).unwrap();
        let whole = dump(&store);
        assert!(!store.is_lost() && whole.len() > 7);
        assert_eq!(dump(&Store::open_to_read(dir.path()).unwrap()), whole);
        assert_eq!(Store::open(dir.path(), "feeder33", false).err(), Some(Fault::Locked));
        drop(store);
        assert_eq!(dump(&open(&dir)), whole);
    }
}

#[test]
fn a_database_that_was_put_in_place_of_the_open_one_is_left_alone() {
    let dir = tempfile::tempdir().unwrap();
    let (mut store, database) = (open(&dir), dir.path().join(DATABASE));
    fs::remove_file(&database).and_then(|()| fs::write(&database, "a backup")).unwrap();
    assert_eq!((store.is_lost(), store.restore()), (true, Err(Fault::Replaced)));
    assert_eq!(fs::read(&database).unwrap(), b"a backup");
}
