//! Random sites with assets, contracts and conditions, each drawn often and sized so that it often binds.

use jiff::SignedDuration;
use serde_json::json;

use super::random::Dice;
use crate::domain::calendar::DeliveryDay;
use crate::domain::grid::{Branch, Equipment, Grid, Shunt, SpareBranch};
use crate::domain::scenario::ScenarioSet;
use crate::domain::settings::{
    Background, BusName, Condition, GridPlants, Load, Ratings, Regulator, Settings, Storage, Supply,
};
use crate::domain::site::Site;

/// Some draws are rightly refused, such as switching that meshes the grid, and are drawn again.
const MOST_DRAWS: usize = 50;

/// A plain random site, on its way to having more.
struct Outfit<'a> {
    dice: &'a mut Dice,
    day: &'a DeliveryDay,
    /// Its buses are named by their places. The supply points come first, and each other bus after its parent.
    grid: &'a Grid,
    settings: Settings,
    equipment: Equipment,
}

/// The site that `Dice::new(seed)` draws, with assets, contracts and conditions, and a day of it.
pub fn day(seed: u64, storage_count: usize, scenario_count: usize) -> ScenarioSet {
    let plain = Dice::new(seed).site(storage_count);
    let dice = &mut Dice::beside(seed);
    let day = dice.delivery_day(&plain);
    let mut refusals = Vec::new();
    while refusals.len() < MOST_DRAWS {
        let settings = plain.as_written().clone();
        let mut outfit = Outfit { dice, day: &day, grid: plain.grid(), settings, equipment: Equipment::default() };
        outfit.add_all();
        let grid = plain.grid().clone().with_equipment(outfit.equipment).unwrap();
        match Site::new(outfit.settings, grid, Vec::new()) {
            Ok(site) => return dice.scenarios(&site, day, scenario_count),
            Err(fault) => refusals.push(fault.message),
        }
    }
    panic!("every site was refused: {refusals:?}")
}

fn named(bus: usize) -> BusName {
    BusName(bus.to_string())
}

fn maybe<T: Copy>(dice: &mut Dice, probability: f64, choices: &[T]) -> Option<T> {
    dice.chance(probability).then(|| dice.one_of(choices))
}

fn maybe_between(dice: &mut Dice, probability: f64, min: f64, max: f64) -> Option<f64> {
    dice.chance(probability).then(|| dice.between(min, max))
}

/// Now and then at a limit.
fn state_of_charge(dice: &mut Dice, unit: &Storage) -> f64 {
    let within = dice.between(unit.soc_min, unit.soc_max);
    dice.one_of(&[within, within, within, unit.soc_min, unit.soc_max])
}

