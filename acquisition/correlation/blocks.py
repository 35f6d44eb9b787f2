"""Cutting a stream into blocks of about a second, and shifting a block in frequency."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from rfwalk.acquisition.correlation.code import Code
from rfwalk.campaigns.errors import InputError
from rfwalk.hardware.radio import Samples

BLOCK_CHIPS = 75_000
MIN_PERIODS = 2


def min_samples(code: Code) -> int:
    return MIN_PERIODS * code.period_samples


def working_blocks(pieces: Iterable[Samples], code: Code) -> Iterator[Samples]:
    """The same blocks however the stream was cut.

    A short remainder joins the last block, where it would be too weak to detect by itself.
    """
    size = max(BLOCK_CHIPS // code.length, 2 * MIN_PERIODS) * code.period_samples
    held: list[Samples] = []
    count = 0
    for piece in pieces:
        for start in range(0, len(piece), size):
            held.append(np.array(piece[start : start + size], dtype=np.complex64))
            count += held[-1].size
            if count >= 2 * size:
                joined = np.concatenate(held)
                held, count = [joined[size:]], count - size
                yield joined[:size]
    if count < min_samples(code):
        raise InputError(
            f"{count:,} samples are too few for a code of {code.length:,} chips, which needs "
            f"{min_samples(code):,} ({min_samples(code) / code.sample_rate_hz:.3g} s). "
            "Take longer readings, or choose a lower pn_order."
        )
    yield np.concatenate(held)


def phasor(cycles_per_sample: float, size: int) -> Samples:
    """A tone of amplitude 1, from two short tables: an exponential at every sample costs far more."""
    steps = np.arange(math.isqrt(size) + 1)
    fine = np.exp(2j * np.pi * cycles_per_sample * steps).astype(np.complex64)
    coarse = np.exp(2j * np.pi * cycles_per_sample * steps.size * steps).astype(np.complex64)
    return np.outer(coarse, fine).ravel()[:size]


def shifted_down(samples: Samples, cycles_per_sample: float) -> Samples:
    return samples * phasor(-cycles_per_sample, samples.size)
