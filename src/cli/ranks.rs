//! Shares solves among MPI ranks. The first runs the command, with a thread for each rank; the others answer it.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use jiff::civil::Date;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};
use mpi::{Rank, Threading};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::domain::error::{Error, Result, failed};
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::site::Site;
use crate::planner::Planner;
use crate::planner::crew::{Answer, Crew, Task};
use crate::problems::Problem;
use crate::reduction::problem::Keyed;
use crate::solver::Budget;

/// A blocking receive would spin, and take a core from the solves.
const POLL: Duration = Duration::from_micros(250);
/// How long a helper outlives the signal to end. Open MPI kills every rank as soon as one of them exits, which would
/// leave the first no time to say how to resume.
const LINGER: Duration = Duration::from_secs(1);

#[derive(Serialize, Deserialize)]
struct Request {
    /// By series.
    profile: Vec<Vec<f64>>,
    task: Task,
    time_left: Option<Duration>,
}

/// The error is none if time ran out.
type Reply = Result<Answer, Option<String>>;
type Errand = (Rank, Vec<u8>, Sender<Vec<u8>>);

struct Helpers {
    idle: Mutex<Vec<Rank>>,
    errands: Sender<Errand>,
    series_count: usize,
}

fn garbled(error: impl std::fmt::Display) -> Error {
    failed!("a message between ranks is garbled ({error}); run the same pdsr on every rank")
}

fn encode(message: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(message).map_err(garbled)
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(garbled)
}

impl Crew for Helpers {
    fn ask(&self, profile: &Profile, task: &Task, budget: &Budget) -> Option<Result<Answer>> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let rank = idle().pop()?;
        let profile = (0..self.series_count).map(|series| profile.series(series).to_vec()).collect();
        let request = Request { profile, task: task.clone(), time_left: budget.remaining() };
        let reply = encode(&request).and_then(|bytes| {
            let (sender, reply) = channel();
            self.errands.send((rank, bytes, sender)).map_err(garbled)?;
            decode::<Reply>(&reply.recv().map_err(garbled)?)
        });
        idle().push(rank);
        let explain = |reason: Option<String>| reason.map_or(Error::Stopped, |reason| failed!("rank {rank}: {reason}"));
        Some(reply.and_then(|reply| reply.map_err(explain)))
    }
}

/// Only the first rank reads the input and does `work`.
pub fn share(
    read: impl FnOnce() -> Result<ScenarioSet>,
    work: impl FnOnce(&ScenarioSet, Planner) -> Result<()> + Send,
) -> Result<()> {
    let (universe, _) =
        mpi::initialize_with_threading(Threading::Funneled).ok_or_else(|| failed!("cannot start MPI"))?;
    let world = universe.world();
    if world.rank() > 0 {
        let helped = super::block_on(async {
            super::exit_on_termination(async { tokio::time::sleep(LINGER).await })?;
            help(&world)
        });
        return helped.inspect_err(|error| {
            // The first rank would otherwise wait for an answer for ever.
            super::output::note(&format!("error: rank {}: {error}", world.rank()));
            world.abort(1)
        });
    }
    let result = read().and_then(|set| lead(&world, &set, work));
    tell_all(&world, &[]);
    result
}

fn tell_all(world: &SimpleCommunicator, bytes: &[u8]) {
    (1..world.size()).for_each(|rank| world.process_at_rank(rank).send(bytes));
}

fn lead(
    world: &SimpleCommunicator,
    set: &ScenarioSet,
    work: impl FnOnce(&ScenarioSet, Planner) -> Result<()> + Send,
) -> Result<()> {
    let site = set.site();
    tell_all(world, &serde_json::to_vec(&(site.settings(), site.grid(), set.date())).map_err(garbled)?);
    let (errands, asked) = channel();
    let helpers = Helpers { idle: Mutex::new((1..world.size()).collect()), errands, series_count: site.series().len() };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(world.size() as usize).build();
    let pool = pool.map_err(|error| failed!("cannot start a thread for each rank: {error}"))?;
    std::thread::scope(|scope| {
        let command = scope.spawn(move || pool.install(|| work(set, Planner::with_crew(Arc::new(helpers)))));
        relay(world, &asked);
        command.join().unwrap_or_else(|_| Err(failed!("a solve panicked")))
    })
}

/// All MPI calls stay on this thread. Ends when the planner is gone.
fn relay(world: &SimpleCommunicator, errands: &Receiver<Errand>) {
    let mut waiting = HashMap::new();
    loop {
        match errands.recv_timeout(POLL) {
            Ok((rank, request, reply)) => {
                world.process_at_rank(rank).send(request.as_slice());
                waiting.insert(rank, reply);
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        while let Some(message) = world.any_process().immediate_matched_probe() {
            let (bytes, status) = mpi::point_to_point::MatchedReceiveVec::matched_receive_vec::<u8>(message);
            waiting.remove(&status.source_rank()).map(|reply| reply.send(bytes));
        }
    }
}

fn help(world: &SimpleCommunicator) -> Result<()> {
    let first = world.process_at_rank(0);
    // An empty message is the end.
    let next = || {
        while first.immediate_probe().is_none() {
            std::thread::sleep(POLL);
        }
        Some(first.receive_vec::<u8>().0).filter(|bytes| !bytes.is_empty())
    };
    let Some(bytes) = next() else { return Ok(()) };
    let (settings, grid, date): (_, _, Date) = serde_json::from_slice(&bytes).map_err(garbled)?;
    let site = Site::new(settings, grid, Vec::new()).map_err(|fault| garbled(fault.message))?;
    let day = site.calendar().day(date)?;
    let (problem, mut known) = (Problem::new(&site, &day), HashMap::new());
    let mut answer = |Request { profile, task, time_left }| {
        let profile = Profile::new(&site, &day, &profile)?;
        let scenario = match known.entry(profile.digest()) {
            Entry::Occupied(place) => place.into_mut(),
            Entry::Vacant(place) => place.insert(problem.prepare(&profile)?),
        };
        let budget = time_left.map_or(Budget::unlimited(), |left| Budget::unlimited().at_most(left));
        task.carry_out(&problem, scenario, &budget)
    };
    while let Some(bytes) = next() {
        let reply: Reply =
            answer(decode(&bytes)?).map_err(|error| (error != Error::Stopped).then(|| error.to_string()));
        first.send(encode(&reply)?.as_slice());
    }
    Ok(())
}
