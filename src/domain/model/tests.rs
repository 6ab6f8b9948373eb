use jiff::civil::{Date, date};
use proptest::prelude::*;

use super::{DayTerms, Subject};
use crate::domain::digest::Digest;
use crate::domain::error::Result;
use crate::domain::site::Site;
use crate::synthetic::{COMMITMENT_GRID_FILE, COMMITMENT_SITE_FILE, GRID_FILE, SITE_FILE};
use crate::testing::{self, DAY, assert_mentions, dispatch_model};

const OWNED: &str = "[[storage]]\nname = 'own'\nbus = 30\npower_mw = 0.05\ncapacity_mwh = 2.0\n";

fn site_with(tables: &str) -> Result<Site> {
    Site::parse(&format!("{SITE_FILE}\n{tables}"), GRID_FILE)
}

/// From one time of [`DAY`] to another.
fn condition(from: &str, to: &str, keys: &str) -> String {
    format!("[[condition]]\nfrom = '{DAY}T{from}+01:00'\nto = '{DAY}T{to}+01:00'\n{keys}\n")
}

fn terms(site: &Site, date: Date) -> DayTerms {
    dispatch_model(site).on(&site.calendar().day(date).unwrap())
}

fn digest(site: &Site, date: Date) -> Digest {
    dispatch_model(site).digest("any", &site.calendar().day(date).unwrap())
}

#[test]
fn a_limit_holds_in_every_step_that_it_overlaps_and_the_least_wins() {
    let tables = condition("10:05", "11:01", "storage = 'es_13'\npower_mw = 0.1")
        + &condition("10:30", "12:00", "storage = 'es_13'\npower_mw = 0.3")
        + &condition("00:00", "00:30", "supply = 1\nmax_import_mw = 3.0")
        + &condition("00:15", "00:45", "supply = 1\nmax_import_mw = 5.0\nmax_export_mw = 0.0")
        + "[[supply]]\nbus = 1\nmax_import_mw = 4.0\n";
    let terms = terms(&site_with(&tables).unwrap(), DAY);
    assert_eq!(terms.storages[0].step_power_mw[39..49], [0.4, 0.1, 0.1, 0.1, 0.1, 0.1, 0.3, 0.3, 0.3, 0.4]);
    let limits = terms.supplies[0].limits[..4].iter().map(|limits| [limits.max_import_mw, limits.max_export_mw]);
    assert_eq!(limits.collect::<Vec<_>>(), [[3.0, f64::INFINITY], [3.0, 0.0], [4.0, 0.0], [4.0, f64::INFINITY]]);
}

#[test]
fn a_days_terms_come_from_what_overlaps_its_first_step_and_the_day_still_ends_at_the_sites_charge() {
    let tables = condition("00:00", "01:00", "storage = 'es_13'\ncapacity_price = 55.0\nsoc_initial = 0.8")
        + &condition("00:15", "23:00", "storage = 'es_13'\ncapacity_price = 1.0");
    let unit = terms(&site_with(&tables).unwrap(), DAY).storages.remove(0);
    assert_eq!([unit.capacity_price, unit.soc_initial, unit.soc_final], [55.0, 0.8, 0.5]);
}

#[test]
fn a_branch_without_its_own_brackets_is_refused_with_an_example() {
    let refusal = site_with(&condition("10:00", "12:00", "open = [13, 14]")).unwrap_err();
    assert_mentions(refusal, &["condition[0].open", "[[13, 14]]"]);
}

#[test]
fn no_more_is_procured_than_can_be_brought_to_the_end_state() {
    let tables = condition("00:00", "23:45", "storage = 'es_13'\npower_mw = 0.0\nsoc_final = 0.9");
    let unit = terms(&site_with(&tables).unwrap(), DAY).storages.remove(0);
    assert!((unit.max_capacity_mwh - 0.4 * 0.25 * 0.95 / 0.4).abs() < 1e-12 && unit.offered_capacity_mwh == 0.8);
}

#[test]
fn a_condition_changes_the_digest_of_only_the_days_that_it_changes() {
    let plain = site_with("").unwrap();
    let outage = site_with(&condition("10:00", "14:00", "storage = 'es_13'\npower_mw = 0.0")).unwrap();
    let harmless = site_with(&condition("10:00", "14:00", "storage = 'es_13'\npower_mw = 9.0")).unwrap();
    let switched = site_with(&condition("10:00", "14:00", "open = [[13, 14]]\nclose = [[9, 15]]")).unwrap();
    for site in [&outage, &switched] {
        assert_ne!(digest(site, DAY), digest(&plain, DAY));
        for other_day in [date(2027, 1, 18), date(2027, 1, 20)] {
            assert_eq!(digest(site, other_day), digest(&plain, other_day));
        }
    }
    assert_eq!(digest(&harmless, DAY), digest(&plain, DAY));
}

#[test]
fn a_time_may_be_written_without_quotes() {
    let quoted = condition("10:00:00", "14:00:00", "storage = 'es_13'\npower_mw = 0.0");
    let bare = quoted.replace(&format!("'{DAY}"), &DAY.to_string()).replace("+01:00'", "+01:00");
    assert_eq!(digest(&site_with(&bare).unwrap(), DAY), digest(&site_with(&quoted).unwrap(), DAY));
}

