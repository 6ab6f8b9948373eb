//! Takes needless steering and moves of a regulator out of a dispatch.
//!
//! Those levers are free, so an evaluator may leave them anywhere within the limits. But reactive power has losses,
//! and a tap changer wears. So they are let go, first together and then one by one, each time as far as the limits
//! allow. Every limit is linear, so with `r` its room before and `r'` with the levers at zero, that is the share
//!
//! ```text
//! min over the limits with r' < 0 of   r / (r − r')
//! ```
//!
//! Neither the cost nor the exchange changes.

use super::Dispatch;
use super::feeder::Flows;
use super::operation::{Operation, StepOperation};
use super::step::{Action, Step};
use crate::domain::scenario::Profile;

/// One step of a dispatch.
struct Easing<'a> {
    dispatch: &'a Dispatch,
    step: &'a Step,
    pulled_mw: Vec<f64>,
    drawn_mw: Vec<f64>,
    flows: Flows,
}

pub fn apply(dispatch: &Dispatch, profile: &Profile, operation: &mut Operation) {
    // Where the evaluator counts the losses of reactive power itself, steering is not free.
    if dispatch.method.has_own_power_flow() {
        return;
    }
    let plants = &dispatch.model.system.layout.renewables;
    if dispatch.model.regulators.is_empty() && plants.iter().all(|plant| plant.steerable_mvar_per_mw == 0.0) {
        return;
    }
    for (index, done) in operation.steps.iter_mut().enumerate() {
        let mut step = dispatch.linear_step(profile, index);
        step.correction.clone_from(&done.correction);
        let pulled_mw = eased(dispatch, &step, done.pulled_mw(&step), done.drawn_mw());
        let StepOperation { steered, held_pu, .. } = StepOperation::new(&step, &pulled_mw, Vec::new(), Vec::new());
        done.steered = steered;
        done.held_pu = held_pu;
    }
}

pub fn eased(dispatch: &Dispatch, step: &Step, pulled_mw: Vec<f64>, drawn_mw: Vec<f64>) -> Vec<f64> {
    let is_pulled = |&lever: &usize| step.levers[lever].is_free() && pulled_mw[lever] > 0.0;
    let free: Vec<usize> = (0..step.levers.len()).filter(is_pulled).collect();
    if free.is_empty() {
        return pulled_mw;
    }
    let steers = |&lever: &usize| matches!(step.levers[lever].action, Action::Inject { .. } | Action::Absorb { .. });
    let steering: Vec<usize> = free.iter().copied().filter(steers).collect();
    let flows = dispatch.flows_after(step, &pulled_mw, &drawn_mw);
    let mut easing = Easing { dispatch, step, pulled_mw, drawn_mw, flows };
    // Steering goes first, since a regulator does the same work without losses.
    easing.let_go(&steering);
    for &lever in &steering {
        easing.let_go(&[lever]);
    }
    easing.let_go(&free);
    for &lever in &free {
        easing.let_go(&[lever]);
    }
    easing.pulled_mw
}

impl Easing<'_> {
    fn let_go(&mut self, levers: &[usize]) {
        if levers.iter().all(|&lever| self.pulled_mw[lever] == 0.0) {
            return;
        }
        let share = self.share_to_let_go(levers);
        if share > 0.0 {
            for &lever in levers {
                self.pulled_mw[lever] *= 1.0 - share;
            }
            self.flows = self.dispatch.flows_after(self.step, &self.pulled_mw, &self.drawn_mw);
        }
    }

    /// A limit that the evaluator's rounding has left just broken may stay so, but get no worse.
    fn share_to_let_go(&self, levers: &[usize]) -> f64 {
        let Self { dispatch, step, .. } = *self;
        let mut released_mw = self.pulled_mw.clone();
        for &lever in levers {
            released_mw[lever] = 0.0;
        }
        let released = dispatch.flows_after(step, &released_mw, &self.drawn_mw);
        let mut share: f64 = 1.0;
        dispatch.visit_limits(step, &released, &released_mw, |limit, after| {
            let tolerance = dispatch.network(step.index).feeder.tolerance(limit);
            if after.excess() > tolerance {
                let before = dispatch.room(step, limit, &self.flows, &self.pulled_mw);
                let room = if after.is_above() { before.up } else { -before.down };
                let lost = room + after.excess();
                if lost > tolerance {
                    share = share.min(room.max(0.0) / lost);
                }
            }
        });
        share
    }
}
