//! The demo's days: a broker, the daemon, a forecaster and a subscriber, with a clock that skips the waiting.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::time::{Duration, Instant};

use jiff::SignedDuration;
use mqtt5::broker::config::{StorageBackend, StorageConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};
use tokio::signal::unix::SignalKind;

use super::output::{Output, money, note};
use super::send::send;
use super::{listen_for, schedule_view};
use crate::daemon::clock::Clock;
use crate::daemon::mqtt::{Broker, Link, LinkOptions};
use crate::daemon::{self, Order};
use crate::domain::error::{Result, failed};
use crate::formats::operators_file::Operators;
use crate::formats::topics::Topics;
use crate::{ScenarioSet, Schedule, Site, Status};

const PATIENCE: Duration = Duration::from_secs(900);
/// Each day's forecast comes this long before its gate.
const LEAD: SignedDuration = SignedDuration::from_hours(3);

/// Plays `first` up to its gate and prints the final schedule. Then leaves `next` open for review until interrupted.
pub async fn rehearse(
    first: &ScenarioSet,
    next: Option<&ScenarioSet>,
    port: Option<u16>,
    output: Output,
) -> Result<()> {
    let (mut interrupt, mut terminate) = (listen_for(SignalKind::interrupt())?, listen_for(SignalKind::terminate())?);
    let state = tempfile::tempdir().map_err(|error| failed!("cannot make a folder for the store: {error}"))?;
    let (broker, console) = (start_broker().await?, console_address(port)?);
    let site = first.site().with(|settings| {
        (settings.mqtt.url, settings.mqtt.prefix) = (format!("mqtt://{broker}"), "demo".into());
        (settings.store.dir, settings.web.listen) = (state.path().into(), console.to_string());
        settings.web.operators_file = state.path().join("operators.toml");
    })?;
    let mut operators = Operators::default();
    let credential = operators.add("demo", false)?;
    operators.write(&site.settings().web.operators_file)?;
    let clock = Clock::starting_at(first.day().gate_at() - LEAD);
    note(&format!(
        "Tomorrow is {}, and the market's gate closes at noon today.\nThe broker is at {broker}, and the console at \
         http://{console}\n",
        first.date()
    ));

    let (order, orders) = tokio::sync::mpsc::unbounded_channel();
    let (runtime, its_site, its_clock) = (tokio::runtime::Handle::current(), site.clone(), clock.clone());
    let mut daemon = tokio::task::spawn_blocking(move || runtime.block_on(daemon::run(its_site, its_clock, orders)));
    let stage = Stage { site, clock };
    let story = async {
        let schedule = stage.play_to_gate(first).await?;
        output.result(&schedule, || schedule_view::render(&stage.site, &schedule))?;
        let Some(next) = next else { return Ok(()) };
        stage.clock.set(next.day().gate_at() - LEAD);
        note("");
        stage.say(&format!("The clock skips to the next morning, to plan {}", next.date()));
        stage.feed(next).await?;
        note(&format!(
            "\nThat day is yours to review, with three hours to its gate. Ctrl-C ends the demo.\n\n  \
             Console     http://{console}\n  Credential  {credential}\n"
        ));
        std::future::pending().await
    };
    let result = tokio::select! {
        result = story => result,
        _ = interrupt.recv() => next.map(drop).ok_or_else(|| failed!("interrupted")),
        _ = terminate.recv() => next.map(drop).ok_or_else(|| failed!("interrupted")),
        ended = &mut daemon => {
            return Err(ended.ok().and_then(Result::err).unwrap_or_else(|| failed!("the daemon stopped")));
        }
    };
    if order.send(Order::Stop).is_ok() {
        daemon.await.map_err(|error| failed!("the daemon failed: {error}"))??;
    }
    result
}

/// The port asked for; otherwise the usual one, or any that is free.
fn console_address(port: Option<u16>) -> Result<SocketAddr> {
    let try_port = |port: u16| TcpListener::bind((Ipv4Addr::LOCALHOST, port))?.local_addr();
    let address = port.map_or_else(|| try_port(8080).or_else(|_| try_port(0)), try_port);
    address.map_err(|error| failed!("the console cannot listen: {error}; give another --port"))
}

