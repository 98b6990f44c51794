"""The dashboard and the report, in headless Chromium."""

import csv
import io
import json
import re

import pytest
from harness import ROOT, tail, wait_for, wearout
from playwright.sync_api import expect

MARKUP = "</title></svg><img src=x onerror=alert(1)><script>alert(2)</script>&amp;\"'"


def visit(page, server, study):
    page.goto(server.url + study.removeprefix("/v1"))


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    return started.value.path().read_text()


def test_a_typed_study_is_watched_cancelled_downloaded_and_deleted(page, server):
    page.goto(server.url)
    expect(page.get_by_text("No studies yet")).to_be_visible()
    page.get_by_role("link", name="Submit a study").click()
    page.get_by_label("Or type a study").fill(tail("relative_error = 1e-7\nmax_samples = 1e15"))
    page.get_by_role("button", name="Submit").click()

    answer = page.locator("#answer .answer")
    expect(answer).to_contain_text("So far, the failure probability is 0.15")
    page.get_by_role("button", name="Cancel").focus()
    first, plot = answer.inner_text(), page.locator(".plot").inner_html()
    expect(answer).not_to_have_text(first)
    wait_for("the plot to move", lambda: page.locator(".plot").inner_html() != plot)
    expect(page.locator(".legend")).to_contain_text("Target")

    # The focus has outlived the updates.
    page.keyboard.press("Enter")
    expect(page.locator("#answer")).to_contain_text("It was cancelled")
    result = json.loads(download(page, "Result JSON"))
    assert result["stop_reason"] == "cancelled"
    expect(answer).to_contain_text(f"{result['system']['probability']:.4f}")
    assert download(page, "Samples CSV").startswith("sample,x,failure.g\n0,")
    assert result["input_hash"] in download(page, "Report")
    page.get_by_role("button", name="Delete").click()
    expect(page.get_by_text("No studies yet")).to_be_visible()


def test_a_study_with_files_waits_for_a_worker_and_finishes(page, processes):
    server = processes.serve()
    page.goto(server.url + "/new")
    names = ["steady.toml", "noise.toml", "chip.flp", "chip.ptrace", "chip.padloc"]
    page.expected.append("422")
    for chosen in (names[:-1], names):
        page.get_by_label("The study, with every file").set_input_files(
            [ROOT / "examples/c4" / name for name in chosen]
        )
        expect(page.get_by_label("The study to run")).to_have_value("noise.toml")
        page.get_by_role("button", name="Submit").click()
        if chosen != names:
            expect(page.locator("#complaint")).to_contain_text('steady.toml:9: model.bumps: cannot read "chip.padloc"')
    expect(page.locator("#answer")).to_contain_text("Waiting for the first batch")

    address = page.url
    page.goto(server.url)
    expect(page.get_by_text("No worker is connected, so")).to_be_visible()
    processes.worker(server.url)
    expect(page.locator(".studies li")).to_contain_text(re.compile(r"8\.733.*% of Vdd.*done", re.DOTALL))
    expect(page.locator("tbody tr")).to_have_count(1)
    page.goto(address)
    expect(page.locator("figcaption").filter(has_text="Noise in each cycle")).to_be_visible()


def test_an_example_runs_to_its_end_on_its_own_page(page, server):
    page.goto(server.url + "/new")
    expect(page.locator("[data-example]")).to_have_count(len(list(ROOT.glob("examples/*/*.toml"))))
    assert all(page.locator(".examples small").all_inner_texts())
    page.get_by_role("button", name="Run probability/junction").click()
    expect(page.locator("#answer")).to_contain_text(re.compile(r"any of the 2 failures is .*95.% interval"))
    expect(page.locator(".badge")).to_have_text("done")


def test_an_outage_is_shown_until_it_ends(page, processes):
    server = processes.serve()
    page.goto(server.url)
    page.expected.append("net::ERR_")
    server.process.kill()
    expect(page.locator("#outage")).to_contain_text("out of reach")
    processes.serve(listen=server.url.removeprefix("http://"))
    expect(page.locator("#outage")).to_be_empty()


def test_a_poll_costs_no_body_until_something_changes(processes):
    server = processes.serve()
    study = server.submit(tail())
    routes = ["/", study.removeprefix("/v1"), study + "/progress", "/v1/queue"]
    tags = [{"If-None-Match": server.request(route)[2]["ETag"]} for route in routes]
    assert [server.request(route, **tag)[:2] for route, tag in zip(routes, tags, strict=True)] == [(304, "")] * 4
    processes.worker(server.url)
    server.ended(study)
    assert [server.request(route, **tag)[0] for route, tag in zip(routes, tags, strict=True)] == [200] * 4


