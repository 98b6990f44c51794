"""A study's verdict, in its exit status and at the top of its pages."""

import pytest
from harness import new_database, sql, tail, wearout
from playwright.sync_api import expect


def required(largest, keys="samples = 20000"):
    """Its probability is 0.1587."""
    return f"requirements.g = {largest}\n{tail(keys)}"


@pytest.mark.parametrize(
    ("largest", "status", "word"), [(0.2, 0, "Pass"), (0.1, 4, "Fail"), (0.161, 5, "Not yet known")]
)
def test_the_exit_status_and_the_report_follow_the_verdict(largest, status, word, page, tmp_path):
    (tmp_path / "s.toml").write_text(required(largest))
    assert f"Verdict: {word.lower()}" in wearout("run", "s.toml", "--verdict", cwd=tmp_path, status=status).stdout
    wearout("run", "s.toml", cwd=tmp_path)
    page.goto((tmp_path / "s.report.html").as_uri())
    expect(page.locator(".question + .verdict strong")).to_have_text(word)
    expect(page.locator(".requirement")).to_contain_text(f"the probability that x > 1 must be at most {largest}")


def test_the_list_of_studies_shows_each_verdict_in_place_of_done(server, page):
    studies = [server.submit(study) for study in (required(0.2), required(0.1), required(0.161), tail())]
    assert [server.ended(study)["verdict"] for study in studies] == ["pass", "fail", "not_yet_known", None]
    page.goto(server.url)
    expect(page.locator(".badge")).to_have_text(["done", "not yet known", "fail", "pass"])
    assert "not yet known" in wearout("list", "--server", server.url).stdout


def test_a_sweep_states_its_requirement_and_whose_variables_it_lists(page, tmp_path):
    (tmp_path / "s.toml").write_text(required(0.2) + '[sweep]\n"variables.x.mean" = [-1, 1]')
    wearout("run", "s.toml", cwd=tmp_path)
    page.goto((tmp_path / "s.report.html").as_uri())
    expect(page.locator(".verdict")).to_contain_text("Fail 1 of 2 combinations")
    expect(page.locator("#answer .requirement")).to_have_text(
        "In each, the probability that x > 1 must be at most 0.2."
    )
    expect(page.get_by_role("region", name="first combination")).to_contain_text("−1")


def test_verdicts_that_were_stored_before_their_column_are_listed(processes):
    server = processes.serve("--database-url", database := new_database(), "--workers", 1)
    swept = required(0.2) + '[sweep]\n"requirements.g" = [0.2, 0.1, 0.161]'
    studies = [server.submit(study) for study in (required(0.2), swept, required(0.161), tail(name='"verdict":"fail"'))]
    verdicts = [server.ended(study)["verdict"] for study in studies]
    server.process.terminate()
    server.process.wait()
    sql(database, "ALTER TABLE studies DROP COLUMN verdict; DELETE FROM _sqlx_migrations WHERE version = 9")
    server = processes.serve("--database-url", database)
    assert [server.get(study)["verdict"] for study in studies] == verdicts == ["pass", "fail", "not_yet_known", None]


def test_a_running_or_cancelled_study_has_no_verdict_yet(server, page):
    study = server.submit(required(0.5, "samples = 100000000000"))
    page.goto(server.url + study.removeprefix("/v1"))
    expect(page.locator(".so-far")).to_be_visible()
    expect(page.locator(".verdict")).to_contain_text("Not yet known")
    page.locator("#cancel").click()
    expect(page.locator(".requirement")).to_contain_text("stopped short")


def test_the_flag_needs_requirements_and_a_result(server, tmp_path):
    (tmp_path / "none.toml").write_text(tail())
    (tmp_path / "s.toml").write_text(required(0.1))
    assert "no requirements" in wearout("run", "none.toml", "--verdict", cwd=tmp_path, status=2).stderr
    submit = ["submit", "s.toml", "--verdict", "--server", server.url]
    assert "needs --wait" in wearout(*submit, cwd=tmp_path, status=2).stderr
    wearout(*submit, "--wait", cwd=tmp_path, status=4)
