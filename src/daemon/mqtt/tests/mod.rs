//! A link against brokers that limit it, flood it or turn it away.

mod brokers;

use std::collections::BTreeSet;

use bytes::BytesMut;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::RetainForwardRule::{OnEverySubscribe, OnNewSubscribe};
use rumqttc::v5::mqttbytes::v5::{Packet, Publish};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use self::brokers::{Mock, Mosquitto, soon};
use super::inbox::INBOX_BYTES;
use super::{Link, LinkEvent, LinkOptions, Outgoing, Will};

const GRANTED: u8 = 1;
const NOT_AUTHORIZED: u8 = 0x87;
const SESSION_EXPIRY: u8 = 0x11;
const SERVER_KEEP_ALIVE: u8 = 0x13;

fn listener(topics: &[&str]) -> LinkOptions {
    let subscriptions = topics.iter().map(|&topic| topic.into()).collect();
    LinkOptions {
        client_id: "ours".into(),
        subscriptions,
        is_persistent: false,
        will: None,
        max_payload_bytes: 1 << 20,
    }
}

fn intake(topics: &[&str]) -> LinkOptions {
    LinkOptions { is_persistent: true, ..listener(topics) }
}

fn outlet() -> LinkOptions {
    LinkOptions {
        client_id: "outlet".into(),
        will: Some(Will { topic: "status".into(), payload: "offline" }),
        ..listener(&[])
    }
}

fn message(topic: &str, bytes: usize) -> Outgoing {
    Outgoing { topic: topic.into(), payload: vec![b'x'; bytes], retain: false, expires_at: None }
}

async fn next_event(link: &mut Link) -> String {
    match soon(link.events.recv()).await.unwrap() {
        LinkEvent::Up => "Up".into(),
        LinkEvent::Limited(sentence) => format!("Limited: {sentence}"),
        LinkEvent::Down { reason, .. } => format!("Down: {reason}"),
        LinkEvent::Accepted(message) => format!("Accepted {}", message.topic),
        LinkEvent::Refused(message, reason) => format!("Refused {}: {reason}", message.topic),
    }
}

/// The next event holds each of these.
async fn expect(link: &mut Link, parts: &[&str]) -> String {
    let event = next_event(link).await;
    parts.iter().for_each(|part| assert!(event.contains(part), "{part:?} is not in: {event}"));
    event
}

#[tokio::test]
async fn retained_messages_are_asked_for_until_they_have_come_and_again_when_the_session_is_lost() {
    let mock = Mock::start().await;
    let _link = mock.link(intake(&["a"]));
    for (has_session, is_replay_whole, expected) in [
        (true, false, OnEverySubscribe),
        (true, true, OnEverySubscribe),
        (true, true, OnNewSubscribe),
        (false, true, OnEverySubscribe),
        (true, true, OnNewSubscribe),
    ] {
        let mut peer = mock.welcome(has_session, &[]).await;
        assert_eq!(peer.answer_subscribe(&[GRANTED]).await.filters[0].retain_forward_rule, expected);
        if is_replay_whole {
            peer.answer_ping().await;
        }
        peer.hang_up().await;
    }
}

#[tokio::test]
async fn a_link_that_is_not_persistent_asks_for_all_retained_messages_on_every_connection() {
    let mock = Mock::start().await;
    let _link = mock.link(listener(&["a", "b"]));
    for has_session in [false, false, true] {
        let mut peer = mock.welcome(has_session, &[]).await;
        let filters = peer.answer_subscribe(&[GRANTED; 2]).await.filters;
        let rules: Vec<_> = filters.into_iter().map(|filter| filter.retain_forward_rule).collect();
        assert_eq!(rules, [OnEverySubscribe, OnEverySubscribe]);
        peer.answer_ping().await;
        peer.hang_up().await;
    }
}

#[tokio::test]
async fn a_full_inbox_grows_no_further_while_pings_go_on() {
    const COUNT: u16 = 200;
    const BYTES: usize = 1_000_000;
    let mock = Mock::start().await;
    let mut link = mock.link(intake(&["a"]));
    let mut peer = mock.welcome(false, &[SERVER_KEEP_ALIVE, 0, 2]).await;
    peer.answer_subscribe(&[GRANTED]).await;
    peer.answer_ping().await;
    let (mut reader, mut writer) = peer.socket.into_split();
    let flood = tokio::spawn(async move {
        for pkid in 1..=COUNT {
            let publish = Publish { pkid, ..Publish::new(pkid.to_string(), QoS::AtLeastOnce, vec![0; BYTES], None) };
            let mut bytes = BytesMut::new();
            Packet::Publish(publish).write(&mut bytes, None).unwrap();
            writer.write_all(&bytes).await.unwrap();
        }
        writer
    });
    // None of them is answered, as the answers would be behind the flood.
    let mut pings_while_full = 0;
    while pings_while_full < 3 {
        assert_eq!(soon(reader.read_u16()).await.unwrap(), 0xc000);
        pings_while_full += usize::from(link.inbox.len() >= INBOX_BYTES / BYTES);
    }
    assert_eq!(link.inbox.len(), INBOX_BYTES / BYTES);
    assert!(!flood.is_finished());
    expect(&mut link, &["Up"]).await;
    assert!(link.events.is_empty());
    for number in 1..=COUNT {
        assert_eq!(soon(link.inbox.recv()).await.unwrap().topic, number.to_string());
    }
}

