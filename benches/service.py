"""Measure the service on PostgreSQL over loopback. Exits with 1 if a target is missed."""

import concurrent.futures
import contextlib
import itertools
import json
import math
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from processes import BINARY, coordinator, fetch, measure, new_database, parser, run, started, write_study
from simulated import ENDLESS, Model, complete, finish

WORKERS, THREADS = 200, 50
SIX = "".join(f'variables.x{at} = {{ distribution = "normal", mean = 0, std = 1 }}\n' for at in range(6))
TINY = 'variables.x = 1\nfailure.g = "x > 2"\nmethod.kind = "evaluate"'


def verdict(text: str, is_met: bool) -> bool:
    print(text + ("" if is_met else "  MISSED"), flush=True)
    return is_met


def submit(url: str, study: str) -> str:
    return str(json.loads(fetch(f"{url}/v1/studies", study))["id"])


def await_end(url: str) -> None:
    while json.loads(fetch(f"{url}/v1/studies?state=running&limit=1"))["studies"]:
        time.sleep(0.1)


def dashboard() -> bool:
    """Two services are polled in turn: one with 1,000 studies and 2,000 batches in one, and one with ten times each."""
    with contextlib.ExitStack() as stack, concurrent.futures.ThreadPoolExecutor(8) as pool:
        places = []
        for size in (1, 10):
            url = stack.enter_context(coordinator())
            with started("worker", "--server", url, "--threads", 8):
                list(pool.map(submit, [url] * 1000 * size, [TINY] * 1000 * size))
                await_end(url)
            places.append((url, submit(url, ENDLESS)))
            complete(url, 4, 2000 * size)
        is_met = True
        for route in ("/", "/v1/studies", "/studies/ID", "/v1/studies/ID", "/v1/studies/ID/progress"):
            times, sizes = [list[float](), list[float]()], [0, 0]
            for _ in range(200):
                for at, (url, study) in enumerate(places):
                    start = time.perf_counter()
                    sizes[at] = len(fetch(url + route.replace("ID", study)))
                    times[at].append(time.perf_counter() - start)
            usual, large = (1e3 * statistics.median(seconds) for seconds in times)
            text = f"| `{route}` | {usual:.1f} ms, {sizes[0] / 1e3:.1f} kB | {large:.1f} ms, {sizes[1] / 1e3:.1f} kB | {large / usual:.2f} |"
            is_met &= verdict(text, large <= 2 * usual and sizes[1] <= 2 * sizes[0])
    return is_met


def pgbench() -> float:
    """The best rate of a few numbers of clients."""
    database = new_database()
    subprocess.run(["pgbench", "--initialize", "--scale", "10", database], check=True, capture_output=True)
    command = [
        "pgbench",
        "--builtin",
        "simple-update",
        "--time",
        "8",
        "--jobs",
        "2",
        "--no-vacuum",
        database,
        "--client",
    ]
    printed = "".join(subprocess.check_output([*command, str(count)], text=True) for count in (16, WORKERS))
    return max(map(float, re.findall(r"tps = ([0-9.]+)", printed)))


def queue(batches: int) -> bool:
    reference = pgbench()
    with coordinator() as url:
        submit(url, ENDLESS)
        record = complete(url, WORKERS, batches)
    done, errors = record.done, record.errors
    tenth = batches // 10
    rates = [tenth / (done[at + tenth - 1] - done[at]) for at in range(0, 10 * tenth, tenth)]
    rate, early, late = batches / (done[-1] - done[0]), statistics.mean(rates[:2]), statistics.mean(rates[-2:])
    print(f"batches a second in each tenth of {batches:,}: {[round(rate) for rate in rates]}")
    text = f"{WORKERS} workers: {rate:.0f} batches a second, {rate / reference:.2f} of pgbench's {reference:.0f}; {len(errors)} errors {errors[:1]}"
    # Rates on a shared machine vary by a tenth.
    return verdict(text, rate >= reference / 4 and not errors) & verdict(
        f"the last fifth over the first: {late / early:.2f}", late >= 0.9 * early
    )


