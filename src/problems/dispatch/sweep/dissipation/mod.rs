//! A step of the relaxed recourse in which the storage may *dissipate* energy, by charging and discharging at once.
//!
//! No real dispatch may do that, but a cut needs a convex cost that lies below the real one. With dissipation, the
//! step's cost depends on the energy `e` before it and `e′` after it, and not just on their difference. It is the
//! highest of a few planes `H_k(e, e′)`, which [`planes`] works out. The recursion becomes
//!
//! ```text
//! V′(e′) = min over e of  V(e) + max over k of H_k(e, e′)
//!        = max over mixes H of the planes of  [ min over e of  V(e) + H(e, e′) ]
//! ```
//!
//! by the minimax theorem, as `V` is convex. For one mix, the inner minimum is at the corner of `V` where its slope
//! passes `−∂H/∂e`, and it is a line in `e′`. The best mix is either a single plane, or one of two neighbouring planes
//! whose `−∂H/∂e` equals a slope of `V`. So `V′` is the upper envelope of finitely many lines.
//!
//! Every mix lies below the step's cost, so a cut that is made from them is valid whatever the rounding.

mod envelope;
mod planes;

use self::envelope::Envelope;
use self::planes::{Edge, Surface};
use super::battery::Battery;
use super::convolution::Segment;
use super::step_cost::{Plane, StepCost};
use super::value::ValueFunction;

/// Only a guess, to save growing the list.
const LINES_PER_CORNER: usize = 8;

/// What sets one such step apart from another, besides its cost.
#[derive(Clone, Copy)]
pub struct Dissipation {
    /// What charging and discharging share in this step.
    pub rating_mw: f64,
    /// Per MWh, for a power beyond those of `g`.
    pub penalty: f64,
}

/// What such a step keeps, so that a price of energy after it can be traced to one before it.
pub struct DissipatingStep {
    planes: Vec<Plane>,
    /// The lines that make up `V′`, by rising slope.
    lines: Vec<Line>,
}

/// A weighted mean of two planes, given by their places. Those are `u32` to keep a [`Line`] small, as lines are sorted.
#[derive(Clone, Copy)]
struct Mix {
    first: u32,
    second: u32,
    share_of_second: f64,
}

/// `intercept + slope·e′`, which lies below `V′`.
#[derive(Clone, Copy)]
struct Line {
    slope: f64,
    intercept: f64,
    mix: Mix,
}

/// A corner of a piecewise-linear cost.
#[derive(Clone, Copy)]
struct Corner {
    /// A power on `g`, or an energy on `V`.
    at: f64,
    cost: f64,
}

impl Mix {
    fn new(first: usize, second: usize, share_of_second: f64) -> Self {
        Self { first: first as u32, second: second as u32, share_of_second }
    }

    fn of(self, planes: &[Plane]) -> Plane {
        planes[self.first as usize].mix(planes[self.second as usize], self.share_of_second)
    }
}

impl Corner {
    #[inline]
    fn next(self, length: f64, slope: f64) -> Self {
        Self { at: self.at + length, cost: self.cost + length * slope }
    }
}

impl DissipatingStep {
    /// Advances a convex `function` from `V` to `V′`. `cost` is `g`.
    pub fn take(
        function: &mut ValueFunction,
        cost: &StepCost,
        battery: &Battery,
        capacity_mwh: f64,
        terms: Dissipation,
    ) -> Self {
        let surface = Surface::new(cost, &battery.derated_to(terms.rating_mw), terms.penalty);
        let bounds_mwh = battery.energy_bounds(capacity_mwh);
        let lines = lines_below(function, &surface, battery.with_slack_mwh(capacity_mwh));
        let Envelope { lines, starts_mwh } = Envelope::new(lines, bounds_mwh);

        let ends_mwh = starts_mwh.iter().skip(1).chain([&bounds_mwh.max]);
        let lengths_mwh = starts_mwh.iter().zip(ends_mwh).map(|(start_mwh, end_mwh)| end_mwh - start_mwh);
        let segments = lines.iter().zip(lengths_mwh).map(|(line, length)| Segment { length, slope: line.slope });
        function.segments.clear();
        function.segments.extend(segments);
        function.start_mwh = bounds_mwh.min;
        function.end_mwh = bounds_mwh.max;
        function.cost_at_start = lines[0].intercept + lines[0].slope * bounds_mwh.min;
        Self { planes: surface.planes, lines }
    }

    /// The mix of planes for which energy after the step is worth `price`, or as near to it as the bounds allow.
    pub fn plane_at(&self, price: f64) -> Plane {
        let plane_of = |line: &Line| line.mix.of(&self.planes);
        let (below, above) = self.lines.split_at(self.lines.partition_point(|line| line.slope < price));
        if let Some(below) = below.last()
            && let Some(above) = above.first()
        {
            return plane_of(below).mix(plane_of(above), (price - below.slope) / (above.slope - below.slope));
        }
        below.last().or(above.first()).map(plane_of).unwrap_or_default()
    }
}

/// A line for each plane, and one for each slope of `V` that a mix along an edge can balance.
fn lines_below(function: &ValueFunction, surface: &Surface, capacity_mwh: f64) -> Vec<Line> {
    let planes = &surface.planes;
    let corners = corners_of(function);
    let line = |mix: Mix, corner: usize| {
        let plane = mix.of(planes);
        let Corner { at: energy_mwh, cost } = corners[corner];
        let intercept =
            cost + plane.per_energy_before * energy_mwh + plane.constant + plane.per_capacity * capacity_mwh;
        Line { slope: plane.per_energy_after, intercept, mix }
    };
    let best_corner =
        |plane: &Plane| function.segments.partition_point(|segment| segment.slope < -plane.per_energy_before);
    let best_corners: Vec<usize> = planes.iter().map(best_corner).collect();

    let mut lines = Vec::with_capacity(planes.len() + LINES_PER_CORNER * corners.len());
    lines.extend(best_corners.iter().enumerate().map(|(plane, &corner)| line(Mix::new(plane, plane, 0.0), corner)));
    for &Edge { first, second } in &surface.edges {
        let from = planes[first].per_energy_before;
        let to = planes[second].per_energy_before;
        for corner in best_corners[first].min(best_corners[second])..best_corners[first].max(best_corners[second]) {
            let share = ((-function.segments[corner].slope - from) / (to - from)).clamp(0.0, 1.0);
            lines.push(line(Mix::new(first, second, share), corner));
        }
    }
    lines
}

fn corners_of(function: &ValueFunction) -> Vec<Corner> {
    let mut corner = Corner { at: function.start_mwh, cost: function.cost_at_start };
    let mut corners = Vec::with_capacity(function.segments.len() + 1);
    corners.push(corner);
    for segment in &function.segments {
        corner = corner.next(segment.length, segment.slope);
        corners.push(corner);
    }
    corners
}
