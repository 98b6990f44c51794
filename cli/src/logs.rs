//! Logs on stderr, as text or as a JSON object to a line.

use std::fmt::{self, Debug};
use std::io::IsTerminal;

use tracing::field::Field;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::fmt::format::{Writer, debug_fn};
use wearout_proto::printable;

use crate::arguments::LogFormat;

/// `level` holds unless `WEAROUT_LOG` names another.
pub(crate) fn start(format: LogFormat, level: &str) {
    let filter =
        EnvFilter::try_from_env("WEAROUT_LOG").unwrap_or_else(|_| EnvFilter::new(format!("error,wearout={level}")));
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(std::io::stderr);
    match format {
        LogFormat::Text => {
            log.with_ansi(std::io::stderr().is_terminal()).fmt_fields(debug_fn(field).delimited(" ")).init()
        }
        LogFormat::Json => log.json().flatten_event(true).with_span_list(false).init(),
    }
}

/// An event stays on one line, whatever a user or a solver has put into it.
fn field(writer: &mut Writer<'_>, field: &Field, value: &dyn Debug) -> fmt::Result {
    let value = format!("{value:?}");
    match field.name() {
        "message" => writer.write_str(&printable(&value)),
        name => write!(writer, "{name}={}", printable(&value)),
    }
}
