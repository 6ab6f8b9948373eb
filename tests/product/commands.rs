use std::fs::File;

use serde_json::{Value, json};

use crate::support::forecast::{DAY, Forecast};
use crate::support::messages::check_against_description;
use crate::support::{Process, Workspace, assert_mentions};

fn workspace(day: &str, count: usize) -> Workspace {
    let work = Workspace::new();
    work.write("day.csv", Forecast::new(day, 0..count).csv());
    work
}

fn add_free_storage(work: &Workspace) {
    work.edit_site(
        "[market]",
        "[[storage]]\nname = 'free'\nbus = 30\npower_mw = 0.3\nmax_capacity_mwh = 1.0\ncapacity_price = 0.0\n[market]",
    );
}

/// What a command prints, without the padding of its tables and the breaks of its lines.
fn words_of(work: &Workspace, command: &str) -> String {
    work.run(command).split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn a_plan_is_written_as_json_and_csv_and_evaluate_prices_it_the_same() {
    let work = workspace(DAY, 12);
    let shown = work.run("pdsr plan site.toml day.csv --k 3 --out tomorrow");
    assert_mentions(&shown, &["Procure from es_13", "proven within", "23:00+01:00", "Representatives"]);
    let schedule: Value = serde_json::from_str(&work.read("tomorrow/schedule.json")).unwrap();
    assert_eq!(check_against_description("schedule", &schedule), Ok(()));
    assert_eq!(schedule["reduction"]["representatives"].as_array().unwrap().len(), 3);
    assert_eq!(
        work.json("pdsr evaluate site.toml day.csv tomorrow/schedule.json")["expected_cost"],
        schedule["expected_cost"]
    );

    let csv = work.read("tomorrow/schedule.csv");
    let first = format!(
        "2027-01-18T23:00:00Z,2027-01-19T00:00:00+01:00,{:.6},0.000000,",
        schedule["steps"][0]["trade_mw"].as_f64().unwrap()
    );
    assert!(
        csv.starts_with(&format!("start_utc,start_local,buy_mw,sell_mw,es_13_capacity_mwh\n{first}"))
            && csv.lines().count() == 97
    );

    let unrefined = work.json("pdsr plan site.toml day.csv --k 3 --no-refine");
    assert!(unrefined["refinement"].is_null() && unrefined["expected_cost"] == schedule["reduction"]["expected_cost"]);
}

#[test]
fn the_library_gives_what_the_command_does() {
    let work = workspace(DAY, 8);
    let scenarios =
        pdsr::ScenarioSet::read(&pdsr::Site::read(work.path("site.toml")).unwrap(), work.path("day.csv")).unwrap();
    assert_eq!(json!(pdsr::plan(&scenarios).unwrap())["steps"], work.json("pdsr plan site.toml day.csv")["steps"]);
}

#[test]
fn the_machines_time_zone_changes_nothing_and_standard_input_is_a_file() {
    let work = workspace("2027-10-31", 4);
    let [utc, sydney] = ["UTC", "Australia/Sydney"].map(|zone| {
        let mut command = work.command("pdsr plan site.toml - --json");
        let output = command.env("TZ", zone).stdin(File::open(work.path("day.csv")).unwrap()).output().unwrap();
        let mut schedule: Value = serde_json::from_slice(&output.stdout).unwrap();
        schedule["created_at"].take();
        schedule
    });
    assert_eq!(utc, sydney);
    assert_eq!((utc["gate_at"].as_str(), utc["steps"].as_array().unwrap().len()), (Some("2027-10-30T10:00:00Z"), 100));
}

#[test]
fn the_matrix_feeds_cluster_and_its_rows_are_its_decisions_costs() {
    let work = Workspace::new();
    work.write("day.csv", Forecast::new(DAY, 0..7).csv().replace("s0000", "../up").replace("s0001", "=1+1"));
    work.write("matrix.csv", work.run("pdsr matrix site.toml day.csv --decisions own"));
    assert!(work.read("matrix.csv").starts_with("decision,../up,'=1+1,s0002,"));
    let priced = work.json("pdsr evaluate site.toml day.csv own/%2E.%2Fup.json");
    let row: Vec<&Value> = priced["scenarios"].as_array().unwrap().iter().map(|scenario| &scenario["cost"]).collect();
    assert_eq!(json!(row), work.json("pdsr matrix site.toml day.csv")["costs"][0]);

    let clustered = work.json("pdsr cluster matrix.csv --k 2");
    let planned = work.json("pdsr plan site.toml day.csv --k 2 --no-refine");
    assert_eq!((&clustered["spdd"], &clustered["bound"]), (&planned["reduction"]["spdd"], &clustered["spdd"]));
    work.write("weights.csv", "scenario,weight\n../up,1\n=1+1,900\ns0002,1\ns0003,1\ns0004,1\ns0005,1\ns0006,1\n");
    assert_eq!(
        work.json("pdsr cluster matrix.csv --beta 1e9 --weights weights.csv")["representatives"][0]["id"],
        "=1+1"
    );
}

#[test]
fn highs_and_several_storages_plan_too() {
    let mut work = workspace(DAY, 4);
    let cost = |work: &Workspace| work.json("pdsr plan site.toml day.csv --k 2")["expected_cost"].as_f64().unwrap();
    let by_sweep = cost(&work);
    work.variables.push(("PDSR_SOLVER__EVALUATOR", "highs".into()));
    assert!((cost(&work) - by_sweep).abs() <= 1e-4 * by_sweep);
    add_free_storage(&work);
    assert!(cost(&work) < by_sweep - 50.0);
}

#[test]
fn an_interrupt_or_a_time_limit_gives_a_checked_schedule_that_says_what_it_lacks() {
    // HiGHS would take minutes over the whole of F.
    let mut work = workspace(DAY, 150);
    work.variables.extend([("PDSR_SOLVER__EVALUATOR", "highs".into()), ("PDSR_LOG", "pdsr=debug".into())]);
    let mut plan = Process::start(&mut work.command("pdsr plan site.toml day.csv --out stopped"));
    plan.wait_for_log("Entries of F");
    plan.signal("INT");
    assert_eq!(plan.exit_code(), Some(0));
    let interrupted = serde_json::from_str(&work.read("stopped/schedule.json")).unwrap();
    for schedule in [interrupted, work.json("pdsr plan site.toml day.csv --time-limit 6")] {
        assert!(schedule["scenario_count"] == 150 && schedule["reduction"]["clustered_count"].as_u64() < Some(150));
        assert_mentions(&schedule["warnings"][0].to_string(), &["priced and checked on all"]);
    }
}

#[test]
fn check_reads_back_what_it_understood() {
    let shown = workspace("2027-03-28", 3).run("pdsr check site.toml day.csv");
    assert_mentions(
        &shown,
        &["33 buses, 3.715 MW", "es_13 at bus 13", "3 scenarios for 2027-03-28, 92 steps", "price, EUR/MWh"],
    );
}

#[test]
fn check_points_out_terms_that_hold_on_no_day() {
    let work = Workspace::new();
    let condition = "[[condition]]\nfrom = 2027-01-19T10:00:00+01:00\nto = 2027-01-20T00:00:00+01:00\n\
                     storage = 'es_13'\nsoc_initial = 0.3\n\n[market]";
    work.edit_site("[market]", condition);
    assert_mentions(&words_of(&work, "pdsr check site.toml"), &["soc_initial 0.3; it sets no day's terms"]);
    work.edit_site("2027-01-20T00:00", "2027-01-20T00:05");
    assert!(!words_of(&work, "pdsr check site.toml").contains("sets no day's terms"));
}

#[test]
fn check_names_the_evaluator_that_the_site_gets() {
    let mut work = Workspace::new();
    let assert_evaluator = |work: &Workspace, name: &str| {
        assert_mentions(&words_of(work, "pdsr check site.toml"), &[&format!("Evaluator {name}")]);
    };
    assert_evaluator(&work, "the sweep");
    work.variables = vec![("PDSR_NETWORK__POWER_FLOW", "socp".into())];
    assert_evaluator(&work, "the conic solver");
    work.variables = vec![("PDSR_SOLVER__EVALUATOR", "highs".into())];
    assert_evaluator(&work, "HiGHS");
    work.variables.clear();
    add_free_storage(&work);
    assert_evaluator(&work, "the interior point for several storages");
}

#[test]
fn check_gives_a_commitment_site_its_own_facts() {
    let work = Workspace::new();
    let written = work.json("pdsr demo --commitment --count 1 --write sample");
    let command = format!("pdsr check {}", written["site"].as_str().unwrap());
    let shown = words_of(&work, &command);
    assert_mentions(&shown, &["Grid 14 buses", "as a DC power flow", "Generator", "Evaluator the merit order"]);
    assert!(!shown.contains("Trade") && !shown.contains("p.u."), "{shown}");
    assert_eq!(work.json(&command)["settings"]["site"]["problem"], "unit-commitment");
}

#[test]
fn bad_input_exits_with_2_and_other_failures_with_1() {
    let mut work = workspace(DAY, 2);
    let schedule = work.json("pdsr plan site.toml day.csv");
    let spoilt = [
        ("/steps/3/trade_mw", json!(6.5), "step 4 (00:45+01:00) is 6.5; the site allows -6 to 6"),
        ("/steps/3/start", schedule["steps"][2]["start"].clone(), "given twice"),
        ("/steps/3/start", json!("2027-01-20T06:00:00Z"), "no step of 2027-01-19"),
        ("/steps/3/trade_mw", json!("1"), "steps[3].trade_mw"),
        ("/storage/0/name", json!("other"), "no storage \"other\""),
        ("/storage", json!([]), "\"es_13\" is missing"),
    ];
    for (place, value, expected) in spoilt {
        let mut wrong = schedule.clone();
        *wrong.pointer_mut(place).unwrap() = value;
        work.write("wrong.json", wrong.to_string());
        assert_mentions(&work.complaint(2, "pdsr evaluate site.toml day.csv wrong.json"), &["wrong.json", expected]);
    }
    assert_mentions(&work.complaint(2, "pdsr plan site.toml nowhere.csv"), &["nowhere.csv", "cannot read"]);
    assert_mentions(&work.complaint(2, "pdsr plan /dev/zero day.csv"), &["limit of 1 MB"]);
    assert_mentions(&work.complaint(2, "pdsr plan site.toml day.csv --k 0"), &["--k"]);
    assert_mentions(&work.complaint(2, "pdsr run site.toml --clock-start 2027-01-18T08:00Z"), &["default prefix"]);
    assert_mentions(&work.complaint(1, "pdsr plan site.toml day.csv --out day.csv/below"), &["cannot write"]);
    work.variables.push(("PDSR_MQTT__URL", format!("mqtt://127.0.0.1:{}", crate::support::broker::free_port())));
    assert_mentions(&work.complaint(1, "pdsr send site.toml day.csv"), &["cannot be reached", "0 of 2"]);
}

#[test]
fn every_command_has_examples() {
    for command in [
        "plan",
        "evaluate",
        "simulate",
        "settle",
        "matrix",
        "cluster",
        "compare",
        "network",
        "init",
        "scenarios",
        "backtest",
        "check",
        "run",
        "send",
        "replay",
        "operator",
        "demo",
    ] {
        assert_mentions(
            &Workspace::new().run(&format!("pdsr {command} --help")),
            &["Examples:", &format!("pdsr {command} ")],
        );
    }
}

#[cfg(feature = "demo")]
#[test]
fn the_demo_ends_with_the_final_schedule_of_the_files_that_it_writes() {
    let work = Workspace::new();
    let received = work.json("pdsr demo --count 20");
    work.run("pdsr demo --count 20 --write sample");
    let planned = work.json("pdsr plan sample/feeder33.toml sample/scenarios.csv");
    assert_eq!((&received["status"], &received["expected_cost"]), (&json!("final"), &planned["expected_cost"]));
}

#[test]
fn a_plan_says_which_limit_cannot_be_kept_and_does_not_claim_that_no_load_is_shed() {
    let work = Workspace::new();
    let feeding_in = |row: &str| {
        let mut cells: Vec<&str> = row.split(',').collect();
        if row.starts_with("s0001,2027-01-19T19:") {
            cells[6] = "-7";
        }
        cells.join(",") + "\n"
    };
    work.write("day.csv", Forecast::new(DAY, 0..4).csv().lines().map(feeding_in).collect::<String>());
    let text = words_of(&work, "pdsr plan site.toml day.csv");
    let expected = [
        "Warning: Left out 1 scenario, with 25.00 % of the probability",
        "Cost, leaving out the 25.00 % that cannot be served",
        "Expected load shed unknown",
        "Worst cases 1. s0001: probability 25.00 %, cannot be served",
        "the voltage at bus 16 below 1.1 p.u. from 19:00 to 20:00+01:00",
    ];
    assert_mentions(&text, &expected);
}

#[test]
fn a_row_of_200_mb_is_refused_by_every_reader_of_tables_under_a_memory_cap() {
    let work = workspace(DAY, 1);
    work.write("row.csv", format!("scenario,decision,time,weight\n{}", ",".repeat(200 << 20)));
    work.write("f.csv", "decision,a\na,1\n");
    for command in
        ["check site.toml row.csv", "cluster row.csv", "cluster f.csv --weights row.csv", "scenarios site.toml row.csv"]
    {
        let complaint = work.complaint(2, &format!("prlimit --data=2000000000 pdsr {command}"));
        assert_mentions(&complaint, &["row.csv: line 2", "longer than the limit of 4 MB"]);
    }
}
