//! One step of the relaxed recourse in which the storage may charge and discharge at once.
//!
//! The two share the power rating, and neither may pass an energy bound by itself. The step's cost then depends on the
//! energy before and after it, not just on their difference: it is the highest of a few planes. Any mix of those planes
//! lies below the true cost, so every cut made from them is valid whatever the rounding.

use super::step_cost::{Battery, Part, Plane, StepCost};
use super::value::{Segment, ValueFunction};

/// A line below the next value function, from a mix of two planes.
#[derive(Clone, Copy)]
struct Line {
    slope: f64,
    intercept: f64,
    planes: (u32, u32),
    share: f64,
}

/// What a burning step keeps, so that a price of energy after it can be traced to one before.
pub struct BurningStep {
    planes: Vec<Plane>,
    /// The lines that make up the value function, by rising slope.
    envelope: Vec<Line>,
}

impl Plane {
    fn mix(self, other: Self, share: f64) -> Self {
        let between = |a: f64, b: f64| a + share * (b - a);
        Self {
            constant: between(self.constant, other.constant),
            before: between(self.before, other.before),
            after: between(self.after, other.after),
            per_capacity: between(self.per_capacity, other.per_capacity),
            balance_price: between(self.balance_price, other.balance_price),
        }
    }

    /// The cost along a part that passes through `(power, value)`, where this plane is the energy drawn from the grid.
    fn cost(self, part: &Part, (power_mw, value): (f64, f64), hours: f64) -> Self {
        Self {
            constant: hours * (value - part.slope * power_mw) + part.slope * self.constant,
            before: part.slope * self.before,
            after: part.slope * self.after,
            per_capacity: part.slope * self.per_capacity,
            balance_price: part.balance_price,
        }
    }
}

/// The planes of a cost against power, and the pairs of them that meet in an edge.
/// Powers that the grid does not allow cost `steep` per MWh.
fn planes(cost: &StepCost, battery: &Battery, steep: f64) -> (Vec<Plane>, Vec<(usize, usize)>) {
    let (charging, discharging, hours) = (1.0 / battery.charge_rate, 1.0 / battery.discharge_rate, battery.hours);
    let drawn = |before: f64, after: f64| Plane { before, after, ..Plane::default() };
    let shared = 2.0 / (battery.charge_rate + battery.discharge_rate);
    // The most that can be drawn: as the rating allows, with the charge reaching the top, with the discharge
    // the bottom.
    let at_most = [
        Plane {
            constant: battery.power_mw * hours * (shared * battery.discharge_rate - 1.0),
            ..drawn(-shared, shared)
        },
        Plane { per_capacity: battery.ceiling * (charging - discharging), ..drawn(-charging, discharging) },
        Plane { per_capacity: battery.floor * (discharging - charging), ..drawn(-discharging, charging) },
    ];
    let wall =
        |beside: Option<&Part>, slope: f64| beside.map(|part| Part { length: 0.0, slope: part.slope + slope, ..*part });
    let falling = cost.parts.iter().take_while(|part| part.slope < 0.0).count();
    let (mut planes, mut edges, mut at) = (Vec::with_capacity(20), Vec::with_capacity(32), (cost.start, cost.value));

    for part in wall(cost.parts.first(), -steep).iter().chain(&cost.parts[..falling]) {
        let first = planes.len();
        planes.extend(at_most.map(|drawn| drawn.cost(part, at, hours)));
        // A wall at the rating itself is met only by the first of the three.
        let meets = |first: usize| if first == 0 && cost.start <= -battery.power_mw { 1 } else { 3 };
        edges.extend(
            [(first, first + 1), (first, first + 2), (first + 1, first + 2)].into_iter().take(if meets(first) == 3 {
                3
            } else {
                0
            }),
        );
        edges.extend(
            first
                .checked_sub(3)
                .into_iter()
                .flat_map(|before| before..before + meets(before))
                .map(|plane| (plane, plane + 3)),
        );
        at = (at.0 + part.length, at.1 + part.length * part.slope);
    }
    let flat = planes.len();
    planes.push(Plane { constant: hours * at.1, balance_price: cost.balance_price_at(0.0), ..Plane::default() });
    edges.extend((flat.saturating_sub(3)..flat).map(|plane| (plane, flat)));
    for part in cost.parts[falling..].iter().chain(&wall(cost.parts.last(), steep)) {
        let one_way = 1.0 / battery.rate(at.0 + 0.5 * part.length > 0.0);
        edges.push((planes.len() - 1, planes.len()));
        planes.push(drawn(-one_way, one_way).cost(part, at, hours));
        at = (at.0 + part.length, at.1 + part.length * part.slope);
    }
    (planes, edges)
}

