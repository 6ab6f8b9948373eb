//! `pdsr run`: starts the daemon, and turns signals into its orders.

use std::path::PathBuf;

use jiff::Timestamp;
use tokio::signal::unix::{Signal, SignalKind};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use super::listen_for;
use crate::Site;
use crate::daemon::clock::Clock;
use crate::daemon::{self, Order};
use crate::domain::error::{Result, bad_input};
use crate::domain::settings::DEFAULT_PREFIX;

/// Run the daemon: scenarios in over MQTT, a schedule out before each gate
#[derive(clap::Args)]
#[command(after_help = "\
SIGHUP reads the site file again. SIGTERM or Ctrl-C stops the daemon.

Examples:
  pdsr run site.toml
  PDSR_MQTT__PREFIX=trial PDSR_STORE__DIR=trial pdsr run site.toml --clock-start 2027-01-18T10:40:00Z")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// Start the clock at this instant, to rehearse a day. Refused on the default prefix or a live store
    #[arg(long, value_name = "TIME")]
    clock_start: Option<Timestamp>,
}

struct Signals {
    hangup: Signal,
    terminate: Signal,
    interrupt: Signal,
}

pub fn run(arguments: Arguments) -> Result<()> {
    super::block_on(async {
        // Listening comes first: until then, any of these would kill the process.
        let signals = Signals {
            hangup: listen_for(SignalKind::hangup())?,
            terminate: listen_for(SignalKind::terminate())?,
            interrupt: listen_for(SignalKind::interrupt())?,
        };
        let site = Site::read(&arguments.site)?;
        if let Some(start) = arguments.clock_start {
            check_clock_start(&site, start)?;
        }
        for warning in site.warnings() {
            tracing::warn!("{warning}");
        }
        let (order_sender, orders) = unbounded_channel();
        tokio::spawn(pass_on(signals, arguments.site, order_sender));
        daemon::run(site, arguments.clock_start.map_or_else(Clock::default, Clock::starting_at), orders).await
    })
}

fn check_clock_start(site: &Site, start: Timestamp) -> Result<()> {
    site.calendar().day(site.calendar().date_of(start)).map_err(|error| error.at("--clock-start"))?;
    if site.service().mqtt.prefix == DEFAULT_PREFIX {
        return Err(bad_input!(
            "--clock-start is refused on the default prefix, where a rehearsal would pass for a real schedule; \
             set another, such as with PDSR_MQTT__PREFIX=trial"
        ));
    }
    Ok(())
}

/// For as long as the daemon takes orders.
async fn pass_on(mut signals: Signals, site_file: PathBuf, orders: UnboundedSender<Order>) {
    loop {
        let order = tokio::select! {
            _ = signals.hangup.recv() => Order::Reload(Site::read(&site_file)),
            _ = signals.terminate.recv() => Order::Stop,
            _ = signals.interrupt.recv() => Order::Stop,
        };
        if orders.send(order).is_err() {
            return;
        }
    }
}
