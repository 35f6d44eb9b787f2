import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import welch

from rfwalk.acquisition import fast_fft
from rfwalk.acquisition.bins import BinEstimator
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.signal_settings import Estimator, Waveform
from support import shared
from support.bins import RATE_HZ, db, droop, neighbour, noise, pn_signal, tone

HALF_SECOND = 150_000
NOISE_IN_BINS_DBFS = -60 + db(401 / 1024)


@pytest.fixture
def random():
    return np.random.default_rng(7)


def estimator(*, frequency_hz=580e6, waveform=None, **settings):
    return BinEstimator(
        Waveform(**waveform or {}), Estimator(**settings), sample_rate_hz=RATE_HZ, frequency_hz=frequency_hz
    )


def measured(samples, **settings):
    return estimator(**settings).estimate_stream([samples])


def test_the_default_is_200_bins_on_each_side():
    reading = measured(tone(30_000, dbfs=-20, offset_hz=10_100))
    assert estimator().band_hz == pytest.approx((-200.5 * RATE_HZ / 1024, 200.5 * RATE_HZ / 1024))
    assert reading.power_dbfs == pytest.approx(-20, abs=0.001)
    assert reading.bin_mean_dbfs == pytest.approx(-20 - db(401), abs=0.001)
    assert reading.peak_dbfs == pytest.approx(-20, abs=0.001)


@pytest.mark.parametrize("with_fftw", [True, False])
@pytest.mark.parametrize(("length", "count", "overlap"), [(1024, 30_000, 512), (65, 200_000, 0)])
def test_the_spectrum_is_welchs(random, monkeypatch, with_fftw, length, count, overlap):
    if not with_fftw:
        monkeypatch.setattr(fast_fft, "fftw", lambda: None)
    samples = pn_signal(count, dbfs=-30, offset_hz=9e3) + noise(random, count, dbfs=-40)
    spectrum = estimator(fft_length=length).spectrum(samples)
    hz, density = welch(
        samples, RATE_HZ, nperseg=length, noverlap=overlap, detrend=False, return_onesided=False
    )
    assert spectrum.frequencies_hz == pytest.approx(np.fft.fftshift(hz))
    assert spectrum.dbfs == pytest.approx(db(np.fft.fftshift(density) * RATE_HZ / length), abs=0.1)


@pytest.mark.parametrize(
    "settings",
    [
        *({"fft_length": length} for length in (64, 255, 1000, 4096, 65_536)),
        *({"window": name} for name in ("boxcar", "hamming", "blackmanharris", "flattop", "kaiser:8")),
        *({"bins": bins} for bins in (50, 100, 200, 300, 400)),
        {"fft_length": 4096, "bins": 200},
        {"waveform": {"pn_order": 6, "samples_per_chip": 8, "roll_off": 0.2}},
        {"waveform": {"samples_per_chip": 2}, "max_offset_ppm": 4},
        {"waveform": {"samples_per_chip": 64}},
    ],
    ids=str,
)
@pytest.mark.parametrize(("frequency_hz", "offset_hz"), [(580e6, 700), (3.5e9, -14e3), (6e9, 24e3)])
def test_settings_and_carrier_offset_do_not_move_the_rss(random, settings, frequency_hz, offset_hz):
    signal = pn_signal(HALF_SECOND, dbfs=-45, offset_hz=offset_hz, **settings.get("waveform", {}))
    reading = measured(signal + noise(random, HALF_SECOND, dbfs=-60), frequency_hz=frequency_hz, **settings)
    assert reading.power_dbfs == pytest.approx(-45, abs=0.12)
    assert reading.carrier_offset_hz == pytest.approx(
        offset_hz, abs=0.1 * RATE_HZ / settings.get("fft_length", 1024)
    )


