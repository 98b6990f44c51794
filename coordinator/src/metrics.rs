//! What Prometheus scrapes. Counters and health are this process's own; the other gauges are the store's.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use wearout_proto::api::StudyState;

use crate::health::{Health, PATIENCE};
use crate::store::Store;

type Labels = Vec<(&'static str, String)>;

pub(crate) struct Metrics {
    requests: Family<Labels, Counter>,
    request_seconds: Family<Labels, Histogram>,
    attempts: Family<Labels, Counter>,
    studies: Family<Labels, Counter>,
}

impl Default for Metrics {
    fn default() -> Self {
        let metrics = Self {
            requests: Family::default(),
            request_seconds: Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 4.0, 9))),
            attempts: Family::default(),
            studies: Family::default(),
        };
        // A rate needs the zero before the first event.
        ["done", "failed", "expired"].into_iter().for_each(|end| metrics.attempts(end, 0));
        metrics
    }
}

impl Metrics {
    /// `route` is a pattern, so that the labels stay few.
    pub(crate) fn request(&self, route: String, status: u16, took: Duration) {
        self.request_seconds.get_or_create(&vec![("route", route.clone())]).observe(took.as_secs_f64());
        self.requests.get_or_create(&vec![("route", route), ("status", status.to_string())]).inc();
    }

    pub(crate) fn attempts(&self, end: &str, count: u64) {
        self.attempts.get_or_create(&vec![("end", end.to_owned())]).inc_by(count);
    }

    pub(crate) fn study_ended(&self, state: StudyState) {
        self.studies.get_or_create(&vec![("state", state.as_str().to_owned())]).inc();
    }

    pub(crate) async fn text(&self, store: &Store, health: &Health) -> String {
        let mut registry = Registry::with_prefix("wearout");
        registry.register("http_requests", "Requests answered", self.requests.clone());
        registry.register(
            "http_request_seconds",
            "The time to answer, a claim's wait included",
            self.request_seconds.clone(),
        );
        registry.register("attempts", "Attempts at batches that have ended", self.attempts.clone());
        registry.register("studies_ended", "Studies that have ended", self.studies.clone());
        let read = async { tokio::try_join!(store.queue(), store.workers(), store.count_running()) };
        let (stored, ready) = tokio::join!(tokio::time::timeout(PATIENCE, read), health.ready(store));
        let (stored, lags) = (stored.ok().and_then(Result::ok), Family::<Labels, Gauge<f64, AtomicU64>>::default());
        for (name, lag) in health.lags() {
            lags.get_or_create(&vec![("loop", name.to_owned())]).set(lag.as_secs_f64());
        }
        registry.register(
            "loop_lag_seconds",
            "How long a background loop has had work that it has not got through",
            lags,
        );
        let mut gauge =
            |name: &str, help: &str, value: u64| registry.register(name, help, ConstGauge::new(value as i64));
        gauge("database_up", "Whether the database answers", stored.is_some().into());
        gauge("ready", "Whether the database takes writes, and no background loop has stalled", ready.is_ok().into());
        if let Some((queue, workers, running)) = stored {
            gauge("batches_waiting", "Batches that no worker holds", queue.waiting);
            gauge("batches_leased", "Batches that workers hold", queue.leased);
            gauge("studies_running", "Studies that have not ended", running as u64);
            gauge("workers", "Workers heard from in the last minute", workers.len() as u64);
            gauge(
                "worker_threads",
                "Their threads",
                workers.iter().map(|status| u64::from(status.worker.threads)).sum(),
            );
        }
        let mut text = String::new();
        // Writing to a string cannot fail.
        _ = encode(&mut text, &registry);
        text
    }
}