/// On a free loopback port, keeping nothing on disk.
async fn start_broker() -> Result<SocketAddr> {
    let storage = StorageConfig { backend: StorageBackend::Memory, ..StorageConfig::default() };
    let config =
        BrokerConfig::default().with_bind_addresses(vec![(Ipv4Addr::LOCALHOST, 0).into()]).with_storage(storage);
    let mut broker =
        MqttBroker::with_config(config).await.map_err(|error| failed!("cannot start the broker: {error}"))?;
    let address = broker.local_addr().ok_or_else(|| failed!("the broker has no address"))?;
    tokio::spawn(async move { broker.run().await });
    Ok(address)
}

struct Stage {
    site: Site,
    clock: Clock,
}

impl Stage {
    fn say(&self, what: &str) {
        note(&format!("{}  {what}", self.clock.now().to_zoned(self.site.calendar().zone.clone()).strftime("%H:%M:%S")));
    }

    fn subscribe(&self, client_id: &str, topic: String) -> Result<Link> {
        let (client_id, subscriptions) = (client_id.into(), vec![topic]);
        let options =
            LinkOptions { client_id, subscriptions, is_persistent: false, will: None, max_payload_bytes: 1 << 20 };
        Ok(Link::open(&Broker::new(&self.site.settings().mqtt)?, options))
    }

    async fn feed(&self, set: &ScenarioSet) -> Result<()> {
        let set = ScenarioSet::new(&self.site, set.day().clone(), set.scenarios().to_vec())?;
        let topic = Topics::new(&self.site).all_scenarios();
        self.say(&format!("The forecaster sends {} scenarios to {topic}", set.count()));
        let accepted = send(&set, self.clock.now(), false, PATIENCE).await?.accepted;
        self.say(&format!("The daemon has stored and accepted {accepted}, and is filling F"));
        Ok(())
    }

    /// The final schedule, as a subscriber receives it.
    async fn play_to_gate(&self, set: &ScenarioSet) -> Result<Schedule> {
        let topics = Topics::new(&self.site);
        let mut subscriber = self.subscribe("subscriber", topics.schedule(set.date()))?;
        // The daemon publishes its status once it is listening.
        let _ = tokio::time::timeout(PATIENCE, self.subscribe("forecaster", topics.status())?.inbox.recv()).await;
        let began = Instant::now();
        self.feed(set).await?;
        while let Ok(Some(incoming)) = tokio::time::timeout(PATIENCE, subscriber.inbox.recv()).await {
            subscriber.acknowledge(incoming.ticket);
            let schedule: Schedule =
                serde_json::from_slice(&incoming.payload.unwrap_or_default()).map_err(|error| failed!("{error}"))?;
            let (revision, cost, gap) = (schedule.revision, money(schedule.expected_cost), money(schedule.gap));
            if schedule.status != Status::Provisional {
                self.say(&format!(
                    "Revision {revision} is {}, and retained on {}",
                    schedule.status.name(),
                    incoming.topic
                ));
                // The daemon must hear the broker's confirmation before the gate, or it rightly raises an alarm.
                tokio::time::sleep(Duration::from_secs(1)).await;
                self.clock.set(schedule.gate_at);
                self.say("The gate closes. This is what a subscriber holds:\n");
                return Ok(schedule);
            }
            let source = match schedule.refinement {
                Some(_) => "refined".into(),
                None => format!("from {} representatives", schedule.reduction.representatives.len()),
            };
            let (seconds, currency) = (began.elapsed().as_secs_f64(), &schedule.currency);
            self.say(&format!(
                "Revision {revision}, {source}, after {seconds:.1} s: {cost} {currency}, within {gap} of the optimum"
            ));
            if schedule.refinement.is_some() {
                self.clock.set(set.day().cut_off_at() - SignedDuration::from_secs(1));
                self.say("The clock skips ahead to the cut-off");
            }
        }
        Err(failed!("no schedule came"))
    }
}
