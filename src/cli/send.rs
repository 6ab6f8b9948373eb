//! `pdsr send`: publishes scenarios as a forecaster would, and waits for the daemon's receipts.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;
use tokio::time::timeout;

use super::output::{Output, table};
use crate::daemon::mqtt::{Broker, Incoming, Link, LinkEvent, LinkOptions, Outgoing};
use crate::domain::error::{Error, Result, failed};
use crate::domain::text::counted;
use crate::formats::messages::{self, Receipt};
use crate::formats::topics::Topics;
use crate::{ScenarioSet, Site};

/// How long the broker, and then the daemon, may stay silent.
const BROKER_TIMEOUT: Duration = Duration::from_secs(20);
const RECEIPT_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_FAILED_CONNECTIONS: usize = 4;
const MAX_RECEIPT_BYTES: usize = 64 << 10;
const REFUSALS_SHOWN: usize = 10;

/// Publish a file of scenarios to the site's broker
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  pdsr send site.toml scenarios.csv             A whole new forecast, which replaces the last
  pdsr send site.toml storm.csv --add           Add these to it, or replace those with the same ids
  pdsr send site.toml scenarios.csv --strict    For a script that must know the daemon has them")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// The table of scenarios, or - for standard input
    scenarios: PathBuf,
    /// Send them as additions, not as a batch
    #[arg(long)]
    add: bool,
    /// When the forecast was made, such as 2027-01-18T07:00:00Z [default: now]
    #[arg(long, value_name = "TIME")]
    issued_at: Option<Timestamp>,
    /// Fail unless a daemon's receipt accepts every scenario
    #[arg(long)]
    strict: bool,
}

#[derive(Serialize)]
pub struct Sent {
    day: jiff::civil::Date,
    issued_at: Timestamp,
    sent: usize,
    pub accepted: usize,
    /// The reason, by id.
    refused: BTreeMap<String, String>,
    /// Why no receipt was seen, if none was.
    #[serde(skip_serializing_if = "Option::is_none")]
    warning: Option<String>,
}

/// What the daemon is to do with the scenarios that it has for the day.
#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    /// Replace them all.
    Batch,
    /// Keep them, but for those with the same ids.
    Additions,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let scenarios = ScenarioSet::read(&Site::read(&arguments.site)?, &arguments.scenarios)?;
    let issued_at = arguments.issued_at.unwrap_or_else(Timestamp::now);
    let manner = if arguments.add { Manner::Additions } else { Manner::Batch };
    let receipt_timeout = if arguments.strict { BROKER_TIMEOUT } else { RECEIPT_TIMEOUT };
    let sent = super::block_on(send(&scenarios, issued_at, manner, receipt_timeout))?;
    output.result(&sent, || render(&sent, manner))?;
    if arguments.strict && sent.warning.is_some() {
        return Err(failed!("the broker has the scenarios, but --strict needs their receipts, and none was seen"));
    }
    if arguments.strict && sent.accepted < sent.sent {
        return Err(failed!("only {} of {} were accepted", sent.accepted, counted(sent.sent, "scenario")));
    }
    Ok(())
}

/// Succeeds once the broker has every message. Receipts are awaited for as long as they keep coming.
pub async fn send(set: &ScenarioSet, issued_at: Timestamp, manner: Manner, receipt_timeout: Duration) -> Result<Sent> {
    let messages = scenario_messages(set, issued_at, manner)?;
    let broker = Broker::new(&set.site().service().mqtt)?;
    let client_id = format!("pdsr-send-{}-{}", std::process::id(), Timestamp::now().subsec_nanosecond());
    let mut link = Link::open(&broker, LinkOptions::transient(client_id, receipts_topic(set), MAX_RECEIPT_BYTES));
    for message in messages {
        link.publish(message);
    }
    let mut delivery = Delivery {
        set,
        issued_at,
        broker_address: broker.address(),
        confirmed_count: 0,
        failed_connections: 0,
        broker_limit: None,
        receipts: BTreeMap::new(),
    };
    delivery.follow(&mut link, receipt_timeout).await?;
    link.close(RECEIPT_TIMEOUT).await;
    Ok(delivery.summary())
}

fn scenario_messages(set: &ScenarioSet, issued_at: Timestamp, manner: Manner) -> Result<Vec<Outgoing>> {
    let topics = Topics::new(set.site());
    let batch_size = (manner == Manner::Batch).then_some(set.count());
    let message = |scenario| {
        let payload = messages::scenario(set.site(), scenario, issued_at, batch_size);
        Ok(Outgoing::new(topics.scenario(set.date(), scenario.id())?, &payload))
    };
    set.scenarios().iter().map(message).collect()
}

fn receipts_topic(set: &ScenarioSet) -> String {
    Topics::new(set.site()).all_receipts(set.date())
}

/// How far the scenarios have got. The broker confirms each, and the daemon then sends a receipt for it.
struct Delivery<'a> {
    set: &'a ScenarioSet,
    issued_at: Timestamp,
    broker_address: String,
    confirmed_count: usize,
    /// Since the last confirmation.
    failed_connections: usize,
    /// A sentence, if the broker did not grant the subscription to the receipts in full.
    broker_limit: Option<String>,
    /// By scenario id.
    receipts: BTreeMap<String, Receipt>,
}

