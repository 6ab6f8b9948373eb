//! Why each device is asked to do what it is, in a sentence.

use super::commitments::{Battery, Commitments};
use super::policy::{Decided, Situation};
use crate::domain::delivery::Setpoint;
use crate::domain::dispatch_table::{DispatchRow, RowKind};
use crate::domain::numbers::without_negative_zero;
use crate::problems::dispatch::Prices;
use crate::problems::dispatch::real_time::{Bid, Tranche};

/// Less than this, in MW or MWh, is zero to three decimals.
const LEAST_SHOWN: f64 = 5e-4;

struct Explainer<'a> {
    commitments: &'a Commitments,
    situation: &'a Situation<'a>,
    decided: &'a Decided,
    /// By storage.
    drawn_mw: Vec<f64>,
    /// What the setpoints leave. Positive is short.
    imbalance_mw: f64,
}

pub fn explain(commitments: &Commitments, situation: &Situation<'_>, decided: &Decided) -> Vec<Setpoint> {
    let Commitments { dispatch, batteries, .. } = commitments;
    let cleared = &decided.cleared;
    let imbalance_mw = cleared.exchange_mw() - commitments.trades_mw()[situation.step];
    let explainer = Explainer { commitments, situation, decided, drawn_mw: cleared.drawn_mw(), imbalance_mw };
    let after_mwh = |storage: usize| {
        let gained_mwh = batteries[storage].gained_mwh(explainer.drawn_mw[storage], situation.hours);
        situation.stored_mwh[storage].unwrap_or(0.0) + gained_mwh
    };
    let stored_mwh: Vec<f64> = (0..batteries.len()).map(after_mwh).collect();
    let mut storages = 0..batteries.len();
    let with_reason = |mut row: DispatchRow| {
        let why = if row.kind == RowKind::Exchange {
            explainer.of_exchange()
        } else if let Some(storage) = (row.kind == RowKind::Storage).then(|| storages.next()).flatten() {
            row.stored_mwh = row.stored_mwh.filter(|_| situation.stored_mwh[storage].is_some());
            explainer.of_storage(storage)
        } else {
            explainer.of_lever(&row)
        };
        Setpoint { row, why }
    };
    dispatch.rows_of_step(cleared, situation.today, &stored_mwh).into_iter().map(with_reason).collect()
}

