//! Finds the limits that no commitment keeps in a scenario, from the one that breaks them least.
//!
//! With one scenario the plan can be the dispatch itself. The units keep their rules, while the balance and the limits
//! of the grid may be broken at a price.

use super::Commitment;
use super::network::{MAX_ANGLE, Network, Subject};
use super::step::Step;
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::problems::unkept::{Kind, NOISE, Unkept};
use crate::solver::{Budget, Effort, Expression, Model, Session, Solution, Variable, constraint};

/// So dear that the balance is broken only if it must be, and not to relieve a branch.
const SEVERITY_PER_UNBALANCED_MW: f64 = 1e3;
const NEAR_ENOUGH: Effort = Effort { relative_gap: 0.01, absolute_gap: NOISE, max_nodes: 500 };

struct Injection {
    variable: Variable,
    bus: usize,
    sign: f64,
}

/// One step in the programme.
struct Elastic {
    step: Step,
    /// By unit.
    outputs: Vec<Variable>,
    injections: Vec<Injection>,
    surplus: Variable,
    shortage: Variable,
    /// How far the worst limit of the grid is exceeded.
    overload: Variable,
    held: Vec<usize>,
}

/// The limit of the grid that is nearest to its bound, or furthest beyond it.
struct Tightest {
    limit: usize,
    idle: f64,
    excess_mw: f64,
}

impl Elastic {
    fn tightest(&self, network: &Network, solution: &Solution) -> Option<Tightest> {
        let each = self.step.watched.iter().map(|watched| {
            let per_mw = &network.limits[watched.limit].per_mw;
            let moved: f64 =
                self.injections.iter().map(|it| it.sign * per_mw[it.bus] * solution.value(it.variable)).sum();
            Tightest {
                limit: watched.limit,
                idle: watched.idle,
                excess_mw: (watched.idle + moved).abs() - watched.bound,
            }
        });
        each.max_by(|a, b| a.excess_mw.total_cmp(&b.excess_mw))
    }

    fn hold(&mut self, session: &mut Session, network: &Network, tightest: &Tightest) -> Result<()> {
        self.held.push(tightest.limit);
        let limit = &network.limits[tightest.limit];
        let terms = |overload_factor: f64| {
            let moved = self.injections.iter().map(|it| (it.variable, it.sign * limit.per_mw[it.bus]));
            moved.chain([(self.overload, overload_factor)])
        };
        session.add_row(-limit.bound - tightest.idle, terms(1.0), f64::INFINITY)?;
        session.add_row(f64::NEG_INFINITY, terms(-1.0), limit.bound - tightest.idle)
    }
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

/// The place of the greatest.
fn greatest(values: impl Iterator<Item = f64>) -> Option<usize> {
    values.enumerate().filter(|(_, value)| *value > NOISE).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(place, _)| place)
}

impl Commitment {
    pub fn unkept_limits(&self, profile: &Profile, budget: &Budget) -> Result<Vec<Unkept>> {
        let (network, space, mut model) = (self.network()?, self.rules(), Model::default());
        let decision = space.add_to(&mut model, |_| 0.0);
        let elastic = |index: usize| {
            let outputs = (0..self.units().len()).map(|unit| decision[self.places(index, unit).output]).collect();
            self.elastic(&mut model, self.step(network, profile, index), outputs)
        };
        let mut steps: Vec<Elastic> = (0..self.day.step_count()).map(elastic).collect();
        let mut session = model.load()?;
        // The relaxation finds most of the limits that bind, at a fraction of the cost.
        solve(&mut session, network, &mut steps, budget)?;
        session.set_integers(&space.integers_among(&decision), true)?;
        session.set_effort(NEAR_ENOUGH)?;
        let solution = solve(&mut session, network, &mut steps, budget)?;
        Ok(steps.iter().enumerate().filter_map(|(index, it)| self.broken(network, index, it, &solution)).collect())
    }

    fn elastic(&self, model: &mut Model, step: Step, outputs: Vec<Variable>) -> Elastic {
        let layout = self.site.layout();
        let units = outputs.iter().zip(self.site.generator_buses());
        let mut injections: Vec<_> = units.map(|(&variable, &bus)| Injection { variable, bus, sign: 1.0 }).collect();
        for &(bus, mw) in &step.loads_mw {
            injections.push(Injection { variable: model.continuous(0.0, mw, 0.0), bus, sign: 1.0 });
        }
        for &(plant, mw) in &step.plants_mw {
            let bus = layout.renewables[plant].bus;
            injections.push(Injection { variable: model.continuous(0.0, mw, 0.0), bus, sign: -1.0 });
        }
        let [surplus, shortage] = [(); 2].map(|()| model.continuous(0.0, f64::INFINITY, SEVERITY_PER_UNBALANCED_MW));
        let supply: Expression = injections.iter().map(|it| it.sign * it.variable).sum();
        model.require(constraint!(supply - surplus + shortage == step.net_demand_mw));
        let overload = model.continuous(0.0, f64::INFINITY, 1.0);
        Elastic { step, outputs, injections, surplus, shortage, overload, held: Vec::new() }
    }

    /// Flows mean little in a step that does not balance, so that comes first.
    fn broken(&self, network: &Network, step: usize, elastic: &Elastic, solution: &Solution) -> Option<Unkept> {
        let unkept = |kind, bus, at_best, severity| Unkept { kind, step, bus, at_best, severity, unattended_pu: None };
        let unbalanced =
            |kind, bus: Option<usize>, mw: f64| unkept(kind, bus.unwrap_or(0), mw, SEVERITY_PER_UNBALANCED_MW * mw);
        let mut injected_mw = elastic.step.injection_mw.clone();
        elastic.injections.iter().for_each(|it| injected_mw[it.bus] += it.sign * solution.value(it.variable));
        let (surplus_mw, shortage_mw) = (solution.value(elastic.surplus), solution.value(elastic.shortage));
        if surplus_mw > NOISE {
            let unit = greatest(elastic.outputs.iter().map(|&output| solution.value(output)));
            let bus = unit.map(|unit| self.site.generator_buses()[unit]).or(greatest(injected_mw.into_iter()));
            return Some(unbalanced(Kind::Surplus { unit }, bus, surplus_mw));
        }
        if shortage_mw > NOISE {
            return Some(unbalanced(Kind::Shortage, greatest(injected_mw.iter().map(|mw| -mw)), shortage_mw));
        }
        let Tightest { limit, excess_mw, .. } =
            elastic.tightest(network, solution).filter(|it| it.excess_mw > NOISE)?;
        let limit = &network.limits[limit];
        let reached = limit.bound + excess_mw;
        Some(match limit.subject {
            Subject::Rating { branch } => {
                unkept(Kind::Rating { branch }, self.site.grid().branches()[branch].to, reached, excess_mw)
            }
            Subject::Angle { bus } => {
                unkept(Kind::Angle, bus, (MAX_ANGLE * reached / limit.bound).to_degrees(), excess_mw)
            }
        })
    }
}
