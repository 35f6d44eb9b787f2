import csv
import json
import os
import random
import shlex
import subprocess

import h5py
import numpy as np
import pytest

from rfwalk.campaigns.campaign import open_campaign
from support import RFWALK, program, shared
from support.walks import QUICK, measure_and_kill, missing_from, true_loss_db, write_plan


def announced_in(text):
    return [json.loads(line) for line in text.splitlines()]


def stops_in(path):
    return open_campaign(path).points().table["stop"].tolist()


def test_kills_at_random_moments_lose_no_announced_point(rfwalk, tmp_path):
    plan_path = write_plan(tmp_path, QUICK | {"keep_iq": True}, distances_m=range(1, 81))
    out, chance, announced = tmp_path / "c.h5", random.Random(5), []
    for _ in range(4):
        announced += measure_and_kill(plan_path, out, chance, stops=15)
        assert not missing_from(out, announced)
    assert announced
    rfwalk("measure", plan_path, "--out", out, "--auto")
    assert not missing_from(out, announced)
    assert stops_in(out) == list(range(1, 81))


def test_a_full_disk_ends_the_walk_cleanly_and_it_resumes(rfwalk, tmp_path):
    if subprocess.run([program("unshare", debian_package="util-linux"), "-rm", "true"]).returncode:
        pytest.skip("needs the right to mount a small disk in a namespace of its own")
    plan_path = write_plan(tmp_path, QUICK | {"keep_iq": True}, distances_m=range(1, 61))
    (tmp_path / "disk").mkdir()
    command = shlex.join(RFWALK)
    script = f"""
        mount -t tmpfs -o size=600k none disk
        {command} measure plan.toml --out disk/c.h5 --auto --json >announced 2>told; echo $? >status
        {command} info disk/c.h5 --json >read_while_full
        cp -r disk copy
        mount -o remount,ro disk
        {command} amend disk/c.h5 2>told_read_only
        true
    """
    subprocess.run(["unshare", "-rm", "sh", "-c", script], cwd=tmp_path, check=True, timeout=300)
    announced, told = announced_in((tmp_path / "announced").read_text()), (tmp_path / "told").read_text()
    assert (tmp_path / "status").read_text() == "1\n"
    assert "No space left" in told
    assert "Traceback" not in told
    assert "Choose a folder that you may write to" in (tmp_path / "told_read_only").read_text()
    assert 5 < len(announced) == json.loads((tmp_path / "read_while_full").read_text())["points"] < 60
    out = tmp_path / "copy" / "c.h5"
    rfwalk("measure", plan_path, "--out", out, "--auto")
    assert not missing_from(out, announced)
    assert stops_in(out) == list(range(1, 61))


def test_prompts_in_a_terminal(tmp_path):
    pty = pytest.importorskip("pty")
    plan_path = write_plan(tmp_path, QUICK, route="x_m,y_m,orientation\n1,0,V\n2,0,H\n3,0,V\n4,0,H\n5,0,V\n")
    keyboard, terminal = pty.openpty()
    keys = ["y", "", "s", "", "r 1", "v 3", "n 1: door open", "r 99", "", "q", "y"]
    os.write(keyboard, "".join(f"{key}\n" for key in keys).encode())
    command = [*RFWALK, "measure", plan_path, "--out", tmp_path / "c.h5"]
    done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=120)
    os.close(keyboard), os.close(terminal)
    assert done.returncode == 0, done.stderr
    for told in (
        "Stop 2 of 5: x_m 2, y_m 0, orientation H",
        "no stop 99",
        "Drift between",
        "The same command resumes",
    ):
        assert told in done.stderr
    table = open_campaign(tmp_path / "c.h5").points().table
    assert table[["point", "stop"]].values.tolist() == [[3, 1], [4, 4]]
    assert table["note"][0] == "door open"


