"""The dashboard compares two studies, and reruns one with a change."""

import json
import re

from harness import TOKENS, USER, tail, wearout
from playwright.sync_api import expect


def cells(page, name):
    return page.get_by_role("row", name=name).get_by_role("cell")


def test_two_studies_are_chosen_and_compared(page, server):
    plain = "requirements.g = 0.1\n" + tail(name="plain")
    studies = [server.submit(study) for study in (plain, plain.replace("x > 1", "x > 2").replace("plain", "safer"))]
    a, b = (json.loads(server.result(study))["system"]["probability"] for study in studies)
    page.goto(server.url + studies[0].removeprefix("/v1"))
    page.get_by_role("link", name="Compare").click()
    expect(page.locator(".studies li")).to_have_count(1)
    page.get_by_role("link", name="safer").click()

    expect(page.locator(".verdict strong")).to_have_text(["Fail", "Pass"])
    expect(cells(page, "failure.g")).to_have_text(["failure.g", "x > 1", "x > 2"])
    difference = [f"−{a - b:.4f}", f"{b / a:.4f}", "apart"]
    assert cells(page, "probability of “g”").all_inner_texts()[3:] == difference
    page.get_by_role("link", name="Swap").click()
    expect(page.locator(".verdict strong")).to_have_text(["Pass", "Fail"])
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_rerun_keeps_the_stored_files_unless_they_are_replaced(page, processes, tmp_path):
    server = processes.serve("--workers", 1, **TOKENS)
    wearout("new", "power_cycling", "drive", cwd=tmp_path)
    arguments = ["submit", "drive/study.toml", "--server", server.url]
    first = wearout(*arguments, cwd=tmp_path, WEAROUT_TOKEN=USER).stdout.strip()
    page.expected += ["401", "422"]
    page.goto(f"{server.url}/studies/{first}/rerun")
    page.get_by_label("User token").fill(USER)
    page.get_by_role("button", name="Sign in").click()
    text, run = page.get_by_label("The study"), page.get_by_role("button", name="Run and compare")

    run.click()
    expect(page.get_by_text("Nothing: the two have the same keys")).to_be_visible()
    expect(cells(page, "B10 life").nth(4)).to_have_text("1.000")

    page.goto(f"{server.url}/studies/{first}")
    page.get_by_role("link", name="Rerun with a change").click()
    stored = text.input_value()
    text.fill(stored.replace("count = 3", "cuont = 1"))
    run.click()
    expect(page.locator("#complaint")).to_contain_text(re.compile(r"study:\d+: .*cuont"))

    # Twice the cycles in a year halve the life in years.
    header, *rows = (tmp_path / "drive/field.csv").read_text().splitlines()
    text.fill(stored)
    for name in ("field-2.csv", "field.csv"):
        (tmp_path / name).write_text("\n".join([header, *rows, *rows]))
        page.get_by_label("Files to add").set_input_files(tmp_path / name)
        run.click()
        if name != "field.csv":
            expect(page.locator("#complaint")).to_contain_text("field-2.csv: the study names no such file")
    expect(cells(page, "the contents of field.csv")).to_have_count(3)
    expect(cells(page, "B10 life").nth(4)).to_have_text("0.5000")


def test_a_comparison_follows_a_running_study_and_names_a_missing_one(page, processes):
    server = processes.serve()
    a, b = (server.submit(f"seed = {seed}\n{tail()}").rsplit("/", 1)[1] for seed in (1, 2))
    page.goto(f"{server.url}/compare?a={a}&b={b}")
    expect(page.get_by_text("They are compared once both have a result")).to_be_visible()
    processes.worker(server.url)
    expect(cells(page, "probability of “g”").last).to_have_text("overlap")
    server.request(f"/v1/studies/{b}", method="DELETE")
    status, text, _ = server.request(f"/compare?a={a}&b={b}")
    assert status == 404 and b in text
