//! The regulators, plants and loads that would relieve a limit if they might, or that push towards it.

use super::{Acted, Loss, NEAR, NEAR_SQUARED_PU, Strain};
use crate::domain::model::{Factor, Reactive, Scaled};
use crate::domain::series::Quantity;
use crate::problems::bottleneck::Kind;
use crate::problems::dispatch::feeder::{Limit, Sensitivity};
use crate::problems::power_flow::Demand;

/// Two ways to relieve a limit cost the same if they differ by less than this share.
const SAME_COST: f64 = 1e-6;

impl Loss {
    fn is_dearer_than(self, penalty: f64, relief: f64) -> bool {
        penalty < (1.0 - SAME_COST) * self.worth() * relief
    }
}

impl Acted<'_> {
    /// `last` is the dearest of the losses against this limit.
    pub(super) fn spent_devices(&self, strain: &Strain, last: Loss) -> Vec<Kind> {
        let feeder = &self.dispatch.network(self.step.index).feeder;
        let Sensitivity { per_demand, per_held } = match strain.limit {
            Some(limit) => feeder.sensitivity(limit),
            None => {
                let mut per_demand = feeder.no_demand();
                per_demand.mw.fill(1.0);
                Sensitivity { per_demand, per_held: Vec::new() }
            }
        };
        let regulators = per_held.iter().enumerate();
        let mut kinds: Vec<Kind> =
            regulators.filter_map(|(place, &effect)| self.spent_regulator(place, strain.relief(effect))).collect();
        self.add_plants(strain, &per_demand, last, &mut kinds);
        self.add_loads(strain, &per_demand, last, &mut kinds);
        kinds
    }

    /// `relief` is that of raising its voltage.
    fn spent_regulator(&self, regulator: usize, relief: f64) -> Option<Kind> {
        if relief == 0.0 {
            return None;
        }
        let is_raising = relief > 0.0;
        let bus = self.dispatch.model.regulators[regulator].bus;
        let band = self.dispatch.terms.topology(self.step.index).planned_bands[bus];
        let end_pu = if is_raising { band.max_pu } else { band.min_pu };
        if (self.done().held_pu[regulator].powi(2) - end_pu.powi(2)).abs() <= NEAR_SQUARED_PU {
            return Some(Kind::Band { regulator, is_raising });
        }
        self.dispatch.model.regulators[regulator].boost?;
        let room = self.room(Some(Limit::Boost(regulator)));
        let room_left = if is_raising { room.up } else { -room.down };
        (room_left <= NEAR_SQUARED_PU).then_some(Kind::Range { regulator })
    }

    fn add_plants(&self, strain: &Strain, per_demand: &Demand, last: Loss, kinds: &mut Vec<Kind>) {
        let done = self.done();
        for (plant, unit) in self.dispatch.model.system.layout.renewables.iter().enumerate() {
            let curtailed = done.curtailed.iter().filter(|curtailed| curtailed.place == plant);
            let curtailed_mw: f64 = curtailed.map(|curtailed| curtailed.mw).sum();
            let output_mw = unit.offered_mw(self.profile, self.step.index) - curtailed_mw;
            if output_mw <= NEAR {
                continue;
            }
            let by_injecting = strain.relief(-per_demand.mvar[unit.bus]);
            if last.is_rivalled_by(by_injecting) && unit.steerable_mvar_per_mw > 0.0 {
                let steered = done.steered.iter().filter(|steered| steered.plant == plant);
                let helping_mvar = by_injecting.signum() * steered.map(|steered| steered.mvar).sum::<f64>();
                if helping_mvar >= unit.steerable_mvar_per_mw * output_mw - NEAR {
                    kinds.push(Kind::Steering { plant });
                }
            }
            if last.is_rivalled_by(by_injecting) && by_injecting * unit.mvar_per_mw < 0.0 {
                kinds.push(Kind::FixedReactive { plant });
            }
            let by_curtailing = strain.relief(per_demand.mw[unit.bus]) - by_injecting * unit.mvar_per_mw;
            if !unit.is_curtailable && last.is_dearer_than(unit.curtailment_penalty, by_curtailing) {
                kinds.push(Kind::Uncurtailable { plant });
            }
        }
    }

    fn add_loads(&self, strain: &Strain, per_demand: &Demand, last: Loss, kinds: &mut Vec<Kind>) {
        let layout = &self.dispatch.model.system.layout;
        let moment = self.dispatch.moment(self.profile, self.step.index);
        for (load, consumer) in layout.loads.iter().enumerate() {
            let draw = consumer.draw(moment);
            let by_drawing_mvar = strain.relief(per_demand.mvar[consumer.bus]);
            if let Reactive::Own(Scaled { by: Factor::Series(series), .. }) = consumer.reactive
                && matches!(layout.series[series].quantity, Quantity::ReactiveLoad { .. })
                && last.is_rivalled_by(by_drawing_mvar)
                && by_drawing_mvar * draw.mvar < 0.0
            {
                kinds.push(Kind::ReactiveLoad { load });
            }
            let by_shedding = strain.relief(-per_demand.mw[consumer.bus]) - by_drawing_mvar * draw.shed_mvar_per_mw;
            if !consumer.is_sheddable && draw.mw > NEAR && last.is_dearer_than(consumer.shedding_penalty, by_shedding) {
                kinds.push(Kind::Unsheddable { load });
            }
        }
    }
}
