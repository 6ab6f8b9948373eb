//! A two-winding transformer with its taps as they stand, as pandapower's `build_branch` models it.
//!
//! Take n units of the rated power Sₙ, whose windings have the voltages W_hv and W_lv at their taps, between buses of
//! the nominal voltages U_hv and U_lv. With the base power S, and percentages as shares, all is referred to the
//! low side:
//!
//! ```text
//! t  = (W_hv/U_hv) / (W_lv/U_lv)        k = (W_lv/U_lv)² / n
//! r  = vkr · k · S/Sₙ                   x = ±√(vk² − vkr²) · k · S/Sₙ, with the sign of vk
//! Y₀ = (P_fe − j·√((i₀·Sₙ)² − P_fe²)) / k
//! ```
//!
//! A tap m steps from its neutral, each of the size u at the angle θ, acts on the winding of its side:
//!
//! ```text
//! a voltage changer   multiplies W by |1 + m·u·e^(jθ)|, and turns the phase by that factor's angle
//! a phase changer     turns the phase by m·θ, or by 2·asin(m·u/2) if θ is 0
//! ```
//!
//! On the low side, the turn counts against the transformer's own shift.

use nalgebra::Complex;

use super::frame::Element;
use super::pi_model::{PiModel, rating_mw};
use super::treatments::Treatment;
use super::{ListedBus, Net};
use crate::domain::error::Result;

const KW_PER_MW: f64 = 1e3;
/// Before this version of the format, every tap had a changer, and a flag said whether it only turned the phase.
const FIRST_VERSION_WITH_CHANGER_TYPES: u32 = 3;

pub struct Windings {
    high_kv: f64,
    low_kv: f64,
    shift_degree: f64,
    has_ignored_tap: bool,
}

pub enum Changer {
    /// Adds a voltage, at an angle, to its winding's.
    Voltage,
    /// Only turns the phase.
    Phase,
}

/// `vkr + j·√(vk² − vkr²)`, in percent of the unit's own base.
fn short_circuit_percent(unit: Element<'_>) -> Result<Complex<f64>> {
    let impedance_percent = unit.number("vk_percent")?;
    let resistance_percent = unit.or("vkr_percent", 0.0)?;
    if impedance_percent == 0.0 {
        return Err(unit.fault("vk_percent is 0; give its short-circuit voltage"));
    }
    if resistance_percent.abs() > impedance_percent.abs() {
        return Err(unit.fault(format!(
            "vkr_percent is {resistance_percent}, beyond its vk_percent of {impedance_percent}; it is a part of \
             that"
        )));
    }
    // A leg of a three-winding transformer's star equivalent may have a negative reactance.
    let reactance_percent = (impedance_percent.powi(2) - resistance_percent.powi(2)).sqrt().copysign(impedance_percent);
    Ok(Complex::new(resistance_percent, reactance_percent))
}

