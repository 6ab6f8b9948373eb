//! A Mosquitto on loopback, a publisher for it, and a cable to it that can be cut.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicU16, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::Packet;
use rumqttc::v5::{Client, Event, MqttOptions};
use serde_json::Value;

use super::{Process, wait_for};

pub const ROOT: &str = "test/feeder33";

/// Below the range that the system hands out, so that it stays free while a broker restarts.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let first = 10_000 + (std::process::id() % 100) as u16 * 200;
    wait_for("a free port", || {
        Some(first + TAKEN.fetch_add(1, SeqCst)).filter(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
    })
}

pub struct Mosquitto {
    pub port: u16,
    dir: tempfile::TempDir,
    process: Option<Process>,
}

impl Mosquitto {
    /// On its default settings, but for the port.
    pub fn start() -> Self {
        Self::with(|port| format!("listener {port} 127.0.0.1\nallow_anonymous true\n"))
    }

    pub fn with(configuration: impl FnOnce(u16) -> String) -> Self {
        let mut broker = Self { port: free_port(), dir: tempfile::tempdir().unwrap(), process: None };
        // Started by root, it would otherwise become a user who cannot read the test's files.
        std::fs::write(broker.dir.path().join("conf"), configuration(broker.port) + "user root\n").unwrap();
        broker.restart();
        broker
    }

    /// Changes its configuration while it runs, keeping every connection.
    pub fn reconfigure(&self, old: &str, new: &str) {
        let path = self.dir.path().join("conf");
        std::fs::write(&path, std::fs::read_to_string(&path).unwrap().replace(old, new)).unwrap();
        self.process.as_ref().unwrap().signal("HUP");
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    /// It comes back with no session and no retained message.
    pub fn restart(&mut self) {
        self.kill();
        let program = ["/usr/sbin/mosquitto", "mosquitto"]
            .into_iter()
            .find(|program| !program.starts_with('/') || std::fs::exists(program).unwrap());
        self.process = Some(Process::start(Command::new(program.unwrap()).arg("-c").arg(self.dir.path().join("conf"))));
        let connect = |address| TcpStream::connect((address, self.port)).ok();
        wait_for("Mosquitto to listen", || connect("127.0.0.1").or_else(|| connect("::1")));
    }
}

/// Publishes below [`ROOT`], with null as an empty payload, until done or the connection breaks.
pub fn publish(port: u16, messages: &[(String, Value)], retain: bool) {
    static CLIENTS: AtomicU16 = AtomicU16::new(0);
    let mut options = MqttOptions::new(format!("forecaster-{}", CLIENTS.fetch_add(1, SeqCst)), "127.0.0.1", port);
    let mut network = options.network_options();
    network.set_tcp_nodelay(true);
    options.set_network_options(network);
    let (client, mut connection) = Client::new(options, 4);
    for (topic, payload) in messages {
        let payload = if payload.is_null() { String::new() } else { payload.to_string() };
        client.publish(format!("{ROOT}/{topic}"), QoS::AtLeastOnce, retain, payload).unwrap();
        if !connection.iter().map_while(Result::ok).any(|event| matches!(event, Event::Incoming(Packet::PubAck(_)))) {
            return;
        }
    }
}

/// Relays connections to a broker.
pub struct Cable {
    pub port: u16,
    is_swallowing: Arc<AtomicBool>,
    sockets: Arc<Mutex<Vec<TcpStream>>>,
}

impl Cable {
    pub fn to(broker_port: u16) -> Self {
        let cable = Self { port: free_port(), is_swallowing: Arc::default(), sockets: Arc::default() };
        let listener = TcpListener::bind(("127.0.0.1", cable.port)).unwrap();
        let (is_swallowing, sockets) = (cable.is_swallowing.clone(), cable.sockets.clone());
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(broker) = TcpStream::connect(("127.0.0.1", broker_port)) else { continue };
                let copy = |socket: &TcpStream| socket.try_clone().unwrap();
                sockets.lock().unwrap().extend([copy(&client), copy(&broker)]);
                relay(copy(&broker), copy(&client), Arc::default());
                relay(client, broker, is_swallowing.clone());
            }
        });
        cable
    }

    /// From now until the cut, what the daemon sends, acknowledgements included, is lost on the way.
    pub fn swallow(&self) {
        self.is_swallowing.store(true, SeqCst);
    }

    pub fn cut(&self) {
        self.sockets.lock().unwrap().drain(..).for_each(|socket| drop(socket.shutdown(Shutdown::Both)));
        self.is_swallowing.store(false, SeqCst);
    }
}

fn relay(mut from: TcpStream, mut to: TcpStream, is_swallowing: Arc<AtomicBool>) {
    std::thread::spawn(move || {
        let mut buffer = [0; 16384];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            if !is_swallowing.load(SeqCst) && to.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}
