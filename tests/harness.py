"""Starts real `wearout` processes, and talks to them over HTTP."""

import json
import os
import subprocess
import time
import urllib.error
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BINARY = os.environ.get("WEAROUT_TEST_BINARY", str(ROOT / "target" / "debug" / "wearout"))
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

    def serve(self, *flags, listen="127.0.0.1:0", **variables):
        return Server(self.start(BINARY, "serve", "--listen", listen, *flags, **variables))

    def worker(self, url, *flags, **variables):
        return self.start(BINARY, "worker", "--server", url, *flags, **{"WEAROUT_THREADS": "1", **variables})

    def end(self):
        for process in self.started:
            process.kill()
            process.wait()


class Server:
    def __init__(self, process):
        def listening():
            assert process.poll() is None, process.log()
            return "listening on " in process.log()

        wait_for("the coordinator", listening)
        self.process = process
        self.url = process.log().split("listening on ")[1].split()[0].split('"')[0]
        self.headers = {}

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
