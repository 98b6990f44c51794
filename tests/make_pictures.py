"""Redraws the manual's pictures from the examples' own pages: python tests/make_pictures.py [NAME ...]"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import BINARY, ROOT, Processes, environment
from PIL import Image
from playwright.sync_api import sync_playwright

# Each picture's example, or a file with a study in it, and the heading of its section. With none, it is the top of the page.
PICTURES = {
    "dashboard": ("c4/wearout", None),
    "first-study": ("cli/starters/package/study.toml", None),
    "verdict": ("docs/guide/sign-off.md", None),
    "comparison": ("docs/guide/sign-off.md", None),
    "tests": ("power-cycling/field-life", "Tests of bond"),
    "inverter": ("inverter/year", "Life by igbt_bonds"),
    "chip": ("c4/wearout", "The chip"),
    "design": ("c4/degradation", "Sweep"),
    "convergence": ("probability/junction", "Convergence"),
    "package": ("qfn/form", "Temperature"),
    "wires": ("bond-wires/hybrid", "Temperature"),
    "sensitivity": ("bga/tolerances", "Which variables matter"),
    "optimum": ("bond-wires/diameter", "Design"),
    "hybrid": ("bond-wires/hybrid", "Convergence"),
    "life": ("life/log", "Life by damage"),
    "solder": ("solder-joints/chamber", "Stress"),
    "reduction": ("power-module/reductions", "Temperature"),
    "python": ("docs/guide/python.md", None),
    "own-solver": ("docs/guide/own-solver.md", None),
}
# These pages run their own study. Each has the language of its first block, what runs that, and what is added to it.
SCRIPTS = {
    "python": ("python", sys.executable, "result.save_report('python.report.html')"),
    "own-solver": ("sh", "sh", ""),
}
# Of the top of a page.
SECTIONS_SHOWN = {"dashboard": 2, "comparison": 2}


def report_of_script(name, text, folder):
    language, program, ending = SCRIPTS[name]
    script = text.split(f"```{language}\n")[1].split("```")[0] + ending
    folder.mkdir()
    variables = environment()
    variables["PATH"] = f"{Path(BINARY).parent}:{variables['PATH']}"
    subprocess.run([program, "-c", script], cwd=folder, env=variables, check=True)
    return next(folder.glob("*.report.html")).as_uri()


def page_when_done(server, study):
    while server.get(study)["state"] == "running":
        time.sleep(0.2)
    return server.url + study.removeprefix("/v1")


def draw(server, page, folder):
    # One at a time, so that each page shows its own study's time.
    pages = {}
    for name, (example, heading) in PICTURES.items():
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        if name in SCRIPTS:
            pages[example] = report_of_script(name, (ROOT / example).read_text(), folder / name)
        elif Path(example).suffix:
            text = (ROOT / example).read_text().split("```toml")[-1].split("```")[0]
            pages[example] = page_when_done(server, server.submit(text))
        elif example not in pages:
            pages[example] = page_when_done(server, server.submit("", f"/examples/{example}"))
        page.goto(pages[example])
        page.evaluate("document.querySelector('details.part')?.setAttribute('open', '')")
        if name == "comparison":
            page.get_by_role("link", name="Rerun with a change").click()
            page.get_by_label("The study").fill(
                text.replace("mean = 4.5", "mean = 4.2").replace("a heat", "a larger heat")
            )
            page.get_by_role("button", name="Run and compare").click()
            page.get_by_text("By quantity").wait_for()
        path = ROOT / "docs/pictures" / f"{name}.png"
        if heading:
            cards = page.locator(f"section:has(> h2:text-is('{heading}')) > .cards").first
            cards.evaluate(
                "grid => [...grid.children].forEach((card, at) => (!card.querySelector('.plot, .bars') || grid.querySelector('.map') && at > 1) && card.remove())"
            )
            cards.screenshot(path=path)
        else:
            last = page.locator("main > section").nth(SECTIONS_SHOWN.get(name, 1) - 1).bounding_box()
            clip = {"x": 0, "y": 0, "width": 1180, "height": last["y"] + last["height"] + 20}
            page.screenshot(path=path, clip=clip, full_page=True)
        Image.open(path).quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        processes, browser = (
            Processes(Path(folder)),
            playwright.chromium.launch(executable_path=shutil.which("chromium")),
        )
        try:
            page = browser.new_page(viewport={"width": 1180, "height": 1295})
            draw(processes.serve("--workers", 2), page, Path(folder))
        finally:
            processes.end()