impl Outfit<'_> {
    fn add_all(&mut self) {
        // A low limit on the trade would hide most others.
        if self.dice.chance(0.5) {
            self.settings.market.max_trade_mw = 20.0;
        }
        if self.dice.chance(0.5) {
            self.settings.network.ratings = Ratings::Mva;
        }
        for storage in 0..self.settings.storage.len() {
            self.add_storage_terms(storage);
        }
        self.add_plant_terms();
        self.add_load_terms();
        if self.dice.chance(0.35) {
            self.add_profiles();
        }
        for bus in 0..self.supply_count() {
            self.add_supply_terms(bus);
        }
        self.add_regulators();
        for _ in 0..self.dice.one_of(&[0, 0, 0, 1, 1, 2]) {
            self.add_switching();
        }
    }

    fn supply_count(&self) -> usize {
        self.grid.buses().iter().filter(|bus| bus.supply_pu.is_some()).count()
    }

    fn any_fed_bus(&mut self) -> usize {
        self.supply_count() + self.dice.below(self.grid.branches().len())
    }

    fn parent(&self, bus: usize) -> Option<usize> {
        let branch = &self.grid.branches()[bus.checked_sub(self.supply_count())?];
        Some(branch.from + branch.to - bus)
    }

    /// The bus itself, and all that it feeds.
    fn subtree(&self, root: usize) -> Vec<usize> {
        let is_fed = |bus: &usize| std::iter::successors(Some(*bus), |&bus| self.parent(bus)).any(|bus| bus == root);
        (root..self.grid.buses().len()).filter(is_fed).collect()
    }

    /// It need not begin or end with a step, or within the day.
    fn spell(&mut self, starts_in_hours: [f64; 2]) -> Condition {
        let [earliest, latest] = starts_in_hours;
        let in_quarters = |hours: f64| SignedDuration::from_mins(15 * (4.0 * hours).round() as i64);
        let from = self.day.step_start(0) + in_quarters(self.dice.between(earliest, latest));
        Condition { from, to: from + in_quarters(self.dice.between(1.0, 10.0)), ..Condition::default() }
    }

    fn any_spell(&mut self) -> Condition {
        self.spell([-2.0, 22.0])
    }

    fn add_storage_terms(&mut self, storage: usize) {
        let mut unit = self.settings.storage[storage].clone();
        if self.dice.chance(0.4) {
            unit.capacity_mwh = unit.max_capacity_mwh.take();
            unit.capacity_price = None;
        }
        unit.wear_cost = maybe(self.dice, 0.5, &[5.0, 40.0, 300.0]);
        unit.soc_final = self.dice.chance(0.5).then(|| state_of_charge(self.dice, &unit));
        // So weak that the end state limits the capacity.
        if self.dice.chance(0.12) {
            unit.power_mw = self.dice.between(0.01, 0.06);
        }
        let storage_name = Some(unit.name.clone());
        for _ in 0..self.dice.one_of(&[0, 0, 1, 1, 2, 3]) {
            let power_mw = Some(self.dice.sometimes(0.6, 0.0, 0.8) * unit.power_mw);
            let condition = Condition { storage: storage_name.clone(), power_mw, ..self.any_spell() };
            self.settings.condition.push(condition);
        }
        if self.dice.chance(0.4) {
            let of_procured = if unit.capacity_mwh.is_none() { 0.6 } else { 0.0 };
            let condition = Condition {
                storage: storage_name,
                capacity_price: maybe(self.dice, of_procured, &[0.0, 20.0, 300.0]),
                max_capacity_mwh: maybe_between(self.dice, of_procured, 0.1, 5.0),
                soc_initial: Some(state_of_charge(self.dice, &unit)),
                soc_final: self.dice.chance(0.4).then(|| state_of_charge(self.dice, &unit)),
                // Those that begin after the first step set nothing for this day.
                ..self.spell([-1.0, 1.25])
            };
            self.settings.condition.push(condition);
        }
        self.settings.storage[storage] = unit;
    }

    fn add_plant_terms(&mut self) {
        for plant in &mut self.settings.renewable {
            plant.curtailment_penalty = maybe(self.dice, 0.4, &[0.0, 25.0, 120.0, 600.0]);
            plant.mvar_per_mw = maybe(self.dice, 0.4, &[-0.4, -0.15, 0.3]);
            plant.min_power_factor = maybe(self.dice, 0.5, &[0.8, 0.9, 0.95]);
            // A large one would leave few days that can be served.
            if self.dice.chance(0.2) {
                plant.curtailable = Some(false);
                plant.capacity_mw = self.dice.between(0.1, 0.4);
            }
        }
    }

    fn add_load_terms(&mut self) {
        for (bus, in_file) in self.grid.buses().iter().enumerate() {
            let has_entry = self.settings.load[0].bus == named(bus);
            if !has_entry && self.dice.chance(0.7) {
                continue;
            }
            let is_small = !has_entry && in_file.load_mw < 0.3;
            let terms = Load {
                series: has_entry.then(|| "load".into()),
                bus: named(bus),
                max_mw: Some(9.0),
                mvar_series: self.dice.chance(0.3).then(|| format!("mvar{bus}")),
                shedding_penalty: maybe(self.dice, 0.5, &[0.0, 90.0, 500.0, 4000.0]),
                sheddable: Some(!self.dice.chance(if is_small { 0.4 } else { 0.05 })),
            };
            if has_entry {
                self.settings.load[0] = terms;
            } else {
                self.settings.load.push(terms);
            }
        }
    }

    /// Two loads and two plants, which may share a bus and a profile.
    fn add_profiles(&mut self) {
        for index in 0..2 {
            let bus = self.any_fed_bus();
            let has_series =
                |load: &Load| load.bus == named(bus) && (load.series.is_some() || load.mvar_series.is_some());
            if !self.settings.load.iter().any(has_series) {
                let load = json!({
                    "name": format!("load:{index}"), "bus": bus, "profile": self.dice.one_of(&["homes", "shops"]),
                    "mw": self.dice.between(0.05, 0.4), "mvar": self.dice.between(-0.05, 0.2),
                });
                self.equipment.loads.push(serde_json::from_value(load).unwrap());
            }
            let plant = json!({
                "name": format!("sgen:{index}"), "bus": self.any_fed_bus(),
                "profile": self.dice.one_of(&["sun", "wind"]),
                "mw": self.dice.between(0.2, 1.5), "mvar": self.dice.sometimes(0.5, -0.2, 0.2),
            });
            self.equipment.plants.push(serde_json::from_value(plant).unwrap());
        }
        self.settings.network.profiles = Some("profile".into());
        self.settings.network.background_load = Background::default();
        for bus in [Some(named(self.equipment.plants[0].bus)), None] {
            self.settings.plants.push(GridPlants {
                bus,
                curtailment_penalty: maybe(self.dice, 0.5, &[10.0, 150.0]),
                curtailable: None,
                mvar_per_mw: maybe(self.dice, 0.2, &[-0.2, 0.1]),
                min_power_factor: maybe(self.dice, 0.4, &[0.85, 0.95]),
            });
        }
    }

    fn add_supply_terms(&mut self, bus: usize) {
        let load_mw: f64 = self.subtree(bus).iter().map(|&fed| self.grid.buses()[fed].load_mw.max(0.0)).sum();
        let most_import_mw = 0.7 + load_mw;
        if self.dice.chance(if self.supply_count() > 1 { 0.7 } else { 0.35 }) {
            let max_import_mw = maybe_between(self.dice, 0.7, 0.4, most_import_mw);
            let max_export_mw = maybe_between(self.dice, if max_import_mw.is_some() { 0.6 } else { 1.0 }, 0.1, 1.2);
            self.settings.supply.push(Supply { bus: named(bus), max_import_mw, max_export_mw });
        }
        for _ in 0..self.dice.one_of(&[0, 0, 0, 1, 1, 2]) {
            let mut request = Condition { supply: Some(named(bus)), ..self.any_spell() };
            if self.dice.chance(0.5) {
                request.max_import_mw = Some(self.dice.between(0.3, 0.8) * most_import_mw);
            } else {
                request.max_export_mw = Some(self.dice.sometimes(0.6, 0.0, 0.6));
            }
            self.settings.condition.push(request);
        }
    }

    fn add_regulators(&mut self) {
        for bus in 0..self.supply_count() {
            if let Some([min_pu, max_pu]) = maybe(self.dice, 0.3, &[[0.98, 1.025], [1.0, 1.01], [1.015, 1.015]]) {
                self.settings.regulator.push(Regulator { bus: named(bus), min_pu, max_pu, range: None });
            }
        }
        if self.dice.chance(0.5) {
            return;
        }
        let candidates = [self.any_fed_bus(), self.any_fed_bus()];
        let upper = candidates[0].min(candidates[1]);
        self.add_regulator(upper);
        if let [_, behind @ ..] = &self.subtree(upper)[..]
            && !behind.is_empty()
            && self.dice.chance(0.7)
        {
            let lower = self.dice.one_of(behind);
            self.add_regulator(lower);
        }
    }

    fn add_regulator(&mut self, bus: usize) {
        let range = maybe(self.dice, 0.6, &[0.0, 0.004, 0.004, 0.01, 0.01]);
        // A narrow range could seldom keep a narrow band.
        let [min_pu, max_pu] = match range {
            Some(_) => self.dice.one_of(&[[0.98, 1.02], [0.99, 1.03], [0.97, 1.01]]),
            None => self.dice.one_of(&[[0.98, 1.02], [1.0, 1.0], [1.01, 1.025], [0.94, 1.06]]),
        };
        self.settings.regulator.push(Regulator { bus: named(bus), min_pu, max_pu, range });
    }

    /// Cuts a part off and feeds it from elsewhere, at any of its buses. So some branches then carry the other way.
    fn add_switching(&mut self) {
        let root = self.any_fed_bus();
        let cut_off = self.subtree(root);
        let rest: Vec<usize> = (0..self.grid.buses().len()).filter(|bus| !cut_off.contains(bus)).collect();
        let opened = [root, self.parent(root).unwrap()];
        let [inner, outer] = [self.dice.one_of(&cut_off), self.dice.one_of(&rest)];
        if [inner, outer] == opened {
            return;
        }
        let [from, to] = self.dice.one_of(&[[inner, outer], [outer, inner]]);
        let branch = Branch {
            from,
            to,
            r_pu: self.dice.between(0.05, 0.3),
            x_pu: self.dice.between(0.02, 0.15),
            charging_pu: self.dice.sometimes(0.2, 0.0, 0.01),
            ratio: 1.0 + self.dice.sometimes(0.15, -0.015, 0.015),
            rating_mw: maybe_between(self.dice, 0.5, 0.3, 1.2),
        };
        let shunt = self.dice.chance(0.3).then_some(Shunt { bus: outer, mw: 0.002, mvar: 0.05 });
        self.equipment.spare_branches.push(SpareBranch { branch, shunts_on_closing: shunt.into_iter().collect() });
        let (open, close) = (vec![opened.map(named)], vec![[inner, outer].map(named)]);
        let condition = Condition { open, close, ..self.any_spell() };
        self.settings.condition.push(condition);
    }
}
