//! Accepts connections and holds them to their limits.
//!
//! tonic's own server cannot refuse a connection with a status, close idle ones or cut off a
//! reader that stalls, so this drives hyper itself.

mod connection;
mod slots;
mod supervise;
pub(crate) mod tls;

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use tokio::net::{TcpListener, TcpSocket};
use tokio_rustls::TlsAcceptor;
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tonic::service::Routes;

use self::slots::Slots;
use crate::survey::Surveys;

pub(crate) fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    #[cfg(unix)]
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(16_384)
}

/// What all connections share.
pub(crate) struct Frontend {
    pub(crate) routes: Routes,
    pub(crate) surveys: Arc<Surveys>,
    pub(crate) tls: Option<TlsAcceptor>,
    /// Asks connections to finish their calls and close.
    pub(crate) draining: CancellationToken,
    /// Ends connections and calls at once.
    pub(crate) stopped: CancellationToken,
    pub(crate) connections: TaskTracker,
}

impl Frontend {
    /// Accepts connections until the server drains.
    pub(crate) async fn accept(self: Arc<Self>, listener: TcpListener) {
        let slots = Slots::new(&self.surveys.limits);
        while let Some(accepted) = self.draining.run_until_cancelled(listener.accept()).await {
            let socket = match accepted {
                Ok((socket, _)) => socket,
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    continue;
                }
            };
            let Some(slot) = slots.enter() else {
                self.surveys.metrics.count_refusal(&connection::busy());
                continue;
            };
            let frontend = self.clone();
            self.connections.spawn(async move {
                frontend.stopped.run_until_cancelled(frontend.serve(socket, slot)).await
            });
        }
    }
}
