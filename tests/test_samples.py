"""Exports of samples, read back by Python's csv and by Arrow."""

import csv
import json

import pyarrow.parquet
from harness import tail, wearout


def test_run_writes_every_sample_alike_in_both_formats(tmp_path):
    (study := tmp_path / "s.toml").write_text(tail("samples = 300001\nkeep_samples = true"))
    for ending in ("csv", "parquet"):
        done = wearout("run", study, "--json", "--samples", tmp_path / f"s.{ending}")
        assert "warning" not in done.stderr
    table = pyarrow.parquet.read_table(tmp_path / "s.parquet")
    with (tmp_path / "s.csv").open() as file:
        [names, *rows] = csv.reader(file)
    assert {name: [float(row[at]) for row in rows] for at, name in enumerate(names)} == table.to_pydict()
    assert table["sample"].to_pylist() == list(range(300001))
    assert sum(x > 1 for x in table["x"].to_pylist()) == json.loads(done.stdout)["failure"]["g"]["failures"]


def test_a_truncated_export_says_so(server, tmp_path):
    server.result(study := server.submit(tail()))
    _, text, headers = server.request(study + "/samples.csv")
    assert (len(text.splitlines()) - 1, headers["Wearout-Rows"], headers["Wearout-Samples"]) == (
        10000,
        "10000",
        "20000",
    )
    assert "only-10000-of-20000.csv" in headers["Content-Disposition"]
    assert "only 10,000 of 20,000" in server.request(study.removeprefix("/v1"))[1]
    said = wearout("samples", study.split("/")[-1], file := tmp_path / "s.parquet", "--server", server.url).stderr
    assert "only 10000 rows, of the study's 20000 samples" in said and "keep_samples" in said
    assert pyarrow.parquet.read_metadata(file).metadata == {b"wearout.rows": b"10000", b"wearout.samples": b"20000"}


def test_a_column_that_a_part_lacks_is_null(tmp_path):
    (study := tmp_path / "s.toml").write_text(
        tail('samples = 50\n[sweep]\n"method.kind" = ["monte_carlo", "importance"]')
    )
    wearout("run", study, "--json", "--samples", file := tmp_path / "s.parquet")
    table = pyarrow.parquet.read_table(file).to_pydict()
    assert sorted(
        {(part, weight is None) for part, weight in zip(table["sweep.part"], table["weight"], strict=True)}
    ) == [(0, True), (1, False)]


def test_what_cannot_be_exported_is_refused_before_the_run(tmp_path):
    (study := tmp_path / "s.toml").write_text(tail())
    assert ".csv or .parquet" in wearout("run", study, "--samples", tmp_path / "s.txt", status=2).stderr
    study.write_text(tail("").replace("monte_carlo", "form"))
    assert "form keeps no samples" in wearout("run", study, "--samples", tmp_path / "s.csv", status=2).stderr
