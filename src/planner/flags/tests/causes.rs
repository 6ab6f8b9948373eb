//! Each contract, device and condition is named where it binds and nowhere else, on a grid worked out by hand.
//!
//! ```text
//! supply 0 ── 1 (homes, 1 MW) ── 2 (works, sun, cell)         and a weak spare branch from 0 to 2
//! ```
//!
//! Each branch in service lowers the squared voltage by 0.02 for each MW or Mvar.

use crate::domain::grid::{Branch, Bus, Equipment, Grid, SpareBranch};
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::site::Site;
use crate::domain::warning::WarningKind;
use crate::testing::{self, assert_mentions};
use crate::{Schedule, plan};

const NOON: &str = "from = '2027-01-19T12:00:00+01:00', to = '2027-01-19T14:00:00+01:00'";
const NIGHT: &str = "from = '2027-01-19T00:00:00+01:00', to = '2027-01-19T02:00:00+01:00'";
const AT_NOON: &str = "from 12:00 to 14:00+01:00.";
const IMPORT_LIMIT: &str = "supply = [{ bus = 0, max_import_mw = 1.5 }]";

/// A day of one scenario, in which all is quiet but from 12:00 to 14:00.
#[derive(Clone, Default)]
struct Case {
    tables: String,
    /// Further keys of each table.
    network: &'static str,
    sun: &'static str,
    works: &'static str,
    /// Of branch 0–1.
    rating: Option<f64>,
    /// The resistance of branch 1–2, if it is not the usual one.
    weak_line_pu: Option<f64>,
    works_mw: f64,
    sun_mw: f64,
    /// At noon, above the usual 100.
    surcharge: f64,
}

impl Case {
    fn loaded(works_mw: f64, tables: &str) -> Self {
        Self { works_mw, tables: tables.into(), ..Self::default() }
    }

    fn sunny(sun_mw: f64, tables: &str) -> Self {
        Self { sun_mw, tables: tables.into(), ..Self::default() }
    }

    /// The import is limited to 1.5 MW of the 2 that are asked for at noon.
    fn with_cell(keys: &str, conditions: &str) -> Self {
        let cell = format!("storage = [{{ name = 'cell', bus = 2, {keys} }}]");
        Self::loaded(1.0, &format!("{IMPORT_LIMIT}\n{cell}\ncondition = [{conditions}]"))
    }

    fn site(&self) -> Site {
        let mut buses: Vec<Bus> = (0..3).map(|index| Bus { name: index.to_string(), ..Bus::default() }).collect();
        buses[0].supply_pu = Some(1.0);
        buses[1].load_mw = 1.0;
        let line = Branch { from: 1, to: 2, r_pu: 0.01, x_pu: 0.01, charging_pu: 0.0, ratio: 1.0, rating_mw: None };
        let spare = SpareBranch { branch: Branch { from: 0, rating_mw: Some(0.5), ..line }, shunts_on_closing: vec![] };
        let grid = Grid::new(
            1.0,
            buses,
            vec![
                Branch { from: 0, to: 1, rating_mw: self.rating, ..line },
                Branch { r_pu: self.weak_line_pu.unwrap_or(line.r_pu), ..line },
            ],
        );
        let grid = grid.unwrap().with_equipment(Equipment { spare_branches: vec![spare], ..Equipment::default() });
        let Self { tables, network, sun, works, .. } = self;
        let text = format!(
            "site = {{ name = 'small', timezone = 'Europe/Brussels', step_minutes = 60 }}\n\
             market = {{ max_trade_mw = 20.0 }}\n{tables}\n\
             [network]\nfile = ''\n{network}\n\
             [[load]]\nseries = 'works'\nbus = 2\nmax_mw = 20.0\n{works}\n\
             [[renewable]]\nseries = 'sun'\nbus = 2\ncapacity_mw = 20.0\n{sun}\n"
        );
        Site::new(toml::from_str(&text).unwrap(), grid.unwrap(), Vec::new()).unwrap()
    }

    fn plan(&self) -> Schedule {
        let site = self.site();
        let day = site.calendar().day(testing::DAY).unwrap();
        let value = |name: &str, hour: usize| match (name, hour) {
            ("works" | "works_mvar", 12 | 13) => self.works_mw,
            ("sun", 12 | 13) => self.sun_mw,
            ("price", 12 | 13) => 100.0 + self.surcharge,
            ("price", _) => 100.0,
            _ => 0.0,
        };
        let given: Vec<Vec<f64>> =
            site.series().iter().map(|series| (0..24).map(|hour| value(&series.name, hour)).collect()).collect();
        let scenario = Scenario::new("only", 1.0, Profile::new(&site, &day, &given).unwrap()).unwrap();
        plan(&ScenarioSet::new(&site, day, vec![scenario]).unwrap()).unwrap()
    }

    /// The flag has these causes and no others. Each is the start of a sentence.
    #[track_caller]
    fn has_causes(&self, openings: &[&str]) {
        let cause = self.plan().flags.remove(0).cause;
        assert_mentions(&cause, openings);
        assert_eq!(cause.split(". ").count(), openings.len(), "{cause}");
    }

