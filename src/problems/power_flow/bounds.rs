//! Proves that a demand reaches no limit, with one pass each way in place of a power flow.
//!
//! Suppose that every squared voltage lies within its band `[v⁻, v⁺]`. Then, from the leaves, each flow lies in a range:
//!
//! ```text
//! 0 ≤ ℓ_j ≤ (max P_j² + max Q_j²) / (a_j v⁻_j)
//! P_j  in  p_j([v⁻, v⁺]) + Σ over children k of (P_k + r_k · ℓ_k)          and Q_j likewise
//! ```
//!
//! From the supply points, the third equation then gives a range for each voltage. If those lie within the bands
//! again, an iteration of the power flow maps the bands into themselves. So it has a solution there, by Brouwer's
//! theorem, and that solution's flows lie in their ranges.

use super::{Demand, Feed, Line, PowerFlow};
use crate::domain::model::Band;

/// The limits, each by bus.
pub struct Allowed<'a> {
    pub bands: &'a [Band],
    /// Of the branch that feeds it; infinite where there is none.
    pub ratings_mva: &'a [f64],
    /// Whether a rating also bounds the current.
    pub rates_current: bool,
}

/// By bus: ranges that hold the solution. One serves for many demands.
#[derive(Default)]
pub struct Enclosure {
    buses: Vec<Enclosed>,
}

#[derive(Clone, Copy)]
struct Enclosed {
    squared_pu: Span,
    mw: Span,
    mvar: Span,
    squared_current: Span,
}

#[derive(Clone, Copy)]
struct Span {
    min: f64,
    max: f64,
}

impl Span {
    fn point(value: f64) -> Self {
        Self { min: value, max: value }
    }

    /// `self + factor · other`
    #[inline]
    fn plus(self, factor: f64, other: Self) -> Self {
        let [min, max] = if factor >= 0.0 { [other.min, other.max] } else { [other.max, other.min] };
        Self { min: self.min + factor * min, max: self.max + factor * max }
    }

    #[inline]
    fn greatest_square(self) -> f64 {
        if -self.min > self.max { self.min.powi(2) } else { self.max.powi(2) }
    }
}

impl Enclosure {
    /// Whether the import at this supply point is sure to lie between these, once the rest is proven.
    pub fn imports_between(&self, bus: usize, min_mw: f64, max_mw: f64) -> bool {
        let Span { min, max } = self.buses[bus].mw;
        min_mw <= min && max <= max_mw
    }
}

impl PowerFlow {
    /// True only if the power flow keeps every band and rating. Nothing is proven of a grid with real taps.
    pub fn is_surely_within(
        &self,
        allowed: &Allowed<'_>,
        demand: &Demand,
        held_pu: &[f64],
        enclosure: &mut Enclosure,
    ) -> bool {
        if self.has_real_taps() {
            return false;
        }
        self.enclose_flows(allowed.bands, demand, enclosure);
        let buses = &mut enclosure.buses;
        for (regulator, held_pu) in self.regulators.iter().zip(held_pu).filter(|(unit, _)| unit.boost.is_none()) {
            buses[regulator.bus].squared_pu = Span::point(held_pu.powi(2));
        }
        for (line, &charging_mvar) in self.lines.iter().zip(&self.half_charging_mvar) {
            let &Line { bus, parent, parent_ratio, own_ratio, r, x } = line;
            let Enclosed { squared_pu: band, mw, mvar, squared_current } = buses[bus];
            let above = buses[parent].squared_pu;
            let drop = Span::point(0.0).plus(2.0 * r, mw).plus(2.0 * x, mvar).plus(r * r + x * x, squared_current);
            let fed =
                |above: f64, drop: f64| self.regulated(line, Feed { above: parent_ratio * above, drop }, held_pu, &[]);
            let own = Span { min: fed(above.min, drop.max), max: fed(above.max, drop.min) };
            let is_in_band = band.min <= own.min && own.max <= band.max;
            if !is_in_band {
                return false;
            }
            buses[bus].squared_pu = own;

            let squared_rating = allowed.ratings_mva[bus].powi(2);
            if squared_rating.is_finite() {
                let carries = |mw: Span, mvar: Span, squared_pu: Span| {
                    let share = if allowed.rates_current { squared_pu.min.min(1.0) } else { 1.0 };
                    mw.greatest_square() + mvar.greatest_square() <= share * squared_rating
                };
                let sent_mvar = mvar.plus(x, squared_current).plus(-charging_mvar * parent_ratio, above);
                if !carries(mw, mvar.plus(charging_mvar * own_ratio, own), own)
                    || !carries(mw.plus(r, squared_current), sent_mvar, above)
                {
                    return false;
                }
            }
        }
        true
    }

    fn enclose_flows(&self, bands: &[Band], demand: &Demand, Enclosure { buses }: &mut Enclosure) {
        buses.clear();
        buses.extend(bands.iter().enumerate().map(|(bus, band)| {
            let squared_pu = Span { min: band.min_pu.powi(2), max: band.max_pu.powi(2) };
            Enclosed {
                squared_pu,
                mw: Span::point(demand.mw[bus] - self.nominal_shunts.mw[bus]).plus(self.shunts.mw[bus], squared_pu),
                mvar: Span::point(demand.mvar[bus] - self.nominal_shunts.mvar[bus])
                    .plus(self.shunts.mvar[bus], squared_pu),
                squared_current: Span::point(0.0),
            }
        }));
        for &Line { bus, parent, own_ratio, r, x, .. } in self.lines.iter().rev() {
            let Enclosed { squared_pu, mw, mvar, .. } = buses[bus];
            // The division does not wait for the flows.
            let per_squared_mva = (own_ratio * squared_pu.min).recip();
            let squared_current =
                Span { min: 0.0, max: (mw.greatest_square() + mvar.greatest_square()) * per_squared_mva };
            buses[bus].squared_current = squared_current;
            buses[parent].mw = buses[parent].mw.plus(1.0, mw.plus(r, squared_current));
            buses[parent].mvar = buses[parent].mvar.plus(1.0, mvar.plus(x, squared_current));
        }
    }
}
