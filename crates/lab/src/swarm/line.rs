//! One measured connection.

use std::sync::Arc;

use triveil_client::{Connection, internal::Dialer};
use triveil_proto::{Counted, Traffic};

use super::{measure::CallLog, throttle::Throttled};

pub(super) struct Line {
    pub(super) connection: Connection,
    pub(super) traffic: Arc<Traffic>,
    pub(super) calls: Arc<CallLog>,
    /// The bytes read and written that are already on some user's account.
    taken: [u64; 2],
}

impl Line {
    /// A line whose bytes also count toward `all`.
    pub(super) fn new(dialer: &Dialer, all: Arc<Traffic>, bandwidth: Option<u64>) -> Self {
        let (traffic, calls) = (Arc::<Traffic>::default(), Arc::<CallLog>::default());
        let own = traffic.clone();
        let wrap = move |socket| {
            Counted::new(Counted::new(Throttled::new(socket, bandwidth), all.clone()), own.clone())
        };
        Self { connection: dialer.connect(Some(calls.clone()), wrap), traffic, calls, taken: [0; 2] }
    }

    /// The bytes read and written since the last time that this was asked.
    pub(super) fn take_bytes(&mut self) -> [u64; 2] {
        let now = [self.traffic.read(), self.traffic.written()];
        let before = std::mem::replace(&mut self.taken, now);
        [now[0] - before[0], now[1] - before[1]]
    }
}
