//! `H`, factored. Each storage's chain is tridiagonal, and is factored from the start of the day onwards:
//!
//! ```text
//! D[t]     = after[t−1] + before[t] + across[t−1]·carry[t−1]
//! carry[t] = −across[t] / D[t]
//! ```
//!
//! Its inverse then has a closed form:
//!
//! ```text
//! H⁻¹[t][t]  = 1/D[t] + carry[t]² · H⁻¹[t+1][t+1]
//! H⁻¹[t][t′] = carry[t] · H⁻¹[t+1][t′]                for t < t′
//! ```

use super::matrices::Link;
use crate::problems::dispatch::fleet::programme::Programme;
use crate::solver::Lanes;
use crate::solver::dense::PIVOT_FLOOR;

/// Both go by step and storage, for the boundary before the step.
pub struct Chains<const WIDTH: usize> {
    pub inverse_pivots: Vec<Lanes<WIDTH>>,
    pub carries: Vec<Lanes<WIDTH>>,
}

impl<const WIDTH: usize> Chains<WIDTH> {
    pub fn new(programme: &Programme) -> Self {
        let zeros = vec![Lanes::ZERO; programme.steps.len() * programme.units.len()];
        Self { inverse_pivots: zeros.clone(), carries: zeros }
    }

    #[inline(always)]
    pub fn factor(&mut self, storage_count: usize, links: &[Link<WIDTH>]) {
        // The day's start is fixed, so its inverse pivots and carries stay zero.
        for place in storage_count..links.len() {
            let earlier = &links[place - storage_count];
            let link = &links[place];
            let diagonal = earlier.after + link.before;
            let pivot = (diagonal + earlier.across * self.carries[place - storage_count]).max(Lanes::ZERO);
            self.inverse_pivots[place] = (pivot + diagonal * PIVOT_FLOOR).inverse();
            self.carries[place] = -link.across * self.inverse_pivots[place];
        }
    }

    /// Multiplies by `H⁻¹`.
    #[inline(always)]
    pub fn solve(&self, storage_count: usize, energies: &mut [Lanes<WIDTH>]) {
        for (place, &carry) in self.carries.iter().enumerate() {
            let earlier = energies[place];
            energies[place + storage_count] += earlier * carry;
        }
        // The day's end is fixed.
        energies[self.carries.len()..].fill(Lanes::ZERO);
        for (place, (&carry, &inverse_pivot)) in self.carries.iter().zip(&self.inverse_pivots).enumerate().rev() {
            energies[place] = energies[place] * inverse_pivot + energies[place + storage_count] * carry;
        }
    }
}
