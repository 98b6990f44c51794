//! Starts, watches and signals `wearout` processes. Each is killed when its handle is dropped.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value as Json;
use tempfile::TempDir;
use wearout_testing::StudyFiles;

/// Only bounds a test that has already gone wrong.
const PATIENCE: Duration = Duration::from_secs(120);

#[track_caller]
pub(crate) fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A study written to a temporary folder.
pub(crate) struct Written {
    pub path: String,
    pub folder: TempDir,
}

pub(crate) fn write(files: &StudyFiles) -> Written {
    let folder = TempDir::new().expect("a folder");
    Written { path: files.write(folder.path()).display().to_string(), folder }
}

#[derive(Debug)]
pub(crate) struct Ended {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ended {
    #[track_caller]
    pub(crate) fn json(&self, code: i32) -> Json {
        assert_eq!(self.code, Some(code), "{self:?}");
        serde_json::from_str(&self.stdout).expect("JSON on stdout")
    }

    /// A converged result less its timing, as text, which holds every bit.
    #[track_caller]
    pub(crate) fn result(&self) -> String {
        let mut result = self.json(0);
        result.as_object_mut().and_then(|fields| fields.shift_remove("timing")).expect("a timing");
        result.to_string()
    }
}

pub(crate) struct Process {
    child: Child,
    log: Arc<Mutex<String>>,
    readers: Option<(JoinHandle<String>, JoinHandle<()>)>,
}

/// The command with an empty environment, in a scratch folder. A path into `examples` is taken from the repository's root.
pub(crate) fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wearout"));
    let root = |argument: &str| {
        if argument.starts_with("examples/") { concat!(env!("CARGO_MANIFEST_DIR"), "/../") } else { "" }
    };
    command.args(arguments.iter().map(|argument| format!("{}{argument}", root(argument))));
    command.env_clear().current_dir(env!("CARGO_TARGET_TMPDIR"));
    command
}

pub(crate) fn wearout(arguments: &[&str]) -> Ended {
    Process::start(&mut command(arguments)).wait()
}

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("a process");
        let (stdout, stderr) = (child.stdout.take().expect("a pipe"), child.stderr.take().expect("a pipe"));
        let log = Arc::new(Mutex::new(String::new()));
        let shared = log.clone();
        let readers = (
            std::thread::spawn(move || std::io::read_to_string(stdout).expect("text")),
            std::thread::spawn(move || {
                for line in BufReader::new(stderr).lines().map_while(Result::ok) {
                    *shared.lock().expect("no panic") += &format!("{line}\n");
                }
            }),
        );
        Self { child, log, readers: Some(readers) }
    }

    pub(crate) fn log(&self) -> String {
        self.log.lock().expect("no panic").clone()
    }

    /// Waits for `prefix` on stderr, and gives the rest of its line.
    #[track_caller]
    pub(crate) fn logged(&self, prefix: &str) -> String {
        wait_for(prefix, || Some(self.log().split_once(prefix)?.1.lines().next()?.to_owned()))
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).expect("a live process");
    }

    pub(crate) fn wait(mut self) -> Ended {
        let status = wait_for("the process to end", || self.child.try_wait().expect("a status"));
        let (stdout, stderr) = self.readers.take().expect("readers");
        stderr.join().expect("no panic");
        Ended { code: status.code(), stdout: stdout.join().expect("no panic"), stderr: self.log() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
        if std::thread::panicking() {
            eprintln!("stderr of process {}:\n{}", self.child.id(), self.log());
        }
    }
}

pub(crate) struct Coordinator {
    pub process: Process,
    pub address: String,
}

impl Coordinator {
    pub(crate) fn start(flags: &[&str]) -> Self {
        Self::start_at("127.0.0.1:0", flags)
    }

    pub(crate) fn start_at(address: &str, flags: &[&str]) -> Self {
        let process = Process::start(command(&["serve", "--listen", address]).args(flags));
        Self { address: process.logged("listening on http://"), process }
    }

    pub(crate) fn spawn(&self, arguments: &[&str]) -> Process {
        Process::start(command(arguments).args(["--server", &format!("http://{}", self.address)]))
    }

    pub(crate) fn worker(&self) -> Process {
        self.spawn(&["worker", "--threads", "1"])
    }

    /// Gives `submit --wait` and the study's id.
    pub(crate) fn submit(&self, study: &Written) -> (Process, String) {
        let process = self.spawn(&["submit", &study.path, "--wait", "--json"]);
        let id = process.logged("submitted study ");
        (process, id)
    }

    pub(crate) fn get(&self, path: &str) -> (u16, Json) {
        let mut stream = TcpStream::connect(&self.address).expect("a connection");
        write!(stream, "GET {path} HTTP/1.0\r\nHost: {}\r\n\r\n", self.address).expect("a request");
        let mut response = String::new();
        stream.read_to_string(&mut response).expect("a response");
        let (head, body) = response.split_once("\r\n\r\n").expect("a body");
        (head[9..12].parse().expect("a status"), serde_json::from_str(body).unwrap_or_default())
    }

    /// Waits until more than `samples` are folded, and insists that the study is not yet over.
    #[track_caller]
    pub(crate) fn running_past(&self, id: &str, samples: u64) -> u64 {
        wait_for("progress", || {
            let status = self.get(&format!("/v1/studies/{id}")).1;
            assert_eq!(status["state"], "running", "the study must outlast the fault");
            status["progress"]["samples"].as_u64().filter(|&folded| folded > samples)
        })
    }

    /// The leases that each worker holds.
    pub(crate) fn leases(&self) -> Vec<u64> {
        let workers = self.get("/v1/workers").1;
        workers["workers"].as_array().expect("workers").iter().filter_map(|worker| worker["leases"].as_u64()).collect()
    }

    /// Freezes the only worker at a moment when it holds a lease.
    pub(crate) fn freeze_with_a_lease(&self, worker: &Process) {
        wait_for("a lease", || {
            worker.signal(Signal::STOP);
            // Let an outcome that is already on its way arrive.
            std::thread::sleep(Duration::from_millis(100));
            let holds = self.leases().iter().sum::<u64>() > 0;
            if !holds {
                worker.signal(Signal::CONT);
            }
            holds.then_some(())
        });
    }
}
