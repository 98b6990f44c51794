"""Adds a set of databases to tests/stores, as the binary under test leaves them.

scripts/with-postgres target/test-tools/bin/python tests/make_stores.py schema-N-numerics-M
"""

import json
import os
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import ROOT, Processes, new_database, tail, wait_for, wearout
from proxy import Proxy

PACKAGE, CHIP = ({"extends": str(ROOT / "cli/starters" / kind / "study.toml")} for kind in ("package", "power_grid"))
PACKAGE["model"], CHIP["model"] = {"max_step": 2}, {"grid_interval": 1, "bump_pitch": 6e-4}
LIFE = {"extends": str(ROOT / "cli/starters/life/study.toml")}
FORMULA = {"extends": str(ROOT / "examples/probability/junction.toml")}
LIKELY = {**PACKAGE, "failure": {"junction": "t_junction > 85"}}
FINISHED = {
    "evaluate": {**CHIP, "method": {"kind": "evaluate"}},
    "life": {**LIFE, "method": {"kind": "monte_carlo", "samples": 40}},
    "sorm": {**FORMULA, "method": {"kind": "sorm"}},
    "verdict": {**FORMULA, "method": {"kind": "importance"}, "requirements": {"system": 1e-9}},
    "lifetimes": {**CHIP, "method": {"kind": "wearout", "extra_margins": [0, 1], "samples": 30}},
    "sweep": {**FORMULA, "method": {"kind": "form"}, "sweep": {"variables.r_die": [0.2, 0.3]}},
}
HALF_DONE = {
    "monte_carlo": {**LIKELY, "model": {"max_step": 0.7}, "method": {"kind": "monte_carlo", "samples": 150}},
    "form": {**PACKAGE, "method": {"kind": "form", "gradient": "central_difference"}},
    "importance": {**PACKAGE, "method": {"kind": "importance", "samples": 60}},
    "subset": {**FORMULA, "method": {"kind": "subset", "relative_error": 0.1, "pilot_samples": 200}},
    "hybrid": {**FORMULA, "method": {"kind": "hybrid", "samples": 2000}},
    "wearout": {**CHIP, "method": {"kind": "wearout", "extra_margins": [0, 1], "samples": 50}},
    "target": {**CHIP, "method": {"kind": "wearout", "target": "3000 h", "samples": 40}},
    "sweep of trials": {
        **CHIP,
        "method": {"kind": "wearout", "margins": [9], "samples": 20},
        "sweep": {"seed": [1, 2]},
    },
}


class Withholding(Proxy):
    """It lets the first and the third outcome of each study pass: one is folded, and one waits behind a lease."""

    def withholds(self, path):
        return path.endswith("/outcome") and not path.endswith((".0/outcome", ".2/outcome"))


def fill(processes, store, paths):
    server = processes.serve(*store)
    worker = processes.worker(server.url)

    def submit(name):
        return "/v1/studies/" + wearout("submit", paths[name], "--server", server.url).stdout.strip()

    for study in [*map(submit, FINISHED), server.submit(tail(name="failed").replace("x >", "sqrt(x) >"))]:
        server.ended(study)
    worker.terminate()
    worker.wait()
    server.request(server.submit(tail(name="cancelled")) + "/cancel", method="POST")
    with Withholding([server.url.removeprefix("http://")]) as proxy:
        studies = list(map(submit, HALF_DONE))
        worker = processes.worker(proxy.url)
        wait_for(
            "a lease", lambda: any(worker["leases"] >= len(studies) for worker in server.get("/v1/workers")["workers"])
        )
        time.sleep(5)
        worker.kill()
    assert all(server.get(study)["state"] == "running" for study in studies)
    server.process.terminate()
    server.process.wait()


def make(processes, folder, target):
    paths = {name: folder / f"{name}.json" for name in FINISHED | HALF_DONE}
    for name, study in (FINISHED | HALF_DONE).items():
        paths[name].write_text(json.dumps({**study, "name": name}))
    results = {name: json.loads(wearout("run", path, "--json").stdout) for name, path in paths.items()}
    for result in (
        result
        for name in results
        for result in [results[name], *(part["result"] for part in results[name].get("sweep", []))]
    ):
        for key in ("timing", "version", "slices", "chip"):
            result.pop(key, None)

    fill(processes, ["--data", folder / "data"], paths)
    fill(processes, ["--database-url", database := new_database()], paths)
    dumps = {
        "sqlite.sql": "\n".join(sqlite3.connect(folder / "data/wearout.sqlite").iterdump()) + "\n",
        "postgres.sql": re.sub(
            r"(?m)^(\\(un)?restrict|--).*\n",
            "",
            subprocess.check_output(["pg_dump", "--no-owner", database], text=True),
        ),
        "results.json": "{\n"
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(result)}" for name, result in results.items())
        + "\n}\n",
    }
    target.mkdir(parents=True)
    for name, text in dumps.items():
        (target / name).write_text(text.replace(f"{ROOT}/", "").replace(f"{os.uname().nodename}:", "host:"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        started = Processes(Path(scratch))
        try:
            make(started, Path(scratch), ROOT / "tests/stores" / sys.argv[1])
        finally:
            started.end()
