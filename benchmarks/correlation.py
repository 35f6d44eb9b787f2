"""The correlation estimator and the demodulator: speed, memory, and accuracy over many simulated trials."""

import sys
import tempfile
from itertools import repeat
from pathlib import Path

import numpy as np
from harness import RFWALK, Targets, best_cpu_s, process_cost

from rfwalk.acquisition.correlation.estimator import CorrelationEstimator
from rfwalk.acquisition.demodulation.demodulator import Demodulator

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import signals
from support.signals import POWER_DBFS, received, receiver

ESTIMATOR = receiver(CorrelationEstimator)
DEMODULATOR = receiver(Demodulator)
RNG = np.random.default_rng(1)


def estimates(trials, **signal):
    return [ESTIMATOR.estimate(received(RNG, **signal)) for _ in range(trials)]


def errors_db(results):
    """A miss counts as an infinite error."""
    return np.array([result.power_dbfs - POWER_DBFS if result.detected else np.inf for result in results])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def speed(targets):
    for name, snr_db in ("+10 dB", 10), ("-30 dB", -30), ("noise alone", -99):
        seconds = [received(RNG, snr_db=snr_db) for _ in range(5)]

        def both(seconds=seconds):
            for samples in seconds:
                DEMODULATOR.demodulate(samples, found=ESTIMATOR.estimate(samples))

        targets.at_least(f"times real time, correlation and demodulation, {name}", 5 / best_cpu_s(both), 5)


def memory(targets):
    looped = received(RNG, snr_db=10, offset_hz=0)[: 73 * 4092]
    with tempfile.TemporaryDirectory() as folder:
        paths = [signals.write_recording(Path(folder, str(n)), repeat(looped, n)) for n in (12, 120)]
        for command in ["demodulate"], ["power", "--method", "correlation"]:
            short, long = (process_cost([*RFWALK, *command, path]).peak_mb for path in paths)
            targets.at_most(f"{command[0]}: peak memory, 120 s over 12 s ({short:.0f} MB)", long / short, 1.1)


def accuracy(targets):
    targets.at_most("RMS error at -30 dB, dB", rms(errors_db(estimates(100, snr_db=-30))), 1)
    weak = estimates(30, snr_db=-30, clock_ppm=20)
    targets.at_most("RMS error at -30 dB with 20 ppm of clock error, dB", rms(errors_db(weak)), 1)
    strong = [result for snr_db in range(-10, 41, 10) for result in estimates(15, snr_db=snr_db)]
    targets.at_most("worst error from -10 to +40 dB, dB", np.abs(errors_db(strong)).max(), 0.2)
    for name, motion in (
        ("drifting 6 Hz/s", {"drift_hz_per_s": 6}),
        ("with 30 Hz of Doppler", {"doppler_hz": 30}),
    ):
        errors = errors_db(estimates(50, snr_db=-25, **motion))
        targets.at_most(f"worst error at -25 dB {name} (RMS {rms(errors):.2f}), dB", np.abs(errors).max(), 1)
    echoed = [
        result for snr_db in (-20, 0, 40) for result in estimates(15, snr_db=snr_db, paths=((0, 0), (8, 0)))
    ]
    targets.at_most("worst error with two paths, -20 to +40 dB, dB", np.abs(errors_db(echoed)).max(), 0.3)
    spreads_chips = np.array([result.rms_delay_spread_s or 0 for result in echoed]) * signals.CHIP_RATE_HZ
    targets.at_most("worst error in their delay spread, %", 100 * np.abs(spreads_chips / 4 - 1).max(), 10)


def interference(targets):
    moves_db = []
    for snr_db in np.repeat([-30, -10, 10, 40], 10):
        samples = received(RNG, snr_db=snr_db)
        jammed = samples + signals.tone(samples.size, RNG.uniform(-50e3, 50e3), POWER_DBFS + 20)
        moves_db.append(np.ptp(errors_db([ESTIMATOR.estimate(samples), ESTIMATOR.estimate(jammed)])))
    targets.at_most("worst move by a tone 20 dB over the signal, dB", max(moves_db), 0.5)
    for size, trials in (300_000, 400), (30_000, 2000):
        alarms = sum(ESTIMATOR.estimate(signals.noise(RNG, size, -60)).detected for _ in range(trials))
        targets.at_most(f"false alarms in {trials} trials of {size:,} samples, %", 100 * alarms / trials, 1)
    others = [estimates(1, snr_db=40, bits=bits)[0] for bits in signals.other_m_sequences().values()]
    targets.at_most(
        f"of {len(others)} other m-sequences, detected", sum(other.detected for other in others), 0
    )


def bit_errors(targets):
    for eb_n0_db in 2, 4, 6, 8:
        snr_db = signals.snr_db_for(eb_n0_db)
        results = [
            DEMODULATOR.demodulate(received(RNG, snr_db=snr_db, clock_ppm=ppm)) for ppm in [20, -20] * 10
        ]
        rate = sum(result.bit_errors for result in results) / sum(result.bits for result in results)
        loss_db = eb_n0_db - signals.implied_eb_n0_db(rate) if all(r.locked for r in results) else np.inf
        targets.at_most(f"distance from BPSK theory at {eb_n0_db} dB (rate {rate:.2e}), dB", abs(loss_db), 1)


if __name__ == "__main__":
    all_targets = Targets()
    for part in speed, memory, accuracy, interference, bit_errors:
        part(all_targets)
    all_targets.finish()
