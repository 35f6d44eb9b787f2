import csv
import json
from pathlib import Path

import pytest

from support import shared
from support.position import gga, rmc

# Each log, with the number of epochs that it has beyond those that gpsd reports.
LOGS = {
    "boat-chartplotter/log.nmea": 2,
    "car-midnight-crossing/log.nmea": 1,
    "garmin-gga-only/log.nmea": 1,
    "globalsat-gga-zda/log.nmea": 1,
    "gpx-car-visnjan/track.gpx": 0,
    "gpx-hike-korita/track.gpx": 0,
    "quectel-l76k-5hz/log.nmea": 1,
    "telit-he910-nofix-start/log.nmea": 0,
    "ublox-f9p-high-precision/log.nmea": 0,
    "ublox-f9p-multi-gnss/log.nmea": 0,
    "ublox-f9r-mixed-ubx/log.nmea": 1,
    "week-rollover-1999/log.nmea": 1,
    "week-rollover-coldboot/log.nmea": 1,
}


def rows(text):
    return list(csv.reader(text.splitlines()))[1:]


@pytest.mark.parametrize(("name", "more"), LOGS.items())
def test_every_real_log_gives_its_expected_fixes(rfwalk, name, more):
    log = shared(f"data/gps/{name}")
    printed = rfwalk("track", log)
    assert printed.stdout.startswith("time,latitude,longitude,altitude_m")
    found, expected = rows(printed.stdout), rows(log.with_name("expected.csv").read_text())
    assert len(found) == len(expected) + more
    if log.suffix == ".nmea":
        by_time = {row[0]: row for row in found}
        found = [by_time[row[0]] for row in expected]
    tolerance = 5e-5 if "boat" in name else 1e-9
    for ours, (time, latitude, longitude, altitude_m) in zip(found, expected, strict=True):
        assert ours[0][:19] == time[:19]
        assert list(map(float, ours[1:3])) == pytest.approx(
            [float(latitude), float(longitude)], abs=tolerance
        )
        if altitude_m:
            assert float(ours[3]) == pytest.approx(float(altitude_m), abs=1e-3)
    assert ("1024 weeks" in printed.stderr) == name.startswith(("week-rollover-1999", "car-midnight"))


def test_what_is_written_reads_back(rfwalk):
    Path("walk.nmea").write_bytes(rmc(1_718_452_800.5) + gga(1_718_452_800.5))
    (fix,) = rfwalk("track", "walk.nmea", "--json").json["fixes"]
    assert list(fix.values()) == ["2024-06-15T12:00:00.500Z", 48.5, -3.25, 55.5, "gps", 7, 1.2]
    for name in "walk.csv", "walk.gpx", "walk.geojson":
        rfwalk("track", "walk.nmea", "--out", name)
    assert rfwalk("track", "walk.csv", "--json").json["fixes"] == [fix]
    assert rows(rfwalk("track", "walk.gpx").stdout)[0][:4] == [fix["time"], "48.5", "-3.25", "55.5"]
    assert json.loads(Path("walk.geojson").read_text())["features"][0]["geometry"]["coordinates"] == [
        -3.25,
        48.5,
    ]
    assert "the log itself" in rfwalk("track", "walk.csv", "--out", "walk.csv", status=2).stderr
    assert '"latitude"?' in rfwalk("track", "walk.csv", "--column", "latitde=2", status=2).stderr
