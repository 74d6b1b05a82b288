//! Counts bytes where they are paid for: at the socket, below TLS and HTTP/2.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Running totals over any number of sockets.
#[derive(Debug, Default)]
pub struct Traffic {
    read: AtomicU64,
    written: AtomicU64,
    open: AtomicU64,
    peak: AtomicU64,
}

impl Traffic {
    /// The bytes read.
    pub fn read(&self) -> u64 {
        self.read.load(Relaxed)
    }

    /// The bytes written.
    pub fn written(&self) -> u64 {
        self.written.load(Relaxed)
    }

    /// The sockets open now.
    pub fn open(&self) -> u64 {
        self.open.load(Relaxed)
    }

    /// The most sockets that were open at once.
    pub fn peak(&self) -> u64 {
        self.peak.load(Relaxed)
    }
}

/// A socket that adds to a [`Traffic`].
#[derive(Debug)]
pub struct Counted<S> {
    socket: S,
    traffic: Arc<Traffic>,
}

impl<S> Counted<S> {
    /// Counts `socket` as open until this is dropped.
    pub fn new(socket: S, traffic: Arc<Traffic>) -> Self {
        traffic.peak.fetch_max(traffic.open.fetch_add(1, Relaxed) + 1, Relaxed);
        Self { socket, traffic }
    }

    fn count_written(&self, written: usize) -> usize {
        self.traffic.written.fetch_add(written as u64, Relaxed);
        written
    }
}

impl<S> Drop for Counted<S> {
    fn drop(&mut self) {
        self.traffic.open.fetch_sub(1, Relaxed);
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Counted<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buf.filled().len();
        ready!(Pin::new(&mut self.socket).poll_read(cx, buf))?;
        self.traffic.read.fetch_add((buf.filled().len() - before) as u64, Relaxed);
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Counted<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(cx, buf).map_ok(|written| self.count_written(written))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write_vectored(cx, bufs).map_ok(|written| self.count_written(written))
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}
