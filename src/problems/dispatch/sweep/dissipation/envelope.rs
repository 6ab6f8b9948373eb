//! The upper envelope of some lines, between two energies.
//!
//! ```text
//! V′(e′) = max over the lines of  intercept + slope·e′
//! ```
//!
//! It is convex, so its lines come in order of slope. Each is added in that order, and removes those before it that it
//! has overtaken by the point where they began to be the highest.

use super::Line;
use crate::problems::dispatch::sweep::interval::Interval;

/// A line that leads by no more than this share of its size does not earn a segment.
const ROUNDING: f64 = 1e-11;
/// Room for the usual envelope.
const USUAL_LINE_COUNT: usize = 32;

pub struct Envelope {
    /// Those that are the highest somewhere, by rising slope.
    pub lines: Vec<Line>,
    /// Where each begins to be.
    pub starts_mwh: Vec<f64>,
}

impl Envelope {
    pub fn new(mut lines: Vec<Line>, bounds_mwh: Interval) -> Self {
        // Only slopes between those of the highest lines at the two ends can appear.
        let slopes = Interval::between(slope_at(&lines, bounds_mwh.min), slope_at(&lines, bounds_mwh.max));
        lines.retain(|line| slopes.contains(line.slope));
        lines.sort_unstable_by(|one, other| one.slope.total_cmp(&other.slope));

        let mut envelope =
            Self { lines: Vec::with_capacity(USUAL_LINE_COUNT), starts_mwh: Vec::with_capacity(USUAL_LINE_COUNT) };
        for line in lines {
            let start_mwh = envelope.remove_overtaken_by(&line).unwrap_or(bounds_mwh.min);
            if envelope.lines.is_empty() || start_mwh < bounds_mwh.max {
                envelope.lines.push(line);
                envelope.starts_mwh.push(start_mwh);
            }
        }
        envelope
    }

    /// Gives the energy at which a steeper line crosses the last that is left, if any is.
    fn remove_overtaken_by(&mut self, line: &Line) -> Option<f64> {
        loop {
            let last = self.lines.last()?;
            let last_start_mwh = *self.starts_mwh.last()?;
            let lead = last.intercept - line.intercept + (last.slope - line.slope) * last_start_mwh;
            if lead > ROUNDING * (1.0 + line.intercept.abs()) {
                return Some(last_start_mwh + lead / (line.slope - last.slope));
            }
            self.lines.pop();
            self.starts_mwh.pop();
        }
    }
}

/// The slope of the line that is the highest at this energy.
fn slope_at(lines: &[Line], energy_mwh: f64) -> f64 {
    let mut greatest_height = f64::NEG_INFINITY;
    let mut slope = 0.0;
    for line in lines {
        let height = line.intercept + line.slope * energy_mwh;
        if height > greatest_height {
            greatest_height = height;
            slope = line.slope;
        }
    }
    slope
}