def large_study(name: str, study: str, model: Model, seconds: float) -> bool:
    """The stopping rule is set to need about `seconds` of all threads. They count from the submission to the result."""
    samples = seconds * WORKERS * THREADS / model.sample_seconds
    error = 1.96 / math.sqrt(samples * model.probability)
    with coordinator() as url:
        start = time.perf_counter()
        name_in_store = submit(
            url, f'{study}\nmethod = {{ kind = "monte_carlo", relative_error = {error}, max_samples = 1e15 }}'
        )
        record = finish(url, name_in_store, WORKERS, THREADS, model)
        wall = time.perf_counter() - start
        result = json.loads(fetch(f"{url}/v1/studies/{name_in_store}/result"))
    busy = record.busy_seconds / (wall * WORKERS * THREADS)
    past = 1 - result["samples"] * model.sample_seconds / record.busy_seconds
    batches = len(record.done)
    text = (
        f"{name}: {WORKERS * THREADS:,} threads are {busy:.1%} busy for {wall:.0f} s, and {past:.1%} of their work lies past "
        f"the stop; {batches / wall:.0f} batches a second, of {record.busy_seconds / batches:.1f} s and "
        f"{record.outcome_bytes / batches / 1e3:.1f} kB; {len(record.errors)} errors {record.errors[:1]}"
    )
    return verdict(text, busy >= 0.9 and past <= 0.1 and result["converged"] and not record.errors)


def formula(seconds: float) -> bool:
    """Six variables at 15 million samples a second, as RP8. Its outcomes hold counts alone."""
    return large_study(
        "a formula", SIX + 'failure.g = "x0 + x1 + x2 + x3 + x4 + x5 > 12"', Model(5e-7, 1 / 15e6, 7), seconds
    )


def solver(seconds: float) -> bool:
    """Solves of 45 ms, as the BGA's. Its outcomes hold the distributions of three outputs too."""
    keys = 'kind = "external", name = "bga", inputs = ["x0"], outputs = ["a", "b", "c"], seconds = 0.045'
    return large_study(
        "a solver", f'{SIX}failure.g = "a > 105"\nmodel = {{ {keys} }}', Model(1e-3, 0.045, 10, 3), seconds
    )


def overhead() -> bool:
    """The three ways take turns, and each counts with its best of three, since a shared machine's speed drifts."""
    with tempfile.TemporaryDirectory() as folder, coordinator() as url:
        study = write_study(Path(folder), "probability/junction.toml", method={"kind": "monte_carlo", "samples": 1.3e8})
        waiting = [BINARY, "submit", study, "--wait", "--json", "--server", url]
        local = one = two = math.inf
        for _ in range(3):
            local = min(local, run(study).seconds)
            with started("worker", "--server", url, "--threads", 1):
                one = min(one, measure(*waiting).seconds)
                with started("worker", "--server", url, "--threads", 1):
                    two = min(two, measure(*waiting).seconds)
    is_met = verdict(
        f"run: {local:.1f} s; through PostgreSQL: {one:.1f} s; ratio {one / local:.2f}", one <= 1.1 * local
    )
    return is_met & verdict(f"two workers: {two:.1f} s; {one / two:.2f} times as fast as one", one >= 1.8 * two)


def fairness() -> bool:
    """By the worker's log: when each small study's batch was computed, and how long the huge one's took."""
    worker = ["worker", "--threads", 1, "--log-format", "json", "--server"]
    with coordinator() as url, started(*worker, url, WEAROUT_LOG="wearout=debug") as log:
        huge, accepted = submit(url, ENDLESS), {}
        time.sleep(3)
        for number in range(40):
            small = submit(url, TINY)
            accepted[small] = time.time()
            time.sleep(0.4 + 0.007 * number)
        events = [json.loads(line) for line in log.read_text().splitlines() if "batch computed" in line]
    ends = [(event["span"]["study"], datetime.fromisoformat(event["timestamp"]).timestamp()) for event in events]
    batches = [end - start for (_, start), (study, end) in itertools.pairwise(ends) if study == huge]
    waits = [dict(ends)[small] - start for small, start in accepted.items()]
    batch, wait = (
        f"{1e3 * statistics.median(seconds):.0f} ms, at most {1e3 * max(seconds):.0f} ms"
        for seconds in (batches, waits)
    )
    text = f"behind batches of {batch}, a small study's is computed after {wait}"
    return verdict(text, statistics.median(waits) <= statistics.median(batches) and max(waits) <= max(batches))


def main() -> int:
    options = parser(__doc__, ["dashboard", "overhead", "fairness", "queue", "formula", "solver"])
    options.add_argument("--batches", type=int, default=1_000_000)
    options.add_argument("--seconds", type=float, default=240, help="that a large study takes on all threads")
    arguments = options.parse_args()
    parts: dict[str, Callable[[], bool]] = {
        "dashboard": dashboard,
        "overhead": overhead,
        "fairness": fairness,
        "queue": lambda: queue(arguments.batches),
        "formula": lambda: formula(arguments.seconds),
        "solver": lambda: solver(arguments.seconds),
    }
    # A connection for each request that is under way.
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    return sum(not parts[name]() for name in arguments.parts)


if __name__ == "__main__":
    sys.exit(main())
