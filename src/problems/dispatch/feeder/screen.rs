//! Holds several steps against a feeder's limits at once, one to each lane of a vector.

use super::limits::BREACH;
use super::{Feeder, Flows, Line, polygon};
use crate::solver::{Lanes, with_wide_vectors};

/// Further demand at a bus, in several steps, and how its squared voltage moves with all of that.
#[derive(Clone, Copy, Default)]
pub struct Added<const WIDTH: usize> {
    pub mw: Lanes<WIDTH>,
    pub mvar: Lanes<WIDTH>,
    squared_pu: Lanes<WIDTH>,
}

impl Line {
    /// How far what is added raises the squared voltage that it gives its bus.
    #[inline(always)]
    fn risen<const WIDTH: usize>(&self, added: &[Added<WIDTH>]) -> Lanes<WIDTH> {
        let Added { mw, mvar, .. } = added[self.bus];
        added[self.parent].squared_pu * self.gain - (mw * self.per_mw + mvar * self.per_mvar)
    }
}

impl Feeder {
    /// Whether every limit is sure to hold once `added` is drawn on top of the `flows`, with no regulator moved. A flow
    /// within 1 % of its rating in MVA counts as unsure. `added` is left with all that is added at and below each bus.
    pub fn holds<const WIDTH: usize>(&self, flows: [&Flows; WIDTH], added: &mut [Added<WIDTH>]) -> [bool; WIDTH] {
        with_wide_vectors(
            #[inline(always)]
            || {
                for line in self.lines.iter().rev() {
                    let Added { mw, mvar, .. } = added[line.bus];
                    added[line.parent].mw += mw;
                    added[line.parent].mvar += mvar;
                }
                let mut excess = Lanes::<WIDTH>::ZERO;
                for line in &self.lines {
                    let risen = line.risen(added);
                    added[line.bus].squared_pu = risen;
                    let squared_pu = risen + Lanes::from_fn(|lane| flows[lane].squared_pu[line.bus]);
                    excess = excess.max((squared_pu - line.band.max).max(-(squared_pu - line.band.min)));
                    if line.rating.is_finite() {
                        let flow_mw = added[line.bus].mw + Lanes::from_fn(|lane| flows[lane].inflow.mw[line.bus]);
                        excess = excess.max(flow_mw.abs() - line.rating);
                    }
                }
                for line in self.rated_in_mva.iter().map(|&line| &self.lines[line]) {
                    let mw = added[line.bus].mw + Lanes::from_fn(|lane| flows[lane].inflow.mw[line.bus]);
                    let mvar = added[line.bus].mvar + Lanes::from_fn(|lane| flows[lane].inflow.mvar[line.bus]);
                    // `(S² − r²) / 2r` is at least `S − r`.
                    let radius = polygon::SIDE_DISTANCE * line.rating;
                    excess = excess.max((mw * mw + mvar * mvar - radius * radius) * (0.5 / radius));
                }
                for (regulator, held) in self.regulated.iter().enumerate() {
                    let Some(feed) = &held.feed else { continue };
                    let boost = Lanes::from_fn(|lane| flows[lane].boosts[regulator]) - feed.line.risen(added);
                    excess = excess.max((boost - held.boost_range.max).max(-(boost - held.boost_range.min)));
                }
                let Lanes(by_step) = excess;
                by_step.map(|excess| excess <= BREACH)
            },
        )
    }
}
