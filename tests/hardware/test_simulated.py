import time
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import welch
from scipy.special import j0

from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.signal_settings import Waveform
from rfwalk.hardware.errors import HardwareInputError, RadioLostError, SamplesLostError
from rfwalk.hardware.radio import capture
from rfwalk.hardware.simulated import Air, Channel, SimulatedReceiver
from rfwalk.hardware.simulated.shadowing import ShadowingField
from support.bins import RATE_HZ, db, mean_dbfs

PN = transmit_period(Waveform())
CARRIER = np.ones(8, np.complex64)


def radio(*, dbm=-50, gain_db=30, period=PN, air=None, paced=False, rate_hz=RATE_HZ, **channel):
    receiver = SimulatedReceiver(
        Channel(**{"dc_dbfs": None} | channel), sample_rate_hz=rate_hz, period=period, paced=paced
    )
    receiver.set_air(Air(**{"input_dbm": lambda hz, time_s: dbm, "frequencies_hz": (580e6,)} | (air or {})))
    receiver.tune(frequency_hz=580e6, gain_db=gain_db)
    return receiver


def heard(count=100_000, **options):
    return capture(radio(**options), count).samples


def density_db(samples):
    hz, density = welch(samples, RATE_HZ, nperseg=64, return_onesided=False, detrend=False)
    return hz, db(density)


def test_dbfs_is_dbm_plus_the_gain_as_set():
    receiver = radio(power_reference=True)
    tuning = receiver.tune(frequency_hz=580e6, gain_db=20.3)
    assert (tuning.gain_db, tuning.power_reference_dbm, receiver.info.simulated) == (20, -20, True)
    assert mean_dbfs(capture(receiver, 40_920).samples) == pytest.approx(-30, abs=0.005)


@pytest.mark.parametrize(("gain_db", "dbfs_per_hz"), [(0, -144.97), (21, -141.99), (70, -96)])
def test_noise_is_thermal_over_the_converters_floor(gain_db, dbfs_per_hz):
    samples = heard(dbm=None, gain_db=gain_db)
    assert mean_dbfs(samples) == pytest.approx(dbfs_per_hz + db(RATE_HZ), abs=0.05)
    assert db(np.mean(np.abs(samples.astype(complex)) ** 4)) - 2 * mean_dbfs(samples) == pytest.approx(
        3.01, abs=0.05
    )


def test_dc_and_clipping():
    assert db(abs(heard(dbm=None, dc_dbfs=-60).mean()) ** 2) == pytest.approx(-60, abs=0.05)
    parts = heard(dbm=-20).view(np.float32)
    assert (parts.min(), parts.max()) == (-1, 2047 / 2048)


def test_a_blocker_compresses_only_once_it_clips_and_shows_no_clipping():
    assert mean_dbfs(heard(blocker_dbm=-31)) == pytest.approx(-20, abs=0.01)
    # Twice full scale is inside the converter's range for a third of the time.
    assert mean_dbfs(heard(blocker_dbm=-30 + db(4))) == pytest.approx(-20 - db(9), abs=0.01)


def test_offset_and_drift_turn_the_carrier():
    phase = np.unwrap(np.angle(heard(period=CARRIER, offset_ppm=-2, drift_hz_per_s=6).astype(complex)))
    curve, slope, _ = np.polyfit(0.05 + np.arange(phase.size) / RATE_HZ, phase / (2 * np.pi), 2)
    assert (slope, 2 * curve) == pytest.approx((-1160, 6), abs=0.01)


def test_the_offset_also_moves_the_sample_clock():
    envelope = np.abs(heard(26 * PN.size, offset_ppm=100))
    first, last = (np.fft.fft(each - each.mean()) for each in (envelope[: PN.size], envelope[-PN.size :]))
    assert np.fft.ifft(first * last.conj()).real.argmax() == round(25 * PN.size * 100e-6)


def test_echoes_share_the_power():
    samples = heard(PN.size, offset_ppm=0, echoes=[(32 / RATE_HZ, -6)])
    profile = np.abs(np.fft.ifft(np.fft.fft(samples) * np.fft.fft(PN).conj())) ** 2
    assert db(np.roll(profile, -profile.argmax())[32] / profile.max()) == pytest.approx(-6, abs=0.1)
    assert mean_dbfs(samples) == pytest.approx(-20, abs=0.05)


def test_rayleigh_fading_follows_clarke():
    gains = heard(period=CARRIER, rate_hz=3000, offset_ppm=0, rice_k_db=-30, doppler_hz=30) * 10
    assert mean_dbfs(gains) == pytest.approx(0, abs=0.2)
    assert db(np.abs(gains) ** 2).mean() == pytest.approx(-2.51, abs=0.3)
    for lag in 20, 38, 61:
        correlation = np.mean(gains[lag:] * gains[:-lag].conj())
        assert correlation == pytest.approx(j0(2 * np.pi * lag / 100), abs=0.05)


def test_the_rice_factor():
    gains = heard(period=CARRIER, rate_hz=3000, offset_ppm=0, rice_k_db=6, doppler_hz=30)
    assert db(abs(gains.mean()) ** 2 / gains.var()) == pytest.approx(6, abs=0.3)


