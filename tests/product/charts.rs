//! Charts and the picture of the grid, for one storage and for many, on a grid like SimBench's.

use serde_json::{Value, json};

use crate::support::browser::{Browser, DESK_PX, PHONE_PX};
use crate::support::daemon::Rig;
use crate::support::forecast::DAY;
use crate::support::{Workspace, wait_for};

/// In buses. The first is the longest, so its far end is the worst bus and stands at the picture's right edge.
const FEEDER_LENGTHS: [usize; 8] = [23, 19, 14, 12, 11, 9, 7, 4];
const WORST_BUS: &str = "MV1.101 Bus 23";
/// Every this many buses, one is a stub off its feeder.
const STUB_EVERY: usize = 9;

fn bus_name(bus: usize) -> String {
    format!("MV1.101 Bus {bus}")
}

/// A pandapower net with a load at every bus but the supply, which is bus 0.
fn grid() -> Value {
    let table = |columns: Value, rows: Vec<Value>| {
        let frame = json!({"columns": columns, "index": (0..rows.len()).collect::<Vec<_>>(), "data": rows});
        json!({"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split", "_object": frame.to_string()})
    };
    let mut lines = Vec::new();
    for length in FEEDER_LENGTHS {
        let mut from = 0;
        for bus in lines.len() + 1..=lines.len() + length {
            lines.push(json!([from, bus, 1.0, 0.44, 0.13, 0.0, 0.4, 1.0, 1, true]));
            from = if bus % STUB_EVERY == 0 { from } else { bus };
        }
    }
    let buses = (0..=lines.len()).map(|bus| json!([bus_name(bus), 20.0, true])).collect();
    let loads = (1..=lines.len()).map(|bus| json!([bus, 0.2, 0.05, 1.0, true])).collect();
    let line_columns =
        "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km max_i_ka df parallel in_service";
    json!({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": {
        "sn_mva": 1,
        "f_hz": 50.0,
        "bus": table(json!(["name", "vn_kv", "in_service"]), buses),
        "line": table(line_columns.split(' ').collect(), lines),
        "load": table(json!(["bus", "p_mw", "q_mvar", "scaling", "in_service"]), loads),
        "ext_grid": table(json!(["bus", "vm_pu", "in_service"]), vec![json!([0, 1.0, true])]),
    }})
}

fn storage_name(place: usize) -> String {
    format!("MV1.101 Storage {place}")
}

/// Writes `site.toml`, its grid and `day.csv`. The storages stand side by side, and every scenario sheds load.
fn write_site(work: &Workspace, storage_count: usize) {
    // A fleet is slow to plan, and its charts need no spread.
    let scenario_count = if storage_count == 1 { 6 } else { 1 };
    let mut site = format!(
        "[site]\nname = 'feeder33'\ntimezone = 'Europe/Brussels'\nstep_minutes = 60\n\
         [network]\nfile = 'grid.json'\nbackground_load = 'background'\nv_min_pu = 0.965\nv_max_pu = 1.055\n\
         [market]\nmax_trade_mw = 60.0\n[reduction]\nk = {scenario_count}\n[solver]\ntarget_gap = 0.01\n\
         [control]\nenabled = true\nvalid_seconds = 600\n\
         [[renewable]]\nseries = 'wind'\nbus = '{}'\ncapacity_mw = 2.0\n",
        bus_name(40)
    );
    for place in 1..=storage_count {
        let (name, bus) = (storage_name(place), bus_name(place + 5));
        site += &format!("[[storage]]\nname = '{name}'\nbus = '{bus}'\npower_mw = 0.02\ncapacity_mwh = 0.05\n");
    }
    let mut csv = "scenario,time,wind,background,price\n".to_owned();
    for scenario in 0..scenario_count {
        for hour in 0..24 {
            let wave = (hour as f64 / 3.0 + scenario as f64 / 4.0).sin();
            let load = 0.6 + 0.04 * scenario as f64 + 0.3 * wave;
            let values = format!("{:.3},{load:.3},{:.1}", 1.0 - 0.8 * wave, 120.0 + 80.0 * wave);
            csv += &format!("ecmwf-ensemble-member-{scenario:02},{DAY}T{hour:02}:00:00+01:00,{values}\n");
        }
    }
    work.write("grid.json", grid().to_string());
    work.write("site.toml", site);
    work.write("day.csv", csv);
}

/// `chartFaults()` and `chartTexts()` then know of the charts that are drawn from here on.
fn watching(url: &str) -> Browser {
    let browser = Browser::open("about:blank");
    browser.devtools("Page.addScriptToEvaluateOnNewDocument", json!({"source": include_str!("charts.js")}));
    browser.go(url);
    browser
}

fn open_report(work: &Workspace) -> Browser {
    watching(&format!("file://{}", work.path("out/report.html").display()))
}

/// With everything unfolded: no series look alike, and no label overprints or is cut off.
#[track_caller]
fn assert_charts_clear(browser: &Browser, name: &str) {
    browser.evaluate("document.querySelectorAll('details').forEach((folded) => folded.open = true)");
    for width_px in [DESK_PX, 900, PHONE_PX] {
        browser.show_at(width_px, "light");
        assert_ne!(browser.evaluate("chartTexts().length"), 0, "{name} has no chart");
        assert_eq!(browser.evaluate("chartFaults().slice(0, 8)"), json!([]), "{name} at {width_px} px");
    }
    browser.evaluate("document.querySelectorAll('details').forEach((folded) => folded.open = false)");
    browser.assert_readable(name);
    assert_eq!(browser.errors(), Vec::<Value>::new());
}

