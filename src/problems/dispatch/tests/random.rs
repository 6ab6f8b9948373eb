//! Small random sites and days, drawn so that every kind of limit binds often.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::domain::calendar::DeliveryDay;
use crate::domain::grid::{Branch, Bus, Grid};
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::series::Quantity;
use crate::domain::site::Site;

pub struct Dice {
    random: ChaCha8Rng,
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self { random: ChaCha8Rng::seed_from_u64(seed) }
    }

    /// Independent of `Dice::new(seed)`, so that drawing more from one leaves the other's draws as they are.
    pub fn beside(seed: u64) -> Self {
        let mut dice = Self::new(seed);
        dice.random.set_stream(1);
        dice
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.random.random_bool(probability)
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.random.random_range(0..count)
    }

    pub fn between(&mut self, min: f64, max: f64) -> f64 {
        min + (max - min) * self.random.random::<f64>()
    }

    pub fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    /// Zero, except with this probability.
    pub fn sometimes(&mut self, probability: f64, min: f64, max: f64) -> f64 {
        if self.random.random_bool(probability) { self.between(min, max) } else { 0.0 }
    }

    fn grid(&mut self) -> Grid {
        let count = self.random.random_range(3..10);
        let supplies = self.one_of(&[1, 1, 1, 2]);
        let bus = |index: usize| {
            let load_mw = self.sometimes(0.8, 0.05, 0.6) - self.sometimes(0.05, 0.0, 0.3);
            let load_mvar = self.between(-0.05, 0.25);
            let fixed_mw = self.sometimes(0.06, -0.4, 0.5);
            let fixed_mvar = self.sometimes(0.1, -0.2, 0.0);
            Bus {
                name: index.to_string(),
                load_mw,
                load_mvar,
                fixed_mw,
                fixed_mvar,
                supply_pu: (index < supplies).then_some(1.0),
                ..Bus::default()
            }
        };
        let buses = (0..count).map(bus).collect();
        let branch = |bus: usize| {
            let parent = self.random.random_range(bus.saturating_sub(3)..bus);
            let (from, to) = self.one_of(&[(parent, bus), (bus, parent)]);
            let r_pu = self.between(0.01, 0.2);
            let x_pu = self.between(0.01, 0.12);
            let charging_pu = self.sometimes(0.1, 0.0, 0.01);
            let ratio = 1.0 + self.sometimes(0.15, -0.015, 0.015);
            let rating = self.sometimes(0.3, 0.2, 1.2);
            Branch { from, to, r_pu, x_pu, charging_pu, ratio, rating_mw: (rating > 0.0).then_some(rating) }
        };
        Grid::new(10.0, buses, (supplies..count).map(branch).collect()).unwrap()
    }

    /// With hourly steps, which keeps the literal MILP quick.
    pub fn site(&mut self, storage_count: usize) -> Site {
        let grid = self.grid();
        let buses = grid.buses().len();
        let band = self.one_of(&[0.03, 0.05, 0.1]);
        let mut text = format!(
            "site = {{ name = 'random', timezone = 'Europe/Brussels', step_minutes = 60 }}\n\
             network = {{ file = '', background_load = 'background', v_min_pu = {}, v_max_pu = {} }}\n\
             load = [{{ series = 'load', bus = {}, max_mw = 9.0 }}]\n\
             [market]\nmax_trade_mw = {:?}\nimbalance_premium = {:?}\nimbalance_discount = {:?}\n\
             curtailment_penalty = {:?}\nshedding_penalty = {:?}\n",
            1.0 - band,
            1.0 + band,
            self.random.random_range(0..buses),
            self.one_of(&[0.7, 1.5, 3.0, 20.0]),
            self.one_of(&[0.0, 0.3, 0.3, 2.5]),
            self.one_of(&[0.0, 0.3, 0.3, 2.5]),
            self.one_of(&[0.0, 60.0, 280.0]),
            self.one_of(&[250.0, 1000.0]),
        );
        for plant in 0..self.random.random_range(0..4) {
            let bus = self.random.random_range(0..buses);
            text += &format!("[[renewable]]\nseries = 'plant{plant}'\nbus = {bus}\ncapacity_mw = 2.5\n");
        }
        for unit in 0..storage_count {
            let (soc_min, soc_initial, soc_max) =
                self.one_of(&[(0.1, 0.5, 0.9), (0.0, 0.0, 1.0), (0.2, 1.0, 1.0), (0.1, 0.3, 0.8)]);
            text += &format!(
                "[[storage]]\nname = 's{unit}'\nbus = {}\npower_mw = {:?}\nmax_capacity_mwh = {:?}\n\
                 capacity_price = {:?}\ncharge_efficiency = {:?}\ndischarge_efficiency = {:?}\n\
                 soc_min = {soc_min:?}\nsoc_initial = {soc_initial:?}\nsoc_max = {soc_max:?}\n",
                self.random.random_range(0..buses),
                self.between(0.1, 1.0),
                self.between(0.2, 4.0),
                self.one_of(&[0.0, 40.0, 200.0, 600.0, 1500.0]),
                self.one_of(&[0.8, 0.95, 1.0]),
                self.one_of(&[0.85, 0.95, 1.0]),
            );
        }
        Site::new(toml::from_str(&text).unwrap(), grid, Vec::new()).unwrap()
    }

    /// Of 24, 23 or 25 hours.
    pub fn delivery_day(&mut self, site: &Site) -> DeliveryDay {
        let date = self.one_of(&[crate::testing::DAY, jiff::civil::date(2027, 3, 28), jiff::civil::date(2027, 10, 31)]);
        site.calendar().day(date).unwrap()
    }

    pub fn day(&mut self, site: &Site, count: usize) -> ScenarioSet {
        let day = self.delivery_day(site);
        self.scenarios(site, day, count)
    }

    pub fn scenarios(&mut self, site: &Site, day: DeliveryDay, count: usize) -> ScenarioSet {
        let (lowest, highest) = self.one_of(&[(20.0, 200.0), (20.0, 1400.0), (-100.0, 200.0), (-500.0, 1200.0)]);
        let scenario = |index: usize| {
            let mut value = |quantity| match quantity {
                Quantity::Generation { capacity_mw } => self.sometimes(0.7, 0.0, capacity_mw),
                Quantity::Load { .. } | Quantity::Exchange { .. } => self.between(-0.1, 1.0),
                Quantity::ReactiveLoad { .. } => self.between(-0.3, 0.6),
                Quantity::LoadFactor => self.between(0.2, 1.3),
                Quantity::LoadProfile => self.between(-0.1, 1.3),
                Quantity::PlantProfile => self.sometimes(0.7, 0.0, 1.0),
                Quantity::Price { .. } => self.sometimes(0.95, lowest, highest),
            };
            let given: Vec<Vec<f64>> = site
                .series()
                .iter()
                .map(|series| (0..day.step_count()).map(|_| value(series.quantity)).collect())
                .collect();
            Scenario::new(&format!("s{index}"), self.between(1.0, 3.0), Profile::new(site, &day, &given).unwrap())
                .unwrap()
        };
        let scenarios = (0..count).map(scenario).collect();
        ScenarioSet::new(site, day, scenarios).unwrap()
    }

    /// Often at a limit, or at zero.
    pub fn decision(&mut self, ranges: &[std::ops::RangeInclusive<f64>]) -> Vec<f64> {
        let reach = self.one_of(&[0.1, 1.0]);
        let draw = |range: &std::ops::RangeInclusive<f64>| {
            let (min, max) = range.clone().into_inner();
            let reach = if min < 0.0 { reach } else { 1.0 };
            let within = self.between(min, max);
            reach * self.one_of(&[within, within, within, within, within, min, max, min.max(0.0)])
        };
        ranges.iter().map(draw).collect()
    }
}
