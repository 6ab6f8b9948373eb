//! Each contract, condition and device is met exactly, and then broken by a little, in a dispatch made by hand.
//!
//! ```text
//! supply 0 ── 1 ── 2 (sun, cell)         supply 4 ── 5
//!             └─── 3 (works)             and a spare branch from 2 to 3
//! ```
//!
//! Every branch lowers the squared voltage by 0.02 for each MW or Mvar. With nothing done, branch 0–1 carries 1.2 MW
//! and 0.8 Mvar, and the squared voltages of buses 1, 2 and 3 are 0.96, 0.968 and 0.942.

use serde_json::json;

use super::super::checker::{Claim, check};
use super::super::operation::{Operation, Steered, StepOperation};
use super::dispatch_for;
use crate::domain::error::Result;
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::site::Site;
use crate::problems::amount::Amount;
use crate::problems::{SiteProblem, Totals};
use crate::testing::{self, assert_mentions};

const IDLE_EXCHANGE_MW: f64 = 1.7;
const PRICE: f64 = 100.0;
/// Ten times the checker's tolerance.
const A_LITTLE: f64 = 1e-4;
/// The place of the load at bus 3.
const WORKS: usize = 1;
/// It overlaps steps 10 and 11, counted from 0.
const LATE_MORNING: &str = "from = '2027-01-19T10:30:00+01:00', to = '2027-01-19T12:00:00+01:00'";
const ALL_DAY: &str = "from = '2027-01-19T00:00:00+01:00', to = '2027-01-20T00:00:00+01:00'";

/// A site's keys beside the usual ones, and a dispatch for it.
#[derive(Clone)]
struct Trial {
    tables: String,
    network: &'static str,
    sun: &'static str,
    works: &'static str,
    cell: &'static str,
    /// Of branch 0–1.
    rating: Option<f64>,
    equipment: serde_json::Value,
    capacity_mwh: f64,
    steps: Vec<StepOperation>,
    /// Beyond the energy.
    cost: f64,
}

fn line(from: usize, to: usize, rating_mw: Option<f64>) -> Branch {
    Branch { from, to, r_pu: 0.01, x_pu: 0.01, charging_pu: 0.0, ratio: 1.0, rating_mw }
}

impl Trial {
    fn idle() -> Self {
        Self {
            tables: String::new(),
            network: "",
            sun: "",
            works: "",
            cell: "capacity_mwh = 2.0",
            rating: None,
            equipment: json!({"spare_branches": [{"branch": line(2, 3, Some(0.5)), "shunts_on_closing": []}]}),
            capacity_mwh: 2.0,
            steps: vec![StepOperation { charge_mw: vec![0.0], discharge_mw: vec![0.0], ..Default::default() }; 24],
            cost: 0.0,
        }
    }

    fn with(tables: &str) -> Self {
        Self { tables: tables.into(), ..Self::idle() }
    }

    fn in_step(mut self, step: usize, act: impl FnOnce(&mut StepOperation)) -> Self {
        act(&mut self.steps[step]);
        self
    }

    fn all_day(mut self, act: impl FnMut(&mut StepOperation)) -> Self {
        self.steps.iter_mut().for_each(act);
        self
    }

    fn holding(self, held_pu: &[f64]) -> Self {
        self.all_day(|step| step.held_pu = held_pu.to_vec())
    }

    /// Discharges in this step, and charges as much in the last.
    fn cycling(self, step: usize, mw: f64) -> Self {
        self.in_step(step, |step| step.discharge_mw[0] = mw).in_step(23, |step| step.charge_mw[0] = mw)
    }

    fn costing(self, cost: f64) -> Self {
        Self { cost, ..self }
    }

