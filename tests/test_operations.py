"""Limits, metrics, logs, workers that leave, the API's description, and the manifests."""

import json
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import schemathesis
import yaml
from harness import ROOT, TOKENS, USER, WORKER, new_database, sql, tail, wait_for, wearout
from schemathesis.specs.openapi.checks import content_type_conformance, response_schema_conformance
from studies import every_method


def nested(depth):
    return tail().replace("x > 1", "(" * depth + "x" + ")" * depth + " > 1")


def swept(parts):
    return tail(f"samples = 10\n[sweep]\nseed = {list(range(parts))}")


def test_each_limit_is_named_when_it_is_passed(processes, tmp_path):
    limits = {"nodes": 1000, "expression-depth": 10, "sweep": 4, "upload-mib": 1, "queued": 2}
    server = processes.serve(*(f"--max-{name}={value}" for name, value in limits.items()))
    (large := tmp_path / "large.toml").write_text(tail() + "# padding\n" * 2_000_000)
    (plain := tmp_path / "plain.toml").write_text(tail())
    for study, flag in [("qfn/form.toml", "nodes"), ("power_grid/study.toml", "nodes"), (large, "upload-mib")]:
        path = study if study is large else ROOT / "cli/starters" / study
        assert f"--max-{flag}" in wearout("submit", path, "--server", server.url, status=2).stderr
    for body, status, flag in [
        (nested(10), 422, "expression-depth"),
        (swept(5), 422, "sweep"),
        (iter([b"# padding\n" * 110_000]), 413, "upload-mib"),
    ]:
        found, text, _ = server.request("/v1/studies", body)
        assert found == status and f"--max-{flag}" in text and str(limits[flag]) in text, text

    first = server.submit(nested(9))
    assert [server.request("/v1/studies", swept(4), **{"Idempotency-Key": "k"})[0] for _ in range(2)] == [201, 200]
    assert "--max-queued" in wearout("submit", plain, "--server", server.url, status=1).stderr
    server.request(first + "/cancel", method="POST")
    server.submit(tail())


def test_a_raised_limit_holds_for_workers_too(processes):
    server = processes.serve("--workers", 1, "--max-expression-depth", 400)
    assert json.loads(server.result(server.submit(nested(399))))["converged"]


def test_deleting_a_study_leaves_no_row_of_it(processes):
    server = processes.serve("--workers", 1, "--database-url", database := new_database())
    done = wearout("submit", ROOT / "cli/starters/life/study.toml", "--server", server.url)
    server.result(study := "/v1/studies/" + done.stdout.strip())
    tables = ["studies", "files", "study_files", "sample_blocks", "history"]
    count = ";".join(f"SELECT COUNT(*) FROM {table}" for table in tables)
    assert "0" not in sql(database, count).split()
    assert server.request(study, method="DELETE")[0] == 204
    assert sql(database, count).split() == ["0"] * len(tables)


def test_metrics_and_json_logs_follow_a_study(processes):
    logging = {"WEAROUT_LOG_FORMAT": "json", "WEAROUT_LOG": "wearout=debug"}
    server = processes.serve(**logging)
    study = server.submit(tail())

    def metrics():
        lines = server.request("/metrics")[1].splitlines()
        return {name: float(value) for name, value in (line.split() for line in lines if not line.startswith("#"))}

    assert [metrics()[f"wearout_{name}"] for name in ("batches_waiting", "studies_running", "workers")] == [2, 1, 0]
    worker = processes.worker(server.url, **logging)
    server.result(study)
    wait_for("the log", lambda: worker.log().count("batch computed") == 2)
    found = metrics()
    assert found['wearout_attempts_total{end="done"}'] == 2 and found["wearout_worker_threads"] == 1
    assert found['wearout_http_requests_total{route="/v1/leases/{token}/outcome",status="204"}'] == 2

    ids = {"study": study.split("/")[-1], "batch": 1, "worker": server.get("/v1/workers")["workers"][0]["id"]}
    for process in (server.process, worker):
        events = [json.loads(line) for line in process.log().splitlines()]
        assert any(ids.items() <= {**event, **event.get("span", {})}.items() for event in events), events


def test_a_worker_leaves_when_idle_and_before_its_walltime(processes):
    server = processes.serve()
    study = server.submit(tail())
    assert "it has been idle" in wearout("worker", "--server", server.url, "--idle-seconds", 2).stderr
    assert server.ended(study)["state"] == "done"
    server.submit(tail("samples = 1e15"))
    assert "its time is up" in wearout("worker", "--server", server.url, "--walltime-seconds", 1).stderr
    assert server.get("/v1/workers")["workers"] == []
    wait_for("the leases", lambda: server.get("/v1/queue")["leased"] == 0)


@pytest.mark.parametrize("token", [USER, WORKER])
def test_schemathesis_finds_no_server_error_and_no_mismatch(processes, tmp_path, token):
    """It is given real studies of every kind to read, beside the ids that it makes up."""
    server = processes.serve("--database-url", new_database(), "--max-nodes", 20000, **TOKENS)
    ids = []
    if token == USER:
        worker = processes.worker(server.url, WEAROUT_TOKEN=WORKER, WEAROUT_THREADS="2")
        paths = [path for name, path in every_method(tmp_path).items() if name != "external"]
        ids = [wearout("submit", path, "--server", server.url, WEAROUT_TOKEN=USER).stdout.strip() for path in paths]
        assert all(server.result(f"/v1/studies/{study}") for study in ids)
        worker.terminate()
    else:
        # Claims then find batches, and do not wait.
        for _ in range(100):
            server.submit(tail("samples = 1e15"))

    description = schemathesis.openapi.from_dict(server.get("/openapi.json"))
    for study in ids:
        for route in ("", "/progress", "/result", "/report", "/samples.csv"):
            case = description["/v1/studies/{id}" + route]["GET"].Case(path_parameters={"id": study})
            checks = [schemathesis.checks.not_a_server_error, response_schema_conformance, content_type_conformance]
            case.call_and_validate(base_url=server.url, headers=server.headers, checks=checks)

    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    flags = f"--checks {checks} --max-examples 15 --seed 1 --phases examples,coverage,fuzzing --request-timeout 60"
    command = [Path(sys.executable).with_name("schemathesis"), "run", server.url + "/openapi.json", *flags.split()]
    scope = ["--exclude-tag" if token == USER else "--include-tag", "workers"]
    done = subprocess.run(
        [*command, *scope, "--header", f"Authorization: Bearer {token}"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-6000:]


def test_the_manifests_fit_kubernetes_schemas_and_the_binary():
    folder = ROOT / "deploy/kubernetes"
    names = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    resources = [resource for name in names for resource in yaml.safe_load_all((folder / name).read_text())]
    assert {resource["kind"] for resource in resources if "keda.sh" in resource["apiVersion"]} == {
        "ScaledObject",
        "TriggerAuthentication",
    }
    for resource in (resource for resource in resources if "keda.sh" not in resource["apiVersion"]):
        for version in ("1.30", kubernetes_validate.latest_version()):
            kubernetes_validate.validate(resource, version, strict=True)
    for deployment in (resource for resource in resources if resource["kind"] == "Deployment"):
        [container] = deployment["spec"]["template"]["spec"]["containers"]
        known = wearout(*container["args"], "--help").stdout
        assert [variable["name"] for variable in container["env"] if variable["name"] not in known] == []
