//! The demo's days: a broker, the daemon, a forecaster, a trader and a grid, with a clock that skips the waiting.

mod devices;

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::time::{Duration, Instant};

use jiff::SignedDuration;
use mqtt5::broker::config::{StorageBackend, StorageConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tokio::signal::unix::SignalKind;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::task::JoinHandle;
use tokio::time::timeout;

use self::devices::Devices;
use super::output::{Output, money, note};
use super::send::{Manner, send};
use super::{listen_for, schedule_view};
use crate::daemon::clock::Clock;
use crate::daemon::mqtt::{Broker, Link, LinkOptions};
use crate::daemon::{self, Order};
use crate::domain::error::{Result, failed};
use crate::formats::operators_file::Operators;
use crate::formats::topics::Topics;
use crate::operation::Appraisal;
use crate::{ScenarioSet, Schedule, Site, Status};

/// Only a hang should ever reach this.
const TIMEOUT: Duration = Duration::from_secs(900);
/// Each day's forecast comes this long before its gate.
const FORECAST_LEAD: SignedDuration = SignedDuration::from_hours(3);
const USUAL_CONSOLE_PORT: u16 = 8080;
const ANY_FREE_PORT: u16 = 0;
const MAX_SCHEDULE_BYTES: usize = 1 << 20;

/// The demo's site, clock and console, from outside the daemon.
struct Rehearsal {
    site: Site,
    clock: Clock,
    console: SocketAddr,
    credential: String,
}

/// As much of a settlement as the demo tells.
#[derive(Deserialize)]
struct Settled {
    total_cost: f64,
    imbalance_cost: f64,
}

/// The days that follow the first one's gate.
pub struct Sequel {
    /// The forecast of each of the next two days.
    pub forecasts: [ScenarioSet; 2],
    /// How the first day and the next turn out. None if the site has no delivery day to operate.
    pub outcomes: Option<[ScenarioSet; 2]>,
}

/// Plays `first` up to its gate and prints the final schedule. With a `sequel`, it goes on until interrupted.
pub async fn rehearse(first: &ScenarioSet, sequel: Option<&Sequel>, port: Option<u16>, output: Output) -> Result<()> {
    let mut interrupt = listen_for(SignalKind::interrupt())?;
    let mut terminate = listen_for(SignalKind::terminate())?;
    let store = tempfile::tempdir().map_err(|error| failed!("cannot make a folder for the store: {error}"))?;
    let has_devices = sequel.is_some_and(|sequel| sequel.outcomes.is_some());
    let rehearsal = Rehearsal::set_up(first, has_devices, store.path(), port).await?;
    let (order_sender, orders) = unbounded_channel();
    let mut daemon = rehearsal.start_daemon(orders);
    // A signal is the only end of a demo that leaves a day open.
    let on_signal = || if sequel.is_some() { Ok(()) } else { Err(failed!("interrupted")) };
    let result = tokio::select! {
        result = rehearsal.play(first, sequel, output) => result,
        _ = interrupt.recv() => on_signal(),
        _ = terminate.recv() => on_signal(),
        ended = &mut daemon => return match ended {
            Ok(Err(error)) => Err(error),
            _ => Err(failed!("the daemon stopped")),
        },
    };
    if order_sender.send(Order::Stop).is_ok() {
        daemon.await.map_err(|error| failed!("the daemon failed: {error}"))??;
    }
    result
}

/// The port asked for; otherwise the usual one, or any that is free.
fn console_address(port: Option<u16>) -> Result<SocketAddr> {
    let try_port = |port: u16| TcpListener::bind((Ipv4Addr::LOCALHOST, port))?.local_addr();
    let address = match port {
        Some(port) => try_port(port),
        None => try_port(USUAL_CONSOLE_PORT).or_else(|_| try_port(ANY_FREE_PORT)),
    };
    address.map_err(|error| failed!("the console cannot listen: {error}; give another --port"))
}

/// On a free loopback port, keeping nothing on disk.
async fn start_broker() -> Result<SocketAddr> {
    let storage = StorageConfig { backend: StorageBackend::Memory, ..StorageConfig::default() };
    let config = BrokerConfig::default()
        .with_bind_addresses(vec![(Ipv4Addr::LOCALHOST, ANY_FREE_PORT).into()])
        .with_storage(storage);
    let mut broker =
        MqttBroker::with_config(config).await.map_err(|error| failed!("cannot start the broker: {error}"))?;
    let address = broker.local_addr().ok_or_else(|| failed!("the broker has no address"))?;
    tokio::spawn(async move { broker.run().await });
    Ok(address)
}

impl Rehearsal {
    /// Starts the broker, and points the site at it and at a folder of the demo's own.
    async fn set_up(first: &ScenarioSet, has_devices: bool, store: &Path, console_port: Option<u16>) -> Result<Self> {
        let broker = start_broker().await?;
        let console = console_address(console_port)?;
        let site = first.site().with(|settings| {
            settings.mqtt.url = format!("mqtt://{broker}");
            settings.mqtt.prefix = "demo".into();
            settings.control.enabled = has_devices;
            // The clock skips a step at a time.
            settings.control.valid_seconds = 60 * settings.site.step_minutes;
            settings.store.dir = store.into();
            settings.web.listen = console.to_string();
            settings.web.operators_file = store.join("operators.toml");
        })?;
        let mut operators = Operators::default();
        let read_only = false;
        let credential = operators.add("demo", read_only)?;
        operators.write(&site.service().web.operators_file)?;
        let clock = Clock::starting_at(first.day().gate_at() - FORECAST_LEAD);
        note(&format!(
            "Tomorrow is {}, and the market's gate closes at noon today.\n\
             The broker is at {broker}, and the console at http://{console}\n",
            first.date()
        ));
        Ok(Self { site, clock, console, credential })
    }

    /// On a thread of its own.
    fn start_daemon(&self, orders: UnboundedReceiver<Order>) -> JoinHandle<Result<()>> {
        let runtime = tokio::runtime::Handle::current();
        let site = self.site.clone();
        let clock = self.clock.clone();
        tokio::task::spawn_blocking(move || runtime.block_on(daemon::run(site, clock, orders)))
    }

    /// With a `sequel`, it ends only on an error.
    async fn play(&self, first: &ScenarioSet, sequel: Option<&Sequel>, output: Output) -> Result<()> {
        // The daemon publishes its status once it is listening.
        receive::<serde_json::Value>(&mut self.subscribe("forecaster", Topics::new(&self.site).status())?).await?;
        let mut subscriber = self.plan(first).await?;
        self.clock.set(first.day().cut_off_at() - SignedDuration::from_secs(1));
        self.say("The clock skips ahead to the cut-off");
        let schedule = self.await_final(&mut subscriber).await?;
        self.clock.set(schedule.gate_at);
        self.say("The gate closes. This is what a subscriber holds:\n");
        output.result(&schedule, || schedule_view::render(&self.site, &schedule))?;
        let Some(Sequel { forecasts: [second, third], outcomes }) = sequel else { return Ok(()) };
        note("");
        let Some([first_outcome, second_outcome]) = outcomes else {
            self.leave_open(second).await?;
            return std::future::pending().await;
        };
        let mut devices = self.deliver(&schedule, first_outcome, second, second_outcome).await?;
        devices.play(1..morning_step(second_outcome, third) + 1).await?;
        self.leave_open(third).await?;
        devices.play_live().await?;
        std::future::pending().await
    }

    /// Plays a whole delivery day, during which the `next` is planned. Gives that one's devices, after its first step.
    async fn deliver(
        &self,
        schedule: &Schedule,
        outcome: &ScenarioSet,
        next: &ScenarioSet,
        next_outcome: &ScenarioSet,
    ) -> Result<Devices<'_>> {
        let day = outcome.day();
        let after_morning = morning_step(outcome, next) + 1;
        let after_cut_off = day.step_holding(next.day().cut_off_at()) + 1;
        let mut devices = Devices::for_day(self, schedule, outcome).await?;
        note(&format!(
            "\nThe clock now skips through {}. A simulated grid is measured, and follows the setpoints.",
            day.date()
        ));
        devices.play(0..after_morning).await?;
        let mut subscriber = self.plan(next).await?;
        devices.play(after_morning..after_cut_off).await?;
        let next_schedule = self.await_final(&mut subscriber).await?;
        devices.play(after_cut_off..after_cut_off + 1).await?;
        let mut next_devices = Devices::for_day(self, &next_schedule, next_outcome).await?;
        devices.play(after_cut_off + 1..day.step_count()).await?;

        let mut accounts = self.subscribe("accounts", Topics::new(&self.site).settlement(day.date()))?;
        self.clock.set(day.ends_at());
        let settled: Settled = receive(&mut accounts).await?;
        let [total, imbalance] = [settled.total_cost, settled.imbalance_cost].map(money);
        self.say(&format!(
            "{} is settled at {total} {}, of which imbalance {imbalance}\n",
            day.date(),
            schedule.currency
        ));
        next_devices.play(0..1).await?;
        Ok(next_devices)
    }

    async fn leave_open(&self, set: &ScenarioSet) -> Result<()> {
        self.clock.set(self.clock.now().max(set.day().gate_at() - FORECAST_LEAD));
        self.send_forecast(set).await?;
        note(&format!(
            "\n{} is yours to review, with three hours to its gate. Ctrl-C ends the demo.\n\n  \
             Console     http://{}\n  Credential  {}\n",
            set.date(),
            self.console,
            self.credential
        ));
        Ok(())
    }

    /// Until the plan is finished. Gives the subscriber to its revisions.
    async fn plan(&self, set: &ScenarioSet) -> Result<Link> {
        let topic = Topics::new(&self.site).schedule(set.date());
        let mut subscriber = self.subscribe(&format!("subscriber-{}", set.date()), topic)?;
        let began = Instant::now();
        self.send_forecast(set).await?;
        loop {
            let schedule: Schedule = receive(&mut subscriber).await?;
            self.say(&describe_provisional(&schedule, began.elapsed()));
            let is_last = schedule.operated_cost.is_some() || !Appraisal::is_possible(set);
            if schedule.refinement.is_some() && is_last {
                return Ok(subscriber);
            }
        }
    }

    /// As a subscriber receives it.
    async fn await_final(&self, subscriber: &mut Link) -> Result<Schedule> {
        loop {
            let schedule: Schedule = receive(subscriber).await?;
            if schedule.status != Status::Provisional {
                let topic = Topics::new(&self.site).schedule(schedule.day);
                self.say(&format!(
                    "Revision {} is {}, and retained on {topic}",
                    schedule.revision,
                    schedule.status.name()
                ));
                // The daemon must hear the broker's confirmation before the gate, or it rightly raises an alarm.
                tokio::time::sleep(Duration::from_secs(1)).await;
                return Ok(schedule);
            }
        }
    }

    async fn send_forecast(&self, set: &ScenarioSet) -> Result<()> {
        // The same scenarios, for the site that knows the demo's broker.
        let set = ScenarioSet::new(&self.site, set.day().clone(), set.scenarios().to_vec())?;
        let topic = Topics::new(&self.site).all_scenarios();
        self.say(&format!("The forecaster sends {} scenarios to {topic}", set.count()));
        let accepted = send(&set, self.clock.now(), Manner::Batch, TIMEOUT).await?.accepted;
        self.say(&format!("The daemon has stored and accepted {accepted}, and is filling F"));
        Ok(())
    }

    fn subscribe(&self, client_id: &str, topic: String) -> Result<Link> {
        let broker = Broker::new(&self.site.service().mqtt)?;
        Ok(Link::open(&broker, LinkOptions::transient(client_id.into(), topic, MAX_SCHEDULE_BYTES)))
    }

    /// With the time on the demo's clock.
    fn say(&self, what: &str) {
        let now = self.clock.now().to_zoned(self.site.calendar().zone.clone());
        note(&format!("{}  {what}", now.strftime("%H:%M:%S")));
    }
}