def test_the_file_reads_in_plain_h5py(rfwalk, tmp_path):
    write_plan(tmp_path, {"keep_iq": True}, distances_m=[10, 100])
    lines = announced_in(rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto", "--json").stdout)
    assert sorted(path.name for path in tmp_path.glob("c.*")) == ["c.h5"]
    with h5py.File("c.h5") as file:
        assert file.attrs["format_version"] == 1
        assert file.attrs["simulated"].dtype == np.uint8
        assert json.loads(file.attrs["plan"])["frequencies_mhz"] == [580]
        assert file["points/rss_dbfs"][:].tolist() == [line["rss_dbfs"] for line in lines]
        assert file["points/rss_dbfs"].attrs["units"] == "dBFS"
        assert json.loads(file["runs/software"][0])["numpy"] == np.__version__
        iq = file["arrays/iq/values"][:18_000]
    assert 10 * np.log10(np.mean(np.abs(iq) ** 2)) == pytest.approx(lines[0]["rss_dbfs"], abs=0.05)


def test_replay_repeats_a_campaign_and_takes_other_settings(rfwalk, tmp_path):
    write_plan(tmp_path, {"keep_iq": True}, distances_m=[10, 100, 50])
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto")
    rfwalk("amend", "c.h5", "--void", 3, "--note", "2=by the lift")
    rfwalk("replay", "c.h5", "--out", "same.h5")
    assert rfwalk("export", "same.h5").stdout == rfwalk("export", "c.h5").stdout
    with h5py.File("c.h5") as first, h5py.File("same.h5") as same:
        for table in "points", "readings", "events", "runs":
            types = [{name: each.dtype for name, each in file[table].items()} for file in (first, same)]
            assert types[0] == types[1]
    rfwalk("replay", "c.h5", "--out", "other.h5", "--method", "correlation", "--set", "fft_length=4096")
    first, other = (open_campaign(name).points().table for name in ("c.h5", "other.h5"))
    assert other["method"].tolist() == ["correlation"] * 2
    np.testing.assert_allclose(other["bin_mean_dbfs"], first["bin_mean_dbfs"] - 6.02, atol=0.2)
    np.testing.assert_allclose(other["path_loss_db"], [true_loss_db(10), true_loss_db(100)], atol=0.2)
    assert "exists already" in rfwalk("replay", "c.h5", "--out", "same.h5", status=2).stderr
    assert (
        "cannot change" in rfwalk("replay", "c.h5", "--out", "x.h5", "--set", "readings=1", status=2).stderr
    )
    rfwalk("amend", "c.h5", "--restore", 3)
    assert rfwalk("info", "c.h5", "--json").json["points"] == 3


def test_replay_without_iq_is_refused_and_no_output_replaces_a_campaign(rfwalk, tmp_path):
    write_plan(tmp_path, QUICK)
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto")
    assert "keep_iq" in rfwalk("replay", "c.h5", "--out", "d.h5", status=2).stderr
    assert not (tmp_path / "d.h5").exists()
    (tmp_path / "c.h5").rename("c.csv")
    rfwalk("export", "c.csv", "--out", "c.csv", status=2)
    assert stops_in("c.csv") == [1, 2, 3]


def write_recording_plan(folder, changes):
    recording = shared("data/iq/powder-bpsk-pn511/honors-to-hospital.sigmf-meta")
    values = {
        "frequencies_mhz": [3417],
        "waveform": {"taps": [9, 5], "roll_off": 0.25},
        "radio": {"device": "recording", "recording": str(recording)},
        "transmitter": {"latitude": 39.43, "longitude": -119.76},
        "position": {"source": "log", "log": str(shared("data/gps/car-midnight-crossing/log.nmea"))},
    }
    return write_plan(folder, values | changes)


def test_a_real_recording_and_a_real_gps_log_go_through_to_a_report(rfwalk, tmp_path):
    write_recording_plan(tmp_path, {})
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto")
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto")
    (row,) = csv.DictReader(rfwalk("export", "c.h5").stdout.splitlines())
    assert float(row["rss_dbfs"]) == pytest.approx(-61.451, abs=0.6)
    assert float(row["latitude"]) == pytest.approx(39.4325, abs=0.001)
    assert (row["locked"], row["flags"], row.get("rss_dbm", "")) == ("true", "", "")
    rfwalk("report", "c.h5", "--out", "r.html")
    assert "not matched to the readings by time" in (tmp_path / "r.html").read_text()


def test_a_looped_recording_flags_what_it_repeats(rfwalk, tmp_path):
    write_recording_plan(tmp_path, {"readings": 2, "reading_s": 4096 / 2.5e6, "radio.loop": True})
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto", "--stops", 3)
    assert open_campaign("c.h5").points().table["flags"].fillna("").tolist() == ["", "repeated", "repeated"]


def test_new_writes_a_plan_that_runs_and_never_overwrites_one(rfwalk, tmp_path):
    rfwalk("new", "site", "--simulated", "--set", "readings=2", "--set", "reading_s=0.004")
    assert "# for each point" in (tmp_path / "site/plan.toml").read_text()
    rfwalk("calibrate", "site/plan.toml", "--through-db", 60)
    rfwalk("measure", "site/plan.toml", "--out", "site/c.h5", "--auto")
    summary = rfwalk("info", "site/c.h5", "--json").json
    assert (summary["name"], summary["points"], summary["simulated"]) == ("site", 20, True)
    assert "exists already" in rfwalk("new", "site", status=2).stderr


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ("distance_m\n5\n0\n", "row 3"),
        ("orientation\nV\n", "x_m"),
        ("x_m,y_m\n1,2\n3,\n", "row 3"),
        ("x_m,y_m\n", "route.csv"),
    ],
)
def test_a_bad_route_is_named_before_anything_is_written(rfwalk, tmp_path, route, message):
    write_plan(tmp_path, route=route)
    assert message in rfwalk("measure", "plan.toml", "--out", "c.h5", status=2).stderr
    assert not (tmp_path / "c.h5").exists()


