//! What it costs the grid, in one step of one scenario, when the storages move together. It holds at any price.
//!
//! The fleet draws `θ`, of which each storage takes a fixed share. With imbalance free of charge, the step's least cost
//! `c(θ)` is its shedding, curtailing and overruns alone. That is convex, so two tangents that differ meet near a
//! corner, and the programme is solved again there:
//!
//! ```text
//! θ* = (c₂ − c₁ + c₁′·θ₁ − c₂′·θ₂) / (c₁′ − c₂′)
//! ```
//!
//! Each tangent gives a *stretch* of `θ`, and its row prices give each storage's *rent* there: what the grid's limits
//! add to the price of power at its bus.

use super::programme::{StepProgramme, Terms};
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::step::{Prices, Step};
use crate::problems::dispatch::sweep::simplex::sum_of_products;

/// Each halving doubles the corners that can be found.
const HALVINGS: u32 = 2;
/// Slopes that differ by less than this share make no corner.
const SAME_SLOPE: f64 = 0.02;
/// Per MWh. A lever without a penalty is given this one, so that no more of it is pulled than is needed.
const LEAST_PENALTY: f64 = 0.01;
/// A limit that may be broken later counts for this share of one that is broken now.
const SHARE_OF_OVERRUN_PRICE: f64 = 0.25;

pub struct Strain {
    /// The exchange with every storage discharging in full.
    pub least_exchange_mw: f64,
    /// From there upwards. Empty if no limit binds at any power.
    pub stretches: Vec<Stretch>,
    pub sheddable_mw: f64,
    pub curtailable_mw: f64,
}

pub struct Stretch {
    /// As a share of the fleet's power, from −1 to 1.
    pub until_share: f64,
    /// By storage, per MWh.
    pub rents: Vec<f64>,
    /// The exchange that the levers add, per unit of rent: negative where they shed.
    pub mw_per_rent: f64,
}

/// The programme's solution at one power of the fleet.
struct Tangent {
    fleet_mw: f64,
    cost: f64,
    slope: f64,
    rents: Vec<f64>,
    /// `Σ a_k·u_k`
    added_mw: f64,
}

struct Tracer<'a> {
    programme: StepProgramme<'a>,
    terms: Terms<'a>,
}

impl Dispatch {
    /// `powers_mw` has what each storage can draw or give.
    pub fn strain(&self, profile: &Profile, index: usize, trade_mw: f64, powers_mw: &[f64]) -> Result<Strain> {
        let step = self.step(profile, index);
        let fleet_mw: f64 = powers_mw.iter().sum();
        let mut strain = Strain::unlimited(&step, fleet_mw);
        if fleet_mw == 0.0 || self.is_plain(&step, Prices::flat(0.0), trade_mw) {
            return Ok(strain);
        }
        let shares: Vec<f64> = powers_mw.iter().map(|power_mw| power_mw / fleet_mw).collect();
        let terms = Terms {
            dispatch: self,
            step: &step,
            prices: Prices::flat(0.0),
            trade_mw,
            least_penalty: LEAST_PENALTY,
            tranches: &[],
            shares: &shares,
            overrun_price: Some(SHARE_OF_OVERRUN_PRICE * self.overrun_penalty(Prices::flat(0.0))),
        };
        let mut tracer = Tracer { programme: StepProgramme::new(terms, Vec::new()), terms };
        let mut tangents = vec![tracer.tangent_at(-fleet_mw)?];
        let last = tracer.tangent_at(fleet_mw)?;
        tracer.add_up_to(last, HALVINGS, &mut tangents)?;
        if tangents.iter().any(|tangent| tangent.cost > 0.0) {
            strain.least_exchange_mw += tangents[0].added_mw;
            let ends_mw: Vec<f64> = tangents.windows(2).map(|pair| pair[0].meets(&pair[1])).chain([fleet_mw]).collect();
            let stretch = |(tangent, end_mw): (Tangent, f64)| tangent.into_stretch(end_mw / fleet_mw);
            strain.stretches = tangents.into_iter().zip(ends_mw).map(stretch).collect();
        }
        Ok(strain)
    }
}

impl Strain {
    fn unlimited(step: &Step, fleet_mw: f64) -> Self {
        let sum_mw = |sign: f64| step.levers.iter().map(|lever| (sign * lever.mw).max(0.0) * lever.max_mw).sum();
        Self {
            least_exchange_mw: step.net_demand_mw - fleet_mw,
            stretches: Vec::new(),
            sheddable_mw: sum_mw(-1.0),
            curtailable_mw: sum_mw(1.0),
        }
    }
}

impl Tangent {
    fn has_slope_of(&self, other: &Self) -> bool {
        (other.slope - self.slope).abs() <= SAME_SLOPE * (other.slope.abs() + self.slope.abs())
    }

    /// `θ*`, for a tangent further up.
    fn meets(&self, next: &Self) -> f64 {
        let width_mw = next.fleet_mw - self.fleet_mw;
        let corner_mw = (next.slope * width_mw - (next.cost - self.cost)) / (next.slope - self.slope);
        self.fleet_mw + if corner_mw.is_finite() { corner_mw.min(width_mw).max(0.0) } else { 0.5 * width_mw }
    }

    fn into_stretch(self, until_share: f64) -> Stretch {
        let mw_per_rent = if self.cost > 0.0 { self.added_mw / self.cost } else { 0.0 };
        Stretch { until_share, rents: self.rents, mw_per_rent }
    }
}

impl Tracer<'_> {
    fn tangent_at(&mut self, fleet_mw: f64) -> Result<Tangent> {
        if !self.programme.solve(fleet_mw)? {
            return Err(failed!("a step has no dispatch, even beyond its limits"));
        }
        let rents = self.programme.local_prices();
        let levers = self.terms.step.levers.iter().zip(self.programme.pulled_mw());
        Ok(Tangent {
            fleet_mw,
            cost: self.programme.cost(),
            slope: sum_of_products(self.terms.shares, &rents),
            rents,
            added_mw: levers.map(|(lever, pulled_mw)| lever.mw * pulled_mw).sum(),
        })
    }

    /// Adds the tangents that lie between the last one and `next`, and then `next`.
    fn add_up_to(&mut self, next: Tangent, halvings: u32, tangents: &mut Vec<Tangent>) -> Result<()> {
        if let Some(last) = tangents.last().filter(|last| halvings > 0 && !last.has_slope_of(&next)) {
            let middle = self.tangent_at(last.meets(&next))?;
            if !middle.has_slope_of(last) && !middle.has_slope_of(&next) {
                self.add_up_to(middle, halvings - 1, tangents)?;
                return self.add_up_to(next, halvings - 1, tangents);
            }
        }
        tangents.push(next);
        Ok(())
    }
}
