"""The console behind its page: orders, faults, files and guards."""

import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import load_plan
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.signal_settings import Waveform
from rfwalk.campaigns.store import create_campaign
from rfwalk.hardware.errors import HardwareError
from rfwalk.hardware.simulated.receiver import SimulatedReceiver
from rfwalk.tools.console.address import link, own_addresses
from rfwalk.tools.console.orders import ORDERS, Order, parse_order
from rfwalk.tools.console.results import running_fit
from support import RFWALK, strict_json
from support.console import Cable, Client, running
from support.position import TerminalGps, gga
from support.virtual_b210 import read_log, virtual_b210  # noqa: F401
from support.walks import QUICK, true_loss_db, walk_all, write_plan

JSON = {"Content-Type": "application/json"}
BY_HAND = {"position": {"source": "none"}}


def console_for(folder, changes=None, *, host="127.0.0.1", **options):
    return running(write_plan(folder, QUICK | (changes or {}), **options), folder / "c.h5", host=host)


def table_of(folder):
    return open_campaign(folder / "c.h5").points().table


def test_the_live_view_reads_the_true_level(tmp_path):
    with console_for(tmp_path) as client:
        frame = client.event("live", lambda frame: frame["locked"] and not frame["flags"])
    assert frame["loss_db"] == pytest.approx(true_loss_db(10), abs=0.2)
    assert frame["rss_dbm"] == pytest.approx(10 - true_loss_db(10), abs=0.2)
    # 75,000 chips a second with a roll-off of a half, and 4 ppm of 580 MHz.
    assert frame["trace"]["band_hz"][1] == pytest.approx(56_250 + 2320, abs=600)
    np.testing.assert_allclose(np.abs(frame["constellation"][::2]), 1, atol=0.1)


@pytest.mark.parametrize(
    ("changes", "distance_m", "shown", "tone", "words"),
    [
        ({"radio.gain_db": 70}, 1, lambda frame: "clipped" in frame["flags"], "bad", "Redo stop 1"),
        ({}, 1e6, lambda frame: not frame["detected"], "doubtful", "nothing was heard"),
    ],
)
def test_an_unsound_stop_shows_before_and_after(tmp_path, changes, distance_m, shown, tone, words):
    with console_for(tmp_path, changes, distances_m=[distance_m]) as client:
        client.event("live", shown)
        message = client.measure(1)["messages"][-1]
    assert message["tone"] == tone
    assert words in message["text"]


def test_of_many_orders_in_one_turn_one_is_obeyed(tmp_path):
    with console_for(tmp_path) as client:
        body = json.dumps({"turn": client.get("state")["turn"], "stop": 1})
        with ThreadPoolExecutor(6) as tabs:
            answers = list(tabs.map(lambda _: client.request("api/orders/measure", body, JSON), range(6)))
        client.state_once(lambda state: state["next_stop"] == 2 and not state["activity"])
        answers.append(client.request("api/orders/measure", body, JSON))
    assert sorted(answer.status for answer in answers) == [200] + 6 * [409]
    assert len(open_campaign(tmp_path / "c.h5").stored_points) == 1


def test_skip_void_note_checks_and_cancel(tmp_path):
    with console_for(tmp_path) as client:
        client.order("skip", stop=1)
        client.measure(2)
        client.measure(3)
        client.order("void", stop=3)
        client.order("note", stop=2, text="door open")
        for kind in "reference", "transmitter-off":
            client.order("check", kind=kind)
            client.state_once(lambda state: not state["activity"])
        assert client.get("measured")["passed_over"] == [1, 3]
        client.order("measure", stop=9)
        client.state_once(lambda state: "There is no stop 9" in state["messages"][-1]["text"])
    assert table_of(tmp_path)[["stop", "note"]].to_numpy().tolist() == [[2, "door open"]]
    assert open_campaign(tmp_path / "c.h5").checks["detected"].tolist() == [True, False]
    with console_for(tmp_path, {"readings": 50_000}) as client:
        client.order("measure", stop=2)
        client.order("halt")
        client.state_once(lambda state: not state["activity"])
    assert table_of(tmp_path)["point"].tolist() == [1]


def test_a_stop_placed_by_hand_is_redone_where_it_was(tmp_path):
    with console_for(tmp_path, BY_HAND) as client:
        client.order("pin", place_m=[6, 8])
        assert client.measure(1)["pin"] is None
        client.order("pin", distance_m=100)
        assert client.measure(1)["pin"] == {"distance_m": 100}
        client.measure(2)
    table = table_of(tmp_path)
    assert table["distance_m"].tolist() == [10, 100]
    np.testing.assert_allclose(table["path_loss_db"], [70, 100], atol=0.5)