/// The next message on a link.
async fn receive<Payload: DeserializeOwned>(link: &mut Link) -> Result<Payload> {
    let incoming = timeout(TIMEOUT, link.inbox.recv()).await.ok().flatten().ok_or_else(|| failed!("no answer came"))?;
    link.acknowledge(incoming.ticket);
    serde_json::from_slice(&incoming.payload.unwrap_or_default())
        .map_err(|error| failed!("{}: {error}", incoming.topic))
}

/// The step of `today` in which the forecast for `tomorrow` comes.
fn morning_step(today: &ScenarioSet, tomorrow: &ScenarioSet) -> usize {
    today.day().step_holding(tomorrow.day().gate_at() - FORECAST_LEAD)
}

fn describe_provisional(schedule: &Schedule, elapsed: Duration) -> String {
    if let Some(cost) = schedule.operated_cost {
        let (revision, currency) = (schedule.revision, &schedule.currency);
        return format!(
            "Revision {revision} adds the cost of operating it without foresight: {} {currency}",
            money(cost)
        );
    }
    let source = match schedule.refinement {
        Some(_) => "refined".into(),
        None => format!("from {} representatives", schedule.reduction.representatives.len()),
    };
    format!(
        "Revision {}, {source}, after {:.1} s: {} {}, within {} of the optimum",
        schedule.revision,
        elapsed.as_secs_f64(),
        money(schedule.expected_cost),
        schedule.currency,
        money(schedule.gap)
    )
}