    fn warning(&self, kind: WarningKind) -> Vec<String> {
        let warnings = self.plan().typed_warnings().into_iter();
        warnings.filter(|warning| warning.kind == kind).map(|warning| warning.message).collect()
    }
}

#[test]
fn a_supply_limit_is_named_with_the_agreement_or_the_request_that_sets_it() {
    let tables = format!(
        "supply = [{{ bus = 0, max_import_mw = 1.5, max_export_mw = 3.0 }}]\n\
         condition = [{{ name = 'congestion', {NOON}, supply = 0, max_import_mw = 1.8, max_export_mw = 1.0 }}]"
    );
    let agreed = format!("The import at bus 0 is at the 1.5 MW of supply[0].max_import_mw {AT_NOON}");
    Case::loaded(1.0, &tables).has_causes(&[&agreed]);
    let requested = format!("The export at bus 0 is at the 1 MW of condition \"congestion\" {AT_NOON}");
    Case::sunny(3.0, &tables).has_causes(&[&requested]);
}

#[test]
fn what_does_not_bind_is_not_named() {
    let tables = format!(
        "supply = [{{ bus = 0, max_import_mw = 9.0 }}]\n\
         storage = [{{ name = 'cell', bus = 2, power_mw = 0.1, capacity_mwh = 4.0, wear_cost = 5.0 }}]\n\
         condition = [{{ {NIGHT}, storage = 'cell', power_mw = 0.0 }}, {{ {NIGHT}, open = [[1, 2]], close = [[0, 2]] }}]"
    );
    let low_voltage = Case { network: "ratings = 'mva'", rating: Some(9.0), ..Case::loaded(6.0, &tables) };
    low_voltage.has_causes(&["No series stands out"]);
    // A tap changer and reactive power can do nothing about the import.
    let tables = format!("{IMPORT_LIMIT}\nregulator = [{{ bus = 1, min_pu = 1.0, max_pu = 1.0 }}]");
    let sun = "min_power_factor = 0.9\nmvar_per_mw = -0.2";
    Case { sun, sun_mw: 0.2, ..Case::loaded(1.0, &tables) }.has_causes(&["The import at bus 0"]);
}

#[test]
fn an_outage_and_a_derating_are_named_by_their_conditions() {
    let cell = "power_mw = 1.0, capacity_mwh = 4.0";
    assert_eq!(Case::with_cell(cell, "").plan().expected_shed_mwh, 0.0);
    Case::with_cell(cell, &format!("{{ name = 'service', {NOON}, storage = 'cell', power_mw = 0.0 }}")).has_causes(&[
        "The import at bus 0",
        &format!("Storage \"cell\" is out of service under condition \"service\" {AT_NOON}"),
    ]);
    Case::with_cell(cell, &format!("{{ {NOON}, storage = 'cell', power_mw = 0.2 }}"))
        .has_causes(&["The import at bus 0", "Storage \"cell\" is limited to 0.2 MW under condition[0] from 12:00"]);
}

#[test]
fn a_storages_end_state_its_days_terms_and_its_wear_are_named() {
    // Charging in every other hour leaves little over for noon.
    let filling = "power_mw = 0.3, capacity_mwh = 15.0, soc_final = 0.9";
    let end_state = "Storage \"cell\" must get from a soc_initial of 0.5 to a soc_final of 0.9.";
    Case::with_cell(filling, "").has_causes(&["The import at bus 0", end_state]);

    let procured = "power_mw = 1.0, max_capacity_mwh = 4.0, capacity_price = 10.0";
    Case::with_cell(procured, &format!("{{ {NIGHT}, storage = 'cell', max_capacity_mwh = 0.5 }}"))
        .has_causes(&["The import at bus 0", "Only 0.5 MWh of storage \"cell\" can be procured under condition[0]."]);

    Case::with_cell("power_mw = 1.0, capacity_mwh = 4.0, wear_cost = 1500.0", "")
        .has_causes(&["The import at bus 0", "A wear_cost of 1500 EUR/MWh keeps storage \"cell\" from helping from"]);
}

#[test]
fn a_storage_that_could_do_little_for_the_limit_is_not_named() {
    let worn = "storage = [{ name = 'cell', bus = 1, power_mw = 1.0, capacity_mwh = 4.0, wear_cost = 1500.0 }]";
    Case::loaded(6.0, worn).has_causes(&["A wear_cost of 1500 EUR/MWh"]);
    Case { weak_line_pu: Some(0.09), ..Case::loaded(2.0, worn) }.has_causes(&["No series stands out"]);
}