def test_a_lost_fix_shows_and_mends(tmp_path):
    with closing(TerminalGps(tmp_path / "gps")) as gps:
        changes = {"position": {"source": "serial", "port": gps.port, "baud": 9600, "max_fix_age_s": 60}}
        changes |= {"transmitter.latitude": 48.501, "transmitter.longitude": -3.25}
        with console_for(tmp_path, changes) as client:
            gps.epoch = lambda time_s: gga(time_s, quality=0)
            client.event("surroundings", lambda seen: "view of the sky" in (seen["gps"]["problem"] or ""))
            assert "no fix" in client.measure(1)["messages"][-1]["text"]
            gps.epoch = gga
            client.event("surroundings", lambda seen: seen["gps"]["fix"])
            client.measure(1)
            assert client.get("site")["geographic"]
    assert table_of(tmp_path)["distance_m"].tolist() == [pytest.approx(111.2, abs=0.1)]


def test_measuring_on_the_move_goes_on_after_an_unplug(tmp_path, monkeypatch):
    cable = Cable(monkeypatch)
    monkeypatch.setattr("rfwalk.acquisition.walk.lee.MAX_POINT_S", 0.1)
    changes = BY_HAND | {"mode": "moving", "reading_s": 0.05, "radio.sample_rate_hz": 40e3}
    with console_for(tmp_path, changes) as client:
        client.order("move")
        client.state_once(lambda state: state["stops_done"])
        cable.is_in = False
        before = client.state_once(lambda state: state["radio_problem"])["stops_done"]
        cable.is_in = True
        client.state_once(lambda state: state["stops_done"] > before and state["activity"])
        client.order("halt")
        done = client.state_once(lambda state: not state["activity"])["stops_done"]
    assert len(table_of(tmp_path)) == done


def test_a_usrp_is_found_again_and_never_transmits(tmp_path, virtual_b210):  # noqa: F811
    args = virtual_b210(disconnect_after=300_000, log=tmp_path / "log")
    with console_for(tmp_path, {"radio": {"device": "usrp", "args": args}}) as client:
        client.state_once(lambda state: "The radio is back." in str(state["messages"]))
    events = [entry["event"] for entry in read_log(tmp_path / "log")]
    assert events.count("open") >= 2
    assert not {"tx_stream", "tx_start"} & set(events)


def test_a_recording_is_not_used_up_by_the_live_view(tmp_path):
    (0.1 * np.tile(transmit_period(Waveform()), 8)).astype(np.complex64).tofile(tmp_path / "x.sigmf-data")
    meta = {"global": {"core:datatype": "cf32_le", "core:sample_rate": 300e3, "core:version": "1.0.0"}}
    meta |= {"captures": [{"core:sample_start": 0, "core:frequency": 580e6}], "annotations": []}
    (tmp_path / "x.sigmf-meta").write_text(json.dumps(meta))
    changes = {"radio": {"device": "recording", "recording": "x.sigmf-meta"}, "reading_s": 0.02}
    with console_for(tmp_path, changes) as client:
        client.measure(1)
        client.measure(2)
    assert table_of(tmp_path)["detected"].tolist() == [True, True]