    fn grid(&self) -> Grid {
        let loads = [[0.0, 0.0], [1.0, 0.5], [0.0, 0.0], [0.2, 0.1], [0.0, 0.0], [0.5, 0.0]];
        let buses = loads.into_iter().enumerate().map(|(index, [load_mw, load_mvar])| {
            let supply_pu = [0, 4].contains(&index).then_some(1.0);
            Bus { name: index.to_string(), load_mw, load_mvar, supply_pu, ..Bus::default() }
        });
        let branches = vec![line(0, 1, self.rating), line(1, 2, None), line(3, 1, None), line(4, 5, None)];
        let equipment = serde_json::from_value(self.equipment.clone()).unwrap();
        Grid::new(1.0, buses.collect(), branches).unwrap().with_equipment(equipment).unwrap()
    }

    fn set(&self) -> ScenarioSet {
        let Self { tables, network, sun, works, cell, .. } = self;
        let text = format!(
            "{tables}\n\
             site = {{ name = 'trial', timezone = 'Europe/Brussels', step_minutes = 60 }}\n\
             market = {{ max_trade_mw = 10.0 }}\n\
             [network]\nfile = ''\n{network}\n\
             [[renewable]]\nseries = 'sun'\nbus = 2\ncapacity_mw = 2.0\n{sun}\n\
             [[load]]\nseries = 'works'\nbus = 3\n{works}\n\
             [[storage]]\nname = 'cell'\nbus = 2\npower_mw = 0.5\ncharge_efficiency = 1.0\n\
             discharge_efficiency = 1.0\n{cell}\n"
        );
        let site = Site::new(toml::from_str(&text).unwrap(), self.grid(), Vec::new()).unwrap();
        let day = site.calendar().day(testing::DAY).unwrap();
        let value_of = |name: &str| match name {
            "sun" => 0.4,
            "works" => 0.6,
            "price" => PRICE,
            _ => 0.5,
        };
        let given: Vec<Vec<f64>> = site.series().iter().map(|series| vec![value_of(&series.name); 24]).collect();
        let scenario = Scenario::new("s", 1.0, Profile::new(&site, &day, &given).unwrap()).unwrap();
        ScenarioSet::new(&site, day, vec![scenario]).unwrap()
    }

    /// With the exchange that balances each step, all of it traded a day ahead.
    fn verdict(&self) -> Result<Totals> {
        let total = |amounts: &[Amount]| amounts.iter().map(|amount| amount.mw).sum::<f64>();
        let mut steps = self.steps.clone();
        for step in &mut steps {
            let drawn_mw = step.charge_mw[0] - step.discharge_mw[0];
            step.exchange_mw = IDLE_EXCHANGE_MW + drawn_mw + total(&step.curtailed) - total(&step.shed);
        }
        let mut decision: Vec<f64> = steps.iter().map(|step| step.exchange_mw).collect();
        let cost = self.cost + PRICE * decision.iter().sum::<f64>();
        decision.push(self.capacity_mwh);
        let set = self.set();
        let decision = &dispatch_for(&set).describe(&decision);
        let operation = &Operation { cost, unproven_cost: 0.0, steps, relaxation: None };
        check(testing::dispatch_model(set.site()), set.day(), set.profiles()[0], &Claim { decision, operation })
    }

    #[track_caller]
    fn passes(&self) {
        self.verdict().unwrap();
    }

    #[track_caller]
    fn is_found(&self, finding: &[&str]) {
        assert_mentions(self.verdict().unwrap_err(), finding);
    }
}

/// `trial` goes this far beyond a limit.
#[track_caller]
fn assert_limit(finding: &[&str], trial: impl Fn(f64) -> Trial) {
    trial(0.0).passes();
    trial(A_LITTLE).is_found(finding);
}

