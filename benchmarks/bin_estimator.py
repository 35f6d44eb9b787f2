"""The bin estimator's speed beside GNU Radio and Welch, and the speed and memory of `rfwalk power`."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from harness import RFWALK, Targets, best_cpu_s, process_cost
from scipy.signal import welch

from rfwalk.acquisition import fast_fft
from rfwalk.acquisition.bins import BinEstimator
from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.signal_settings import Estimator, Waveform
from rfwalk.hardware.radio import capture
from rfwalk.hardware.simulated import Air, Channel, SimulatedReceiver

RATE_HZ, FREQUENCY_HZ, LENGTH = 300e3, 580e6, 1024
SAMPLES = 1 << 22
SHORT_COPIES = 6
ROUNDS = 5


def simulated_receiver():
    receiver = SimulatedReceiver(
        Channel(), sample_rate_hz=RATE_HZ, period=transmit_period(Waveform()), paced=False
    )
    receiver.set_air(Air(input_dbm=lambda frequency_hz, time_s: -90, frequencies_hz=(FREQUENCY_HZ,)))
    receiver.tune(frequency_hz=FREQUENCY_HZ, gain_db=40)
    return receiver


def write_recording(base, samples, *, copies):
    with base.with_suffix(".sigmf-data").open("wb") as file:
        for _ in range(copies):
            samples.tofile(file)
    meta = {
        "global": {"core:datatype": "cf32_le", "core:sample_rate": RATE_HZ},
        "captures": [{"core:sample_start": 0, "core:frequency": FREQUENCY_HZ}],
    }
    base.with_suffix(".sigmf-meta").write_text(json.dumps(meta))
    return base.with_suffix(".sigmf-data")


def gnuradio_cpu_s(path, *, plays=8):
    command = [
        "/usr/bin/python3",
        Path(__file__).parent / "parts" / "gnuradio_chain.py",
        path,
        str(LENGTH),
        str(plays),
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"This benchmark needs Debian's gnuradio.\n{done.stderr}")
    return float(done.stdout.split()[-1]) / plays


def speeds(samples, folder):
    """Samples a CPU second: the best of several rounds, taken in turn so that all meet the same load."""

    def estimator():
        return BinEstimator(Waveform(), Estimator(), sample_rate_hz=RATE_HZ, frequency_hz=FREQUENCY_HZ)

    def welch_with_the_same_ffts():
        return welch(samples, nperseg=LENGTH, noverlap=0, detrend=False, return_onesided=False)

    installed = estimator()
    with patch.object(fast_fft, "fftw", lambda: None):
        plain = estimator()
    path = write_recording(folder / "once", samples, copies=1)
    contenders = {
        "bins": lambda: best_cpu_s(lambda: installed.estimate_stream([samples] * 4)) / 4,
        "bins without FFTW": lambda: best_cpu_s(lambda: plain.estimate_stream([samples] * 4)) / 4,
        "GNU Radio": lambda: gnuradio_cpu_s(path),
        "Welch": lambda: best_cpu_s(welch_with_the_same_ffts),
    }
    rounds = [{name: run() for name, run in contenders.items()} for _ in range(ROUNDS)]
    return {name: samples.size / min(each[name] for each in rounds) for name in contenders}


def command_cost(samples, folder, *, copies):
    path = write_recording(folder / "long", samples, copies=copies)
    return min((process_cost([*RFWALK, "power", path]) for _ in range(ROUNDS)), key=lambda cost: cost.cpu_s)


def main():
    receiver = simulated_receiver()
    samples = capture(receiver, SAMPLES).samples
    with tempfile.TemporaryDirectory() as folder:
        speed = speeds(samples, Path(folder))
        short = command_cost(samples, Path(folder), copies=SHORT_COPIES)
        long = command_cost(samples, Path(folder), copies=10 * SHORT_COPIES)
    whole = f"rfwalk power on {80 * SHORT_COPIES * SAMPLES / 1e9:.1f} GB, start-up and reading counted"
    speed[whole] = 10 * SHORT_COPIES * SAMPLES / long.cpu_s
    speed["rfwalk power, start-up taken off"] = 9 * SHORT_COPIES * SAMPLES / (long.cpu_s - short.cpu_s)
    print("FFTW is", "installed." if fast_fft.fftw() else 'missing: pip install ".[fftw]"')
    for name, value in speed.items():
        print(f"{value / 1e6:6.1f} MS/s  {name}")
    print(f"Peak memory: {short.peak_mb:.0f} MB, and {long.peak_mb:.0f} MB on ten times the samples")
    targets = Targets()
    targets.at_least("bins over GNU Radio", speed["bins"] / speed["GNU Radio"], 3)
    targets.at_least("bins over Welch", speed["bins"] / speed["Welch"], 8)
    targets.at_least("rfwalk power, the whole process, over Welch", speed[whole] / speed["Welch"], 5)
    targets.at_most("memory on ten times the samples, as a ratio", long.peak_mb / short.peak_mb, 1.05)
    second_s = best_cpu_s(lambda: [capture(receiver, 30_000) for _ in range(100)]) / 10
    targets.at_most("CPU milliseconds for a simulated second", 1e3 * second_s, 25)
    targets.finish()


if __name__ == "__main__":
    main()
