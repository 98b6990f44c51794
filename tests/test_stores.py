"""Every release opens the databases of every earlier one, reads their results, and finishes their studies."""

import json
import sqlite3
import subprocess

import pytest
from harness import ROOT, new_database, sql, tail, wearout

# The half-done studies of these sets have today's numerics, but for those listed. Those of all other sets restart.
RESUMED = {
    "schema-8-numerics-5": {"hybrid", "monte_carlo", "form", "importance"},
    "schema-8-numerics-6": {"monte_carlo", "form", "importance"},
    "schema-9-numerics-7": set(),
}


def assert_holds(found, expected, place):
    """Later releases may add fields, and another CPU may change the last bits of a solve."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{place}.{key}")
    elif isinstance(expected, list):
        for at, (item, value) in enumerate(zip(found, expected, strict=True)):
            assert_holds(item, value, f"{place}.{at}")
    else:
        assert found == (pytest.approx(expected, rel=1e-5, abs=1e-9) if isinstance(expected, float) else expected), (
            place
        )


def assert_agrees(found, expected, place):
    """Other numerics may take other runs and samples, but must answer the same question alike."""
    for key in ("method", "seed", "input_hash", "converged", "lifetimes", "required_margin"):
        assert_holds(found.get(key), expected.get(key), f"{place}.{key}")
    for name, failure in expected.get("failure", {}).items():
        # Two independent estimates, each with its own error.
        (low, high), (least, most) = (
            estimate["interval"] or [factor * estimate["probability"] for factor in (0.9995, 1.0005)]
            for estimate in (failure, found["failure"][name])
        )
        assert low <= most and least <= high, place
    for part, earlier in zip(found.get("sweep", []), expected.get("sweep", []), strict=True):
        assert_agrees(part["result"], earlier["result"], place)


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/stores/*")), ids=lambda folder: folder.name)
def test_a_stored_database_opens_whole_and_its_studies_finish(processes, tmp_path, folder, kind):
    dump, expected = (folder / f"{kind}.sql").read_text(), json.loads((folder / "results.json").read_text())
    query = "SELECT result FROM studies WHERE result IS NOT NULL"
    if kind == "sqlite":
        connection, store = sqlite3.connect(tmp_path / "wearout.sqlite"), ["--data", tmp_path]
        stored = [text for (text,) in connection.executescript(dump).execute(query)]
        connection.close()
    else:
        store = ["--database-url", new_database()]
        sql(store[1], dump)
        stored = [line.strip() for line in sql(store[1], query).strip().splitlines()]

    server = processes.serve(*store, "--lease-seconds", 2)
    studies = {study["name"]: study for study in server.get("/v1/studies")["studies"]}
    routes = {name: f"/v1/studies/{study['id']}" for name, study in studies.items()}
    ended = [name for name, study in studies.items() if study["state"] in ("done", "cancelled")]
    assert sorted(server.request(routes[name] + "/result")[1] for name in ended) == sorted(stored)
    assert [studies[name]["converged"] for name in ("sweep", "cancelled", "failed")] == [True, False, None]
    assert set(studies) == {*expected, "failed", "cancelled"} and len(ended) + 1 < len(studies)

    processes.worker(server.url)
    for name, result in expected.items():
        found = json.loads(server.result(routes[name]))
        restarts = name not in ended and name in RESUMED.get(folder.name, {name})
        reason = server.get(routes[name]).get("restarted")
        assert server.get(routes[name])["verdict"] == result.get("verdict"), name
        assert (reason is not None) == restarts == (reason in found["warnings"]), name
        (assert_agrees if restarts else assert_holds)(found, result, name)
        assert (
            "warning" in wearout("result", studies[name]["id"], "--server", server.url).stdout or not result["warnings"]
        )
    for route in routes.values():
        assert [server.request(route + view)[0] for view in ("/report", "/samples.csv", "/progress")] == [200] * 3


def test_a_dump_of_a_running_study_restores_to_the_same_result(processes, tmp_path):
    server = processes.serve("--database-url", source := new_database(), "--lease-seconds", 2)
    route = server.submit(tail("samples = 1e8"))
    wearout("worker", "--server", server.url, "--threads", 1, "--walltime-seconds", 0.5)
    subprocess.run(["pg_dump", "--format", "custom", "--file", tmp_path / "dump", source], check=True)
    subprocess.run(["pg_restore", "--no-owner", "--dbname", target := new_database(), tmp_path / "dump"], check=True)
    restored = processes.serve("--database-url", target, "--workers", 1)
    processes.worker(server.url)
    assert restored.result(route) == server.result(route)
