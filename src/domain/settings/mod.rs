//! The keys of a site file and their defaults. `config/feeder33.toml` explains each.
//!
//! These types mirror the file, and stored sites are read with them, so a new key needs a default. `settings_rules/`
//! has each key's range, and `site/sorting.rs` gives it to the model, the planning settings or the service.

mod assets;
mod condition;
mod files;

use std::fmt;
use std::path::PathBuf;

use jiff::SignedDuration;
use serde::de::{self, Deserializer, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};

pub use self::assets::{BusName, GridPlants, Load, PlantTerms, Regulator, Renewable, Storage, Supply};
pub use self::condition::Condition;
pub use self::files::{DateOrder, DecimalMark, Entsoe, Files, Implausible};

pub const DEFAULT_PREFIX: &str = "pdsr";

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub site: Identity,
    pub network: Network,
    #[serde(default)]
    pub renewable: Vec<Renewable>,
    #[serde(default)]
    pub load: Vec<Load>,
    #[serde(default)]
    pub storage: Vec<Storage>,
    #[serde(default)]
    pub generator: Vec<Generator>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub plants: Vec<GridPlants>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub supply: Vec<Supply>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub regulator: Vec<Regulator>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub condition: Vec<Condition>,
    pub market: Market,
    #[serde(default)]
    pub reduction: Reduction,
    #[serde(default)]
    pub risk: Risk,
    #[serde(default)]
    pub flags: Flags,
    #[serde(default)]
    pub solver: Solver,
    #[serde(default)]
    pub files: Files,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub entsoe: Option<Entsoe>,
    #[serde(default)]
    pub mqtt: Mqtt,
    #[serde(default)]
    pub store: Store,
    #[serde(default)]
    pub daemon: Daemon,
    #[serde(default, skip_serializing_if = "is_default")]
    pub control: Control,
    #[serde(default)]
    pub web: Web,
    #[serde(default)]
    pub launcher: Launcher,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Identity {
    pub name: String,
    #[serde(default)]
    pub problem: ProblemKind,
    pub timezone: String,
    #[serde(default = "whole::<15>")]
    pub step_minutes: u32,
    #[serde(default = "euro")]
    pub currency: String,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ProblemKind {
    #[default]
    DistributionDispatch,
    UnitCommitment,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Network {
    pub file: PathBuf,
    #[serde(default)]
    pub background_load: Background,
    #[serde(default = "percent::<90>")]
    pub v_min_pu: f64,
    #[serde(default = "percent::<110>")]
    pub v_max_pu: f64,
    pub slack_pu: Option<f64>,
    #[serde(default)]
    pub ac_correction: bool,
    /// Whether to plan again with a margin on each limit that the AC check finds broken. By default, `ac_correction`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ac_tightening: Option<bool>,
    #[serde(default)]
    pub power_flow: PowerFlowModel,
    #[serde(default, skip_serializing_if = "is_default")]
    pub ratings: Ratings,
    /// The column of a pandapower net that ties its loads and plants to series.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub profiles: Option<String>,
    /// Whether the net's storages are the site's own.
    #[serde(default, skip_serializing_if = "is_default")]
    pub storages: bool,
}

/// What a branch's rating bounds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ratings {
    /// The active power alone.
    #[default]
    Mw,
    /// The active and reactive power together, by a regular polygon within the circle.
    Mva,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PowerFlowModel {
    #[default]
    LinDistFlow,
    Socp,
}

/// What scales the loads of the grid file.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Background {
    Series(String),
    Hourly(Vec<f64>),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Generator {
    pub name: String,
    pub bus: BusName,
    pub min_mw: f64,
    pub max_mw: f64,
    pub energy_cost: f64,
    #[serde(default)]
    pub no_load_cost: f64,
    #[serde(default)]
    pub startup_cost: f64,
    #[serde(default)]
    pub shutdown_cost: f64,
    pub ramp_up_mw_per_hour: f64,
    pub ramp_down_mw_per_hour: f64,
    #[serde(default)]
    pub min_up_hours: f64,
    #[serde(default)]
    pub min_down_hours: f64,
    pub up_cost: f64,
    pub down_cost: f64,
    #[serde(default)]
    pub initial_mw: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Market {
    #[serde(default = "noon")]
    pub gate_closure: String,
    #[serde(default = "whole::<15>")]
    pub lead_minutes: u32,
    #[serde(default = "price_series")]
    pub price: String,
    #[serde(default = "amount::<-100_000>")]
    pub min_price: f64,
    #[serde(default = "amount::<100_000>")]
    pub max_price: f64,
    /// Zero in a unit commitment, which has no trade.
    #[serde(default)]
    pub max_trade_mw: f64,
    #[serde(default = "percent::<30>")]
    pub imbalance_premium: f64,
    #[serde(default = "percent::<30>")]
    pub imbalance_discount: f64,
    #[serde(default)]
    pub min_imbalance_spread: f64,
    pub lot_mw: Option<f64>,
    #[serde(default = "amount::<280>")]
    pub curtailment_penalty: f64,
    #[serde(default = "amount::<1000>")]
    pub shedding_penalty: f64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Reduction {
    pub k: Option<usize>,
    pub beta: Option<f64>,
    pub mu: f64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Risk {
    pub cvar_alpha: f64,
    pub cvar_weight: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Flags {
    pub shed_mwh: f64,
    pub curtailed_mwh: f64,
    pub max_count: usize,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Solver {
    pub refine: bool,
    pub target_gap: f64,
    pub gap_floor: f64,
    pub time_limit_seconds: f64,
    pub evaluator: Evaluator,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Evaluator {
    Auto,
    Highs,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Mqtt {
    pub url: String,
    pub prefix: String,
    pub client_id: Option<String>,
    pub username: Option<String>,
    pub password_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    pub retain_days: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Store {
    pub dir: PathBuf,
    pub retention_days: u32,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Daemon {
    pub settle_seconds: f64,
    pub alarm_minutes: u32,
    pub stale_hours: f64,
    pub max_message_bytes: usize,
    pub max_scenarios_per_day: usize,
    pub max_days_ahead: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Control {
    pub enabled: bool,
    pub valid_seconds: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Web {
    pub listen: String,
    pub hosts: Vec<String>,
    pub operators_file: PathBuf,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Launcher {
    /// Up to and including the path of pdsr. Empty for none.
    pub command: Vec<String>,
    pub min_entries: usize,
    pub dir: Option<PathBuf>,
}

impl Reduction {
    /// A count that is given replaces both `k` and `beta`.
    pub fn set_count(&mut self, count: Option<std::num::NonZeroUsize>) {
        if let Some(count) = count {
            self.k = Some(count.get());
            self.beta = None;
        }
    }
}

impl Default for Background {
    fn default() -> Self {
        Self::Hourly(vec![1.0; 24])
    }
}

impl Default for Risk {
    fn default() -> Self {
        Self { cvar_alpha: 0.95, cvar_weight: 0.0 }
    }
}

impl Default for Flags {
    fn default() -> Self {
        Self { shed_mwh: 0.01, curtailed_mwh: 0.1, max_count: 8 }
    }
}

impl Default for Solver {
    fn default() -> Self {
        Self { refine: true, target_gap: 1e-4, gap_floor: 0.005, time_limit_seconds: 600.0, evaluator: Evaluator::Auto }
    }
}

impl Default for Mqtt {
    fn default() -> Self {
        Self {
            url: "mqtt://127.0.0.1:1883".into(),
            prefix: DEFAULT_PREFIX.into(),
            client_id: None,
            username: None,
            password_file: None,
            ca_file: None,
            cert_file: None,
            key_file: None,
            retain_days: 7,
        }
    }
}

impl Default for Store {
    fn default() -> Self {
        Self { dir: "state".into(), retention_days: 400 }
    }
}

impl Default for Daemon {
    fn default() -> Self {
        Self {
            settle_seconds: 1.0,
            alarm_minutes: 120,
            stale_hours: 24.0,
            max_message_bytes: 1024 * 1024,
            max_scenarios_per_day: 5000,
            max_days_ahead: 366,
        }
    }
}

impl Control {
    /// How long setpoints hold, from the instant of their measurement.
    pub fn validity(self) -> SignedDuration {
        SignedDuration::from_secs(self.valid_seconds.into())
    }
}

impl Default for Control {
    fn default() -> Self {
        Self { enabled: false, valid_seconds: 60 }
    }
}

impl Default for Web {
    fn default() -> Self {
        Self { listen: "127.0.0.1:8080".into(), hosts: Vec::new(), operators_file: "operators.toml".into() }
    }
}

impl Default for Launcher {
    fn default() -> Self {
        Self { command: Vec::new(), min_entries: 1000, dir: None }
    }
}

/// A key at its default is left out of what is stored and digested, which so stays as it was without the key.
pub fn is_default<Value: Default + PartialEq>(value: &Value) -> bool {
    *value == Value::default()
}

fn whole<const N: u32>() -> u32 {
    N
}

fn amount<const N: i32>() -> f64 {
    N.into()
}

fn percent<const N: i32>() -> f64 {
    f64::from(N) / 100.0
}

fn euro() -> String {
    "EUR".into()
}

fn noon() -> String {
    "12:00".into()
}

fn price_series() -> String {
    "price".into()
}

// Written out, because a derived untagged enum cannot say what it expected.
impl<'de> Deserialize<'de> for Background {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        struct SeriesOrFactors;
        impl<'de> Visitor<'de> for SeriesOrFactors {
            type Value = Background;

            fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str("the name of a series, or a list of 24 hourly factors")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<Background, E> {
                Ok(Background::Series(name.into()))
            }

            fn visit_seq<A: SeqAccess<'de>>(self, factors: A) -> Result<Background, A::Error> {
                Vec::deserialize(de::value::SeqAccessDeserializer::new(factors)).map(Background::Hourly)
            }
        }
        source.deserialize_any(SeriesOrFactors)
    }
}
