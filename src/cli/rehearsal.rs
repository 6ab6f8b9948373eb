//! The demo's day: a broker, the daemon, a forecaster and a subscriber, with a clock that skips the waiting.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use jiff::SignedDuration;
use mqtt5::broker::config::{StorageBackend, StorageConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};

use super::output::{money, note};
use super::send::send;
use crate::daemon::clock::Clock;
use crate::daemon::mqtt::{Broker, Link, LinkOptions};
use crate::daemon::{self, Order};
use crate::domain::error::{Result, failed};
use crate::formats::topics::Topics;
use crate::{ScenarioSet, Schedule, Status};

const PATIENCE: Duration = Duration::from_secs(900);

/// The final schedule, as a subscriber receives it.
pub async fn rehearse(set: &ScenarioSet) -> Result<Schedule> {
    let state = tempfile::tempdir().map_err(|error| failed!("cannot make a folder for the store: {error}"))?;
    let address = start_broker().await?;
    let site = set.site().with(|settings| {
        (settings.mqtt.url, settings.mqtt.prefix) = (format!("mqtt://{address}"), "demo".into());
        (settings.store.dir, settings.web.listen) = (state.path().into(), "off".into());
    })?;
    let set = ScenarioSet::new(&site, set.day().clone(), set.scenarios().to_vec())?;
    let clock = Clock::starting_at(set.day().gate_at() - SignedDuration::from_hours(3));
    note(&format!(
        "Tomorrow is {}, and the market's gate closes at noon today. The broker is at {address}.\n",
        set.date()
    ));

    let (order, orders) = tokio::sync::mpsc::unbounded_channel();
    let (runtime, its_clock) = (tokio::runtime::Handle::current(), clock.clone());
    let mut daemon = tokio::task::spawn_blocking(move || runtime.block_on(daemon::run(site, its_clock, orders)));
    let schedule = tokio::select! {
        schedule = play(&set, &clock) => schedule,
        () = tokio::time::sleep(PATIENCE) => Err(failed!("no schedule came")),
        _ = tokio::signal::ctrl_c() => Err(failed!("interrupted")),
        ended = &mut daemon => {
            return Err(ended.ok().and_then(Result::err).unwrap_or_else(|| failed!("the daemon stopped")));
        }
    };
    if order.send(Order::Stop).is_ok() {
        daemon.await.map_err(|error| failed!("the daemon failed: {error}"))??;
    }
    schedule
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

async fn play(set: &ScenarioSet, clock: &Clock) -> Result<Schedule> {
    let (site, topics) = (set.site(), Topics::new(set.site()));
    let say = |what: String| {
        note(&format!("{}  {what}", clock.now().to_zoned(site.calendar().zone.clone()).strftime("%H:%M:%S")))
    };
    let broker = Broker::new(&site.settings().mqtt)?;
    let subscribe = |client_id: &str, topic: String| {
        let (client_id, subscription) = (client_id.into(), Some(topic));
        Link::open(
            &broker,
            LinkOptions { client_id, subscription, is_persistent: false, will: None, max_payload_bytes: 1 << 20 },
        )
    };
    let mut subscriber = subscribe("subscriber", topics.schedule(set.date()));
    // The daemon publishes its status once it is listening.
    subscribe("forecaster", topics.status()).inbox.recv().await;

    say(format!("The forecaster sends {} scenarios to {}", set.count(), topics.all_scenarios()));
    let began = Instant::now();
    let accepted = send(set, clock.now(), false, PATIENCE).await?.accepted;
    say(format!("The daemon has stored and accepted {accepted}, and is filling F"));
    while let Some(incoming) = subscriber.inbox.recv().await {
        subscriber.acknowledge(incoming.ticket);
        let schedule: Schedule =
            serde_json::from_slice(&incoming.payload.unwrap_or_default()).map_err(|error| failed!("{error}"))?;
        let (revision, cost, gap) = (schedule.revision, money(schedule.expected_cost), money(schedule.gap));
        if schedule.status != Status::Provisional {
            say(format!("Revision {revision} is {}, and retained on {}", schedule.status.name(), incoming.topic));
            clock.set(schedule.gate_at);
            say("The gate closes. This is what a subscriber holds:\n".into());
            return Ok(schedule);
        }
        let source = if schedule.refinement.is_some() {
            "refined"
        } else {
            &format!("from {} representatives", schedule.reduction.representatives.len())
        };
        let seconds = began.elapsed().as_secs_f64();
        say(format!(
            "Revision {revision}, {source}, after {seconds:.1} s: {cost} {}, within {gap} of the optimum",
            schedule.currency
        ));
        if schedule.refinement.is_some() {
            clock.set(set.day().cut_off_at() - SignedDuration::from_secs(1));
            say("The clock skips ahead to the cut-off".into());
        }
    }
    Err(failed!("the subscriber lost the broker"))
}
