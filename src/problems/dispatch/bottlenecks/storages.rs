//! Why a storage that could relieve a limit does no more.

use super::{Acted, Loss, NEAR, Strain};
use crate::problems::bottleneck::Kind;

impl Acted<'_> {
    /// `last` is the dearest of the losses against this limit.
    pub(super) fn spent_storages(&self, strain: &Strain, last: Loss) -> Vec<Kind> {
        let by_charging = strain.effects.per_storage.iter().map(|&effect| strain.relief(effect));
        let helpful = by_charging.enumerate().filter(|&(_, relief)| last.is_rivalled_by(relief));
        helpful
            .filter_map(|(storage, relief)| self.spent_storage(storage, relief * last.worth(), relief.signum()))
            .collect()
    }

    /// `way` is 1 if charging would help, and −1 if discharging would. A MWh of it would save `|saving|`.
    fn spent_storage(&self, storage: usize, saving: f64, way: f64) -> Option<Kind> {
        let (index, dispatch) = (self.step.index, self.dispatch);
        let unit = &dispatch.storages()[storage];
        let usual = &dispatch.model.storages[storage];
        let capacity_mwh = self.decision[dispatch.step_count() + storage];
        let helping_mw = way * (self.done().charge_mw[storage] - self.done().discharge_mw[storage]);
        if helping_mw >= unit.step_power_mw[index] - NEAR {
            return (unit.step_power_mw[index] < unit.power_mw).then_some(Kind::Derated { storage });
        }

        let stored_mwh = &dispatch.stored_mwh(self.decision, self.operations)[storage];
        let touches = |span: &[f64], soc: f64| span.iter().any(|mwh| (mwh - soc * capacity_mwh).abs() <= NEAR);
        let [spent_soc, fresh_soc] =
            if way > 0.0 { [unit.soc_max, unit.soc_min] } else { [unit.soc_min, unit.soc_max] };
        let runs_out = touches(&stored_mwh[index + 1..dispatch.step_count()], spent_soc);
        // More help in this step would carry through to the day's end unless the storage runs out on the way.
        let end_binds = !runs_out && way * (unit.soc_initial - unit.soc_final) > 0.0;
        // A better start would carry through to this step unless it is at its best on the way.
        let start_binds =
            way * (unit.soc_initial - usual.soc_initial) > 0.0 && !touches(&stored_mwh[1..=index], fresh_soc);
        let is_all_procured = capacity_mwh >= unit.offered_capacity_mwh - NEAR;
        if !runs_out && unit.wear_cost > 0.0 && unit.wear_cost >= saving.abs() && !end_binds {
            Some(Kind::Wear { storage })
        } else if (end_binds || start_binds) && capacity_mwh > NEAR {
            Some(Kind::EndState { storage })
        } else if runs_out && is_all_procured && usual.max_capacity_mwh > Some(unit.offered_capacity_mwh) {
            Some(Kind::DayCapacity { storage })
        } else {
            None
        }
    }
}
