"""The Python package, as `scripts/test` has installed it from its wheel."""

import json
import math
import pickle
import signal
import subprocess
import sys
import traceback
import warnings

import harness
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
import wearout
from harness import PATIENCE, ROOT, TOKENS, USER, WORKER, wait_for

pytestmark = pytest.mark.filterwarnings("error::wearout.StudyWarning")

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
STUDY = {
    "variables": {"x": NORMAL, "y": NORMAL, "gain": 2},
    "failure": {"high": "total > 4"},
    "method": {"kind": "monte_carlo", "samples": 20_000},
}
# `total` has a standard deviation of the root of 5.
EXACT = math.erfc(4 / math.sqrt(10)) / 2


def total(x, y, gain):
    return {"total": x + gain * y, "other": x - y}


def test_a_shipped_example_gives_what_the_command_does():
    study = ROOT / "examples/probability/junction.toml"
    result, printed = wearout.run(study), harness.wearout("run", study, "--json").stdout
    assert harness.comparable(json.dumps(result)) == harness.comparable(printed)
    assert "<iframe" in result._repr_html_() and result.report.lower().startswith("<!doctype html>")
    assert pickle.loads(pickle.dumps(result)).samples.equals(result.samples)


def test_a_function_gives_the_samples_of_its_expression_whether_vectorised_or_not():
    plain = wearout.run({**STUDY, "failure": {"high": "x + gain * y > 4"}})
    for is_vectorised, workers in (False, 1), (True, 2):
        result = wearout.run(STUDY, total, vectorised=is_vectorised, workers=workers)
        assert result["failure"] == plain["failure"] and len(result.samples) == 10_000
        assert result.samples["total"].equals(plain.samples["x"] + 2 * plain.samples["y"])
        assert result.samples["other"].equals(plain.samples["x"] - plain.samples["y"])


def test_a_vectorised_function_gets_long_arrays_of_the_same_samples():
    lengths, study = set(), {**STUDY, "method": {"kind": "monte_carlo", "samples": 150_001}}
    result = wearout.run(study, lambda x, y, gain: lengths.add(len(x)) or {"total": x + gain * y}, vectorised=True)
    assert result["failure"] == wearout.run({**study, "failure": {"high": "x + gain * y > 4"}})["failure"]
    assert max(lengths) == 8192


@pytest.mark.parametrize("kind", ["form", "importance", "hybrid", "subset"])
def test_each_method_finds_the_exact_probability_behind_a_function(kind):
    result = wearout.run({**STUDY, "method": {"kind": kind}}, total, vectorised=kind != "form")
    assert result["failure"]["high"]["probability"] == pytest.approx(EXACT, rel=1e-6 if kind == "form" else 0.15)


def test_a_file_that_extends_another_takes_a_function_with_options(tmp_path):
    (tmp_path / "base.json").write_text(json.dumps(STUDY))
    (tmp_path / "s.toml").write_text('extends = "base.json"\nmodel.config.shift = 1\nmethod.kind = "form"')
    result = wearout.run(tmp_path / "s.toml", lambda shift, **named: {"total": named["x"] + named["y"] + shift})
    assert result["failure"]["high"]["beta"] == pytest.approx(3 / math.sqrt(2))


def test_an_exception_comes_back_with_its_traceback_and_its_inputs():
    def brittle(x):
        return {"total": 1 / (x < 2)}

    with pytest.raises(ZeroDivisionError) as raised:
        wearout.run(STUDY, brittle)
    assert traceback.extract_tb(raised.tb)[-1].name == "brittle" and "'x': 2." in raised.value.__notes__[0]


@pytest.mark.parametrize(
    ("function", "is_vectorised", "error", "words"),
    [
        (lambda x, y: {"total": np.max([x, y])}, True, ValueError, "each sample by itself"),
        (lambda x: {"total": x[:5]}, True, TypeError, "for each of"),
        (lambda x: {"total": (x - 3) ** 0.5}, False, TypeError, "one real number"),
        (lambda x: {"total": "1"}, False, TypeError, "one real number"),
        (lambda x: x, False, TypeError, "expected a dict"),
        (lambda x, z: {"total": x}, False, wearout.InvalidStudy, "takes 'z'"),
        (lambda x: {"totl": x}, False, wearout.InvalidStudy, "totl"),
        (lambda x: {"total": np.where(x > 2, np.nan, x)}, True, wearout.StudyFailed, "no finite number"),
    ],
)
def test_a_function_that_is_wrong_is_refused(function, is_vectorised, error, words):
    with pytest.raises(error, match=words):
        wearout.run(STUDY, function, vectorised=is_vectorised)


def test_bad_studies_are_refused_and_doubts_are_warnings(tmp_path):
    (tmp_path / "s.toml").write_text('[method]\nkind = "monte_carlo"\nsampels = 5')
    for study, words in [
        (tmp_path / "s.toml", r"s\.toml:3: .*sampels"),
        (tmp_path / "none.toml", "no such file"),
        ({**STUDY, "variables": {"x": math.nan}}, r"variables\.x: found nan"),
    ]:
        with pytest.raises(wearout.InvalidStudy, match=words):
            wearout.run(study)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        wearout.run({**STUDY, "method": {"kind": "monte_carlo", "max_samples": 2000}}, total)
    assert "has not converged" in str(caught[0].message) and caught[0].filename == __file__


