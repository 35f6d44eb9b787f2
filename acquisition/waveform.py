"""The transmitted waveform: BPSK of a maximal-length sequence, in root-raised-cosine pulses."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.signal_settings import Waveform
from rfwalk.hardware.radio import Samples

PEAK_AMPLITUDE = 0.7
UNKNOWN_FREQUENCY_HZ = 1e9
"""Sets the range of carrier offsets for a recording that does not give its frequency."""
# These give the sequences of scipy.signal.max_len_seq, whose import takes most of a second.
_USUAL_TAPS = {
    3: (3, 1), 4: (4, 1), 5: (5, 2), 6: (6, 1), 7: (7, 1), 8: (8, 7, 2, 1), 9: (9, 4), 10: (10, 3),
    11: (11, 2), 12: (12, 8, 2, 1), 13: (13, 5, 2, 1), 14: (14, 12, 2, 1), 15: (15, 1), 16: (16, 12, 3, 1),
}  # fmt: skip


def pn_bits(waveform: Waveform) -> NDArray[np.int8]:
    """One period of the sequence, as 0 and 1, starting with its run of ones."""
    return _sequence(waveform.pn_order, waveform.taps).copy()


@lru_cache(maxsize=8)
def _sequence(order: int, delays: tuple[int, ...] | None) -> NDArray[np.int8]:
    taps = delays or _USUAL_TAPS[order]
    register = [1] * order
    while len(register) < 2**order - 1:
        register.append(sum(register[-delay] for delay in taps) % 2)
    bits = np.array(register, dtype=np.int8)
    states = sum(np.roll(bits, -place).astype(np.int64) << place for place in range(order))
    if np.unique(states).size != bits.size:
        raise InputError(
            f"taps {','.join(map(str, taps))} give no maximal-length sequence: it repeats before "
            f"{bits.size} bits. Give the delays of a primitive polynomial, such as 9,5, or leave taps out."
        )
    return bits


def pulse_response(waveform: Waveform, cycles_per_chip: ArrayLike) -> NDArray[np.float64]:
    """The pulse's amplitude response: 1 at the carrier, and 0 outside the waveform's band."""
    roll_off = waveform.roll_off
    into_slope = (np.abs(np.asarray(cycles_per_chip, dtype=np.float64)) - (1 - roll_off) / 2) / roll_off
    return np.sin(np.pi / 2 * np.clip(1 - into_slope, 0, 1))


def half_band_hz(waveform: Waveform, sample_rate_hz: float) -> float:
    """How far the waveform reaches on each side of the carrier."""
    return (1 + waveform.roll_off) / 2 * sample_rate_hz / waveform.samples_per_chip


def transmit_period(waveform: Waveform) -> Samples:
    """One period, which loops without a seam. Chip k is centred on sample k * samples_per_chip."""
    chips = 1.0 - 2.0 * pn_bits(waveform)
    impulses = np.zeros(chips.size * waveform.samples_per_chip)
    impulses[:: waveform.samples_per_chip] = chips
    cycles_per_chip = np.fft.rfftfreq(impulses.size, 1 / waveform.samples_per_chip)
    shaped = np.fft.irfft(np.fft.rfft(impulses) * pulse_response(waveform, cycles_per_chip), impulses.size)
    return np.asarray(shaped * (PEAK_AMPLITUDE / np.abs(shaped).max()), dtype=np.complex64)
