//! The range of each key of a site file.

mod assets;
mod conditions;
mod unsupported;

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::eic::{self, Kind};
use super::error::KeyFault;
use super::settings::{Background, Entsoe, Generator, PowerFlowModel, ProblemKind, Settings};
use super::text::quoted;

const MAX_MW: f64 = 1e6;
const MAX_PRICE: f64 = 1e9;
const MAX_HOURS: f64 = 8760.0;
const MAX_GENERATORS: usize = 200;
const MAX_NAME_BYTES: usize = 100;

type Checked = Result<(), KeyFault>;

pub fn check(settings: &Settings) -> Checked {
    identity(settings)?;
    network(settings)?;
    assets::check(settings)?;
    problem(settings)?;
    unsupported::check(settings)?;
    conditions::check(settings)?;
    market(settings)?;
    method(settings)?;
    entsoe(settings)?;
    service(settings)
}

fn require(holds: bool, key: &str, message: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(KeyFault::new(key, message())) }
}

fn within(key: &str, value: f64, range: RangeInclusive<f64>) -> Checked {
    require(range.contains(&value), key, || format!("{value} is outside {} to {}", range.start(), range.end()))
}

fn within_if_set(key: &str, value: Option<f64>, range: RangeInclusive<f64>) -> Checked {
    value.map_or(Ok(()), |value| within(key, value, range))
}

fn share(key: &str, value: f64, range: RangeInclusive<f64>) -> Checked {
    within(key, value, range).map_err(|fault| KeyFault::new(key, format!("{}; write 30 % as 0.3", fault.message)))
}

fn name(key: &str, text: &str) -> Checked {
    let plain = !text.is_empty() && text.len() <= MAX_NAME_BYTES && text.trim() == text;
    require(plain && !text.chars().any(char::is_control), key, || {
        format!("{} must be 1 to {MAX_NAME_BYTES} bytes of text, with no space around it", quoted(text))
    })
}

fn topic_level(key: &str, text: &str) -> Checked {
    name(key, text)?;
    require(!text.contains(['/', '+', '#']) && !text.starts_with('$'), key, || {
        format!("{} is part of MQTT topics; leave out /, +, # and a leading $", quoted(text))
    })
}

fn identity(Settings { site, .. }: &Settings) -> Checked {
    topic_level("site.name", &site.name)?;
    name("site.currency", &site.currency)?;
    require([5, 10, 15, 20, 30, 60].contains(&site.step_minutes), "site.step_minutes", || {
        format!("{} is not one of 5, 10, 15, 20, 30 and 60", site.step_minutes)
    })
}

fn network(Settings { network, .. }: &Settings) -> Checked {
    within("network.v_min_pu", network.v_min_pu, 0.5..=1.5)?;
    within("network.v_max_pu", network.v_max_pu, 0.5..=1.5)?;
    require(network.v_min_pu < network.v_max_pu, "network.v_max_pu", || {
        format!("{} must be above v_min_pu, {}", network.v_max_pu, network.v_min_pu)
    })?;
    if let Some(slack_pu) = network.slack_pu {
        within("network.slack_pu", slack_pu, network.v_min_pu..=network.v_max_pu)?;
    }
    let key = "network.background_load";
    if let Some(column) = &network.profiles {
        name("network.profiles", column)?;
        require(network.background_load == Background::default(), key, || {
            "network.profiles is set as well; keep one of the two".into()
        })?;
    }
    match &network.background_load {
        Background::Series(series) => name(key, series),
        Background::Hourly(factors) => {
            require(factors.len() == 24, key, || format!("the list has {} factors; give 24", factors.len()))?;
            factors.iter().try_for_each(|&factor| share(key, factor, 0.0..=super::series::MAX_LOAD_FACTOR))
        }
    }
}

