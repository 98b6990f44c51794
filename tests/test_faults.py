"""Studies on real processes and PostgreSQL end with the undisturbed result, whatever befalls those.

WEAROUT_TEST_FAULTS sets how many faults there are, and WEAROUT_TEST_SEED their order and their victims. The cluster
begins on the binary WEAROUT_TEST_RELEASED, which `scripts/test-faults` builds, or else on the one under test.
"""

import collections
import concurrent.futures
import contextlib
import http.client
import json
import os
import random
import signal
import subprocess
import threading
import time

from harness import (
    BINARY,
    PATIENCE,
    TOKENS,
    USER,
    WORKER,
    Server,
    comparable,
    environment,
    free_port,
    new_database,
    sql,
    tail,
    wait_for,
)
from outages import full_disk, read_only
from proxy import Proxy
from relay import Relay
from studies import SUM, every_method, external, run

LEASE = 1
FAULTS = int(os.environ.get("WEAROUT_TEST_FAULTS", "15"))
RELEASED = os.environ.get("WEAROUT_TEST_RELEASED", BINARY)
OF_OUTCOMES = ["repeated", "late", "unacknowledged", "truncated", "misshapen"]


class Cluster:
    """Two coordinators and three workers. All requests pass a proxy, and all connections to the database a relay."""

    def __init__(self, processes, chance, paths):
        self.processes, self.chance, self.paths, self.database = processes, chance, paths, new_database()
        self.relay, self.cancelled, self.given_up = Relay(self.database, linger=3), {}, []
        self.addresses = [f"127.0.0.1:{free_port()}" for _ in range(2)]
        self.coordinators = [self.coordinator(at, RELEASED) for at in range(2)]
        self.proxy = Proxy(self.addresses, lateness=2 * LEASE)
        self.workers = [self.worker(RELEASED) for _ in range(3)]

    def coordinator(self, at, binary=BINARY):
        # Faults come far more thickly here than on any real cluster.
        flags = ["--database-url", self.relay.url, "--lease-seconds", LEASE, "--max-attempts", 100]
        return self.processes.serve(
            *flags, listen=self.addresses[at], binary=binary, WEAROUT_DATABASE_TIMEOUT=str(LEASE), **TOKENS
        )

    def worker(self, binary=BINARY):
        return self.processes.worker(self.proxy.url, "--solver", f"sum={SUM}", binary=binary, WEAROUT_TOKEN=WORKER)

    def upgrade(self):
        """One process at a time. The last worker stays as it is, until a fault ends it."""
        for at in range(2):
            self.busy_worker()
            self.coordinators[at].process.terminate()
            self.coordinators[at].process.wait()
            self.coordinators[at] = self.coordinator(at)
            self.workers[at].terminate()
            self.workers[at] = self.worker()
            time.sleep(self.chance.uniform(LEASE, 4 * LEASE))

    def submit(self, name, *flags):
        """Gives what it prints. The command gives up after some seconds of outage, and may have stored its study."""
        command = [BINARY, "submit", self.paths[name], "--server", self.proxy.url, *flags]
        while True:
            # A study whose model is slow to prepare may get nowhere until the faults let up.
            keys = {"env": environment(WEAROUT_TOKEN=USER), "timeout": PATIENCE + 2 * FAULTS}
            done = subprocess.run(command, capture_output=True, text=True, check=False, **keys)
            if done.returncode == 0:
                return done.stdout
            assert done.returncode == 1 and "submitted study" not in done.stderr, done.stderr
            assert "cannot reach" in done.stderr or "database" in done.stderr, done.stderr
            self.given_up.append(name)

    def ask(self, *arguments, **keys):
        """Tries until a coordinator can answer."""

        def answer():
            status, text, _ = self.coordinators[0].request(*arguments, **keys)
            assert status < 300 or status == 503, text
            return status < 300 and (text or "{}")

        return json.loads(wait_for("an answer", answer))

    def busy_worker(self):
        def holder():
            status, text, _ = self.coordinators[0].request("/v1/workers")
            busy = (
                [worker["name"] for worker in json.loads(text)["workers"] if worker["leases"]] if status == 200 else []
            )
            return [worker for worker in self.workers if any(name.endswith(f":{worker.pid}") for name in busy)]

        return self.chance.choice(wait_for("a worker with a lease", holder))

    def kill_worker(self):
        victim = self.busy_worker()
        victim.kill()
        victim.wait()
        self.workers[self.workers.index(victim)] = self.worker()

    def freeze_worker(self):
        victim = self.busy_worker()
        victim.send_signal(signal.SIGSTOP)
        threading.Timer(2 * LEASE, victim.send_signal, [signal.SIGCONT]).start()

    def kill_coordinator(self, at):
        self.busy_worker()
        self.coordinators[at].process.kill()
        self.coordinators[at].process.wait()
        time.sleep(self.chance.uniform(0, LEASE))
        self.coordinators[at] = self.coordinator(at)

    def crash_database(self):
        self.busy_worker()
        subprocess.run(os.environ["WEAROUT_TEST_POSTGRES_CRASH"], check=True, stdout=subprocess.DEVNULL)

    def silence_database(self):
        self.busy_worker()
        self.relay.silence()

    def suffer(self, spell):
        self.busy_worker()
        with spell(self.database):
            time.sleep(self.chance.uniform(0, LEASE))

    def cancel(self):
        """A study of any kind, from before its first batch until after its end."""
        name = self.chance.choice(sorted(self.paths))
        study = self.submit(name).strip()
        delay = self.chance.choice([0, 0.3, 3, 10]) * self.chance.random()
        self.cancelled[study] = name, threading.Timer(delay, self.request_cancel, [study])
        self.cancelled[study][1].start()

    def request_cancel(self, study):
        def is_taken():
            with contextlib.suppress(OSError, http.client.HTTPException):
                return Server(self.proxy.url, USER).request(f"/v1/studies/{study}/cancel", method="POST")[0] == 200

        wait_for("the cancellation", is_taken)

    def mistreat(self, fault):
        self.proxy.faults.append(fault)
        wait_for("an outcome", lambda: not self.proxy.faults)

    def faults(self):
        return {
            "killed worker": self.kill_worker,
            "frozen worker": self.freeze_worker,
            "killed first coordinator": lambda: self.kill_coordinator(0),
            "killed second coordinator": lambda: self.kill_coordinator(1),
            "database crash": self.crash_database,
            "silent database": self.silence_database,
            "read-only database": lambda: self.suffer(read_only),
            "full disk": lambda: self.suffer(full_disk),
            "cancellation": self.cancel,
            "cut connections": lambda: self.busy_worker() and self.proxy.cut(),
            **{f"{fault} outcome": lambda fault=fault: self.mistreat(fault) for fault in OF_OUTCOMES},
        }


