use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;
use tokio::time::timeout;

use super::output::{Output, table};
use crate::daemon::mqtt::{Broker, Link, LinkEvent, LinkOptions, Outgoing};
use crate::domain::error::{Result, failed};
use crate::domain::text::counted;
use crate::formats::messages::{self, Receipt};
use crate::formats::topics::Topics;
use crate::{ScenarioSet, Site};

/// How long the broker, and then the daemon, may stay silent.
const BROKER_PATIENCE: Duration = Duration::from_secs(20);
const RECEIPT_PATIENCE: Duration = Duration::from_secs(2);
const MAX_FAILED_CONNECTIONS: usize = 4;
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
    /// The scenarios as CSV, or - for standard input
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

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let scenarios = ScenarioSet::read(&Site::read(&arguments.site)?, &arguments.scenarios)?;
    let patience = if arguments.strict { BROKER_PATIENCE } else { RECEIPT_PATIENCE };
    let sent =
        super::block_on(send(&scenarios, arguments.issued_at.unwrap_or_else(Timestamp::now), arguments.add, patience))?;
    output.result(&sent, || render(&sent, arguments.add))?;
    if arguments.strict && sent.warning.is_some() {
        return Err(failed!("the broker has the scenarios, but --strict needs their receipts, and none was seen"));
    }
    if arguments.strict && sent.accepted < sent.sent {
        return Err(failed!("only {} of {} were accepted", sent.accepted, counted(sent.sent, "scenario")));
    }
    Ok(())
}

/// Succeeds once the broker has every message. Receipts are awaited for as long as they keep coming.
pub async fn send(
    set: &ScenarioSet,
    issued_at: Timestamp,
    as_additions: bool,
    receipt_patience: Duration,
) -> Result<Sent> {
    let (site, day, topics) = (set.site(), set.date(), Topics::new(set.site()));
    let message = |scenario| {
        let payload = messages::scenario(site, scenario, issued_at, (!as_additions).then_some(set.count()));
        Ok(Outgoing::new(topics.scenario(day, scenario.id())?, &payload))
    };
    let messages: Vec<Outgoing> = set.scenarios().iter().map(message).collect::<Result<_>>()?;
    let broker = Broker::new(&site.settings().mqtt)?;
    let client_id = format!("pdsr-send-{}-{}", std::process::id(), Timestamp::now().subsec_nanosecond());
    let subscriptions = vec![topics.all_receipts(day)];
    let mut link = Link::open(
        &broker,
        LinkOptions { client_id, subscriptions, is_persistent: false, will: None, max_payload_bytes: 1 << 16 },
    );
    messages.into_iter().for_each(|message| link.publish(message));

    let (mut confirmed, mut failed_connections, mut receipts) = (0, 0, BTreeMap::<String, Receipt>::new());
    let mut limit = None;
    let trouble = |what: &str, confirmed| {
        failed!("the broker at {} {what}; {confirmed} of {} scenarios were sent", broker.address(), set.count())
    };
    while confirmed < set.count() || receipts.len() < set.count() {
        let next = async {
            tokio::select! {
                Some(event) = link.events.recv() => Ok(event),
                Some(receipt) = link.inbox.recv() => Err(receipt),
                else => Ok(LinkEvent::Down { reason: "the connection ended".into(), is_refusal: false }),
            }
        };
        let patience = match limit {
            _ if confirmed < set.count() => BROKER_PATIENCE,
            // A broker that grants the receipts only with QoS 0 still delivers them.
            Some(_) if receipts.is_empty() => RECEIPT_PATIENCE,
            _ => receipt_patience,
        };
        match timeout(patience, next).await {
            Ok(Ok(LinkEvent::Up)) => limit = None,
            Ok(Ok(LinkEvent::Limited(sentence))) => limit = Some(sentence),
            Ok(Ok(LinkEvent::Accepted(_))) => (confirmed, failed_connections) = (confirmed + 1, 0),
            Ok(Ok(LinkEvent::Refused(message, reason))) => {
                return Err(trouble(&format!("refused {}: {reason}", message.topic), confirmed));
            }
            Ok(Ok(LinkEvent::Down { .. })) if failed_connections < MAX_FAILED_CONNECTIONS => failed_connections += 1,
            Ok(Ok(LinkEvent::Down { .. })) | Err(_) if confirmed == set.count() => break,
            Ok(Ok(LinkEvent::Down { reason, .. })) => {
                return Err(trouble(&format!("cannot be reached or used: {reason}"), confirmed));
            }
            Err(_) => return Err(trouble("does not answer", confirmed)),
            Ok(Err(incoming)) => {
                link.acknowledge(incoming.ticket);
                let id = incoming
                    .topic
                    .rsplit('/')
                    .next()
                    .filter(|id| set.scenarios().binary_search_by(|it| it.id().cmp(id)).is_ok());
                let receipt =
                    incoming.payload.ok().and_then(|payload| serde_json::from_slice::<Receipt>(&payload).ok());
                let is_ours = |receipt: &Receipt| {
                    receipt.issued_at.as_ref().is_none_or(|stamp| stamp.parse().ok() == Some(issued_at))
                };
                receipts.extend(id.map(str::to_owned).zip(receipt.filter(is_ours)));
            }
        }
    }
    link.close(RECEIPT_PATIENCE).await;
    let warning = receipts.is_empty().then(|| {
        // Mosquitto grants a subscription that its ACL denies, so the two causes look the same from here.
        let cause = limit.unwrap_or_else(|| {
            format!(
                "Is the daemon running, on the same prefix and site name? Does the broker's ACL let this login read {}?",
                topics.all_receipts(day)
            )
        });
        format!("No receipt could be seen, so it is not known whether a daemon accepted any. {cause}")
    });
    let accepted = receipts.values().filter(|receipt| receipt.accepted).count();
    let refused = receipts
        .into_iter()
        .filter(|(_, it)| !it.accepted)
        .map(|(id, it)| (id, it.reason.unwrap_or_default()))
        .collect();
    Ok(Sent { day, issued_at, sent: set.count(), accepted, refused, warning })
}

fn render(Sent { day, issued_at, sent, accepted, refused, warning }: &Sent, as_additions: bool) -> String {
    let manner = if as_additions { "to be added" } else { "as a batch" };
    let mut text = format!("Sent {} for {day} {manner}, issued at {issued_at:.0}.\n", counted(*sent, "scenario"));
    if let Some(warning) = warning {
        return format!("{text}{warning}\n");
    }
    text += &match (*accepted, refused.len(), sent - accepted - refused.len()) {
        (_, 0, 0) => format!("The daemon accepted {}.\n", if *sent == 1 { "it" } else { "them all" }),
        (_, count, unanswered) => {
            format!("The daemon accepted {accepted} and refused {count}; {unanswered} had no receipt yet.\n")
        }
    };
    if !refused.is_empty() {
        let rows =
            refused.iter().take(REFUSALS_SHOWN).map(|(id, reason)| [id.clone(), reason.replace(char::is_control, " ")]);
        text += &table(["refused", "because"], rows);
    }
    text
}
