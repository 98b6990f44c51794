"""Workers that compute nothing, and so load only the coordinator and its database. They speak bare HTTP, to cost little."""

import asyncio
import base64
import collections
import contextlib
import dataclasses
import functools
import gc
import json
import math
import random
import re
import time
import uuid
from collections.abc import Callable
from typing import Any

ENDLESS = """variables.x = { distribution = "normal", mean = 0, std = 1 }
failure.g = "x > 9"
method = { kind = "monte_carlo", samples = 1e15 }"""
KEPT_ROWS = 10_000
SKETCH_BINS = 8_192

Connection = tuple[asyncio.StreamReader, asyncio.StreamWriter]


@dataclasses.dataclass(frozen=True)
class Model:
    """What the samples of a Monte Carlo study with one failure would be like."""

    probability: float = 0
    sample_seconds: float = 0
    columns: int = 2
    outputs: int = 0

    def report(self, first: int, count: int) -> bytes:
        mean = self.probability * count
        failures = min(count, poisson(mean) if mean < 50 else round(random.gauss(mean, math.sqrt(mean))))
        sums = {"count": failures, "sum": failures, "squares": failures}
        rows = [random.random() for _ in range(self.columns * max(0, min(KEPT_ROWS - first, count)))]
        totals = json.dumps({"each": [sums], "any": sums, "evaluations": count})
        value = f'"totals":{totals},"rows":{rows},"sketches":[{",".join([sketch(count)] * self.outputs if self.outputs else [])}]'
        return f'{{"outcome":{{"value":{{{value}}}}},"compute_seconds":{count * self.sample_seconds}}}'.encode()


def poisson(mean: float) -> int:
    count, elapsed = 0, random.expovariate(1)
    while elapsed < mean:
        count, elapsed = count + 1, elapsed + random.expovariate(1)
    return count


def varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


@functools.cache
def sketch(count: int) -> str:
    """Of so many temperatures, in bins as fine as a worker's."""
    values = [random.gauss(90, 4) for _ in range(count)]
    exponent = max(-40, math.ceil(math.log2((max(values) - min(values) + 1e-300) / (SKETCH_BINS - 1))))
    bins = sorted(collections.Counter(math.floor(math.ldexp(value, -exponent)) for value in values).items())
    moments = {"count": count, "mean": sum(values) / count, "squared_deviations": 16.0 * count}
    whole = {"logarithmic": False, "moments": moments, "ends": [min(values), max(values)], "zeros": 0}
    steps = [index - before for (index, _), (before, _) in zip(bins, [(0, 0), *bins], strict=False)]
    numbers = [len(bins), *(part for step, (_, held) in zip(steps, bins, strict=True) for part in (2 * step, held))]
    packed = base64.b64encode(b"".join(map(varint, numbers))).decode().rstrip("=")
    return json.dumps(whole | {"exponent": exponent, "bins": packed}, separators=(",", ":"))


@dataclasses.dataclass
class Record:
    # When each outcome was acknowledged.
    done: list[float] = dataclasses.field(default_factory=list)
    errors: list[str] = dataclasses.field(default_factory=list)
    busy_seconds: float = 0
    outcome_bytes: int = 0


class Worker:
    """Its requests are those of a real one: a claim for all free threads, heartbeats, and a wait for the study's end."""

    def __init__(self, url: str, threads: int, model: Model, record: Record) -> None:
        self.host, self.port = url.removeprefix("http://").split(":")
        self.model, self.record, self.free = model, record, threads
        self.identity = {
            "id": str(uuid.uuid4()),
            "name": "simulated",
            "threads": threads,
            "version": "0",
            "solvers": ["bga"],
        }
        self.idle: list[Connection] = []
        self.freed = asyncio.Event()
        self.attempts: set[asyncio.Task[None]] = set()

    async def request(self, method: str, path: str, body: bytes = b"") -> Any:
        reader, writer = self.idle.pop() if self.idle else await asyncio.open_connection(self.host, self.port)
        head = f"{method} {path} HTTP/1.1\r\nHost: {self.host}\r\nContent-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        writer.write(head.encode() + body)
        answer = await reader.readuntil(b"\r\n\r\n")
        content = await reader.readexactly(int(answer.partition(b"content-length: ")[2].partition(b"\r")[0] or 0))
        self.idle.append((reader, writer))
        if answer.startswith(b"HTTP/1.1 20"):
            return json.loads(content or "{}")
        self.record.errors += [] if answer.startswith(b"HTTP/1.1 410") else [content.decode()]
        return {}

    async def claim(self, numerics: int, count: int, wait: float) -> Any:
        claim = {"worker": self.identity | {"numerics": numerics}, "count": count, "wait_seconds": wait}
        return await self.request("POST", "/v1/leases", json.dumps(claim).encode())

    async def attempt(self, lease: dict[str, Any]) -> None:
        route, span, start = f"/v1/leases/{lease['token']}", lease["task"], time.perf_counter()
        end = start + span["count"] * self.model.sample_seconds * random.uniform(0.9, 1.1)
        try:
            while end - time.perf_counter() > lease["seconds"] / 4:
                await asyncio.sleep(lease["seconds"] / 4)
                await self.request("POST", f"{route}/heartbeat")
            await asyncio.sleep(end - time.perf_counter())
        finally:
            # Any lateness of this script counts as idle.
            self.record.busy_seconds += min(end, time.perf_counter()) - start
            self.free += 1
            self.freed.set()
        report = self.model.report(span["first"], span["count"])
        await self.request("POST", f"{route}/outcome", report)
        self.record.done.append(time.perf_counter())
        self.record.outcome_bytes += len(report)

    async def pull(self, is_enough: Callable[[], bool]) -> None:
        numerics = int(re.findall(r"coordinator (\d+)", (await self.claim(99, 1, 0))["notice"])[0])
        while not is_enough():
            for lease in (await self.claim(numerics, self.free, 1)).get("leases", []):
                self.free -= 1
                self.attempts.add(task := asyncio.create_task(self.attempt(lease)))
                task.add_done_callback(self.attempts.discard)
            while not self.free:
                self.freed.clear()
                await self.freed.wait()

    async def work_on(self, study: str) -> None:
        pulling = asyncio.create_task(self.pull(lambda: False))
        while not (await self.request("GET", f"/v1/studies/{study}/ended?wait_seconds=20")).get("ended"):
            pass
        for task in [pulling, *self.attempts]:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task


def complete(url: str, workers: int, batches: int) -> Record:
    """Work on `ENDLESS`, with batches that take no time."""
    record = Record()

    async def together() -> None:
        team = [Worker(url, 1, Model(), record) for _ in range(workers)]
        await asyncio.gather(*(worker.pull(lambda: len(record.done) >= batches) for worker in team))

    asyncio.run(together())
    return record


def finish(url: str, study: str, workers: int, threads: int, model: Model) -> Record:
    record = Record()
    # This script shares the machine with what it measures.
    gc.set_threshold(100_000)

    async def together() -> None:
        await asyncio.gather(*(Worker(url, threads, model, record).work_on(study) for _ in range(workers)))

    asyncio.run(together())
    return record
