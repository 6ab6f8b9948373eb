//! A pandapower net's lines and switches, per unit, and how switches connect a line or a transformer.

use std::collections::HashMap;
use std::f64::consts::PI;

use nalgebra::Complex;

use super::frame::{Element, Frame};
use super::{ListedBus, Net};
use crate::domain::error::Result;
use crate::domain::grid::Branch;
use crate::formats::grid_file::{Origin, parallel};

/// Nets give 99999 kA where they mean no limit.
const NO_LIMIT_MW: f64 = 1e5;
/// Nominal voltages this close are one level, rounded twice.
const ROUNDING_SHARE: f64 = 1e-3;
/// Further apart, they cannot be two names for one level, as 10 and 10.5 kV are.
const LEVEL_SHARE: f64 = 0.11;
const DEFAULT_RESISTANCE_PER_KELVIN: f64 = 0.004;

/// A line or a transformer, before it is connected.
pub struct Series {
    pub r_pu: f64,
    pub x_pu: f64,
    pub charging_pu: f64,
    pub ratio: f64,
    pub rating_mw: Option<f64>,
    pub shift_degree: f64,
    /// The admittance of its core or its insulation: what it draws at nominal voltage, as `MW − j·Mvar`.
    pub idle_mva: Complex<f64>,
    pub idle_share_at_to: Complex<f64>,
}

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

