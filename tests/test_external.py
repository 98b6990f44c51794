"""Users' own solvers: a server written with PyPI's `umbridge`, and commands."""

import collections
import http.server
import json
import math
import statistics
import subprocess
import sys
import threading

import pytest
from harness import comparable, free_port, tail, wait_for, wearout
from studies import SUM, external, run

SERVER = """
import sys, aiohttp.web, functools, umbridge

class Sum(umbridge.Model):
    def get_input_sizes(self, config): return [1, 1]
    def get_output_sizes(self, config): return [1]
    def supports_evaluate(self): return True
    def __call__(self, vectors, config): return [[float(config.get("scale", 1)) * (vectors[0][0] + vectors[1][0])]]

aiohttp.web.run_app = functools.partial(aiohttp.web.run_app, host="127.0.0.1")
umbridge.serve_models([Sum("forward")], int(sys.argv[1]))
"""
# The chance that the sum of two standard normal numbers is above 2.
EXACT = statistics.NormalDist().cdf(-math.sqrt(2))


def serve_umbridge(processes, port):
    return processes.start(sys.executable, "-c", SERVER, port)


@pytest.mark.parametrize(
    "method",
    [
        'kind = "form"',
        'kind = "sorm"',
        'kind = "monte_carlo"\nsamples = 500',
        'kind = "importance"\nsamples = 200',
        'kind = "subset"\nsamples = 200\npilot_samples = 100',
        'kind = "hybrid"\nsamples = 100000',
    ],
)
def test_each_method_finds_the_closed_form_through_either_kind_of_solver(processes, tmp_path, method):
    (study := tmp_path / "s.toml").write_text(external(method))
    serve_umbridge(processes, port := free_port())
    served = wearout("run", study, "--json", "--solver", f"sum=http://127.0.0.1:{port}#forward").stdout
    assert comparable(served) == comparable(run(study))
    failure = json.loads(served)["failure"]["g"]
    low, high = failure["interval"] or (failure["probability"] - 1e-5, failure["probability"] + 1e-5)
    assert low < EXACT < high


def test_a_study_waits_for_a_worker_whose_solver_answers(processes):
    server, port = processes.serve(), free_port()
    processes.worker(server.url, "--solver", f"sum=http://127.0.0.1:{port}#forward", "--solver", "other=false")
    study = server.submit(external('kind = "evaluate"', keys="config.scale = 3").replace('"a",', '"a + 2",'))
    server.result(server.submit(tail()))
    assert 'no connected worker has the solver "sum"' in server.get(study)["waiting_for"]
    assert "waiting: no connected worker" in wearout("status", study.split("/")[-1], "--server", server.url).stdout
    serve_umbridge(processes, port)
    assert json.loads(server.result(study))["outputs"] == {"y": 6}
    misfit = server.submit(external('kind = "evaluate"').replace('"a",', '"a", 1,'))
    assert "takes vectors of the sizes [1, 1], but model.inputs has 3" in server.ended(misfit)["error"]
    undefined = server.submit(external('kind = "evaluate"', keys='config.scale = "nan"'))
    assert 'gave no finite number for "y"' in server.ended(undefined)["error"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (
            "echo no licence >&2; exit 3; true",
            'at the inputs [0.0, 0.0], the solver "sum" ended with exit status: 3: no licence',
        ),
        ("echo", "gave 2 numbers, but model.outputs names 1"),
        ("echo 1,5; true", 'printed "1,5" as its last line'),
        ("echo nan; true", 'gave no finite number for "y"'),
    ],
)
def test_a_solver_that_goes_wrong_fails_the_study_with_the_cause(processes, command, cause):
    server = processes.serve("--workers", 1, "--max-attempts", 2, "--solver", f"sum={command}")
    assert cause in server.ended(server.submit(external('kind = "evaluate"')))["error"]


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True, check=False).stdout.strip()
    return bool(state) and not state.startswith("Z")


def test_a_time_out_or_a_stop_ends_the_solvers_processes(processes, tmp_path):
    pids, solver = tmp_path / "pids", "sum=sleep 600 & echo $! >> pids; wait; true"
    server = processes.serve("--max-attempts", 1)
    impatient = processes.worker(server.url, "--solver", solver, "--solver-timeout", 0.5)
    assert "took more than 0.5 s" in server.ended(server.submit(external('kind = "evaluate"')))["error"]
    impatient.terminate()
    impatient.wait()
    patient = processes.worker(server.url, "--solver", solver)
    server.submit(external('kind = "evaluate"'))
    wait_for("the solver", lambda: len(pids.read_text().split()) == 2)
    patient.terminate()
    patient.wait()
    wait_for("the solvers to end", lambda: not any(map(is_alive, pids.read_text().split())))


