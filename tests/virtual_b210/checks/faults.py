"""Each fault that can be asked for."""

import signal
import subprocess
import sys

import numpy as np
from checks.bench import RATE, check, events, pn, radio, raises, recv, send, started, stream_args
from uhd.types import RXMetadataErrorCode as Error
from uhd.types import TXMetadataEventCode as Event


@check
def fault_overflow():
    stream = started(radio(overflow_after=5000, overflow_gap=3000))
    x, first = recv(stream, 8000)
    assert len(x) == 5000
    assert first.error_code == Error.none
    x, md = recv(stream, 8000)
    assert len(x) == 0
    assert md.error_code == Error.overflow
    x, md = recv(stream, 8000)
    assert len(x) == 8000
    assert (md.time_spec - first.time_spec).to_ticks(RATE) == 8000


@check
def fault_timeout():
    stream = started(radio(timeout_after=5000, timeout_count=2))
    seen = [(len(x), md.error_code) for x, md in (recv(stream, 8000) for _ in range(4))]
    assert seen == [(5000, Error.none), (0, Error.timeout), (0, Error.timeout), (8000, Error.none)]


@check
def fault_underflow():
    stream = radio(underflow_after=1000).get_tx_stream(stream_args())
    send(stream, pn(), end=True)
    assert events(stream, 0) == [Event.underflow, Event.burst_ack]


@check
def fault_disconnect():
    usrp = radio(disconnect_after=5000)
    stream = started(usrp)
    assert len(recv(stream, 8000)[0]) == 5000
    raises("NO_DEVICE", recv, stream, 10)
    raises("NO_DEVICE", usrp.set_rx_gain, 10)
    raises("NO_DEVICE", radio, disconnect_after=5000)  # UHD hands back the dead device while it is held
    del usrp, stream
    stream = radio(disconnect_after=5000).get_tx_stream(stream_args())
    assert send(stream, np.resize(pn(), 8000)) == 5000
    raises("NO_DEVICE", send, stream, pn())


@check
def fault_abort_on_close():
    args = "type=virtual_b210,disconnect_after=0,abort_on_close=1"
    code = f"import uhd; uhd.usrp.MultiUSRP({args!r}).set_rx_gain(0)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == -signal.SIGABRT
