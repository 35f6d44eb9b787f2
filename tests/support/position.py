"""NMEA sentences, and a GPS on a pseudo-terminal."""

import operator
import os
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import reduce

import pytest

from support import program


def sentence(body):
    return f"${body}*{reduce(operator.xor, body.encode(), 0):02X}\r\n".encode()


def _angle(degrees, digits, hemispheres):
    whole, minutes = divmod(round(abs(degrees) * 60, 6), 60)
    return f"{int(whole):0{digits}d}{minutes:09.6f},{hemispheres[degrees < 0]}"


def _clock(time_s):
    return f"{datetime.fromtimestamp(round(time_s, 2), UTC):%H%M%S.%f}"[:9]


def _place(latitude, longitude):
    return f"{_angle(latitude, 2, 'NS')},{_angle(longitude, 3, 'EW')}"


def gga(time_s, latitude=48.5, longitude=-3.25, *, quality=1, talker="GP"):
    place = _place(latitude, longitude)
    return sentence(f"{talker}GGA,{_clock(time_s)},{place},{quality},07,1.2,55.5,M,47.0,M,,")


def rmc(time_s, latitude=48.5, longitude=-3.25, *, status="A", talker="GP"):
    day = f"{datetime.fromtimestamp(round(time_s, 2), UTC):%d%m%y}"
    return sentence(f"{talker}RMC,{_clock(time_s)},{status},{_place(latitude, longitude)},0.0,0.0,{day},,")


def wait_for(condition, timeout_s=40):
    """The first true value of `condition()`."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.01)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@contextmanager
def running_gpsd(device, port):
    command = [program("gpsd", debian_package="gpsd"), "-N", "-n", "-b", "-S", str(port), device]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as daemon:
        try:
            yield
        finally:
            daemon.kill()


class TerminalGps:
    """Reports ten times a second at `link`. A port set to another rate than `baud` gets only noise."""

    def __init__(self, link, *, baud=None):
        self._termios = pytest.importorskip("termios", reason="needs pseudo-terminals")
        self.port = str(link)
        self.epoch = lambda time_s: rmc(time_s) + gga(time_s)
        self._link, self._baud = link, baud
        self.plug_in()

    def plug_in(self):
        import tty

        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._link.symlink_to(os.ttyname(self._slave))
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._speak, daemon=True)
        self._thread.start()

    def close(self):
        if not self._unplugged.is_set():
            self._unplugged.set()
            self._thread.join()
            self._link.unlink()
            os.close(self._master)
            os.close(self._slave)

    def _speak(self):
        while not self._unplugged.wait(0.1):
            speed = self._termios.tcgetattr(self._master)[4]
            in_step = self._baud is None or speed == getattr(self._termios, f"B{self._baud}")
            with suppress(BlockingIOError):
                os.write(self._master, self.epoch(time.time()) if in_step else b"\xf8$\x80\x00\xe6*x" * 9)
                os.read(self._master, 4096)