def test_droop_is_a_parabola_in_db():
    hz, level_db = density_db(heard(400_000, dbm=None, gain_db=70, droop_db=3))
    assert level_db == pytest.approx(-96 - 3 * (2 * hz / RATE_HZ) ** 2, abs=0.3)


@given(st.integers(1, 9000))
def test_blocks_join_without_a_seam(block_samples):
    options = {"dbm": -20, "gain_db": 5, "droop_db": 3, "rice_k_db": 3, "drift_hz_per_s": 6, "doppler_hz": 30}
    receiver = radio(**options)
    receiver.time_s = 100
    with closing(receiver.stream(block_samples)) as stream:
        blocks = [next(stream) for _ in range(3)]
    joined = np.concatenate([block.samples for block in blocks])
    assert np.abs(joined - heard(joined.size, **options)).max() < 3e-4
    assert [blocks[2].time_s, receiver.time_s] == pytest.approx(
        100 + np.array([2, 3]) * block_samples / RATE_HZ
    )


def test_the_level_follows_the_clock():
    receiver = radio(air={"input_dbm": lambda hz, time_s: -time_s})
    for time_s in 50, 60:
        receiver.time_s = time_s
        assert mean_dbfs(capture(receiver, PN.size).samples) == pytest.approx(30 - time_s, abs=0.02)


def test_a_cycling_transmitter_is_heard_for_its_dwell_less_the_gap():
    receiver = radio(period=CARRIER, air={"frequencies_hz": (480e6, 580e6, 680e6), "dwell_s": 0.2})
    on = np.abs(capture(receiver, 360_000).samples) > 0.05
    assert on[:180_000].sum() == 57_000
    assert np.array_equal(on[:180_000], on[180_000:])
    receiver.tune(frequency_hz=590e6, gain_db=30)
    assert np.abs(capture(receiver, 180_000).samples).max() < 0.001


def test_stations_put_their_share_in_the_sampled_band():
    wide, narrow, elsewhere = (584e6, 8e6, -40), (579.9e6, 0, -50), (600e6, 8e6, -20)
    assert mean_dbfs(heard(dbm=None, air={"stations": [narrow, elsewhere]})) == pytest.approx(-20, abs=0.01)
    hz, level_db = density_db(heard(dbm=None, air={"stations": [wide]}))
    assert level_db[hz == 75e3] == pytest.approx(-10 - db(8e6), abs=0.3)
    assert level_db[hz == -75e3] < -130


def test_reseeding_repeats_whatever_came_before():
    fresh, used = radio(rice_k_db=0), radio(rice_k_db=0)
    capture(used, 777)
    fresh.reseed("stop", 3)
    used.reseed("stop", np.int64(3))
    expected = capture(fresh, 500).samples
    assert np.array_equal(capture(used, 500).samples, expected)
    used.reseed("stop", 4)
    assert not np.allclose(capture(used, 500).samples, expected, atol=0.01)


def test_each_fault_fires_once_and_an_unplug_lasts():
    receiver = radio(overflow_after_s=0.2, timeout_after_s=0.4, unplug_after_s=0.6)
    for error, message in (
        (SamplesLostError, "overflow"),
        (SamplesLostError, "timed"),
        (RadioLostError, "unpl"),
    ):
        capture(receiver, 30_000)
        with pytest.raises(error, match=message):
            capture(receiver, 30_000)
    with pytest.raises(RadioLostError):
        receiver.tune(frequency_hz=580e6, gain_db=30)
    with pytest.raises(RadioLostError):
        capture(receiver, 10)
    receiver.plug_in()
    assert capture(receiver, 10).samples.size == 10


def test_the_transmitter_dies_on_the_sample():
    on = np.abs(heard(period=CARRIER, transmitter_dies_after_s=0.15)) > 0.05
    assert np.array_equal(on, np.arange(on.size) < 30_000)  # Tuning took 0.05 s.


def test_paced_it_takes_real_time():
    start_s = time.monotonic()
    heard(30_000, paced=True)
    assert time.monotonic() - start_s >= 0.1


@pytest.mark.parametrize(("frequency_hz", "gain_db"), [(50e6, 30), (580e6, 77), (580e6, np.nan)])
def test_settings_out_of_range(frequency_hz, gain_db):
    with pytest.raises(HardwareInputError, match="outside"):
        radio().tune(frequency_hz=frequency_hz, gain_db=gain_db)


def test_shadowing_is_repeatable_with_exponential_correlation():
    field, same = (ShadowingField(seed=3, sigma_db=6, decorrelation_m=20) for _ in range(2))
    places = np.random.default_rng(1).uniform(-1e4, 1e4, (2000, 2))
    here = [field.at(x_m, y_m, 0) for x_m, y_m in places]
    assert same.at(*places[5], 0.0) == here[5]
    assert (np.mean(here), np.std(here)) == pytest.approx((0, 6), abs=0.4)
    for east_m, north_m, floor, expected in (3, 4, 0, np.exp(-0.25)), (0, 20, 0, np.exp(-1)), (0, 0, 1, 0):
        there = [field.at(x_m + east_m, y_m + north_m, floor) for x_m, y_m in places]
        assert np.corrcoef(here, there)[0, 1] == pytest.approx(expected, abs=0.06)
