import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.hardware.position.fix import ROLLOVER_S
from rfwalk.hardware.position.gpsd import GpsdReports
from rfwalk.hardware.position.live import FixHistory, add_sentence
from rfwalk.hardware.position.nmea import Epochs, SentenceReader
from support.position import gga, rmc

START_S = 1_718_495_995  # Five seconds before a midnight.


class Bench:
    """A history whose clocks the test sets. `now_s` is the true time since the start."""

    def __init__(self, laptop_ahead_s=0.0):
        self.now_s, self.laptop_ahead_s = 0.0, laptop_ahead_s
        self.history = FixHistory(
            max_fix_age_s=3,
            monotonic=lambda: 1000 + self.now_s,
            unix_time=lambda: START_S + self.now_s + self.laptop_ahead_s,
        )
        self._epochs = Epochs()

    def hear(self, data, *, at_s):
        self.now_s = at_s
        for one in SentenceReader().feed(data):
            add_sentence(self.history, self._epochs, one)
        return self.history.current()

    def stamps_s(self):
        return [time_s - START_S - self.laptop_ahead_s for time_s, _ in self.history.since(0)]


def test_a_fix_grows_old_however_often_it_is_repeated():
    bench = Bench()
    bench.hear(gga(START_S), at_s=0)
    assert bench.hear(gga(START_S) + rmc(START_S - 1), at_s=2).age_s == 2
    state = bench.hear(gga(START_S), at_s=3.1)
    assert (state.fix, state.age_s) == (None, None)
    assert "3 s old" in state.problem


def test_a_lost_fix_ends_at_once_and_leaves_a_gap():
    bench = Bench()
    bench.hear(gga(START_S), at_s=0)
    assert "no fix" in bench.hear(gga(START_S + 1) + rmc(START_S + 1, status="V"), at_s=1).problem
    assert bench.hear(gga(START_S), at_s=1.5).fix is None
    assert bench.hear(gga(START_S + 9), at_s=9).fix
    assert bench.stamps_s() == [0, 9]
    assert len(bench.history.since(START_S + 1)) == 1


def test_a_fix_from_before_the_laptop_slept_is_old():
    bench = Bench()
    bench.hear(gga(START_S), at_s=0)
    bench.laptop_ahead_s = 3600
    assert bench.history.current().fix is None


def test_a_backlog_is_known_to_be_old():
    bench = Bench()
    bench.hear(gga(START_S), at_s=0)
    assert bench.hear(b"".join(gga(START_S + second) for second in range(1, 50)), at_s=60).fix is None
    assert bench.stamps_s() == list(range(50))


@pytest.mark.parametrize(("laptop_ahead_s", "tolerance_s"), [(0, 1e-6), (40, 0.31), (-7000, 0.21)])
def test_stamps_are_free_of_latency_and_jitter(laptop_ahead_s, tolerance_s):
    bench = Bench(laptop_ahead_s)
    for second, latency_s in enumerate([0.2, 0.9, 0.3, 0.7, 0.2, 0.8, 0.6, 0.4]):
        bench.hear(rmc(START_S + second), at_s=second + latency_s)
    stamps_s = bench.stamps_s()
    assert stamps_s == pytest.approx(range(8), abs=tolerance_s)
    assert [stamp_s - stamps_s[0] for stamp_s in stamps_s] == pytest.approx(range(8), abs=1e-6)
    assert bool(bench.history.warnings) == bool(laptop_ahead_s)


def test_the_altitude_does_not_vanish_between_the_sentences_of_an_epoch():
    bench = Bench()
    bench.hear(rmc(START_S) + gga(START_S), at_s=0)
    assert bench.hear(rmc(START_S + 1), at_s=1).fix.altitude_m == 55.5
    assert bench.hear(gga(START_S + 1), at_s=1.2).fix.time_s == START_S + 1


@pytest.mark.parametrize("rollovers", [-2, -1, 1])
def test_a_date_1024_weeks_off_is_corrected(rollovers):
    bench = Bench()
    assert bench.hear(rmc(START_S + rollovers * ROLLOVER_S), at_s=0).fix.time_s == START_S
    (warning,) = bench.history.warnings
    assert f"{1024 * abs(rollovers)} weeks" in warning


def test_a_receiver_whose_time_jumps_back_is_followed():
    bench = Bench()
    bench.hear(gga(START_S + 18), at_s=0)
    assert bench.hear(gga(START_S + 1, 10, 20), at_s=1).fix.latitude == 10


def test_a_second_receiver_on_gpsd_does_not_disturb_the_first():
    history = Bench().history
    reports = GpsdReports(history)
    reports.take(b'{"class":"TPV","device":"a","mode":3,"lat":1,"lon":2,"altMSL":3,"status":3}')
    reports.take(b'{"class":"TPV","device":"b","mode":1}')
    assert (history.current().fix.altitude_m, history.current().fix.quality) == (3, "rtk-fixed")


def test_gpsd_s_height_over_the_ellipsoid_is_not_taken_for_altitude():
    def altitude_m(**heights):
        history = Bench().history
        report = {"class": "TPV", "mode": 3, "lat": 1, "lon": 2, **heights}
        GpsdReports(history).take(json.dumps(report).encode())
        return history.current().fix.altitude_m

    assert altitude_m(altHAE=147, alt=147) is None
    assert altitude_m(altHAE=147, altMSL=100, alt=100) == 100
    assert altitude_m(alt=100) == 100


VALUES = (
    st.none() | st.floats() | st.integers() | st.sampled_from([2, 3, [], {}, [1], "0001-01-01T00:00:00Z"])
)
KEYS = st.sampled_from(["mode", "lat", "lon", "time", "alt", "status", "uSat", "satellites", "device"])


@given(st.sampled_from(["TPV", "SKY", "DEVICE"]), st.dictionaries(KEYS, VALUES), st.binary())
def test_any_report_from_gpsd_gives_a_fix_or_a_problem(kind, values, noise):
    history = Bench().history
    GpsdReports(history).take(noise)
    GpsdReports(history).take(json.dumps({"class": kind, "mode": 3, "lat": 1, "lon": 2, **values}).encode())
    state = history.current()
    assert state.problem or abs(state.fix.latitude) <= 90
