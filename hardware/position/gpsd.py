"""Fixes from the gpsd daemon, by its JSON protocol."""

import json
import socket
import time
from datetime import UTC, datetime
from typing import Any

from rfwalk.hardware.errors import HardwareError
from rfwalk.hardware.position.fix import DAY_S, Fix, is_position
from rfwalk.hardware.position.live import NO_FIX, FixHistory, ThreadedSource
from rfwalk.hardware.position.nmea import Epochs, SentenceReader

DEFAULT_PORT = 2947
_MAX_LINE_BYTES = 1_000_000
_SILENCE_S = 15.0
_DEVICE_SILENCE_S = 3.0
_NO_DEVICE = "gpsd has no GPS. Plug one in, or name it to gpsd: gpsdctl add /dev/ttyACM0"
_QUALITIES = {
    2: "dgps",
    3: "rtk-fixed",
    4: "rtk-float",
    5: "estimated",
    7: "manual",
    8: "simulated",
    9: "pps",
}


class GpsdReports:
    """Puts gpsd's reports into a history. Of several receivers it follows one, while that has a fix."""

    def __init__(self, history: FixHistory) -> None:
        self._history = history
        self._device: object = None
        self._followed_until_s = 0.0
        self._devices: set[str] = set()
        self._epochs = Epochs()
        self._void_until_s = 0.0
        self._satellites: int | None = None
        self._hdop: float | None = None

    def take(self, line: bytes) -> None:
        if line.startswith(b"$"):
            self._take_sentence(line)
            return
        try:
            report = json.loads(line)
        except (ValueError, RecursionError):
            return
        if not isinstance(report, dict):
            return
        kind, device = report.get("class"), report.get("device", report.get("path"))
        if kind == "TPV":
            self._devices.add(str(device))
        if device != self._device and time.monotonic() < self._followed_until_s:
            return
        if kind == "TPV":
            self._take_position(report, device)
        elif kind == "SKY":
            self._take_sky(report)
        elif report.get("devices") == [] or (kind == "DEVICE" and report.get("activated") == 0):
            self._history.lose(_NO_DEVICE)

    def _take_sentence(self, line: bytes) -> None:
        """gpsd 3.22 may go on reporting a fix that the receiver has called void, so its own word counts.

        A sentence does not say which receiver sent it, so this works only where there is one.
        """
        for sentence in SentenceReader().feed(line):
            if self._epochs.add(sentence):
                self._void_until_s = 0.0
            elif sentence.void and len(self._devices) < 2:
                self._void_until_s = time.monotonic() + _DEVICE_SILENCE_S
                self._history.lose(NO_FIX, time_of_day_s=sentence.time_of_day_s)

    def _take_sky(self, report: dict[str, Any]) -> None:
        self._hdop = _number(report, "hdop") or self._hdop
        if (used := _number(report, "uSat")) is not None:
            self._satellites = int(used)
        elif isinstance(seen := report.get("satellites"), list):
            self._satellites = sum(isinstance(one, dict) and one.get("used") is True for one in seen)

    def _take_position(self, report: dict[str, Any], device: object) -> None:
        latitude, longitude, mode = _number(report, "lat"), _number(report, "lon"), report.get("mode")
        if (
            mode not in (2, 3)
            or time.monotonic() < self._void_until_s
            or latitude is None
            or longitude is None
            or not is_position(latitude=latitude, longitude=longitude)
        ):
            self._satellites = self._hdop = None
            self._history.lose(NO_FIX)
            return
        self._device, self._followed_until_s = device, time.monotonic() + _DEVICE_SILENCE_S
        time_s = _time_s(report.get("time"))
        # Without altMSL, "alt" repeats altHAE. Only an old gpsd gives it alone.
        altitude_key = "altMSL" if report.keys() & {"altMSL", "altHAE"} else "alt"
        fix = Fix(
            latitude=latitude,
            longitude=longitude,
            altitude_m=_number(report, altitude_key) if mode == 3 else None,
            time_s=time_s,
            time_of_day_s=None if time_s is None else round(time_s % DAY_S, 3),
            quality=_QUALITIES.get(int(_number(report, "status") or 1), "gps"),
            satellites=self._satellites,
            hdop=self._hdop,
        )
        self._history.add(fix)


def _number(report: dict[str, Any], key: str) -> float | None:
    value = report.get(key)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e9 else None


def _time_s(text: Any) -> float | None:
    try:
        return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()
    except (TypeError, ValueError):
        return None


class GpsdSource(ThreadedSource):
    def __init__(
        self, *, host: str = "127.0.0.1", port: int = DEFAULT_PORT, max_fix_age_s: float = 3.0
    ) -> None:
        self._host, self._port = host, port
        super().__init__(max_fix_age_s=max_fix_age_s)

    def _read(self) -> None:
        try:
            with socket.create_connection((self._host, self._port), timeout=2) as connection:
                connection.sendall(b'?WATCH={"enable":true,"json":true,"raw":1};\n')
                connection.settimeout(0.2)
                self._listen(connection)
        except OSError as error:
            raise HardwareError(
                f"gpsd does not answer at {self._host}:{self._port} ({error.strerror or error}). "
                "Start it, or correct position.host and position.port."
            ) from error

    def _listen(self, connection: socket.socket) -> None:
        reports, rest = GpsdReports(self._history), b""
        heard_s = time.monotonic()
        # A link that died without a word looks like silence, so silence ends in connecting anew.
        while not self._closing.is_set() and time.monotonic() < heard_s + _SILENCE_S:
            try:
                data = connection.recv(65536)
            except TimeoutError:
                continue
            if not data:
                raise ConnectionError("it closed the connection")
            heard_s = time.monotonic()
            *lines, rest = (rest[-_MAX_LINE_BYTES:] + data).split(b"\n")
            for line in lines:
                reports.take(line)
