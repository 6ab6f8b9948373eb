//! How switches connect a pandapower net's buses, lines and transformers.
//!
//! A closed switch between two buses is a branch. With the base power S, the nominal voltage U, and the ratio ρ = r/x
//! from the net's options:
//!
//! ```text
//! x = z_ohm · S/U² / √(1 + ρ²)        r = ρ·x
//! ```
//!
//! What is open or out of service is a spare branch. If its figures cannot be used it is passed over, and not refused.

use std::collections::HashMap;

use nalgebra::Complex;

use super::frame::{Element, Frame};
use super::pi_model::{PiModel, Shunts};
use super::treatments::Treatment;
use super::{ListedBus, Net, line};
use crate::domain::error::Result;
use crate::domain::grid::{Branch, BranchShunts, SpareBranch};
use crate::formats::grid_file::{Origin, parallel};

/// Nominal voltages this close are one level, rounded twice.
const ROUNDING_SHARE: f64 = 1e-3;
/// Further apart, they cannot be two names for one level, as 10 and 10.5 kV are.
const LEVEL_SHARE: f64 = 0.11;

/// One end of a line or a transformer.
#[derive(Clone, Copy)]
struct Terminal {
    bus: ListedBus,
    is_open: bool,
}

impl Terminal {
    fn connected_bus(self) -> Option<usize> {
        self.bus.place.filter(|_| !self.is_open)
    }
}

/// The switches on each line, or on each transformer, by its index.
type Switches<'a> = HashMap<i64, Vec<Element<'a>>>;

#[derive(Clone, Copy)]
struct Ends {
    from: Terminal,
    to: Terminal,
}

impl Ends {
    fn reversed(self) -> Self {
        Self { from: self.to, to: self.from }
    }
}

/// `|U₁ − U₂| / min(U₁, U₂)`.
fn voltage_mismatch(one: ListedBus, other: ListedBus) -> f64 {
    (one.nominal_kv - other.nominal_kv).abs() / one.nominal_kv.min(other.nominal_kv)
}

fn origin(element: Element<'_>, switches: &[Element<'_>], shift_degree: f64) -> Origin {
    let name = element.to_string();
    let opener = switches.first().map_or(name.clone(), |switch| format!("{switch} on {name}"));
    Origin { name, opener, shift_degree }
}

