//! The equivalent circuit that lines and transformers share.
//!
//! ```text
//! from ── t:1 ──┬── r + jx ──┬── to        Y_from = (1 − σ)·Y₀ + j·b·S/2
//!             Y_from        Y_to           Y_to   =       σ·Y₀ + j·b·S/2
//! ```
//!
//! r, x and the charging b are per unit of the base power S. Y₀ is the admittance of the core or the insulation, in MVA
//! at nominal voltage, and σ is the share of it at `to`. Seen from the `from` bus, an admittance is divided by t².
//!
//! With one end open, the far shunt is fed through the impedance, and the whole is a shunt at the near end:
//!
//! ```text
//! Y = Y_near + Y_far / (1 + Y_far·(r + jx) / S)
//! ```

use nalgebra::Complex;

use super::frame::Element;
use crate::domain::error::Result;
use crate::domain::grid::{Branch, Shunt, SpareBranch};

/// Nets give 99999 kA where they mean no limit.
const NO_LIMIT_MW: f64 = 1e5;

/// A line or a transformer, before it is connected.
pub struct PiModel {
    pub r_pu: f64,
    pub x_pu: f64,
    pub charging_pu: f64,
    pub ratio: f64,
    pub rating_mw: Option<f64>,
    pub shift_degree: f64,
    /// Y₀: what it draws at nominal voltage with no load, as `MW − j·Mvar`.
    pub no_load_mva: Complex<f64>,
    /// σ.
    pub no_load_share_at_to: Complex<f64>,
}

/// An admittance for the bus at each end, in MVA at nominal voltage.
#[derive(Default)]
pub struct Shunts {
    pub at_from_mva: Complex<f64>,
    pub at_to_mva: Complex<f64>,
}

impl Shunts {
    /// Those that are not zero.
    pub fn drawn_at(&self, from: usize, to: usize) -> Vec<Shunt> {
        let drawn = |bus: usize, mva: Complex<f64>| Shunt { bus, mw: mva.re, mvar: -mva.im };
        let both = [drawn(from, self.at_from_mva), drawn(to, self.at_to_mva)];
        both.into_iter().filter(|shunt| shunt.mw != 0.0 || shunt.mvar != 0.0).collect()
    }
}

impl PiModel {
    pub fn branch(&self, from: usize, to: usize) -> Branch {
        let Self { r_pu, x_pu, charging_pu, ratio, rating_mw, .. } = *self;
        Branch { from, to, r_pu, x_pu, charging_pu, ratio, rating_mw }
    }

    /// Out of service, while it gives its buses the shunts `when_open`.
    pub fn spare(&self, from: usize, to: usize, when_open: &Shunts) -> SpareBranch {
        let closed = self.shunts_when_closed();
        let added = Shunts {
            at_from_mva: closed.at_from_mva - when_open.at_from_mva,
            at_to_mva: closed.at_to_mva - when_open.at_to_mva,
        };
        SpareBranch { branch: self.branch(from, to), shunts_on_closing: added.drawn_at(from, to) }
    }

    /// What the branch leaves to its buses. It keeps the charging itself.
    pub fn shunts_when_closed(&self) -> Shunts {
        Shunts { at_from_mva: self.no_load_at_from() / self.ratio.powi(2), at_to_mva: self.no_load_at_to() }
    }

    /// The whole circuit as each end sees it while the other is open.
    pub fn shunts_when_open(&self, base_mva: f64) -> Shunts {
        let impedance = Complex::new(self.r_pu, self.x_pu);
        let seen = |near: Complex<f64>, far: Complex<f64>| near + far / (1.0 + far * impedance / base_mva);
        let half_charging = Complex::new(0.0, 0.5 * (self.charging_pu * base_mva));
        let at_from = self.no_load_at_from() + half_charging;
        let at_to = self.no_load_at_to() + half_charging;
        Shunts { at_from_mva: seen(at_from, at_to) / self.ratio.powi(2), at_to_mva: seen(at_to, at_from) }
    }

    fn no_load_at_from(&self) -> Complex<f64> {
        self.no_load_mva * (1.0 - self.no_load_share_at_to)
    }

    fn no_load_at_to(&self) -> Complex<f64> {
        self.no_load_mva * self.no_load_share_at_to
    }
}

/// `nominal · df · parallel · max_loading_percent / 100`, with the derating factor df.
pub fn rating_mw(element: Element<'_>, nominal_mva: Option<f64>) -> Result<Option<f64>> {
    let share = element.or("df", 1.0)? * element.count("parallel")? * element.or("max_loading_percent", 100.0)? / 100.0;
    Ok(nominal_mva.map(|mva| mva * share).filter(|&mw| mw > 0.0 && mw < NO_LIMIT_MW))
}
