import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.acquisition.correlation.doppler import best_run
from rfwalk.acquisition.correlation.estimator import CorrelationEstimator
from rfwalk.acquisition.demodulation.demodulator import Demodulator
from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.signal_settings import Waveform
from rfwalk.hardware.simulated.channel import Air, Channel
from rfwalk.hardware.simulated.receiver import SimulatedReceiver
from support import shared, signals
from support.signals import CHIP_RATE_HZ, POWER_DBFS, noise, received, receiver, tone

ESTIMATOR = receiver(CorrelationEstimator)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def rms_error_db(rng, trials, **signal):
    results = [ESTIMATOR.estimate(received(rng, **signal)) for _ in range(trials)]
    assert all(result.detected for result in results)
    return np.sqrt(np.mean([(result.power_dbfs - POWER_DBFS) ** 2 for result in results]))


def test_it_hears_30_db_under_the_noise(rng):
    assert rms_error_db(rng, 6, snr_db=-30) < 1


@pytest.mark.parametrize(("snr_db", "offset_hz"), [(-10, -2300), (10, 18), (40, 2300)])
def test_one_strong_path_gives_its_power_and_offset_and_no_spread(rng, snr_db, offset_hz):
    result = ESTIMATOR.estimate(received(rng, snr_db=snr_db, offset_hz=offset_hz, clock_ppm=20))
    assert result.power_dbfs == pytest.approx(POWER_DBFS, abs=0.2)
    assert result.carrier_offset_hz == pytest.approx(offset_hz, abs=1)
    assert result.noise_dbfs == pytest.approx(POWER_DBFS - snr_db + 10 * np.log10(1.5 / 4), abs=1.5)
    assert result.rms_delay_spread_s is None


@pytest.mark.parametrize("motion", [{"drift_hz_per_s": 6}, {"doppler_hz": 30}, {"doppler_hz": 200}], ids=str)
def test_drift_and_fading_lose_no_power(rng, motion):
    assert rms_error_db(rng, 3, snr_db=-25, **motion) < 1


@pytest.mark.parametrize("snr_db", [-15, 40])
def test_two_paths_give_their_sum_and_their_spread(rng, snr_db):
    result = ESTIMATOR.estimate(received(rng, snr_db=snr_db, paths=((0, 0), (8, 0))))
    assert result.power_dbfs == pytest.approx(POWER_DBFS, abs=0.3)
    assert result.rms_delay_spread_s == pytest.approx(4 / CHIP_RATE_HZ, rel=0.1)
    assert 10 * np.log10(result.delay_profile.sum()) == pytest.approx(result.power_dbfs)
    first, second = np.array_split(result.delay_profile, 2)
    apart_s = (first.size + second.argmax() - first.argmax()) * result.delay_step_s
    assert apart_s == pytest.approx(8 / CHIP_RATE_HZ, rel=0.07)


def test_the_second_of_two_paths_counts_under_the_noise_too(rng):
    assert rms_error_db(rng, 3, snr_db=-30, paths=((0, 0), (8, 0))) < 1


def test_a_long_profile_is_shortened(rng):
    result = ESTIMATOR.estimate(received(rng, snr_db=10, seconds=0.1, paths=((0, 0), (200, -6))))
    assert result.delay_profile.size <= 256
    assert result.delay_profile.size * result.delay_step_s == pytest.approx(200 / CHIP_RATE_HZ, rel=0.03)
    assert result.rms_delay_spread_s == pytest.approx(200 * 0.4 / CHIP_RATE_HZ, rel=0.05)


@pytest.mark.parametrize(("snr_db", "over_db"), [(-25, 20), (20, 20), (0, 60)])
def test_a_tone_in_the_band_does_not_move_the_power(rng, snr_db, over_db):
    samples = received(rng, snr_db=snr_db)
    jammed = ESTIMATOR.estimate(samples + tone(samples.size, 12_345.6, POWER_DBFS + over_db))
    assert jammed.power_dbfs == pytest.approx(ESTIMATOR.estimate(samples).power_dbfs, abs=0.2)


def test_narrow_fm_is_notched_and_allowed_for(rng):
    samples = received(rng, snr_db=0, seconds=0.3)
    swing = np.exp(3j * np.sin(2 * np.pi * 400 / signals.RATE_HZ * np.arange(samples.size)))
    result = ESTIMATOR.estimate(samples + swing * tone(samples.size, 10e3, POWER_DBFS + 20))
    assert result.power_dbfs == pytest.approx(POWER_DBFS, abs=0.2)


def test_false_alarms_keep_to_the_stated_rate_and_trials_divide_it(rng):
    estimator = receiver(CorrelationEstimator, false_alarm_rate=0.1, frequency_hz=70e6)
    blocks = [noise(rng, 8184, -60) for _ in range(300)]
    assert 5 <= sum(estimator.estimate(block).detected for block in blocks) <= 40
    assert not any(estimator.estimate(block, trials=1000).detected for block in blocks[:100])


def test_the_limit_is_the_power_that_is_detected_half_the_time(rng):
    silent = ESTIMATOR.estimate(noise(rng, 30_000, POWER_DBFS))
    assert (silent.detected, silent.power_dbfs, silent.delay_profile.size) == (False, silent.limit_dbfs, 0)
    snr_db = silent.limit_dbfs - POWER_DBFS
    assert (
        10
        <= sum(ESTIMATOR.estimate(received(rng, snr_db=snr_db, seconds=0.1)).detected for _ in range(40))
        <= 30
    )