#[test]
fn a_storage_is_held_to_its_capacity_its_outages_and_its_end_state() {
    for side in [1.0, -1.0] {
        assert_limit(&["the capacity of cell"], |by| Trial { capacity_mwh: 2.0 + side * by, ..Trial::idle() });
    }
    let derated = Trial::with(&format!("condition = [{{ {LATE_MORNING}, storage = 'cell', power_mw = 0.2 }}]"));
    assert_limit(&["step 11 ", "the discharging of cell"], |by| derated.clone().cycling(10, 0.2 + by));
    assert_limit(&["step 12 ", "the charging of cell"], |by| {
        let charged = derated.clone().in_step(11, |step| step.charge_mw[0] = 0.2 + by);
        charged.in_step(12, |step| step.discharge_mw[0] = 0.2 + by)
    });
    derated.cycling(12, 0.5).passes();

    let fuller = Trial { cell: "capacity_mwh = 2.0\nsoc_final = 0.7", ..Trial::idle() };
    for side in [1.0, -1.0] {
        assert_limit(&["the energy in cell at the day's end", "1.400000"], |by| {
            fuller.clone().in_step(3, |step| step.charge_mw[0] = 0.4 + side * by)
        });
    }
}

#[test]
fn a_days_terms_take_the_place_of_the_sites() {
    let terms = "storage = 'cell', capacity_price = 30.0, max_capacity_mwh = 1.0, soc_initial = 0.2";
    let procured = Trial {
        cell: "max_capacity_mwh = 2.0\ncapacity_price = 50.0",
        capacity_mwh: 1.0,
        ..Trial::with(&format!("condition = [{{ {ALL_DAY}, {terms} }}]"))
    };
    // The day still ends at the site's own soc_initial.
    let refilled = procured.clone().in_step(5, |step| step.charge_mw[0] = 0.3).costing(30.0);
    procured.is_found(&["the energy in cell at the day's end is 0.200000"]);
    assert_limit(&["the capacity of cell"], |by| Trial { capacity_mwh: 1.0 + by, ..refilled.clone() });
    refilled.costing(50.0).is_found(&["that was claimed"]);
}

#[test]
fn wear_and_each_contracts_own_penalty_are_paid() {
    let worn = Trial { cell: "capacity_mwh = 2.0\nwear_cost = 20.0", ..Trial::idle() }.cycling(4, 0.5);
    let shed = Trial { works: "shedding_penalty = 300.0", ..Trial::idle() }
        .in_step(4, |step| step.shed = vec![Amount { place: WORKS, mw: 0.1 }, Amount { place: 0, mw: 0.01 }]);
    let curtailed = Trial { sun: "curtailment_penalty = 90.0", ..Trial::idle() }
        .in_step(4, |step| step.curtailed = vec![Amount { place: 0, mw: 0.1 }]);
    assert_eq!(worn.clone().costing(10.0).verdict().unwrap().wear_cost, 10.0);
    for (trial, cost) in [(worn, 10.0), (shed, 30.0 + 10.0), (curtailed, 9.0)] {
        trial.clone().costing(cost).passes();
        trial.costing(cost - 0.02).is_found(&["that was claimed"]);
    }
}

#[test]
fn what_may_not_be_shed_or_curtailed_is_not() {
    assert_limit(&["step 3 ", "shedding at bus 3 (works)"], |mw| {
        Trial { works: "sheddable = false", ..Trial::idle() }
            .in_step(2, |step| step.shed = vec![Amount { place: WORKS, mw }])
    });
    assert_limit(&["step 3 ", "curtailing of sun"], |mw| {
        Trial { sun: "curtailable = false", ..Trial::idle() }
            .in_step(2, |step| step.curtailed = vec![Amount { place: 0, mw }])
    });
    Trial::idle().in_step(2, |step| step.shed = vec![Amount { place: 9, mw: 0.0 }]).is_found(&["does not have"]);
}

#[test]
fn steering_is_bounded_by_the_output_that_is_left() {
    let steering = |sun: &'static str, mvar: f64| {
        Trial { sun, ..Trial::idle() }.costing(0.2 * 280.0).in_step(7, |step| {
            step.curtailed = vec![Amount { place: 0, mw: 0.2 }];
            step.steered = vec![Steered { plant: 0, mvar }];
        })
    };
    let finding = ["step 8 ", "the steered reactive power of sun"];
    for side in [1.0, -1.0] {
        // tan φ is 0.75.
        assert_limit(&finding, |by| steering("min_power_factor = 0.8", side * (0.15 + by)));
    }
    assert_limit(&finding, |by| steering("", by));
}