/// What one problem needs, and the other must not be given.
fn problem(Settings { site, network, storage, generator: units, market, .. }: &Settings) -> Checked {
    if site.problem == ProblemKind::DistributionDispatch {
        require(units.is_empty(), "generator", || "generators need problem = \"unit-commitment\" under [site]".into())?;
        require(market.max_trade_mw != 0.0, "market.max_trade_mw", || {
            "it is missing or 0; give the most MW that can be traded".into()
        })?;
        return within("market.max_trade_mw", market.max_trade_mw, 1e-3..=MAX_MW);
    }
    require(!network.ac_correction, "network.ac_correction", || {
        "a unit commitment has a DC power flow; remove it".into()
    })?;
    require(network.power_flow != PowerFlowModel::Socp, "network.power_flow", || {
        "a unit commitment has a DC power flow; remove it".into()
    })?;
    require(storage.is_empty(), "storage", || "a unit commitment has no storage; remove it".into())?;
    require(market.max_trade_mw == 0.0, "market.max_trade_mw", || "a unit commitment has no trade; remove it".into())?;
    require((1..=MAX_GENERATORS).contains(&units.len()), "site.problem", || {
        format!("there are {} [[generator]] tables; give 1 to {MAX_GENERATORS}", units.len())
    })?;
    let mut names = HashSet::new();
    for (index, unit) in units.iter().enumerate() {
        generator(unit, f64::from(site.step_minutes) / 60.0, |key| format!("generator[{index}].{key}"))?;
        require(names.insert(&unit.name), &format!("generator[{index}].name"), || {
            format!("{} names two generators; give each its own name", quoted(&unit.name))
        })?;
    }
    Ok(())
}

fn generator(unit: &Generator, step_hours: f64, key: impl Fn(&str) -> String) -> Checked {
    name(&key("name"), &unit.name)?;
    within(&key("max_mw"), unit.max_mw, 1e-3..=MAX_MW)?;
    within(&key("min_mw"), unit.min_mw, 0.0..=unit.max_mw)?;
    within(&key("no_load_cost"), unit.no_load_cost, 0.0..=MAX_PRICE)?;
    within(&key("startup_cost"), unit.startup_cost, 0.0..=MAX_PRICE)?;
    within(&key("shutdown_cost"), unit.shutdown_cost, 0.0..=MAX_PRICE)?;
    within(&key("up_cost"), unit.up_cost, 0.0..=MAX_PRICE)?;
    within(&key("down_cost"), unit.down_cost, 0.0..=MAX_PRICE)?;
    within(&key("ramp_up_mw_per_hour"), unit.ramp_up_mw_per_hour, 0.0..=MAX_MW)?;
    within(&key("ramp_down_mw_per_hour"), unit.ramp_down_mw_per_hour, 0.0..=MAX_MW)?;
    within(&key("min_up_hours"), unit.min_up_hours, 0.0..=MAX_HOURS)?;
    within(&key("min_down_hours"), unit.min_down_hours, 0.0..=MAX_HOURS)?;
    within(&key("energy_cost"), unit.energy_cost, -MAX_PRICE..=MAX_PRICE)?;
    let name = quoted(&unit.name);
    let min_mw = unit.min_mw;
    let rise_mw = step_hours * unit.ramp_up_mw_per_hour;
    require(unit.initial_mw == 0.0 || (min_mw..=unit.max_mw).contains(&unit.initial_mw), &key("initial_mw"), || {
        format!("{} is neither 0, for off, nor between the min_mw and max_mw of generator {name}", unit.initial_mw)
    })?;
    require(rise_mw >= min_mw * (1.0 - 1e-12), &key("ramp_up_mw_per_hour"), || {
        format!(
            "generator {name} could never start: it rises {rise_mw} MW in a step, less than its min_mw of {min_mw}; \
             give at least {}",
            min_mw / step_hours
        )
    })
}

fn market(Settings { market, .. }: &Settings) -> Checked {
    name("market.price", &market.price)?;
    within("market.lead_minutes", market.lead_minutes.into(), 1.0..=720.0)?;
    within("market.min_price", market.min_price, -MAX_PRICE..=MAX_PRICE)?;
    within("market.max_price", market.max_price, market.min_price..=MAX_PRICE)?;
    share("market.imbalance_premium", market.imbalance_premium, 0.0..=10.0)?;
    share("market.imbalance_discount", market.imbalance_discount, 0.0..=10.0)?;
    within("market.min_imbalance_spread", market.min_imbalance_spread, 0.0..=MAX_PRICE)?;
    within_if_set("market.lot_mw", market.lot_mw, 1e-6..=market.max_trade_mw)?;
    within("market.curtailment_penalty", market.curtailment_penalty, 0.0..=MAX_PRICE)?;
    within("market.shedding_penalty", market.shedding_penalty, 0.0..=MAX_PRICE)
}

