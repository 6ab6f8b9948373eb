//! The routes that give a revision's dispatch, or any scenario in detail. That is not stored, but solved again from the
//! revision's own site and scenarios: for one request at a time, on one thread, and within a limit on time and on size.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::{Path, State};
use axum::http::{StatusCode, Uri, header};
use axum::response::IntoResponse;

use super::access::Visitor;
use super::reading::{CSV, RevisionPath, read_archive};
use super::{Answer, Failure, Server, as_json};
use crate::daemon::interface::Revision;
use crate::domain::dispatch_table::ScenarioDispatch;
use crate::domain::error::{Error, Result, failed};
use crate::domain::scenario::Scenario;
use crate::domain::text::quoted;
use crate::formats::dispatch_table::{self, Form, Interruption};
use crate::planner::dispatches::{Dispatches, cannot_follow};
use crate::planner::explain_scenario;
use crate::solver::Budget;
use crate::views::{DispatchView, ScenarioView};

/// With the wait for its turn. Less than the time after which a silent connection is closed.
const ANSWER_WITHIN: Duration = Duration::from_secs(45);
const MAX_TABLE_MEGABYTES: usize = 64;
const FOR_LESS: &str = "ask for one scenario with ?scenario=ID, or download the revision's scenarios.csv and \
                        schedule.json and run pdsr dispatch";

/// What a request asks for, found in the store.
struct Asked<'a> {
    revision: &'a Revision,
    /// None stands for all.
    scenario: Option<&'a Scenario>,
    budget: &'a Budget,
}

/// Stops the solve when its request is answered or dropped.
struct CancelOnDrop(Budget);

/// Takes bytes up to a limit, and fails beyond it.
struct Bounded {
    bytes: Vec<u8>,
    limit: usize,
}

pub async fn csv(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(path): Path<RevisionPath>,
    uri: Uri,
) -> Answer {
    solve(server, &visitor, path, &uri, |asked| asked.table(Form::Csv)).await
}

pub async fn json(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(path): Path<RevisionPath>,
    uri: Uri,
) -> Answer {
    solve(server, &visitor, path, &uri, |asked| asked.table(Form::Json)).await
}

pub async fn view(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(path): Path<RevisionPath>,
    uri: Uri,
) -> Answer {
    solve(server, &visitor, path, &uri, |asked| asked.view()).await
}

pub async fn case(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(path): Path<RevisionPath>,
    uri: Uri,
) -> Answer {
    solve(server, &visitor, path, &uri, |asked| asked.case()).await
}

/// The store is free again while it solves, so that the console is not kept waiting.
async fn solve(
    server: Arc<Server>,
    visitor: &Visitor,
    path: RevisionPath,
    uri: &Uri,
    answer: fn(&Asked<'_>) -> Answer,
) -> Answer {
    visitor.may_read()?;
    let id = scenario_in(uri)?;
    let budget = Budget::unlimited().at_most(ANSWER_WITHIN);
    let _cancel = CancelOnDrop(budget.clone());
    let in_turn = async {
        let turn = server.turn_to_solve.clone().acquire_owned().await;
        let revision = read_archive(server, visitor, move |archive| Revision::find(archive, &path)).await?;
        let solving = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build();
            let one_thread = one_thread.map_err(|error| failed!("cannot start a solve: {error}"))?;
            one_thread.install(|| answer(&Asked::new(&revision, id.as_deref(), &budget)?))
        });
        solving.await.map_err(|error| failed!("solving the dispatch failed: {error}"))?
    };
    tokio::time::timeout(ANSWER_WITHIN, in_turn).await.unwrap_or_else(|_| Err(refusal(Error::Stopped)))
}

fn scenario_in(uri: &Uri) -> Result<Option<String>, Failure> {
    let mut id = None;
    for (key, value) in url::form_urlencoded::parse(uri.query().unwrap_or("").as_bytes()) {
        if key != "scenario" || id.replace(value.into_owned()).is_some() {
            let advice = format!("the query has a stray {}; give only scenario=ID, and that once", quoted(&key));
            return Err(Failure::new(StatusCode::BAD_REQUEST, advice));
        }
    }
    Ok(id)
}

