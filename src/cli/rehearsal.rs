//! The demo's days: a broker, the daemon, a forecaster and a subscriber, with a clock that skips the waiting.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::time::{Duration, Instant};

use jiff::SignedDuration;
use mqtt5::broker::config::{StorageBackend, StorageConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};
use tokio::signal::unix::SignalKind;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::output::{Output, money, note};
use super::send::{Manner, send};
use super::{listen_for, schedule_view};
use crate::daemon::clock::Clock;
use crate::daemon::mqtt::{Broker, Link, LinkOptions};
use crate::daemon::{self, Order};
use crate::domain::error::{Result, failed};
use crate::formats::operators_file::Operators;
use crate::formats::topics::Topics;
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

/// Plays `first` up to its gate and prints the final schedule. Then leaves `next` open for review until interrupted.
pub async fn rehearse(
    first: &ScenarioSet,
    next: Option<&ScenarioSet>,
    port: Option<u16>,
    output: Output,
) -> Result<()> {
    let mut interrupt = listen_for(SignalKind::interrupt())?;
    let mut terminate = listen_for(SignalKind::terminate())?;
    let store = tempfile::tempdir().map_err(|error| failed!("cannot make a folder for the store: {error}"))?;
    let rehearsal = Rehearsal::set_up(first, store.path(), port).await?;
    let (order_sender, orders) = unbounded_channel();
    let mut daemon = rehearsal.start_daemon(orders);
    // A signal is the only end of a demo that leaves a day open.
    let on_signal = || if next.is_some() { Ok(()) } else { Err(failed!("interrupted")) };
    let result = tokio::select! {
        result = rehearsal.play(first, next, output) => result,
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
    async fn set_up(first: &ScenarioSet, store: &Path, console_port: Option<u16>) -> Result<Self> {
        let broker = start_broker().await?;
        let console = console_address(console_port)?;
        let site = first.site().with(|settings| {
            settings.mqtt.url = format!("mqtt://{broker}");
            settings.mqtt.prefix = "demo".into();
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

    /// With a `next` day, it ends only on an error.
    async fn play(&self, first: &ScenarioSet, next: Option<&ScenarioSet>, output: Output) -> Result<()> {
        let schedule = self.play_to_gate(first).await?;
        output.result(&schedule, || schedule_view::render(&self.site, &schedule))?;
        let Some(next) = next else { return Ok(()) };
        self.clock.set(next.day().gate_at() - FORECAST_LEAD);
        note("");
        self.say(&format!("The clock skips to the next morning, to plan {}", next.date()));
        self.send_forecast(next).await?;
        note(&format!(
            "\nThat day is yours to review, with three hours to its gate. Ctrl-C ends the demo.\n\n  \
             Console     http://{}\n  Credential  {}\n",
            self.console, self.credential
        ));
        std::future::pending().await
    }

    /// The final schedule, as a subscriber receives it.
    async fn play_to_gate(&self, set: &ScenarioSet) -> Result<Schedule> {
        let topics = Topics::new(&self.site);
        let mut subscriber = self.subscribe("subscriber", topics.schedule(set.date()))?;
        // The daemon publishes its status once it is listening.
        let _ = timeout(TIMEOUT, self.subscribe("forecaster", topics.status())?.inbox.recv()).await;
        let began = Instant::now();
        self.send_forecast(set).await?;
        while let Ok(Some(incoming)) = timeout(TIMEOUT, subscriber.inbox.recv()).await {
            subscriber.acknowledge(incoming.ticket);
            let schedule: Schedule =
                serde_json::from_slice(&incoming.payload.unwrap_or_default()).map_err(|error| failed!("{error}"))?;
            if schedule.status != Status::Provisional {
                self.close_gate(&schedule, &incoming.topic).await;
                return Ok(schedule);
            }
            self.say(&describe_provisional(&schedule, began.elapsed()));
            if schedule.refinement.is_some() {
                self.clock.set(set.day().cut_off_at() - SignedDuration::from_secs(1));
                self.say("The clock skips ahead to the cut-off");
            }
        }
        Err(failed!("no schedule came"))
    }

    async fn close_gate(&self, schedule: &Schedule, topic: &str) {
        self.say(&format!("Revision {} is {}, and retained on {topic}", schedule.revision, schedule.status.name()));
        // The daemon must hear the broker's confirmation before the gate, or it rightly raises an alarm.
        tokio::time::sleep(Duration::from_secs(1)).await;
        self.clock.set(schedule.gate_at);
        self.say("The gate closes. This is what a subscriber holds:\n");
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

fn describe_provisional(schedule: &Schedule, elapsed: Duration) -> String {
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
