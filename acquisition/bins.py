"""RSS from the FFT bins around the carrier, with the noise taken off."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from rfwalk.acquisition.noise import NoiseBins, gamma_quantile
from rfwalk.acquisition.spectrum import Floats, Periodograms, Spectrum, to_dbfs, window_named
from rfwalk.acquisition.waveform import UNKNOWN_FREQUENCY_HZ, half_band_hz, pulse_response
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.signal_settings import Estimator, Waveform
from rfwalk.hardware.radio import Samples

__all__ = ["BinEstimator", "BinPower", "Spectrum"]

_GUARD_BINS = 2  # The main lobe of a Hann window.
_MIN_NOISE_BINS = 4
_MIN_CODE_LINES = 10
_LEAST_RATIO = 1.02  # However long the recording, no real noise floor is known to better than 0.1 dB.
_ROUNDING = 1e-12  # Under this share of the peak power, single precision makes signals of its own.
_OVERLAP_UNDER_FFTS = 256
_OVERLAP_UP_TO_HZ = 5e6


@dataclass(frozen=True, kw_only=True)
class BinPower:
    detected: bool
    power_dbfs: float
    """The signal, with the noise taken off; where it is not detected, the limit of detection."""
    signal_power: float
    """The same in linear units, detected or not. It is unbiased, so it may be negative."""
    limit_dbfs: float
    """The weakest reading that would count as detected."""
    noise_dbfs: float
    """The noise within the default bins: the waveform's band, widened by the carrier's tolerance."""
    snr_db: float
    """`power_dbfs` over `noise_dbfs`, so an upper limit where the signal is not detected."""
    bin_mean_dbfs: float
    """The mean of the summed bins, noise and all."""
    carrier_offset_hz: float | None
    dc_dbfs: float
    """What was kept out as DC. An unmodulated carrier within a few hertz of the tuning lands here."""
    peak_dbfs: float
    """The largest I or Q."""
    clipped: bool


class BinEstimator:
    """Turns samples into spectra, and a spectrum, or a sum of them, into a power."""

    def __init__(
        self,
        waveform: Waveform,
        estimator: Estimator,
        *,
        sample_rate_hz: float,
        frequency_hz: float | None,
    ) -> None:
        self._waveform = waveform
        self._settings = settings = estimator
        self._sample_rate_hz = sample_rate_hz
        length = settings.fft_length
        self._bin_hz = sample_rate_hz / length
        self._max_offset_hz = abs(frequency_hz or UNKNOWN_FREQUENCY_HZ) * settings.max_offset_ppm * 1e-6
        reach_hz = half_band_hz(waveform, sample_rate_hz) + self._max_offset_hz
        self._signal_bins = math.ceil(min(reach_hz / self._bin_hz, length))
        self._summed_bins = settings.bins or self._signal_bins
        first, last = self._noise_span(reach_hz)
        self._check_share_is_known()
        window = window_named(settings.window, length)
        self._periodograms = Periodograms(window, sample_rate_hz=sample_rate_hz)
        self._variance_terms = self._periodograms.variance_terms(2 * self._summed_bins + 1)
        self._noise = NoiseBins(
            self._periodograms, length=length, half_width=self._summed_bins, first=first, last=last
        )

    def _noise_span(self, reach_hz: float) -> tuple[int, int]:
        """As many bins again as the signal has, short of the filter's edge where there is room."""
        length = self._settings.fft_length
        first = max(self._signal_bins, self._summed_bins) + _GUARD_BINS + 1
        edge = max(int(0.39 * length), first + max(int(0.07 * length), _MIN_NOISE_BINS))
        last = min(first + max(self._signal_bins, 48), edge, int(0.49 * length))
        if last - first + 1 >= _MIN_NOISE_BINS:
            return first, last
        most_bins = int(0.49 * length) - _MIN_NOISE_BINS - _GUARD_BINS
        if self._signal_bins <= most_bins:
            raise InputError(
                f"bins = {self._summed_bins} on each side leaves none of the FFT's {length} to take the "
                f"noise from. Give at most {most_bins}, or leave bins out."
            )
        raise InputError(
            f"The waveform and {self._settings.max_offset_ppm:g} ppm of carrier offset reach "
            f"±{reach_hz / 1e3:,.1f} kHz of the ±{self._sample_rate_hz / 2e3:,.1f} kHz sampled, which leaves "
            "no bins to take the noise from. Raise samples_per_chip, fft_length or the sample rate, "
            "or lower roll_off or max_offset_ppm."
        )

    def _check_share_is_known(self) -> None:
        """The waveform's spectrum is a comb, so its share in a few teeth depends on where they fall."""
        least_hz = _MIN_CODE_LINES * self._chip_rate_hz / (2**self._waveform.pn_order - 1)
        least_bins = min(math.ceil((least_hz / self._bin_hz - 1) / 2), self._signal_bins)
        if self._summed_bins < least_bins and self._share(0) < 0.99:
            raise InputError(
                f"bins = {self._summed_bins} on each side holds too little of the waveform to tell its "
                f"power. Give at least {least_bins}, or leave bins out."
            )

    @property
    def noise_band_hz(self) -> float:
        """The width that `noise_dbfs` is stated over."""
        return (2 * self._signal_bins + 1) * self._bin_hz

    @property
    def band_hz(self) -> tuple[float, float]:
        """The outer edges of the summed bins, from the tuned frequency."""
        edge_hz = (self._summed_bins + 0.5) * self._bin_hz
        return -edge_hz, edge_hz

    def spectrum(self, samples: Samples) -> Spectrum:
        # Overlap wins back the samples that the window fades out, at twice the work. A few bins always
        # need it, or they would see the same stretches of the code again and again.
        scarce = len(samples) < _OVERLAP_UNDER_FFTS * self._settings.fft_length
        overlap = scarce and self._sample_rate_hz <= _OVERLAP_UP_TO_HZ
        return self._periodograms.spectrum(samples, overlap=overlap or self._summed_bins < self._signal_bins)

    def estimate_stream(self, blocks: Iterable[Samples]) -> BinPower:
        """The power over all the blocks, in flat memory."""
        return self.estimate(sum(map(self.spectrum, blocks), self.spectrum(np.zeros(0, np.complex64))))

    def estimate(self, spectrum: Spectrum, *, trials: int = 1) -> BinPower:
        """`trials` divides the false-alarm rate, for a caller that picks the best of that many spectra."""
        if not spectrum.count:
            length = self._settings.fft_length
            raise InputError(
                f"There are too few samples for one FFT of {length} points, which takes "
                f"{length / self._sample_rate_hz:.3g} s. Measure for longer, or lower fft_length."
            )
        noise = self._noise.measure(spectrum)
        bin_mean = float(self._central(spectrum, self._summed_bins).mean())
        ratio = _ratio_threshold(
            variance=float(self._variance_terms @ spectrum.weight_products) / spectrum.weight**2,
            noise_variance=noise.variance,
            rate=self._settings.false_alarm_rate / trials,
        )
        rounding = _ROUNDING * spectrum.peak_amplitude**2 / (2 * self._summed_bins + 1)
        # A faint neighbour tilts the fitted droop and lowers the reference, but raises the plain mean.
        threshold = max(max(ratio, _LEAST_RATIO) * noise.reference, noise.beside, rounding)
        detected = bin_mean > threshold
        centre_hz = self._centroid_hz(spectrum, noise.power) if detected else 0.0
        scale = (2 * self._summed_bins + 1) / self._share(centre_hz)
        signal_power = (bin_mean - noise.power) * scale
        limit_dbfs = to_dbfs((threshold - noise.power) * scale)
        power_dbfs = to_dbfs(signal_power) if detected else limit_dbfs
        noise_dbfs = to_dbfs(noise.power * (2 * self._signal_bins + 1))
        return BinPower(
            detected=detected,
            power_dbfs=power_dbfs,
            signal_power=signal_power,
            limit_dbfs=limit_dbfs,
            noise_dbfs=noise_dbfs,
            snr_db=power_dbfs - noise_dbfs,
            bin_mean_dbfs=to_dbfs(bin_mean),
            carrier_offset_hz=self._carrier_offset_hz(spectrum, centre_hz) if detected else None,
            dc_dbfs=to_dbfs(spectrum.dc_energy / spectrum.weight),
            peak_dbfs=to_dbfs(spectrum.peak_amplitude**2),
            clipped=spectrum.clipped_samples > 0,
        )

    @staticmethod
    def _central(spectrum: Spectrum, half_width: int) -> Floats:
        centre = spectrum.energy.size // 2
        return spectrum.energy[centre - half_width : centre + half_width + 1] / spectrum.weight

    def _offsets_hz(self, half_width: int) -> Floats:
        return np.arange(-half_width, half_width + 1, dtype=np.float64) * self._bin_hz

    def _centroid_hz(self, spectrum: Spectrum, noise_power: float) -> float:
        excess = self._central(spectrum, self._signal_bins) - noise_power
        total = float(excess.sum())
        return float(excess @ self._offsets_hz(self._signal_bins)) / total if total > 0 else 0.0

    def _share(self, centre_hz: float) -> float:
        """How much of the waveform's power falls in the summed bins."""
        if self._summed_bins >= self._signal_bins:
            return 1.0
        # No further than leaves the bins something to see.
        furthest_hz = min(self._max_offset_hz, 0.5 * self._chip_rate_hz + self.band_hz[1])
        centre_hz = min(max(centre_hz, -furthest_hz), furthest_hz)
        cycles_per_chip = (self._offsets_hz(self._summed_bins) - centre_hz) / self._chip_rate_hz
        response = pulse_response(self._waveform, cycles_per_chip)
        return max(float(response @ response) * self._bin_hz / self._chip_rate_hz, 1e-6)

    @property
    def _chip_rate_hz(self) -> float:
        return self._sample_rate_hz / self._waveform.samples_per_chip

    def _carrier_offset_hz(self, spectrum: Spectrum, centre_hz: float) -> float | None:
        """Half the frequency of the squared signal's line. Unlike the centroid, echoes do not pull it."""
        if not spectrum.squared_count:
            return None
        reach = int(2 * self._max_offset_hz / self._bin_hz) + _GUARD_BINS
        at_centroid = round(2 * centre_hz / self._bin_hz)
        candidates = np.concatenate((at_centroid + np.arange(-4, 5), np.arange(-reach, reach + 1)))
        energy, centre = spectrum.squared_energy, spectrum.energy.size // 2
        peak = int(candidates[energy.take(centre + candidates, mode="wrap").argmax()])
        around = energy.take(centre + peak + np.arange(-24, 25), mode="wrap")
        floor = float(np.sort(around)[24])
        below, top, above = np.sqrt(np.maximum(around[23:26] - floor, 0))
        stands_out = around[24] > floor * max(4, 1.5 * gamma_quantile(1 / spectrum.squared_count, sigmas=5))
        if not stands_out or top < max(below, above):
            return None
        # Exact for a tone under a Hann window.
        return float(peak + 2 * (above - below) / (below + 2 * top + above)) * self._bin_hz / 2


def _ratio_threshold(*, variance: float, noise_variance: float, rate: float) -> float:
    """What the ratio of two means of periodograms exceeds at this rate: a quantile of Fisher's F."""
    noise_part = float(betaincinv(1 / noise_variance, 1 / variance, rate))
    return (1 - noise_part) / noise_part * variance / noise_variance
