"""The Slurm script on a one-node Slurm of the test's own, and the kustomization through kubectl."""

import os
import socket
import subprocess
from pathlib import Path

import pytest
import yaml
from harness import BINARY, ROOT, TOKENS, WORKER, free_port, tail, wait_for


@pytest.fixture
def slurm(processes, tmp_path):
    host, key, munge = socket.gethostname().split(".")[0], tmp_path / "munge.key", tmp_path / "munge"
    key.write_bytes(os.urandom(64))
    key.chmod(0o600)
    (configuration := tmp_path / "slurm.conf").write_text(f"""
        ClusterName=test
        SlurmctldHost={host}(127.0.0.1)
        SlurmctldPort={free_port()}
        SlurmdPort={free_port()}
        CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
        AuthInfo=socket={munge}
        SlurmUser=root
        StateSaveLocation={tmp_path}/state
        SlurmdSpoolDir={tmp_path}/spool
        SlurmctldPidFile={tmp_path}/slurmctld.pid
        SlurmdPidFile={tmp_path}/slurmd.pid
        ProctrackType=proctrack/linuxproc
        SelectType=select/cons_tres
        SelectTypeParameters=CR_CPU
        SlurmdParameters=config_overrides
        NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4096
        PartitionName=all Nodes=ALL Default=YES
    """)
    settings = {"SLURM_CONF": str(configuration), "PATH": f"{Path(BINARY).parent}:{os.environ['PATH']}"}
    files = [f"--{name}-file={tmp_path}/munge.{name}" for name in ("key", "pid", "seed")]
    processes.start("munged", "--foreground", "--force", f"--socket={munge}", *files)
    wait_for("munge", munge.exists)
    daemons = [processes.start(name, "-D", **settings) for name in ("slurmctld", "slurmd")]

    def call(*command, **variables):
        return subprocess.check_output(command, cwd=tmp_path, env=settings | variables, text=True)

    def is_up():
        assert all(daemon.poll() is None for daemon in daemons), [daemon.log() for daemon in daemons]
        return "idle" in call("sinfo")

    wait_for("the node", is_up)
    yield call
    call("scancel", "--partition", "all")
    for daemon in daemons:
        daemon.terminate()
        daemon.wait()


@pytest.mark.parametrize(
    ("samples", "variables", "reason", "state"),
    [
        ("1e8", {"WEAROUT_IDLE_SECONDS": "3"}, "it has been idle", "done"),
        ("1e15", {"SPARE_SECONDS": "50"}, "its time is up", "running"),
    ],
)
def test_an_array_of_workers_computes_and_leaves(slurm, processes, tmp_path, samples, variables, reason, state):
    server = processes.serve(**TOKENS)
    study = server.submit(tail(f"samples = {samples}"))
    options = ["--wait", "--array=1-2", "--cpus-per-task=1", "--time=1"]
    slurm(
        "sbatch",
        *options,
        ROOT / "deploy/slurm/workers.sbatch",
        WEAROUT_SERVER=server.url,
        WEAROUT_TOKEN=WORKER,
        **variables,
    )
    logs = [log.read_text() for log in tmp_path.glob("wearout-*.log")]
    assert len(logs) == 2 and all(reason in log and "handed its leases back" in log for log in logs), logs
    status = server.get(study)
    assert status["state"] == state and status["progress"]["samples"] > 0


def test_kubectl_renders_the_kustomization():
    rendered = list(yaml.safe_load_all(subprocess.check_output(["kubectl", "kustomize", ROOT / "deploy/kubernetes"])))
    images = [
        resource["spec"]["template"]["spec"]["containers"][0]["image"]
        for resource in rendered
        if resource["kind"] == "Deployment"
    ]
    assert len(rendered) == 6 and {resource["metadata"]["namespace"] for resource in rendered} == {"wearout"}
    assert images == ["registry.example.com/wearout:0.1.0"] * 2