fn refusal(error: Error) -> Failure {
    match error {
        Error::Input(message) | Error::Infeasible(message) => Failure::new(StatusCode::UNPROCESSABLE_ENTITY, message),
        Error::Stopped => failed!("the dispatch takes more than {} s; {FOR_LESS}", ANSWER_WITHIN.as_secs()).into(),
        other => other.into(),
    }
}

impl<'a> Asked<'a> {
    fn new(revision: &'a Revision, id: Option<&str>, budget: &'a Budget) -> Result<Self, Failure> {
        let scenario = id.map(|id| Dispatches::find(&revision.scenarios, id)).transpose();
        let scenario = scenario.map_err(|error| Failure::not_found(error.to_string()))?;
        Ok(Self { revision, scenario, budget })
    }

    fn dispatches(&self) -> Result<Dispatches, Failure> {
        Dispatches::new(&self.revision.scenarios, &self.revision.schedule.decision).map_err(refusal)
    }

    fn one_scenario(&self) -> Result<&Scenario, Failure> {
        self.scenario.ok_or_else(|| Failure::new(StatusCode::BAD_REQUEST, "name a scenario with ?scenario=ID"))
    }

    fn view(&self) -> Answer {
        let dispatches = self.dispatches()?;
        let scenario = self.one_scenario()?;
        let response = dispatches.response(scenario, self.budget).map_err(refusal)?;
        Ok(as_json(&DispatchView::of(scenario.id(), &response)))
    }

    fn case(&self) -> Answer {
        let Revision { schedule, scenarios: set } = self.revision;
        let explained = explain_scenario(set, schedule, self.one_scenario()?.id(), self.budget).map_err(refusal)?;
        Ok(as_json(&ScenarioView::of(set, schedule, &explained)))
    }

    fn table(&self, form: Form) -> Answer {
        let Revision { schedule, scenarios: set } = self.revision;
        let selected = self.scenario.map_or(set.scenarios(), std::slice::from_ref);
        let refuse_if_alone = |found: Result<ScenarioDispatch>| match found {
            Ok(alone) if self.scenario.is_some() && !alone.is_followed() => Err(cannot_follow(&[alone.id])),
            other => other,
        };
        let dispatches = self.dispatches()?;
        let found = dispatches.of_each(selected, self.budget).map(refuse_if_alone);
        let mut body = Bounded { bytes: Vec::new(), limit: MAX_TABLE_MEGABYTES << 20 };
        dispatch_table::write(form, set, found, &mut body).map_err(|interruption| match interruption {
            Interruption::Dispatch(error) => refusal(error),
            Interruption::Output(_) => {
                refusal(Error::Input(format!("the table is larger than {MAX_TABLE_MEGABYTES} MB; {FOR_LESS}")))
            }
        })?;
        let (content_type, extension) = if form == Form::Csv { (CSV, "csv") } else { ("application/json", "json") };
        let name = format!("{}-r{:04}-dispatch.{extension}", schedule.day, schedule.revision);
        let disposition = format!("attachment; filename=\"{name}\"");
        let headers = [(header::CONTENT_TYPE, content_type), (header::CONTENT_DISPOSITION, &disposition)];
        Ok((headers, body.bytes).into_response())
    }
}

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Write for Bounded {
    fn write(&mut self, more: &[u8]) -> io::Result<usize> {
        if self.bytes.len() + more.len() > self.limit {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.bytes.write(more)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::dispatch_table::{DispatchRow, DispatchStep};
    use crate::synthetic::Season;
    use crate::testing;

    #[test]
    fn a_table_without_end_is_cut_off_at_the_limit() {
        let set = testing::day(&testing::site(), Season::Winter, 1);
        let step = DispatchStep { start: set.day().step_start(0), rows: vec![DispatchRow::regulator("bus:1", 1.0)] };
        let one = ScenarioDispatch { id: "a".into(), cost: 1.0, steps: vec![step] };
        for form in [Form::Csv, Form::Json] {
            let mut body = Bounded { bytes: Vec::new(), limit: 20_000 };
            let ending = dispatch_table::write(form, &set, std::iter::repeat(Ok(one.clone())), &mut body);
            assert!(matches!(ending, Err(Interruption::Output(_))));
            assert!((1..=20_000).contains(&body.bytes.len()));
        }
    }
}
