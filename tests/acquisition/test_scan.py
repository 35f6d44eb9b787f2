import csv
import json
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.acquisition.scan.rasters import ScanOptions
from rfwalk.acquisition.scan.run import scan_file, scan_radio
from rfwalk.acquisition.scan.scan import Scan
from rfwalk.acquisition.scan.sweep_file import read_sweep
from rfwalk.campaigns.errors import InputError
from rfwalk.hardware.errors import HardwareError, SamplesLostError
from rfwalk.hardware.simulated import Air, Channel, SimulatedReceiver
from rfwalk.hardware.usrp.receiver import UsrpReceiver
from support import shared
from support.scan import centre_mhz, television, write_sweep
from support.virtual_b210 import virtual_b210  # noqa: F401

EU = ScanOptions()
NOISE_DBM = -174 + 8 + 10 * np.log10(7.6e6)


def states(scan):
    return {one.channel: one.state for one in scan.channels}


def expected_rows(name):
    return list(csv.DictReader(shared(f"data/sweeps/{name}/expected.csv").read_text().splitlines()))


def real_scan(name):
    scan = scan_file(shared(f"data/sweeps/{name}/sweep.csv"), EU)
    expected_db = [float(row["mean_db"]) for row in expected_rows(name)]
    assert [one.level_db for one in scan.channels] == pytest.approx(expected_db, abs=0.011)
    return scan


def test_the_real_rtl_power_sweep():
    scan = real_scan("rtl-power-80-1000mhz")
    assert [number for number in scan.numbers("occupied") if number < 49] == [26, 32, 46]
    assert {24, 37} <= set(scan.numbers("uncertain"))
    assert {21, 25, 27, 30, 42, 47} <= set(scan.numbers("vacant"))


def test_the_real_hackrf_sweep_is_too_noisy_for_most_verdicts():
    scan = real_scan("hackrf-sweep-0-6ghz")
    assert scan.numbers("occupied") == [32]
    assert {25, 30, 33, 35, 36, 37, 49, 51, 53, 54, 55} <= set(scan.numbers("uncertain"))


def test_the_real_sweep_of_many_bins_a_row_covers_no_channel():
    path = shared("data/sweeps/rtl-power-890-900mhz/sweep.csv")
    rows, spectrum = expected_rows("rtl-power-890-900mhz"), read_sweep(path).spectrum
    assert spectrum.low_hz.tolist() == [float(row["bin_low_hz"]) for row in rows]
    assert spectrum.mean_db == pytest.approx([float(row["mean_db"]) for row in rows], abs=0.006)
    assert spectrum.peak_db.max() == pytest.approx(-11.78)
    scan = scan_file(path, EU)
    assert scan.channels == ()
    assert "covers none" in scan.warnings[0]


@pytest.mark.parametrize("bin_hz", [1e6, 125e3, 10e3])
def test_stations_and_a_microphone_are_found_at_any_resolution(tmp_path, bin_hz):
    signals = [television(25, 20), television(30, -2), (centre_mhz(40) + 1.3, 0.2, 8)]
    found = states(scan_file(write_sweep(tmp_path, signals, bin_hz=bin_hz), EU))
    assert (found.pop(25), found.pop(30)) == ("occupied", "uncertain")
    assert found.pop(40) != "vacant"
    assert set(found.values()) == {"vacant"}


@pytest.mark.parametrize("bin_hz", [1e6, 125e3])
@pytest.mark.parametrize("free", [set(), {33}, {22, 41, 42, 58}])
def test_a_full_band_gives_no_false_vacancy(tmp_path, bin_hz, free):
    signals = [television(number, 12) for number in range(21, 61) if number not in free]
    scan = scan_file(write_sweep(tmp_path, signals, bin_hz=bin_hz), EU)
    assert set(scan.numbers("vacant")) <= free
    if len(free) > 2:
        assert set(scan.numbers("vacant")) == free
        assert len(scan.numbers("occupied")) == 36


def test_a_signal_in_one_pass_of_many_is_not_averaged_away(tmp_path):
    path = write_sweep(tmp_path, [], passes=40, once=[(centre_mhz(30) + 0.5, 1, 8)])
    assert scan_file(path, EU).numbers("uncertain") == [30]


def test_what_is_not_covered_is_not_vacant(tmp_path):
    path = write_sweep(tmp_path, [], low_mhz=473, high_mhz=563)
    rows = [row for row in path.read_text().splitlines() if row.split(", ")[2] != "503000000"]
    rows[-3] = rows[-3].rsplit(", ", 1)[0] + ", -nan"
    path.write_text("\n".join([*rows, "2024-06-15, 12:00:00, 5630"]))
    scan = scan_file(path, EU)
    assert scan.numbers("uncertain") == [21, 25, 31, 32]
    assert scan.numbers("vacant") == [22, 23, 24, 26, 27, 28, 29, 30]
    assert "Rows left out: 1" in scan.warnings[0]


def test_the_us_raster_with_its_gaps(tmp_path):
    signals = [(79, 5.4, 20), (177, 5.4, 20), (473, 5.4, 20), (605, 5.4, 20)]
    path = write_sweep(tmp_path, signals, low_mhz=50, high_mhz=700)
    scan = scan_file(path, ScanOptions(raster="us", first_channel=2))
    assert list(states(scan)) == list(range(2, 52))
    assert scan.numbers("occupied") == [5, 7, 14, 36]
    assert "astronomy" in scan.channel_at(611).note


