"""IQ of known power, made without the simulated radio, and SigMF files to hold it."""

import json

import numpy as np

from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.signal_settings import Waveform

RATE_HZ = 300e3


def db(power):
    return 10 * np.log10(power)


def mean_dbfs(samples):
    return db(np.mean(np.abs(samples.astype(complex)) ** 2))


def tone(count, *, dbfs, offset_hz):
    return 10 ** (dbfs / 20) * np.exp(2j * np.pi * offset_hz / RATE_HZ * np.arange(count))


def pn_signal(count, *, dbfs, offset_hz=0, **waveform):
    period = transmit_period(Waveform(**waveform))
    return np.resize(period, count) * tone(count, dbfs=dbfs - mean_dbfs(period), offset_hz=offset_hz)


def noise(random, count, *, dbfs, gain_db=None):
    """`dbfs` is over the whole sampled band. `gain_db` then shapes it, as a function of hertz."""
    white = random.standard_normal(2 * count).view(complex) * 10 ** (dbfs / 20) / np.sqrt(2)
    if gain_db is None:
        return white
    return np.fft.ifft(np.fft.fft(white) * 10 ** (gain_db(np.fft.fftfreq(count, 1 / RATE_HZ)) / 20))


def droop(edge_db, power=2):
    return lambda hz: -edge_db * np.abs(2 * hz / RATE_HZ) ** power


def neighbour(low_hz, high_hz, *, over_db):
    return lambda hz: np.where((low_hz <= hz) & (hz <= high_hz), over_db, 0)


def write_sigmf(base, data, *, captures=None, annotations=(), **top):
    """Complex data is written as cf32_le, anything else as it is. Keywords become global `core:` keys."""
    data = data.astype("<c8") if np.iscomplexobj(data) else data
    top = {"datatype": "cf32_le", "sample_rate": RATE_HZ, "version": "1.2.0"} | top
    meta = {
        "global": {f"core:{key}": value for key, value in top.items()},
        "captures": [{"core:sample_start": 0, "core:frequency": 580e6}] if captures is None else captures,
        "annotations": list(annotations),
    }
    data.tofile(f"{base}.sigmf-data")
    path = base.with_name(f"{base.name}.sigmf-meta")
    path.write_text(json.dumps(meta, indent=1))
    return path