/// The flow on branch 0–1 is exactly this, in a corner of its polygon.
#[track_caller]
fn assert_carries(trial: &Trial, mva: f64) {
    assert_limit(&["the flow in MVA on branch 0–1"], |by| Trial {
        network: "ratings = 'mva'",
        rating: Some(mva - by),
        ..trial.clone()
    });
}

#[test]
fn reactive_power_of_every_kind_loads_a_rating_in_mva() {
    let at_45_degrees = |mw: f64| mw * 2f64.sqrt();
    let fixed = Trial { sun: "mvar_per_mw = -1.0", ..Trial::idle() };
    assert_carries(&fixed, at_45_degrees(1.2));
    Trial { rating: Some(1.2), ..fixed }.passes();

    let halved = |step: &mut StepOperation| step.curtailed = vec![Amount { place: 0, mw: 0.2 }];
    let curtailed = Trial { sun: "mvar_per_mw = -3.0", ..Trial::idle() }.all_day(halved).costing(24.0 * 0.2 * 280.0);
    assert_carries(&curtailed, at_45_degrees(1.4));

    let absorbing = |step: &mut StepOperation| step.steered = vec![Steered { plant: 0, mvar: -0.4 }];
    assert_carries(&Trial { sun: "min_power_factor = 0.6", ..Trial::idle() }.all_day(absorbing), at_45_degrees(1.2));

    // Half of the 0.6 MW goes, and so half of the 0.5 Mvar. The plant takes 0.15 Mvar.
    let shed = Trial { works: "mvar_series = 'works_mvar'", sun: "mvar_per_mw = -0.375", ..Trial::idle() }
        .all_day(|step| step.shed = vec![Amount { place: WORKS, mw: 0.3 }]);
    assert_carries(&shed.costing(24.0 * 300.0), at_45_degrees(0.9));
}

#[test]
fn between_two_corners_a_flow_within_the_circle_can_be_outside_the_polygon() {
    // 1.2 MW and 0.8 Mvar lie between the corners at 30° and 45°.
    let normal = 37.5f64.to_radians();
    let least_rating = (1.2 * normal.cos() + 0.8 * normal.sin()) / 7.5f64.to_radians().cos();
    assert!(least_rating > 1.2f64.hypot(0.8) + 0.005);
    assert_carries(&Trial::idle(), least_rating);
}

#[test]
fn loads_and_plants_that_follow_profiles_are_held_like_any_other() {
    // Every profile is 0.5, so the two cancel out in MW, and draw 0.4 Mvar together.
    let equipment = json!({
        "loads": [{"name": "load:7", "bus": 1, "mw": 0.6, "mvar": 0.6, "profile": "homes"}],
        "plants": [{"name": "sgen:3", "bus": 3, "mw": 0.6, "mvar": -0.2, "profile": "wind"}],
    });
    let profiled = Trial { equipment, ..Trial::idle() };
    assert_carries(&profiled, 1.2 * 2f64.sqrt());
    assert_limit(&["shedding at bus 1 (load:7)"], |by| {
        profiled.clone().in_step(0, |step| step.shed = vec![Amount { place: 3, mw: 0.3 + by }]).costing(300.0)
    });
    assert_limit(&["curtailing of sgen:3"], |by| {
        profiled.clone().in_step(0, |step| step.curtailed = vec![Amount { place: 1, mw: 0.3 + by }]).costing(84.0)
    });
}

