"""The manual's commands run, its studies fit the schema, and its flags and links lead somewhere."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import make_key_reference
import pytest
from harness import BINARY, PATIENCE, ROOT, TOKENS, USER, environment, wearout

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.name)
def test_each_block_runs(page, processes, tmp_path):
    """In one folder for each page, beside the examples and a coordinator."""
    server, folder = processes.serve("--workers", 1, **TOKENS), tmp_path / "empty"
    folder.mkdir()
    (folder / "examples").symlink_to(ROOT / "examples")
    variables = environment(WEAROUT_SERVER=server.url, WEAROUT_TOKEN=USER)
    variables["PATH"] = f"{Path(BINARY).parent}:{variables['PATH']}"
    for language, command in [("sh", ["bash", "-euc"]), ("python", [sys.executable, "-c"])]:
        for block in blocks(page, language):
            subprocess.run([*command, block], cwd=folder, env=variables, timeout=PATIENCE, check=True)


def test_each_study_fits_the_schema_and_each_whole_one_is_valid(tmp_path):
    validator, whole = jsonschema.Draft7Validator(json.loads(wearout("schema").stdout)), 0
    for table in ("life/junction.csv", "power-cycling/tests.csv", "power-cycling/field.csv"):
        (tmp_path / Path(table).name).symlink_to(ROOT / "examples" / table)
    (tmp_path / "drive.csv").write_text("time,current,ambient\n0,20,25\n1,80,25\n2,20,25\n")
    for text in (text for page in PAGES for text in blocks(page, "toml")):
        study = tomllib.loads(text)
        validator.validate({"extends": "", **study})
        if "method" in study and {"units", "variables"} & set(study):
            (tmp_path / "s.toml").write_text(text)
            whole += bool(wearout("check", tmp_path / "s.toml"))
    assert whole >= 3


def test_each_flag_and_variable_exists():
    commands = re.findall(r"^  (\w+)  ", wearout("--help").stdout, re.MULTILINE)
    known = "".join(wearout("help", command).stdout for command in commands)
    known += "".join(
        path.read_text()
        for pattern in ("scripts/*", "*.yml", "benches/*.py", "methods/tests/*/*.rs")
        for path in ROOT.glob(pattern)
    )
    for page in PAGES:
        spans = re.findall(rf"`((?:--|WEAROUT_|wearout |(?:{'|'.join(commands)}) )[^`\n]*)`", page.read_text())
        named = {word for span in spans for word in re.findall(r"--[a-z-]+|WEAROUT_[A-Z_]+[A-Z]", span)}
        assert {word for word in named if word not in known} <= {"WEAROUT_CONFIG", "--test", "--nocapture"}, page


def test_each_link_leads_to_a_file_and_a_heading():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], (
                page,
                anchor,
            )


def test_the_key_reference_is_that_of_the_schema():
    """If it is not, run tests/make_key_reference.py."""
    assert {path.name: path.read_text() for path in ROOT.glob("docs/keys/*")} == make_key_reference.pages()


def test_every_page_and_picture_is_linked_to():
    links = {
        (page.parent / target).resolve() for page in PAGES for target in re.findall(r"\]\(([^)#]+)", page.read_text())
    }
    assert {*PAGES[1:], *ROOT.glob("docs/pictures/*")} - links == set()
