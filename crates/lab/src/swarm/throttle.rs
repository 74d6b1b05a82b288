//! A socket with a bandwidth limit. The server feels it as real back-pressure.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    time::{Instant, Sleep, sleep},
};

/// How much unused time a direction may catch up on. It makes up for the timer's coarseness.
const CATCH_UP: Duration = Duration::from_millis(5);

/// One direction's limit.
struct Pace {
    bytes_per_second: u64,
    free: Pin<Box<Sleep>>,
}

impl Pace {
    /// Waits for the bytes so far to be paid for, and gives the most to move at once.
    fn poll_turn(&mut self, cx: &mut Context<'_>) -> Poll<usize> {
        self.free.as_mut().poll(cx).map(|()| (self.bytes_per_second / 50).max(256) as usize)
    }

    fn spend(&mut self, bytes: usize) {
        let from = self.free.deadline().max(Instant::now() - CATCH_UP);
        self.free.as_mut().reset(from + Duration::from_secs_f64(bytes as f64 / self.bytes_per_second as f64));
    }
}

pub(super) struct Throttled {
    socket: TcpStream,
    /// Reading, then writing.
    paces: Option<[Pace; 2]>,
}

impl Throttled {
    pub(super) fn new(socket: TcpStream, limit: Option<u64>) -> Self {
        let pace =
            |limit: u64| Pace { bytes_per_second: limit.max(1), free: Box::pin(sleep(Duration::ZERO)) };
        Self { socket, paces: limit.map(|limit| [pace(limit), pace(limit)]) }
    }
}

impl AsyncRead for Throttled {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let Self { socket, paces } = self.get_mut();
        let Some([pace, _]) = paces else { return Pin::new(socket).poll_read(cx, buf) };
        let most = ready!(pace.poll_turn(cx)).min(buf.remaining());
        let mut part = ReadBuf::new(buf.initialize_unfilled_to(most));
        ready!(Pin::new(socket).poll_read(cx, &mut part))?;
        let read = part.filled().len();
        buf.advance(read);
        pace.spend(read);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Throttled {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let Self { socket, paces } = self.get_mut();
        let Some([_, pace]) = paces else { return Pin::new(socket).poll_write_vectored(cx, bufs) };
        let first = bufs.iter().find(|buf| !buf.is_empty()).map_or(&[][..], |buf| buf);
        let most = ready!(pace.poll_turn(cx)).min(first.len());
        let written = ready!(Pin::new(socket).poll_write(cx, &first[..most]))?;
        pace.spend(written);
        Poll::Ready(Ok(written))
    }

    fn is_write_vectored(&self) -> bool {
        self.paces.is_none()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}
