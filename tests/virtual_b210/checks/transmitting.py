"""Captures, pacing, and one radio heard by another."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import uhd
from checks.bench import FREQ, check, db, events, grab, near, pn, radio, send, stream_args
from uhd.types import TuneRequest
from uhd.types import TXMetadataEventCode as Event


@check
def tx_capture_and_replay():
    usrp = radio(tx_file="tx.cf32")
    usrp.set_tx_gain(79.75)  # 0 dBm at full scale
    stream = usrp.get_tx_stream(stream_args())
    assert send(stream, 0.5 * pn(), end=True) == len(pn())
    assert events(stream, 0) == [Event.burst_ack]
    assert np.array_equal(np.fromfile("tx.cf32", np.complex64), 0.5 * pn())
    near(db(grab(radio(rx_file="tx.cf32", loss=70))), -6.02 - 70 + 40, 0.1)
    send(stream, 3 * pn(), end=True)
    assert np.abs(np.fromfile("tx.cf32", np.complex64)).max() == 1


@check
def tx_pacing_underflow_and_late():
    usrp = radio(paced=1, num_send_frames=64)
    stream = usrp.get_tx_stream(stream_args())
    begin = time.monotonic()
    send(stream, np.resize(pn(), 210000), end=True)
    assert events(stream, 0) == []
    assert time.monotonic() - begin > 0.25
    assert stream.recv_async_msg(uhd.types.TXAsyncMetadata(), 1.0)
    assert time.monotonic() - begin > 0.7
    send(stream, pn())
    assert events(stream) == [Event.underflow]
    send(stream, pn(), end=True, at=0.0)
    assert events(stream) == [Event.time_error]
    assert send(stream, np.resize(pn(), 200000), at=60.0, timeout=0.01) == 64 * 2040


def transmitter():
    """The other process in `loopback_between_processes`: sends until its input closes."""
    usrp = radio(paced=1, tx_file="air.cf32", num_send_frames=256)
    usrp.set_tx_freq(TuneRequest(FREQ, 1e6))
    usrp.set_tx_gain(79.75)
    stream = usrp.get_tx_stream(stream_args())
    waiting = threading.Thread(target=sys.stdin.read)
    waiting.start()
    send(stream, 0.5 * pn())
    print("on air", flush=True)
    while waiting.is_alive():
        send(stream, 0.5 * pn())
    send(stream, 0.5 * pn(), end=True)
    stream.recv_async_msg(uhd.types.TXAsyncMetadata(), 4.0)


@check
def loopback_between_processes():
    usrp = radio(paced=1, loopback="air.cf32", loss=80, dc_dbfs=-200, num_recv_frames=256)
    assert db(grab(usrp)) < -65
    other = [sys.executable, "-m", "checks.transmitting"]
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1])}
    with subprocess.Popen(other, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as tx:
        assert tx.stdout.readline()
        time.sleep(0.05)
        x = grab(usrp, 10 * len(pn())).reshape(10, -1).mean(axis=0)
    peak = np.abs(np.fft.ifft(np.fft.fft(x) * np.fft.fft(pn()).conj())).max() / len(x)
    near(db(peak), -6.02 - 80 + 40, 0.1)
    assert db(grab(usrp)) < -65
    return f"PN correlation gives {db(peak) - 40:.2f} dBm for -86.02 dBm"


if __name__ == "__main__":
    transmitter()