#[test]
fn each_supply_point_keeps_its_own_agreement_and_requests() {
    for (bus, import_mw) in [(0, 1.2), (4, 0.5)] {
        assert_limit(&["step 1 ", &format!("the import at bus {bus}")], |by| {
            Trial::with(&format!("supply = [{{ bus = {bus}, max_import_mw = {:?} }}]", import_mw - by))
        });
    }
    let request = format!("condition = [{{ {LATE_MORNING}, supply = 0, max_export_mw = 0.1 }}]");
    let exporting = |step: usize, mw: f64| {
        let shed = vec![Amount { place: 0, mw: 1.0 }, Amount { place: WORKS, mw: 0.2 }];
        Trial::with(&request).in_step(step, |step| step.shed = shed).cycling(step, mw).costing(1200.0)
    };
    assert_limit(&["step 12 ", "the import at bus 0 is -0.100100"], |by| exporting(11, 0.1 + by));
    exporting(12, 0.3).passes();
}

#[test]
fn a_regulator_keeps_its_band_and_its_range_and_sets_the_voltages_behind_it() {
    let regulated = |keys: &str, held_pu: f64| Trial::with(&format!("regulator = [{{ {keys} }}]")).holding(&[held_pu]);
    let at_supply = "bus = 0, min_pu = 0.98, max_pu = 1.12";
    assert_limit(&["the voltage that bus:0 holds"], |by| regulated(at_supply, 0.98 - by));
    // Its own band takes the place of the grid's, which ends at 1.1.
    assert_limit(&["the voltage at bus 5"], |by| {
        regulated("bus = 4, min_pu = 1.0, max_pu = 1.12", (1.1 + by).hypot(0.1))
    });
    assert_limit(&["the voltage that bus:3 holds"], |by| regulated("bus = 3, min_pu = 0.95, max_pu = 1.0", 1.0 + by));

    let narrow = "bus = 1, min_pu = 0.9, max_pu = 1.1, range = 0.02";
    assert_limit(&["the boost of bus:1"], |by| regulated(narrow, (0.96 + 0.0404 + by).sqrt()));
    assert_limit(&["the boost of bus:1"], |by| regulated(narrow, (0.96 - 0.0396 - by).sqrt()));
    assert_limit(&["the voltage at bus 3"], |by| {
        regulated("bus = 1, min_pu = 0.9, max_pu = 1.1", ((0.9 - by).powi(2) + 0.018).sqrt())
    });

    let in_series = Trial::with(
        "regulator = [{ bus = 3, min_pu = 0.9, max_pu = 1.1, range = 0.01 }, { bus = 1, min_pu = 0.9, max_pu = 1.1 }]",
    );
    assert_limit(&["the boost of bus:3"], |by| in_series.clone().holding(&[(0.982 + 0.0201 + by).sqrt(), 1.0]));
    in_series.holding(&[1.0]).is_found(&["every step, storage and regulator"]);
}

#[test]
fn behind_real_taps_a_margin_is_kept_for_the_nearest_one() {
    let transformer = json!({"name": "trafo:0", "high_bus": 0, "low_bus": 1, "tap_factors": [1.0, 1.02, 1.0404]});
    // Half a step of 2 %, at the top of the band.
    assert_limit(&["the voltage at bus 1"], |by| {
        let regulated = Trial::with("regulator = [{ bus = 1, min_pu = 0.95, max_pu = 1.0 }]");
        Trial { equipment: json!({"transformers": [transformer]}), ..regulated }.holding(&[0.99 + by])
    });
}

#[test]
fn each_step_is_held_to_the_grid_as_it_is_then_switched() {
    let switched = Trial::with(&format!("condition = [{{ {LATE_MORNING}, open = [[1, 3]], close = [[2, 3]] }}]"));
    switched.is_found(&["step 11 ", "the flow on branch 2–3 is 0.600000"]);
    assert_limit(&["step 12 ", "the flow on branch 2–3"], |by| {
        let shedding = |mw: f64| move |step: &mut StepOperation| step.shed = vec![Amount { place: WORKS, mw }];
        switched.clone().in_step(10, shedding(0.1)).in_step(11, shedding(0.1 - by)).costing(200.0)
    });
}