#[test]
fn a_regulator_is_named_at_the_end_of_its_band_or_of_its_range() {
    let regulated = |keys: &str| format!("regulator = [{{ bus = 1, {keys} }}]");
    let band = format!("Regulator bus:1 is at the end of its band, a min_pu of 1.04, {AT_NOON}");
    Case::sunny(8.0, &regulated("min_pu = 1.04, max_pu = 1.06")).has_causes(&[&band]);
    let range = format!("All of the range of regulator bus:1 (-1.0 to +1.0 %) is used {AT_NOON}");
    Case::sunny(8.0, &regulated("min_pu = 0.9, max_pu = 1.1, range = 0.01")).has_causes(&[&range]);

    let held = Case::loaded(12.0, &regulated("min_pu = 0.95, max_pu = 1.0, range = 0.2"));
    held.has_causes(&["Regulator bus:1 is at the end of its band, a max_pu of 1,"]);
    assert_mentions(&held.plan().flags[0].consequence, &["bus 2 falls to 0.8", "the limit is 0.9 p.u."]);
}

#[test]
fn reactive_power_is_named_at_its_limit_and_where_it_adds_to_the_strain() {
    let steered = Case { sun: "min_power_factor = 0.99", ..Case::sunny(9.0, "") };
    steered.has_causes(&[&format!("Reactive power is at the limit of min_power_factor at sun {AT_NOON}")]);
    let fixed = |sun: &'static str| Case { sun, ..Case::sunny(9.0, "") };
    fixed("mvar_per_mw = 0.2").has_causes(&["Fixed reactive power adds to the strain at sun"]);
    fixed("mvar_per_mw = -0.2").has_causes(&["No series stands out"]);
}

#[test]
fn a_rating_in_mva_is_named_with_the_reactive_load_that_fills_it() {
    let works = "mvar_series = 'works_mvar'";
    let rated = Case { network: "ratings = 'mva'", rating: Some(2.1), works, ..Case::loaded(1.0, "") };
    rated.has_causes(&[
        "Branch 0–1 is at its rating of 2.100 MVA from 12:00",
        "Reactive load adds to the strain at works",
    ]);
    assert_mentions(&rated.plan().flags[0].consequence, &["Branch 0–1 would carry 106 % of its rating"]);
}

#[test]
fn switching_is_named_with_the_tie_that_it_overloads() {
    let tables = format!("condition = [{{ name = 'repair', {NOON}, open = [[1, 2]], close = [[0, 2]] }}]");
    let switched = Case::loaded(1.0, &tables);
    switched.has_causes(&[&format!("The grid is switched by condition \"repair\" {AT_NOON}")]);
    assert_mentions(&switched.plan().flags[0].consequence, &["Branch 0–2 would carry 200 % of its rating"]);
    // The supply point takes as much either way.
    Case::loaded(0.4, &format!("{tables}\nsupply = [{{ bus = 0, max_import_mw = 1.2 }}]")).has_causes(&["The import"]);
}

#[test]
fn a_load_that_may_not_be_shed_is_named_only_if_shedding_it_would_be_cheaper() {
    // Shedding at bus 2 would raise its voltage twice as much as shedding at bus 1.
    Case { works: "sheddable = false", ..Case::loaded(4.5, "") }.has_causes(&["No load may be shed at works from"]);
    Case { works: "sheddable = false", ..Case::loaded(1.0, IMPORT_LIMIT) }.has_causes(&["The import at bus 0"]);
}

#[test]
fn a_penalty_of_its_own_is_named_in_the_cause_the_consequence_and_the_warning() {
    let interruptible = Case { works: "shedding_penalty = 150.0", surcharge: 100.0, ..Case::loaded(1.0, "") };
    interruptible.has_causes(&[&format!("A shedding_penalty of 150 EUR/MWh makes shedding pay at works {AT_NOON}")]);
    let share = "Of that, 2.000 MWh is at works, whose shedding_penalty is 150 EUR/MWh.";
    assert_mentions(&interruptible.plan().flags[0].consequence, &[share]);
    let [warning] = &interruptible.warning(WarningKind::SheddingPays)[..] else { panic!("not one warning") };
    assert_mentions(warning, &["between 12:00+01:00 and 14:00+01:00", "penalty of 150 EUR/MWh at works"]);

    let negative = |sun: &'static str| Case { sun, surcharge: -500.0, ..Case::sunny(2.0, "") };
    let cheap = negative("curtailment_penalty = 20.0");
    cheap.has_causes(&["A curtailment_penalty of 20 EUR/MWh makes curtailing pay at sun"]);
    assert_mentions(cheap.warning(WarningKind::CurtailingPays).concat(), &["penalty of 20 EUR/MWh at sun"]);
    for protected in ["curtailment_penalty = 900.0", "curtailable = false"] {
        assert!(negative(protected).warning(WarningKind::CurtailingPays).is_empty());
    }
}

#[test]
fn a_capacity_that_could_not_reach_its_end_state_is_warned_of() {
    let cell = |keys: &str| {
        let keys = format!("power_mw = 0.1, max_capacity_mwh = 8.0, capacity_price = 10.0{keys}");
        Case::with_cell(&keys, "").warning(WarningKind::CapacityLimited)
    };
    // 24 h · 0.1 MW · 0.95 / 0.4
    assert_mentions(cell(", soc_final = 0.9").concat(), &["At most 5.700 of the 8 MWh of storage \"cell\""]);
    assert!(cell(", soc_final = 0.6").is_empty());
}
