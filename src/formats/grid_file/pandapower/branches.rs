//! A pandapower net's lines, transformers and switches, per unit.

use std::collections::{HashMap, HashSet};
use std::f64::consts::PI;

use nalgebra::Complex;

use super::Net;
use super::frame::{Element, Frame};
use crate::domain::error::Result;
use crate::domain::grid::Branch;
use crate::formats::grid_file::{Origin, parallel};

/// Nets give 99999 kA where they mean no limit.
const NO_LIMIT_MW: f64 = 1e5;

/// A branch, and what it draws at nominal voltage apart from line charging.
struct Read {
    branch: Branch,
    idle_mw: f64,
    idle_mvar: f64,
}

fn rating(element: Element<'_>, nominal_mva: Option<f64>) -> Result<Option<f64>> {
    let share =
        element.or("df", 1.0)? * element.or("parallel", 1.0)? * element.or("max_loading_percent", 100.0)? / 100.0;
    Ok(nominal_mva.map(|mva| mva * share).filter(|&mw| mw > 0.0 && mw < NO_LIMIT_MW))
}

impl Net<'_> {
    pub(super) fn read_branches(&mut self) -> Result<()> {
        let (mut open, mut between) = (HashSet::new(), HashMap::new());
        for switch in Frame::of(self.tables, "switch")?.elements() {
            match (switch.text("et"), switch.flag("closed", true)) {
                ("b", true) => self.join(switch)?,
                (kind, false) => {
                    open.insert((kind.to_owned(), switch.number("element")? as i64, self.bus_of(switch, "bus")?));
                }
                _ => {}
            }
        }
        for (table, kind, ends) in [("line", "l", ["from_bus", "to_bus"]), ("trafo", "t", ["hv_bus", "lv_bus"])] {
            for element in Frame::of(self.tables, table)?.elements() {
                let (from, to) = (self.bus_of(element, ends[0])?, self.bus_of(element, ends[1])?);
                // A line to a bus that is out of service is still charged from its other end.
                let ends = if table == "line" { from.or(to).zip(to.or(from)) } else { from.zip(to) };
                let live = [from, to].into_iter().flatten();
                let Some((from, to)) = ends.filter(|_| element.flag("in_service", true)) else {
                    self.note("Out of service", element);
                    continue;
                };
                let read =
                    if table == "line" { self.line(element, from, to) } else { self.transformer(element, from, to) }?;
                let is_closed = |bus: &usize| !open.contains(&(kind.to_owned(), element.index, Some(*bus)));
                self.add(element, read, &live.filter(is_closed).collect::<Vec<_>>(), &mut between);
            }
        }
        Ok(())
    }

    /// `closed` are the ends at which it is connected, and `between` finds an earlier branch by its ends.
    fn add(&mut self, element: Element<'_>, read: Read, closed: &[usize], between: &mut HashMap<[usize; 2], usize>) {
        let Read { branch, idle_mw, idle_mvar } = read;
        if closed.len() < 2 {
            // It is still live from its closed end, and feeds the far half of its shunt through its impedance.
            let half = 0.5 * Complex::new(idle_mw, branch.charging_pu * self.base_mva - idle_mvar);
            let seen = half + half / (1.0 + half * Complex::new(branch.r_pu, branch.x_pu) / self.base_mva);
            closed.iter().for_each(|&bus| self.buses[bus].add_shunt(seen.re, -seen.im));
            return self.note("Switched open", element);
        }
        self.buses[branch.from].add_shunt(0.5 * idle_mw / branch.ratio.powi(2), 0.5 * idle_mvar / branch.ratio.powi(2));
        self.buses[branch.to].add_shunt(0.5 * idle_mw, 0.5 * idle_mvar);
        let place =
            *between.entry([branch.from.min(branch.to), branch.from.max(branch.to)]).or_insert(self.branches.len());
        let origin = Origin {
            shift_degree: element.or("shift_degree", 0.0).unwrap_or(0.0),
            ..Origin::named(element.to_string())
        };
        let is_twin = |earlier: &&mut Branch| {
            parallel::is_same_ratio(earlier.ratio, branch.ratio)
                && parallel::has_impedance(earlier)
                && parallel::has_impedance(&branch)
        };
        match self.branches.get_mut(place).filter(is_twin) {
            Some(twin) => {
                *twin = parallel::twins(twin, &branch);
                self.origins[place].absorb(&origin);
                self.note("Merged with a parallel branch", element);
            }
            None => {
                self.branches.push(branch);
                self.origins.push(origin);
            }
        }
    }

    fn join(&mut self, switch: Element<'_>) -> Result<()> {
        if let Some((from, to)) = self.bus_of(switch, "bus")?.zip(self.bus_of(switch, "element")?) {
            // pandapower gives a switch's impedance twice as much resistance as reactance.
            let x_pu = switch.or("z_ohm", 0.0)? * self.base_mva / self.nominal_kv[from].powi(2) / 5f64.sqrt();
            self.origins.push(Origin::named(switch.to_string()));
            self.branches.push(Branch {
                from,
                to,
                r_pu: 2.0 * x_pu,
                x_pu,
                charging_pu: 0.0,
                ratio: 1.0,
                rating_mw: None,
            });
        }
        Ok(())
    }

    fn line(&self, line: Element<'_>, from: usize, to: usize) -> Result<Read> {
        let (kv, length_km, parallel) = (self.nominal_kv[from], line.number("length_km")?, line.or("parallel", 1.0)?);
        if (self.nominal_kv[to] - kv).abs() > 1e-6 * kv {
            return Err(line.fault(format!("it joins buses of {kv} and {} kV; use a transformer", self.nominal_kv[to])));
        }
        let per_ohm_per_km = length_km / parallel * self.base_mva / (kv * kv);
        let mva_per_siemens_per_km = length_km * parallel * kv * kv;
        let siemens_per_km =
            2.0 * PI * self.tables["f_hz"].as_f64().unwrap_or(50.0) * 1e-9 * line.or("c_nf_per_km", 0.0)?;
        let branch = Branch {
            from,
            to,
            r_pu: line.number("r_ohm_per_km")? * per_ohm_per_km,
            x_pu: line.number("x_ohm_per_km")? * per_ohm_per_km,
            charging_pu: siemens_per_km * mva_per_siemens_per_km / self.base_mva,
            ratio: 1.0,
            rating_mw: rating(line, line.optional("max_i_ka")?.map(|ka| 3f64.sqrt() * kv * ka))?,
        };
        Ok(Read { branch, idle_mw: 1e-6 * line.or("g_us_per_km", 0.0)? * mva_per_siemens_per_km, idle_mvar: 0.0 })
    }

    /// The voltages of the high and the low winding, in kV, with the taps as they stand.
    fn windings(&mut self, unit: Element<'_>) -> Result<[f64; 2]> {
        let mut kv = [unit.positive("vn_hv_kv")?, unit.positive("vn_lv_kv")?];
        if unit.flag("tap_dependency_table", false) || unit.flag("tap_dependent_impedance", false) {
            return Err(unit.fault("its taps follow a table; give tap_step_percent instead"));
        }
        for tap in ["tap", "tap2"] {
            let (column, neutral) = (|name: &str| format!("{tap}_{name}"), unit.or(&format!("{tap}_neutral"), 0.0)?);
            let steps = unit.or(&column("pos"), neutral)? - neutral;
            let (rise, angle) = (
                steps * unit.or(&column("step_percent"), 0.0)? / 100.0,
                unit.or(&column("step_degree"), 0.0)?.to_radians(),
            );
            let side = ["hv", "lv"].iter().position(|&side| side == unit.text(&column("side")));
            // Before version 3 there was no column for the kind of changer.
            let kind = if unit.has(&column("changer_type")) { unit.text(&column("changer_type")) } else { "Ratio" };
            match side {
                _ if steps == 0.0 => {}
                _ if kind == "Ideal" || unit.flag(&column("phase_shifter"), false) => {
                    self.phase_shifters.push(unit.to_string())
                }
                Some(side) if ["Ratio", "Symmetrical"].contains(&kind) => {
                    kv[side] *= (1.0 + rise * angle.cos()).hypot(rise * angle.sin())
                }
                _ => self.warn(
                    "A tap is off neutral but has no side or changer type, so it is ignored, as in pandapower",
                    unit,
                ),
            }
        }
        Ok(kv)
    }

    fn transformer(&mut self, unit: Element<'_>, from: usize, to: usize) -> Result<Read> {
        let ([high_kv, low_kv], mva, parallel) =
            (self.windings(unit)?, unit.positive("sn_mva")?, unit.or("parallel", 1.0)?);
        let (impedance, resistance) = (unit.positive("vk_percent")?, unit.or("vkr_percent", 0.0)?);
        if resistance > impedance {
            return Err(unit.fault(format!("vkr_percent is {resistance}, above its vk_percent of {impedance}")));
        }
        if unit.or("shift_degree", 0.0)? != 0.0 {
            self.phase_shifters.push(unit.to_string());
        }
        let referred = (low_kv / self.nominal_kv[to]).powi(2) / parallel;
        let per_percent = referred * self.base_mva / mva / 100.0;
        let (iron_mw, magnetising_mva) = (unit.or("pfe_kw", 0.0)? / 1e3, unit.or("i0_percent", 0.0)? / 100.0 * mva);
        let branch = Branch {
            from,
            to,
            r_pu: resistance * per_percent,
            x_pu: (impedance.powi(2) - resistance.powi(2)).sqrt() * per_percent,
            charging_pu: 0.0,
            ratio: (high_kv / self.nominal_kv[from]) / (low_kv / self.nominal_kv[to]),
            rating_mw: rating(unit, Some(mva))?,
        };
        let idle_mvar = (magnetising_mva.powi(2) - iron_mw.powi(2)).max(0.0).sqrt() / referred;
        Ok(Read { branch, idle_mw: iron_mw / referred, idle_mvar })
    }
}
