//! The limits that one step oversteps, and the margin that each lacks.
//!
//! A margin must cover the model's error. With `x` the true value, `m` the model's, and `L` an upper limit, the model
//! has to plan within
//!
//! ```text
//! L − (x − m)          for a voltage or a supply point, and likewise from below
//! L · m / x            for a rating, where m may be only the active power
//! ```

use super::Inspector;
use super::replayed::{Rated, Replayed};
use crate::domain::model::GridLimit;
use crate::domain::settings::Ratings;
use crate::problems::ac_findings::{AcFindings, Overstep};

/// One limited quantity in one step.
struct Reading {
    found: f64,
    modelled: f64,
    allowed: f64,
    /// The limit as the model has it.
    planned: f64,
}

impl Reading {
    fn overstep(self, limit: GridLimit, step: usize) -> Overstep {
        let Self { found, modelled, allowed, planned } = self;
        let lacking = match limit {
            GridLimit::MinVoltage { .. } => allowed - (found - modelled) - planned,
            GridLimit::Rating { .. } => planned - allowed * modelled / found,
            _ => planned - (allowed - (found - modelled)),
        };
        Overstep { limit, step, found, allowed, is_current: false, lacking }
    }
}

impl Inspector<'_> {
    pub(super) fn note_oversteps(&self, replayed: &Replayed<'_>, findings: &mut AcFindings) {
        self.note_voltages(replayed, findings);
        for rated in &replayed.rated {
            self.note_rating(replayed, rated, findings);
        }
        self.note_supplies(replayed, findings);
    }

    fn note_voltages(&self, replayed: &Replayed<'_>, findings: &mut AcFindings) {
        let topology = self.dispatch.terms.topology(replayed.index);
        for (bus, (band, planned)) in topology.bands.iter().zip(&topology.planned_bands).enumerate() {
            let found = replayed.exact_pu[bus];
            let modelled = replayed.modelled_pu[bus];
            if found < band.min_pu {
                let reading = Reading { found, modelled, allowed: band.min_pu, planned: planned.min_pu };
                findings.note(reading.overstep(GridLimit::MinVoltage { bus }, replayed.index));
            } else if found > band.max_pu {
                let reading = Reading { found, modelled, allowed: band.max_pu, planned: planned.max_pu };
                findings.note(reading.overstep(GridLimit::MaxVoltage { bus }, replayed.index));
            }
        }
    }

    fn note_rating(&self, replayed: &Replayed<'_>, rated: &Rated, findings: &mut AcFindings) {
        let &Rated { parent, bus, rating_mva, loading } = rated;
        let is_current = self.allowed(replayed.index).rates_current && loading.current_mva > loading.mva;
        let found_mva = if is_current { loading.current_mva } else { loading.mva };
        if found_mva <= rating_mva {
            return;
        }
        let modelled_mva = match self.dispatch.model.ratings {
            Ratings::Mw => replayed.modelled.inflow_mw(bus).abs(),
            Ratings::Mva => replayed.modelled.inflow_mw(bus).hypot(replayed.modelled.inflow_mvar(bus)),
        };
        let planned_mva = self.dispatch.terms.topology(replayed.index).planned_ratings_mw[bus];
        let [found, modelled, planned] = [found_mva, modelled_mva, planned_mva].map(|mva| 100.0 * mva / rating_mva);
        let reading = Reading { found, modelled, allowed: 100.0, planned };
        findings.note(Overstep { is_current, ..reading.overstep(GridLimit::rating(parent, bus), replayed.index) });
    }

    fn note_supplies(&self, replayed: &Replayed<'_>, findings: &mut AcFindings) {
        for (agreed, planned) in self.supplies.iter().zip(&self.dispatch.terms.supplies) {
            let bus = agreed.bus;
            let [agreed, planned] = [agreed, planned].map(|supply| supply.limits[replayed.index]);
            let found = replayed.exact.inflow_mw[bus];
            let modelled = replayed.modelled.inflow_mw(bus);
            if found > agreed.max_import_mw {
                let reading =
                    Reading { found, modelled, allowed: agreed.max_import_mw, planned: planned.max_import_mw };
                findings.note(reading.overstep(GridLimit::Import { bus }, replayed.index));
            } else if -found > agreed.max_export_mw {
                let allowed = agreed.max_export_mw;
                let reading = Reading { found: -found, modelled: -modelled, allowed, planned: planned.max_export_mw };
                findings.note(reading.overstep(GridLimit::Export { bus }, replayed.index));
            }
        }
    }
}