def test_a_plan_with_only_the_required_keys_runs(rfwalk, tmp_path):
    (tmp_path / "route.csv").write_text("distance_m\n5\n")
    (tmp_path / "plan.toml").write_text(
        'frequencies_mhz = [580]\nradio.device = "simulated"\nposition.source = "route"'
    )
    assert rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto", "--json").json["point"] == 1


def test_the_closing_reference_can_be_taken_after_the_last_stop(rfwalk, tmp_path):
    write_plan(tmp_path, QUICK)
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto")
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto", "--reference")
    assert open_campaign("c.h5").checks[["kind", "after_point"]].values.tolist() == [["reference", 3]]


def test_a_simulated_station_shows_in_the_scan_and_with_the_transmitter_off(rfwalk, tmp_path):
    write_plan(tmp_path, {"simulation.stations": [{"frequency_mhz": 586, "power_dbm": -60}]})
    channels = ["--set", "first_channel=30", "--set", "last_channel=38", "--set", "frequencies_mhz=600"]
    scanned = rfwalk("scan", "plan.toml", *channels, "--out", "scan.json", "--json").json["channels"]
    assert [each["channel"] for each in scanned if each["state"] == "occupied"] == [35]
    tone = "simulation.stations=[{frequency_mhz=580.02, width_mhz=0, power_dbm=-80}]"
    off = ["--transmitter-off", "--scan", "scan.json", "--set", tone]
    assert "not vacant" in rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto", *off).stderr
    assert list(open_campaign("c.h5").attachments) == ["scan.json"]


def test_a_floor_plan_takes_its_units_from_the_plan_and_from_amend(rfwalk, tmp_path):
    def wall(x_cm):
        line = {"type": "LineString", "coordinates": [[x_cm, -500], [x_cm, 500]]}
        return {"type": "Feature", "geometry": line, "properties": {"material": "brick", "floor": 0}}

    def walls_crossed():
        return [
            float(row["walls.brick"]) for row in csv.DictReader(rfwalk("export", "c.h5").stdout.split("\n"))
        ]

    (tmp_path / "w.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [wall(500)]}))
    changes = QUICK | {"floor_plan": "w.geojson", "floor_plan_settings.units": "cm"}
    write_plan(tmp_path, changes, route="x_m,y_m\n3,0\n10,0\n200,0\n")
    rfwalk("measure", "plan.toml", "--out", "c.h5", "--auto")
    assert walls_crossed() == [0, 1, 1]
    rfwalk("amend", "c.h5", "--floor-plan", "w.geojson", "--set", "units=in")
    assert walls_crossed() == [0, 0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "c.csv"], "name it c.h5"),
        (["--out", "c.h5", "--set", "reading_s=1e-9"], "reading_s is 1e-09"),
    ],
)
def test_what_cannot_be_measured_leaves_no_file(rfwalk, tmp_path, options, message):
    write_plan(tmp_path)
    assert message in rfwalk("measure", "plan.toml", *options, status=2).stderr
    assert not list(tmp_path.glob("c.*"))
