"""What helps to write a study: `new`, the schema, completions, and workbooks as input."""

import datetime
import json
import subprocess
import tomllib

import jsonschema
import openpyxl
import pytest
from harness import ROOT, tail, wearout


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(wearout("schema").stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_the_schema_accepts_every_shipped_study(validator):
    studies = [*ROOT.glob("examples/**/*.toml"), *ROOT.glob("cli/starters/*/*.toml")]
    assert len(studies) > 40
    for study in studies:
        validator.validate(tomllib.loads(study.read_text()))


@pytest.mark.parametrize(
    "study",
    [
        tail("relative_eror = 0.1"),
        tail('samples = "many"'),
        tail().replace("monte_carlo", "form"),
        tail().replace("normal", "gauss"),
        tail().split("[method]")[0],
        'extends = "a.toml"\nmodel.max_stpe = 1',
    ],
)
def test_the_schema_refuses_a_slip(validator, study):
    assert not validator.is_valid(tomllib.loads(study))


def test_a_json_study_may_name_its_schema(validator, tmp_path):
    study = {"$schema": "study.schema.json", **tomllib.loads(tail())}
    (tmp_path / "a.json").write_text(json.dumps(study))
    (tmp_path / "a.toml").write_text(tail())
    validator.validate(study)
    assert len({wearout("check", tmp_path / name, "--json").stdout for name in ("a.json", "a.toml")}) == 1


def test_new_replaces_nothing(tmp_path):
    (tmp_path / "chip.ptrace").write_text("mine")
    assert "chip.ptrace is already there" in wearout("new", "power_grid", cwd=tmp_path, status=2).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("chip.ptrace", "mine")]


def test_bash_completes_a_flag():
    script = wearout("completions", "bash").stdout
    ask = 'COMP_WORDS=(wearout run --rep); COMP_CWORD=2; _wearout wearout --rep run; echo "${COMPREPLY[@]}"'
    assert subprocess.check_output(["bash", "-c", script + ask], text=True) == "--report\n"


def findings(folder):
    result = json.loads(wearout("run", "study.toml", "--json", cwd=folder).stdout)
    # The names and the lines that a table was found under are the file's own.
    result["tables"] = [[table[key] for key in ("rows", "seconds", "range")] for table in result.get("tables", [])]
    return {key: value for key, value in result.items() if key not in ("timing", "input_hash")}


def save(path, rows):
    """Behind a sheet of notes, below a title and beside an empty column."""
    book = openpyxl.Workbook()
    book.active.append(["Notes on the test"])
    sheet = book.create_sheet("Data")
    for row in [["Exported for the review"], [], *rows]:
        sheet.append([None, *row])
    sheet["XFD1048576"] = " "
    book.save(path)


def test_a_workbook_gives_what_its_text_does(tmp_path):
    wearout("new", "power_grid", cwd=tmp_path)
    clean = findings(tmp_path)
    for name in ("chip.flp", "chip.ptrace"):
        rows = [line.split() for line in (tmp_path / name).read_text().splitlines()[1:]]
        save(tmp_path / name, [[float(cell) if cell[0].isdigit() else cell for cell in row] for row in rows])
    assert findings(tmp_path) == clean


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["Timestamp"], lambda moment: [moment]),
        (["Date", "Time"], lambda moment: [moment.date(), moment.time()]),
        (["Time"], lambda moment: [moment.strftime("%m/%d/%Y %I:%M:%S %p")]),
    ],
)
def test_a_workbook_of_timestamps_gives_what_seconds_do(tmp_path, header, cells):
    wearout("new", "life", cwd=tmp_path)
    clean, start = findings(tmp_path), datetime.datetime.fromisoformat("2025-03-12 23:58")
    rows = [map(int, line.split(",")) for line in (tmp_path / "junction.csv").read_text().splitlines()[1:]]
    rows = [[*cells(start + datetime.timedelta(seconds=time)), value] for time, value in rows]
    save(tmp_path / "junction.csv", [[*header, "Tj (°C)"], *rows])
    assert findings(tmp_path) == clean


@pytest.mark.parametrize("heading", ["Elapsed", "Elapsed [h]", "Elapsed (min)"])
def test_a_workbooks_durations_are_not_scaled_by_their_heading_too(tmp_path, heading):
    wearout("new", "life", cwd=tmp_path)
    clean = findings(tmp_path)
    rows = [map(int, line.split(",")) for line in (tmp_path / "junction.csv").read_text().splitlines()[1:]]
    rows = [[datetime.timedelta(seconds=time), value] for time, value in rows]
    save(tmp_path / "junction.csv", [[heading, "Tj (°C)"], *rows])
    assert findings(tmp_path) == clean


def test_check_the_result_and_the_report_say_how_a_table_was_read(tmp_path):
    wearout("new", "life", cwd=tmp_path)
    (tmp_path / "junction.csv").write_text("No.,Run,Heel\n,min,°F\n,,Smp\n1,0,104\n2,1,194\n3,2,104\n")
    line = '"Heel" in °F, against "Run" as min; 3 rows over 120 s, from 40 to 90 °C'
    assert line in wearout("check", "study.toml", cwd=tmp_path).stdout
    row = 'junction.csv "Heel" in °F "Run" as min 3 0 120 s 40 to 90 °C'
    assert row in " ".join(wearout("run", "study.toml", cwd=tmp_path).stdout.split())
    assert "40 to 90 °C" in (tmp_path / "study.report.html").read_text()
    assert findings(tmp_path)["tables"] == [[3, 120, pytest.approx([40, 90])]]