/// Mosquitto holds back what exceeds the inbox, the socket and its queue of 1,000, until the next connection.
#[tokio::test]
async fn nothing_is_lost_of_a_burst_that_overfills_the_inbox_and_mosquittos_queue() {
    const COUNT: usize = 16_000;
    let broker = Mosquitto::start("").await;
    let mut link = broker.link(intake(&["a/#"]));
    let mut sender = broker.link(outlet());
    expect(&mut link, &["Up"]).await;
    expect(&mut sender, &["Up"]).await;
    (0..COUNT).for_each(|number| sender.publish(message(&format!("a/{number}"), 8000)));
    for _ in 0..COUNT {
        expect(&mut sender, &["Accepted"]).await;
    }
    assert!(link.inbox.len() <= INBOX_BYTES / 8000);
    let mut topics = BTreeSet::new();
    while topics.len() < COUNT {
        let incoming = soon(link.inbox.recv()).await.unwrap();
        link.acknowledge(incoming.ticket);
        topics.insert(incoming.topic);
    }
}

#[tokio::test]
async fn a_suback_that_is_dropped_is_asked_for_again_without_a_second_replay() {
    let mock = Mock::start().await;
    let mut link = mock.link(intake(&["a"]));
    let mut peer = mock.welcome(true, &[]).await;
    peer.expect_subscribe().await;
    peer.answer_ping().await;
    assert_eq!(peer.answer_subscribe(&[GRANTED]).await.filters[0].retain_forward_rule, OnNewSubscribe);
    expect(&mut link, &["Up"]).await;
}

#[tokio::test]
async fn a_message_over_mosquittos_size_limit_is_refused_and_the_connection_lasts() {
    let broker = Mosquitto::start("message_size_limit 1000").await;
    let mut link = broker.link(outlet());
    link.publish(message("large", 1001).retained());
    // More than its window, in case a refusal were to use up a place there.
    for _ in 0..30 {
        link.publish(message("small", 1000));
        link.publish(message("large", 2000));
    }
    expect(&mut link, &["Up"]).await;
    expect(&mut link, &["Refused large", "1001 bytes", "message_size_limit"]).await;
    for _ in 0..30 {
        expect(&mut link, &["Accepted small"]).await;
        expect(&mut link, &["Refused large", "2000 bytes"]).await;
    }
    // What is retained is tried again, in case the limit has been raised.
    expect(&mut link, &["Refused large", "1001 bytes"]).await;
}

#[tokio::test]
async fn a_message_over_which_the_broker_disconnects_is_refused_and_blocks_no_other() {
    let mock = Mock::start().await;
    let mut link = mock.link(outlet());
    link.publish(message("large", 100).retained());
    link.publish(message("small", 1));
    let mut peer = mock.welcome(false, &[]).await;
    assert_eq!(peer.expect_publish().await.topic, "large");
    peer.write(&[0xe0, 1, 0x95]).await;
    peer.hang_up().await;
    expect(&mut link, &["Up"]).await;
    expect(&mut link, &["Refused large", "PacketTooLarge"]).await;
    assert_eq!(mock.welcome(false, &[]).await.expect_publish().await.topic, "small");
}

#[tokio::test]
async fn a_refused_first_subscription_takes_a_persistent_link_down_and_any_other_limits_a_link() {
    for (code, said) in [(NOT_AUTHORIZED, "b (NotAuthorized)"), (0, "b (only QoS 0")] {
        let mock = Mock::start().await;
        let mut link = mock.link(intake(&["b", "c"]));
        let mut peer = mock.welcome(false, &[]).await;
        peer.answer_subscribe(&[code, GRANTED]).await;
        expect(&mut link, &["Down", &format!("subscription to {said}"), "ACL"]).await;

        for options in [intake(&["a", "b", "c"]), listener(&["b", "c", "a"])] {
            let codes = if options.is_persistent { [GRANTED, code, GRANTED] } else { [code, GRANTED, GRANTED] };
            let mock = Mock::start().await;
            let mut link = mock.link(options);
            let mut peer = mock.welcome(false, &[]).await;
            peer.answer_subscribe(&codes).await;
            expect(&mut link, &["Up"]).await;
            expect(&mut link, &["Limited", &format!("subscription to {said}"), "ACL"]).await;
        }
    }
}