impl BurningStep {
    /// Advances a convex value function by a step whose `cost` is still against power.
    ///
    /// By duality the next function is the highest of some lines: one for each plane, and one for each slope of the
    /// present function that a mix along an edge can balance.
    pub fn advance(
        function: &mut ValueFunction,
        cost: &StepCost,
        battery: &Battery,
        capacity_mwh: f64,
        steep: f64,
    ) -> Self {
        let (planes, edges) = planes(cost, battery, steep);
        let mut corners = Vec::with_capacity(function.segments.len() + 1);
        corners.push((function.start, function.value));
        for segment in &function.segments {
            let (energy, value) = corners[corners.len() - 1];
            corners.push((energy + segment.length, value + segment.length * segment.slope));
        }
        let best_corner = |plane: &Plane| function.segments.partition_point(|segment| segment.slope < -plane.before);
        let best: Vec<usize> = planes.iter().map(best_corner).collect();
        let line = |first: usize, second: usize, share: f64, corner: usize| {
            let (plane, (energy, value)) = (planes[first].mix(planes[second], share), corners[corner]);
            let intercept = value + plane.before * energy + plane.constant + plane.per_capacity * capacity_mwh;
            Line { slope: plane.after, intercept, planes: (first as u32, second as u32), share }
        };
        let mut lines = Vec::with_capacity(planes.len() + 8 * corners.len());
        lines.extend(best.iter().enumerate().map(|(plane, &corner)| line(plane, plane, 0.0, corner)));
        for (first, second) in edges {
            let (from, to) = (planes[first].before, planes[second].before);
            for corner in best[first].min(best[second])..best[first].max(best[second]) {
                let share = ((-function.segments[corner].slope - from) / (to - from)).clamp(0.0, 1.0);
                lines.push(line(first, second, share, corner));
            }
        }
        let (floor, ceiling) = (battery.floor * capacity_mwh, battery.ceiling * capacity_mwh);
        let (envelope, starts) = upper_envelope(lines, floor, ceiling);
        let ends = starts.iter().skip(1).chain([&ceiling]);
        let segments = envelope.iter().zip(starts.iter().zip(ends));
        function.segments.clear();
        function
            .segments
            .extend(segments.map(|(line, (start, end))| Segment { length: end - start, slope: line.slope }));
        (function.start, function.end) = (floor, ceiling);
        function.value = envelope[0].intercept + envelope[0].slope * floor;
        Self { planes, envelope }
    }

    /// The mix of planes for which energy after the step is worth `price`, or as near to it as the bounds allow.
    pub fn plane_at(&self, price: f64) -> Plane {
        let of = |line: &Line| self.planes[line.planes.0 as usize].mix(self.planes[line.planes.1 as usize], line.share);
        let (below, above) = self.envelope.split_at(self.envelope.partition_point(|line| line.slope < price));
        match (below.last(), above.first()) {
            (Some(below), Some(above)) => of(below).mix(of(above), (price - below.slope) / (above.slope - below.slope)),
            (below, above) => below.or(above).map(of).unwrap_or_default(),
        }
    }
}

/// The lines that are highest somewhere from `floor` to `ceiling`, and where each begins to be.
fn upper_envelope(mut lines: Vec<Line>, floor: f64, ceiling: f64) -> (Vec<Line>, Vec<f64>) {
    // Only slopes between those of the highest lines at the two ends can appear.
    let highest_at = |energy: f64| {
        let heights = lines.iter().map(|line| (line.intercept + line.slope * energy, line.slope));
        heights.fold((f64::NEG_INFINITY, 0.0), |best, line| if line.0 > best.0 { line } else { best }).1
    };
    let (first, last) = (highest_at(floor), highest_at(ceiling));
    lines.retain(|line| first.min(last) <= line.slope && line.slope <= first.max(last));
    lines.sort_unstable_by(|a, b| a.slope.total_cmp(&b.slope));
    let (mut envelope, mut starts) = (Vec::<Line>::with_capacity(32), Vec::<f64>::with_capacity(32));
    for line in lines {
        let start = loop {
            let (Some(last), Some(&last_start)) = (envelope.last(), starts.last()) else { break floor };
            let shortfall = last.intercept - line.intercept + (last.slope - line.slope) * last_start;
            // A line that leads by no more than rounding does not earn a segment.
            if shortfall > 1e-11 * (1.0 + line.intercept.abs()) {
                break last_start + shortfall / (line.slope - last.slope);
            }
            envelope.pop();
            starts.pop();
        };
        if envelope.is_empty() || start < ceiling {
            envelope.push(line);
            starts.push(start);
        }
    }
    (envelope, starts)
}
