"""Run Wearout as real processes, and measure them."""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
# The settings of SciPy's SuperLU that a peer is timed with.
SUPERLU: dict[str, dict[str, Any]] = {
    "default": {},
    "symmetric": {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}},
}


class Run(NamedTuple):
    result: dict[str, Any]
    seconds: float
    peak_mb: float


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--bin", default=str(ROOT / "target" / "release" / "wearout"))
    return arguments


def peak_mb(process: subprocess.Popen[bytes]) -> float:
    """Wait for the process to end."""
    return os.wait4(process.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def extending(base: Path, folder: Path, **keys: Any) -> Path:
    study = folder / "study.json"
    study.write_text(json.dumps({"extends": str(base), **keys}))
    return study


def run(binary: str, study: Path) -> Run:
    """Measure one whole process, with one worker thread."""
    start = time.perf_counter()
    with subprocess.Popen([binary, "run", str(study), "--json", "--workers", "1"], stdout=subprocess.PIPE) as process:
        assert process.stdout
        result, peak = json.load(process.stdout), peak_mb(process)
    return Run(result, time.perf_counter() - start, peak)


def serve(binary: str, study: Path, threads: int) -> tuple[dict[str, Any], dict[str, float]]:
    """Give the result, and the peak megabytes of a separate coordinator and worker."""
    log = study.with_name("coordinator.log")
    command = [binary, "serve", "--listen", "127.0.0.1:0", "--data", str(study.with_name("data"))]
    with log.open("w") as stream, subprocess.Popen(command, stderr=stream) as coordinator:
        try:
            while "listening on " not in log.read_text():
                if coordinator.poll() is not None:
                    sys.exit(log.read_text())
                time.sleep(0.05)
            server = ["--server", log.read_text().split("listening on ")[1].split()[0]]
            start = [binary, "worker", *server, "--threads", str(threads)]
            with subprocess.Popen(start, stderr=subprocess.DEVNULL) as worker:
                try:
                    submit = [binary, "submit", str(study), *server, "--wait", "--json"]
                    done = subprocess.run(submit, capture_output=True, text=True, check=False)
                finally:
                    worker.terminate()
                peaks = {"worker": peak_mb(worker)}
        finally:
            coordinator.terminate()
        peaks["coordinator"] = peak_mb(coordinator)
    if done.returncode != 0:
        sys.exit(done.stderr)
    return json.loads(done.stdout), peaks
