use jiff::civil::date;
use proptest::prelude::*;

use super::matrix_csv::{self, LabelledCosts};
use super::{scenario_table, site_file};
use crate::domain::model::Model;
use crate::domain::scenario::ScenarioSet;
use crate::domain::settings::Implausible;
use crate::synthetic::{self, GRID_FILE, SITE_FILE, Season};
use crate::testing::{self, assert_mentions};

fn as_csv(set: &ScenarioSet) -> String {
    let mut bytes = Vec::new();
    scenario_table::write(set, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

fn sample() -> String {
    as_csv(&testing::day(&testing::site(), Season::Winter, 2))
}

/// The sample with each cell replaced by `change(line, column, cell)`, counting lines from 1.
fn with_cells(change: impl Fn(usize, usize, &str) -> String) -> String {
    let row = |(index, line): (usize, &str)| {
        line.split(',').enumerate().map(|(column, cell)| change(index + 1, column, cell)).collect::<Vec<_>>().join(",")
            + "\n"
    };
    sample().lines().enumerate().map(row).collect()
}

fn with_cell(at_line: usize, at_column: usize, value: &str) -> String {
    with_cells(|line, column, cell| if line == at_line && column == at_column { value } else { cell }.into())
}

#[test]
fn scenario_files_as_people_save_them_read_the_same() {
    let site = testing::site();
    let clean = sample();
    let (header, rows) = clean.split_once('\n').unwrap();
    let variants = [
        clean.replace(',', ";").replace('.', ","),
        clean.replace(',', "\t"),
        clean.replace(',', " , "),
        clean.replace("+01:00", "").replace('T', " "),
        clean.replace("2027-01-19T", "19.01.2027 ").replace(":00+01:00", ""),
        format!("Forecast for Tuesday\n\n{}\n,,,\n{rows}\n\n", header.to_uppercase()),
        format!("{header}\n{}", rows.lines().rev().collect::<Vec<_>>().join("\n")),
        clean.lines().map(|line| line.split(',').rev().collect::<Vec<_>>().join(",") + ",\n").collect(),
        with_cells(|_, _, cell| format!("\"{}\"", cell.replace('.', ","))),
    ];
    let digest = |text: &str| scenario_table::parse(&site, text).unwrap().digest();
    assert_eq!(digest(&clean), testing::day(&site, Season::Winter, 2).digest());
    for variant in &variants {
        assert_eq!(digest(variant), digest(&clean), "{}", &variant[..200]);
    }
}

#[test]
fn scenarios_may_be_wide_or_long_in_other_units_and_stamped_by_their_ends() {
    let site = testing::site().with(|settings| {
        settings.site.step_minutes = 60;
        settings.load.clear();
        settings.network.background_load = Default::default();
        settings.renewable.truncate(1);
    });
    let site = site.unwrap();
    let text = |header: &str, row: &dyn Fn(u32) -> String| {
        (0..24).fold(header.to_owned(), |text, hour| format!("{text}\n{}", row(hour)))
    };
    let read = |text: String| scenario_table::parse(&site, &text).map(|set| set.digest());
    let at = |hour: u32| format!("2027-01-19 {hour:02}:00");
    let clean = read(text("scenario,weight,time,wind_10,price", &|hour| {
        format!("é,3,{0},0.5,{hour}\nb,1,{0},0.25,50", at(hour))
    }));
    let hours: Vec<String> = (0..24).map(|hour| format!("{hour}:00")).collect();
    let across = |value: &dyn Fn(u32) -> f64| (0..24).map(|hour| value(hour).to_string()).collect::<Vec<_>>().join(",");
    for layout in [
        text("time,wind_10_é,wind_10_b,é price,b price\nweight,3,1,3,1", &|hour| {
            format!("{},0.5,0.25,{hour},50", at(hour))
        }),
        text("scenario,weight,end,wind_10,price\n,,,kWh,ct/kWh", &|hour| {
            format!(
                "{},3,{1},500,{2}\nb,1,{1},250,5",
                if hour < 9 { "é" } else { "e\u{301}" },
                at(hour + 1),
                f64::from(hour) / 10.0
            )
        }),
        text("time,scenario,weight,series,value", &|hour| {
            format!("{0},é,3,wind_10,0.5\n{0},é,3,price,{hour}\n{0},b,1,price,50\n{0},b,1,wind_10,0.25", at(hour))
        }),
        format!(
            "For 19.01.2027\nscenario,weight,series,{}\né,3,wind_10,{}\né,3,price,{}\nb,1,wind_10,{}\nb,1,price,{}",
            hours.join(","),
            across(&|_| 0.5),
            across(&f64::from),
            across(&|_| 0.25),
            across(&|_| 50.0)
        ),
    ] {
        assert_eq!(read(layout.clone()), Ok(clean.clone().unwrap()), "{layout}");
    }
    let described = text("scenario,weight,time,wind_10,price,sequence,quantile,source time,updated", &|hour| {
        format!(
            "é,3,{0},0.5,{hour},1,0.1,2024-05-01 07:00,2027-01-18\nb,1,{0},0.25,50,2,0.9,2024-06-01 07:00,never",
            at(hour)
        )
    });
    assert_eq!(read(described), clean);
    let with_gap = text("scenario,time,wind_10,price", &|hour| {
        format!("a,{},0.5,{}", at(hour), if hour == 3 { "" } else { "50" })
    });
    assert_mentions(read(with_gap).unwrap_err(), &["line 5", "series price, step 4"]);
    let prices_alone = site.with(|settings| settings.renewable.clear()).unwrap();
    let wide = |cells: &str| {
        scenario_table::parse(&prices_alone, &text("time,low,high,remark", &|hour| format!("{},{cells}", at(hour))))
    };
    assert_eq!(wide("40,60,seen").unwrap().count(), 2);
    assert_mentions(wide("40,,seen").unwrap_err(), &["\"high\"", "no value"]);
    let forecast = text("time,wind_10 P10,wind_10 P90,price", &|hour| format!("{},0.1,0.5,50", at(hour)));
    assert_mentions(read(forecast).unwrap_err(), &["no column \"scenario\""]);
}

#[test]
fn what_is_implausible_in_a_scenario_file_is_taken_once_the_key_that_is_named_is_set() {
    let low = with_cells(|line, column, cell| if column == 10 && line > 1 { "0.08" } else { cell }.into());
    for (text, kind, series, value) in
        [(low, Implausible::LowPrices, 7, 0.08), (with_cell(2, 3, "800"), Implausible::OutOfRange, 0, 1.0)]
    {
        assert_mentions(
            scenario_table::parse(&testing::site(), &text).unwrap_err(),
            &[&format!("files.accept = [\"{}\"]", kind.name())],
        );
        let lenient = testing::site().with(|settings| settings.files.accept = vec![kind]).unwrap();
        let set = scenario_table::parse(&lenient, &text).unwrap();
        assert_eq!(set.profiles()[0].series(series)[0], value);
        let is_warned_of = crate::plan(&set).unwrap().warnings.iter().any(|warning| warning.contains("per kWh"));
        assert_eq!(is_warned_of, kind == Implausible::LowPrices);
        assert_eq!(scenario_table::parse(&testing::site(), &as_csv(&set)).unwrap().digest(), set.digest());
    }
}

#[test]
fn the_repeated_autumn_hour_is_resolved_by_order() {
    let set = synthetic::scenarios(&testing::site(), date(2027, 10, 31), Season::Winter, 2, 1).unwrap();
    let without_offsets = as_csv(&set).replace("+01:00", "").replace("+02:00", "");
    assert_eq!(scenario_table::parse(set.site(), &without_offsets).unwrap().digest(), set.digest());
    let mut lines: Vec<&str> = without_offsets.lines().collect();
    lines[1..].reverse();
    assert_eq!(scenario_table::parse(set.site(), &lines.join("\n")).unwrap().digest(), set.digest());
    lines.swap(1, 95);
    assert_mentions(scenario_table::parse(set.site(), &lines.join("\n")).unwrap_err(), &["not in order of time"]);
}

#[test]
fn hourly_prices_beside_quarter_hours_are_repeated() {
    let text =
        with_cells(|line, column, cell| if column == 10 && line > 1 && line % 4 != 2 { "" } else { cell }.into());
    let site = testing::site();
    let full = testing::day(&site, Season::Winter, 2);
    let Model::Dispatch(model) = site.model() else { panic!("the sample is a dispatch site") };
    let prices = |set: &ScenarioSet| set.profiles()[1].series(model.price_series).to_vec();
    let repeated: Vec<f64> = prices(&full).chunks(4).flat_map(|hour| [hour[0]; 4]).collect();
    assert_eq!(prices(&scenario_table::parse(&site, &text).unwrap()), repeated);
}

#[test]
fn a_bad_scenario_file_is_refused_by_line() {
    let cases: [(String, &[&str]); 16] = [
        (with_cell(140, 4, "NaN"), &["line 140", "\"s0002\"", "pv_16", "step 43 (10:30+01:00)"]),
        (with_cell(140, 4, ""), &["line 140", "pv_16", "95 values", "96 steps"]),
        (with_cell(5, 3, "800"), &["line 5", "wind_10", "kW"]),
        (with_cell(5, 3, "0,5"), &["line 5", "decimal commas"]),
        (with_cell(5, 1, "1e31"), &["line 5", "the weight is 1e31; give 1e-30 to 1e30"]),
        (with_cell(5, 1, "0"), &["line 5", "the weight is 0.0; give 1e-30 to 1e30"]),
        (with_cell(5, 1, "2"), &["line 5", "weight is 2 here but 1"]),
        (with_cell(5, 2, "2027-01-19T00:00:00+01:00"), &["line 5", "already on line 2"]),
        (with_cell(5, 2, "2027-01-20T00:45:00+01:00"), &["line 5", "one file is one delivery day"]),
        (with_cell(1, 4, "pv16"), &["line 1", "no column \"pv_16\"", "\"pv16\""]),
        (with_cell(1, 1, "probability"), &["call it \"weight\""]),
        (with_cell(1, 1, "Scenario weight (%)"), &["call it \"weight\""]),
        (sample().replace("2027-01-19", "2027-03-28").replace("+01:00", ""), &["line 10", "this day has 92 steps"]),
        (sample().lines().take(191).collect::<Vec<_>>().join("\n"), &["line 191", "no row", "94 values"]),
        (sample().lines().next().unwrap().into(), &["no rows"]),
        (String::new(), &["empty"]),
    ];
    for (text, expected) in cases {
        assert_mentions(scenario_table::parse(&testing::site(), &text).unwrap_err(), expected);
    }
}

#[test]
fn a_bad_site_is_refused_by_key_and_line() {
    let cases = [
        ("soc_initial = 0.5", "soc_initial = 0.05", "storage[0].soc_initial: 0.05 of storage \"es_13\""),
        ("soc_max = 0.9", "soc_max = 90", "write 30 % as 0.3"),
        ("power_mw = 0.4", "power_kw = 400", "unknown key `power_kw`"),
        ("power_mw = 0.4", "power_mw = 0,4", "not valid TOML"),
        ("power_mw = 0.4", "power_mw = \"0.4\"", "without quotes"),
        ("power_mw = 0.4", "power_mw = nan", "storage[0].power_mw"),
        ("bus = 13", "bus = 34", "storage[0].bus: the grid has no bus \"34\""),
        ("k = 6", "k = 6.5", "whole number"),
        ("# beta = 130.0", "beta = 130.0", "keep one"),
        ("\"Europe/Brussels\"", "\"Europe/Bruxelles\"", "site.timezone"),
        ("name = \"feeder33\"", "name = \"a/#\"", "MQTT topics"),
        ("\"12:00\"", "\"noon\"", "market.gate_closure"),
        ("# accept = []", "accept = [\"all\"]", "low-prices"),
        ("# url = \"mqtt://", "url = \"mqtt://me:secret@", "mqtt.password_file"),
    ];
    for (old, new, expected) in cases {
        let line = 1 + SITE_FILE.lines().position(|line| line.contains(old)).unwrap();
        let error = site_file::parse(&SITE_FILE.replacen(old, new, 1), GRID_FILE).unwrap_err();
        assert_mentions(&error, &[&format!("line {line}:"), expected]);
        assert!(!error.to_string().contains("secret"));
    }
}

/// Whether it is commented out or not.
fn is_heading(line: &str, table: &str) -> bool {
    line.trim_start_matches("# ").replace(['[', ']'], "") == table
}

/// As the refusal of an unknown key lists them. A serialised site would lack those that are left out at their default.
fn known_keys(table: &str) -> Vec<String> {
    let header = SITE_FILE.lines().find(|line| is_heading(line, table)).unwrap();
    let with_stray_key = format!("\n{}\nnot_a_key = 0\n", header.trim_start_matches("# "));
    let text = SITE_FILE.replacen(&format!("\n{header}\n"), &with_stray_key, 1);
    let refusal = site_file::parse(&text, GRID_FILE).unwrap_err().to_string();
    let (_, expected) = refusal.split_once("expected").unwrap();
    let keys: Vec<String> = expected.split('`').skip(1).step_by(2).map(String::from).collect();
    assert!(!keys.is_empty(), "{refusal}");
    keys
}

#[test]
fn the_shipped_site_lists_every_key_and_its_true_default() {
    let settings = |text: &str| serde_json::json!(site_file::parse(text, GRID_FILE).unwrap().as_written());
    let shipped = settings(SITE_FILE);
    let tables = shipped.as_object().unwrap().keys().map(String::as_str).filter(|table| *table != "generator");
    // These are left out of a serialised site that has none.
    for table in tables.chain(["plants", "supply", "regulator", "condition", "control", "entsoe"]) {
        for key in &known_keys(table) {
            let mut below = SITE_FILE.lines().skip_while(|line| !is_heading(line, table));
            let line = below.find(|line| line.trim_start_matches("# ").starts_with(&format!("{key} = ")));
            let line = line.unwrap_or_else(|| panic!("{table}.{key} is not listed"));
            if shipped[table].get(key).is_some_and(|default| !default.is_null()) {
                assert_eq!(settings(&SITE_FILE.replace(line, line.trim_start_matches("# "))), shipped, "{table}.{key}");
            }
        }
    }
}

#[test]
fn the_environment_overrides_keys_and_is_named_when_wrong() {
    let path = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("config/feeder33.toml");
    let with = |name: &str, value: &str| site_file::read(&path, [(name.into(), value.into())].into());
    assert_eq!(with("PDSR_MARKET__MAX_TRADE_MW", "2.5").unwrap().as_written().market.max_trade_mw, 2.5);
    assert_eq!(with("PDSR_MQTT__PREFIX", "007").unwrap().service().mqtt.prefix, "007");
    assert_eq!(with("PDSR_STORE__DIR", "here").unwrap().service().store.dir.to_str(), Some("here"));
    assert!(with("PDSR_REDUCTION__K", "3").unwrap().service().store.dir.ends_with("config/state"));
    for (name, value) in [("PDSR_MQTT__URI", "x"), ("PDSR_REDUCTION__K", "many"), ("PDSR_RISK__CVAR_ALPHA", "95")] {
        assert_mentions(with(name, value).unwrap_err(), &[name]);
    }
}

#[test]
fn a_variable_reaches_an_entry_of_a_list_by_its_index_or_its_name() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("site.toml");
    let outage = "[[condition]]\nname = 'Cell swap'\nfrom = 2027-01-19T10:00:00+01:00\nto = 2027-01-19T12:00:00Z\n\
                  storage = 'es_13'\npower_mw = 0\n";
    std::fs::write(&path, format!("{SITE_FILE}\n{outage}")).unwrap();
    std::fs::write(folder.path().join("feeder33.m"), GRID_FILE).unwrap();
    let with = |variables: &[(&str, &str)]| {
        let overrides = variables.iter().map(|(name, value)| (format!("PDSR_{name}"), value.to_string())).collect();
        site_file::read(&path, overrides).map(|site| site.as_written().clone())
    };
    let settings = with(&[
        ("STORAGE__0__POWER_MW", "0.25"),
        ("STORAGE__ES_13__WEAR_COST", "7"),
        ("RENEWABLE__1__BUS", "17"),
        ("CONDITION__CELL_SWAP__TO", "2027-01-19T15:00:00Z"),
    ]);
    let settings = settings.unwrap();
    assert_eq!((settings.storage[0].power_mw, settings.storage[0].wear_cost), (0.25, Some(7.0)));
    assert_eq!([0, 1, 2].map(|plant| settings.renewable[plant].bus.to_string()), ["10", "17", "24"]);
    let condition = &settings.condition[0];
    assert_eq!(
        [condition.from, condition.to].map(|at| at.to_string()),
        ["2027-01-19T09:00:00Z", "2027-01-19T15:00:00Z"]
    );
    let refused = [
        ("STORAGE__POWER_MW", "1", "as in PDSR_STORAGE__0__POWER_MW"),
        ("STORAGE__1__POWER_MW", "1", "from 0 to 0, or a name: ES_13"),
        ("STORAGE__0__POWR_MW", "1", "unknown key `powr_mw`"),
        ("STORAGE__ES_13__POWER_MW", "much", "much"),
        ("STORAGE__ES_13__POWER_MW", "-1", "storage[0].power_mw: -1"),
        ("REGULATOR__0__BUS", "1", "has no [[regulator]]"),
    ];
    for (name, value, reason) in refused {
        assert_mentions(with(&[(name, value)]).unwrap_err(), &[name, reason]);
    }
    let twice = with(&[("STORAGE__0__POWER_MW", "1"), ("STORAGE__ES_13__POWER_MW", "2")]);
    assert_mentions(twice.unwrap_err(), &["both set storage[0].power_mw"]);
}

#[test]
fn a_grid_that_cannot_be_modelled_is_refused_by_name() {
    let with_branch = |row: &str| GRID_FILE.replace("mpc.branch = [\n", &format!("mpc.branch = [\n{row}\n"));
    let cases: [(String, &[&str]); 7] = [
        (with_branch("22 19 0.1 0.1 0 0 0 0 0 0 1"), &["loop", "20, 19, 22, 21"]),
        (with_branch("22 99 0.1 0.1 0 0 0 0 0 0 1"), &["bus 99"]),
        (with_branch("22 19 0,1 0,1 0 0 0 0 0 0 0"), &["decimal comma"]),
        (GRID_FILE.replace("     2   19 ", "%    2   19 "), &["19, 20, 21, 22"]),
        (
            GRID_FILE.replacen("12.66    1  1.1", "0    1  1.1", 1) + "ohms = mpc.bus(1, 10)^2 / mpc.baseMVA;",
            &["line 10", "bus 1 ", "0 kV"],
        ),
        (
            format!("{GRID_FILE}mpc = scale_load(2, mpc);"),
            &[&format!("line {}", GRID_FILE.lines().count() + 1), "not understood"],
        ),
        (GRID_FILE.trim_end().trim_end_matches("];").into(), &["bracket"]),
    ];
    for (grid, expected) in cases {
        assert_mentions(site_file::parse(SITE_FILE, &grid).unwrap_err(), expected);
    }
    let site = site_file::parse(SITE_FILE, &format!("{GRID_FILE}mpc.gen = [7 1 0 0 0 1 10 1];")).unwrap();
    assert_mentions(&site.warnings()[0], &["bus 7", "held at the file's output"]);
}

#[test]
fn a_matrix_is_read_by_id_with_its_infeasible_entries() {
    let LabelledCosts { ids, costs } =
        LabelledCosts::parse("b;decision;'=a;Remarks\n4;b;inf;seen\n2,5;'=a;1\n", None).unwrap();
    let mut written = Vec::new();
    matrix_csv::write(&[&ids[0], &ids[1]], &costs, &mut written).unwrap();
    assert_eq!((ids[0].as_str(), written.as_slice()), ("=a", &b"decision,'=a,b\n'=a,1,2.5\nb,inf,4\n"[..]));
    assert_eq!(LabelledCosts::parse("decision,é\ne\u{301},1\n", None).unwrap().ids, ["é"]);
    for (text, expected) in [
        ("decision,a,b\na,1,2\n", "no row"),
        ("decision,a\na,NaN\n", "line 2"),
        ("decision,a\na,inf\n", "off the diagonal"),
    ] {
        assert_mentions(LabelledCosts::parse(text, None).unwrap_err(), &[expected]);
    }
}

proptest! {
    #![proptest_config(testing::seeded(100))]

    #[test]
    fn an_exported_site_reads_back_as_the_same_problem(
        shunt in -1.0..1.0f64,
        tap in 0.9..1.1f64,
        rating in 0.1..9.0f64,
    ) {
        let grid = GRID_FILE.replacen("0.060  0  0", &format!("0.060 {shunt} {}", shunt / 3.0), 1);
        let grid = grid.replacen("0     0     0     0     0     0      1", &format!("0.01 {rating} 0 0 {tap} 0 1"), 1);
        let site = site_file::parse(SITE_FILE, &grid).unwrap();
        let folder = tempfile::tempdir().unwrap();
        super::inputs_folder::write(&testing::day(&site, Season::Winter, 1), folder.path()).unwrap();
        let digest = |site| crate::planner::inputs_digest(&testing::day(&site, Season::Winter, 1));
        prop_assert_ne!(digest(site.clone()), digest(testing::site()));
        prop_assert_eq!(
            digest(site_file::read(&folder.path().join("site.toml"), Default::default()).unwrap()),
            digest(site)
        );
    }
}

#[test]
fn a_series_named_like_a_formula_is_disarmed_in_every_table_and_read_back() {
    let site = testing::site().with(|settings| settings.renewable[0].series = "=wind".into()).unwrap();
    let set = testing::day(&site, Season::Winter, 2);
    let scenarios = as_csv(&set);
    let quantiles = String::from_utf8(super::starter::quantiles(&set).unwrap()).unwrap();
    assert!([&scenarios, &quantiles].iter().all(|text| text.contains(",'=wind") && !text.contains(",=")));
    assert_eq!(scenario_table::parse(&site, &scenarios).unwrap().digest(), set.digest());
    let unused = super::series_tests::read_bytes(&site, &Default::default(), quantiles.into()).unwrap().unused_headings;
    assert_eq!(unused, Vec::<String>::new());
}
