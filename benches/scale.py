"""Measure each model at its usual size and at ten times that, as a whole `wearout run` on one thread."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from processes import BINARY, EXAMPLES, measure, parser, run, write_study

PITCH_M = 285e-6
SITES = 44


def rows(name: str) -> list[list[str]]:
    lines = (EXAMPLES / "c4" / name).read_text().splitlines()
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


def power_grid(folder: Path) -> Iterator[Path]:
    method = {"kind": "wearout", "extra_margins": [0, 0.5, 1, 2], "samples": 40}
    for model in ({}, tile_example(folder, 5, 2)):
        yield write_study(folder, "c4/steady.toml", model=model, method=method)


def refined(folder: Path, example: str, step: list[float], **model: Any) -> Iterator[Path]:
    """A model in time takes one pass."""
    yield write_study(folder, example, periodic=False, model=model)
    yield write_study(folder, example, periodic=False, model={"max_step": step, **model})


def log(folder: Path) -> Iterator[Path]:
    """It turns about once in a hundred rows."""
    for count in (3_000_000, 30_000_000):
        with (folder / "log.csv").open("w") as stream:
            stream.writelines(f"{t},{80 + 25 * math.sin(t / 31) + 20 * math.sin(t / 977):.3f}\n" for t in range(count))
        yield write_study(
            folder, "life/log.toml", life={"damage": {"temperature": {"file": "log.csv"}}}, method={"kind": "evaluate"}
        )


def sampled(folder: Path, example: str, kind: str, samples: float) -> Iterator[Path]:
    for count in (samples, 10 * samples):
        yield write_study(folder, example, method={"kind": kind, "samples": count})


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts = {
            "power_grid": power_grid(folder),
            "form": refined(folder, "bga/uniform-mesh.toml", [0.115] * 3),
            "bond_wires": refined(folder, "bond-wires/evaluate.toml", [0.11, 0.11, 0.06]),
            "reduction": refined(
                folder, "power-module/full.toml", [0.045, 0.054, 0.043], reduction={"method": "rational_krylov"}
            ),
            "log": log(folder),
            "hybrid": sampled(folder, "bond-wires/hybrid.toml", "hybrid", 1e7),
            "package_samples": sampled(folder, "bga/uniform-mesh.toml", "monte_carlo", 30),
        }
        for part in parser(__doc__, list(parts)).parse_args().parts:
            for study in parts[part]:
                result, seconds, peak_mb = run(study)
                size = (
                    f"{(folder / 'log.csv').stat().st_size / 1e6:.0f} MB"
                    if part == "log"
                    else measure(BINARY, "check", study, "--json").result["model"]
                )
                print(
                    f"| {part} | {size} | {result['evaluations']} runs | {seconds:.3g} s | {peak_mb:.0f} MB |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