@pytest.mark.parametrize("window", ["hann", "boxcar", "kaiser:5"])
def test_dc_is_kept_out(random, window):
    floor = noise(random, HALF_SECOND, dbfs=-80) + 0.1j
    assert not measured(floor, window=window).detected
    reading = measured(floor + pn_signal(HALF_SECOND, dbfs=-75), window=window)
    assert reading.power_dbfs == pytest.approx(-75, abs=0.1)
    assert reading.dc_dbfs == pytest.approx(-20, abs=0.01)


def test_a_tone_within_one_bin_of_dc_is_measured():
    assert measured(tone(30_000, dbfs=-20, offset_hz=115)).power_dbfs == pytest.approx(-20, abs=0.02)


@pytest.mark.parametrize(
    ("shape", "spur_hz"),
    [
        (None, None),
        (None, 63e3),
        (None, -110e3),
        (droop(2.3), None),
        (droop(2.3, power=8), None),
        (droop(40, power=16), None),
        (neighbour(61e3, 150e3, over_db=20), None),
        (neighbour(-150e3, -90e3, over_db=3), 70e3),
        (lambda hz: neighbour(95e3, 150e3, over_db=20)(np.abs(hz)), None),
    ],
)
def test_half_a_second_reads_a_signal_level_with_the_noise(random, shape, spur_hz):
    floor = noise(random, HALF_SECOND, dbfs=-60, gain_db=shape)
    if spur_hz:
        floor += tone(HALF_SECOND, dbfs=-45, offset_hz=spur_hz)
    assert not measured(floor).detected
    reading = measured(floor + pn_signal(HALF_SECOND, dbfs=NOISE_IN_BINS_DBFS))
    assert reading.detected
    assert reading.power_dbfs == pytest.approx(NOISE_IN_BINS_DBFS, abs=0.3)
    assert reading.noise_dbfs == pytest.approx(NOISE_IN_BINS_DBFS, abs=0.3)


@pytest.mark.parametrize(("shape", "settings"), [(None, {}), (droop(4), {}), (None, {"window": "flattop"})])
def test_false_alarms_come_at_the_stated_rate(random, shape, settings):
    bins = estimator(false_alarm_rate=0.1, **settings)
    spectra = [bins.spectrum(noise(random, 8192, dbfs=-60, gain_db=shape)) for _ in range(600)]
    readings = [bins.estimate(spectrum) for spectrum in spectra]
    assert 30 <= sum(reading.detected for reading in readings) <= 80
    assert sum(bins.estimate(spectrum, trials=20).detected for spectrum in spectra) <= 9
    unbiased = np.mean([reading.signal_power for reading in readings])
    assert abs(unbiased) < 0.015 * 10 ** (NOISE_IN_BINS_DBFS / 10)


def test_a_tilted_floor_is_not_a_signal(random):
    floor = noise(random, HALF_SECOND, dbfs=-60, gain_db=lambda hz: hz / 100e3)
    assert not measured(floor).detected
    assert measured(floor + pn_signal(HALF_SECOND, dbfs=NOISE_IN_BINS_DBFS)).detected


def test_a_long_recording_does_not_make_a_signal_of_a_slight_bump(random):
    spectrum = estimator().spectrum(np.zeros(0))
    for _ in range(8):
        spectrum += estimator().spectrum(
            noise(random, 1 << 19, dbfs=-60, gain_db=neighbour(-6e4, 6e4, over_db=0.04))
        )
    reading = estimator(false_alarm_rate=0.1).estimate(spectrum)
    assert not reading.detected
    assert reading.snr_db == pytest.approx(db(0.02), abs=0.01)


def test_a_signal_at_the_limit_is_detected_half_the_time(random):
    silent = measured(noise(random, 30_000, dbfs=-60))
    assert (silent.detected, silent.power_dbfs, silent.carrier_offset_hz) == (False, silent.limit_dbfs, None)
    bins, signal = estimator(), pn_signal(30_000, dbfs=silent.limit_dbfs)
    found = [bins.estimate_stream([signal + noise(random, 30_000, dbfs=-60)]).detected for _ in range(100)]
    assert 25 <= sum(found) <= 75