#[tokio::test]
async fn a_link_that_is_not_persistent_still_publishes_where_the_broker_hangs_up_on_its_subscription() {
    let mock = Mock::start().await;
    let mut link = mock.link(listener(&["receipts"]));
    link.publish(message("scenario", 1));
    for _ in 0..2 {
        let mut peer = mock.welcome(false, &[]).await;
        peer.expect_subscribe().await;
        peer.hang_up().await;
        expect(&mut link, &["Down"]).await;
    }
    assert_eq!(mock.welcome(false, &[]).await.expect_publish().await.topic, "scenario");
    expect(&mut link, &["Up"]).await;
    expect(&mut link, &["Limited", "receipts", "ACL"]).await;
}

#[tokio::test]
async fn a_shortened_session_limits_a_persistent_link_and_no_other() {
    for (options, seconds, expected) in [
        (intake(&["a"]), 3600_u32, &["Limited", "only 1h after", "604800 s"][..]),
        (intake(&["a"]), 0, &["Limited", "only 0s after"]),
        (intake(&["a"]), 604_800, &["Down"]),
        (listener(&["a"]), 0, &["Down"]),
    ] {
        let mock = Mock::start().await;
        let mut link = mock.link(options);
        let mut peer = mock.welcome(false, &[&[SESSION_EXPIRY][..], &seconds.to_be_bytes()].concat()).await;
        peer.answer_subscribe(&[GRANTED]).await;
        peer.hang_up().await;
        expect(&mut link, &["Up"]).await;
        expect(&mut link, expected).await;
    }
}

#[tokio::test]
async fn a_broker_without_mqtt_5_is_named_however_it_answers() {
    for answer in [&[0x20, 2, 0, 1][..], &[0x20, 2, 0, 0x84], &[0x20, 3, 0, 0x84, 0], &[]] {
        let mock = Mock::start().await;
        let mut link = mock.link(outlet());
        let mut peer = mock.accept().await;
        peer.write(answer).await;
        peer.hang_up().await;
        expect(&mut link, &["Down", "only MQTT 3.1.1", "MQTT 5"]).await;
    }
}

#[tokio::test]
async fn a_takeover_that_the_broker_announces_is_named_at_once() {
    for farewell in [&[0xe0, 1, 0x8e][..], &[0xe0, 2, 0x8e, 0]] {
        let mock = Mock::start().await;
        let mut link = mock.link(listener(&[]));
        let mut peer = mock.welcome(false, &[]).await;
        peer.write(farewell).await;
        expect(&mut link, &["Up"]).await;
        expect(&mut link, &["Down", "another client with the id \"ours\" took over", "mqtt.client_id"]).await;
    }
}

#[tokio::test]
async fn two_links_with_one_id_on_mosquitto_both_name_the_cause() {
    let broker = Mosquitto::start("").await;
    for link in &mut [broker.link(intake(&["a"])), broker.link(intake(&["a"]))] {
        soon(async { while !next_event(link).await.contains("another client with the id \"ours\"") {} }).await;
    }
}

/// It waits for two pings, so it takes half a minute.
#[tokio::test]
async fn a_keep_alive_of_0_works_and_a_dead_broker_is_still_noticed() {
    let mock = Mock::start().await;
    let mut link = mock.link(outlet());
    let mut peer = mock.welcome(false, &[SERVER_KEEP_ALIVE, 0, 0]).await;
    expect(&mut link, &["Up"]).await;
    link.publish(message("a", 1));
    let [high, low] = peer.expect_publish().await.pkid.to_be_bytes();
    peer.write(&[0x40, 2, high, low]).await;
    expect(&mut link, &["Accepted a"]).await;
    peer.expect_ping().await;
    expect(&mut link, &["Down", "does not answer"]).await;
}

#[tokio::test]
async fn a_mosquitto_without_qos_1_or_retained_messages_is_named() {
    let broker = Mosquitto::start("max_qos 0").await;
    for options in [intake(&["a"]), listener(&[]), outlet()] {
        expect(&mut broker.link(options), &["Down", "does not offer QoS 1", "max_qos"]).await;
    }
    let broker = Mosquitto::start("retain_available false").await;
    expect(&mut broker.link(outlet()), &["Down", "retain_available"]).await;
    let mut link = broker.link(listener(&[]));
    link.publish(message("a", 1).retained());
    expect(&mut link, &["Up"]).await;
    expect(&mut link, &["Refused a", "retain_available"]).await;
}

#[tokio::test]
async fn a_server_that_is_no_broker_is_named() {
    let mock = Mock::start().await;
    let mut link = mock.link(outlet());
    let mut peer = mock.accept().await;
    peer.write(format!("SSH-2.0-{:100}\r\n", "other").as_bytes()).await;
    expect(&mut link, &["Down", "mqtt.url"]).await;
}