def test_a_site_is_set_up_from_nothing_and_measured_stops_stay(tmp_path):
    plan_path = write_plan(tmp_path, QUICK | BY_HAND)
    plan_path.write_text("# my comment\n" + plan_path.read_text())
    own_route = (tmp_path / "route.csv").read_text()
    Image.new("RGB", (400, 200), "white").save(tmp_path / "scan.png")
    with running(plan_path, tmp_path / "c.h5") as client:

        def upload(content):
            path = f"api/image?turn={client.get('state')['turn']}"
            return client.request(path, content, {"Content-Type": "application/octet-stream"}).status

        assert upload(b"%PDF") == 400
        assert upload((tmp_path / "scan.png").read_bytes()) == 200
        assert "scale first" in client.order("transmitter", place_m=[1, 5], status=400)["error"]
        assert "scale first" in client.order("pin", place_m=[1, 5], status=400)["error"]
        ends = [[0, 200], [400, 200]]
        assert "absurd" in client.order("scale", pixels=ends, distance_m=40_000, status=400)["error"]
        client.order("scale", pixels=ends, distance_m=40)
        client.order("transmitter", place_m=[1, 5])
        client.order("route", corners_m=[[11, 5], [31, 5]], spacing_m=10)
        client.measure(1)
        client.order("route", corners_m=[[21, 5], [21, 15]], spacing_m=5)
        client.order("route", corners_m=[[31, 5], [32, 5]], spacing_m=5, extend=True)
        client.order("add-wall", material="Red brick", pixels=[[50, 0], [50, 200]])
        client.order("add-wall", material="glass", pixels=[[80, 0], [80, 200]])
        client.order("erase-wall", index=1)
        assert client.get("measured")["points"][0]["walls.red_brick"] == 1
        assert "move them" in client.order("scale", pixels=ends, distance_m=20, status=400)["error"]
        assert "new file" in client.order("transmitter", place_m=[2, 5], status=400)["error"]
        client.order("transmitter", place_m=[2, 5], correct_measured=True)
    assert plan_path.read_text().startswith("# my comment\n")
    assert (tmp_path / "route.csv").read_text() == own_route
    assert pd.read_csv(load_plan(plan_path).position.route)["x_m"].tolist() == [11, 21, 21, 21, 31]
    table = walk_all(plan_path)[0].points().table
    assert table["distance_m"].tolist()[:2] == [9, 19]


def test_a_redrawn_route_keeps_the_tags_and_a_copy_of_the_file(tmp_path):
    route = "x_m;y_m;room\n1,1;0,3;hall\n2;0;lab\n"
    with console_for(tmp_path, route=route) as client:
        client.measure(1)
        client.order("route", corners_m=[[5, 0], [6, 0]], spacing_m=1)
    assert (tmp_path / "route.csv.original").read_text() == route
    table = walk_all(tmp_path / "plan.toml")[0].points().table
    assert table["x_m"].tolist() == [1.1, 5, 6]
    assert table["room"][0] == "hall"


def test_the_drawing_is_read_with_the_settings_of_the_plan(tmp_path):
    wall = {"type": "LineString", "coordinates": [[500, -400], [500, 400]]}
    (tmp_path / "walls.geojson").write_text(json.dumps({"geometry": wall, "type": "Feature"}))
    with console_for(tmp_path, {"floor_plan": "walls.geojson", "floor_plan_settings.units": "cm"}) as client:
        assert client.get("site")["walls"] == [[5, -4, 5, 4, "wall", 0]]


def test_with_no_radio_a_finished_campaign_is_replayed_and_another_waits(tmp_path, monkeypatch):
    plan_path = write_plan(tmp_path, {"keep_iq": True})
    walk_all(plan_path)
    before = (tmp_path / "c.h5").read_bytes()

    def absent(_):
        raise HardwareError("No radio answered.")

    monkeypatch.setattr(SimulatedReceiver, "plug_in", absent)
    with running(plan_path, tmp_path / "c.h5") as client:
        assert "replay" in client.order("measure", stop=1, status=400)["error"]
        frame = client.get("point?point=2")
        assert frame["loss_db"] == pytest.approx(100, abs=0.2)
        assert frame["trace"]
        assert frame["constellation"]
    assert (tmp_path / "c.h5").read_bytes() == before
    with running(plan_path, tmp_path / "new.h5") as client:
        assert client.get("state")["radio_problem"] == "No radio answered."
        assert client.get("measured")["count"] == 0
        assert "5 sound points" in client.get("fit?frequency_mhz=580")["why"]
        client.order("measure", stop=1, status=400)
        client.order("skip", stop=1, status=400)
    assert not (tmp_path / "new.h5").exists()


def test_an_imported_campaign_is_replayed(tmp_path):
    distance_m = np.geomspace(1, 100, 8)
    table = pd.DataFrame({"distance_m": distance_m, "path_loss_db": 40 + 25 * np.log10(distance_m)})
    create_campaign(tmp_path / "c.h5", Points(table))
    with running(tmp_path / "c.h5") as client:
        assert client.get("measured")["count"] == 8
        assert client.get("point?point=1")["loss_db"] == 40
        assert client.get("fit?last_point=6")["exponent"] == pytest.approx(2.5)


