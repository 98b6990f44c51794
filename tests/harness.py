"""Starts real `wearout` processes, and talks to them over HTTP."""

import json
import os
import socket
import subprocess
import time
import urllib.error
import urllib.request
import uuid
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BINARY = os.environ.get("WEAROUT_TEST_BINARY", str(ROOT / "target" / "debug" / "wearout"))
USER, WORKER = "user-token-of-the-tests", "worker-token-of-the-tests"
TOKENS = {"WEAROUT_USER_TOKEN": USER, "WEAROUT_WORKER_TOKEN": WORKER}
# Only bounds a test that has already gone wrong.
PATIENCE = 180
HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def tail(keys="samples = 20000", name="tail", failure="g"):
    """A study whose probability is that of a normal variable above 1."""
    return (
        f"name = {json.dumps(name)}\n"
        'variables.x = { distribution = "normal", mean = 0, std = 1 }\n'
        f'failure.{json.dumps(failure)} = "x > 1"\n'
        f'[method]\nkind = "monte_carlo"\n{keys}\n'
    )


def comparable(result):
    """All of a result that must be the same in every run, as text, which holds every bit."""
    return json.dumps({key: value for key, value in json.loads(result).items() if key != "timing"})


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


def sql(url, script):
    command = ["psql", "--quiet", "--no-psqlrc", "--tuples-only", "--set", "ON_ERROR_STOP=1", url]
    return subprocess.check_output(command, input=script, text=True)


def new_database():
    server, name = os.environ["WEAROUT_TEST_POSTGRES"], f"wearout_{uuid.uuid4().hex}"
    sql(f"{server}/postgres", f"CREATE DATABASE {name}")
    return f"{server}/{name}"


def wait_for(what, probe):
    deadline = time.monotonic() + PATIENCE
    while not (found := probe()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


def environment(**extra):
    return {"PATH": os.environ["PATH"], **extra}


def wearout(*arguments, cwd=None, status=0, **variables):
    command = [BINARY, *map(str, arguments)]
    done = subprocess.run(
        command, cwd=cwd, env=environment(**variables), capture_output=True, text=True, timeout=PATIENCE, check=False
    )
    assert done.returncode == status, done.stderr
    return done


class Processes:
    """Ends all that it has started."""

    def __init__(self, folder):
        self.folder = folder
        self.started = []

    def start(self, *command, **variables):
        log = self.folder / f"{len(self.started)}.log"
        with log.open("w") as stream:
            process = subprocess.Popen(
                list(map(str, command)), cwd=self.folder, env=environment(**variables), stdout=stream, stderr=stream
            )
        process.log = log.read_text
        self.started.append(process)
        return process

    def serve(self, *flags, listen="127.0.0.1:0", binary=BINARY, under=(), **variables):
        """`under` is a command that runs it."""
        process = self.start(*under, binary, "serve", "--listen", listen, *flags, **variables)

        def listening():
            assert process.poll() is None, process.log()
            return "listening on " in process.log()

        wait_for("the coordinator", listening)
        url = process.log().split("listening on ")[1].split()[0].split('"')[0]
        return Server(url, variables.get("WEAROUT_USER_TOKEN"), process)

    def worker(self, url, *flags, binary=BINARY, **variables):
        return self.start(binary, "worker", "--server", url, *flags, **{"WEAROUT_THREADS": "1", **variables})

    def end(self):
        for process in self.started:
            process.kill()
            process.wait()


class Server:
    def __init__(self, url, token=None, process=None):
        self.url, self.process = url, process
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def request(self, path, body=None, method=None, **headers):
        """Gives the status, the body and the headers. A dictionary is sent as JSON."""
        if isinstance(body, dict):
            body, headers = json.dumps(body), {"Content-Type": "application/json", **headers}
        data = body.encode() if isinstance(body, str) else body
        request = urllib.request.Request(self.url + path, data, {**self.headers, **headers}, method=method)
        try:
            response = HTTP.open(request, timeout=PATIENCE)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            return response.status, response.read().decode(), response.headers

    def get(self, path):
        status, text, _ = self.request(path)
        assert status == 200, text
        return json.loads(text)

    def submit(self, study, route="/v1/studies"):
        """Gives the study's path in the API."""
        status, text, headers = self.request(route, study)
        assert status == 201, text
        return headers["Location"]

    def ended(self, study):
        return wait_for(study, lambda: (status := self.get(study))["state"] != "running" and status)

    def result(self, study):
        assert (status := self.ended(study))["state"] == "done", status
        return comparable(self.request(study + "/result")[1])