def test_each_kind_of_table_in_memory_gives_the_life_of_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seconds, kelvin = [0, 1800, 3600], [300.0, 350.1, 300.0]
    frame = pd.DataFrame({"time": seconds, "temperature": kelvin})
    frame.to_csv("t.csv", index=False)
    for table in [
        {"file": "t.csv"},
        frame,
        frame.set_index("time"),
        frame.set_axis([7, 9, 12]),
        {"file": frame.to_numpy()},
        {"file": {"time": np.array(seconds), "temperature": kelvin}},
        {"file": pd.Series(kelvin, pd.to_timedelta(seconds, "s"), name="temperature")},
        {"file": pd.Series(kelvin, pd.date_range("2026-01-01", periods=3, freq="30min"), name="temperature")},
    ]:
        life = {"law": "coffin_manson", "a": np.float64(1e9), "exponent": np.int64(3), "temperature": table}
        found = wearout.run({"periodic": True, "life": {"wire": life}, "method": {"kind": "evaluate"}})["life"]["wire"]
        assert (found["passes"], found["pass_seconds"]) == (pytest.approx(1e9 / 50.1**3), 3600), table


def test_sweeps_and_histories_are_frames():
    keys = {"method": {"kind": "form"}, "requirements": {"high": 0.01}, "sweep": {"variables.gain": np.array([1, 2])}}
    table = wearout.run({**STUDY, **keys}, total).sweep
    assert list(table["verdict"]) == ["pass", "fail"] and table["failure.high"][1] == pytest.approx(EXACT)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = wearout.run(ROOT / "examples/bond-wires/evaluate.toml")
    assert result.histories["wire1"].max() == result["outputs"]["wire1"]
    with pytest.raises(ValueError, match="keeps no samples"):
        len(wearout.run({**STUDY, "method": {"kind": "form"}}, total).samples)


def test_a_bar_shows_progress_and_an_interrupt_cancels(processes):
    script = f"""
import signal, wearout
# A job in the background starts with this signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    wearout.run({STUDY | {"method": {"kind": "monte_carlo", "samples": 10**8}}}, lambda x, y, gain: {{"total": x + y}}, progress=True)
except wearout.Interrupted as stop:
    print("ended as", stop.result["stop_reason"], stop.result["samples"] > 0)
"""
    process = processes.start(sys.executable, "-c", script)
    wait_for("the bar", lambda: "probability" in process.log() or process.poll() is not None)
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE) == 0 and "ended as cancelled True" in process.log(), process.log()


def test_a_client_gives_the_local_result_and_serves_a_function(processes):
    server = processes.serve("--max-attempts", 2, **TOKENS)
    client = wearout.Client(server.url, USER, worker_token=WORKER)
    local, remote = wearout.run(STUDY, total, vectorised=True), client.run(STUDY, total, vectorised=True)
    assert remote["distributions"] == local["distributions"] and remote.samples.equals(local.samples)

    model = {"kind": "external", "name": "sum", "inputs": ["x", "y"], "outputs": ["total"], "seconds": 1e-3}
    good = client.submit({**STUDY, "model": {**model, "inputs": ["x", "gain * y"]}, "method": {"kind": "form"}})
    bad = client.submit({**STUDY, "model": {**model, "inputs": ["x", 99]}})
    client.serve(lambda a, b: {"total": a + b + 0 / (b - 99)}, "sum", idle_seconds=4)
    assert client.result(good)["failure"]["high"]["probability"] == pytest.approx(EXACT)
    with pytest.raises(ValueError, match="keeps no samples"):
        len(client.result(good).samples)
    with pytest.raises(wearout.StudyFailed, match="Traceback.*test_python.py.*ZeroDivisionError"):
        client.result(bad)

    with pytest.raises(ZeroDivisionError):
        client.run(STUDY, lambda x: {"total": 1 / (x < 2)})
    assert server.get("/v1/studies")["studies"][0]["state"] == "cancelled"
    with pytest.raises(wearout.WearoutError, match="token"):
        wearout.Client(server.url, "wrong").submit({**STUDY, "model": model})


def test_the_command_of_the_wheel_needs_nothing_on_the_path(tmp_path):
    command = [sys.executable, "-m", "wearout"]
    for arguments in ["new", "probability"], ["run", "study.toml"]:
        subprocess.run([*command, *arguments], cwd=tmp_path, env={"PATH": ""}, timeout=PATIENCE, check=True)
    assert (tmp_path / "study.report.html").exists()


def test_the_tutorial_runs(tmp_path):
    notebook = nbformat.read(ROOT / "python/tutorial.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=PATIENCE, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("<iframe" in data.get("text/html", "") for data in shown)
    assert "'verdict': 'pass'" in shown[-1]["text/plain"]
