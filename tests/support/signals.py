"""Received signals of known power, made without the product's waveform, filters or simulator."""

import csv
import json
from functools import cache

import h5py
import numpy as np
from scipy.signal import max_len_seq
from scipy.special import erfcinv

from rfwalk.campaigns.signal_settings import Estimator, Waveform

RATE_HZ = 300e3
CHIP_RATE_HZ = 75e3
POWER_DBFS = -50.0
POWDER = {"sample_rate_hz": 2.5e6, "frequency_hz": 3417e6, "taps": (9, 5), "roll_off": 0.25}
_TABLE_STEPS = 64
_PULSE_CHIPS = 24


def default_bits(order=10):
    return tuple(max_len_seq(order)[0])


def register_bits(*delays):
    """s[n] is the xor of s[n - delay] over the delays."""
    bits = [1] * max(delays)
    while len(bits) < 2 ** max(delays) - 1:
        bits.append(sum(bits[-delay] for delay in delays) % 2)
    return tuple(bits)


def other_m_sequences(order=10):
    """Every other m-sequence of this length, by decimation."""
    bits = np.array(default_bits(order))
    steps = {min(step * 2**k % bits.size for k in range(order)) for step in range(2, bits.size)}
    coprime = sorted(step for step in steps - {1} if np.gcd(step, bits.size) == 1)
    return {step: tuple(bits[np.arange(bits.size) * step % bits.size]) for step in coprime}


def _root_raised_cosine(t, roll_off):
    t = t + 1e-7  # Steps round the formula's removable poles.
    top = np.sin(np.pi * t * (1 - roll_off)) + 4 * roll_off * t * np.cos(np.pi * t * (1 + roll_off))
    return top / (np.pi * t * (1 - (4 * roll_off * t) ** 2))


@cache
def _period_table(bits, roll_off):
    chips = 1.0 - 2.0 * np.array(bits)
    fractions = np.arange(_TABLE_STEPS) / _TABLE_STEPS
    table = sum(
        np.outer(np.roll(chips, lag), _root_raised_cosine(fractions + lag, roll_off))
        for lag in range(-_PULSE_CHIPS, _PULSE_CHIPS + 1)
    ).ravel()
    return np.append(table, table[0])


def noise(rng, size, dbfs):
    return (rng.standard_normal(2 * size, np.float32) * np.float32(10 ** (dbfs / 20) / 2**0.5)).view(
        np.complex64
    )


def tone(size, frequency_hz, dbfs):
    return 10 ** (dbfs / 20) * np.exp(2j * np.pi * frequency_hz / RATE_HZ * np.arange(size))


def _fading(rng, times_s, doppler_hz):
    """Clarke's model: waves from all round."""
    coarse_s = np.arange(0, times_s[-1] + 1 / doppler_hz, 0.01 / doppler_hz)
    shifts_hz = doppler_hz * np.cos(rng.uniform(0, 2 * np.pi, 32))
    gain = np.exp(2j * np.pi * (np.outer(coarse_s, shifts_hz) + rng.random(32))).sum(axis=1) / 32**0.5
    return np.interp(times_s, coarse_s, gain)


def received(
    rng,
    *,
    snr_db,
    seconds=1.0,
    offset_hz=None,
    drift_hz_per_s=0,
    doppler_hz=0,
    clock_ppm=0,
    paths=((0, 0),),
    bits=None,
    roll_off=0.5,
    samples_per_chip=4,
):
    """Samples at a random code phase, whose signal has a mean power of exactly POWER_DBFS.

    The SNR is over the sampled band. Paths are (delay in chips, gain in dB), and fade independently.
    """
    table = _period_table(bits or default_bits(), roll_off)
    steps = table.size - 1
    times_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    chips = times_s * RATE_HZ / samples_per_chip * (1 + clock_ppm * 1e-6) + rng.uniform(0, steps)
    signal = 0
    for delay_chips, gain_db in paths:
        path = np.interp((chips - delay_chips) * _TABLE_STEPS % steps, np.arange(table.size), table)
        gain = _fading(rng, times_s, doppler_hz) if doppler_hz else np.exp(2j * np.pi * rng.random())
        signal = signal + path * gain * 10 ** (gain_db / 20)
    offset_hz = rng.uniform(-2300, 2300) if offset_hz is None else offset_hz
    signal *= np.exp(2j * np.pi * (offset_hz + drift_hz_per_s * (times_s - seconds) / 2) * times_s)
    signal *= 10 ** (POWER_DBFS / 20) / np.sqrt(np.mean(np.abs(signal) ** 2))
    return (signal + noise(rng, signal.size, POWER_DBFS - snr_db)).astype(np.complex64)


def receiver(kind, *, sample_rate_hz=RATE_HZ, frequency_hz=580e6, false_alarm_rate=1e-3, **waveform):
    """A CorrelationEstimator or a Demodulator."""
    settings = Estimator(false_alarm_rate=false_alarm_rate)
    return kind(Waveform(**waveform), settings, sample_rate_hz=sample_rate_hz, frequency_hz=frequency_hz)


def implied_eb_n0_db(bit_error_rate):
    """Where ideal BPSK has this error rate."""
    return 20 * np.log10(erfcinv(2 * bit_error_rate))


def snr_db_for(eb_n0_db):
    return eb_n0_db - 10 * np.log10(RATE_HZ / CHIP_RATE_HZ)


def write_recording(path, pieces):
    """Returns the path of the metadata."""
    with path.with_suffix(".sigmf-data").open("wb") as file:
        for piece in pieces:
            file.write(piece.astype("<c8").tobytes())
    top = {
        "core:datatype": "cf32_le",
        "core:sample_rate": RATE_HZ,
        "core:version": "1.0.0",
        "core:hw": "simulated",
    }
    meta = path.with_suffix(".sigmf-meta")
    captures = [{"core:sample_start": 0, "core:frequency": 580e6}]
    meta.write_text(json.dumps({"global": top, "captures": captures, "annotations": []}))
    return meta


def powder_captures(folder):
    """The eight real PN-511 captures, each with its row of reference figures."""
    with (folder / "expected.csv").open() as table, h5py.File(folder / "measurements.hdf5") as file:
        (run,) = file["saveiq_w_tx"].values()
        return [
            (
                run[f"{row['tx']}/27.0/30.0/{row['rx']}/rxsamples"][int(row["capture"])],
                row,
            )
            for row in csv.DictReader(table)
        ]
