//! A line, from its values per kilometre to per unit.
//!
//! For n circuits of the length l at the nominal voltage U, with the base power S and the frequency f:
//!
//! ```text
//! r = r′·(1 + α·(T − 20 °C)) · l/n · S/U²        b  = 2π·f·c′ · l·n · U²/S
//! x = x′ · l/n · S/U²                            Y₀ = g′ · l·n · U², half at each end
//! one circuit carries at most  √3·U·I_max
//! ```
//!
//! The temperature T counts only if the net's options say so.

use std::f64::consts::PI;

use nalgebra::Complex;

use super::frame::Element;
use super::options::Options;
use super::pi_model::{PiModel, rating_mw};
use crate::domain::error::Result;

const NANO: f64 = 1e-9;
const MICRO: f64 = 1e-6;
/// At which `r_ohm_per_km` is given.
const REFERENCE_CELSIUS: f64 = 20.0;
/// α, for a table without that column.
const DEFAULT_RESISTANCE_PER_KELVIN: f64 = 0.004;

pub fn model(line: Element<'_>, nominal_kv: f64, options: &Options) -> Result<PiModel> {
    let length_km = line.number("length_km")?;
    let circuits = line.count("parallel")?;
    let base_mva = options.base_mva;
    let pu_per_ohm_per_km = length_km / circuits * base_mva / (nominal_kv * nominal_kv);
    let mva_per_siemens_per_km = length_km * circuits * nominal_kv * nominal_kv;
    let siemens_per_km = 2.0 * PI * options.frequency_hz * NANO * line.or("c_nf_per_km", 0.0)?;
    Ok(PiModel {
        r_pu: line.number("r_ohm_per_km")? * pu_per_ohm_per_km * temperature_factor(line, options)?,
        x_pu: line.number("x_ohm_per_km")? * pu_per_ohm_per_km,
        charging_pu: siemens_per_km * mva_per_siemens_per_km / base_mva,
        ratio: 1.0,
        rating_mw: rating_mw(line, line.optional("max_i_ka")?.map(|max_ka| 3f64.sqrt() * nominal_kv * max_ka))?,
        shift_degree: 0.0,
        no_load_mva: Complex::new(MICRO * line.or("g_us_per_km", 0.0)? * mva_per_siemens_per_km, 0.0),
        no_load_share_at_to: Complex::new(0.5, 0.0),
    })
}

/// `1 + α·(T − 20 °C)`.
fn temperature_factor(line: Element<'_>, options: &Options) -> Result<f64> {
    if !options.uses_line_temperature {
        return Ok(1.0);
    }
    let per_kelvin = if line.has("alpha") { line.or("alpha", 0.0)? } else { DEFAULT_RESISTANCE_PER_KELVIN };
    let celsius = line.optional("temperature_degree_celsius")?.ok_or_else(|| {
        line.fault("temperature_degree_celsius is missing; give it, or switch consider_line_temperature off")
    })?;
    Ok(1.0 + per_kelvin * (celsius - REFERENCE_CELSIUS))
}