impl Net<'_> {
    pub(super) fn read_branches(&mut self) -> Result<()> {
        let switches = Frame::of(self.tables, "switch")?;
        let mut on_lines = Switches::new();
        let mut on_transformers = Switches::new();
        for switch in switches.elements() {
            // The element type: a bus, a line, a transformer, or a three-winding one, which is refused if in service.
            match switch.text("et") {
                "b" if switch.flag("closed", true) => self.read_bus_coupler(switch)?,
                "b" => {
                    if let Some(spare) = self.spare_coupler(switch) {
                        self.spares.add(spare);
                    }
                }
                "t3" => {}
                "l" => on_lines.entry(switch.number("element")? as i64).or_default().push(switch),
                "t" => on_transformers.entry(switch.number("element")? as i64).or_default().push(switch),
                _ => self.warnings.add(Treatment::UnknownSwitch, switch),
            }
        }
        for line in Frame::of(self.tables, "line")?.elements() {
            self.read_line(line, on_lines.get(&line.index).map_or(&[], Vec::as_slice))?;
        }
        for unit in Frame::of(self.tables, "trafo")?.elements() {
            self.read_transformer(unit, on_transformers.get(&unit.index).map_or(&[], Vec::as_slice))?;
        }
        Ok(())
    }

    /// As in pandapower, an open switch that is not at the bus in `from_column` opens the other end.
    fn ends(
        &mut self,
        element: Element<'_>,
        from_column: &str,
        to_column: &str,
        switches: &[Element<'_>],
    ) -> Result<Ends> {
        let mut from = Terminal { bus: self.bus_of(element, from_column)?, is_open: false };
        let mut to = Terminal { bus: self.bus_of(element, to_column)?, is_open: false };
        for &switch in switches.iter().filter(|switch| !switch.flag("closed", true)) {
            let index = self.bus_of(switch, "bus")?.index;
            if index == from.bus.index {
                from.is_open = true;
                continue;
            }
            to.is_open = true;
            if index != to.bus.index {
                self.warnings.add(Treatment::MisplacedSwitch, switch);
            }
        }
        Ok(Ends { from, to })
    }

    fn read_line(&mut self, line: Element<'_>, switches: &[Element<'_>]) -> Result<()> {
        // For a line, pandapower looks at `to_bus` first.
        let Ends { from, to } = self.ends(line, "to_bus", "from_bus", switches)?.reversed();
        // A line to a bus that is out of service is still charged from its other end.
        let in_service = [from.bus, to.bus].into_iter().find(|bus| bus.place.is_some());
        let Some(base) = in_service.filter(|_| line.flag("in_service", true)) else {
            self.notes.add(Treatment::OutOfService, line);
            if voltage_mismatch(from.bus, to.bus) <= LEVEL_SHARE
                && let Ok(model) = line::model(line, from.bus.nominal_kv, &self.options)
            {
                self.add_spare(&model, Ends { from, to }, &Shunts::default());
            }
            return Ok(());
        };
        if to.bus.place.is_some() {
            if voltage_mismatch(base, to.bus) > LEVEL_SHARE {
                let levels = format!("{} and {} kV", base.nominal_kv, to.bus.nominal_kv);
                return Err(line.fault(format!("it joins buses of {levels}; use a transformer")));
            }
            self.warn_of_unequal_voltages(line, base, to.bus);
        }
        let model = line::model(line, base.nominal_kv, &self.options)?;
        self.add(line, &model, Ends { from, to }, switches);
        Ok(())
    }

    fn read_transformer(&mut self, unit: Element<'_>, switches: &[Element<'_>]) -> Result<()> {
        let ends = self.ends(unit, "hv_bus", "lv_bus", switches)?;
        // A bus that is out of service takes a transformer with it, unless an open switch parts them.
        let is_cut_off = |end: Terminal| end.bus.place.is_none() && !(end.is_open && end.bus.nominal_kv > 0.0);
        let Ends { from: high, to: low } = ends;
        if !unit.flag("in_service", true) || is_cut_off(high) || is_cut_off(low) {
            self.notes.add(Treatment::OutOfService, unit);
            if let Ok(model) =
                self.windings(unit).and_then(|windings| self.transformer(unit, &windings, high.bus, low.bus))
            {
                self.add_spare(&model, ends, &Shunts::default());
            }
            return Ok(());
        }
        let windings = self.windings(unit)?;
        self.remark_on_windings(unit, &windings);
        let model = self.transformer(unit, &windings, high.bus, low.bus)?;
        if !high.is_open && !low.is_open {
            self.list_transformer(unit, high.bus, low.bus);
        }
        self.add(unit, &model, ends, switches);
        Ok(())
    }

    fn warn_of_unequal_voltages(&mut self, element: Element<'_>, one: ListedBus, other: ListedBus) {
        if voltage_mismatch(one, other) > ROUNDING_SHARE {
            self.warnings.add(Treatment::OneLevel, element);
        }
    }

    /// As a branch if both ends are connected. Otherwise it is a spare, and a shunt at the end that is still live.
    fn add(&mut self, element: Element<'_>, model: &PiModel, ends: Ends, switches: &[Element<'_>]) {
        let Ends { from, to } = ends;
        let shunts = if let Some((from, to)) = from.connected_bus().zip(to.connected_bus()) {
            self.add_or_merge(element, model.branch(from, to), origin(element, switches, model.shift_degree));
            let closed = model.shunts_when_closed();
            let shunts = closed.drawn_at(from, to);
            if !shunts.is_empty() {
                self.equipment.branch_shunts.push(BranchShunts { ends: [from, to], shunts });
            }
            closed
        } else {
            self.notes.add(Treatment::SwitchedOpen, element);
            if self.options.drops_open_branches && (from.is_open || to.is_open) {
                self.add_spare(model, ends, &Shunts::default());
                return;
            }
            let seen = model.shunts_when_open(self.options.base_mva);
            let at = |end: Terminal, seen_mva| if end.is_open { Complex::default() } else { seen_mva };
            let drawn = Shunts { at_from_mva: at(from, seen.at_from_mva), at_to_mva: at(to, seen.at_to_mva) };
            self.add_spare(model, ends, &drawn);
            seen
        };
        self.add_admittance(from.connected_bus(), shunts.at_from_mva);
        self.add_admittance(to.connected_bus(), shunts.at_to_mva);
    }

    /// Only between buses that are in service.
    fn add_spare(&mut self, model: &PiModel, Ends { from, to }: Ends, when_open: &Shunts) {
        if let Some((from, to)) = from.bus.place.zip(to.bus.place) {
            self.spares.add(model.spare(from, to, when_open));
        }
    }

    fn add_admittance(&mut self, bus: Option<usize>, admittance_mva: Complex<f64>) {
        if let Some(bus) = bus {
            self.buses[bus].add_shunt(admittance_mva.re, -admittance_mva.im);
        }
    }

    /// Twins are one branch in any problem, as they are where the net gives them as `parallel = 2`.
    fn add_or_merge(&mut self, element: Element<'_>, branch: Branch, origin: Origin) {
        let ends = [branch.from.min(branch.to), branch.from.max(branch.to)];
        let place = *self.first_between.entry(ends).or_insert(self.branches.len());
        let is_twin = |earlier: &Branch| {
            let is_aligned = earlier.from == branch.from;
            parallel::are_twins(earlier, &branch)
                && self.origins[place].shifts_by(if is_aligned { origin.shift_degree } else { -origin.shift_degree })
        };
        if self.branches.get(place).is_some_and(is_twin) {
            self.branches[place] = parallel::twins(&self.branches[place], &branch);
            self.origins[place].absorb(&origin);
            self.notes.add(Treatment::Merged, element);
        } else {
            self.branches.push(branch);
            self.origins.push(origin);
        }
    }

    /// A closed switch between two buses.
    fn read_bus_coupler(&mut self, switch: Element<'_>) -> Result<()> {
        let near = self.bus_of(switch, "bus")?;
        let far = self.bus_of(switch, "element")?;
        let Some(branch) = self.coupler(switch, near, far)? else { return Ok(()) };
        self.warn_of_unequal_voltages(switch, near, far);
        self.branches.push(branch);
        self.origins.push(Origin::named(switch.to_string()));
        Ok(())
    }

    /// An open one. None if it could not be closed.
    fn spare_coupler(&self, switch: Element<'_>) -> Option<SpareBranch> {
        let near = self.bus_of(switch, "bus").ok()?;
        let far = self.bus_of(switch, "element").ok()?;
        let branch = self.coupler(switch, near, far).ok()??;
        (voltage_mismatch(near, far) <= LEVEL_SHARE).then_some(SpareBranch { branch, shunts_on_closing: Vec::new() })
    }

    /// None unless both buses are in service.
    fn coupler(&self, switch: Element<'_>, near: ListedBus, far: ListedBus) -> Result<Option<Branch>> {
        let Some((from, to)) = near.place.zip(far.place) else { return Ok(None) };
        let r_per_x = self.options.switch_r_per_x;
        let impedance_pu = switch.or("z_ohm", 0.0)?.max(0.0) * self.options.base_mva / near.nominal_kv.powi(2);
        let x_pu = impedance_pu / (1.0 + r_per_x.powi(2)).sqrt();
        Ok(Some(Branch { from, to, r_pu: r_per_x * x_pu, x_pu, charging_pu: 0.0, ratio: 1.0, rating_mw: None }))
    }
}
