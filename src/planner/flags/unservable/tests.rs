//! What a refusal names, on a grid small enough to work out by hand.
//!
//! ```text
//! supply 0 ── 1 ── 2 (works, sun)         and a weak spare branch from 0 to 2
//! ```
//!
//! Each branch in service lowers the squared voltage by 0.02 for each MW or Mvar.

use serde_json::json;

use super::refusal;
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::site::Site;
use crate::problems::Problem;
use crate::solver::Budget;
use crate::testing::{self, assert_mentions};

const NOON: &str = "from = '2027-01-19T12:00:00+01:00', to = '2027-01-19T14:00:00+01:00'";

/// The works may not be shed, and the sun may not be curtailed.
#[derive(Default)]
struct Case {
    tables: String,
    network: &'static str,
    /// Further keys of the plant.
    sun: &'static str,
    /// Of branch 0–1.
    rating: Option<f64>,
    /// From 12:00 to 14:00. The works draw 0.75 Mvar for each MW.
    works_mw: f64,
    sun_mw: f64,
    /// In every other hour.
    usual_works_mw: f64,
}

impl Case {
    fn site(&self) -> Site {
        let mut buses: Vec<Bus> = (0..3).map(|index| Bus { name: index.to_string(), ..Bus::default() }).collect();
        buses[0].supply_pu = Some(1.0);
        (buses[2].load_mw, buses[2].load_mvar) = (1.0, 0.75);
        let line = Branch { from: 1, to: 2, r_pu: 0.01, x_pu: 0.01, charging_pu: 0.0, ratio: 1.0, rating_mw: None };
        let spare = Branch { from: 0, rating_mw: Some(0.5), ..line };
        let equipment = json!({"spare_branches": [{"branch": spare, "shunts_on_closing": []}]});
        let grid =
            Grid::new(1.0, buses, vec![Branch { from: 0, to: 1, rating_mw: self.rating, ..line }, line]).unwrap();
        let Self { tables, network, sun, .. } = self;
        let text = format!(
            "site = {{ name = 'small', timezone = 'Europe/Brussels', step_minutes = 60 }}\n\
             network = {{ file = '', v_min_pu = 0.9, v_max_pu = 1.1, ac_correction = false {network} }}\n\
             market = {{ max_trade_mw = 20.0, curtailment_penalty = 280.0, shedding_penalty = 1000.0 }}\n\
             load = [{{ series = 'works', bus = 2, max_mw = 20.0, sheddable = false }}]\n\
             renewable = [{{ series = 'sun', bus = 2, capacity_mw = 20.0, curtailable = false {sun} }}]\n{tables}"
        );
        let grid = grid.with_equipment(serde_json::from_value(equipment).unwrap()).unwrap();
        Site::new(toml::from_str(&text).unwrap(), grid, Vec::new()).unwrap()
    }

    fn refusal(&self) -> String {
        let site = self.site();
        let day = site.calendar().day(testing::DAY).unwrap();
        let value = |name: &str, hour: usize| match (name, hour) {
            ("works", 12 | 13) => self.works_mw,
            ("works", _) => self.usual_works_mw,
            ("sun", 12 | 13) => self.sun_mw,
            _ => 0.0,
        };
        let given: Vec<Vec<f64>> =
            site.series().iter().map(|series| (0..24).map(|hour| value(&series.name, hour)).collect()).collect();
        let scenario = Scenario::new("only", 1.0, Profile::new(&site, &day, &given).unwrap()).unwrap();
        let set = ScenarioSet::new(&site, day, vec![scenario]).unwrap();
        refusal(&Problem::new(&site, set.day()), &set, set.scenarios(), &Budget::unlimited()).to_string()
    }
}

