//! Finds the limits that no dispatch keeps in an unservable scenario.
//!
//! Most often one limit is out of reach in some step even with every lever and storage working for it alone, which
//! takes only sums to see. Otherwise the limits conflict, or the storages run full or empty, and [`elastic`] finds the
//! day's dispatch that breaks them least.

mod elastic;
mod examined;
mod hindrances;

use self::examined::Examined;
use super::Dispatch;
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::problems::unkept::{NOISE, Unkept};
use crate::solver::Budget;

pub fn find(dispatch: &Dispatch, profile: &Profile, budget: &Budget) -> Result<Vec<Unkept>> {
    let steps: Vec<Examined<'_>> =
        (0..dispatch.step_count()).map(|index| Examined::new(dispatch, profile, index)).collect();
    let is_real = |unkept: &Unkept| unkept.severity > NOISE;
    let alone: Vec<Unkept> = steps.iter().flat_map(Examined::out_of_reach).filter(is_real).collect();
    if !alone.is_empty() {
        return Ok(alone);
    }
    Ok(elastic::least_broken(dispatch, &steps, budget)?.into_iter().filter(is_real).collect())
}
