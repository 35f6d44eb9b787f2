"""A USRP that sends one waveform in a loop."""

import base64
import math
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rfwalk.hardware.errors import HardwareError, HardwareInputError
from rfwalk.hardware.radio import RadioInfo, Samples, Tuning
from rfwalk.hardware.usrp.arguments import FRAME_SAMPLES, full_args
from rfwalk.hardware.usrp.opening import open_radio
from rfwalk.hardware.usrp.process import raised

MAX_AMPLITUDE = 0.8
"""Nearer to full scale, a B210 makes spurs."""
MAX_OUTPUT_DBM = 20.0
# More would ride out longer stalls of the laptop, but what is queued still goes out after a stop.
_QUEUE_S = 0.4


@dataclass(frozen=True, kw_only=True)
class Burst:
    """The transmitter has come on the air on one frequency."""

    tuning: Tuning
    power_dbm: float | None
    """The waveform's mean power at the connector by UHD's power reference, if there is one."""


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The totals so far. An underflow is a gap in the signal, as the laptop fell behind."""

    on_air_s: float = 0.0
    underflows: int = 0


class UsrpTransmitter:
    """Opening it sends nothing. It stops when `transmit` ends, on `close`, and when this process dies."""

    def __init__(
        self,
        *,
        args: str,
        sample_rate_hz: float,
        period: Samples,
        frequencies_hz: Sequence[float],
        gain_db: float,
        dwell_s: float | None = None,
        clock_source: str = "internal",
        receiver_lo_offset_hz: float | None = None,
    ) -> None:
        if not frequencies_hz or (len(frequencies_hz) > 1 and not (dwell_s and 0 < dwell_s < math.inf)):
            raise HardwareInputError("A transmitter needs one frequency, or several and a dwell.")
        period = np.ascontiguousarray(period, dtype=np.complex64)
        if not period.size or not 0 < np.abs(period).max() <= MAX_AMPLITUDE:
            raise HardwareInputError(f"The waveform's peak must be above 0 and at most {MAX_AMPLITUDE}.")
        self._level_dbfs = 10 * math.log10(np.mean(np.abs(period) ** 2))
        frames = int(min(256, max(4, _QUEUE_S * sample_rate_hz / FRAME_SAMPLES)))
        self._worker, self._info = open_radio(
            "open_transmitter",
            args=full_args(args, sample_rate_hz=sample_rate_hz, num_send_frames=frames),
            sample_rate_hz=sample_rate_hz,
            clock_source=clock_source,
            receiver_lo_offset_hz=receiver_lo_offset_hz,
            period=base64.b64encode(period.tobytes()).decode(),
            frequencies_hz=[float(frequency_hz) for frequency_hz in frequencies_hz],
            gain_db=float(gain_db),
            dwell_s=dwell_s if len(frequencies_hz) > 1 else None,
        )
        self._run_number = 0
        self.progress = Progress()
        """The totals of the present or the last `transmit`."""

    @property
    def info(self) -> RadioInfo:
        return self._info

    def transmit(self, seconds: float | None = None) -> Generator[Burst | Progress, None, None]:
        """Send for so long, or until the generator is closed. Progress comes at least once a second."""
        if seconds is not None and not 0 < seconds < math.inf:
            raise HardwareInputError(f"The time on the air must be above 0 s, not {seconds:g}.")
        self._run_number += 1
        self.progress = Progress()
        try:
            self._worker.request("start", stream=self._run_number, seconds=seconds)
            while True:
                event = self._worker.next_event()
                if event.get("stream") != self._run_number:
                    continue
                if "finished" in raised(event):
                    return
                if "tuning" in event:
                    yield self._burst(Tuning(**event["tuning"]))
                else:
                    self.progress = Progress(**event["progress"])
                    yield self.progress
        finally:
            with suppress(HardwareError):
                self.progress = Progress(**self._worker.request("stop"))

    def close(self) -> None:
        self._worker.close()

    def _burst(self, tuning: Tuning) -> Burst:
        reference_dbm = tuning.power_reference_dbm
        return Burst(
            tuning=tuning, power_dbm=None if reference_dbm is None else reference_dbm + self._level_dbfs
        )