def test_a_passing_failure_changes_no_bit(tmp_path):
    """FORM would step around a point with no solution, and so take another path."""
    (study := tmp_path / "s.toml").write_text(external('kind = "form"'))
    flaky = f"sum=echo >> calls; case $(wc -l < calls) in 3|9) exit 1;; esac; {SUM}"
    found = wearout("run", study, "--json", "--solver", flaky, "--workers", 1, cwd=tmp_path)
    assert comparable(found.stdout) == comparable(run(study)) and found.stderr.count("the batch failed") == 2


def test_a_command_gets_the_config_and_no_secret(tmp_path):
    (study := tmp_path / "s.toml").write_text(external('kind = "evaluate"', keys='config.mesh = "$(touch hit)"'))
    wearout("run", study, "--json", "--solver", f"sum=env > seen; {SUM}", cwd=tmp_path, WEAROUT_TOKEN="secret")
    seen = (tmp_path / "seen").read_text()
    assert 'WEAROUT_CONFIG={"mesh":"$(touch hit)"}' in seen and "secret" not in seen
    assert not (tmp_path / "hit").exists()


def test_a_study_can_only_name_a_solver(server, tmp_path):
    for study in [external(name="http://127.0.0.1:1"), external(name="a b"), external(keys='command = "true"')]:
        assert server.request("/v1/studies", study)[0] == 422
    assert "one solver" in server.request("/v1/studies", external() + '[sweep]\n"model.name" = ["a", "b"]')[1]
    (tmp_path / "s.toml").write_text(external())
    assert "--solver sum=" in wearout("run", tmp_path / "s.toml", status=2).stderr


class Balancer(http.server.BaseHTTPRequestHandler):
    """As the C++ server: it offers to keep a connection, and puts an exception into a header. It notes each request."""

    protocol_version = "HTTP/1.1"

    def answer(self, body, status=200, **headers):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body.encode())

    def do_GET(self):
        self.answer('{"protocolVersion": 1.0, "models": ["sum"]}')

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append((self.path, self.headers["Connection"]))
        if self.path == "/InputSizes":
            self.answer('{"inputSizes": [2]}')
        elif request["config"]:
            self.answer("", 500, EXCEPTION_WHAT="the mesh is tangled")
        else:
            self.answer(json.dumps({"output": [[sum(request["input"][0])]]}))

    def log_message(self, *_):
        pass


def test_a_server_is_asked_for_its_sizes_once_and_its_exception_is_shown(tmp_path):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Balancer) as server:
        server.requests, solver = [], f"sum=http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        (study := tmp_path / "s.toml").write_text(external())
        wearout("run", study, "--json", "--solver", solver, "--workers", 4)
        assert collections.Counter(server.requests) == {("/InputSizes", "close"): 1, ("/Evaluate", "close"): 200}
        study.write_text(external('kind = "evaluate"', keys="config.fails = true"))
        assert (
            "500 Internal Server Error: the mesh is tangled"
            in wearout("run", study, "--solver", solver, status=1).stderr
        )
        server.shutdown()


def test_a_cap_on_calls_holds_and_the_wait_for_a_turn_is_no_time_out(tmp_path):
    """The last of 16 threads waits 3 s, and a second call at once would find the folder taken."""
    (study := tmp_path / "s.toml").write_text(external('kind = "monte_carlo"\nsamples = 16', keys=""))
    solver = f"sum=mkdir busy || exit 1; sleep 0.2; rmdir busy; {SUM}"
    flags = ["--solver", solver, "--workers", 16, "--solver-calls", 1, "--solver-timeout", 2.5]
    assert "failed" not in wearout("run", study, "--json", *flags, cwd=tmp_path).stderr


def test_a_solvers_words_and_a_users_names_stay_text(processes, tmp_path):
    server = processes.serve("--max-attempts", 1)
    worker = processes.worker(server.url, "--solver", r"sum=printf 'bad\033[2J\nFORGED\302\233' >&2; false")
    server.ended(study := server.submit(external('kind = "evaluate"')))
    name, address = study.split("/")[-1], ["--server", server.url]
    (path := tmp_path / "s.json").write_text(
        json.dumps({"variables": {"a\x1b[2J\nFORGED": 1}, "method": {"kind": "evaluate"}})
    )
    for said in (
        wait_for("the log", lambda: "the batch failed" in worker.log() and worker.log()),
        wearout("status", name, *address).stdout,
        wearout("result", name, *address, status=1).stderr,
        wearout("check", path, status=2).stderr,
    ):
        assert r"\u{1b}[2J\nFORGED" in said and not {"\x1b", "\x9b"} & set(said), said
