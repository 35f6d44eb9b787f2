"""The tutorials' own code blocks, run as a reader would run them, against the truth that each page states."""

import os
import re
import subprocess
import sys
import sysconfig
from contextlib import suppress

import numpy as np
import psutil
import pytest
from PIL import Image

from rfwalk.campaigns import open_campaign
from rfwalk.processing import fit_model, with_floor_plan
from support import ROOT, program, strict_json
from support.virtual_b210 import virtual_b210_environment

INSTEAD = "# Without radios, instead"


def blocks(page):
    """Each block's language and code, and the name to save it under if the text before it ends with one."""
    text = (ROOT / "docs/tutorials" / page).read_text(encoding="utf-8")
    found = re.findall(r"(?: as `(\S+)`:\n\n)?^```(\w+)\n(.*?)^```", text, re.M | re.S)
    return [(language, code, name) for name, language, code in found]


def shell_script(page):
    """The page as one script, for a reader with no radios. Python that is not saved is left out."""
    steps = []
    for language, code, name in blocks(page):
        if name:
            steps.append(f"cat > {name} <<'END'\n{code}END\n")
        elif language == "sh":
            if code.startswith(INSTEAD):
                assert steps.pop().strip() in code, "the stand-in must run the command that it replaces"
            steps.append(code)
        else:
            assert language == "python", f"nothing says what to do with: {code}"
    return "".join(steps)


def run(command, folder, **variables):
    """What a program printed on either stream. It must succeed, and leave no process behind."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "VIRTUAL_B210_ARGS": "", **variables}
    log = folder / "printed.txt"
    with log.open("wb") as printed:
        streams = {"stdin": subprocess.DEVNULL, "stdout": printed, "stderr": printed}
        process = subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True, **streams)
    try:
        process.wait(timeout=900)
    finally:
        _, left = psutil.wait_procs(started_in(folder), timeout=10)
        for stray in left:
            stray.kill()
    text = log.read_text(encoding="utf-8")
    assert process.returncode == 0, text
    assert left == []
    return text


def started_in(folder):
    """The live processes that work in the test's own folder."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if f"{process.cwd()}/".startswith(f"{folder.resolve()}/"):
                found.append(process)
    return found


def follow(page, folder, **variables):
    return run([program("bash", debian_package="bash"), "-euc", shell_script(page)], folder, **variables)


def test_two_radios_measure_the_losses_that_were_put_between_them(tmp_path):
    printed = follow("two-radios.md", tmp_path, **virtual_b210_environment())
    true_db = re.search(r"for loss_db in (.*);", shell_script("two-radios.md"))[1].split()
    points = with_floor_plan(open_campaign(tmp_path / "lab/walk.h5").points())

    assert re.search(r"^34 .* vacant ", printed, re.M)
    assert "Transmitter-off reading, 580 MHz: not detected" in printed
    assert points.simulated
    assert points.detected.all()
    assert points.table["path_loss_db"].tolist() == pytest.approx(list(map(float, true_db)), abs=0.1)
    assert points.table["walls.brick"].tolist() == [0, 0, 0, 0, 0, 2, 2, 2, 2, 1]

    assert "Best model: wall-window-door" in printed
    fit = fit_model(points, "wall-window-door")
    assert len(fit.points) == 10
    assert fit.parameters["exponent"] == pytest.approx(2, abs=0.2)
    assert fit.parameters["loss_db.brick"] == pytest.approx(6, abs=0.5)
    report = (tmp_path / "lab/report.html").read_text(encoding="utf-8")
    assert "Simulated" in report
    assert f"{fit.parameters['loss_db.brick']:.2f}" in report


def test_a_drive_test_gives_the_model_the_map_and_the_budget(tmp_path):
    printed = follow("drive-test.md", tmp_path)
    points = open_campaign(tmp_path / "drive.h5").points()
    assert points.simulated
    assert points.table["distance_m"].to_numpy() == pytest.approx(
        np.hypot(np.linspace(50, 1500, 800), 30 - 1.5), rel=1e-3
    )
    assert 10 < (~points.detected).sum() < 150

    assert "Best model: close-in" in printed
    fit = fit_model(points, "close-in")
    assert fit.equation in printed
    assert fit.parameters["exponent"] == pytest.approx(3.7, abs=0.05)
    assert fit.sigma_db == pytest.approx(6, abs=0.7)

    with Image.open(tmp_path / "map.png") as picture:
        assert len(picture.getcolors(1 << 24)) > 500
    assert (tmp_path / "map.kmz").stat().st_size > 10_000

    margin_db = 43 - 3 + 15 - (37.6 + 37 * np.log10(800)) + 100
    shown_db = float(re.search(r"fade margin of (\S+) dB", printed)[1])
    assert shown_db == pytest.approx(margin_db, abs=1)
    assert "Mast to depot" in (tmp_path / "link.html").read_text(encoding="utf-8")
    better = strict_json((tmp_path / "better.json").read_text(encoding="utf-8"))
    assert better["fade_margin_db"] == pytest.approx(shown_db + 12, abs=0.01)
    assert better["verdict"] == "reliable"


def test_the_notebook_finds_the_office_with_a_model_of_its_own(tmp_path):
    follow("notebook.md", tmp_path)
    cells = [code for language, code, _ in blocks("notebook.md") if language == "python"]
    # A process of its own, so that no other test meets the model that is registered.
    results = """
import json, pathlib
pathlib.Path("shown.png").write_bytes(figure._repr_png_())
found = {"rows": len(at_580.table), "shown": repr(at_580), "best": best.name}
print(json.dumps(found | {"held": held.parameters, "mine": mine.parameters, "intervals": mine.intervals}))
"""
    printed = run([sys.executable, "-c", "\n".join([*cells, results])], tmp_path)
    found = strict_json(printed.splitlines()[-1])

    assert (found["rows"], found["best"]) == (151, "wall-window-door")
    assert found["shown"].startswith("<Points Simulated office: 151 simulated points")
    assert found["held"]["exponent"] == 2
    assert found["mine"]["frequency_exponent"] == pytest.approx(2, abs=0.1)
    for name, truth in {"exponent": 2, "wood_db": 3.9, "glass_db": 1.5, "floor_db": 11}.items():
        low, high = found["intervals"][name]
        assert 0 < low < truth < high, name

    with Image.open(tmp_path / "shown.png") as picture:
        assert picture.width > 500
    assert (tmp_path / "loss.pdf").read_bytes().startswith(b"%PDF")
    assert "walls-and-frequency" in (tmp_path / "report.html").read_text(encoding="utf-8")
