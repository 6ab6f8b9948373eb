//! One step's dispatch as rows, and the limit that each device is serving.

use super::clearing::Cleared;
use super::programme::HeldLimit;
use crate::domain::dispatch_table::{DispatchRow, NOISE_MW, RowKind};
use crate::domain::scenario::Profile;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::feeder::Limit;
use crate::problems::dispatch::step::{Action, Lever};

/// Per MWh. A limit that adds less to a price does not bind.
const LEAST_RENT: f64 = 0.01;
const MARKET_LIMIT: &str = "the exchange within market.max_trade_mw";

/// A limit that binds where a storage is.
pub struct Pressure {
    /// Such as "the voltage at bus 18 above its lower limit", to follow "keeps".
    pub limit: String,
    /// Whether it calls for discharging, and not for charging.
    pub favours_discharging: bool,
}

impl Dispatch {
    /// `stored_mwh` has each storage's energy after the step.
    pub fn rows_of_step(&self, cleared: &Cleared, profile: &Profile, stored_mwh: &[f64]) -> Vec<DispatchRow> {
        self.step_rows(profile, cleared.step.index, &cleared.done, stored_mwh)
    }

    /// The limit that adds most to the price of power at this storage, if any does.
    pub fn pressure_on(&self, cleared: &Cleared, storage: usize) -> Option<Pressure> {
        let limits = cleared.solved.limits.iter().zip(&cleared.solved.limit_prices);
        let of_grid = limits.map(|(held, price)| (Some(held), price * held.row.per_storage[storage]));
        let rents = of_grid.chain([(None, market_rent(cleared))]).filter(|(_, rent)| rent.abs() >= LEAST_RENT);
        let (held, rent) = rents.max_by(|(_, one), (_, other)| one.abs().total_cmp(&other.abs()))?;
        let limit = held.map_or(Some(MARKET_LIMIT.into()), |held| self.kept(cleared, held.limit, held.is_upper))?;
        Some(Pressure { limit, favours_discharging: rent > 0.0 })
    }

    /// The limit that a plant, a load or a regulator is acting for. None if it acts for the price, or not at all.
    pub fn limit_behind(&self, cleared: &Cleared, row: &DispatchRow) -> Option<String> {
        let Cleared { step, solved, .. } = cleared;
        let is_its_own = |&lever: &usize| solved.pulled_mw[lever] > NOISE_MW && self.acts_on(&step.levers[lever], row);
        let lever = (0..step.levers.len()).find(is_its_own)?;
        let relief =
            |held: &HeldLimit| if held.is_upper { -held.row.per_lever[lever] } else { held.row.per_lever[lever] };
        // A limit that free levers keep has no price.
        let least_price = if step.levers[lever].is_free() { LEAST_RENT } else { 0.0 };
        let limits = solved.limits.iter().zip(&solved.limit_prices);
        let gains = limits.map(|(held, price)| (held, relief(held) * price.abs().max(least_price)));
        let served = gains.filter(|(_, gain)| *gain > 0.0).max_by(|(_, one), (_, other)| one.total_cmp(other));
        match served {
            Some((held, _)) => self.kept(cleared, held.limit, held.is_upper),
            None => (market_rent(cleared).abs() >= LEAST_RENT).then(|| MARKET_LIMIT.into()),
        }
    }

    /// The worst of the limits that the dispatch breaks, if it breaks any.
    pub fn unkept_limit(&self, cleared: &Cleared) -> Option<String> {
        if cleared.keeps_limits {
            return None;
        }
        let breaches = self.breaches(&cleared.step, &cleared.solved.pulled_mw, &cleared.drawn_mw());
        let of_grid = breaches.iter().find_map(|breach| self.kept(cleared, breach.limit, breach.is_above));
        Some(of_grid.unwrap_or(MARKET_LIMIT.into()))
    }

    fn acts_on(&self, lever: &Lever, row: &DispatchRow) -> bool {
        let layout = &self.model.system.layout;
        let (kind, name) = match lever.action {
            Action::Shed { load } => (RowKind::Load, &layout.loads[load].name),
            Action::Curtail { plant } | Action::Inject { plant } | Action::Absorb { plant } => {
                (RowKind::Renewable, &layout.renewables[plant].name)
            }
            Action::Raise { regulator } | Action::Lower { regulator } => {
                (RowKind::Regulator, &self.model.regulators[regulator].name)
            }
        };
        kind == row.kind && *name == row.name
    }

    /// To follow "keeps". None for a plant's own range.
    fn kept(&self, cleared: &Cleared, limit: Limit, is_upper: bool) -> Option<String> {
        let topology = self.terms.topology(cleared.step.index);
        let grid = &topology.grid;
        Some(match limit {
            Limit::Voltage(line) => {
                let side = if is_upper { "below its upper" } else { "above its lower" };
                format!("the voltage at bus {} {side} limit", grid.buses()[topology.links[line].bus].name)
            }
            Limit::Flow(line) | Limit::Apparent { line, .. } => {
                format!("branch {} within its rating", grid.branch_name(&grid.branches()[topology.links[line].branch]))
            }
            Limit::Boost(regulator) => format!("regulator {} within its taps", self.model.regulators[regulator].name),
            Limit::Supply { bus } => {
                let flow = if is_upper { "import" } else { "export" };
                format!("the {flow} at bus {} within its limit", grid.buses()[bus].name)
            }
            Limit::Steering { .. } => return None,
        })
    }
}

/// What `market.max_trade_mw` adds to the price of the exchange.
fn market_rent(cleared: &Cleared) -> f64 {
    let price = cleared.solved.balance_price;
    price - price.max(cleared.step.prices.sell).min(cleared.step.prices.buy)
}