@pytest.mark.parametrize(
    ("kind", "answer", "figures"),
    [
        ("probability", "The probability that load / area > strength is", ["The estimate as samples came in"]),
        ("package", "β", ["The search for the design point", "Importance for", "The design point", "Slice at y"]),
        ("stacked_dies", "°C is about", ["Slice at y", "The mesh’s error", "What that error may change"]),
        ("bond_wires", "any of the 2 failures", ["Refinement by full runs", "Temperature over time"]),
        ("power_grid", "mean time to failure", ["Survival", "Lifetime against margin", "Voltage drop", "Bumps lost"]),
        (
            "life",
            "that 20000 * damage > 1 is",
            ["The logged temperature", "Cycles by their range", "Distribution of life"],
        ),
        ("power_cycling", "years (95", ["Weibull plot of the tests", "Life against range", "Tests that show"]),
        ("inverter", "By “inverter”", ["Temperature over time", "Each part", "What fails first"]),
    ],
)
def test_each_starter_gives_an_offline_report_that_fits_a_phone(page, tmp_path, kind, answer, figures):
    wearout("new", kind, cwd=tmp_path)
    run = wearout("run", "study.toml", cwd=tmp_path)
    assert "dashboard: http://127.0.0.1:" in run.stderr
    # The wires have no tolerance, so that they run in a second. A use in the field lies outside any test.
    expected = {"bond_wires": "set model.tolerance", "power_cycling": "outside the tests", "inverter": "published"}
    warnings = [line for line in run.stdout.splitlines() if "warning" in line]
    assert all(kind in expected and expected[kind] in warning for warning in warnings)
    page.context.set_offline(True)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto((tmp_path / "study.report.html").as_uri())
    expect(page.locator("#answer")).to_contain_text(answer)
    captions = page.locator("figcaption").all_inner_texts()
    assert [figure for figure in figures if not any(caption.startswith(figure) for caption in captions)] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("script, link[rel=stylesheet]").count() == 0
    assert not re.search(r"NaN|\binf\b", re.sub(r"base64,[^\"]*", "", page.content()))