fn method(Settings { reduction, risk, flags, solver, .. }: &Settings) -> Checked {
    require(reduction.k.is_none() || reduction.beta.is_none(), "reduction.beta", || {
        "k is set as well; keep one of the two, or neither for an automatic choice".into()
    })?;
    require(reduction.k != Some(0), "reduction.k", || "0 representatives cannot stand for any; give 1 or more".into())?;
    within("reduction.beta", reduction.beta.unwrap_or(0.0), 0.0..=1e15)?;
    within("reduction.mu", reduction.mu, 0.0..=MAX_PRICE)?;
    share("risk.cvar_alpha", risk.cvar_alpha, 0.0..=0.9999)?;
    share("risk.cvar_weight", risk.cvar_weight, 0.0..=1.0)?;
    within("flags.shed_mwh", flags.shed_mwh, 1e-4..=MAX_MW)?;
    within("flags.curtailed_mwh", flags.curtailed_mwh, 1e-4..=MAX_MW)?;
    within("flags.max_count", flags.max_count as f64, 1.0..=50.0)?;
    share("solver.target_gap", solver.target_gap, 0.0..=1.0)?;
    within("solver.gap_floor", solver.gap_floor, 1e-6..=MAX_PRICE)?;
    within("solver.time_limit_seconds", solver.time_limit_seconds, 1e-3..=1e7)
}

fn entsoe(Settings { site, entsoe, .. }: &Settings) -> Checked {
    let Some(Entsoe { sender, receiver, area, counterparty }) = entsoe else { return Ok(()) };
    require(site.problem == ProblemKind::DistributionDispatch, "entsoe", || {
        "a unit commitment has no trade to schedule; remove it".into()
    })?;
    let code =
        |key: &str, code: &str, kind| eic::check(code, kind).map_err(|error| KeyFault::new(key, error.to_string()));
    code("entsoe.sender", sender, Kind::Party)?;
    code("entsoe.receiver", receiver, Kind::Party)?;
    code("entsoe.area", area, Kind::Area)?;
    code("entsoe.counterparty", counterparty, Kind::Party)?;
    require(sender != counterparty, "entsoe.counterparty", || {
        format!("{} is the sender too; give the party that it trades with", quoted(counterparty))
    })
}

fn service(Settings { mqtt, store, daemon, control, web, launcher, .. }: &Settings) -> Checked {
    // The URL is not repeated, as it would show the password.
    require(!mqtt.url.contains('@'), "mqtt.url", || {
        "it holds a login, which would end up in logs; use mqtt.username and mqtt.password_file".into()
    })?;
    mqtt.prefix.split('/').try_for_each(|level| topic_level("mqtt.prefix", level))?;
    name("mqtt.prefix", &mqtt.prefix)?;
    mqtt.client_id.iter().try_for_each(|id| name("mqtt.client_id", id))?;
    mqtt.username.iter().try_for_each(|user| name("mqtt.username", user))?;
    require(mqtt.cert_file.is_some() == mqtt.key_file.is_some(), "mqtt.cert_file", || {
        "a client certificate needs both cert_file and key_file".into()
    })?;
    within("mqtt.retain_days", mqtt.retain_days.into(), 1.0..=3650.0)?;
    within("store.retention_days", store.retention_days.into(), 1.0..=36_500.0)?;
    within("daemon.settle_seconds", daemon.settle_seconds, 0.0..=600.0)?;
    within("daemon.alarm_minutes", daemon.alarm_minutes.into(), 1.0..=1440.0)?;
    within("daemon.stale_hours", daemon.stale_hours, 0.01..=1e5)?;
    within("daemon.max_message_bytes", daemon.max_message_bytes as f64, 1024.0..=16_777_216.0)?;
    within("daemon.max_scenarios_per_day", daemon.max_scenarios_per_day as f64, 1.0..=5000.0)?;
    within("daemon.max_days_ahead", daemon.max_days_ahead.into(), 1.0..=3650.0)?;
    within("control.valid_seconds", control.valid_seconds.into(), 1.0..=3600.0)?;
    within("launcher.min_entries", launcher.min_entries as f64, 1.0..=1e9)?;
    require(launcher.command.first().is_none_or(|program| !program.contains(" -")), "launcher.command", || {
        "no shell reads it; give each word apart, like [\"mpirun\", \"-n\", \"8\", \"pdsr\"]".into()
    })?;
    for host in &web.hosts {
        let is_name =
            !host.is_empty() && host.chars().all(|letter| letter.is_ascii_alphanumeric() || "-._".contains(letter));
        require(is_name, "web.hosts", || {
            format!("{} is not a host name; write it like \"pdsr.example\", with no scheme or port", quoted(host))
        })?;
    }
    require(web.listen == "off" || web.listen.parse::<std::net::SocketAddr>().is_ok(), "web.listen", || {
        format!("{} is not an address and port, such as \"127.0.0.1:8080\", nor \"off\"", quoted(&web.listen))
    })
}
