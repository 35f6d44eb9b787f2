"""One direction of a B210: opening, clocking, tuning and reading back."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import uhd

from rfwalk.hardware.errors import HardwareError, HardwareInputError
from rfwalk.hardware.usrp.frequency_plan import analogue_bandwidth_hz

_LO_LOCK_S = 2.0
_REFERENCE_LOCK_S = 10.0
_WIRE_BYTES = 4
_USB_2_LIMIT_BYTES_PER_S = 60e6
_RECALIBRATING_STEP_HZ = 250e6


def _open(args: str) -> Any:
    try:
        return uhd.usrp.MultiUSRP(args)
    except (RuntimeError, ValueError) as error:
        cause = " ".join(str(error).split())
    ours = ("master_clock_rate=", "num_recv_frames=", "num_send_frames=")
    named = ",".join(part for part in args.split(",") if not part.startswith(ours))
    if "No devices found" in cause:
        raise HardwareError(
            f'No USRP answered to "{named}". Check the USB cable, and that no other program has the radio '
            "open, then run: rfwalk doctor"
        )
    if "Could not find path for image" in cause:
        raise HardwareError("UHD has no FPGA image for the radio. Run: sudo uhd_images_downloader -t b2xx")
    if cause.startswith("ValueError") or "bad lexical cast" in cause or "cannot cast" in cause:
        raise HardwareInputError(f'radio.args: UHD refuses "{args}" ({cause}). Mend the arguments.')
    raise HardwareError(
        f'The USRP at "{named}" cannot be opened ({cause}). Replug it, then run: rfwalk doctor'
    )


def _becomes_true(condition: Callable[[], bool], *, within_s: float) -> bool:
    deadline_s = time.monotonic() + within_s
    while not condition():
        if time.monotonic() > deadline_s:
            return False
        time.sleep(0.002)
    return True


class Device:
    """Channel 0 of the "rx" or "tx" side, set up in the order that the AD9361 needs."""

    def __init__(
        self,
        side: str,
        *,
        args: str,
        sample_rate_hz: float,
        port: str,
        clock_source: str,
        choose_offset_hz: Callable[..., float],
    ) -> None:
        self.usrp = _open(args)
        self._side, self._args = side, args
        self.has_gpsdo = "gps_gpgga" in self.usrp.get_mboard_sensor_names(0)
        self._set_reference(clock_source)
        self.usrp.set_time_now(uhd.types.TimeSpec(0.0))
        self._call("set_{}_rate", sample_rate_hz)
        self.sample_rate_hz: float = self._call("get_{}_rate")
        self._link_bytes_per_s = self._link_limit()
        if port not in (ports := self._call("get_{}_antennas")):
            raise HardwareInputError(f'radio.port: the radio has no "{port}", only {" and ".join(ports)}.')
        self._call("set_{}_antenna", port)
        self._call("set_{}_gain", 0.0)
        stream_args = uhd.usrp.StreamArgs("fc32", "sc16")
        stream_args.channels = [0]
        self.streamer = getattr(self.usrp, f"get_{side}_stream")(stream_args)
        clock_hz = self.usrp.get_master_clock_rate()
        self._offset_hz = choose_offset_hz(sample_rate_hz=self.sample_rate_hz, clock_hz=clock_hz)
        self._set_bandwidth()
        self._lo_range_hz = self._span("get_fe_{}_freq_range")
        self._gain_range_db = self._span("get_{}_gain_range")
        self._sensors = self._call("get_{}_sensor_names")
        self._frequency_hz: float | None = None
        self._gain_db: float | None = None

    def _call(self, method: str, *values: object) -> Any:
        return getattr(self.usrp, method.format(self._side))(*values, 0)

    def _span(self, method: str) -> tuple[float, float]:
        limits = self._call(method)
        return limits.start(), limits.stop()

    def _set_reference(self, source: str) -> None:
        if source == "gpsdo" and not self.has_gpsdo:
            raise HardwareInputError('radio.clock_source: this radio has no GPSDO. Use "internal".')
        if source == "external" and self.has_gpsdo:
            raise HardwareInputError('radio.clock_source: a fitted GPSDO rules out "external". Use "gpsdo".')
        if source not in (sources := self.usrp.get_clock_sources(0)):
            raise HardwareInputError(f'radio.clock_source: "{source}" is not one of {", ".join(sources)}.')
        self.usrp.set_clock_source(source, 0)
        self.usrp.set_time_source("gpsdo" if source == "gpsdo" else "internal", 0)
        if source != "internal" and not _becomes_true(self._reference_is_locked, within_s=_REFERENCE_LOCK_S):
            raise HardwareError(
                f"The USRP does not lock to its {source} reference. Check the 10 MHz signal and the power "
                'supply, or set radio.clock_source to "internal".'
            )

    def _reference_is_locked(self) -> bool:
        return bool(self.usrp.get_mboard_sensor("ref_locked", 0).to_bool())

    def _link_limit(self) -> float | None:
        try:
            limit = float(self.usrp.get_tree().access_double("/mboards/0/link_max_rate").get())
        except (RuntimeError, AttributeError, TypeError):  # Not all bindings reach the property tree.
            return None
        if self.sample_rate_hz * _WIRE_BYTES > limit:
            raise HardwareInputError(
                f"radio.sample_rate_hz: the USB link carries at most {limit / _WIRE_BYTES / 1e6:.0f} MS/s. "
                "Lower the rate, or use a USB 3 port and cable."
            )
        return limit

    def _set_bandwidth(self) -> None:
        wanted_hz = analogue_bandwidth_hz(lo_offset_hz=self._offset_hz, sample_rate_hz=self.sample_rate_hz)
        self._call("set_{}_bandwidth", wanted_hz)

    def describe(self, **more_settings: object) -> dict[str, Any]:
        names = self._call("get_usrp_{}_info")
        link = self._link_bytes_per_s
        return {
            "serial": names["mboard_serial"],
            "port": self._call("get_{}_antenna"),
            "sample_rate_hz": self.sample_rate_hz,
            "gain_range_db": self._gain_range_db,
            "settings": {
                "args": self._args,
                "product": names["mboard_id"],
                "usb_version": None if link is None else 3 if link > _USB_2_LIMIT_BYTES_PER_S else 2,
                "master_clock_hz": self.usrp.get_master_clock_rate(),
                "clock_source": self.usrp.get_clock_source(0),
                "time_source": self.usrp.get_time_source(0),
                "reference_locked": self._reference_is_locked(),
                "gpsdo": self.has_gpsdo,
                "bandwidth_hz": self._call("get_{}_bandwidth"),
                "lo_offset_hz": self._offset_hz,
                "lo_in_band": abs(self._offset_hz) <= self.sample_rate_hz / 2,
                "wire_format": "sc16",
                "has_power_reference": self._call("has_{}_power_reference"),
                "power_reference_key": names.get(f"{self._side}_ref_power_key"),
                **more_settings,
            },
        }

    def check(self, *, frequency_hz: float, gain_db: float) -> None:
        """UHD would clip these without a word."""
        low_hz, high_hz = self._lo_range_hz
        if not low_hz <= frequency_hz <= high_hz:
            raise HardwareInputError(
                f"{frequency_hz / 1e6:g} MHz is outside the radio's range of {low_hz / 1e6:g} to "
                f"{high_hz / 1e6:g} MHz."
            )
        low_db, high_db = self._gain_range_db
        if not low_db <= gain_db <= high_db:
            raise HardwareInputError(
                f"A gain of {gain_db:g} dB is outside the radio's range of {low_db:g} to {high_db:g} dB."
            )

    def tune(self, *, frequency_hz: float, gain_db: float) -> dict[str, Any]:
        """Change only what differs, and read everything back."""
        self.check(frequency_hz=frequency_hz, gain_db=gain_db)
        if frequency_hz != self._frequency_hz:
            self._move(frequency_hz)
        if gain_db != self._gain_db:
            self.set_gain(gain_db)
        has_reference = self._call("has_{}_power_reference")
        return {
            "frequency_hz": round(self._call("get_{}_freq"), 1),
            "gain_db": self._call("get_{}_gain"),
            "power_reference_dbm": self.optional(self._power_reference_dbm) if has_reference else None,
            "temperature_c": self.optional(self._temperature_c) if "temp" in self._sensors else None,
        }

    def set_gain(self, gain_db: float) -> None:
        self._call("set_{}_gain", gain_db)
        self._gain_db = gain_db

    def _move(self, frequency_hz: float) -> None:
        first, self._frequency_hz, self._gain_db = self._frequency_hz is None, None, None
        if first and self._side == "rx":
            # A B210's first tune can leave a large hidden DC offset. Coming from afar recalibrates it away.
            self._set_frequency(frequency_hz + _RECALIBRATING_STEP_HZ * (1 if frequency_hz < 3e9 else -1))
        self._set_frequency(frequency_hz)
        if first:
            self._set_bandwidth()
        if "lo_locked" in self._sensors and not _becomes_true(self._lo_is_locked, within_s=_LO_LOCK_S):
            raise HardwareError(
                f"The USRP's oscillator does not lock at {frequency_hz / 1e6:g} MHz. "
                "Check its power supply and its reference, and replug it."
            )
        self._frequency_hz = frequency_hz

    def _set_frequency(self, frequency_hz: float) -> None:
        low_hz, high_hz = self._lo_range_hz
        offset_hz = (
            self._offset_hz if low_hz <= frequency_hz + self._offset_hz <= high_hz else -self._offset_hz
        )
        self._call("set_{}_freq", uhd.types.TuneRequest(frequency_hz, offset_hz))

    def _lo_is_locked(self) -> bool:
        return bool(self._call("get_{}_sensor", "lo_locked").to_bool())

    def _temperature_c(self) -> float:
        return float(self._call("get_{}_sensor", "temp").to_real())

    def _power_reference_dbm(self) -> float:
        # This raises where UHD has a table for the other port only.
        return float(self._call("get_{}_power_reference"))

    def optional(self, read: Callable[[], Any]) -> Any:
        """A reading that a sound radio may fail to give. A lost radio still raises."""
        try:
            return read()
        except (RuntimeError, ValueError):
            self._reference_is_locked()
            return None

    def time_s(self) -> float:
        return float(self.usrp.get_time_now().get_real_secs())
