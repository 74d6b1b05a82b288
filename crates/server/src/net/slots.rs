//! The connection limit. A connection past it waits in a lobby, where its calls are refused until a
//! slot comes free. Closing it instead would only bring it back at once, with a new handshake.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, watch},
    time::Instant,
};

use crate::Limits;

/// While calls are being refused, a connection that is idle for this long gives up its slot.
/// It is longer than a client usually pads the time between a download and its upload.
pub(super) const IDLE_UNDER_PRESSURE: Duration = Duration::from_secs(3);
const PRESSURE_INTERVAL: Duration = Duration::from_millis(500);

pub(super) struct Slots {
    served: Arc<Semaphore>,
    lobby: Arc<Semaphore>,
    /// When a call was last refused. It changes rarely, for each change wakes every connection.
    pressure: watch::Sender<Instant>,
}

/// One connection's slot.
pub(super) struct Slot {
    slots: Arc<Slots>,
    permit: Mutex<OwnedSemaphorePermit>,
}

impl Slots {
    pub(super) fn new(limits: &Limits) -> Arc<Self> {
        let [served, lobby] =
            [limits.connections, limits.lobby].map(|size| Arc::new(Semaphore::new(size as usize)));
        Arc::new(Self { served, lobby, pressure: watch::Sender::new(Instant::now()) })
    }

    /// A slot for a new connection; `None` if even the lobby is full.
    pub(super) fn enter(self: &Arc<Self>) -> Option<Slot> {
        let permit = self.try_serve().or_else(|| self.lobby.clone().try_acquire_owned().ok())?;
        Some(Slot { slots: self.clone(), permit: Mutex::new(permit) })
    }

    fn try_serve(&self) -> Option<OwnedSemaphorePermit> {
        let permit = self.served.clone().try_acquire_owned().ok();
        if permit.is_none() && self.pressure.borrow().elapsed() >= PRESSURE_INTERVAL {
            self.pressure.send_replace(Instant::now());
        }
        permit
    }
}

impl Slot {
    fn permit(&self) -> MutexGuard<'_, OwnedSemaphorePermit> {
        self.permit.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn is_served(&self) -> bool {
        Arc::ptr_eq(self.permit().semaphore(), &self.slots.served)
    }

    /// Leaves the lobby if it can, and says whether the connection is served.
    pub(super) fn claim(&self) -> bool {
        self.is_served() || self.slots.try_serve().map(|permit| *self.permit() = permit).is_some()
    }

    pub(super) fn pressure(&self) -> watch::Receiver<Instant> {
        self.slots.pressure.subscribe()
    }
}