#[test]
fn what_cannot_hold_is_refused_with_its_entry_and_the_fix() {
    let during = |keys: &str| condition("10:00", "14:00", keys);
    let regulator = |keys: &str| format!("[[regulator]]\nbus = 2\n{keys}\n");
    let cases: [(String, &[&str]); 18] = [
        (condition("14:00", "10:00", "supply = 1\nmax_import_mw = 1"), &["condition[0].to", "give a later end"]),
        (during("supply = 1\nmax_import_mw = 1").replace("+01:00", ""), &["condition[0].from", "with an offset"]),
        (during(""), &["condition[0]", "names nothing"]),
        (during("storage = 'es_31'\npower_mw = 0"), &["condition[0].storage", "es_31", "[es_13]"]),
        (during("storage = 'es_13'"), &["condition[0].storage", "give power_mw"]),
        (during("storage = 'es_13'\npower_mw = 0\nmax_import_mw = 1"), &["condition[0].max_import_mw", "a supply"]),
        (during("storage = 'es_13'\nsoc_final = 0.95"), &["condition[0].soc_final", "soc_max, 0.9"]),
        (during("supply = 2\nmax_import_mw = 1"), &["condition[0].supply", "no supply point", "[1]"]),
        (during("supply = 1\nmax_export_mw = -1"), &["condition[0].max_export_mw", "positive"]),
        (during("open = [[13, 15]]"), &["condition[0].open", "12–13, 13–14"]),
        (during("open = [[13, 14]]"), &["condition[0]", "10:00", "split", "14, 15, 16, 17, 18", "close a branch"]),
        (during("close = [[9, 15]]"), &["condition[0]", "meshed", "open or take out of service"]),
        (
            during("open = [[13, 14]]") + &condition("10:00", "13:00", "close = [[9, 15]]"),
            &["condition[0]", "13:00", "split"],
        ),
        (regulator("min_pu = 1.05\nmax_pu = 1.06\nrange = 0.01"), &["regulator[0].min_pu", "no tap", "wider range"]),
        (format!("{OWNED}soc_initial = 0.1\nsoc_final = 0.9"), &["storage[1].soc_final", "1.600 MWh", "0.670"]),
        (
            format!("{OWNED}soc_final = 0.9\n") + &during("storage = 'own'\npower_mw = 0").replace("T10", "T01"),
            &["condition[0]", "2027-01-19", "cannot get from", "give a soc_final"],
        ),
        (format!("{OWNED}capacity_price = 1.0"), &["storage[1].capacity_price", "owned"]),
        ("[[load]]\nbus = 1\nsheddable = false".into(), &["load[3].bus", "has no load"]),
    ];
    for (tables, expected) in cases {
        let refusal = site_with(&tables).expect_err(&tables);
        assert_mentions(&refusal, expected);
        assert_mentions(refusal, &["site: line "]);
    }
}

#[test]
fn a_day_that_the_clocks_shorten_is_refused_if_the_end_state_needs_the_missing_hour() {
    let site = site_with(&format!("{OWNED}soc_initial = 0.1\nsoc_final = 0.66")).unwrap();
    let short_day = site.calendar().day(date(2027, 3, 28)).unwrap();
    assert_eq!(dispatch_model(&site).check_end_states(&short_day).unwrap_err().key, "storage[1].soc_final");
}

#[test]
fn the_unit_commitment_and_the_conic_model_refuse_by_name_what_they_cannot_take() {
    let regulator = "[[regulator]]\nbus = 2\nmin_pu = 0.95\nmax_pu = 1.05\n";
    let switching = condition("10:00", "14:00", "open = [[13, 14]]\nclose = [[9, 15]]");
    for (tables, key) in [(regulator, "regulator"), (&switching, "condition[0].open")] {
        let text = format!("{SITE_FILE}\n{tables}").replace("# power_flow = \"lindistflow\"", "power_flow = 'socp'");
        assert_mentions(Site::parse(&text, GRID_FILE).unwrap_err(), &[key, "conic model cannot take it"]);
    }
    let firm_plant = "[[renewable]]\nseries = 'firm'\nbus = 2\ncapacity_mw = 1.0\ncurtailable = false\n";
    for (tables, key) in [(regulator, "regulator"), (&switching, "condition"), (firm_plant, "].curtailable")] {
        let refusal = Site::parse(&format!("{COMMITMENT_SITE_FILE}\n{tables}"), COMMITMENT_GRID_FILE).unwrap_err();
        assert_mentions(refusal, &[key, "unit commitment cannot take it"]);
    }
}

proptest! {
    #![proptest_config(testing::seeded(40))]

    /// Validation looks only at the days around a change, yet every day must find its states built.
    #[test]
    fn every_step_of_every_day_has_the_switching_that_overlaps_it(
        spans in prop::collection::vec((0..20_000i64, 1..12_000i64), 2)
    ) {
        let switchings = ["open = [[13, 14]]\nclose = [[9, 15]]", "open = [[28, 29]]\nclose = [[25, 29]]"];
        let first = date(2027, 3, 20);
        let at = |minutes| jiff::Timestamp::from_second(1_805_500_800 + 60 * minutes).unwrap();
        let table = |(&(start, length), keys): (&(i64, i64), &str)| {
            format!("[[condition]]\nfrom = '{}'\nto = '{}'\n{keys}\n", at(start), at(start + length))
        };
        let site = site_with(&spans.iter().zip(switchings).map(table).collect::<String>()).unwrap();
        for date in first.series(jiff::Span::new().days(1)).take(24) {
            let day = site.calendar().day(date).unwrap();
            let terms = terms(&site, date);
            for dated in &dispatch_model(&site).conditions {
                let Subject::Switching(switching) = &dated.subject else { panic!("not a switching") };
                for step in 0..day.step_count() {
                    let overlaps = dated.given.from < day.step_start(step + 1) && day.step_start(step) < dated.given.to;
                    prop_assert_eq!(terms.topology(step).switching.opened.is_superset(&switching.opened), overlaps);
                }
            }
        }
    }
}
