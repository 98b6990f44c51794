"""What a reviewer needs of a report, on a screen and on paper."""

import io
import json
import re
import tomllib

from harness import tail, wearout
from playwright.sync_api import expect
from pypdf import PdfReader


def report_of(page, folder, starter, **keys):
    wearout("new", starter, cwd=folder)
    (folder / "s.json").write_text(json.dumps({"extends": "study.toml", **keys}))
    wearout("run", "s.json", cwd=folder)
    page.goto((folder / "s.report.html").as_uri())


def section(page, title):
    return page.locator(f"section:has(> h2:text-is('{title}'))")


def test_a_report_leads_with_the_question_and_ends_with_convergence(page, tmp_path):
    report_of(page, tmp_path, "package", requirements={"junction": 0.01})
    lead = page.locator("#answer > p").all_inner_texts()
    assert lead[0] == "How likely is it that t_junction > 100 °C?" and lead[1].startswith("Pass")
    assert re.search(r"must be at most 0\.01\. .* driven by (h|watts) \(3\d.%\)", lead[2])
    assert page.locator("h2").all_inner_texts()[-7:] == [
        "Geometry",
        "Variables",
        "Nominal values",
        "Error of the mesh",
        "Assumptions",
        "Inputs",
        "Convergence",
    ]
    expect(section(page, "Geometry").get_by_alt_text("The whole model")).to_be_visible()
    expect(section(page, "Geometry").get_by_role("row", name="interface")).to_contain_text("3 × 3 × 0.1")
    nominal = json.loads(wearout("run", "s.json", "--json", cwd=tmp_path).stdout)["outputs"]["t_junction"]
    expect(section(page, "Nominal values")).to_contain_text(f"{nominal:.2f}")
    expect(section(page, "Assumptions")).to_contain_text(re.compile("independent.*no airflow.*symmetric.*nearly flat"))


def test_the_geometry_and_the_variables_of_a_design_are_those_of_its_optimum(page, tmp_path):
    blocks = [
        {"material": "die", "min": [0, 0, 0], "max": [3, 3, 0.5]},
        {"material": "spreader", "min": [0, 0, 0.5], "max": ["width", "width", 2]},
    ]
    report_of(
        page,
        tmp_path,
        "package",
        model={"blocks": blocks, "tolerance": None, "max_step": 1},
        optimise={"minimise": "width", "design": {"width": {"values": [5, 6, 14]}}, "targets": {"junction": 0.01}},
    )
    expect(page.locator(".question")).to_contain_text("the probability that t_junction > 100 °C is at most 0.01?")
    expect(section(page, "Geometry").get_by_role("row", name="spreader")).to_contain_text("14 × 14 × 1.5")
    expect(section(page, "Variables")).to_contain_text("at the optimum")


def test_wires_are_drawn_over_the_plan_and_listed_at_the_means(page, tmp_path):
    report_of(page, tmp_path, "bond_wires", method={"kind": "evaluate"})
    wires = tomllib.loads((tmp_path / "study.toml").read_text())["model"]["wires"]
    geometry = section(page, "Geometry")
    plan = geometry.locator("figure", has_text="Section at z").first
    assert plan.locator(".wire title").all_text_contents() == [wire["name"] for wire in wires]
    expect(geometry.locator("figure", has_text="Section at y").locator(".wire")).to_have_count(0)
    expect(geometry.get_by_role("row", name="wire_out").get_by_role("cell").last).to_have_text(re.compile(r"1\.40*$"))


def test_times_are_in_years_and_the_files_are_accounted_for(page, tmp_path):
    report_of(page, tmp_path, "inverter")
    expect(page.locator(".drivers")).to_contain_text("The first failures come from igbt_bonds")
    expect(section(page, "Temperature").locator(".axis-name.across")).to_have_text("Time (days)")
    expect(section(page, "How the files were read")).to_contain_text("year.csv")
    expect(section(page, "Assumptions")).to_contain_text("The first failure among 6 independent parts")


def test_a_sweep_of_a_chip_names_its_margin_and_has_its_bumps_and_b10(page, tmp_path):
    method = {"kind": "wearout", "extra_margins": [1, 3], "samples": 100}
    model = {"grid_interval": 1, "bump_pitch": 6e-4}
    report_of(page, tmp_path, "power_grid", method=method, model=model, sweep={"model.bumps.share": [0.4, 0.6]})
    headings = " ".join(section(page, "Sweep").locator("th").all_inner_texts())
    assert re.search(r"MTTF .*3.% .*B10 .*3.% .*number of bumps", headings), headings


def test_paper_has_every_column_every_warning_and_the_opened_parts(page, tmp_path):
    failures = "".join(f'failure.f{at} = "x > {1 + at / 10}"\n' for at in range(12))
    unused = "".join(f"variables.unused_{at} = 1\n" for at in range(9))
    (tmp_path / "s.toml").write_text(failures + unused + tail("samples = 1000\n[sweep]\nseed = [1, 2]"))
    wearout("run", "s.toml", cwd=tmp_path)
    page.goto((tmp_path / "s.report.html").as_uri())
    page.locator(".part summary").first.click()
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})
    assert page.evaluate(
        "[...document.querySelectorAll('table')].every(it => it.offsetWidth <= it.parentNode.offsetWidth)"
    )
    pages = [sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf(format="A4"))).pages]
    assert "How likely is it" in pages[0] and "unused_8" in pages[0] and f"Page 1 of {len(pages)}" in pages[0]
    assert "".join(pages).count("By failure") == 1 and "x > 2.1" in " ".join(pages[1].split() + pages[0].split())


def test_a_running_study_shows_the_time_left(page, server):
    study = server.submit(tail("samples = 4e9"))
    page.goto(server.url + study.removeprefix("/v1"))
    expect(page.locator(".progress")).to_contain_text(re.compile(r"%, about [\d.]+.(s|min) left"))
