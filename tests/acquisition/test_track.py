import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.acquisition.track import Track, read_track
from rfwalk.campaigns.errors import InputError
from rfwalk.hardware.position.fix import Fix
from support.position import gga, rmc

NOON_S = 1_718_452_800  # 2024-06-15 12:00 UTC
MIDNIGHT_S = NOON_S + 43_200
EQUATOR_M_PER_DEGREE = 111_319.49
GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="9" lon="9"/><trk><trkseg>
<trkpt lat="48.5" lon="-3.25"><ele>12</ele><time>2024-06-15T14:00:00.5+02:00</time></trkpt>
<trkpt lat="0" lon="0"><time>2024-06-15T12:00:01Z</time></trkpt>
<trkpt lat="48.6" lon="-3.25"><time>2024-06-15T12:00:02</time></trkpt>
</trkseg></trk></gpx>"""


def along_equator(*rows):
    return Track.from_stamped(
        (NOON_S + time_s, Fix(latitude=0, longitude=longitude, altitude_m=altitude_m, quality=f"q{time_s}"))
        for time_s, longitude, altitude_m in rows
    )


@pytest.fixture
def read(tmp_path):
    def read(content, **columns):
        (tmp_path / "log.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_track(tmp_path / "log.txt", columns=columns)

    return read


def test_positions_are_interpolated_over_short_gaps_only():
    track = along_equator((0, 1, 10), (4, 1.001, 30), (20, 2, None), (22, 2.001, 5))
    found = track.at(NOON_S + np.array([-0.1, 1, 4, 4.1, 19.9, 20, 21.5, 22, 22.1, np.nan]), max_gap_s=5)
    nan = np.nan
    longitudes = [nan, 1.00025, 1.001, nan, nan, 2, 2.00075, 2.001, nan, nan]
    np.testing.assert_allclose(found.longitude, longitudes, atol=1e-9, rtol=0)
    np.testing.assert_allclose(found.altitude_m, [nan, 15, 30, nan, nan, nan, nan, 5, nan, nan])
    np.testing.assert_allclose(found.age_s, [nan, 1, 0, nan, nan, 0, 0.5, 0, nan, nan])
    climbing, level = np.hypot(EQUATOR_M_PER_DEGREE / 1000, 20) / 4, EQUATOR_M_PER_DEGREE / 2000
    speeds = [nan, climbing, climbing, nan, nan, level, level, level, nan, nan]
    np.testing.assert_allclose(found.speed_m_per_s, speeds, rtol=1e-6)
    assert found.quality.tolist() == ["", "q0", "q4", "", "", "q20", "q22", "q22", "", ""]


@given(st.floats(0, 1))
def test_the_antimeridian_is_crossed_the_short_way(share):
    found = along_equator((0, 179.9999, 0), (1, -179.9999, 0)).at(NOON_S + share, max_gap_s=5)
    assert found.longitude[0] % 360 == pytest.approx(179.9999 + 0.0002 * share, abs=1e-8)
    assert found.speed_m_per_s[0] == pytest.approx(0.0002 * EQUATOR_M_PER_DEGREE)


def test_tracks_of_no_fix_and_of_one():
    assert np.isnan(along_equator().at([NOON_S], max_gap_s=5).latitude).all()
    found = along_equator((0, 7, 1)).at([NOON_S, NOON_S + 1], max_gap_s=5)
    np.testing.assert_array_equal(found.longitude, [7, np.nan])
    assert along_equator((0, 7, 1)).at([], max_gap_s=5).longitude.size == 0


@pytest.mark.parametrize("near_s", [MIDNIGHT_S - 40_000, MIDNIGHT_S + 40_000])
def test_a_log_without_a_date_is_given_one(read, near_s):
    track = read(gga(MIDNIGHT_S - 1) + gga(MIDNIGHT_S + 1))
    with pytest.raises(InputError, match="no dates"):
        track.at([MIDNIGHT_S], max_gap_s=5)
    assert track.dated_near(near_s).span_s == (MIDNIGHT_S - 1, MIDNIGHT_S + 1)


def test_the_first_date_reaches_back_over_midnight(read):
    assert read(gga(MIDNIGHT_S - 1) + rmc(MIDNIGHT_S + 5)).span_s == (MIDNIGHT_S - 1, MIDNIGHT_S + 5)


def test_interleaved_epochs_give_one_fix_each(read):
    track = read(rmc(NOON_S) + rmc(NOON_S + 1) + gga(NOON_S) + rmc(NOON_S + 2) + gga(NOON_S + 1))
    assert [(fix.time_s - NOON_S, fix.altitude_m) for fix in track.fixes] == [(0, 55.5), (1, 55.5), (2, None)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_gpx_and_nmea_are_known_by_content(read, encoding):
    fixes = read(GPX.encode(encoding)).fixes
    assert [(fix.time_s - NOON_S, fix.latitude, fix.altitude_m) for fix in fixes] == [
        (0.5, 48.5, 12),
        (2, 48.6, None),
    ]
    assert read(rmc(NOON_S).decode().encode(encoding)).span_s == (NOON_S, NOON_S)


def test_a_gpx_that_was_cut_short_keeps_its_whole_points(read):
    track = read(GPX[:-50])
    assert [fix.latitude for fix in track.fixes] == [48.5]
    assert "cut short" in track.warnings[0]


@pytest.mark.parametrize(
    "time",
    [
        "2024-06-15T12:00:00.25Z",
        "2024-06-15 14:00:00.250+02:00",
        "2024-06-15 06:30:00.25 -0530",
        "2024/06/15 12:00:00.25",
        "15.06.2024 12:00:00.25",
        "15/06/2024 12:00:00.25",
        "6/15/2024 12:00:00.25 PM",
        "1718452800.25",
        "1718452800250",
        "1718452800250000000",
    ],
)
def test_times_as_loggers_write_them(read, time):
    (fix,) = read(f"timestamp,lat,lon\n{time},48.5,-3.25\n").fixes
    assert fix.time_s == pytest.approx(NOON_S + 0.25, abs=1e-5, rel=0)


def test_a_drones_record_in_feet_and_whole_seconds(read):
    track = read(
        "time(millisecond),datetime(utc),latitude,longitude,altitude_above_seaLevel(feet),altitude(feet),satellites\n"
        "0,2024-06-15 11:59:59,0,0,1000,0,3\n"
        "1000,2024-06-15 12:00:00,48.5,-3.25,1000,0,17\n"
        "1500,2024-06-15 12:00:00,48.6,-3.25,1005,5,17\n"
        "2000,2024-06-15 12:00:01,48.7,-3.25,1010,10,18\n"
    )
    assert [(fix.time_s - NOON_S, fix.latitude, fix.satellites) for fix in track.fixes] == [
        (0, 48.5, 17),
        (1, 48.7, 18),
    ]
    assert track.fixes[0].altitude_m == pytest.approx(304.8)


def test_local_time_and_height_over_take_off_are_not_passed_in_silence(read):
    content = (
        "CUSTOM.date [local],CUSTOM.updateTime [local],OSD.flyTime,"
        "OSD.latitude,OSD.longitude,OSD.altitude [ft]\n"
        "6/15/2024,2:00:00.00 PM,0m 0.1s,48.5,-3.25,0\n"
    )
    track = read(content)
    assert (track.fixes[0].time_s, track.fixes[0].altitude_m) == (NOON_S + 7200, None)
    assert "time zone" in track.warnings[0]
    assert "take-off" in track.warnings[1]
    assert read(content, altitude_m="OSD.altitude [ft]").fixes[0].altitude_m == 0


def test_columns_can_be_named(read):
    (fix,) = read(
        "Zeit;Breite;Länge\n15.06.2024 12:00:00;48,5;-3,25\n", time="Zeit", latitude="2", longitude="3"
    ).fixes
    assert (fix.time_s, fix.latitude, fix.longitude) == (NOON_S, 48.5, -3.25)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,lat,lon\n06/07/2024 12:00:00,48,3\n", "order of day"),
        ("time,lat,lon\n15/06/24 12:00:00,48,3\n", "order of day"),
        ("time,lat,lon\n12.5,48,3\n", "no column of times"),
        ("time,gps time,lat,lon\n1718452800,1718452818,48,3\n", "could each be time"),
        ("time,north,east\n1718452800,48,3\n", "--column latitude"),
        ("time,lat,lon\n1718452800,485000000,32500000\n", "position in degrees"),
        (rmc(NOON_S, status="V"), "holds no fix"),
        (rmc(NOON_S)[:-5], "no checksums"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><gpx >&b;</gpx>', "entities"),
        ('<gpx version="1.1"><wpt lat="1" lon="2"/></gpx>', "no track points"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


SAMPLES = [GPX.encode(), rmc(NOON_S) + gga(NOON_S), b"time,lat,lon,alt\n2024-06-15 12:00:00,48.5,-3.25,7\n"]


@pytest.mark.parametrize("sample", SAMPLES, ids=["gpx", "nmea", "table"])
@given(at=st.integers(0, 400), cut=st.integers(0, 30), put=st.binary(max_size=8))
def test_any_damage_gives_fixes_or_a_clear_error(read, sample, at, cut, put):
    at %= len(sample)
    try:
        outcome = all(abs(fix.latitude) <= 90 for fix in read(sample[:at] + put + sample[at + cut :]).fixes)
    except InputError as error:
        outcome = "log.txt" in str(error)
    assert outcome