def test_the_running_fit_is_least_squares_on_the_sound_points_so_far():
    distance_m = np.geomspace(2, 500, 40)
    loss_db = 40 + 30 * np.log10(distance_m) + np.random.default_rng(1).normal(0, 3, 40)
    table = pd.DataFrame({"distance_m": distance_m, "path_loss_db": loss_db, "flags": ""})
    table.loc[0, ["path_loss_db", "flags"]] = 200, "no-transmitter"
    line = running_fit(Points(table), frequency_mhz=None, last_point=30)
    decades = np.log10(distance_m[1:30])
    slope_db, intercept_db = np.polyfit(decades, loss_db[1:30], 1)
    assert (line.points, line.exponent) == (29, pytest.approx(slope_db / 10))
    np.testing.assert_allclose(line.loss_db, intercept_db + slope_db * np.log10(line.distance_m))
    # Correlated shadowing can only widen the band that independent points would give.
    assert 1.9 * line.sigma_db / np.sqrt(29) < min(line.half_width_db) < line.half_width_db[0] < 10


def test_another_origin_or_host_name_is_refused(tmp_path):
    with console_for(tmp_path) as client:
        port, body = client.parts.port, json.dumps({"turn": client.get("state")["turn"], "stop": 1})
        for foreign in (
            {"Host": f"other.invalid:{port}"},
            {"Host": f"127.0.0.1.other.invalid:{port}"},
            {"Origin": "http://other.invalid"},
            {"Origin": f"http://127.0.0.1:{port + 1}"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "same-site"},
        ):
            assert client.request("api/state", headers=foreign).status == 403
            assert client.request("api/orders/measure", body, JSON | foreign).status == 403
        assert client.request("api/orders/measure", body, {"Content-Type": "text/plain"}).status == 415
        assert client.request("static/..%2Fserver.py").status == 404
        assert "no such order" in client.order("transmit", status=400)["error"]
        page = client.request("", headers={"Host": f"localhost:{port}"})
        assert page.status == 200
        assert "unsafe" not in page.getheader("content-security-policy")
        assert client.get("state")["next_stop"] == 1


def test_another_address_needs_its_token(tmp_path):
    tokens = []
    for _ in range(2):
        with console_for(tmp_path, host="127.0.0.2") as client:
            tokens.append(client.parts.path.strip("/"))
            for root in "/", f"/{tokens[-1][:-1]}/", f"/{tokens[-1]}x/", "/%C3%A9/":
                assert {client.request(path, root=root).status for path in ("", "api/state")} == {403}
            assert client.get("link") == {"link": client.url}
            assert client.request("api/link.png").body.startswith(b"\x89PNG")
    assert tokens[0] != tokens[1]
    assert len(tokens[0]) >= 22


def test_the_links_for_all_addresses_end_with_loopback():
    assert own_addresses()[-1] == "127.0.0.1"
    assert link("::1", 8210, "abc") == "http://[::1]:8210/abc/"


def test_the_command_survives_an_unplug_and_closes_in_good_order(tmp_path):
    write_plan(tmp_path, QUICK | {"simulation.unplug_after_s": 0.3})
    command = [*RFWALK, "console", "plan.toml", "--out", "c.h5", "--port", "0", "--json"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process:
        try:
            client = Client(strict_json(process.stdout.readline())["url"])
            client.state_once(lambda state: "The radio is back." in str(state["messages"]))
            client.measure(1)
        finally:
            process.terminate()
        stdout, stderr = process.communicate(timeout=120)
    assert (process.returncode, stdout) == (0, ""), stderr
    assert "Traceback" not in stderr
    campaign = open_campaign(tmp_path / "c.h5")
    assert (len(campaign.points()), campaign.journal_records) == (1, 0)


def test_bad_command_lines_are_explained(rfwalk, tmp_path):
    write_plan(tmp_path)
    assert "--out" in rfwalk("console", "plan.toml", "--port", 0, status=2).stderr
    assert "in digits" in rfwalk("console", "plan.toml", "--host", "laptop", status=2).stderr
    assert "missing.h5" in rfwalk("console", "missing.h5", "--port", 0, status=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "another --port" in rfwalk("console", "plan.toml", "--port", port, status=2).stderr
    assert not (tmp_path / "c.h5").exists()


_VALUES = st.recursive(st.none() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=6)
_KEYS = st.sampled_from(sorted({key for kind in ORDERS.values() for key in kind.model_fields}))


@given(
    st.sampled_from(list(ORDERS)),
    st.binary() | st.dictionaries(_KEYS, _VALUES).map(json.dumps).map(str.encode),
)
def test_any_body_gives_an_order_or_a_clear_error(name, body):
    with suppress(InputError):
        assert isinstance(parse_order(name, body), Order)
