//! Brokers on loopback: a Mosquitto, and a mock whose every packet the test dictates.

use std::process::{Child, Command, Stdio};
use std::time::Duration;

use bytes::BytesMut;
use rumqttc::v5::mqttbytes::Error;
use rumqttc::v5::mqttbytes::v5::{Packet, Publish, Subscribe};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::super::{Broker, Link, LinkOptions};
use crate::domain::settings::Mqtt;

/// Only a hang should ever reach the limit.
pub async fn soon<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(120), work).await.expect("gave up waiting")
}

fn open(port: u16, options: LinkOptions) -> Link {
    Link::open(&Broker::new(&Mqtt { url: format!("mqtt://127.0.0.1:{port}"), ..Mqtt::default() }).unwrap(), options)
}

pub struct Mosquitto {
    port: u16,
    process: Child,
    _dir: tempfile::TempDir,
}

impl Mosquitto {
    /// On its defaults, but for these lines.
    pub async fn start(settings: &str) -> Self {
        let port = Mock::start().await.port();
        let dir = tempfile::tempdir().unwrap();
        let file = dir.path().join("conf");
        std::fs::write(&file, format!("listener {port} 127.0.0.1\nallow_anonymous true\n{settings}\n")).unwrap();
        let start = |program| Command::new(program).arg("-c").arg(&file).stderr(Stdio::null()).spawn();
        let process = start("/usr/sbin/mosquitto").or_else(|_| start("mosquitto"));
        let broker = Self { port, process: process.expect("`make test` installs Mosquitto"), _dir: dir };
        soon(async {
            while TcpStream::connect(("127.0.0.1", port)).await.is_err() {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        })
        .await;
        broker
    }

    pub fn link(&self, options: LinkOptions) -> Link {
        open(self.port, options)
    }
}

impl Drop for Mosquitto {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

pub struct Mock {
    listener: TcpListener,
}

impl Mock {
    pub async fn start() -> Self {
        Self { listener: TcpListener::bind("127.0.0.1:0").await.unwrap() }
    }

    fn port(&self) -> u16 {
        self.listener.local_addr().unwrap().port()
    }

    pub fn link(&self, options: LinkOptions) -> Link {
        open(self.port(), options)
    }

    /// The next client, once it has sent its CONNECT.
    pub async fn accept(&self) -> Peer {
        let (socket, _) = soon(self.listener.accept()).await.unwrap();
        let mut peer = Peer { socket, received: BytesMut::new() };
        assert!(matches!(peer.read().await, Some(Packet::Connect(..))));
        peer
    }

    /// Lets the next client in, with these bytes as the properties of the CONNACK.
    pub async fn welcome(&self, has_session: bool, properties: &[u8]) -> Peer {
        let mut peer = self.accept().await;
        let length = properties.len() as u8;
        peer.write(&[&[0x20, 3 + length, has_session.into(), 0, length], properties].concat()).await;
        peer
    }
}

pub struct Peer {
    pub socket: TcpStream,
    received: BytesMut,
}

impl Peer {
    pub async fn write(&mut self, bytes: &[u8]) {
        soon(self.socket.write_all(bytes)).await.unwrap();
    }

    /// None once the client has hung up.
    pub async fn read(&mut self) -> Option<Packet> {
        loop {
            match Packet::read(&mut self.received, None) {
                Err(Error::InsufficientBytes(_)) => {}
                packet => return Some(packet.unwrap()),
            }
            soon(self.socket.read_buf(&mut self.received)).await.ok().filter(|&length| length > 0)?;
        }
    }

    pub async fn expect_ping(&mut self) {
        assert!(matches!(self.read().await, Some(Packet::PingReq(_))));
    }

    pub async fn answer_ping(&mut self) {
        self.expect_ping().await;
        self.write(&[0xd0, 0]).await;
    }

    pub async fn expect_publish(&mut self) -> Publish {
        let Some(Packet::Publish(publish)) = self.read().await else { panic!("no PUBLISH came") };
        publish
    }

    pub async fn expect_subscribe(&mut self) -> Subscribe {
        let Some(Packet::Subscribe(subscribe)) = self.read().await else { panic!("no SUBSCRIBE came") };
        subscribe
    }

    pub async fn answer_subscribe(&mut self, codes: &[u8]) -> Subscribe {
        let subscribe = self.expect_subscribe().await;
        let [high, low] = subscribe.pkid.to_be_bytes();
        self.write(&[&[0x90, 3 + codes.len() as u8, high, low, 0], codes].concat()).await;
        subscribe
    }

    /// Ends the connection so that all that was written still arrives.
    pub async fn hang_up(mut self) {
        self.socket.shutdown().await.unwrap();
        while self.read().await.is_some() {}
    }
}
