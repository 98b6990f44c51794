"""The damage of a log by Coffin-Manson, read by NumPy and counted by PyPI's `rainflow`.

The arguments are the file to write, and its rows. Reading and counting are timed.
"""

import sys
import time

import numpy as np
import rainflow
from common import report


def main(path: str, rows: int) -> None:
    seconds = np.arange(rows)
    noise = np.random.default_rng(0).normal(0, 0.2, rows)
    values = 80 + 25 * np.sin(seconds / 31.0) + 20 * np.sin(seconds / 977.0) + noise
    np.savetxt(path, np.column_stack([seconds, values]), fmt=["%d", "%.3f"], delimiter=",", header="t,T", comments="")
    start = time.perf_counter()
    series = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1).tolist()
    report(start, value=sum(count * size**3 for size, _, count, *_ in rainflow.extract_cycles(series)) / 1e9)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