def test_spectra_add_in_linear_power_by_their_length(random):
    blocks = [tone(300_000, dbfs=-30, offset_hz=5e3), tone(100_000, dbfs=-20, offset_hz=5e3), np.zeros(9)]
    assert estimator().estimate_stream(blocks).power_dbfs == pytest.approx(db(0.013 / 4), abs=0.01)


def test_power_with_no_carrier_has_no_offset(random):
    reading = measured(noise(random, 30_000, dbfs=-60, gain_db=neighbour(-30e3, 30e3, over_db=20)))
    assert reading.detected
    assert reading.carrier_offset_hz is None


@given(st.integers(0, 2999), st.sampled_from([1, -1, 1j, -1j, 1 + 1j]))
def test_one_clipped_sample_is_seen_anywhere(index, value):
    samples = pn_signal(3000, dbfs=-10)
    assert not measured(samples).clipped
    samples[index] = value * 2047 / 2048
    assert estimator().spectrum(samples).clipped_samples == 1


@given(st.integers(0, 2999), st.sampled_from([math.nan, -math.nan, math.inf, -math.inf, 1e30]))
def test_one_damaged_sample_is_refused_anywhere(index, value):
    samples = pn_signal(3000, dbfs=-10)
    samples.imag[index] = value
    with pytest.raises(InputError, match="damaged"):
        measured(samples)


@pytest.mark.parametrize("level", [0, 0.3 + 0.1j])
def test_constant_samples_are_not_a_signal(level):
    assert not measured(np.full(30_000, level)).detected


@pytest.mark.filterwarnings("error")
@given(
    arrays(np.complex64, st.integers(0, 700)),
    st.integers(64, 200),
    st.none() | st.integers(1, 100),
    st.integers(2, 64),
    st.floats(1e-9, 0.1),
)
def test_any_samples_give_finite_levels_or_a_clear_error(samples, length, bins, samples_per_chip, rate):
    waveform = {"samples_per_chip": samples_per_chip}
    try:
        reading = measured(samples, fft_length=length, bins=bins, waveform=waveform, false_alarm_rate=rate)
    except InputError:
        return
    assert all(math.isfinite(value) for value in vars(reading).values() if value is not None)
    assert reading.power_dbfs >= reading.limit_dbfs


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fft_length": 4096}, "too few samples for one FFT of 4096"),
        ({"bins": 2, "fft_length": 4096}, "Give at least 5"),
        ({"bins": 510}, "Give at most 495"),
        ({"waveform": {"samples_per_chip": 2, "roll_off": 1}}, "no bins to take the noise from"),
        ({"window": "haming"}, 'Did you mean "hamming"'),
        ({"window": "kaiser"}, "kaiser:8"),
        ({"window": "kaiser:nan"}, "not a usable window"),
    ],
)
def test_impossible_settings_name_the_cure(settings, message):
    with pytest.raises(InputError, match=message):
        measured(np.zeros(2000), **settings)


@pytest.mark.parametrize("waveform", [{}, {"taps": "9,5", "roll_off": 0.25}])
def test_every_real_capture_reads_its_reference_band_power(waveform):
    import h5py
    import pandas as pd

    bins = BinEstimator(Waveform(**waveform), Estimator(), sample_rate_hz=2.5e6, frequency_hz=3417e6)
    with h5py.File(shared("data/iq/powder-bpsk-pn511/measurements.hdf5")) as file:
        (run,) = file["saveiq_w_tx"].values()
        for row in pd.read_csv(shared("data/iq/powder-bpsk-pn511/expected.csv")).itertuples():
            reading = bins.estimate_stream([run[f"{row.tx}/27.0/30.0/{row.rx}/rxsamples"][row.capture]])
            assert reading.power_dbfs == pytest.approx(row.band_400k_dbfs, abs=0.6)
            assert reading.carrier_offset_hz == pytest.approx(row.carrier_offset_hz, abs=50)
