//! Expected cost, conditional value at risk, and their blend.

use super::problem::dot;

/// Minimise `(1 − weight) · expected cost + weight · CVaR`, the mean of the dearest `1 − alpha` of the probability.
#[derive(Debug, Clone, Copy)]
pub struct Blend {
    pub alpha: f64,
    pub weight: f64,
}

impl Blend {
    pub const NEUTRAL: Self = Self { alpha: 0.0, weight: 0.0 };

    /// The cost at which the tail begins.
    pub fn value_at_risk(self, costs: &[f64], probabilities: &[f64]) -> f64 {
        let mut dearest_first: Vec<(f64, f64)> = costs.iter().copied().zip(probabilities.iter().copied()).collect();
        dearest_first.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (mut tail, mut threshold) = (0.0, f64::NAN);
        for (cost, probability) in dearest_first {
            (tail, threshold) = (tail + probability, cost);
            if tail >= 1.0 - self.alpha {
                break;
            }
        }
        threshold
    }

    pub fn cvar(self, costs: &[f64], probabilities: &[f64]) -> f64 {
        let threshold = self.value_at_risk(costs, probabilities);
        let excess: Vec<f64> = costs.iter().map(|cost| (cost - threshold).max(0.0)).collect();
        threshold + dot(&excess, probabilities) / (1.0 - self.alpha)
    }

    /// The weights under which the mean of these costs is their objective. Any other costs' objective is at least
    /// their mean under them.
    pub fn weights(self, costs: &[f64], probabilities: &[f64]) -> Vec<f64> {
        let mut dearest_first: Vec<usize> = (0..costs.len()).collect();
        dearest_first.sort_by(|&a, &b| costs[b].total_cmp(&costs[a]));
        let (mut weights, mut tail_left) = (vec![0.0; costs.len()], 1.0 - self.alpha);
        for scenario in dearest_first {
            let in_tail = probabilities[scenario].min(tail_left);
            weights[scenario] =
                (1.0 - self.weight) * probabilities[scenario] + self.weight * in_tail / (1.0 - self.alpha);
            tail_left -= in_tail;
        }
        weights
    }

    pub fn objective(self, costs: &[f64], probabilities: &[f64]) -> f64 {
        let expected = dot(costs, probabilities);
        if self.weight == 0.0 || expected.is_infinite() {
            return expected;
        }
        (1.0 - self.weight) * expected + self.weight * self.cvar(costs, probabilities)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_splits_a_scenario_where_it_must() {
        let (costs, probabilities) = ([30.0, 10.0, 70.0], [0.25, 0.625, 0.125]);
        let cvar = |alpha| Blend { alpha, weight: 1.0 }.cvar(&costs, &probabilities);
        assert_eq!([cvar(0.0), cvar(0.75), cvar(0.9375)], [22.5, 50.0, 70.0]);
        assert_eq!(Blend { alpha: 0.75, weight: 0.5 }.objective(&costs, &probabilities), 36.25);
        assert_eq!(dot(&Blend { alpha: 0.75, weight: 0.5 }.weights(&costs, &probabilities), &costs), 36.25);
    }
}
