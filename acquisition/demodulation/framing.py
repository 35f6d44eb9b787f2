"""Lining the symbols up with the known sequence, so that errors can be counted.

The sequence settles only where each period starts, and its sign, which BPSK leaves open.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy import fft

from rfwalk.acquisition.correlation.code import Code, Floats
from rfwalk.acquisition.correlation.doppler import best_run
from rfwalk.hardware.radio import Samples

LOCK_AGREEMENT = 0.5
"""Right less wrong decisions, as a share of all: an error rate of 25 %. Other m-sequences reach 0.37."""
MIN_WINDOW_CHIPS = 127
_EDGE_CHIPS = 8
"""Left out at each end of a run, where the pulses are cut short."""


@dataclass(frozen=True)
class Periods:
    """Whole periods of one unbroken run of the code, one a row."""

    symbols: Samples
    """With the sign put right, and scaled to ±1."""
    sent: Floats


def whole_periods(symbols: Samples, code: Code) -> Iterator[Periods]:
    """A new run starts only where the code phase jumps. Within a run every period counts, however bad."""
    window = code.length * -(-MIN_WINDOW_CHIPS // code.length)
    count = symbols.size // window
    decisions = np.sign(symbols.real[: count * window]).reshape(count, window // code.length, code.length)
    spectra = fft.rfft(decisions.mean(axis=1)) * fft.rfft(code.chips).conj()
    agreement = np.abs(fft.irfft(spectra, code.length)) / code.length
    shifts = agreement.argmax(axis=1)
    locked = np.flatnonzero(agreement.max(axis=1) >= max(LOCK_AGREEMENT, 6.5 / np.sqrt(window))).tolist()
    runs = [list(windows) for _, windows in groupby(locked, key=lambda index: shifts[index])]
    taken = 0
    for index, run in enumerate(runs):
        sent = np.resize(np.roll(code.chips, shifts[run[0]]), symbols.size)
        products = symbols.real * sent
        first, last = run[0] * window, run[-1] * window
        stop = (runs[index + 1][0] + 1) * window if index + 1 < len(runs) else symbols.size
        start = first + window - _reach(products[taken : first + window][::-1], window) + _EDGE_CHIPS
        stop = last + _reach(products[last:stop], window) - _EDGE_CHIPS
        periods, spare = divmod(stop - start, code.length)
        if periods > 0:
            start += spare // 2
            taken = start + periods * code.length
            rows = symbols[start:taken].reshape(periods, -1)
            yield _scaled(rows, sent[start:taken].reshape(periods, -1), window)


def _reach(products: Floats, window: int) -> int:
    """How far the code goes on, in symbols times the sequence that start with a locked window."""
    if not products.size:
        return 0
    level = products[:window].mean()
    end = int(best_run(products * np.sign(level) - abs(level) / 2).stop)
    # What follows may be the same code in a fade, which must count, or a silence or another run.
    while (rest := np.sign(products[end : end + window])).size and abs(rest.sum()) > 4 * np.sqrt(rest.size):
        end += rest.size
    return end


def _scaled(symbols: Samples, sent: Floats, window: int) -> Periods:
    """Take one sign and one gain for each period, or for each window of a short code's periods."""
    gains = (symbols.real * sent).mean(axis=1)
    starts = np.arange(0, max(gains.size - window // sent.shape[1], 0) + 1, window // sent.shape[1])
    sizes = np.diff(starts, append=gains.size)
    gains = np.repeat(np.add.reduceat(gains, starts) / sizes, sizes)
    # A period lost in a fade has next to no gain, and would swamp the EVM.
    gains = np.copysign(np.maximum(np.abs(gains), np.abs(gains).mean() / 10), gains)
    return Periods((symbols / gains[:, None]).astype(np.complex64), sent)
