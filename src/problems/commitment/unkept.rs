//! Finds the limits that no commitment keeps in an unservable scenario, from the one that breaks them least.
//!
//! With one scenario the plan can be the dispatch itself. The units keep their rules, and the rest is made elastic:
//!
//! ```text
//! minimise  Σ_t ( 1000 · (surplus_t + shortage_t) + worst excess over a limit of the grid_t )
//! ```

use super::network::{MAX_ANGLE, Network, Subject};
use super::step::{Injection, Step, Watched};
use super::{Commitment, rules};
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::problems::unkept::{Kind, NOISE, Unkept};
use crate::solver::{Budget, Effort, Expression, Model, Session, Solution, Variable, constraint};

/// So dear that the balance is broken only if it must be, and not to relieve a branch.
const SEVERITY_PER_UNBALANCED_MW: f64 = 1e3;
const NEAR_ENOUGH: Effort = Effort { relative_gap: 0.01, absolute_gap: NOISE, max_nodes: 500 };

/// One step in the programme.
struct Elastic {
    index: usize,
    step: Step,
    /// By unit.
    outputs: Vec<Variable>,
    injections: Vec<Injection>,
    surplus: Variable,
    shortage: Variable,
    /// How far the worst limit of the grid is exceeded.
    overload: Variable,
    /// The network's limits that have rows.
    held: Vec<usize>,
}

/// The limit of the grid that is nearest to its bound, or furthest beyond it.
struct Tightest {
    limit: usize,
    idle: f64,
    excess_mw: f64,
}

pub fn find(problem: &Commitment, profile: &Profile, budget: &Budget) -> Result<Vec<Unkept>> {
    let network = problem.network()?;
    let space = rules::space(problem);
    let mut model = Model::default();
    let decision = space.add_to(&mut model, |_| 0.0);
    let mut steps = Vec::new();
    for index in 0..problem.day.step_count() {
        steps.push(Elastic::add(&mut model, problem, &decision, index, Step::new(problem, network, profile, index)));
    }
    let mut session = model.load()?;
    // The relaxation finds most of the limits that bind, at a fraction of the cost.
    solve(&mut session, network, &mut steps, budget)?;
    session.set_integers(&space.integers_among(&decision), true)?;
    session.set_effort(NEAR_ENOUGH)?;
    let solution = solve(&mut session, network, &mut steps, budget)?;
    // Flows mean little in a step that does not balance, so that comes first.
    let broken =
        |step: &Elastic| step.imbalance(problem, &solution).or_else(|| step.overload(problem, network, &solution));
    Ok(steps.iter().filter_map(broken).collect())
}

/// Adds each limit that a solution breaks by more than it has paid for, until there is none.
fn solve(session: &mut Session, network: &Network, steps: &mut [Elastic], budget: &Budget) -> Result<Solution> {
    loop {
        let solution = session.solve(budget)?.into_solution();
        let solution = solution.ok_or_else(|| failed!("the generators' own rules cannot be kept"))?;
        let row_count = session.row_count();
        for step in &mut *steps {
            if let Some(tightest) = step.tightest(network, &solution)
                && tightest.excess_mw > solution.value(step.overload) + NOISE
                && !step.held.contains(&tightest.limit)
            {
                step.hold(session, network, &tightest)?;
            }
        }
        if session.row_count() == row_count {
            return Ok(solution);
        }
    }
}

impl Elastic {
    /// As yet with no limit of the grid.
    fn add(model: &mut Model, problem: &Commitment, decision: &[Variable], index: usize, step: Step) -> Self {
        let outputs: Vec<Variable> =
            (0..problem.units().len()).map(|unit| decision[problem.places(index, unit).output]).collect();
        let mut injections = Vec::new();
        for (&variable, &bus) in outputs.iter().zip(&problem.model.generator_buses) {
            injections.push(Injection { variable, bus, sign: 1.0 });
        }
        for load in &step.loads {
            injections.push(Injection { variable: model.continuous(0.0, load.mw, 0.0), bus: load.place, sign: 1.0 });
        }
        for plant in &step.plants {
            let bus = problem.plant_bus(plant.place);
            injections.push(Injection { variable: model.continuous(0.0, plant.mw, 0.0), bus, sign: -1.0 });
        }
        let surplus = model.continuous(0.0, f64::INFINITY, SEVERITY_PER_UNBALANCED_MW);
        let shortage = model.continuous(0.0, f64::INFINITY, SEVERITY_PER_UNBALANCED_MW);
        let supply: Expression = injections.iter().map(|injection| injection.fed()).sum();
        model.require(constraint!(supply - surplus + shortage == step.net_demand_mw));
        let overload = model.continuous(0.0, f64::INFINITY, 1.0);
        Self { index, step, outputs, injections, surplus, shortage, overload, held: Vec::new() }
    }