fn worst_case_with(storage_count: usize) -> Browser {
    let work = Workspace::new();
    write_site(&work, storage_count);
    work.run("pdsr plan site.toml day.csv --no-refine --out out");
    let browser = open_report(&work);
    browser.click("Worst cases");
    browser.sees(&[&format!("Worst bus: {WORST_BUS} (0.9"), &format!("At bus {WORST_BUS}")]);
    assert_charts_clear(&browser, &format!("case-{storage_count}-storages"));
    browser
}

#[test]
fn a_grid_like_simbenchs_names_its_worst_bus_and_its_feeders_on_a_phone() {
    let browser = worst_case_with(1);
    browser.show_at(PHONE_PX, "light");
    let names = browser.evaluate("[...document.querySelectorAll('.feeder text')].map((text) => text.textContent)");
    for name in ["S", "R", &bus_name(FEEDER_LENGTHS.iter().sum::<usize>())] {
        assert!(names.as_array().unwrap().contains(&json!(name)), "{name} is not in {names}");
    }
    assert_eq!(browser.evaluate("document.querySelector('.worst').getBoundingClientRect().right < innerWidth"), true);
    assert_eq!(browser.evaluate(&format!("chartTexts().includes('{WORST_BUS}')")), true, "in the voltage map");
    browser.click("Reduction");
    browser.sees(&["Expected ", "Tail "]);
    assert_charts_clear(&browser, "reduction");
}

#[test]
fn five_storages_each_have_a_row() {
    let browser = worst_case_with(5);
    browser.sees(&["all 5 storages", &storage_name(1), &storage_name(5)]);
}

#[test]
fn ninety_storages_swamp_neither_the_charts_nor_the_grid() {
    let browser = worst_case_with(90);
    browser.sees(&["all 90 storages", "84 other storages", "not marked: storages at 90 of 100 buses"]);
}

#[test]
fn a_revision_stored_without_its_dispatch_by_asset_tells_its_storages_apart() {
    let work = Workspace::new();
    write_site(&work, 5);
    work.run("pdsr plan site.toml day.csv --no-refine --out out");
    // Such a revision has an empty exchange, and the later key of two wins.
    let report = work.read("out/report.html").replace("\"generators\":", "\"exchange_mw\":[],\"generators\":");
    work.write("out/report.html", report);
    let browser = open_report(&work);
    browser.click("Worst cases");
    browser.sees(&["Not delivered", "all 5 storages", &storage_name(5)]);
    assert_charts_clear(&browser, "case-stored-earlier");
}

#[test]
fn a_unit_commitment_with_long_names_is_clear_on_its_meshed_grid() {
    let work = Workspace::new();
    work.run("pdsr demo --commitment --count 2 --write .");
    let site = work.read("bus14.toml").replace("\"combined_cycle\"", "\"Drogenbos combined cycle, block 2\"");
    work.write("bus14.toml", site);
    let with_peak = |row: &str| match row.rsplit_once(',') {
        Some((others, _background)) if row.starts_with("s0002") && row.contains("T19:") => format!("{others},2\n"),
        _ => format!("{row}\n"),
    };
    work.write("scenarios.csv", work.read("scenarios.csv").lines().map(with_peak).collect::<String>());
    work.run("pdsr plan bus14.toml scenarios.csv --no-refine --out out");
    let browser = open_report(&work);
    browser.sees(&["Commitment over forecast net demand"]);
    assert_charts_clear(&browser, "commitment");
    assert_eq!(browser.evaluate("chartTexts().some((text) => /^Dro.*block 2$/.test(text))"), true);
    browser.click("Worst cases");
    browser.sees(&["reference bus", "on the day"]);
    assert_charts_clear(&browser, "commitment-case");
}

/// The Today screen after one measurement, in which the last storage is the emptiest.
fn assert_today_lists(storage_count: usize) {
    let mut rig = Rig::new();
    write_site(&rig.work, storage_count);
    let mut daemon = rig.start_daemon("2027-01-18T10:45:00Z");
    rig.work.run("pdsr send site.toml day.csv");
    rig.subscriber.latest(&format!("schedule/{DAY}"), |schedule| schedule["status"] == "final");
    wait_for("the final to be delivered", || rig.get("/api/state").1.contains("\"is_delivered\":true").then_some(()));
    daemon.signal("TERM");
    assert_eq!(daemon.exit_code(), Some(0));

    let _daemon = rig.start_daemon(&format!("{DAY}T08:00:00Z"));
    let stored_mwh: serde_json::Map<String, Value> = (1..=storage_count)
        .map(|place| (storage_name(place), json!(if place == storage_count { 0.015 } else { 0.035 })))
        .collect();
    let measurement = json!({
        "at": format!("{DAY}T08:00:00Z"),
        "series": {"wind": 1.0, "background": 0.9},
        "stored_mwh": stored_mwh,
        "exchange_mw": 15.0,
    });
    rig.publish(&[("measurement".into(), measurement)]);
    let browser = watching(&rig.url("/"));
    browser.click("Today");
    let emptiest = format!("Of its usable range\n{}\t0.015 MWh\t25.0 %", storage_name(storage_count));
    browser.sees(&[&format!("Of {storage_count} storages: ")]);
    browser.sees(&["In force", &format!("Energy in all {storage_count} storages"), &emptiest]);
    assert_charts_clear(&browser, &format!("today-{storage_count}-storages"));
}

#[test]
fn today_lists_five_storages_with_the_emptiest_first() {
    assert_today_lists(5);
}

#[test]
fn today_lists_ninety_storages_with_the_emptiest_first() {
    assert_today_lists(90);
}