enum Arrival {
    Event(LinkEvent),
    Message(Incoming),
}

async fn next_arrival(link: &mut Link) -> Arrival {
    tokio::select! {
        Some(event) = link.events.recv() => Arrival::Event(event),
        Some(message) = link.inbox.recv() => Arrival::Message(message),
        else => Arrival::Event(LinkEvent::Down { reason: "the connection ended".into(), is_refusal: false }),
    }
}

impl Delivery<'_> {
    /// Until every receipt has come, or the broker has every message and no more comes of it.
    async fn follow(&mut self, link: &mut Link, receipt_timeout: Duration) -> Result<()> {
        while !self.is_confirmed() || self.receipts.len() < self.set.count() {
            let Ok(arrival) = timeout(self.longest_silence(receipt_timeout), next_arrival(link)).await else {
                return self.give_up("does not answer");
            };
            match arrival {
                Arrival::Message(message) => {
                    link.acknowledge(message.ticket);
                    self.note_receipt(message);
                }
                Arrival::Event(LinkEvent::Up) => self.broker_limit = None,
                Arrival::Event(LinkEvent::Limited(sentence)) => self.broker_limit = Some(sentence),
                Arrival::Event(LinkEvent::Accepted(_)) => {
                    self.confirmed_count += 1;
                    self.failed_connections = 0;
                }
                Arrival::Event(LinkEvent::Refused(message, reason)) => {
                    return Err(self.broker_error(&format!("refused {}: {reason}", message.topic)));
                }
                Arrival::Event(LinkEvent::Down { reason, .. }) => {
                    self.failed_connections += 1;
                    if self.failed_connections > MAX_FAILED_CONNECTIONS {
                        return self.give_up(&format!("cannot be reached or used: {reason}"));
                    }
                }
            }
        }
        Ok(())
    }

    fn is_confirmed(&self) -> bool {
        self.confirmed_count >= self.set.count()
    }

    fn longest_silence(&self, receipt_timeout: Duration) -> Duration {
        if !self.is_confirmed() {
            BROKER_TIMEOUT
        } else if self.broker_limit.is_some() && self.receipts.is_empty() {
            // A broker that grants the receipts only with QoS 0 still delivers them.
            RECEIPT_TIMEOUT
        } else {
            receipt_timeout
        }
    }

    /// It is a failure only if the broker still lacks a message.
    fn give_up(&self, what_it_does: &str) -> Result<()> {
        if self.is_confirmed() { Ok(()) } else { Err(self.broker_error(what_it_does)) }
    }

    fn broker_error(&self, what_it_does: &str) -> Error {
        let Self { broker_address, confirmed_count, set, .. } = self;
        failed!(
            "the broker at {broker_address} {what_it_does}; {confirmed_count} of {} scenarios were sent",
            set.count()
        )
    }

    /// Passes over receipts for other scenarios, and for other issues of ours.
    fn note_receipt(&mut self, Incoming { topic, payload, .. }: Incoming) {
        if let Some(id) = topic.rsplit('/').next()
            && self.set.find(id).is_some()
            && let Ok(payload) = payload
            && let Ok(receipt) = serde_json::from_slice::<Receipt>(&payload)
            && receipt.issued_at.as_ref().is_none_or(|stamp| stamp.parse().ok() == Some(self.issued_at))
        {
            self.receipts.insert(id.to_owned(), receipt);
        }
    }

    fn summary(self) -> Sent {
        let warning = self.receipts.is_empty().then(|| self.why_no_receipt());
        let mut accepted = 0;
        let mut refused = BTreeMap::new();
        for (id, receipt) in self.receipts {
            if receipt.accepted {
                accepted += 1;
            } else {
                refused.insert(id, receipt.reason.unwrap_or_default());
            }
        }
        Sent { day: self.set.date(), issued_at: self.issued_at, sent: self.set.count(), accepted, refused, warning }
    }

    fn why_no_receipt(&self) -> String {
        // Mosquitto grants a subscription that its ACL denies, so the two causes look the same from here.
        let cause = self.broker_limit.clone().unwrap_or_else(|| {
            format!(
                "Is the daemon running, on the same prefix and site name? \
                 Does the broker's ACL let this login read {}?",
                receipts_topic(self.set)
            )
        });
        format!("No receipt could be seen, so it is not known whether a daemon accepted any. {cause}")
    }
}

fn render(Sent { day, issued_at, sent, accepted, refused, warning }: &Sent, manner: Manner) -> String {
    let manner = match manner {
        Manner::Batch => "as a batch",
        Manner::Additions => "to be added",
    };
    let mut text = format!("Sent {} for {day} {manner}, issued at {issued_at:.0}.\n", counted(*sent, "scenario"));
    if let Some(warning) = warning {
        return format!("{text}{warning}\n");
    }
    if accepted == sent {
        return format!("{text}The daemon accepted {}.\n", if *sent == 1 { "it" } else { "them all" });
    }
    let unanswered = sent - accepted - refused.len();
    text +=
        &format!("The daemon accepted {accepted} and refused {}; {unanswered} had no receipt yet.\n", refused.len());
    if !refused.is_empty() {
        let rows =
            refused.iter().take(REFUSALS_SHOWN).map(|(id, reason)| [id.clone(), reason.replace(char::is_control, " ")]);
        text += &table(["refused", "because"], rows);
    }
    text
}