    fn tightest(&self, network: &Network, solution: &Solution) -> Option<Tightest> {
        let of_limit = |&Watched { limit, bound, idle, .. }: &Watched| {
            let per_mw = &network.limits[limit].per_mw;
            let moved: f64 =
                self.injections.iter().map(|injection| per_mw[injection.bus] * injection.fed_mw(solution)).sum();
            Tightest { limit, idle, excess_mw: (idle + moved).abs() - bound }
        };
        self.step.watched.iter().map(of_limit).max_by(|one, other| one.excess_mw.total_cmp(&other.excess_mw))
    }

    /// `−bound − overload ≤ the limited quantity ≤ bound + overload`.
    fn hold(&mut self, session: &mut Session, network: &Network, tightest: &Tightest) -> Result<()> {
        self.held.push(tightest.limit);
        let limit = &network.limits[tightest.limit];
        let terms = |overload_factor: f64| {
            self.injections.iter().map(|injection| injection.term(limit)).chain([(self.overload, overload_factor)])
        };
        session.add_row(-limit.bound - tightest.idle, terms(1.0), f64::INFINITY)?;
        session.add_row(f64::NEG_INFINITY, terms(-1.0), limit.bound - tightest.idle)
    }

    /// A surplus is put at the unit, or else the bus, that gives most. A shortage is put at the bus that takes most.
    fn imbalance(&self, problem: &Commitment, solution: &Solution) -> Option<Unkept> {
        let mut fed_mw = self.step.injection_mw.clone();
        for injection in &self.injections {
            fed_mw[injection.bus] += injection.fed_mw(solution);
        }
        let unbalanced = |kind: Kind, bus: Option<usize>, mw: f64| {
            self.unkept(kind, bus.unwrap_or(0), mw, SEVERITY_PER_UNBALANCED_MW * mw)
        };
        let surplus_mw = solution.value(self.surplus);
        let shortage_mw = solution.value(self.shortage);
        if surplus_mw > NOISE {
            let unit = index_of_greatest(self.outputs.iter().map(|&output| solution.value(output)));
            let bus = unit.map(|unit| problem.model.generator_buses[unit]).or(index_of_greatest(fed_mw));
            Some(unbalanced(Kind::Surplus { unit }, bus, surplus_mw))
        } else if shortage_mw > NOISE {
            Some(unbalanced(Kind::Shortage, index_of_greatest(fed_mw.iter().map(|mw| -mw)), shortage_mw))
        } else {
            None
        }
    }

    fn overload(&self, problem: &Commitment, network: &Network, solution: &Solution) -> Option<Unkept> {
        let Tightest { limit, excess_mw, .. } =
            self.tightest(network, solution).filter(|tightest| tightest.excess_mw > NOISE)?;
        let limit = &network.limits[limit];
        let reached_mw = limit.bound + excess_mw;
        Some(match limit.subject {
            Subject::Rating { branch } => {
                self.unkept(Kind::Rating { branch }, problem.grid().branches()[branch].to, reached_mw, excess_mw)
            }
            Subject::Angle { bus } => {
                self.unkept(Kind::Angle, bus, (MAX_ANGLE * reached_mw / limit.bound).to_degrees(), excess_mw)
            }
        })
    }

    fn unkept(&self, kind: Kind, bus: usize, at_best: f64, severity: f64) -> Unkept {
        Unkept { kind, step: self.index, bus, at_best, severity, unattended_pu: None, hindrances: Vec::new() }
    }
}

/// None if no value is above the noise.
fn index_of_greatest(values: impl IntoIterator<Item = f64>) -> Option<usize> {
    let real = values.into_iter().enumerate().filter(|(_, value)| *value > NOISE);
    real.max_by(|(_, one), (_, other)| one.total_cmp(other)).map(|(index, _)| index)
}