def test_a_report_of_stress_names_and_maps_the_joints(page, tmp_path):
    """The starter itself takes minutes, so this is a package of nine joints at the means."""
    wearout("new", "solder_joints", cwd=tmp_path)
    small = {"body": 2.4, "rows": 3, "die": {"size": 2}, "board": {"size": 2.4}}
    model = {"array": small, "stress": {"step_tolerance": 0.1, "temperature": {"cycles": 1}}}
    study = {"extends": "study.toml", "model": model, "method": {"kind": "evaluate"}}
    (tmp_path / "small.json").write_text(json.dumps(study))
    assert "first cycle" in wearout("run", "small.json", "--vtu", "field.vtu", cwd=tmp_path).stdout
    assert all(name in (tmp_path / "field.vtu").read_bytes() for name in (b"displacement", b"inelastic_strain"))
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto((tmp_path / "small.report.html").as_uri())
    expect(page.locator("#answer")).to_contain_text(re.compile("one part in ten fails.* cycles.*worst joint is"))
    captions = "\n".join(page.locator("figcaption").all_inner_texts())
    assert all(figure in captions for figure in ("of each joint", "through the last cycle", "Inelastic strain at"))
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize(
    ("keys", "answer", "figure"),
    [
        (
            {"method": {"kind": "sensitivity", "error": 0.05}},
            "The variance of “hot” comes from",
            "What makes “hot” vary",
        ),
        (
            {"optimise": {"minimise": "limit", "design": {"limit": {"min": 1, "max": 9}}, "targets": {"hot": 0.01}}},
            "The cheapest design found that meets the targets is limit = 3.2",
            "Cost against “hot”",
        ),
        (
            {"optimise": {"minimise": "limit", "design": {"limit": {"values": [1, 2]}}, "targets": {"hot": 0.01}}},
            "No design that was tried meets every target. The nearest is limit = 2",
            "Cost against “hot”",
        ),
    ],
)
def test_a_report_leads_with_the_shares_or_the_design(page, tmp_path, keys, answer, figure):
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    study = {"variables": {"a": normal, "b": normal}, "method": {"kind": "form"}, **keys}
    study["failure"] = {"hot": f"a + b > {'limit' if 'optimise' in keys else 2}"}
    (tmp_path / "s.json").write_text(json.dumps(study))
    wearout("run", "s.json", cwd=tmp_path, status=3 if answer.startswith("No design") else 0)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto((tmp_path / "s.report.html").as_uri())
    expect(page.locator("#answer")).to_contain_text(answer)
    expect(page.locator("figcaption").filter(has_text=figure)).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_markup_in_names_stays_text(page, server, tmp_path):
    wearout("new", "power_grid", cwd=tmp_path)
    block = "<script>alert(3)</script>"
    for name in ("chip.flp", "chip.ptrace"):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace("cache", block))
    chip = "/v1/studies/" + wearout("submit", tmp_path / "study.toml", "--server", server.url).stdout.strip()
    searched = tail("", MARKUP, MARKUP).replace("monte_carlo", "form")
    swept = tail(f"samples = 100\n[sweep]\nname = {json.dumps([MARKUP, 'b'])}", MARKUP, MARKUP)
    studies = [
        server.submit(study)
        for study in (searched, swept, tail(name=MARKUP, failure=MARKUP).replace("x >", "sqrt(x) >"))
    ]
    assert [server.ended(study)["state"] for study in [*studies, chip]] == ["done", "done", "failed", "done"]

    for study, text in [(None, MARKUP), *((study, MARKUP) for study in studies), (chip, block)]:
        for route in ["/"] if study is None else [study.removeprefix("/v1"), study + "/report"]:
            page.goto(server.url + route)
            assert text in page.locator("main").text_content()
            assert page.locator("main script, main img").count() == 0
    first, second = (study.rsplit("/", 1)[1] for study in studies[:2])
    for route in (f"/compare?a={first}", f"/compare?a={first}&b={second}", f"/studies/{first}/rerun"):
        page.goto(server.url + route)
        assert MARKUP in page.locator("main").text_content()
        assert page.locator("main script, main img").count() == 0
    visit(page, server, studies[0])
    expect(page.locator(".legend li")).to_have_text(MARKUP)
    assert page.title().startswith(MARKUP)


def test_no_cell_of_an_export_starts_a_formula(server):
    for name in ("=1+1", "+a", "-a", "@a", "a;=1+1"):
        study = server.submit(tail("samples = 10", name, name))
        server.ended(study)
        header = server.request(study + "/samples.csv")[1].splitlines()[0]
        cells = [cell for mark in ",;" for cell in next(csv.reader(io.StringIO(header), delimiter=mark))]
        assert name[-1] in header and not any(cell.startswith(tuple("=+-@")) for cell in cells), header


def test_the_keyboard_reaches_every_control(page, server):
    study = server.submit(tail("samples = 100\n[sweep]\nseed = [1, 2]"))
    server.ended(study)
    path, name = study.removeprefix("/v1"), study.rsplit("/", 1)[1]
    for route in ("/", "/new", path, path + "/rerun", f"/compare?a={name}", f"/compare?a={name}&b={name}"):
        page.goto(server.url + route)
        controls = page.locator("a, button, input, select, textarea, summary, .scroll, pre").filter(visible=True)
        controls.evaluate_all("all => all.forEach(control => control.setAttribute('data-unseen', ''))")
        for _ in range(controls.count()):
            page.keyboard.press("Tab")
            page.evaluate("document.activeElement.removeAttribute('data-unseen')")
        assert page.locator("[data-unseen]").count() == 0, route


def test_the_api_docs_list_the_routes_with_no_network(page, server):
    page.goto(server.url)
    page.get_by_role("link", name="API").click()
    expect(page.locator(".opblock-summary-path[data-path='/v1/studies/{id}/report']")).to_be_visible()


def test_the_report_command_gives_what_the_route_does(server, tmp_path):
    study = server.submit(tail())
    arguments = ["report", server.ended(study)["id"], "--server", server.url]
    wearout(*arguments, "--output", tmp_path / "a.html")
    assert wearout(*arguments).stdout == (tmp_path / "a.html").read_text() == server.request(study + "/report")[1]
    (tmp_path / "s.toml").write_text(tail())
    wearout("run", "s.toml", "--json", cwd=tmp_path)
    assert not (tmp_path / "s.report.html").exists()
