"""The power of the waveform over a whole recording, by either estimator."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rfwalk.acquisition.bins import BinEstimator
from rfwalk.acquisition.waveform import UNKNOWN_FREQUENCY_HZ, pn_bits
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.signal_settings import Estimator, Waveform
from rfwalk.hardware.radio import Samples
from rfwalk.hardware.recording import RecordingReceiver

_BLOCK_SAMPLES = 1 << 21


@dataclass(frozen=True, kw_only=True)
class RecordingPower:
    method: str
    detected: bool
    power_dbfs: float
    """The limit of detection where the signal is not detected."""
    limit_dbfs: float
    bin_mean_dbfs: float
    noise_dbfs: float
    """From the bins beside the signal whatever the method, over `noise_band_hz`."""
    noise_band_hz: float
    snr_db: float
    carrier_offset_hz: float | None
    rms_delay_spread_s: float | None
    dc_dbfs: float
    peak_dbfs: float
    clipped: bool
    samples: int
    sample_rate_hz: float
    frequency_hz: float | None
    warnings: tuple[str, ...] = ()


def recording_power(
    path: str | Path, waveform: Waveform | None = None, estimator: Estimator | None = None
) -> RecordingPower:
    """The power over a whole SigMF recording, which is read once, in flat memory."""
    waveform, estimator = waveform or Waveform(), estimator or Estimator()
    if waveform.taps:
        pn_bits(waveform)  # The bins need no code, but wrong taps should not pass in silence.
    with closing(RecordingReceiver(path)) as recording:
        try:
            power = _measured(recording, waveform, estimator)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
    return replace(power, warnings=tuple(_warnings(power, estimator)))


def _measured(recording: RecordingReceiver, waveform: Waveform, estimator: Estimator) -> RecordingPower:
    rate_hz, frequency_hz = recording.info.sample_rate_hz, recording.frequency_hz
    bins = BinEstimator(waveform, estimator, sample_rate_hz=rate_hz, frequency_hz=frequency_hz)
    spectrum = bins.spectrum(np.zeros(0, np.complex64))

    def blocks() -> Iterator[Samples]:
        nonlocal spectrum
        for block in recording.stream(max(_BLOCK_SAMPLES // estimator.fft_length, 8) * estimator.fft_length):
            spectrum += bins.spectrum(block.samples)
            yield block.samples

    correlated = None
    if estimator.method == "correlation":
        from rfwalk.acquisition.correlation.estimator import CorrelationEstimator

        correlator = CorrelationEstimator(
            waveform, estimator, sample_rate_hz=rate_hz, frequency_hz=frequency_hz
        )
        correlated = correlator.estimate_stream(blocks())
    for _ in blocks():
        pass
    binned = bins.estimate(spectrum)
    chosen = correlated or binned
    return RecordingPower(
        method=estimator.method,
        detected=chosen.detected,
        power_dbfs=chosen.power_dbfs,
        limit_dbfs=chosen.limit_dbfs,
        bin_mean_dbfs=binned.bin_mean_dbfs,
        noise_dbfs=binned.noise_dbfs,
        noise_band_hz=bins.noise_band_hz,
        snr_db=chosen.power_dbfs - binned.noise_dbfs,
        carrier_offset_hz=chosen.carrier_offset_hz,
        rms_delay_spread_s=correlated.rms_delay_spread_s if correlated else None,
        dc_dbfs=binned.dc_dbfs,
        peak_dbfs=binned.peak_dbfs,
        clipped=binned.clipped,
        samples=recording.sample_count,
        sample_rate_hz=rate_hz,
        frequency_hz=frequency_hz,
    )


def _warnings(power: RecordingPower, estimator: Estimator) -> Iterator[str]:
    if power.peak_dbfs > 6:
        yield (
            f"Samples reach {power.peak_dbfs:+.0f} dBFS, so they are not scaled to a full scale of 1. "
            "The levels hold only against each other, and clipping cannot be told."
        )
    elif power.clipped:
        yield "Samples reach full scale, so the power may read low. Record with less gain."
    if power.frequency_hz is None:
        yield (
            "The recording gives no core:frequency, so the carrier's tolerance is taken at "
            f"{UNKNOWN_FREQUENCY_HZ / 1e6:g} MHz."
        )
    offset_ppm = abs(power.carrier_offset_hz or 0) / (power.frequency_hz or UNKNOWN_FREQUENCY_HZ) * 1e6
    if power.method == "bins" and offset_ppm > estimator.max_offset_ppm + 1:
        yield (
            f"The carrier is {offset_ppm:.1f} ppm off, so part of a wide signal may lie outside the bins. "
            f"Try --set max_offset_ppm={min(math.ceil(offset_ppm), 100)}"
        )
    if power.dc_dbfs > max(power.power_dbfs, -30):
        yield (
            f"{power.dc_dbfs:.1f} dBFS at the very centre was left out as DC. "
            "If that is a test tone, move it a few kilohertz."
        )
