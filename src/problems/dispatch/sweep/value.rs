//! The least cost so far against the energy in the storage: continuous and piecewise linear, convex or not.

use super::step_cost::{Part, StepCost};

/// Energy that may be missing by rounding alone. A day that lacks more needs slack, or is infeasible.
pub const FEASIBLE_MWH: f64 = 2e-11;
/// A shorter segment is rounding, and joins its neighbour.
const SLIVER_MWH: f64 = 1e-12;

#[derive(Debug, Clone, Copy)]
pub struct Segment {
    pub length: f64,
    pub slope: f64,
}

#[derive(Debug, Clone, Default)]
pub struct ValueFunction {
    pub start: f64,
    pub end: f64,
    /// At `start`.
    pub value: f64,
    pub segments: Vec<Segment>,
    is_bumpy: bool,
}

/// Buffers that are reused from step to step.
#[derive(Default)]
pub struct Scratch {
    discharged: Vec<Segment>,
    charged: Vec<Segment>,
    spare: Vec<Segment>,
}

impl ValueFunction {
    /// Back to the day's start: no energy gained, nothing spent.
    pub fn reset(&mut self) {
        (self.start, self.end, self.value, self.is_bumpy) = (0.0, 0.0, 0.0, false);
        self.segments.clear();
    }

    /// Takes one more step, in whichever way is cheapest for each resulting energy.
    pub fn advance(&mut self, step: &StepCost, scratch: &mut Scratch) {
        let Scratch { discharged, charged, spare } = scratch;
        if step.is_kinked() {
            let (discharging, charging) = step.parts.split_at(step.discharging);
            self.convolve(discharging, discharged, spare);
            self.convolve(charging, charged, spare);
            lower_envelope(discharged, charged, -step.start, step.value - step.value_at_zero(), &mut self.segments);
            self.is_bumpy = true;
        } else {
            self.convolve(&step.parts, charged, spare);
            std::mem::swap(&mut self.segments, charged);
            self.is_bumpy = self.is_bumpy && self.segments.windows(2).any(|pair| pair[1].slope < pair[0].slope);
        }
        self.start += step.start;
        self.end += step.start + step.parts.iter().map(|part| part.length).sum::<f64>();
        self.value += step.value;
    }

    /// The infimal convolution with a convex curve.
    fn convolve(&self, parts: &[Part], out: &mut Vec<Segment>, spare: &mut Vec<Segment>) {
        let Some((first, others)) = parts.split_first().filter(|_| self.is_bumpy) else {
            return merge(&self.segments, parts, out);
        };
        spread(&self.segments, first, out);
        for part in others {
            std::mem::swap(out, spare);
            spread(spare, part, out);
        }
    }

    /// Keeps the energies from `floor` to `ceiling`. Gives the innermost slope cut off at each end, or none if no
    /// energy is left. Between those two slopes, a bound does not change what stored energy is worth.
    pub fn clip(&mut self, floor: f64, ceiling: f64) -> Option<(f64, f64)> {
        if self.end < floor - FEASIBLE_MWH || self.start > ceiling + FEASIBLE_MWH {
            return None;
        }
        let (mut cut_slopes, mut excess, mut gone) = ((f64::NEG_INFINITY, f64::INFINITY), floor - self.start, 0);
        while excess > 0.0
            && let Some(segment) = self.segments.get_mut(gone)
        {
            let cut = if segment.length < excess { segment.length } else { excess };
            (self.value, cut_slopes.0) = (self.value + cut * segment.slope, segment.slope);
            (segment.length, excess) = (segment.length - cut, excess - cut);
            gone += usize::from(segment.length <= 0.0);
        }
        self.segments.drain(..gone);
        excess = self.end - ceiling;
        while excess > 0.0
            && let Some(segment) = self.segments.last_mut()
        {
            cut_slopes.1 = segment.slope;
            (segment.length, excess) = (segment.length - excess, excess - segment.length);
            if segment.length <= 0.0 {
                self.segments.pop();
            }
        }
        (self.start, self.end) = (self.start.max(floor).min(ceiling), self.end.max(floor).min(ceiling));
        Some(cut_slopes)
    }

    /// The change of energy by which `step` most cheaply leads from this function to `target`. Of ties, the smallest.
    pub fn best_move(&self, step: &StepCost, target: f64) -> f64 {
        let step_end = step.start + step.parts.iter().map(|part| part.length).sum::<f64>();
        let (lowest, highest) = (step.start.max(target - self.end), step_end.min(target - self.start));
        // As the move grows, the step's parts are walked forwards and this function's segments backwards.
        let mut parts = Walk::new(step.parts.iter().map(|part| Segment { length: part.length, slope: part.slope }));
        let mut segments = Walk::new(self.segments.iter().rev().copied());
        parts.skip(lowest - step.start);
        segments.skip(lowest - (target - self.end));
        let (mut best, mut position, mut cost) = ((lowest.min(step_end), 0.0), lowest, 0.0);
        while position < highest
            && let (Some(part), Some(segment)) = (parts.current, segments.current)
        {
            let length = part.length.min(segment.length);
            (position, cost) = (position + length, cost + length * (part.slope - segment.slope));
            let noise = 1e-13 * (part.slope.abs() + segment.slope.abs());
            if cost < best.1 - noise || (cost <= best.1 + noise && position.abs() < best.0.abs()) {
                best = (position, cost);
            }
            parts.skip(length);
            segments.skip(length);
        }
        if best.0.abs() < SLIVER_MWH { 0.0 } else { best.0 }
    }
}

