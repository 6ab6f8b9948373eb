//! The infimal convolution, and the minimum, of continuous piecewise-linear curves.
//!
//! ```text
//! (V □ h)(e) = min over m of  V(e − m) + h(m)
//! ```
//!
//! `V □ h` starts at the sum of the two starts, with the sum of the two costs there. So only shapes are handled here:
//! a curve is a list of segments, and the caller keeps its first point.
//!
//! Each function is `#[inline]`, so that it is compiled together with the recursion that calls it.

use super::step_cost::Part;

/// A shorter segment is rounding, and joins its neighbour.
pub const SLIVER_MWH: f64 = 1e-12;

#[derive(Debug, Clone, Copy)]
pub struct Segment {
    /// In MWh.
    pub length: f64,
    /// Per MWh.
    pub slope: f64,
}

#[inline(always)]
fn append(out: &mut Vec<Segment>, length: f64, slope: f64) {
    match out.last_mut() {
        Some(last) if last.slope == slope || length < SLIVER_MWH => last.length += length,
        _ => out.push(Segment { length, slope }),
    }
}

/// Two convex curves convolve by sorting their segments together. It is a merit order: each further MWh comes from
/// whichever curve offers it more cheaply.
#[inline]
pub fn convolve_convex(mut segments: &[Segment], parts: &[Part], out: &mut Vec<Segment>) {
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

/// Convolves any curve with one straight part, of length `L` and slope `σ`. With `W(e) = V(e) − σ·e`,
///
/// ```text
/// (V □ part)(e) − σ·e = min of W over [e − L, e]
/// ```
///
/// That is a sliding minimum. Every valley of `W` gains a flat bottom of length `L`, and every peak between two valleys
/// loses as much, from its top down.
#[inline]
pub fn convolve_with_part(segments: &[Segment], part: &Part, out: &mut Vec<Segment>) {
    out.clear();
    let tilt = part.slope;
    let mut rest = segments;
    let mut to_cut = 0.0;
    loop {
        // Down into a valley of `W`,
        while let [segment, later @ ..] = rest
            && segment.slope < tilt
        {
            let kept = if to_cut > 0.0 { cut_peak(out, *segment, tilt, &mut to_cut) } else { segment.length };
            if kept > SLIVER_MWH {
                out.push(Segment { length: kept, slope: segment.slope });
            }
            rest = later;
        }
        // along its bottom,
        append(out, (part.length - to_cut).max(0.0), tilt);
        // and up to the next peak.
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

/// Lowers a peak of `W` by shortening the rise at the end of `out` and the `fall` after it by equal heights, until the
/// length `to_cut` is used up or the fall is. Gives the length that is left of the fall.
#[inline]
fn cut_peak(out: &mut Vec<Segment>, fall: Segment, tilt: f64, to_cut: &mut f64) -> f64 {
    let fall_slope = tilt - fall.slope;
    let mut fall_length = fall.length;
    while let Some(rise) = out.last_mut() {
        let rise_slope = (rise.slope - tilt).max(0.0);
        let fall_share = rise_slope / (rise_slope + fall_slope);
        let from_rise = *to_cut * (1.0 - fall_share);
        let from_fall = *to_cut * fall_share;
        if from_rise <= rise.length && from_fall <= fall_length {
            rise.length -= from_rise;
            *to_cut = 0.0;
            return fall_length - from_fall;
        }
        let rise_ends_first = rise.length * rise_slope <= fall_length * fall_slope;
        if rise_ends_first {
            let from_fall = rise.length * rise_slope / fall_slope;
            fall_length -= from_fall;
            *to_cut = *to_cut - rise.length - from_fall;
            out.pop();
        } else {
            let from_rise = fall_length * fall_slope / rise_slope;
            rise.length -= from_rise;
            *to_cut = *to_cut - fall_length - from_rise;
            return 0.0;
        }
    }
    *to_cut = 0.0;
    fall_length
}

/// The lower of two curves. `right` starts `offset` after `left` and ends after it; the cost at the start of `left`
/// less that at the start of `right` is `difference`. Each is the lower where it overlaps the other's end, so the
/// result is continuous.
#[inline]
pub fn lower_envelope(
    left: &[Segment],
    right: &[Segment],
    mut offset: f64,
    mut difference: f64,
    out: &mut Vec<Segment>,
) {
    out.clear();
    let mut left = left.iter().copied();
    let mut right = right.iter().copied();
    let Some(mut on_right) = right.next() else { return out.extend(left) };

    // Where only `left` is defined.
    let mut on_left = Segment { length: 0.0, slope: 0.0 };
    for segment in left.by_ref() {
        let alone = segment.length.min(offset);
        append(out, alone, segment.slope);
        difference += alone * segment.slope;
        offset -= alone;
        on_left = Segment { length: segment.length - alone, ..segment };
        if offset <= 0.0 {
            break;
        }
    }

    // Where both are.
    loop {
        let length = if on_left.length < on_right.length { on_left.length } else { on_right.length };
        difference = append_lower(out, length, on_left.slope, on_right.slope, difference);
        on_left.length -= length;
        on_right.length -= length;
        if on_left.length <= 0.0 {
            let Some(next) = left.next() else { break };
            on_left = next;
        }
        if on_right.length <= 0.0 {
            let Some(next) = right.next() else { return };
            on_right = next;
        }
    }

    // Where only `right` is.
    append(out, on_right.length, on_right.slope);
    out.extend(right);
}

/// Appends the lower of two lines, which may cross. Takes left less right at their start, and gives it at their end.
#[inline(always)]
fn append_lower(out: &mut Vec<Segment>, length: f64, left_slope: f64, right_slope: f64, at_start: f64) -> f64 {
    let at_end = at_start + length * (left_slope - right_slope);
    if at_start * at_end >= 0.0 {
        append(out, length, if at_start + at_end <= 0.0 { left_slope } else { right_slope });
    } else {
        let to_crossing = length * at_start / (at_start - at_end);
        let is_left_first = at_start < 0.0;
        append(out, to_crossing, if is_left_first { left_slope } else { right_slope });
        append(out, length - to_crossing, if is_left_first { right_slope } else { left_slope });
    }
    at_end
}
