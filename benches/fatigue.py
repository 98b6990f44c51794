#!/usr/bin/env python3
"""Measure the six reductions on the power module, rainflow against PyPI's, and the memory of a long log.

Needs `pip install numpy rainflow`. Exits with 1 if a target is missed or the answers differ.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import processes
import rainflow
from processes import ROOT

FULL = ROOT / "examples" / "power-module" / "full.toml"
METHODS = ["rational_krylov", "irka", "arnoldi", "lanczos", "prima", "modal"]
SAMPLES = 10_000
LEAST_SPEED_UP = 5_000
LEAST_RAINFLOW_SPEED_UP = 30
COUNTED_POINTS = 2_000_000
LOG_ROWS = 30_000_000


def reductions(binary: str, folder: Path) -> bool:
    """At the means, the full model's steps reuse the factor that it was prepared with."""
    full, missed = processes.run(binary, FULL).result, False
    stepping, damage = full["timing"]["compute_seconds"], full["outputs"]["damage"]
    print(f"full model: {stepping:.1f} s for the steps; damage {damage:.7e}")
    print("| method | vectors | transfer error | over the ranges | damage's error | build | a sample | ratio |")
    for method in METHODS:
        model, sampling = {"reduction": {"method": method, "order": 20}}, {"kind": "monte_carlo", "samples": SAMPLES}
        one = processes.run(binary, processes.extending(FULL, folder, model=model)).result
        many = processes.run(binary, processes.extending(FULL, folder, model=model, method=sampling)).result
        report, sample = one["reduction"], many["timing"]["compute_seconds"] / SAMPLES
        print(
            f"| `{method}` | {report['order']} + {report['added']} | {report['error']:.0e} | "
            f"{report['error_over_ranges']:.0e} | {abs(one['outputs']['damage'] / damage - 1):.0e} | "
            f"{one['timing']['wall_seconds']:.1f} s | {sample * 1e6:.0f} us | {stepping / sample:,.0f} |",
            flush=True,
        )
        missed |= stepping / sample < LEAST_SPEED_UP
    return missed


def counting(folder: Path, counter: list[str]) -> bool:
    noise, missed = np.random.default_rng(0).normal(size=COUNTED_POINTS), False
    for name, series in [("white noise", noise), ("smoothed noise", np.convolve(noise, np.hanning(40), "same"))]:
        series.astype("<f8").tofile(folder / "series")
        seconds, own_sum = map(float, subprocess.check_output([*counter, str(folder / "series")], cwd=ROOT).split())
        values, times = series.tolist(), []
        for _ in range(3):
            start = time.perf_counter()
            cycles = list(rainflow.extract_cycles(values))
            times.append(time.perf_counter() - start)
        peer, peer_sum = min(times), sum(size * count for size, _, count, *_ in cycles)
        print(
            f"{name}: {seconds / COUNTED_POINTS * 1e9:.1f} ns a point against {peer / COUNTED_POINTS * 1e9:.0f} ns; "
            f"ratio {peer / seconds:.0f} (target: {LEAST_RAINFLOW_SPEED_UP})"
        )
        missed |= peer / seconds < LEAST_RAINFLOW_SPEED_UP or abs(own_sum / peer_sum - 1) > 1e-12
    return missed


def long_log(binary: str, folder: Path) -> None:
    """The log turns about once in a hundred rows."""
    study = processes.extending(
        ROOT / "examples" / "life" / "log.toml",
        folder,
        life={"damage": {"temperature": {"file": "log.csv"}}},
        method={"kind": "evaluate"},
    )
    for rows in (LOG_ROWS // 10, LOG_ROWS):
        with (folder / "log.csv").open("w") as log:
            for first in range(0, rows, 100_000):
                seconds = np.arange(first, first + 100_000)
                values = 80 + 25 * np.sin(seconds / 31.0) + 20 * np.sin(seconds / 977.0)
                log.writelines(f"{second},{value:.3f}\n" for second, value in enumerate(values.tolist(), first))
        megabytes, (result, elapsed, peak_mb) = (folder / "log.csv").stat().st_size / 1e6, processes.run(binary, study)
        print(
            f"{rows:,} rows, {megabytes:.0f} MB, {result['life']['damage']['cycle_count']:,.0f} cycles: "
            f"{elapsed:.1f} s, with a peak of {peak_mb:.0f} MB, or {peak_mb / megabytes:.1f} times the file"
        )


def main() -> int:
    parser = processes.parser(__doc__)
    parser.add_argument("--counter", help="a built solver/benches/rainflow.rs, in place of cargo bench")
    parser.add_argument("parts", nargs="*", default=["log", "reductions", "rainflow"], help="which to measure")
    arguments, missed = parser.parse_args(), False
    cargo = ["cargo", "bench", "--quiet", "--package", "wearout-solver", "--bench", "rainflow", "--"]
    with tempfile.TemporaryDirectory() as name:
        if "log" in arguments.parts:
            long_log(arguments.bin, Path(name))
        if "reductions" in arguments.parts:
            missed |= reductions(arguments.bin, Path(name))
        if "rainflow" in arguments.parts:
            missed |= counting(Path(name), [arguments.counter] if arguments.counter else cargo)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
