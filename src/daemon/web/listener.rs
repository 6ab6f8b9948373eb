//! Bounds the connections, so that the web port cannot use up the descriptors that the store and the broker need.
//!
//! At the bound, the connection that has been silent longest makes way. A new one, such as a probe, is never turned
//! away.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use axum::serve::Listener;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Instant, Sleep};

const MAX_CONNECTIONS: usize = 256;
/// A connection on which no answer has gone out for this long is closed.
const IDLE_LIMIT: Duration = Duration::from_secs(60);

pub struct BoundedListener {
    listener: TcpListener,
    sockets: Vec<Weak<Mutex<Socket>>>,
}

pub struct Connection {
    socket: Arc<Mutex<Socket>>,
    /// Ends [`IDLE_LIMIT`] after the last write.
    expiry: Pin<Box<Sleep>>,
}

/// Shared with the listener, so that it can free the descriptor at once, whatever the connection's task is waiting for.
struct Socket {
    /// None once it has made way.
    stream: Option<TcpStream>,
    active_at: Instant,
    /// Wakes the connection's task, so that it notices when the stream is taken away.
    waker: Waker,
}

fn lock(socket: &Mutex<Socket>) -> MutexGuard<'_, Socket> {
    socket.lock().unwrap_or_else(PoisonError::into_inner)
}

impl BoundedListener {
    pub fn new(listener: TcpListener) -> Self {
        Self { listener, sockets: Vec::new() }
    }

    fn make_room(&mut self) {
        self.sockets.retain(|socket| socket.upgrade().is_some_and(|socket| lock(&socket).stream.is_some()));
        if self.sockets.len() < MAX_CONNECTIONS {
            return;
        }
        let open = self.sockets.iter().filter_map(Weak::upgrade);
        if let Some(quietest) = open.min_by_key(|socket| lock(socket).active_at) {
            let mut quietest = lock(&quietest);
            quietest.stream = None;
            quietest.waker.wake_by_ref();
        }
    }
}

impl Listener for BoundedListener {
    type Io = Connection;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Connection, SocketAddr) {
        let (stream, peer) = Listener::accept(&mut self.listener).await;
        self.make_room();
        let socket = Socket { stream: Some(stream), active_at: Instant::now(), waker: Waker::noop().clone() };
        let socket = Arc::new(Mutex::new(socket));
        self.sockets.push(Arc::downgrade(&socket));
        (Connection { socket, expiry: Box::pin(tokio::time::sleep(IDLE_LIMIT)) }, peer)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}

impl Connection {
    /// Reads or writes, and notes when that last came to anything.
    fn transfer<T>(
        &self,
        task: &mut Context<'_>,
        poll: impl FnOnce(Pin<&mut TcpStream>, &mut Context<'_>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        let mut socket = lock(&self.socket);
        let Some(stream) = &mut socket.stream else { return Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into())) };
        let polled = poll(Pin::new(stream), task);
        match polled {
            Poll::Ready(_) => socket.active_at = Instant::now(),
            Poll::Pending => socket.waker.clone_from(task.waker()),
        }
        polled
    }
}

impl AsyncRead for Connection {
    fn poll_read(mut self: Pin<&mut Self>, task: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        if self.expiry.as_mut().poll(task).is_ready() {
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        self.transfer(task, |stream, task| stream.poll_read(task, buffer))
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, task: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let written = self.transfer(task, |stream, task| stream.poll_write(task, bytes));
        if written.is_ready() {
            self.expiry.as_mut().reset(Instant::now() + IDLE_LIMIT);
        } else if self.expiry.as_mut().poll(task).is_ready() {
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        written
    }

    /// TCP holds nothing back.
    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.transfer(task, |stream, task| stream.poll_shutdown(task))
    }
}
