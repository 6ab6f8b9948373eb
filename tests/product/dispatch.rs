//! The dispatch table: from the command, in a plan's folder, over HTTP and in the console.

use serde_json::{Value, json};

use crate::support::browser::Browser;
use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::{Process, Workspace, assert_described, assert_mentions, project_file, wait_for};

const HEADER: &str = "scenario,time,kind,name,mw,mvar,stored_mwh,lost_mw,v_pu\n";
/// Must come through a query, a page and a spreadsheet as it is.
const ID: &str = "=a&b <i>";
const ID_IN_QUERY: &str = "%3Da%26b+%3Ci%3E";
const ISSUED_AT: &str = "2027-01-18T07:00:00Z";

/// An owned storage that wears, a tap changer, and a connection agreement that an evening peak runs into.
fn equip(work: &Workspace) {
    work.edit_site("max_capacity_mwh = 0.8 ", "capacity_mwh = 0.8 ");
    work.edit_site("capacity_price = 100.0", "wear_cost = 2.0");
    let tables = "\n[[regulator]]\nbus = 7\nmin_pu = 0.98\nmax_pu = 1.04\n[[supply]]\nbus = 1\nmax_import_mw = 4.5\n";
    work.write("site.toml", work.read("site.toml") + tables);
}

/// Sets a series of one scenario in a scenario file, in the hour that starts at `hour`.
fn with_value(csv: &str, id: &str, series: &str, hour: &str, value: &str) -> String {
    let column = csv.lines().next().unwrap().split(',').position(|name| name == series).unwrap();
    let edited = csv.lines().map(|line| {
        let mut cells: Vec<&str> = line.split(',').collect();
        if line.starts_with(&format!("{id},{DAY}T{hour}:")) {
            cells[column] = value;
        }
        cells.join(",") + "\n"
    });
    edited.collect()
}

/// Scenario s0001 sheds from 19:00 to 20:00, and curtails from 12:00 to 13:00.
fn planned_folder() -> (Workspace, String) {
    let work = Workspace::new();
    equip(&work);
    let peaked = with_value(&Forecast::new(DAY, 0..3).csv(), "s0001", "load_24", "19", "4");
    work.write("day.csv", with_value(&peaked, "s0001", "price", "12", "-900").replace("s0002", ID));
    let summary = work.run("pdsr plan site.toml day.csv --out out");
    (work, summary)
}

/// Scenario s0001 sheds from 19:00 to 21:00.
fn planned_by_daemon() -> (Rig, Process, String) {
    let mut rig = Rig::new();
    equip(&rig.work);
    let daemon = rig.start_daemon(MORNING);
    let mut forecast = Forecast::new(DAY, 0..3);
    forecast.seeds.insert(ID.into(), 7);
    let mut messages = forecast.with_peak(ISSUED_AT, "s0001", 3.0);
    messages[3].1["series"]["load_16"][40] = json!(-12.0);
    rig.publish(&messages);
    let revision = format!("/api/days/{DAY}/revisions/{}", rig.subscriber.schedule(DAY, 3)["revision"]);
    (rig, daemon, revision)
}

#[test]
fn the_command_prints_what_evaluate_prices_and_plan_writes() {
    let (work, summary) = planned_folder();
    let command = "pdsr dispatch site.toml day.csv out/schedule.json";
    let table = work.run(command);
    assert_eq!(table, work.read("out/dispatch.csv"));
    assert!(table.starts_with(&format!("{HEADER}'{ID},{DAY}T00:00:00+01:00,exchange,,")));
    for kind in [",exchange,,", ",storage,es_13,", ",regulator,bus:7,"] {
        assert_eq!(table.matches(kind).count(), 3 * 96, "{kind}");
    }
    let has_row = |start: &str| table.lines().any(|line| line.starts_with(start));
    assert!(has_row(&format!("s0001,{DAY}T12:15:00+01:00,renewable,wind_10,0,0,,0.")));
    assert!(has_row(&format!("s0001,{DAY}T19:15:00+01:00,load,")));

    let own_lines = table.split_inclusive('\n').filter(|line| line.starts_with("s0001,"));
    assert_eq!(work.run(&format!("{command} --scenario s0001")), HEADER.to_owned() + &own_lines.collect::<String>());
    let costs = |document: Value| -> Vec<Value> {
        document["scenarios"].as_array().unwrap().iter().map(|one| json!([one["id"], one["cost"]])).collect()
    };
    assert_eq!(costs(work.json(command)), costs(work.json("pdsr evaluate site.toml day.csv out/schedule.json")));

    assert!(!summary.contains("Procure") && !work.read("out/schedule.csv").contains("es_13"), "es_13 is owned");
    assert_mentions(&summary, &["Owned storage", "Expected wear"]);
}