impl Explainer<'_> {
    fn per_mwh(&self, price: f64) -> String {
        format!("{:.0} {}/MWh", without_negative_zero(price.round()), self.commitments.dispatch.model().system.currency)
    }

    fn of_exchange(&self) -> String {
        let Prices { buy, sell, .. } = self.decided.cleared.prices();
        match self.imbalance_mw {
            mw if mw >= LEAST_SHOWN => format!("{mw:.3} MW above the trade, bought at {}.", self.per_mwh(buy)),
            mw if mw <= -LEAST_SHOWN => format!("{:.3} MW below the trade, sold at {}.", -mw, self.per_mwh(sell)),
            _ => "The same as the trade.".into(),
        }
    }

    fn of_lever(&self, row: &DispatchRow) -> String {
        if let Some(limit) = self.commitments.dispatch.limit_behind(&self.decided.cleared, row) {
            return format!("To keep {limit}.");
        }
        let Prices { buy, sell, .. } = self.decided.cleared.prices();
        match row.kind {
            RowKind::Load => format!("Its penalty is less than buying at {}.", self.per_mwh(buy)),
            RowKind::Renewable if row.lost_mw > Some(0.0) => {
                format!("Its penalty is less than selling at {} would cost.", self.per_mwh(sell))
            }
            _ => "To keep the grid within its limits.".into(),
        }
    }

    fn of_storage(&self, storage: usize) -> String {
        let battery = &self.commitments.batteries[storage];
        let &Situation { step, last_step, .. } = self.situation;
        if !battery.has_room() {
            return "It has no capacity today.".into();
        }
        let Some(stored_mwh) = self.situation.stored_mwh[storage] else {
            return "Its energy was not measured, so it stays idle.".into();
        };
        if battery.unit.step_power_mw[step..=last_step].contains(&0.0) {
            return "A condition has it out of service.".into();
        }
        let drawn_mw = self.drawn_mw[storage];
        let bid = &self.decided.bids[storage];
        let pressure = self.commitments.dispatch.pressure_on(&self.decided.cleared, storage);
        if drawn_mw.abs() < LEAST_SHOWN {
            return self.of_idling(bid, pressure.map(|pressure| pressure.limit));
        }
        match pressure {
            Some(pressure) if pressure.favours_discharging == (drawn_mw < 0.0) => {
                format!("To keep {}.", pressure.limit)
            }
            _ => self.of_returning(battery, stored_mwh, drawn_mw).unwrap_or_else(|| self.of_trading(bid, drawn_mw)),
        }
    }

    /// If it is on its way back into its corridor.
    fn of_returning(&self, battery: &Battery, stored_mwh: f64, drawn_mw: f64) -> Option<String> {
        let is_called_for = |wanted_mwh: f64| (wanted_mwh - stored_mwh) * drawn_mw.signum() >= LEAST_SHOWN;
        if is_called_for(battery.limits().nearest_to(stored_mwh)) {
            return Some("To bring its energy back within its limits.".into());
        }
        is_called_for(battery.corridor_after(self.situation.step).nearest_to(stored_mwh))
            .then(|| format!("To end the day at {:.3} MWh.", battery.final_mwh()))
    }

    fn of_trading(&self, bid: &Bid, drawn_mw: f64) -> String {
        let Prices { buy, sell, .. } = self.decided.cleared.prices();
        if self.imbalance_mw.abs() < LEAST_SHOWN {
            return "To hold the exchange at the trade.".into();
        }
        let is_short = self.imbalance_mw > 0.0;
        let aim = match (drawn_mw > 0.0, is_short) {
            (true, true) => "buy",
            (true, false) => "take a surplus that sells",
            (false, true) => "cover a shortfall that is bought",
            (false, false) => "sell",
        };
        let later = self.worth_later(if drawn_mw > 0.0 { &bid.charging } else { &bid.discharging });
        format!("To {aim} at {}{later}.", self.per_mwh(if is_short { buy } else { sell }))
    }

    fn of_idling(&self, bid: &Bid, binding_limit: Option<String>) -> String {
        let Prices { buy, sell, .. } = self.decided.cleared.prices();
        let is_spent = |tranches: &[Tranche]| tranches.iter().map(|tranche| tranche.mw).sum::<f64>() < LEAST_SHOWN;
        let is_short = self.imbalance_mw >= LEAST_SHOWN;
        let is_over = self.imbalance_mw <= -LEAST_SHOWN;
        if is_short && is_spent(&bid.discharging) {
            "It has nothing left to give.".into()
        } else if is_over && is_spent(&bid.charging) {
            "It is full.".into()
        } else if let Some(limit) = binding_limit {
            format!("It waits, while the grid only just keeps {limit}.")
        } else if is_short {
            format!(
                "It holds back, as a shortfall costs only {}{}.",
                self.per_mwh(buy),
                self.worth_later(&bid.discharging)
            )
        } else if is_over {
            format!(
                "It keeps its room, as a surplus sells at {}{}.",
                self.per_mwh(sell),
                self.worth_later(&bid.charging)
            )
        } else {
            "It is not needed to meet the trade.".into()
        }
    }

    /// A clause, from the first tranche that is more than a meter's rounding.
    fn worth_later(&self, tranches: &[Tranche]) -> String {
        let first = tranches.iter().find(|tranche| tranche.mw >= LEAST_SHOWN);
        let price = first.map(|tranche| tranche.price).filter(|price| price.is_finite());
        price.map_or(String::new(), |price| format!("; later its energy is worth {}", self.per_mwh(price)))
    }
}
