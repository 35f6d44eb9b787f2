"""The bit branch, which shows that what was measured is our transmitter."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rfwalk.acquisition.correlation.blocks import min_samples, working_blocks
from rfwalk.acquisition.correlation.code import Code, energy
from rfwalk.acquisition.correlation.estimator import CorrelationPower
from rfwalk.acquisition.correlation.excision import cleaned
from rfwalk.acquisition.correlation.search import Search
from rfwalk.acquisition.demodulation.framing import whole_periods
from rfwalk.acquisition.demodulation.recovery import at_chip_centres, matched, without_carrier
from rfwalk.campaigns.signal_settings import Estimator, Waveform
from rfwalk.hardware.radio import Samples

MAX_CONSTELLATION = 256

BitSink = Callable[[NDArray[np.uint8]], None]


@dataclass(frozen=True)
class Demodulated:
    locked: bool
    bits: int
    """How many were compared with the sequence: whole code periods, none without lock. A bit is a chip."""
    bit_errors: int
    evm_percent: float | None
    """The RMS distance from the symbols that were sent."""
    carrier_offset_hz: float | None
    constellation: Samples = field(compare=False)
    """Symbols from all along the samples, scaled to ±1; empty without lock."""


class Demodulator:
    def __init__(
        self, waveform: Waveform, estimator: Estimator, *, sample_rate_hz: float, frequency_hz: float | None
    ) -> None:
        self._code = Code(waveform, sample_rate_hz)
        self._search = Search(self._code, estimator, frequency_hz)
        self._false_alarm_rate = estimator.false_alarm_rate
        self.min_samples = min_samples(self._code)

    def demodulate(self, samples: Samples, *, found: CorrelationPower | None = None) -> Demodulated:
        """`found`, the correlation estimate of the same samples, saves a second search."""
        if found is not None and not found.detected:
            return _unlocked()
        return self._demodulate([samples], None if found is None else found.carrier_offset_hz, None)

    def demodulate_stream(self, blocks: Iterable[Samples], *, on_bits: BitSink | None = None) -> Demodulated:
        """A whole recording, in flat memory. `on_bits` is given the decided bits, one period a row."""
        return self._demodulate(blocks, None, on_bits)

    def _demodulate(
        self, pieces: Iterable[Samples], known_offset_hz: float | None, on_bits: BitSink | None
    ) -> Demodulated:
        code = self._code
        bits = errors = 0
        error_energy = offset_sum = 0.0
        constellation = _Thinned()
        for block in working_blocks(pieces, code):
            samples = cleaned(block, code).samples
            offset_hz = known_offset_hz
            if offset_hz is None:
                offset_hz = self._search.find(samples, false_alarm_rate=self._false_alarm_rate).offset_hz
            if offset_hz is None:
                continue
            symbols, cycles = without_carrier(at_chip_centres(matched(samples, code, offset_hz=offset_hz)))
            for run in whole_periods(symbols, code):
                decided = run.symbols.real < 0
                bits += decided.size
                errors += int(np.count_nonzero(decided != (run.sent < 0)))
                error_energy += float(energy(run.symbols - run.sent).sum())
                offset_sum += (offset_hz + cycles * code.chip_rate_hz) * decided.size
                constellation.add(run.symbols.ravel())
                if on_bits is not None:
                    on_bits(decided.astype(np.uint8))
        if not bits:
            return _unlocked()
        evm_percent = 100 * math.sqrt(error_energy / bits)
        return Demodulated(True, bits, errors, evm_percent, offset_sum / bits, constellation.symbols())


def _unlocked() -> Demodulated:
    return Demodulated(False, 0, 0, None, None, np.empty(0, np.complex64))


class _Thinned:
    """Evenly spaced symbols from a stream of unknown length."""

    def __init__(self) -> None:
        self._kept: Samples = np.empty(0, np.complex64)
        self._stride = 1
        self._seen = 0

    def add(self, symbols: Samples) -> None:
        self._kept = np.concatenate([self._kept, symbols[-self._seen % self._stride :: self._stride]])
        self._seen += symbols.size
        while self._kept.size > 2 * MAX_CONSTELLATION:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def symbols(self) -> Samples:
        count = min(self._kept.size, MAX_CONSTELLATION)
        return self._kept[np.arange(count) * self._kept.size // count]
