//! Runs a connection's calls, and cuts off those that stop moving.

use std::{
    future::poll_fn,
    pin::pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::Poll,
    time::Duration,
};

use tokio::time::{Instant, sleep};

use crate::survey::Surveys;

/// However it trickles, a call ends after this many stall times. A download then resumes in a new one.
const STALLS_PER_CALL: u32 = 30;

struct Activity {
    calls: u32,
    last_ended: Instant,
}

struct Shared {
    surveys: Arc<Surveys>,
    activity: Mutex<Activity>,
}

#[derive(Clone)]
pub(super) struct Supervisor(Arc<Shared>);

/// Counts as a call in flight until it is dropped.
struct InFlight(Supervisor);

impl Drop for InFlight {
    fn drop(&mut self) {
        let mut activity = self.0.activity();
        *activity = Activity { calls: activity.calls - 1, last_ended: Instant::now() };
    }
}

impl Supervisor {
    pub(super) fn new(surveys: Arc<Surveys>) -> Self {
        Self(Arc::new(Shared {
            surveys,
            activity: Mutex::new(Activity { calls: 0, last_ended: Instant::now() }),
        }))
    }

    fn activity(&self) -> MutexGuard<'_, Activity> {
        self.0.activity.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// How long the connection has had no call.
    pub(super) fn idle_for(&self) -> Duration {
        let activity = self.activity();
        if activity.calls > 0 { Duration::ZERO } else { activity.last_ended.elapsed() }
    }
}

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Supervisor {
    /// A call is woken whenever bytes move for it. One that sleeps for the stall time is dropped,
    /// which resets its stream and frees its buffers.
    fn execute(&self, call: F) {
        self.activity().calls += 1;
        let in_flight = InFlight(self.clone());
        tokio::spawn(async move {
            let surveys = &in_flight.0.0.surveys;
            let stall = surveys.limits.stall;
            let latest = Instant::now() + stall * STALLS_PER_CALL;
            let (mut call, mut timer) = (pin!(call), pin!(sleep(stall)));
            poll_fn(|context| {
                let stalled = timer.is_elapsed();
                if call.as_mut().poll(context).is_ready() {
                    return Poll::Ready(());
                }
                timer.as_mut().reset(latest.min(Instant::now() + stall));
                if stalled || timer.as_mut().poll(context).is_ready() {
                    surveys.metrics.stalled_calls.inc();
                    return Poll::Ready(());
                }
                Poll::Pending
            })
            .await;
        });
    }
}
