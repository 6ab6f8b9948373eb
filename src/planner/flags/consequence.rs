//! Where and when a scenario strains the grid, and what is lost despite the schedule.

use crate::domain::detail::{Response, Unattended};
use crate::domain::scenario::ScenarioSet;

/// Less than this is a solver's rounding.
pub const NOISE_MW: f64 = 1e-5;

/// The voltage that is furthest beyond a limit, or nearest to one, if nobody acts.
pub struct Stress {
    pub step: usize,
    pub bus: usize,
    pub voltage_pu: f64,
    /// The step, branch and share of its rating of the worst overload.
    overload: Option<(usize, usize, f64)>,
}

/// The step, place and value at which `badness` is greatest; of equals, the first.
fn worst(by_step: &[Vec<f64>], badness: impl Fn(usize, f64) -> f64) -> Option<(usize, usize, f64)> {
    let cells = by_step.iter().enumerate();
    let cells = cells.flat_map(|(step, row)| row.iter().enumerate().map(move |(place, &value)| (step, place, value)));
    cells.min_by(|a, b| badness(b.0, b.2).total_cmp(&badness(a.0, a.2)))
}

impl Stress {
    pub fn find(set: &ScenarioSet, grid: &Unattended, response: &Response) -> Self {
        let network = &set.site().settings().network;
        let beyond = |step: usize, voltage_pu: f64| {
            let beyond_pu = (network.v_min_pu - voltage_pu).max(voltage_pu - network.v_max_pu);
            // A breach that costs load or output comes before one that the storage mends.
            let has_loss = response.shed_mw[step].max(response.curtailed_mw[step]) > NOISE_MW;
            beyond_pu + f64::from(has_loss && beyond_pu > 0.0)
        };
        let (step, bus, voltage_pu) = worst(&grid.voltage_pu, beyond).unwrap_or((0, 0, 1.0));
        Self { step, bus, voltage_pu, overload: worst(&grid.loading, |_, share| share).filter(|it| it.2 > 1.0) }
    }

    pub fn in_words(&self, set: &ScenarioSet, response: &Response) -> String {
        let (grid, day, network) = (set.site().grid(), set.day(), &set.site().settings().network);
        let (bus, at, voltage_pu) = (&grid.buses()[self.bus].name, day.clock_label(self.step), self.voltage_pu);
        let breach = |moves: &str, limit_pu: f64| {
            format!("Without action, bus {bus} {moves} to {voltage_pu:.3} p.u. at {at}; the limit is {limit_pu} p.u.")
        };
        let mut sentences = vec![if voltage_pu < network.v_min_pu {
            breach("falls", network.v_min_pu)
        } else if voltage_pu > network.v_max_pu {
            breach("rises", network.v_max_pu)
        } else {
            format!("Voltage holds without action; the closest call is {voltage_pu:.3} p.u. at bus {bus}, at {at}.")
        }];
        sentences.extend(self.overload.map(|(step, branch, share)| {
            let (branch, at) = (grid.branch_name(&grid.branches()[branch]), day.clock_label(step));
            format!("Branch {branch} would carry {:.0} % of its rating at {at}.", 100.0 * share)
        }));
        let losses = [
            loss(set, "of load is still shed", &response.shed_mw, &response.shed_mwh_by_bus),
            loss(set, "of output is curtailed", &response.curtailed_mw, &response.curtailed_mwh_by_bus),
        ];
        if losses.iter().all(Option::is_none) {
            sentences.push("With this schedule nothing is shed or curtailed.".into());
        }
        sentences.extend(losses.into_iter().flatten());
        sentences.join(" ")
    }
}

fn loss(set: &ScenarioSet, what: &str, by_step_mw: &[f64], by_bus_mwh: &[(usize, f64)]) -> Option<String> {
    let first = by_step_mw.iter().position(|&mw| mw > NOISE_MW)?;
    let last = by_step_mw.iter().rposition(|&mw| mw > NOISE_MW)?;
    let (bus, _) = by_bus_mwh.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    Some(format!(
        "{:.3} MWh {what} {}, {} bus {}.",
        by_bus_mwh.iter().map(|(_, mwh)| mwh).sum::<f64>(),
        set.site().calendar().spell(set.day().step_start(first), set.day().step_start(last + 1)),
        if by_bus_mwh.len() == 1 { "at" } else { "most at" },
        set.site().grid().buses()[*bus].name,
    ))
}
