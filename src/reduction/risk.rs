//! The objective: expected cost, blended with the conditional value at risk (CVaR).
//!
//! CVaR is the mean cost over the dearest `1 − α` of the probability, the *tail*. For costs c with probabilities γ:
//!
//! ```text
//! objective = (1 − w)·Σ γ_s·c_s + w·CVaR
//!
//! CVaR = min_η  η + Σ γ_s·max(c_s − η, 0) / (1 − α)                    (1)
//!      = max_q  Σ q_s·c_s / (1 − α),  0 ≤ q_s ≤ γ_s,  Σ q_s = 1 − α    (2)
//! ```
//!
//! Form (1) is Rockafellar and Uryasev's, and is least where η is the value at risk, the cost at which the tail begins.
//! It lets a linear programme minimise CVaR. Form (2) is its dual, and is greatest where q is the tail. So the mean
//! under any one choice of tail is a lower bound on the objective, which lets a method for means give a bound here too.

use super::problem::dot;

/// How averse to risk the objective is.
#[derive(Debug, Clone, Copy)]
pub struct Blend {
    /// α: the probability that lies below the tail.
    pub alpha: f64,
    /// w: CVaR's share of the objective.
    pub weight: f64,
}

fn dearest_first(costs: &[f64]) -> Vec<usize> {
    let mut scenarios: Vec<usize> = (0..costs.len()).collect();
    scenarios.sort_by(|&a, &b| costs[b].total_cmp(&costs[a]));
    scenarios
}

impl Blend {
    /// The expected cost alone.
    pub const NEUTRAL: Self = Self { alpha: 0.0, weight: 0.0 };

    pub fn is_neutral(self) -> bool {
        self.weight == 0.0
    }

    pub fn tail_probability(self) -> f64 {
        1.0 - self.alpha
    }

    /// The cost at which the tail begins.
    pub fn value_at_risk(self, costs: &[f64], probabilities: &[f64]) -> f64 {
        let mut covered = 0.0;
        let mut threshold = f64::NAN;
        for scenario in dearest_first(costs) {
            covered += probabilities[scenario];
            threshold = costs[scenario];
            if covered >= self.tail_probability() {
                break;
            }
        }
        threshold
    }

    /// By form (1).
    pub fn cvar(self, costs: &[f64], probabilities: &[f64]) -> f64 {
        let threshold = self.value_at_risk(costs, probabilities);
        let excess: Vec<f64> = costs.iter().map(|cost| (cost - threshold).max(0.0)).collect();
        threshold + dot(&excess, probabilities) / self.tail_probability()
    }

    /// `(1 − w)·γ + w·q / (1 − α)`, for the q of form (2) that is the tail of these costs. Their mean under these
    /// weights is their objective, and that of any other costs is at most their objective.
    pub fn weights(self, costs: &[f64], probabilities: &[f64]) -> Vec<f64> {
        let mut weights = vec![0.0; costs.len()];
        let mut tail_left = self.tail_probability();
        for scenario in dearest_first(costs) {
            let in_tail = probabilities[scenario].min(tail_left);
            weights[scenario] =
                (1.0 - self.weight) * probabilities[scenario] + self.weight * in_tail / self.tail_probability();
            tail_left -= in_tail;
        }
        weights
    }

    pub fn objective(self, costs: &[f64], probabilities: &[f64]) -> f64 {
        let expected = dot(costs, probabilities);
        if self.is_neutral() || expected.is_infinite() {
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
        let costs = [30.0, 10.0, 70.0];
        let probabilities = [0.25, 0.625, 0.125];
        let cvar = |alpha| Blend { alpha, weight: 1.0 }.cvar(&costs, &probabilities);
        assert_eq!([cvar(0.0), cvar(0.75), cvar(0.9375)], [22.5, 50.0, 70.0]);
        assert_eq!(Blend { alpha: 0.75, weight: 0.5 }.objective(&costs, &probabilities), 36.25);
        assert_eq!(dot(&Blend { alpha: 0.75, weight: 0.5 }.weights(&costs, &probabilities), &costs), 36.25);
    }
}
