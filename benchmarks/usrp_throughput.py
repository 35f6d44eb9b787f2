"""The whole path from the unpaced virtual B210 to a power, and a soak of short streams. Linux only."""

import os
import statistics
import sys
import tempfile
import time
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
from harness import Targets

from rfwalk.acquisition.bins import BinEstimator
from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.signal_settings import Estimator, Waveform
from rfwalk.hardware.radio import capture
from rfwalk.hardware.usrp.receiver import UsrpReceiver

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.virtual_b210 import children_of, virtual_args, virtual_b210_environment

CARRIER_HZ = 580e6
FULL_RATE_HZ = 61.44e6
BLOCK_SAMPLES = 1 << 20
BLOCKS = 300
SOAK_STREAMS = 10_000
PERIOD = transmit_period(Waveform())
INPUT_DBM = -60 + 10 * np.log10(np.mean(np.abs(PERIOD) ** 2))


def child_cost() -> tuple[float, float]:
    """CPU seconds and private megabytes of the process that runs UHD."""
    (child,) = children_of(os.getpid())
    fields = Path(f"/proc/{child}/stat").read_text().rpartition(")")[2].split()
    private_kb = Path(f"/proc/{child}/status").read_text().partition("RssAnon:")[2].split()[0]
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(private_kb) / 1e3


def throughput(targets: Targets, args: str, sample_rate_hz: float) -> None:
    estimator = BinEstimator(Waveform(), Estimator(), sample_rate_hz=sample_rate_hz, frequency_hz=CARRIER_HZ)
    with closing(UsrpReceiver(args=args, sample_rate_hz=sample_rate_hz)) as radio:
        radio.tune(frequency_hz=CARRIER_HZ, gain_db=40)
        before = np.array([time.perf_counter(), time.process_time(), child_cost()[0]])
        blocks = islice(radio.stream(BLOCK_SAMPLES), BLOCKS)
        power = estimator.estimate_stream(block.samples for block in blocks)
        after = np.array([time.perf_counter(), time.process_time(), child_cost()[0]])
    wall_s, our_cpu_s, child_cpu_s = after - before
    millions, name = BLOCKS * BLOCK_SAMPLES / 1e6, f"radio set to {sample_rate_hz / 1e6:g} MS/s"
    print(f"{name}: per CPU second, {millions / child_cpu_s:.0f} MS in UHD, {millions / our_cpu_s:.0f} here")
    targets.at_least(f"{name}, MS per CPU second of both", millions / (our_cpu_s + child_cpu_s), 61.44 / 2)
    targets.at_least(f"{name}, MS/s by the clock", millions / wall_s, 61.44)
    targets.at_most(f"{name}, error of the power in dB", abs(power.power_dbfs - (INPUT_DBM + 40)), 0.1)


def soak(targets: Targets, args: str) -> None:
    with closing(UsrpReceiver(args=args, sample_rate_hz=300e3)) as radio:
        worst_db, times_s, early_mb = 0.0, [], 0.0
        for index in range(SOAK_STREAMS):
            start_s, gain_db = time.perf_counter(), 30 + index % 20
            radio.tune(frequency_hz=CARRIER_HZ, gain_db=gain_db)
            samples = capture(radio, len(PERIOD)).samples
            times_s.append(time.perf_counter() - start_s)
            worst_db = max(worst_db, abs(10 * np.log10(np.mean(np.abs(samples) ** 2)) - INPUT_DBM - gain_db))
            if index == SOAK_STREAMS // 10:
                early_mb = child_cost()[1]
        print(f"soak: a gain change and a stream take {1e3 * statistics.median(times_s):.1f} ms (median)")
        targets.at_most(f"worst level of {SOAK_STREAMS:,} streams, dB off", worst_db, 0.05)
        targets.at_most(
            "the child's memory at the end, over that at a tenth", child_cost()[1] / early_mb, 1.1
        )


def main() -> None:
    os.environ.update(virtual_b210_environment())
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        PERIOD.tofile(signal := Path(folder) / "signal.cf32")
        args = virtual_args(paced=0, rx_file=signal, rx_file_freq=CARRIER_HZ)
        for sample_rate_hz in 300e3, FULL_RATE_HZ:
            throughput(targets, args, sample_rate_hz)
        soak(targets, args)
    targets.finish()


if __name__ == "__main__":
    main()
