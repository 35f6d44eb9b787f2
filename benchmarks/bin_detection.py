"""How often the bin estimator takes noise for a signal, and how well it reads a weak one."""

import sys
from pathlib import Path

import numpy as np
from harness import Targets
from scipy.stats import binom

from rfwalk.acquisition.bins import BinEstimator
from rfwalk.campaigns.signal_settings import Estimator, Waveform

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.bins import RATE_HZ, db, droop, neighbour, noise, pn_signal

RATES = 0.1, 0.01, 0.001
TRIALS = 10_000
# Samples in a trial, the noise's shape, and the estimator's settings.
CASES = {
    "0.1 s": (30_000, None, {}),
    "one FFT": (1024, None, {}),
    "four FFTs long": (4096, None, {}),
    "boxcar window": (8192, None, {"window": "boxcar"}),
    "flat-top window": (8192, None, {"window": "flattop"}),
    "64 points, no overlap": (16_384, None, {"fft_length": 64}),
    "5 bins a side": (8192, None, {"bins": 5}),
    "24 kHz of tolerance": (8192, None, {"max_offset_ppm": 41}),
    "3 dB of droop": (16_384, droop(3), {}),
    "6 dB of droop": (16_384, droop(6), {}),
    "a neighbour 20 dB up": (16_384, neighbour(70e3, 150e3, over_db=20), {}),
}


def estimator(**settings):
    return BinEstimator(Waveform(), Estimator(**settings), sample_rate_hz=RATE_HZ, frequency_hz=580e6)


def false_alarms(random, count, shape, settings):
    estimators = [estimator(false_alarm_rate=rate, **settings) for rate in RATES]
    alarms = np.zeros(len(RATES), int)
    for _ in range(TRIALS):
        spectrum = estimators[0].spectrum(noise(random, count, dbfs=-60, gain_db=shape))
        alarms += [each.estimate(spectrum).detected for each in estimators]
    return alarms


def weak_signal(random, *, snr_db, trials=300):
    """The share detected in half a second, and the error of the mean and of each reading, in dB."""
    bins = estimator()
    dbfs = -60 + db(112.5e3 / RATE_HZ) + snr_db
    signal = pn_signal(150_000, dbfs=dbfs, offset_hz=1500)
    readings = [bins.estimate_stream([signal + noise(random, signal.size, dbfs=-60)]) for _ in range(trials)]
    errors_db = [each.power_dbfs - dbfs for each in readings if each.detected]
    bias_db = db(np.mean([each.signal_power for each in readings])) - dbfs
    return len(errors_db) / trials, bias_db, np.sqrt(np.mean(np.square(errors_db)))


def main():
    random, targets = np.random.default_rng(1), Targets()
    for name, case in CASES.items():
        for rate, alarms in zip(RATES, false_alarms(random, *case), strict=True):
            # What a true rate of exactly the stated one would exceed once in a thousand runs.
            allowed = binom.isf(1e-3, TRIALS, rate)
            targets.at_most(f"false alarms in {TRIALS:,} at {rate:g}, {name}", alarms, allowed)
    weak = {snr_db: weak_signal(random, snr_db=snr_db) for snr_db in (0, -10, -14)}
    for snr_db, (detected, bias_db, rms_db) in weak.items():
        print(f"SNR {snr_db} dB, 0.5 s: {detected:.0%} detected, bias {bias_db:+.2f} dB, RMS {rms_db:.2f} dB")
    targets.at_least("share detected in 0.5 s, level with the noise", weak[0][0], 1)
    targets.finish()


if __name__ == "__main__":
    main()
