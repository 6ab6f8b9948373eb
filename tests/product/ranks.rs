//! Work shared among Open MPI ranks on this machine, by hand and by the daemon.

use crate::support::daemon::{Rig, assert_same_plan};
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::{PDSR, Process, Workspace, assert_mentions, signal, wait_for};

/// Tests may run as root, on fewer cores than ranks, and keep to shared memory.
const MPIRUN: &str = "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca btl self,vader -n 3";

fn with_day(count: usize) -> Workspace {
    let work = Workspace::new();
    work.write("day.csv", Forecast::new(DAY, 0..count).csv());
    work
}

#[test]
fn ranks_give_the_matrix_and_the_plan_of_one_process_and_refuse_bad_input_once() {
    let mut work = with_day(12);
    work.variables = vec![("PDSR_SOLVER__TARGET_GAP", "0.002".into())];
    let (matrix, plan) = ("pdsr matrix site.toml day.csv", "pdsr plan site.toml day.csv");
    assert_eq!(work.run(&format!("{MPIRUN} {matrix}")), work.run(matrix));
    assert_same_plan(&work.json(&format!("{MPIRUN} {plan}")), &work.json(plan));
    let complaint = work.complaint(2, &format!("{MPIRUN} pdsr matrix site.toml absent.csv"));
    assert_eq!(complaint.matches("absent.csv: cannot read it").count(), 1, "{complaint}");
}

#[test]
fn a_killed_rank_ends_the_job_clearly_and_a_resume_solves_only_the_rest() {
    let mut work = Workspace::new();
    work.variables = vec![("PDSR_NETWORK__POWER_FLOW", "socp".into()), ("PDSR_SITE__STEP_MINUTES", "60".into())];
    let hourly =
        |line: &&str| !["15:00+", "30:00+", "45:00+"].iter().any(|ending| line.contains(&format!(":{ending}")));
    work.run("pdsr demo --count 12 --write sample");
    work.write("day.csv", work.read("sample/scenarios.csv").lines().filter(hourly).collect::<Vec<_>>().join("\n"));
    let line = format!("{MPIRUN} pdsr matrix site.toml day.csv --save saved");
    let mut job = Process::start(&mut work.command(&line));
    let saved_columns = || {
        let flags = rusqlite::OpenFlags::SQLITE_OPEN_READ_ONLY;
        let store = rusqlite::Connection::open_with_flags(work.path("saved/pdsr.sqlite"), flags).ok()?;
        store.query_row("SELECT count(*) FROM entries", [], |row| row.get::<_, usize>(0)).ok()
    };
    wait_for("a saved column", || saved_columns().filter(|&count| count > 0));
    let ranks = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", job.child.id())).unwrap();
    signal(ranks.split_whitespace().last().unwrap().parse().unwrap(), "KILL");
    assert_ne!(job.exit_code(), Some(0));
    job.wait_for_log("run the same command again to resume");

    let (kept, resumed) = (saved_columns().unwrap(), work.ends_with(0, &line));
    assert_mentions(&String::from_utf8_lossy(&resumed.stderr), &[&format!("{} of 144 entries are done", 12 * kept)]);
    assert!(kept < 12 && saved_columns() == Some(12), "{kept} columns were kept");
    assert_eq!(String::from_utf8(resumed.stdout).unwrap(), work.run("pdsr matrix site.toml day.csv"));
}

fn daemon_with_launcher(command: &str, counts: &[usize]) -> String {
    let mut rig = Rig::new();
    let words: Vec<&str> = command.split(' ').collect();
    rig.work.edit_site("[launcher]", &format!("[launcher]\ncommand = {words:?}\nmin_entries = 10"));
    rig.work.edit_site("[solver]", "[solver]\ntime_limit_seconds = 40.0");
    let daemon = rig.start_daemon(MORNING);
    for &count in counts {
        let forecast = Forecast::new(DAY, 0..count);
        rig.publish(&forecast.messages(&format!("2027-01-18T07:{count:02}:00Z"), true));
        let schedule = rig.subscriber.schedule(DAY, count);
        assert_same_plan(&schedule, &rig.cold_plan(&forecast));
        rig.subscriber.latest("status", |status| status["entries_solved"] == count * count);
    }
    daemon.log()
}

#[test]
fn the_daemon_takes_only_its_missing_entries_from_a_launcher() {
    let log = daemon_with_launcher(&format!("{MPIRUN} {PDSR}"), &[6, 9]);
    assert!(log.matches("the launcher completed F").count() >= 2 && !log.contains("is solved here"), "{log}");
}

#[test]
fn the_daemon_carries_on_alone_if_the_launcher_is_missing_or_fails_or_is_late() {
    let launchers = [("/absent/mpirun", "cannot start"), ("false", "false failed"), ("sh -c sleep\t600", "was late")];
    for (command, reason) in launchers {
        assert_mentions(&daemon_with_launcher(command, &[6]), &["is solved here", reason]);
    }
}
