//! Logs on stderr, as text or as a JSON object to a line.

use std::io::IsTerminal;

use tracing_subscriber::EnvFilter;

use crate::arguments::LogFormat;

/// `level` holds unless `WEAROUT_LOG` names another.
pub(crate) fn start(format: LogFormat, level: &str) {
    let filter =
        EnvFilter::try_from_env("WEAROUT_LOG").unwrap_or_else(|_| EnvFilter::new(format!("error,wearout={level}")));
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(std::io::stderr);
    match format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).init(),
        LogFormat::Json => log.json().flatten_event(true).with_span_list(false).init(),
    }
}
