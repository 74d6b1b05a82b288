//! Prometheus metrics. No label holds a handle or any other text that a caller chose.

use std::{
    sync::Arc,
    time::{Instant, SystemTime},
};

use prometheus_client::{
    encoding::text,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};
use tonic::{Response, Status};
use triveil_proto::{Reason, Survey, Traffic};

type Label = [(&'static str, &'static str); 1];

pub(crate) struct Metrics {
    latency: Family<Label, Histogram>,
    refusals: Family<Label, Counter>,
    pub(crate) stalled_calls: Counter,
    pub(crate) graph_loads: Counter,
    pub(crate) traffic: Arc<Traffic>,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let refusals = Family::<Label, Counter>::default();
        // A series that starts at zero lets `rate()` see its first refusal.
        for reason in Reason::ALL {
            refusals.get_or_create(&[("reason", reason.name())]).inc_by(0);
        }
        Self {
            latency: Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.000_25, 2.0, 18))),
            refusals,
            stalled_calls: Counter::default(),
            graph_loads: Counter::default(),
            traffic: Arc::default(),
        }
    }

    pub(crate) fn count_refusal(&self, refusal: &Status) {
        if let Some(reason) = Reason::of(refusal) {
            self.refusals.get_or_create(&[("reason", reason.name())]).inc();
        }
    }

    /// Times a call up to its answer, or to the start of its stream, and counts a refusal.
    pub(crate) async fn observe<T>(
        &self,
        method: &'static str,
        call: impl Future<Output = Result<T, Status>>,
    ) -> Result<Response<T>, Status> {
        let started = Instant::now();
        let outcome = call.await;
        self.latency.get_or_create(&[("method", method)]).observe(started.elapsed().as_secs_f64());
        if let Err(refusal) = &outcome {
            tracing::debug!(method, code = ?refusal.code(), cause = ?refusal.message(), "refused");
            self.count_refusal(refusal);
        }
        outcome.map(Response::new)
    }

    /// The text that `/metrics` serves, given the open surveys and when the certificate expires.
    pub(crate) fn encode(&self, surveys: &[Survey], expiry: Option<SystemTime>) -> String {
        let [answers, expected, deadlines] =
            [(); 3].map(|()| Family::<[(&str, String); 2], Gauge>::default());
        for survey in surveys {
            let Some((have, most)) = survey.progress() else { continue };
            let labels = [("survey", survey.terms.id.clone()), ("phase", survey.phase.to_string())];
            let deadline = survey.deadline.duration_since(std::time::UNIX_EPOCH).unwrap_or_default();
            answers.get_or_create(&labels).set(have.into());
            expected.get_or_create(&labels).set(most.into());
            deadlines.get_or_create(&labels).set(deadline.as_secs() as i64);
        }
        let (read, written, open): (Counter, Counter, Gauge) = Default::default();
        read.inc_by(self.traffic.read());
        written.inc_by(self.traffic.written());
        open.set(self.traffic.open() as i64);

        let mut registry = Registry::with_prefix("triveil");
        registry.register("phase_answers", "Uploads accepted in a survey's present phase", answers);
        registry.register("phase_expected", "Uploads at which the phase ends early", expected);
        registry.register(
            "phase_deadline_seconds",
            "When the phase ends at the latest, as Unix time",
            deadlines,
        );
        registry.register("socket_read_bytes", "Bytes read from gRPC sockets", read);
        registry.register("socket_written_bytes", "Bytes written to gRPC sockets", written);
        registry.register("connections", "Open gRPC connections", open);
        registry.register("refusals", "Calls refused, by reason", self.refusals.clone());
        registry.register(
            "stalled_calls",
            "Calls cut off for making no progress",
            self.stalled_calls.clone(),
        );
        registry.register("graph_loads", "Sealed graphs loaded from the store", self.graph_loads.clone());
        registry.register("call_seconds", "Time to a call's answer or first chunk", self.latency.clone());
        if let Some(expiry) = expiry {
            let seconds: Gauge = Gauge::default();
            seconds.set(expiry.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs() as i64);
            registry.register(
                "certificate_expiry_seconds",
                "When the TLS certificate expires, as Unix time",
                seconds,
            );
        }
        let mut page = String::new();
        text::encode(&mut page, &registry).expect("a string takes any text");
        page
    }
}
