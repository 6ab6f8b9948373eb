//! The daemon: one loop that waits for an event, hands it to the `engine`, and carries out what that decides.
//!
//! `service` joins the engine to all else, and those parts are unaware of each other: `store` and `outbox` on the disk,
//! `publisher` and `watch` at the broker through `mqtt`, and `worker` for the solves. `control` answers
//! measurements on a thread of its own. The console's server, `web`,
//! sends commands into the loop and reads a snapshot of each turn, as `interface` lays down.

mod briefing;
pub mod clock;
mod control;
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
/// So many of the console's commands can wait for the loop.
const WAITING_COMMANDS: usize = 64;

/// From whoever runs the daemon, such as on a signal.
pub enum Order {
    /// The site file has been read again, with this result.
    Reload(Result<Site>),
    Stop,
}

/// Runs until ordered to stop. Blocks on the disk, so give it a thread to itself, as `Runtime::block_on` does.
pub async fn run(site: Site, clock: Clock, mut orders: mpsc::UnboundedReceiver<Order>) -> Result<()> {
    let broker = Broker::new(&site.service().mqtt)?;
    let Restored { engine, store } = restore(&site, &broker, &clock).await?;
    let (report_sender, mut reports) = mpsc::unbounded_channel();
    let mut service = Service::new(engine, store, Watch::open(&site, broker)?, Worker::new(report_sender), clock);
    let (snapshot_sender, snapshots) = tokio::sync::watch::channel(service.turn());
    let (command_sender, mut commands) = mpsc::channel(WAITING_COMMANDS);
    let listen = &site.service().web.listen;
    if listen != "off" {
        // Schedules matter more than the console, so a port that is taken is only an alarm.
        let archive = Box::new(store::Reader { dir: site.service().store.dir.clone() });
        let served = web::serve(listen, snapshots, command_sender, archive).await;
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
        snapshot_sender.send_replace(snapshot);
    }
    tracing::info!("stopping");
    supervisor.stopping();
    service.stop().await;
    Ok(())
}

/// The store, and the engine as it left off.
struct Restored {
    engine: Engine,
    store: Store,
}

/// If the store cannot be used, the status topic is told why.
async fn restore(site: &Site, broker: &Broker, clock: &Clock) -> Result<Restored> {
    let dir = &site.service().store.dir;
    let open = || {
        let store = Store::open(dir, site.name(), clock.is_rehearsal())?;
        let saved = service::load(&store, site, clock.now())?;
        Ok::<_, Fault>(Restored { engine: Engine::new(site.clone(), saved, clock.now()), store })
    };
    let fault = match open() {
        Ok(restored) => return Ok(restored),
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
    match site.and_then(|site| check_reloadable(service.site(), &site).map(|()| site)) {
        Ok(site) => {
            tracing::info!("reloaded the site");
            service.set_fault(AlarmKind::Reload, None);
            service.reconfigure(site);
        }
        Err(error) => {
            service.set_fault(AlarmKind::Reload, Some(format!("The old configuration stays in force: {error}")));
        }
    }
    supervisor.ready();
}

/// These keys went into the connections and the store, which a reload does not open again.
fn check_reloadable(old_site: &Site, new_site: &Site) -> Result<()> {
    let old = old_site.service();
    let new = new_site.service();
    let changed_key = if old_site.name() != new_site.name() {
        "site.name"
    } else if old.mqtt != new.mqtt {
        "[mqtt]"
    } else if old.store.dir != new.store.dir {
        "store.dir"
    } else if old.web.listen != new.web.listen {
        "web.listen"
    } else if old.daemon.max_message_bytes != new.daemon.max_message_bytes {
        "daemon.max_message_bytes"
    } else if old.control != new.control {
        "[control]"
    } else {
        return Ok(());
    };
    Err(bad_input!("a change to {changed_key} needs a restart"))
}