def test_no_other_code_is_taken_for_ours(rng):
    others = [*signals.other_m_sequences().values(), *map(signals.default_bits, (5, 9, 11))]
    others.append(tuple(rng.integers(0, 2, 8000)))
    assert not any(
        ESTIMATOR.estimate(received(rng, snr_db=40, seconds=0.1, bits=bits)).detected for bits in others
    )


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(30_000),
        np.ones(30_000),
        tone(30_000, 1234.5, 0),
        tone(30_000, 1e4, 300),
        np.eye(1, 30_000, 99)[0],
    ],
    ids=["silence", "dc", "tone", "huge", "impulse"],
)
def test_what_holds_no_code_is_not_detected(samples):
    result = ESTIMATOR.estimate(samples)
    assert not result.detected
    assert np.isfinite(result.power_dbfs)


@given(
    pn_order=st.integers(5, 11),
    samples_per_chip=st.integers(2, 8),
    roll_off=st.sampled_from([0.2, 0.35, 0.5, 1.0]),
    scale_db=st.floats(-100, 100),
    seed=st.integers(0, 99),
)
def test_any_waveform_at_any_level_gives_its_power_and_bits(scale_db, seed, pn_order, **shape):
    bits = signals.default_bits(pn_order)
    samples = received(np.random.default_rng(seed), snr_db=20, seconds=0.12, bits=bits, **shape)
    samples *= np.float32(10 ** (scale_db / 20))
    found = receiver(CorrelationEstimator, pn_order=pn_order, **shape).estimate(samples)
    assert found.power_dbfs == pytest.approx(POWER_DBFS + scale_db, abs=0.3)
    decoded = receiver(Demodulator, pn_order=pn_order, **shape).demodulate(samples, found=found)
    assert (decoded.locked, decoded.bit_errors) == (True, 0)


def test_short_or_broken_samples_are_refused(rng):
    samples = received(rng, snr_db=20, seconds=0.03)
    assert ESTIMATOR.estimate(samples[: ESTIMATOR.min_samples]).power_dbfs == pytest.approx(
        POWER_DBFS, abs=0.3
    )
    with pytest.raises(InputError, match="needs 8,184"):
        ESTIMATOR.estimate(samples[: ESTIMATOR.min_samples - 1])
    samples[7] = np.nan
    with pytest.raises(InputError, match="NaN"):
        ESTIMATOR.estimate(samples)


def test_a_search_too_large_is_refused_at_once():
    with pytest.raises(InputError, match="max_offset_ppm"):
        receiver(CorrelationEstimator, pn_order=16)


def test_a_stream_gives_the_mean_power_however_it_is_cut(rng):
    samples = np.concatenate([received(rng, snr_db=0, seconds=1.5), noise(rng, 450_000, POWER_DBFS)])
    whole = ESTIMATOR.estimate(samples)
    assert whole.power_dbfs == pytest.approx(POWER_DBFS - 3.01, abs=0.2)
    assert ESTIMATOR.estimate_stream(np.array_split(samples, 77)) == whole


def test_memory_does_not_grow_with_the_stream(rng):
    second = received(rng, snr_db=10)[: 73 * 4092]

    def peak_bytes(seconds):
        tracemalloc.start()
        ESTIMATOR.estimate_stream(second for _ in range(seconds))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(9) < 1.1 * peak_bytes(3)


def test_the_simulated_radio_with_drift_droop_and_an_echo():
    channel = Channel(offset_ppm=3.9, drift_hz_per_s=6, droop_db=2, echoes=[(8 / CHIP_RATE_HZ, 0)])
    radio = SimulatedReceiver(channel, sample_rate_hz=300e3, period=transmit_period(Waveform()), paced=False)
    radio.set_air(Air(input_dbm=lambda *_: -125.0, frequencies_hz=[580e6]))
    radio.tune(frequency_hz=580e6, gain_db=60)
    result = ESTIMATOR.estimate(next(radio.stream(300_000)).samples)
    assert result.power_dbfs == pytest.approx(-65, abs=0.3)
    assert result.carrier_offset_hz == pytest.approx(3.9 * 580, abs=6)
    assert result.rms_delay_spread_s == pytest.approx(4 / CHIP_RATE_HZ, rel=0.1)


def test_real_captures_give_their_power_and_the_gap_is_no_echo():
    estimator = receiver(CorrelationEstimator, **signals.POWDER)
    for samples, row in signals.powder_captures(shared("data/iq/powder-bpsk-pn511")):
        signal = 10 ** (float(row["total_dbfs"]) / 10) - 10 ** (float(row["gap_noise_dbfs"]) / 10)
        result = estimator.estimate(samples)
        assert result.power_dbfs == pytest.approx(10 * np.log10(signal), abs=0.6)
        assert (result.rms_delay_spread_s or 0) < 2e-6


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=20))
def test_the_best_run_beats_every_other(scores):
    sums = [sum(scores[start:stop]) for stop in range(len(scores) + 1) for start in range(stop)]
    assert sum(scores[best_run(np.array(scores, float))]) == max(sums)
