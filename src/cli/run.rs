use std::path::PathBuf;

use jiff::Timestamp;
use tokio::signal::unix::SignalKind;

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

pub fn run(arguments: Arguments) -> Result<()> {
    super::block_on(async {
        // Listening comes first: until then, any of these would kill the process.
        let (mut hangup, mut terminate, mut interrupt) = (
            listen_for(SignalKind::hangup())?,
            listen_for(SignalKind::terminate())?,
            listen_for(SignalKind::interrupt())?,
        );
        let site = Site::read(&arguments.site)?;
        if let Some(start) = arguments.clock_start {
            site.calendar().day(site.calendar().date_of(start)).map_err(|error| error.at("--clock-start"))?;
            if site.settings().mqtt.prefix == DEFAULT_PREFIX {
                return Err(bad_input!(
                    "--clock-start is refused on the default prefix, where a rehearsal would pass for a real schedule; \
                     set another, such as with PDSR_MQTT__PREFIX=trial"
                ));
            }
        }
        site.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        let (order, orders) = tokio::sync::mpsc::unbounded_channel();
        tokio::spawn(async move {
            loop {
                let next = tokio::select! {
                    _ = hangup.recv() => Order::Reload(Site::read(&arguments.site)),
                    _ = terminate.recv() => Order::Stop,
                    _ = interrupt.recv() => Order::Stop,
                };
                if order.send(next).is_err() {
                    return;
                }
            }
        });
        daemon::run(site, arguments.clock_start.map_or_else(Clock::default, Clock::starting_at), orders).await
    })
}
