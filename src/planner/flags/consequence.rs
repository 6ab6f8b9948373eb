//! Where and when a scenario strains the grid, and what is lost despite the schedule.

use crate::domain::detail::{Response, Unattended};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::FlagKind;

/// Less than this is a solver's rounding.
pub const NOISE_MW: f64 = 1e-5;

/// If nobody acts: the voltage that is furthest beyond a limit or nearest to one, or else the plan's worst imbalance.
pub struct Stress {
    pub step: usize,
    pub bus: Option<usize>,
    pub voltage_pu: Option<f64>,
    shortfall_mw: f64,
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
        let overload = worst(&grid.loading(set.site().grid()), |_, share| share).filter(|it| it.2 > 1.0);
        if let Some((step, bus, voltage_pu)) = worst(&grid.voltage_pu, beyond) {
            return Self { step, bus: Some(bus), voltage_pu: Some(voltage_pu), shortfall_mw: 0.0, overload };
        }
        let by_step: Vec<Vec<f64>> = grid.shortfall_mw.iter().map(|&mw| vec![mw]).collect();
        let lost_mw = |step: usize| response.shed_mw[step] + response.curtailed_mw[step];
        let (step, _, shortfall_mw) = worst(&by_step, |step, mw| mw.abs() + 1e3 * lost_mw(step)).unwrap_or_default();
        let bus = most_of(&response.shed_mwh_by_bus).or(most_of(&response.curtailed_mwh_by_bus));
        Self { step, bus, voltage_pu: None, shortfall_mw, overload }
    }

    fn without_action(&self, set: &ScenarioSet) -> String {
        let (network, at) = (&set.site().settings().network, set.day().clock_label(self.step));
        let Some((bus, voltage_pu)) = self.bus.zip(self.voltage_pu) else {
            let (mw, way) = (self.shortfall_mw.abs(), if self.shortfall_mw > 0.0 { "short of" } else { "above" });
            return format!("Without action, the planned output is {mw:.1} MW {way} demand at {at}.");
        };
        let bus = &set.site().grid().buses()[bus].name;
        let breach = |moves: &str, limit_pu: f64| {
            format!("Without action, bus {bus} {moves} to {voltage_pu:.3} p.u. at {at}; the limit is {limit_pu} p.u.")
        };
        if voltage_pu < network.v_min_pu {
            breach("falls", network.v_min_pu)
        } else if voltage_pu > network.v_max_pu {
            breach("rises", network.v_max_pu)
        } else {
            format!("Voltage holds without action; the closest call is {voltage_pu:.3} p.u. at bus {bus}, at {at}.")
        }
    }

    pub fn in_words(&self, set: &ScenarioSet, response: &Response, kinds: &[FlagKind]) -> String {
        let (grid, day, mut sentences) = (set.site().grid(), set.day(), vec![self.without_action(set)]);
        sentences.extend(self.overload.map(|(step, branch, share)| {
            let (branch, at) = (grid.branch_name(&grid.branches()[branch]), day.clock_label(step));
            format!("Branch {branch} would carry {:.0} % of its rating at {at}.", 100.0 * share)
        }));
        let losses = [
            loss(set, "of load is still shed", &response.shed_mw, &response.shed_mwh_by_bus),
            loss(set, "of output is curtailed", &response.curtailed_mw, &response.curtailed_mwh_by_bus),
        ];
        if losses.iter().all(Option::is_none) {
            sentences.push("With this schedule nothing is shed or curtailed in this scenario.".into());
        }
        sentences.extend(losses.into_iter().flatten());
        if kinds.contains(&FlagKind::Infeasible) {
            sentences.push("Plans that suit some other scenarios would leave no feasible dispatch in this one.".into());
        }
        sentences.join(" ")
    }
}

fn most_of(by_bus_mwh: &[(usize, f64)]) -> Option<usize> {
    by_bus_mwh.iter().filter(|(_, mwh)| *mwh > NOISE_MW).max_by(|a, b| a.1.total_cmp(&b.1)).map(|&(bus, _)| bus)
}

fn loss(set: &ScenarioSet, what: &str, by_step_mw: &[f64], by_bus_mwh: &[(usize, f64)]) -> Option<String> {
    let first = by_step_mw.iter().position(|&mw| mw > NOISE_MW)?;
    let last = by_step_mw.iter().rposition(|&mw| mw > NOISE_MW)?;
    let bus = most_of(by_bus_mwh)?;
    Some(format!(
        "{:.3} MWh {what} {}, {} bus {}.",
        by_bus_mwh.iter().map(|(_, mwh)| mwh).sum::<f64>(),
        set.site().calendar().spell(set.day().step_start(first), set.day().step_start(last + 1)),
        if by_bus_mwh.len() == 1 { "at" } else { "most at" },
        set.site().grid().buses()[bus].name,
    ))
}
