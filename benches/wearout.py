#!/usr/bin/env python3
"""Measure wear-out trials: the fast solver against the direct one, and a worker's peak memory.

Each figure comes from a real coordinator and a separate worker process. Exits with 1 if a target is missed.
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import processes
from processes import ROOT

EXAMPLE = ROOT / "examples" / "c4"
MARGINS = [0.0, 0.5, 1.0, 2.0, 5.0]
PITCH_M = 285e-6
SITES = 44
LEAST_SPEED_UP = 100
MOST_MB = {"example": 200, "ten times": 2000}


@dataclass
class Measurement:
    result: dict[str, Any]
    peak_mb: float

    @property
    def trial_seconds(self) -> float:
        """Includes the worker's one-off solves for the responses."""
        return float(self.result["timing"]["compute_seconds"] / self.result["samples"])

    @property
    def failure_seconds(self) -> float:
        return self.trial_seconds / float(self.result["lifetimes"][-1]["mean_failed"])


def measure(binary: str, folder: Path, model: dict[str, str], method: dict[str, float], threads: int) -> Measurement:
    method_table = {"kind": "wearout", "extra_margins": MARGINS, "confidence": 0.98, **method}
    study = processes.extending(EXAMPLE / "steady.toml", folder, model=model, method=method_table)
    result, peaks = processes.serve(binary, study, threads)
    return Measurement(result, peaks["worker"])


def rows(name: str) -> list[list[str]]:
    lines = (EXAMPLE / name).read_text().splitlines()
    return [line.split() for line in lines if line.strip() and not line.startswith("#")]


def tile_example(folder: Path, across: int, up: int) -> dict[str, str]:
    """Write a chip of `across` by `up` copies of the example, each scaled to a whole number of sites."""
    copies = [(x, y) for y in range(up) for x in range(across)]
    blocks = [(name, [float(value) for value in values]) for name, *values in rows("chip.flp")]
    side = (SITES + 0.01) * PITCH_M
    scale = side / max(width + left for _, (width, _, left, _) in blocks)
    names, *trace = rows("chip.ptrace")
    files = {
        "floorplan": [
            f"{name}_{x}_{y} {width * scale} {height * scale} {left * scale + x * side} {bottom * scale + y * side}"
            for x, y in copies
            for name, (width, height, left, bottom) in blocks
        ],
        "power": [" ".join(f"{name}_{x}_{y}" for x, y in copies for name in names)]
        + [" ".join(line * len(copies)) for line in trace],
        "bumps": [
            f"{net} {int(i) + 2 * SITES * x} {int(j) + 2 * SITES * y}"
            for x, y in copies
            for net, i, j in rows("chip.padloc")
        ],
    }
    for key, lines in files.items():
        (folder / key).write_text("\n".join(lines))
    return {key: key for key in files}


def main() -> int:
    parser = processes.parser(__doc__)
    parser.add_argument("--threads", type=int, default=2, help="of the worker whose memory is measured")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, binary, threads = Path(name), arguments.bin, arguments.threads
        direct = measure(binary, folder, {"solver": "direct"}, {"samples": 8}, 1)
        fast = measure(binary, folder, {}, {"samples": 2000}, 1)
        chips = {
            "example": measure(binary, folder, {}, {"relative_error": 0.005}, threads),
            "ten times": measure(binary, folder, tile_example(folder, 5, 2), {"samples": 40}, threads),
        }

    for solver, run in [("direct", direct), ("fast", fast)]:
        print(f"{solver:>9}: {run.trial_seconds * 1e3:8.2f} ms a trial, {run.failure_seconds * 1e6:7.1f} us a failure")
    speed_up = direct.failure_seconds / fast.failure_seconds
    print(f"    ratio: {speed_up:.0f} (target: at least {LEAST_SPEED_UP})")
    for chip, run in chips.items():
        print(
            f"{chip:>9}: {run.result['samples']} trials in {run.result['timing']['wall_seconds']:.1f} s on {threads} "
            f"threads; the worker peaked at {run.peak_mb:.0f} MB (target: under {MOST_MB[chip]})"
        )
    return int(speed_up < LEAST_SPEED_UP or any(run.peak_mb >= MOST_MB[chip] for chip, run in chips.items()))


if __name__ == "__main__":
    sys.exit(main())