impl Net<'_> {
    /// For one that is in service.
    pub(super) fn remark_on_windings(&mut self, unit: Element<'_>, windings: &Windings) {
        if windings.has_ignored_tap {
            self.warnings.add(Treatment::IgnoredTap, unit);
        }
        if windings.shift_degree != 0.0 {
            self.phase_shifters.push(unit.to_string());
        }
    }

    pub(super) fn transformer(
        &self,
        unit: Element<'_>,
        &Windings { high_kv, low_kv, shift_degree, .. }: &Windings,
        high: ListedBus,
        low: ListedBus,
    ) -> Result<PiModel> {
        let rated_mva = unit.positive("sn_mva")?;
        let impedance_percent = short_circuit_percent(unit)?;
        let referred = (low_kv / low.nominal_kv).powi(2) / unit.count("parallel")?;
        let pu_per_percent = referred * self.options.base_mva / rated_mva / 100.0;
        let iron_mw = unit.or("pfe_kw", 0.0)? / KW_PER_MW;
        let magnetising_mva = unit.or("i0_percent", 0.0)? / 100.0 * rated_mva;
        let magnetising_mvar = (magnetising_mva.powi(2) - iron_mw.powi(2)).max(0.0).sqrt();
        Ok(PiModel {
            r_pu: impedance_percent.re * pu_per_percent,
            x_pu: impedance_percent.im * pu_per_percent,
            charging_pu: 0.0,
            ratio: (high_kv / high.nominal_kv) / (low_kv / low.nominal_kv),
            rating_mw: rating_mw(unit, Some(rated_mva))?,
            shift_degree: if self.options.shifts_phase { shift_degree } else { 0.0 },
            no_load_mva: Complex::new(iron_mw / referred, -magnetising_mvar / referred),
            no_load_share_at_to: self.leakage_share(unit, impedance_percent)?,
        })
    }

    /// The share of the impedance that lies on the high side of the core. To first order, that share of the core's
    /// current is drawn at the low side.
    fn leakage_share(&self, unit: Element<'_>, impedance: Complex<f64>) -> Result<Complex<f64>> {
        let half = Complex::new(0.5, 0.0);
        if !self.options.uses_t_model {
            return Ok(half);
        }
        let beyond_half = Complex::new(
            impedance.re * (unit.or("leakage_resistance_ratio_hv", 0.5)? - 0.5),
            impedance.im * (unit.or("leakage_reactance_ratio_hv", 0.5)? - 0.5),
        );
        Ok(half + beyond_half / impedance)
    }

    pub(super) fn windings(&self, unit: Element<'_>) -> Result<Windings> {
        if ["tap_dependency_table", "tap_dependent_impedance"].into_iter().any(|column| unit.flag(column, false)) {
            return Err(unit.fault("its taps follow a table; give tap_step_percent instead"));
        }
        let mut windings = Windings {
            high_kv: unit.positive("vn_hv_kv")?,
            low_kv: unit.positive("vn_lv_kv")?,
            shift_degree: unit.or("shift_degree", 0.0)?,
            has_ignored_tap: false,
        };
        for tap in ["tap", "tap2"] {
            self.apply_tap(unit, tap, &mut windings)?;
        }
        Ok(windings)
    }

    pub(super) fn changer(&self, unit: Element<'_>, tap: &str) -> Option<Changer> {
        let type_column = format!("{tap}_changer_type");
        let shifter_column = format!("{tap}_phase_shifter");
        let is_old = match self.options.format_version {
            Some(version) => version < FIRST_VERSION_WITH_CHANGER_TYPES,
            None => !unit.has("tap_changer_type"),
        };
        if unit.has(&type_column) && !is_old {
            return match unit.text(&type_column) {
                "Ratio" | "Symmetrical" => Some(Changer::Voltage),
                "Ideal" => Some(Changer::Phase),
                _ => None,
            };
        }
        let kind = if unit.flag(&shifter_column, false) { Changer::Phase } else { Changer::Voltage };
        (is_old || unit.has(&shifter_column)).then_some(kind)
    }

    /// `tap` is what the names of its columns start with.
    fn apply_tap(&self, unit: Element<'_>, tap: &str, windings: &mut Windings) -> Result<()> {
        let column = |name: &str| format!("{tap}_{name}");
        let neutral = unit.optional(&column("neutral"))?;
        let steps = unit.optional(&column("pos"))?.map_or(0.0, |position| position - neutral.unwrap_or(0.0));
        if steps == 0.0 {
            return Ok(());
        }
        let side = unit.text(&column("side"));
        let is_complete = neutral.is_some() && ["hv", "lv"].contains(&side);
        let Some(changer) = self.changer(unit, tap).filter(|_| is_complete) else {
            windings.has_ignored_tap = true;
            return Ok(());
        };
        let rise = steps * unit.or(&column("step_percent"), 0.0)? / 100.0;
        let step_degree = unit.or(&column("step_degree"), 0.0)?;
        let turn_degree = match changer {
            Changer::Phase if step_degree != 0.0 => steps * step_degree,
            Changer::Phase => 2.0 * (rise / 2.0).clamp(-1.0, 1.0).asin().to_degrees(),
            Changer::Voltage => {
                let in_phase = 1.0 + rise * step_degree.to_radians().cos();
                let across = rise * step_degree.to_radians().sin();
                let winding_kv = if side == "hv" { &mut windings.high_kv } else { &mut windings.low_kv };
                *winding_kv *= in_phase.hypot(across);
                across.atan2(in_phase).to_degrees()
            }
        };
        windings.shift_degree += if side == "hv" { turn_degree } else { -turn_degree };
        Ok(())
    }
}