#[test]
fn a_supply_limit_is_named_with_the_entry_that_sets_it_and_with_what_may_not_be_cut() {
    let tables = format!(
        "supply = [{{ bus = 0, max_import_mw = 1.5, max_export_mw = 3.0 }}]\n\
         condition = [{{ name = 'request', {NOON}, supply = 0, max_import_mw = 1.8, max_export_mw = 1.0 }}]"
    );
    let importing = Case { tables: tables.clone(), works_mw: 2.0, sun_mw: 0.1, ..Case::default() }.refusal();
    let limit = "import at bus 0 within the 1.5 MW of supply[0].max_import_mw from 12:00 to 14:00+01:00";
    assert_mentions(&importing, &[limit, "it is 1.900 MW", "No load may be shed at works."]);
    let exporting = Case { tables, works_mw: 0.5, sun_mw: 2.0, ..Case::default() }.refusal();
    let limit = "export at bus 0 within the 1 MW of condition \"request\"";
    assert_mentions(&exporting, &[limit, "it is 1.500 MW", "No output may be curtailed at sun."]);
    assert!(!importing.contains("at sun") && !exporting.contains("at works"));
}

#[test]
fn a_rating_in_mva_is_named_as_one_and_counts_what_steering_can_do() {
    let case = Case { network: ", ratings = 'mva'", rating: Some(2.2), works_mw: 2.0, ..Case::default() };
    assert_mentions(case.refusal(), &["within its rating of 2.200 MVA", "it carries 2.500 MVA"]);
    // The plant leaves 1.6 MW and 1.2 Mvar.
    let steered = Case { sun: ", min_power_factor = 0.8", sun_mw: 0.4, rating: Some(1.0), ..case };
    assert_mentions(steered.refusal(), &["it carries 2.000 MVA"]);
}

#[test]
fn a_regulator_is_named_with_the_band_or_the_range_that_stops_it() {
    let refusal = |keys: &str, sun_mw: f64| {
        Case { tables: format!("regulator = [{{ bus = 1, max_pu = 1.05, {keys} }}]"), sun_mw, ..Case::default() }
            .refusal()
    };
    // 1.02² + 0.02 · 9 = 1.1047²
    let band =
        ["bus 2 below 1.1 p.u.", "it is 1.1047 p.u.", "Regulator bus:1 is at the end of its band, a min_pu of 1.02"];
    assert_mentions(refusal("min_pu = 1.02", 9.0), &band);
    // 1.18 + (0.95² − 1) + 0.18 = 1.1236²
    let range = ["it is 1.1236 p.u.", "All of the range of regulator bus:1 (-5.0 to +5.0 %) is used."];
    assert_mentions(refusal("min_pu = 0.9, range = 0.05", 9.0), &range);
    // 1 + 1.05² − 1.14 = 0.981²
    let own_bus = ["holds bus 1 between 0.9 and 1.05 p.u. within the range of regulator bus:1", "it takes -1.9 %"];
    assert_mentions(refusal("min_pu = 0.9, range = 0.01", 7.0), &own_bus);
}

#[test]
fn an_outage_and_an_end_state_are_named_where_the_storage_would_have_helped() {
    let tables = |keys: &str, condition: &str| {
        format!(
            "supply = [{{ bus = 0, max_import_mw = 1.0 }}]\ncondition = [{condition}]\n\
             storage = [{{ name = 'cell', bus = 1, power_mw = 1.0, capacity_mwh = 4.0 {keys} }}]"
        )
    };
    let outage = tables("", &format!("{{ {NOON}, storage = 'cell', power_mw = 0.0 }}"));
    let refusal = Case { tables: outage, works_mw: 1.5, ..Case::default() }.refusal();
    assert_mentions(refusal, &["it is 1.500 MW", "Storage \"cell\" is out of service under condition[0]."]);
    let filling =
        Case { tables: tables(", soc_final = 0.9", ""), works_mw: 1.0, usual_works_mw: 1.0, ..Case::default() };
    let end_state = "Storage \"cell\" must get from a soc_initial of 0.5 to a soc_final of 0.9.";
    assert_mentions(filling.refusal(), &["supply[0].max_import_mw", end_state]);
}

#[test]
fn switching_is_named_with_the_branch_that_it_overloads() {
    let tables = format!("condition = [{{ name = 'repair', {NOON}, open = [[1, 2]], close = [[0, 2]] }}]");
    let refusal = Case { tables, works_mw: 1.0, usual_works_mw: 1.0, ..Case::default() }.refusal();
    assert_mentions(refusal, &["rating of 0.500 MW from 12:00 to 14:00", "switched by condition \"repair\"."]);
}
