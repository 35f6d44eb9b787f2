"""The master clock, LO offsets and analogue bandwidth that go with a sample rate."""

from __future__ import annotations

import math

from rfwalk.hardware.errors import HardwareInputError

MAX_CLOCK_HZ = 61.44e6
MIN_CLOCK_HZ = 220e3
MAX_DIVIDER = 512
MAX_BANDWIDTH_HZ = 56e6
# Unequal offsets keep each radio's LO and image off the other's, even where a band edge turns one round.
_TRANSMIT_OFFSET_RATIO = -1.3


def master_clock_hz(sample_rate_hz: float) -> float:
    """The highest power-of-two multiple of the rate: it is exact, and uses the half-band filters."""
    if not MIN_CLOCK_HZ / MAX_DIVIDER <= sample_rate_hz <= MAX_CLOCK_HZ:
        raise HardwareInputError(
            f"radio.sample_rate_hz: a B210 cannot sample at {sample_rate_hz:g} S/s. Its limit is 61.44e6."
        )
    divider = 1
    while divider < MAX_DIVIDER and 2 * divider * sample_rate_hz <= MAX_CLOCK_HZ:
        divider *= 2
    return divider * sample_rate_hz


def _largest_offset_hz(*, sample_rate_hz: float, clock_hz: float) -> float:
    return max(0.0, (min(clock_hz, MAX_BANDWIDTH_HZ) - sample_rate_hz) / 2)


def receive_offset_hz(asked_hz: float | None, *, sample_rate_hz: float, clock_hz: float) -> float:
    """Where the receiver's LO goes, from the carrier: outside the sampled band if there is room."""
    largest_hz = _largest_offset_hz(sample_rate_hz=sample_rate_hz, clock_hz=clock_hz)
    if asked_hz is None:
        return min(max(1e6, 1.25 * sample_rate_hz), 0.95 * largest_hz / abs(_TRANSMIT_OFFSET_RATIO))
    if not abs(asked_hz) <= largest_hz:
        raise HardwareInputError(
            f"radio.lo_offset_hz: {asked_hz:g} Hz puts the signal outside the radio's filters. "
            f"At this sample rate it can be up to {largest_hz:g} Hz; or leave it out."
        )
    return asked_hz


def transmit_offset_hz(receiver_asked_hz: float | None, *, sample_rate_hz: float, clock_hz: float) -> float:
    """Where the transmitter's LO goes: on the other side of the carrier from the receiver's, and further."""
    if receiver_asked_hz is not None and abs(receiver_asked_hz) <= sample_rate_hz / 2:
        receiver_asked_hz = None
    receiver_hz = receive_offset_hz(receiver_asked_hz, sample_rate_hz=sample_rate_hz, clock_hz=clock_hz)
    wanted_hz = _TRANSMIT_OFFSET_RATIO * receiver_hz
    largest_hz = _largest_offset_hz(sample_rate_hz=sample_rate_hz, clock_hz=clock_hz)
    return math.copysign(min(abs(wanted_hz), largest_hz), wanted_hz)


def analogue_bandwidth_hz(*, lo_offset_hz: float, sample_rate_hz: float) -> float:
    """The filter is centred on the LO, so it must reach past the far edge of the sampled band."""
    return min(max(1.5 * (2 * abs(lo_offset_hz) + sample_rate_hz), 200e3), MAX_BANDWIDTH_HZ)