#[test]
fn the_command_names_what_it_cannot_show() {
    let work = Workspace::new();
    let day = Forecast::new(DAY, 0..2).csv();
    work.write("day.csv", &day);
    work.run("pdsr plan site.toml day.csv --no-refine --out out");
    let unknown = work.complaint(2, "pdsr dispatch site.toml day.csv out/schedule.json --scenario s001");
    assert_mentions(&unknown, &["day.csv: there is no scenario \"s001\"; did you mean \"s0001\"?"]);

    work.write("flooded.csv", with_value(&day, "s0000", "load_16", "10", "-12"));
    let partial = work.ends_with(2, "pdsr dispatch site.toml flooded.csv out/schedule.json");
    assert_mentions(&String::from_utf8_lossy(&partial.stderr), &["no dispatch of scenario \"s0000\" follows"]);
    let rest = work.run("pdsr dispatch site.toml day.csv out/schedule.json --scenario s0001");
    assert_eq!(String::from_utf8_lossy(&partial.stdout), rest);

    let units = project_file("config/bus14.toml");
    let refusal = work.complaint(2, &format!("pdsr dispatch {} day.csv out/schedule.json", units.display()));
    assert_mentions(&refusal, &["bus14.toml", "unit commitment"]);
}

#[test]
fn the_api_gives_the_commands_table_for_a_revision_and_each_of_its_scenarios() {
    let (rig, _daemon, revision) = planned_by_daemon();
    let get = |file: &str| rig.get(&format!("{revision}/{file}"));
    for file in ["scenarios.csv", "schedule.json"] {
        rig.work.write(file, get(file).1);
    }
    let printed = |options: &str| {
        let output = rig.work.ends_with(2, &format!("pdsr dispatch site.toml scenarios.csv schedule.json{options}"));
        String::from_utf8(output.stdout).unwrap()
    };
    assert_eq!(get("dispatch.csv"), (200, printed("")));
    assert_eq!(get("dispatch.json"), (200, printed(" --json")));
    let (_, one) = get(&format!("dispatch.csv?scenario={ID_IN_QUERY}"));
    assert!(one.lines().count() > 3 * 96 && one.lines().skip(1).all(|line| line.starts_with(&format!("'{ID},"))));

    let view: Value = serde_json::from_str(&get("dispatch?scenario=s0001").1).unwrap();
    assert_described("dispatch", &view);
    assert!(view["costs"]["shedding"].as_f64() > Some(0.0));

    for (file, code, reason) in [
        ("dispatch.csv?scenario=nobody", 404, "there is no scenario"),
        ("dispatch.json?scenario=s0002", 422, "no dispatch of scenario"),
        ("dispatch.csv?id=s0001", 400, "give only scenario=ID"),
        ("dispatch", 400, "name a scenario"),
    ] {
        let (answered, body) = get(file);
        assert_eq!(answered, code, "{file}");
        assert_mentions(&body, &[reason]);
    }
    assert_eq!(rig.get(&format!("/api/days/{DAY}/revisions/99/dispatch.csv")).0, 404);
}

#[test]
fn the_console_shows_any_scenario_by_name_and_time_and_gives_its_csv() {
    let (rig, _daemon, _) = planned_by_daemon();
    let browser = Browser::open(&rig.url("/"));
    browser.sees(&["No storage to procure", "Expected wear"]);
    browser.click("Dispatch");
    browser.sees(&["Dispatch in\ns0001", "Shedding", "19:00–21:00", "bus:7, at bus 7", "Storage wear", "Discharges"]);
    browser.type_in("//select[@name='scenario']", "=a");
    browser.sees(&[&format!("Dispatch in\n{ID}"), "Load shed\n\nNone", "es_13"]);
    browser.click("CSV of this scenario");
    let csv = wait_for("the download", || {
        let mut files = browser.downloads.path().read_dir().unwrap().map(|file| file.unwrap().path());
        std::fs::read_to_string(files.find(|file| file.extension().is_some_and(|extension| extension == "csv"))?).ok()
    });
    assert!(csv.starts_with(&format!("{HEADER}'{ID},")));
    assert_eq!(browser.errors(), Vec::<Value>::new());
}

#[test]
fn the_report_shows_the_dispatch_offline_and_on_a_phone() {
    let (work, _) = planned_folder();
    let browser = Browser::open(&format!("file://{}#screen=cases&case=s0001", work.path("out/report.html").display()));
    let by_name_and_time = ["All 3 plants", "wind_10", "12:00–13:00", "19:00–20:00", "bus:7, at bus 7"];
    browser.sees(&by_name_and_time);
    browser.click("Other scenarios");
    browser.sees(&["Dispatch in\ns0001"]);
    browser.sees(&by_name_and_time);
    assert_eq!(browser.evaluate("document.querySelector('a.button').getAttribute('href')"), "dispatch.csv");
    browser.assert_readable("report-dispatch");
    assert_eq!(browser.errors(), Vec::<Value>::new());
}
