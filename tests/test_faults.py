"""Studies on real processes and PostgreSQL end with the undisturbed result, whatever befalls those.

WEAROUT_TEST_FAULTS sets how many faults there are, and WEAROUT_TEST_SEED their order and their victims.
"""

import collections
import concurrent.futures
import json
import os
import random
import signal
import subprocess
import threading
import time

from harness import TOKENS, USER, WORKER, Server, comparable, free_port, new_database, tail, wait_for, wearout
from proxy import Proxy
from studies import SUM, every_method, external, run

LEASE = 1
FAULTS = int(os.environ.get("WEAROUT_TEST_FAULTS", "22"))
OF_OUTCOMES = ["repeated", "late", "unacknowledged", "truncated", "misshapen"]


class Cluster:
    """Two coordinators and three workers, all of whose requests pass a proxy."""

    def __init__(self, processes, chance):
        self.processes, self.chance, self.database = processes, chance, new_database()
        self.addresses = [f"127.0.0.1:{free_port()}" for _ in range(2)]
        self.coordinators = [self.coordinator(at) for at in range(2)]
        self.proxy = Proxy(self.addresses, lateness=2 * LEASE)
        self.workers = [self.worker() for _ in range(3)]

    def coordinator(self, at):
        # Faults come far more thickly here than on any real cluster.
        flags = ["--database-url", self.database, "--lease-seconds", LEASE, "--max-attempts", 50]
        return self.processes.serve(*flags, listen=self.addresses[at], **TOKENS)

    def worker(self):
        return self.processes.worker(self.proxy.url, "--solver", f"sum={SUM}", WEAROUT_TOKEN=WORKER)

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
        self.workers[self.workers.index(victim)] = self.worker()

    def freeze_worker(self):
        victim = self.busy_worker()
        victim.send_signal(signal.SIGSTOP)
        time.sleep(2 * LEASE)
        victim.send_signal(signal.SIGCONT)

    def kill_coordinator(self, at):
        self.busy_worker()
        self.coordinators[at].process.kill()
        self.coordinators[at].process.wait()
        time.sleep(self.chance.uniform(0, LEASE))
        self.coordinators[at] = self.coordinator(at)

    def crash_database(self):
        self.busy_worker()
        subprocess.run(os.environ["WEAROUT_TEST_POSTGRES_CRASH"], check=True, stdout=subprocess.DEVNULL)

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
            "cut connections": lambda: self.busy_worker() and self.proxy.cut(),
            **{f"{fault} outcome": lambda fault=fault: self.mistreat(fault) for fault in OF_OUTCOMES},
        }


def test_no_fault_changes_a_bit_of_any_result(processes, tmp_path):
    paths = every_method(tmp_path)
    expected = {name: comparable(run(path)) for name, path in paths.items()}
    chance = random.Random(int(os.environ.get("WEAROUT_TEST_SEED", "0")))
    cluster, calm, ended = Cluster(processes, chance), threading.Event(), []

    def keep_submitting(name):
        while not calm.is_set():
            done = wearout("submit", paths[name], "--wait", "--json", "--server", cluster.proxy.url, WEAROUT_TOKEN=USER)
            assert comparable(done.stdout) == expected[name], name
            ended.append(name)

    faults, suffered = cluster.faults(), collections.Counter()
    with cluster.proxy, concurrent.futures.ThreadPoolExecutor(len(paths)) as pool:
        users = [pool.submit(keep_submitting, name) for name in paths]
        try:
            while suffered.total() < FAULTS:
                for name in chance.sample(sorted(faults), len(faults)):
                    assert [user.result() for user in users if user.done()] == []
                    faults[name]()
                    suffered[name] += 1
                    time.sleep(chance.uniform(0, 0.6))
        finally:
            calm.set()
        assert [user.result() for user in users] == [None] * len(paths) and set(ended) == set(paths)

    # No retry of a submission made a second study, and no malformed outcome was taken in.
    stored = Server(cluster.coordinators[0].url, USER).get("/v1/studies?limit=500")["studies"]
    assert [study["state"] for study in stored] == ["done"] * min(len(ended), 500)
    assert 204 not in cluster.proxy.answers["truncated"] + cluster.proxy.answers["misshapen"]
    print(f"{len(ended)} studies through {suffered.total()} faults: {dict(suffered)}")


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
