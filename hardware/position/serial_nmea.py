"""A GPS that speaks NMEA on a serial port."""

import errno
import time

import serial
from serial.tools.list_ports import comports

from rfwalk.hardware.errors import HardwareError
from rfwalk.hardware.position.live import ThreadedSource, add_sentence
from rfwalk.hardware.position.nmea import Epochs, SentenceReader

BAUD_RATES = (9600, 4800, 38400, 115200, 57600, 19200, 230400, 460800, 921600)
LISTEN_S = 1.5
"""How long a rate is first tried: over one burst of a receiver that reports each second."""
SILENCE_S = 12.0
"""After this long without a sentence, the port is opened anew and the rate is sought again."""


class SerialSource(ThreadedSource):
    """It only listens. Without `baud`, it tries the usual rates until sentences come through."""

    def __init__(
        self, port: str, *, baud: int | None = None, max_fix_age_s: float = 3.0, listen_s: float = LISTEN_S
    ) -> None:
        self.baud: int | None = None
        """The rate at which sentences were last heard."""
        self._port = port
        self._rates = (baud,) if baud else BAUD_RATES
        self._listen_s = listen_s
        super().__init__(max_fix_age_s=max_fix_age_s)

    def _read(self) -> None:
        rates = sorted(self._rates, key=lambda rate: rate != self.baud)
        try:
            with serial.Serial(self._port, rates[0], timeout=0.1, exclusive=True) as port:
                # The second round is slower, for a receiver that reports only every few seconds.
                for listen_s in self._listen_s, 4 * self._listen_s:
                    for rate in rates:
                        if self._closing.is_set() or self._listen(port, rate, listen_s):
                            return
                    self._history.lose(
                        f"No NMEA is heard on {self._port} at {', '.join(map(str, rates))} baud. Check that "
                        "it is the GPS's port, and that the GPS is set to send NMEA."
                    )
        except OSError as error:
            raise HardwareError(self._explain(error)) from error

    def _listen(self, port: serial.Serial, rate: int, listen_s: float) -> bool:
        """Read at one rate for as long as sentences come. Tell whether any did."""
        try:
            port.baudrate = rate
        except ValueError:
            return False
        port.reset_input_buffer()
        reader, epochs = SentenceReader(), Epochs()
        deadline_s = time.monotonic() + listen_s
        while not self._closing.is_set() and time.monotonic() < deadline_s:
            heard = reader.heard
            for sentence in reader.feed(port.read(port.in_waiting or 1)):
                add_sentence(self._history, epochs, sentence)
            if reader.heard > heard:
                self.baud, deadline_s = rate, time.monotonic() + SILENCE_S
        return reader.heard > 0

    def _explain(self, error: OSError) -> str:
        if error.errno == errno.EACCES:
            return f"{self._port} may not be opened. On Linux, join the group dialout and log in again."
        if error.errno in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
            return f'Another program has {self._port}. Close it; if it is gpsd, use source = "gpsd".'
        others = ", ".join(sorted(port.device for port in comports() if port.device != self._port))
        return (
            f"No GPS can be read on {self._port}. Plug it in, or correct position.port"
            f"{f' (other ports: {others})' if others else ''}."
        )