pub fn rating(element: Element<'_>, nominal_mva: Option<f64>) -> Result<Option<f64>> {
    let share = element.or("df", 1.0)? * element.count("parallel")? * element.or("max_loading_percent", 100.0)? / 100.0;
    Ok(nominal_mva.map(|mva| mva * share).filter(|&mw| mw > 0.0 && mw < NO_LIMIT_MW))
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
            match switch.text("et") {
                "b" if switch.flag("closed", true) => self.join(switch)?,
                "b" | "t3" => {}
                "l" => on_lines.entry(switch.number("element")? as i64).or_default().push(switch),
                "t" => on_transformers.entry(switch.number("element")? as i64).or_default().push(switch),
                _ => self.warn("Without effect, as et is none of b, l, t and t3", switch),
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

    /// As in pandapower, an open switch that is not at the bus in the first column opens the other end.
    fn terminals(
        &mut self,
        element: Element<'_>,
        columns: [&str; 2],
        switches: &[Element<'_>],
    ) -> Result<[Terminal; 2]> {
        let mut first = Terminal { bus: self.bus_of(element, columns[0])?, is_open: false };
        let mut other = Terminal { bus: self.bus_of(element, columns[1])?, is_open: false };
        for &switch in switches.iter().filter(|switch| !switch.flag("closed", true)) {
            let index = self.bus_of(switch, "bus")?.index;
            if index == first.bus.index {
                first.is_open = true;
                continue;
            }
            other.is_open = true;
            if index != other.bus.index {
                self.warn("At neither end of its branch, so taken as open at from_bus or lv_bus", switch);
            }
        }
        Ok([first, other])
    }

    fn read_line(&mut self, line: Element<'_>, switches: &[Element<'_>]) -> Result<()> {
        let [to, from] = self.terminals(line, ["to_bus", "from_bus"], switches)?;
        // A line to a bus that is out of service is still charged from its other end.
        let in_service = [from.bus, to.bus].into_iter().find(|bus| bus.place.is_some());
        let Some(base) = in_service.filter(|_| line.flag("in_service", true)) else {
            self.note("Out of service", line);
            return Ok(());
        };
        if to.bus.place.is_some() && self.differ_in_level(line, base, to.bus) {
            let levels = format!("{} and {} kV", base.nominal_kv, to.bus.nominal_kv);
            return Err(line.fault(format!("it joins buses of {levels}; use a transformer")));
        }
        let series = self.line(line, base.nominal_kv)?;
        self.add(line, &series, [from, to], switches);
        Ok(())
    }

    fn read_transformer(&mut self, unit: Element<'_>, switches: &[Element<'_>]) -> Result<()> {
        let [high, low] = self.terminals(unit, ["hv_bus", "lv_bus"], switches)?;
        // A bus that is out of service takes a transformer with it, unless an open switch parts them.
        let is_cut_off = |end: Terminal| end.bus.place.is_none() && !(end.is_open && end.bus.nominal_kv > 0.0);
        if !unit.flag("in_service", true) || is_cut_off(high) || is_cut_off(low) {
            self.note("Out of service", unit);
            return Ok(());
        }
        let series = self.transformer(unit, high.bus, low.bus)?;
        self.add(unit, &series, [high, low], switches);
        Ok(())
    }

    /// Warns unless the two voltages are the same but for rounding.
    fn differ_in_level(&mut self, element: Element<'_>, one: ListedBus, other: ListedBus) -> bool {
        let share = (one.nominal_kv - other.nominal_kv).abs() / one.nominal_kv.min(other.nominal_kv);
        if share > ROUNDING_SHARE {
            self.warn("Between buses of unequal vn_kv, which are taken as one level, as in pandapower", element);
        }
        share > LEVEL_SHARE
    }

    fn add(&mut self, element: Element<'_>, series: &Series, [from, to]: [Terminal; 2], switches: &[Element<'_>]) {
        let &Series { r_pu, x_pu, charging_pu, ratio, rating_mw, shift_degree, idle_mva, idle_share_at_to } = series;
        let idle_at_from = idle_mva * (1.0 - idle_share_at_to);
        let idle_at_to = idle_mva * idle_share_at_to;
        if let Some((from, to)) = from.connected_bus().zip(to.connected_bus()) {
            self.add_admittance(Some(from), idle_at_from / ratio.powi(2));
            self.add_admittance(Some(to), idle_at_to);
            let branch = Branch { from, to, r_pu, x_pu, charging_pu, ratio, rating_mw };
            return self.add_or_merge(element, branch, origin(element, switches, shift_degree));
        }
        self.note("Switched open", element);
        if self.options.drops_open_branches && (from.is_open || to.is_open) {
            return;
        }
        // It is still live from its closed end, and feeds the far shunt through its impedance.
        let base_mva = self.options.base_mva;
        let charging = Complex::new(0.0, 0.5 * (charging_pu * base_mva));
        let seen =
            |near: Complex<f64>, far: Complex<f64>| near + far / (1.0 + far * Complex::new(r_pu, x_pu) / base_mva);
        let at_from = idle_at_from + charging;
        let at_to = idle_at_to + charging;
        self.add_admittance(from.connected_bus(), seen(at_from, at_to) / ratio.powi(2));
        self.add_admittance(to.connected_bus(), seen(at_to, at_from));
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
            parallel::is_same_ratio(earlier.ratio, branch.ratio)
                && (is_aligned || parallel::is_same_ratio(branch.ratio, 1.0))
                && self.origins[place].shifts_by(if is_aligned { origin.shift_degree } else { -origin.shift_degree })
                && parallel::has_impedance(earlier)
                && parallel::has_impedance(&branch)
        };
        if self.branches.get(place).is_some_and(is_twin) {
            self.branches[place] = parallel::twins(&self.branches[place], &branch);
            self.origins[place].absorb(&origin);
            self.note("Merged with a parallel branch", element);
        } else {
            self.branches.push(branch);
            self.origins.push(origin);
        }
    }

    /// A closed switch between two buses.
    fn join(&mut self, switch: Element<'_>) -> Result<()> {
        let near = self.bus_of(switch, "bus")?;
        let far = self.bus_of(switch, "element")?;
        let Some((from, to)) = near.place.zip(far.place) else { return Ok(()) };
        self.differ_in_level(switch, near, far);
        let r_per_x = self.options.switch_r_per_x;
        let impedance_pu = switch.or("z_ohm", 0.0)?.max(0.0) * self.options.base_mva / near.nominal_kv.powi(2);
        let x_pu = impedance_pu / (1.0 + r_per_x.powi(2)).sqrt();
        self.branches.push(Branch {
            from,
            to,
            r_pu: r_per_x * x_pu,
            x_pu,
            charging_pu: 0.0,
            ratio: 1.0,
            rating_mw: None,
        });
        self.origins.push(Origin::named(switch.to_string()));
        Ok(())
    }

    fn line(&self, line: Element<'_>, kv: f64) -> Result<Series> {
        let length_km = line.number("length_km")?;
        let circuits = line.count("parallel")?;
        let base_mva = self.options.base_mva;
        let pu_per_ohm_per_km = length_km / circuits * base_mva / (kv * kv);
        let mva_per_siemens_per_km = length_km * circuits * kv * kv;
        let siemens_per_km = 2.0 * PI * self.options.frequency_hz * 1e-9 * line.or("c_nf_per_km", 0.0)?;
        Ok(Series {
            r_pu: line.number("r_ohm_per_km")? * pu_per_ohm_per_km * self.warming(line)?,
            x_pu: line.number("x_ohm_per_km")? * pu_per_ohm_per_km,
            charging_pu: siemens_per_km * mva_per_siemens_per_km / base_mva,
            ratio: 1.0,
            rating_mw: rating(line, line.optional("max_i_ka")?.map(|ka| 3f64.sqrt() * kv * ka))?,
            shift_degree: 0.0,
            idle_mva: Complex::new(1e-6 * line.or("g_us_per_km", 0.0)? * mva_per_siemens_per_km, 0.0),
            idle_share_at_to: Complex::new(0.5, 0.0),
        })
    }

    /// The factor `1 + α · (T − 20 °C)` on a line's resistance.
    fn warming(&self, line: Element<'_>) -> Result<f64> {
        if !self.options.uses_line_temperature {
            return Ok(1.0);
        }
        let per_kelvin = if line.has("alpha") { line.or("alpha", 0.0)? } else { DEFAULT_RESISTANCE_PER_KELVIN };
        let celsius = line.optional("temperature_degree_celsius")?.ok_or_else(|| {
            line.fault("temperature_degree_celsius is missing; give it, or switch consider_line_temperature off")
        })?;
        Ok(1.0 + per_kelvin * (celsius - 20.0))
    }
}