struct Walk<Segments> {
    current: Option<Segment>,
    rest: Segments,
}

impl<Segments: Iterator<Item = Segment>> Walk<Segments> {
    fn new(mut rest: Segments) -> Self {
        Self { current: rest.next(), rest }
    }

    fn skip(&mut self, mut length: f64) {
        while let Some(segment) = &mut self.current {
            if segment.length > length {
                segment.length -= length;
                return;
            }
            length -= segment.length;
            self.current = self.rest.next();
        }
    }
}

#[inline(always)]
fn append(out: &mut Vec<Segment>, length: f64, slope: f64) {
    match out.last_mut() {
        Some(last) if last.slope == slope || length < SLIVER_MWH => last.length += length,
        _ => out.push(Segment { length, slope }),
    }
}

/// Two convex curves convolve by sorting their segments together.
fn merge(mut segments: &[Segment], parts: &[Part], out: &mut Vec<Segment>) {
    out.clear();
    for part in parts {
        while let [segment, rest @ ..] = segments
            && segment.slope <= part.slope
        {
            out.push(*segment);
            segments = rest;
        }
        append(out, part.length, part.slope);
    }
    out.extend_from_slice(segments);
}

/// Convolves any curve with one straight part. Tilted by the part's slope, this is a sliding minimum: every valley
/// gains a flat floor as long as the part, and every peak between two valleys is cut off where it is that wide.
fn spread(segments: &[Segment], part: &Part, out: &mut Vec<Segment>) {
    out.clear();
    let (tilt, mut rest, mut to_cut) = (part.slope, segments, 0.0);
    loop {
        while let [segment, later @ ..] = rest
            && segment.slope < tilt
        {
            let kept = if to_cut > 0.0 { cut_peak(out, *segment, tilt, &mut to_cut) } else { segment.length };
            if kept > SLIVER_MWH {
                out.push(Segment { length: kept, slope: segment.slope });
            }
            rest = later;
        }
        append(out, (part.length - to_cut).max(0.0), tilt);
        while let [segment, later @ ..] = rest
            && segment.slope >= tilt
        {
            out.push(*segment);
            rest = later;
        }
        if rest.is_empty() {
            return;
        }
        to_cut = part.length;
    }
}

/// Lowers a peak by shortening the rise at the end of `out` and the `fall` after it by equal heights, until `to_cut`
/// is used up or the fall is. Gives what is left of the fall.
#[inline]
fn cut_peak(out: &mut Vec<Segment>, fall: Segment, tilt: f64, to_cut: &mut f64) -> f64 {
    let (mut left, down) = (fall.length, tilt - fall.slope);
    while let Some(rise) = out.last_mut() {
        let up = (rise.slope - tilt).max(0.0);
        let fall_share = up / (up + down);
        let (from_rise, from_fall) = (*to_cut * (1.0 - fall_share), *to_cut * fall_share);
        if from_rise <= rise.length && from_fall <= left {
            (rise.length, *to_cut) = (rise.length - from_rise, 0.0);
            return left - from_fall;
        }
        if rise.length * up <= left * down {
            let from_fall = rise.length * up / down;
            (left, *to_cut) = (left - from_fall, *to_cut - rise.length - from_fall);
            out.pop();
        } else {
            let from_rise = left * down / up;
            (rise.length, *to_cut) = (rise.length - from_rise, *to_cut - left - from_rise);
            return 0.0;
        }
    }
    *to_cut = 0.0;
    left
}

/// The lower of two curves. `right` starts `offset` after `left` and ends after it; at their starts, `left` less
/// `right` is `difference`. Each is the lower where it overlaps the other's end, so the result is continuous.
fn lower_envelope(left: &[Segment], right: &[Segment], mut offset: f64, mut difference: f64, out: &mut Vec<Segment>) {
    out.clear();
    let (mut left, mut right) = (left.iter().copied(), right.iter().copied());
    let Some(mut b) = right.next() else { return out.extend(left) };
    let mut a = Segment { length: 0.0, slope: 0.0 };
    for segment in left.by_ref() {
        let alone = segment.length.min(offset);
        append(out, alone, segment.slope);
        (difference, offset) = (difference + alone * segment.slope, offset - alone);
        a = Segment { length: segment.length - alone, ..segment };
        if offset <= 0.0 {
            break;
        }
    }
    loop {
        let length = if a.length < b.length { a.length } else { b.length };
        let after = difference + length * (a.slope - b.slope);
        if difference * after >= 0.0 {
            append(out, length, if difference + after <= 0.0 { a.slope } else { b.slope });
        } else {
            let to_crossing = length * difference / (difference - after);
            let (first, second) = if difference < 0.0 { (a.slope, b.slope) } else { (b.slope, a.slope) };
            append(out, to_crossing, first);
            append(out, length - to_crossing, second);
        }
        (difference, a.length, b.length) = (after, a.length - length, b.length - length);
        if a.length <= 0.0 {
            let Some(next) = left.next() else { break };
            a = next;
        }
        if b.length <= 0.0 {
            let Some(next) = right.next() else { return };
            b = next;
        }
    }
    append(out, b.length, b.slope);
    out.extend(right);
}
