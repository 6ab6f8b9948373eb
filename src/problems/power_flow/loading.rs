//! What a branch carries at its terminals. With `b` half its charging:
//!
//! ```text
//! S_j = | P_j           + i·(Q_j           + b · a_j v_j) |          at the bus that it feeds
//! S_i = | P_j + r_j ℓ_j + i·(Q_j + x_j ℓ_j − b · a_i v_i) |          at the parent
//! ```
//!
//! A terminal's current is `S / √v`, so below 1 p.u. it is a greater share of a rating than the power is.

use super::{Line, PowerFlow, Solution};

/// Each at the terminal where it is greater.
#[derive(Debug, Clone, Copy)]
pub struct Loading {
    pub mva: f64,
    /// As the MVA that it would carry at nominal voltage.
    pub current_mva: f64,
}

impl PowerFlow {
    /// `place` is among the lines.
    pub fn loading(&self, Solution { squared_pu, received, squared_current }: &Solution, place: usize) -> Loading {
        let Line { bus, parent, parent_ratio, own_ratio, r, x } = self.lines[place];
        let charging_mvar = self.half_charging_mvar[place];
        let sent_mw = received.mw[bus] + r * squared_current[bus];
        let sent_mvar = received.mvar[bus] + x * squared_current[bus];
        let at_bus =
            received.mw[bus].powi(2) + (received.mvar[bus] + charging_mvar * own_ratio * squared_pu[bus]).powi(2);
        let at_parent = sent_mw.powi(2) + (sent_mvar - charging_mvar * parent_ratio * squared_pu[parent]).powi(2);
        Loading {
            mva: at_bus.max(at_parent).sqrt(),
            current_mva: (at_bus / squared_pu[bus]).max(at_parent / squared_pu[parent]).sqrt(),
        }
    }
}
