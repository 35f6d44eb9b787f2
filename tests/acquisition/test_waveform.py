import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import max_len_seq

from rfwalk.acquisition.waveform import half_band_hz, pn_bits, pulse_response, transmit_period
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.signal_settings import Waveform


def test_the_default_is_scipys_sequence_with_its_peak_at_0_7():
    period = transmit_period(Waveform())
    assert np.array_equal(pn_bits(Waveform()), max_len_seq(10)[0])
    assert (period.dtype, period.size) == (np.complex64, 4092)
    assert np.abs(period).max() == pytest.approx(0.7)
    assert half_band_hz(Waveform(), 300e3) == 56_250


@pytest.mark.parametrize("order", range(3, 17))
def test_every_order_has_scipys_sequence(order):
    assert np.array_equal(pn_bits(Waveform(pn_order=order)), max_len_seq(order)[0])


@given(st.sets(st.integers(1, 7), min_size=1))
def test_taps_give_a_maximal_sequence_that_obeys_them_or_an_error(others):
    taps = (8, *others)
    bits = [1] * 8
    while len(bits) == 8 or bits[-8:] != [1] * 8:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    if len(bits) - 8 == 255:
        assert list(pn_bits(Waveform(taps=taps))) == bits[:255]
    else:
        with pytest.raises(InputError, match="no maximal-length sequence"):
            pn_bits(Waveform(taps=taps))


def test_taps_are_delays():
    bits = pn_bits(Waveform(taps="9,5"))
    assert np.array_equal(bits, np.roll(bits, 9) ^ np.roll(bits, 5))


def test_the_period_is_the_chips_in_the_textbook_pulse():
    time = np.arange(-400, 401) / 4 + 1e-7  # Just off the formula's removable singularities.
    pulse = (np.sin(np.pi * time / 2) + 2 * time * np.cos(1.5 * np.pi * time)) / (time * (1 - 4 * time**2))
    impulses = np.kron(1 - 2 * max_len_seq(10)[0], [1, 0, 0, 0])
    expected = np.convolve(np.tile(impulses, 3), pulse, "same")[4092:-4092]
    assert transmit_period(Waveform()) == pytest.approx(0.7 * expected / np.abs(expected).max(), abs=1e-3)


@given(st.integers(3, 9), st.integers(2, 9), st.floats(0.05, 1))
def test_a_matched_filter_gives_back_the_chips(order, samples_per_chip, roll_off):
    waveform = Waveform(pn_order=order, samples_per_chip=samples_per_chip, roll_off=roll_off)
    period = transmit_period(waveform)
    response = pulse_response(waveform, np.fft.fftfreq(period.size) * samples_per_chip)
    chips = np.fft.ifft(np.fft.fft(period) * response)[::samples_per_chip]
    assert chips / np.abs(chips).mean() == pytest.approx(1 - 2 * pn_bits(waveform), abs=1e-4)
