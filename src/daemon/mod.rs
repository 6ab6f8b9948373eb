//! The daemon. `engine` decides; `mqtt`, `store`, `web` and `systemd` carry out, unaware of each other.

pub mod clock;
mod engine;
mod interface;
mod launcher;
pub mod mqtt;
mod outbox;
mod publisher;
mod rivals;
#[cfg(test)]
mod schemas;
mod service;
pub mod store;
mod systemd;
mod watch;
mod web;
mod worker;

use std::time::Duration;

use tokio::sync::mpsc;

use self::clock::Clock;
use self::engine::Engine;
use self::mqtt::Broker;
use self::service::Service;
use self::store::{Fault, Store};
use self::systemd::Supervisor;
use self::watch::Watch;
use self::worker::Worker;
use crate::domain::error::{Result, bad_input};
use crate::domain::site::Site;
use crate::formats::alarms::AlarmKind;

/// How often the engine is told the time when nothing happens.
const TICK: Duration = Duration::from_millis(100);
const WAITING_COMMANDS: usize = 64;

pub enum Order {
    /// The site file has been read again, with this result.
    Reload(Result<Site>),
    Stop,
}

/// Runs until ordered to stop. Blocks on the disk, so give it a thread to itself, as `Runtime::block_on` does.
pub async fn run(site: Site, clock: Clock, mut orders: mpsc::UnboundedReceiver<Order>) -> Result<()> {
    let broker = Broker::new(&site.settings().mqtt)?;
    let (engine, store) = open_store(&site, &broker, &clock).await?;
    let (report, mut reports) = mpsc::unbounded_channel();
    let mut service = Service::new(engine, store, Watch::open(&site, broker)?, Worker::new(report), clock);
    let (snapshots, watcher) = tokio::sync::watch::channel(service.turn());
    let (command, mut commands) = mpsc::channel(WAITING_COMMANDS);
    if site.settings().web.listen != "off" {
        // Schedules matter more than the console, so a port that is taken is only an alarm.
        let archive = Box::new(store::Reader { dir: site.settings().store.dir.clone() });
        let served = web::serve(&site.settings().web.listen, watcher, command, archive).await;
        service.set_fault(AlarmKind::Web, served.err().map(|error| error.to_string()));
    }
    let mut supervisor = Supervisor::new();
    supervisor.ready();
    loop {
        tokio::select! {
            order = orders.recv() => match order {
                Some(Order::Reload(site)) => reload(&mut service, &supervisor, site),
                Some(Order::Stop) | None => break,
            },
            Some(report) = reports.recv() => service.follow_worker(report),
            Some(command) = commands.recv() => service.obey(command),
            () = service.listen() => {}
            () = tokio::time::sleep(TICK) => {}
        }
        let snapshot = service.turn();
        supervisor.heartbeat(&snapshot.report);
        snapshots.send_replace(snapshot);
    }
    tracing::info!("stopping");
    supervisor.stopping();
    service.stop().await;
    Ok(())
}

async fn open_store(site: &Site, broker: &Broker, clock: &Clock) -> Result<(Engine, Store)> {
    let dir = &site.settings().store.dir;
    let opened = Store::open(dir, site.name(), clock.is_rehearsal())
        .and_then(|store| Ok((service::load(&store, site, clock.now())?, store)));
    let fault = match opened {
        Ok((saved, store)) => return Ok((Engine::new(site.clone(), saved, clock.now()), store)),
        Err(fault) => fault,
    };
    // In the other cases the status topic may be another daemon's.
    if matches!(fault, Fault::Damaged(_) | Fault::Unavailable(_)) && !clock.is_rehearsal() {
        publisher::announce_failure(site, broker, fault.alarm(AlarmKind::Store, "The daemon cannot start", dir)).await;
    }
    Err(fault.explain(dir))
}

/// A site that cannot be taken leaves the old one in force.
fn reload(service: &mut Service, supervisor: &Supervisor, site: Result<Site>) {
    supervisor.reloading();
    let site = site.and_then(|site| {
        let (old, new) = (service.site().settings(), site.settings());
        let fixed = [
            ("site.name", old.site.name == new.site.name),
            ("[mqtt]", old.mqtt == new.mqtt),
            ("store.dir", old.store.dir == new.store.dir),
            ("web.listen", old.web.listen == new.web.listen),
            ("daemon.max_message_bytes", old.daemon.max_message_bytes == new.daemon.max_message_bytes),
        ];
        match fixed.into_iter().find(|(_, is_same)| !is_same) {
            Some((key, _)) => Err(bad_input!("a change to {key} needs a restart")),
            None => Ok(site),
        }
    });
    service.set_fault(
        AlarmKind::Reload,
        site.as_ref().err().map(|error| format!("The old configuration stays in force: {error}")),
    );
    if let Ok(site) = site {
        tracing::info!("reloaded the site");
        service.reconfigure(site);
    }
    supervisor.ready();
}
