//! What holds for a whole net: its base, its frequency, and the power flow options that were saved with it.

use serde_json::Value;

use super::json::unwrapped;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::quoted;

/// Those that are followed here, and those that only steer pandapower's solver or its reports.
const UNDERSTOOD: &str = "consider_line_temperature switch_rx_ratio neglect_open_switch_branches enforce_p_lims \
                          enforce_q_lims voltage_depend_loads calculate_voltage_angles trafo_model trafo_loading \
                          trafo3w_losses algorithm init init_vm_pu init_va_degree max_iteration tolerance_mva numba \
                          lightsim2grid check_connectivity recycle only_v_results use_umfpack permc_spec v_debug \
                          delta_q tdpf_update_r_theta tdpf_delay_s copy_constraints_to_ppc mode ac";

pub struct Options {
    pub base_mva: f64,
    pub frequency_hz: f64,
    /// The major version of the file's format, if it says.
    pub format_version: Option<u32>,
    pub switch_r_per_x: f64,
    pub uses_line_temperature: bool,
    /// A branch that is open at one end draws nothing at the other.
    pub drops_open_branches: bool,
    pub enforces_mw_limits: bool,
    pub enforces_mvar_limits: bool,
    pub loads_follow_voltage: bool,
    pub shifts_phase: bool,
    /// A transformer's core lies within its leakage impedance, and not at both ends of it.
    pub uses_t_model: bool,
    /// Switched on, but not followed here.
    pub not_followed: Vec<String>,
}

impl Options {
    /// The defaults are pandapower's.
    pub fn of(tables: &Value) -> Result<Self> {
        let saved = &tables["user_pf_options"];
        let flag = |name: &str, default: bool| is_on(&saved[name]).unwrap_or(default);
        let is_understood = |name: &str| UNDERSTOOD.split_whitespace().any(|known| known == name);
        let not_followed = (saved.as_object().into_iter().flatten())
            .filter(|(name, value)| !is_understood(name) && is_on(value) == Some(true))
            .map(|(name, _)| quoted(name));
        Ok(Self {
            base_mva: number(tables, "sn_mva", 1.0)?,
            frequency_hz: number(tables, "f_hz", 50.0)?,
            format_version: ["format_version", "version"]
                .into_iter()
                .filter_map(|key| major_version(&tables[key]))
                .min(),
            switch_r_per_x: number(saved, "switch_rx_ratio", 2.0)?,
            uses_line_temperature: flag("consider_line_temperature", false),
            drops_open_branches: flag("neglect_open_switch_branches", false),
            enforces_mw_limits: flag("enforce_p_lims", false),
            enforces_mvar_limits: flag("enforce_q_lims", false),
            loads_follow_voltage: flag("voltage_depend_loads", true),
            shifts_phase: flag("calculate_voltage_angles", true),
            uses_t_model: saved["trafo_model"] != "pi",
            not_followed: not_followed.collect(),
        })
    }
}

/// Of `"3.1.2"`, or of the plain number that old nets give.
fn major_version(version: &Value) -> Option<u32> {
    unwrapped(version).to_string().trim_matches('"').split('.').next()?.parse().ok()
}

/// As Python takes a value in a condition. None if there is none.
fn is_on(value: &Value) -> Option<bool> {
    match unwrapped(value) {
        Value::Null => None,
        Value::Bool(is_on) => Some(is_on),
        other => Some(other.as_f64() != Some(0.0)),
    }
}

fn number(owner: &Value, key: &str, default: f64) -> Result<f64> {
    match unwrapped(&owner[key]) {
        Value::Null => Ok(default),
        value => value.as_f64().filter(|&number| number >= 0.0).ok_or_else(|| {
            bad_input!("the net's {key} is {}; give a positive number, such as {default}", quoted(&value.to_string()))
        }),
    }
}
