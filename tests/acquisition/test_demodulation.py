import numpy as np
import pytest

from rfwalk.acquisition.correlation.estimator import CorrelationEstimator
from rfwalk.acquisition.demodulation.demodulator import Demodulator
from support import shared, signals
from support.signals import POWER_DBFS, noise, received, receiver, tone

DEMODULATOR = receiver(Demodulator)


@pytest.fixture
def rng():
    return np.random.default_rng(6)


@pytest.mark.parametrize(("eb_n0_db", "clock_ppm"), [(2, 20), (5, -20), (8, 20)])
def test_the_error_rate_follows_theory(rng, eb_n0_db, clock_ppm):
    snr_db = signals.snr_db_for(eb_n0_db)
    result = DEMODULATOR.demodulate(
        received(rng, snr_db=snr_db, seconds=2, offset_hz=-2210, clock_ppm=clock_ppm)
    )
    assert result.bits > 0.97 * 150_000
    assert signals.implied_eb_n0_db(result.bit_errors / result.bits) == pytest.approx(eb_n0_db, abs=0.5)
    assert result.evm_percent == pytest.approx(100 * 10 ** (-eb_n0_db / 20), rel=0.03)
    assert result.carrier_offset_hz == pytest.approx(-2210, abs=1)


def test_wrong_bits_are_counted_not_mended(rng):
    sent = np.array(signals.default_bits())
    sent[[3, 400, 401, 900]] ^= 1
    result = DEMODULATOR.demodulate(received(rng, snr_db=20, seconds=0.2, bits=tuple(sent)))
    assert result.bit_errors == 4 * result.bits / 1023 > 0


def test_bits_lost_in_an_outage_are_errors(rng):
    samples = received(rng, snr_db=20, seconds=0.5)
    samples[60_000:80_000] = noise(rng, 20_000, POWER_DBFS - 20)
    result = DEMODULATOR.demodulate(samples)
    assert result.bit_errors == pytest.approx(5000 / 2, rel=0.25)


def test_it_follows_drift_and_fading_past_a_tone(rng):
    samples = received(rng, snr_db=25, drift_hz_per_s=6, doppler_hz=10)
    result = DEMODULATOR.demodulate(samples + tone(samples.size, 5e3, POWER_DBFS + 20))
    assert result.bits > 70_000
    assert result.bit_errors / result.bits < 0.02


@pytest.mark.parametrize("gap", [0, 1073, 9002])
def test_it_takes_up_the_code_again_after_a_jump(rng, gap):
    before, after = (received(rng, snr_db=20, seconds=0.1, offset_hz=500) for _ in range(2))
    result = DEMODULATOR.demodulate(np.concatenate([before, noise(rng, gap, POWER_DBFS - 20), after]))
    assert result.bits >= 12 * 1023
    assert result.bit_errors <= 2


def test_the_constellation_sits_on_plus_and_minus_one(rng):
    samples = received(rng, snr_db=20, seconds=0.1)
    result = DEMODULATOR.demodulate(samples, found=receiver(CorrelationEstimator).estimate(samples))
    symbols = result.constellation
    assert (symbols.shape, symbols.dtype) == ((256,), np.complex64)
    assert np.abs(symbols - np.sign(symbols.real)).max() < 0.2
    assert abs(symbols.mean()) < 0.25


def test_noise_weak_signals_and_other_codes_do_not_lock(rng):
    closest = signals.other_m_sequences()[343]
    for samples in (
        noise(rng, 30_000, 0),
        np.zeros(30_000),
        received(rng, snr_db=-20, seconds=0.1),
        received(rng, snr_db=40, seconds=0.1, bits=closest),
    ):
        result = DEMODULATOR.demodulate(samples)
        assert (result.locked, result.bits, result.evm_percent, result.constellation.size) == (
            False,
            0,
            None,
            0,
        )


def test_real_captures_decode_whole_periods_without_error():
    demodulator = receiver(Demodulator, **signals.POWDER)
    captures = signals.powder_captures(shared("data/iq/powder-bpsk-pn511"))
    assert len(captures) == 8
    for samples, _ in captures:
        result = demodulator.demodulate(samples)
        assert result.bits in (1022, 1533)
        assert result.bit_errors == 0
        assert abs(result.carrier_offset_hz) < 10
