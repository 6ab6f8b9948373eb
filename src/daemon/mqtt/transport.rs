//! Packets over a socket. Reading can pause while writing goes on, which rumqttc's own event loop does not allow.

use std::io;

use bytes::BytesMut;
use rumqttc::v5::mqttbytes::Error;
use rumqttc::v5::mqttbytes::v5::{Disconnect, DisconnectReasonCode, Packet, check};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::ending::Ending;

/// Far above any limit on scenarios, so that an oversize one still arrives and gets a receipt.
pub const MAX_PACKET_BYTES: u32 = 32 << 20;
const READ_BYTES: usize = 64 << 10;

// The first byte of a packet.
const CONNACK: u8 = 0x20;
const PUBACK: u8 = 0x40;
const DISCONNECT: u8 = 0xe0;

/// Reason codes from this one up report a failure.
const FIRST_FAILURE: u8 = 0x80;
const PACKET_TOO_LARGE: u8 = 0x95;
const LENGTH_GOES_ON: u8 = 0x80;

type Writer = Box<dyn AsyncWrite + Send + Unpin>;

pub struct Transport {
    reader: Box<dyn AsyncRead + Send + Unpin>,
    writer: Writer,
    unread: BytesMut,
    unsent: BytesMut,
    needs_flush: bool,
    /// Set by every byte that arrives, as one large packet can take longer than a ping may.
    pub has_received: bool,
}

pub enum Received {
    PubAck { packet_id: u16, refusal: Option<Refusal> },
    Other(Box<Packet>),
}

/// Why the broker did not take a message.
pub enum Refusal {
    TooLarge,
    /// The name of the reason code.
    Other(String),
}

impl Transport {
    pub fn new(socket: impl AsyncRead + AsyncWrite + Send + 'static) -> Self {
        let (reader, writer) = tokio::io::split(socket);
        Self {
            reader: Box::new(reader),
            writer: Box::new(writer),
            unread: BytesMut::new(),
            unsent: BytesMut::new(),
            needs_flush: false,
            has_received: false,
        }
    }

    /// Queues a packet, which goes out during `exchange`.
    pub fn send(&mut self, packet: &Packet) -> Result<(), Ending> {
        self.needs_flush = true;
        packet.write(&mut self.unsent, None).map(drop).map_err(Ending::from)
    }

    /// Writes what is queued, and gives the next packet if it may read. Can be cancelled without loss.
    pub async fn exchange(&mut self, may_read: bool) -> Result<Received, Ending> {
        loop {
            if may_read && let Some(packet) = self.take_packet()? {
                return Ok(packet);
            }
            self.unread.reserve(READ_BYTES);
            tokio::select! {
                // Writing comes first, so that no flood holds back a ping.
                biased;
                written = flush(&mut self.writer, &mut self.unsent), if self.needs_flush => {
                    self.needs_flush = false;
                    // The broker may have said why it hung up. Reading finds that, and then the end.
                    if !may_read {
                        written?;
                    }
                }
                length = self.reader.read_buf(&mut self.unread), if may_read => match length? {
                    0 => return Err(Ending::HungUp),
                    _ => self.has_received = true,
                },
                else => std::future::pending().await,
            }
        }
    }

    fn take_packet(&mut self) -> Result<Option<Received>, Ending> {
        match check(self.unread.iter(), Some(MAX_PACKET_BYTES)) {
            Ok(header) => decode(self.unread.split_to(header.frame_length())).map(Some),
            Err(Error::InsufficientBytes(missing)) => {
                self.unread.reserve(missing);
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }
}

async fn flush(writer: &mut Writer, unsent: &mut BytesMut) -> io::Result<()> {
    writer.write_all_buf(unsent).await?;
    writer.flush().await
}

/// What follows a packet's type, in one byte, and its length, which goes on for as long as a byte's top bit is set.
fn body_of(frame: &[u8]) -> &[u8] {
    let length_bytes = 1 + frame[1..].iter().take_while(|&&byte| byte & LENGTH_GOES_ON != 0).count();
    &frame[1 + length_bytes..]
}

/// Reads one whole packet, including those that brokers send and rumqttc rejects.
fn decode(mut frame: BytesMut) -> Result<Received, Ending> {
    let packet = match (frame[0], body_of(&frame)) {
        // The return codes of MQTT 3.1.1, which also has no properties to follow them.
        (CONNACK, [_, 0] | [_, 1..=5, ..]) => return Err(Ending::OldProtocol),
        // rumqttc needs the length of the properties even where there are none.
        (CONNACK, &[flags, code]) => Packet::read(&mut BytesMut::from(&[CONNACK, 3, flags, code, 0][..]), None)?,
        (DISCONNECT, []) => Packet::Disconnect(Disconnect::new(DisconnectReasonCode::NormalDisconnection)),
        (DISCONNECT, &[code]) => Packet::Disconnect(Disconnect::new(code.try_into()?)),
        (PUBACK, &[high, low, code @ FIRST_FAILURE..=u8::MAX, ..]) => {
            // MQTT does not allow this code here, but Mosquitto's message_size_limit answers with it.
            let refusal = match Packet::read(&mut frame, None) {
                _ if code == PACKET_TOO_LARGE => Refusal::TooLarge,
                Ok(Packet::PubAck(answer)) => Refusal::Other(format!("{:?}", answer.reason)),
                _ => Refusal::Other(format!("reason code {code:#x}")),
            };
            return Ok(Received::PubAck { packet_id: u16::from_be_bytes([high, low]), refusal: Some(refusal) });
        }
        _ => Packet::read(&mut frame, None)?,
    };
    Ok(match packet {
        Packet::PubAck(answer) => Received::PubAck { packet_id: answer.pkid, refusal: None },
        packet => Received::Other(Box::new(packet)),
    })
}
