"""Measure the six reductions on the power module against the full model, and rainflow counting alone against PyPI's.

Exits with 1 if a target is missed or the answers differ.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rainflow
from processes import ROOT, parser, run, write_study

FULL = "power-module/full.toml"
METHODS = ["rational_krylov", "irka", "arnoldi", "lanczos", "prima", "modal"]
SAMPLES = 10_000
LEAST_SPEED_UP = 5_000
LEAST_RAINFLOW_SPEED_UP = 30
COUNTED_POINTS = 2_000_000
COUNTER = ["cargo", "bench", "--quiet", "--package", "wearout-life", "--bench", "rainflow", "--"]


def reductions(folder: Path) -> bool:
    """At the means, the full model's steps reuse the factor that it was prepared with."""
    full, missed = run(write_study(folder, FULL, periodic=False)).result, False
    stepping, damage = full["timing"]["compute_seconds"], full["outputs"]["damage"]
    print(f"full model: {stepping:.1f} s for the steps; damage {damage:.7e}")
    print("| method | vectors | transfer error | over the ranges | damage's error | build | a sample | ratio |")
    for method in METHODS:
        model, sampling = {"reduction": {"method": method, "order": 20}}, {"kind": "monte_carlo", "samples": SAMPLES}
        one = run(write_study(folder, FULL, periodic=False, model=model)).result
        many = run(write_study(folder, FULL, periodic=False, model=model, method=sampling)).result
        report, sample = one["reduction"], many["timing"]["compute_seconds"] / SAMPLES
        print(
            f"| `{method}` | {report['order']} + {report['added']} | {report['error']:.0e} | "
            f"{report['error_over_ranges']:.0e} | {abs(one['outputs']['damage'] / damage - 1):.0e} | "
            f"{one['timing']['wall_seconds']:.1f} s | {sample * 1e6:.0f} us | {stepping / sample:,.0f} |",
            flush=True,
        )
        missed |= stepping / sample < LEAST_SPEED_UP
    return missed


def counting(folder: Path) -> bool:
    noise, missed = np.random.default_rng(0).normal(size=COUNTED_POINTS), False
    for name, series in [("white noise", noise), ("smoothed noise", np.convolve(noise, np.hanning(40), "same"))]:
        series.astype("<f8").tofile(folder / "series")
        seconds, own_sum = map(float, subprocess.check_output([*COUNTER, str(folder / "series")], cwd=ROOT).split())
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


def main() -> int:
    parts = {"reductions": reductions, "counting": counting}
    with tempfile.TemporaryDirectory() as folder:
        return sum(parts[name](Path(folder)) for name in parser(__doc__, list(parts)).parse_args().parts)


if __name__ == "__main__":
    sys.exit(main())
