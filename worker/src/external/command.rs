//! A solver that is a command. It gets the inputs as arguments, and prints the outputs on its last line.

use std::process::Stdio;

use serde_json::{Map, Value as Json};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::process::Command;

use super::excerpt::excerpt;

/// Of each stream, only the end is kept.
const KEPT_BYTES: usize = 1 << 20;

/// Ends a command's whole group of processes when dropped, so that a time-out leaves no solver running.
#[cfg(unix)]
struct Group(Option<rustix::process::Pid>);

#[cfg(unix)]
impl Drop for Group {
    fn drop(&mut self) {
        // It fails only if they have all ended.
        self.0
            .into_iter()
            .for_each(|leader| _ = rustix::process::kill_process_group(leader, rustix::process::Signal::KILL));
    }
}

async fn tail(stream: Option<impl AsyncRead + Unpin>) -> std::io::Result<String> {
    let (mut stream, mut kept) = (stream.ok_or(std::io::ErrorKind::BrokenPipe)?, Vec::new());
    while stream.read_buf(&mut kept).await? > 0 {
        if kept.len() > 2 * KEPT_BYTES {
            kept.drain(..KEPT_BYTES);
        }
    }
    Ok(String::from_utf8_lossy(&kept).into_owned())
}

/// `line` is the operator's. All that comes from the study is numbers, and a `config` that no shell reads.
pub(super) async fn run(line: &str, inputs: &[f64], config: &Map<String, Json>) -> Result<Vec<f64>, String> {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("{line} \"$@\""), "solver"]).args(inputs.iter().map(f64::to_string));
    for (name, _) in std::env::vars_os()
        .filter(|(name, _)| name.to_str().is_some_and(|name| name.starts_with("WEAROUT_") || name == "DATABASE_URL"))
    {
        command.env_remove(name);
    }
    command.env("WEAROUT_CONFIG", Json::from(config.clone()).to_string());
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
    #[cfg(unix)]
    command.process_group(0);
    let mut child = command.spawn().map_err(|error| format!("cannot be started: {error}"))?;
    #[cfg(unix)]
    let _group = Group(child.id().and_then(|id| rustix::process::Pid::from_raw(id as i32)));

    let ended = tokio::try_join!(tail(child.stdout.take()), tail(child.stderr.take()), child.wait());
    let (printed, complaints, status) = ended.map_err(|error| format!("cannot be read: {error}"))?;
    if !status.success() {
        return Err(format!(
            "ended with {status}: {}",
            excerpt(if complaints.trim().is_empty() { &printed } else { &complaints })
        ));
    }
    numbers(&printed)
}

/// Separated by spaces, or a JSON array. Bare commas could be decimal marks, and are refused.
fn numbers(printed: &str) -> Result<Vec<f64>, String> {
    let last = printed.trim().lines().last().unwrap_or_default().trim();
    let words: Vec<&str> = match last.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(list) => list.split([',', ' ']).filter(|word| !word.is_empty()).collect(),
        None => last.split_whitespace().collect(),
    };
    let values = words.into_iter().map(str::parse).collect::<Result<_, _>>();
    values.map_err(|_| format!("printed \"{}\" as its last line; expected numbers, separated by spaces", excerpt(last)))
}

#[cfg(test)]
mod tests {
    use super::numbers;

    #[test]
    fn only_a_last_line_of_plain_numbers_is_an_answer() {
        for printed in ["1.5 -2e3", "step 1\r\n7 8 9\r\n 1.5\t-2000.\r\n\r\n", "[1.5, -2e3]\n"] {
            assert_eq!(numbers(printed).unwrap(), [1.5, -2000.0]);
        }
        assert!(["1,5", "1.5 -2e3\ndone", "T = 1.5"].iter().all(|printed| numbers(printed).is_err()));
    }
}
