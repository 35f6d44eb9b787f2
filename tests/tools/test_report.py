"""The report as a user gets it."""

import csv
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

from rfwalk.acquisition.walk.walk import Walk
from rfwalk.campaigns.plan import load_plan
from rfwalk.campaigns.store import create_campaign
from rfwalk.tools.report import write_report
from support import program, run_process, shared
from support.report import AWKWARD, Page, walk
from support.walks import QUICK, walk_all, write_plan


def test_the_public_indoor_set_shows_its_reference_figures(rfwalk, tmp_path):
    source = shared("data/path-loss/cinvestav-indoor/PL_Comms_C1.csv")
    printed = rfwalk("report", source, "--out", "r.html", "--json").json
    page = Page(tmp_path / "r.html")
    answer = page.text.partition("1 The answer")[2].rpartition("Set-up and calibration")[0]
    assert "n = 4.085" in answer
    assert "σ = 7.449 dB" in answer
    assert printed["best"]["name"] == "wall-window-door"
    assert {"Walls and floors", "Shadowing", "Zones and intervals"} <= set(printed["sections"])
    assert not {"Coverage", "The signal", "Groups compared"} & set(printed["sections"])
    assert "Simulated" not in page.text
    assert "dBm" not in page.text


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A simulated campaign whose name, note and tag are full of markup, reported with its figures."""
    folder = tmp_path_factory.mktemp("awkward")
    tags = np.resize([AWKWARD, "=1+1"], 40)
    points = walk(40, **{"antenna <i>": tags, "note": ["<script>alert(1)</script>", *[None] * 39]})
    create_campaign(folder / "c.h5", type(points)(points.observed, name=AWKWARD, simulated=True))
    arguments = "--model", "lnsm", "--shadowing", "gaussian", "--out", "r.html"
    run_process("report", folder / "c.h5", *arguments, "--figures", "paper", cwd=folder)
    return folder, arguments


def test_names_notes_and_tags_stay_text(awkward):
    folder, _ = awkward
    page = Page(folder / "r.html")
    assert not page.tags & {"script", "i"}
    assert page.text.count(AWKWARD) >= 3
    assert "<script>alert(1)</script>" in page.text
    assert any('<b>R&D</b> "50%" $x_1$' in figure for figure in page.figures)
    with (folder / "paper/table-by-antenna-i.csv").open(encoding="utf-8") as file:
        assert [row[0] for row in csv.reader(file)] == ["antenna <i>", AWKWARD, "'=1+1"]


def test_every_figure_says_that_it_is_simulated_and_nothing_is_fetched(awkward):
    page = Page(awkward[0] / "r.html")
    assert len(page.figures) > 5
    assert all("Simulated data" in figure for figure in page.figures)
    assert all(link.startswith(("#", "data:")) for link in page.links)


def test_each_figure_and_table_is_written_for_a_paper(awkward):
    folder, _ = awkward
    stems = {
        kind: {path.stem for path in folder.glob(f"paper/*.{kind}")} for kind in ("pdf", "png", "csv", "tex")
    }
    page = Page(folder / "r.html")
    assert stems["pdf"] == stems["png"]
    assert stems["csv"] == stems["tex"]
    assert len(stems["pdf"]) == len(page.figures)
    assert f"Table {len(stems['tex'])}." in page.text
    assert f"Table {len(stems['tex']) + 1}." not in page.text
    with Image.open(folder / "paper/path-loss.png") as image:
        assert image.width / image.info["dpi"][0] == pytest.approx(3.5, abs=0.01)


def test_the_tables_compile_and_read_as_they_were_typed(awkward):
    pdflatex = program("pdflatex", debian_package="texlive-latex-recommended")
    pdftotext = program("pdftotext", debian_package="poppler-utils")
    paper = awkward[0] / "paper"
    inputs = "".join(rf"\input{{{path.name}}}\clearpage" for path in sorted(paper.glob("table-*.tex")))
    main = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{inputs}\end{{document}}"
    (paper.parent / "main.tex").write_text(main)
    command = [pdflatex, "-halt-on-error", "-output-directory=..", "../main.tex"]
    done = subprocess.run(command, cwd=paper, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout
    text = subprocess.check_output([pdftotext, paper.parent / "main.pdf", "-"], encoding="utf-8")
    for typed in "<b>R&D</b>", "50%", "#2 {a}", "[z]", "<script>alert(1)</script>":
        assert typed in text


def test_the_same_input_elsewhere_gives_the_same_bytes(awkward, rfwalk, tmp_path):
    folder, arguments = awkward
    shutil.copy(folder / "c.h5", tmp_path / "copy.h5")
    rfwalk("report", "copy.h5", *arguments)
    assert (tmp_path / "r.html").read_bytes() == (folder / "r.html").read_bytes()


def test_chromium_prints_it_with_no_request_and_nothing_cut_off(awkward):
    from playwright.sync_api import sync_playwright

    chromium = program("chromium", debian_package="chromium")
    address, requests = (awkward[0] / "r.html").as_uri(), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 688, "height": 1000})
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        page.emulate_media(media="print")
        assert page.locator("h1").inner_text() == AWKWARD
        assert page.evaluate("document.documentElement.scrollWidth") <= 688
        assert page.pdf(format="A4").startswith(b"%PDF")
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_an_uncalibrated_campaign_is_never_in_dbm(tmp_path):
    distances_m = np.geomspace(5, 200, 8)
    changes = QUICK | {"simulation.power_reference": False}
    plan = write_plan(tmp_path, changes, distances_m=distances_m, without=["transmitter.power_dbm"])
    report = write_report(walk_all(plan)[0].points(), tmp_path / "r.html", models=["log-distance"])
    text = Page(report.path).text
    assert "dBm" not in text
    assert "dBFS" in text
    assert "uncalibrated" in text
    assert report.best.parameters["exponent"] == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize(
    ("stops", "source", "why"),
    [(0, "route", "too few points"), (2, "route", "too few points"), (2, "none", "no distances")],
)
def test_a_campaign_that_cannot_be_fitted_says_why(rfwalk, tmp_path, stops, source, why):

    plan = load_plan(write_plan(tmp_path, QUICK | {"position.source": source}))
    with Walk(plan, tmp_path / "c.h5") as measuring:
        measuring.connect()
        for stop in range(1, stops + 1):
            list(measuring.measure(stop))
    printed = rfwalk("report", "c.h5", "--out", "r.html", "--json").json
    assert printed["best"] is None
    assert why in Page(tmp_path / "r.html").text
    assert "log-distance" in rfwalk("report", "c.h5", "--model", "log-distanse", status=2).stderr


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (3, (), "too few points"),
        (30, ("--out", "r.pdf"), "HTML"),
        (30, ("--figures", "t.csv"), "folder is needed"),
        (30, ("--set", "exponnent=2"), '"exponent"'),
        (30, ("--set", "uncertainty.tx_powr_db=1"), '"tx_power_db"'),
        (30, ("--set", "uncertainty.tx_power_db=-1"), "0 or more"),
        (30, ("--set", "coverage.flor=1"), "floor"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(rfwalk, tmp_path, rows, arguments, message):
    walk(rows).observed.to_csv(tmp_path / "t.csv", index=False)
    assert message in rfwalk("report", "t.csv", *arguments, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]