def by_released_binary(path):
    """None if it refuses the study."""
    command = [RELEASED, "run", path, "--json", "--solver", f"sum={SUM}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return comparable(done.stdout) if done.returncode == 0 else None


def without_restart(result):
    warnings = [text for text in json.loads(result)["warnings"] if "restarted from its inputs" not in text]
    return comparable(json.dumps(json.loads(result) | {"warnings": warnings}))


def test_no_fault_changes_a_bit_of_any_result(processes, tmp_path):
    paths = every_method(tmp_path)
    expected = {name: comparable(run(path)) for name, path in paths.items()}
    earlier = expected if RELEASED == BINARY else {name: by_released_binary(path) for name, path in paths.items()}
    chance = random.Random(int(os.environ.get("WEAROUT_TEST_SEED", "0")))
    cluster, upgraded, calm, ended = Cluster(processes, chance, paths), threading.Event(), threading.Event(), []

    def keep_submitting(name):
        if not earlier[name]:
            upgraded.wait()
        while not calm.is_set():
            is_early = not upgraded.is_set()
            result = cluster.submit(name, "--wait", "--json")
            if is_early:
                assert without_restart(result) in (expected[name], earlier[name]), name
            else:
                assert comparable(result) == expected[name], name
            ended.append(name)

    faults, suffered = cluster.faults(), collections.Counter()
    with cluster.relay, cluster.proxy, concurrent.futures.ThreadPoolExecutor(len(paths)) as pool:
        users = [pool.submit(keep_submitting, name) for name in paths]
        try:
            cluster.upgrade()
            upgraded.set()
            while suffered.total() < FAULTS:
                for name in chance.sample(sorted(faults), len(faults)):
                    assert [user.result() for user in users if user.done()] == []
                    faults[name]()
                    suffered[name] += 1
                    time.sleep(chance.uniform(0, 0.3))
                # A lull, in which long batches can end.
                time.sleep(chance.uniform(0, 6) if suffered.total() < FAULTS else 0)
        finally:
            calm.set()
            upgraded.set()
        assert [user.result() for user in users] == [None] * len(paths) and set(ended) == set(paths)

        for study, (name, timer) in cluster.cancelled.items():
            timer.join()
            result = cluster.ask(f"/v1/studies/{study}/result")
            assert result["stop_reason"] == "cancelled" or comparable(json.dumps(result)) == expected[name], name
        # No retry of a submission made a second study, and no malformed outcome was taken in.
        wait_for("the last studies", lambda: not cluster.ask("/v1/studies?state=running")["studies"])
        counts = ["studies", "studies WHERE state = 'failed'", "batches", "artefacts", "state_chunks"]
        stored, *left = map(
            int, sql(cluster.database, ";".join(f"SELECT COUNT(*) FROM {rows}" for rows in counts)).split()
        )
        assert 0 <= stored - len(ended) - len(cluster.cancelled) <= len(cluster.given_up) and left == [0] * 4
    assert 204 not in cluster.proxy.answers["truncated"] + cluster.proxy.answers["misshapen"]
    print(f"{len(ended)} studies through an upgrade from {RELEASED} and {suffered.total()} faults: {dict(suffered)}")


def test_a_batch_that_kills_every_worker_fails_its_own_study_alone(processes, tmp_path):
    """The other study's batches are slow enough to be in hand at every crash, unless they are kept apart."""
    (tmp_path / "slow.toml").write_text(slow := external('kind = "monte_carlo"\nsamples = 4', "slow", keys=""))
    solvers = ["--solver", f"slow=sleep 1; {SUM}", "--solver", "fatal=sleep 0.2; kill -KILL $PPID; true"]
    server = processes.serve("--database-url", new_database(), "--lease-seconds", LEASE, "--max-attempts", 3)
    studies = [server.submit(study) for study in (external('kind = "evaluate"', "fatal"), slow, tail())]

    worker = []

    def supervise():
        if not worker or worker[-1].poll() is not None:
            # Once its leases have expired, the next worker gets all the same batches.
            wait_for("the leases to end", lambda: server.get("/v1/queue")["leased"] == 0)
            worker.append(processes.worker(server.url, *solvers, WEAROUT_THREADS="8"))
        return not server.get("/v1/studies?state=running")["studies"] and len(worker)

    assert wait_for("the studies", supervise) >= 3
    assert "after 3 attempts; the last: worker" in server.get(studies[0])["error"]
    assert server.result(studies[1]) == comparable(run(tmp_path / "slow.toml", "--solver", f"slow={SUM}"))
    assert server.get(studies[2])["state"] == "done"
