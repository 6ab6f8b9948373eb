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
use crate::domain::grid::Grid;
use crate::domain::scenario::{Profile, ScenarioSet};
use crate::domain::settings::Settings;
use crate::domain::site::Site;
use crate::planner::DayPlanner;
use crate::planner::helpers::{Answer, Helpers, Task};
use crate::problems::Problem;
use crate::reduction::problem::Keyed;
use crate::solver::Budget;

/// A blocking receive would spin, and take a core from the solves.
const POLL: Duration = Duration::from_micros(250);
/// How long a helper outlives the signal to end. Open MPI kills every rank as soon as one of them exits, which would
/// leave the first no time to say how to resume.
const LINGER: Duration = Duration::from_secs(1);

/// The first message to each helper. It is JSON, as a site's keys cannot be read without their names.
#[derive(Serialize, Deserialize)]
struct Introduction {
    settings: Settings,
    grid: Grid,
    date: Date,
}

#[derive(Serialize, Deserialize)]
struct Request {
    /// By series.
    profile: Vec<Vec<f64>>,
    task: Task,
    time_left: Option<Duration>,
}

#[derive(Serialize, Deserialize)]
enum Reply {
    Answered(Answer),
    OutOfTime,
    Failed(String),
}

/// A request on its way to the thread that speaks MPI.
struct Outgoing {
    rank: Rank,
    request: Vec<u8>,
    reply_to: Sender<Vec<u8>>,
}

struct Ranks {
    idle: Mutex<Vec<Rank>>,
    outgoing: Sender<Outgoing>,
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

impl Helpers for Ranks {
    fn solve(&self, scenario: &Profile, task: &dyn Fn() -> Task, budget: &Budget) -> Option<Result<Answer>> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let rank = idle().pop()?;
        let profile = (0..self.series_count).map(|series| scenario.series(series).to_vec()).collect();
        let answer = self.ask(rank, &Request { profile, task: task(), time_left: budget.remaining() });
        idle().push(rank);
        Some(answer)
    }
}

impl Ranks {
    fn ask(&self, rank: Rank, request: &Request) -> Result<Answer> {
        let (reply_to, reply) = channel();
        self.outgoing.send(Outgoing { rank, request: encode(request)?, reply_to }).map_err(garbled)?;
        match decode(&reply.recv().map_err(garbled)?)? {
            Reply::Answered(answer) => Ok(answer),
            Reply::OutOfTime => Err(Error::Stopped),
            Reply::Failed(reason) => Err(failed!("rank {rank}: {reason}")),
        }
    }
}

/// Only the first rank reads the input and does `work`.
pub fn share(
    read: impl FnOnce() -> Result<ScenarioSet>,
    work: impl FnOnce(&ScenarioSet, DayPlanner) -> Result<()> + Send,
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
    for rank in 1..world.size() {
        world.process_at_rank(rank).send(bytes);
    }
}

fn lead(
    world: &SimpleCommunicator,
    set: &ScenarioSet,
    work: impl FnOnce(&ScenarioSet, DayPlanner) -> Result<()> + Send,
) -> Result<()> {
    let site = set.site();
    let introduction =
        Introduction { settings: site.as_written().clone(), grid: site.grid().clone(), date: set.date() };
    tell_all(world, &serde_json::to_vec(&introduction).map_err(garbled)?);
    let (outgoing, to_send) = channel();
    let ranks = Ranks { idle: Mutex::new((1..world.size()).collect()), outgoing, series_count: site.series().len() };
    let mut planner = DayPlanner::default();
    planner.set_helpers(Some(Arc::new(ranks)));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(world.size() as usize).build();
    let pool = pool.map_err(|error| failed!("cannot start a thread for each rank: {error}"))?;
    std::thread::scope(|scope| {
        let command = scope.spawn(move || pool.install(|| work(set, planner)));
        relay(world, &to_send);
        command.join().unwrap_or_else(|_| Err(failed!("a solve panicked")))
    })
}

/// All MPI calls stay on this thread. Ends when the planner is gone.
fn relay(world: &SimpleCommunicator, to_send: &Receiver<Outgoing>) {
    let mut waiting = HashMap::new();
    loop {
        match to_send.recv_timeout(POLL) {
            Ok(Outgoing { rank, request, reply_to }) => {
                world.process_at_rank(rank).send(request.as_slice());
                waiting.insert(rank, reply_to);
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        while let Some(message) = world.any_process().immediate_matched_probe() {
            let (bytes, status) = mpi::point_to_point::MatchedReceiveVec::matched_receive_vec::<u8>(message);
            if let Some(reply_to) = waiting.remove(&status.source_rank()) {
                // The asker is gone only if the command is ending.
                let _ = reply_to.send(bytes);
            }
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
        let (bytes, _) = first.receive_vec::<u8>();
        (!bytes.is_empty()).then_some(bytes)
    };
    let Some(bytes) = next() else { return Ok(()) };
    let Introduction { settings, grid, date } = serde_json::from_slice(&bytes).map_err(garbled)?;
    let site = Site::new(settings, grid, Vec::new()).map_err(|fault| garbled(fault.message))?;
    let day = site.calendar().day(date)?;
    let problem = Problem::new(&site, &day);
    let mut prepared = HashMap::new();
    let mut answer = |Request { profile, task, time_left }| {
        let profile = Profile::new(&site, &day, &profile)?;
        let scenario = match prepared.entry(profile.digest()) {
            Entry::Occupied(place) => place.into_mut(),
            Entry::Vacant(place) => place.insert(problem.prepare(&profile)?),
        };
        task.carry_out(&problem, scenario, &Budget::within(time_left))
    };
    while let Some(bytes) = next() {
        let reply = match answer(decode(&bytes)?) {
            Ok(answer) => Reply::Answered(answer),
            Err(Error::Stopped) => Reply::OutOfTime,
            Err(error) => Reply::Failed(error.to_string()),
        };
        first.send(encode(&reply)?.as_slice());
    }
    Ok(())
}
