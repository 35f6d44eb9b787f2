"""The console's page, in Debian's Chromium."""

import re
import shutil
from contextlib import ExitStack, closing

import numpy as np
import pandas as pd
import pytest

from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.plan import load_plan
from rfwalk.processing.floorplan.points import with_floor_plan
from support import shared
from support.console import Cable, chromium, click_map, on_map, page_at, running
from support.position import TerminalGps, gga, wait_for
from support.walks import QUICK, true_loss_db, walk_all, write_plan

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

MARKUP = "<img src=x onerror=alert(1)><b>&amp;"
SLIP_MS = 550
COUNT_NOTES = """() => {
window.notes = 0;
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (...values) { window.notes += 1; start.apply(this, values); };
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def press_space(page, stop):
    expect(page.locator("#measure-label")).to_have_text(f"Measure stop {stop}")
    page.wait_for_timeout(SLIP_MS)
    page.keyboard.press("Space")


def measure(page, stop):
    press_space(page, stop)
    expect(page.locator("#outcome")).to_contain_text(f"Stop {stop} is stored")


def test_a_walk_from_the_first_stop_to_the_report(browser, tmp_path, monkeypatch):
    cable, distances_m = Cable(monkeypatch), [5, 10, 20, 40, 80, 160, 320]
    route = "distance_m,room\n" + "".join(f"{distance_m},{MARKUP}\n" for distance_m in distances_m)
    plan = write_plan(tmp_path, {"name": MARKUP}, route=route)
    with running(plan, tmp_path / "c.h5") as client, page_at(browser, client.url) as page:
        page.evaluate(COUNT_NOTES)
        expect(page.locator("#lamp-lock")).to_contain_text("locked")
        assert float(page.inner_text("#rss").replace("−", "-")) == pytest.approx(
            10 - true_loss_db(5), abs=0.2
        )
        expect(page.locator("#name")).to_have_text(MARKUP)
        expect(page.locator("#measure-detail")).to_contain_text(MARKUP)
        expect(page.locator("#simulated")).to_be_visible()

        page.dblclick("#measure", delay=200)
        expect(page.locator("#outcome")).to_contain_text("Stop 1 is stored")
        assert page.evaluate("window.notes") == 2
        measure(page, 2)
        page.click("#redo")
        expect(page.locator("#log li", has_text="Stop 2 is stored")).to_have_count(2)
        page.fill("#note", f"a {MARKUP}")
        page.keyboard.press("Enter")
        expect(page.locator("#stop-detail")).to_contain_text(f"note: a {MARKUP}")
        assert page.locator("main img, main b, header img").count() == 0

        page.reload()
        expect(page.locator("#stop-detail")).to_contain_text("Stop 2, done")
        page.click("#skip")
        cable.pull_at_next_point = True
        press_space(page, 4)
        expect(page.locator("#alarms")).to_contain_text("Plug it in")
        expect(page.locator("#measure")).to_be_disabled()
        expect(page.locator("#rss")).to_have_text("–")
        cable.is_in = True
        expect(page.locator("#alarms")).to_be_empty()
        for stop in range(4, 8):
            measure(page, stop)
        expect(page.locator("#fit")).to_contain_text("Exponent 3.00")

        expect(page.locator("#measure-label")).to_have_text("Open the report")
        page.wait_for_timeout(SLIP_MS)
        with page.context.expect_page() as opened:
            page.click("#measure")
        expect(opened.value.locator("h1")).to_contain_text(MARKUP)
        expect(opened.value.locator("body")).to_contain_text("log-distance")
    campaign = open_campaign(tmp_path / "c.h5")
    table = campaign.points().table
    assert (table["stop"].tolist(), campaign.voided) == ([1, 2, 4, 5, 6, 7], {2})
    np.testing.assert_allclose(table["path_loss_db"], table["distance_m"].map(true_loss_db), atol=0.2)


# Read off the image, in pixels: the ends of the dimension line of 37.54 m, and three walls between offices.
CORRIDOR = (1168, 833), (6054, 690)
WALLS = [
    ("brick", (1612, 915), (1622, 1300)),
    ("brick", (2084, 960), (2090, 1290)),
    ("glass", (2548, 885), (2558, 1275)),
]


def in_metres(right, down):
    metres_a_pixel = 37.54 / np.hypot(*np.subtract(*CORRIDOR))
    return (right - CORRIDOR[0][0]) * metres_a_pixel, (CORRIDOR[0][1] - down) * metres_a_pixel


def test_walls_traced_on_a_real_plan_are_counted(browser, tmp_path):
    shutil.copyfile(shared("data/path-loss/goldoni-lora/indoor_plan.png"), tmp_path / "indoor.png")
    plan = write_plan(tmp_path, QUICK | {"floor_plan": "indoor.png"})
    (tmp_path / "route.csv").unlink()
    with running(plan, tmp_path / "c.h5") as client, page_at(browser, client.url) as page:

        def save(words):
            before = page.locator("#log li", has_text=words).count()
            page.click("#save")
            expect(page.locator("#log li", has_text=words)).to_have_count(before + 1)
            expect(page.locator("#undo")).to_be_disabled()

        def trace(material, *corners):
            page.click("#tool-wall")
            page.fill("#material", material)
            click_map(page, *(in_metres(*corner) for corner in corners))
            save("walls are saved")
            expect(page.locator("#legend")).to_contain_text(material)

        expect(page.locator("#tool-scale")).to_have_attribute("aria-pressed", "true")
        wait_for(lambda: on_map(page, (7046, 0))[0] < 1366)
        click_map(page, *((right, -down) for right, down in CORRIDOR))
        page.fill("#scale-distance", "37.54")
        save("scale is saved")
        expect(page.locator("#tool-wall")).to_be_enabled()
        trace(*WALLS[0])
        trace(*WALLS[1])
        page.click("#tool-transmitter")
        click_map(page, in_metres(1300, 1130))
        save("The transmitter is at")
        page.click("#tool-route")
        click_map(page, in_metres(1450, 1130), in_metres(2900, 1090))
        page.fill("#spacing", "3.5")
        save("Stops 1 to 4 are saved")
        page.click("#view-measure")
        for stop in range(1, 5):
            measure(page, stop)
        expect(page.locator("#stop-detail")).to_contain_text("walls: 2 brick")
        page.click("#view-edit")
        trace(*WALLS[2])
        page.click("#tool-look")
        click_map(page, pd.read_csv(tmp_path / "route.csv").loc[3, ["x_m", "y_m"]].tolist())
        expect(page.locator("#stop-detail")).to_contain_text("walls: 2 brick, 1 glass")
        page.screenshot(path=tmp_path / "traced.png")
    table = with_floor_plan(open_campaign(tmp_path / "c.h5").points()).table
    assert table["walls.brick"].tolist() == [0, 1, 2, 2]
    assert table["walls.glass"].tolist() == [0, 0, 0, 1]
    np.testing.assert_allclose(table["distance_m"], 1.15 + 3.5 * np.arange(4), atol=0.2)
    assert load_plan(plan).transmitter.x_m == pytest.approx(in_metres(1300, 1130)[0], abs=0.15)
    assert pd.read_csv(tmp_path / "route.csv")["x_m"].tolist() == table["x_m"].tolist()


def test_on_a_phone_a_tap_sets_the_position(browser, tmp_path):
    plan = write_plan(tmp_path, QUICK | {"position": {"source": "none"}})
    with (
        running(plan, tmp_path / "c.h5", host="127.0.0.2") as client,
        page_at(browser, client.url, width=375, height=800, has_touch=True, is_mobile=True) as page,
    ):
        expect(page.locator("#measure-label")).to_have_text("Measure stop 1 anyway")
        expect(page.locator("#legend")).to_contain_text("transmitter")
        page.touchscreen.tap(*on_map(page, (12, 16)))
        expect(page.locator("#measure-label")).to_have_text("Measure stop 1")
        expect(page.locator("#measure")).to_be_in_viewport(ratio=1)
        page.tap("#measure")
        expect(page.locator("#outcome")).to_contain_text("Stop 1 is stored")
        expect(page.locator("#stop-detail")).to_contain_text("Stop 1, done")
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        page.screenshot(path=tmp_path / "phone.png")
    assert open_campaign(tmp_path / "c.h5").points().table["distance_m"][0] == pytest.approx(20, abs=0.5)


def test_a_lost_fix_and_a_lost_console_show(browser, tmp_path):
    with closing(TerminalGps(tmp_path / "gps")) as gps:
        changes = {"position": {"source": "serial", "port": gps.port, "baud": 9600, "max_fix_age_s": 60}}
        changes |= {"transmitter.latitude": 48.501, "transmitter.longitude": -3.25}
        with ExitStack() as console:
            client = console.enter_context(running(write_plan(tmp_path, QUICK | changes), tmp_path / "c.h5"))
            with page_at(browser, client.url) as page:
                expect(page.locator("#measure-detail")).to_contain_text("48.500000")
                measure(page, 1)
                expect(page.locator("#stop-detail")).to_contain_text("111.2 m from the transmitter")
                gps.epoch = lambda time_s: gga(time_s, quality=0)
                expect(page.locator("#alarms")).to_contain_text("view of the sky")
                expect(page.locator("#measure-label")).to_have_text("Measure stop 2 anyway")
                page.screenshot(path=tmp_path / "gps.png")
                console.close()
                expect(page.locator("#alarms")).to_contain_text("No connection")
                expect(page.locator("#rss")).to_have_text("–")


def test_the_slider_replays_a_finished_walk(browser, tmp_path):
    walk_all(write_plan(tmp_path, QUICK, distances_m=[5, 10, 20, 40, 80, 160, 320]))
    with running(tmp_path / "c.h5") as client, page_at(browser, client.url) as page:
        expect(page.locator("#fit")).to_contain_text("7 points")
        expect(page.locator("#measure")).to_be_hidden()
        page.locator("#slider").fill("2")
        expect(page.locator("#rss")).to_have_text(re.compile(r"^−(59\.[89]|60\.[012])$"))
        expect(page.locator("#fit")).to_contain_text("needs 5")
        page.click("#play")
        expect(page.locator("#replay-title")).to_contain_text("Stop 7")
