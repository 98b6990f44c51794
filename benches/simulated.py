"""Workers that compute nothing, and so load only the coordinator and its database. They speak bare HTTP, to cost little."""

import asyncio
import json
import time
import uuid
from collections.abc import Callable
from typing import Any

ENDLESS = """variables.x = { distribution = "normal", mean = 0, std = 1 }
failure.g = "x > 9"
method = { kind = "monte_carlo", samples = 1e15 }"""
KEPT_ROWS = 10_000
NONE_FAILED = {"count": 0, "sum": 0.0, "squares": 0.0}


async def work(url: str, done: list[float], errors: list[str], is_enough: Callable[[], bool]) -> None:
    host, port = url.removeprefix("http://").split(":")
    reader, writer = await asyncio.open_connection(host, port)

    async def post(path: str, body: bytes) -> bytes:
        head = f"POST {path} HTTP/1.1\r\nHost: {host}\r\nContent-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        writer.write(head.encode() + body)
        answer = await reader.readuntil(b"\r\n\r\n")
        content = await reader.readexactly(int(answer.partition(b"content-length: ")[2].partition(b"\r")[0] or 0))
        if not answer.startswith(b"HTTP/1.1 20"):
            errors.append(content.decode())
            return b'{"leases": []}'
        return content

    worker = {"id": str(uuid.uuid4()), "name": "simulated", "threads": 1, "version": "0"}
    claim = json.dumps({"worker": worker, "count": 1, "wait_seconds": 1}).encode()
    while not is_enough():
        for lease in json.loads(await post("/v1/leases", claim))["leases"]:
            span = lease["task"]
            totals = {"each": [NONE_FAILED], "any": NONE_FAILED, "evaluations": span["count"]}
            outcome: Any = {
                "value": {"totals": totals, "rows": [0, 0] * max(0, min(KEPT_ROWS - span["first"], span["count"]))}
            }
            await post(
                f"/v1/leases/{lease['token']}/outcome", json.dumps({"outcome": outcome, "compute_seconds": 0}).encode()
            )
            done.append(time.perf_counter())
    writer.close()


def complete(url: str, workers: int, batches: int) -> tuple[list[float], list[str]]:
    """Work on `ENDLESS`. Give the time at which each batch was acknowledged, and any errors."""
    done: list[float] = []
    errors: list[str] = []

    async def together() -> None:
        await asyncio.gather(*(work(url, done, errors, lambda: len(done) >= batches) for _ in range(workers)))

    asyncio.run(together())
    return done, errors
