"""What the checks share."""

import numpy as np
import uhd
from uhd.types import RXMetadataErrorCode as Error
from uhd.types import StreamMode, TimeSpec, TuneRequest
from uhd.types import TXMetadataEventCode as Event

FREQ, RATE = 915e6, 300e3
CHECKS = []


def check(function):
    CHECKS.append(function)
    return function


def near(value, wanted, tolerance=0.0):
    assert abs(value - wanted) <= tolerance, f"{value} is not {wanted} +/- {tolerance}"


def raises(text, function, *args, **kwargs):
    try:
        function(*args, **kwargs)
    except RuntimeError as error:
        if text not in str(error):
            raise
    else:
        raise AssertionError(f"no error containing {text!r}")


def db(x):
    return 10 * np.log10(np.mean(np.abs(x) ** 2) + 1e-30)


def level(x, freq, rate=RATE):
    """Power in dBFS of the tone at `freq`."""
    window = np.hanning(len(x))
    return db(np.sum(x * window * np.exp(-2j * np.pi * freq / rate * np.arange(len(x)))) / window.sum())


def pn(samples_per_chip=4):
    """One period of a 511-chip m-sequence as BPSK."""
    bits = [1] * 9
    while len(bits) < 511:
        bits.append(bits[-9] ^ bits[-5])
    return np.repeat(2.0 * np.array(bits) - 1, samples_per_chip).astype(np.complex64)


def playing(x=None, freq=FREQ):
    """Device arguments that play `x` (default: a 30 kHz tone) at -60 dBm."""
    if x is None:
        x = np.exp(2j * np.pi * 30e3 / RATE * np.arange(3000))
    x.astype(np.complex64).tofile("in.cf32")
    return {"rx_file": "in.cf32", "rx_file_freq": freq, "rx_file_rate": RATE, "rx_file_dbm": -60}


def radio(rate=RATE, gain=40, **args):
    args.setdefault("paced", 0)
    usrp = uhd.usrp.MultiUSRP(",".join(["type=virtual_b210"] + [f"{k}={v}" for k, v in args.items()]))
    usrp.set_rx_rate(rate)
    usrp.set_tx_rate(rate)
    for channel in 0, 1:
        usrp.set_rx_freq(TuneRequest(FREQ), channel)
        usrp.set_rx_gain(gain, channel)
    usrp.set_tx_freq(TuneRequest(FREQ))
    return usrp


def stream_args(channels=(0,), cpu="fc32"):
    args = uhd.usrp.StreamArgs(cpu, "sc16")
    args.channels = list(channels)
    return args


def command(target, mode, count=0, at=None, channel=None):
    cmd = uhd.types.StreamCMD(mode)
    cmd.num_samps = count
    cmd.stream_now = at is None
    if at is not None:
        cmd.time_spec = TimeSpec(at)
    target.issue_stream_cmd(*([cmd] if channel is None else [cmd, channel]))


def started(usrp):
    stream = usrp.get_rx_stream(stream_args())
    command(stream, StreamMode.start_cont)
    return stream


def recv(stream, count, timeout=1.0, dtype=np.complex64):
    x, md = np.zeros((stream.get_num_channels(), count), dtype), uhd.types.RXMetadata()
    return np.squeeze(x[:, : stream.recv(x, md, timeout)]), md


def grab(usrp, count=30000):
    stream = usrp.get_rx_stream(stream_args())
    command(stream, StreamMode.num_done, count)
    x, md = recv(stream, count)
    assert len(x) == count
    assert md.end_of_burst
    assert md.error_code == Error.none
    return x


def send(stream, x, end=False, at=None, timeout=1.0):
    md = uhd.types.TXMetadata()
    md.end_of_burst, md.has_time_spec = end, at is not None
    if at is not None:
        md.time_spec = TimeSpec(at)
    return stream.send(x, md, timeout)


def events(stream, timeout=0.2):
    md, codes = uhd.types.TXAsyncMetadata(), []
    while stream.recv_async_msg(md, timeout):
        codes.append(Event(int(md.event_code)))  # a copy: the attribute is a view into md
    return codes
