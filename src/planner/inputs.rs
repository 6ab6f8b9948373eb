//! The digests by which a plan's inputs, and the entries of F, are known.

use std::collections::HashSet;

use serde_json::json;

use crate::domain::digest::{Digest, Digester, every_field};
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::problems::Problem;
use crate::reduction::problem::Keyed;

/// Covers the scenarios, and every setting that a schedule depends on.
pub fn inputs_digest(set: &ScenarioSet) -> String {
    let site = set.site();
    let stored_order =
        json!(["identity", "gate_at", "reduction", "risk", "flags", "lot_mw", ["refine", "target_gap", "gap_floor"]]);
    let context = json!({"gate_at": set.day().gate_at(), "lot_mw": site.model().lot_mw()});
    let planning = every_field(site.planning(), context, &stored_order);
    let model = Problem::new(site, set.day()).digest();
    Digester::default().digest(model).text(&planning).digest(set.digest()).finish().to_string()
}

/// The keys under which F holds these scenarios of the set's site and day.
pub fn keys<'a>(set: &ScenarioSet, profiles: impl IntoIterator<Item = &'a Profile>) -> HashSet<Digest> {
    let problem = Problem::new(set.site(), set.day());
    profiles.into_iter().map(|profile| problem.key(profile)).collect()
}
