"""What the peers share. Each is a process of its own, and prints the seconds that it worked and what it found."""

import json
import time
import tomllib
from pathlib import Path
from typing import Any

# SciPy's SuperLU, set up for a symmetric matrix. Its defaults take 1.6 to 2.5 times as long here.
SUPERLU: dict[str, Any] = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def example(name: str) -> dict[str, Any]:
    return tomllib.loads((EXAMPLES / name).read_text())


def report(start: float, **found: Any) -> None:
    """`start` is when the timed work began, by `time.perf_counter`."""
    print(json.dumps({"seconds": time.perf_counter() - start, **found}))