@given(st.dictionaries(st.integers(21, 60), st.floats(0, 40)), st.integers(0, 99))
def test_a_station_as_strong_as_the_noise_is_never_vacant(tmp_path, levels_db, seed):
    signals = [television(*pair) for pair in levels_db.items()]
    scan = scan_file(write_sweep(tmp_path, signals, seed=seed), EU)
    assert not set(scan.numbers("vacant")) & set(levels_db)
    assert set(scan.numbers("occupied")) <= set(levels_db)


CELLS = st.sampled_from(["470e6", "478e6", "1e6", "4e6", "8e6", "-20", "nan", "inf", "", "x", "0", "1e300"])
ROWS = st.lists(CELLS, max_size=4).map(lambda cells: "2024-06-15,12:00,470e6,478e6," + ",".join(cells))


@given(st.binary() | st.lists(ROWS | st.text()).map(lambda rows: "\n".join(rows).encode()))
def test_any_file_gives_a_scan_or_a_clear_error(tmp_path, content):
    (tmp_path / "sweep.csv").write_bytes(content)
    try:
        outcome = scan_file(tmp_path / "sweep.csv", EU).to_bytes().decode()
    except InputError as error:
        outcome = str(error)
    assert "sweep.csv" in outcome
    with pytest.raises(InputError, match="not a saved scan"):
        Scan.from_bytes(content)


def radio(stations=(), **channel):
    receiver = SimulatedReceiver(Channel(**channel), sample_rate_hz=8e6, period=np.ones(8, "c8"), paced=False)
    receiver.set_air(Air(stations=stations))
    return receiver


def station(number, dbm):
    return centre_mhz(number) * 1e6, 7.6e6, dbm


def quick(last_channel):
    return ScanOptions(last_channel=last_channel, listen_s=0.004)


def test_a_radio_sees_through_its_dc_droop_and_lost_samples():
    microphone = 470e6 + 15 * 2.6e6, 0, -100  # On the centre of a tuning, under the DC spike.
    stations = [station(22, -70), station(28, NOISE_DBM - 2), microphone]
    receiver = radio(stations, droop_db=9, dc_dbfs=-30, overflow_after_s=0.3, timeout_after_s=1)
    scan = scan_radio(receiver, quick(30))
    assert (scan.numbers("occupied"), scan.numbers("uncertain")) == ([22, 25], [28])
    assert scan.simulated
    assert scan.channel_at(482).level_db == pytest.approx(-70 + 50 - 10 * np.log10(160), abs=0.3)
    assert scan.channel_at(474).floor_db == pytest.approx(-166 + 50 + 10 * np.log10(50e3), abs=0.3)


def test_a_station_that_clips_is_measured_with_less_gain():
    scan = scan_radio(radio([station(24, -25)]), quick(28))
    assert scan.numbers("occupied") == [24]
    assert scan.channel_at(498).level_db == pytest.approx(-25 + 50 - 10 * np.log10(160), abs=0.3)
    assert {21, 27, 28} <= set(scan.numbers("vacant"))


@pytest.mark.parametrize(
    ("receiver", "gain_db"),
    [(radio(blocker_dbm=-20), 50), (radio([(490e6, 60e6, 15)]), 50), (radio(), 10), (radio(), 0)],
)
def test_an_overloaded_or_deaf_radio_finds_nothing_vacant(receiver, gain_db):
    scan = scan_radio(receiver, quick(23), gain_db=gain_db)
    assert scan.numbers("uncertain") == [21, 22, 23]
    assert "attenuator" in scan.warnings[0]


def test_a_radio_in_a_full_band_finds_every_channel_occupied():
    scan = scan_radio(radio([station(number, -80) for number in range(21, 30)]), quick(28))
    assert scan.numbers("occupied") == list(range(21, 29))


def test_a_radio_that_always_loses_samples_is_given_up():
    def stream(block_samples):
        raise SamplesLostError("Overflow.")

    receiver = radio()
    receiver.stream = stream
    with pytest.raises(HardwareError, match="USB 3"):
        scan_radio(receiver, EU)


def test_the_virtual_b210_finds_a_tone(virtual_b210, tmp_path):  # noqa: F811
    np.ones(4000, np.complex64).tofile(tmp_path / "tone.cf32")
    tone = {
        "rx_file": tmp_path / "tone.cf32",
        "rx_file_freq": 483.32e6,
        "rx_file_rate": 1e6,
        "rx_file_dbm": -90,
    }
    args = virtual_b210(paced=0, overflow_after=200_000, **tone)
    with closing(UsrpReceiver(args=args, sample_rate_hz=8e6, settling_s=0.002)) as receiver:
        scan = scan_radio(receiver, quick(23))
    assert states(scan) == {21: "vacant", 22: "occupied", 23: "vacant"}
    assert scan.spectrum.mean_db.max() == pytest.approx(-90 + 50, abs=0.5)


def test_a_scan_is_saved_whole_and_a_newer_one_is_refused():
    scan = scan_radio(radio([station(21, -30)]), quick(22))
    again = Scan.from_bytes(scan.to_bytes())
    assert again.summary() == scan.summary()
    assert again.spectrum.high_hz.tolist() == scan.spectrum.high_hz.tolist()
    assert again.spectrum.mean_db == pytest.approx(scan.spectrum.mean_db, abs=0.006)
    with pytest.raises(InputError, match="Update rfwalk"):
        Scan.from_bytes(json.dumps({**json.loads(scan.to_bytes()), "version": 2}).encode())
